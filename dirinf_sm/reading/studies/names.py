"""What the names of a table's rows give away: summary rows, and studies that come twice."""

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints, Mask
from dirinf_sm.records.labels import label_text

_POOLED_ROW = re.compile(
    r"""
    \s* ( (d\+l|m-h|i-v|peto|dl|iv|mh|grand)\s )?
    ( (sub-?\s?)?totals? | overall | pooled | combined | summary | all
    | (re|fe|ee|ce|me)\smodel
    | (fixed|random|common|equal)([-\s]effects?)?
    | prediction\sinterval | heterogeneity | test\sfor\s[a-z\s]+ )
    ( ,?\s(model|wls|effects?|estimates?|results?|events|studies|trials|patients|participants
           |analysis|or|rr|hr|rd|md|smd|dl|iv|mh|reml|random|fixed) )*
    ( \sfor\s.* | \s*[(\[:].* )? \s*
    """,
    re.VERBOSE | re.IGNORECASE,
)
_STUDY_COLUMN = re.compile(
    r"((first|lead)?[ _.]?(authors?|aut(eur|or)|investigator)(\(s\))?"
    r"|stud(y|ie)|[eé]tude|estudio|trial|paper|publication|article|citation|ref(erence)?"
    r"|cohort|studlab|slab|acronym|pmid|doi|nct|name)([ _.,/(]*(id|name|label|no|number)\)?)?"
)
# "Smith 2001", "Smith et al." and "NCT01234567" name studies, whatever heads their column.
_CITATION = re.compile(r"[^\W\d_]{2}.*?\D(19|20)\d\d[a-z]?\b.*|.*\bet al\b.*|(nct|isrctn)\d{8}")
# But "before 1995" and "spring 2020" name times.
_PERIOD = re.compile(
    r"(before|after|from|since|until|up to|pre|post|prior to|published|year|wave|spring|summer"
    r"|autumn|fall|winter|jan(uary)?|feb(ruary)?|apr(il)?|jul[y]?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)\W"
)
# "Smith 2001a", "Smith 2001 (high dose)" and "SOLVD (men)" are parts of one study.
_STEM = re.compile(r"(.*?[a-z].*?\b(?:19|20)\d\d)(?!\d).*|(.*\S)\s*\((?!\d{4}\)).*\)")
_YEAR = re.compile(r"((publication|pub|study)[ _.]?)?(year|yr)")
_SAMPLE = 200


class Names(NamedTuple):
    """A column that may name the rows, with each distinct value held once."""

    heading: Hashable
    codes: Ints
    distinct: list[Any]
    # Whether it is known to name studies, and whether it is the first guess at one that does.
    of_studies: bool
    is_first: bool


def _plain(value: Any) -> str:
    return " ".join(str(value).casefold().split())


def _of_studies(heading: Hashable, sample: Any) -> bool:
    texts = [_plain(x) for x in sample[:_SAMPLE] if isinstance(x, str)]
    cited = sum(bool(_CITATION.fullmatch(text)) and not _PERIOD.match(text) for text in texts)
    return bool(_STUDY_COLUMN.fullmatch(_plain(heading))) or 2 * cited > len(texts)


def name_columns(levels: list[pd.Index], table: pd.DataFrame) -> list[Names]:
    """Return the levels of the labels, and the table's own columns that may name studies."""
    texts = [level for level in levels if level.dtype.kind not in "biuf"]
    candidates = [(x, True) for x in levels if x.name is not None or len(levels) > 1 or texts]
    headings = [level.name for level in levels]
    candidates += [(column, False) for name, column in table.items() if name not in headings]
    found: list[Names] = []
    is_first = True
    for column, is_label in candidates:
        is_text = column.dtype.kind not in "biufmM"
        known = _of_studies(column.name, column.array[:_SAMPLE])
        known |= is_label and column.name is None and not found
        if known or (is_text and (is_label or is_first)):
            try:
                codes, distinct = pd.factorize(column)
            except TypeError:
                continue
            found.append(Names(column.name, codes, distinct.tolist(), known, is_text and is_first))
            is_first &= not is_text
    return found


def named_as_summaries(columns: list[Names], size: int) -> Mask:
    marked = np.zeros(size, dtype=bool)
    for column in columns:
        pooled = [isinstance(x, str) and bool(_POOLED_ROW.fullmatch(x)) for x in column.distinct]
        marked |= np.array([*pooled, False])[column.codes]
    return marked


def _stem(value: Any) -> Any:
    if not isinstance(value, str) or value.isalnum():
        return value.casefold() if isinstance(value, str) else value
    found = _STEM.fullmatch(text := _plain(value))
    return (found[1] or found[2]) if found else text or None


def repeated_studies(columns: list[Names], table: pd.DataFrame, family: Ints) -> tuple[Mask, Any]:
    """Mark the rows of each family whose study has another row there, and give each study a key."""
    marked, studies = np.zeros(len(family), dtype=bool), np.zeros(len(family), dtype=np.uint64)
    years = [x for name, x in table.items() if _YEAR.fullmatch(_plain(name))]
    known = [column for column in columns if column.of_studies]
    for column in known or [column for column in columns if column.is_first]:
        stem, stems = pd.factorize(pd.Series([*map(_stem, column.distinct), None], dtype=object))
        keys = pd.DataFrame({"family": family, "study": stem[column.codes]})
        # One author may have several studies.
        if years and any(isinstance(x, str) and not re.search(r"\d", x) for x in stems[:_SAMPLE]):
            keys["year"] = years[0].astype(str).to_numpy()
        named = (keys["study"] >= 0).to_numpy()
        again = keys.duplicated(keep=False).to_numpy() & named
        # Names of studies mostly come once; the levels of a factor hardly ever do.
        lone = np.count_nonzero(named & ~again)
        distinct = np.count_nonzero(named & ~keys.duplicated())
        if (again & ~marked).any() and (column.of_studies or 2 * lone >= distinct):
            own = keys[again].assign(study=lambda d, stems=stems: stems[d["study"]].astype(str))
            studies[again] = pd.util.hash_pandas_object(own.drop(columns="family"), index=False)
            marked |= again
    return marked, studies


def told_apart(labels: pd.Index) -> pd.Index:
    """Number the labels that are repeated, as in "Lee 2011 (1)" and "Lee 2011 (2)"."""
    while not labels.is_unique:
        codes = pd.Series(pd.factorize(labels, use_na_sentinel=False)[0])
        turns = codes.groupby(codes).cumcount() + 1
        last = labels.get_level_values(-1).tolist()
        for i in np.flatnonzero(labels.duplicated(keep=False)):
            last[i] = f"{label_text(last[i])} ({turns[i]})"
        others = [labels.get_level_values(i) for i in range(labels.nlevels - 1)]
        numbered = pd.Index(last, name=labels.names[-1], dtype=object, tupleize_cols=False)
        labels = pd.MultiIndex.from_arrays([*others, numbered]) if others else numbered
    return labels

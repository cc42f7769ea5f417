"""What the names of a table's rows give away: summary rows, and studies that come twice."""

import re
from collections.abc import Hashable, Iterator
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
# What people type where a study has no such name or number.
PLACEHOLDER = re.compile(
    r"[-\u2013\u2014?*./\s]*|n[./ ]?[ardkis]\.?|nan|nil|null|none|no"
    r"|tb[acd]|unk(nown)?|unclear|missing|pending|unpublished|unregistered|in press|submitted"
    r"|(not|non|no)[ -](reported|available|applicable|stated|given|known|found|registered|indexed"
    r"|published|specified|provided|recorded|pmid|doi|id|number)"
)
_NUMBER_FOR_NONE = re.compile(r"(0+|-\d+|9{3,})(\.0+)?")
_REGISTER = re.compile(r"pmid|doi|nct")
_YEAR = re.compile(r"((publication|pub|study)[ _.]?)?(year|yr)")
_SAMPLE = 200


class NameColumn(NamedTuple):
    """A column that may name the rows, with each distinct value held once."""

    heading: Hashable
    codes: Ints
    distinct: list[Any]
    # Whether it is known to name studies, and whether it is the first guess at one that does.
    of_studies: bool
    is_first: bool
    # Whether its names would mean the same studies in another table.
    is_portable: bool


def _plain(value: Any) -> str:
    return " ".join(str(value).casefold().split())


def _of_studies(heading: Hashable, sample: Any) -> bool:
    texts = [_plain(x) for x in sample[:_SAMPLE] if isinstance(x, str)]
    cited = sum(bool(_CITATION.fullmatch(text)) and not _PERIOD.match(text) for text in texts)
    return bool(_STUDY_COLUMN.fullmatch(_plain(heading))) or 2 * cited > len(texts)


def name_columns(levels: list[pd.Index], table: pd.DataFrame) -> list[NameColumn]:
    """Return the levels of the labels, and the table's own columns that may name studies."""
    texts = [level for level in levels if level.dtype.kind not in "biuf"]
    candidates = [(x, True) for x in levels if x.name is not None or len(levels) > 1 or texts]
    headings = [level.name for level in levels]
    candidates += [(column, False) for name, column in table.items() if name not in headings]
    found: list[NameColumn] = []
    is_first = True
    for column, is_label in candidates:
        is_text = column.dtype.kind not in "biufmM"
        evident = _of_studies(column.name, column.array[:_SAMPLE])
        known = evident or (is_label and column.name is None and not found)
        if known or (is_text and (is_label or is_first)):
            try:
                codes, distinct = pd.factorize(column)
            except TypeError:
                continue
            first = is_text and is_first
            found.append(NameColumn(column.name, codes, distinct.tolist(), known, first, evident))
            is_first &= not is_text
    return found


def named_as_summaries(columns: list[NameColumn], size: int) -> Mask:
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


def _without_placeholders(column: NameColumn) -> list[Any]:
    """0 is a study's number only where the studies are simply counted off."""
    sample = [_plain(x) for x in column.distinct[:_SAMPLE]]
    others = [x for x in sample if not (_NUMBER_FOR_NONE.fullmatch(x) or PLACEHOLDER.fullmatch(x))]
    counted = all(re.fullmatch(r"\d{1,4}(\.0)?", x) for x in others)
    counted &= not _REGISTER.match(_plain(column.heading))

    def is_blank(text: str) -> bool:
        return bool(
            PLACEHOLDER.fullmatch(text) or (not counted and _NUMBER_FOR_NONE.fullmatch(text))
        )

    return [None if is_blank(_plain(x)) else x for x in column.distinct]


def study_keys(
    columns: list[NameColumn], table: pd.DataFrame, family: Ints
) -> Iterator[tuple[Mask, Any]]:
    """For each column that names studies: mark the rows that it names, and give each a key."""
    years = [x for name, x in table.items() if _YEAR.fullmatch(_plain(name))]
    known = [column for column in columns if column.of_studies]
    for column in known or [column for column in columns if column.is_first]:
        names = _without_placeholders(column)
        stem, stems = pd.factorize(pd.Series([*map(_stem, names), None], dtype=object))
        study, texts = stem[column.codes], [x for x in stems[:_SAMPLE] if isinstance(x, str)]
        # A number means nothing without its column.
        words = [x if isinstance(x, str) else f"{column.heading} {label_text(x)}" for x in stems]
        key = pd.util.hash_array(np.array([*words, ""], dtype=object))[study]
        # One author may have several studies.
        if years and any(not re.search(r"\d", x) for x in texts):
            undated = np.array([not re.search(r"\d", str(x)) for x in [*stems, ""]])[study]
            year = pd.util.hash_array(years[0].map(label_text).to_numpy(dtype=object))
            key = np.where(undated, pd.util.hash_array(key) ^ year, key)
        named = study >= 0
        if not column.is_portable:
            keys = pd.DataFrame({"family": family, "key": key})
            again = keys.duplicated(keep=False).to_numpy()
            # Names of studies mostly come once; the levels of a factor hardly ever do.
            lone, distinct = (np.count_nonzero(named & ~x) for x in (again, keys.duplicated()))
            named &= again & (column.of_studies or 2 * lone >= distinct)
        yield named, key


def told_apart(labels: pd.Index) -> pd.Index:
    """Number the labels that are repeated, as in "Lee 2011 (1)" and "Lee 2011 (2)"."""
    while not labels.is_unique:
        codes = pd.Series(pd.factorize(labels, use_na_sentinel=False)[0])
        turns = codes.groupby(codes).cumcount() + 1
        last = labels.get_level_values(-1).tolist()
        for i in np.flatnonzero(labels.duplicated(keep=False)):
            last[i] = f"{label_text(last[i], keep_point=True)} ({turns[i]})"
        others = [labels.get_level_values(i) for i in range(labels.nlevels - 1)]
        numbered = pd.Index(last, name=labels.names[-1], dtype=object, tupleize_cols=False)
        labels = pd.MultiIndex.from_arrays([*others, numbered]) if others else numbered
    return labels

"""Read the columns of an extraction sheet that hold words: signs, measures, and yes or no."""

import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints, Mask
from dirinf_sm.errors import InputError
from dirinf_sm.reading import cells
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies.typed_cells import as_plain, is_blank, says_nothing
from dirinf_sm.records.labels import listing
from dirinf_sm.records.measures import MEASURES, OF_STUDIES

_SIGNS = {
    **dict.fromkeys(["+", "1", "+1", "positive", "higher", "increase", "↑"], 1.0),
    **dict.fromkeys(["-", "-1", "negative", "lower", "decrease", "↓"], -1.0),
}
_ANSWERS = {
    **dict.fromkeys(["1", "yes", "y", "true", "x"], 1.0),
    **dict.fromkeys(["0", "no", "n", "false"], 0.0),
}
_OTHER_NAMES = {
    "RR": ["relative risk"],
    "IRR": ["incidence rate ratio"],
    "MD": ["wmd"],
    "SMD": ["standardized mean difference", "g", "hedges g", "d", "cohens d"],
}
# By each spelling, the measure's place in `OF_STUDIES`.
_MEASURES = {
    name: float(i)
    for i, code in enumerate(OF_STUDIES)
    for name in (code.lower(), MEASURES[code].name, *_OTHER_NAMES.get(code, ()))
}
_MEASURES |= {f"a{name}": _MEASURES[name] for name in ("or", "hr", "irr")}
_MEASURES |= {f"adjusted {name}": place for name, place in _MEASURES.items()}
_WITH_ESTIMATE = re.compile(
    rf"(?:(?P<measure>{'|'.join(_MEASURES)}) ?[:=,]? ?(?=[-+.\d]))?(.*?)"
    r"(?:[,;]? (?:\((?=p[^()]*\)$))?(?P<pvalue>p ?[<>=≤≥][^()]*)\)?)?"
)


def distinct_cells(column: pd.Series) -> tuple[Ints, list[Any]]:
    """An empty cell has the code -1."""
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        raise InputError(f"{column.name} holds lists or arrays. Give one value a cell.") from None
    return codes, distinct.tolist()


def _text(cell: Any) -> str:
    if isinstance(cell, Real | np.bool_):
        return f"{float(cell):g}"
    return re.sub(r"['\u2019]|(?<=\d)[.,]0+$", "", as_plain(str(cell)))


def _coded(
    column: pd.Series,
    words: Mapping[str, float],
    problem: str,
    is_empty: Callable[[str], bool] = is_blank,
) -> pd.Series:
    codes, distinct = distinct_cells(column)
    texts = [*map(_text, distinct), ""]
    cells.require(column, np.array([x in words or is_empty(x) for x in texts])[codes], problem)
    values = np.array([words.get(x, np.nan) for x in texts])
    return pd.Series(values[codes], column.index, name=column.name)


def signs(column: pd.Series) -> pd.Series:
    """0 says that there was no direction, which is as good as a blank."""
    problem = (
        "a sign says whether the outcome was higher or lower in the treated arm, whichever is "
        "better. Write '+' or '-', 1 or -1, or 'higher' or 'lower'."
    )
    is_answer = pd.api.types.infer_dtype(column) == "boolean"
    return _coded(column, {} if is_answer else _SIGNS | {"0": np.nan}, problem)


def measures(column: pd.Series) -> pd.Series:
    problem = (
        f"the measure must be one of {listing(OF_STUDIES)}. For any other, leave its estimate and "
        "measure empty, and give a sign and a p-value."
    )
    return _coded(column, _MEASURES, problem)


def places_of_measures(rows: Rows, review: str) -> Ints:
    """Return each reported estimate's place in `OF_STUDIES`. A blank is the review's own."""
    if "measure" not in rows:
        return np.full(len(rows.index), OF_STUDIES.index(review))
    return np.nan_to_num(rows["measure"], nan=OF_STUDIES.index(review)).astype(np.intp)


def yes_or_no(column: pd.Series) -> pd.Series:
    """A blank is no."""
    problem = "it must say yes or no. Write that, 1 or 0, or True or False; a blank is no."
    return _coded(column, _ANSWERS, problem, says_nothing) == 1


def dashes(column: pd.Series) -> Mask:
    codes, distinct = distinct_cells(column)
    return np.array([*(isinstance(x, str) and as_plain(x) == "-" for x in distinct), False])[codes]


def numbers_or_blanks(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "biuf":
        return cells.numbers(column)
    blank = [isinstance(x, str) and says_nothing(as_plain(x)) for x in column]
    problem = "it is not a number. Give one, or leave the cell empty if the row needs none."
    return cells.numbers(column.astype(object).mask(blank), problem)


def parts_of_estimates(column: pd.Series) -> list[pd.Series]:
    """Split cells such as "HR 0.66 (0.49 to 0.90); p = 0.008": measure, figures and p-value."""
    codes, distinct = distinct_cells(column)
    parts = np.full((len(distinct) + 1, 3), None)
    for i, cell in enumerate(distinct):
        found = _WITH_ESTIMATE.fullmatch(as_plain(cell)) if isinstance(cell, str) else None
        has_more = found is not None and (found["measure"] or found["pvalue"])
        parts[i] = found.groups() if found and has_more else (None, cell, None)
        # The p-value may have stood within the interval's brackets.
        if has_more and parts[i, 1].count("(") > parts[i, 1].count(")"):
            parts[i, 1] += ")"
    return [pd.Series(x, column.index, object, column.name) for x in parts[codes].T]


READERS: dict[str, Callable[[pd.Series], pd.Series]] = {"sign": signs, "measure": measures}

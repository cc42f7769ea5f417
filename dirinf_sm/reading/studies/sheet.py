"""Turn an extraction sheet's columns into numbers by key, such as "treated_sd" or "estimate".

A blank is NaN. Which cells a row needs is not decided here.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.reading import cells
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies import coded_cells, typed_cells
from dirinf_sm.reading.studies.headings import says_percent, stated_level
from dirinf_sm.reading.studies.keys import KEYS, Column, full_key
from dirinf_sm.reading.studies.text_column import TextColumn
from dirinf_sm.records.measures import OF_MEANS, OF_STUDIES
from dirinf_sm.records.notes import Name, note

_OF_AN_INTERVAL = {"estimate", "mean", "lower", "upper"}
_OF_AN_ESTIMATE = {"estimate", "se", "lower", "upper"}


def _put(rows: Rows, key: str, values: Floats, given: pd.Series) -> None:
    """A figure may stand in two columns. These ``values`` were read from the cells ``given``."""
    heading = given.name
    if key in rows:
        old, heading = rows[key], rows.columns[key].name
        problem = f"{heading} says otherwise. Correct one of the two."
        cells.require(given, np.isnan(old) | np.isnan(values) | (old == values), problem)
        values = np.fmax(old, values)
    rows.columns[key] = pd.Series(values, rows.index, name=heading, copy=False)


def _put_levels(
    rows: Rows, part: str, columns: list[Column], typed: list[TextColumn | None]
) -> None:
    """Add the level that each interval states, or else the headings; NaN if none does."""
    if (lower := rows.get(full_key(part, "lower"))) is None:
        return
    own = [i for i, x in enumerate(columns) if x.part == part and _OF_AN_INTERVAL & set(x.keys)]
    level, doubtful = stated_level([columns[i].values.name for i in own])
    in_cells, texts = np.full(len(lower), np.nan), list(filter(None, (typed[i] for i in own)))
    if np.isnan(level) and not (doubtful or texts):
        return
    for text in texts:
        in_cells = np.fmax(in_cells, text.each("level").astype(float) / 100)
    levels = np.where(np.isnan(in_cells), level, in_cells)
    if not np.isnan(levels).all():
        rows.columns[f"{part} level"] = pd.Series(levels, rows.index)
    for other in np.unique(levels[np.abs(levels - 0.95) > 1e-9]):
        rows.notes += note("other-level", ~np.isnan(lower) & (levels == other), level=100 * other)
    for heading in doubtful[:1]:
        taken, unsaid = 100 * np.nan_to_num(level, nan=0.95), ~np.isnan(lower) & np.isnan(in_cells)
        rows.notes += note("level-in-heading", unsaid, column=Name(heading), level=float(taken))


def _from_percents(
    rows: Rows, columns: list[Column], typed: list[TextColumn | None], measure: str
) -> None:
    """A percent is the unit of a risk difference or of a mean, but no ratio is one."""
    own = [
        i for i, x in enumerate(columns) if x.part == "reported" and set(x.keys) <= _OF_AN_ESTIMATE
    ]
    marks = {i: text.each("in_percent").astype(bool) for i in own if (text := typed[i])}
    headings = [columns[i].values.name for i in own if says_percent(columns[i].values.name)]
    if not (headings or any(x.any() for x in marks.values())):
        return
    codes = np.array(OF_STUDIES)[coded_cells.places_of_measures(rows, measure)]
    in_percent = (codes == "RD") & np.any([*marks.values(), codes == ""], axis=0)
    for i in own:
        column, marked = columns[i], marks.get(i, np.zeros(len(codes), dtype=bool))
        problem = "only a difference can be in percent. Give a ratio as it is: 0.75 for 25% fewer."
        cells.require(column.values, ~marked | np.isin(codes, ["RD", "MD"]), problem)
        is_filled = ~np.isnan(rows[full_key("reported", column.keys[0])]) & column.values.notna()
        problem = "the row's other figures are in percent. Give it a percent sign too."
        cells.require(column.values, marked | ~(in_percent & is_filled), problem)
    keys = [key for x in _OF_AN_ESTIMATE if (key := full_key("reported", x)) in rows]
    bare = (codes == "RD") & ~in_percent & np.isfinite([rows[key] for key in keys]).any(axis=0)
    # A spreadsheet may show a proportion as a percent, so a heading alone does not settle it.
    if headings:
        is_large = bare & (np.abs([rows[key] for key in keys]) > 1).any(axis=0)
        in_percent |= bare & is_large.any()
        read_as = "percents" if is_large.any() else "proportions"
        rows.notes += note(
            "percent-in-heading", bare & ~is_large, column=Name(headings[0]), read_as=read_as
        )
    for key in keys:
        rows.columns[key] = rows.columns[key].mask(in_percent, rows[key] / 100)


def _baseline_from_its_error(rows: Rows, arm: str) -> None:
    if (se := rows.columns.pop(f"{arm}_baseline_se", None)) is not None and f"{arm}_n" in rows:
        _put(rows, f"{arm}_baseline_sd", se.to_numpy() * np.sqrt(rows[f"{arm}_n"].clip(0)), se)


def _settle_sizes(rows: Rows, arm: str, measure: str) -> None:
    """The size in "58/100" may differ from the arm's, which its mean is of."""
    if (total := rows.columns.pop(f"{arm}_total", None)) is None:
        return
    n = rows.columns.setdefault(f"{arm}_n", total)
    differs = (np.abs(n - total) > 0).to_numpy()
    centres = [rows[key] for key in (f"{arm}_mean", f"{arm}_median") if key in rows]
    is_of_mean = differs & np.isfinite(centres).any(axis=0) & (measure in OF_MEANS)
    rows.columns[f"{arm}_events"] = rows.columns[f"{arm}_events"].mask(is_of_mean)
    rows.columns[f"{arm}_n"] = n.where(is_of_mean | total.isna(), total)
    rows.notes += note("two-sizes", differs & ~is_of_mean)


def _figures(
    column: Column, typed: TextColumn | None, marks: set[str], known: set[str]
) -> Iterator[tuple[str, Floats]]:
    if typed is None and column.values.dtype.kind == "f" and column.values.dtype.itemsize < 8:
        # The last digit of a p-value must be found as it was typed.
        yield (
            column.keys[0],
            column.values.to_numpy("float32", na_value=np.nan).astype(str).astype(float),
        )
    elif typed is None:
        yield column.keys[0], cells.numbers(column.values).to_numpy()
    else:
        worded = (key for split in typed.splits for key in split.figures)
        for key in dict.fromkeys([*column.keys, *worded]):
            yield key, typed.read(key, typed.marks or marks, known)


def _check_percents(rows: Rows, column: Column, typed: TextColumn) -> None:
    percents, n = typed.each("percent"), rows.get(f"{column.part}_n")
    if n is None or "events" not in column.keys:
        return
    events, good = rows[f"{column.part}_events"], np.ones(len(n), dtype=bool)
    for i in np.flatnonzero(percents):
        good[i] = not typed_cells.percent_disagrees(percents[i], events[i], n[i])
    cells.require(typed.column, good, "its percent is not that of its counts. Correct the cell.")


def _put_figures(
    rows: Rows, column: Column, typed: TextColumn | None, marks: set[str], known: set[str]
) -> None:
    for key, values in _figures(column, typed, marks, known):
        key = "total" if key == "n" and ("events", "n") in column.forms else key
        _put(rows, full_key(column.part, key), values, column.values)
    if typed is not None and column.keys == ["pvalue"]:
        is_limit = typed.is_limit | rows.columns.get("is_limit", False)
        rows.columns["is_limit"] = pd.Series(is_limit, rows.index)


def _is_typed(column: Column) -> bool:
    is_numeric = column.values.dtype.kind in "iuf" and len(column.keys) == 1
    return not (is_numeric or column.keys[0] in coded_cells.READERS)


def _in_rows(column: pd.Series, rows: Rows) -> pd.Series:
    kept = column if len(column) == len(rows.index) else column.iloc[rows.positions]
    return pd.Series(kept.values, rows.index, kept.dtype, column.name, copy=False)


def read_sheet(rows: Rows, columns: list[Column], measure: str, known: set[str]) -> None:
    """Add the figures of the columns to ``rows``, which may have left out the empty ones.

    ``known`` has the decimal mark of the file that they came from, if that is known.
    """
    columns = [x._replace(values=_in_rows(x.values, rows)) for x in columns]
    typed = [TextColumn.of(x.values, x.forms) if _is_typed(x) else None for x in columns]
    marks = set().union(*(x.marks for x in typed if x))
    for column in columns:
        if reader := coded_cells.READERS.get(column.keys[0]):
            _put(rows, column.keys[0], reader(column.values).to_numpy(), column.values)
    for column, text in zip(columns, typed, strict=True):
        if column.keys[0] not in coded_cells.READERS:
            _put_figures(rows, column, text, marks, known)
    _from_percents(rows, columns, typed, measure)
    for part in KEYS:
        _put_levels(rows, part, columns, typed)
        _settle_sizes(rows, part, measure)
        _baseline_from_its_error(rows, part)
    for column, text in zip(columns, typed, strict=True):
        if text is not None:
            _check_percents(rows, column, text)
        is_sign = column.keys == ["sign"] and "pvalue" in rows
        if is_sign and any(coded_cells.dashes(x.column).any() for x in typed if x):
            rows.notes += note(
                "dash-as-sign", coded_cells.dashes(column.values) & (rows["pvalue"] < 1)
            )

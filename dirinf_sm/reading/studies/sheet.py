"""Turn an extraction sheet's columns into numbers by key, such as "treated_sd" or "estimate".

A blank is NaN. Which cells a row needs is not decided here.
"""

from collections.abc import Hashable, Iterator, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.reading import cells
from dirinf_sm.reading.columns import find_column
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies import coded_cells, typed_cells
from dirinf_sm.reading.studies.headings import says_percent, stated_level
from dirinf_sm.reading.studies.typed_cells import SEVERAL, Keys, Split
from dirinf_sm.records.labels import listing, quoted, unknown
from dirinf_sm.records.measures import OF_MEANS, OF_STUDIES
from dirinf_sm.records.notes import Name, note

_OF_AN_ARM = (
    *("n", "events", "time", "mean", "sd", "se", "lower", "upper"),
    *("median", "q1", "q3", "baseline_mean", "baseline_sd"),
)
KEYS = {
    "treated": _OF_AN_ARM,
    "control": _OF_AN_ARM,
    "reported": ("estimate", "se", "lower", "upper", "pvalue", "sign", "measure"),
}
_OF_AN_ESTIMATE = {"estimate", "se", "lower", "upper"}
# The gateway's names for a reported estimate's limits.
_RENAMED = {"lower": "low", "upper": "high"}


def full_key(part: str, key: str) -> str:
    return _RENAMED.get(key, key) if part == "reported" else f"{part}_{key}"


class Column(NamedTuple):
    """A column of the sheet, with the forms that its cells may have."""

    part: str
    forms: list[Keys]
    values: pd.Series

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for keys in self.forms for key in keys))


def _checked_keys(part: str, given: Any) -> Keys:
    keys = given if isinstance(given, tuple) else (given,)
    for key in (key for key in keys if key not in KEYS[part]):
        raise unknown(f"key for {part}", key, KEYS[part])
    if len(keys) != 1 and keys not in SEVERAL:
        choices = (x for x in SEVERAL if set(x) <= set(KEYS[part]))
        raise InputError(f"No cell holds {quoted(keys)}. Choose from {listing(choices)}.")
    return keys


def _refuse_shared_columns(columns: list[Column]) -> None:
    """The arms may have one size or time, and one column may hold cells of several forms."""
    seen: dict[Hashable, Column] = {}
    for column in columns:
        other, name = seen.setdefault(column.values.name, column), quoted(column.values.name)
        if other is not column and not set(column.keys + other.keys) <= {"n", "time"}:
            raise InputError(
                f"The column {name} is given for both {other.part} and {column.part}. Give each "
                "its own."
            )
        if len(alone := [keys[0] for keys in column.forms if len(keys) == 1]) > 1:
            raise InputError(
                f"The column {name} is given as {listing(alone)} of {column.part}. If its cells "
                "hold several numbers, give one tuple of keys, such as ('mean', 'sd')."
            )


def _unbundled(column: Column) -> Iterator[Column]:
    """An estimate's cell may name its measure, and end in its p-value."""
    if column.keys[0] != "estimate" or column.values.dtype.kind in "biuf":
        yield column
        return
    measure, figures, pvalue = coded_cells.parts_of_estimates(column.values)
    yield column._replace(values=figures)
    for key, values in (("measure", measure), ("pvalue", pvalue)):
        if values.notna().any():
            yield Column(column.part, [(key,)], values)


def columns_of(data: pd.DataFrame, parts: Mapping[str, Any]) -> list[Column]:
    """``parts`` has the arguments ``treated``, ``control`` and ``reported``."""
    found: dict[Hashable, Column] = {}
    for part, given in parts.items():
        if not isinstance(given, Mapping | None):
            raise InputTypeError(
                f"{part} must be a dict from a key to a column's name, with keys among "
                f"{listing(KEYS[part], 13)}; not {type(given).__name__}."
            )
        for keys, name in (given or {}).items():
            keys, values = _checked_keys(part, keys), find_column(data, name)
            found.setdefault((part, values.name), Column(part, [], values)).forms.append(keys)
    _refuse_shared_columns(list(found.values()))
    return [part for column in found.values() for part in _unbundled(column)]


class _Typed(NamedTuple):
    """A column of text, with each distinct cell split once. Numbers stay as they are."""

    column: pd.Series
    codes: Ints
    splits: list[Split]
    numbers: Floats
    is_limit: Mask

    @classmethod
    def of(cls, column: pd.Series, forms: list[Keys]) -> "_Typed":
        codes, distinct = coded_cells.distinct_cells(column)
        numbers, is_limit = np.full(len(distinct) + 1, np.nan), np.zeros(len(distinct) + 1, bool)
        splits = []
        for i, cell in enumerate(distinct):
            try:
                if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
                    (key,) = typed_cells.split_cell("0", forms).figures
                    split, numbers[i] = Split({key: ""}), float(cell)
                elif forms == [("pvalue",)]:
                    split, is_limit[i] = typed_cells.split_pvalue(typed_cells.as_plain(str(cell)))
                else:
                    split = typed_cells.split_cell(typed_cells.as_plain(str(cell)), forms)
            except ValueError as error:
                raise cells.bad_cell(column, int(np.argmax(codes == i)), str(error)) from None
            splits.append(split)
        return cls(column, codes, splits, numbers, is_limit[codes])

    @property
    def marks(self) -> set[str]:
        return cells.decimal_marks(x for split in self.splits for x in split.figures.values())

    def read(self, key: str, marks: set[str]) -> Floats:
        values = np.full(len(self.numbers), np.nan)
        for i, split in enumerate(self.splits):
            if (text := split.figures.get(key)) is not None:
                own = cells.decimal_marks(split.figures.values())
                try:
                    values[i] = (
                        typed_cells.read_number(text, key, marks, own) if text else self.numbers[i]
                    )
                except ValueError as error:
                    at = int(np.argmax(self.codes == i))
                    raise cells.bad_cell(self.column, at, str(error)) from None
        return values[self.codes]

    def each(self, name: str) -> Any:
        """Return a field of each row's split."""
        return np.array([*(getattr(x, name) for x in self.splits), None], object)[self.codes]


def _put(rows: Rows, key: str, values: Floats, heading: Hashable) -> None:
    """A figure may stand in two columns."""
    new = pd.Series(values, rows.index, name=heading, copy=False)
    if key in rows:
        old = rows[key]
        problem = f"{rows.columns[key].name} gives another figure for the same thing. Correct one."
        cells.require(new, np.isnan(old) | np.isnan(values) | (old == values), problem)
        new = pd.Series(np.fmax(old, values), rows.index, name=rows.columns[key].name)
    rows.columns[key] = new


def _put_levels(rows: Rows, part: str, columns: list[Column], typed: list[_Typed | None]) -> None:
    """Add the level that each interval states, or else the headings; NaN if none does."""
    own = [i for i, x in enumerate(columns) if x.part == part and {"lower", "upper"} & set(x.keys)]
    levels = np.full(len(rows.index), stated_level([columns[i].values.name for i in own]))
    for text in filter(None, (typed[i] for i in own)):
        stated = text.each("level").astype(float) / 100
        levels = np.where(np.isnan(stated), levels, stated)
    if not np.isnan(levels).all():
        rows.columns[f"{part} level"] = pd.Series(levels, rows.index)
        has_limits = (
            ~np.isnan(rows[full_key(part, "lower")]) if full_key(part, "lower") in rows else False
        )
        for level in np.unique(levels[np.abs(levels - 0.95) > 1e-9]):
            rows.notes += note("other-level", has_limits & (levels == level), level=100 * level)


def _from_percents(
    rows: Rows, columns: list[Column], typed: list[_Typed | None], measure: str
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
    if headings and any((np.abs(rows[key][bare]) > 1).any() for key in keys):
        in_percent |= bare
    elif headings:
        rows.notes += note("percent-in-heading", bare, column=Name(headings[0]))
    for key in keys:
        rows.columns[key] = rows.columns[key].mask(in_percent, rows[key] / 100)


def _baseline_from_its_error(rows: Rows, arm: str) -> None:
    if (se := rows.columns.pop(f"{arm}_baseline_se", None)) is not None and f"{arm}_n" in rows:
        _put(rows, f"{arm}_baseline_sd", se.to_numpy() * np.sqrt(rows[f"{arm}_n"].clip(0)), se.name)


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


def _figures(column: Column, typed: _Typed | None, marks: set[str]) -> Iterator[tuple[str, Floats]]:
    if typed is None:
        yield column.keys[0], cells.numbers(column.values).to_numpy()
    else:
        worded = (key for split in typed.splits for key in split.figures)
        for key in dict.fromkeys([*column.keys, *worded]):
            yield key, typed.read(key, typed.marks or marks)


def _check_percents(rows: Rows, column: Column, typed: _Typed) -> None:
    percents, n = typed.each("percent"), rows.get(f"{column.part}_n")
    if n is None or "events" not in column.keys:
        return
    events, good = rows[f"{column.part}_events"], np.ones(len(n), dtype=bool)
    for i in np.flatnonzero(percents):
        good[i] = not typed_cells.percent_disagrees(percents[i], events[i], n[i])
    cells.require(typed.column, good, "its percent is not that of its counts. Correct the cell.")


def _put_figures(rows: Rows, column: Column, typed: _Typed | None, marks: set[str]) -> None:
    for key, values in _figures(column, typed, marks):
        key = "total" if key == "n" and ("events", "n") in column.forms else key
        _put(rows, full_key(column.part, key), values, column.values.name)
    if typed is not None and column.keys == ["pvalue"]:
        is_limit = typed.is_limit | rows.columns.get("is_limit", False)
        rows.columns["is_limit"] = pd.Series(is_limit, rows.index)


def _is_typed(column: Column) -> bool:
    is_numeric = column.values.dtype.kind in "iuf" and len(column.keys) == 1
    return not (is_numeric or column.keys[0] in coded_cells.READERS)


def _in_rows(column: pd.Series, rows: Rows) -> pd.Series:
    kept = column if len(column) == len(rows.index) else column.iloc[rows.positions]
    return pd.Series(kept.values, rows.index, kept.dtype, column.name, copy=False)


def read_sheet(rows: Rows, columns: list[Column], measure: str) -> None:
    """Add the figures of the columns to ``rows``, which may have left out the empty ones."""
    columns = [x._replace(values=_in_rows(x.values, rows)) for x in columns]
    typed = [_Typed.of(x.values, x.forms) if _is_typed(x) else None for x in columns]
    marks = set().union(*(x.marks for x in typed if x))
    for column in columns:
        if reader := coded_cells.READERS.get(column.keys[0]):
            _put(rows, column.keys[0], reader(column.values).to_numpy(), column.values.name)
    for column, text in zip(columns, typed, strict=True):
        if column.keys[0] not in coded_cells.READERS:
            _put_figures(rows, column, text, marks)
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

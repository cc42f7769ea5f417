"""Turn an extraction sheet's columns into numbers by key, such as "treated_sd" or "estimate".

A blank is NaN. Which cells a row needs is not decided here.
"""

import re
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
from dirinf_sm.reading.studies.interval_text import LEVEL
from dirinf_sm.reading.studies.typed_cells import SEVERAL, Keys, Split
from dirinf_sm.records.labels import listing, quoted, unknown
from dirinf_sm.records.notes import note

_OF_AN_ARM = (
    *("n", "events", "time", "mean", "sd", "se", "lower", "upper"),
    *("median", "q1", "q3", "baseline_mean", "baseline_sd"),
)
KEYS = {
    "treated": _OF_AN_ARM,
    "control": _OF_AN_ARM,
    "reported": ("estimate", "se", "lower", "upper", "pvalue", "sign", "measure"),
}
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
    return list(found.values())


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
                try:
                    values[i] = (
                        typed_cells.read_number(text, key, marks) if text else self.numbers[i]
                    )
                except ValueError as error:
                    at = int(np.argmax(self.codes == i))
                    raise cells.bad_cell(self.column, at, str(error)) from None
        return values[self.codes]

    def each(self, name: str) -> Any:
        """Return a field of each row's split."""
        return np.array([*(getattr(x, name) for x in self.splits), None], object)[self.codes]


def _put(rows: Rows, key: str, values: Floats, heading: Hashable) -> None:
    """A figure may stand in two columns, as a size does beside "12/100"."""
    new = pd.Series(values, rows.index, name=heading)
    if key in rows:
        old = rows[key]
        problem = f"{rows.columns[key].name} gives another figure for the same thing. Correct one."
        cells.require(new, np.isnan(old) | np.isnan(values) | (old == values), problem)
        new = pd.Series(np.fmax(old, values), rows.index, name=rows.columns[key].name)
    rows.columns[key] = new


def _levels(column: Column, typed: _Typed | None, size: int) -> Floats:
    """Return the level that each interval, or else its heading, states; NaN if neither does."""
    heading = re.search(LEVEL, str(column.values.name).lower())
    stated = np.full(size, np.nan) if typed is None else typed.each("level").astype(float)
    return np.where(np.isnan(stated), float(heading["level"]) if heading else np.nan, stated) / 100


def _figures(
    column: Column, given: pd.Series, typed: _Typed | None, marks: set[str]
) -> Iterator[tuple[str, Floats]]:
    if typed is None:
        yield column.keys[0], cells.numbers(given).to_numpy()
    else:
        worded = (key for split in typed.splits for key in split.figures)
        for key in dict.fromkeys([*column.keys, *worded]):
            yield key, typed.read(key, typed.marks or marks)


def _check_percents(rows: Rows, column: Column, typed: _Typed) -> None:
    percents, n = typed.each("percent"), rows.get(f"{column.part}_n")
    if n is None or ("events", "n") not in column.forms:
        return
    events, good = rows[f"{column.part}_events"], np.ones(len(n), dtype=bool)
    for i in np.flatnonzero(percents):
        good[i] = not typed_cells.percent_disagrees(percents[i], events[i], n[i])
    cells.require(typed.column, good, "its percent is not that of its counts. Correct the cell.")


def read_sheet(rows: Rows, columns: list[Column]) -> None:
    """Replace the sheet's columns, which ``rows`` holds by their number, with its figures."""
    given = [rows.columns.pop(str(i)).rename(x.values.name) for i, x in enumerate(columns)]
    typed = {
        i: _Typed.of(given[i], x.forms)
        for i, x in enumerate(columns)
        if x.keys[0] not in coded_cells.READERS
        and (given[i].dtype.kind not in "iuf" or len(x.keys) > 1)
    }
    marks = set().union(*(x.marks for x in typed.values()))
    for i, column in enumerate(columns):
        if reader := coded_cells.READERS.get(column.keys[0]):
            rows.columns[column.keys[0]] = reader(given[i])
            continue
        for key, values in _figures(column, given[i], typed.get(i), marks):
            _put(rows, full_key(column.part, key), values, given[i].name)
        if {"lower", "upper"} & set(column.keys):
            levels = _levels(column, typed.get(i), len(rows.index))
            if not np.isnan(levels).all():
                _put(rows, f"{column.part} level", levels, given[i].name)
        if column.keys == ["pvalue"] and i in typed:
            rows.columns["is_limit"] = pd.Series(typed[i].is_limit, rows.index)
    for i, x in typed.items():
        _check_percents(rows, columns[i], x)
    if "sign" in rows:
        signs = given[[x.keys for x in columns].index(["sign"])]
        if any(coded_cells.dashes(x.column).any() for x in typed.values()):
            rows.notes += note("dash-as-sign", coded_cells.dashes(signs) & _has_pvalue(rows))


def _has_pvalue(rows: Rows) -> Mask:
    return rows["pvalue"] < 1 if "pvalue" in rows else np.zeros(len(rows.index), dtype=bool)

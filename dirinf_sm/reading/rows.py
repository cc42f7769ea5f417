"""Gather an adapter's arguments into aligned rows, and deal with missing values."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.calls import or_pass, takes
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.reading import cells
from dirinf_sm.reading.columns import (
    as_frame,
    empty_note,
    empty_rows,
    find_column,
    is_foreign,
    names_in,
    to_pandas,
)
from dirinf_sm.reading.levels import split
from dirinf_sm.records.labels import aligned, check_choice
from dirinf_sm.records.names import Crossed
from dirinf_sm.records.notes import Listed, Name, Notes, note, picked


class Rows:
    """Columns that share an index, each named for the messages about it.

    ``positions`` says where each remaining row stood in the input, whose index was ``given``.
    """

    def __init__(self, columns: dict[str, pd.Series], index: pd.Index, notes: Notes = ()) -> None:
        self.columns, self.notes, self.crossed = columns, notes, list[Crossed]()
        self.positions, self.given = np.arange(len(index)), index
        self.relabel(index)

    def relabel(self, index: pd.Index) -> None:
        self.columns = {
            key: column if column.index is index else column.set_axis(index)
            for key, column in self.columns.items()
        }
        self.index = index

    def __contains__(self, key: str) -> bool:
        return key in self.columns

    def __getitem__(self, key: str) -> Floats:
        return self.columns[key].to_numpy()

    def get(self, key: str) -> Floats | None:
        return self[key] if key in self.columns else None

    def read_numbers(self, *keys: str) -> None:
        """Parse the named columns, or all of them."""
        for key in keys or list(self.columns):
            if key in self:
                self.columns[key] = cells.numbers(self.columns[key])

    def require(self, key: str, good: Any, problem: str) -> None:
        cells.require(self.columns[key], good, problem)

    def require_finite(self, key: str) -> Floats:
        self.require(key, np.isfinite(self[key]), "it must be finite. Correct or remove the row.")
        return self[key]

    def require_positive(self, key: str) -> Floats:
        good = np.isfinite(self[key]) & (self[key] > 0)
        self.require(key, good, "it must be positive and finite. Correct or remove the row.")
        return self[key]

    def keep(self, wanted: Mask) -> None:
        self.columns = {key: column[wanted] for key, column in self.columns.items()}
        self.index, self.positions = self.index[wanted], self.positions[wanted]
        self.notes = picked(self.notes, np.flatnonzero(wanted))

    def part(self, rows: Ints, keys: Iterable[str]) -> "Rows":
        """Return some rows of those columns that there are, with no notes."""
        index = self.index[rows]
        columns = {
            key: pd.Series(self[key][rows], index, name=self.columns[key].name)
            for key in keys
            if key in self
        }
        return Rows(columns, index)

    def groups(self, keys: Iterable[str]) -> tuple[Ints, pd.Index]:
        """Number the combinations of the named columns."""
        columns = [self.columns[key] for key in keys]
        if len(self.index) < len(self.given):
            columns = [cells.restore_integers(column) for column in columns]
        return split(columns)

    def drop(self, lacking: Mask, headings: list[Any]) -> None:
        """Drop rows that lack a value in one of these columns, with a note."""
        # Rows that share a label may be arms or outcomes of one study.
        noun = {"records": "records"} if any(x.id == "numbered-labels" for x in self.notes) else {}
        self.notes += note(
            "dropped-rows",
            count=int(lacking.sum()),
            total=len(lacking),
            columns=Name(tuple(headings)),
            dropped=Listed.of(self.index[lacking], 50),
            **noun,
        )
        self.keep(~lacking)

    def drop_missing(self, missing: str, keys: list[str] | None = None) -> None:
        """Refuse or drop the rows with a missing value, and refuse to end with none.

        Only the columns with these ``keys`` must be filled; by default all.
        """
        check_choice("missing= option", missing, ["raise", "drop"])
        complete, where = np.ones(len(self.index), dtype=bool), []
        for key, column in self.columns.items():
            if (keys is not None and key not in keys) or (present := column.notna()).all():
                continue
            if missing == "raise":
                remedy = or_pass("missing", "'drop'")
                self.require(key, present, f"the value is missing. Fill it in{remedy}.")
            complete &= present.to_numpy()
            where.append(column.name)
        if where:
            self.drop(~complete, where)
        if len(self.index) == 0:
            raise InputError("There are no rows to analyse. Give at least one complete row.")


def _column(argument: str, value: Any, data: pd.DataFrame | None) -> Any:
    """Return a Series with the user's labels, a list-like without, or one number."""
    if isinstance(value, str):
        if data is None:
            remedy = "pass the table as data=" if takes("data") else "give its values"
            raise InputTypeError(f"{argument}={value!r} is a column name, so {remedy}.")
        return find_column(data, value)
    if data is not None and isinstance(value, list) and len(value) == 1 and value[0] in list(data):
        return _column(argument, value[0], data)
    if is_foreign(value):
        value = to_pandas(value).to_numpy()
    if isinstance(value, Mapping):
        value = pd.Series(value)
    if isinstance(value, pd.Series):
        return value.rename(argument)
    if isinstance(value, set | frozenset):
        raise InputTypeError(f"{argument} is a set, which has no order. Pass a list.")
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    if isinstance(value, pd.MultiIndex):
        return value.to_flat_index()
    if not pd.api.types.is_list_like(value):
        return value.item() if isinstance(value, np.ndarray) else value
    value = value if hasattr(value, "shape") else list(value)
    if getattr(value, "ndim", 1) != 1:
        raise InputError(f"{argument} must be one column, but it has shape {value.shape}.")
    return value


def _line_up(
    given: dict[str, Any], data: pd.DataFrame | None
) -> tuple[dict[str, pd.Series], pd.Index]:
    labelled = [value for value in given.values() if isinstance(value, pd.Series)]
    lengths = {key: len(value) for key, value in given.items() if pd.api.types.is_list_like(value)}
    if data is not None:
        index, lengths = data.index, {"data": len(data), **lengths}
    else:
        index = labelled[0].index if labelled else pd.RangeIndex(max(lengths.values(), default=1))
    columns = {}
    for key, value in given.items():
        if isinstance(value, pd.Series):
            columns[key] = aligned(value, index, key)
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{key} has {length}" for key, length in lengths.items())
        raise InputError(
            f"The inputs have unequal lengths: {found}. Give one value for each effect."
        )
    for key, value in given.items():
        if key not in columns:
            columns[key] = pd.Series(value, index, name=key)
    return {key: columns[key] for key in given}, index


def _label_columns(labels: Any, data: pd.DataFrame | None) -> list[str] | None:
    """Return the column names in ``labels``, if that is what it holds."""
    if data is None:
        return None
    if isinstance(labels, str):
        return [labels]
    if isinstance(labels, list) and labels and all(isinstance(x, str) for x in labels):
        return labels if len(labels) != len(data) or set(labels) <= set(data.columns) else None
    return None


def _as_index(levels: list[pd.Series], had_gaps: bool) -> pd.Index:
    for level in levels:
        cells.require(level, ~cells.blanks(level), "the label is missing. Fill it in.")
    if had_gaps:
        levels = [cells.restore_integers(level) for level in levels]
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(
            [level.tolist() for level in levels], names=[level.name for level in levels]
        )
    return pd.Index(levels[0].tolist())


def effect_rows(arguments: dict[str, Any], labels: Any = None, data: Any = None) -> Rows:
    """Line up array arguments, a row for each effect. None stands for "not given"."""
    data = None if data is None else as_frame(data)
    given = {
        key: _column(key, value, data) for key, value in arguments.items() if value is not None
    }
    label_names = _label_columns(labels, data)
    if labels is not None and label_names is None:
        given["labels"] = _column(
            "labels",
            labels if pd.api.types.is_list_like(labels) or is_foreign(labels) else [labels],
            data,
        )
    columns, index = _line_up(given, data)

    levels, name = [], getattr(labels, "name", None)
    if data is not None and label_names is not None:
        levels = [cells.names(find_column(data, name)) for name in label_names]
        name = levels[0].name
    elif labels is not None:
        levels = [columns.pop("labels")]
    rows = Rows(columns, index)
    if data is not None:
        empty = empty_rows(data)
    else:
        empty = cells.blanks(levels[0]) if levels else np.zeros(len(index), dtype=bool)
    if empty.any():
        for key, value in given.items():
            if key in columns and pd.api.types.is_list_like(value):
                empty = empty & cells.blanks(columns[key])
        rows.keep(~empty)
        rows.notes += empty_note(empty)
    if levels:
        index = _as_index([level[~empty] for level in levels], bool(empty.any()))
        if isinstance(labels, pd.MultiIndex):
            index = index.set_names(labels.names)
        elif index.nlevels == 1:
            index = index.rename(name)
        rows.relabel(index)
    return rows


def patient_rows(data: Any, wanted: dict[str, Any], groups: list[str]) -> Rows:
    """Take named columns from a table; the keys in ``groups`` hold names, not numbers."""
    data = as_frame(data)
    columns, crossed = {}, []
    for key, name in wanted.items():
        if isinstance(name, list) and key in groups:
            columns[key], records = names_in(data, name)
            crossed += records
        elif name is not None:
            columns[key] = find_column(data, name)
    empty = empty_rows(data)
    rows = Rows(columns, data.index, empty_note(empty))
    rows.crossed = crossed
    if empty.any():
        rows.keep(~empty)
    for key in groups:
        rows.columns[key] = cells.names(rows.columns[key])
    return rows

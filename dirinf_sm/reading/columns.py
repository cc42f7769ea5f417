"""Find columns in a user's table, and leave out the rows that hold nothing."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Mask
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.reading.cells import blanks, names, restore_integers
from dirinf_sm.reading.levels import split
from dirinf_sm.records.labels import label_text, listing, quoted, tidy, unknown
from dirinf_sm.records.names import Crossed
from dirinf_sm.records.notes import Notes, note


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def is_foreign(value: Any) -> bool:
    """Whether a table or column is from polars or Arrow."""
    return _library(value) in ("polars", "pyarrow")


def to_pandas(value: Any) -> Any:
    """Convert a polars or Arrow table or column."""
    if not hasattr(value, "to_pandas"):
        raise InputTypeError(
            f"A {_library(value)} {type(value).__name__} holds no values yet. Pass a table or a "
            "column, for example after .collect()."
        )
    try:
        return value.to_pandas()
    except ImportError:  # polars converts through Arrow, which it does not require.
        if hasattr(value, "columns"):
            return pd.DataFrame({name: to_pandas(value[name]) for name in value.columns})
        column = pd.Series(value.to_list(), name=value.name)
        if type(value.dtype).__name__ == "Enum":
            return column.astype(pd.CategoricalDtype(list(value.dtype.categories), ordered=True))
        return column


def as_frame(data: Any) -> pd.DataFrame:
    if is_foreign(data):
        data = to_pandas(data)
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(data)
        except ValueError as error:
            raise InputError(
                f"data is not a table: {error}. Give columns of equal length."
            ) from None
    if not isinstance(data, pd.DataFrame):
        raise InputTypeError(
            "data must be a pandas, polars or Arrow table, or a dict of columns; not "
            f"{_library(data)}'s {type(data).__name__}. Read a file with read_table(path)."
        )
    return data


def _loose(name: Hashable) -> Hashable:
    return tidy(name).casefold() if isinstance(name, str) else name


def _misread(data: pd.DataFrame) -> str:
    """Guess why a file's header did not come out as its columns."""
    header = [str(name) for name in data.columns]
    if any(name.lower().startswith("sep=") for name in header):
        return " The file starts with a sep= line: give pandas' read_csv skiprows=1 and that sep=."
    for mark in (";", "\t", "|", ","):
        if (len(header) == 1 and mark in header[0]) or (header and header[0].count(mark) > 1):
            return f" The header looks unsplit: give pandas' read_csv the separator sep={mark!r}."
    if any("\0" in name or name.startswith(("ÿþ", "þÿ", "ï»¿")) or "Ã" in name for name in header):
        return " The header looks wrongly decoded: give pandas' read_csv its encoding=."
    if len(header) == 1 or sum(name.startswith("Unnamed:") for name in header) >= len(header) / 2:
        return " If a title stands above the header, give pandas' read_csv skiprows=."
    return ""


def find_column(data: pd.DataFrame, name: Any) -> pd.Series:
    """Return a column or index level; a column's name may differ in case or outer spaces."""
    if isinstance(name, list) and len(name) == 1:
        name = name[0]
    if isinstance(name, list):
        raise InputTypeError(
            f"Expected the name of a column of values, not the list {listing(name)}. For several "
            "outcomes, stack them in one column with pandas' melt, and group by their names."
        )
    if not isinstance(name, Hashable):
        raise InputTypeError(f"Expected the name of a column, not {type(name).__name__}.")
    matches = [i for i, column in enumerate(data.columns) if column == name] or [
        i for i, column in enumerate(data.columns) if _loose(column) == _loose(name)
    ]
    if not matches and name is not None and name in data.index.names:
        return pd.Series(data.index.get_level_values(name), data.index)
    if not matches:
        cause = _misread(data)
        remedy = " read_table(path) does so by itself." if cause else ""
        raise InputError(f"{unknown('column', name, data.columns)}{cause}{remedy}")
    if len(matches) > 1:
        raise InputError(
            f"Several columns match {quoted(name)}: {listing(data.columns[matches])}. Rename "
            "all but one."
        )
    column = data.iloc[:, matches[0]]
    return column.rename(tidy(column.name)) if isinstance(column.name, str) else column


def names_in(data: pd.DataFrame, given: Any) -> tuple[pd.Series, list[Crossed]]:
    """Return a column of group names. Several columns are crossed, and a record says how."""
    if not isinstance(given, list) or len(given) == 1:
        return names(find_column(data, given)), []
    parts = [names(find_column(data, name)) for name in as_names(given, "A list of columns")]
    known = np.flatnonzero(np.all([part.notna() for part in parts], axis=0))
    codes, values = np.full(len(data), -1), []
    if len(known):
        codes[known], crossed = split([restore_integers(part.iloc[known]) for part in parts])
        values = crossed.tolist()
    levels = list(map(label_text, values))
    if len(set(levels)) < len(levels):
        levels = list(map(quoted, values))
    columns = tuple(part.name for part in parts)
    record = Crossed(label_text(columns), columns, tuple(zip(levels, values, strict=True)))
    column = pd.Series(pd.Categorical.from_codes(codes, levels), data.index, name=record.heading)
    return column, [record]


def as_names(given: Any, argument: str) -> list[Hashable]:
    """Return one column name, or several, as a list."""
    found = list(given) if isinstance(given, list | tuple | pd.Index) else [given]
    if not found or not all(isinstance(name, Hashable) and name is not None for name in found):
        raise InputTypeError(f"{argument} must be a column name or a list of column names.")
    if len(set(found)) < len(found):
        raise InputError(f"{argument} names a column twice: {listing(found)}. Name each once.")
    return found


def one_name(given: Any) -> Hashable:
    """A fit's treatment is one column of its formula."""
    first, *others = as_names(given, "treatment")
    if others:
        raise InputTypeError(
            "treatment must be one column of the fit's formula. Combine the columns into one, and "
            "refit with it."
        )
    return first


def plain_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out columns of lists, fits and the like, which name no group and may not pickle."""
    kinds = [pd.api.types.infer_dtype(column) for _, column in table.items()]
    plain = [
        not kind.startswith(("mixed", "unknown")) or all(map(pd.api.types.is_scalar, column))
        for kind, (_, column) in zip(kinds, table.items(), strict=True)
    ]
    kept = np.array(plain, dtype=bool) & ~table.columns.duplicated()
    # Many short copies are quicker to find memory for than one of the whole table.
    copies = {i: column.copy() for i, (_, column) in enumerate(table.items()) if kept[i]}
    copy = pd.DataFrame(copies, table.index.view(), copy=False)
    copy.columns = table.columns[kept]
    return copy


def empty_rows(data: pd.DataFrame) -> Mask:
    """Mark rows with nothing in any cell, and no label but a row number."""
    empty = np.full(len(data), data.shape[1] > 1)
    if data.index.name is not None or data.index.dtype.kind not in "iu":
        empty &= blanks(data.index.get_level_values(0).to_series())
    # Numeric columns are quick to check, and usually settle it; whole numbers most often.
    for i in np.argsort([-"fbui".find(dtype.kind) for dtype in data.dtypes], kind="stable"):
        if empty.any():
            empty[empty] = blanks(data.iloc[empty, i])
    return empty


def empty_note(empty: Mask) -> Notes:
    count = int(empty.sum())
    return note("empty-row") if count == 1 else note("empty-rows", count, count=count)

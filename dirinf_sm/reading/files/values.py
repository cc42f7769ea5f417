"""Give each column of a file its type: numbers, booleans or text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.errors import InputError
from dirinf_sm.reading import cells
from dirinf_sm.reading.files.lines import cell_text
from dirinf_sm.reading.files.table import Found

_BOOLEANS = {"true": True, "false": False}
# Typed for "no value" in a column of numbers.
_DASHES = {"-", "--", "."}


def _is_gap(text: str) -> bool:
    return text in cells.MISSING_WORDS or text in _DASHES


def _number_texts(column: Sequence[Any]) -> dict[str, str] | None:
    """Return each distinct text in plain form, if the column holds only numbers and gaps."""
    distinct = dict.fromkeys(column)
    if any(isinstance(x, bool) or not isinstance(x, str | int | float) for x in distinct):
        return None
    texts = {x: cells.plain(x) for x in distinct if isinstance(x, str)}
    numbers = [text for text in texts.values() if not _is_gap(text)]
    # Codes such as 007 are labels, and so are digits too many for a float.
    codes = (x.isdigit() and len(x) > 1 and (x[0] == "0" or len(x) > 15) for x in numbers)
    if not all(map(cells.looks_numeric, numbers)) or any(codes):
        return None
    return texts if numbers or len(texts) < len(distinct) or set(distinct) == {""} else None


def _decimal_mark(own: list[str], in_table: set[str], separator: str | None) -> str | None:
    """Return a column's decimal mark, if it or the rest of the table shows it."""
    for marks in (cells.decimal_marks(own), in_table):
        if len(marks) == 1:
            return next(iter(marks))
    doubtful = [x for x in own if cells.could_be_either(x)]
    # Among whole numbers, or between semicolons, 13.598 may well be thousands.
    if (
        separator == ";"
        or any("," in x for x in doubtful)
        or any(len(x) > 1 and x.isdigit() for x in own)
    ):
        return None
    return "."


def _numbers(
    name: str, column: Sequence[Any], texts: dict[str, str], mark: str | None, lines: list[int]
) -> Any:
    values = {}
    for given, text in texts.items():
        if cells.could_be_either(text):
            if mark is None:
                raise InputError(
                    f"{name} is {given!r} on line {lines[column.index(given)]}, which is "
                    "ambiguous: the mark could be a decimal or a thousands separator. Pass "
                    "decimal='.' or decimal=','."
                )
            text = text.replace("," if mark == "." else ".", "")
        values[given] = np.nan if _is_gap(text) else cells.parse_number(text, {mark or "."})
    found = np.array([values.get(x, x) for x in column], dtype=float)
    has_decimals = any(mark in x for x in texts.values()) if mark else False
    whole = not has_decimals and (np.abs(found) < 2**53).all() and (found == found.round()).all()
    return found.astype(np.int64) if whole else found


def _other(column: Sequence[Any]) -> pd.Series:
    filled = [x for x in column if x != ""]
    if all(str(x).lower() in _BOOLEANS for x in filled):
        return pd.Series([_BOOLEANS.get(str(x).lower()) for x in column])
    if not any(isinstance(x, str) for x in filled):
        return pd.Series([None if x == "" else x for x in column])
    return pd.Series([None if x == "" else cell_text(x) for x in column])


def typed_table(found: Found, separator: str | None, decimal: str | None) -> pd.DataFrame:
    columns = dict(zip(found.names, zip(*found.rows, strict=True), strict=True))
    numeric = {name: x for name, c in columns.items() if (x := _number_texts(c)) is not None}
    in_table = cells.decimal_marks(x for texts in numeric.values() for x in texts.values())
    typed = {}
    for name, column in columns.items():
        if name in numeric:
            mark = decimal or _decimal_mark(list(numeric[name].values()), in_table, separator)
            typed[name] = _numbers(name, column, numeric[name], mark, found.lines)
        else:
            typed[name] = _other(column)
    table = pd.DataFrame(typed)
    # Cells such as "3.250 (450)" stay text, and `from_studies` needs the mark to read them.
    if decimal or in_table == {","}:
        table.attrs["decimal"] = decimal or ","
    return table

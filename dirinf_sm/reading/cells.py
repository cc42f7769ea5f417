"""Read single columns: numbers written as text, event codes and group names."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.calls import passing
from dirinf_sm.errors import InputError
from dirinf_sm.records.labels import quoted, tidy

_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\uff0d", "-")
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
    | {"\u00b7": ".", "\ufeff": "", "\u200b": ""}
)
MISSING_WORDS = {"", "na", "n/a", "#n/a", "nan", "null"}
_POINT = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)")
_COMMA = re.compile(r"[+-]?\d*,\d+(e[+-]?\d+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[ ,.'])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?"
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _holds_objects(column: pd.Series) -> bool:
    return column.dtype.kind not in "biufcmM"


def blanks(column: pd.Series) -> Mask:
    """Mark cells that are missing or hold only spaces."""
    missing = column.isna().to_numpy(dtype=bool)
    if not _holds_objects(column):
        return missing
    return missing | np.array([isinstance(x, str) and not tidy(x) for x in column], dtype=bool)


def bad_cell(column: pd.Series, position: int, problem: str) -> InputError:
    """Return an error that names the column, the row and the value."""
    index = column.index
    row = f"row {quoted(index[position])}"
    if index.nlevels > 1 and all(index.names):
        row = ", ".join(
            f"{name} {quoted(x)}" for name, x in zip(index.names, index[position], strict=True)
        )
    value = column.iloc[position]
    if isinstance(column.dtype, pd.CategoricalDtype) and pd.isna(value):
        value = None
    return InputError(f"{column.name} is {quoted(value)} in {row}: {problem}")


def require(column: pd.Series, good: Any, problem: str) -> None:
    """Raise on the first cell that is not ``good``."""
    bad = np.flatnonzero(~np.asarray(good))
    if len(bad):
        others = f" ({len(bad) - 1} more like it.)" if len(bad) > 1 else ""
        raise bad_cell(column, int(bad[0]), problem + others)


def _ungrouped(text: str) -> str:
    grouped = _GROUPED.fullmatch(text)
    return text.replace(grouped["mark"], "") if grouped else text


def plain(text: str) -> str:
    """Write a cell in lower case, with ASCII signs and spaces."""
    return re.sub(r"^([+-]) +", r"\1", text.translate(_PLAIN).strip().lower())


def could_be_either(text: str) -> bool:
    """Whether the one mark in a number such as 1,234 could be decimal or mark thousands."""
    return bool(_EITHER.fullmatch(text))


def looks_numeric(text: str) -> bool:
    text = _ungrouped(plain(text))
    return bool(_POINT.fullmatch(text) or _COMMA.fullmatch(text))


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that these plain cells clearly use."""
    clear = [_ungrouped(x) for x in texts if not could_be_either(x)]
    forms = {".": _POINT, ",": _COMMA}
    return {m for m, form in forms.items() if any(m in x and form.fullmatch(x) for x in clear)}


def parse_number(text: str, marks: set[str]) -> float:
    """Read one number; ``marks`` are the decimal marks that its column clearly uses."""
    if text in MISSING_WORDS:
        return np.nan
    if _EITHER.fullmatch(text):
        if ("," in text and marks != {","}) or ("." in text and "," in marks):
            raise ValueError(
                "it is ambiguous, since the mark could be a decimal or a thousands separator. "
                "Read the file with read_table, and give it decimal= if it asks."
            )
    else:
        text = _ungrouped(text)
    if _POINT.fullmatch(text) or _COMMA.fullmatch(text):
        return float(text.replace(",", "."))
    if text.endswith("%"):
        raise ValueError("a percent is not accepted. Give a plain number: 0.6 for 60%.")
    remedy = passing("missing", "'drop'")
    or_drop = f", or leave it empty and {remedy}" if remedy else ""
    raise ValueError(f"it is not a number. Correct the cell{or_drop}.")


def numbers(column: pd.Series, problem: str = "") -> pd.Series:
    """Return the column as floats, NaN if missing; ``problem`` words an unreadable cell."""
    if column.dtype.kind in "biuf":
        values: Floats = column.to_numpy(dtype=float, na_value=np.nan)
        return pd.Series(values, column.index, name=column.name)
    if not _holds_objects(column):
        raise InputError(
            f"{column.name} holds {column.dtype} values, not numbers. Convert it first, "
            "for example a duration with .dt.days."
        )
    cells = [plain(x) if isinstance(x, str) else x for x in column]
    marks = decimal_marks(x for x in cells if isinstance(x, str))
    values = np.full(len(cells), np.nan)
    for i in np.flatnonzero(column.notna()):
        cell = cells[i]
        try:
            values[i] = (
                float(cell)
                if isinstance(cell, Real | Decimal | np.bool_)
                else parse_number(str(cell), marks)
            )
        except ValueError as error:
            raise bad_cell(column, int(i), problem or str(error)) from None
    return pd.Series(values, column.index, name=column.name)


def coded(column: pd.Series, words: dict[str, float], problem: str = "") -> pd.Series:
    """Return the column as numbers, reading ``words`` in any case as their values."""
    if _holds_objects(column):
        cells = [words.get(plain(x), x) if isinstance(x, str) else x for x in column]
        column = pd.Series(cells, column.index, dtype=object, name=column.name)
    return numbers(column, problem)


def names(column: pd.Series) -> pd.Series:
    """Return group names without outer spaces, and with blank cells missing."""
    if not _holds_objects(column):
        return column
    # Each distinct name is tidied once, however many rows hold it.
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, levels = column.cat.codes.to_numpy(), column.cat.categories
    else:
        try:
            codes, levels = pd.factorize(column)
        except TypeError:
            raise InputError(f"{column.name} holds lists or arrays, not names.") from None
    tidied = [(tidy(x) or None) if isinstance(x, str) else x for x in levels.tolist()]
    merged, distinct = pd.factorize(
        pd.Series(tidied, dtype=object), sort=not isinstance(column.dtype, pd.CategoricalDtype)
    )
    ordered = getattr(column.dtype, "ordered", False)
    values = pd.Categorical.from_codes(np.append(merged, -1)[codes], distinct, ordered)
    return pd.Series(values, column.index, name=column.name)


def restore_integers(column: pd.Series) -> pd.Series:
    """Undo pandas' reading of whole numbers as floats in a column that had gaps."""
    if (
        column.dtype.kind == "f"
        and (column.abs() < 2**53).all()
        and (column == column.round()).all()
    ):
        return column.astype("int64")
    return column.infer_objects()


def numbers_or_names(column: pd.Series) -> pd.Series:
    """Read a covariate. Text that is mostly numbers is numbers, unless they are padded codes."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return names(column)
    if _holds_objects(column):
        named = names(column)
        levels = named.cat.categories[:1000]
        if any(isinstance(x, date) for x in levels):
            raise InputError(
                f"{column.name} holds dates. Give days from a start for a trend, or text such as "
                "the month for a factor."
            )
        numeric = [looks_numeric(str(x)) for x in levels]
        if 2 * sum(numeric) <= len(numeric) or any(re.fullmatch(r"0\d+", str(x)) for x in levels):
            return named
    return numbers(column)

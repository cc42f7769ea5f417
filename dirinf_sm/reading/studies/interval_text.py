"""Read an interval, or an estimate with its interval, that was typed in one cell."""

import re
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.errors import InputError
from dirinf_sm.reading import cells
from dirinf_sm.reading.rows import Rows

LEVEL = r"(?P<level>\d\d(?:\.\d+)?) ?% ?(?:ci|cri|confidence interval)"
# In "-0.5 -0.1" the dash could part the limits or be a sign, so it needs equal space on each side.
BETWEEN = r"(?: ?to ?|-| - | ?; ?|, | , |(?P<bare_comma>,))"


def _pattern(mark: str, with_estimate: bool) -> re.Pattern[str]:
    number = rf"[+-]?(?:\d+(?:[{mark}]\d+)?|[{mark}]\d+)(?:e[+-]?\d+)?"
    limits = rf"(?:(?:{LEVEL}|ci) ?[:,=]? ?)?(?P<low>{number}){BETWEEN}(?P<high>{number})"
    if with_estimate:
        return re.compile(rf"(?P<estimate>{number}) ?[(\[] ?{limits} ?[)\]]")
    return re.compile(rf"[(\[]? ?{limits} ?[)\]]?")


def _check_level(printed: str | None, level: Any, where: str) -> None:
    if (
        printed is not None
        and isinstance(level, float)
        and not np.isclose(float(printed), 100 * level)
    ):
        raise InputError(
            f"{where} says that the interval is {printed}%, but ci_level is {level}. Pass "
            f"ci_level={float(printed) / 100:g}, and give all intervals at one level."
        )


def _read_cell(text: str, patterns: list[re.Pattern[str]]) -> dict[str, Any] | None:
    for pattern in patterns:
        # "2 (1,5)" may be an estimate and its error, with a decimal comma.
        if (found := pattern.fullmatch(text)) and not (found["bare_comma"] and "." not in text):
            return found.groupdict()
    return None


def split_cells(rows: Rows, key: str, level: Any) -> None:
    """Replace the text under ``key``, "estimate" or "ci", by columns of numbers."""
    column, with_estimate = rows.columns.pop(key), key == "estimate"
    example = "'0.66 (0.49 to 0.90)'" if with_estimate else "'0.49 to 0.90'"
    patterns = [_pattern(mark, with_estimate) for mark in ".,"]
    keys = ["estimate", "low", "high"] if with_estimate else ["low", "high"]
    parts = {name: np.full(len(column), np.nan) for name in keys}
    if header := re.search(LEVEL, str(column.name).lower()):
        _check_level(header["level"], level, f"The column {column.name!r}")
    for i in np.flatnonzero(column.notna()):
        text = " ".join(cells.plain(str(column.iloc[i])).split())
        if text in cells.MISSING_WORDS:
            continue
        if (found := _read_cell(text, patterns)) is None:
            other = (
                "Give exactly one of se, variance, ci and cov"
                if with_estimate
                else "Give two columns"
            )
            raise cells.bad_cell(
                column,
                int(i),
                f"it is not an interval such as {example}. {other}, or correct the cell.",
            )
        _check_level(found["level"], level, f"The cell {column.iloc[i]!r}")
        for name, values in parts.items():
            values[i] = float(found[name].replace(",", "."))
    for name, values in parts.items():
        rows.columns[name] = pd.Series(values, column.index, name=column.name)

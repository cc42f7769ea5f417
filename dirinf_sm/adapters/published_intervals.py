"""Standard errors from confidence intervals as papers print them."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.reading.rows import Rows
from dirinf_sm.records.notes import note

# The estimate's distance from the middle of its interval, as a share of the half-width.
_LOPSIDED = 0.2
# A limit at the null includes it, so its p-value must stay just above the interval's level.
_JUST_OVER = 1 + 1e-6


def _is_interval_text(value: Any) -> bool:
    return isinstance(value, str) and bool(re.search(r"\d\D*(to|[-\u2013;]|, )\D*\d", value))


def limit_arguments(ci: Any, data: pd.DataFrame | None) -> dict[str, Any]:
    """Return "low" and "high", or "ci" if one column of text holds both."""
    if isinstance(ci, pd.DataFrame) and ci.shape[1] == 2:
        return {"low": ci.iloc[:, 0], "high": ci.iloc[:, 1]}
    if isinstance(ci, np.ndarray) and ci.ndim == 2 and ci.shape[1] == 2:
        return {"low": ci[:, 0], "high": ci[:, 1]}
    is_pair = isinstance(ci, tuple | list | np.ndarray) and len(ci) == 2
    if is_pair and (data is not None or not _is_interval_text(ci[0])):
        return {"low": ci[0], "high": ci[1]}
    if (isinstance(ci, str) and data is not None) or (
        np.ndim(ci) == 1 and any(map(_is_interval_text, ci))
    ):
        return {"ci": ci}
    raise InputTypeError(
        "ci must be (low, high), as two arrays or two columns of data=; or one column of text "
        "such as '0.64 to 1.00'."
    )


def lopsidedness(estimate: Floats, low: Floats, high: Floats) -> Floats:
    return np.abs(high + low - 2 * estimate) / (high - low)


def last_digit(printed: Floats) -> Floats:
    """Return the unit of the last decimal in each column of figures."""
    unit = np.full(printed.shape[1], 1e-12) * np.abs(printed).max(axis=0)
    for decimals in range(8, -1, -1):
        unit[(printed.round(decimals) == printed).all(axis=0)] = 10.0**-decimals
    return unit


def student_quantile(df: Floats, tail: Floats) -> Floats:
    """Return the value that has this right tail. Few pairs occur, and the function is slow."""
    which, distinct = pd.factorize(df + 1j * tail, use_na_sentinel=False)
    return -special.stdtrit(distinct.real, distinct.imag)[which]


def _checked_limits(rows: Rows, ratio: bool, null: Floats | float) -> Floats:
    estimate, low = rows["estimate"], rows.require_finite("low")
    high = rows.require_finite("high")
    if ratio:
        rows.require(
            "low",
            (low > 0) | ((low == 0) & (estimate < null)),
            "a ratio's limit must be positive. Give it with more digits, or correct the row.",
        )
    rows.require(
        "low",
        low != high,
        "the limits are equal after rounding, so the interval has no width. Give more digits, "
        "or give the standard error.",
    )
    rows.require(
        "low",
        low < high,
        "the lower limit must be below the upper one. Check the order of the columns.",
    )
    rows.require(
        "estimate",
        (low <= estimate) & (estimate <= high),
        "the estimate lies outside its interval. Check the row.",
    )
    return np.array([estimate, low, high])


def refuse_ratio_intervals(rows: Rows) -> None:
    """Raise if intervals that were not declared ratios are symmetric on the log scale."""
    printed = np.array([rows["estimate"], rows["low"], rows["high"]])
    # A lower limit may have been rounded to zero.
    if printed.min() < 0 or not (positive := printed[1] > 0).any():
        return
    skew = lopsidedness(*printed[:, positive]).max()
    if skew > _LOPSIDED and lopsidedness(*np.log(printed[:, positive])).max() < skew / 2:
        raise InputError(
            "These intervals are symmetric on the log scale, like those of ratios, which would "
            "all count as positive against 0. Pass ratio=True, or null=0 if they are not ratios."
        )


def read_intervals(
    rows: Rows, level: Floats | float, df: Floats | float, ratio: bool, null: Floats | float
) -> tuple[Floats, Floats]:
    """Return standard errors, and a row of limits for each effect; logarithms for ratios."""
    printed = _checked_limits(rows, ratio, null)
    values, digits = printed, np.broadcast_to(last_digit(printed), printed.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        if ratio:
            values, digits, null = np.log(printed), digits / printed, np.log(null)
        estimate, low, high = values
        skew = np.nan_to_num(lopsidedness(*values), nan=1.0)
    half_width, distance = (high - low) / 2, np.abs(estimate - null)
    rounding = digits[0] + (digits[1] + digits[2]) / 2
    lopsided = np.isinf(low) | (np.abs(high + low - 2 * estimate) > rounding)
    includes_null = (low <= null) & (null <= high)
    disagrees = includes_null != (distance < half_width * _JUST_OVER**-0.5)
    # Rounding can put a limit on the estimate, which must not pass for certainty.
    inner = np.where(estimate > null, estimate - low, high - estimate)
    inner = np.where(inner > 0, inner, digits[0])
    from_inner = (lopsided | disagrees) & (distance > 0)
    margin = np.where(from_inner, inner, half_width)
    margin = np.where(includes_null, np.maximum(margin, distance * _JUST_OVER), margin)
    differs = ~np.isclose(margin, half_width, rtol=1e-4, atol=0)
    rows.notes += note("lopsided-interval", from_inner & (skew > _LOPSIDED))
    rows.notes += note("error-from-one-limit", from_inner & (skew <= _LOPSIDED) & differs)
    return margin / special.stdtrit(df, (1 + level) / 2), np.column_stack([low, high])

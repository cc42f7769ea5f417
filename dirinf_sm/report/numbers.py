"""Numbers as a reader expects them."""

import re
from collections.abc import Callable
from decimal import ROUND_CEILING, Context

import numpy as np

from dirinf_sm._typing import Floats


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def confidence(alpha: float) -> str:
    """Write 1 - alpha, never rounded up."""
    risk = Context(prec=4, rounding=ROUND_CEILING).create_decimal(f"{alpha:.12g}")
    wide = Context(prec=400)
    return f"{wide.subtract(100, 100 * risk).normalize(wide):f}%"


def pvalue_text(pvalue: float) -> str:
    return "<0.0001" if pvalue < 0.0001 else f"{pvalue:.4f}"


def pvalue_clause(pvalue: float) -> str:
    return "p < 0.0001" if pvalue < 0.0001 else f"p = {pvalue:.4f}"


def plural(noun: str) -> str:
    return "studies" if noun == "study" else f"{noun}s"


def true_minus(text: str) -> str:
    return re.sub(r"(?<!e)-(?=\d|inf)", "\N{MINUS SIGN}", text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def mean_and_sd(mean: float, sd: float) -> str:
    """Give both the same decimals: enough for three digits of the SD, or as few as were typed."""
    values = [x for x in (mean, sd) if np.isfinite(x)]
    spread = sd if sd > 0 else abs(mean) or 1.0
    most = max(0, 2 - int(np.floor(np.log10(spread))))
    decimals = next((d for d in range(most) if all(round(x, d) == x for x in values)), most)
    first, *rest = (f"{x:.3g}" if decimals > 6 else f"{x:,.{decimals}f}" for x in values)
    return true_minus(f"{first} ({rest[0]})" if rest else first)


def to_precision_of(errors: Floats, at_least: int, ratio: bool = False) -> Callable[[float], str]:
    """Return a format whose decimals show two digits of the smallest error."""
    smallest = errors[errors > 0].min(initial=1.0)
    decimals = max(at_least, 1 - int(np.floor(np.log10(smallest))))

    def write(value: float) -> str:
        if decimals > 6 or abs(value) >= 1e7 or (ratio and 0 < value < 10.0**-decimals):
            return f"{value:.3g}"
        return f"{value:.{decimals}f}"

    return write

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


def pvalue_text(pvalue: float, alpha: float = 0.05) -> str:
    """Write it as journals do, with more decimals where rounding would take it to alpha."""
    if pvalue < 0.001:
        return "<0.001" if alpha >= 0.001 or pvalue == 0 else f"{pvalue:.3g}"
    if pvalue > 0.99:
        return ">0.99"
    decimals = 3 if pvalue < 0.0995 else 2
    while decimals < 6 and np.sign(round(pvalue, decimals) - alpha) != np.sign(pvalue - alpha):
        decimals += 1
    return f"{pvalue:.{decimals}f}"


def pvalue_clause(pvalue: float, alpha: float = 0.05) -> str:
    text = pvalue_text(pvalue, alpha)
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"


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
        if decimals > 6 or abs(value) >= 1e7:
            return f"{value:.3g}"
        if ratio and 0 < value < 10.0**-decimals:
            return f"{value:.1g}"
        return f"{value:.{decimals}f}"

    return write

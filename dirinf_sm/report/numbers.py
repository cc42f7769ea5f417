"""Numbers as a reader expects them."""

import re
from collections.abc import Callable
from decimal import ROUND_CEILING, Context

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.records.measures import ShownAs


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
    # A published limit that lies on the null value gives such a one.
    if round(pvalue, decimals) == alpha < pvalue:
        return f">{alpha:g}"
    return f"{pvalue:.{decimals}f}"


def pvalue_clause(pvalue: float, alpha: float = 0.05) -> str:
    text = pvalue_text(pvalue, alpha)
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"


def plural(noun: str) -> str:
    return re.sub(r"(?<![aeiou])y$", "ie", noun) + "s"


def true_minus(text: str) -> str:
    return re.sub(r"(?<!e)-(?=\d|inf)", "\N{MINUS SIGN}", text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def fixed(value: float, decimals: int, commas: bool = False) -> str:
    """Never "-0.00"."""
    if decimals > 6 or abs(value) >= 1e7:
        return true_minus(f"{value:.3g}")
    return true_minus(f"{value:z{',' if commas else ''}.{decimals}f}")


def decimals_of_means(means: Floats, sds: Floats) -> int:
    """Enough for three digits of the usual SD and one of the least, or as few as were typed."""
    values = np.r_[means, sds]
    values, spreads = values[np.isfinite(values)], sds[sds > 0]
    spreads = spreads if len(spreads) else np.abs(values[values != 0])
    if not len(spreads):
        return 0
    usual, least = np.floor(np.log10([np.median(spreads), spreads.min()])).astype(int)
    most = int(max(0, 2 - usual, -least))
    return next((d for d in range(most) if (values.round(d) == values).all()), most)


def mean_and_sd(mean: float, sd: float, decimals: int) -> str:
    text = fixed(mean, decimals, commas=True)
    return f"{text} ({fixed(sd, decimals, commas=True)})" if np.isfinite(sd) else text


def column_format(estimates: Floats, errors: Floats, shown_as: ShownAs) -> Callable[[float], str]:
    """Return one format for a column of estimates and their limits.

    It shows a digit of the smallest error, and has two decimals unless the values are large.
    """
    known = errors > 0
    usual = np.median(np.abs(estimates[known]) + 2 * errors[known]) if known.any() else 1
    at_least = 2 if shown_as != "plain" or usual < 10 else 1 if usual < 100 else 0
    decimals = max(at_least, -int(np.floor(np.log10(errors[known].min(initial=1e9)))))

    def write(value: float) -> str:
        if shown_as == "ratio" and decimals <= 6 and round(value, decimals) == 0:
            return f"<{10.0**-decimals:.{decimals}f}"
        return fixed(value, decimals, commas=abs(value) >= 1e4)

    return write


def lift_format(errors: Floats) -> Callable[[float], str]:
    """Return one format that writes log ratios as lifts, such as "+8.1%"."""
    smallest = 100 * errors[errors > 0].min(initial=1.0)
    decimals = int(np.clip(-np.floor(np.log10(smallest / 5)), 0, 4))

    def write(value: float) -> str:
        text = fixed(100 * np.expm1(value), decimals, commas=True)
        return f"+{text}%" if value > 0 and text.strip("0.") else f"{text}%"

    return write


def to_precision_of(errors: Floats, at_least: int, ratio: bool = False) -> Callable[[float], str]:
    """Return a format whose decimals show two digits of the smallest error."""
    smallest = errors[errors > 0].min(initial=1.0)
    decimals = max(at_least, 1 - int(np.floor(np.log10(smallest))))

    def write(value: float) -> str:
        if decimals > 6 or abs(value) >= 1e7:
            return f"{value:.3g}"
        if ratio and 0 < value < 10.0**-decimals:
            return f"{value:.1g}"
        return f"{value:z.{decimals}f}"

    return write

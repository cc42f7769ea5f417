"""Mantel and Haenszel's pooled measures of two-by-two tables. Nothing is added to any cell.

``tables`` has four rows: treated events and totals, then control events and totals. Each function
returns the estimate (a logarithm for ratios), its variance, and each table's weight.
"""

import numpy as np

from dirinf_sm._typing import Floats


def _odds_ratio(x: Floats, n1: Floats, y: Floats, n0: Floats) -> tuple[float, float, Floats]:
    """With the variance of Robins, Breslow and Greenland (1986)."""
    n = n1 + n0
    r, s = x * (n0 - y) / n, (n1 - x) * y / n
    p, q = (x + n0 - y) / n, (n1 - x + y) / n
    top, bottom = r.sum(), s.sum()
    variance = (p @ r / top**2 + (p @ s + q @ r) / (top * bottom) + q @ s / bottom**2) / 2
    return np.log(top / bottom), variance, s


def _risk_ratio(x: Floats, n1: Floats, y: Floats, n0: Floats) -> tuple[float, float, Floats]:
    """With the variance of Greenland and Robins (1985)."""
    n = n1 + n0
    r, s = x * n0 / n, y * n1 / n
    variance = ((n1 * n0 * (x + y) - x * y * n) / n**2).sum() / (r.sum() * s.sum())
    return np.log(r.sum() / s.sum()), variance, s


def _risk_difference(x: Floats, n1: Floats, y: Floats, n0: Floats) -> tuple[float, float, Floats]:
    """With the variance of Sato (1989)."""
    n = n1 + n0
    weights = n1 * n0 / n
    estimate = weights @ (x / n1 - y / n0) / weights.sum()
    p = (n1**2 * y - n0**2 * x + n1 * n0 * (n0 - n1) / 2) / n**2
    q = (x * (n0 - y) + y * (n1 - x)) / (2 * n)
    return estimate, (estimate * p.sum() + q.sum()) / weights.sum() ** 2, weights


def _rate_ratio(x: Floats, t1: Floats, y: Floats, t0: Floats) -> tuple[float, float, Floats]:
    """The totals are times at risk. With the variance of Greenland and Robins (1985)."""
    t = t1 + t0
    r, s = x * t0 / t, y * t1 / t
    return np.log(r.sum() / s.sum()), (t1 * t0 * (x + y) / t**2).sum() / (r.sum() * s.sum()), s


_BY_MEASURE = {"OR": _odds_ratio, "RR": _risk_ratio, "RD": _risk_difference, "IRR": _rate_ratio}


def mantel_haenszel(tables: Floats, measure: str) -> tuple[float, float, Floats]:
    """The figures are not finite if one arm has no events in any table."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return _BY_MEASURE[measure](*tables)

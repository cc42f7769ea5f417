"""Tails of the non-central t distribution, however small they are."""

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats

# Below this, SciPy loses digits of a tail, and at last gives NaN.
_FAR = 1e-6


def _far_right_tail(t: Floats, df: Floats, centre: Floats) -> Floats:
    """Average P(Z + centre > t s) over s = sqrt(chi-squared / df), by trapezoids in log s."""
    # The integrand's peak and width, if log Phi(x) is taken as -x^2 / 2.
    peak = (t * centre + np.sqrt((t * centre) ** 2 + 4 * df * (df + t**2))) / (2 * (df + t**2))
    width = 1 / np.sqrt(df + (df + t**2) * peak**2)
    constant = np.log(2) + df / 2 * np.log(df / 2) - special.gammaln(df / 2)
    step, total = 1 / 16, np.zeros(len(t))
    for x in np.arange(-80, 80) * step:
        log_s = np.log(peak) + width * np.sinh(x)
        s = np.exp(log_s)
        density = constant + df * log_s - df * s**2 / 2
        total += np.exp(special.log_ndtr(centre - t * s) + density) * width * np.cosh(x) * step
    return total


def noncentral_tails(t: Floats, df: Floats, centre: Floats) -> Floats:
    """Return the right tails in one row, and the left in another."""
    sides = np.array([special.nctdtr(df, -centre, -t), special.nctdtr(df, centre, t)])
    far = ~(sides.min(axis=0) > _FAR) & np.isfinite(t + df + centre)
    if far.any():
        sign = np.where(t[far] >= centre[far], 1, -1)
        small = _far_right_tail(sign * t[far], df[far], sign * centre[far])
        sides[:, far] = np.where(sign > 0, [small, 1 - small], [1 - small, small])
    return sides

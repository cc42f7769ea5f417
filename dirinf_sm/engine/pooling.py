"""Inverse-variance pooling, and tests of homogeneity."""

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints

# With fewer degrees of freedom in a group, Welch's test errs in up to 27% at a level of 5%.
_LEAST_DF = 5


def weighted_mean(y: Floats, variance: Floats) -> float:
    return float(np.average(y, weights=1 / variance))


def cochran_q(y: Floats, variance: Floats) -> float:
    return float(((y - weighted_mean(y, variance)) ** 2 / variance).sum())


def typical_variance(variance: Floats) -> float:
    """The within-study variance that I^2 compares tau^2 with (Higgins and Thompson, 2002)."""
    w = 1 / variance
    # Twice the sum over pairs is (sum w)^2 - sum w^2, without the cancellation.
    return float((len(w) - 1) * w.sum() / (2 * w[1:] @ np.cumsum(w)[:-1]))


def dersimonian_laird(y: Floats, variance: Floats) -> float:
    return max(0.0, cochran_q(y, variance) / (len(y) - 1) - 1) * typical_variance(variance)


def paule_mandel(y: Floats, variance: Floats) -> float:
    from scipy.optimize import brentq

    def excess(tau2: float) -> float:
        return cochran_q(y, variance + tau2) - (len(y) - 1)

    if excess(0.0) <= 0:
        return 0.0
    return float(brentq(excess, 0, 2 * np.var(y, ddof=1), xtol=1e-12 * variance.min()))


def reml(y: Floats, variance: Floats) -> float:
    """Maximise the restricted likelihood, which can have more than one peak."""
    from scipy.optimize import brentq

    def deviance(tau2: float) -> float:
        total = variance + tau2
        return float(np.log(total).sum() + np.log((1 / total).sum()) + cochran_q(y, total))

    def slope(tau2: float) -> float:
        w = 1 / (variance + tau2)
        return float(w**2 @ (y - weighted_mean(y, 1 / w)) ** 2 - w.sum() + w @ w / w.sum())

    grid = np.r_[0, np.geomspace(1e-4 * variance.min(), np.ptp(y) ** 2 + variance.max(), 80)]
    rising = np.array([slope(tau2) > 0 for tau2 in grid])
    peaks = [
        brentq(slope, grid[i], grid[i + 1], xtol=1e-12 * variance.min())
        for i in np.flatnonzero(rising[:-1] & ~rising[1:])
    ]
    return float(min([0.0, *peaks], key=deviance))


def egger_pvalue(y: Floats, variance: Floats) -> float:
    """Regress the estimates on their errors, weighted by precision, and test the slope by t.

    It is NaN if the errors are all alike, or the line fits exactly.
    """
    se, df = np.sqrt(variance), len(y) - 2
    x, centred = se - weighted_mean(se, variance), y - weighted_mean(y, variance)
    if np.ptp(se) <= 1e-9 * se.max():
        return np.nan
    squares = (x**2 / variance).sum()
    slope = (x * centred / variance).sum() / squares
    residual = ((centred - slope * x) ** 2 / variance).sum()
    if residual <= 1e-20 * (y**2 / variance).sum():
        return np.nan
    return float(2 * special.stdtr(df, -abs(slope) * np.sqrt(squares * df / residual)))


def _q_by_kind(y: Floats, cov: Floats, kind: Ints) -> tuple[float, Floats]:
    """Return Q about each kind's mean, and the matrix that takes z scores to their residuals."""
    se = np.sqrt(np.diag(cov))
    means, z = (kind[:, None] == np.unique(kind)) / se[:, None], y / se
    precision = np.linalg.pinv(cov / se / se[:, None], hermitian=True)
    to_means = np.linalg.lstsq(means.T @ precision @ means, means.T @ precision)[0]
    to_residuals = np.eye(len(y)) - means @ to_means
    residual = to_residuals @ z
    return max(0.0, float(residual @ precision @ residual)), to_residuals


def homogeneity_pvalue(y: Floats, cov: Floats, kind: Ints, error_df: float = np.inf) -> float:
    """Test that estimates of the same ``kind`` are equal: Cochran's Q, allowing for correlation.

    A covariance that is estimated on ``error_df`` degrees of freedom makes it Hotelling's test.
    """
    df = len(y) - len(np.unique(kind))
    if df < 1 or np.isnan(cov).any():
        return np.nan
    q, left = _q_by_kind(y, cov, kind)[0], error_df - df + 1
    if np.isinf(error_df):
        return float(special.chdtrc(df, q))
    return float(special.fdtrc(df, left, q * left / (df * error_df))) if left > 0 else np.nan


def welch_pvalue(y: Floats, cov: Floats, kind: Ints, group: Ints, df: Floats) -> float:
    """The same test, where each independent ``group`` has its own variance, on ``df``.

    It is Welch's (1951), in Johansen's (1980) form for several kinds.
    """
    tested = len(y) - len(np.unique(kind))
    if tested < 1 or df.min() < _LEAST_DF:
        return np.nan
    (q, to_residuals), doubt = _q_by_kind(y, cov, kind), 0.0
    for own in (group == x for x in np.unique(group)):
        block = to_residuals[np.ix_(own, own)]
        doubt += (np.trace(block @ block) + np.trace(block) ** 2) / (2 * df[own].min())
    scale = tested + 2 * doubt - 6 * doubt / (tested + 2)
    return float(special.fdtrc(tested, tested * (tested + 2) / (3 * doubt), q / scale))

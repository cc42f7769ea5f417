"""Test two arms' counts, or a correlation, against a margin other than no effect.

Each test returns the right and the left tail. Margins are as printed: 1.3 for a ratio.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats
from dirinf_sm.comparisons.counts import is_lopsided
from dirinf_sm.comparisons.skew import pearson3_tail
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.records.effects import normal_scores
from dirinf_sm.records.notes import note, without

_CORRELATION_NODES = 80


def _non_central_mid_p(x: int, n1: int, y: int, n0: int, ratio: float) -> tuple[float, float]:
    """Given both margins of the table, x follows Fisher's non-central hypergeometric law."""
    k = np.arange(max(0, x + y - n0), min(n1, x + y) + 1)
    cells = k, n1 - k, x + y - k, n0 - x - y + k
    logs = k * np.log(ratio) - sum(special.gammaln(cell + 1) for cell in cells)
    chances = np.exp(logs - logs.max())
    chances /= chances.sum()
    half = chances[x - k[0]] / 2
    return chances[k > x].sum() + half, chances[k < x].sum() + half


def odds_ratio_tails(tables: Floats, margin: Floats) -> Floats:
    """``tables`` has four rows: treated events and totals, then control events and totals."""
    distinct, which = np.unique(np.vstack([tables, margin]).T, axis=0, return_inverse=True)
    found = [
        _non_central_mid_p(int(x), int(n1), int(y), int(n0), m) for x, n1, y, n0, m in distinct
    ]
    return np.array(found)[which.ravel()].T


def _restricted_risk(tables: Floats, slope: Floats, shift: Floats) -> Floats:
    """Return the likeliest control risk p, given that the treated risk is slope * p + shift."""
    x, n1, y, n0 = tables
    low, high = np.maximum(0, -shift / slope), np.minimum(1, (1 - shift) / slope)
    # The log-likelihood is concave, so its slope changes sign once at most.
    for _ in range(60):
        p0 = (low + high) / 2
        p1 = slope * p0 + shift
        with np.errstate(invalid="ignore", divide="ignore"):
            rising = slope * (x - n1 * p1) / (p1 * (1 - p1)) + (y - n0 * p0) / (p0 * (1 - p0)) > 0
        low, high = np.where(rising, p0, low), np.where(rising, high, p0)
    return (low + high) / 2


def score_tails(tables: Floats, margin: Floats, ratio: bool) -> Floats:
    """Miettinen and Nurminen's score, with its tail from the Pearson III law of its skewness."""
    from scipy.stats import binom

    x, n1, y, n0 = tables
    slope, shift = (margin, 0 * margin) if ratio else (1 + 0 * margin, margin)
    p0 = _restricted_risk(tables, slope, shift)
    p1 = np.clip(slope * p0 + shift, 0, 1)
    variance = p1 * (1 - p1) / n1 + slope**2 * p0 * (1 - p0) / n0
    third = p1 * (1 - p1) * (1 - 2 * p1) / n1**2 - slope**3 * p0 * (1 - p0) * (1 - 2 * p0) / n0**2
    z = (x / n1 - slope * y / n0 - shift) / np.sqrt(variance * (n1 + n0) / (n1 + n0 - 1))
    skewness = third / variance**1.5
    tails = np.array([pearson3_tail(z, skewness), pearson3_tail(-z, -skewness)])
    # That law ends abruptly on one side, but no tail is less than half this table's own chance.
    floor = binom.pmf(x, n1, p1) * binom.pmf(y, n0, p0) / 2
    return np.clip(tails, floor, 1 - floor)


def counts_against(
    found: Compared, tables: Floats, margin: Floats, measure: str, among: Any = True
) -> Compared:
    """Test ``among`` the rows that have a margin, which is given as estimates are held."""
    reasons, (x, n1, y, n0) = found.reasons.copy(), tables
    rows = (margin != 0) & among
    if measure == "RD":
        # No events in either arm is good evidence that the difference is small.
        reasons[rows & (np.minimum(n1, n0) > 0)] = ""
    rows &= reasons == ""
    if not rows.any():
        return found
    tails, own = np.full((2, len(rows)), 0.5), margin[rows]
    if measure == "OR":
        tails[:, rows] = odds_ratio_tails(tables[:, rows], np.exp(own))
    else:
        tails[:, rows] = score_tails(
            tables[:, rows], own if measure == "RD" else np.exp(own), measure != "RD"
        )
    smaller, total = np.minimum(n1, n0), n1 + n0
    sparse = note("sparse-at-margin", rows & is_lopsided(x + y, total, smaller))
    found = replace(found, reasons=reasons, notes=without(found.notes, rows) + sparse)
    test = "mid-p at a margin" if measure == "OR" else "score"
    return found.with_test(rows, {test: True}, normal_scores(*tails), np.inf, tails)


def correlation_tails(r: Floats, n: Floats, rho: Floats) -> tuple[Floats, Floats]:
    """Return the exact right and left tails of r, for n normal pairs with correlation rho.

    With x* = x / sqrt(1 - x^2), r* is (Z + rho* chi_(n-1)) / chi_(n-2). Given the beta share B of
    the first square in the sum of both, a tail is Student's, and B is integrated out.
    """
    scores, weights = special.roots_hermitenorm(_CORRELATION_NODES)
    sizes, which = np.unique(n, return_inverse=True)
    a, b, below = (sizes[:, None] - 1) / 2, (sizes[:, None] - 2) / 2, special.ndtr(-np.abs(scores))
    low, high = special.betaincinv(a, b, below), special.betaincinv(b, a, below)
    share, rest = np.where(scores < 0, [low, 1 - low], [1 - high, high])[:, which]
    seen, margin = (x[:, None] / np.sqrt(1 - x[:, None] ** 2) for x in (r, rho))
    df = 2 * n[:, None] - 3
    t = np.sqrt(df) * (seen * np.sqrt(rest) - margin * np.sqrt(share))
    right, left = (special.stdtr(df, x) @ weights / weights.sum() for x in (-t, t))
    return right, left

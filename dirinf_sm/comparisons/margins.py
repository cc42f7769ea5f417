"""Test two arms' counts, or a correlation, against a margin other than no effect.

Each test returns the right and the left tail. Margins are as printed: 1.3 for a ratio.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats
from dirinf_sm.comparisons.skew import pearson3_tail
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.records.effects import normal_scores

_CORRELATION_NODES = 80
# The largest numerator and denominator of a simple fraction.
_SIMPLE = 10
# A ratio's steps do no harm under this many SDs.
_COARSE = 0.05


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


def binomial_chance(x: Floats, n: Floats, p: Floats) -> Floats:
    """It takes fractions too."""
    ways = special.gammaln(n + 1) - special.gammaln(x + 1) - special.gammaln(n - x + 1)
    return np.exp(ways + special.xlogy(x, p) + special.xlog1py(n - x, -p))


def step_of(n1: Floats, n0: Floats) -> Floats:
    """Return the step in which a difference of two risks moves."""
    return np.gcd(n1.round().astype(np.int64), n0.round().astype(np.int64)) / (n1 * n0)


def _step_of_ratio(n1: Floats, n0: Floats, ratio: Floats) -> Floats:
    """Return the step of x/n1 - ratio y/n0. It has one only at a simple fraction, such as 5/4."""
    step = np.zeros(len(n1))
    for below in range(_SIMPLE, 0, -1):
        above = (ratio * below).round()
        is_it = (np.abs(ratio * below - above) < 1e-9) & (above <= _SIMPLE)
        step[is_it] = above[is_it] * step_of((n1 * above)[is_it], n0[is_it] * below)
    return step


def skewed_tails(z: Floats, skewness: Floats, own_chance: Floats, step: Any) -> Floats:
    """Return both tails of a score of counts, from the Pearson III law of its skewness.

    ``own_chance`` is that of the counts at hand. The score moves in steps of ``step``, or 0.
    """
    tails = np.array([pearson3_tail(z, skewness), pearson3_tail(-z, -skewness)])
    # That law ends abruptly on one side, but no tail is less than half these counts' own chance.
    near = np.maximum(tails.min(axis=0), own_chance / 2)
    # The step nearest the margin falls wholly to one side. The other is then less likely than 1/2,
    # which its tail is later divided by.
    near = np.minimum(near / (2 * special.ndtr(-step / 4)), 0.5)
    return np.where(tails[0] <= tails[1], [near, 1 - near], [1 - near, near])


def score_tails(tables: Floats, margin: Floats, ratio: bool) -> Floats:
    """Miettinen and Nurminen's score test."""
    x, n1, y, n0 = tables
    slope, shift = (margin, 0 * margin) if ratio else (1 + 0 * margin, margin)
    p0 = _restricted_risk(tables, slope, shift)
    p1 = np.clip(slope * p0 + shift, 0, 1)
    variance = p1 * (1 - p1) / n1 + slope**2 * p0 * (1 - p0) / n0
    third = p1 * (1 - p1) * (1 - 2 * p1) / n1**2 - slope**3 * p0 * (1 - p0) * (1 - 2 * p0) / n0**2
    z = (x / n1 - slope * y / n0 - shift) / np.sqrt(variance * (n1 + n0) / (n1 + n0 - 1))
    if ratio:
        step = _step_of_ratio(n1, n0, margin) / np.sqrt(variance)
        step = np.where(step > _COARSE, step, 0)
    else:
        step = step_of(n1, n0) / np.sqrt(variance)
    chance = binomial_chance(x, n1, p1) * binomial_chance(y, n0, p0)
    return skewed_tails(z, third / variance**1.5, chance, step)


def odds_score_tails(tables: Floats, margin: Floats) -> Floats:
    """The same test of an odds ratio, whose fitted risks keep the total of events."""
    x, n1, y, n0 = tables
    # The control risk solves a p^2 + b p = x + y.
    a, b = n0 * (margin - 1), n1 * margin + n0 - (x + y) * (margin - 1)
    p0 = 2 * (x + y) / (b + np.sqrt(b**2 + 4 * a * (x + y)))
    p1 = margin * p0 / (1 + p0 * (margin - 1))
    v1, v0 = n1 * p1 * (1 - p1), n0 * p0 * (1 - p0)
    variance, third = 1 / v1 + 1 / v0, (1 - 2 * p1) / v1**2 - (1 - 2 * p0) / v0**2
    z = (x - n1 * p1) * np.sqrt(variance * (n1 + n0 - 1) / (n1 + n0))
    chance = binomial_chance(x, n1, p1) * binomial_chance(y, n0, p0)
    return skewed_tails(z, third / variance**1.5, chance, 0.0)


def paired_score_tails(pairs: Floats, margin: Floats, ratio: bool) -> Floats:
    """Tango's score test of a difference, and Nam and Blackwelder's of a ratio.

    ``pairs`` has four rows: those with the event in both arms, only when treated, only as a
    control, and in neither.
    """
    slope, shift = (margin, 0 * margin) if ratio else (1 + 0 * margin, margin)
    if not ratio:
        # Pairs that agree all count alike.
        pairs = np.array([0 * pairs[0], pairs[1], pairs[2], pairs[0] + pairs[3]])
    # What each kind of pair adds to the score. At the margin its mean is 0.
    adds, n = np.array([1 - slope, 1 + 0 * slope, -slope, 0 * slope]) - shift, pairs.sum(axis=0)
    # The likeliest such chances are pairs / (n (1 + x adds)), and this finds the multiplier x.
    low, high = -1 / adds[1], -1 / adds[2]
    for _ in range(50):
        x = (low + high) / 2
        rising = (pairs * adds / (1 + x * adds)).sum(axis=0) > 0
        low, high = np.where(rising, x, low), np.where(rising, high, x)
    chances = pairs / (n * (1 + x * adds))
    # A kind that does not occur may still need a chance, so these two come from the constraints.
    rest, pull = 1 - chances[0] - chances[3], chances[0] * adds[0] + chances[3] * adds[3]
    chances[1] = np.clip((-pull - rest * adds[2]) / (adds[1] - adds[2]), 0, rest)
    chances[2] = rest - chances[1]
    variance, third = (n * (chances * adds**k).sum(axis=0) for k in (2, 3))
    logs = special.xlogy(pairs, chances) - special.gammaln(pairs + 1)
    chance, sd = np.exp(special.gammaln(n + 1) + logs.sum(axis=0)), np.sqrt(variance)
    step = 0 * sd if ratio else 1 / sd
    return skewed_tails((pairs * adds).sum(axis=0) / sd, third / sd**3, chance, step)


def counts_against(
    found: Compared,
    tables: Floats,
    margin: Floats,
    measure: str,
    among: Any = True,
    fractions: bool = False,
) -> Compared:
    """Test ``among`` the rows that have a margin, which is given as estimates are held.

    Counts that are ``fractions`` get the score test, with a margin or without.
    """
    reasons, (_, n1, _, n0) = found.reasons.copy(), tables
    rows = (margin != 0) & among
    if measure == "RD":
        # No events in either arm is good evidence that the difference is small.
        reasons[rows & (np.minimum(n1, n0) > 0)] = ""
    rows = (rows | fractions) & (reasons == "")
    if not rows.any():
        return found
    tails, own, test = np.full((2, len(rows)), 0.5), margin[rows], "score"
    if measure != "OR":
        tails[:, rows] = score_tails(
            tables[:, rows], own if measure == "RD" else np.exp(own), measure != "RD"
        )
    elif fractions:
        tails[:, rows] = odds_score_tails(tables[:, rows], np.exp(own))
    else:
        tails[:, rows], test = odds_ratio_tails(tables[:, rows], np.exp(own)), "mid-p at a margin"
    found = replace(found, reasons=reasons)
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

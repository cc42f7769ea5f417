"""Skewed outcomes: a guard on the t test, and cautions for what it cannot mend.

With unequal arms, the smaller one often misses the long tail. Its mean and its spread are then
both too small, and a t statistic is far too bold. tests/studies/outcomes.py measures the limits.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.comparisons.moments import Moments
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.records.notes import Notes, note, scoped, strained
from dirinf_sm.records.scopes import Entries, strain

# How far a statistic's mean square exceeds 1, for each unit of its estimate's squared skewness:
# with its own error, and with a pooled variance.
_OWN_ERROR, _POOLED = 2.0, 0.5
# With its own error and no guard, skew also shifts the statistic, which partitioning adds up.
_UNGUARDED = 10.0
# The same for each unit of the estimate's excess kurtosis, with a pooled variance.
_HEAVY = 0.25
# The skewness that scores near a ceiling can have, without their mean and SD showing it.
_UNSEEN = 2.0


def pearson3_tail(z: Floats, skewness: Floats) -> Floats:
    """Return P(Z > z) under the gamma law with mean 0, variance 1 and this skewness."""
    slight = np.abs(skewness) < 1e-4
    shape = 4 / np.where(slight, 1, skewness) ** 2
    x = np.maximum(shape + np.sign(skewness) * z * np.sqrt(shape), 0)
    tail = np.where(skewness > 0, special.gammaincc(shape, x), special.gammainc(shape, x))
    return np.where(slight, special.ndtr(-z), tail)


class Shuffled(NamedTuple):
    """Sums over the rows of a centred treatment x and response y; x2 is the sum of x^2."""

    rows: Floats
    xy: Floats
    x2: Floats
    x3: Floats
    y2: Floats
    y3: Floats

    def tail(self) -> Floats:
        """Return the chance that shuffling x takes the sum of x y as far out, on its own side."""
        n = self.rows
        sd = np.sqrt(self.x2 * self.y2 / (n - 1))
        skewness = n * self.x3 * self.y3 / ((n - 1) * (n - 2)) / sd**3
        return pearson3_tail(np.abs(self.xy) / sd, np.sign(self.xy) * skewness)


def shuffled_arms(treated: Moments, control: Moments) -> Shuffled:
    n1, n0, difference = treated.total, control.total, treated.minus(control)
    n = n1 + n0
    x2, y2, y3 = n1 * n0 / n, np.zeros(len(n)), np.zeros(len(n))
    for arm, gap in ((treated, difference * n0 / n), (control, -difference * n1 / n)):
        y2 += arm.squares + arm.total * gap**2
        y3 += arm.cubes + 3 * gap * arm.squares + arm.total * gap**3
    return Shuffled(n, x2 * difference, x2, x2 * (n0 - n1) / n, y2, y3)


def held_to(found: Compared, rows: Ints, tail: Floats) -> Compared:
    """Weaken the tests of some rows to another test's ``tail`` on the same side, up to 1/2."""
    (right, left), statistic = (x.copy() for x in found.tails), found.statistic.copy()
    weaker = tail > np.minimum(right, left)[rows]
    rows, tail = rows[weaker], np.minimum(tail[weaker], 0.5)
    up = statistic[rows] > 0
    right[rows], left[rows] = np.where(up, tail, 1 - tail), np.where(up, 1 - tail, tail)
    df = np.broadcast_to(found.df, len(statistic))[rows]
    statistic[rows] = np.where(up, -1, 1) * special.stdtrit(df, tail)
    return replace(found, statistic=statistic, tails=(right, left))


def guarded(found: Compared, skewed: Mask, sums: Shuffled, skewness: Floats) -> Compared:
    """Hold the ``skewed`` rows to the shuffling test. ``skewness`` is that of each estimate."""
    skewed = skewed & np.isfinite(found.statistic)
    rows = np.flatnonzero(skewed)
    new = held_to(found, rows, Shuffled(*(x[rows] for x in sums)).tail())
    before, after = np.minimum(*found.tails), np.minimum(*new.tails)
    notes = note("shuffled", (before <= 0.025) & (after > 0.025) & (after > 2 * before))
    notes += shape_notes(skewed, skewness)
    return replace(new, tests=found.tests | {"shuffling": skewed}, notes=found.notes + notes)


def shape_notes(skewed: Mask, skewness: Floats) -> Notes:
    return strained("very-skewed", _OWN_ERROR * np.where(skewed, skewness, 0) ** 2)


def _hidden_skew(at: Entries, possible: Mask, if_positive: Floats, otherwise: Floats) -> Mask:
    """An outcome is taken to be never negative if most of the family's studies allow that."""
    excess = np.where(at.family_sum(2.0 * possible - 1) > 0, if_positive, otherwise)
    return strain(at, excess, 0 * excess, 0 * excess)


def summary_notes(treated: Any, control: Any) -> Notes:
    """Means and SDs hide skew. An SD above the mean of values that cannot be negative shows it."""
    mean, sd, n = (np.array(pair) for pair in zip(treated, control, strict=True))
    # Of values that cannot be negative, the SD is at most sqrt(n) times the mean.
    possible = (sd <= 1.01 * mean * np.sqrt(n)).all(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        variation = np.where(possible, np.nan_to_num(sd / mean), 0)
        # A gamma law has skewness 2 SD / mean, and a log-normal one more than 3 SD / mean.
        cubes = 3 * variation * sd**3 / n**2
        shown = np.nan_to_num((cubes[0] - cubes[1]) / (sd**2 / n).sum(axis=0) ** 1.5)
    tilt = (n[0] - n[1]) / np.sqrt(n.prod(axis=0) * n.sum(axis=0))
    alike = np.maximum(_UNSEEN, 3 * variation.max(axis=0)) * tilt
    return scoped(
        "hidden-skew",
        _hidden_skew,
        np.ones(len(tilt), dtype=bool),
        possible=possible,
        if_positive=_OWN_ERROR * np.maximum(alike**2, shown**2 * (variation > 1).any(axis=0)),
        otherwise=_OWN_ERROR * (_UNSEEN * tilt) ** 2,
    )


def linear_notes(skewness: Floats, kurtosis: Floats, pooled: bool) -> Notes:
    """Judge estimates by their own skewness and excess kurtosis, as the residuals imply them."""
    excess = _UNGUARDED * skewness**2
    if pooled:
        excess = _POOLED * skewness**2 + _HEAVY * kurtosis
    return strained("skewed-residuals", excess)

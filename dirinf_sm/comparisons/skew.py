"""A guard on the t test, for outcomes that are skewed or have few values.

With unequal arms, the smaller one often misses the long tail, or is all alike. Its mean is then
off and its spread too small, and a t statistic is far too bold. Shuffling the treatment takes the
spread from both arms.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.comparisons.moments import Moments
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.records.notes import note


def pearson3_tail(z: Floats, skewness: Floats) -> Floats:
    """Return P(Z > z) under the gamma law with mean 0, variance 1 and this skewness."""
    slight = np.abs(skewness) < 1e-4
    shape = 4 / np.where(slight, 1, skewness) ** 2
    x = np.maximum(shape + np.sign(skewness) * z * np.sqrt(shape), 0)
    tail = np.where(skewness > 0, special.gammaincc(shape, x), special.gammainc(shape, x))
    return np.where(slight, special.ndtr(-z), tail)


class Shuffled(NamedTuple):
    """Sums over the rows of a centred treatment x and response y, with a = |y|.

    x2 is the sum of x^2, and xa that of x a.
    """

    rows: Floats
    xy: Floats
    x2: Floats
    x3: Floats
    y2: Floats
    y3: Floats
    a: Floats
    xa: Floats
    ya: Floats

    def tail(self) -> Floats:
        """Return the chance that shuffling x takes the sum of x y as far out, on its own side."""
        n = self.rows
        sd = np.sqrt(self.x2 * self.y2 / (n - 1))
        skewness = n * self.x3 * self.y3 / ((n - 1) * (n - 2)) / sd**3
        return pearson3_tail(np.abs(self.xy) / sd, np.sign(self.xy) * skewness)

    def unlike(self) -> Floats:
        """Return the standard score, under shuffling, of x times what a line in y leaves of |y|.

        It shows a difference in spread or shape, and is uncorrelated with the test of the means.
        """
        with np.errstate(invalid="ignore", divide="ignore"):
            left = self.y2 - self.a**2 / self.rows - self.ya**2 / self.y2
            score = (self.xa - self.ya / self.y2 * self.xy) / np.sqrt(
                self.x2 * left / (self.rows - 1)
            )
            # Two values lie on a line.
            return np.where(left > 1e-9 * self.y2, score, np.nan)


def shuffled_arms(treated: Moments, control: Moments, a: Floats, ya: Floats) -> Shuffled:
    """``a`` and ``ya`` have a row for each arm, with y taken about the mean of both."""
    n1, n0, difference = treated.total, control.total, treated.minus(control)
    n = n1 + n0
    x2, y2, y3 = n1 * n0 / n, np.zeros(len(n)), np.zeros(len(n))
    for arm, gap in ((treated, difference * n0 / n), (control, -difference * n1 / n)):
        between = arm.total * gap * gap
        y2 += arm.squares + between
        y3 += arm.cubes + gap * (3 * arm.squares + between)
    xa = (a[0] * n0 - a[1] * n1) / n
    return Shuffled(
        n, x2 * difference, x2, x2 * (n0 - n1) / n, y2, y3, a[0] + a[1], xa, ya[0] + ya[1]
    )


def guarded(found: Compared, fragile: Mask, sums: Shuffled) -> Compared:
    """Hold the ``fragile`` rows to the shuffling test."""
    rows = fragile & np.isfinite(found.statistic)
    new = found.held_to(rows, Shuffled(*(x[rows] for x in sums)).tail(), "shuffling")
    before, after = np.minimum(*found.tails), np.minimum(*new.tails)
    notes = note("shuffled", (before <= 0.025) & (after > 0.025) & (after > 2 * before))
    return replace(new, notes=found.notes + notes)

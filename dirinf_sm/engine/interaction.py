"""Tests for qualitative interaction, and the closure that follows one up."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.engine.closure import Closure, LocalTest
from dirinf_sm.engine.sum_tests import SumTest


def gail_simon_test(test: SumTest, x: Floats, lean: Mask) -> tuple[float, float]:
    """Return the smaller side's total of squares and its least favourable tail."""
    from scipy.stats import binom

    scores = test.scores(x)
    statistic = float(min(scores[lean].sum(), scores[~lean].sum()))
    if statistic == 0:
        return 0.0, 1.0
    sizes = np.arange(1, len(x))
    tails = test.tail(sizes, np.full(len(sizes), statistic))
    return statistic, float(binom.pmf(sizes, len(x) - 1, 0.5) @ tails)


class InteractionClosure(Closure):
    """Sets that hold a whole side take the p-value of the interaction test.

    Every other set omits a member of each side, and loses nothing if that is the
    strongest of its weight class. A few closures on n - 2 effects therefore suffice.
    """

    def __init__(self, test: LocalTest, x: Floats, lean: Mask) -> None:
        self.test, self.x, self.lean = test, x, lean
        self.pvalue = max(test.pvalue(x[lean]), test.pvalue(x[~lean]))

    def _omitting(self, *classes: Mask) -> Iterator[tuple[Mask, Closure]]:
        """Yield closures that omit, on each side, the strongest of some class."""

        def strongest(side: Mask) -> list[int]:
            pools = [np.flatnonzero(side & members) for members in classes]
            return [pool[np.argmin(self.x[pool])] for pool in pools if len(pool)]

        for omitted in product(strongest(self.lean), strongest(~self.lean)):
            rest = np.ones_like(self.lean)
            rest[list(omitted)] = False
            if rest.any():
                yield rest, self.test.closure(self.x[rest])

    def heaviest(self, plus: Mask, minus: Mask, alpha: float) -> int:
        if self.pvalue > alpha:
            return int(plus.sum())
        parts = self._omitting(plus, minus, ~(plus | minus))
        return max((c.heaviest(plus[r], minus[r], alpha) for r, c in parts), default=0)

    def adjusted(self) -> Floats:
        best = np.full(len(self.x), self.pvalue)
        for rest, closure in self._omitting(np.ones_like(self.lean)):
            best[rest] = np.maximum(self.pvalue, closure.adjusted())
            for i in np.flatnonzero(~rest):
                best[i] = self.covering(np.arange(len(best)) == i)
        return best

    def covering(self, subset: Mask) -> float:
        return max([self.pvalue, *(c.covering(subset[r]) for r, c in self._omitting(~subset))])

    def by_weight(self, plus: Mask, minus: Mask) -> Floats:
        best = np.full((plus | minus).sum() + 1, self.pvalue)
        best[plus.sum()] = 1.0
        for rest, closure in self._omitting(plus, minus, ~(plus | minus)):
            part = closure.by_weight(plus[rest], minus[rest])
            window = best[plus[~rest].sum() :][: len(part)]
            np.maximum(window, part, out=window)
        return best

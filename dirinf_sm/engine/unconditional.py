"""Orthant tests that combine all n one-sided p-values, whatever signs were seen."""

import numpy as np

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.engine.closure import Closure, LocalTest
from dirinf_sm.engine.rank_tests import MinimumTest


class UnconditionalClosure(Closure):
    """Members of a set give their smaller tail and the others their larger one.

    So a set's p-value only falls as it grows, and the least set that does a job is best.
    """

    def __init__(self, test: LocalTest, near: Floats) -> None:
        self.test = test
        self.near = near

    def covering(self, subset: Mask) -> float:
        return self.test.pvalue(np.where(subset, self.near, 1 - self.near))

    def _weakest_of(self, members: Mask, count: int) -> float:
        positions = np.flatnonzero(members)
        chosen = np.zeros_like(members)
        chosen[positions[np.argsort(-self.near[positions])[:count]]] = True
        return self.covering(chosen)

    def heaviest(self, plus: Mask, minus: Mask, alpha: float) -> int:
        low, high = 0, int(plus.sum())
        while low < high:
            count = (low + high + 1) // 2
            if self._weakest_of(plus, count) > alpha:
                low = count
            else:
                high = count - 1
        return low

    def adjusted(self) -> Floats:
        n = len(self.near)
        if isinstance(self.test, MinimumTest):
            return self.test.correct(self.near, n)
        return np.array([self.covering(np.arange(n) == i) for i in range(n)])

    def by_weight(self, plus: Mask, minus: Mask) -> Floats:
        if isinstance(self.test, MinimumTest):
            alone = self.adjusted()
            observed = self.covering(plus & False)
            return np.r_[np.sort(alone[plus]), observed, np.sort(alone[minus])[::-1]]
        return np.array(
            [self._weakest_of(plus, k) for k in range(plus.sum(), 0, -1)]
            + [self._weakest_of(minus, k) for k in range(minus.sum() + 1)]
        )

"""The modified Simes test, whose line depends on how many members exceed 1/2."""

from itertools import product

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.engine.class_counts import ClassCountClosure
from dirinf_sm.engine.closure import Closure, LocalTest
from dirinf_sm.engine.rank_tests import simes_capacity, smallest_ratio, weakest_ratios

_UP_TO_THREE = np.array([c for c in product(range(4), repeat=3) if sum(c) <= 3])


def _pvalue(ratio: Floats, size: Ints, n_large: Ints) -> Floats:
    return np.minimum(1, ratio * np.where(size > 2, 2 * (n_large + 1), np.maximum(size, 1)))


class ModifiedSimes(LocalTest):
    def combine(self, scores: Floats, member: Mask) -> Floats:
        n_large = (member & (scores > 0.5)).sum(axis=-1)
        return _pvalue(smallest_ratio(scores, member), member.sum(axis=-1), n_large)

    def weakest_pvalues(self, x: Floats) -> Floats:
        return _pvalue(weakest_ratios(x), np.arange(1, len(x) + 1), np.cumsum(x > 0.5))

    def closure(self, x: Floats) -> Closure:
        return ModifiedSimesClosure(self, x)


class ModifiedSimesClosure(ClassCountClosure):
    """From three members on, a large member never hurts and a small one never helps."""

    def heaviest(self, plus: Mask, minus: Mask, alpha: float) -> int:
        best = self._heaviest_of_three(plus, minus, alpha)
        weights = (plus.astype(np.intp) - minus)[self.order]
        is_large = self.x > 0.5
        by_weight = np.argsort(-weights[is_large], kind="stable")
        large = self.x[is_large][by_weight]
        gain = np.concatenate([[0], np.cumsum(weights[is_large][by_weight])])
        lines = 2 * np.arange(1, len(large) + 2)
        room = simes_capacity(self.x[~is_large & (weights == 1)], lines, alpha)
        for k in np.argsort(-(gain + room)):
            if gain[k] + room[k] <= best:
                break
            # Each small member pushes the k large ones a rank up, toward the line.
            spare = np.ceil(np.sort(large[:k]) * (lines[k] / alpha)) - np.arange(2, k + 2)
            n_small = int(spare.min(initial=room[k]))
            if k + n_small > 2:
                best = max(best, int(gain[k]) + n_small)
        return best

    def _heaviest_of_three(self, plus: Mask, minus: Mask, alpha: float) -> int:
        available = [plus.sum(), minus.sum(), (~(plus | minus)).sum()]
        counts = _UP_TO_THREE[np.less_equal(_UP_TO_THREE, available).all(axis=1)]
        kept = counts[self.pvalues_of_counts(plus, minus, counts) > alpha]
        return int((kept[:, 0] - kept[:, 1]).max(initial=0))

    def adjusted(self) -> Floats:
        x, n = self.x, len(self.x)
        n_large = int((x > 0.5).sum())
        if n_large > 2:
            return self.unsort(np.minimum(1, 2 * (n_large + 1) * x))
        best = x
        for size in range(2, min(n, 3) + 1):
            sets = np.tile(x[:size], (n, 1))
            sets[size:, -1] = x[size:]
            best = np.maximum(best, self.test.combine(sets, np.ones_like(sets, dtype=bool)))
        return self.unsort(best)

    def covering(self, subset: Mask) -> float:
        n_large = (self.x[~subset[self.order]] > 0.5).sum()
        return self.covering_with(subset, np.array([0, 1, 2, n_large]))

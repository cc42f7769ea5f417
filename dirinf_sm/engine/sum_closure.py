"""The near-linear closure of a sum test."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.engine.class_counts import ClassCountClosure
from dirinf_sm.engine.closure import LocalTest
from dirinf_sm.engine.monotone import row_maxima
from dirinf_sm.errors import InputError

MAX_COUNT_EFFECTS = 10_000
_DIRECT, _BLOCK, _NODES = 4096, 1024, 10


class SumLaw(ABC):
    """The null distribution of a total of ``size`` scores."""

    @abstractmethod
    def tail(self, size: Ints, total: Floats) -> Floats: ...

    @abstractmethod
    def quantile(self, size: Floats, alpha: float) -> Floats: ...

    def critical_values(self, n: int, alpha: float) -> Floats:
        """Return the total that a kept set stays below, for sizes 0..n."""
        return for_every_size(lambda size: self.quantile(size, alpha), n)


def for_every_size(smooth: Callable[[Floats], Floats], n: int) -> Floats:
    """Return 0, then a quantile or the like at sizes 1..n."""
    direct = smooth(np.arange(1.0, min(n, _DIRECT) + 1))
    if n <= _DIRECT:
        return np.concatenate([[0.0], direct])
    # Out here it is so smooth in the size that ten nodes fix a block of 1,024 to
    # rounding error, at a hundredth of the cost.
    half = (_BLOCK - 1) / 2
    nodes = chebyshev.chebpts1(_NODES)
    centres = np.arange(_DIRECT + 1, n + 1, _BLOCK) + half
    known = smooth(centres[:, None] + half * nodes)
    spread = chebyshev.chebval(
        np.linspace(-1, 1, _BLOCK), chebyshev.chebfit(nodes, np.eye(_NODES), _NODES - 1)
    )
    blocks = (known - known[:, :1]) @ spread + known[:, :1]
    return np.concatenate([[0.0], direct, blocks.ravel()[: n - _DIRECT]])


def running_totals(scores: Floats) -> Floats:
    totals = np.zeros(len(scores) + 1)
    np.cumsum(scores, out=totals[1:])
    return totals


def highest_weight(reaching: Callable[[Ints, int], Ints], sizes: Ints, high: int) -> int:
    """Bisect for the top weight; ``reaching`` returns the sizes with a kept set that heavy."""
    low = 0
    if len(sizes) > _DIRECT:
        # A sample of sizes comes close, and few sizes can then do better.
        low = highest_weight(reaching, sizes[::64], high)
        sizes = reaching(sizes, low + 1)
    while low < high and len(sizes):
        weight = (low + high + 1) // 2
        if len(found := reaching(sizes, weight)):
            low, sizes = weight, found
        else:
            high = weight - 1
    return low


def _heaviest(scores: Floats, plus: Mask, budget: Floats, penalty: int) -> int:
    """Find the top weight of a set whose total is under ``budget[size]``.

    ``plus`` members weigh 1 and the others ``-penalty``.
    """
    plus_totals = running_totals(scores.compress(plus))
    other_totals = running_totals(scores.compress(~plus))
    n_plus = len(plus_totals) - 1
    cheapest = np.concatenate([[0], np.cumsum(plus)])

    def reaching(sizes: Ints, weight: int) -> Ints:
        needed = -(-(weight + penalty * sizes) // (1 + penalty))
        a = np.maximum(cheapest[sizes], needed)
        total = plus_totals.take(a, mode="clip") + other_totals.take(sizes - a, mode="clip")
        return sizes[(a <= np.minimum(sizes, n_plus)) & (total < budget[sizes])]

    return highest_weight(reaching, np.arange(1, len(budget)), n_plus)


def _budget(critical: Floats, free: Floats, n_weighted: int) -> Floats:
    """Return what 0, 1, ... weighted members may total, helped by ``free`` ones."""
    largest = len(critical) - 1
    sizes = np.arange(min(n_weighted, largest) + 1)
    totals = running_totals(free)
    high = np.minimum(sizes + len(free), largest)
    return row_maxima(lambda s, m: critical[m] - totals[m - s], sizes, high)


def _in_twos(scores: Floats) -> Floats:
    return scores[: len(scores) - 1 : 2] + scores[1::2]


class SumClosure(ClassCountClosure):
    def __init__(self, test: LocalTest, law: SumLaw, x: Floats) -> None:
        super().__init__(test, x)
        self.law = law
        self._critical: dict[float, Floats] = {}

    def _in_play(self, alpha: float) -> tuple[Floats, Floats]:
        """Return critical values up to the largest kept size, and scores that fit."""
        if alpha not in self._critical:
            critical = self.law.critical_values(len(self.x), alpha)
            kept = np.flatnonzero(running_totals(self.scores) < critical)
            self._critical[alpha] = critical[: kept.max(initial=0) + 1]
        critical = self._critical[alpha]
        return critical, self.scores[: np.searchsorted(self.scores, critical[-1])]

    def heaviest(self, plus: Mask, minus: Mask, alpha: float) -> int:
        if minus.any():
            return self.heaviest_both_ways(plus, minus, alpha)[0]
        critical, scores = self._in_play(alpha)
        return _heaviest(scores, plus[self.order[: len(scores)]], critical, penalty=0)

    def heaviest_both_ways(self, up: Mask, down: Mask, alpha: float) -> tuple[int, int]:
        if not (up.any() and down.any()):
            nobody = up & False
            return self.heaviest(up, nobody, alpha), self.heaviest(down, nobody, alpha)
        critical, scores = self._in_play(alpha)
        order = self.order[: len(scores)]
        weighted = (up | down)[order]
        is_up = up[order].compress(weighted)
        budget = _budget(critical, scores.compress(~weighted), len(is_up))
        scores = scores.compress(weighted)
        return _heaviest(scores, is_up, budget, 1), _heaviest(scores, ~is_up, budget, 1)

    def adjusted(self) -> Floats:
        # Sets of the weakest m that reach an effect, and the effect alone.
        best = np.maximum(np.maximum.accumulate(self.weakest[::-1])[::-1], self.x)
        # Otherwise the effect joins the weakest 1, 2, ... of those before it.
        ranks = np.arange(max(1, int((best == 1).sum())), len(best))
        totals, scores = running_totals(self.scores), self.scores[ranks]
        joined = row_maxima(
            lambda row, m: self.law.tail(m + 1, totals[m] + scores[row]),
            np.ones_like(ranks),
            ranks,
            floor=0.0,
        )
        best[ranks] = np.maximum(best[ranks], joined)
        return self.unsort(best)

    def covering(self, subset: Mask) -> float:
        inside = subset[self.order]
        totals = self.scores[inside].sum() + running_totals(self.scores[~inside])
        return float(self.law.tail(inside.sum() + np.arange(len(totals)), totals).max())

    def by_weight(self, plus: Mask, minus: Mask) -> Floats:
        if (plus | minus).sum() * len(plus) > MAX_COUNT_EFFECTS**2:
            raise InputError(
                f"P-values for every count in a family of {len(plus)} would take "
                f"minutes (the limit is {MAX_COUNT_EFFECTS:,} effects). "
                "Use bounds(), which has no limit."
            )
        up, down, free = (self.scores[m[self.order]] for m in (plus, minus, ~(plus | minus)))
        return np.array(
            [self._largest_with(up, down, free, k) for k in range(len(up), 0, -1)]
            + [1.0]
            + [self._largest_with(down, up, free, k) for k in range(1, len(down) + 1)]
        )

    def _largest_with(self, more: Floats, fewer: Floats, free: Floats, lead: int) -> float:
        """Return the best p-value with ``lead`` more of one class than the other."""
        # The set grows two at a time: one of each class, or two free members.
        n_pairs = min(len(more) - lead, len(fewer))
        pairs = more[lead : lead + n_pairs] + fewer[:n_pairs]
        best = 0.0
        for odd in range(min(1, len(free)) + 1):
            steps = np.sort(np.concatenate([pairs, _in_twos(free[odd:])]))
            totals = more[:lead].sum() + free[:odd].sum() + running_totals(steps)
            sizes = lead + odd + 2 * np.arange(len(totals))
            best = max(best, float(self.law.tail(sizes, totals).max()))
        return best

"""Turn a closure, or adjusted p-values, into statements about signs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.engine.closure import Closure, LocalTest, cutoff


def condition(right: Floats, left: Floats, threshold: Floats | float) -> tuple[Floats, Mask]:
    """Return the conditional p-values, and which effects lean positive."""
    if isinstance(threshold, float) and threshold == 0.5:
        return 2 * np.minimum(right, left), right <= 0.5
    lean = (right <= threshold) & np.greater(threshold, 0)
    x = np.where(lean, right, left) / np.where(lean, threshold, 1 - threshold)
    return np.minimum(x, 1), lean


class Inference(ABC):
    """What a result asks of the engine. ``lean`` marks the effects leaning positive."""

    lean: Mask
    # Whether long work counts its steps on standard error.
    progress: bool = True

    @cached_property
    def adjusted(self) -> Floats:
        return self._adjust()

    @abstractmethod
    def _adjust(self) -> Floats: ...

    def is_exact(self, alpha: float) -> bool:
        """Whether the adjusted p-values and the whole family's bounds met no limit of work."""
        return True

    def decided(self, alpha: float) -> Mask:
        return self.adjusted <= cutoff(alpha)

    def lower_bounds(self, subset: Mask, alpha: float) -> tuple[int, int]:
        """Bound the positive effects in ``subset``, and those on the other side."""
        found = subset & self.decided(alpha)
        return int((found & self.lean).sum()), int((found & ~self.lean).sum())

    def intersection_pvalue(self, subset: Mask) -> float:
        return float(self.adjusted[subset].min(initial=1.0))


class Stepwise(Inference):
    """Bounds that only count the effects with a decided sign."""

    def __init__(self, lean: Mask, adjust: Callable[[], Floats]) -> None:
        self.lean, self._adjuster = lean, adjust

    def _adjust(self) -> Floats:
        return self._adjuster()


class ClosedTesting(Inference):
    def __init__(self, closure: Closure, lean: Mask) -> None:
        self.closure, self.lean = closure, lean

    def _adjust(self) -> Floats:
        return self.closure.adjusted()

    def lower_bounds(self, subset: Mask, alpha: float) -> tuple[int, int]:
        up, down = subset & self.lean, subset & ~self.lean
        doubtful = self._doubtful(up, down, cutoff(alpha))
        return int(np.count_nonzero(up)) - doubtful[0], int(np.count_nonzero(down)) - doubtful[1]

    def _doubtful(self, up: Mask, down: Mask, alpha: float) -> tuple[int, int]:
        nobody = np.zeros_like(up)
        return self.closure.heaviest(up, nobody, alpha), self.closure.heaviest(down, nobody, alpha)

    def intersection_pvalue(self, subset: Mask) -> float:
        return self.closure.covering(subset) if subset.any() else 1.0


class Partitioning(ClosedTesting):
    """``risk`` is the most that P(some observed sign is wrong) can be; 1 ignores it."""

    def __init__(self, closure: Closure, lean: Mask, risk: float = 1.0) -> None:
        super().__init__(closure, lean)
        self.risk = risk

    def _adjust(self) -> Floats:
        return self.risk * self.closure.adjusted()

    def _doubtful(self, up: Mask, down: Mask, alpha: float) -> tuple[int, int]:
        if alpha >= self.risk:
            return 0, 0
        return self.closure.heaviest_both_ways(up, down, alpha / self.risk)

    def intersection_pvalue(self, subset: Mask) -> float:
        return self.risk * self.closure.covering(subset) if subset.any() else 1.0

    def count_pvalues(self, subset: Mask) -> Floats:
        """Test "exactly v of ``subset`` are positive", for v = 0..size."""
        up = subset & self.lean
        pvalues = self.closure.by_weight(up, subset & ~self.lean)
        # The observed orthant is never rejected, so its level is not inflated.
        return np.where(np.arange(len(pvalues)) == up.sum(), pvalues, self.risk * pvalues)


class PartialConjunction(Inference):
    """Tests "at least r effects" in order on each side, and names no effect.

    ``sides`` holds the p-values that count for each direction, and ``shares`` is the
    number of parts that alpha is split into.
    """

    def __init__(
        self, test: LocalTest, sides: tuple[Floats, Floats], lean: Mask, shares: int
    ) -> None:
        self.test, self.sides, self.lean, self.shares = test, sides, lean, shares

    def _adjust(self) -> Floats:
        return np.ones(len(self.lean))

    @cached_property
    def pvalues(self) -> Floats:
        """A row for each direction, and a column for each r = 1..n."""
        table = np.ones((2, len(self.lean)))
        for row, x in zip(table, self.sides, strict=True):
            row[: len(x)] = self.test.weakest_pvalues(np.sort(x)[::-1])[::-1]
        return table

    @cached_property
    def in_order(self) -> Floats:
        table = np.minimum(1, self.shares * np.maximum.accumulate(self.pvalues, axis=1))
        # Unconditional modified Simes can reject on many p-values of exactly 1/2,
        # in both directions at once. An effect counts only where it points.
        for row, x in zip(table, self.sides, strict=True):
            row[(x < 0.5).sum() if self.shares == 2 else len(x) :] = 1.0
        return table

    def lower_bounds(self, subset: Mask, alpha: float) -> tuple[int, int]:
        up, down = (self.in_order <= cutoff(alpha)).sum(axis=1)
        return int(up), int(down)

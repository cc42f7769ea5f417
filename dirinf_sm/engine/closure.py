"""What every family of local tests must answer.

A set V stands for "the effects whose observed sign is wrong". V is *kept* when its
p-value exceeds alpha, and the empty set is always kept. Each bound and adjusted
p-value is a maximum over such sets; docs/methods.md derives them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask

# 5 * 0.01 must count as 0.05 however it rounds, in every shortcut alike.
ROUNDING = 1e-10
# Takes what `LocalTest.combine` takes, and marks the sets that are kept.
Keeper = Callable[[Floats, Mask], Mask]


def cutoff(alpha: float) -> float:
    """Return the largest computed p-value that still counts as ``alpha``."""
    return alpha * (1 + ROUNDING)


def settle(pvalues: Floats, alpha: float) -> Floats:
    """Return a copy in which values a rounding error above ``alpha`` equal it."""
    settled = pvalues.copy()
    settled[(pvalues > alpha) & (pvalues <= cutoff(alpha))] = alpha
    return settled


def with_stronger_effects(joined: Floats) -> Floats:
    """Finish `adjusted_by_row`: no set is better for an effect than for a weaker one."""
    return np.maximum.accumulate(joined[:, ::-1], axis=1)[:, ::-1]


def joined_sets(scores: Floats) -> tuple[Ints, Ints, Floats]:
    """List each effect with the weakest 0, 1, ... before it: its rank, the size, the totals."""
    rank, others = np.tril_indices(scores.shape[1])
    before = np.column_stack([np.zeros(len(scores)), np.cumsum(scores, axis=1)])
    return rank, others + 1, before[:, others] + scores[:, rank]


class Closure(ABC):
    """The p-values of all 2^n sets, held without listing them.

    Masks and returned vectors are in the order of the input.
    """

    @abstractmethod
    def heaviest(self, plus: Mask, minus: Mask, alpha: float) -> int:
        """Return the largest count of ``plus`` less ``minus`` members in a kept set."""

    def heaviest_both_ways(self, up: Mask, down: Mask, alpha: float) -> tuple[int, int]:
        """Return `heaviest` of ``up`` against ``down``, and the reverse."""
        return self.heaviest(up, down, alpha), self.heaviest(down, up, alpha)

    @abstractmethod
    def adjusted(self) -> Floats:
        """Return, for each effect, the largest p-value of a set that holds it."""

    @abstractmethod
    def covering(self, subset: Mask) -> float:
        """Return the largest p-value of a set that holds a non-empty ``subset``."""

    @abstractmethod
    def by_weight(self, plus: Mask, minus: Mask) -> Floats:
        """Return the largest p-value at each weight, from the highest to the lowest."""


class LocalTest(ABC):
    """A monotone, symmetric way to combine p-values."""

    def scores(self, x: Floats) -> Floats:
        """Transform p-values to what `combine` takes."""
        return x

    @abstractmethod
    def combine(self, scores: Floats, member: Mask) -> Floats:
        """Return the p-value of each row's members; columns run weakest first."""

    @abstractmethod
    def closure(self, x: Floats) -> Closure:
        """Return the closure of this test on the p-values ``x``."""

    def keeper(self, n: int, alpha: float) -> Keeper:
        """Return a test of non-empty sets of up to ``n``, which need not find their p-values."""
        return lambda scores, member: self.combine(scores, member) > alpha

    def pvalue(self, x: Floats) -> float:
        """Combine all of ``x``, given in any order."""
        if len(x) == 0:
            return 1.0
        everyone = np.ones((1, len(x)), dtype=bool)
        return float(self.combine(self.scores(np.sort(x)[::-1]), everyone)[0])

    def adjusted_by_row(self, x: Floats) -> Floats:
        """Return the adjusted p-values of many small families: rows that run weakest first.

        An effect's best set is itself with some of the weakest, or the weakest ones alone.
        """
        scores, columns = self.scores(x), np.arange(x.shape[1])
        joined = np.zeros(x.shape)
        for rank, others in zip(*np.tril_indices(x.shape[1]), strict=True):
            chosen = scores[:, np.r_[columns[:others], rank]]
            pvalues = self.combine(chosen, np.ones(chosen.shape, dtype=bool))
            joined[:, rank] = np.maximum(joined[:, rank], pvalues)
        return with_stronger_effects(joined)

    def weakest_pvalues(self, x: Floats) -> Floats:
        """Combine the first 1, 2, ..., n of ``x``, which runs weakest first."""
        return self.combine(self.scores(x), np.tri(len(x), dtype=bool))

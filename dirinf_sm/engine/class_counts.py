"""The closure of any monotone symmetric test, by counting members of each class.

Within a weight class the weakest evidence is always the best choice, so a set is
fixed by three counts. Named tests override what they have a faster way to.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.engine.closure import Closure, LocalTest
from dirinf_sm.engine.sorting import weakest_first
from dirinf_sm.errors import InputError

MAX_COUNT_WORK = 2 * 10**9
_BLOCK = 2**20


class ClassCountClosure(Closure):
    """A closure that holds its p-values sorted, weakest evidence first."""

    def __init__(self, test: LocalTest, x: Floats) -> None:
        self.test = test
        self.order, self.x = weakest_first(x)

    @cached_property
    def scores(self) -> Floats:
        return self.test.scores(self.x)

    @cached_property
    def weakest(self) -> Floats:
        """The p-value of the weakest m effects, for m = 1..n."""
        return self.test.weakest_pvalues(self.x)

    def unsort(self, values: Floats) -> Floats:
        restored = np.empty(len(values))
        restored[self.order] = values
        return restored

    def pvalues_of_counts(self, plus: Mask, minus: Mask, counts: Ints) -> Floats:
        """Test the best set for each row of (plus, minus, other) counts."""
        kind = np.where(plus, 0, np.where(minus, 1, 2))[self.order]
        place = np.choose(kind, [np.cumsum(kind == k) for k in range(3)])
        step = max(1, _BLOCK // max(1, len(kind)))
        return np.concatenate(
            [
                self.test.combine(self.scores, place <= counts[i : i + step, kind])
                for i in range(0, len(counts), step)
            ]
        )

    def _largest_at(self, plus: Mask, minus: Mask, weight: int) -> float:
        n_plus, n_minus = int(plus.sum()), int(minus.sum())
        a, other = np.meshgrid(
            np.arange(max(0, weight), min(n_plus, n_minus + weight) + 1),
            np.arange(len(plus) - n_plus - n_minus + 1),
        )
        counts = np.column_stack([a.ravel(), a.ravel() - weight, other.ravel()])
        return float(self.pvalues_of_counts(plus, minus, counts).max())

    def heaviest(self, plus: Mask, minus: Mask, alpha: float) -> int:
        weights = range(int(plus.sum()), 0, -1)
        return next((k for k in weights if self._largest_at(plus, minus, k) > alpha), 0)

    def adjusted(self) -> Floats:
        alone = np.eye(len(self.x), dtype=bool)
        return np.array([self.covering(subset) for subset in alone])

    def covering(self, subset: Mask) -> float:
        return self.covering_with(subset, np.arange((~subset).sum() + 1))

    def covering_with(self, subset: Mask, extra: Ints) -> float:
        """Return the largest p-value of ``subset`` with ``extra`` weakest others."""
        whole = np.full(len(extra), subset.sum())
        counts = np.column_stack([whole, np.zeros_like(extra), extra])
        return float(self.pvalues_of_counts(subset, subset & False, counts).max())

    def by_weight(self, plus: Mask, minus: Mask) -> Floats:
        n, a, b = len(plus), int(plus.sum()), int(minus.sum())
        if (a + 1) * (b + 1) * (n - a - b + 1) * n > MAX_COUNT_WORK:
            raise InputError(
                f"P-values for every count among {a + b} of {n} effects would take "
                "minutes with this combiner (the limit is about 2,000 effects for the "
                "whole family, 500 for half of it). Use bounds(), which has no limit."
            )
        weights = range(a, -b - 1, -1)
        return np.array([self._largest_at(plus, minus, k) for k in weights])


@dataclass(frozen=True)
class CallableTest(LocalTest):
    """A user's combining function."""

    function: Callable[[Floats], Any]

    def call(self, x: Floats) -> float:
        answer = self.function(x)
        try:
            pvalue = float(getattr(answer, "pvalue", answer))
        except (TypeError, ValueError):
            pvalue = np.nan
        if not pvalue >= 0:
            raise InputError(
                f"The combining function returned {answer!r} for {x.tolist()}. "
                "It must return one p-value for any array of values in [0, 1]."
            )
        return min(pvalue, 1.0)

    def combine(self, scores: Floats, member: Mask) -> Floats:
        rows = zip(np.broadcast_to(scores, member.shape), member, strict=True)
        return np.array([self.call(x[m][::-1]) if m.any() else 1.0 for x, m in rows])

    def closure(self, x: Floats) -> Closure:
        return ClassCountClosure(self, x)

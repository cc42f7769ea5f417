"""Closed testing of correlated effects: each direction on its own, at half of alpha."""

import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.engine.closure import cutoff
from dirinf_sm.engine.inference import Inference
from dirinf_sm.engine.set_search import CERTAIN, largest_covering, largest_for_each, most_kept
from dirinf_sm.engine.weighted_sums import WeightedSums
from dirinf_sm.progress import with_progress


class CorrelatedHybrid(Inference):
    """``z`` are jointly normal or t statistics; an effect that is not ``usable`` is no evidence."""

    def __init__(self, z: Floats, corr: Floats, df: float, usable: Mask) -> None:
        z = np.where(usable, z, 0)
        weights = np.where(usable, np.maximum(corr, 0) @ usable, 0)
        # The order depends on the figures alone, so the order of the rows changes nothing.
        self.lean, self.order = z >= 0, np.lexsort((-np.abs(z), -weights.round(9)))
        z, weights, corr = z[self.order], weights[self.order], corr[np.ix_(self.order, self.order)]
        self.sides = WeightedSums(z, corr, weights, df), WeightedSums(-z, corr, weights, df)
        self._bounds: dict[tuple[bytes, float], tuple[tuple[int, bool], ...]] = {}

    def _watch(self, steps: Sequence[int]) -> Iterable[int]:
        return with_progress(steps, "closed testing", "steps", self.progress)

    @cached_property
    def _largest(self) -> tuple[tuple[Floats, bool], ...]:
        return tuple(largest_for_each(side, self._watch) for side in self.sides)

    def _most_kept(self, subset: Mask, alpha: float) -> tuple[tuple[int, bool], ...]:
        if (key := (subset.tobytes(), alpha)) not in self._bounds:
            level, members = cutoff(alpha) / 2, subset[self.order]
            self._bounds[key] = tuple(most_kept(x, members, level, self._watch) for x in self.sides)
        return self._bounds[key]

    def _adjust(self) -> Floats:
        (up, down), adjusted = _answers(self._largest), np.empty(len(self.order))
        adjusted[self.order] = 2 * np.minimum(up, down)
        return adjusted

    def lower_bounds(self, subset: Mask, alpha: float) -> tuple[int, int]:
        found = self._most_kept(subset, alpha)
        up, down = (int(subset.sum()) - most for most in _answers(found))
        if all(exact for _, exact in found):
            return up, down
        named_up, named_down = super().lower_bounds(subset, alpha)
        return max(up, named_up), max(down, named_down)

    def intersection_pvalue(self, subset: Mask) -> float:
        parts = zip(self.sides, (subset & self.lean, subset & ~self.lean), strict=True)
        found = [largest_covering(side, x[self.order], self._watch) for side, x in parts if x.any()]
        return 2 * min(_answers(found), default=CERTAIN)

    def is_exact(self, alpha: float) -> bool:
        whole = self._most_kept(np.ones(len(self.order), dtype=bool), alpha)
        return all(exact for _, exact in (*whole, *self._largest))


def _answers(found: Sequence[tuple[Any, bool]]) -> list[Any]:
    if not all(exact for _, exact in found):
        warnings.warn(
            "The search reached its limit of work. Its answers are valid, but the exact ones may "
            "be stronger.",
            stacklevel=2,
        )
    return [answer for answer, _ in found]

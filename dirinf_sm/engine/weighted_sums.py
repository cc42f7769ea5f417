"""The hybrid test of one direction under correlation: its p-values, and bounds on many at once.

A set of m > 1 effects has p = 2 min(m * its smallest p, the tail of its weighted sum T).
docs/methods.md derives the bounds. A set is a row of a boolean array.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask

# Below this share of the weights' squares, a sum's variance is 0 but for rounding.
_NO_VARIANCE = 1e-10


class Nodes(NamedTuple):
    """Each stands for the sets of one ``size`` that add ``open`` effects to those ``inside``."""

    question: Ints
    size: Ints
    inside: Mask
    open: Mask

    @classmethod
    def joined(cls, parts: list["Nodes"]) -> "Nodes":
        return cls._make(np.concatenate(x) for x in zip(*parts, strict=True))

    def take(self, rows: Any) -> "Nodes":
        return Nodes(*(x[rows] for x in self))

    @property
    def places(self) -> Ints:
        return self.size - self.inside.sum(axis=1)


def cheapest(cost: Floats, nodes: Nodes, wanted: Mask | None = None, least: Any = 0) -> Mask:
    """Fill each node's places with its cheapest open effects, at ``least`` so many ``wanted``."""
    cost, turn = np.where(nodes.open, cost, np.inf), np.arange(cost.shape[1])
    chosen = np.zeros(cost.shape, dtype=bool)
    if wanted is not None:
        order = np.argsort(np.where(wanted, cost, np.inf), axis=1, kind="stable")
        np.put_along_axis(chosen, order, turn < least[:, None], axis=1)
        cost[chosen] = -np.inf
    np.put_along_axis(
        chosen, np.argsort(cost, axis=1, kind="stable"), turn < nodes.places[:, None], axis=1
    )
    return chosen


class WeightedSums:
    """Tests "no effect of this set is positive". Effects run from the heaviest to the lightest."""

    def __init__(self, z: Floats, corr: Floats, weights: Floats, df: float) -> None:
        self.n, self.df, self.weights = len(z), df, weights
        self.p = np.where(weights > 0, special.stdtr(df, -z), 1.0)
        self.scores, self.cov = weights * z, corr * np.outer(weights, weights)

    def _statistics(self, sets: Mask) -> tuple[Floats, Floats, Floats]:
        """Return each set's T, its sum's SD, and each effect's covariance with that sum."""
        x = sets.astype(float)
        linked = x @ self.cov
        variance = np.einsum("ij,ij->i", linked, x)
        varies = variance > _NO_VARIANCE * (x @ self.weights**2)
        sd = np.sqrt(np.where(varies, variance, 1))
        return np.where(varies, x @ self.scores / sd, -np.inf), sd, linked

    def smallest_p(self, sets: Mask) -> Floats:
        return np.where(sets, self.p, 1).min(axis=1)

    def pvalues(self, sets: Mask) -> Floats:
        size, smallest = sets.sum(axis=1), self.smallest_p(sets)
        summed = special.stdtr(self.df, -self._statistics(sets)[0])
        return np.where(size == 1, smallest, 2 * np.minimum(size * smallest, summed))

    def critical(self, level: Any) -> Floats:
        """Return the T below which a sum keeps its set at this level, which is at most 1/2."""
        return -special.stdtrit(self.df, np.maximum(level, 1e-300) / 2)

    def allowed(self, nodes: Nodes, level: Floats) -> Nodes:
        """Close the effects that would reject a node's sets alone, and drop what is impossible."""
        alone = np.where(nodes.size == 1, 1, 2 * nodes.size)[:, None] * self.p <= level[:, None]
        nodes = nodes._replace(open=nodes.open & ~alone)
        return nodes.take(
            ~(nodes.inside & alone).any(axis=1) & (nodes.open.sum(axis=1) >= nodes.places)
        )

    def improved(self, sets: Mask, nodes: Nodes) -> Mask:
        """Take a step toward a smaller T: choose afresh by what each effect adds to it."""
        statistic, sd, linked = self._statistics(sets)
        slope = np.maximum(statistic, 0) / sd
        return nodes.inside | cheapest(self.scores - slope[:, None] * linked, nodes)

    @cached_property
    def _can_cancel(self) -> bool:
        """Whether some effects may add up to a constant, as a cycle of differences does."""
        cov = self.cov[np.ix_(self.weights > 0, self.weights > 0)]
        sd = np.sqrt(np.diag(cov))
        return bool((cov < 0).any() and np.linalg.eigvalsh(cov / sd / sd[:, None])[0] < 1e-8)

    def most_added(self, start: int) -> Floats:
        """By k and effect: its variance, and its k - 1 largest covariances from ``start`` on."""
        others = self.cov.copy()
        np.fill_diagonal(others, -np.inf)
        largest = -np.sort(-others[:, start:], axis=1)
        sums = np.cumsum(np.where(np.isinf(largest), 0, largest), axis=1).T
        return np.diag(self.cov) + np.vstack([np.zeros((2, self.n)), sums])

    def rejected(
        self, nodes: Nodes, critical: Floats, added: Floats, choose: Callable[[Floats], Mask]
    ) -> tuple[Mask, Mask]:
        """Mark the nodes in which every T is proved above ``critical``; and give a likely set.

        ``added`` is from `most_added`, and ``choose`` fills the places at the least cost.
        """
        x = nodes.inside.astype(float)
        linked = x @ self.cov
        total, variance = x @ self.scores, np.einsum("ij,ij->i", linked, x)
        # The variance of a set is at most that inside, plus these for the effects that it adds.
        most = 2 * linked + added[nodes.places]
        mean = np.einsum("ij,ij->i", most, nodes.open) / np.maximum(nodes.open.sum(axis=1), 1)
        guess, proved = variance + nodes.places * mean, np.zeros(len(x), dtype=bool)
        for _ in range(2):
            # For any t > 0, the SD is at most (variance + t^2) / 2t.
            t = np.sqrt(np.maximum(guess, 1e-12))
            chosen = choose(self.scores - (critical / (2 * t))[:, None] * most)
            guess = variance + np.einsum("ij,ij->i", most, chosen)
            margin = total + chosen @ self.scores - critical * (guess + t**2) / (2 * t)
            proved |= margin > 1e-9 * t
        if self._can_cancel:
            lowest = 2 * linked + np.diag(self.cov) + nodes.open @ np.minimum(self.cov, 0)
            least = variance + np.einsum("ij,ij->i", np.minimum(lowest, 0), nodes.open)
            proved &= least > _NO_VARIANCE * (self.weights**2).sum()
        return proved, nodes.inside | chosen

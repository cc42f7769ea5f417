"""The hybrid test of one direction under correlation: the p-values of its sets.

A set of m > 1 effects has p = 2 min(m * its smallest p, the tail of its weighted sum T).
A set is a row of a boolean array.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.engine.nodes import Nodes, Quota, cheapest

# Below this share of the weights' squares, a sum's variance is 0 but for rounding.
_NO_VARIANCE = 1e-10


class WeightedSums:
    """Tests "no effect of this set is positive", for any set."""

    def __init__(self, z: Floats, corr: Floats, weights: Floats, df: float) -> None:
        self.n, self.df, self.weights = len(z), df, weights
        self.p = np.where(weights > 0, special.stdtr(df, -z), 1.0)
        self.scores, self.cov = weights * z, corr * np.outer(weights, weights)

    def statistics(self, sets: Mask) -> tuple[Floats, Floats, Floats]:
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
        summed = special.stdtr(self.df, -self.statistics(sets)[0])
        return np.where(size == 1, smallest, 2 * np.minimum(size * smallest, summed))

    def critical(self, level: Any) -> Floats:
        """Return the T below which a sum keeps its set at this level, which is at most 1/2."""
        return -special.stdtrit(self.df, np.maximum(level, 1e-300) / 2)

    def allowed(self, nodes: Nodes, level: Floats) -> Nodes:
        """Close the effects that would reject a node's sets alone, and drop what is impossible."""
        alone = np.where(nodes.size == 1, 1, 2 * nodes.size)[:, None] * self.p <= level[:, None]
        nodes = nodes._replace(open=nodes.open & ~alone)
        places = nodes.places
        fits = (places >= 0) & (places <= nodes.open.sum(axis=1))
        return nodes.take(fits & ~(nodes.inside & alone).any(axis=1))

    def improved(self, sets: Mask, nodes: Nodes, quota: Quota) -> Mask:
        """Take a step toward a smaller T: choose afresh by what each effect adds to it."""
        statistic, sd, linked = self.statistics(sets)
        slope = np.maximum(statistic, 0) / sd
        # Half of its own variance is not counted for a member, or members would seldom leave.
        linked -= sets * np.diag(self.cov) / 2
        return cheapest(self.scores - slope[:, None] * linked, nodes, quota)

    @cached_property
    def _most_cancelled(self) -> float:
        """Bound the weighted sum of a set that has no variance, as a cycle of differences has."""
        weights = self.weights[usable := self.weights > 0]
        corr = self.cov[np.ix_(usable, usable)] / np.outer(weights, weights)
        if (corr >= 0).all():
            return 0.0
        from scipy.optimize import nnls

        values, vectors = np.linalg.eigh(corr)
        # The variance that counts as none, and what raising eigenvalues to 0 adds to it.
        none, values = _NO_VARIANCE - min(values[0], 0), np.maximum(values, 0)
        # No average of the effects has a smaller SD than this residual, whatever its weights.
        design = np.vstack([np.sqrt(values)[:, None] * vectors.T, np.ones(len(corr))])
        residual = nnls(design, np.eye(len(design))[-1], maxiter=100 * len(corr))[1]
        if residual**2 > 100 * none:
            return 0.0
        # By Cauchy and Schwarz, in the metric of corr + none * I.
        z = vectors.T @ (self.scores[usable] / weights)
        return float(np.sqrt((z**2 / (values + none)).sum() * 2 * none * (weights**2).sum()))

    def _must_vary(self, nodes: Nodes) -> Mask:
        """Mark the nodes whose sums are all proved to have some variance."""
        point = nodes.inside + nodes.open * (nodes.places / nodes.open.sum(axis=1))[:, None]
        none, proved = _NO_VARIANCE * (self.weights**2).sum(), np.zeros(len(point), dtype=bool)
        for _ in range(6):
            # For any y, x'Cx >= (y'Cx)^2 / y'Cy. Frank and Wolfe's steps find a good y.
            linked = point @ self.cov
            step = cheapest(linked, nodes) - point
            variance, fall = (linked * point).sum(axis=1), -(linked * step).sum(axis=1)
            proved |= variance - fall > np.sqrt(none * np.maximum(variance, none))
            bend = np.maximum(((step @ self.cov) * step).sum(axis=1), none)
            point += np.clip(fall / bend, 0, 1)[:, None] * step
        return proved

    def reserve(self, nodes: Nodes, critical: Floats, t: Floats) -> Floats:
        """Return what s'x - critical * (variance + t^2) / 2t must exceed to prove a set rejected.

        That is a trace, for rounding, unless the set may have no variance: then it is kept.
        """
        more = np.maximum(self._most_cancelled - critical * t / 2, 0)
        if more.any():
            more[self._must_vary(nodes)] = 0
        return 1e-9 * t + more

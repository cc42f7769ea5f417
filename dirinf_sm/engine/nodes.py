"""Collections of sets of effects, as branch and bound divides them. A set is a row of booleans."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask


class Nodes(NamedTuple):
    """Each stands for the sets of one ``size`` that add ``open`` effects to those ``inside``.

    ``point`` and ``curvature`` belong to the relaxation; a node hands them down to its parts.
    """

    question: Ints
    size: Ints
    inside: Mask
    open: Mask
    point: Floats
    curvature: Floats

    @classmethod
    def joined(cls, parts: list["Nodes"]) -> "Nodes":
        return cls._make(np.concatenate(x) for x in zip(*parts, strict=True))

    def take(self, rows: Any) -> "Nodes":
        return Nodes(*(x[rows] for x in self))

    @property
    def places(self) -> Ints:
        return self.size - self.inside.sum(axis=1)

    @property
    def has_choice(self) -> Mask:
        places = self.places
        return (places > 0) & (places < self.open.sum(axis=1))

    def split(self, effects: Ints) -> "Nodes":
        """Divide each node by one of its open effects: the sets without it, and those with it."""
        chosen = effects[:, None] == np.arange(self.open.shape[1])
        without = self._replace(open=self.open & ~chosen)
        return Nodes.joined([without, without._replace(inside=self.inside | chosen)])


class Quota(NamedTuple):
    """Of the open effects that a node's sets add, at ``least`` so many must be ``wanted``."""

    wanted: Mask
    least: Ints


def cheapest(cost: Floats, nodes: Nodes, quota: Quota | None = None) -> Mask:
    """Return the set of each node that fills its places at the least cost."""
    cost, turn = np.where(nodes.open, cost, np.inf), np.arange(nodes.open.shape[1])
    chosen = np.zeros(cost.shape, dtype=bool)
    if quota is not None and quota.least.any():
        order = np.argsort(np.where(quota.wanted, cost, np.inf), axis=1, kind="stable")
        np.put_along_axis(chosen, order, turn < quota.least[:, None], axis=1)
        cost[chosen] = -np.inf
    order = np.argsort(cost, axis=1, kind="stable")
    np.put_along_axis(chosen, order, turn < nodes.places[:, None], axis=1)
    return nodes.inside | chosen


def open_blocks(open: Mask, cov: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Group rows by how many effects are open: a column of rows, their effects, and their cov."""
    counts = open.sum(axis=1)
    for count in np.unique(counts):
        rows = np.flatnonzero(counts == count)
        effects = np.nonzero(open[rows])[1].reshape(-1, count)
        yield rows[:, None], effects, cov.take(effects[:, :, None] * len(cov) + effects[:, None, :])

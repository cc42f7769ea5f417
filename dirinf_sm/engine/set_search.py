"""Exact answers about all 2^n sets under the weighted-sum test, by branch and bound.

Effects are decided one at a time, heaviest first, for all open nodes at once. The limit is on
the number of nodes, so equal input gives equal output. A question that passes it is answered by
what has been proved so far, which can only understate the evidence.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.engine.weighted_sums import Nodes, WeightedSums, cheapest

# The most nodes times effects that one step may hold.
MAX_CELLS = 10**7
_CELLS_AT_ONCE = 2**15
# A p-value of 1/2 on one side is an adjusted p-value of 1.
CERTAIN = 0.5
Watch = Callable[[Sequence[int]], Iterable[int]]


def _roots(inside: Mask, open: Mask) -> Nodes:
    """Make a node of each possible size for each question, which is a row of both."""
    fixed, sizes = inside.sum(axis=1)[:, None], np.arange(1, inside.shape[1] + 1)
    question, size = np.nonzero((sizes >= fixed) & (sizes <= fixed + open.sum(axis=1)[:, None]))
    return Nodes(question, size + 1, inside[question], open[question])


def _branched(nodes: Nodes, effect: int) -> Nodes:
    """Split the nodes in which this effect is open: without it, and with it."""
    holding = nodes.take(nodes.open[:, effect])
    holding.inside[:, effect] = True
    both = Nodes.joined([nodes, holding])
    both.open[:, effect] = False
    return both


class _Search(ABC):
    """``exact`` is False once a question has passed the limit."""

    def __init__(self, test: WeightedSums) -> None:
        self.test, self.exact = test, True

    @abstractmethod
    def levels(self, nodes: Nodes) -> Floats:
        """Return the p-value that a set of each node must exceed to be of interest."""

    @abstractmethod
    def record(self, sets: Mask) -> None:
        """Take note of some sets."""

    @abstractmethod
    def give_up(self, nodes: Nodes, added: Floats) -> None:
        """Assume the most that these nodes could hold."""

    def promising(self, nodes: Nodes) -> Nodes:
        return self.test.allowed(nodes, self.levels(nodes))

    def chooser(self, nodes: Nodes) -> Callable[[Floats], Mask]:
        return partial(cheapest, nodes=nodes)

    def look_around(self, nodes: Nodes) -> None:
        """Find good sets by local search, since they prune the rest."""
        for _ in range(3):
            nodes = self.promising(nodes)
            sets = nodes.inside | self.chooser(nodes)(np.tile(-self.test.p, (len(nodes.size), 1)))
            for _ in range(4):
                self.record(sets)
                sets = self.test.improved(sets, nodes)

    def _pruned(self, nodes: Nodes, added: Floats) -> Nodes:
        nodes = self.promising(nodes)
        levels, which = np.unique(self.levels(nodes), return_inverse=True)
        critical = self.test.critical(levels)[which]
        proved, likely = self.test.rejected(nodes, critical, added, self.chooser(nodes))
        # A set of one has a test of its own, and is among the first that are looked at.
        self.record(likely[~proved])
        settled = (nodes.places == 0) | (nodes.places == nodes.open.sum(axis=1)) | (nodes.size == 1)
        return nodes.take(~proved & ~settled)

    def _within_limit(self, nodes: Nodes, added: Floats) -> Nodes:
        """Give up the questions with the most nodes, until the rest fit."""
        counts = np.bincount(nodes.question)
        order = np.argsort(counts, kind="stable")
        too_many = order[np.cumsum(counts[order]) * self.test.n > MAX_CELLS / 2]
        if not len(too_many):
            return nodes
        hard, self.exact = np.isin(nodes.question, too_many), False
        self.give_up(nodes.take(hard), added)
        return nodes.take(~hard)

    def run(self, nodes: Nodes, watch: Watch) -> None:
        for effect in watch(range(self.test.n)):
            if len(nodes.size):
                added, pieces = self.test.most_added(effect), 1 + nodes.open.size // _CELLS_AT_ONCE
                rows = np.array_split(np.arange(len(nodes.size)), pieces)
                nodes = Nodes.joined([self._pruned(nodes.take(some), added) for some in rows])
                nodes = _branched(self._within_limit(nodes, added), effect)
        self.record(self.promising(nodes).inside)


class _MostKept(_Search):
    """The most members of a subset that a kept set holds."""

    def __init__(self, test: WeightedSums, subset: Mask, level: float) -> None:
        super().__init__(test)
        self.subset, self.level = subset, level
        self.most = int((test.p[subset] > level).any())

    def levels(self, nodes: Nodes) -> Floats:
        return np.full(len(nodes.size), self.level)

    def _lacking(self, nodes: Nodes) -> Ints:
        return np.maximum(self.most + 1 - (nodes.inside & self.subset).sum(axis=1), 0)

    def _room(self, nodes: Nodes) -> Ints:
        return np.minimum(nodes.places, (nodes.open & self.subset).sum(axis=1))

    def promising(self, nodes: Nodes) -> Nodes:
        nodes = super().promising(nodes)
        return nodes.take(self._lacking(nodes) <= self._room(nodes))

    def chooser(self, nodes: Nodes) -> Callable[[Floats], Mask]:
        return partial(cheapest, nodes=nodes, wanted=self.subset, least=self._lacking(nodes))

    def record(self, sets: Mask) -> None:
        kept = sets[self.test.pvalues(sets) > self.level]
        self.most = int((kept & self.subset).sum(axis=1).max(initial=self.most))

    def give_up(self, nodes: Nodes, added: Floats) -> None:
        held = (nodes.inside & self.subset).sum(axis=1) + self._room(nodes)
        self.most = int(held.max(initial=self.most))


class _Largest(_Search):
    """The largest p-value of a set that holds each ``required`` row.

    ``covers`` says, for each question, which rows its sets may hold.
    """

    def __init__(self, test: WeightedSums, required: Mask) -> None:
        super().__init__(test)
        self.required, self.largest = required, np.minimum(test.pvalues(required), CERTAIN)
        self.covers = np.eye(len(required), dtype=bool)

    def levels(self, nodes: Nodes) -> Floats:
        lowest = np.where(self.covers, self.largest, CERTAIN).min(axis=1)
        return (lowest * (1 + 1e-12))[nodes.question]

    def promising(self, nodes: Nodes) -> Nodes:
        return super().promising(nodes.take(self.levels(nodes) < CERTAIN))

    def _raise(self, holds: Mask, pvalues: Floats) -> None:
        best = np.where(holds, pvalues[:, None], 0).max(axis=0, initial=0)
        self.largest = np.clip(best, self.largest, CERTAIN)

    def record(self, sets: Mask) -> None:
        holds = sets.astype(float) @ self.required.T == self.required.sum(axis=1)
        self._raise(holds, self.test.pvalues(sets))

    def give_up(self, nodes: Nodes, added: Floats) -> None:
        # Bisect for the largest T that each node is proved to exceed.
        low, high = np.zeros(len(nodes.size)), self.test.critical(self.levels(nodes))
        for _ in range(10):
            middle = (low + high) / 2
            proved = self.test.rejected(nodes, middle, added, self.chooser(nodes))[0]
            low, high = np.where(proved, middle, low), np.where(proved, high, middle)
        alone = nodes.size * self.test.smallest_p(nodes.inside)
        most = 2 * np.minimum(alone, special.stdtr(self.test.df, -low))
        may_hold = (nodes.inside | nodes.open).astype(float) @ self.required.T == self.required.sum(
            axis=1
        )
        self._raise(may_hold, most)


def most_kept(test: WeightedSums, subset: Mask, level: float, watch: Watch) -> tuple[int, bool]:
    """Return the most of ``subset`` that a kept set holds, or more; and whether it is exact."""
    search, nobody = _MostKept(test, subset, level), np.zeros((1, test.n), dtype=bool)
    roots = _roots(nobody, ~nobody)
    # With a question for each size, the hardest sizes alone are given up.
    roots = roots._replace(question=roots.size)
    # Each round asks for one more, so this ends with the best that local search finds.
    before = -1
    while search.most > before:
        before = search.most
        search.look_around(roots)
    search.run(roots, watch)
    return search.most, search.exact


def largest_covering(test: WeightedSums, subset: Mask, watch: Watch) -> tuple[float, bool]:
    """Return the largest p-value of a set that holds ``subset``, up to 1/2."""
    search, roots = _Largest(test, subset[None]), _roots(subset[None], ~subset[None])
    search.look_around(roots)
    search.run(roots, watch)
    return float(search.largest[0]), search.exact


def largest_for_each(test: WeightedSums, watch: Watch) -> tuple[Floats, bool]:
    """Return, for each effect, the largest p-value of a set that holds it, up to 1/2."""
    each = np.eye(test.n, dtype=bool)
    search = _Largest(test, each)
    search.look_around(_roots(each, ~each))
    # Each set is searched once, under the member whose record is the easiest to beat.
    rank = np.argsort(np.argsort(search.largest, kind="stable"))
    search.covers = rank >= rank[:, None]
    search.run(_roots(each, rank > rank[:, None]), watch)
    return search.largest, search.exact

"""Exact answers about all 2^n sets under the weighted-sum test, by branch and bound.

Each step bounds all the nodes at once, and splits those that are left by one effect each. The
limit is on the number of nodes, so equal input gives equal output. A question that passes it is
answered by what has been proved so far, which can only understate the evidence.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.engine.nodes import Nodes, Quota, cheapest
from dirinf_sm.engine.partners import partnered
from dirinf_sm.engine.prices import Bound
from dirinf_sm.engine.relaxation import curvature, doubt, relaxed
from dirinf_sm.engine.weighted_sums import WeightedSums

# The most nodes times effects that one search may bound, after its first step.
MAX_CELLS = 3 * 10**7
_CELLS_AT_ONCE = 2**15
# A p-value of 1/2 on one side is an adjusted p-value of 1.
CERTAIN = 0.5
Watch = Callable[[Sequence[int]], Iterable[int]]


def _roots(test: WeightedSums, inside: Mask, open: Mask) -> Nodes:
    """Make a node of each possible size for each question, which is a row of both."""
    fixed, sizes = inside.sum(axis=1)[:, None], np.arange(1, test.n + 1)
    question, size = np.nonzero((sizes >= fixed) & (sizes <= fixed + open.sum(axis=1)[:, None]))
    point = np.tile(sizes[size, None] / test.n, test.n)
    everyone, start = np.ones((1, test.n), dtype=bool), np.maximum(test.weights[None], 1) ** 2
    curvatures = np.broadcast_to(curvature(test, everyone, everyone / 2, start), point.shape)
    return Nodes(question, sizes[size], inside[question], open[question], point, curvatures)


class _Search(ABC):
    """``exact`` is False once a question has passed the limit."""

    def __init__(self, test: WeightedSums) -> None:
        self.test, self.exact, self.cells_left = test, True, MAX_CELLS

    @abstractmethod
    def levels(self, nodes: Nodes) -> Floats:
        """Return the p-value that a set of each node must exceed to be of interest."""

    @abstractmethod
    def record(self, sets: Mask) -> None:
        """Take note of some sets."""

    @abstractmethod
    def give_up(self, nodes: Nodes) -> None:
        """Assume the most that these nodes could hold."""

    def promising(self, nodes: Nodes) -> Nodes:
        return self.test.allowed(nodes, self.levels(nodes))

    def quota(self, nodes: Nodes) -> Quota:
        return Quota(np.zeros(self.test.n, dtype=bool), np.zeros_like(nodes.size))

    def critical(self, nodes: Nodes) -> Floats:
        levels, which = np.unique(self.levels(nodes), return_inverse=True)
        return self.test.critical(levels)[which]

    def look_around(self, nodes: Nodes) -> None:
        """Find good sets by local search, since they prune the rest."""
        for from_inside in (False, True):
            nodes = self.promising(nodes)
            quota = self.quota(nodes)
            # Start from the weakest effects, then from those that go best with the ones inside.
            if from_inside:
                sets = self.test.improved(nodes.inside, nodes, quota)
            else:
                sets = cheapest(-self.test.p, nodes, quota)
            for _ in range(4):
                self.record(sets)
                sets = self.test.improved(sets, nodes, quota)

    def _unsettled(self, nodes: Nodes) -> Nodes:
        """Record the nodes that hold a single set, and return the other promising ones."""
        nodes = self.promising(nodes)
        single = nodes.take(~nodes.has_choice)
        self.record(single.inside | single.open & (single.places > 0)[:, None])
        # A set of one has a test of its own, and is among the first that are looked at.
        return nodes.take(nodes.has_choice & (nodes.size > 1))

    def _narrowed(self, nodes: Nodes, bound: Bound) -> Nodes:
        """Drop the nodes that a bound rejects, and decide the effects that it leaves no choice."""
        left = ~(bound.margin > 0)
        nodes, margin, penalty = nodes.take(left), bound.margin[left], bound.penalty[left]
        self.record(cheapest(penalty, nodes, self.quota(nodes)))
        decided = nodes.open & (margin[:, None] + np.abs(penalty) > 0)
        inside = nodes.inside | decided & (penalty < 0)
        return self._unsettled(nodes._replace(inside=inside, open=nodes.open & ~decided))

    def _by_relaxation(self, nodes: Nodes) -> Nodes:
        bound, point = relaxed(self.test, nodes, self.critical(nodes), self.quota(nodes))
        nodes = nodes._replace(point=point)
        left = nodes.take(bound.margin <= 0)
        self.record(cheapest(-left.point, left, self.quota(left)))
        return self._narrowed(nodes, bound)

    def _by_partners(self, nodes: Nodes) -> Nodes:
        bound = partnered(self.test, nodes, self.critical(nodes), self.quota(nodes))
        return self._narrowed(nodes, bound)

    def _by_new_curvature(self, nodes: Nodes) -> Nodes:
        found = curvature(self.test, nodes.open, nodes.point, nodes.curvature)
        return self._by_relaxation(nodes._replace(curvature=found))

    def _pruned(self, nodes: Nodes) -> Nodes:
        """Try the cheapest bound first: an inherited curvature is still valid."""
        for prune in (
            self._unsettled,
            self._by_relaxation,
            self._by_partners,
            self._by_new_curvature,
        ):
            if len(nodes.size):
                nodes = prune(nodes)
        return nodes

    def _within_limit(self, nodes: Nodes) -> Nodes:
        """Give up the questions with the most nodes, until the rest fit."""
        counts = np.bincount(nodes.question)
        order = np.argsort(counts, kind="stable")
        # Their halves may take an eighth of the work that is left, so later steps have some too.
        too_many = order[2 * np.cumsum(counts[order]) * self.test.n > self.cells_left / 8]
        if len(too_many):
            hard, self.exact = np.isin(nodes.question, too_many), False
            self.give_up(nodes.take(hard))
            nodes = nodes.take(~hard)
        self.cells_left -= 2 * nodes.open.size
        return nodes

    def run(self, nodes: Nodes, watch: Watch) -> None:
        # Each step decides an effect in every node, so no node outlasts the steps.
        for _ in watch(range(self.test.n)):
            if len(nodes.size):
                pieces = 1 + nodes.open.size // _CELLS_AT_ONCE
                rows = np.array_split(np.arange(len(nodes.size)), pieces)
                nodes = Nodes.joined([self._pruned(nodes.take(some)) for some in rows])
                nodes = self._within_limit(nodes)
                # Split where the bound is loosest, and sooner by an effect that is likely out.
                gain = doubt(nodes.point) * nodes.curvature**2 * (1 - nodes.point)
                nodes = nodes.split(np.where(nodes.open, gain, -np.inf).argmax(axis=1))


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

    def quota(self, nodes: Nodes) -> Quota:
        return Quota(self.subset, self._lacking(nodes))

    def record(self, sets: Mask) -> None:
        kept = sets[self.test.pvalues(sets) > self.level]
        self.most = int((kept & self.subset).sum(axis=1).max(initial=self.most))

    def give_up(self, nodes: Nodes) -> None:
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

    def give_up(self, nodes: Nodes) -> None:
        # Bisect for the largest T that each node is proved to exceed.
        low, high = np.zeros(len(nodes.size)), self.critical(nodes)
        for _ in range(10):
            middle = (low + high) / 2
            proved = relaxed(self.test, nodes, middle, self.quota(nodes))[0].margin > 0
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
    roots = _roots(test, nobody, ~nobody)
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
    search, roots = _Largest(test, subset[None]), _roots(test, subset[None], ~subset[None])
    search.look_around(roots)
    search.run(roots, watch)
    return float(search.largest[0]), search.exact


def largest_for_each(test: WeightedSums, watch: Watch) -> tuple[Floats, bool]:
    """Return, for each effect, the largest p-value of a set that holds it, up to 1/2."""
    each = np.eye(test.n, dtype=bool)
    search = _Largest(test, each)
    search.look_around(_roots(test, each, ~each))
    # Each set is searched once, under the member whose record is the easiest to beat.
    rank = np.argsort(np.argsort(search.largest, kind="stable"))
    search.covers = rank >= rank[:, None]
    search.run(_roots(test, each, rank > rank[:, None]), watch)
    return search.largest, search.exact

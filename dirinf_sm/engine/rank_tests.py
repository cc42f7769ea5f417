"""Local tests whose kept sets of one size form a matroid: Simes, Bonferroni, Sidak."""

from abc import abstractmethod

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.engine.class_counts import ClassCountClosure
from dirinf_sm.engine.closure import Closure, LocalTest


class RankClosure(ClassCountClosure):
    """Greedy choice by weight is exact, given how many of a class fit."""

    @abstractmethod
    def capacity(self, x: Floats, sizes: Ints, alpha: float) -> Ints:
        """Count the most of ``x`` (weakest first) that fit a kept set of each size."""

    def heaviest(self, plus: Mask, minus: Mask, alpha: float) -> int:
        sizes = np.flatnonzero(self.weakest > alpha) + 1
        if len(sizes) == 0:
            return 0

        def fitting(members: Mask, sizes: Ints) -> Ints:
            x = self.x.compress(members[self.order])
            return np.minimum(sizes, self.capacity(x, sizes, alpha))

        if not minus.any():
            return int(fitting(plus, sizes[-1:])[0])
        return max(0, int((fitting(plus, sizes) + fitting(~minus, sizes) - sizes).max()))


def _lower_hull(rising: Floats) -> tuple[Ints, Floats]:
    """Return the corners of the lower convex hull of (j, rising[j]), and its slopes."""
    from scipy.optimize import isotonic_regression

    if len(rising) == 1:
        return np.zeros(1, dtype=np.intp), np.empty(0)
    fit = isotonic_regression(np.diff(rising))
    return fit.blocks, fit.x[fit.blocks[:-1]]


def _positive_rising(x: Floats) -> Floats:
    rising = x[::-1]
    return rising[np.count_nonzero(x == 0) :]


def simes_capacity(x: Floats, sizes: Ints, alpha: float) -> Ints:
    """Count the most of ``x`` that stay above the line j * alpha / size."""
    rising = _positive_rising(x)
    d = len(rising)
    if d == 0:
        return np.zeros_like(sizes)
    if len(sizes) == 1:
        slack = (np.ceil(rising * (sizes[0] / alpha)) - np.arange(d)).min(keepdims=True)
    else:
        corners, slopes = _lower_hull(rising)
        j = corners[np.searchsorted(slopes, alpha / sizes)]
        slack = np.ceil(rising[j] * (sizes / alpha)) - j
    return np.minimum(d, d - 2 + slack).astype(np.intp)


def smallest_ratio(x: Floats, member: Mask) -> Floats:
    """Return each row's least p-value over its rank, columns running weakest first."""
    rank = np.cumsum(member[..., ::-1], axis=-1, dtype=np.int32)[..., ::-1]
    return np.where(member, x / np.maximum(rank, 1), np.inf).min(axis=-1, initial=np.inf)


def weakest_ratios(x: Floats) -> Floats:
    """Return `smallest_ratio` of the weakest m, for m = 1..n, in linear time."""
    ratios = np.zeros(len(x))
    rising = _positive_rising(x)
    d = len(rising)
    if d:
        # The ratio is the slope of the tangent to the hull from (first member - 1, 0).
        corners, slopes = _lower_hull(rising)
        with np.errstate(divide="ignore", over="ignore"):
            reach = corners[:-1] + 1 - np.maximum(1, np.ceil(rising[corners[:-1]] / slopes))
        served = np.maximum.accumulate(np.clip(reach + 1, 0, d)).astype(np.intp)
        runs = np.diff(served, prepend=0, append=d)
        ranks = np.repeat(corners + 1.0, runs) - np.arange(d)
        ratios[:d] = (np.repeat(rising[corners], runs) / ranks)[::-1]
    return ratios


class Simes(LocalTest):
    def combine(self, scores: Floats, member: Mask) -> Floats:
        size = np.maximum(member.sum(axis=-1), 1)
        return np.minimum(1, size * smallest_ratio(scores, member))

    def weakest_pvalues(self, x: Floats) -> Floats:
        return weakest_ratios(x) * np.arange(1.0, len(x) + 1)

    def closure(self, x: Floats) -> Closure:
        return SimesClosure(self, x)


class SimesClosure(RankClosure):
    def capacity(self, x: Floats, sizes: Ints, alpha: float) -> Ints:
        return simes_capacity(x, sizes, alpha)

    def adjusted(self) -> Floats:
        # Hommel: max over m of min(m x, weakest[m]), where one rises and one falls.
        n = len(self.x)
        ratios = self.weakest / np.arange(1.0, n + 1)
        rising = self.x[::-1]
        m = n - np.searchsorted(ratios[::-1], rising)
        return self.unsort(np.maximum(m * rising, np.append(self.weakest, 0.0)[m])[::-1])

    def covering(self, subset: Mask) -> float:
        sizes = np.arange(subset.sum(), len(subset) + 1)
        own = sizes * smallest_ratio(self.x, subset[self.order])
        return float(np.minimum(own, self.weakest[sizes - 1]).max())


class MinimumTest(LocalTest):
    """Looks only at the smallest p-value and the size of the set."""

    @abstractmethod
    def correct(self, smallest: Floats, size: Ints | int) -> Floats: ...

    @abstractmethod
    def threshold(self, size: Ints, alpha: float) -> Floats: ...

    def combine(self, scores: Floats, member: Mask) -> Floats:
        smallest = np.where(member, scores, 1.0).min(axis=-1, initial=1.0)
        return self.correct(smallest, np.maximum(member.sum(axis=-1), 1))

    def weakest_pvalues(self, x: Floats) -> Floats:
        return self.correct(x, np.arange(1, len(x) + 1))

    def closure(self, x: Floats) -> Closure:
        return MinimumClosure(self, x)


class Bonferroni(MinimumTest):
    def correct(self, smallest: Floats, size: Ints | int) -> Floats:
        return np.minimum(1, size * smallest)

    def threshold(self, size: Ints, alpha: float) -> Floats:
        return alpha / size


class Sidak(MinimumTest):
    def correct(self, smallest: Floats, size: Ints | int) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.expm1(size * np.log1p(-smallest))

    def threshold(self, size: Ints | Floats, alpha: Floats | float) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.expm1(np.log1p(-alpha) / size)


class MinimumClosure(RankClosure):
    test: MinimumTest

    def capacity(self, x: Floats, sizes: Ints, alpha: float) -> Ints:
        limit = self.test.threshold(sizes, alpha)
        return len(x) - np.searchsorted(x[::-1], limit, side="right")

    def adjusted(self) -> Floats:
        return self.unsort(np.maximum.accumulate(self.weakest[::-1])[::-1])

    def covering(self, subset: Mask) -> float:
        return float(self.adjusted()[subset].min())

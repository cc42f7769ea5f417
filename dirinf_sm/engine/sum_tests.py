"""Local tests that add up scores: Fisher, the adaptive LRT and F."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.engine.closure import Closure, LocalTest, joined_sets, with_stronger_effects
from dirinf_sm.engine.sum_closure import SumClosure, SumLaw


class SumTest(LocalTest, SumLaw):
    """Rejects a set when the total of its scores is large for its size."""

    @abstractmethod
    def scores(self, x: Floats) -> Floats: ...

    def combine(self, scores: Floats, member: Mask) -> Floats:
        total = np.where(member, scores, 0.0).sum(axis=-1)
        return self.tail(np.maximum(member.sum(axis=-1), 1), total)

    def weakest_pvalues(self, x: Floats) -> Floats:
        return self.tail(np.arange(1, len(x) + 1), np.cumsum(self.scores(x)))

    def adjusted_by_row(self, x: Floats) -> Floats:
        _, size, totals = joined_sets(self.scores(x))
        starts = np.flatnonzero(size == 1)
        return with_stronger_effects(np.maximum.reduceat(self.tail(size, totals), starts, axis=1))

    def closure(self, x: Floats) -> Closure:
        return SumClosure(self, self, x)


class Fisher(SumTest):
    def scores(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.log(x)

    def tail(self, size: Ints, total: Floats) -> Floats:
        return special.gammaincc(size, total)

    def quantile(self, size: Floats, alpha: float) -> Floats:
        return special.gammainccinv(size, alpha)


class AdaptiveLRT(SumTest):
    def scores(self, x: Floats) -> Floats:
        return special.ndtri(x / 2) ** 2

    def tail(self, size: Ints, total: Floats) -> Floats:
        return special.chdtrc(size, total)

    def quantile(self, size: Floats, alpha: float) -> Floats:
        return special.chdtri(size, alpha)


@dataclass(frozen=True)
class FTest(SumTest):
    """Sums squared t statistics that share one variance estimate with ``df``."""

    df: float

    def scores(self, x: Floats) -> Floats:
        return self._inverse(1.0, x)

    def tail(self, size: Ints, total: Floats) -> Floats:
        return special.fdtrc(size, self.df, total / size)

    def quantile(self, size: Floats, alpha: float) -> Floats:
        return self._inverse(size, alpha)

    def _inverse(self, size: Floats | float, tail: Floats | float) -> Floats:
        # Inverting each beta tail on its own avoids 1 - u, which loses small values.
        explained = special.betainccinv(size / 2, self.df / 2, tail)
        residual = special.betaincinv(self.df / 2, size / 2, tail)
        with np.errstate(divide="ignore", over="ignore"):
            return self.df * explained / residual

"""Procedures on the largest of several correlated t statistics."""

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.engine.closure import Closure, cutoff
from dirinf_sm.engine.inference import Inference
from dirinf_sm.engine.multivariate_t import MaxT, tail

_CERTAIN = 1 - 1e-4


def _canonical(statistic: Floats, corr: Floats) -> tuple[Ints, Floats, Floats]:
    """Sort by strength and turn every effect positive.

    The integration error is then the same under any row order or change of sign.
    """
    order = np.argsort(-np.abs(statistic), kind="stable")
    sign = np.where(statistic[order] < 0, -1.0, 1.0)
    return order, np.abs(statistic[order]), corr[np.ix_(order, order)] * np.outer(sign, sign)


class StepDown(Inference):
    """Steps down the 2n one-sided hypotheses, only as far as a question needs."""

    def __init__(self, lean: Mask, statistic: Floats, corr: Floats, df: float) -> None:
        self.lean, self.df = lean, df
        self.order, self.strength, self.corr = _canonical(statistic, corr)
        self.steps: list[float] = []

    def _up_to(self, level: float) -> Floats:
        """Return the adjusted p-values that are at most ``level``; the rest are above it."""
        n, law = len(self.order), None
        # The opposite hypothesis of a decided effect stays in the family.
        opposite, steps = np.ones(n, dtype=bool), list(self.steps)
        while (step := len(steps)) < n and (so_far := max(steps, default=0.0)) <= level:
            law = law or MaxT(self.corr, self.df)
            standing = np.arange(n) >= step
            steps.append(
                max(so_far, law.exceedance(self.strength[step], standing, opposite, so_far))
            )
        self.steps, adjusted = steps, np.ones(n)
        adjusted[self.order[: len(steps)]] = steps
        return np.where(adjusted > _CERTAIN, 1.0, adjusted)

    def _adjust(self) -> Floats:
        return self._up_to(_CERTAIN)

    def decided(self, alpha: float) -> Mask:
        return self._up_to(cutoff(alpha)) <= cutoff(alpha)


class OrthantClosure(Closure):
    """Dunnett tests of all 2^n orthants, each integrated only if it could matter."""

    def __init__(self, statistic: Floats, corr: Floats, df: float) -> None:
        self.order, strength, self.corr = _canonical(statistic, corr)
        self.df = df
        n = len(strength)
        self.wrong = (np.arange(2**n)[:, None] >> np.arange(n)) & 1 == 1
        self.level = np.where(self.wrong, strength, -strength).max(axis=1)
        self.ceiling = np.minimum(1, n * tail(self.level, df))
        self.exact = np.zeros(2**n, dtype=bool)
        # Try the likeliest first, so that the rest need only be bounded: at one level,
        # less correlated statistics pass it more often.
        signs = np.where(self.wrong, 1.0, -1.0)
        overlap = (np.maximum(signs[:, :, None] * self.corr * signs[:, None, :], 0) ** 2).sum(
            (1, 2)
        )
        self.likeliest = np.lexsort((overlap, self.level))
        self.law: MaxT | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "law": None}  # Its points are large, and come back the same.

    def _at_least(self, floor: float, orthant: int) -> float:
        """Return the larger of ``floor`` and the orthant's p-value."""
        if self.ceiling[orthant] > floor and not self.exact[orthant]:
            self.law = self.law or MaxT(self.corr, self.df)
            wrong = self.wrong[orthant]
            chance = self.law.exceedance(self.level[orthant], wrong, ~wrong, floor)
            self.ceiling[orthant], self.exact[orthant] = chance, chance > floor
        return max(floor, float(self.ceiling[orthant]))

    def _largest(self, orthants: Mask) -> float:
        best = 0.0
        for orthant in self.likeliest[orthants[self.likeliest]].tolist():
            best = self._at_least(best, orthant)
        return best

    def _weights(self, plus: Mask, minus: Mask) -> Ints:
        return self.wrong @ (plus.astype(np.intp) - minus)[self.order]

    def heaviest(self, plus: Mask, minus: Mask, alpha: float) -> int:
        weights = self._weights(plus, minus)
        possible = self.likeliest[((weights > 0) & (self.ceiling > alpha))[self.likeliest]]
        for orthant in sorted(possible.tolist(), key=lambda k: -weights[k]):
            if tail(self.level[orthant], self.df) > alpha or self._at_least(alpha, orthant) > alpha:
                return int(weights[orthant])
        return 0

    def adjusted(self) -> Floats:
        return np.array([self.covering(one) for one in np.eye(len(self.order), dtype=bool)])

    def covering(self, subset: Mask) -> float:
        return self._largest(self.wrong[:, subset[self.order]].all(axis=1))

    def by_weight(self, plus: Mask, minus: Mask) -> Floats:
        weights = self._weights(plus, minus)
        return np.array(
            [self._largest(weights == k) for k in range(plus.sum(), -minus.sum() - 1, -1)]
        )

"""The chance that some coordinate of a multivariate t vector passes a level.

Genz's separation of variables on scrambled Sobol points. SciPy's own
``multivariate_t.cdf`` is not used because it is wrong for singular correlation.
"""

from functools import reduce

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Mask

_SEED = 230101653
_REPLICATES = 8
_FIRST_POINTS = 256
_MAX_WORK = 2**21
_ERROR, _RELATIVE_ERROR = 1e-4, 1e-2
_TINY = 1e-10
# Below this the Bonferroni bound is reported: it is valid, and off by less.
_NEGLIGIBLE = 1e-4
_GRID_EDGE, _GRID_STEPS = 9, 1024
_GRID = special.ndtr(
    np.arange(-_GRID_EDGE * _GRID_STEPS, _GRID_EDGE * _GRID_STEPS + 2) / _GRID_STEPS
)
_GRID_SLOPES = np.diff(_GRID)


def tail(level: Floats | float, df: float) -> Floats:
    """Return P(T >= level) for one coordinate."""
    return special.ndtr(-level) if np.isinf(df) else special.stdtr(df, -level)


def _normal_cdf(z: Floats) -> Floats:
    """Interpolate the normal CDF: off by 3e-8 at most, and several times faster."""
    place = (z.clip(-_GRID_EDGE, _GRID_EDGE) + _GRID_EDGE) * _GRID_STEPS
    cell = place.astype(np.intp)
    return _GRID.take(cell) + (place - cell) * _GRID_SLOPES.take(cell)


def _pivoted_cholesky(cov: Floats) -> Floats:
    """Return L with L L' = cov and a column for each unit of rank."""
    rest = cov.copy()
    columns = []
    while (variance := np.diag(rest)).max() > _TINY:
        pivot = np.argmax(variance.round(9))
        column = np.where(variance > _TINY, rest[:, pivot] / np.sqrt(variance[pivot]), 0)
        rest -= np.outer(column, column)
        columns.append(column)
    return np.column_stack(columns)


def _factor(corr: Floats) -> Floats:
    """Return L with L L' = corr, led by the common factor where one stands out.

    Given that factor, comparisons with a shared control are nearly independent, so
    the integrand is nearly flat in every other direction.
    """
    values, vectors = np.linalg.eigh(corr)
    if len(corr) < 3 or values[-2] < _TINY or values[-1] < 1.5 * values[-2]:
        return _pivoted_cholesky(corr)
    common = vectors[:, -1] * np.sqrt(values[-1] - values[-2])
    return np.column_stack([common, _pivoted_cholesky(corr - np.outer(common, common))])


class MaxT:
    """Integrates over fixed private points, so equal input gives equal output."""

    def __init__(self, corr: Floats, df: float) -> None:
        from scipy.stats import qmc

        self.df = df
        self.factor = _factor(corr)
        rank = self.factor.shape[1]
        # A coordinate limits the last variable that it depends on.
        last = rank - 1 - np.argmax(np.abs(self.factor[:, ::-1]) > 1e-8, axis=1)
        self.limited_by = [np.flatnonzero(last == j) for j in range(rank)]
        seeds = np.random.default_rng(_SEED).spawn(_REPLICATES)
        self.engines = [qmc.Sobol(rank + 1, rng=seed) for seed in seeds]
        self.rounds: list[tuple[Floats, Floats]] = []

    def _round(self, number: int) -> tuple[Floats, Floats]:
        """Return the scale and uniforms of a round; each doubles the points so far."""
        if number == len(self.rounds):
            size = _FIRST_POINTS << max(0, number - 1)
            points = np.vstack([engine.random(size) for engine in self.engines]).T.copy()
            points += 2.0**-31  # Centre each point in its cell: none may be 0.
            if np.isinf(self.df):
                self.rounds.append((np.ones(points.shape[1]), points))
            else:
                scale = np.sqrt(special.chdtri(self.df, points[0]) / self.df)
                self.rounds.append((scale, points[1:]))
        return self.rounds[number]

    def _inside(self, edge: Floats, above: Mask, below: Mask, uniforms: Floats) -> Floats:
        """Return, for each point, the chance of passing no watched edge."""
        normals = np.empty((len(self.limited_by), len(edge)))
        inside, nothing = np.ones(len(edge)), np.zeros(len(edge))
        for j, rows in enumerate(self.limited_by):
            lows: list[Floats] = []
            highs: list[Floats] = []
            for i, shift in zip(rows, self.factor[rows, :j] @ normals[:j], strict=True):
                slope = self.factor[i, j]
                if above[i]:
                    (highs if slope > 0 else lows).append((edge - shift) / slope)
                if below[i]:
                    (lows if slope > 0 else highs).append((-edge - shift) / slope)
            start = _normal_cdf(reduce(np.maximum, lows)) if lows else 0.0
            stop = _normal_cdf(reduce(np.minimum, highs)) if highs else 1.0
            width = np.maximum(stop - start, nothing)
            inside *= width
            if j + 1 < len(normals):
                width *= uniforms[j]
                width += start
                special.ndtri(width.clip(1e-16, 1 - 1e-16, out=width), out=normals[j])
        return inside

    def exceedance(
        self, level: float, above: Mask, below: Mask, ignore_up_to: float = 0.0
    ) -> float:
        """Return P(some T[above] >= level, or some T[below] <= -level).

        A chance clearly under ``ignore_up_to`` is only bounded from above.
        """
        single = float(tail(level, self.df))
        bonferroni = min(1.0, single * int(above.sum() + below.sum()))
        if bonferroni <= max(_NEGLIGIBLE, ignore_up_to):
            return bonferroni
        sums, count, number = np.zeros(_REPLICATES), 0, 0
        while True:
            scale, uniforms = self._round(number)
            inside = self._inside(level * scale, above, below, uniforms)
            sums += inside.reshape(_REPLICATES, -1).sum(axis=1)
            count, number = count + len(scale), number + 1
            estimates = 1 - sums * _REPLICATES / count
            chance, error = estimates.mean(), estimates.std(ddof=1) / np.sqrt(_REPLICATES)
            if chance + 6 * error < ignore_up_to:
                return float(max(single, chance + 6 * error))
            precise = error <= min(_ERROR, _RELATIVE_ERROR * chance)
            if precise or 2 * count * len(above) > _MAX_WORK:
                return float(np.clip(chance, single, bonferroni))

"""Each arm's ratio of sums, and the delta method's error for a comparison of two.

A mean is the ratio whose denominator is 1. docs/methods.md gives the formulas.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.comparisons.cells import Cells
from dirinf_sm.comparisons.least_squares import Stack, dot, extended, rest, stacks_of

Pairs = tuple[Ints, Ints] | None


class Ratios(NamedTuple):
    """For each comparison. The variance is of the difference, or of the logarithm of "ROM"."""

    treated: Floats
    control: Floats
    variance: Floats
    # A larger one, which allows for the pull of a unit with much of the denominator on its ratio.
    for_a_test: Floats
    # The smaller of the two arms' mean denominators.
    least_denominator: Floats

    def estimate(self, measure: str) -> Floats:
        if measure == "ROM":
            return np.log(self.treated / self.control)
        return self.treated - self.control


def variance_of_difference(deviation: Floats, per: Floats, cells: Cells, pairs: Pairs) -> Floats:
    """Return that of the difference of two arms' means, each over its cell's entry of ``per``."""
    n = cells.sizes
    weight = 1 / (per * np.sqrt(n * (n - 1)))
    variance = np.add(*cells.by_arm(cells.sums(deviation * deviation) * weight**2))
    if pairs is None:
        return variance
    one, other = pairs
    shared = np.bincount(cells.group[one], deviation[one] * deviation[other], cells.groups)
    return np.maximum(variance - 2 * shared * np.multiply(*cells.by_arm(weight)), 0)


def _for_leverage(x: Floats, cells: Cells) -> Floats:
    """Return the factor that leaves each unit out of its own residual; 1 if all x are equal."""
    return (1 - 1 / cells.sizes)[cells.cell] / (1 - x / cells.sums(x)[cells.cell])


def plain_ratios(y: Floats, x: Floats, cells: Cells, measure: str, pairs: Pairs) -> Ratios:
    above, below = cells.sums(y), cells.sums(x)
    ratio, per = above / below, (above if measure == "ROM" else below) / cells.sizes
    residual = y - ratio[cells.cell] * x
    variance, larger = (
        variance_of_difference(own, per, cells, pairs)
        for own in (residual, residual * _for_leverage(x, cells))
    )
    return Ratios(
        *cells.by_arm(ratio), variance, larger, np.minimum(*cells.by_arm(below / cells.sizes))
    )


def _adjusted_means(stack: Stack, cells: Cells, *columns: Floats) -> list[tuple[Floats, Floats]]:
    """Return, for each column, the arms' means at the group's mean covariates, the control first.

    With them comes each row's influence on each: its weight times its HC2 residual, and its part
    in the mean covariates.
    """
    n, arm = stack.ones.sum(axis=0), cells.arm[stack.rows]
    treated, contrasts = [stack.ones * (arm == j) for j in cells.treated], []
    for j, marks in enumerate(treated):
        basis, length = extended(stack.with_all_but(j, treated), marks)
        contrasts.append(basis[-1] / length)
    shares = [marks.sum(axis=0) / n for marks in treated]
    of_control = stack.ones / n - sum(p * c for p, c in zip(shares, contrasts, strict=True))
    weights = np.array([of_control, *(of_control + c for c in contrasts)])
    room = 1 - sum(q * q for q in basis)
    found = []
    for column in columns:
        values = column[stack.rows] * stack.ones
        means, residual = (weights * values).sum(axis=1), rest(values, basis)
        of_arms = means[0] * stack.ones
        for marks, contrast in zip(treated, contrasts, strict=True):
            of_arms = of_arms + marks * dot(contrast, values)
        corrected = residual / np.sqrt(np.where(room < 1e-9, np.inf, room))
        found.append((means, weights * corrected + (values - residual - of_arms) / n))
    return found


def adjusted_ratios(
    y: Floats, x: Floats | None, cells: Cells, covariates: Sequence[Any], measure: str
) -> Ratios:
    """Adjust the numerator and any denominator ``x`` by least squares."""
    table = np.full((len(Ratios._fields), cells.groups, cells.arms - 1), np.nan)
    larger = np.ones(len(y)) if x is None else _for_leverage(x, cells)
    for stack in stacks_of(cells, covariates):
        (ratio, influence), *others = _adjusted_means(stack, cells, y, *([] if x is None else [x]))
        below = np.ones(ratio.shape)
        for below, of_below in others:
            ratio = ratio / below
            influence = (influence - ratio[:, None] * of_below) / below[:, None]
        if measure == "ROM":
            influence = influence / ratio[:, None]
        squares = (influence[1:] - influence[0]) ** 2
        variances = squares.sum(axis=1), (squares * larger[stack.rows] ** 2).sum(axis=1)
        figures = ratio[1:], ratio[:1], *variances, np.minimum(below[1:], below[0])
        for line, values in zip(table, figures, strict=True):
            line[stack.groups] = values.T
    return Ratios(*table.reshape(len(table), -1))

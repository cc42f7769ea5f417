"""The shape and the spreads that a linear fit's residuals imply for its contrasts."""

import numpy as np

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.cautions.basis import PooledArms, PooledEffects, Residuals
from dirinf_sm.comparisons.moments import beyond_chance, short_of_normal, skewness_and_kurtosis
from dirinf_sm.comparisons.pooled_cells import pooled_effects
from dirinf_sm.models.record import Fit


def _sides(c: Floats) -> list[Mask]:
    """Mark the rows that a contrast compares. Covariates give all others a little weight too."""
    marks = []
    for side in (np.maximum(c, 0), np.maximum(-c, 0)):
        typical = np.einsum("ij,ij->i", side, side) / side.sum(axis=1)
        marks.append(side > np.maximum(typical / 4, 1e-6 * np.abs(c).max(axis=1))[:, None])
    return marks


def _judged(c: Floats, relative: Floats) -> Floats:
    """For each row of weights: how much shape it passes on; by side, its share, spread and rows."""
    sides, c2 = _sides(c), c * c
    second, fourth = c2.sum(axis=1), np.einsum("ij,ij->i", c2, c2)
    rows = np.array([side.sum(axis=1) for side in sides])
    # Outliers in an estimate's own rows inflate the variance too, which tames them.
    elsewhere = 1 - np.maximum(second**2 / fourth, rows.sum(axis=0)) / c.shape[1]
    return np.array(
        [
            np.einsum("ij,ij->i", c2, c) / second**1.5,
            fourth / second**2,
            elsewhere,
            *(np.einsum("ij,ij->i", c2, side) / second for side in sides),
            *(side @ relative / count for side, count in zip(sides, rows, strict=True)),
            *rows,
        ]
    )


def residual_facts(
    fit: Fit, weights: Floats
) -> tuple[Residuals | None, tuple[PooledArms | PooledEffects, ...]]:
    equation, residuals = fit.main[0], fit.outcome.residuals
    if residuals is None or equation.design is None:
        return None, ()
    design, weights = equation.design, weights[:, equation.positions]
    # A row of weight w has 1/w of the variance.
    root = np.ones(len(residuals)) if design.weights is None else np.sqrt(design.weights)
    kept = slice(None) if root.all() else root > 0
    scaled = (residuals * root)[kept]
    scaled = scaled - scaled.mean()
    skewness, kurtosis = skewness_and_kurtosis(scaled)
    squares = scaled**2 / np.mean(scaled**2)
    figures, used = [], np.zeros(len(squares))
    for piece in fit.in_pieces(weights):
        c = design.row_weights(piece)[:, kept] / root[kept]
        figures.append(_judged(c, squares))
        if fit.errors.shared_variance and len(weights) > 1:
            used += np.nansum(c**2 / (c**2).sum(axis=1, keepdims=True), axis=0)
    third, fourth, elsewhere, *by_side = np.hstack(figures)
    step = fit.outcome.step / np.std(residuals) * np.sqrt(fourth)
    shape = Residuals(
        skewness * third,
        kurtosis * fourth * elsewhere,
        beyond_chance(skewness, len(scaled)) * fourth,
        short_of_normal(kurtosis, len(scaled) - len(equation.columns)) * fourth * (1 - elsewhere),
        step,
    )
    if not fit.errors.shared_variance:
        return shape, ()
    share, relative, rows = (np.column_stack(by_side[i : i + 2]) for i in (0, 2, 4))
    share /= share.sum(axis=1, keepdims=True)
    is_arm = np.array([name in fit.binary for name in equation.columns])
    of_arms = ~weights[:, ~is_arm].any(axis=1) & (rows > 0).all(axis=1)
    # Covariates alone tilt equal arms a little.
    unequal = of_arms & (rows.max(axis=1) > 1.1 * rows.min(axis=1))
    tilt = np.where(unequal[:, None], share - rows / rows.sum(axis=1, keepdims=True), 0)
    by_arm = PooledArms(tilt, relative, rows - 1)
    if len(weights) == 1:
        return shape, (by_arm,)
    # Residuals are smaller than the errors, most of all in a small arm.
    unbiased = relative * rows / (rows - 1) * (1 - len(equation.columns) / len(scaled))
    own = np.where(rows > 1, unbiased, 1.0)
    mismatch = ((used / used.sum() - 1 / len(used)) ** 2).sum()
    return shape, (by_arm, pooled_effects(share, own, rows - 1, kurtosis, mismatch))

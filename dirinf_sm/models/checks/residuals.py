"""Warn of a linear fit's contrasts that its residuals' skew or spread would spoil."""

import numpy as np

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.comparisons.moments import skewness_and_kurtosis
from dirinf_sm.comparisons.skew import linear_notes
from dirinf_sm.comparisons.spreads import unequal_arm_notes
from dirinf_sm.models.record import Fit
from dirinf_sm.records.notes import Notes

_CELLS_AT_ONCE = 4 * 10**6


def _sides(c: Floats) -> list[Mask]:
    """Mark the rows that a contrast compares. Covariates give all others a little weight too."""
    marks = []
    for side in (np.maximum(c, 0), np.maximum(-c, 0)):
        typical = np.einsum("ij,ij->i", side, side) / side.sum(axis=1)
        marks.append(side > np.maximum(typical / 4, 1e-6 * np.abs(c).max(axis=1))[:, None])
    return marks


def _judged(c: Floats, residuals: Floats) -> Floats:
    """For each row of weights: its estimate's shape; by side, its share, spread and rows."""
    sides, c2, relative = _sides(c), c * c, residuals**2 / np.mean(residuals**2)
    second = c2.sum(axis=1)
    skewness, kurtosis = skewness_and_kurtosis(residuals)
    rows = np.array([side.sum(axis=1) for side in sides])
    # Outliers in an estimate's own rows inflate the variance too, which tames them.
    elsewhere = 1 - second**2 / np.einsum("ij,ij->i", c2, c2) / c.shape[1]
    elsewhere = np.minimum(elsewhere, 1 - rows.sum(axis=0) / c.shape[1])
    return np.array(
        [
            skewness * np.einsum("ij,ij->i", c2, c) / second**1.5,
            kurtosis * np.einsum("ij,ij->i", c2, c2) / second**2 * elsewhere,
            *(np.einsum("ij,ij->i", c2, side) / second for side in sides),
            *(side @ relative / count for side, count in zip(sides, rows, strict=True)),
            *rows,
        ]
    )


def residual_notes(fit: Fit, weights: Floats, usable: Mask) -> Notes:
    equation, residuals = fit.main[0], fit.outcome.residuals
    if residuals is None or equation.design is None or not usable.any():
        return ()
    design, weights = equation.design, weights[:, equation.positions]
    # A row of weight w has 1/w of the variance.
    root = np.ones(len(residuals)) if design.weights is None else np.sqrt(design.weights)
    kept = slice(None) if root.all() else root > 0
    pieces = np.array_split(
        weights, min(len(weights), 1 + len(weights) * fit.n_rows // _CELLS_AT_ONCE)
    )
    scaled = (residuals * root)[kept]
    scaled = scaled - scaled.mean()
    figures = np.hstack(
        [_judged(design.row_weights(x)[:, kept] / root[kept], scaled) for x in pieces]
    )
    skewness, kurtosis, *by_side = np.where(usable, figures, np.nan)
    notes = linear_notes(skewness, kurtosis, pooled=fit.errors.shared_variance)
    if not fit.errors.shared_variance:
        return notes
    share, relative, rows = (np.column_stack(by_side[i : i + 2]) for i in (0, 2, 4))
    is_arm = np.array([name in fit.binary for name in equation.columns])
    of_arms = ~weights[:, ~is_arm].any(axis=1) & (rows > 0).all(axis=1)
    tilt = share / share.sum(axis=1, keepdims=True) - rows / rows.sum(axis=1, keepdims=True)
    # Covariates alone tilt equal arms a little.
    unequal = of_arms & (rows.max(axis=1) > 1.1 * rows.min(axis=1))
    return notes + unequal_arm_notes(np.where(unequal[:, None], tilt, 0), relative, rows - 1)

"""Judge the asked contrasts of a fit, and only those.

Libraries' flags are not enough: a non-estimable term gets a plausible error, and a
separated one is "converged" with a small robust error.
"""

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.adapters.models.record import Fit
from dirinf_sm.errors import InputError
from dirinf_sm.labels import listing

# On the link scale, in units of a group difference. One event gives an error near 1.
_NO_INFORMATION = 30
_STILL_MOVING, _FAR_OUT = 0.05, 3
# In standard errors.
_UNSETTLED = 0.1


def combine(weights: Floats, values: Floats) -> Floats:
    """Return ``weights @ values``, unspoilt by NaN where the weight is zero."""
    bad = ~np.isfinite(values)
    return np.where((weights != 0) @ bad, np.nan, weights @ np.where(bad, 0, values))


def variances(weights: Floats, cov: Floats) -> Floats:
    return np.where(weights != 0, weights * combine(weights, cov), 0).sum(axis=1)


def _against_design(design: Floats, weights: Floats) -> tuple[Mask, Floats]:
    """Return which contrasts are estimable, and each as a weighted sum over the rows."""
    norms = np.linalg.norm(design, axis=0)
    norms[norms == 0] = 1
    design, weights = design / norms, weights / norms
    _, singular, directions = np.linalg.svd(np.linalg.qr(design, mode="r"), full_matrices=False)
    seen = singular > 1e-11 * singular[0]
    singular, directions = singular[seen], directions[seen]
    along = weights @ directions.T
    stray = np.linalg.norm(weights - along @ directions, axis=1)
    estimable = stray <= 1e-7 * np.linalg.norm(weights, axis=1)
    return estimable, (along / singular**2) @ directions @ design.T


def _estimable_and_units(fit: Fit, weights: Floats) -> tuple[Mask, Floats]:
    """Return which contrasts are estimable, and their units: 1 for a difference of groups."""
    estimable, units = np.ones(len(weights), dtype=bool), np.zeros(len(weights))
    if fit.spread is not None:
        return estimable, np.abs(weights / (2 * fit.spread)).max(axis=1)
    for equation in fit.equations:
        part = weights[:, equation.positions]
        if equation.design is not None and part.any():
            fine, row_weights = _against_design(equation.design, part)
            estimable, units = estimable & fine, units + np.abs(row_weights).sum(axis=1) / 2
    return estimable, units


def _separated(fit: Fit, weights: Floats, units: Floats) -> Mask:
    if not fit.can_separate:
        return np.zeros(len(weights), dtype=bool)
    variance = np.abs(variances(weights, fit.model_cov))
    far_out = np.abs(combine(weights, fit.params)) > _FAR_OUT * units
    moving = np.isnan(variance)
    if fit.step is not None:
        moving |= np.abs(combine(weights, fit.step)) > _STILL_MOVING * units
    return (units > 0) & ((variance > (_NO_INFORMATION * units) ** 2) | (far_out & moving))


def _unconverged(fit: Fit, weights: Floats) -> Mask:
    if not fit.converged:
        # Separation in some other term keeps an optimiser going after the rest have settled.
        each = np.eye(len(fit.params))
        if fit.step is None or not _separated(fit, each, _estimable_and_units(fit, each)[1]).any():
            return np.ones(len(weights), dtype=bool)
    if fit.step is None:
        return np.zeros(len(weights), dtype=bool)
    variance = variances(weights, fit.model_cov)
    return ~(combine(weights, fit.step) ** 2 <= _UNSETTLED**2 * variance) & (variance > 0)


def _degenerate(fit: Fit, weights: Floats) -> Mask:
    variance = variances(weights, fit.cov)
    rounding = 1e-12 * variances(np.abs(weights), np.abs(fit.cov))
    vanished = 1e-10 * np.nan_to_num(variances(weights, fit.model_cov))
    return ~(variance > np.maximum(rounding, vanished)) | np.isnan(combine(weights, fit.params))


def check_contrasts(fit: Fit, weights: Floats, labels: pd.Index) -> None:
    """Raise, naming the contrasts, unless each has a sound estimate and error."""

    def refuse(flagged: Mask, problem: str) -> None:
        if flagged.any():
            raise InputError(f"Cannot use {listing(labels[flagged])}: {problem}")

    refuse(
        np.count_nonzero(weights, axis=1) == 0,
        "every weight of the contrast is zero. Check its definition.",
    )
    if not fit.cov_is_whole:
        refuse(
            np.count_nonzero(weights, axis=1) > 1,
            "lifelines keeps no robust covariance, so coefficients of a robust or clustered "
            "fit cannot be combined. Give each effect its own coefficient, as in 'group + "
            "group:arm', or use PHReg with groups=.",
        )
    estimable, units = _estimable_and_units(fit, weights)
    refuse(
        ~estimable,
        "not estimable, because of an empty cell or collinear columns. Remove the redundant "
        "term or unused level and refit, or leave this term out.",
    )
    refuse(
        _separated(fit, weights, units),
        "the data hold almost no information on it, a sign of separation (no events, or only "
        "events, in a group) or near-collinearity, so the estimate does not converge. Merge "
        "the group with another, or leave this term out.",
    )
    refuse(
        _unconverged(fit, weights),
        "the fit did not converge. Refit with more iterations or another optimiser.",
    )
    refuse(
        _degenerate(fit, weights),
        "its covariance is degenerate (a variance that is zero, negative or undefined). Look "
        "for separation, collinear columns, a constant outcome in a group, or too few "
        "clusters, and refit.",
    )


def few_rows_notes(fit: Fit, weights: Floats, labels: pd.Index) -> tuple[str, ...]:
    """Warn of contrasts whose robust error rests on few rows, however large the fit."""
    thin = np.zeros(len(weights), dtype=bool)
    for equation in fit.equations:
        if fit.rows_needed and equation.design is not None:
            squares = _against_design(equation.design, weights[:, equation.positions])[1] ** 2
            thin |= squares.sum(axis=1) ** 2 < fit.rows_needed * (squares**2).sum(axis=1)
    if not thin.any():
        return ()
    return (
        f"Caution: the robust errors of {listing(labels[thin])} rest on effectively fewer than "
        f"{fit.rows_needed} rows, so they may be too small and the error rate can exceed alpha.",
    )


def check_joint(weights: Floats, cov: Floats, model_cov: Floats, labels: pd.Index) -> None:
    """Raise if the contrasts' covariance is indefinite, or singular when it should not be."""

    def spectrum(matrix: Floats) -> Floats:
        scale = np.sqrt(np.diag(matrix))
        return np.linalg.eigvalsh(matrix / scale / scale[:, None]).astype(float)

    if np.isfinite(cov).all():
        values = spectrum(cov)
        usable = np.isfinite(model_cov).all() and (np.diag(model_cov) > 0).all()
        expected = (spectrum(model_cov) > 1e-6).sum() if usable else np.linalg.matrix_rank(weights)
        if values[0] > -1e-8 and (values > 1e-11).sum() >= expected:
            return
    raise InputError(
        f"Cannot use {listing(labels)} together: their covariance is degenerate (singular, or "
        "with a negative eigenvalue), as happens with too few clusters. Refit with another "
        "cov_type, or ask for fewer terms."
    )

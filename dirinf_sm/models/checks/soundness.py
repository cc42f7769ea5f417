"""Judge the asked contrasts of a fit, and only those.

Libraries' flags are not enough: a non-estimable term gets a plausible error, and a
separated one is "converged" with a small robust error.
"""

from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.comparisons.arms import first_reason, reasons_where
from dirinf_sm.errors import InputError, NotEstimableError
from dirinf_sm.models.design import in_span
from dirinf_sm.models.record import Fit
from dirinf_sm.records.labels import listing
from dirinf_sm.records.wording.reasons import EMPTY_CELL, NO_VARIANCE, SEPARATION

# On the link scale, in units of a group difference. One event gives an error near 1.
_NO_INFORMATION = 30
_STILL_MOVING, _FAR_OUT = 0.05, 3
_DISGUISED, _UNDER_ONE_EVENT = 5, 2.5
# In standard errors.
_UNSETTLED = 0.1


def combine(weights: Floats, values: Floats) -> Floats:
    """Return ``weights @ values``, unspoilt by NaN where the weight is zero."""
    bad = ~np.isfinite(values)
    return np.where((weights != 0) @ bad, np.nan, weights @ np.where(bad, 0, values))


def variances(weights: Floats, cov: Floats) -> Floats:
    return np.where(weights != 0, weights * combine(weights, cov), 0).sum(axis=1)


def _from_information(fit: Fit, weights: Floats) -> tuple[Mask, Floats]:
    """Without a design, a contrast is estimable if the information matrix spans it."""
    assert fit.information is not None and fit.spread is not None
    values, vectors = np.linalg.eigh(fit.information)
    # An empty cell gives an eigenvalue of zero but for rounding; separation, merely a small one.
    seen = np.abs(values) > 1e-13 * np.abs(values).max()
    ranges = np.where(fit.labels.isin(fit.binary), 1.0, 2 * fit.spread)
    return in_span(weights / fit.spread, vectors.T[seen], 1e-3), np.abs(weights / ranges).max(
        axis=1
    )


def _estimable_and_units(fit: Fit, weights: Floats) -> tuple[Mask, Floats]:
    """Return which contrasts are estimable, and their units: 1 for a difference of groups."""
    if fit.information is not None:
        return _from_information(fit, weights)
    estimable, units = np.ones(len(weights), dtype=bool), np.zeros(len(weights))
    for equation in fit.equations:
        part = weights[:, equation.positions]
        if equation.design is not None and part.any():
            estimable &= equation.design.estimable(part)
            if fit.can_separate:
                units += np.abs(equation.design.row_weights(part)).sum(axis=1) / 2
    return estimable, units


def _separated(fit: Fit, weights: Floats, units: Floats) -> Mask:
    if not fit.can_separate:
        return np.zeros(len(weights), dtype=bool)
    units = units * fit.one_event
    variance = np.abs(variances(weights, fit.errors.model_cov))
    far_out = np.abs(combine(weights, fit.params)) > _FAR_OUT * units
    moving = np.isnan(variance)
    if fit.step is None:
        # An optimiser that gave up on a flat likelihood leaves less than one event's worth.
        moving |= variance > (_UNDER_ONE_EVENT * units) ** 2
    else:
        moving |= np.abs(combine(weights, fit.step)) > _STILL_MOVING * units
    # A robust error hides separation: it stays small while the model's own grows.
    moving |= variance > _DISGUISED**2 * variances(weights, fit.errors.cov)
    return (units > 0) & ((variance > (_NO_INFORMATION * units) ** 2) | (far_out & moving))


def _unconverged(fit: Fit, weights: Floats) -> Mask:
    if not fit.converged:
        # Separation in some other term keeps an optimiser going after the rest have settled.
        each = np.eye(len(fit.params))
        if fit.step is None or not _separated(fit, each, _estimable_and_units(fit, each)[1]).any():
            return np.ones(len(weights), dtype=bool)
    if fit.step is None:
        return np.zeros(len(weights), dtype=bool)
    variance = variances(weights, fit.errors.model_cov)
    return ~(combine(weights, fit.step) ** 2 <= _UNSETTLED**2 * variance) & (variance > 0)


def _degenerate(fit: Fit, weights: Floats) -> Mask:
    variance = variances(weights, fit.errors.cov)
    rounding = 1e-12 * variances(np.abs(weights), np.abs(fit.errors.cov))
    vanished = 1e-10 * np.nan_to_num(variances(weights, fit.errors.model_cov))
    if fit.outcome.least_sd and (design := fit.main[0].design) is not None:
        least = fit.outcome.least_sd**2 * design.unit_variance(weights[:, fit.main[0].positions])
        vanished = np.maximum(vanished, least)
    if fit.errors.unknown is not None:
        moved = ((weights @ fit.errors.unknown.T) ** 2).sum(axis=1)
        variance[moved > 1e-12 * variances(weights, fit.errors.model_cov)] = np.nan
    return ~(variance > np.maximum(rounding, vanished)) | np.isnan(combine(weights, fit.params))


def judge_contrasts(fit: Fit, weights: Floats, labels: pd.Index, keep_unusable: bool) -> Any:
    """Return why each contrast is not estimable, or raise unless such ones are to be kept."""
    used = np.count_nonzero(weights, axis=1)
    if (used == 0).any():
        raise InputError(
            f"Cannot use {listing(labels[used == 0])}: every weight of the contrast is zero. Check "
            "its definition."
        )
    if not fit.errors.is_whole and (used > 1).any():
        raise InputError(
            f"Cannot use {listing(labels[used > 1])}: lifelines keeps no robust covariance, so "
            "coefficients of a robust or clustered fit cannot be combined. Pass the table that "
            "was fitted as data=, or give each effect its own coefficient, as in 'group + "
            "group:arm'."
        )
    estimable, units = _estimable_and_units(fit, weights)
    problems = (
        (
            ~estimable,
            EMPTY_CELL,
            "not estimable, because of an empty cell or collinear columns. Remove the redundant "
            "term or unused level and refit, or leave this term out.",
        ),
        (
            _separated(fit, weights, units),
            SEPARATION,
            "the data hold almost no information on it, a sign of separation (no events, or only "
            "events, in a group) or near-collinearity, so the estimate does not converge. Merge "
            "the group with another, or leave this term out.",
        ),
        (
            _unconverged(fit, weights),
            "the fit did not converge",
            "the fit did not converge. Refit with more iterations or another optimiser.",
        ),
        (
            _degenerate(fit, weights),
            NO_VARIANCE,
            "its covariance is degenerate (a variance that is zero, negative or undefined). Look "
            "for separation, collinear columns, a constant outcome in a group, or too few "
            "clusters, and refit.",
        ),
    )
    for flagged, reason, problem in problems:
        if flagged.any() and not keep_unusable:
            raise NotEstimableError(f"Cannot use {listing(labels[flagged])}: {problem}", reason)
    return first_reason(*(reasons_where(flagged, reason) for flagged, reason, _ in problems))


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

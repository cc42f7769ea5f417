"""Hold a fit's outcome to its model's range, and count its patients and events."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.cautions.basis import Dispersion
from dirinf_sm.comparisons.moments import coarse_step, resolution
from dirinf_sm.errors import InputError, NotEstimableError
from dirinf_sm.models.design import is_binary
from dirinf_sm.models.record import Outcome, class_names, unwrapped
from dirinf_sm.models.statsmodels_fits.convergence import is_bounded
from dirinf_sm.models.statsmodels_fits.meanings import first_level, link_name
from dirinf_sm.records.notes import Name, Notes, note
from dirinf_sm.records.wording.reasons import PERFECT_FIT

# An optimiser stops within about this share of the outcome's own steps.
_SLACK = 1e-4


def is_whole(values: Any, tolerance: float = 1e-8) -> bool:
    return bool((np.abs(values - np.round(values)) <= tolerance).all())


def _require(fit: Any, good: Any, wanted: str) -> None:
    if not np.all(good):
        value = fit.model.endog[np.argmin(good)]
        raise InputError(
            f"The outcome {fit.model.endog_names} has the value {value:g}, but this model needs "
            f"{wanted}. Recode it or choose another model, and refit."
        )


def _trusts_its_variance(fit: Any) -> bool:
    """Whether the errors take the variance from the mean, and not from the residuals."""
    return fit.cov_type in ("nonrobust", "naive") and fit.scale == 1


def _dispersed(found: Outcome, fit: Any, squares: Floats, mean_count: float = np.inf) -> Outcome:
    """``squares`` add up to Pearson's statistic. That is less steady where counts are mostly 0."""
    if not (_trusts_its_variance(fit) and fit.df_resid > 0 and mean_count > 0):
        return found
    whole = Dispersion(squares.sum() / fit.df_resid, (2 + 1 / mean_count) / fit.df_resid)
    has_copies = np.any(getattr(fit.model, "freq_weights", 1) != 1)
    return replace(found, dispersion=whole, pearson=None if has_copies else squares)


def _pearson_squares(fit: Any) -> Floats:
    return np.asarray(fit.resid_pearson) ** 2 * fit.model.freq_weights


def has_fixed_scale(fit: Any) -> bool:
    """Whether a GLM's errors need no residual degrees of freedom."""
    model = fit.model
    if model.scaletype is None:
        return bool(class_names(model.family) & {"Binomial", "Poisson", "NegativeBinomial"})
    return not isinstance(model.scaletype, str)


def _refuse_perfect_fit(fit: Any, residuals: Floats, slack: float = 0.0) -> None:
    if fit.df_resid <= 0:
        raise NotEstimableError(
            "This fit has no residual degrees of freedom, so its errors are undefined. Use "
            "fewer terms or more rows.",
            "too few rows",
        )
    low, high = fit.model.endog.min(), fit.model.endog.max()
    if min(np.abs(residuals).max(), high - low) <= max(1e-12 * max(-low, high), slack):
        raise NotEstimableError(
            "The outcome is constant or fitted perfectly, so the errors are degenerate: only "
            "rounding is left. Check the outcome.",
            PERFECT_FIT if high > low else "the outcome does not vary",
        )


def continuous(fit: Any) -> Outcome:
    y = np.asarray(fit.model.endog, dtype=float)
    if y.ndim > 1:
        raise InputError("This fit has several outcomes at once. Fit one at a time.")
    if getattr(fit, "cov_type", None) not in ("fixed scale", "fixed_scale"):
        k = fit.model.exog.shape[1]
        _refuse_perfect_fit(fit, y - fit.model.exog @ np.asarray(fit.params)[:k])
    return Outcome(events=y, on_risk_scale=True) if is_binary(y) else Outcome()


def linear(fit: Any) -> Outcome:
    found, k = continuous(fit), fit.model.exog.shape[1]
    residuals = fit.model.endog - fit.model.exog @ np.asarray(fit.params)[:k]
    return replace(found, residuals=residuals, step=coarse_step(fit.model.endog))


def resistant(fit: Any) -> Outcome:
    """A scale that ignores outliers vanishes where most outcomes are tied."""
    return replace(continuous(fit), least_sd=_SLACK * resolution(fit.model.endog))


def clustered(read: Callable[[Any], Outcome], slack: float, fit: Any) -> Outcome:
    """Clusters may explain all that the terms leave, as when every pair differs by one amount.

    ``slack`` is the share of the residuals' SD that the model's optimiser leaves of a zero.
    """
    found, model = read(fit), fit.model
    if found.residuals is not None:
        sd = np.std(found.residuals)
    else:
        mean = np.asarray(fit.fittedvalues)
        sd = np.std(model.endog - mean) * abs(model.family.link.deriv(mean.mean(keepdims=True))[0])
    return replace(found, least_sd=max(found.least_sd, slack * float(np.nan_to_num(sd))))


def quantile(fit: Any) -> Outcome:
    # A continuous outcome has as many rows on the fitted plane as there are terms.
    residuals = np.abs(unwrapped(fit).resid)
    tied = np.count_nonzero(residuals < 1e-4 * residuals.mean()) - len(fit.params)
    notes = note("tied-quantile", tied > 2 + 0.02 * len(residuals))
    return replace(resistant(fit), notes=notes)


def binary(fit: Any) -> Outcome:
    y = np.asarray(fit.model.endog, dtype=float)
    _require(fit, (y >= 0) & (y <= 1), "0/1 outcomes or proportions")
    return Outcome(events=y if is_binary(y) else None)


def within_groups(read: Callable[[Any], Outcome], fit: Any) -> Outcome:
    """The groups of a conditional model may be matched sets, or one person's visits."""
    return replace(read(fit), rows_may_repeat=True)


def categories(fit: Any) -> Outcome:
    return Outcome()


def counts(fit: Any) -> Outcome:
    y = fit.model.endog
    _require(fit, y >= 0, "counts")
    if getattr(fit, "cov_type", "nonrobust") == "nonrobust":
        _require(fit, y == np.round(y), "whole counts (for a rate, give the count and exposure=)")
    return Outcome(events=y if is_binary(y) else None, counted="counts", counts=y)


def poisson_counts(fit: Any) -> Outcome:
    """Counts under a model that has no dispersion parameter."""
    found, mean = counts(fit), np.asarray(fit.predict())
    squares = (fit.model.endog - mean) ** 2 / np.asarray(fit.predict(which="var"))
    return _dispersed(found, fit, squares, fit.model.endog.mean())


def has_sampling_weights(fit: Any) -> bool:
    """Whether a GLM's weights cannot be the counts that its likelihood takes them for."""
    model, family = fit.model, class_names(fit.model.family)
    if not is_whole(model.freq_weights):
        return True
    if not has_fixed_scale(fit) or (model.var_weights == 1).all():
        return False
    if "Binomial" in family:
        # Robust errors take each yes or no for one patient's, whatever its weight.
        is_robust = fit.cov_type != "nonrobust" and (model.freq_weights == 1).all()
        is_one_each = is_robust and np.max(model.n_trials) == 1 and is_binary(model.endog)
        return bool(is_one_each) or not is_whole(model.var_weights * model.n_trials)
    # A rate times its exposure is a count, but for rounding.
    counted = bool(family & {"Poisson", "NegativeBinomial"})
    return counted and not is_whole(model.endog * model.var_weights, 0.02)


def _binomial(fit: Any) -> Outcome:
    model, y = fit.model, fit.model.endog
    _require(fit, (y >= 0) & (y <= 1), "0/1 outcomes, proportions, or events and non-events")
    trials = np.broadcast_to(model.n_trials * model.var_weights, len(y))
    patients = np.ones(len(y)) if has_sampling_weights(fit) else trials * model.freq_weights
    notes: Notes = ()
    if found := first_level(model):
        notes = note("first-level-modelled", column=Name(found[0]), level=Name(found[1], found[0]))
    is_grouped = not is_binary(y) and "GEE" not in class_names(model)
    events = y * patients
    read = Outcome(
        patients=patients,
        events=events.round() if is_whole(events, 0.02) else None,
        on_risk_scale=link_name(model) == "identity",
        notes=notes,
    )
    return _dispersed(read, fit, _pearson_squares(fit)) if is_grouped else read


def _is_linear(model: Any) -> bool:
    plain = "Gaussian" in class_names(model.family) and link_name(model) == "identity"
    return plain and bool((model.freq_weights == 1).all())


def linked(fit: Any) -> Outcome:
    """A mean that tends to the end of its range, such as a risk of 0, never quite gets there."""
    model, y, family = fit.model, fit.model.endog, class_names(fit.model.family)
    has_an_end = is_bounded(fit) or (link_name(model) != "identity" and (y <= 0).any())
    step = min(resolution(y), 1.0 if is_bounded(fit) else np.abs(y).mean()) if has_an_end else 0.0
    if not has_fixed_scale(fit):
        _refuse_perfect_fit(fit, y - unwrapped(fit).fittedvalues, 10 * _SLACK * step)
    found = _binomial(fit) if "Binomial" in family else _not_binomial(fit)
    if not (step and y.any()):
        return replace(found, least_sd=_SLACK * step)
    return replace(
        found, least_sd=_SLACK * step * abs(model.family.link.deriv(y.mean(keepdims=True))[0])
    )


def _not_binomial(fit: Any) -> Outcome:
    model, y, family = fit.model, fit.model.endog, class_names(fit.model.family)
    are_counts = False
    if family & {"Gamma", "InverseGaussian"}:
        _require(fit, y > 0, "positive outcomes")
    elif family & {"Poisson", "NegativeBinomial", "Tweedie"}:
        _require(fit, y >= 0, "outcomes that are not negative")
    if family & {"Poisson", "NegativeBinomial"} and not has_sampling_weights(fit):
        if _trusts_its_variance(fit) and (model.var_weights == 1).all():
            _require(fit, y == np.round(y), "whole counts, or else scale='X2' or robust errors")
        are_counts = True
    patients = model.freq_weights if is_whole(model.freq_weights) else np.ones(len(y))
    found = Outcome(
        patients=patients,
        events=y * patients if is_binary(y) else None,
        counted="counts" if are_counts else "yes or no",
        counts=y * model.var_weights * patients if are_counts else None,
        on_risk_scale=(is_binary(y) or are_counts) and link_name(model) in ("identity", "sqrt"),
        residuals=y - unwrapped(fit).fittedvalues if _is_linear(model) else None,
        step=coarse_step(y) if _is_linear(model) else 0.0,
    )
    if not are_counts or "GEE" in class_names(model):
        return found
    return _dispersed(found, fit, _pearson_squares(fit), np.mean(y * model.var_weights))

"""Whether a fit has settled. Each class shows this differently, and no flag is enough."""

from typing import Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.models.record import class_names
from dirinf_sm.models.statsmodels_fits.meanings import link_name

Verdict = tuple[bool, Floats | None]


def is_bounded(fit: Any) -> bool:
    """Whether a GLM's outcome can lie at an end of its mean's range, as a count of 0 does."""
    family = class_names(fit.model.family)
    return bool(family & {"Binomial", "Poisson", "NegativeBinomial", "Tweedie"})


def link_can_separate(fit: Any) -> bool:
    """Whether a GLM's likelihood can keep rising as a coefficient runs off to infinity."""
    reaches_zero = is_bounded(fit) or bool((fit.model.endog <= 0).any())
    return reaches_zero and link_name(fit.model) not in ("identity", "sqrt")


def closed_form(fit: Any, params: Floats, model_cov: Floats) -> Verdict:
    return True, None


def by_score(fit: Any, params: Floats, model_cov: Floats) -> Verdict:
    """For models that keep no flag."""
    return True, model_cov @ fit.model.score(params)


def by_flag_and_score(fit: Any, params: Floats, model_cov: Floats) -> Verdict:
    return bool(fit.mle_retvals["converged"]), by_score(fit, params, model_cov)[1]


def _has_underflowed(fit: Any) -> bool:
    """statsmodels gives a row whose mean vanishes a huge weight, which stalls the fit.

    It then reports convergence and small errors, however far out the estimate is.
    """
    mean = np.asarray(fit.mu)
    weights = fit.model.family.weights(mean)
    return not weights[mean < np.finfo(float).eps].sum() <= 1e-6 * weights.mean()


def generalised(fit: Any, params: Floats, model_cov: Floats) -> Verdict:
    flag = fit.converged if fit.method == "IRLS" else fit.mle_retvals["converged"]
    if not link_can_separate(fit):
        # The deviance of a saturated fit wavers around zero, and can keep the flag down.
        return bool(flag) or (fit.df_resid == 0 and abs(fit.deviance) < 1e-8), None
    if _has_underflowed(fit):
        return False, None
    step = np.asarray(fit.normalized_cov_params) @ fit.model.score(params, scale=1.0)
    return bool(flag) or fit.df_resid == 0, step


def estimating_equations(fit: Any, params: Floats, model_cov: Floats) -> Verdict:
    history = fit.fit_history["params"]
    return bool(fit.converged), params - history[-2] if len(history) > 1 else None


def _creeping(params: Floats, history: list[Floats]) -> Verdict:
    # Reweighting creeps, so what is left can be many times its last move.
    return True, 10 * (params - history[-2]) if len(history) > 1 else np.full(len(params), np.inf)


def robust_linear(fit: Any, params: Floats, model_cov: Floats) -> Verdict:
    return _creeping(params, fit.fit_history["params"])


def quantile(fit: Any, params: Floats, model_cov: Floats) -> Verdict:
    return _creeping(params, fit.history["params"])

"""What a statsmodels result reveals of its own soundness; each class does so differently."""

from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.adapters.models.record import class_names
from dirinf_sm.errors import InputError, InputTypeError

_SUPPORTED = {
    *("RegressionModel", "GLM", "RLM", "MixedLM", "PHReg", "OrderedModel", "MNLogit"),
    *("Logit", "Probit", "CountModel", "ConditionalLogit", "ConditionalPoisson"),
}
# Subclasses of the above whose parameters are laid out in some other way.
_UNSUPPORTED = {"NominalGEE", "OrdinalGEE", "HurdleCountModel"}
_FEW_CLUSTERS = 30
_FEW_DF = 60
ROWS_NEEDED = {"HC0": 100, "HC1": 100, "HC2": 100, "HC3": 20}


def refuse_unusable(fit: Any) -> None:
    model, kinds = fit.model, class_names(fit.model)
    if not kinds & _SUPPORTED or kinds & _UNSUPPORTED:
        raise InputTypeError(
            f"{type(model).__name__} fits are not supported. Check the estimates yourself, and "
            "pass them to from_estimates with cov=."
        )
    if model.exog is None:
        raise InputError(
            "This fit has lost its data through remove_data(), so its terms cannot be checked. "
            "Call the adapter before removing the data; the Effects are small and can be pickled."
        )
    if np.ndim(fit.params) > 1 and "MNLogit" not in kinds:
        raise InputError("This fit has several outcomes at once. Fit one at a time.")
    result_kinds = class_names(getattr(fit, "_results", fit))
    if (
        any(name.startswith(("L1", "Regularized")) for name in result_kinds)
        or getattr(fit, "regularized", False)
        or np.any(getattr(model, "pen_weight", 0))
    ):
        raise _penalised()
    if (
        getattr(fit, "constraints", None) is not None
        or getattr(model, "constraint", None) is not None
    ):
        raise InputError(
            "This is a constrained fit, whose errors do not support these tests. Refit without "
            "constraints; a fixed term can be an offset."
        )


def _penalised() -> InputError:
    return InputError(
        "This is a penalised (regularized) fit: shrinkage and selection make its p-values "
        "invalid. Refit without a penalty."
    )


def refuse_zeroed_terms(params: Floats, cov: Floats, in_use: Ints) -> None:
    """Catch penalised fits that leave no mark but a term set to exactly zero."""
    zeroed = (params == 0) & ~(np.diag(cov) > 0)
    if zeroed[in_use].any() and np.isfinite(cov).any():
        raise _penalised()


def model_based_cov(fit: Any) -> Any:
    kinds = class_names(fit.model)
    if "GEE" in kinds:
        return fit.cov_naive
    if "PHReg" in kinds:
        return np.linalg.inv(-fit.model.hessian(fit.params))
    if kinds & {"MixedLM", "RLM", "QuantReg"}:
        return fit.cov_params()
    scale = 1 if can_separate(fit.model) else fit.scale
    return scale * np.asarray(fit.normalized_cov_params, dtype=float)


def can_separate(model: Any) -> bool:
    """Whether the likelihood can keep rising as a coefficient runs off to infinity."""
    if "GLM" in class_names(model):
        bounded = class_names(model.family) & {"Binomial", "Poisson", "NegativeBinomial", "Tweedie"}
        link = type(model.family.link).__name__.lower()
        return bool(bounded) and link not in ("identity", "sqrt")
    return not class_names(model) & {"RegressionModel", "RLM", "MixedLM"}


def next_step(fit: Any, params: Floats, model_cov: Floats) -> Floats | None:
    model, kinds = fit.model, class_names(fit.model)
    if kinds & {"GEE", "RLM", "QuantReg"}:
        history = (fit.history if "QuantReg" in kinds else fit.fit_history)["params"]
        if len(history) < 2:
            return None if "GEE" in kinds else np.full(len(params), np.inf)
        # Reweighting creeps, so what is left can be many times its last move.
        return (params - history[-2]) * (1 if "GEE" in kinds else 10)
    if not can_separate(model):
        return None
    return model_cov @ (model.score(params, scale=1.0) if "GLM" in kinds else model.score(params))


def converged(fit: Any) -> bool:
    retvals = getattr(fit, "mle_retvals", None) or {}
    return bool(retvals.get("converged", getattr(fit, "converged", True)))


def refuse_perfect_fit(fit: Any) -> None:
    model = fit.model
    if can_separate(model):
        return
    if fit.df_resid <= 0:
        raise InputError(
            "This fit has no residual degrees of freedom, so its errors are undefined. Use "
            "fewer terms or more rows."
        )
    residual = (
        np.ptp(model.endog)
        if "MixedLM" in class_names(model)
        else np.abs(model.endog - fit.fittedvalues).max()
    )
    if min(residual, np.ptp(model.endog)) <= 1e-12 * np.abs(model.endog).max():
        raise InputError(
            "The outcome is constant or fitted perfectly, so the errors are degenerate: only "
            "rounding is left. Check the outcome."
        )


def small_sample_notes(fit: Any, df: float) -> tuple[str, ...]:
    model, clusters = fit.model, getattr(fit, "n_groups", None)
    if "GEE" in class_names(model) and fit.cov_type != "naive":
        clusters = model.num_group
    elif "PHReg" in class_names(model) and model.groups is not None:
        clusters = len(np.unique(model.groups))
    elif "MixedLM" in class_names(model):
        # Few groups matter for random slopes, and for terms that vary only between groups.
        columns = pd.DataFrame(model.exog)
        between = (columns.groupby(model.groups).nunique() == 1).all() & (columns.nunique() > 1)
        if model.k_re > 1 or between.any():
            clusters = model.n_groups
    elif "_ConditionalModel" in class_names(model):
        clusters = None
    if clusters is not None and np.min(clusters) < _FEW_CLUSTERS:
        return (
            f"Caution: the errors rest on only {np.min(clusters)} clusters, so they may be too "
            "small and the error rate can exceed alpha.",
        )
    if np.isinf(df) and not can_separate(model) and fit.df_resid < _FEW_DF:
        return (
            "Caution: the fit uses z tests, although its variance is estimated with "
            f"{fit.df_resid:g} degrees of freedom, so the error rate can exceed alpha.",
        )
    return ()

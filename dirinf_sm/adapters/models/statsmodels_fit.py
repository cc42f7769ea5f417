"""Read any supported statsmodels result into a `Fit`."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.adapters.models.formula import Formula
from dirinf_sm.adapters.models.outcomes import first_level_notes, meaning_of
from dirinf_sm.adapters.models.record import Equation, Fit, Meaning, class_names
from dirinf_sm.errors import InputError, InputTypeError

_SUPPORTED = {
    *("RegressionModel", "GLM", "RLM", "MixedLM", "PHReg", "OrderedModel", "MNLogit"),
    *("Logit", "Probit", "CountModel", "ConditionalLogit", "ConditionalPoisson"),
}
# Subclasses of the above whose parameters are laid out in some other way.
_UNSUPPORTED = {"NominalGEE", "OrdinalGEE", "HurdleCountModel"}
FEW_CLUSTERS = 30
FEW_DF = 60
_ROWS_NEEDED = {"HC0": 100, "HC1": 100, "HC2": 100, "HC3": 20}


def _refuse_unusable(fit: Any) -> None:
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


def _centred(design: Floats, strata: Any = None) -> Floats:
    """Take out what a model's baseline, thresholds or strata absorb."""
    groups = np.zeros(len(design)) if strata is None else np.asarray(strata)
    centred = design - pd.DataFrame(design).groupby(groups).transform("mean").to_numpy()
    return np.where(np.abs(centred) > 1e-12 * np.abs(design).max(axis=0), centred, 0.0)


def _design(model: Any) -> Floats:
    kinds, design = class_names(model), np.asarray(model.exog, dtype=float)
    if "_ConditionalModel" in kinds:
        return np.vstack([_centred(np.asarray(group, dtype=float)) for group in model._exog_grp])
    if kinds & {"PHReg", "OrderedModel"}:
        return _centred(design, getattr(model, "strata", None))
    for name in ("weights", "freq_weights", "var_weights") if kinds & {"WLS", "GLM"} else ():
        weights = np.asarray(getattr(model, name, None))
        if weights.shape == (len(design),) and not np.all(weights):
            design = design * (weights != 0)[:, None]
    return design


def _layout(fit: Any) -> tuple[pd.Index, list[str], list[Equation]]:
    """Return the parameters' labels, their names in constraints, and the equations."""
    model, design = fit.model, _design(fit.model)
    k = design.shape[1]
    if "MNLogit" in class_names(model):
        base, *outcomes = (model._ynames_map[i] for i in range(model.J))
        meaning = Meaning(
            f"log odds of each outcome against {base}",
            f"higher odds of that outcome than of {base}",
            "Odds ratio",
            f"away from {base}",
        )
        columns = list(model.exog_names)
        labels = pd.MultiIndex.from_product([outcomes, columns], names=["outcome", "term"])
        equations = [
            Equation(i * k + np.arange(k), columns, meaning, design, outcome=outcome)
            for i, outcome in enumerate(outcomes)
        ]
        return labels, [f"y{outcome}_{term}" for outcome, term in labels], equations
    names: list[Hashable] = list(
        fit.params.index if hasattr(fit.params, "index") else model.data.param_names
    )
    # Array fits of some models do not name their last, nuisance, parameters.
    names = names[: len(fit.params)] + [f"par{i}" for i in range(len(names), len(fit.params))]
    start = getattr(model, "k_inflate", 0)
    equations = [Equation(start + np.arange(k), names[start : start + k], meaning_of(fit), design)]
    if start:
        zeros = Meaning(
            "inflate_ terms on the link scale of an excess zero",
            "a higher chance of an excess zero",
            None,
            "more zeros",
        )
        equations.append(
            Equation(
                np.arange(start),
                names[:start],
                zeros,
                np.reshape(model.exog_infl, (len(design), -1)),
                is_main=False,
            )
        )
    return pd.Index(names, tupleize_cols=False), list(map(str, names)), equations


def _matrix(compute: Any, size: int) -> Floats:
    """Return a covariance, or NaN where the fit has none; the checks then name the term."""
    try:
        matrix = np.asarray(compute(), dtype=float)
    except (ValueError, np.linalg.LinAlgError):
        matrix = np.array(np.nan)
    return matrix if matrix.shape == (size, size) else np.full((size, size), np.nan)


def _model_based(fit: Any) -> Any:
    kinds = class_names(fit.model)
    if "GEE" in kinds:
        return fit.cov_naive
    if "PHReg" in kinds:
        return np.linalg.inv(-fit.model.hessian(fit.params))
    if kinds & {"MixedLM", "RLM", "QuantReg"}:
        return fit.cov_params()
    return np.asarray(fit.normalized_cov_params, dtype=float) * (
        1 if _can_separate(fit.model) else fit.scale
    )


def _can_separate(model: Any) -> bool:
    """Whether the likelihood can keep rising as a coefficient runs off to infinity."""
    if "GLM" in class_names(model):
        bounded = class_names(model.family) & {"Binomial", "Poisson", "NegativeBinomial", "Tweedie"}
        return bool(bounded) and type(model.family.link).__name__.lower() not in (
            "identity",
            "sqrt",
        )
    return not class_names(model) & {"RegressionModel", "RLM", "MixedLM"}


def _next_step(fit: Any, params: Floats, model_cov: Floats) -> Floats | None:
    model, kinds = fit.model, class_names(fit.model)
    if kinds & {"GEE", "RLM", "QuantReg"}:
        history = (fit.history if "QuantReg" in kinds else fit.fit_history)["params"]
        if len(history) < 2:
            return None if "GEE" in kinds else np.full(len(params), np.inf)
        # Reweighting creeps, so what is left can be many times its last move.
        return (params - history[-2]) * (1 if "GEE" in kinds else 10)
    if not _can_separate(model):
        return None
    return model_cov @ (model.score(params, scale=1.0) if "GLM" in kinds else model.score(params))


def _converged(fit: Any) -> bool:
    retvals = getattr(fit, "mle_retvals", None) or {}
    return bool(retvals.get("converged", getattr(fit, "converged", True)))


def _refuse_perfect_fit(fit: Any) -> None:
    model = fit.model
    if _can_separate(model):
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


def _small_sample_notes(fit: Any, df: float) -> tuple[str, ...]:
    model, clusters = fit.model, getattr(fit, "n_groups", None)
    if "GEE" in class_names(model) and fit.cov_type != "naive":
        clusters = model.num_group
    elif "PHReg" in class_names(model) and model.groups is not None:
        clusters = len(np.unique(model.groups))
    elif "MixedLM" in class_names(model):
        # Few groups matter for random slopes, and for terms that vary only between groups.
        between = ~_centred(np.asarray(model.exog), model.groups).any(axis=0)
        if model.k_re > 1 or np.ptp(model.exog[:, between], axis=0).any():
            clusters = model.n_groups
    elif "_ConditionalModel" in class_names(model):
        clusters = None
    if clusters is not None and np.min(clusters) < FEW_CLUSTERS:
        return (
            f"Caution: the errors rest on only {np.min(clusters)} clusters, so they may be too "
            "small and the error rate can exceed alpha.",
        )
    if np.isinf(df) and not _can_separate(model) and fit.df_resid < FEW_DF:
        return (
            "Caution: the fit uses z tests, although its variance is estimated with "
            f"{fit.df_resid:g} degrees of freedom, so the error rate can exceed alpha.",
        )
    return ()


def read_statsmodels(fit: Any) -> Fit:
    _refuse_unusable(fit)
    model = fit.model
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # An unsound fit warns when it is read; the checks then refuse it by name.
        warnings.simplefilter("ignore")
        params = np.asarray(fit.params, dtype=float).ravel(order="F")
        if np.isnan(params).all():
            raise InputError(
                "Every estimate of this fit is NaN: its data hold missing values (refit with "
                "missing='drop'), or it did not converge, as happens with separation."
            )
        _refuse_perfect_fit(fit)
        labels, names, equations = _layout(fit)
        cov = _matrix(fit.cov_params, len(params))
        model_cov = _matrix(lambda: _model_based(fit), len(params))
        step = _next_step(fit, params, model_cov)
    main = equations[0]
    assert main.design is not None
    # Some penalised fits leave no mark but a term set to exactly zero.
    if ((params == 0) & ~(np.diag(cov) > 0))[main.positions][
        main.design.any(axis=0)
    ].any() and np.isfinite(cov).any():
        raise _penalised()
    df = float(getattr(fit, "df_resid_inference", None) or fit.df_resid) if fit.use_t else np.inf
    estimates_scale = "RegressionModel" in class_names(model) or getattr(fit, "scale", 1) != 1
    cov_type = getattr(fit, "cov_type", "nonrobust")
    exog = np.asarray(model.exog)
    constant = (exog == 1).all(axis=0)
    constant &= np.cumsum(constant) == 1  # A second one is a term that never varies.
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    return Fit(
        labels=labels,
        names=names,
        params=params,
        cov=cov,
        equations=equations,
        intercepts=np.concatenate([e.positions[constant] for e in equations if e.is_main]),
        df=df,
        shared_variance=estimates_scale and cov_type == "nonrobust",
        model_cov=model_cov,
        can_separate=_can_separate(model),
        converged=_converged(fit),
        step=step,
        rows_needed=_ROWS_NEEDED.get(cov_type.upper(), 0),
        formula=Formula.of(spec),
        notes=first_level_notes(model) + _small_sample_notes(fit, df),
    )

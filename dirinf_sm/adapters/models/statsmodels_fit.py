"""Read any supported statsmodels result into a `Fit`."""

import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.adapters.models import statsmodels_health as health
from dirinf_sm.adapters.models.formula import Formula
from dirinf_sm.adapters.models.outcomes import first_level_notes, meaning_of
from dirinf_sm.adapters.models.record import Equation, Fit, Meaning, class_names
from dirinf_sm.errors import InputError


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
    names += [f"par{i}" for i in range(len(names), len(fit.params))]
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


def read_statsmodels(fit: Any) -> Fit:
    health.refuse_unusable(fit)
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
        health.refuse_perfect_fit(fit)
        labels, names, equations = _layout(fit)
        cov = _matrix(fit.cov_params, len(params))
        model_cov = _matrix(lambda: health.model_based_cov(fit), len(params))
        step = health.next_step(fit, params, model_cov)
    main = equations[0]
    assert main.design is not None
    health.refuse_zeroed_terms(params, cov, main.positions[main.design.any(axis=0)])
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
        can_separate=health.can_separate(model),
        converged=health.converged(fit),
        step=step,
        rows_needed=health.ROWS_NEEDED.get(cov_type.upper(), 0),
        formula=Formula.of(spec),
        notes=first_level_notes(model) + health.small_sample_notes(fit, df),
    )

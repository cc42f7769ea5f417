"""Lay a statsmodels result out as a `Fit`."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.models.design import Design, binary_columns, centred
from dirinf_sm.models.formulas.formula import Formula
from dirinf_sm.models.record import Equation, Fit, Meaning, Profile, unwrapped
from dirinf_sm.models.statsmodels_fits.convergence import is_bounded
from dirinf_sm.models.statsmodels_fits.gate import refuse_unusable


def formula_of(model: Any) -> Formula | None:
    data = model.data
    return Formula.of(getattr(data, "model_spec", None) or getattr(data, "design_info", None))


def _design(fit: Any, profile: Profile) -> Design:
    matrix, weights = np.asarray(fit.model.exog, dtype=float), None
    if profile.strata is not None:
        matrix = centred(matrix, profile.strata(fit))
    for name in profile.honours:
        if name.endswith("weights") and np.ndim(given := getattr(fit.model, name)) == 1:
            weights = np.asarray(given, dtype=float) * (1 if weights is None else weights)
    if np.ndim(trials := getattr(fit.model, "n_trials", 1)) == 1:
        weights = trials * (1 if weights is None else weights)
    return Design(matrix, weights)


def _names(fit: Any) -> list[Hashable]:
    params = fit.params
    names = list(params.index if hasattr(params, "index") else fit.model.data.param_names)
    # Array fits of some models do not name their last, nuisance, parameters.
    return names + [f"par{i}" for i in range(len(names), len(params))]


def _read(fit: Any, profile: Profile, names: list[Hashable], starts: list[int]) -> Fit:
    """Read a fit with a main equation on its design at each of ``starts``."""
    # Labelling each figure that is asked for would take longer than the checks.
    fit = unwrapped(fit)
    refuse_unusable(fit, profile)
    outcome, errors = profile.outcome(fit), profile.errors(fit)
    exog, params = np.asarray(fit.model.exog), np.asarray(fit.params, dtype=float).ravel(order="F")
    design, meaning, k = _design(fit, profile), profile.meaning(fit), exog.shape[1]
    # A second column of ones is a term that never varies.
    ones = (j for j in np.flatnonzero(exog[0] == 1) if (exog[:, j] == 1).all())
    constant = next(ones, None)
    converged, step = profile.convergence(fit, params, errors.model_cov)
    return Fit(
        labels=pd.Index(names, tupleize_cols=False),
        names=list(map(str, names)),
        params=params,
        equations=[Equation(i + np.arange(k), names[i : i + k], meaning, design) for i in starts],
        intercepts=np.array([] if constant is None else np.add(starts, constant), dtype=np.intp),
        errors=errors,
        outcome=outcome,
        model=profile.name(fit),
        n_rows=len(exog),
        can_separate=profile.can_separate(fit),
        converged=converged,
        step=step,
        binary=binary_columns(exog, names[starts[0] : starts[0] + k]),
        formula=formula_of(fit.model),
        stratified=profile.strata is not None and profile.strata(fit) is not None,
    )


def effects_first(fit: Any, profile: Profile) -> Fit:
    """The design's coefficients, then any nuisance parameters."""
    return _read(fit, profile, _names(fit), [0])


def linked(fit: Any, profile: Profile) -> Fit:
    """Under a power link, the coefficients of a measured outcome are in that outcome's units."""
    found = effects_first(fit, profile)
    if is_bounded(fit) or not found.can_separate:
        return found
    level = np.abs(fit.model.endog).mean(keepdims=True)
    return replace(found, one_event=float(abs(level * fit.model.family.link.deriv(level))[0]))


def inflation_first(fit: Any, profile: Profile) -> Fit:
    names, start = _names(fit), fit.model.k_inflate
    found = _read(fit, profile, names, [start])
    design = Design(np.reshape(fit.model.exog_infl, (found.n_rows, -1)))
    meaning = Meaning("zeros", found.equations[0].meaning.outcome)
    zeros = Equation(np.arange(start), names[:start], meaning, design, is_main=False)
    return replace(found, equations=[*found.equations, zeros])


def by_outcome(fit: Any, profile: Profile) -> Fit:
    """An equation for each outcome but the first."""
    model, columns = fit.model, list(fit.model.exog_names)
    outcomes = [model._ynames_map[i] for i in range(1, model.J)]
    starts = [i * len(columns) for i in range(len(outcomes))]
    found = _read(fit, profile, columns * len(outcomes), starts)
    labels = pd.MultiIndex.from_product([outcomes, columns], names=["outcome", "term"])
    return replace(
        found,
        labels=labels,
        names=[f"y{outcome}_{term}" for outcome, term in labels],
        equations=[replace(e, outcome=o) for e, o in zip(found.equations, outcomes, strict=True)],
    )

"""What a methods section needs to know of a fitted model."""

from collections.abc import Hashable
from importlib import import_module
from typing import Any

import numpy as np

from dirinf_sm.models.formulas.expressions import as_name
from dirinf_sm.models.lifelines_fits.source import Source
from dirinf_sm.models.reader import Model
from dirinf_sm.models.record import Fit, class_names
from dirinf_sm.models.statsmodels_fits.named_columns import column_of_groups
from dirinf_sm.records.estimand import Fitting

_INTERCEPTS = "Intercept", "1", "const"
_WORKING_CORRELATIONS = {
    "Independence": "an independence",
    "Exchangeable": "an exchangeable",
    "Autoregressive": "an autoregressive",
    "Unstructured": "an unstructured",
    "Stationary": "a stationary",
    "Nested": "a nested",
}


def strata_of(model: Model) -> tuple[Hashable, ...]:
    source = model.source
    if isinstance(source, Source):
        return tuple(np.ravel(source.fit.strata).tolist())
    assert model.profile.strata is not None
    name = column_of_groups(source.model, model.profile.strata(source))
    return () if name is None else (name,)


def _terms(fit: Fit) -> tuple[tuple[Hashable, ...], ...]:
    if fit.formula is None:
        return tuple((x,) for x in fit.names if x not in _INTERCEPTS)
    return tuple(
        tuple(x.expression.column or as_name(x.code, x.expression) for x in term.factors)
        for term in fit.formula.terms
        if term.name not in _INTERCEPTS
    )


def _errors(fit: Fit) -> str:
    errors = fit.errors
    if np.allclose(np.diag(errors.cov), np.diag(errors.model_cov), atol=0, equal_nan=True):
        return ""
    if errors.clusters or errors.rows_needed:
        return "cluster-robust" if errors.clusters else "robust"
    return "quasi-likelihood" if errors.shared_variance and fit.can_separate else ""


def _is_weighted(model: Model) -> bool:
    if isinstance(model.source, Source):
        return bool(np.ptp(np.asarray(model.source.fit.weights)) > 0)
    kinds = (x for x in model.profile.honours if x.endswith("weights"))
    weights = (getattr(model.source.model, x, None) for x in kinds)
    return any(x is not None and np.ptp(x) > 0 for x in weights)


def _features(model: Model) -> tuple[str, ...]:
    source, has_exposure = model.source, model.fit.main[0].meaning.outcome.exposure is not None
    found = {"weighted observations": _is_weighted(model)}
    if isinstance(source, Source):
        found["delayed entry"] = getattr(source.fit, "entry_col", None) is not None
        found["interval censoring"] = source.time_role != "duration_col"
    else:
        found["delayed entry"] = bool(np.any(getattr(source.model, "entry", None)))
        found["an offset"] = (
            bool(np.any(getattr(source.model, "offset", None))) and not has_exposure
        )
    return tuple(words for words, is_used in found.items() if is_used)


def _inflation(fit: Fit) -> tuple[Hashable, ...] | None:
    for equation in (x for x in fit.equations if x.meaning.code == "zeros"):
        names = (str(x).removeprefix("inflate_") for x in equation.columns)
        return tuple(x for x in names if x not in _INTERCEPTS)
    return None


def _within_clusters(model: Model) -> str:
    own: Any = getattr(model.source, "model", None)
    if "GEE" in class_names(own):
        kind = type(own.cov_struct).__name__
        return _WORKING_CORRELATIONS.get(kind, "a structured") + " working correlation"
    if "MixedLM" in class_names(own):
        return "a random intercept" if model.fit.errors.between_only else "random effects"
    return ""


def _clustered_by(model: Model) -> Hashable:
    if isinstance(model.source, Source):
        return getattr(model.source.fit, "cluster_col", None)
    clusters = model.fit.errors.clusters
    return column_of_groups(model.source.model, clusters[0]) if len(clusters) == 1 else None


def describe(model: Model) -> Fitting:
    fit = model.fit
    library = "lifelines" if isinstance(model.source, Source) else "statsmodels"
    return Fitting(
        model=fit.model,
        errors=_errors(fit),
        features=_features(model),
        inflation=_inflation(fit),
        within_clusters=_within_clusters(model),
        clustered_by=_clustered_by(model),
        clusters=len(np.unique(fit.errors.clusters[0])) if len(fit.errors.clusters) == 1 else 0,
        counts_ignore_weights=_is_weighted(model) and fit.patients == fit.n_rows,
        library=f"{library} {import_module(library).__version__}",
        terms=_terms(fit),
        strata=strata_of(model) if fit.stratified else None,
    )

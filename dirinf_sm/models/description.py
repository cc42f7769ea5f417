"""What a methods section needs to know of a fitted model."""

from collections.abc import Hashable
from importlib import import_module

import numpy as np

from dirinf_sm.models.formulas.expressions import as_name
from dirinf_sm.models.lifelines_fits.source import Source
from dirinf_sm.models.reader import Model
from dirinf_sm.models.record import Fit
from dirinf_sm.models.statsmodels_fits.named_columns import column_of_groups
from dirinf_sm.records.estimand import Fitting

_INTERCEPTS = "Intercept", "1", "const"


def _strata(model: Model) -> tuple[Hashable, ...]:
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
        tuple(as_name(factor.code, factor.expression) for factor in term.factors)
        for term in fit.formula.terms
        if term.name not in _INTERCEPTS
    )


def describe(model: Model) -> Fitting:
    fit, outcome = model.fit, model.fit.main[0].meaning.outcome
    library = "lifelines" if isinstance(model.source, Source) else "statsmodels"
    endpoint = outcome.name if outcome.time is None else outcome.time
    return Fitting(
        model=fit.model,
        library=f"{library} {import_module(library).__version__}",
        endpoint=endpoint,
        event=None if outcome.time is None else outcome.name,
        terms=_terms(fit),
        strata=_strata(model) if fit.stratified else None,
    )

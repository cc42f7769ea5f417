"""A fitted model in a sentence for a methods section."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.models.lifelines_fits.source import Source
from dirinf_sm.models.reader import Model
from dirinf_sm.records.labels import label_text

_MOST_TERMS = 25


def _listed(names: Iterable[Any]) -> str:
    *first, last = map(label_text, names)
    if len(first) >= _MOST_TERMS:
        first, last = first[:_MOST_TERMS], f"{len(first) + 1 - _MOST_TERMS} more"
    return f"{', '.join(first)} and {last}" if first else last


def _column_like(model: Model, values: Any) -> list[Any]:
    """statsmodels keeps strata and events, but not their names: find the one column that fits."""
    data = model.source.model.data
    frame = getattr(data, "frame", None)
    if not isinstance(frame, pd.DataFrame) or np.ndim(values) != 1:
        return []
    if len(frame) != len(values):
        frame = frame.drop(frame.index[getattr(data, "missing_row_idx", [])])
    if len(frame) != len(values):
        return []
    codes = pd.factorize(np.asarray(values))[0]
    alike = [name for name, x in frame.items() if np.array_equal(_codes(x), codes)]
    return alike if len(alike) == 1 else []


def _codes(column: pd.Series) -> Any:
    try:
        return pd.factorize(column)[0]
    except TypeError:
        return None


def _columns(model: Model) -> tuple[Any, list[Any], list[Any]]:
    """Return the names of the endpoint, of its event, and of the strata."""
    source = model.source
    if isinstance(source, Source):
        fit = source.fit
        strata = [] if fit.strata is None else np.ravel(fit.strata).tolist()
        return getattr(fit, source.time_role), [fit.event_col] * (fit.event_col is not None), strata
    status, read_strata = getattr(source.model, "status", None), model.profile.strata
    strata = _column_like(model, read_strata(source)) if read_strata else []
    return source.model.endog_names, _column_like(model, status), strata


def describe(model: Model) -> str:
    fit = model.fit
    library = "lifelines" if isinstance(model.source, Source) else "statsmodels"
    endpoint, event, strata = _columns(model)
    terms = fit.names if fit.formula is None else [term.name for term in fit.formula.terms]
    terms = [name for name in terms if name not in ("Intercept", "1", "const")]
    parts = [f"The model was fitted with {library} {import_module(library).__version__}"]
    if endpoint is not None:
        name = _listed(np.ravel(endpoint).tolist())
        parts.append(f"its endpoint was {name}" + "".join(f", with the event {x}" for x in event))
    if terms:
        parts.append(f"its {'terms were' if len(terms) > 1 else 'term was'} {_listed(terms)}")
    if fit.stratified:
        parts.append("it was stratified" + (f" by {_listed(strata)}" if strata else ""))
    return f"{'; '.join(parts)}."

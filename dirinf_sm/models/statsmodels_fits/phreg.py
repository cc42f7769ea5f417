"""Read statsmodels' Cox model, PHReg."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.errors import InputError
from dirinf_sm.models.cox import cox_fit
from dirinf_sm.models.cox.likelihood import CoxData, partial_likelihood
from dirinf_sm.models.record import Errors, Meaning, Outcome
from dirinf_sm.models.sandwich import cluster_codes, inverse, sandwich
from dirinf_sm.models.statsmodels_fits.layout import formula_of
from dirinf_sm.models.statsmodels_fits.meanings import response_name
from dirinf_sm.models.statsmodels_fits.named_columns import column_of_values
from dirinf_sm.models.statsmodels_fits.rows import own_table, used_rows
from dirinf_sm.reading.events import censoring_notes, is_named_as_censoring
from dirinf_sm.records import estimand
from dirinf_sm.records.notes import Notes, note

_EXACT, _CLOSE = 1e-9, 1e-3


def _data(model: Any) -> CoxData:
    n = len(model.endog)
    entry = np.zeros(n) if model.entry is None else np.asarray(model.entry, dtype=float)
    return CoxData(
        design=np.asarray(model.exog, dtype=float),
        time=np.asarray(model.endog, dtype=float),
        event=model.status == 1,
        # PHReg has a row at risk at its entry time too.
        entry=np.nextafter(entry, -np.inf),
        stratum=np.zeros(n, dtype=np.intp)
        if model.strata is None
        else pd.factorize(model.strata)[0],
        weight=np.ones(n),
        offset=np.zeros(n) if model.offset is None else np.asarray(model.offset, dtype=float),
        efron=model.ties == "efron",
    )


def _gap(ours: Floats, theirs: Floats) -> float:
    """Return the smallest relative gap between variances; separated terms agree in neither."""
    return float(np.nan_to_num(np.abs(np.diag(ours) / np.diag(theirs) - 1), nan=np.inf).min())


def cox_model(fit: Any) -> cox_fit.CoxModel:
    """The result does not say whether it is robust, and its model holds only the last groups."""
    data, params, theirs = _data(fit.model), np.asarray(fit.params), np.asarray(fit.cov_params())
    plain = cox_fit.CoxModel(data, params, robust=False, clusters=None)
    model_cov = inverse(plain.likelihood.information)
    gap = _gap(model_cov, theirs)
    if fit.model.groups is not None and gap > _EXACT:
        clusters = cluster_codes(fit.model.groups)
        breslow = partial_likelihood(replace(data, efron=False), params).scores
        # One patient who is censored before the first event makes PHReg's own sandwich NaN.
        robust_gap = _gap(sandwich(breslow @ model_cov, clusters), theirs)
        if not np.isfinite(theirs).all() or robust_gap < min(gap, _CLOSE):
            return replace(plain, robust=True, clusters=clusters)
    if gap < _CLOSE or not np.linalg.cond(plain.likelihood.information) < 1e12:
        return plain
    raise InputError(
        "This result's errors are not those of its model, which has been fitted again with other "
        "groups=. Make a new PHReg model for each fit."
    )


def errors(fit: Any) -> Errors:
    model = fit.model
    late = np.array([]) if model.entry is None else model.entry[model.entry > 0]
    notes = note("entry-at-an-event", np.isin(late, model.endog[model.status == 1]).any())
    ours = cox_model(fit)
    found = replace(cox_fit.errors(ours), notes=notes)
    return found if ours.robust else replace(found, cov=np.asarray(fit.cov_params()))


def _status_notes(model: Any) -> Notes:
    """PHReg forgets the name of its status, but a column of its table may have those values."""
    table = own_table(model)
    for name, column in () if table is None else table.items():
        if is_named_as_censoring(name) and column.dtype.kind in "biuf":
            for rows in used_rows(model, len(model.status), formula_of(model), table):
                if np.array_equal(column.iloc[rows].to_numpy(float, na_value=np.nan), model.status):
                    return censoring_notes(name)
    return ()


def meaning(fit: Any) -> Meaning:
    event = column_of_values(fit.model, fit.model.status)
    return Meaning("HR", estimand.Outcome(event, time=response_name(fit.model)))


def outcome(fit: Any) -> Outcome:
    status = np.asarray(fit.model.status)
    if not np.isin(status, (0, 1)).all():
        raise InputError(
            f"status has the value {status[~np.isin(status, (0, 1))][0]}, but PHReg needs 0/1 "
            "codes: it takes 1 for an event and all else for censoring. Recode it, and refit."
        )
    return Outcome(
        events=status.astype(float),
        counted="times",
        rows_may_repeat=bool(np.any(fit.model.entry)),
        notes=_status_notes(fit.model),
    )


def refit(fit: Any, rows: Ints, design: Floats) -> cox_fit.CoxModel:
    return cox_fit.refit(cox_model(fit), rows, design)

"""lifelines' Cox model. Its robust errors ignore late entry and ties."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.errors import InputError
from dirinf_sm.models.cox import cox_fit
from dirinf_sm.models.cox.likelihood import CoxData
from dirinf_sm.models.lifelines_fits import layout
from dirinf_sm.models.lifelines_fits.source import Source, needs_data, not_the_fitted_table
from dirinf_sm.models.record import Errors
from dirinf_sm.records.notes import note

# Past these, lifelines' robust errors can be off by about 1% and 5%.
_SOME_TIES, _MANY_TIES = 0.02, 0.1


def cox_model(source: Source) -> cox_fit.CoxModel:
    fit, time = source.fit, source.column("duration_col", np.nan)
    data = CoxData(
        design=source.designs[source.main],
        time=time,
        event=source.column("event_col", 1) == 1,
        entry=source.column("entry_col", -np.inf),
        stratum=np.zeros(len(time), dtype=np.intp) if source.strata is None else source.strata,
        weight=source.column("weights_col", 1),
        offset=np.zeros(len(time)),
        efron=True,
    )
    robust = source.is_robust or source.has_sampling_weights
    return cox_fit.CoxModel(data, fit.params_.to_numpy(dtype=float), robust, source.clusters)


def _tied_share(source: Source) -> float:
    """Of those at risk at an event, the mean share who leave at that very time."""
    fit = source.fit
    rows = pd.DataFrame({"time": fit.durations.to_numpy(), "event": fit.event_observed.to_numpy()})
    # Only this record keeps the strata, as its index.
    stratum = pd.factorize(fit._predicted_partial_hazards_.index)[0] * (fit.strata is not None)
    times = rows.groupby(stratum)["time"]
    at_risk, later = (times.rank(method=m, ascending=False) for m in ("max", "min"))
    return float(((at_risk - later) / at_risk)[rows["event"]].mean())


def _unchecked_robust_errors(source: Source, found: Errors) -> Errors:
    if source.fit.entry_col is not None:
        raise InputError(
            f"lifelines' robust errors ignore entry_col, and are wrong. {needs_data()}"
        )
    if (tied := _tied_share(source)) > _MANY_TIES:
        raise InputError(f"lifelines' robust errors are wrong with this many ties. {needs_data()}")
    notes = note("robust-errors-with-ties", tied > _SOME_TIES)
    return replace(found, notes=notes)


def errors(source: Source) -> Errors:
    found = layout.errors_as_fitted(source)
    if source.rows is None:
        return _unchecked_robust_errors(source, found) if source.is_robust else found
    model = cox_model(source)
    # This ties each row's covariates to its outcome. The fit's value is from its last step but one.
    if not np.isclose(model.likelihood.log_likelihood, source.fit.log_likelihood_, 1e-7, 1e-3):
        raise not_the_fitted_table("it gives another likelihood")
    if not model.robust:
        return found
    return replace(cox_fit.errors(model), notes=layout.sampling_weight_notes(source))


def convergence(source: Source, params: Floats, model_cov: Floats) -> tuple[bool, Floats | None]:
    if source.rows is None:
        # There is no flag, but a fit that stopped at once still has its starting values.
        return bool(params.any()), None
    return cox_fit.convergence(cox_model(source), params, model_cov)


def refit(source: Source, rows: Ints, design: Floats) -> cox_fit.CoxModel:
    return cox_fit.refit(cox_model(source), rows, design)

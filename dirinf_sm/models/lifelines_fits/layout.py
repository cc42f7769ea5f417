"""Lay a lifelines fit out as a `Fit`."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError
from dirinf_sm.models.cox import cox_fit
from dirinf_sm.models.design import Design, binary_columns, centred
from dirinf_sm.models.lifelines_fits.source import EVENT_CODES, Source, needs_data
from dirinf_sm.models.record import Equation, Errors, Fit, Meaning, Outcome, Profile
from dirinf_sm.models.sandwich import inverse
from dirinf_sm.reading.events import censoring_notes
from dirinf_sm.records import estimand
from dirinf_sm.records.notes import Name, Notes, note


def _event_code_notes(source: Source) -> Notes:
    """Without the table, codes of 1 and 2 show only in a median or as a lack of censoring."""
    fit = source.fit
    if source.rows is not None or fit.event_col is None:
        return ()
    medians = fit._central_values.get(fit.event_col, pd.Series(dtype=float))
    if (medians.to_numpy(dtype=float) > 1).any():
        raise InputError(f"The column {fit.event_col!r} has codes above 1. {EVENT_CODES}")
    every_row = np.all(fit.event_observed) and source.time_role == "duration_col"
    return note("every-row-an-event", every_row, column=Name(fit.event_col))


def meaning(source: Source, code: str) -> Meaning:
    """With interval censoring, the event column only marks the times that are exact."""
    fit, role = source.fit, source.time_role
    event = fit.event_col if role == "duration_col" else None
    return Meaning(code, estimand.Outcome(event, time=getattr(fit, role)))


def outcome(source: Source) -> Outcome:
    weights = np.asarray(source.fit.weights, dtype=float)
    counted = not (source.is_robust or source.has_sampling_weights)
    notes = (
        _event_code_notes(source)
        + censoring_notes(source.fit.event_col)
        + note("lifelines-count-weights", counted and (weights != 1).any())
    )
    late = source.fit.entry_col is not None
    if source.rows is None:
        # These are not in the table's order, so only their total tells anything.
        seen = np.asarray(source.fit.event_observed, dtype=float) * (weights if counted else 1)
        return Outcome(
            patients=weights if counted else None,
            counted="times",
            counts=seen if source.time_role == "duration_col" else None,
            rows_may_repeat=late,
            notes=notes,
        )
    patients = source.column("weights_col", 1) if counted else np.ones(len(weights))
    events = patients * source.column("event_col", 1)
    return Outcome(
        patients=patients,
        events=events if source.time_role == "duration_col" else None,
        counted="times",
        rows_may_repeat=late,
        notes=notes,
    )


def errors_as_fitted(source: Source, if_weighted: str = "weights-need-data") -> Errors:
    """Describe lifelines' own errors; ``if_weighted`` is the caution for sampling weights."""
    fit, index = source.fit, source.fit.params_.index
    model_cov = fit.variance_matrix_.loc[index, index].to_numpy(dtype=float)
    if source.is_robust:
        # Robust errors reach standard_errors_ alone; variance_matrix_ stays model-based.
        cov = np.diag(fit.standard_errors_.loc[index].to_numpy(dtype=float) ** 2)
        errors = cox_fit.robust_errors(cov, per_row(source, model_cov), source.clusters)
        return replace(errors, is_whole=False)
    notes = note(if_weighted, source.has_sampling_weights)
    return Errors(cov=model_cov, model_cov=model_cov, notes=notes)


def per_row(source: Source, model_cov: Floats) -> Floats:
    """Return what the rows at hand can tell, whatever their sampling weights add up to."""
    return model_cov * float(np.mean(source.fit.weights))


def sampling_weight_notes(source: Source) -> Notes:
    return note("sampling-weights", source.has_sampling_weights and not source.is_robust)


def _information(source: Source, spread: Floats) -> Floats:
    """The information about the coefficients of the standardised columns."""
    if hasattr(source.fit, "_hessian_"):
        return np.asarray(source.fit._hessian_, dtype=float)
    cov = source.fit.variance_matrix_.to_numpy(dtype=float) * np.outer(spread, spread)
    size = np.sqrt(np.abs(np.diag(cov)))
    if not (np.isfinite(cov).all() and np.linalg.cond(cov / size / size[:, None]) < 1e10):
        raise InputError(
            "Some terms of this fit are not estimable, because of an empty cell or collinear "
            f"columns, and lifelines keeps too little to tell which. {needs_data()}"
        )
    return inverse(cov)


def _binary_columns(source: Source, information: Floats, spread: Floats) -> frozenset[Hashable]:
    """Find the columns with x^2 = x, from sums over the rows that the fit keeps."""
    fit, positions = source.fit, source.positions(source.main)
    names = [source.keys[i][1] for i in positions]
    if hasattr(fit, "_norm_mean"):
        first = fit._norm_mean.to_numpy(dtype=float)
        second = first**2 + spread**2 * (1 - 1 / fit._n_examples)
    elif "Intercept" in names:
        sums = (information * np.outer(spread, spread))[np.ix_(positions, positions)]
        first, second = sums[names.index("Intercept")], np.diag(sums)
    else:
        return frozenset()
    binary = np.isclose(first, second, rtol=1e-9, atol=0) & (second != 0)
    return frozenset(name for name, flag in zip(names, binary, strict=True) if flag)


def read(source: Source, profile: Profile) -> Fit:
    fit, main = source.fit, source.main
    labels = [name if part == main else f"{part}:{name}" for part, name in source.keys]
    positions, params = source.positions(main), fit.params_.to_numpy(dtype=float)
    found, errors = profile.outcome(source), profile.errors(source)
    design = information = spread = None
    binary: frozenset[Hashable] = frozenset()
    if source.rows is None:
        spread = np.asarray(fit._norm_std, dtype=float)
        information = _information(source, spread)
        binary = _binary_columns(source, information, spread)
    else:
        matrix = source.designs[main]
        binary = binary_columns(matrix, [labels[i] for i in positions])
        if profile.strata is not None:
            matrix = centred(matrix, profile.strata(source))
        design = Design(matrix, source.column("weights_col", 1))
    converged, step = profile.convergence(source, params, errors.model_cov)
    shape_varies = any(part != main and name != "Intercept" for part, name in source.keys)
    return Fit(
        labels=pd.Index(labels, tupleize_cols=False),
        names=list(map(str, labels)),
        params=params,
        equations=[
            Equation(positions, [labels[i] for i in positions], profile.meaning(source), design)
        ],
        intercepts=np.flatnonzero([label == "Intercept" for label in labels]),
        errors=errors,
        outcome=found,
        model=profile.name(source),
        n_rows=fit._n_examples,
        can_separate=profile.can_separate(source),
        converged=converged,
        step=step,
        information=information,
        spread=spread,
        binary=binary,
        formula=source.formula(main),
        stratified=fit.strata is not None,
        notes=note("shape-has-covariates", shape_varies),
    )

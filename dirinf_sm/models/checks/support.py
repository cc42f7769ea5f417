"""Warn of contrasts whose errors rest on too little, however large the whole fit is."""

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.comparisons.small_samples import EVENTS, OWN_DF, enough_for, shared_df_enough_for
from dirinf_sm.models.record import Fit
from dirinf_sm.models.sandwich import summed_within
from dirinf_sm.records.notes import Notes, short_of

# Clusters of ordinary, uneven sizes count for about this share of their number.
_UNEVEN = 0.75


def _row_weights(fit: Fit, weights: Floats) -> Floats | None:
    """Return each contrast's weights on the rows, if the design is known."""
    parts = [
        np.abs(e.design.row_weights(weights[:, e.positions]))
        if len(fit.equations) > 1
        else e.design.row_weights(weights[:, e.positions])
        for e in fit.equations
        if e.design is not None
    ]
    return np.sum(parts, axis=0) if parts else None


def _effective(shares: Floats, copies: Floats | float = 1.0) -> Floats:
    """Return how many equal parts would make a variance as steady as these uneven shares."""
    return shares.sum(axis=1) ** 2 / (shares**2 / copies).sum(axis=1)


def _rows_without_a_design(fit: Fit, weights: Floats) -> Floats:
    """The effective rows of a 0/1 column follow from its spread; others get a normal one's."""
    assert fit.spread is not None
    share = np.clip(fit.spread**2, 1e-12, 0.25)
    rows = fit.n_rows * np.where(fit.labels.isin(fit.binary), share / (1 - 3 * share), 1 / 3)
    return np.where(weights != 0, rows, np.inf).min(axis=1)


def _cluster_notes(fit: Fit, clusters: Ints, rows: Floats | None, at: Mask) -> Notes:
    count = len(np.unique(clusters))
    if rows is not None and fit.errors.between_only:
        between = (summed_within(rows.T, clusters) ** 2).sum(axis=0)
        at = at & (between > 0.25 * np.bincount(clusters) @ summed_within(rows.T**2, clusters))
    effective = np.full(len(at), np.inf)
    if rows is not None:
        effective = _effective(summed_within(rows.T**2, clusters).T)
    uneven, needed = effective < _UNEVEN * count, fit.errors.clusters_needed
    return (
        *short_of("few-clusters", at & ~uneven, count, enough_for(count, needed)),
        *short_of(
            "uneven-clusters", at & uneven, effective, enough_for(effective / _UNEVEN, needed)
        ),
    )


def _fewest_events(fit: Fit, rows: Floats) -> Floats:
    """Count the events, or the patients without one, on the thinner side of each difference."""
    events = fit.outcome.events
    assert events is not None
    patients = np.ones(len(events)) if fit.outcome.patients is None else fit.outcome.patients
    fewest, patients = np.full(len(rows), np.inf), np.maximum(patients, 1)
    for side in (np.maximum(rows, 0), np.maximum(-rows, 0)):
        used = side.sum(axis=1) > 1e-9 * np.abs(rows).sum(axis=1)
        risk = side @ (events / patients) / side.sum(axis=1)
        rarer = _effective(side, patients) * np.minimum(risk, 1 - risk)
        fewest = np.fmin(fewest, np.where(used, rarer, np.inf))
    return fewest


def support_notes(fit: Fit, weights: Floats, usable: Mask, own_df: bool) -> Notes:
    """Judge contrasts; ``own_df`` if each effect of their family has a fit of its own."""
    errors, notes = fit.errors, Notes()
    on_risks = fit.outcome.on_risk_scale and fit.outcome.events is not None
    rows = _row_weights(fit, weights) if errors.rows_needed or errors.clusters or on_risks else None
    if errors.clusters:
        fewest = min(errors.clusters, key=lambda codes: len(np.unique(codes)))
        notes += _cluster_notes(fit, fewest, rows, usable)
    if errors.rows_needed:
        if rows is None:
            effective = _rows_without_a_design(fit, weights)
        else:
            copies = 1.0 if fit.outcome.patients is None else np.maximum(fit.outcome.patients, 1)
            effective = _effective(rows**2 / copies, copies)
        notes += short_of("few-rows", usable, effective, enough_for(effective, errors.rows_needed))
    if on_risks and rows is not None:
        events = _fewest_events(fit, rows)
        notes += short_of("few-events", usable, events, enough_for(events, EVENTS))
    if (df := errors.ignored_df) is not None:
        most = enough_for(df, OWN_DF) if own_df else shared_df_enough_for(df)
        notes += short_of("variance-taken-as-known", usable, df, most)
    return notes

"""Warn of contrasts whose errors rest on too little, however large the whole fit is."""

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.comparisons import small_samples
from dirinf_sm.models.record import Fit
from dirinf_sm.models.sandwich import summed_within
from dirinf_sm.records.notes import ROWS, Notes, caution

_RISK = "so they may be too small and the error rate can exceed alpha."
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


def _cluster_notes(fit: Fit, clusters: Ints, rows: Floats | None, needed: int, at: Mask) -> Notes:
    count = len(np.unique(clusters))
    if rows is not None and fit.errors.between_only:
        between = (summed_within(rows.T, clusters) ** 2).sum(axis=0)
        at = at & (between > 0.25 * np.bincount(clusters) @ summed_within(rows.T**2, clusters))
    if count < needed or rows is None:
        text = f"the errors of {ROWS} rest on only {count} clusters, {_RISK}"
        return caution(text, at & (count < needed))
    effective = _effective(summed_within(rows.T**2, clusters).T)
    return caution(
        f"the errors of {ROWS} rest on effectively fewer than {needed} clusters, {_RISK}",
        at & (effective < _UNEVEN * needed),
    )


def _few_events(fit: Fit, rows: Floats, needed: int) -> Mask:
    """Mark differences of risks with few events, or few without one, on either side."""
    events = fit.outcome.events
    assert events is not None
    patients = np.ones(len(events)) if fit.outcome.patients is None else fit.outcome.patients
    few, patients = np.zeros(len(rows), dtype=bool), np.maximum(patients, 1)
    for side in (np.maximum(rows, 0), np.maximum(-rows, 0)):
        used = side.sum(axis=1) > 1e-9 * np.abs(rows).sum(axis=1)
        risk = side @ (events / patients) / side.sum(axis=1)
        few |= used & (_effective(side, patients) * np.minimum(risk, 1 - risk) < needed)
    return few


def support_notes(fit: Fit, weights: Floats, usable: Mask, family: int, own_df: bool) -> Notes:
    """Judge contrasts in a ``family`` of effects; ``own_df`` if each has a fit of its own."""
    errors, notes = fit.errors, Notes()
    on_risks = fit.outcome.on_risk_scale and fit.outcome.events is not None
    rows = _row_weights(fit, weights) if errors.rows_needed or errors.clusters or on_risks else None
    if errors.clusters:
        fewest = min(errors.clusters, key=lambda codes: len(np.unique(codes)))
        needed = small_samples.needed(errors.clusters_needed, family)
        notes += _cluster_notes(fit, fewest, rows, needed, usable)
    if errors.rows_needed:
        needed = small_samples.needed(errors.rows_needed, family)
        if rows is None:
            effective = _rows_without_a_design(fit, weights)
        else:
            copies = 1.0 if fit.outcome.patients is None else np.maximum(fit.outcome.patients, 1)
            effective = _effective(rows**2 / copies, copies)
        notes += caution(
            f"the robust errors of {ROWS} rest on effectively fewer than {needed} rows, {_RISK}",
            usable & (effective < needed),
        )
    if on_risks and rows is not None:
        needed = small_samples.needed(small_samples.EVENTS, family)
        notes += caution(
            f"the risk differences of {ROWS} rest on fewer than {needed} events in an arm, where "
            "z tests err too often; from_groups and from_counts use an exact test.",
            usable & _few_events(fit, rows, needed),
        )
    if errors.ignored_df is not None:
        own = small_samples.needed(small_samples.OWN_DF, family)
        notes += caution(
            "the fit uses z tests, although its variance is estimated with "
            f"{errors.ignored_df:g} degrees of freedom, so the error rate can exceed alpha.",
            errors.ignored_df < (own if own_df else small_samples.shared_df_needed(family)),
        )
    return notes

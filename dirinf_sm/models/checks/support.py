"""What the tests of a fit's contrasts rest on, which may be little however large the fit is."""

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.cautions.basis import Basis, Dispersion, Events, Support
from dirinf_sm.cautions.small_samples import OWN_DF, enough_for, shared_df_enough_for
from dirinf_sm.models.checks.residuals import residual_facts
from dirinf_sm.models.checks.soundness import variances
from dirinf_sm.models.record import Fit
from dirinf_sm.models.sandwich import summed_within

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


def _clusters(fit: Fit, clusters: Ints, rows: Floats | None, at: Mask) -> tuple[Support, ...]:
    count = len(np.unique(clusters))
    if rows is not None and fit.errors.between_only:
        between = (summed_within(rows.T, clusters) ** 2).sum(axis=0)
        at = at & (between > 0.25 * np.bincount(clusters) @ summed_within(rows.T**2, clusters))
    effective = np.full(len(at), np.inf)
    if rows is not None:
        effective = _effective(summed_within(rows.T**2, clusters).T)
    uneven, needed = effective < _UNEVEN * count, fit.errors.clusters_needed
    return (
        Support("clusters", at & ~uneven, count, enough_for(count, needed)),
        Support("uneven clusters", at & uneven, effective, enough_for(effective / _UNEVEN, needed)),
    )


def _support(fit: Fit, weights: Floats, own_df: bool) -> tuple[Support, ...]:
    errors, every = fit.errors, np.ones(len(weights), dtype=bool)
    rows = _row_weights(fit, weights) if errors.rows_needed or errors.clusters else None
    found: tuple[Support, ...] = ()
    if errors.clusters:
        fewest = min(errors.clusters, key=lambda codes: len(np.unique(codes)))
        found += _clusters(fit, fewest, rows, every)
    if errors.rows_needed:
        if rows is None:
            effective = _rows_without_a_design(fit, weights)
        else:
            copies = 1.0 if fit.outcome.patients is None else np.maximum(fit.outcome.patients, 1)
            effective = _effective(rows**2 / copies, copies)
        found += (Support("rows", every, effective, enough_for(effective, errors.rows_needed)),)
    if (df := errors.ignored_df) is not None:
        most = enough_for(df, OWN_DF) if own_df else shared_df_enough_for(df)
        found += (Support("df", every, df, most),)
    return found


def _by_side(fit: Fit, counts: Floats, weights: Floats) -> Floats:
    """Return the patients, then the events, on each side of a difference; NaN if there is none."""
    rows = _row_weights(fit, weights)
    assert rows is not None
    patients = np.ones(len(counts)) if fit.outcome.patients is None else fit.outcome.patients
    sides, patients = (np.maximum(rows, 0), np.maximum(-rows, 0)), np.maximum(patients, 1)
    weight = np.array([side.sum(axis=1) for side in sides])
    sizes = np.array([_effective(side, patients) for side in sides])
    sizes[weight < 1e-9 * weight.sum(axis=0)] = np.nan
    return np.array([sizes, sizes * [side @ (counts / patients) for side in sides] / weight])


def _by_side_without_a_design(fit: Fit, counts: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """A log hazard ratio has variance 1/d1 + 1/d0. The treatment's spread tells how d is split."""
    assert fit.spread is not None
    variance = variances(weights, fit.errors.model_cov)
    is_arm = fit.labels.isin(fit.binary) & (weights != 0)
    balance = np.where(is_arm, fit.spread**2 * (1 - 1 / fit.n_rows), 0).max(axis=1)
    balance = np.where(balance > 0, np.minimum(balance, 0.25), 0.25)
    split = 0.5 + np.array([[1], [-1]]) * np.sqrt(0.25 - balance)
    # A slope's variance depends on its unit, and it rests on every event.
    in_all = np.where(is_arm.any(axis=1), fit.one_event**2 / (variance * balance), np.inf)
    events = np.minimum(in_all, counts.sum()) * split
    return events * fit.patients / counts.sum(), events


def _dispersion(fit: Fit, weights: Floats) -> tuple[Dispersion, ...]:
    """One subgroup may vary far more than a fit as a whole does."""
    whole, squares = fit.outcome.dispersion, fit.outcome.pearson
    if whole is None:
        return ()
    if squares is None or len(weights) == 1 or fit.main[0].design is None:
        return (whole,)
    own, rows = [], []
    for piece in fit.in_pieces(weights):
        shares = np.square(fit.main[0].design.row_weights(piece[:, fit.main[0].positions]))
        own.append(shares @ squares / shares.sum(axis=1))
        rows.append(_effective(shares))
    # Two means were fitted to those rows. The whole ratio's noise tells that of one row.
    count = np.concatenate(rows)
    df = np.where(count > 3, count - 2, np.nan)
    ratio, of_a_row = np.concatenate(own) * count / df, whole.noise * len(squares)
    return (whole._replace(own=ratio, own_df=2 * df / of_a_row),)


def basis_of(fit: Fit, weights: Floats, usable: Mask, own_df: bool) -> Basis:
    """Describe contrasts; ``own_df`` if each effect of their family has a fit of its own."""
    errors, outcome, sizes, events = fit.errors, fit.outcome, None, None
    counts = outcome.events if outcome.counts is None else outcome.counts
    if counts is not None and (outcome.on_risk_scale or fit.can_separate):
        if fit.main[0].design is None:
            sizes, by_arm = _by_side_without_a_design(fit, counts, weights)
        else:
            sizes, by_arm = np.dstack([_by_side(fit, counts, x) for x in fit.in_pieces(weights)])
        # Each further subgroup has its own level, which would be a baseline in a fit of its own.
        others = len(fit.params) - len(fit.intercepts) - (2 * len(weights) - 1)
        events = Events(by_arm, outcome.counted, max(others, 0) / counts.sum())
    shape, spreads = residual_facts(fit, weights)
    tests = {"wald of risks" if outcome.on_risk_scale else "wald": usable}
    # Poisson's own variance does not vanish as a risk nears 1.
    is_poisson = outcome.counted == "counts" and not (errors.rows_needed or errors.clusters)
    if fit.main[0].meaning.code == "RR" and not is_poisson:
        tests["wald of log risks"] = usable
    if shape is not None:
        tests["pooled t" if errors.shared_variance else "robust t"] = usable
    return Basis(
        tests=tests,
        sizes=sizes,
        spreads=(*spreads, *_dispersion(fit, weights)),
        shape=shape,
        events=events,
        support=_support(fit, weights, own_df),
        standardised=0.0,
    )

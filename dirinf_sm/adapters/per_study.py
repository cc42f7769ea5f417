"""One independent effect for each study, from several."""

from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.comparisons.counts import for_pooling
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.records.dependence import INDEPENDENT, UNKNOWN, Joint
from dirinf_sm.records.effects import (
    Effects,
    facts_of,
    from_facts,
    joint_of,
    lacks_an_estimate,
    normal_scores,
    not_estimable,
    origin_of,
    tails,
    tails_of,
)
from dirinf_sm.records.facts import Facts
from dirinf_sm.records.labels import either, quoted
from dirinf_sm.records.notes import Notes, note
from dirinf_sm.records.scale import Scale
from dirinf_sm.records.subsets import group_codes
from dirinf_sm.records.wording.reasons import NOT_AT_THE_MARGIN


def _errors_of_sums(study: Ints, errors: Floats, correlation: float) -> Floats:
    """Return sqrt(s'Rs) for each study, where R has one correlation throughout."""
    squares, sums = np.bincount(study, errors**2), np.bincount(study, errors)
    return np.sqrt((1 - correlation) * squares + correlation * sums**2)


def _refuse_unlike(effects: Effects, study: Ints, labels: pd.Index) -> None:
    estimands, scale = facts_of(effects).estimands.merged(study), Scale(facts_of(effects))
    for i in np.flatnonzero(estimands.by_set(lambda own: len({x.yardstick for x in own}) > 1))[:1]:
        raise InputError(
            f"The effects of {quoted(labels[i])} are of different measures "
            f"({either(map(scale.measure_of, estimands.of(i)), ', ')}), which cannot be averaged. "
            "Use per_study on the effects of each measure alone."
        )
    share = np.bincount(study, lacks_an_estimate(effects)) / np.bincount(study)
    for i in np.flatnonzero((share > 0) & (share < 1))[:1]:
        raise InputError(
            f"Some effects of {quoted(labels[i])} have an estimate, and others only a direction or "
            "a p-value, so they cannot be averaged. Give all of them as a sign and a p-value; or "
            "keep every row, by from_studies with independent=False."
        )
    opposed = estimands.by_set(lambda own: len({x.benefit for x in own} - {None}) > 1)
    for i in np.flatnonzero(opposed)[:1]:
        raise InputError(
            f"More is better in some effects of {quoted(labels[i])} and worse in others, so their "
            "mean means nothing. Use per_study on the effects of each outcome alone."
        )


def _errors(effects: Effects) -> Floats:
    """A risk difference with no events is 0, with the error that it has in a pooled one."""
    if effects.estimate is None or effects.se is None:
        return np.where(not_estimable(effects), np.nan, 1.0)
    errors, facts = effects.se.copy(), facts_of(effects)
    empty = np.isnan(errors) & np.isfinite(effects.estimate) & facts.is_one_table
    errors[empty] = np.sqrt(for_pooling(facts.table[empty].T, "RD")[1])
    # Directions alone weigh alike.
    errors[lacks_an_estimate(effects)] = 1.0
    return np.where(facts.estimands.holds(lambda x: x.measure.has_estimates), errors, 1.0)


def _scores(effects: Effects) -> Floats:
    """A z statistic is kept as it is, since its tails may have underflowed."""
    scores = normal_scores(*tails_of(effects))
    if effects.statistic is None or effects.df is None:
        return scores
    return np.where(np.isinf(effects.df) & ~not_estimable(effects), effects.statistic, scores)


class _Means(NamedTuple):
    """For each study. ``used`` counts the effects in its mean."""

    used: Floats
    estimate: Floats
    se: Floats
    margin: Floats
    z: Floats


def _means(
    effects: Effects, errors: Floats, study: Ints, correlation: float, margin: Floats
) -> _Means:
    """``margin`` is the mean of all of a study's margins, which stands unless some are left out."""
    facts, usable = facts_of(effects), np.isfinite(errors)
    used, errors = np.bincount(study, usable).astype(float), np.where(usable, errors, 0)
    divisor = np.where(used > 0, used, np.nan)

    def mean(values: Floats) -> Floats:
        return np.bincount(study, np.where(usable, values, 0)) / divisor

    scores, se = _scores(effects), _errors_of_sums(study, errors, correlation) / divisor
    z = mean(errors * scores) / se
    if effects.estimate is None:
        return _Means(used, np.full(len(z), np.nan), se, margin, z)
    estimate = mean(np.where(lacks_an_estimate(effects), np.nan, effects.estimate))
    margin = margin + np.nan_to_num(mean(facts.margin - margin[study])).round(14)
    # Scores understate large effects, so opposite ones that cancel need not cancel in them.
    plain = mean(np.where(facts.reversed, -1, 1) * (effects.estimate - facts.margin)) / se
    mixed = (np.abs(mean(np.sign(scores))) < 1) & np.isfinite(estimate)
    z = np.where(mixed, np.clip(z, np.minimum(plain, 0), np.maximum(plain, 0)), z)
    return _Means(used, estimate, np.where(np.isfinite(estimate), se, np.nan), margin, z)


def _joint(effects: Effects, study: Ints, first: Ints) -> tuple[Joint, Notes]:
    joint = joint_of(effects)
    if len(first) == len(effects):
        return joint, ()
    if not joint.known and joint.sources is None:
        return INDEPENDENT, note("studies-taken-as-independent")
    if joint.uncorrelated_across(study) and not joint.shared_variance:
        return INDEPENDENT, ()
    return UNKNOWN, note("studies-share-data")


def _merged_facts(effects: Effects, study: Ints) -> Facts:
    facts, several = facts_of(effects), np.bincount(study) > 1
    # Only the labels were numbered, and the studies' names take their place.
    notes = tuple(x for x in facts.notes if x.id != "numbered-labels")
    facts = replace(facts, notes=notes, origin=facts.origin.with_columns(effects.labels))
    is_z = np.ones(len(effects), dtype=bool) if effects.df is None else np.isinf(effects.df)
    own = facts.tests.changed(several[study] & ~is_z, lambda keys: keys or ("wald",))
    facts = replace(facts, tests=own).merged(study)
    return replace(
        facts,
        estimands=facts.estimands.map(lambda x: replace(x, unit="study")),
        tests=facts.tests.changed(several, lambda keys: (*keys, "combined") if keys else ()),
    )


def per_study(effects: Effects, by: Any, *, correlation: float = 1.0) -> Effects:
    """Make one independent effect for each study: the plain mean of its effects.

    Use it where a study has several outcomes, times or arms. They must be of one measure, and
    their signs must all mean the same. A study with one effect keeps it as it is.

    Parameters
    ----------
    effects : Effects
    by : str, list of str, Series, array or dict
        Each effect's study, as ``groups`` is given to `Result.bounds_by`.
    correlation : float, default 1
        Between any two effects of a study, from 0 to 1. The default is never too small; any
        other is an assumption, which the summary states.

    Returns
    -------
    Effects
        In the order in which the studies first appear. `Effects.to_frame` counts each one's
        ``effects``.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> effects = di.from_estimates([0.2, 0.4, 0.5], [0.1, 0.1, 0.2])
    >>> di.per_study(effects, ["Lee", "Lee", "Kim"]).to_frame()[["estimate", "se", "effects"]]
         estimate   se  effects
    Lee       0.3  0.1      2.0
    Kim       0.5  0.2      1.0
    """
    if not isinstance(effects, Effects):
        raise InputTypeError(
            f"per_study takes Effects, not {type(effects).__name__}. Make them with an adapter."
        )
    if (
        isinstance(correlation, bool)
        or not isinstance(correlation, Real)
        or not 0 <= float(correlation) <= 1
    ):
        raise InputError(f"correlation must be a number from 0 to 1, not {correlation!r}.")
    codes, names = group_codes(by, effects.labels, origin_of(effects), "by")
    study, order = pd.factorize(codes)
    labels, first = names[order], np.unique(study, return_index=True)[1]
    _refuse_unlike(effects, study, labels)
    old, facts, size = facts_of(effects), _merged_facts(effects, study), np.bincount(study)
    errors = _errors(effects)
    means, several = _means(effects, errors, study, float(correlation), facts.margin), size > 1
    # All against none has a test, but no standardised difference, and so no weight in a mean.
    reasons = facts.reasons.changed(
        several & (means.used == 0), lambda own: own or ("no effect has a standard error",)
    )
    # A margin that means nothing for one effect means nothing for their mean.
    has_no_margin = np.bincount(study, old.reasons.holds(NOT_AT_THE_MARGIN.__eq__)) > 0
    reasons = reasons.changed(has_no_margin, lambda own: own or (NOT_AT_THE_MARGIN,))
    facts = replace(facts, reasons=reasons)

    def each(merged: Any, own: Floats) -> Floats:
        return np.where(several, merged, own[first])

    right, left = map(each, tails(means.z, np.inf), tails_of(effects))
    z = np.where(facts.reasons.by_set(bool), np.nan, means.z)
    merged = {"estimate": means.estimate, "se": means.se, "statistic": z, "df": np.inf}
    figures = {
        name: each(values, own)
        for name, values in merged.items()
        if (own := getattr(effects, name)) is not None
    }
    joint, notes = _joint(effects, study, first)
    differ = np.bincount(study, old.margin != old.margin[first][study]) > 0
    averaged = "averaged" if correlation == 1 else "averaged-by-assumption"
    notes = (
        *note(averaged, several, correlation=correlation),
        *note("left-out-of-average", (means.used > 0) & (means.used < size)),
        *note("margins-averaged", differ),
        *notes,
    )
    behind = np.nan_to_num(old.columns.get("effects", np.ones(len(effects))), nan=1)
    count = np.bincount(study, behind * np.isfinite(errors))
    facts = replace(
        facts,
        margin=means.margin,
        columns={"effects": count} | {k: x for k, x in facts.columns.items() if k != "effects"},
        notes=facts.notes + notes,
    )
    return from_facts(labels, (right, left), facts, joint, **figures)

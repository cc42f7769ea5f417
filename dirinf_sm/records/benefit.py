"""Which sign is good for the treated, where that may differ between the effects."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints, Mask
from dirinf_sm.errors import InputError
from dirinf_sm.records.each_effect import for_each_effect, names_columns
from dirinf_sm.records.effects import (
    Effects,
    facts_of,
    joint_of,
    origin_of,
    tails_of,
    with_estimands,
    with_facts,
    with_notes,
)
from dirinf_sm.records.estimand import Estimand
from dirinf_sm.records.labels import check_choice, listing
from dirinf_sm.records.notes import note

_SIGNS = "positive", "negative"


def is_less_better(effects: Effects) -> Mask:
    return facts_of(effects).estimands.holds(lambda x: x.benefit == "negative")


def benefits_of(effects: Effects) -> set[str | None]:
    return {x.benefit for x in facts_of(effects).estimands.distinct}


def turned(effects: Effects, wanted: Mask) -> Effects:
    """Have the sign tests of just these effects turned round. Estimates stay as they are."""
    turning = wanted != facts_of(effects).reversed
    if not turning.any():
        return effects
    (right, left), joint, sign = tails_of(effects), joint_of(effects), np.where(turning, -1, 1)
    if joint.corr is not None:
        joint = replace(joint, corr=joint.corr * np.outer(sign, sign))
    return replace(
        with_facts(effects, reversed=wanted),
        pvalues=np.where(turning, left, right),
        _left=np.where(turning, right, left),
        statistic=None if effects.statistic is None else sign * effects.statistic,
        _joint=joint,
    )


def _refuse_one_for_all(effects: Effects, benefit: str) -> None:
    if benefits_of(effects) >= set(_SIGNS):
        others = facts_of(effects).estimands.holds(lambda x: x.benefit not in (benefit, None))
        raise InputError(
            f"benefit={benefit!r} is not true of {listing(effects.labels[others], 4)}, which were "
            "made with the opposite benefit. Give benefit= as a dict, by label or by part."
        )


def _refuse_turning_back(effects: Effects, less: Mask) -> None:
    """Their direction says that positive is a benefit, which tempts one to say so again."""
    if (clash := facts_of(effects).reversed & ~less).any():
        raise InputError(
            f"Less is better in {listing(effects.labels[clash], 4)}, whose signs are turned round "
            "already, so that positive means a benefit. Leave out benefit=."
        )


def _is_one_sign(effects: Effects, benefit: Any) -> bool:
    """Whether it is meant for all effects, and is no column's name."""
    if not np.isscalar(benefit):
        return False
    return benefit in _SIGNS or not names_columns(benefit, effects.labels, origin_of(effects))


def with_benefit(effects: Effects, benefit: Any) -> Effects:
    """Where benefits differ, turn signs round so that positive always favours the treated."""
    if benefit is None:
        return effects
    labels, origin = effects.labels, origin_of(effects)
    if _is_one_sign(effects, benefit):
        check_choice("benefit= option", benefit, _SIGNS)
        _refuse_turning_back(effects, np.full(len(labels), benefit == "negative"))
        _refuse_one_for_all(effects, str(benefit))
        return with_estimands(turned(effects, np.zeros(len(labels), dtype=bool)), benefit=benefit)
    given = for_each_effect(benefit, labels, origin, "benefit")
    for value in given[given.isna()].iloc[:1]:
        check_choice("benefit= option", value, _SIGNS)
    return _with_benefits(effects, given, np.zeros(len(labels), dtype=np.intp))


def _with_benefits(effects: Effects, given: pd.Series, family: Ints) -> Effects:
    """``given`` has each effect's benefit, or a blank. Signs are turned within each family."""
    known = given.notna().to_numpy()
    for value in given[known & ~given.isin(_SIGNS)].iloc[:1]:
        check_choice("benefit= option", value, _SIGNS)
    facts, less = facts_of(effects), given.isin(["negative"]).to_numpy()
    _refuse_turning_back(effects, less)
    estimands = facts.estimands.map(lambda x: replace(x, benefit=None))
    estimands = estimands.changed(known, lambda own: _all_with(own, "positive"))
    estimands = estimands.changed(less, lambda own: _all_with(own, "negative"))
    # Saying which way is good answers that check, but not for an average of several outcomes.
    answered = known & estimands.by_set(lambda own: len({x.subject for x in own}) == 1)
    dismissed = facts.dismissed.changed(answered, lambda old: (*old, "different-outcomes"))
    effects = with_facts(effects, estimands=estimands, dismissed=dismissed)
    are_mixed = (np.bincount(family, ~less) > 0)[family]
    return turned(effects, less & are_mixed)


def _all_with(estimands: tuple[Estimand, ...], benefit: str) -> list[Estimand]:
    return [replace(x, benefit=benefit) for x in estimands]


def _by_family_or_label(effects: Effects, benefit: Any, family: Ints, names: pd.Index) -> pd.Series:
    labels, origin = effects.labels, origin_of(effects)
    if not isinstance(benefit, Mapping | pd.Series):
        return for_each_effect(benefit, labels, origin, "benefit")
    readings = []
    with suppress(InputError):
        readings.append(for_each_effect(benefit, names, None, "benefit").iloc[family])
    for keys in (labels, *map(labels.get_level_values, range(1, labels.nlevels))):
        with suppress(InputError):
            readings.append(
                for_each_effect(benefit, keys, origin if keys is labels else None, "benefit")
            )
    if len({tuple(x.astype(object).where(x.notna(), None)) for x in readings}) > 1:
        raise InputError(
            "The keys of benefit fit the families and the labels or rows, or several levels of the "
            "labels, with different results. Give an array with an entry for each effect."
        )
    if readings:
        return readings[0]
    # The keys show what they were meant to be of.
    levels = (labels.unique(k) for k in range(labels.nlevels))
    meant = next((x for x in (names, *levels) if any(y in benefit for y in x)), names)
    if len(lacking := meant[[x not in benefit for x in meant]]):
        raise InputError(
            f"benefit has no entry for {listing(lacking)}. Give each 'positive' or 'negative', or "
            "None if neither way is better."
        )
    return for_each_effect(benefit, labels, origin, "benefit")


def with_benefit_by_family(
    effects: Effects, benefit: Any, family: Ints, names: pd.Index
) -> Effects:
    """Signs are turned round only in a family whose own effects differ in their benefit."""
    if benefit is None:
        return effects
    if _is_one_sign(effects, benefit):
        measures = {x.measure for x in facts_of(effects).estimands.distinct}
        both_ways = len({x.sense for x in measures if x.of == "event"}) > 1
        return with_notes(with_benefit(effects, benefit), note("one-benefit-both-ways", both_ways))
    given = _by_family_or_label(effects, benefit, family, names)
    blanks = np.bincount(family, given.isna())
    if (is_partial := (blanks > 0) & (blanks < np.bincount(family))).any():
        raise InputError(
            f"Only some effects of {listing(names[is_partial], 4)} have a benefit, so they cannot "
            "be counted together. Give one to all of a family's effects, or to none."
        )
    return _with_benefits(effects, given, family)

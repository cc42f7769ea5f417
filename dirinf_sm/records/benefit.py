"""Which sign is good for the treated, where that may differ between the effects."""

from dataclasses import replace
from typing import Any

import numpy as np

from dirinf_sm._typing import Mask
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
)
from dirinf_sm.records.labels import check_choice, listing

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


def with_benefit(effects: Effects, benefit: Any) -> Effects:
    """Where benefits differ, turn signs round so that positive always favours the treated."""
    if benefit is None:
        return effects
    labels, origin = effects.labels, origin_of(effects)
    if np.isscalar(benefit) and (benefit in _SIGNS or not names_columns(benefit, labels, origin)):
        check_choice("benefit= option", benefit, _SIGNS)
        _refuse_turning_back(effects, np.full(len(labels), benefit == "negative"))
        _refuse_one_for_all(effects, str(benefit))
        return with_estimands(turned(effects, np.zeros(len(labels), dtype=bool)), benefit=benefit)
    given = for_each_effect(benefit, labels, origin, "benefit")
    for value in given[~given.isin(_SIGNS)].iloc[:1]:
        check_choice("benefit= option", value, _SIGNS)
    less = (given == "negative").to_numpy(dtype=bool)
    _refuse_turning_back(effects, less)
    facts = facts_of(effects)
    estimands = facts.estimands.map(lambda x: replace(x, benefit="positive"))
    estimands = estimands.changed(less, lambda own: (replace(x, benefit="negative") for x in own))
    # Saying which way is good answers that check, but not for an average of several outcomes.
    answered = estimands.by_set(lambda own: len({x.subject for x in own}) == 1)
    dismissed = facts.dismissed.changed(answered, lambda old: (*old, "different-outcomes"))
    effects = with_facts(effects, estimands=estimands, dismissed=dismissed)
    return turned(effects, less & ~less.all())

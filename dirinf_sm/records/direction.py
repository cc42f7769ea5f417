"""An estimand in words. They are written last, so that `rename` reaches every name in them."""

from collections.abc import Hashable
from typing import NamedTuple

from dirinf_sm.records.estimand import WITHIN_ONE_ARM, Comparison, Estimand, Outcome
from dirinf_sm.records.names import Names

UNNAMED_ARMS = "treatment", "control"


class ComparisonWords(NamedTuple):
    # Such as "drug minus placebo (arm)", and "drug versus placebo (arm)" for a ratio.
    difference: str
    ratio: str
    # What ends "positive means a higher mean ...".
    clause: str = ""
    # What "favours" is followed by: the treated arm, then the control.
    arms: tuple[str, str] | None = None


def _arm(level: Hashable, arms: Comparison, names: Names) -> tuple[str, str]:
    """Return an arm's name beside its column's, and as it must be said alone."""
    text = names.one(level, arms.column)
    if arms.coded and not names.renames(level, arms.column):
        # `rename` may take the arm as it was printed.
        printed = f"{Names().one(arms.column)} = {text}"
        if names.renames(printed):
            return names.one(printed), names.one(printed)
        return text, f"{names.one(arms.column)} = {text}"
    return text, text


def _of_arms(arms: Comparison, names: Names) -> ComparisonWords:
    if arms.control is None:
        treated, control = map(names.one, UNNAMED_ARMS)
        if (treated, control) == UNNAMED_ARMS:
            words = "treated minus control", "treated versus control", " when treated"
            if names.for_paper:
                words = *words[:2], " with treatment"
            return ComparisonWords(*words, UNNAMED_ARMS)
        arms = Comparison("arms", None, *UNNAMED_ARMS)
    control, control_alone = _arm(arms.control, arms, names)
    column = "" if arms.column is None else names.one(arms.column)
    if arms.treated is None:
        return ComparisonWords(
            f"each level of {column} minus {control}",
            f"each level of {column} versus {control}",
            f" than with {control_alone if names.for_paper else f'{column} = {control}'}",
            (names.one(UNNAMED_ARMS[0]), control_alone),
        )
    treated, treated_alone = _arm(arms.treated, arms, names)
    where, clause = "", f" {'at' if arms == WITHIN_ONE_ARM else 'with'} {treated_alone}"
    if (
        column
        and not names.for_paper
        and (treated, control) == (Names().one(arms.treated), Names().one(arms.control))
    ):
        where, clause = f" ({column})", f" with {column} = {treated}"
    return ComparisonWords(
        f"{treated} minus {control}{where}",
        f"{treated} versus {control}{where}",
        clause,
        (treated_alone, control_alone),
    )


def _of_slope(dose: Comparison, names: Names) -> ComparisonWords:
    column = names.one(dose.column)
    ends = f"higher {column}", f"lower {column}"
    if dose.control is not None:
        ends = _arm(dose.treated, dose, names)[1], _arm(dose.control, dose, names)[1]
    words = f"slope per unit of {column}", f"per unit of {column}", f" as {column} rises"
    return ComparisonWords(*words, ends)


def _of_coefficients(terms: Comparison, names: Names) -> ComparisonWords:
    text = "regression coefficients"
    if terms.column is not None:
        text = f"coefficient of {names.one(terms.column)}"
    if terms.among:
        text += f" among the levels {', '.join(map(names.one, terms.among))}"
    if terms.references:
        levels = (f"{names.one(x)} = {names.one(level, x)}" for x, level in terms.references)
        text += f" (reference levels: {', '.join(levels)})"
    return ComparisonWords(
        text, text, arms=_of_slope(terms, names).arms if terms.kind == "dose" else None
    )


def comparison_words(comparison: Comparison, names: Names) -> ComparisonWords:
    match comparison.kind:
        case "arms":
            return _of_arms(comparison, names)
        case "slope":
            return _of_slope(comparison, names)
        case "dose" | "coefficients":
            return _of_coefficients(comparison, names)
        case "contrasts":
            clause = " where the weights are positive"
            return ComparisonWords("the given contrasts", "the given contrasts", clause)
    return ComparisonWords("", "")


def outcome_text(outcome: Outcome, names: Names) -> str | None:
    if outcome.name is None:
        return None if outcome.time is None else f"the event that ends {names.one(outcome.time)}"
    text = names.one(outcome.name)
    # The name of a 0/1 column is that of its event, in a paper or if the user chose it.
    is_the_event = outcome.level == 1 and (names.for_paper or names.renames(outcome.name))
    if names.for_paper and outcome.level == 1 and names.code_of(1, outcome.name) != "1":
        text = names.code_of(1, outcome.name)
    elif outcome.level is not None and not is_the_event:
        write = names.code_of if outcome.level == 1 else names.one
        text += f" = {write(outcome.level, outcome.name)}"
    if outcome.against is not None:
        text += f" rather than {names.one(outcome.against, outcome.name)}"
    if outcome.order and not names.for_paper:
        text += f" in the order {' < '.join(names.levels(outcome.order, outcome.name))}"
    if outcome.exposure is not None:
        text += f" per unit of {names.one(outcome.exposure)}"
    if outcome.denominator is not None:
        per = names.one(outcome.denominator)
        # "Per view" reads, and "per views" does not.
        text += f" per unit of {per}" if per.endswith("s") else f" per {per}"
    return f"{text} {outcome.part}" if outcome.part else text


def filled(template: str, estimand: Estimand, names: Names) -> str:
    """Complete the words of the table of measures."""
    outcome, at = outcome_text(estimand.outcome, names), estimand.outcome.at
    # A fit names its event. A user may name the endpoint instead, as in "overall survival".
    is_event = outcome is None or estimand.outcome.time is not None
    return template.format(
        of="of" if is_event else "for",
        to="to" if is_event else "for",
        outcome=outcome or ("the event" if estimand.measure.of == "event" else "outcome"),
        of_outcome=f" for {outcome}" if outcome else "",
        free_of_outcome=f" free of {outcome}" if outcome else "",
        at="" if at is None else f" at time {at:g}",
        detail=estimand.detail,
    )


def what_is_compared(estimand: Estimand, names: Names, as_coefficient: bool) -> str:
    measure, words = estimand.measure, comparison_words(estimand.comparison, names)
    scale = measure.quantity if as_coefficient or not measure.larger else measure.name
    is_ratio = measure.shown_as == "ratio" and not as_coefficient
    parts = words.ratio if is_ratio else words.difference, filled(scale, estimand, names)
    return ", ".join(filter(None, parts))


def what_larger_means(estimand: Estimand, names: Names) -> str:
    if not estimand.measure.larger:
        return ""
    clause = comparison_words(estimand.comparison, names).clause
    return filled(estimand.measure.larger, estimand, names) + clause

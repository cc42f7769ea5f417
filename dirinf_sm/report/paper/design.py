"""The first half of the methods: what was compared, by what measure, and which way it points."""

from dataclasses import replace

import numpy as np

from dirinf_sm.records.benefit import turned
from dirinf_sm.records.direction import comparison_words, what_larger_means
from dirinf_sm.records.effects import facts_of
from dirinf_sm.records.estimand import Comparison
from dirinf_sm.records.labels import capitalised, in_series
from dirinf_sm.records.measures import PUBLISHED
from dirinf_sm.records.scale import Scale
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.numbers import counted
from dirinf_sm.report.paper import notes
from dirinf_sm.report.paper.models import (
    MOST_LISTED,
    MOST_TERMS,
    estimators,
    fitted,
    model_in_words,
    outcomes_in_full,
    some_of,
)
from dirinf_sm.report.signs import words_for
from dirinf_sm.report.words.margin_words import good_sign
from dirinf_sm.report.words.naming import (
    PLACES,
    are_outcomes_known,
    defining_columns,
    measure_name,
    measure_of,
    of_outcome,
    unit_of,
)
from dirinf_sm.report.words.references import Citations


def _with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"


def _family(found: Findings) -> str:
    size, unit, by = len(found.labels), unit_of(found), some_of(defining_columns(found), MOST_TERMS)
    if found.trial is not None:
        size, unit = size // len(found.trial.arms), "subgroup"
    if unit == "comparison":
        return f"in the subgroups defined by {by}" if by else ""
    if unit in ("subgroup", "group") and by:
        return f"in {counted(size, unit)}, defined by {by}"
    return f"in {counted(size, unit)}"


def _treated_arms(found: Findings, arms: Comparison) -> str:
    names = found.scale.names
    if found.labels.names[-1] != names.one(arms.column) and found.trial is None:
        return f"each other level of {names.one(arms.column)}"
    levels = found.effects.labels.get_level_values(-1).unique()
    each = (comparison_words(arms.of_arm(x), names).arms for x in levels)
    return f"{'each of ' if len(levels) > 1 else ''}{some_of(x[0] for x in each if x)}"


def _arms(found: Findings, comparison: Comparison) -> tuple[str, str]:
    arms = comparison_words(comparison, found.scale.names).arms
    assert arms is not None
    is_several = comparison.treated is None and comparison.control is not None
    return (_treated_arms(found, comparison), arms[1]) if is_several else arms


def _effect_of(found: Findings, comparison: Comparison) -> str:
    """Such as "the effect of each unit of dose"; "" if nothing is known."""
    column = "" if comparison.column is None else found.scale.names.one(comparison.column)
    if comparison.kind == "arms" or comparison.control is not None:
        return "the effect of {} compared with {}".format(*_arms(found, comparison))
    if comparison.kind in ("slope", "dose"):
        return f"the effect of each further unit of {column}"
    return f"the coefficient of {column}" if column else ""


def _is_its_own_subject(found: Findings) -> bool:
    """A mean or a correlation compares nothing, so the first sentence names it and its outcome."""
    codes = {x.code for x in found.scale.estimands}
    return (
        codes in ({"mean"}, {"r"})
        and unit_of(found) != "effect"
        and len(outcomes_in_full(found.scale)) < 2
    )


def _opening(found: Findings) -> str:
    comparisons = list(dict.fromkeys(x.comparison for x in found.scale.estimands))
    size, unit, family = len(found.labels), unit_of(found), _family(found)
    each = [_effect_of(found, x) for x in comparisons]
    effects = some_of(each) if all(each) else ""
    if all(x.kind == "arms" for x in comparisons) and unit != "effect":
        pairs = (_arms(found, x) for x in comparisons)
        arms = [found.scale.arms] if unit != "comparison" and found.scale.arms else pairs
        sentence = f"We compared {some_of(' with '.join(x) for x in arms)} {family}".rstrip()
        return f"{sentence}, which gave {counted(size, unit)}" if unit == "comparison" else sentence
    if unit not in PLACES:
        by = some_of(defining_columns(found), MOST_TERMS) if found.scale.groups_recur else ""
        where = f", by {by}" if by and found.scale.arises_in in ("subgroup", "group") else ""
        if effects:
            return f"We analysed {counted(size, 'estimate')} of {effects}{where}"
        return f"We analysed {counted(size, unit)}{where}"
    subject = effects or "the effect"
    if _is_its_own_subject(found):
        subject = f"the {measure_of(found.scale)}{of_outcome(found.scale)}"
    return f"We examined {subject} {family}"


def _what_was_compared(found: Findings) -> str:
    are_several = len(found.labels) > 1 and unit_of(found) in ("study", "effect")
    if are_several and found.method.assumption == "independence":
        return f"{_opening(found)}, which we took as independent."
    return f"{_opening(found)}."


def _measures(scale: Scale) -> str:
    """Such as "the effect measure was the risk ratio"; "" if none has a name."""
    unnamed = "effect", "coefficient", "contrast", "ratio"
    names = [
        x
        for x in dict.fromkeys(measure_name(scale, x) for x in scale.estimands)
        if x not in unnamed
    ]
    if not names:
        return ""
    listed = some_of(f"the {x}" for x in names)
    if not all(x.measure.has_estimates and x.code != "estimate" for x in scale.estimands):
        return f"the effect measures included {listed}"
    return f"the effect {'measures were' if len(names) > 1 else 'measure was'} {listed}"


def _what_was_measured(found: Findings, cite: Citations) -> list[str]:
    if _is_its_own_subject(found):
        return estimators(found, cite)
    fits = [x for x in found.facts.fits.distinct if x.library]
    outcomes, measures = outcomes_in_full(found.scale), _measures(found.scale)
    sentences = fitted(found, fits) if fits else []
    clauses = []
    if (
        outcomes
        and not are_outcomes_known(found.scale)
        and not all(x.code == "survival" for x in found.scale.estimands)
    ):
        clauses.append(f"the outcomes included {some_of(outcomes)}")
    elif len(outcomes) > 1:
        clauses.append(f"the outcomes were {some_of(outcomes)}")
    elif outcomes and not fits:
        clauses.append(f"the outcome was {outcomes[0]}")
    # A model implies its measure, which the sentence on direction names.
    if measures and not (fits and found.scale.has_one_measure):
        clauses.append(measures)
    if clauses:
        sentences.append(capitalised(", and ".join(clauses)) + ".")
    return sentences + estimators(found, cite)


def _value(scale: Scale, sign: int) -> str:
    """Such as "a hazard ratio below 1", or "a positive slope"."""
    measure = measure_of(scale)
    if scale.has_margin:
        return f"{'a higher' if sign > 0 else 'a lower'} {measure}"
    if scale.shown_as == "ratio":
        return f"{_with_article(measure)} {'above' if sign > 0 else 'below'} 1"
    value = f"{'a positive' if sign > 0 else 'a negative'} {measure}"
    if scale.is_shown_as("ratio").any():
        return f"{value}, which for a ratio is one {'above' if sign > 0 else 'below'} 1,"
    return value


def _definitions(scale: Scale) -> list[str]:
    names = scale.names
    own = dict.fromkeys(x.direction.rstrip(".") for x in scale.estimands if x.direction)
    sentences = [f"Effects were defined as follows: {'; or '.join(own)}."] if own else []
    references = (pair for x in scale.estimands for pair in x.comparison.references)
    levels = [f"{names.one(level, x)} for {names.one(x)}" for x, level in dict.fromkeys(references)]
    if levels:
        were = "levels were" if len(levels) > 1 else "level was"
        sentences.append(f"The reference {were} {some_of(levels)}.")
    for outcome in dict.fromkeys(x.outcome for x in scale.estimands if x.outcome.order):
        order = " < ".join(names.levels(outcome.order, outcome.name))
        sentences.append(f"The categories of {names.one(outcome.name)} were ordered {order}.")
    if any(x.comparison.in_interactions for x in scale.estimands):
        sentences.append(
            "An interaction's coefficient is a difference between effects, and the effect of a "
            "term within it holds only where its other terms are zero or at their reference level."
        )
    return sentences


def _what_larger_means(found: Findings) -> str:
    """Return "" if that is not known of every effect."""
    scale = found.scale
    own = (what_larger_means(x, scale.names) for x in scale.estimands if not x.direction)
    larger = list(dict.fromkeys(own))
    is_known = all(
        x.measure.has_estimates and x.comparison.kind != "contrasts" for x in scale.estimands
    )
    if not (all(larger) and is_known) or unit_of(found) == "coefficient":
        return ""
    return ", or ".join(larger[:MOST_LISTED])


def _verdict(found: Findings, sign: int) -> str:
    """Such as "favours tamoxifen"."""
    scale = found.scale
    words = words_for(scale.without_margin, strict=True, over=unit_of(found) == "comparison")
    if not scale.has_margin:
        return words.of(sign).one
    # To favour an arm is to pass no effect, which is not what was tested.
    whom = f" with {scale.arms[0]}" if words.favour_arms and scale.arms else ""
    return f"means a {'better' if sign == good_sign(found) else 'worse'} outcome{whom}"


def _each_way(found: Findings) -> str:
    """Some signs were turned round, since less is better there."""
    lower, higher = (np.flatnonzero(found.facts.reversed == x) for x in (True, False))
    below = _value(Scale(found.facts.picked(lower), found.scale.names), -1)
    sentence = f"{capitalised(below)} counted as a benefit for {notes.parts(found, lower)}"
    if not len(higher):
        return f"{sentence}."
    above = _value(Scale(found.facts.picked(higher), found.scale.names), 1)
    return f"{sentence}, as did {above} elsewhere."


def _direction(found: Findings) -> list[str]:
    """Say which way the numbers point, so that no reader need guess."""
    scale, good, larger = found.scale, good_sign(found), _what_larger_means(found)
    if scale.is_turned:
        return [_each_way(found)]
    if not (good or larger):
        return []
    is_familiar = all(x.code in (*PUBLISHED, "survival") for x in scale.estimands)
    if good and (is_familiar or not larger):
        return [f"{capitalised(_value(scale, good))} {_verdict(found, good)}."]
    verdict = f", which {_verdict(found, 1)}" if good else ""
    return [f"{capitalised(_value(scale, 1))} indicates {larger}{verdict}."]


def _of_endpoints(found: Findings) -> list[str]:
    first, size = found.trials[0], len(found.endpoints)
    (estimand,), names = first.scale.estimands, [x.in_a_sentence for x in found.endpoints]
    opening = f"We examined {_effect_of(first, estimand.comparison)}"
    if estimand.comparison.kind == "arms":
        opening = "We compared {} with {}".format(*_arms(first, estimand.comparison))
    sentences = [f"{opening} on {counted(size, 'endpoint')}: {in_series(names)}."]
    if found.has_subgroups:
        subgroups = counted(
            sum(len(x.rows) for x in first.sections if not x.comparison), "subgroup"
        )
        in_all = f", which gave {counted(len(found.labels), unit_of(found))} in subgroups"
        sentences.append(
            f"We analysed {'each' if size > 1 else 'it'} overall and in {subgroups}, defined by "
            f"{some_of(defining_columns(first), MOST_TERMS)}{in_all if size > 1 else ''}."
        )
    ways = [_direction(_as_fitted(x)) for x in found.trials]
    is_one_way = all(x == ways[0] for x in ways)
    for name, own, way in zip(names, found.trials, ways, strict=True):
        model = model_in_words(own, *own.facts.fits.distinct)
        sentences += [f"For {name}, we fitted {model}.", *_definitions(own.scale)]
        sentences += [] if is_one_way else way
    return sentences + (ways[0] if is_one_way else [])


def _as_fitted(found: Findings) -> Findings:
    """Say which way an endpoint's estimates point, though its signs are turned round."""
    effects = turned(found.effects, np.zeros(len(found.labels), dtype=bool))
    return replace(found, effects=effects, scale=replace(found.scale, facts=facts_of(effects)))


def describe(found: Findings, cite: Citations, with_independence: bool = True) -> list[str]:
    if found.endpoints:
        return _of_endpoints(found)
    return [
        _what_was_compared(found) if with_independence else f"{_opening(found)}.",
        *_what_was_measured(found, cite),
        *_definitions(found.scale),
        *_direction(found),
    ]

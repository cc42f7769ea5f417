"""The results: who was analysed, the overall effect, the finding, and its limitations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dirinf_sm.records.labels import capitalised, in_series, label_text, lowered
from dirinf_sm.records.wording.entry import Place
from dirinf_sm.report.findings import MAX_DRAWN, Findings, Pooling, Section
from dirinf_sm.report.numbers import confidence, counted, pvalue_clause
from dirinf_sm.report.paper import notes, sources
from dirinf_sm.report.paper.claims import Claims
from dirinf_sm.report.paper.methods import grouping
from dirinf_sm.report.words import context
from dirinf_sm.report.words.naming import measure_of, outcomes_of, unit_of


def _displays(found: Findings) -> str:
    return "Figure 1 and Table 1" if found.has_a_figure else "Table 1"


def _clusters(found: Findings) -> str:
    """Count those of the one model that every effect is from; "" if there is no such count."""
    fits = found.facts.fits.distinct
    is_one_fit = len(fits) == 1 and not fits[0].is_one_of_many
    if found.endpoints:
        is_one_fit = len({(x.clusters, x.clustered_by) for x in fits}) == 1
    if not (is_one_fit and fits[0].clusters and (found.trials or not found.sectioned)):
        return ""
    column = fits[0].clustered_by
    by = "" if column is None else f", defined by {found.scale.names.one(column)}"
    return counted(fits[0].clusters, "cluster") + by


def _included(found: Findings) -> list[str]:
    total, size, unit = found.total, len(found.labels), unit_of(found)
    who = "" if total is None else f"{total.number:,.0f} {total.counted}"
    if "effects" in found.columns and (effects := found.columns["effects"].sum()) > size:
        return [f"The {counted(size, unit)} contributed {effects:,.0f} effects."]
    ids = {x.id for x in found.notes}
    if who and (clusters := _clusters(found)):
        return [f"The analysis included {who} in {clusters}."]
    # Where a row stands for several people, the count of rows does not say how many.
    says_who = any(
        dict(x.details).get("records") != "records" for x in found.notes if x.id == "missing-in-fit"
    )
    if says_who and "picked" not in ids and (found.trial or not found.sectioned):
        return []
    if who and unit == "study":
        return [f"The {counted(size, unit) if size > 1 else unit} included {who}."]
    return [f"The analysis included {who}."] if who else []


def _limits(found: Findings, figures: Any, pvalue: float) -> str:
    write = context.estimate_format(found)
    limits = f"{confidence(found.alpha)} CI {write(figures.low)} to {write(figures.high)}"
    return limits if np.isnan(pvalue) else f"{limits}; {context.against_no_effect(found, pvalue)}"


def _beside_the_margin(found: Findings, figures: Any, whose: str) -> list[str]:
    if not found.words.margin or found.scale.common_margin is None or np.isnan(figures.low):
        return []
    if any(x.id == "narrow-throughout" for x in found.notes):
        # It would read as a verdict that the score test may not share.
        return []
    margin, where = found.facts.margin[0], "included"
    if not figures.low <= margin <= figures.high:
        where = "lay below" if figures.high < margin else "lay above"
    return [f"{whose} confidence interval {where} the margin."]


def _pooled(found: Findings, pooling: Pooling, shown_in: str) -> list[str]:
    pooled, write = pooling.pooled, context.estimate_format(found)
    used, measure = int(np.isfinite(pooling.weights).sum()), measure_of(found.scale)
    source = f", from {counted(used, unit_of(found))}," if used < len(found.labels) else ""
    sentences = [
        f"The pooled {measure}{source} was {write(pooled.estimate)} "
        f"({_limits(found, pooled, pooling.pvalue)}{shown_in}).",
        *_beside_the_margin(found, pooled, "Its"),
    ]
    spread = f"Heterogeneity (I²) was {pooled.i2:.0%}"
    if context.has_prediction(pooling) and pooled.tau2 > 0:
        limits = f"{write(pooled.prediction_low)} to {write(pooled.prediction_high)}"
        spread += f", and the {confidence(found.alpha)} prediction interval was {limits}"
    sentences.append(f"{spread}.")
    members = [row for x in found.sections if x.pooling for row in x.rows]
    if len(set(members)) < len(members):
        sentences.append("The subgroups overlap, so they were not compared.")
    if not np.isnan(pvalue := found.between_groups_pvalue):
        differed = "differed" if pvalue <= found.alpha else "did not differ significantly"
        sentences.append(
            f"The pooled effect {differed} by {grouping(found)} "
            f"({pvalue_clause(pvalue, found.alpha)})."
        )
    return sentences


def _event(found: Findings) -> str:
    """Only words that the user chose can be the subject of "occurred"."""
    (estimand, *_), names = found.scale.estimands, found.scale.names
    outcome = estimand.outcome
    if outcome.name is None:
        return "the event"
    if outcome.level not in (None, 1):
        # It may well be the absence of what the column is named for.
        return f"the outcome {outcomes_of(found.scale)[0]}"
    is_worded = names.renames(outcome.name) or names.code_of(1, outcome.name) != "1"
    return outcomes_of(found.scale)[0] if is_worded and outcome.exposure is None else "the event"


def _overall(claims: Claims, figures: Any, shown_in: str) -> str:
    found, arms, measure = claims.found, claims.scale.arms, measure_of(claims.scale)
    estimate = context.estimate_format(found)(figures.estimate)
    limits = "" if np.isnan(figures.low) else _limits(found, figures, figures.pvalue)
    limits = (limits + shown_in).removeprefix("; ")
    total = found.facts.total
    if arms and total and np.isfinite(figures.get("treated_events", np.nan)):
        treated, control = (
            f"{figures[f'{x}_events']:,.0f} of {figures[f'{x}_total']:,.0f}"
            for x in ("treated", "control")
        )
        if any(x.counts_ignore_weights for x in found.facts.fits.distinct):
            measure = f"unweighted counts; weighted {measure}"
        event, between = _event(found), "; " if np.isnan(figures.low) else ", "
        in_brackets = between.join(filter(None, [f"{measure} {estimate}", limits]))
        if claims.endpoint:
            is_named = event.casefold() == claims.endpoint.casefold()
            event = event if is_named else f"for {claims.endpoint}, {event}"
        return capitalised(
            f"{event} occurred in {treated} {total.counted} with {arms[0]} and {control} "
            f"with {arms[1]} ({in_brackets})."
        )
    which = f" for {claims.arm}" if claims.arm else ""
    opening = f"For {claims.endpoint}, the" if claims.endpoint else "The"
    overall = "overall " if found.sections else ""
    return f"{opening} {overall}{measure}{which} was {estimate}{limits and f' ({limits})'}."


def _interactions(found: Findings, factors: Sequence[Section], arm: str) -> list[str]:
    tested = [x for x in factors if not np.isnan(x.interaction_pvalue)]
    untested = in_series((label_text(x.title) for x in factors if x not in tested), last="or")
    sentences = [f"interaction could not be tested for {untested}."] if untested else []
    if tested:
        sentences.insert(0, _tests_of_interaction(found, tested))
    return [f"For {arm}, {x}" if arm else capitalised(x) for x in sentences]


def _tests_of_interaction(found: Findings, tested: Sequence[Section]) -> str:
    clear = [x for x in tested if x.interaction_pvalue <= found.alpha]
    others = [x.interaction_pvalue for x in tested if x not in clear]
    least = pvalue_clause(min(others, default=1), found.alpha)
    least = f"smallest {least}" if len(others) > 1 else least
    if clear:
        listed = in_series(
            f"{label_text(x.title)} ({pvalue_clause(x.interaction_pvalue, found.alpha)})"
            for x in clear
        )
        rest = f", but for no other factor ({least})" if others else ""
        return f"the test of interaction was significant for {listed}{rest}."
    if len(tested) > 1:
        return f"no test of interaction was significant ({least})."
    factor = label_text(tested[0].title)
    return f"the test of interaction with {factor} was not significant ({least})."


def _beyond_the_parts(whole: Claims, parts: Sequence[Claims], what: str) -> list[str]:
    """Evidence that is pooled over arms or endpoints can count more than each does."""
    signs = (x for x in (1, -1) if whole.count(x) > sum(part.count(x) for part in parts))
    return [f"Over all {what} together, {whole.counted(sign)}." for sign in signs]


def _trial(found: Findings, endpoint: str = "", is_first: bool = True) -> list[list[str]]:
    """Give each treated arm a paragraph."""
    assert found.trial is not None
    whole, paragraphs = Claims.of_all(found), []
    arms = range(len(found.trial.arms))
    each = [Claims.of_arm(found, i) for i in arms] if len(arms) > 1 else [whole]
    for i, claims in enumerate(replace(x, endpoint=endpoint) for x in each):
        factors = [x for x in found.sections if x.comparison == i]
        figures = found.trial.overall.iloc[i]
        overall = _overall(claims, figures, f"; {_displays(found)}" if is_first and not i else "")
        whose = " on ".join(filter(None, [claims.arm, endpoint]))
        margin = _beside_the_margin(found, figures, f"For {whose}, the" if whose else "The")
        in_subgroups = [*claims.sentences(), *_interactions(found, factors, claims.arm)]
        paragraphs.append([overall, *margin, *(in_subgroups if factors else [])])
    paragraphs[-1] += _beyond_the_parts(whole, each, "arms") if found.sections else []
    return paragraphs


def _by_endpoint(found: Findings, place: Place) -> list[str]:
    """What is true of every endpoint is said once."""
    each = {x.in_a_sentence: notes.sentences(x.found, place) for x in found.endpoints}
    sentences = []
    for text in dict.fromkeys(x for own in each.values() for x in own):
        whose = [name for name, own in each.items() if text in own]
        is_for_all = len(whose) == len(each)
        sentences.append(text if is_for_all else f"For {in_series(whose)}, {lowered(text)}")
    return sentences


def _endpoints(found: Findings) -> list[list[str]]:
    whole, total = Claims.of_all(found), found.facts.total
    is_same = len({x.number for x in (total, *(y.facts.total for y in found.trials)) if x}) == 1
    opening = _by_endpoint(found, "left out")
    if is_same and not opening:
        opening = _included(found)
    elif total is not None and not is_same:
        opening.insert(0, f"The analyses included {total.number:,.0f} {total.counted} in all.")
    body = [
        paragraph
        for i, x in enumerate(found.endpoints)
        for paragraph in _trial(x.found, x.in_a_sentence, is_first=not i)
    ]
    opening += _by_endpoint(found, "not tested")
    if not found.has_subgroups:
        return [opening + [x for paragraph in body for x in paragraph], whole.sentences()]
    together = _beyond_the_parts(whole, list(map(Claims.of_all, found.trials)), "endpoints")
    return [opening, *body, together]


def _qualitative_interaction(found: Findings) -> list[str]:
    if (pvalue := found.interaction_pvalue) is None:
        return []
    margin, statistic = found.words.margin, found.interaction_statistic
    where = f"on both sides of {margin}" if margin else "in both directions"
    figures = pvalue_clause(pvalue, found.alpha)
    figures = figures if statistic is None else f"test statistic {statistic:.2f}; {figures}"
    if pvalue <= found.alpha:
        return [
            f"There was evidence of a qualitative interaction, with effects {where} ({figures})."
        ]
    then = ", so no direction was tested" if statistic is None else ""
    return [
        f"There was no significant evidence of a qualitative interaction, that is, of effects "
        f"{where} ({figures}){then}."
    ]


def _review(found: Findings) -> list[str]:
    if (pooling := found.pooling_of_several) is not None:
        sentences = _pooled(found, pooling, f"; {_displays(found)}")
    else:
        sentences = context.tally(found)
    sentences += sources.counted_but_not_pooled(found)
    sentences += _qualitative_interaction(found)
    is_tested = found.interaction_pvalue is None or found.interaction_pvalue <= found.alpha
    if is_tested and found.interaction_statistic is None:
        sentences += Claims.of_all(found).sentences()
    if pooling is None and found.interaction_statistic is None:
        what = f"each {unit_of(found)}" if found.decides_effects else "each count"
        if len(found.labels) > MAX_DRAWN:
            what = (
                f"the {MAX_DRAWN} strongest" if found.decides_effects else f"counts to {MAX_DRAWN}"
            )
        sentences.append(f"The results for {what} are in {_displays(found)}.")
    if found.has_a_funnel:
        sentences.append(f"Figure {1 + found.has_a_figure} shows the funnel plot.")
        sentences += context.egger(found)
        also = "" if pooling is None else " as well as the pooled estimate"
        sentences.append(
            "Publication bias, which cannot be ruled out, would weaken the counts of "
            f"directions{also}."
        )
    return sentences


def paragraphs(found: Findings) -> list[list[str]]:
    if found.endpoints:
        return [*_endpoints(found), notes.limitations(found)]
    body = [_review(found)] if found.trial is None else _trial(found)
    left_out = notes.sentences(found, "left out")
    # The counts of events say how many there were, unless the arms are several.
    says_who = found.trial is not None and len(body) == 1 and "treated_events" in found.columns
    body[0] = [
        *left_out,
        *([] if says_who and not _clusters(found) else _included(found)),
        *notes.sentences(found, "not tested"),
        *body[0],
    ]
    return [*body, notes.limitations(found)]

"""What stands beside a figure or a table."""

from collections.abc import Sequence

import numpy as np

from dirinf_sm.records.estimand import WITHIN_ONE_ARM
from dirinf_sm.records.labels import capitalised, in_series
from dirinf_sm.records.sources import BY_A_PVALUE
from dirinf_sm.report.findings import MAX_DRAWN, Endpoint, Findings
from dirinf_sm.report.numbers import counted, plural
from dirinf_sm.report.paper import notes
from dirinf_sm.report.paper.models import common_covariates, outcomes_in_full, some_of
from dirinf_sm.report.words import context, estimation, margin_words, marks
from dirinf_sm.report.words.naming import (
    LONGEST_HEADING,
    PLACES,
    is_of_subgroups,
    measure_of,
    of_outcome,
    outcomes_of,
    row_unit,
    unit_of,
    with_benefit_left,
)

_ESTIMATORS = {
    "reml": "restricted maximum likelihood",
    "pm": "Paule-Mandel",
    "dl": "DerSimonian-Laird",
}


def _names_of(endpoints: Sequence[Endpoint]) -> str:
    return in_series(x.in_a_sentence for x in endpoints)


def _title(found: Findings) -> str:
    """Such as "Effect of BCG compared with no vaccine on tuberculosis, by study"."""
    scale, unit, outcomes = found.scale, unit_of(found), outcomes_of(found.scale)
    is_of_arms = scale.arms is not None and all(
        x.comparison.kind == "arms" for x in scale.estimands
    )
    words = "Effect" if is_of_arms else capitalised(measure_of(scale))
    if unit not in PLACES:
        words = "Effects" if is_of_arms or unit == "effect" else capitalised(plural(unit))
    if all(x.comparison == WITHIN_ONE_ARM for x in scale.estimands):
        changed = f" in {outcomes[0]}" if len(outcomes) == 1 else ""
        return f"Change from baseline{changed}, by {unit}"
    if is_of_arms and scale.arms:
        treated = "each treatment" if unit == "comparison" else scale.arms[0]
        words += f" of {treated} compared with {scale.arms[1]}"
    if found.endpoints:
        words += f" {'on' if is_of_arms else 'for'} {_names_of(found.endpoints)}"
        return f"{words}, by subgroup" if found.has_subgroups else words
    if is_of_arms and all(x.code == "survival" for x in scale.estimands):
        words += f" on {some_of(outcomes_in_full(scale))}"
    elif len(outcomes) == 1:
        words += f" on {outcomes[0]}" if is_of_arms else of_outcome(scale)
    unit = row_unit(found)
    return f"{words}, by {unit}" if unit in PLACES else words


def of_report(found: Findings) -> str:
    if found.interaction_statistic is not None:
        return "Test for qualitative interaction"
    if is_of_subgroups(found):
        return "Subgroup analysis"
    if found.endpoints:
        return "Analysis of the endpoints"
    return "Meta-analysis" if found.pooling_of_several else "Directions of the effects"


def of_table(found: Findings) -> str:
    size, units = len(found.labels), plural(unit_of(found))
    if found.conjunction is not None:
        first = f", up to {MAX_DRAWN}" if size > MAX_DRAWN else ""
        return f"Tests of the number of {units} in each direction{first}."
    what = "Tests" if found.effects.se is None else "Estimates and tests"
    if size > MAX_DRAWN:
        return f"{what} for the {MAX_DRAWN} of {size:,} {units} with the strongest evidence."
    unit = row_unit(found)
    if found.endpoints and found.has_subgroups:
        return f"{what} for each endpoint, by subgroup."
    if found.effects.se is None or (measure := measure_of(found.scale)) in ("effect", unit):
        return f"{what} for each {unit}."
    adjusted = f", adjusted for {x}" if (x := common_covariates(found)) else ""
    return f"{capitalised(measure)}{of_outcome(found.scale)}{adjusted}, with p-values, by {unit}."


def _after_adjustment(found: Findings) -> str:
    size = len(found.labels)
    return (
        f" after adjustment for multiplicity ({counted(size, unit_of(found))})" if size > 1 else ""
    )


def _sizes_vary(found: Findings) -> bool:
    if found.endpoints:
        return len(found.endpoints[0].rows) > 1
    return found.scale.has_one_measure and len(found.labels) > 1


def _has_scales(found: Findings) -> bool:
    """Whether estimates are drawn, and not z scores."""
    return found.scale.has_one_axis or bool(found.endpoints)


def _markers(found: Findings) -> list[str]:
    units, words = plural(unit_of(found)), found.words
    # The text's counts can take in more than these.
    markers, how = ("Filled", "individually") if found.signs.any() else ("Open", "not individually")
    shown = f"whose direction was {how} established"
    if words.margin:
        shown = f"{how} shown to lie on one side of the margin"
    elif words.favour_arms and found.method.strict:
        shown = f"{how} shown to favour an arm"
    sentences = [f"{markers} markers indicate {units} {shown}{_after_adjustment(found)}."]
    if not _has_scales(found):
        way = "with benefit to the right" if found.scale.is_turned else "with the effect's sign"
        return [*sentences, f"Each p-value is drawn as a z score, {way}."]
    size = "precision" if found.pooling is None else "weight"
    return [
        *sentences,
        *([f"Larger markers indicate greater {size}."] if _sizes_vary(found) else []),
        f"Horizontal lines are {found.interval_level} confidence intervals, not adjusted for "
        "multiplicity.",
    ]


def _of_panels(found: Findings) -> str:
    is_left = with_benefit_left(found)
    others = [x for x in found.endpoints if x.found.scale.is_turned != is_left]
    why = f", so the axis is reversed for {_names_of(others)}" if others else ""
    side = "left" if is_left else "right"
    return f"Each endpoint has its own scale. Benefit lies to the {side}{why}."


def _without_markers(found: Findings) -> str:
    """Explain the rows that are counted, but have no estimate on the figure's scale."""
    if not found.scale.has_one_axis:
        return "Some studies gave no estimate of their review's measure."
    lack = (
        f"Studies that gave no {_estimate(found)} with its error are counted, but are in no pooled "
        "estimate or total"
    )
    if (found.only_counted & ~found.unusable).any():
        return f"{lack}; they have at most an arrow for their direction."
    return f"{lack}; they have no marker."


def _other_marks(found: Findings) -> list[str]:
    sentences = []
    overall = (x.trial.overall["estimate"] for x in found.trials if x.trial is not None)
    if found.has_subgroups and any(np.isfinite(x).any() for x in overall):
        is_one = found.trial is not None and len(found.trial.arms) == 1
        sentences.append(
            "The diamond and the dashed line show the overall effect."
            if is_one
            else "Diamonds and dashed lines show the overall effects."
        )
    if found.is_infinite.any():
        sentences.append("A marker that is an arrowhead shows an estimate at the end of the scale.")
    if found.pooling is not None:
        marks = "The diamond is the pooled estimate"
        if any(x.pooling for x in found.sections):
            marks = "Diamonds are pooled estimates"
        if context.has_prediction(found.pooling):
            marks += ", and the grey bar is the prediction interval"
        sentences.append(f"{marks}.")
    if found.only_counted.any():
        sentences.append(_without_markers(found))
    if found.without_interval.any():
        sentences.append("An estimate has no interval if the outcome did not vary.")
    if found.words.margin and _has_scales(found):
        are_ticks = any(x.scale.has_own_margins for x in found.trials or [found])
        line = "Solid ticks are the margins" if are_ticks else "The solid line is the margin"
        sentences.append(f"{line}, and the dotted line is no effect.")
    if found.endpoints:
        sentences += [*margin_words.without_a_margin(found), _of_panels(found)]
    elif found.scale.is_turned and found.scale.has_one_axis:
        turned = notes.parts(found, np.flatnonzero(found.facts.reversed))
        sentences.append(f"Benefit lies to the left in {turned}, and to the right elsewhere.")
    return sentences


def _counts(found: Findings) -> list[str]:
    bounds = [x.bounds for x in found.sections if x.bounds]
    bounds += [x.found.bounds for x in found.endpoints if x.found.bounds and x.found.sections]
    if not any(x.positive.lower + x.nonpositive.lower for x in bounds):
        return []
    units = plural(unit_of(found))
    return [f"Counts in headings are also adjusted, and may include {units} that cannot be named."]


def of_forest(found: Findings, more: Sequence[str] = ()) -> str:
    """``more`` sentences stand before the abbreviations."""
    sentences = [f"{_title(found)}."]
    if covariates := common_covariates(found):
        sentences.append(f"Estimates are adjusted for {covariates}.")
    are_weighted = any(x.counts_ignore_weights for x in found.facts.fits.distinct)
    if found.columns and (
        are_weighted or any(x.id == "survival-sampling-weights" for x in found.notes)
    ):
        sentences.append("Estimates are weighted, and counts are not.")
    sentences += [*_markers(found), *_other_marks(found)]
    if is_of_subgroups(found):
        sentences.append(
            "A finding in one subgroup and not in another does not show that they differ."
        )
    return " ".join([*sentences, *more, *marks.explained(found), *_abbreviations(found)])


def _abbreviations(found: Findings) -> list[str]:
    pooling, terms = found.pooling, []
    if found.effects.se is not None:
        terms.append("CI, confidence interval")
    if pooling is not None and pooling.is_random:
        terms += ["KH, Knapp-Hartung"] if pooling.knapp_hartung else []
        terms.append(f"{pooling.method.upper()}, {_ESTIMATORS[pooling.method]}")
    if pooling is not None and pooling.q_df > 0:
        terms += [
            "df, degrees of freedom",
            "I², share of total variation due to heterogeneity"
            + ", calculated from τ²" * pooling.is_random,
            "Q, Cochran's statistic",
        ]
        terms += ["τ², variance between studies"] if pooling.is_random else []
    has_codes = not (found.scale.has_one_measure or found.has_subgroups)
    for x in found.scale.estimands:
        is_short = has_codes or len(x.measure.name) > LONGEST_HEADING
        if is_short and found.scale.short_name(x) == x.code != x.measure.name:
            terms.append(f"{x.code}, {x.measure.name}")
    terms += (f"{x.code}, {x.measure.name}" for x in found.facts.estimands.distinct if x.beside)
    if set(found.facts.sources.distinct) & {"se", "reported se"}:
        terms.append("SE, standard error")
    if "treated_sd" in found.columns:
        terms.append("SD, standard deviation")
    return [f"{'; '.join(sorted(set(terms), key=str.casefold))}."] if terms else []


def of_lone_forest(found: Findings) -> str:
    """A figure that stands alone carries its method and its limitations."""
    method = [f"Adjustment for multiplicity was by {found.method.in_full}."]
    method += (
        ["The p-values are from score tests."]
        if estimation.has_scores_of_models(found.scale)
        else []
    )
    method += [] if found.endpoints else _counts(found)
    own = dict.fromkeys(x.direction for x in found.scale.estimands if x.direction)
    defined = [f"Effects are defined as follows: {'; or '.join(own).rstrip('.')}."] if own else []
    return of_forest(found, [*defined, *method, *notes.limitations(found)])


def _estimate(found: Findings) -> str:
    return "estimate" if (measure := measure_of(found.scale)) == "effect" else measure


def of_funnel(found: Findings) -> str:
    error = {
        "plain": "its standard error",
        "ratio": "the standard error of its logarithm",
        "correlation": "its standard error on Fisher's z scale",
    }[found.scale.shown_as]
    return (
        f"Funnel plot of each {unit_of(found)}'s {_estimate(found)} against {error}. "
        "The shading gives the two-sided p-value of a Wald test against no effect."
    )


def footnotes(found: Findings, after_a_legend: bool) -> list[str]:
    if found.conjunction is not None:
        return [
            f"Each p-value tests whether fewer than that number of {plural(unit_of(found))} have "
            "that direction. A number is reached where the adjusted p-value is at most "
            f"{found.alpha:g}."
        ]
    size, sentences = len(found.labels), ["The p-values are two-sided."]
    if found.words.margin:
        sentences = ["The p-values are against the margin, and are twice the one-sided values."]
    if not set(found.facts.sources.distinct).isdisjoint(BY_A_PVALUE):
        sentences.append(
            "A paper's own p-value is taken at its limit, or at the most that rounds to it."
        )
    if size > 1:
        how = (
            "control the false discovery rate" if found.bounds is None else "allow for multiplicity"
        )
        but = "" if found.effects.se is None else "; confidence intervals do not"
        sentences.append(f"Adjusted p-values {how} ({counted(size, unit_of(found))}){but}.")
    sentences, terms = sentences + _counts(found), _abbreviations(found)
    symbols = marks.explained(found)
    if after_a_legend and terms:
        return [
            *sentences,
            f"{'Symbols and a' if symbols else 'A'}bbreviations are as in Figure 1.",
        ]
    return sentences + symbols + terms

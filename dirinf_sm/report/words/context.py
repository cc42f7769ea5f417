"""Words for the figures that stand outside the guarantee: pooled, overall, interaction."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from dirinf_sm.records.labels import label_text
from dirinf_sm.records.measures import ShownAs, show
from dirinf_sm.report.findings import Findings, Pooling, Section, Trial
from dirinf_sm.report.numbers import (
    confidence,
    counted,
    pvalue_clause,
    to_precision_of,
    true_minus,
)
from dirinf_sm.report.signs import words_for
from dirinf_sm.report.words.references import Citations

_POOLS = {
    "reml": ("a random-effects model with restricted maximum likelihood", "Viechtbauer, 2005"),
    "pm": ("a random-effects model with the Paule-Mandel estimator", "Paule and Mandel, 1982"),
    "dl": ("a random-effects model with the moment estimator", "DerSimonian and Laird, 1986"),
    "fixed": ("an inverse-variance fixed-effect model",),
    "mh": ("the Mantel-Haenszel fixed-effect method", "Mantel and Haenszel, 1959"),
}


def estimate_format(found: Findings, shown_as: ShownAs | None = None) -> Callable[[float], str]:
    """Return how estimates are written: as they are shown, with enough decimals for each.

    ``shown_as`` picks the effects on one scale, where the family has several.
    """
    assert found.effects.se is not None
    kind = shown_as or found.scale.shown_as
    write = to_precision_of(
        10 * found.effects.se[found.scale.is_shown_as(kind)], 2, kind == "ratio"
    )
    return lambda value: true_minus(write(float(show(value, kind))))


def pooled_label(pooling: Pooling) -> str:
    if pooling.is_random:
        adjusted = ", KH" if pooling.knapp_hartung else ""
        return f"Random effects ({pooling.method.upper()}{adjusted})"
    return "Mantel-Haenszel" if pooling.method == "mh" else "Fixed effect"


def heterogeneity(pooling: Pooling) -> str:
    pooled, df = pooling.pooled, pooling.q_df
    if df == 0:
        return "cannot be estimated from one study"
    tau2 = f"{pooled.tau2:,.0f}" if pooled.tau2 >= 999.5 else f"{pooled.tau2:.3g}"
    spread = f", τ² = {tau2}" if pooling.is_random else ""
    test = pvalue_clause(special.chdtrc(df, pooled.q))
    return f"I² = {pooled.i2:.0%}{spread}; Q = {pooled.q:.1f} on {df} df, {test}"


def has_prediction(pooling: Pooling) -> bool:
    return pooling.is_random and pooling.q_df > 0


def _against_no_effect(found: Findings, pvalue: float) -> str:
    if np.isnan(pvalue):
        return "no p-value"
    clause = pvalue_clause(pvalue, found.alpha)
    return f"{clause} against no effect" if found.words.margin else clause


def _estimate(found: Findings, pooling: Pooling, more: str) -> str:
    pooled, write = pooling.pooled, estimate_format(found)
    limits = f"{confidence(found.alpha)} CI {write(pooled.low)} to {write(pooled.high)}"
    return f"{write(pooled.estimate)} ({limits}{more})"


def _pooled_results(found: Findings, pooling: Pooling) -> list[str]:
    pooled, write = pooling.pooled, estimate_format(found)
    more = f", {_against_no_effect(found, pooling.pvalue)}"
    if has_prediction(pooling):
        limits = f"{write(pooled.prediction_low)} to {write(pooled.prediction_high)}"
        more += f"; {confidence(found.alpha)} prediction interval {limits}"
    return [
        f"The pooled {found.scale.measure} was {_estimate(found, pooling, more)}. "
        f"Heterogeneity: {heterogeneity(pooling)}."
    ]


def _has_test_between(found: Findings) -> bool:
    return not np.isnan(found.between_groups_pvalue)


def between_groups(found: Findings) -> list[str]:
    if not _has_test_between(found):
        return []
    return [f"Test between groups: {pvalue_clause(found.between_groups_pvalue, found.alpha)}."]


def _of_group(found: Findings, title: Any, pooling: Pooling) -> str:
    spread = f"; I² = {pooling.pooled.i2:.0%}" if pooling.q_df > 0 else ""
    return f"{label_text(title)}, {_estimate(found, pooling, spread)}"


def group_results(found: Findings) -> list[str]:
    pools = [_of_group(found, x.title, x.pooling) for x in found.sections if x.pooling]
    return [f"Pooled by group: {'; '.join(pools)}.", *between_groups(found)] if pools else []


def tally(found: Findings) -> list[str]:
    """Count the estimates that point each way. It is no inference, and must not read as one."""
    estimate, facts = found.effects.estimate, found.facts
    if not found.is_review or estimate is None:
        return []
    gaps = np.where(facts.reversed, -1, 1) * (estimate - facts.margin)
    gaps = gaps[np.isfinite(estimate) & ~found.unusable]
    if len(gaps) < 2:
        return []
    words = words_for(found.scale, strict=True)
    sides = sorted([((gaps > 0).sum(), words.up), ((gaps < 0).sum(), words.down)], reverse=True)
    first, second = (f"{count:,} {x.one if count == 1 else x.many}" for count, x in sides)
    return [
        f"Of {counted(len(gaps), 'point estimate')}, {first} and {second}; that count is a "
        "description, with no guarantee."
    ]


def section_title(found: Findings, section: Section) -> str:
    """Name a section outside its block of the figure."""
    if found.trial is None or len(found.trial.overall) == 1:
        return label_text(section.title)
    return f"{label_text(section.title)} for {found.trial.overall.index[section.comparison]}"


def _trial_results(found: Findings, trial: Trial) -> list[str]:
    write, level, several = estimate_format(found), confidence(found.alpha), len(trial.overall) > 1
    figures = "; ".join(
        f"{write(row.estimate)} ({level} CI {write(row.low)} to {write(row.high)}, "
        f"{_against_no_effect(found, row.pvalue)})" + (f" for {label_text(arm)}" if several else "")
        for arm, row in trial.overall.iterrows()
    )
    return [f"The overall {found.scale.measure} was {figures}."]


def results(found: Findings) -> list[str]:
    if found.pooling is not None:
        return _pooled_results(found, found.pooling) + tally(found)
    return tally(found) if found.trial is None else _trial_results(found, found.trial)


def interaction_results(found: Findings) -> list[str]:
    if found.trial is None:
        return []
    tests = "; ".join(
        f"{section_title(found, x)}, "
        + (
            "not estimable"
            if np.isnan(p := x.interaction_pvalue)
            else pvalue_clause(p, found.alpha)
        )
        for x in found.sections
    )
    return [f"Tests of interaction with the treatment gave: {tests}."]


def _pooling_methods(found: Findings, pooling: Pooling, cite: Citations) -> list[str]:
    used, method = int(np.isfinite(pooling.weights).sum()), cite(*_POOLS[pooling.method])
    which = "" if used == len(pooling.weights) else f" of {counted(used, found.scale.unit)}"
    if pooling.knapp_hartung:
        method += cite(", with adjusted t limits", "Knapp and Hartung, 2003")
    sentence = (
        f"The estimates{which} were pooled by {method}, and heterogeneity was described by "
        f"{cite('I²', 'Higgins and Thompson, 2002')} and {cite('Q', 'Cochran, 1954')}."
    )
    if not any(section.pooling for section in found.sections):
        return [sentence]
    groups = "Each group was pooled alone"
    if pooling.is_random:
        groups += ", with its own τ²"
    if _has_test_between(found):
        groups += ", and the groups' estimates were compared by Q"
        if pooling.knapp_hartung:
            groups += ", with their usual errors"
    return [sentence, f"{groups}."]


def methods(found: Findings, cite: Citations) -> list[str]:
    if found.pooling is not None:
        return _pooling_methods(found, found.pooling, cite)
    if found.trial is None:
        return []
    sentences = [cite("Interaction was tested by Q across each factor's levels", "Cochran, 1954")]
    if found.effects.corr is not None:
        correlation = (
            "The correlation between subgroups was estimated from each participant's influence on "
            "the estimates"
        )
        sentences.insert(0, cite(correlation, "Pipper, Ritz and Bisgaard, 2012"))
    return [f"{sentence}." for sentence in sentences]


def outside_the_guarantee(found: Findings) -> list[str]:
    if found.pooling is not None:
        return ["Pooled figures are descriptive, and stand outside the guarantee."]
    sentence = (
        "The overall effect and the interaction p-values are descriptive, and stand outside the "
        "guarantee."
    )
    return [] if found.trial is None else [sentence]


def remarks(found: Findings) -> list[str]:
    """Explain how the descriptive figures relate to the finding."""
    sentences = outside_the_guarantee(found)
    if found.pooling is not None:
        each = "each effect" if found.scale.unit == "effect" else f"each {found.scale.unit}'s own"
        sentences[0] += f" They are about the average effect, while the bounds are about {each}."
    return sentences + no_difference(found)


def no_difference(found: Findings) -> list[str]:
    sentence = "A finding in one subgroup and none in another is no evidence that they differ."
    return [sentence] if found.trial is not None or found.scale.unit == "subgroup" else []

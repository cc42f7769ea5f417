"""Words for the figures that stand outside the guarantee: pooled, overall, interaction."""

from collections.abc import Callable, Hashable
from itertools import starmap
from typing import Any

import numpy as np
from scipy import special

from dirinf_sm.records.labels import label_text
from dirinf_sm.records.measures import ShownAs, show
from dirinf_sm.report.findings import Findings, Pooling
from dirinf_sm.report.numbers import (
    column_format,
    confidence,
    counted,
    pvalue_clause,
)
from dirinf_sm.report.signs import words_for
from dirinf_sm.report.words.naming import is_of_subgroups


def _unbounded(value: float) -> str:
    """Write an infinite coefficient as it is shown, or the open end of its interval."""
    if np.isnan(value):
        return "not estimable"
    return "0" if value == 0 else "∞" if value > 0 else "\N{MINUS SIGN}∞"


def estimate_format(found: Findings, shown_as: ShownAs | None = None) -> Callable[[float], str]:
    """Return how estimates are written: as they are shown, with enough decimals for each.

    ``shown_as`` picks the effects on one scale, where the family has several.
    """
    assert found.effects.estimate is not None and found.effects.se is not None
    kind = shown_as or found.scale.shown_as
    rows = found.scale.is_shown_as(kind)
    if kind == found.scale.shown_as and found.has_an_error.any():
        rows &= ~found.only_counted
    write = column_format(found.effects.estimate[rows], found.effects.se[rows], kind)
    return lambda value: (write if np.isfinite(value) else _unbounded)(float(show(value, kind)))


def pooled_label(pooling: Pooling, for_paper: bool) -> str:
    estimator = pooling.method.upper() + (", KH" if pooling.knapp_hartung else "")
    if for_paper:
        model = "Mantel-Haenszel" if pooling.method == "mh" else "fixed effect"
        return f"Overall ({f'random effects, {estimator}' if pooling.is_random else model})"
    if pooling.is_random:
        return f"Random effects ({estimator})"
    return "Pooled (Mantel-Haenszel)" if pooling.method == "mh" else "Fixed effect"


def heterogeneity(pooling: Pooling) -> str:
    pooled, df = pooling.pooled, pooling.q_df
    if df == 0:
        return "cannot be estimated from one study"
    tau2 = f"{pooled.tau2:#.3g}" if 0 < pooled.tau2 < 99.95 else f"{pooled.tau2:,.0f}"
    spread = f", τ² = {tau2}" if pooling.is_random else ""
    test = pvalue_clause(special.chdtrc(df, pooled.q))
    return f"I² = {pooled.i2:.0%}{spread}; Q = {pooled.q:.1f} on {df} df, {test}"


def has_prediction(pooling: Pooling) -> bool:
    return pooling.is_random and pooling.q_df > 0


def against_no_effect(found: Findings, pvalue: float) -> str:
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
    more = f", {against_no_effect(found, pooling.pvalue)}"
    if has_prediction(pooling):
        limits = f"{write(pooled.prediction_low)} to {write(pooled.prediction_high)}"
        more += f"; {confidence(found.alpha)} prediction interval {limits}"
    return [
        f"The pooled {found.scale.measure} was {_estimate(found, pooling, more)}. "
        f"Heterogeneity: {heterogeneity(pooling)}."
    ]


def between_groups(found: Findings) -> list[str]:
    if np.isnan(found.between_groups_pvalue):
        return []
    pvalue = pvalue_clause(found.between_groups_pvalue, found.alpha)
    return [f"Test for subgroup differences: {pvalue}."]


def egger(found: Findings) -> list[str]:
    if (pvalue := found.egger_pvalue) is None or np.isnan(pvalue):
        return []
    shown = "showed" if pvalue <= found.alpha else "did not show"
    clause = pvalue_clause(pvalue, found.alpha)
    return [f"Egger's test {shown} significant asymmetry of the funnel plot ({clause})."]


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
    if found.scale.names.for_paper:
        first, second = (f"{count:,} {x.was if count == 1 else x.were}" for count, x in sides)
        return [f"Of the {counted(len(gaps), 'point estimate')}, {first} and {second}."]
    first, second = (f"{count:,} {x.one if count == 1 else x.many}" for count, x in sides)
    return [
        f"Of {counted(len(gaps), 'point estimate')}, {first} and {second}; that count is a "
        "description, with no guarantee."
    ]


def _trial_results(found: Findings, opening: str = "The") -> str:
    assert found.trial is not None
    overall, write, level = found.trial.overall, estimate_format(found), confidence(found.alpha)

    def of_arm(arm: Hashable, row: Any) -> str:
        text = write(row.estimate)
        if not np.isnan(row.low):
            limits = f"{level} CI {write(row.low)} to {write(row.high)}"
            text += f" ({limits}, {against_no_effect(found, row.pvalue)})"
        return f"{text} for {label_text(arm)}" if len(overall) > 1 else text

    figures = "; ".join(starmap(of_arm, overall.iterrows()))
    return f"{opening} overall {found.scale.measure} was {figures}."


def results(found: Findings) -> list[str]:
    if found.pooling is not None:
        return _pooled_results(found, found.pooling) + tally(found) + egger(found)
    if found.endpoints:
        divided = (x for x in found.endpoints if x.found.sections)
        return [_trial_results(x.found, f"For {x.in_a_sentence}, the") for x in divided]
    return tally(found) if found.trial is None else [_trial_results(found)]


def _outside_the_guarantee(found: Findings) -> list[str]:
    if found.pooling is not None:
        return ["Pooled figures are descriptive, and stand outside the guarantee."]
    sentence = (
        "The overall effect and the interaction p-values are descriptive, and stand outside the "
        "guarantee."
    )
    return [sentence] if found.has_subgroups else []


def remarks(found: Findings) -> list[str]:
    """Explain how the descriptive figures relate to the finding."""
    sentences = _outside_the_guarantee(found)
    if found.pooling is not None:
        each = "each effect" if found.scale.unit == "effect" else f"each {found.scale.unit}'s own"
        sentences[0] += f" They are about the average effect, while the bounds are about {each}."
    if found.has_a_funnel:
        sentences.append("Publication bias would weaken the bounds as well as any pooled estimate.")
    return sentences + _no_difference(found)


def _no_difference(found: Findings) -> list[str]:
    sentence = "A finding in one subgroup and none in another is no evidence that they differ."
    return [sentence] if is_of_subgroups(found) else []

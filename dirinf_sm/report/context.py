"""Words for the figures that stand outside the guarantee: pooled, overall, interaction."""

from collections.abc import Callable

import numpy as np
from scipy import special

from dirinf_sm.labels import label_text
from dirinf_sm.report.findings import Findings, Pooling, Trial
from dirinf_sm.report.numbers import (
    confidence,
    counted,
    pvalue_clause,
    to_precision_of,
    true_minus,
)

_POOLS = {
    "reml": "a random-effects model with restricted maximum likelihood (Viechtbauer, 2005)",
    "pm": "a random-effects model with the Paule-Mandel estimator (Paule and Mandel, 1982)",
    "dl": "a random-effects model with the moment estimator (DerSimonian and Laird, 1986)",
    "fixed": "an inverse-variance fixed-effect model",
}


def estimate_format(found: Findings) -> Callable[[float], str]:
    """Return how estimates are written: as they are shown, with enough decimals for each."""
    assert found.effects.se is not None
    write = to_precision_of(10 * found.effects.se, 2, found.scale.shown_as == "ratio")
    return lambda value: true_minus(write(float(found.scale.show(value))))


def pooled_label(pooling: Pooling) -> str:
    return (
        "Fixed effect"
        if pooling.method == "fixed"
        else f"Random effects ({pooling.method.upper()})"
    )


def heterogeneity(pooling: Pooling) -> str:
    pooled, df = pooling.pooled, int(np.isfinite(pooling.weights).sum()) - 1
    if df == 0:
        return "cannot be estimated from one study"
    spread = "" if pooling.method == "fixed" else f", τ² = {pooled.tau2:.3g}"
    test = pvalue_clause(special.chdtrc(df, pooled.q))
    return f"I² = {pooled.i2:.0%}{spread}; Q = {pooled.q:.1f} on {df} df, {test}"


def has_prediction(pooling: Pooling) -> bool:
    return pooling.method != "fixed" and np.isfinite(pooling.weights).sum() > 1


def _measure(found: Findings) -> str:
    return found.scale.measure[0].lower() + found.scale.measure[1:]


def _pooled_results(found: Findings, pooling: Pooling) -> list[str]:
    pooled, write, level = pooling.pooled, estimate_format(found), confidence(found.alpha)
    prediction = ""
    if has_prediction(pooling):
        limits = f"{write(pooled.prediction_low)} to {write(pooled.prediction_high)}"
        prediction = f"; {level} prediction interval {limits}"
    return [
        f"The pooled {_measure(found)} was {write(pooled.estimate)} ({level} CI "
        f"{write(pooled.low)} to {write(pooled.high)}{prediction}). "
        f"Heterogeneity: {heterogeneity(pooling)}."
    ]


def _trial_results(found: Findings, trial: Trial) -> list[str]:
    write, level, several = estimate_format(found), confidence(found.alpha), len(trial.overall) > 1
    figures = "; ".join(
        f"{write(row.estimate)} ({level} CI {write(row.low)} to {write(row.high)}, "
        f"{pvalue_clause(row.pvalue)})" + f" for {label_text(arm)}" * several
        for arm, row in trial.overall.iterrows()
    )
    return [f"The overall {_measure(found)} was {figures}."]


def results(found: Findings) -> list[str]:
    if found.pooling is not None:
        return _pooled_results(found, found.pooling)
    return [] if found.trial is None else _trial_results(found, found.trial)


def interaction_results(found: Findings) -> list[str]:
    if found.trial is None:
        return []
    tests = "; ".join(
        f"{label_text(factor)}, {'not estimable' if np.isnan(p) else pvalue_clause(p)}"
        for factor, p in found.trial.interaction_pvalues.items()
    )
    return [f"Tests of interaction with the treatment gave: {tests}."]


def methods(found: Findings) -> list[str]:
    if (pooling := found.pooling) is not None:
        used, unit = int(np.isfinite(pooling.weights).sum()), found.scale.unit
        which = "" if used == len(pooling.weights) else f" of the {counted(used, unit)} with one"
        return [
            f"The estimates{which} were pooled by {_POOLS[pooling.method]}, and heterogeneity was "
            "described by I² (Higgins and Thompson, 2002) and Q (Cochran, 1954)."
        ]
    if found.trial is None:
        return []
    correlation = (
        "The correlation between subgroups was estimated from each participant's influence on "
        "the estimates (Pipper, Ritz and Bisgaard, 2012)."
    )
    test = "Interaction was tested by Q across each factor's levels (Cochran, 1954)."
    return [correlation, test] if found.effects.corr is not None else [test]


def outside_the_guarantee(found: Findings) -> list[str]:
    if found.pooling is not None:
        return ["The pooled estimate is descriptive, and stands outside the guarantee."]
    sentence = (
        "The overall effect and the interaction p-values are descriptive, and stand outside the "
        "guarantee."
    )
    return [] if found.trial is None else [sentence]


def remarks(found: Findings) -> list[str]:
    """Explain how the descriptive figures relate to the finding."""
    sentences = outside_the_guarantee(found)
    if found.pooling is not None:
        sentences.append(
            "The two answers can differ, because the pooled estimate is about the average effect, "
            f"while the signs and bounds are about each {found.scale.unit}'s own effect."
        )
    if found.trial is not None or found.scale.unit == "subgroup":
        sentences.append(
            "A sign in one subgroup and none in another is no evidence that their effects differ."
        )
    return sentences

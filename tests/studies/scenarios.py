"""Designs that the audit does not draw: other models, rounded figures and dependence.

Each takes a generator and the true effects in units of their standard errors (roughly).
"""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from lifelines import WeibullAFTFitter
from scipy import special
from statsmodels.stats.meta_analysis import combine_effects, effectsize_2proportions

import dirinf_sm as di
from tests.studies.tally import Scenario


def patients(theta, arms):
    """Return a row for each patient; ``shift`` is the treatment's effect in standard errors."""
    treated, control = arms
    cell = np.repeat(np.arange(2 * len(theta)), np.tile([control, treated], len(theta)))
    shift = theta[cell // 2] * np.sqrt(1 / treated + 1 / control) * (cell % 2 - 0.5)
    return pd.DataFrame({"stage": cell // 2, "treat": cell % 2, "shift": shift})


def _linear(rng, theta, arms):
    data = patients(theta, arms)
    data["age"] = rng.normal(size=len(data))
    return data.assign(y=data["shift"] + 0.5 * data["age"] + rng.normal(size=len(data)))


def _subgroups(fit, **options):
    return di.from_subgroups(fit, "treat", "stage", **options)


def ols_subgroups(rng, theta, per_arm, **options):
    data = _linear(rng, theta, (per_arm, per_arm))
    return _subgroups(smf.ols("y ~ treat * C(stage) + age", data).fit(**options))


def _each_stage(data, outcome):
    design = np.column_stack([np.ones(len(data)), data["treat"], data["age"]])
    for stage, rows in data.groupby("stage").indices.items():
        yield (
            stage,
            pd.Series(data[outcome].to_numpy()[rows], rows),
            pd.DataFrame(design[rows], rows),
        )


def separate_fits(rng, theta, per_arm, model):
    stages = _each_stage(_linear(rng, theta, (per_arm, per_arm)), "y")
    return di.from_fits({stage: model(y, x).fit() for stage, y, x in stages}, 1)


def survey_weights(rng, theta):
    data = _linear(rng, theta, (200, 200))
    weights = rng.uniform(500, 3000, len(data))
    return _subgroups(smf.glm("y ~ treat * C(stage)", data, freq_weights=weights).fit())


def _survival(rng, theta, arms, survival):
    """Survival at time 1 is near ``survival``, and about a quarter are censored before it."""
    data = patients(theta, arms)
    angle = np.clip(np.arcsin(np.sqrt(survival)) + 0.55 * data["shift"], 0.05, 1.55)
    death, dropout = rng.exponential(-0.5 / np.log(np.sin(angle))), rng.uniform(0, 4, len(data))
    return data.assign(time=np.minimum(death, dropout), event=death <= dropout)


def weibull_subgroups(rng, theta):
    data = _survival(rng, theta, (30, 30), 0.6)
    return _subgroups(WeibullAFTFitter().fit(data, "time", "event", formula="treat * C(stage)"))


def published_intervals(rng, theta):
    se = rng.uniform(0.05, 0.4, len(theta))
    printed = np.exp(se * (rng.normal(theta) + np.array([[0], [-1.96], [1.96]]))).round(2)
    return di.from_estimates(printed[0], ci=(printed[1], printed[2]), ratio=True)


def anova_against_control(rng, theta):
    group = np.repeat(np.arange(len(theta) + 1), np.resize([6, 3, 12, 5, 8], len(theta) + 1))
    data = {"group": group, "y": rng.normal(0.6 * np.r_[0, theta][group])}
    return di.from_anova(data, "y", "group", control=0)


def correlated_coefficients(rng, theta):
    shape = 36 + len(theta), len(theta)
    x = rng.normal(size=shape) + 1.2 * rng.normal(size=(shape[0], 1)) * np.resize([1, -1], shape[1])
    return di.from_results(sm.OLS(rng.normal(x @ theta / 5.5), sm.add_constant(x)).fit())


def combined_odds_ratios(rng, theta):
    size = np.resize([40.0, 80, 150, 60], len(theta))
    risk = special.expit(np.outer([1.5, -1.5], theta / np.sqrt(size)) - 0.4)
    events = rng.binomial(size.astype(int), risk)
    effect, variance = effectsize_2proportions(
        events[0], size, events[1], size, statistic="odds-ratio"
    )
    return di.from_meta(combine_effects(effect, variance, method_re="dl"), ratio=True)


def joined_outcomes(rng, theta):
    """Two correlated outcomes of the same patients."""
    first, second = (patients(half, (12, 12)) for half in np.split(theta, 2))
    common = rng.normal(size=len(first))
    parts = {
        name: di.from_groups(
            d.assign(y=rng.normal(1.4 * d["shift"] + common)), "y", "treat", "stage"
        )
        for name, d in (("early", first), ("late", second))
    }
    return di.join(parts, independent=False)


def shared_pvalues(rng, theta):
    common = rng.normal() * np.resize([1, -1, 1, 1], len(theta))
    z = theta + (rng.normal(size=len(theta)) + common) / np.sqrt(2)
    return di.from_pvalues(special.ndtr(-z), independent=False)


def correlation_edge(rng, theta, pairs):
    """At the tolerance for independence: in pairs, or spread over the whole family."""
    size = 2 if pairs else len(theta)
    block = np.eye(size) + 0.1 / (size - 1) * (1 - np.eye(size))
    corr = np.kron(np.eye(len(theta) // size), block)
    return di.from_estimates(rng.multivariate_normal(theta, corr, method="cholesky"), cov=corr)


def pooled_edge(rng, theta):
    df = 100 * len(theta)
    return di.from_estimates(rng.normal(theta), np.sqrt(rng.chisquare(df) / df), df=df, pooled=True)


SCENARIOS = {
    "`from_subgroups`: OLS with HC1 errors, 15 per arm": Scenario(
        partial(ols_subgroups, per_arm=15, cov_type="HC1"), effort=(0.5, 0.1)
    ),
    "`from_subgroups`: GLM with survey weights, 200 per arm": Scenario(
        survey_weights, effort=(0.5, 0.05)
    ),
    "`from_subgroups`: Weibull AFT, 30 per arm": Scenario(weibull_subgroups, effort=(0.1, 0.02)),
    "`from_fits`: median regression, 110 per arm": Scenario(
        partial(separate_fits, per_arm=110, model=sm.QuantReg), effort=(0.25, 0.05)
    ),
    "`from_results`: correlated coefficients": Scenario(
        correlated_coefficients, effort=(0.25, 0.05)
    ),
    "`from_anova`: a shared control, 3 to 12 per arm": Scenario(
        anova_against_control, effort=(0.25, 0.05)
    ),
    "`from_estimates`: ratios and limits to two decimals": Scenario(published_intervals),
    "`from_meta`: odds ratios, 40 to 150 per arm": Scenario(combined_odds_ratios),
    "`join`: two outcomes of the same patients": Scenario(joined_outcomes, effort=(0.5, 0.5)),
    "`from_pvalues`: unknown dependence": Scenario(shared_pvalues),
    "Tolerance: correlation 0.1 in pairs": Scenario(partial(correlation_edge, pairs=True)),
    "Tolerance: correlation spread evenly": Scenario(partial(correlation_edge, pairs=False)),
    "Tolerance: 100 df for each effect, Fisher's test": Scenario(pooled_edge, combine="fisher"),
}

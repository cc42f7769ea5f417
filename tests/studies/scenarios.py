"""Data-generating processes that run the whole road, from raw data to Effects.

Each takes a generator and the true effects in units of their standard errors (roughly).
"""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter, KaplanMeierFitter, WeibullAFTFitter
from scipy import special, stats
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


def ols_subgroups(rng, theta, per_arm=15, **options):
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


def separate_fits(rng, theta, per_arm=6, model=sm.OLS):
    stages = _each_stage(_linear(rng, theta, (per_arm, per_arm)), "y")
    return di.from_fits({stage: model(y, x).fit() for stage, y, x in stages}, 1)


def logistic_subgroups(rng, theta):
    data = patients(theta, (80, 80))
    data["age"] = rng.normal(size=len(data))
    log_odds = 2.1 * data["shift"] + 0.5 * data["age"] - 0.3
    data["y"] = (log_odds + rng.logistic(size=len(data)) > 0).astype(int)
    return _subgroups(smf.logit("y ~ treat * C(stage) + age", data).fit(disp=0))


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


def kaplan_meier(rng, theta, arms, survival=0.6, **options):
    data = _survival(rng, theta, arms, survival)
    return di.from_survival(
        data, "time", "event", "treat", "stage", 1, unusable="undecided", **options
    )


def fitted_curves(rng, theta):
    fits = {
        key: KaplanMeierFitter().fit(rows["time"], rows["event"], timeline=[1])
        for key, rows in _survival(rng, theta, (50, 50), 0.6).groupby(["stage", "treat"])
    }
    return di.from_kaplan_meier({s: (fits[s, 1], fits[s, 0]) for s in range(len(theta))}, 1)


def survival_model(rng, theta, fitter, sign):
    data = _survival(rng, sign * theta, (30, 30), 0.6)
    return _subgroups(fitter().fit(data, "time", "event", formula="treat * C(stage)"))


def published_rates(rng, theta):
    rates = rng.binomial(150, 0.6 + np.outer([0.028, -0.028], theta)) / 150
    errors = np.sqrt(rates * (1 - rates) / 150)
    return di.from_survival_rates(rates[0], errors[0], rates[1], errors[1])


def published_intervals(rng, theta):
    se = rng.uniform(0.05, 0.4, len(theta))
    printed = np.exp(se * (rng.normal(theta) + np.array([[0], [-1.96], [1.96]]))).round(2)
    return di.from_estimates(printed[0], ci=(printed[1], printed[2]), ratio=True)


def anova_within_subgroups(rng, theta):
    data = patients(theta, (3, 9))
    return di.from_anova(data.assign(y=rng.normal(data["shift"])), "y", "treat", by="stage")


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


def counts(rng, theta, arms, risk=0.3):
    shift = theta * np.sqrt(risk * (1 - risk) * (1 / arms[0] + 1 / arms[1])) / 2
    treated, control = rng.binomial(arms[0], risk + shift), rng.binomial(arms[1], risk - shift)
    return di.from_counts(treated, arms[0], control, arms[1], measure="RD")


def means(rng, theta, arms, spread=1):
    """``spread`` is the treated arm's standard deviation; the control's is 1."""
    shift = theta * np.sqrt(spread**2 / arms[0] + 1 / arms[1])
    treated = rng.normal(shift, spread, (arms[0], len(theta)))
    control = rng.normal(size=(arms[1], len(theta)))
    figures = [(x.mean(axis=0), x.std(axis=0, ddof=1), len(x)) for x in (treated, control)]
    return di.from_means(*figures[0], *figures[1], measure="SMD")


def correlations(rng, theta, size):
    x = rng.normal(size=(size, len(theta)))
    y = rng.normal(x * theta / np.sqrt(size))
    return di.from_correlations(stats.pearsonr(x, y).statistic, size)


def raw_groups(rng, theta, arms, binary=False):
    data = patients(theta, arms)
    y = rng.normal(data["shift"])
    return di.from_groups(data.assign(y=y > 1 if binary else y), "y", "treat", "stage")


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
    "`from_subgroups`: OLS, 15 per arm": Scenario(ols_subgroups, effort=(1, 0.5)),
    "`from_subgroups`: OLS with HC1 errors, 15 per arm": Scenario(
        partial(ols_subgroups, cov_type="HC1"), effort=(0.5, 0.25)
    ),
    "`from_subgroups`: logistic, 80 per arm": Scenario(logistic_subgroups, effort=(1, 0.25)),
    "`from_subgroups`: GLM with survey weights, 200 per arm": Scenario(
        survey_weights, effort=(0.5, 0.1)
    ),
    "`from_subgroups`: lifelines Cox, 30 per arm": Scenario(
        partial(survival_model, fitter=CoxPHFitter, sign=-1), effort=(0.25, 0.1)
    ),
    "`from_subgroups`: Weibull AFT, 30 per arm": Scenario(
        partial(survival_model, fitter=WeibullAFTFitter, sign=1), effort=(0.1, 0.05)
    ),
    "`from_fits`: OLS, 6 per arm": Scenario(separate_fits, effort=(0.5, 0.1)),
    "`from_results`: correlated coefficients": Scenario(
        correlated_coefficients, effort=(0.25, 0.1)
    ),
    "`from_anova`: 3 against 9 in each subgroup": Scenario(anova_within_subgroups),
    "`from_anova`: a shared control, 3 to 12 per arm": Scenario(
        anova_against_control, effort=(0.25, 0.1)
    ),
    "`from_survival`: 50 per arm": Scenario(partial(kaplan_meier, arms=(50, 50)), effort=(1, 0.5)),
    "`from_survival`: 20 per arm at 90%, `correction=False`": Scenario(
        partial(kaplan_meier, arms=(20, 20), survival=0.9, correction=False), batched=True
    ),
    "`from_kaplan_meier`: 50 per arm": Scenario(fitted_curves, effort=(0.1, 0.05)),
    "`from_survival_rates`: 150 per arm": Scenario(published_rates, batched=True),
    "`from_estimates`: ratios and limits to two decimals": Scenario(
        published_intervals, batched=True
    ),
    "`from_meta`: odds ratios, 40 to 150 per arm": Scenario(combined_odds_ratios, batched=True),
    "`from_counts`: 40 per arm, hybrid": Scenario(
        partial(counts, arms=(40, 40)), batched=True, combine="hybrid"
    ),
    "`from_means`: 10 per arm, hybrid": Scenario(
        partial(means, arms=(10, 10)), batched=True, combine="hybrid"
    ),
    "`from_correlations`: 10 pairs, hybrid": Scenario(
        partial(correlations, size=10), batched=True, combine="hybrid"
    ),
    "`from_groups`: 3 per arm": Scenario(partial(raw_groups, arms=(3, 3)), batched=True),
    "`from_groups`: 0/1 response, 20 against 40": Scenario(
        partial(raw_groups, arms=(20, 40), binary=True), batched=True
    ),
    "`join`: two outcomes of the same patients": Scenario(joined_outcomes, effort=(0.5, 0.5)),
    "`from_pvalues`: unknown dependence": Scenario(shared_pvalues),
    "Tolerance: correlation 0.1 in pairs": Scenario(partial(correlation_edge, pairs=True)),
    "Tolerance: correlation spread evenly": Scenario(partial(correlation_edge, pairs=False)),
    "Tolerance: 100 df for each effect, Fisher's test": Scenario(pooled_edge, combine="fisher"),
}

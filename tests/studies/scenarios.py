"""Data-generating processes that run the whole road, from raw data to Effects.

Each takes a generator and the true effects in units of their standard errors (roughly).
"""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter, KaplanMeierFitter
from scipy import special
from statsmodels.stats.meta_analysis import combine_effects, effectsize_2proportions

import dirinf_sm as di

PATTERNS = {
    "all zero": [0, 0, 0, 0],
    "near zero": [0.2, -0.2, 0.2, -0.2],
    "zero and large": [0, 4, -4, 4],
}


def patients(per_arm):
    cell = np.repeat(np.arange(8), np.broadcast_to(per_arm, 8))
    return pd.DataFrame({"stage": cell // 2, "treat": cell % 2})


def _linear(rng, theta, per_arm):
    data = patients(per_arm)
    data["age"] = rng.normal(size=len(data))
    effect = theta[data["stage"]] * np.sqrt(2 / per_arm)
    return data.assign(y=effect * data["treat"] + 0.5 * data["age"] + rng.normal(size=len(data)))


def ols_subgroups(rng, theta, **options):
    fit = smf.ols("y ~ treat * C(stage) + age", _linear(rng, theta, 15)).fit(**options)
    return di.from_subgroups(fit, "treat", "stage")


def separate_fits(rng, theta):
    groups = _linear(rng, theta, 6).groupby("stage")
    return di.from_fits(
        {stage: smf.ols("y ~ treat + age", rows).fit() for stage, rows in groups}, "treat"
    )


def logistic_subgroups(rng, theta):
    data = patients(80)
    data["age"] = rng.normal(size=len(data))
    log_odds = 0.33 * theta[data["stage"]] * (data["treat"] - 0.5) + 0.5 * data["age"] - 0.3
    data["y"] = (log_odds + rng.logistic(size=len(data)) > 0).astype(int)
    return di.from_subgroups(
        smf.logit("y ~ treat * C(stage) + age", data).fit(disp=0), "treat", "stage"
    )


def _survival(rng, theta, per_arm, rate):
    """Survival at time 1 is near ``rate``, and about a quarter are censored before it."""
    data = patients(per_arm)
    shift = theta[data["stage"]] * (data["treat"] - 0.5) / np.sqrt(1.7 * per_arm)
    survival = np.sin(np.clip(np.arcsin(np.sqrt(rate)) + shift, 0.05, 1.55)) ** 2
    death, dropout = rng.exponential(-1 / np.log(survival)), rng.uniform(0, 4, len(data))
    return data.assign(time=np.minimum(death, dropout), event=death <= dropout)


def kaplan_meier(rng, theta, per_arm, rate=0.6):
    return di.from_survival(
        _survival(rng, theta, per_arm, rate), "time", "event", "treat", "stage", 1
    )


def fitted_curves(rng, theta):
    arms = _survival(rng, theta, 50, 0.6).groupby(["stage", "treat"])
    fits = {
        key: KaplanMeierFitter().fit(rows["time"], rows["event"], timeline=[1])
        for key, rows in arms
    }
    return di.from_kaplan_meier({stage: (fits[stage, 1], fits[stage, 0]) for stage in range(4)}, 1)


def cox_subgroups(rng, theta):
    data = _survival(rng, -theta, 50, 0.6)
    fit = CoxPHFitter().fit(data, "time", "event", formula="treat * C(stage)")
    return di.from_subgroups(fit, "treat", "stage")


def published_rates(rng, theta):
    rates = rng.binomial(150, 0.6 + np.outer([0.028, -0.028], theta)) / 150
    errors = np.sqrt(rates * (1 - rates) / 150)
    return di.from_survival_rates(rates[0], errors[0], rates[1], errors[1])


def anova_within_subgroups(rng, theta):
    data = patients([3, 9, 4, 4, 12, 5, 2, 7])
    data["y"] = rng.normal(0.7 * theta[data["stage"]] * data["treat"])
    return di.from_anova(data, "y", "treat", by="stage")


def anova_against_control(rng, theta):
    group = np.repeat(np.arange(5), [6, 3, 12, 5, 8])
    data = {"group": group, "y": rng.normal(0.6 * np.r_[0, theta][group])}
    return di.from_anova(data, "y", "group", control=0)


def correlated_coefficients(rng, theta):
    x = rng.normal(size=(40, 4)) + 1.2 * rng.normal(size=(40, 1)) * [1, 1, -1, 1]
    data = pd.DataFrame(x, columns=list("abcd")).assign(y=rng.normal(x @ theta / 5.5))
    return di.from_results(smf.ols("y ~ a + b + c + d", data).fit())


def meta_analysis(rng, theta):
    size = np.array([40.0, 80, 150, 60])
    events = rng.binomial(
        size.astype(int), special.expit(np.outer([1.5, -1.5], theta / np.sqrt(size)) - 0.4)
    )
    effect, variance = effectsize_2proportions(
        events[0], size, events[1], size, statistic="odds-ratio"
    )
    return di.from_meta(combine_effects(effect, variance), ratio=True)


def shared_pvalues(rng, theta):
    z = theta + (rng.normal(size=4) + rng.normal() * np.array([1, -1, 1, 1])) / np.sqrt(2)
    return di.from_pvalues(special.ndtr(-z), independent=False)


def _padded(theta, n):
    """Repeat the pattern, except that a lone zero among large effects stays alone."""
    return np.r_[theta[0], np.resize(theta[1:], n - 1)]


def correlation_edge(rng, theta, blocks):
    """Spectral norm of R - I exactly 0.1: in pairs, or spread over the whole family."""
    size = len(theta) // blocks
    corr = np.kron(np.eye(blocks), np.eye(size) + 0.1 / (size - 1) * (1 - np.eye(size)))
    return di.from_estimates(rng.multivariate_normal(theta, corr, method="cholesky"), cov=corr)


def pooled_edge(rng, theta):
    df = 100 * len(theta)
    return di.from_estimates(rng.normal(theta), np.sqrt(rng.chisquare(df) / df), df=df, pooled=True)


def truth(name, pattern):
    return _padded(np.array(PATTERNS[pattern], dtype=float), 20 if "20 effects" in name else 4)


SCENARIOS = {
    "OLS subgroups, shared covariate, 15 per arm": ols_subgroups,
    "The same with HC1 errors and z tests": partial(ols_subgroups, cov_type="HC1"),
    "Separate OLS fits, 6 per arm": separate_fits,
    "Logistic subgroups, shared covariate, 80 per arm": logistic_subgroups,
    "Cox subgroups, 50 per arm": cox_subgroups,
    "Kaplan-Meier, 20 per arm": partial(kaplan_meier, per_arm=20),
    "Kaplan-Meier, 50 per arm": partial(kaplan_meier, per_arm=50),
    "Kaplan-Meier, 100 per arm": partial(kaplan_meier, per_arm=100),
    "Kaplan-Meier, 200 per arm": partial(kaplan_meier, per_arm=200),
    "Kaplan-Meier, 20 per arm, 90% survival": partial(kaplan_meier, per_arm=20, rate=0.9),
    "Kaplan-Meier, 50 per arm, 90% survival": partial(kaplan_meier, per_arm=50, rate=0.9),
    "Kaplan-Meier, 200 per arm, 90% survival": partial(kaplan_meier, per_arm=200, rate=0.9),
    "Fitted Kaplan-Meier curves, 50 per arm": fitted_curves,
    "Published rates, 150 per arm": published_rates,
    "Unbalanced ANOVA within subgroups, 2 to 12 per arm": anova_within_subgroups,
    "Unbalanced ANOVA against a control, 3 to 12 per arm": anova_against_control,
    "Correlated OLS coefficients, 40 rows": correlated_coefficients,
    "Meta-analysis of odds ratios, 40 to 150 per arm": meta_analysis,
    "Dependent p-values": shared_pvalues,
    "Edge: norm 0.1, in pairs, 20 effects": partial(correlation_edge, blocks=10),
    "Edge: norm 0.1, all alike, 20 effects": partial(correlation_edge, blocks=1),
    "Edge: df = 100 n with Fisher, 20 effects": pooled_edge,
}

"""Error rates where the cautions begin: python -m tests.studies.caution_limits [runs]

With two equal arms and normal outcomes, each kind of error below turns Student's t into a
constant times t. The constant, the degrees of freedom and the size at which the caution ends are
all read from real fits through the adapter. Only the t statistics are then drawn in bulk.
"""

import sys
import warnings
from bisect import bisect_left
from functools import cache, partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

import dirinf_sm as di
from tests.studies.tables import save
from tests.studies.tally import is_cautioned


def _clustered(y, x, groups, kind="cluster", **options):
    return sm.OLS(y, x).fit(cov_type=kind, cov_kwds={"groups": groups}, **options)


# Each kind: the rows in a unit (a patient or a cluster), and how it is fitted.
KINDS = {
    "Rows, HC0": (1, lambda y, x, g: sm.OLS(y, x).fit(cov_type="HC0")),
    "Rows, HC1": (1, lambda y, x, g: sm.OLS(y, x).fit(cov_type="HC1")),
    "Rows, HC3": (1, lambda y, x, g: sm.OLS(y, x).fit(cov_type="HC3")),
    "Rows, z tests on a fit's own variance": (1, lambda y, x, g: sm.GLM(y, x).fit()),
    "Clusters, z tests": (3, _clustered),
    "Clusters, t tests": (3, partial(_clustered, use_t=True)),
    "Clusters, GEE": (3, lambda y, x, g: sm.GEE(y, x, g).fit()),
    "Clusters, bias-reduced GEE": (3, lambda y, x, g: sm.GEE(y, x, g).fit(cov_type="bias_reduced")),
    "Clusters, MixedLM": (3, lambda y, x, g: sm.MixedLM(y, x, g).fit()),
}


def _study(kind, per_arm, seed):
    """Return a fit, and Student's t on the units' means."""
    rows, fit = (1, lambda y, x, g: sm.OLS(y, x).fit()) if kind == "exact" else KINDS[kind]
    rng = np.random.default_rng(seed)
    unit = np.arange(2 * per_arm).repeat(rows)
    y = rng.normal(size=2 * per_arm)[unit] + rng.normal(scale=0.3, size=len(unit))
    means = y.reshape(2, per_arm, rows).mean(axis=2)
    student = stats.ttest_ind(means[1], means[0]).statistic
    return fit(y, sm.add_constant(1.0 * (unit >= per_arm)), unit), student


@cache
def _exact_fit(seed):
    return _study("exact", 5, seed)[0]


def has_caution(kind, per_arm, size):
    # Only the number of other effects matters, so quick fits that are never cautioned stand in.
    others = {i: _exact_fit(i) for i in range(1, size)}
    fits = {0: _study(kind, per_arm, 0)[0], **others}
    return is_cautioned(di.from_fits(fits, "x1", independent=False))


def first_without_caution(kind, size):
    sizes = range(3, 120)
    return sizes[bisect_left(sizes, True, key=lambda n: not has_caution(kind, n, size))]


def inflation(kind, per_arm):
    """Return the constant that multiplies Student's t, and the df that the fit tests on."""
    studies = [_study(kind, per_arm, seed) for seed in range(2)]
    effects = [di.from_results(fit, "x1") for fit, _ in studies]
    first, second = (e.statistic[0] / t for e, (_, t) in zip(effects, studies, strict=True))
    assert abs(first / second - 1) < 1e-3, f"{kind} is no multiple of Student's t"
    return first, effects[0].df[0]


def worst_rate(statistics, df):
    """The percent of rows, all null, in which Fisher's, Simes' or the hybrid test rejects."""
    runs, size = statistics.shape
    table = pd.DataFrame({"run": np.arange(runs).repeat(size), "t": statistics.ravel(), "se": 1.0})
    tables = (
        di.infer_by(table, "run", estimate="t", se="se", df=df, combine=name)
        for name in ("simes", "hybrid")
    )
    # Fisher's test can reject the whole family and still bound nothing.
    x = 2 * stats.t.sf(np.abs(statistics), df)
    rates = [np.mean(t["positive_lower"] + t["negative_lower"] > 0) for t in tables]
    return 100 * max(*rates, np.mean(stats.combine_pvalues(x, axis=1).pvalue <= 0.05))


def own_errors(kind, size, runs, rng):
    limit = first_without_caution(kind, size)
    rates = []
    for per_arm in (limit, limit // 2):
        factor, df = inflation(kind, per_arm)
        rates.append(worst_rate(factor * rng.standard_t(2 * per_arm - 2, (runs, size)), df))
    return 2 * limit, *rates


def shared_variance(size, runs, rng):
    def cautioned(df):
        x = np.eye(size)[np.arange(df + size) % size]
        return is_cautioned(di.from_results(sm.GLM(rng.normal(size=len(x)), x).fit()))

    limit = next(df for df in range(10, 1000, 10) if not cautioned(df))
    draws = [
        rng.normal(size=(runs, size)) / np.sqrt(rng.chisquare(df, (runs, 1)) / df)
        for df in (limit, limit // 2)
    ]
    return limit, *(worst_rate(z, np.inf) for z in draws)


def main(runs="20000"):
    rng, runs = np.random.default_rng(0), int(runs)
    studies = {kind: partial(own_errors, kind) for kind in KINDS}
    rows = [
        (name, size, *study(size, runs, rng))
        for name, study in (studies | {"Shared df, z tests": shared_variance}).items()
        for size in (4, 30)
    ]
    save("caution_limits", ["kind", "effects", "limit", "error_at_limit", "error_at_half"], rows)


if __name__ == "__main__":
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        main(*sys.argv[1:])

"""The hybrid test under correlation, against its plain definition over all 2^n sets."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import dirinf_sm as di
from dirinf_sm import progress
from dirinf_sm.engine import set_search
from dirinf_sm.records.dependence import Joint
from dirinf_sm.records.effects import wald_effects
from dirinf_sm.records.estimand import Estimand


class Enumeration:
    def __init__(self, z, corr, df=np.inf, lost=None):
        n = len(z)
        lost = np.zeros(n, dtype=bool) if lost is None else lost
        self.lean, self.sets = z >= 0, (np.arange(1, 2**n)[:, None] >> np.arange(n) & 1) == 1
        weights = self.sets * corr[:, ~lost].clip(0).sum(axis=1) * ~lost
        variance, size = ((weights @ corr) * weights).sum(axis=1), self.sets.sum(axis=1)
        self.sides = []
        for side in (z, -z):
            smallest = np.where(self.sets & ~lost, stats.t.sf(side, df), 1).min(axis=1)
            summed = stats.t.sf(weights @ side / np.sqrt(np.maximum(variance, 1e-12)), df)
            summed[variance < 1e-9] = 1
            self.sides.append(
                np.where(size == 1, smallest, 2 * np.minimum(size * smallest, summed))
            )

    def lower_bounds(self, subset, alpha):
        held = (self.sets & subset).sum(axis=1)
        return tuple(subset.sum() - held[p > alpha / 2].max(initial=0) for p in self.sides)

    def intersection_pvalue(self, subset):
        parts = zip(self.sides, (subset & self.lean, subset & ~self.lean), strict=True)
        return min([1, *(2 * p[self.sets[:, x].all(axis=1)].max() for p, x in parts if x.any())])

    def adjusted(self):
        return [self.intersection_pvalue(one) for one in np.eye(len(self.lean), dtype=bool)]


def trial_correlation(rng, n):
    """Rows are levels of factors, so the correlation is singular and never negative."""
    rows = []
    while len(rows) < n:
        shares = rng.dirichlet([4] * rng.integers(2, 4))
        level = rng.choice(len(shares), 400, p=shares)
        rows += [level == k for k in range(len(shares))]
    return np.array(rows[:n], dtype=float)


def differences(rng, n):
    """Differences of a few arms, in either order: some cancel exactly."""
    return np.array([np.subtract(*np.eye(4)[rng.permutation(4)[:2]]) for _ in range(n)])


LOADINGS = {
    "trial": trial_correlation,
    "differences": differences,
    "any": lambda rng, n: rng.normal(0.3, size=(n, rng.integers(1, 2 * n))),
    "shared control": lambda rng, n: np.column_stack([np.ones(n), np.eye(n)]),
}


def family(seed, n, kind, df=np.inf, lost=None):
    rng = np.random.default_rng(seed)
    loadings = LOADINGS[kind](rng, n)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    z = loadings @ rng.normal(size=loadings.shape[1])
    z = z + rng.choice([0, 1.5, 2.5, -2.5]) + rng.choice([0, 0, 0, 2, -4], n) * rng.integers(2)
    z = z.round(rng.choice([0, 8]))
    corr, lost = loadings @ loadings.T, np.zeros(n, dtype=bool) if lost is None else lost
    cov = np.where(lost | lost[:, None], np.nan, corr)
    effects = wald_effects(
        pd.RangeIndex(n),
        z,
        np.ones(n),
        Estimand("estimate"),
        df=df,
        joint=Joint.from_covariance(cov, shared_variance=True),
        reasons=np.where(lost, "lost", "").astype(object),
    )
    return effects, Enumeration(np.where(lost, 0, z), corr, df, lost) if n <= 14 else None


@pytest.mark.parametrize("kind", LOADINGS)
@given(
    st.integers(0, 10**6),
    st.integers(2, 14),
    st.sampled_from([np.inf, 5]),
    st.sampled_from([0.01, 0.05, 0.5]),
)
def test_against_enumeration(kind, seed, n, df, alpha):
    rng = np.random.default_rng(seed)
    effects, truth = family(seed, n, kind, df, lost=rng.random(n) < rng.choice([0, 0.2]))
    if effects.dependence != "correlated":
        return
    result = di.dct(effects, combine="hybrid", alpha=alpha)
    assert result.summary_frame()["pvalue_adj"].tolist() == approx(truth.adjusted(), rel=1e-8)
    for subset in (np.ones(n, dtype=bool), *(rng.random((2, n)) < 0.5)):
        bounds = result.bounds(subset)
        assert (bounds.positive.lower, bounds.negative.lower) == truth.lower_bounds(subset, alpha)
        assert result.intersection_pvalue(subset) == approx(
            truth.intersection_pvalue(subset), rel=1e-8
        )


def test_top_k_groups_and_families():
    effects, truth = family(4, 12, "trial")
    result = pickle.loads(pickle.dumps(di.infer(effects, combine="hybrid")))
    top = result.top_k()
    assert top["positive_lower"].iloc[-1] + top["negative_lower"].iloc[-1] > 0
    for k, row in top.iterrows():
        subset = np.isin(np.arange(12), top["label"][:k])
        assert (row["positive_lower"], row["negative_lower"]) == truth.lower_bounds(subset, 0.05)
    for half, row in result.bounds_by(np.arange(12) // 6).iterrows():
        expected = truth.lower_bounds(np.arange(12) // 6 == half, 0.05)
        assert (row["positive_lower"], row["negative_lower"]) == expected
    joined = di.join({"a": effects, "b": family(5, 6, "trial")[0]}, independent=True)
    assert (
        di.infer_by(joined, "part", combine="hybrid").loc["a"].tolist()
        == result.to_series().tolist()
    )


def test_separate_variances_use_normal_scores():
    corr, t, df = 0.5 + 0.5 * np.eye(4), np.array([3.1, 2.8, 2.5, 1.0]), np.array([5, 9, 20, 9])
    result = di.dct(di.from_estimates(t, cov=corr, df=df), combine="hybrid")
    truth = Enumeration(stats.norm.isf(stats.t.sf(t, df)), corr)
    assert result.summary_frame()["pvalue_adj"].tolist() == approx(truth.adjusted())


def test_past_the_limit_answers_are_valid_and_say_so(monkeypatch):
    monkeypatch.setattr(set_search, "MAX_CELLS", 60)
    weaker = 0
    for seed in range(25):
        effects, truth = family(seed, 13, "trial")
        result, everyone = di.dct(effects, combine="hybrid"), np.ones(13, dtype=bool)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            adjusted, bounds = result.summary_frame()["pvalue_adj"], result.bounds()
            said = "stopped early" in result.report()
        lower, exact = (
            (bounds.positive.lower, bounds.negative.lower),
            truth.lower_bounds(everyone, 0.05),
        )
        assert (adjusted >= np.multiply(truth.adjusted(), 1 - 1e-9)).all() and np.less_equal(
            lower, exact
        ).all()
        differs = lower != exact or adjusted.tolist() != approx(truth.adjusted())
        assert said == bool(caught) and (said or not differs)
        weaker += differs
    assert weaker > 3


def test_refusals_and_progress(monkeypatch, capsys):
    with pytest.raises(di.DirinfError, match=r"at most 100.*infer\(effects\)"):
        di.infer(family(0, 101, "shared control")[0], combine="hybrid")
    effects = family(0, 6, "trial")[0]
    with pytest.raises(di.DirinfError, match="threshold"):
        di.dct(effects, combine="hybrid", threshold=0.9)
    with pytest.raises(di.DependenceError):
        di.partition(effects, combine="hybrid")
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    di.dct(effects, combine="hybrid").bounds()
    assert capsys.readouterr().err.endswith("6 of 6 steps\n")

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
from dirinf_sm.engine.correlated import CorrelatedHybrid
from dirinf_sm.engine.nodes import Nodes, Quota
from dirinf_sm.engine.partners import partnered
from dirinf_sm.engine.relaxation import curvature, relaxed
from dirinf_sm.engine.weighted_sums import WeightedSums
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


def endpoints(rng, n):
    """Three endpoints share their subgroups; the last may run against the others."""
    shared = np.sqrt(rng.uniform(0.2, 0.7, 3)) * [1, 1, rng.choice([1, -1])]
    outcomes = np.column_stack([shared, np.diag(np.sqrt(1 - shared**2))])
    return np.kron(outcomes, trial_correlation(rng, -(-n // 3)))[:n]


LOADINGS = {
    "endpoints": endpoints,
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


def statistics(rng, n, kind):
    """Return z and their correlation. Half the time, effects that cancel do so in z too."""
    loadings = LOADINGS[kind](rng, n)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    noise = rng.normal(size=loadings.shape[1])
    if rng.integers(2):
        return loadings @ (noise + rng.choice([1, 3]) * loadings[0]), loadings @ loadings.T
    return loadings @ noise + rng.choice([1.5, 2.5, 4, 9]), loadings @ loadings.T


@pytest.mark.parametrize("kind", LOADINGS)
@given(st.integers(0, 10**6), st.integers(3, 10))
def test_bounds_hold_for_every_set_of_a_node(kind, seed, n):
    rng = np.random.default_rng(seed)
    z, corr = statistics(rng, n, kind)
    test = WeightedSums(z, corr, corr.clip(0).sum(axis=1) * (rng.random(n) < 0.9), np.inf)
    state = rng.choice(["in", "open", "out"], (30, n), p=[0.2, 0.7, 0.1])
    state[:, :2] = "open"
    inside, open, wanted = state == "in", state == "open", rng.random(n) < 0.5
    places, point = rng.integers(1, open.sum(axis=1)), rng.random((30, n))
    # A node may have inherited its curvature from one with more open effects.
    bent = curvature(test, open | (rng.random((30, n)) < 0.1), point, 0.1 + rng.random((30, n)))
    nodes = Nodes(np.arange(30), inside.sum(axis=1) + places, inside, open, point, bent)
    quota = Quota(wanted, rng.integers(1 + np.minimum(places, (open & wanted).sum(axis=1))))
    critical = rng.uniform(0.7, 4, 30)

    sets = (np.arange(2**n)[:, None] >> np.arange(n) & 1) == 1
    variance = ((sets @ test.cov) * sets).sum(axis=1)
    for bound in (
        relaxed(test, nodes, critical, quota)[0],
        partnered(test, nodes, critical, quota),
    ):
        for i, (margin, penalty) in enumerate(zip(*bound, strict=True)):
            member = ((sets & ~open[i]) == inside[i]).all(axis=1)
            member &= sets.sum(axis=1) == nodes.size[i]
            member &= (sets & open[i] & wanted).sum(axis=1) >= quota.least[i]
            least = margin + sets @ penalty.clip(0) + ~sets @ (-penalty).clip(0)
            excess = sets @ test.scores - critical[i] * np.sqrt(variance.clip(0))
            assert (least <= excess)[member].all()
            assert (least <= 0)[member & (variance < 1e-9)].all()


@pytest.mark.parametrize("kind", LOADINGS)
@given(st.integers(0, 10**6), st.integers(2, 13), st.sampled_from([0, 500, 3000, 10**7]))
def test_the_search_needs_no_good_start_and_is_valid_at_any_limit(kind, seed, n, cells):
    rng = np.random.default_rng(seed)
    (z, corr), df, subset = statistics(rng, n, kind), rng.choice([np.inf, 2]), rng.random(n) < 0.6
    truth, found = Enumeration(z, corr, df), CorrelatedHybrid(z, corr, df, np.ones(n, dtype=bool))
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        patch.setattr(set_search._Search, "look_around", lambda self, nodes: None)
        patch.setattr(set_search, "MAX_CELLS", cells)
        pvalues = np.r_[found.adjusted, found.intersection_pvalue(subset)]
        bounds = found.lower_bounds(subset, 0.05)
    exact = np.r_[truth.adjusted(), truth.intersection_pvalue(subset)]
    assert all("limit of work" in str(warning.message) for warning in caught)
    if caught:
        assert cells < 10**7 and (pvalues >= exact * (1 - 1e-8)).all()
        assert np.less_equal(bounds, truth.lower_bounds(subset, 0.05)).all()
    else:
        assert pvalues == approx(exact, rel=1e-8, abs=0)
        assert bounds == truth.lower_bounds(subset, 0.05)


@pytest.mark.parametrize("seed", range(4))
def test_three_endpoints_of_16_rows_need_a_tenth_of_the_limit(seed, monkeypatch):
    monkeypatch.setattr(set_search, "MAX_CELLS", set_search.MAX_CELLS // 10)
    rng = np.random.default_rng(seed)
    loadings = endpoints(rng, 48)
    length = np.linalg.norm(loadings, axis=1)
    loadings /= length[:, None]
    # The treatment works throughout, with z = 3.5 in all 400 patients.
    z = loadings @ rng.normal(size=loadings.shape[1]) / 2 + 3.5 * length / 20
    found = CorrelatedHybrid(z, loadings @ loadings.T, np.inf, np.ones(48, dtype=bool))
    assert found.is_exact(0.05) and found.lower_bounds(np.arange(48) < 16, 0.05)[0] > 0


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

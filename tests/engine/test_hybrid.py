"""The hybrid test's calibration, and its shortcuts on families too large to enumerate."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special, stats

import dirinf_sm as di
from dirinf_sm.engine.hybrid import Candidates, Hybrid, _chance, _limits, _solve_levels, thresholds
from tests import oracle

TEST = Hybrid()


@pytest.mark.parametrize("m", [1, 2, 3, 10, 100])
def test_uniform_under_the_null(m):
    x = np.random.default_rng(m).random((20_000, m))
    pvalues = TEST.combine(TEST.scores(x), np.ones(x.shape, dtype=bool))
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001
    assert np.mean(pvalues <= 0.05) == approx(0.05, abs=0.005)


@pytest.mark.parametrize("x", [(0.02, 0.3), (0.1, 0.11), (0.6, 0.9), (1e-9, 0.9)])
def test_two_values_against_the_area_of_the_rejection_region(x):
    u = min(oracle.fisher(np.array(x)), -np.expm1(2 * np.log1p(-min(x))))
    c, product = -np.expm1(np.log1p(-u) / 2), np.exp(-special.gammainccinv(2, u))
    rest = integrate.quad(
        lambda t: np.exp(t) * min(1, max(c, product / np.exp(t))), np.log(c), 0, epsabs=0
    )
    assert TEST.pvalue(np.array(x)) == approx(c + rest[0], rel=1e-6)


def test_the_ends_of_the_scale():
    # Far out, Fisher's and Sidak's regions hardly overlap unless one value does all the work.
    for x in ([1e-300, 0.5], [1e-300] + [0.5] * 49, [1e-150, 1e-150]):
        u = min(oracle.fisher(np.array(x)), len(x) * min(x))
        assert u < TEST.pvalue(np.array(x)) <= 2 * u * (1 + 1e-12)
        assert TEST.pvalue(np.array(x)) == approx(oracle.hybrid(np.array(x)), rel=1e-9, abs=0)
    assert TEST.pvalue(np.array([1e-300])) == approx(1e-300, rel=1e-12, abs=0)
    for x, expected in (([0, 1], 0), ([0, 0], 0), ([1, 1, 1], 1), ([1], 1), ([5e-324, 1], 0)):
        assert TEST.pvalue(np.array(x, dtype=float)) == approx(expected, abs=1e-320)


def test_the_levels_at_which_it_rejects():
    sizes = np.array([2, 5, 10, 50, 1000])
    u = special.gammaincc(sizes, thresholds(1000, 0.05)[1][sizes])
    assert u == approx([0.038132, 0.032618, 0.030110, 0.027116, 0.025658], abs=1e-6)


@pytest.mark.parametrize("alpha", [1e-8, 0.05, 0.5])
def test_interpolated_thresholds_are_exact_to_rounding(alpha):
    sizes = np.r_[1:300, 300:9000:37, 990_000:1_000_001:997]
    u, (c, d) = _solve_levels(sizes.astype(float), alpha), thresholds(10**6, alpha)
    np.testing.assert_allclose(c[sizes], -np.expm1(np.log1p(-u) / sizes), rtol=1e-10)
    np.testing.assert_allclose(d[sizes], special.gammainccinv(sizes, u), rtol=1e-11)
    assert Candidates(sizes, d[sizes], c[sizes]).pvalues() == approx(alpha, rel=1e-9)


@pytest.mark.parametrize("shift", [0, 0.5, 3, 9])
def test_adjusted_pvalues_equal_the_quadratic_form(shift):
    x = np.sort(2 * special.ndtr(-np.abs(np.random.default_rng(1).normal(shift, 2, 300))))[::-1]
    t, sizes = -np.log(x), np.arange(1, 301)
    totals = np.r_[0, np.cumsum(t)[:-1]]
    expected = [
        Candidates(sizes, totals + np.maximum(t, own), np.exp(-np.maximum(t, own))).pvalues().max()
        for own in t
    ]
    np.testing.assert_allclose(TEST.closure(x).adjusted(), expected, rtol=1e-9)


def test_bounds_of_a_large_family_sit_exactly_on_the_edge():
    rng, n = np.random.default_rng(2), 9000
    z = rng.normal(rng.choice([-2, 0, 3], n))
    t, subset = -np.log(2 * special.ndtr(-np.abs(z))), rng.random(n) < 0.8
    c, d = thresholds(n, 0.05)

    def some_set_is_kept(up, down, lead):
        ups, downs, free = (np.r_[0, np.sort(t[m])] for m in (up, down, ~(up | down)))
        for b in range(min(len(downs), len(ups) - lead)):
            sizes = 2 * b + lead + np.arange(len(free))
            total = ups[: b + lead + 1].sum() + downs[: b + 1].sum() + np.cumsum(free)
            strongest = np.maximum(max(ups[b + lead], downs[b]), free)
            if ((total < d[sizes]) & (np.exp(-strongest) > c[sizes])).any():
                return True
        return False

    up = subset & (z > 0)
    for procedure, down in ((di.dct, up & False), (di.partition, subset & (z < 0))):
        result = procedure(di.from_estimates(z, 1.0), combine="hybrid")
        doubtful = up.sum() - result.bounds(subset).positive.lower
        assert some_set_is_kept(up, down, doubtful)
        assert not some_set_is_kept(up, down, doubtful + 1)


def test_the_schools(schools):
    row = di.infer(schools, combine="hybrid").to_series()
    assert (row["positive_lower"], row["found_positive"]) == (9, 8)
    assert di.partition(schools, combine="hybrid").bounds().positive == (10, 53)


def test_it_shows_all_that_fisher_or_sidak_shows_at_half_the_level(schools):
    hybrid = di.dct(schools, combine="hybrid").top_k()["positive_lower"]
    for combine in ("fisher", "sidak"):
        assert (
            hybrid >= di.dct(schools, combine=combine, alpha=0.025).top_k()["positive_lower"]
        ).all()


def test_simulate_takes_it():
    plans = [di.simulate([4] + [0] * 30, combine=c, runs=60, rng=0) for c in ("hybrid", "fisher")]
    assert plans[0].loc["discoveries", "mean"] > plans[1].loc["discoveries", "mean"] + 0.3


def test_at_one_u_the_pvalue_grows_with_the_size():
    sizes = np.unique(np.r_[1:200, np.geomspace(200, 1e6, 60).round()])
    for u in np.r_[
        np.geomspace(1e-300, 1e-3, 12),
        np.linspace(0.01, 0.99, 15),
        1 - np.geomspace(1e-3, 1e-12, 6),
    ]:
        level = np.full(len(sizes), u)
        pvalues = _chance(sizes, level, *_limits(sizes, level))
        assert (np.diff(pvalues) > -1e-11 * u).all(), u

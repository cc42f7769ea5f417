"""Paths that only larger families reach, against slower methods."""

import numpy as np
import pytest
from scipy import special, stats
from statsmodels.stats.multitest import multipletests

import dirinf_sm as di
from dirinf_sm.engine.class_counts import ClassCountClosure
from dirinf_sm.engine.sorting import weakest_first
from dirinf_sm.engine.sum_tests import AdaptiveLRT, Fisher, FTest
from dirinf_sm.procedures.local_tests import NAMED
from tests import oracle

TESTS = {name: test for name, (test, _) in NAMED.items()} | {"f": FTest(3.0)}
SUMS = [Fisher(), AdaptiveLRT(), FTest(2.0), FTest(500.0)]


def draw(rng, n):
    shift = rng.choice([0, 1, 2, 4]) * (rng.random(n) < rng.choice([0.3, 0.8, 1]))
    x = 2 * special.ndtr(-np.abs(rng.normal(shift)))
    return x.round(2) if rng.random() < 0.3 else x


@pytest.mark.parametrize("name", TESTS)
@pytest.mark.parametrize("seed", range(8))
def test_shortcuts_equal_counting_by_class(name, seed):
    rng = np.random.default_rng(seed)
    x = draw(rng, 70)
    fast, slow = TESTS[name].closure(x), ClassCountClosure(TESTS[name], x)
    oracle.assert_close(fast.adjusted(), slow.adjusted(), atol=1e-14)
    kind = rng.choice(3, 70, p=rng.dirichlet([3, 2, 3]))
    plus, minus = kind == 0, kind == 1
    oracle.assert_close(fast.covering(plus), slow.covering(plus))
    oracle.assert_close(fast.by_weight(plus, minus), slow.by_weight(plus, minus))
    for alpha in (0.0011, 0.0501, 0.3001, 0.4999):
        for against in (minus, minus & False):
            assert fast.heaviest(plus, against, alpha) == slow.heaviest(plus, against, alpha)


def test_modified_simes_where_large_members_cross_the_line():
    # The three small values fit the line for one large member, but push 0.51 under it.
    p = np.array([0.13, 0.26, 0.39, 0.499, 0.51]) / 2
    result = di.dct(di.from_pvalues(p), combine="msimes", alpha=0.45)
    truth = oracle.Enumeration.adaptive(p, oracle.msimes)
    assert truth.pvalues[-1] == pytest.approx(4 * 0.51 / 5)
    oracle.assert_closed_testing(result, truth, p > 0.1)
    assert result.bounds().positive.lower == 1


@pytest.mark.parametrize("test", SUMS, ids=["fisher", "alrt", "f2", "f500"])
@pytest.mark.parametrize("shift", [0.5, 3, 9])
def test_adjusted_pvalues_equal_the_quadratic_form(test, shift):
    x = np.sort(2 * special.ndtr(-np.abs(np.random.default_rng(1).normal(shift, 2, 600))))[::-1]
    t, sizes = test.scores(x), np.arange(1, 601)
    totals = np.r_[0, np.cumsum(t)[:-1]]
    expected = [test.tail(sizes, totals + np.maximum(t, own)).max() for own in t]
    np.testing.assert_allclose(test.closure(x).adjusted(), expected, rtol=1e-9)


@pytest.mark.parametrize("test", SUMS, ids=["fisher", "alrt", "f2", "f500"])
@pytest.mark.parametrize("alpha", [1e-8, 0.05, 0.5])
def test_interpolated_critical_values_are_exact_to_rounding(test, alpha):
    sizes = np.r_[1:9000:7, 199_000:200_001:13]
    exact = test.quantile(sizes.astype(float), alpha)
    np.testing.assert_allclose(test.critical_values(200_000, alpha)[sizes], exact, rtol=1e-11)


@pytest.mark.parametrize("alpha", [0.05, 0.5])
def test_bounds_of_a_large_family_sit_exactly_on_the_edge(alpha):
    rng, n = np.random.default_rng(2), 24_000
    z = rng.normal(rng.choice([-2, 0, 2], n))
    t, subset = -2 * np.log(2 * special.ndtr(-np.abs(z))), rng.random(n) < 0.9
    critical = np.r_[0, stats.chi2.isf(alpha, 2 * np.arange(1, n + 1))]

    def totals(members):
        return np.r_[0, np.cumsum(np.sort(t[members]))]

    def some_set_is_kept(up, down, lead):
        ups, downs, free = totals(up), totals(down), totals(~(up | down))
        return any(
            (ups[b + lead] + downs[b] + free < critical[2 * b + lead :][: len(free)]).any()
            for b in range(min(len(downs), len(ups) - lead))
        )

    up = subset & (z > 0)
    for procedure, down in ((di.dct, up & False), (di.partition, subset & (z < 0))):
        doubtful = (
            up.sum()
            - procedure(di.from_estimates(z, 1.0), alpha=alpha).bounds(subset).positive.lower
        )
        assert some_set_is_kept(up, down, doubtful)
        assert not some_set_is_kept(up, down, doubtful + 1)


@pytest.mark.parametrize("seed", range(6))
def test_adjusted_pvalues_equal_statsmodels(seed):
    x = draw(np.random.default_rng(seed), 1500)
    effects = di.from_pvalues(x, sign=1)
    for combine, method in (("simes", "hommel"), ("bonferroni", "holm")):
        adjusted = di.dct(effects, combine=combine).summary_frame()["pvalue_adj"]
        np.testing.assert_allclose(adjusted, multipletests(x, method=method)[1], rtol=1e-12)


def test_the_packed_sort_is_exact_for_values_that_differ_in_the_last_bits():
    rng = np.random.default_rng(0)
    close = 0.3 + rng.integers(500, size=3000) * 2.0**-54
    x = rng.permutation(np.r_[close, rng.random(3000), 0.0, -0.0, 5e-324, 1, 1])
    order, values = weakest_first(x)
    assert np.array_equal(values, np.sort(x)[::-1])
    assert np.array_equal(x[order], values)
    assert np.array_equal(np.sort(order), np.arange(len(x)))


def test_simes_with_pvalues_of_every_magnitude():
    x = np.r_[0, 0, 5e-324, 10.0 ** -np.arange(0, 300, 7.0), 1, 1]
    np.testing.assert_allclose(
        TESTS["simes"].closure(x).adjusted(),
        multipletests(x, method="hommel")[1],
        rtol=1e-12,
        atol=1e-320,
    )


@pytest.mark.parametrize("combine", list(NAMED))
def test_a_pvalue_equal_to_alpha_is_a_rejection(combine):
    for p in (0.025, 0.975):
        result = di.dct(di.from_pvalues([p]), combine=combine)
        assert result.bounds().positive.lower + result.bounds().negative.lower == 1
        assert result.summary_frame()["pvalue_adj"].item() <= 0.05

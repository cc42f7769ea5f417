"""Every shortcut against the plain definition."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dirinf_sm as di
from tests import oracle
from tests.oracle import Enumeration, alphas, assert_close, families

every_test = pytest.mark.parametrize("combine", [*oracle.COMBINERS, "f"])
independent_tests = pytest.mark.parametrize("combine", oracle.COMBINERS)


@every_test
@given(families(), alphas)
def test_dct_and_partitioning(combine, family, alpha):
    p, subset = family
    effects, p = oracle.effects_for(p, combine)
    truth = Enumeration.adaptive(p, oracle.definition(combine))
    oracle.assert_closed_testing(di.dct(effects, combine=combine, alpha=alpha), truth, subset)
    oracle.assert_partitioning(di.partition(effects, combine=combine, alpha=alpha), truth, subset)


@independent_tests
@given(families(6), alphas, st.lists(st.sampled_from([0, 0.1, 0.3, 0.5, 0.8, 1]), min_size=6))
def test_thresholds(combine, family, alpha, thresholds):
    p, subset = family
    for threshold in (thresholds[0], thresholds[: len(p)]):
        truth = Enumeration.adaptive(p, oracle.definition(combine), threshold)
        options = {"combine": combine, "alpha": alpha, "threshold": threshold}
        oracle.assert_closed_testing(di.dct(di.from_pvalues(p), **options), truth, subset)
        oracle.assert_partitioning(di.partition(di.from_pvalues(p), **options), truth, subset)


@independent_tests
@given(families(5), alphas, st.sampled_from([0.5, 0.3, 1.0]))
def test_inflated_level(combine, family, alpha, threshold):
    p, subset = family
    level = alpha / (1 - min(threshold, 1 - threshold) ** len(p))
    truth = Enumeration.adaptive(p, oracle.definition(combine), threshold)
    result = di.partition(
        di.from_pvalues(p), combine=combine, alpha=alpha, threshold=threshold, inflate_alpha=True
    )
    allowed = truth.confidence_set(subset, level)
    assert result.confidence_set(subset) == allowed
    assert result.bounds(subset).positive == (allowed[0], allowed[-1])
    frame = result.summary_frame()
    assert (frame["sign"] != "undecided").tolist() == oracle.rejects(
        truth.adjusted(), level
    ).tolist()
    assert (frame["sign"] != "undecided").equals(frame["pvalue_adj"] <= alpha)


@independent_tests
@given(families(7), alphas)
def test_unconditional_partitioning(combine, family, alpha):
    p, subset = family
    lean, test = p <= 0.5, oracle.definition(combine)
    truth = Enumeration(lean, lambda wrong: test(np.where(wrong ^ lean, 1 - p, p)))
    result = di.partition(di.from_pvalues(p), combine=combine, alpha=alpha, adaptive=False)
    oracle.assert_partitioning(result, truth, subset)


@every_test
@given(families(7), alphas)
def test_qualitative_interaction(combine, family, alpha):
    p, subset = family
    effects, p = oracle.effects_for(p, combine)
    test, (x, lean) = oracle.definition(combine), oracle.conditional(p)
    overall = max(test(x[side]) if side.any() else 1.0 for side in (lean, ~lean))

    def pvalue(wrong):
        if not wrong.any():
            return 1.0
        return overall if wrong[lean].all() or wrong[~lean].all() else test(x[wrong])

    truth = Enumeration(lean, pvalue)
    for follow_up, check in (
        ("dct", oracle.assert_closed_testing),
        ("partition", oracle.assert_partitioning),
    ):
        result = di.qualitative_interaction(
            effects, combine=combine, alpha=alpha, follow_up=follow_up
        )
        assert_close(result.pvalue, overall)
        check(result, truth, subset)


@independent_tests
@pytest.mark.parametrize("adaptive", [True, False])
@given(families(7), alphas)
def test_partial_conjunction(combine, adaptive, family, alpha):
    p, _ = family
    n, test, (x, lean) = len(p), oracle.definition(combine), oracle.conditional(p)
    result = di.partial_conjunction(
        di.from_pvalues(p), combine=combine, alpha=alpha, adaptive=adaptive
    )
    sides = (x[lean], x[~lean]) if adaptive else (p, 1 - p)
    lower = []
    for name, values in zip(("positive", "negative"), sides, strict=True):
        # With fewer than r real effects, all but r - 1 of these are null.
        expected = [
            max(test(np.array(nulls)) for nulls in combinations(values, len(values) - r + 1))
            if r <= len(values)
            else 1
            for r in range(1, n + 1)
        ]
        assert_close(result.summary_frame()[f"pvalue_{name}"], expected)
        rejected = np.cumprod(oracle.rejects(expected, alpha if adaptive else alpha / 2)).sum()
        lower.append(rejected if adaptive else min(rejected, (values < 0.5).sum()))
        assert (result.summary_frame()[f"pvalue_adj_{name}"] <= alpha).sum() == lower[-1]
    assert result.bounds().positive == (lower[0], n - lower[1])
    assert result.bounds().negative.lower == (0 if adaptive else lower[1])


CRITICAL = {
    "holm": lambda i, n, alpha: alpha / (2 * (n - i + 1)),
    "holm-2n": lambda i, n, alpha: alpha / (2 * n - i + 1),
    "guo-romano": lambda i, n, alpha: alpha / (n - i + 1 + alpha),
    "bh": lambda i, n, alpha: i * alpha / (2 * n),
    "guo-romano-fdr": lambda i, n, alpha: i * alpha / n,
}


@pytest.mark.parametrize("method", CRITICAL)
@given(families(12), alphas)
def test_stepwise_against_critical_values(method, family, alpha):
    p, subset = family
    near, ranks = np.minimum(p, 1 - p), np.arange(1, len(p) + 1)
    passed = oracle.rejects(np.sort(near), CRITICAL[method](ranks, len(p), alpha))
    fdr = method in ("bh", "guo-romano-fdr")
    count = ranks[passed].max(initial=0) if fdr else np.cumprod(passed).sum()
    found = near <= np.sort(near)[count - 1] if count else subset & False
    other = "non-positive" if "romano" in method else "negative"
    result = di.stepwise(di.from_pvalues(p), method, alpha=alpha)
    expected = np.where(found, np.where(p <= 0.5, "positive", other), "undecided")
    assert result.summary_frame()["sign"].tolist() == expected.tolist()
    if not fdr:
        bounds = result.bounds(subset)
        assert bounds.positive.lower == (found & subset & (p <= 0.5)).sum()
        assert bounds.nonpositive.lower == (found & subset & (p > 0.5)).sum()


@pytest.mark.parametrize("combine", list(oracle.NAMED))
@given(families(12), alphas, st.randoms(use_true_random=False))
def test_invariants(combine, family, alpha, random):
    p, subset = family
    options, effects = {"combine": combine, "alpha": alpha}, di.from_pvalues(p)
    closed, parted = di.dct(effects, **options), di.partition(effects, **options)
    assert parted.bounds(subset).positive.lower >= closed.bounds(subset).positive.lower
    assert parted.bounds(subset).positive.upper <= closed.bounds(subset).positive.upper

    order = random.sample(range(len(p)), len(p))
    for result, procedure in ((closed, di.dct), (parted, di.partition)):
        shuffled = procedure(di.from_pvalues(p[order], labels=order), **options)
        assert shuffled.bounds(np.flatnonzero(subset)) == result.bounds(subset)
        assert_close(
            shuffled.summary_frame().sort_index()["pvalue_adj"],
            result.summary_frame()["pvalue_adj"],
        )
        top = result.top_k()
        assert top.drop(columns="label").equals(shuffled.top_k().drop(columns="label"))
        for k in top.index:
            assert result.bounds(top["label"][:k].tolist()).positive == tuple(
                top.loc[k, ["positive_lower", "positive_upper"]]
            )


@pytest.mark.parametrize("combine", list(oracle.NAMED))
@given(
    st.lists(st.floats(-45, 45).filter(lambda z: abs(z) > 1e-9), min_size=1, max_size=12), alphas
)
def test_negating_effects_mirrors_dct(combine, z, alpha):
    up, down = (
        di.dct(di.from_estimates(s * np.array(z), 1.0), combine=combine, alpha=alpha)
        for s in (1, -1)
    )
    assert (up.bounds().positive, up.bounds().negative) == (
        down.bounds().negative,
        down.bounds().positive,
    )
    assert up.summary_frame()["pvalue_adj"].equals(down.summary_frame()["pvalue_adj"])

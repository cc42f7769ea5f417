"""Figures printed in Heller and Solari (2023)."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import dirinf_sm as di


def found(result):
    return tuple(result.to_series()[["found_positive", "found_negative"]])


def test_breast_cancer_subgroups(breast_cancer):
    assert breast_cancer.statistic == approx([2.051, -1.635, -0.764, -2.708], abs=6e-4)
    result = di.dct(breast_cancer, combine="simes")
    assert result.summary_frame()["pvalue_adj"].tolist() == approx(
        [0.1209, 0.2039, 0.4451, 0.0271], abs=1e-4
    )
    assert result.bounds() == (4, (0, 3), (1, 4), (1, 4))
    # The paper prints 0.1158, which is below this set's own p-value.
    assert result.intersection_pvalue([True, True, True, False]) == approx(0.1209, abs=1e-4)
    assert di.partition(breast_cancer, combine="simes").bounds().positive == (1, 3)


@pytest.mark.parametrize(
    ("follow_up", "other"), [("dct", "negative"), ("partition", "non-positive")]
)
def test_breast_cancer_interaction(breast_cancer, follow_up, other):
    result = di.qualitative_interaction(breast_cancer, combine="simes", follow_up=follow_up)
    assert result.pvalue == approx(0.0403, abs=1e-4)
    assert result.summary_frame()["sign"].tolist() == ["positive", "undecided", "undecided", other]
    assert result.bounds().positive == (1, 3)
    assert result.bounds(alpha=0.03).positive == (0, 4)


def test_gail_simon(breast_cancer):
    table = di.datasets.load_gail_simon()
    raw = di.from_estimates(
        table["treated"] - table["control"], np.hypot(table["treated_se"], table["control_se"])
    )
    assert di.gail_simon(raw).pvalue == approx(0.0877, abs=1e-4)
    assert di.gail_simon(breast_cancer).pvalue == approx(0.0910, abs=1e-4)
    assert di.gail_simon(di.from_estimates([1, 2, 3], 1.0)).pvalue == 1
    pooled = di.gail_simon(di.from_estimates([3, -2.5], 1.0, df=6, pooled=True))
    assert (pooled.statistic, pooled.pvalue) == approx((6.25, stats.t.sf(2.5, 6)))


@pytest.mark.parametrize(
    ("combine", "closed", "parted", "named"),
    [
        ("fisher", (9, 56), (10, 53), 4),
        ("simes", (8, 56), (8, 55), 8),
        ("msimes", (8, 56), (8, 54), 8),
        ("alrt", (9, 55), (11, 53), 5),  # The paper prints 56; see the next test.
    ],
)
def test_school_table(schools, combine, closed, parted, named):
    for procedure, bounds in ((di.dct, closed), (di.partition, parted)):
        result = procedure(schools, combine=combine)
        assert (result.bounds().positive, found(result)) == (bounds, (named, 0))


def test_the_adaptive_lrt_shows_one_negative_school_though_the_paper_prints_none(schools):
    # Of the sets that hold every negative-leaning school, those that add the weakest
    # others have the largest p-values. All are rejected, so one school is negative.
    z = schools.statistic
    totals = (z[z < 0] ** 2).sum() + np.r_[0, np.cumsum(np.sort(z[z >= 0] ** 2))]
    largest = stats.chi2.sf(totals, (z < 0).sum() + np.arange(len(totals))).max()
    assert largest == approx(0.0332, abs=1e-4)
    result = di.dct(schools, combine="alrt")
    assert result.intersection_pvalue(z < 0) == approx(largest)
    assert result.bounds().negative.lower == 1


def test_school_top_k_figure(schools):
    top = di.partition(schools).top_k()
    lower = [1, 2, 3, 4, 4, 5, 6, 6, 6] + [7] * 4 + [8] * 11 + [9] * 21 + [10] * 11
    upper = [*range(1, 38), *range(37, 50), *range(49, 53), 52, 53]
    assert (top["positive_lower"].tolist(), top["positive_upper"].tolist()) == (lower, upper)


@pytest.mark.parametrize(
    ("method", "counts"),
    [("holm", (8, 0)), ("guo-romano", (8, 1)), ("bh", (11, 2)), ("guo-romano-fdr", (12, 4))],
)
def test_school_stepwise(schools, method, counts):
    assert found(di.stepwise(schools, method)) == counts


def test_recovery_orthants(blankets):
    assert blankets.df.tolist() == [37] * 3
    frame = di.partition(blankets, alpha=0.1).summary_frame()
    assert frame["pvalue_adj"].tolist() == approx([0.25927, 0.00006, 0.09807], abs=5e-4)
    assert frame["sign"].tolist() == ["undecided", "non-positive", "non-positive"]


def test_a_confidence_set_with_a_gap():
    result = di.partition(di.from_pvalues([0.19, 0.19]), alpha=0.3, inflate_alpha=True)
    assert result.confidence_set() == [0, 2]

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import dirinf_sm as di

ESTIMATE, SE = np.array([0.6, -0.3]), np.array([0.2, 0.1])


def test_every_way_to_give_the_error():
    margin = stats.t.ppf(0.95, 12) * SE
    limits = ESTIMATE - margin, ESTIMATE + margin
    for options in (
        {"se": SE},
        {"variance": SE**2},
        {"cov": np.diag(SE**2)},
        {"ci": limits, "ci_level": 0.9},
        {"ci": np.column_stack(limits), "ci_level": 0.9},
    ):
        effects = di.from_estimates(ESTIMATE, df=12, **options)
        assert effects.pvalues == approx(stats.t.sf([3, -3], 12))
        assert (effects.dependence, effects.corr) == ("independent", None)


def test_both_tails_stay_accurate():
    frame = di.from_estimates([37, -37, 40, -40], 1.0).to_frame()
    assert frame["pvalue"].tolist() == approx(
        [2 * stats.norm.sf(37)] * 2 + [0, 0], rel=1e-10, abs=0
    )
    assert di.from_pvalues([1e-200], sign=[-1]).to_frame()["pvalue"].item() == 1e-200


def test_ratios_as_papers_print_them():
    table = {"HR": [0.66, 1.25], "low": [0.49, 0.81], "high": [0.90, 1.93]}
    effects = di.from_estimates("HR", ci=("low", "high"), ratio=True, data=table)
    assert effects.statistic == approx([-2.679, 1.007], abs=1e-3)
    assert (effects.notes, effects.direction) == ((), "the ratios as given; positive means above 1")
    assert di.from_estimates([1.2], [0.1], ratio=True, null=1.25).statistic[0] < 0
    with pytest.raises(ValueError, match="Pass ratio=True"):
        di.from_estimates("HR", ci=("low", "high"), data=table)
    assert "ratio=True" in di.from_estimates([1.05], ci=([1.01], [1.09])).notes[0]
    assert "not symmetric" in di.from_estimates([0.9], ci=([0.2], [1.1]), ratio=True).notes[0]
    assert "logarithms" in di.from_pvalues([0.01, 0.3], sign=table["HR"]).notes[0]


def test_series_and_covariances_are_matched_by_label():
    estimate, se = pd.Series(ESTIMATE, ["a", "b"]), pd.Series(SE, ["a", "b"])
    assert di.from_estimates(estimate, se[::-1]).statistic == approx([3, -3])
    assert list(di.from_estimates(estimate, se, labels=pd.Series({"b": "B", "a": "A"})).labels) == [
        "A",
        "B",
    ]
    cov = pd.DataFrame([[0.01, 0.01], [0.01, 0.04]], ["b", "a"], ["b", "a"])
    effects = di.from_estimates(estimate, cov=cov)
    assert (effects.statistic, effects.corr[0, 1]) == (approx([3, -3]), approx(0.5))
    assert di.from_pvalues({"a": 0.02, "b": 0.04}, sign={"b": "-", "a": "+"}).pvalues == approx(
        [0.01, 0.98]
    )


@pytest.mark.parametrize("dtype", ["Float64", "float64[pyarrow]", "object", "string", "category"])
def test_other_dtypes_and_dropped_rows(dtype):
    table = pd.DataFrame({"b": [0.6, None, -0.3], "se": [0.2, 0.1, 0.1]}, ["x", "y", "z"]).astype(
        dtype
    )
    with pytest.raises(ValueError, match="in row 'y': the value is missing"):
        di.from_estimates("b", "se", data=table)
    effects = di.from_estimates("b", "se", data=table, missing="drop")
    assert effects.statistic == approx([3, -3])
    assert "missing values in b: y" in str(di.infer(effects))


def test_dropping_a_row_drops_its_covariance():
    cov = np.array([[1, 0, 0.3], [0, 1, 0], [0.3, 0, 1]])
    assert di.from_estimates([1, np.nan, 2], cov=cov, missing="drop").corr[0, 1] == approx(0.3)


def test_labels_from_several_columns():
    schools = di.datasets.load_school_calendar()
    effects = di.from_estimates("yi", variance="vi", labels=["district", "school"], data=schools)
    assert (effects.labels.names, effects.labels[0]) == (["district", "school"], (11, 1))
    assert di.from_estimates(ESTIMATE, SE, labels=effects.labels[:2]).labels.equals(
        effects.labels[:2]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"se": [0.1, np.nan]}, "row 1: the value is missing"),
        ({"se": np.ma.array([1, 1], mask=[0, 1])}, "row 1: the value is missing"),
        ({"se": [0.1, np.inf]}, "row 1: it must be positive and finite"),
        ({"se": [0, 0.1]}, "row 0: it must be positive"),
        ({"variance": [1, -1]}, "row 1: it must be positive"),
        ({"estimate": [np.inf, 1], "se": SE}, "row 0: it must be finite"),
        ({"estimate": [], "se": []}, "no rows"),
        ({"se": [1, 2, 3]}, "estimate has 2, se has 3"),
        ({"se": [1]}, "unequal lengths"),
        ({"se": SE, "labels": ["a", None]}, "label is missing"),
        ({"se": SE, "variance": SE}, "exactly one"),
        ({}, "exactly one"),
        ({"se": "se"}, "data="),
        ({"se": {0.1, 0.2}}, "no order"),
        ({"se": np.ones((2, 2))}, "one column"),
        ({"se": [[1, 2], [3, 4]]}, "not a number"),
        ({"ci": ([0.7, -1], [1, 1])}, "row 0: the estimate lies outside"),
        ({"ci": ([1, 1], [-1, -1])}, "lower limit must be below"),
        ({"ci": ([-1, -1], [1, 1]), "ci_level": 95}, "ci_level"),
        ({"ci": "95% CI"}, "two columns"),
        ({"se": SE, "ratio": True}, "row 1: it must be positive"),
        ({"se": SE, "pooled": True}, "df="),
        ({"se": SE, "df": 0}, "degrees of freedom must be positive"),
        ({"se": SE, "missing": "ignore"}, "missing="),
        ({"cov": [[1, 2], [2, 1]]}, "positive semi-definite"),
        ({"cov": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"cov": [1, 1]}, "square"),
        ({"cov": np.broadcast_to(1.0, (2001, 2001))}, "limited to 2,000"),
    ],
)
def test_bad_estimates(options, message):
    with pytest.raises(di.DirinfError, match=message) as caught:
        di.from_estimates(**{"estimate": ESTIMATE, **options})
    assert isinstance(caught.value, ValueError | TypeError)


@pytest.mark.parametrize(
    ("pvalues", "sign", "message"),
    [
        ([0.1, 1.2], None, r"row 1: a p-value must lie in \[0, 1\]"),
        ([-0.1], None, "must lie in"),
        ([0.1], [0], "no direction"),
        ([0.1], [True], "booleans"),
        (["<0.001"], None, "two-sided"),
        ([">0.05"], [1], "not a number"),
        ([0.1, "NS"], [1, 1], "'NS' in row 1"),
    ],
)
def test_bad_pvalues(pvalues, sign, message):
    with pytest.raises(di.DirinfError, match=message):
        di.from_pvalues(pvalues, sign=sign)


def test_a_pvalue_given_as_a_limit():
    effects = di.from_pvalues([" < 0,001", "0,5", 1], sign=[-2.0, 1, 0])
    assert effects.to_frame()["pvalue"].tolist() == [0.001, 0.5, 1]
    assert "taken at that limit" in effects.notes[0]

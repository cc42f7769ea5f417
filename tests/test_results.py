import pickle

import numpy as np
import pandas as pd
import pytest

import dirinf_sm as di

BOUND_COLUMNS = ["size"] + [
    f"{sign}_{end}"
    for sign in ("positive", "negative", "nonpositive")
    for end in ("lower", "upper")
]


@pytest.fixture
def result():
    return di.dct(di.from_pvalues([1e-4, 1 - 1e-4, 0.4], labels=["north", "south", "west"]))


def test_ways_to_name_a_subset(result):
    expected = di.Bounds(1, (0, 0), (1, 1), (1, 1))
    mask = pd.Series({"west": False, "north": False, "south": True})
    for subset in (
        "south",
        ["south"],
        {"south"},
        ("south", "south"),
        iter(["south"]),
        pd.Index(["south"]),
        [False, True, False],
        mask,
        mask.astype("boolean"),
    ):
        assert result.bounds(subset) == expected
    assert result.bounds([]) == (0, (0, 0), (0, 0), (0, 0))
    assert {
        type(x)
        for x in (result.bounds().size, *result.bounds().positive, *result.bounds().negative)
    } == {int}


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        (["suoth"], "Did you mean 'south'"),
        ([0, 1], "no effect labelled 0"),
        (slice(2), "Positions are never used"),
        ([True, False], "each of the 3 effects"),
        ([1, 0, 1], "Pass booleans"),
        (pd.Series([True, False, True]), "matched by label"),
        (pd.array([True, None, True]), "missing entries"),
        ([["north"]], "flat list"),
    ],
)
def test_bad_subsets(result, subset, message):
    with pytest.raises(di.DirinfError, match=message):
        result.bounds(subset)


def test_integer_and_boolean_labels_are_labels():
    assert di.dct(di.from_pvalues([1e-4, 0.4], labels=[1, 0])).bounds([1]).positive == (1, 1)
    result = di.dct(di.from_pvalues([0.4, 1e-4], labels=[False, True]))
    assert (
        result.bounds([True]).positive == result.bounds(np.array([False, True])).positive == (1, 1)
    )


def test_bounds_by_district_share_one_guarantee():
    data = di.datasets.load_school_calendar()
    result = di.partition(di.from_estimates("yi", variance="vi", data=data))
    table = result.bounds_by(data["district"][::-1])
    assert (list(table.columns), table.index.name, len(table)) == (BOUND_COLUMNS, "district", 11)
    for district, row in table.iterrows():
        size, *intervals = result.bounds(data["district"] == district)
        assert row.tolist() == [size, *np.ravel(intervals)]
    nested = di.partition(
        di.from_estimates("yi", variance="vi", labels=["district", "school"], data=data)
    )
    assert nested.bounds_by("district").equals(table)
    assert nested.bounds(27).size == nested.bounds([(27, 1), (27, 2), (27, 3), (27, 4)]).size == 4
    assert nested.bounds((27, 1)).size == 1


def test_other_ways_to_group(result):
    assert result.bounds_by({"a": ["north", "south"], "b": ["south"]})[
        "negative_lower"
    ].tolist() == [1, 1]
    assert result.bounds_by({"west": 2, "north": 1, "south": 2})["size"].to_dict() == {1: 1, 2: 2}
    for groups, message in (
        ([1, None, 2], "No group is given for 'south'"),
        ([1, 2], "one entry"),
        ({"north": 1}, "no entry for"),
    ):
        with pytest.raises(ValueError, match=message):
            result.bounds_by(groups)


def test_the_columns_that_programs_rely_on(result):
    assert list(result.summary_frame()) == [
        "estimate",
        "se",
        "statistic",
        "pvalue",
        "pvalue_adj",
        "sign",
    ]
    row = result.to_series()
    assert list(row.index) == [
        *BOUND_COLUMNS,
        "found_positive",
        "found_negative",
        "procedure",
        "combine",
        "alpha",
    ]
    assert row.tolist() == [3, 1, 2, 1, 2, 1, 2, 1, 1, "dct", "fisher", 0.05]
    assert list(result.top_k(2)) == [*BOUND_COLUMNS, "label"]
    assert list(result.top_k(2).index) == [1, 2]


def test_another_alpha_leaves_the_result_as_it_was(schools):
    result = di.partition(schools)
    before = repr(result)
    assert result.bounds(alpha=0.3) == di.partition(schools, alpha=0.3).bounds() != result.bounds()
    frame = result.summary_frame()
    frame.iloc[:, :5] = 0.0
    assert repr(result) == before


def test_every_kind_of_result_pickles(schools, blankets):
    for result in (
        di.dct(schools, combine="msimes"),
        di.partition(schools, adaptive=False),
        di.partition(blankets),
        di.infer(blankets),
        di.stepwise(schools, "bh"),
        di.qualitative_interaction(schools),
        di.partial_conjunction(schools),
        di.gail_simon(schools),
    ):
        fresh, text = pickle.dumps(result), repr(result)
        assert repr(pickle.loads(fresh)) == repr(pickle.loads(pickle.dumps(result))) == text
        assert len(pickle.dumps(result)) < 50_000


def test_questions_that_a_procedure_cannot_answer(schools):
    fdr, conjunction = di.stepwise(schools, "bh"), di.partial_conjunction(schools)
    for ask, message in [
        (fdr.bounds, "no confidence bounds"),
        (fdr.top_k, "no confidence bounds"),
        (di.dct(schools).count_pvalues, "Only partitioning"),
        (di.dct(schools).confidence_set, "Only partitioning"),
        (lambda: conjunction.bounds([0]), "whole family only"),
        (conjunction.top_k, "whole family only"),
        (conjunction.plot_forest, "whole family only"),
    ]:
        with pytest.raises(ValueError, match=message):
            ask()
    assert fdr.to_series()["positive_lower"] is pd.NA


def test_work_of_minutes_is_refused_at_once():
    large = di.from_estimates(np.random.default_rng(0).normal(size=20_000), 1.0)
    for ask in (
        di.dct(large).top_k,
        di.partition(large).count_pvalues,
        di.partition(large, combine="simes").count_pvalues,
        di.dct(large).plot_forest,
        di.dct(di.from_pvalues(np.full(250_001, 0.3)), combine="hybrid").summary_frame,
        lambda: di.dct(large, combine=np.max),
        lambda: di.partition(large, combine="max-t"),
        lambda: di.partition(large, combine="fisher", adaptive=False),
    ):
        with pytest.raises(ValueError, match=r"limit.*\d"):
            ask()
    assert len(di.dct(large).top_k(3)) == 3

"""Counts, means and correlations, from tables of studies and from raw rows."""

from fractions import Fraction
from math import comb

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import dirinf_sm as di


def exact_tails(x, n1, y, n0):
    ways = [comb(n1, k) * comb(n0, x + y - k) for k in range(x + y + 1)]
    sides = ways[x + 1 :], ways[:x]
    return [float((sum(side) + Fraction(ways[x], 2)) / sum(ways)) for side in sides]


@given(st.integers(1, 300), st.integers(1, 300), st.floats(0, 1), st.floats(0, 1))
def test_mid_p_is_exact_in_both_tails(n1, n0, a, b):
    x, y = round(a * n1), round(b * n0)
    right, left = exact_tails(x, n1, y, n0)
    for measure in ("OR", "rr", "RD"):
        row = di.from_counts([x], [n1], [y], [n0], measure=measure).to_frame().iloc[0]
        assert row["pvalue_right"] == approx(right, rel=1e-9, abs=0)
        assert row["pvalue"] == approx(2 * min(right, left), rel=1e-9, abs=0)


def test_a_tail_that_underflows_keeps_a_finite_statistic():
    effects = di.from_counts([5000], [5000], [0], [5000], measure="RD")
    assert (effects.pvalues[0], effects.estimate[0]) == (0, 1)
    assert 100 < effects.statistic[0] < 130 and effects.se[0] > 0


def test_zero_cells_drop_no_study():
    effects = di.from_counts([0, 1, 0, 9], [116, 44, 70, 9], [3, 3, 0, 8], [117, 35, 58, 8])
    assert effects.estimate[:2] == approx(np.log([0.5 * 114.5 / 116.5 / 3.5, 32 / 43 / 3]))
    assert effects.pvalues[2:].tolist() == [0.5, 0.5]
    assert effects.to_frame()["not_estimable"].tolist() == ["", "", "no events", "only events"]
    result = di.meta_analysis(effects)
    assert result.pooled == di.meta_analysis(effects[[0, 1]]).pooled
    assert (result.bounds().size, "missing" in result.report()) == (4, False)
    assert di.from_counts([0], [30], [3], [90], measure="RD").estimate == approx([-1 / 30])


def test_sparse_unequal_arms_are_a_caution_for_partitioning_only():
    effects = di.from_counts([1, 0], [30, 30], [2, 4], [270, 260])
    for procedure, cautioned in ((di.partition, True), (di.dct, False)):
        assert ("Caution" in " ".join(procedure(effects).notes)) == cautioned


@pytest.mark.parametrize(("n1", "sd1", "capped"), [(30, 3, False), (3, 3, False), (3, 0.2, True)])
def test_capped_welch(n1, sd1, capped):
    welch = stats.ttest_ind_from_stats(2, sd1, n1, 1, 1, 30, equal_var=False, alternative="greater")
    cap = (1 / n1 + 1 / 30) ** 2 / (1 / n1**2 / (n1 - 1) + 1 / 900 / 29)
    for measure in ("MD", "smd"):
        effects = di.from_means([2], [sd1], [n1], [1], [1], [30], measure=measure)
        expected = stats.t.sf(welch.statistic, cap) if capped else welch.pvalue
        assert effects.pvalues == approx([expected])
        many = di.from_means([2] * 30, sd1, n1, 1, 1, 30, measure=measure)
        assert ("clearly differ in spread" in " ".join(many.notes)) == (n1 == 3)


def test_correlations_are_held_as_z_and_shown_as_r(trial):
    test = stats.pearsonr(trial["y"][:20], trial["age"][:20])
    effects = di.from_correlations([test.statistic], [20])
    assert effects.to_frame()[["pvalue", "r"]].iloc[0].tolist() == approx(
        [test.pvalue, test.statistic]
    )
    assert f"[{test.confidence_interval().low:.2f}, ".replace("-", "−") in str(di.infer(effects))


@pytest.mark.parametrize(
    ("adapter", "arguments", "message"),
    [
        (di.from_counts, (11, 10, 1, 10), "more events than participants"),
        (di.from_counts, (1.5, 10, 1, 10), "whole number"),
        (di.from_counts, (-1, 10, 1, 10), "whole number"),
        (di.from_counts, (0, 10, 0, 0), "control_total is 0.0 in row 0"),
        (di.from_counts, (1, 10, None, 10), "missing"),
        (di.from_means, (1, -1, 9, 1, 1, 9), "cannot be negative"),
        (di.from_means, (1, 1, 1, 1, 1, 9), "at least 2"),
        (di.from_correlations, (1.2, 30), "between -1 and 1"),
        (di.from_correlations, (0.2, 3), "at least 4"),
    ],
)
def test_refusals(adapter, arguments, message):
    with pytest.raises(di.DirinfError, match=message):
        adapter(*arguments)


def test_a_shared_control_arm_gets_a_check():
    effects = di.from_counts([3, 5, 4], [50, 52, 70], [9, 9, 9], [49, 49, 71])
    assert effects.notes[0].startswith("Check: 0 and 1 have the same figures")


@pytest.mark.parametrize(
    ("response", "measure"), [("y", None), ("y", "SMD"), ("relapse", None), ("relapse", "rd")]
)
def test_raw_rows_equal_their_summaries(trial, response, measure):
    keys = ["stage", "sex"]
    table = trial.groupby([*keys, "treat"])[response].agg(["mean", "std", "sum", "count"]).unstack()
    adapter, figures = (
        (di.from_means, ["mean", "std"]) if response == "y" else (di.from_counts, ["sum"])
    )
    columns = [table[name, arm] for arm in (1, 0) for name in (*figures, "count")]
    expected = adapter(*columns, **({"measure": measure} if measure else {})).to_frame()
    if response == "relapse":
        trial[response] = trial[response] == 1
    effects = di.from_groups(trial, response, "arm", keys, control="placebo", measure=measure)
    pd.testing.assert_frame_equal(effects.to_frame(), expected, check_index_type=False)
    assert effects.direction.endswith("with arm = drug")


def test_groups_that_cannot_be_compared_stop_nothing():
    rows = {
        "g": list("aaaabbcccdddd"),
        "t": [0, 0, 1, 1, 1, 1, 0, 1, 1, 0, 0, 1, 1],
        "y": [1, 2, 8, 9, 1, 2, 1, 2, 3, 0.1 + 0.2, 0.1 + 0.2, 0.3, 0.3],
    }
    effects = di.from_groups(rows, "y", "t", "g")
    reasons = ["", "an arm has no rows", "an arm has one row", "the outcome does not vary"]
    assert effects.to_frame()["not_estimable"].tolist() == reasons
    assert effects.pvalues[1:].tolist() == [0.5] * 3
    assert str(di.infer(effects)).count("not estimable") == 3
    assert di.stepwise(effects, "max-t").summary_frame()["pvalue_adj"].notna().all()
    with pytest.raises(di.DirinfError, match="'b' is not estimable: an arm has no rows"):
        di.from_groups(rows, "y", "t", "g", unusable="raise")
    with pytest.raises(di.DirinfError, match="not 0/1 or boolean"):
        di.from_groups(rows, "y", "t", "g", measure="OR")


def test_arms_that_share_a_control_are_not_independent(trial):
    effects = di.from_groups(trial, "y", "arm3", "stage", control="placebo")
    assert (effects.labels.names, effects.dependence) == (["stage", "arm3"], "unknown")
    assert effects[effects.labels.get_level_values("arm3") == "low"].dependence == "independent"

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import dirinf_sm as di


def test_group_means_equal_a_cell_means_regression(trial):
    effects = di.from_anova(trial, "y", "stage", null=0.1)
    expected = di.from_results(smf.ols("y ~ 0 + stage", trial).fit(), null=0.1)
    assert effects.pvalues == approx(expected.pvalues)
    assert (effects.dependence, effects.corr, di.infer(effects).procedure) == (
        "pooled",
        None,
        "closed-f",
    )


def test_comparisons_within_subgroups(trial):
    expected = di.from_subgroups(smf.ols("y ~ treat * stage", trial).fit(), "treat", "stage")
    for options in (
        {"group": "arm", "control": "placebo"},
        {"group": "treat"},
        {"group": "arm", "contrasts": {"gain": {"drug": 1, "placebo": -1}}},
    ):
        effects = di.from_anova(trial, "y", by="stage", **options)
        assert (effects.pvalues, effects.dependence) == (approx(expected.pvalues), "pooled")
        assert list(effects.labels) == ["I", "II", "III"]


def test_all_pairs_have_a_singular_correlation(trial):
    pairs = {f"{a}-{b}": {a: 1, b: -1} for a, b in [("I", "II"), ("I", "III"), ("II", "III")]}
    result = di.infer(di.from_anova(trial, "y", "stage", contrasts=pairs))
    assert np.linalg.matrix_rank(result.effects.corr) == 2
    assert result.summary_frame().loc["I-III", "sign"] == "positive"


def test_groups_from_two_columns(trial):
    effects = di.from_anova(trial, "y", ["arm", "sex"], control=("placebo", "f"))
    assert effects.direction.startswith("each level of arm, sex minus placebo, f")
    assert list(effects.labels) == [("drug", "f"), ("drug", "m"), ("placebo", "m")]


def test_too_many_correlated_effects_still_get_a_valid_answer():
    rows = np.arange(1001 * 6)
    data = {
        "y": np.random.default_rng(0).normal(size=len(rows)),
        "arm": rows % 3,
        "site": rows // 6,
    }
    result = di.infer(di.from_anova(data, "y", "arm", control=0, by="site"))
    assert (len(result.effects), result.effects.corr, result.procedure) == (2002, None, "holm-2n")
    assert "more than 2,000 effects" in result.notes[-1]


def test_unused_levels_and_categorical_order(trial):
    trial["stage"] = pd.Categorical(trial["stage"], ["III", "0", "II", "I"])
    assert list(di.from_anova(trial, "y", "stage").labels) == ["III", "II", "I"]


def test_unequal_variances_get_a_caution(trial):
    assert di.from_anova(trial, "y", "stage").notes == ()
    trial.loc[trial["stage"] == "I", "y"] *= 3
    assert "vary more in I than the pooled" in di.from_anova(trial, "y", "stage").notes[0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"y": 0.1}, {}, "variance is zero"),
        ({"arm": range(600)}, {}, "no degrees of freedom"),
        ({"y": np.inf}, {}, "must be finite"),
        ({}, {"by": "stage"}, "pass control="),
        ({}, {"control": "drug", "contrasts": {"a": {"drug": 1}}}, "not both"),
        ({}, {"contrasts": {"a": {"drugs": 1}}}, "Did you mean 'drug'"),
        ({}, {"contrasts": {"a": {"drug": 0}}}, "not all zero"),
        ({}, {"contrasts": [1, -1]}, "must look like"),
    ],
)
def test_refusals(trial, change, options, message):
    with pytest.raises(di.DirinfError, match=message):
        di.from_anova(trial.assign(**change), "y", "arm", **options)


def test_a_missing_arm_may_stay_as_undecided(trial):
    data = trial.query("stage != 'II' or arm3 != 'low'")
    effects = di.from_anova(data, "y", "arm3", control="placebo", by="stage", unusable="undecided")
    fit = smf.ols("y ~ arm3 * stage", data).fit()
    expected = di.from_subgroups(fit, "arm3", "stage", control="placebo", unusable="undecided")
    assert effects.pvalues == approx(expected.pvalues)
    assert effects.corr == approx(expected.corr)
    assert di.infer(effects).summary_frame().loc[("II", "low"), "sign"] == "undecided"

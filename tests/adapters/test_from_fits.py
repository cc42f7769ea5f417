import lifelines
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import dirinf_sm as di


def fit_each(data, by, formula="y ~ arm + age"):
    return data.groupby(by)[list(data.columns)].apply(lambda rows: smf.ols(formula, rows).fit())


@pytest.mark.parametrize("by", ["stage", ["stage", "sex"]])
def test_the_series_from_groupby(trial, engine, by):
    fits = fit_each(trial, by)
    effects = di.from_fits(fits, "arm")
    assert effects.labels.equals(fits.index)
    assert effects.dependence == "independent"
    assert effects.df.tolist() == [fit.df_resid for fit in fits]
    expected = [fit.pvalues["arm[T.placebo]"] for fit in fits]
    assert di.infer(dict(fits), "arm").summary_frame()["pvalue"].tolist() == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore")
def test_a_failing_group_is_named(trial):
    trial.loc[trial["stage"] == "II", "treat"] = 1
    with pytest.raises(ValueError, match=r"fit for 'II'.*not estimable"):
        di.from_fits(fit_each(trial, "stage", "y ~ treat"), "treat")
    with pytest.raises(TypeError, match=r"fit for 'b'.*NoneType"):
        di.from_fits({"a": smf.ols("y ~ age", trial).fit(), "b": None}, "age")
    with pytest.raises(ValueError, match="Name one of them"):
        di.from_fits(fit_each(trial, "stage", "y ~ arm3"), "arm3")


def test_a_group_that_lacks_the_reference_level_compares_other_arms(trial, engine):
    data = trial[(trial["stage"] != "II") | (trial["arm3"] != "high")]
    with pytest.raises(ValueError, match=r"placebo minus high.*'I'.*placebo minus low.*'II'"):
        di.from_fits(fit_each(data, "stage", "y ~ arm3"), "arm3[T.placebo]")


def test_overlapping_subgroups_are_not_independent(trial):
    subgroups = {"men": trial["sex"] == "m", "older": trial["age"] > 0}
    result = di.infer(
        {k: smf.ols("y ~ arm", trial[rows]).fit() for k, rows in subgroups.items()}, "arm"
    )
    assert result.procedure == "holm-2n"
    assert "men and older share rows" in result.notes[0]


def test_separate_studies_may_reuse_row_numbers(trial):
    columns = trial[["relapse", "treat"]]
    fits = {
        i: smf.ols("relapse ~ treat", columns[i::3].reset_index(drop=True)).fit() for i in range(3)
    }
    assert di.from_fits(fits, "treat").dependence == "independent"
    assert di.from_fits(fits, "treat", independent=False).dependence == "unknown"


def test_array_fits_and_lifelines_fits(trial):
    def array_fit(rows):
        return sm.OLS(rows["y"], rows[["treat", "age"]]).fit()

    assert (
        di.from_fits({"a": array_fit(trial[:400]), "b": array_fit(trial[400:])}, "age").dependence
        == "independent"
    )
    assert (
        di.from_fits({"a": array_fit(trial[:400]), "b": array_fit(trial[300:])}, "age").dependence
        == "unknown"
    )
    fits = {
        s: lifelines.CoxPHFitter().fit(d, "time", "event", formula="treat")
        for s, d in trial.groupby("stage")
    }
    frame = di.from_fits(fits, "treat", ratio=True).to_frame()
    assert frame["ratio"].tolist() == pytest.approx(
        [fit.hazard_ratios_["treat"] for fit in fits.values()]
    )


def test_notes_name_their_groups(trial):
    (note,) = di.from_fits(fit_each(trial, "sex", "y ~ treat * age"), "treat").notes
    assert note.startswith("Check: treat is part of an interaction")
    assert "applies to" not in note
    fits = {
        "f": fit_each(trial, "sex", "y ~ treat * age")["f"],
        "m": fit_each(trial, "sex", "y ~ treat")["m"],
    }
    assert "It applies to f." in di.from_fits(fits, "treat").notes[0]


def test_a_reused_fitter(trial):
    cox = lifelines.CoxPHFitter()
    fits = {
        stage: cox.fit(rows, "time", "event", formula="arm")
        for stage, rows in trial.groupby("stage")
    }
    with pytest.raises(ValueError, match="same fit is reused"):
        di.from_fits(fits, "arm")

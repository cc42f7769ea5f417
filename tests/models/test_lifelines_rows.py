"""lifelines fits are judged on what they really keep, or on their own table."""

from functools import partial

import lifelines
import numpy as np
import pytest
from pytest import approx

import dirinf_sm as di

pytestmark = pytest.mark.filterwarnings("ignore")
PARAMETRIC = [
    lifelines.WeibullAFTFitter,
    lifelines.LogNormalAFTFitter,
    lifelines.LogLogisticAFTFitter,
    partial(lifelines.CoxPHFitter, baseline_estimation_method="spline", n_baseline_knots=2),
]


def fitted(fitter, data, formula="arm * stage + age", **options):
    return fitter().fit(data, "time", "event", formula=formula, **options)


@pytest.mark.parametrize("fitter", PARAMETRIC)
@pytest.mark.parametrize("arm", ["drug", "placebo"])
@pytest.mark.parametrize("fault", ["empty", "no events"])
def test_an_unusable_cell_gets_no_effect(trial, fitter, arm, fault):
    cell = (trial["arm"] == arm) & (trial["stage"] == "III")
    data = trial[~cell] if fault == "empty" else trial.assign(event=trial["event"] * ~cell)
    fit = fitted(fitter, data)
    for table in (None, data):
        with pytest.raises(di.DirinfError, match="'III'"):
            di.from_subgroups(fit, "arm", "stage", data=table)
        kept = di.from_subgroups(fit, "arm", "stage", data=table, unusable="undecided")
        assert (np.isnan(kept.estimate).tolist(), kept.pvalues[2]) == ([False, False, True], 0.5)


def test_an_unused_category_is_no_subgroup(trial):
    data = trial.astype({"stage": "category"}).query("stage != 'III'")
    fit = fitted(lifelines.WeibullAFTFitter, data)
    with pytest.raises(di.DirinfError, match="'III': not estimable"):
        di.from_subgroups(fit, "arm", "stage")
    assert list(di.from_subgroups(fit, "arm", "stage", data=data).labels) == ["I", "II"]


def test_collinear_columns(trial):
    fit = fitted(
        lifelines.WeibullAFTFitter, trial.assign(twin=trial["treat"]), "treat + twin + age"
    )
    with pytest.raises(di.DirinfError, match="'treat', 'twin': not estimable"):
        di.from_results(fit)


@pytest.mark.parametrize("fitter", [lifelines.CoxPHFitter, lifelines.WeibullAFTFitter])
def test_no_level_or_cell_is_invented(trial, fitter):
    plain = di.from_subgroups(fitted(fitter, trial, "treat * stage"), "treat", "stage", control=0)
    data = trial.assign(treat=10 * trial["treat"])
    fit = fitted(fitter, data, "treat * stage")
    with pytest.raises(di.DirinfError, match="data="):
        di.from_subgroups(fit, "treat", "stage", control=0)
    effects = di.from_subgroups(fit, "treat", "stage", control=0, data=data)
    assert effects.estimate == approx(plain.estimate, abs=1e-3)

    data = trial.query("stage != 'III' or sex == 'f'")
    additive = fitted(fitter, data, "arm * stage + arm * sex")
    with pytest.raises(di.DirinfError, match="data="):
        di.from_subgroups(additive, "arm", ["stage", "sex"])
    assert len(di.from_subgroups(additive, "arm", ["stage", "sex"], data=data)) == 5


@pytest.mark.parametrize("fitter", [lifelines.CoxPHFitter, lifelines.WeibullAFTFitter])
def test_the_table_is_checked_against_the_fit(trial, fitter):
    trial.loc[::9, "age"] = np.nan
    fit = fitted(fitter, trial.dropna())
    expected = di.from_results(fit).statistic
    for same in (
        trial,
        trial.dropna()[::-1],
        trial.set_axis(trial.index % 5),
        trial.to_dict("list"),
    ):
        assert di.from_results(fit, data=same).statistic == approx(expected)
    rows = trial.dropna()
    for other in (
        rows[:-1],
        rows.assign(time=rows["time"] + 1),
        rows.assign(age=rows["age"] * 2),
        rows.assign(age=rows["age"].to_numpy()[::-1]),
        rows.assign(event=1 - rows["event"]),
        rows.drop(columns="time"),
    ):
        with pytest.raises(di.DirinfError, match="not the table that was fitted"):
            di.from_results(fit, data=other)


def test_the_table_gives_a_robust_fit_its_whole_covariance(trial):
    def robust(formula, **options):
        fit = fitted(lifelines.CoxPHFitter, trial, formula, cluster_col="site")
        return di.from_subgroups(fit, "arm", "stage", **options)

    crossed, nested = robust("arm * stage", data=trial), robust("stage + stage:arm")
    assert crossed.se == approx(nested.se, rel=1e-4)
    assert crossed.corr is not None
    assert crossed.to_frame()["n"].sum() == 600


def test_the_table_shows_that_a_cox_fit_stopped_early(trial):
    fit = fitted(lifelines.CoxPHFitter, trial, fit_options={"max_steps": 2, "step_size": 0.3})
    with pytest.raises(di.DirinfError):
        di.from_results(fit, "age", data=trial)

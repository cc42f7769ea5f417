"""Subgroups whose rows do not suit the main model, and what a failed refit says."""

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel

import dirinf_sm as di
from dirinf_sm.models.statsmodels_fits import mixed, refits

pytestmark = pytest.mark.filterwarnings("ignore")


def visits(seed, patients=80, later=0.0):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"id": np.arange(patients).repeat(2), "visit": ["w4", "w12"] * patients})
    d["arm"] = d["id"] % 2
    d["y"] = 2 * rng.normal(size=patients)[d["id"]] + rng.normal(size=len(d))
    return d.assign(y=d["y"] + later * d["arm"] * (d["visit"] == "w12"))


@pytest.mark.parametrize("seed", range(2, 10))
def test_a_mixed_model_with_one_row_in_each_group_is_a_regression(seed):
    d = visits(seed)
    right = [smf.ols("y ~ arm", rows).fit().bse["arm"] for _, rows in d.groupby("visit")]
    fit = smf.mixedlm("y ~ arm + visit", d, groups="id").fit()
    assert di.subgroup_analysis(fit, "arm", "visit").effects.se == approx(right)
    fits = {k: smf.mixedlm("y ~ arm", rows, groups="id").fit() for k, rows in d.groupby("visit")}
    separate = di.from_fits(fits, "arm")
    assert (separate.se, separate.dependence) == (approx(right, rel=0.011), "unknown")


def test_fits_that_share_clusters():
    d = visits(0).assign(sex=lambda d: d["id"] // 2 % 2)
    for by, dependence in (("visit", "unknown"), ("sex", "independent")):
        fits = {k: smf.gee("y ~ arm", "id", rows).fit() for k, rows in d.groupby(by)}
        assert di.from_fits(fits, "arm").dependence == dependence


def test_a_subgroup_without_overdispersion_is_poisson(trial):
    trial["count"] = trial["count"].where(trial["sex"] == "m", trial["grade"] + 1)
    fit = smf.negativebinomial("count ~ treat", trial).fit(disp=0)
    effects = di.subgroup_analysis(fit, "treat", "sex").effects
    right = smf.poisson("count ~ treat", trial.query("sex == 'f'")).fit(disp=0)
    assert (effects.estimate[0], effects.se[0]) == approx(
        (right.params["treat"], right.bse["treat"])
    )


def test_a_mixed_models_least_squares_by_the_whole_matrix():
    d = visits(0, 30).assign(t=[0, 1] * 30, site=lambda d: d["id"] // 6)
    fit = smf.mixedlm(
        "y ~ arm", d, groups="site", re_formula="~t", vc_formula={"id": "0 + C(id)"}
    ).fit()
    z, same = np.c_[np.ones(60), d["t"]], lambda name: np.equal.outer(*[d[name].to_numpy()] * 2)
    v = (
        fit.scale * np.eye(60)
        + same("site") * (z @ fit.cov_re.to_numpy() @ z.T)
        + same("id") * fit.vcomp
    )
    x = fit.model.exog
    assert mixed.least_squares(fit).cov == approx(np.linalg.inv(x.T @ np.linalg.solve(v, x)))


@pytest.mark.parametrize("model", ["gee", "mixed"])
def test_the_interaction_allows_for_shared_clusters(model):
    d = visits(3, 120, later=1.2)
    fit = (
        smf.gee("y ~ arm + visit", "id", d)
        if model == "gee"
        else smf.mixedlm("y ~ arm + visit", d, groups="id")
    ).fit()
    result = di.subgroup_analysis(fit, "arm", "visit")
    gains = np.diff(d["y"].to_numpy().reshape(-1, 2)).ravel()
    right = stats.ttest_ind(gains[1::2], gains[::2]).statistic
    assert stats.t.isf(result.interaction_pvalues["visit"] / 2, 118) == approx(right, rel=0.01)
    assert result.procedure == "holm-2n"


def test_gee_influence_gives_its_sandwich(trial):
    fit = smf.gee(
        "relapse ~ treat + age",
        "site",
        trial,
        family=sm.families.Binomial(),
        cov_struct=sm.cov_struct.Exchangeable(),
    ).fit()
    sums = pd.DataFrame(refits.estimating_equations_influence(fit)).groupby(trial["site"]).sum()
    assert (sums.T @ sums).to_numpy() == approx(fit.cov_robust)


def test_an_interaction_that_cannot_be_tested_is_withheld(trial):
    trial["half"], trial["rater"] = trial["site"] < 20, trial.index % 15 + 15 * (trial["site"] < 20)
    fit = smf.ols("y ~ treat", trial).fit(
        cov_type="cluster", cov_kwds={"groups": trial[["site", "rater"]].to_numpy()}
    )
    result = di.subgroup_analysis(fit, "treat", ["sex", "half"])
    assert result.interaction_pvalues.isna().tolist() == [True, False]
    assert "no test of interaction is given for sex f and sex m." in result.notes[-1]


def test_our_fault_is_not_put_down_to_the_data(trial, monkeypatch):
    def broken(fit, rows):
        return {"cov_type": "nonrobust"} if len(rows) == len(trial) else {}["bug"]

    monkeypatch.setattr(refits, "_covariance", broken)
    with pytest.raises(
        di.DirinfError, match=r"within \('sex', 'f'\) \(KeyError.*nothing about your data"
    ):
        di.subgroup_analysis(smf.ols("y ~ treat", trial).fit(), "treat", "sex")


TINY = {
    "ols": lambda d: smf.ols("y ~ treat + age", d).fit(cov_type="HC3"),
    "clusters": lambda d: smf.ols("y ~ treat + age", d).fit(
        cov_type="cluster", cov_kwds={"groups": d["site"]}
    ),
    "rlm": lambda d: smf.rlm("y ~ treat + age", d).fit(),
    "quantile": lambda d: smf.quantreg("y ~ treat + age", d).fit(),
    "mixed": lambda d: smf.mixedlm("y ~ treat + age", d, groups="site").fit(),
    "gee": lambda d: smf.gee(
        "relapse ~ treat + age",
        "site",
        d,
        family=sm.families.Binomial(),
        cov_struct=sm.cov_struct.Exchangeable(),
    ).fit(),
    "gee, AR": lambda d: smf.gee(
        "y ~ treat + age", "site", d, cov_struct=sm.cov_struct.Autoregressive(grid=True)
    ).fit(),
    "gamma": lambda d: smf.glm(
        "cost ~ treat + age", d, family=sm.families.Gamma(sm.families.links.Log())
    ).fit(),
    "poisson": lambda d: smf.glm("visits ~ treat + age", d, family=sm.families.Poisson()).fit(),
    "logit": lambda d: smf.logit("relapse ~ treat + age", d).fit(disp=0),
    "negative binomial": lambda d: smf.negativebinomial("visits ~ treat + age", d).fit(disp=0),
    "zip": lambda d: sm.ZeroInflatedPoisson.from_formula("visits ~ treat + age", d).fit(
        disp=0, maxiter=200
    ),
    "ordered": lambda d: OrderedModel.from_formula("grade ~ treat + age", d).fit(
        disp=0, method="bfgs"
    ),
    "conditional": lambda d: ConditionalLogit.from_formula(
        "relapse ~ 0 + treat + age", d, groups="site"
    ).fit(),
    "phreg": lambda d: smf.phreg("time ~ treat + age", d, status="event", strata="sex").fit(),
    "weibull": lambda d: lifelines.WeibullAFTFitter().fit(
        d, "time", "event", formula="treat + age"
    ),
}


@pytest.mark.parametrize("name", TINY)
def test_too_little_data_stops_nothing(trial, name, whole):
    sizes = np.tile([1, 2, 3, 3, 4, 4, 5, 6, 8, 12], 8 if whole else 1)
    trial["band"] = pd.Series(np.arange(len(sizes)).repeat(sizes)).astype("category")
    trial["centre"] = trial["site"].where(trial["site"] < 3)
    effects = di.subgroup_analysis(
        TINY[name](trial), "treat", ["band", "centre"], data=trial, progress=False
    ).effects
    assert effects.to_frame()["not_estimable"].iloc[0] == "an arm has no rows"


def test_a_site_that_is_never_at_risk_spares_the_treatment(trial):
    trial["place"] = np.where(trial["sex"] == "m", trial["stage"], "I")
    first = trial.index[trial["sex"] == "f"][0]
    trial.loc[first, ["place", "time", "event"]] = "II", 1e-9, 0
    fit = smf.phreg("time ~ treat + place", trial, status="event").fit()
    right = smf.phreg("time ~ treat", trial.query("sex == 'f'"), status="event").fit()
    assert di.subgroup_analysis(fit, "treat", "sex").effects.estimate[0] == approx(right.params[0])


@pytest.mark.parametrize("term", ["I(age - age.mean())", "I(age > age.median())"])
def test_a_statistic_in_the_formula_with_missing_rows(trial, term, engine):
    trial.loc[:40, "y"] = np.nan
    fit = smf.ols(f"y ~ treat + {term}", trial).fit()
    rows = trial.dropna().assign(x=fit.model.exog[:, fit.model.exog_names.index("treat") % 2 + 1])
    right = [smf.ols("y ~ treat + x", d).fit().params["treat"] for _, d in rows.groupby("sex")]
    for data in (None, trial, trial.dropna(), trial.dropna().reset_index(drop=True)):
        assert di.subgroup_analysis(fit, "treat", "sex", data=data).effects.estimate == approx(
            right
        )


def test_censoring_given_as_events(trial):
    for name, noted in {
        "CNSR": True,
        "is_censored": True,
        "cens": False,
        "uncensored": False,
    }.items():
        d = trial.rename(columns={"event": name})
        fits = (
            lifelines.CoxPHFitter().fit(d, "time", name, formula="treat"),
            smf.phreg("time ~ treat", d, status=d[name]).fit(),
        )
        every = [di.from_survival(d, "time", name, "treat", "sex", 1)]
        every += [di.from_results(fit) for fit in fits]
        every += [di.subgroup_analysis(fit, "treat", "sex", data=d).effects for fit in fits]
        for effects in every:
            assert sum(f"{name} == 0" in note for note in effects.notes) == noted


@pytest.mark.parametrize(("drug", "placebo"), [(1, 2), (10, 20)])
def test_arms_are_named_by_their_codes(trial, drug, placebo):
    d = trial.assign(
        trt=np.where(trial["treat"], drug, placebo), pain=trial["age"] - trial["treat"]
    )
    fit = smf.ols("pain ~ trt", d).fit()
    result = di.subgroup_analysis(fit, "trt", "sex", benefit="negative")
    crossed = di.infer(
        di.from_subgroups(smf.ols("pain ~ trt * sex", d).fit(), "trt", "sex"), benefit="negative"
    )
    for found in (result, crossed):
        assert f"favours trt = {drug} in" in str(found) and "favours control" not in str(found)
        assert any("trt = 1 was taken as the control" in x for x in found.notes) == (drug == 1)
    assert result.overall.estimate == approx(fit.params["trt"])
    assert "favours lower trt" in str(di.infer(fit, benefit="negative"))
    told = di.subgroup_analysis(fit, "trt", "sex", control=placebo, benefit="negative")
    assert f"favours trt = {drug} in" in str(told) and told.notes == ()

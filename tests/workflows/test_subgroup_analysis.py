"""gbsg2_factors.json holds figures from R's survival and sandwich packages."""

import json
import pickle
from pathlib import Path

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
from statsmodels.stats.oneway import anova_generic

import dirinf_sm as di
from dirinf_sm import progress
from dirinf_sm.engine.pooling import homogeneity_pvalue, welch_pvalue

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:::lifelines")
IN_R = json.loads(Path(__file__).with_name("gbsg2_factors.json").read_text("utf-8"))
RHS, families = "treat + age", sm.families


def ols(d, rhs=RHS, **options):
    return smf.ols(f"y ~ {rhs}", d).fit(**options)


def logit(d, rhs=RHS):
    return smf.logit(f"relapse ~ {rhs}", d).fit(disp=0)


def cox(d, fitter=lifelines.CoxPHFitter, rhs=RHS, **options):
    return fitter().fit(d, "time", "event", formula=rhs, **options)


def by_site(d):
    return {"cov_type": "cluster", "cov_kwds": {"groups": d["site"]}}


@pytest.mark.parametrize("name", IN_R)
def test_agrees_with_r(gbsg2, name):
    data = gbsg2.assign(nodes=np.where(gbsg2["pnodes"] > 3, "4+", "1-3"))
    fit = {
        "ols": lambda: smf.ols("tsize ~ horTh + age", data).fit(),
        "logit": lambda: smf.logit("cens ~ horTh + age", data).fit(disp=0),
        "cox": lambda: lifelines.CoxPHFitter().fit(data, "time", "cens", formula="horTh + age"),
    }[name]()
    result = di.subgroup_analysis(fit, "horTh", ["menostat", "tgrade", "nodes"], data=data)
    expected, columns = IN_R[name], ["estimate", "se", "n"]
    rows = pd.DataFrame(expected["rows"]).set_index(["factor", "level"])
    assert list(result.effects.labels) == list(rows.index)
    assert result.effects.to_frame()[columns].to_numpy() == approx(
        rows[columns].to_numpy(), abs=1e-4
    )
    assert result.effects.corr == approx(np.array(expected["corr"]), abs=2e-4)
    assert result.interaction_pvalues.to_dict() == approx(expected["interaction"], abs=1e-4)
    assert result.overall[:2] == approx(tuple(expected["overall"].values()), abs=1e-4)
    assert ("ratio" in result.effects.to_frame()) == (name != "ols")
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


WITH_INFLUENCE = {
    "OLS, HC3": lambda d: ols(d, cov_type="HC3"),
    "OLS, clusters, t": lambda d: ols(d, **by_site(d), use_t=True),
    "OLS, no intercept": lambda d: ols(d, "0 + C(treat) + age"),
    "WLS": lambda d: smf.wls(f"y ~ {RHS}", d, weights=d["dose"]).fit(),
    "GLM, link, offset": lambda d: smf.glm(
        f"relapse ~ {RHS}",
        d,
        family=families.Binomial(families.links.CLogLog()),
        offset=d["dose"] / 9,
    ).fit(cov_type="HC0"),
    "GLM, exposure, scale": lambda d: smf.glm(
        f"count ~ {RHS}", d, family=families.Poisson(), exposure=d["dose"]
    ).fit(scale="X2", use_t=True),
    "GLM, Gamma, var_weights": lambda d: smf.glm(
        f"cost ~ {RHS}", d, family=families.Gamma(families.links.Log()), var_weights=d["dose"]
    ).fit(),
    "GLM, counts": lambda d: smf.glm(f"y ~ {RHS}", d, freq_weights=d["grade"] + 1).fit(),
    "GLM, sampling weights": lambda d: smf.glm(f"y ~ {RHS}", d, freq_weights=d["dose"]).fit(),
    "GLM, two columns": lambda d: smf.glm(
        f"count + I(grade + 1) ~ {RHS}", d, family=families.Binomial()
    ).fit(),
    "Logit, offset, clusters": lambda d: smf.logit(f"relapse ~ {RHS}", d, offset=d["dose"] / 9).fit(
        disp=0, **by_site(d)
    ),
    "Probit": lambda d: smf.probit(f"relapse ~ {RHS}", d).fit(disp=0),
    "Poisson": lambda d: smf.poisson(f"count ~ {RHS}", d, exposure=d["dose"]).fit(
        disp=0, cov_type="HC0"
    ),
    "NB1": lambda d: smf.negativebinomial(
        f"count ~ {RHS}", d, loglike_method="nb1", exposure=d["dose"]
    ).fit(disp=0, maxiter=200),
    "NBP": lambda d: sm.NegativeBinomialP.from_formula(f"count ~ {RHS}", d, p=1).fit(
        disp=0, maxiter=200
    ),
    "generalised Poisson": lambda d: sm.GeneralizedPoisson.from_formula(
        f"count ~ {RHS}", d, p=2
    ).fit(disp=0),
    "ZIP": lambda d: sm.ZeroInflatedPoisson.from_formula(f"visits ~ {RHS}", d).fit(
        disp=0, maxiter=200
    ),
    "ordered": lambda d: OrderedModel.from_formula(f"grade ~ {RHS}", d, distr="logit").fit(
        disp=0, method="bfgs"
    ),
    "PHReg, Breslow, offset": lambda d: smf.phreg(
        f"time ~ {RHS}", d, status=d["event"], offset=d["dose"]
    ).fit(),
    "PHReg, Efron, strata, entry, groups": lambda d: smf.phreg(
        f"time ~ {RHS}", d, status=d["event"], ties="efron", strata=d["grade"], entry=d["entry"]
    ).fit(groups=d["site"]),
    "Cox, strata, entry": lambda d: cox(d, strata="grade", entry_col="entry"),
    "Cox, weights, clusters": lambda d: cox(d, weights_col="dose", cluster_col="site"),
    "Cox, counts": lambda d: cox(d.assign(dose=d["grade"] + 1.0), weights_col="dose"),
    "Cox, no formula": lambda d: cox(d[["time", "event", "treat", "age"]], rhs=None),
    "Weibull, entry, weights": lambda d: cox(
        d, lifelines.WeibullAFTFitter, entry_col="entry", weights_col="dose"
    ),
}
WITHOUT_INFLUENCE = {
    "GEE": lambda d: smf.gee(
        f"relapse ~ {RHS}",
        "site",
        d,
        family=families.Binomial(),
        cov_struct=sm.cov_struct.Exchangeable(),
    ).fit(),
    "MixedLM": lambda d: smf.mixedlm(f"y ~ {RHS}", d, groups="site").fit(),
    "RLM": lambda d: smf.rlm(f"y ~ {RHS}", d, M=sm.robust.norms.TukeyBiweight()).fit(),
    "QuantReg": lambda d: smf.quantreg(f"y ~ {RHS}", d).fit(q=0.3),
    "ConditionalLogit": lambda d: ConditionalLogit.from_formula(
        f"relapse ~ 0 + {RHS}", d, groups="site"
    ).fit(),
    "two-way clusters": lambda d: ols(
        d, cov_type="cluster", cov_kwds={"groups": np.column_stack([d["site"], d.index % 30])}
    ),
}


@pytest.mark.parametrize("name", WITH_INFLUENCE | WITHOUT_INFLUENCE)
def test_a_refit_equals_the_model_fitted_by_hand(trial, name):
    make = (WITH_INFLUENCE | WITHOUT_INFLUENCE)[name]
    trial["time"] = np.ceil(trial["time"] * 10) / 10
    trial["entry"] = (trial["time"] * 0.33 + 0.001) * (trial.index % 3 == 0)
    if name == "Cox, counts":
        trial["dose"] = trial["grade"] + 1.0
    fit, before = make(trial), trial.copy()
    effects = di.subgroup_analysis(fit, "treat", ["sex", "stage"], data=trial, control=0).effects
    contrast = "C(treat)[1] - C(treat)[0]" if "no intercept" in name else "treat"
    for i, (factor, level) in enumerate(effects.labels):
        rows = trial[trial[factor] == level]
        hand = di.from_results(
            make(rows), contrasts={"": {"treat": 1}} if contrast == "treat" else contrast, data=rows
        )
        assert (effects.estimate[i], effects.se[i], effects.df[i]) == approx(
            (hand.estimate[0], hand.se[0], hand.df[0]), abs=1e-3
        )
    assert effects.dependence == ("correlated" if name in WITH_INFLUENCE else "unknown")
    if name in WITH_INFLUENCE and "clusters" not in name and "groups" not in name:
        # Half the patients and a third of them, crossed at random, overlap by about 1/sqrt(6).
        assert effects.corr[:2, 2:].mean() == approx(6**-0.5, abs=0.06)
    assert trial.equals(before)


def test_influence_is_summed_within_clusters(trial):
    def analyse(rows, **options):
        return di.subgroup_analysis(ols(rows, **options), "treat", ["sex", "stage"]).effects.corr

    # Copies of a patient in one cluster count as that patient, in whichever subgroups they are.
    twice = pd.concat([trial, trial.assign(sex=trial["sex"].map({"f": "m", "m": "f"}))])
    clustered = analyse(twice.reset_index(), cov_type="cluster", cov_kwds={"groups": twice.index})
    assert (clustered[0, 1], analyse(twice.reset_index())[0, 1]) == (approx(1), 0)


def test_one_factor_gets_closed_testing(trial):
    for fit in (logit(trial), smf.rlm(f"y ~ {RHS}", trial).fit()):
        result = di.subgroup_analysis(fit, "treat", "stage")
        assert (result.effects.corr, result.procedure, result.combine) == (None, "dct", "hybrid")
    assert result.summary_frame()["sign"].tolist() == ["positive", "undecided", "negative"]


def test_factors_as_trials_have_them(trial, engine):
    trial["band"] = pd.cut(trial["age"], [-9, -0.5, 0.5, 9])
    trial["risk"] = pd.Categorical(
        trial["arm3"], ["placebo", "low", "unused", "high"], ordered=True
    )
    trial["smoker"] = trial["dose"] > 2
    trial["centre"] = (trial["site"] % 2 * 8 + 2).mask(trial.index < 25)
    trial.loc[::20, "age"] = np.nan
    trial.index = trial.index % 7 if engine == "patsy" else trial.index[::-1]
    fit = logit(trial, "arm + age + sex + smoker")
    factors = ["sex", "band", "risk", "smoker", "centre"]
    result = di.subgroup_analysis(fit, "arm", factors, control="placebo")
    frame, used = result.effects.to_frame(), trial.dropna(subset="age")
    assert [str(level) for _, level in frame.index] == [
        *("f", "m", "(-9.0, -0.5]", "(-0.5, 0.5]", "(0.5, 9.0]", "placebo", "low", "high"),
        *("False", "True", "2", "10"),
    ]
    assert frame["n"].groupby("factor").sum().to_dict() == dict.fromkeys(factors, 570) | {
        "centre": 547
    }
    assert "570 participants analysed, 23 lacked data on centre" in result.report()
    men = used[used["sex"] == "m"]
    assert frame.loc[("sex", "m"), "estimate"] == approx(
        logit(men, "treat + age + smoker").params["treat"]
    )
    assert frame.loc[("sex", "m"), "treated_events"] == men["relapse"] @ men["treat"]
    assert result.bounds([("centre", 10), ("smoker", True)]).size == 2


def test_more_than_two_arms(trial):
    data = trial[(trial["stage"] != "II") | (trial["arm3"] != "high")]
    data = data[(data["stage"] != "III") | (data["arm3"] != "placebo")]
    result = di.subgroup_analysis(ols(data, "arm3"), "arm3", ["sex", "stage"], control="placebo")
    frame = result.effects.to_frame()
    means = data.groupby(["stage", "arm3"])["y"].mean().unstack()
    expected = means[["high", "low"]].sub(means["placebo"], axis=0).to_numpy().ravel()
    assert frame["estimate"][4:].to_numpy() == approx(expected, nan_ok=True)
    assert result.effects.corr[0, 1] > 0.3
    assert result.overall.estimate.index.tolist() == ["high", "low"]
    women, men = (ols(rows, "C(arm3, Treatment('placebo'))") for _, rows in data.groupby("sex"))
    gap = (women.params - men.params).to_numpy()[1:]
    # Each fit's own errors, with the correlation of its sandwich.
    cov = sum(f.cov_HC0 * np.outer(*[f.bse / f.HC0_se] * 2) for f in (women, men))[1:, 1:]
    wald = gap @ np.linalg.solve(cov, gap)
    assert result.interaction_pvalues["sex"] == approx(stats.chi2.sf(wald, 2))
    assert "low versus placebo: overall" in result.summary().as_markdown()


def test_a_dose_gives_slopes(trial):
    effects = di.subgroup_analysis(ols(trial, "dose + age"), "dose", "sex").effects
    assert effects.estimate == approx(
        [ols(d, "dose + age").params["dose"] for _, d in trial.groupby("sex")]
    )


@pytest.mark.parametrize("make", [logit, cox])
def test_subgroups_that_are_not_estimable(trial, make):
    trial["kind"] = np.where(trial["site"] < 12, (trial["site"] // 4).map(str), "rest")
    trial.loc[trial["kind"] == "0", "treat"] = 1
    trial.loc[(trial["kind"] == "1") & (trial["treat"] == 1), ["relapse", "event"]] = 0
    trial.loc[trial["kind"] == "2", "age"] = trial["treat"]
    result = di.subgroup_analysis(make(trial), "treat", ["kind", "sex"], data=trial)
    assert result.effects.to_frame()["not_estimable"].tolist()[:4] == [
        "an arm has no rows",
        "an arm has no events",
        "the arm is aliased with a covariate",
        "",
    ]
    assert result.summary_frame()["sign"].tolist()[:3] == ["undecided"] * 3
    assert result.interaction_pvalues.isna().tolist() == [True, False]
    assert str(result).count(" not estimable") == 3
    with pytest.raises(di.DirinfError, match=r"'0'.*not estimable"):
        di.subgroup_analysis(make(trial), "treat", "kind", data=trial, unusable="raise")


def test_a_separated_covariate_spares_the_treatment(trial):
    trial["rare"] = (trial.index % 15 == 0) * 1
    trial.loc[(trial["rare"] == 1) & (trial["sex"] == "f"), ["relapse", "event"]] = 0
    women = trial.query("sex == 'f' and rare == 0")
    for make in (logit, cox):
        result = di.subgroup_analysis(make(trial, rhs="treat + rare"), "treat", "sex", data=trial)
        assert result.effects.estimate[0] == approx(
            di.from_results(make(women, rhs="treat")).estimate[0], abs=1e-3
        )


def test_data_must_be_the_fitted_table(trial):
    fit = ols(trial[["y", "treat", "age"]])
    expected = di.subgroup_analysis(ols(trial), "treat", "sex").effects.estimate
    assert di.subgroup_analysis(fit, "treat", "sex", data=trial[::-1]).effects.estimate == approx(
        expected
    )
    for other in (
        trial[1:],
        trial.assign(y=-trial["y"]),
        trial.assign(age=0),
        trial[::-1].reset_index(drop=True),
    ):
        with pytest.raises(di.DirinfError, match="not the table that was fitted"):
            di.subgroup_analysis(fit, "treat", "sex", data=other)
    logged = smf.ols(f"np.log(cost) ~ {RHS}", trial).fit()
    with pytest.raises(di.DirinfError, match="not the table that was fitted"):
        di.subgroup_analysis(logged, "treat", "sex", data=trial.assign(cost=1))


@pytest.mark.parametrize(
    ("make", "factors", "message"),
    [
        (ols, "age", "continuous.*pd.cut"),
        (ols, "site", "astype"),
        (ols, "sexx", "Did you mean 'sex'"),
        (ols, ["sex", "treat"], "twice"),
        (cox, "sex", "data="),
        (lambda d: ols(d, "treat * sex"), "sex", "without interactions"),
        (lambda d: ols(d, "age"), "sex", "not in the fit's formula"),
        (lambda d: sm.OLS(d["y"], d[["treat"]]).fit(), "sex", "formula"),
        (lambda d: smf.mnlogit(f"grade ~ {RHS}", d).fit(disp=0), "sex", "from_fits.*join"),
        (lambda d: ols(d, cov_type="HAC", cov_kwds={"maxlags": 1}), "sex", "HAC.*join"),
        (
            lambda d: smf.quantreg("y ~ treat", d).fit(kernel="gau", bandwidth="bofinger"),
            "sex",
            "faithfully",
        ),
    ],
)
def test_refusals(trial, make, factors, message):
    with pytest.raises(di.DirinfError, match=message):
        di.subgroup_analysis(make(trial), "treat", factors)


def test_from_subgroups_points_here(trial):
    with pytest.raises(di.DirinfError, match="subgroup_analysis"):
        di.from_subgroups(ols(trial, "treat * sex + treat * stage"), "treat", "sex")


def test_the_table_and_paragraph(trial, capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setenv("COLUMNS", "140")
    result = di.subgroup_analysis(
        logit(trial, "arm + age"), "arm", ["sex", "stage"], control="placebo", benefit="negative"
    )
    assert capsys.readouterr().err.endswith("5 of 5 refits\n")
    lines = str(result).splitlines()
    counts = trial.query("stage == 'I' and treat == 1")["relapse"]
    (row,) = (line for line in lines if line.startswith("  I "))
    assert f" {counts.sum()}/{len(counts)} " in row and row.endswith("favours placebo")
    (heading,) = (line for line in lines if line.startswith("sex"))
    assert heading.endswith(f" {result.interaction_pvalues['sex']:.3f}")
    for words in (
        "no evidence that they differ",
        "outside the guarantee",
        "stage I",
        "600 participants",
    ):
        assert words in " ".join(str(result).split())
    assert "events" not in str(di.subgroup_analysis(ols(trial), "treat", "sex"))


def small_subgroups(sizes, arms, seed):
    rng = np.random.default_rng(seed)
    site = np.repeat(range(len(sizes)), np.multiply(sizes, arms))
    arm = np.arange(len(site)) % arms
    return pd.DataFrame({"site": site, "arm": arm, "y": rng.normal(arm, 1 + site)})


def test_small_subgroups_get_welchs_test_of_interaction():
    data = small_subgroups([4, 9, 40], 2, seed=1)
    result = di.subgroup_analysis(ols(data, "C(arm)"), "arm", "site")
    effects, n = result.effects, result.effects.df + 1
    welch = anova_generic(effects.estimate, n * effects.se**2, n, use_var="unequal")
    assert result.interaction_pvalues["site"] == approx(welch.pvalue)
    assert "assessed by the F test of Welch (1951)." in result.report()


def test_no_interaction_is_tested_on_a_variance_from_a_handful():
    data = small_subgroups([3, 40], 2, seed=1)
    result = di.subgroup_analysis(ols(data, "C(arm)"), "arm", "site")
    assert np.isnan(result.interaction_pvalues["site"])
    assert "Interaction could not be tested for site." in result.report()


def test_the_test_of_several_arms_keeps_its_level_in_small_subgroups():
    rng, runs, df = np.random.default_rng(2), 1500, np.repeat([6, 9, 9, 12], 2)
    site, arm = np.divmod(np.arange(8), 2)
    cov = np.kron(np.diag([4, 2, 1, 1]), [[1, 0.5], [0.5, 1]])
    pvalues = []
    for y in rng.multivariate_normal(np.zeros(8), cov, runs):
        known = cov * (rng.chisquare(df[::2]) / df[::2])[site]
        pvalues.append([welch_pvalue(y, known, arm, site, df), homogeneity_pvalue(y, known, arm)])
    welch, cochran = np.mean(np.less(pvalues, 0.05), axis=0)
    assert 0.035 < welch < 0.065 < 0.09 < cochran


@pytest.mark.parametrize("options", [{"cov_type": "HC1"}, {"use_t": False}])
def test_z_tests_do_not_hide_how_little_a_variance_rests_on(options):
    tiny, small = (small_subgroups([n, 40], 2, seed=1) for n in (3, 9))
    result = di.subgroup_analysis(ols(tiny, "C(arm)", **options), "arm", "site")
    assert np.isnan(result.interaction_pvalues["site"])
    assert "Welch" in di.subgroup_analysis(ols(small, "C(arm)", **options), "arm", "site").report()


def visits():
    rng = np.random.default_rng(3)
    site, visit = np.divmod(np.arange(60), 5)
    y = rng.normal(size=12)[site] + rng.normal(size=60) + 0.3 * visit * (site % 2)
    return pd.DataFrame({"site": site, "visit": visit, "arm": site % 2, "y": y})


def test_few_shared_clusters_get_hotellings_test_of_interaction():
    data = visits()
    changes = np.diff(data["y"].to_numpy().reshape(12, 5))
    exact = smf.ols("arm ~ changes", {"arm": np.arange(12) % 2, "changes": changes}).fit().f_pvalue
    result = di.subgroup_analysis(ols(data, "arm", **by_site(data)), "arm", "visit")
    assert result.interaction_pvalues["visit"] == approx(exact, rel=0.3)


def test_a_mixed_model_that_reduces_to_a_regression_says_so():
    result = di.subgroup_analysis(
        smf.mixedlm("y ~ arm", visits(), groups="site").fit(), "arm", "visit"
    )
    assert "In all 5 subgroups, each cluster had one observation" in result.report()

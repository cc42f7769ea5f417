"""Every covariance, weight, entry and cluster option against something independent."""

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from statsmodels.discrete import conditional_models, truncated_model
from statsmodels.imputation.bayes_mi import MI, BayesGaussMI
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.sandbox.regression.penalized import TheilGLS
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import dirinf_sm as di
from dirinf_sm.models.profiles import PROFILES

pytestmark = pytest.mark.filterwarnings("ignore")
RHS, TERMS, BINOMIAL = "treat + age", ["treat", "age"], sm.families.Binomial


@pytest.fixture
def d(gbsg2):
    row = np.arange(len(gbsg2))
    return gbsg2.assign(
        treat=(gbsg2["horTh"] == "yes") * 1,
        year=np.ceil(gbsg2["time"] / 365),
        entry=lambda x: np.where(row % 3 == 0, x["year"] // 2, 0),
        site=row % 60,
        w=0.5 + row % 7 / 2,
    )


def cox(d, time="year", fitter=lifelines.CoxPHFitter, **options):
    return fitter().fit(d, time, "cens", formula=RHS, **options)


def aft(fitter, **options):
    return lambda d: cox(d, "time", fitter, weights_col="w", **options)


def phreg(d, time, **options):
    return smf.phreg(f"{time} ~ {RHS}", d, status=d["cens"], **options).fit(groups=d["site"])


def ols(d, cov_type, **options):
    return smf.ols(f"tsize ~ {RHS}", d).fit(cov_type=cov_type, cov_kwds=options)


def logistic(d, cov_type="nonrobust", **weights):
    return smf.glm(f"cens ~ {RHS}", d, family=BINOMIAL(), **weights).fit(cov_type=cov_type)


def inflated(d):
    x = sm.add_constant(d[TERMS])
    model = sm.ZeroInflatedPoisson(d["pnodes"] - 1, x, x[["const", "treat"]])
    return model.fit(disp=0, maxiter=500)


# R 4.2 with survival 3.5, sandwich 3.0, pscl 1.5, geepack 1.3, nlme and MASS. Its weighted AFT
# errors are from rows repeated 2 w times and clustered.
IN_R = {
    "Cox, robust, ties": (lambda d: cox(d, robust=True), [0.127456, 0.006405]),
    "Cox, entry, clusters, strata": (
        lambda d: cox(d, entry_col="entry", cluster_col="site", strata="menostat"),
        [0.137729, 0.008634],
    ),
    "Cox, weights": (lambda d: cox(d, weights_col="w"), [0.143728, 0.007169]),
    "Cox, weights, robust": (lambda d: cox(d, weights_col="w", robust=True), [0.143728, 0.007169]),
    "PHReg, censored before the first event": (lambda d: phreg(d, "time"), [0.137729, 0.006530]),
    "PHReg, Efron": (lambda d: phreg(d, "year", ties="efron"), [0.138562, 0.006554]),
    "Weibull, weights": (aft(lifelines.WeibullAFTFitter, robust=True), [0.112117, 0.005636]),
    "log-normal, weights": (aft(lifelines.LogNormalAFTFitter), [0.117211, 0.005364]),
    "log-logistic, weights": (aft(lifelines.LogLogisticAFTFitter), [0.121726, 0.005739]),
    "GLM, freq_weights": (lambda d: logistic(d, freq_weights=d["w"]), [0.188528, 0.009075]),
    "GLM, large freq_weights, HC0": (
        lambda d: logistic(d, "HC0", freq_weights=d["w"] * 999),
        [0.188528, 0.009075],
    ),
    "GLM, var_weights": (lambda d: logistic(d, var_weights=d["w"]), [0.188528, 0.009075]),
    "GLM, var_weights, HC0": (
        lambda d: logistic(d, "HC0", var_weights=d["w"]),
        [0.188528, 0.009075],
    ),
    "WLS, weights of zero": (
        lambda d: smf.wls(f"tsize ~ {RHS}", d, weights=d["w"] * (d["site"] >= 20)).fit(),
        [1.583217, 0.073912],
    ),
    "GLM, weights of zero": (
        lambda d: smf.glm(f"tsize ~ {RHS}", d, var_weights=d["w"] * (d["site"] >= 20)).fit(),
        [1.583217, 0.073912],
    ),
    "WLS, HC3": (
        lambda d: smf.wls(f"tsize ~ {RHS}", d, weights=d["w"]).fit(cov_type="HC3"),
        [1.509703, 0.066401],
    ),
    "clusters": (lambda d: ols(d, "cluster", groups=d["site"]), [1.275568, 0.054944]),
    "two-way clusters": (
        lambda d: ols(d, "cluster", groups=d[["site", "pnodes"]].to_numpy()),
        [1.139777, 0.051482],
    ),
    "HAC": (lambda d: ols(d, "HAC", maxlags=3), [1.168306, 0.055438]),
    "ZIP": (inflated, [0.040955, 0.001957]),
    "GEE, weights": (
        lambda d: smf.gee(f"cens ~ {RHS}", "site", d, family=BINOMIAL(), weights=d["w"]).fit(),
        [0.196785, 0.009237],
    ),
    "MixedLM": (
        lambda d: smf.mixedlm(f"tsize ~ {RHS}", d, groups="pnodes").fit(),
        [1.1166, 0.05265],
    ),
    "ConditionalLogit": (
        lambda d: conditional_models.ConditionalLogit(d["cens"], d[TERMS], groups=d["site"]).fit(),
        [0.175326, 0.008201],
    ),
    "RLM": (lambda d: smf.rlm(f"tsize ~ {RHS}", d).fit(), [0.945746, 0.044849]),
}


@pytest.mark.parametrize("name", IN_R)
def test_errors_equal_rs(d, name):
    make, expected = IN_R[name]
    fit = make(d)
    effects = di.from_results(fit, TERMS, data=d if hasattr(fit, "params_") else None)
    # The two libraries estimate the scale of these slightly differently.
    assert effects.se == approx(expected, rel=0.02 if name in ("RLM", "MixedLM") else 1e-3)


def likelihood_models(d):
    x, count, exposure = sm.add_constant(d[TERMS].to_numpy()), d["count"].to_numpy(), d["dose"]
    counted, some = {"exposure": exposure.to_numpy()}, count > 0
    return {
        "Logit": sm.Logit(d["relapse"].to_numpy(), x, offset=exposure.to_numpy()),
        "Probit": sm.Probit(d["relapse"].to_numpy(), x),
        "MNLogit": sm.MNLogit(d["grade"].to_numpy(), x),
        "OrderedModel": OrderedModel(d["grade"].to_numpy(), x[:, 1:]),
        **{name: getattr(sm, name)(count, x, **counted) for name in COUNTS},
        **{name: getattr(sm, name)(d["visits"].to_numpy(), x, x, **counted) for name in INFLATED},
        **{name: getattr(truncated_model, name)(count[some], x[some]) for name in TRUNCATED},
    }


COUNTS = ["Poisson", "NegativeBinomial", "NegativeBinomialP", "GeneralizedPoisson"]
INFLATED = [name for name in PROFILES if name.startswith("ZeroInflated")]
TRUNCATED = [name for name in PROFILES if name.startswith("Truncated")]


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "cluster"])
@pytest.mark.parametrize(
    "name", ["Logit", "Probit", "MNLogit", "OrderedModel", *COUNTS, *INFLATED, *TRUNCATED]
)
def test_errors_equal_numerical_derivatives_of_the_likelihood(trial, name, cov_type):
    model = likelihood_models(trial)[name]
    groups = np.arange(len(model.endog)) % 70
    options = {}
    if cov_type == "cluster":
        options = {"cov_kwds": {"groups": groups, "use_correction": False}}
    fit = model.fit(disp=0, method="bfgs", maxiter=500, cov_type=cov_type, **options)
    params = np.ravel(fit.params, order="F")
    cov = np.linalg.inv(-approx_hess(params, model.loglike))
    if cov_type != "nonrobust":
        scores = approx_fprime(
            params,
            lambda p: model.loglikeobs(p).reshape(len(groups), -1).sum(axis=1),
            centered=True,
        )
        if cov_type == "cluster":
            scores = pd.DataFrame(scores).groupby(groups).sum().to_numpy()
        cov = cov @ scores.T @ scores @ cov
    effects = di.from_results(fit)
    positions = [np.argmin(np.abs(params - estimate)) for estimate in effects.estimate]
    assert effects.se == approx(np.sqrt(np.diag(cov))[positions], rel=2e-3)


def test_conditional_poisson_equals_poisson_with_a_term_for_each_group(trial):
    model = conditional_models.ConditionalPoisson(
        trial["count"], trial[TERMS], groups=trial["site"]
    )
    expected = smf.poisson(f"count ~ {RHS} + C(site)", trial).fit(disp=0).bse[TERMS]
    assert di.from_results(model.fit()).se == approx(expected.to_numpy(), rel=1e-3)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0", "cluster"])
def test_whole_frequency_weights_equal_repeated_rows(d, cov_type):
    def fit(rows, **weights):
        options = {"groups": rows["site"], "use_correction": False} if cov_type == "cluster" else {}
        model = smf.glm(f"cens ~ {RHS}", rows, family=BINOMIAL(), **weights)
        return di.from_results(model.fit(cov_type=cov_type, cov_kwds=options))

    weighted = fit(d, freq_weights=2 * d["w"])
    assert weighted.se == approx(fit(d.loc[d.index.repeat(2 * d["w"])]).se, rel=1e-5)
    assert ("counts of identical rows" in " ".join(weighted.notes)) == (cov_type != "cluster")


def test_rates_and_proportions_with_their_denominators_keep_the_models_errors(trial):
    rate = smf.glm(
        "I(count / dose) ~ treat", trial, family=sm.families.Poisson(), var_weights=trial["dose"]
    ).fit()
    table = pd.DataFrame({"share": [0.33, 0.5], "treat": [0, 1], "n": [30, 40]})
    share = smf.glm("share ~ treat", table, family=BINOMIAL(), var_weights=table["n"]).fit()
    for fit in (rate, share):
        assert di.from_results(fit).se == approx([fit.bse["treat"]])


@pytest.mark.parametrize("censoring", ["entry", "left", "interval"])
def test_unweighted_robust_aft_errors_are_lifelines_own(d, censoring):
    d = d[:100].assign(until=lambda x: x["time"] * (2 - x["cens"]), start=lambda x: x["time"] / 3)
    fitter, options = lifelines.LogNormalAFTFitter(), {"formula": RHS, "robust": True}
    if censoring == "entry":
        fitter.fit(d, "time", "cens", entry_col="start", **options)
    elif censoring == "left":
        fitter.fit_left_censoring(d, "time", "cens", **options)
    else:
        fitter.fit_interval_censoring(d, "time", "until", **options)
    assert di.from_results(fitter, data=d).se == approx(di.from_results(fitter).se, rel=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda d: cox(d, "time", entry_col="entry", cluster_col="site"), "entry_col.*data="),
        (lambda d: cox(d, robust=True), "many ties.*data="),
        (lambda d: aft(lifelines.WeibullAFTFitter, robust=True)(d[:80]), "scale of the weights"),
        (lambda d: smf.logit("cens ~ age", d, freq_weights=d["w"]).fit(disp=0), "freq_weights="),
        (lambda d: smf.ols("tsize ~ age", d, weights=d["w"]).fit(), "OLS accepts weights="),
        (lambda d: smf.glm("tsize ~ age", d, weights=d["w"]).fit(), "GLM accepts weights="),
        (lambda d: smf.gee("tsize ~ age", "site", d, freq_weights=d["w"]).fit(), "freq_weights="),
        (lambda d: smf.phreg("time ~ age", d, weights=d["w"]).fit(), "PHReg accepts weights="),
        (
            lambda d: truncated_model.TruncatedLFPoisson(
                d["pnodes"], sm.add_constant(d["age"]), exposure=d["w"] + 2
            ).fit(disp=0),
            "exposure=",
        ),
        (
            lambda d: smf.gee("tsize ~ age", d.index, d, weights=d["w"]).fit(
                cov_type="bias_reduced"
            ),
            "scale of the weights",
        ),
        (
            lambda d: truncated_model.TruncatedLFGeneralizedPoisson(
                d["pnodes"], sm.add_constant(d["age"])
            ).fit(disp=0),
            "not supported",
        ),
        (lambda d: ols(d, "hac-panel", groups=d.index // 10 % 6, maxlags=1), "sorted by group"),
        (lambda d: TheilGLS(d["tsize"], d[TERMS], [[0, 1]], [-1]).fit(pen_weight=99), "penalised"),
        (lambda d: smf.gee("cens ~ treat", "site", d).fit_regularized(1e-3), "penalised"),
        (
            lambda d: sm.MixedLM(
                d["tsize"].values, d[TERMS].values, d["site"].values
            ).fit_regularized(alpha=1e-3),
            "penalised",
        ),
        (
            lambda d: MI(
                BayesGaussMI(d[["tsize", "age"]].mask(d[["tsize", "age"]] == 50)),
                sm.OLS,
                formula="tsize ~ age",
                model_kwds_fn=lambda x: {"data": x},
                burn=1,
                nrep=2,
            ).fit(),
            "pooled over imputations.*from_estimates",
        ),
    ],
)
def test_errors_that_cannot_be_trusted_are_refused(d, make, message):
    with pytest.raises(di.DirinfError, match=message):
        di.from_results(make(d))


def test_a_covariance_or_subclass_without_a_profile_is_refused(d):
    class Renamed(sm.OLS):
        pass

    class Changed(sm.OLS):
        def whiten(self, x):
            return 2 * np.asarray(x)

    fit = Renamed(d["tsize"], d[TERMS]).fit()
    assert di.from_results(fit).se == approx(fit.bse.to_numpy())
    fit._results.cov_type = "bootstrap"
    for unknown in (fit, Changed(d["tsize"], d[TERMS]).fit()):
        with pytest.raises(di.DirinfError, match="from_estimates"):
            di.from_results(unknown)


def test_a_phreg_model_that_was_fitted_again(d):
    model = smf.phreg(f"year ~ {RHS}", d, status=d["cens"])
    plain, clustered = model.fit(), model.fit(groups=d["site"])
    assert di.from_results(plain).se == approx(plain.bse)
    model.fit()
    with pytest.raises(di.DirinfError, match="fitted again"):
        di.from_results(clustered)


FEW_CLUSTERS = {
    "get_robustcov_results": lambda d: (
        smf.ols("y ~ age", d).fit().get_robustcov_results("cluster", groups=d["g"], use_t=False)
    ),
    "df_correction=False": lambda d: smf.ols("y ~ age", d).fit(
        cov_type="cluster", cov_kwds={"groups": d["g"], "df_correction": False}
    ),
    "second way": lambda d: smf.ols("y ~ age", d).fit(
        cov_type="cluster", cov_kwds={"groups": d[["site", "g"]].to_numpy()}
    ),
    "hac-panel": lambda d: smf.ols("y ~ age", d.sort_values("g")).fit(
        cov_type="hac-panel", cov_kwds={"groups": np.sort(d["g"]), "maxlags": 2}
    ),
    "hac-groupsum": lambda d: smf.ols("y ~ age", d).fit(
        cov_type="hac-groupsum", cov_kwds={"time": d["g"].to_numpy(), "maxlags": 0}
    ),
    "GEE": lambda d: smf.gee("y ~ age", "g", d).fit(),
    "PHReg": lambda d: smf.phreg("time ~ age", d).fit(groups=d["g"]),
    "lifelines": lambda d: lifelines.CoxPHFitter().fit(
        d, "time", "event", formula="age", cluster_col="g"
    ),
    "variance component": lambda d: smf.mixedlm(
        "y ~ age", d, groups="g", vc_formula={"age": "0 + age"}
    ).fit(method="powell"),
    "random slope alone": lambda d: smf.mixedlm("y ~ age", d, groups="g", re_formula="0 + age").fit(
        method="powell"
    ),
    "crossed": lambda d: smf.mixedlm(
        "y ~ age", d[:90], groups=np.ones(90), vc_formula={"g": "0 + C(g)"}
    ).fit(method="powell"),
}


@pytest.mark.parametrize("name", FEW_CLUSTERS)
def test_few_clusters_get_a_caution(trial, name):
    notes = di.from_results(FEW_CLUSTERS[name](trial.assign(g=trial.index % 6))).notes
    assert any(note.startswith("Caution:") and "only 6 clusters" in note for note in notes)


def test_a_clustered_copy_leaves_no_caution_on_the_plain_fit(trial):
    plain = smf.ols("y ~ age", trial).fit()
    plain.get_robustcov_results("cluster", groups=trial.index % 6)
    assert di.from_results(plain).notes == ()


def test_a_subgroup_in_few_of_many_clusters(trial):
    trial = trial.assign(g=trial.index // 4, region=np.where(trial.index < 40, "small", "large"))
    fit = smf.ols("y ~ treat * region", trial).fit(
        cov_type="cluster", cov_kwds={"groups": trial["g"]}
    )
    effects = di.from_subgroups(fit, "treat", "region")
    assert "errors of small rest on effectively as few as 9 clusters" in effects.notes[0]
    assert not any("clusters" in note for note in effects[["large"]].notes)


def test_hc3_outside_linear_models_gets_the_caution_of_hc0(trial):
    few = trial[:30]
    notes = {
        kind: di.from_results(smf.poisson("count ~ treat", few).fit(disp=0, cov_type=kind)).notes
        for kind in ("HC0", "HC3")
    }
    assert notes["HC3"] == notes["HC0"] != ()
    assert di.from_results(smf.ols("y ~ treat", few).fit(cov_type="HC3")).notes == ()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (
            lambda d: smf.wls("tsize ~ age", d, weights=d["w"]).fit(),
            "Check: the weights were taken",
        ),
        (lambda d: smf.gee("tsize ~ age", "site", d).fit(cov_type="naive"), "Caution: naive GEE"),
        (lambda d: smf.poisson("pnodes ~ age", d).fit(disp=0), "overdispersion"),
        (
            lambda d: smf.glm("pnodes ~ age", d, family=sm.families.Poisson()).fit(),
            "overdispersion",
        ),
        (lambda d: smf.quantreg("year ~ treat", d).fit(), "tied at the fitted quantile"),
        (lambda d: phreg(d, "year", entry=d["entry"]), "at the very time of an event"),
        (lambda d: cox(d, weights_col="w"), "not robust. Pass the fitted table as data="),
        (lambda d: cox(d.assign(w=2 * d["w"]), weights_col="w"), "counts of identical rows"),
        (lambda d: smf.ols("I(1 * (pnodes > 30)) ~ treat", d).fit(), "as few as 2 with the event"),
    ],
)
def test_what_cannot_be_corrected_is_said(d, make, words):
    assert words in " ".join(di.from_results(make(d)).notes)


@pytest.mark.parametrize("cov_type", ["hac-panel", "hac-groupsum"])
def test_panel_errors_equal_a_hand_made_sandwich(d, cov_type):
    unit, time = np.divmod(np.arange(len(d)), 49)
    fit = ols(d, cov_type, time=time, maxlags=1, use_correction=False)
    moves = (fit.model.exog * fit.resid.to_numpy()[:, None]) @ fit.normalized_cov_params.to_numpy()
    gap = np.abs(time - time[:, None])
    kernel = (gap == 0) + (gap == 1) / 2
    if cov_type == "hac-panel":
        kernel *= unit == unit[:, None]
    assert di.from_results(fit).se ** 2 == approx(np.diag(moves.T @ kernel @ moves)[1:])

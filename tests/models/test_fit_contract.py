"""Supported fits give their own p-values, unless corrected, and the right default terms."""

import pickle
import re

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel

import dirinf_sm as di

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:::lifelines")
RHS, TERMS = "treat + age", ["treat", "age"]
families = sm.families


def exog(d):
    return sm.add_constant(d[TERMS])


def survival(fitter, d, **options):
    return fitter.fit(d[["time", "event", "site", *TERMS]], "time", "event", formula=RHS, **options)


def clustered(d, **options):
    return smf.ols(f"y ~ {RHS}", d).fit(
        cov_type="cluster", cov_kwds={"groups": d["site"]}, **options
    )


FITS = {
    "OLS": lambda d: smf.ols(f"y ~ {RHS}", d).fit(),
    "WLS": lambda d: smf.wls(f"y ~ {RHS}", d, weights=d["dose"]).fit(),
    "GLS": lambda d: sm.GLS(
        d["y"], exog(d), sigma=0.3 ** np.abs(np.subtract.outer(d.index, d.index.to_numpy()))
    ).fit(),
    "HC3": lambda d: smf.ols(f"y ~ {RHS}", d).fit(cov_type="HC3"),
    "cluster": clustered,
    "cluster t": lambda d: clustered(d, use_t=True),
    "robustcov": lambda d: (
        smf.ols(f"y ~ {RHS}", d).fit().get_robustcov_results("cluster", groups=d["site"])
    ),
    "GLM Gaussian": lambda d: smf.glm(f"y ~ {RHS}", d).fit(),
    "GLM t, weights": lambda d: smf.glm(f"y ~ {RHS}", d, freq_weights=d["site"] % 3 + 1).fit(
        use_t=True
    ),
    "GLM Binomial": lambda d: smf.glm(f"relapse ~ {RHS}", d, family=families.Binomial()).fit(),
    "GLM bfgs": lambda d: smf.glm(f"relapse ~ {RHS}", d, family=families.Binomial()).fit(
        method="bfgs"
    ),
    "GLM quasi": lambda d: smf.glm(
        f"count ~ {RHS}", d, family=families.Poisson(), exposure=d["dose"]
    ).fit(scale="X2"),
    "GLM Gamma": lambda d: smf.glm(f"cost ~ {RHS}", d, family=families.Gamma()).fit(),
    "Logit": lambda d: smf.logit(f"relapse ~ {RHS}", d).fit(disp=0),
    "Logit HC0": lambda d: smf.logit(f"relapse ~ {RHS}", d).fit(disp=0, cov_type="HC0"),
    "Probit": lambda d: smf.probit(f"relapse ~ {RHS}", d).fit(disp=0),
    "Poisson": lambda d: smf.poisson(f"count ~ {RHS}", d).fit(disp=0),
    "NegativeBinomial": lambda d: smf.negativebinomial(f"count ~ {RHS}", d).fit(disp=0, use_t=True),
    "geometric": lambda d: sm.NegativeBinomial(d["count"], exog(d), "geometric").fit(disp=0),
    "NegativeBinomialP": lambda d: sm.NegativeBinomialP(d["count"], exog(d)).fit(disp=0),
    "ZIP": lambda d: sm.ZeroInflatedPoisson(d["visits"], exog(d), exog_infl=exog(d)).fit(
        disp=0, maxiter=200
    ),
    "ZINB": lambda d: sm.ZeroInflatedNegativeBinomialP(d["visits"], exog(d)).fit(
        disp=0, maxiter=200
    ),
    "Ordered": lambda d: OrderedModel.from_formula(f"grade ~ {RHS}", d).fit(method="bfgs", disp=0),
    "MixedLM": lambda d: smf.mixedlm(f"y ~ {RHS}", d, groups="site").fit(),
    "GEE": lambda d: smf.gee(
        f"relapse ~ {RHS}",
        "site",
        d,
        family=families.Binomial(),
        cov_struct=sm.cov_struct.Exchangeable(),
    ).fit(),
    "GEE Gaussian": lambda d: smf.gee(f"y ~ {RHS}", "site", d).fit(),
    "RLM": lambda d: smf.rlm(f"y ~ {RHS}", d).fit(),
    "QuantReg": lambda d: smf.quantreg(f"y ~ {RHS}", d).fit(q=0.3),
    "PHReg": lambda d: smf.phreg(f"time ~ {RHS}", d, status=d["event"]).fit(),
    "PHReg groups": lambda d: smf.phreg(
        f"time ~ {RHS}", d, status=d["event"], strata=d["stage"].to_numpy(dtype=str)
    ).fit(groups=d["site"].to_numpy()),
    "ConditionalLogit": lambda d: ConditionalLogit(d["relapse"], d[TERMS], groups=d.index // 4).fit(
        disp=0
    ),
    "Cox": lambda d: survival(lifelines.CoxPHFitter(), d),
    "Cox robust": lambda d: survival(lifelines.CoxPHFitter(), d, robust=True),
    "Cox cluster": lambda d: survival(lifelines.CoxPHFitter(), d, cluster_col="site"),
    "Cox spline": lambda d: survival(
        lifelines.CoxPHFitter(baseline_estimation_method="spline", n_baseline_knots=2), d
    ),
    "Weibull": lambda d: survival(lifelines.WeibullAFTFitter(), d),
    "Weibull robust": lambda d: survival(lifelines.WeibullAFTFitter(), d, robust=True),
    "log-normal": lambda d: survival(lifelines.LogNormalAFTFitter(), d),
    "log-logistic": lambda d: survival(lifelines.LogLogisticAFTFitter(), d),
}


def own_pvalues(fit):
    if hasattr(fit, "params_"):
        pvalues = fit.summary["p"]
        return dict(zip(pvalues.index.get_level_values(-1), pvalues, strict=True))
    names = fit.params.index if hasattr(fit.params, "index") else fit.model.data.param_names
    return dict(zip(names, np.asarray(fit.pvalues), strict=True))


# ZIP's own p-values are wrong; test_covariances.py holds ours to R.
@pytest.mark.parametrize("name", [name for name in FITS if name != "ZIP"])
def test_two_sided_pvalues_equal_the_fits_own(name, trial):
    fit = FITS[name](trial)
    result = di.infer(fit)
    ours, theirs = result.summary_frame()["pvalue"], own_pvalues(fit)
    assert sorted(ours.index) == sorted(TERMS)
    assert ours[TERMS].tolist() == pytest.approx([theirs[term] for term in TERMS], rel=1e-7, abs=0)
    # Every outcome rises with age, except time to event; an inverse link turns it round.
    falls = name == "GLM Gamma" or name.startswith(("Weibull", "log-"))
    assert result.summary_frame().loc["age", "sign"] == ("negative" if falls else "positive")

    shifted = di.from_results(fit, contrasts={"twice": "2 * age"}, null=0.5)
    single = di.from_results(fit, re.compile("^age"), null=0.25)
    assert shifted.statistic == pytest.approx(single.statistic)
    assert b"statsmodels." not in pickle.dumps(result)


def test_multinomial_fits_are_flattened_by_outcome(trial):
    trial["answer"] = trial["grade"] * 10 + 5
    fit = smf.mnlogit(f"answer ~ {RHS}", trial).fit(disp=0)
    effects = di.from_results(fit)
    assert list(effects.labels) == [("15", "treat"), ("15", "age"), ("25", "treat"), ("25", "age")]
    assert effects.to_frame()["pvalue"].tolist() == pytest.approx(
        fit.pvalues.loc[TERMS].T.to_numpy().ravel()
    )
    assert "rather than 5" in effects.direction
    assert di.from_results(fit, "age").estimate == pytest.approx(fit.params.loc["age"].to_numpy())
    assert di.from_results(fit, ("25", "age")).estimate == pytest.approx([fit.params.loc["age", 1]])
    assert di.from_results(fit, contrasts="y25_age - y15_age").estimate == pytest.approx(
        np.diff(fit.params.loc["age"])
    )


@pytest.mark.parametrize(
    "model", [sm.OLS, sm.Poisson, sm.NegativeBinomial, sm.ZeroInflatedNegativeBinomialP, sm.RLM]
)
def test_array_fits(model, trial):
    options = {} if model in (sm.OLS, sm.RLM) else {"disp": 0, "maxiter": 200}
    fit = model(trial["visits"].to_numpy(), exog(trial).to_numpy()).fit(**options)
    effects, start = di.from_results(fit), 1 + (model is sm.ZeroInflatedNegativeBinomialP)
    assert list(effects.labels) == ["x1", "x2"]
    assert effects.to_frame()["pvalue"].tolist() == pytest.approx(fit.pvalues[start : start + 2])


def test_array_fits_without_an_intercept(trial):
    x = trial[TERMS].to_numpy()
    for fit in (
        OrderedModel(trial["grade"].to_numpy(), x).fit(method="bfgs", disp=0),
        sm.MixedLM(trial["y"].to_numpy(), x, trial["site"].to_numpy()).fit(),
        sm.PHReg(trial["time"].to_numpy(), x).fit(),
    ):
        assert di.from_results(fit).to_frame()["pvalue"].tolist() == pytest.approx(fit.pvalues[:2])


def test_integer_and_duplicate_names(trial):
    x = exog(trial).set_axis([10, 20, 30], axis=1)
    fit = sm.OLS(trial["y"], x).fit()
    assert di.from_results(fit, 30).estimate == pytest.approx([fit.params[30]])
    with pytest.raises(ValueError, match="no term 1"):
        di.from_results(fit, 1)
    with pytest.raises(ValueError, match="Duplicate labels: 'x'"):
        di.from_results(sm.OLS(trial["y"], x.set_axis(["const", "x", "x"], axis=1)).fit())


def test_ways_to_name_terms(trial, engine):
    fit = smf.ols("y ~ C(stage) * treat + age", trial).fit()
    stages = ["C(stage)[T.II]", "C(stage)[T.III]"]
    for terms in ("stage", "C(stage)", stages, re.compile(r"^C\(stage\)[^:]*$")):
        assert list(di.from_results(fit, terms).labels) == stages
    assert "stage = I" in di.from_results(fit, "stage").direction
    interaction = di.from_results(fit, "treat:stage")
    assert len(interaction) == 2
    assert "from_subgroups" in interaction.notes[0]
    assert di.from_results(fit, "age").notes == ()
    assert list(di.from_results(fit, ["age", "Intercept"]).labels) == ["age", "Intercept"]
    with pytest.raises(ValueError, match="Did you mean 'age'"):
        di.from_results(fit, "Age")
    with pytest.raises(ValueError, match="No term matches"):
        di.from_results(fit, re.compile("zzz"))


def test_nuisance_parameters_come_only_when_named(trial):
    mixed = smf.mixedlm("y ~ age", trial, groups="site", re_formula="~age").fit(method="powell")
    assert list(di.from_results(mixed, re.compile("age")).labels) == ["age"]
    assert di.from_results(mixed, contrasts=[0, 1]).estimate == pytest.approx([mixed.params["age"]])
    inflated = di.from_results(FITS["ZIP"](trial), "inflate_age")
    assert "excess zero" in inflated.direction
    assert (
        "count part; or coefficient of age, inflate_ terms"
        in di.from_results(FITS["ZIP"](trial), ["age", "inflate_age"]).direction
    )
    assert "nuisance" in di.from_results(FITS["NegativeBinomial"](trial), "alpha").direction


@pytest.mark.parametrize(
    "contrasts",
    [
        "treat = age, age = 0.3",
        ["treat - age", "age = 0.3"],
        ([[0, 1, -1], [0, 0, 1]], [0, 0.3]),
        np.array([[0, 1, -1], [1, 1, 0.5]]),
    ],
)
def test_contrasts_equal_t_test(trial, contrasts):
    fit = FITS["OLS"](trial)
    effects = di.from_results(fit, contrasts=contrasts)
    assert effects.statistic == pytest.approx(fit.t_test(contrasts).tvalue)
    assert effects.labels[0] == "treat - age"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrasts": "nonsense = 0"}, "Cannot read the contrast"),
        ({"contrasts": [1, 0]}, "3 finite weights"),
        ({"contrasts": [0, 0, 0]}, "every weight"),
        ({"contrasts": {"both": "treat, age"}}, "'both' has 2 rows"),
        ({"contrasts": {"a": {"aeg": 1}}}, "Did you mean 'age'"),
        ({"contrasts": "age = 1", "null": 2}, "null values of their own"),
        ({"contrasts": "age", "terms": "age"}, "not both"),
        ({"terms": []}, "No terms"),
        ({"null": [1, 2, 3]}, "null needs one entry for each of the 2"),
    ],
)
def test_bad_terms_and_contrasts(trial, options, message):
    with pytest.raises(di.DirinfError, match=message):
        di.from_results(FITS["OLS"](trial), **options)


def test_contrasts_with_named_columns(trial):
    fit = FITS["OLS"](trial)
    table = pd.DataFrame({"age": [-1, 1], "treat": [1, 0]}, ["gap", "slope"])
    expected = fit.t_test("treat - age, age").tvalue
    assert di.from_results(fit, contrasts=table).to_frame()["statistic"].to_dict() == pytest.approx(
        dict(zip(table.index, expected, strict=True))
    )
    assert di.from_results(
        fit, contrasts={"gap": {"age": -1, "treat": 1}}
    ).statistic == pytest.approx(expected[:1])


def test_lifelines_fits_that_need_a_note(trial):
    assert (
        "shape parameter"
        in di.from_results(survival(lifelines.WeibullAFTFitter(), trial, ancillary="age")).notes[0]
    )
    weighted = lifelines.CoxPHFitter().fit(trial, "time", "event", weights_col="dose", formula=RHS)
    assert "errors are not robust" in di.from_results(weighted).notes[0]


def test_dependence_is_read_from_the_fit(trial):
    means = smf.ols("y ~ 0 + stage", trial)
    assert di.from_results(means.fit()).dependence == "pooled"
    assert di.from_results(means.fit(cov_type="HC3", use_t=True)).dependence == "independent"
    assert di.from_results(smf.glm("y ~ 0 + stage", trial).fit(use_t=True)).dependence == "pooled"
    assert (
        di.from_results(smf.logit("relapse ~ 0 + stage", trial).fit(disp=0)).dependence
        == "independent"
    )
    assert di.from_results(smf.ols("y ~ stage", trial).fit()).dependence == "correlated"
    robust = FITS["Cox cluster"](trial)
    assert di.infer(robust).procedure == "holm-2n"
    with pytest.raises(ValueError, match="no robust covariance"):
        di.from_results(robust, contrasts="treat + age")


def test_small_samples_get_a_caution(trial):
    assert "only 8 clusters" in di.from_results(clustered(trial[trial["site"] < 8])).notes[0]
    assert "z tests" in di.from_results(FITS["GLM Gaussian"](trial[:20])).notes[0]
    assert di.from_results(clustered(trial)).notes == ()
    few = trial[trial["site"] < 8].assign(urban=lambda d: d["site"] % 2)
    within, between = (
        smf.mixedlm(f"y ~ {x}", few, groups="site").fit(method="powell") for x in ("age", "urban")
    )
    assert di.from_results(within).notes == ()
    assert "only 8 clusters" in di.from_results(between).notes[0]
    fit = smf.ols("y ~ treat + rare", trial.assign(rare=1.0 * (trial.index < 30))).fit(
        cov_type="HC1"
    )
    assert "errors of rare rest on effectively as few as 33 rows" in di.from_results(fit).notes[0]

"""Fits that look sound and are not, and sound terms beside unsound ones."""

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel

import dirinf_sm as di

pytestmark = pytest.mark.filterwarnings("ignore")
BINOMIAL, POISSON = sm.families.Binomial(), sm.families.Poisson()
RHS = "rare + age"


def cox(d, fitter=lifelines.CoxPHFitter, **options):
    return fitter().fit(d[["time", "event", "rare", "age"]], "time", "event", **options)


SEPARATED = {
    "GLM": lambda d: smf.glm(f"relapse ~ {RHS}", d, family=BINOMIAL).fit(),
    "GLM HC0": lambda d: smf.glm(f"relapse ~ {RHS}", d, family=BINOMIAL).fit(cov_type="HC0"),
    "GLM cloglog": lambda d: smf.glm(
        f"relapse ~ {RHS}", d, family=sm.families.Binomial(sm.families.links.CLogLog())
    ).fit(cov_type="HC0"),
    "GEE": lambda d: smf.gee(f"relapse ~ {RHS}", "site", d, family=BINOMIAL).fit(),
    "Logit": lambda d: smf.logit(f"relapse ~ {RHS}", d).fit(disp=0),
    "Logit BFGS": lambda d: smf.logit(f"relapse ~ {RHS}", d).fit(
        disp=0, method="bfgs", maxiter=200, cov_type="HC0"
    ),
    "Probit BFGS": lambda d: smf.probit(f"relapse ~ {RHS}", d).fit(
        disp=0, method="bfgs", maxiter=200, cov_type="HC0"
    ),
    "Poisson HC0": lambda d: smf.glm(f"count ~ {RHS}", d, family=POISSON).fit(cov_type="HC0"),
    "NegativeBinomial": lambda d: smf.negativebinomial(f"count ~ {RHS}", d).fit(
        start_params=[1, 0, 0, 0.5], disp=0, maxiter=200
    ),
    "MNLogit": lambda d: smf.mnlogit(f"grade ~ {RHS}", d).fit(disp=0, method="bfgs", maxiter=200),
    "Ordered": lambda d: OrderedModel.from_formula(f"grade ~ {RHS}", d).fit(disp=0, method="bfgs"),
    "ConditionalLogit": lambda d: ConditionalLogit(
        d["relapse"], d[["rare", "age"]], groups=d.index // 4
    ).fit(disp=0),
    "PHReg": lambda d: smf.phreg(f"time ~ {RHS}", d, status=d["event"]).fit(),
    "PHReg groups": lambda d: smf.phreg(f"time ~ {RHS}", d, status=d["event"]).fit(
        groups=d["site"].to_numpy()
    ),
    "Cox": cox,
    "Cox robust": lambda d: cox(d, robust=True),
    "Weibull": lambda d: cox(d, lifelines.WeibullAFTFitter),
    "log-normal": lambda d: cox(d, lifelines.LogNormalAFTFitter),
}


@pytest.mark.parametrize("name", SEPARATED)
@pytest.mark.parametrize("every", [3, 60])
def test_separation_is_refused_by_name_and_spares_sound_terms(name, every, trial):
    trial["rare"] = (trial.index % every == 0).astype(int)
    trial.loc[trial["rare"] == 1, ["relapse", "count", "event", "grade"]] = 0
    fit = SEPARATED[name](trial)
    with pytest.raises(ValueError, match=r"'rare'.*separation"):
        di.from_results(fit)
    sound = di.from_results(fit, "age")
    assert np.abs(sound.statistic[-1]) > 2


@pytest.mark.parametrize("name", SEPARATED)
def test_a_single_event_is_not_separation(name, trial):
    trial["rare"] = (trial.index % 3 == 0).astype(int)
    trial.loc[trial["rare"] == 1, ["relapse", "count", "event", "grade"]] = 0
    trial.loc[0, ["relapse", "count", "event", "grade"]] = 1
    trial.loc[3, "grade"] = 2
    trial.loc[1, "relapse"] = 0  # A stratum tells something only if its outcomes differ.
    assert np.abs(di.from_results(SEPARATED[name](trial), "rare").estimate).min() > 1


@pytest.mark.parametrize("scale", [1e-5, 1e5])
def test_the_units_of_a_covariate_do_not_matter(trial, scale):
    plain = di.from_results(smf.logit("relapse ~ age", trial).fit(disp=0))
    trial["age"] = (trial["age"] + 50) * scale
    scaled = di.from_results(smf.glm("relapse ~ age", trial, family=BINOMIAL).fit())
    assert scaled.statistic == pytest.approx(plain.statistic, rel=1e-4)


def test_complete_separation_by_a_continuous_term(trial):
    trial["relapse"] = (trial["age"] > 0).astype(int)
    with pytest.raises(ValueError, match=r"'age'.*separation"):
        di.from_results(smf.glm("relapse ~ age", trial, family=BINOMIAL).fit(cov_type="HC0"))


@pytest.mark.parametrize(
    "make",
    [
        lambda f, d: smf.ols(f, d).fit(),
        lambda f, d: smf.glm(f, d).fit(),
        lambda f, d: smf.gee(f, "site", d).fit(),
        lambda f, d: smf.rlm(f, d).fit(),
        lambda f, d: smf.quantreg(f, d).fit(),
    ],
)
def test_a_duplicated_column_is_not_estimable(make, trial):
    trial["twin"] = trial["treat"]
    fit = make("y ~ treat + twin + age", trial)
    with pytest.raises(ValueError, match="'treat', 'twin': not estimable"):
        di.from_results(fit)
    if getattr(fit, "converged", True):
        assert di.from_results(fit, "age").se == pytest.approx([fit.bse["age"]])


def test_a_full_set_of_dummies_is_not_identified_without_an_intercept(trial):
    x = pd.get_dummies(trial[["sex", "age"]], dtype=float)
    # Whether the library can invert a singular Hessian turns on rounding, so help it along.
    models = (
        sm.PHReg(trial["time"], x, status=trial["event"]),
        ConditionalLogit(trial["relapse"], x, groups=trial.index // 4),
    )
    for model in models:
        model.hessian = lambda params, own=model.hessian: own(params) - 1e-6 * np.eye(3)
        fit = model.fit(method="bfgs", disp=0)
        with pytest.raises(ValueError, match="'sex_f': not estimable"):
            di.from_results(fit, "sex_f")


def test_rows_of_zero_weight_identify_nothing(trial):
    fit = smf.wls("y ~ stage", trial, weights=1.0 * (trial["stage"] != "III")).fit()
    with pytest.raises(ValueError, match=r"III.*not estimable"):
        di.from_results(fit)


UNCONVERGED = {
    "Logit": lambda d: smf.logit("relapse ~ age", d).fit(disp=0, maxiter=2),
    "GLM": lambda d: smf.glm("count ~ age", d, family=POISSON).fit(maxiter=1),
    "GEE": lambda d: smf.gee(
        "count ~ age", "site", d, family=POISSON, cov_struct=sm.cov_struct.Exchangeable()
    ).fit(maxiter=2),
    "Ordered": lambda d: OrderedModel.from_formula("grade ~ age", d).fit(disp=0, maxiter=3),
    "ConditionalLogit": lambda d: ConditionalLogit(
        d["relapse"], d[["age", "treat"]], groups=d.index // 4
    ).fit(disp=0, maxiter=1),
    "PHReg": lambda d: smf.phreg("time ~ age + treat", d).fit(method="bfgs", maxiter=1),
    "QuantReg": lambda d: smf.quantreg("cost ~ age", d).fit(q=0.9, max_iter=2),
    "MixedLM": lambda d: smf.mixedlm("y ~ age", d, groups="site", re_formula="~age").fit(
        maxiter=1, method="nm"
    ),
    "Cox": lambda d: cox(d.assign(rare=d["treat"]), fit_options={"max_steps": 1}),
}


@pytest.mark.parametrize("name", UNCONVERGED)
def test_non_convergence(name, trial):
    with pytest.raises(ValueError, match=r"'age'.*did not converge"):
        di.from_results(UNCONVERGED[name](trial))


FORMULA = "y ~ age + dose + treat"
PENALISED = {
    "elastic net": lambda d: smf.ols(FORMULA, d).fit_regularized(alpha=0.1),
    "ridge": lambda d: smf.ols(FORMULA, d).fit_regularized(alpha=0.1, L1_wt=0),
    "refit": lambda d: smf.ols(FORMULA, d).fit_regularized(alpha=0.1, refit=True),
    "GLM refit": lambda d: smf.glm(FORMULA, d).fit_regularized(alpha=0.1, refit=True),
    "L1 Logit": lambda d: smf.logit("relapse ~ age + dose", d).fit_regularized(alpha=5, disp=0),
    "PHReg": lambda d: smf.phreg("time ~ age + dose", d).fit_regularized(alpha=0.1),
    "GAM": lambda d: sm.GLMGam.from_formula(
        "y ~ age", d, smoother=sm.gam.BSplines(d[["dose"]], df=[5], degree=[3]), alpha=[1.0]
    ).fit(),
    "MixedLM": lambda d: sm.MixedLM(
        d["y"].to_numpy(), d[["age", "dose"]].to_numpy(), d["site"].to_numpy()
    ).fit_regularized(alpha=100),
    "Cox": lambda d: cox(d.assign(rare=d["treat"]), lambda: lifelines.CoxPHFitter(penalizer=0.1)),
}


@pytest.mark.parametrize("name", PENALISED)
def test_penalised_fits(name, trial):
    with pytest.raises(ValueError, match="penalised"):
        di.infer(PENALISED[name](trial), "x1" if name == "MixedLM" else "age")


def test_constrained_fit(trial):
    with pytest.raises(ValueError, match="constrained"):
        di.from_results(smf.glm(FORMULA, trial).fit_constrained("dose = 0"), "age")


def test_degenerate_fits(trial):
    with pytest.raises(ValueError, match="no residual degrees of freedom"):
        di.from_results(smf.ols("y ~ age", trial[:2]).fit())
    with pytest.raises(ValueError, match="NaN"):
        di.from_results(sm.OLS(np.r_[np.nan, trial["y"][1:]], trial[["age"]].to_numpy()).fit())
    for outcome in (0.1, 2 * trial["age"]):
        with pytest.raises(ValueError, match="constant or fitted perfectly"):
            di.from_results(smf.ols("y ~ age + treat", trial.assign(y=outcome)).fit())


def test_a_constant_subgroup_has_no_robust_error(trial):
    trial.loc[trial["stage"] == "II", "y"] = 1.0
    with pytest.raises(ValueError, match="'II': its covariance is degenerate"):
        di.from_subgroups(smf.ols("y ~ treat * stage", trial).fit(cov_type="HC1"), "treat", "stage")


def test_too_few_clusters(trial):
    fit = smf.ols(FORMULA, trial).fit(cov_type="cluster", cov_kwds={"groups": trial["site"] % 3})
    with pytest.raises(ValueError, match=r"'age', 'dose', 'treat' together.*too few clusters"):
        di.from_results(fit)
    assert "only 3 clusters" in di.from_results(fit, "age").notes[0]


def test_two_way_clusters_with_a_negative_eigenvalue(trial):
    groups = np.column_stack([trial["site"] % 4, trial.index % 4])
    fit = smf.ols(f"{FORMULA} + stage + sex", trial).fit(
        cov_type="cluster", cov_kwds={"groups": groups}
    )
    assert np.linalg.eigvalsh(fit.cov_params().iloc[1:, 1:])[0] < 0
    with pytest.raises(ValueError, match="degenerate"):
        di.from_results(fit)


def test_removed_data(trial):
    fit = smf.ols(FORMULA, trial).fit()
    fit.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        di.from_results(fit)


def test_things_that_are_not_supported_fits(trial):
    for source, message in [
        (smf.ols(FORMULA, trial), "not fitted"),
        (lifelines.CoxPHFitter(), "not fitted"),
        (lifelines.KaplanMeierFitter().fit(trial["time"]), "from_kaplan_meier"),
        (sm.tsa.AutoReg(trial["y"], 1).fit(), "AutoReg fits are not supported"),
        (lifelines.CoxTimeVaryingFitter(), "CoxTimeVaryingFitter is not supported"),
        (sm.OLS(trial[["y", "age"]], trial[["dose"]]).fit(), "several outcomes"),
        (trial, "from_estimates"),
        ([0.01, 0.2], "from_pvalues"),
        (None, "not NoneType"),
    ]:
        with pytest.raises(di.DirinfError, match=message):
            di.infer(source)

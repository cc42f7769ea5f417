import pickle

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from statsmodels.miscmodels.ordinal_model import OrderedModel

import dirinf_sm as di

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:::lifelines")
STAGES = ["I", "II", "III"]


def with_own_columns(data):
    """Give each stage's treatment effect a column, so that no contrast is needed."""
    return data.assign(**{f"in_{s}": data["treat"] * (data["stage"] == s) for s in STAGES})


def direct(make, data):
    fit = make("stage + in_I + in_II + in_III + age", with_own_columns(data))
    return di.from_results(fit, [f"in_{s}" for s in STAGES])


def assert_same(effects, expected, tolerance=1e-8):
    assert effects.estimate == approx(expected.estimate, abs=tolerance)
    assert effects.se == approx(expected.se, abs=tolerance)
    assert effects.dependence == expected.dependence


def ols(rhs, data):
    return smf.ols(f"y ~ {rhs}", data).fit()


def cox(rhs, data, **options):
    return lifelines.CoxPHFitter().fit(data, "time", "event", formula=rhs, **options)


@pytest.mark.parametrize(
    "rhs",
    [
        "arm * stage + age",
        "stage * arm + center(age)",
        "C(arm, Sum) * C(stage, Sum) + age",
        "C(arm, Helmert) * C(stage, Poly) + age",
        "C(arm, Treatment(reference='placebo')) * stage + age",
        "stage / arm + age",
        "0 + arm:stage + age",
        "arm * stage + I(age - age.mean())",
    ],
)
def test_every_coding_gives_the_same_effects(trial, engine, rhs):
    trial["reference"] = 1  # A column may be named like a keyword in the formula.
    effects = di.from_subgroups(ols(rhs, trial), "arm", "stage", control="placebo")
    assert list(effects.labels) == STAGES
    assert_same(effects, direct(ols, trial))


MODELS = {
    "logit": lambda rhs, d: smf.logit(f"relapse ~ {rhs}", d).fit(disp=0),
    "negative binomial": lambda rhs, d: smf.negativebinomial(f"count ~ {rhs}", d).fit(
        disp=0, maxiter=200
    ),
    "zero-inflated": lambda rhs, d: sm.ZeroInflatedPoisson.from_formula(f"visits ~ {rhs}", d).fit(
        disp=0, maxiter=200
    ),
    "ordered": lambda rhs, d: OrderedModel.from_formula(f"grade ~ {rhs}", d).fit(
        disp=0, method="bfgs"
    ),
    "mixed": lambda rhs, d: smf.mixedlm(f"y ~ {rhs}", d, groups="site").fit(),
    "gee": lambda rhs, d: smf.gee(f"y ~ {rhs}", "site", d).fit(),
    "phreg": lambda rhs, d: smf.phreg(f"time ~ {rhs}", d, status=d["event"]).fit(),
    "unpickled phreg": lambda rhs, d: pickle.loads(pickle.dumps(MODELS["phreg"](rhs, d))),
    "cox": cox,
    "aft": lambda rhs, d: lifelines.WeibullAFTFitter().fit(d, "time", "event", formula=rhs),
}


@pytest.mark.parametrize("name", MODELS)
def test_other_models(trial, engine, name):
    fit = MODELS[name]("arm * stage + age", trial)
    assert_same(
        di.from_subgroups(fit, "arm", "stage", control="placebo"), direct(MODELS[name], trial), 2e-3
    )


def test_multinomial(trial, engine):
    def make(rhs, data):
        return smf.mnlogit(f"grade ~ {rhs}", data).fit(disp=0)

    effects = di.from_subgroups(make("treat * stage + age", trial), "treat", "stage")
    assert effects.labels.names == ["stage", "outcome"]
    assert_same(effects, direct(make, trial), 1e-6)


@pytest.mark.parametrize(
    ("name", "estimate", "se"),
    [
        ("ols", [-1.17362, 0.77893, -3.28542], [3.22742, 1.44010, 2.44693]),
        ("logit", [-0.42283, -0.39009, -0.20666], [0.56190, 0.20520, 0.34455]),
        ("cox", [-0.36330, -0.41201, -0.13077], [0.50049, 0.15383, 0.24997]),
    ],
)
def test_agrees_with_emmeans_in_r(gbsg2, name, estimate, se):
    rhs = "horTh * tgrade + age"
    fit = {
        "ols": lambda: smf.ols(f"tsize ~ {rhs}", gbsg2).fit(),
        "logit": lambda: smf.logit(f"cens ~ {rhs}", gbsg2).fit(disp=0),
        "cox": lambda: lifelines.CoxPHFitter().fit(gbsg2, "time", "cens", formula=rhs),
    }[name]()
    effects = di.from_subgroups(fit, "horTh", "tgrade", control="no")
    assert (effects.estimate, effects.se) == (approx(estimate, abs=1e-3), approx(se, abs=1e-3))


@pytest.mark.parametrize("make", [ols, cox])
@pytest.mark.parametrize("kind", ["int", "bool", "ordered", "1/2"])
def test_kinds_of_treatment(trial, engine, make, kind):
    trial["t"] = {
        "int": trial["treat"],
        "bool": trial["treat"] == 1,
        "ordered": pd.Categorical(trial["arm"], ["placebo", "drug"], ordered=True),
        "1/2": trial["treat"] + 1,
    }[kind]
    assert_same(
        di.from_subgroups(make("t * stage + age", trial), "t", "stage"), direct(make, trial), 1e-4
    )


def test_control_among_numbers(trial, engine):
    fit = ols("treat * stage + age", trial)
    assert di.from_subgroups(fit, "treat", "stage", control=1).estimate == approx(
        -direct(ols, trial).estimate
    )
    with pytest.raises(ValueError, match="pass control="):
        di.from_subgroups(ols("C(arm, Sum) * stage", trial), "arm", "stage")
    with pytest.raises(ValueError, match="Did you mean 'placebo'"):
        di.from_subgroups(ols("arm * stage", trial), "arm", "stage", control="Placebo")


def test_several_by_columns_and_three_arms(trial, engine):
    effects = di.from_subgroups(
        ols("arm3 * stage * sex", trial), "arm3", ["stage", "sex"], control="placebo"
    )
    means = trial.groupby(["stage", "sex", "arm3"])["y"].mean().unstack()
    expected = means[["high", "low"]].sub(means["placebo"], axis=0).stack()
    assert effects.labels.equals(expected.index)
    assert effects.labels.names == ["stage", "sex", "arm3"]
    assert (effects.estimate, effects.dependence) == (approx(expected.to_numpy()), "correlated")
    assert_same(effects, di.from_anova(trial, "y", "arm3", control="placebo", by=["stage", "sex"]))


@pytest.mark.parametrize("make", [ols, cox])
def test_a_numeric_treatment_gives_slopes(trial, engine, make):
    effects = di.from_subgroups(make("dose * stage", trial), "dose", "stage")
    assert_same(effects, di.from_results(make("stage + stage:dose", trial), "stage:dose"), 1e-4)
    assert effects.direction.startswith("slope per unit of dose")


@pytest.mark.parametrize("make", [ols, cox])
def test_numeric_subgroups(trial, engine, make):
    trial["male"] = (trial["sex"] == "m").astype(int)
    expected = di.from_subgroups(make("treat * sex", trial), "treat", "sex")
    for rhs in ("treat * male", "treat * C(male)"):
        effects = di.from_subgroups(make(rhs, trial), "treat", "male")
        assert list(effects.labels) == [0, 1]
        assert_same(effects, expected, 1e-6)


@pytest.mark.parametrize("index", ["plain", "duplicated", "shuffled"])
@pytest.mark.parametrize("name", ["ols", "gee", "mixed"])
def test_dropped_rows(trial, engine, index, name):
    make = {
        "ols": ols,
        "gee": MODELS["gee"],
        "mixed": lambda rhs, d: smf.mixedlm(f"y ~ {rhs}", d, groups="site", missing="drop").fit(
            method="powell"
        ),
    }[name]
    trial.loc[::7, "age"] = np.nan
    trial.loc[::11, "y"] = np.nan
    trial.loc[::13, "stage"] = None
    expected = direct(make, trial.dropna())
    trial.index = {
        "plain": trial.index,
        "duplicated": trial.index % 5,
        "shuffled": trial.index[::-1],
    }[index]
    if index == "duplicated" and (name == "mixed" or engine == "formulaic"):
        trial = trial.dropna()  # statsmodels itself cannot fit these otherwise.
    assert_same(
        di.from_subgroups(make("treat * stage + age", trial), "treat", "stage"), expected, 1e-5
    )


def test_unused_levels_and_levels_that_lost_every_row(trial, engine):
    expected = direct(ols, trial)
    lost = trial[:20].assign(stage="IV", y=np.nan)
    data = pd.concat([trial, lost], ignore_index=True)
    assert_same(di.from_subgroups(ols("treat * stage + age", data), "treat", "stage"), expected)
    trial["stage"] = pd.Categorical(trial["stage"], ["0", *STAGES, "IV"])
    effects = di.from_subgroups(ols("treat * stage + age", trial), "treat", "stage")
    assert list(effects.labels) == STAGES
    assert_same(effects, expected)


def test_user_functions_and_quoted_names(trial, engine):
    def doubled(x):
        return 2 * x

    data = trial.rename(columns={"stage": "tumour stage"})
    fit = smf.ols("y ~ treat * Q('tumour stage') + doubled(age)", data).fit()
    assert_same(di.from_subgroups(fit, "treat", "tumour stage"), direct(ols, trial))


@pytest.mark.parametrize(
    ("rhs", "treatment", "message"),
    [
        ("treat + stage", "treat", "same effect by construction"),
        ("stage + age", "treat", "'treat' is not in the fit's formula"),
        ("treat * sex", "treat", "'stage' is not in the fit's formula"),
        ("treat * stage", "Treat", "Did you mean 'treat'"),
        ("treat * stage + treat:age", "treat", "interacts with 'age'"),
        ("I(treat - treat.mean()) * stage", "treat", "transforms treat"),
        ("I(dose - dose.mean()) * stage", "dose", "transforms dose"),
        ("np.log(dose) * stage", "dose", "transforms dose"),
    ],
)
def test_formulas_without_one_effect_per_subgroup(trial, engine, rhs, treatment, message):
    with pytest.raises(ValueError, match=message):
        di.from_subgroups(ols(rhs, trial), treatment, "stage")


def test_lifelines_refusals(trial):
    with pytest.raises(ValueError, match="interacts with 'age'"):
        di.from_subgroups(cox("treat * stage + treat:age", trial), "treat", "stage")
    with pytest.raises(ValueError, match="'sex' is not in the fit's formula"):
        di.from_subgroups(cox("treat", trial, strata="sex"), "treat", "sex")
    with pytest.raises(ValueError, match=r"C\(grade\)"):
        di.from_subgroups(cox("treat * grade", trial), "treat", "grade")
    for bent in ("np.log(dose)", "np.minimum(dose, 3.9)"):
        with pytest.raises(ValueError, match="transforms dose"):
            di.from_subgroups(cox(f"{bent} * stage", trial), "dose", "stage")
    with pytest.raises(ValueError, match=r"C\(arm\)"):
        di.from_subgroups(cox("I(arm == 'drug') * stage", trial), "arm", "stage")
    with pytest.raises(ValueError, match=r"'II', 'III'.*no robust covariance"):
        di.from_subgroups(cox("arm * stage", trial, robust=True), "arm", "stage")
    nested = di.from_subgroups(cox("stage + stage:arm", trial, robust=True), "arm", "stage")
    assert nested.dependence == "unknown"


def test_an_empty_cell_is_named(trial, engine):
    data = trial[(trial["stage"] != "III") | (trial["treat"] == 0)]
    with pytest.raises(ValueError, match="'III' has no rows in arm 1"):
        di.from_subgroups(ols("treat * stage", data), "treat", "stage")


def test_a_separated_subgroup_is_named(trial):
    trial.loc[(trial["stage"] == "II") & (trial["treat"] == 1), "relapse"] = 0
    fit = smf.glm("relapse ~ treat * stage", trial, family=sm.families.Binomial()).fit(
        cov_type="HC0"
    )
    with pytest.raises(ValueError, match=r"Cannot use 'II': .*separation"):
        di.from_subgroups(fit, "treat", "stage")


def test_data_edited_after_the_fit(trial, engine):
    fit, before = ols("arm * stage", trial), trial.copy()
    di.from_subgroups(fit, "arm", "stage")
    assert trial.equals(before)
    trial["arm"] = trial["arm"].map({"drug": "placebo", "placebo": "drug"})
    with pytest.raises(ValueError, match="changed since the fit"):
        di.from_subgroups(fit, "arm", "stage")


def test_rows_added_or_lost_after_the_fit(trial, engine):
    fit, expected = ols("treat * stage + age", trial), direct(ols, trial)
    trial.loc[600] = trial.loc[0]
    assert_same(di.from_subgroups(fit, "treat", "stage"), expected)
    trial.drop(index=[0, 1], inplace=True)
    with pytest.raises(ValueError, match="may have changed since"):
        di.from_subgroups(fit, "treat", "stage")


def test_a_control_makes_no_sense_for_a_slope(trial):
    with pytest.raises(ValueError, match="its effects are slopes"):
        di.from_subgroups(ols("grade * stage", trial), "grade", "stage", control=0)


def test_array_fits_have_no_subgroups(trial):
    with pytest.raises(ValueError, match="formula"):
        di.from_subgroups(sm.OLS(trial["y"], trial[["treat"]]).fit(), "treat", "stage")

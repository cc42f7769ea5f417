"""A subgroup whose outcome does not vary within its arms is no evidence, and stops nothing."""

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import dirinf_sm as di

pytestmark = pytest.mark.filterwarnings("ignore")
families, links = sm.families, sm.families.links


def glm(family, **options):
    return lambda rows: smf.glm("y ~ t", rows, family=family).fit(**options)


# Each model, with the odd subgroup's outcome when treated and as a control.
CASES = {
    "risk difference, none against all": (glm(families.Binomial(links.Identity())), 0, 1),
    "risk difference, none at all": (glm(families.Binomial(links.Identity())), 0, 0),
    "risk ratio, all": (glm(families.Binomial(links.Log())), 1, 1),
    "rate difference": (glm(families.Poisson(links.Identity()), cov_type="HC0"), 0, 1),
    "square root, robust": (glm(families.Poisson(links.Sqrt()), cov_type="HC0"), 0, 3),
    "square root, scaled": (glm(families.Poisson(links.Sqrt()), scale="X2"), 0, 1),
    "quasi-Poisson": (glm(families.Poisson(), scale="X2"), 3, 3),
    "Gaussian": (glm(families.Gaussian()), 3, 3),
    "Gaussian, log": (glm(families.Gaussian(links.Log()), cov_type="HC0"), 0, 1),
    "Gaussian, inverse": (glm(families.Gaussian(links.InversePower())), 0, 1),
    "Gaussian, root": (glm(families.Gaussian(links.Sqrt(), check_link=False)), 0, 1),
    "gamma": (glm(families.Gamma(links.Log())), 3, 3),
    "gamma, apart": (glm(families.Gamma(links.Log())), 2, 3),
    "GEE": (lambda rows: smf.gee("y ~ t", "site", rows).fit(), 3, 3),
    "linear": (lambda rows: smf.ols("y ~ t", rows).fit(cov_type="HC3"), 2, 3),
}


def trial(odd, binary):
    rng = np.random.default_rng(0)
    y = 1.0 * (rng.random(120) < 0.4) if binary else 1.0 + rng.poisson(2, 120)
    t = np.r_[np.arange(120) % 2, [1] * (len(odd) // 2), [0] * (len(odd) // 2)]
    rows = pd.DataFrame({"g": ["a"] * 120 + ["odd"] * len(odd), "t": t, "y": np.r_[y, odd]})
    return rows.assign(site=rows.index // 3)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("size", [2, 7])
def test_a_constant_subgroup_is_not_estimable(name, size):
    fit, *values = CASES[name]
    rows = trial(np.repeat(values, size), name.startswith("risk"))
    frame = di.subgroup_analysis(fit(rows), "t", "g").effects.to_frame()
    assert frame["not_estimable"].astype(bool).tolist() == [False, True]
    assert frame["se"].iloc[0] == pytest.approx(fit(rows[:120]).bse["t"], rel=1e-4)


@pytest.mark.parametrize("model", [smf.rlm, smf.quantreg])
def test_a_resistant_fit_of_tied_outcomes_gives_no_sign(model):
    rows = trial(np.r_[[2] * 18, 5, 9, [3] * 18, 1, 7], False)
    rows["y"] += np.where(rows["g"] == "a", np.random.default_rng(0).normal(size=len(rows)), 0)
    fits = {name: model("y ~ t", part).fit() for name, part in rows.groupby("g")}
    assert di.from_fits(fits, "t", unusable="undecided").pvalues[1] == 0.5


def test_small_errors_that_are_real_are_kept():
    rows = pd.DataFrame({"t": [1, 0], "yes": [1.2e4, 1e4], "no": [1e9, 1e9]})
    for family in (families.Binomial(links.Identity()), families.Binomial()):
        assert di.from_results(smf.glm("yes + no ~ t", rows, family=family).fit()).pvalues[0] < 1e-9
    counts = smf.glm("no ~ t", rows.assign(no=[1.001e9, 1e9]), family=families.Poisson()).fit()
    assert di.from_results(counts).pvalues[0] < 1e-9


@pytest.mark.parametrize("link", [links.Log, links.InversePower])
@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_a_normal_mean_that_runs_to_zero_is_separation_in_any_unit(link, unit):
    rows = trial(np.r_[[0] * 9, [0, 1] * 4, 0], True).assign(y=lambda d: unit * d["y"])
    fit = smf.glm("y ~ t * g", rows, family=families.Gaussian(link())).fit(cov_type="HC0")
    frame = di.from_subgroups(fit, "t", "g", unusable="undecided").to_frame()
    assert frame["not_estimable"].str.startswith("separation").tolist() == [False, True]


@pytest.mark.parametrize("size", [2, 60])
@pytest.mark.parametrize(
    "fit",
    [
        lambda rows: smf.mixedlm("y ~ t", rows, groups="id").fit(),
        lambda rows: smf.gee("y ~ t", "id", rows, cov_struct=sm.cov_struct.Exchangeable()).fit(),
    ],
)
def test_pairs_that_all_differ_by_one_amount_give_no_sign(fit, size):
    rng, id = np.random.default_rng(0), np.arange(60 + size).repeat(2)
    rows = pd.DataFrame({"id": id, "t": [0, 1] * (60 + size), "g": np.where(id < 60, "a", "odd")})
    within = np.where(id < 60, rng.normal(0, 0.05, len(id)), 0.1 * rows["t"])
    rows["y"] = 10 + rng.normal(size=60 + size).round(1)[id] + within
    frame = di.subgroup_analysis(fit(rows), "t", "g", data=rows).effects.to_frame()
    assert frame["not_estimable"].astype(bool).tolist() == [False, True]


def test_two_patients_with_tied_events_stop_nothing():
    rows = trial([5, 5], False).assign(event=1)
    fit = lifelines.CoxPHFitter().fit(rows, "y", "event", formula="t")
    result = di.subgroup_analysis(fit, "t", "g", data=rows)
    assert result.effects.se[1] == pytest.approx(np.sqrt(2))
    assert 0 < result.interaction_pvalues["g"] < 1


@pytest.mark.parametrize(
    "fitted",
    [
        lambda formula, rows: smf.ols(formula, rows).fit(cov_type="HC2"),
        lambda formula, rows: smf.ols(formula, rows).fit(cov_type="HC3"),
        lambda formula, rows: smf.gee(formula, "site", rows).fit(cov_type="bias_reduced"),
    ],
)
def test_an_arm_of_one_spoils_only_its_own_robust_error(fitted):
    rows = trial([1, 4, 2, 7], False).drop(120)
    fit, alone = fitted("y ~ t * g", rows), fitted("y ~ t", rows[:120])
    effects = di.from_subgroups(fit, "t", "g", unusable="undecided")
    assert effects.se[0] == pytest.approx(alone.bse["t"]) and np.isnan(effects.se[1])


def test_arms_that_differ_are_not_said_to_have_one_outcome():
    rows = trial([2, 2, 3, 3], False)
    refitted = di.subgroup_analysis(smf.ols("y ~ t", rows).fit(), "t", "g").effects
    assert refitted.to_frame()["not_estimable"].iloc[1].endswith("given the model's terms")
    frame = di.from_groups(rows, "y", "t", "g", measure="SMD", null=0.2).to_frame()
    assert frame["not_estimable"].iloc[1] == "the outcome does not vary within the arms"


def test_a_precise_subgroup_keeps_its_result_in_a_gee():
    rows = trial(np.repeat([5.1, 5], 20) + np.random.default_rng(0).normal(0, 1e-4, 40), False)
    assert di.from_subgroups(smf.gee("y ~ t * g", "site", rows).fit(), "t", "g").se[1] < 1e-4


def test_a_trial_that_cannot_be_fitted_is_refused_by_its_treatments_name():
    rows = trial([], True).assign(y=lambda d: d["y"] * d["t"])
    with pytest.raises(di.DirinfError, match="Cannot use 't = 1"):
        di.subgroup_analysis(glm(families.Binomial())(rows), "t", "g")


def test_a_published_survival_of_one_may_stay_as_undecided():
    rates = [0.8, 1.0], [0.04, 0.0], [0.6, 0.9], 0.05
    with pytest.raises(di.DirinfError, match=r"rate of 0 or 1.*unusable='undecided'"):
        di.from_survival_rates(*rates)
    effects = di.from_survival_rates(*rates, unusable="undecided")
    assert effects.pvalues.tolist() == [
        di.from_survival_rates(0.8, 0.04, 0.6, 0.05).pvalues[0],
        0.5,
    ]
    assert "not estimable" in str(di.infer(effects))


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC0"}, {"scale": "X2"}])
def test_a_fit_that_stalls_on_vanishing_means_gives_no_sign(options):
    # No treated row has an event, yet statsmodels reports -39 with an error of 0.7.
    rows = pd.DataFrame(
        {
            "t": [1, 1, 1, 0, 0, 0],
            "x": [0.101216, 0.843236, -0.326882, 0.528640, 0.527451, 0.102558],
            "y": [0, 0, 0, 2, 0, 0],
        }
    )
    time = [1.054944, 1.408787, 0.525008, 0.747464, 1.309746, 1.414861]
    fit = smf.glm("y ~ t + x", rows, family=families.Poisson(), exposure=time).fit(**options)
    with pytest.raises(di.DirinfError, match="Cannot use"):
        di.from_results(fit, "t")


def test_a_study_whose_effects_have_tests_but_no_errors_is_not_estimable():
    arm = np.tile([0, 1], 12)
    y = np.where(np.arange(24) < 16, arm, np.arange(24.0) % 5)
    rows = pd.DataFrame({"group": np.arange(24) // 8, "arm": arm, "y": y})
    effects = di.from_groups(rows, "y", "arm", "group", measure="SMD")
    assert effects.pvalues[0] < 0.05 and np.isnan(effects.se[0])
    merged = di.per_study(effects, ["Abel", "Abel", "Brun"])
    assert merged.pvalues.tolist() == [0.5, effects.pvalues[2]]
    assert merged.to_frame()["not_estimable"]["Abel"] == "no effect has a standard error"

"""The printed direction is true."""

import lifelines
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import dirinf_sm as di

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")


def binomial(formula, data):
    return di.from_results(smf.glm(formula, data, family=sm.families.Binomial()).fit(), "age")


def test_a_string_outcome_models_its_first_level(trial, engine):
    trial["outcome"] = trial["relapse"].map({0: "no", 1: "yes"})
    effects = binomial("outcome ~ age", trial)
    assert effects.estimate == pytest.approx(-binomial("relapse ~ age", trial).estimate)
    assert effects.direction.endswith("positive means higher odds of outcome = no")
    assert "first level" in effects.notes[0]


def test_a_boolean_outcome_flips_under_patsy_only(trial, engine):
    effects = binomial("outcome ~ age", trial.assign(outcome=trial["relapse"] == 1))
    assert (effects.estimate[0] < 0) == (engine == "patsy")
    assert effects.direction.endswith("outcome = False" if engine == "patsy" else "outcome = 1")


def test_successes_and_failures(trial, engine):
    effects = binomial(
        "won + lost ~ age", trial.assign(won=trial["relapse"] + 1, lost=2 - trial["relapse"])
    )
    assert effects.estimate[0] > 0
    assert "odds of won rather than lost" in effects.direction


@pytest.mark.parametrize(
    ("link", "sign", "word"), [("InversePower", -1, "lower"), ("Log", 1, "higher")]
)
def test_an_inverse_link_reverses_the_mean(trial, link, sign, word):
    family = sm.families.Gamma(getattr(sm.families.links, link)())
    effects = di.from_results(smf.glm("cost ~ age", trial, family=family).fit())
    assert effects.estimate[0] * sign > 0
    assert effects.direction.endswith(f"positive means a {word} mean cost")


def test_cox_and_aft_point_opposite_ways(trial):
    data = trial[["time", "event", "age"]]
    cox, aft = (
        fitter().fit(data, "time", "event")
        for fitter in (lifelines.CoxPHFitter, lifelines.WeibullAFTFitter)
    )
    assert di.from_results(cox).estimate[0] > 0 > di.from_results(aft).estimate[0]
    assert di.from_results(cox).direction.endswith("a higher hazard of event")
    assert di.from_results(aft).direction.endswith("a longer time to event")
    with pytest.raises(ValueError, match="cannot be counted together"):
        di.from_fits({"a": cox, "b": aft}, "age")


def test_the_alphabet_makes_placebo_the_treated_arm(trial, engine):
    assert di.from_results(smf.ols("y ~ arm", trial).fit()).direction.startswith(
        "placebo minus drug"
    )
    fit = smf.logit("relapse ~ arm * stage", trial).fit(disp=0)
    default, chosen = (di.from_subgroups(fit, "arm", "stage", control=c) for c in (None, "placebo"))
    assert default.direction.startswith("placebo minus drug")
    assert chosen.direction == (
        "drug minus placebo (arm), log odds of relapse = 1; positive means higher odds of "
        "relapse = 1 with arm = drug"
    )
    assert chosen.estimate == pytest.approx(-default.estimate)
    assert chosen.estimate[0] > 0 > chosen.estimate[2]


def test_a_null_value_is_stated(trial):
    assert (
        "positive means above 0.5"
        in di.from_results(smf.ols("y ~ age", trial).fit(), null=0.5).direction
    )


def test_only_log_scales_are_shown_as_ratios(trial):
    with pytest.raises(ValueError, match="not log ratios"):
        di.from_results(smf.probit("relapse ~ age", trial).fit(disp=0), ratio=True)

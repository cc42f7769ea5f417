import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from pytest import approx
from scipy import stats
from statsmodels.duration.survfunc import SurvfuncRight

import dirinf_sm as di

pytestmark = pytest.mark.filterwarnings("ignore:::lifelines")


def km(rows, **options):
    return KaplanMeierFitter().fit(rows["time"], rows["event"], **options)


def by_stage(data, time=1.0, **options):
    return di.from_survival(data, "time", "event", "treat", "stage", time, **options)


def pairs(data, fit):
    return {s: (fit(d[d["treat"] == 1]), fit(d[d["treat"] == 0])) for s, d in data.groupby("stage")}


def from_statsmodels_own_errors(data, time, late=False):
    def rate(rows):
        fit = SurvfuncRight(rows["time"], rows["event"], entry=rows["entry"] if late else None)
        last = np.searchsorted(fit.surv_times, time, side="right") - 1
        return fit.surv_prob[last], fit.surv_prob_se[last]

    return di.from_survival_rates(*np.array([[*a, *b] for a, b in pairs(data, rate).values()]).T)


def test_agrees_with_survival_in_r(gbsg2):
    effects = di.from_survival(
        gbsg2, "time", "cens", "horTh", "tgrade", 1095, control="no", correction=False
    )
    assert effects.statistic == approx([0.922731186944636, 2.58426424225942, 0.05919424432113])
    assert effects.to_frame().loc["II", ["treated", "control"]].tolist() == approx(
        [0.72059147, 0.59405528]
    )
    assert effects.direction.endswith(
        "positive means better survival free of cens with horTh = yes"
    )


@pytest.mark.parametrize(
    "fit", [km, lambda d: km(d, timeline=[2, 5]), lambda d: SurvfuncRight(d["time"], d["event"])]
)
def test_fitted_curves_equal_the_table(trial, fit):
    expected = from_statsmodels_own_errors(trial, 1.0).statistic
    assert di.from_kaplan_meier(pairs(trial, fit), 1.0).statistic == approx(expected)
    assert by_stage(trial).statistic == approx(expected)


def test_late_entry_that_ties_with_events(trial):
    trial["time"] = np.ceil(trial["time"] * 4) + 1
    trial["entry"] = np.floor(trial["time"] * np.random.default_rng(0).random(len(trial)) * 0.8)
    expected = from_statsmodels_own_errors(trial, 4, late=True)
    fits = pairs(trial, lambda d: km(d, entry=d["entry"]))
    for effects in (
        by_stage(trial, 4, entry="entry"),
        di.from_kaplan_meier(fits, 4),
        di.from_kaplan_meier(
            pairs(trial, lambda d: SurvfuncRight(d["time"], d["event"], entry=d["entry"])), 4
        ),
    ):
        assert effects.statistic == approx(expected.statistic)
        assert effects.to_frame()["treated"].tolist() == approx(
            [a.predict(4) for a, _ in fits.values()]
        )


def test_whole_weights_are_counts(trial):
    trial["w"] = trial["site"] % 3 + 1
    expected = by_stage(trial.loc[trial.index.repeat(trial["w"])]).statistic
    assert by_stage(trial, weights="w").statistic == approx(expected)
    for fit in (
        lambda d: km(d, weights=d["w"]),
        lambda d: SurvfuncRight(d["time"], d["event"], freq_weights=d["w"]),
    ):
        assert di.from_kaplan_meier(pairs(trial, fit), 1.0).statistic == approx(expected)


def test_fractional_weights_get_the_jackknife_variance(trial):
    data = trial[trial["stage"] == "II"][:50].assign(
        entry=lambda d: d["time"] * (d["site"] % 3 == 0) / 2
    )

    def variance(rows):
        def angle(weights):
            return np.arcsin(np.sqrt(km(rows, weights=weights, entry=rows["entry"]).predict(0.7)))

        w = rows["dose"].to_numpy()
        return sum(((angle(w * (1 + 1e-6 * e)) - angle(w)) / 1e-6) ** 2 for e in np.eye(len(w)))

    effects = by_stage(data, 0.7, weights="dose", entry="entry")
    assert effects.se[0] ** 2 == approx(sum(pairs(data, variance)["II"]), rel=1e-4)
    assert "sampling weights" in effects.notes[0]
    assert by_stage(
        data.assign(dose=data["dose"] * 10), 0.7, weights="dose", entry="entry"
    ).se == approx(effects.se)


def test_no_events_and_no_survivors():
    treated = pd.DataFrame({"time": [2, 6, 7, 8, 9], "event": [0, 0, 1, 0, 0]})
    control = pd.DataFrame({"time": [1, 2, 3, 4], "event": [1, 0, 1, 1]})
    effects = di.from_kaplan_meier({"a": (km(treated), km(control))}, 5, correction=False)
    assert (effects.estimate[0], effects.se[0]) == approx((np.pi / 2, np.sqrt(1 / 16 + 1 / 12)))
    assert [note.split(" in ")[0] for note in effects.notes] == [
        "No events occurred",
        "There were no survivors",
        "Caution: there are effectively as few as 0 events or survivors",
    ]


@pytest.mark.parametrize(
    ("rate", "size", "small"),
    [(0.4, 59, True), (0.4, 60, False), (0.96, 100, True), (0.95, 100, False)],
)
def test_small_arms_are_corrected_or_else_cautioned(rate, size, small):
    auto, always, never = (
        di.from_survival_rates(rate, np.sqrt(rate * (1 - rate) / size), 0.5, 0.025, correction=c)
        for c in ("auto", True, False)
    )
    h = 2 / (1 / size + 1 / 400)
    shrunk = np.arcsin(np.sqrt((rate * h + 0.5) / (h + 1))) - np.pi / 4
    pooled = (rate * size + 200) / (size + 400)
    score = (rate - 0.5) / (2 * np.sqrt(pooled * (1 - pooled)))
    assert always.estimate == approx([shrunk if rate == 0.4 else score])
    assert never.estimate == approx([np.arcsin(np.sqrt(rate)) - np.pi / 4])
    assert auto.estimate == (always if small else never).estimate
    assert always.se == never.se == approx([np.sqrt(1 / (4 * size) + 1 / 1600)])
    assert always.to_frame()["treated"].item() == rate
    assert [note[:25] for note in auto.notes] == ["A small-sample correction"] * small
    assert [note[:8] for note in never.notes] == ["Caution:"] * small


def test_unusable_subgroups_stay_in_the_family_as_undecided(trial):
    trial["stage"] = trial["stage"].mask(trial["site"] < 12, (trial["site"] // 4).map(str))
    trial.loc[trial["stage"] == "0", "treat"] = 1
    trial.loc[trial["stage"] == "1", "time"] = 0.1
    trial.loc[trial["stage"] == "1", "event"] = 0
    trial.loc[trial["stage"] == "2", ["time", "event"]] = 9, 0
    effects = by_stage(trial, unusable="undecided")
    frame, sound = effects.to_frame(), by_stage(trial[trial["site"] >= 12])
    reasons = ["an arm has no rows", "follow-up is too short", "no events", "", "", ""]
    assert frame["not_estimable"].tolist() == reasons
    assert frame["estimate"][:3].isna().all()
    assert effects.pvalues == approx([0.5, 0.5, 0.5, *sound.pvalues])
    for result in (di.infer(effects), di.dct(effects, threshold=1, combine="msimes", alpha=0.5)):
        assert set(result.summary_frame()["sign"][:3]) == {"undecided"}
    assert "1 (follow-up is too short)" in " ".join(effects[["1", "I"]].notes)
    assert "no events" not in " ".join(effects[["1", "I"]].notes)


def test_three_arms_share_their_control(trial):
    effects = di.from_survival(trial, "time", "event", "arm3", "stage", 1, control="placebo")
    assert (effects.dependence, len(effects)) == ("correlated", 6)
    assert (effects.corr[0, 1], effects.corr[0, 2]) == (approx(0.5, abs=0.1), 0)
    two = di.from_survival(
        trial[trial["arm3"] != "low"], "time", "event", "arm3", "stage", 1, control="placebo"
    )
    assert effects.statistic[::2] == approx(two.statistic)


def test_unusable_fits(trial):
    good, reused = km(trial), KaplanMeierFitter()
    refit = km(trial).fit_interval_censoring(trial["time"][:9], trial["time"][:9] + 1)
    for pair, message in [
        ((reused.fit([1, 2]), reused.fit([3, 4])), "same fitter is reused"),
        ((good, KaplanMeierFitter()), "not fitted"),
        (
            (good, KaplanMeierFitter().fit_left_censoring(trial["time"], trial["event"])),
            "right censoring",
        ),
        ((good, refit), "right censoring"),
        ((good, km(trial.assign(event=trial["event"] + 1))), "0/1 or boolean"),
        ((good, km(trial, entry=trial["time"] * (trial.index == 3))), "entry must come before"),
        ((good, SurvfuncRight(trial["time"], trial["event"], exog=trial[["age"]])), "covariates"),
        ((good, 0.5), "KaplanMeierFitter"),
        (good, "must be a pair"),
    ]:
        with pytest.raises(di.DirinfError, match=message):
            di.from_kaplan_meier({"a": pair}, 1)


def test_arrays_edited_after_the_fit(trial):
    time = trial["time"].to_numpy(copy=True)
    fit = SurvfuncRight(time, trial["event"])
    time *= 2
    with pytest.raises(ValueError, match="changed since"):
        di.from_kaplan_meier({"a": (fit, km(trial))}, 1)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"event": 0}, {"time": 500}, "past the follow-up of arm"),
        ({}, {"correction": "yes"}, "correction must be"),
        ({}, {"unusable": "drop"}, "unusable="),
        ({}, {"time": 0}, "time must be one positive number"),
        ({"event": lambda d: d["event"] + 1}, {}, "event is 2.0 in row 0: event codes"),
        ({"event": "yes"}, {}, "event is 'yes' in row 0: event codes"),
        ({"time": lambda d: -d["time"]}, {}, "cannot be negative"),
        ({"time": lambda d: pd.to_timedelta(d["site"], "D")}, {}, "dt.days"),
        ({"treat": lambda d: d["treat"] * (d["stage"] != "II")}, {}, "'II' has no rows in arm 1"),
        ({"treat": lambda d: d["arm"]}, {}, "pass control="),
        ({"treat": 1}, {}, "needs two arms"),
        ({"w": -1}, {"weights": "w"}, "weight cannot be negative"),
        ({"entry": lambda d: d["time"] * 0.999}, {"entry": "entry"}, "Nobody is at risk"),
        ({"stage": lambda d: d["stage"].mask(d.index == 4)}, {}, "row 4: the value is missing"),
    ],
)
def test_bad_patient_tables(trial, change, options, message):
    with pytest.raises(ValueError, match=message):
        by_stage(trial.assign(**change), **options)


def test_dropped_patients_are_named(trial):
    trial.loc[[4, 9], "time"] = np.nan
    effects = by_stage(trial, missing="drop")
    assert effects.statistic == approx(by_stage(trial.dropna()).statistic)
    assert effects.notes[0] == "Dropped 2 of 600 rows for missing values in time: 4 and 9."


@pytest.mark.parametrize(
    ("rate", "se", "message"),
    [
        (59.9, 5.4, "percent"),
        ("59.9%", 0.05, "percent"),
        (0.6, 5.4, "percent"),
        (1, 0, "from_survival"),
        (0.6, 0, "positive"),
    ],
)
def test_bad_rates(rate, se, message):
    with pytest.raises(ValueError, match=message):
        di.from_survival_rates([rate], [se], [0.5], [0.05])


@pytest.mark.parametrize(("subgroups", "corrected"), [(10, False), (16, False), (17, True)])
def test_the_limit_for_the_correction_grows_with_the_family(subgroups, corrected):
    rates = np.linspace(0.4, 0.6, subgroups)
    errors = np.sqrt(rates * (1 - rates) / 100)
    auto, fixed = (
        di.from_survival_rates(rates[::-1], errors, rates, errors, correction=c)
        for c in ("auto", corrected)
    )
    assert auto.estimate == approx(fixed.estimate, rel=1e-12)


@pytest.mark.parametrize(("small", "large"), [(2, 60), (18, 140)])
def test_unequal_arms_are_held_to_the_score_test(small, large):
    rates, sizes = np.array([small / 20, large / 200]), np.array([20, 200])
    errors = np.sqrt(rates * (1 - rates) / sizes)
    effects = di.from_survival_rates(rates[:1], errors[:1], rates[1:], errors[1:])
    table = [[small, 20 - small], [large, 200 - large]]
    assert effects.statistic[0] ** 2 == approx(
        stats.chi2_contingency(table, correction=False).statistic
    )
    assert np.sign(effects.statistic[0]) == np.sign(rates[0] - rates[1])

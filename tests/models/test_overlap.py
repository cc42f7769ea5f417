"""Shared patients are noticed, and separate studies are left independent."""

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import dirinf_sm as di

pytestmark = pytest.mark.filterwarnings("ignore:::lifelines")
WAYS = {
    "formula": lambda d, y: smf.ols(f"{y} ~ treat", d).fit(),
    "needed columns": lambda d, y: smf.ols(f"{y} ~ treat", d[[y, "treat"]]).fit(),
    "pandas arrays": lambda d, y: sm.OLS(d[y], sm.add_constant(d[["treat"]])).fit(),
    "NumPy arrays": lambda d, y: sm.OLS(d[y].to_numpy(), sm.add_constant(d["treat"].values)).fit(),
    "Cox": lambda d, y: lifelines.CoxPHFitter().fit(d, y, "event", formula="treat"),
    "AFT": lambda d, y: lifelines.WeibullAFTFitter().fit(d[[y, "event", "treat"]], y, "event"),
}
INDEXES = {
    "kept": lambda d: d,
    "reset": lambda d: d.reset_index(drop=True),
    "duplicated": lambda d: d.set_axis(d["site"]),
    "text": lambda d: d.set_axis([f"P{i}" for i in d.index]),
}


def effects(fits):
    array_fit = isinstance(getattr(next(iter(fits.values())), "params", None), np.ndarray)
    return di.from_fits(fits, "x1" if array_fit else "treat")


# lifelines cannot fit an AFT model to a table with a duplicated index.
@pytest.mark.parametrize(
    ("way", "index"), [(w, i) for w in WAYS for i in INDEXES if (w, i) != ("AFT", "duplicated")]
)
def test_subgroups_of_one_table(trial, way, index):
    def dependence(*subsets):
        fits = {i: WAYS[way](INDEXES[index](trial[s]), "time") for i, s in enumerate(subsets)}
        return effects(fits).dependence

    men = trial["sex"] == "m"
    assert dependence(men, ~men) == "independent"
    assert dependence(men, trial["stage"] == "I") == "unknown"


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("arms", ["random", "alternating"])
def test_other_outcomes_of_the_same_patients(trial, way, arms):
    if arms == "alternating":
        trial["treat"] = trial.index % 2
    trial["later"] = trial["time"] + trial["cost"] / 10
    found = effects({y: WAYS[way](trial, y) for y in ("time", "later")})
    assert found.dependence == "unknown"
    assert "time and later share rows" in found.notes[-1]


def test_one_column_reused_for_each_outcome_or_a_long_table(trial):
    reused = {y: smf.ols("v ~ treat", trial.assign(v=trial[y])).fit() for y in ("y", "cost")}
    long = trial.melt("treat", ["y", "cost"]).groupby("variable")
    sliced = {y: smf.ols("value ~ treat", rows).fit() for y, rows in long}
    assert effects(reused).dependence == effects(sliced).dependence == "unknown"


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("plan", ["alternating", "blocks", "random"])
@pytest.mark.parametrize("digits", [0, 9])
def test_separate_studies_numbered_from_zero(way, plan, digits):
    rng, row = np.random.default_rng(3), np.arange(40)

    def study():
        treat = {"alternating": row % 2, "blocks": row // 20, "random": rng.integers(2, size=40)}
        time = (1 + rng.exponential(4, 40)).round(digits)
        return pd.DataFrame(
            {"id": row + 1, "treat": treat[plan], "time": time, "event": rng.random(40) < 0.8}
        )

    found = effects({i: WAYS[way](study(), "time") for i in range(6)})
    assert found.dependence == "independent"
    assert "assumed to share no participants" in found.notes[-1]


def test_many_small_binary_studies_raise_no_false_alarm():
    rng = np.random.default_rng(0)
    for _ in range(5):
        tables = rng.integers(2, size=(60, 16, 3))
        fits = {i: sm.OLS(t[:, 0], sm.add_constant(t[:, 1:])).fit() for i, t in enumerate(tables)}
        assert di.from_fits(fits, "x1", unusable="undecided").dependence == "independent"


def test_kaplan_meier_curves_that_share_patients(trial):
    def curves(**subsets):
        def fit(rows):
            return lifelines.KaplanMeierFitter().fit(rows["time"], rows["event"])

        pairs = {k: (fit(trial[a]), fit(trial[b])) for k, (a, b) in subsets.items()}
        return di.from_kaplan_meier(pairs, 1)

    on, men, early = trial["treat"] == 1, trial["sex"] == "m", trial["stage"] == "I"
    apart = curves(men=(on & men, ~on & men), women=(on & ~men, ~on & ~men))
    assert (apart.dependence, apart.notes) == ("independent", ())
    assert (
        curves(men=(on & men, ~on & men), early=(on & early, ~on & early)).dependence == "unknown"
    )
    assert curves(men=(on & men, ~on), women=(on & ~men, ~on)).dependence == "unknown"


@pytest.mark.parametrize(
    ("study", "labels", "repeats"),
    [
        (["Lee 2001a", "Lee 2001b", "Lee 2004"], "study", True),
        (["SOLVD (men)", "SOLVD (women)", "ISIS"], "study", True),
        (["Lee", "Lee", "Kim"], ["study", "arm"], True),
        (["Lee", "Lee", "Kim"], None, True),
        (["Lee (2001)", "Lee (2004)", "ISIS-2"], "study", False),
    ],
)
def test_table_rows_that_repeat_a_study(study, labels, repeats):
    table = {"study": study, "arm": list("abc"), "b": [-1, 1, 2]}
    notes = di.from_estimates("b", 1.0, labels=labels, data=table).notes
    assert [note[:6] for note in notes if "same study" in note] == ["Check:"] * repeats
    assert di.from_estimates("b", 1.0, labels=labels, data=table, independent=False).notes == ()


def test_table_rows_that_share_a_control_arm():
    effects = di.from_survival_rates([0.6, 0.7, 0.6], 0.03, [0.5, 0.5, 0.4], [0.04, 0.04, 0.03])
    assert effects.notes[0].startswith("Check: 0 and 1 have the same figures for the control arm")

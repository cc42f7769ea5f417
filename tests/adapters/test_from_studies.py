"""Each route of `from_studies`, against metafor, the other adapters and sums by hand."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import dirinf_sm as di
from dirinf_sm.records.effects import notes_in_force, tails_of

R = json.loads(Path(__file__).with_name("conversions.json").read_text())
nan = np.nan


def both(*keys):
    return {arm: {key: key + i for key in keys} for arm, i in (("treated", "1"), ("control", "0"))}


def named(*keys):
    return {key: key for key in keys}


COUNTS, MEANS = both("events", "n"), both("n", "mean", "sd")
QUARTILES, BASELINE = ("median", "q1", "q3"), ("baseline_mean", "baseline_sd")


def ids(effects):
    return {x.id: None if x.rows is None else x.rows.tolist() for x in notes_in_force(effects)}


def assert_as_in_r(effects, yi, vi):
    assert_allclose([effects.estimate, effects.se**2], [yi, vi], rtol=1e-9)


def assert_same_tests(found, expected):
    for name in ("estimate", "se", "statistic", "df"):
        assert_array_equal(getattr(found, name), getattr(expected, name))
    assert_array_equal(tails_of(found), tails_of(expected))


def means_sheet(size=6):
    rng = np.random.default_rng(0)
    ranges = {"n": (10, 60), "mean": (8, 12), "sd": (2, 3)}
    table = {k + i: rng.uniform(*x, size).round(k != "n") for i in "10" for k, x in ranges.items()}
    return pd.DataFrame(table)


def from_means(sheet, **options):
    return di.from_means("mean1", "sd1", "n1", "mean0", "sd0", "n0", data=sheet, **options)


@pytest.mark.parametrize("null", [None, 0.9])
@pytest.mark.parametrize("measure", ["OR", "RR", "RD", "MD", "SMD", "ROM"])
def test_rows_that_other_adapters_take_get_their_very_numbers(measure, null):
    if measure in ("MD", "SMD", "ROM"):
        sheet, keys = means_sheet(), MEANS
        expected = from_means(sheet, measure=measure, null=null)
    else:
        sheet = {
            "events1": [3, 0, 0, 40],
            "n1": [50, 30, 9, 40],
            "events0": [9, 6, 0, 31],
            "n0": 45,
        }
        keys, expected = COUNTS, di.from_counts(*sheet, data=sheet, measure=measure, null=null)
    found = di.from_studies(sheet, measure, **keys, null=null)
    assert_same_tests(found, expected)
    assert found.notes == expected.notes
    assert di.meta_analysis(found).pooled == di.meta_analysis(expected).pooled


def test_rates_are_metafors_and_their_test_is_binomial():
    sheet = pd.DataFrame(R["rates"])
    a, c, share = (
        sheet["events1"],
        sheet["events0"],
        1 / (1 + sheet["time0"] / sheet["time1"] / 0.8),
    )
    effects = di.from_studies(sheet, "IRR", **both("events", "time"), null=0.8)
    assert_as_in_r(effects, sheet["yi"], sheet["vi"])
    law = stats.binom(a + c, share)
    assert_allclose(tails_of(effects), [law.sf(a), law.cdf(a - 1)] + law.pmf(a) / 2)
    assert di.meta_analysis(effects, pool="dl").pooled.estimate == pytest.approx(R["rates_pooled"])


def test_rates_are_pooled_by_mantel_and_haenszel_too():
    sheet, keys = pd.DataFrame(R["rates"]), both("events", "time")
    for reverse, sign in ((False, 1), (True, -1)):
        found = di.meta_analysis(
            di.from_studies(sheet, "IRR", **keys, reverse=reverse), pool="mh"
        ).pooled
        assert_allclose([sign * found.estimate, found.se, found.q], R["rates_mh"])
    rng = np.random.default_rng(0)
    rare = {
        "events1": rng.poisson(0.5, 60),
        "time1": 0.1,
        "events0": rng.poisson(4, 60),
        "time0": 0.4,
    }
    assert "pool='mh'" in " ".join(di.meta_analysis(di.from_studies(rare, "IRR", **keys)).notes)


def test_a_limit_on_the_null_value_gets_a_pvalue_that_reads():
    effects = di.from_studies(
        {"RR": ["0.62 (0.39-1.00)"]}, "RR", reported={("estimate", "lower", "upper"): "RR"}
    )
    assert ">0.05" in str(di.infer(effects))


def test_rates_with_no_events_and_with_repeated_ones():
    sheet = {
        "events1": [0, 0, 70],
        "events0": [6, 0, 90],
        "time1": 100,
        "time0": 50,
        "n1": 40,
        "n0": 40,
    }
    effects = di.from_studies(sheet, "IRR", **both("events", "time", "n"))
    assert_allclose(effects.estimate[:2], [np.log(0.5 / 100 / (6.5 / 50)), nan])
    assert effects.se[0] == pytest.approx(np.sqrt(1 / 0.5 + 1 / 6.5))
    assert_allclose(tails_of(effects)[1][:2], [(1 / 3) ** 6 / 2, 0.5])
    assert (
        ids(effects).items()
        >= {"zero-events": [0], "not-estimable": [1], "recurrent-events": [2]}.items()
    )


def test_reported_ratios_are_conv_walds():
    sheet = pd.DataFrame(R["wald"])
    by_limits = di.from_studies(sheet, "RR", reported=named("estimate", "lower", "upper"))
    assert_as_in_r(by_limits, sheet["yi"], sheet["vi_limits"])
    assert_same_tests(
        by_limits, di.from_estimates("estimate", ci=("lower", "upper"), ratio=True, data=sheet)
    )
    by_p = di.from_studies(sheet, "RR", reported=named("estimate", "pvalue"))
    assert_as_in_r(by_p, sheet["yi"], sheet["vi_p"])


@pytest.mark.parametrize(
    ("given", "used"),
    [(0.03, 0.035), (0.032, 0.0325), ("0,05", 0.055), ("<0.01", 0.01), (2e-8, 2.5e-8), (0, 0.005),
     (0.0123456789, 0.0123456789), ("p ≤ .05", 0.05), ("NS", 1), (">0.05", 1), (1, 1)],
)  # fmt: skip
def test_a_pvalue_is_taken_at_the_cautious_end_of_its_rounding(given, used):
    sheet = {"estimate": [-0.4, nan], "pvalue": [given] * 2, "sign": [None, "-"]}
    effects = di.from_studies(sheet, "MD", reported=named(*sheet))
    assert_allclose(tails_of(effects)[1], used / 2)


def test_a_reported_difference_is_tested_by_t_where_the_sizes_are_known():
    t, error = 4.0, 0.5
    reach, p = stats.t.ppf(0.975, 9) * error, 2 * stats.t.sf(t, 9)
    sheet = {
        "estimate": t * error,
        "n1": 5,
        "n0": 6,
        "se": [error, nan, nan],
        "pvalue": [nan, nan, p],
    }
    sheet |= {"lower": [nan, t * error - reach, nan], "upper": [nan, t * error + reach, nan]}
    keys = both("n") | {"reported": named("estimate", "se", "lower", "upper", "pvalue")}
    effects = di.from_studies(sheet, "MD", **keys)
    assert_allclose(effects.pvalues, p / 2)
    assert_allclose(
        effects.se, [error, reach / stats.norm.ppf(0.975), t * error / stats.norm.isf(p / 2)]
    )
    # Where it gives the error, an estimate printed as 2 may have been 1.5.
    at_margin = stats.t.sf([2, 2, t * (1.5 - 1) / 1.5], 9)
    assert_allclose(di.from_studies(sheet, "MD", **keys, null=1).pvalues, at_margin)


def test_limits_are_read_at_the_level_that_they_state():
    sheet = {
        "MD": ["1 (0 to 2)", "1 (90% CI 0 to 2)"],
        "MD (99% CI)": ["1 (0 to 2)", "1 (80% CI 0 to 2)"],
    }
    for heading, levels in zip(sheet, ([0.975, 0.95], [0.995, 0.9]), strict=True):
        effects = di.from_studies(
            sheet, "MD", reported={("estimate", "lower", "upper"): heading}, null=5
        )
        assert_allclose(effects.se, 1 / stats.norm.ppf(levels))


def test_errors_and_limits_of_means_give_back_their_sds():
    sheet = means_sheet()
    given = sheet.copy()
    for i in "10":
        se = sheet[f"sd{i}"] / np.sqrt(sheet[f"n{i}"])
        limits = stats.t.interval(0.95, sheet[f"n{i}"] - 1, sheet[f"mean{i}"], se)
        given[f"sd{i}"], given[f"se{i}"] = sheet[f"sd{i}"][:2], se[:4]
        given[f"lower{i}"], given[f"upper{i}"] = limits
    found = di.from_studies(given, "SMD", **both("n", "mean", "sd", "se", "lower", "upper"))
    expected = from_means(sheet, measure="SMD")
    assert_allclose([found.se, found.pvalues], [expected.se, expected.pvalues])
    assert found.to_frame()["source"].tolist()[::2] == [
        f"means and {x}" for x in ("SDs", "SEs", "limits")
    ]
    assert "spreads-disagree" not in ids(found)


@pytest.mark.parametrize("measure", ["MD", "SMD", "ROM"])
def test_quartiles_are_luos_and_wans(measure):
    sheet = pd.DataFrame(R["quartiles"])
    effects = di.from_studies(sheet, measure, **both("n", *QUARTILES))
    assert_as_in_r(effects, sheet[f"yi_{measure}"], sheet[f"vi_{measure}"])
    assert_allclose(effects.to_frame()[["treated_mean", "control_sd"]], sheet[["luo1", "wan0"]])


def test_the_test_of_quartiles_has_their_own_variance():
    rng, n = np.random.default_rng(0), 200
    q1, median, q3 = np.quantile(rng.normal(size=(2, 4000, n)), [0.25, 0.5, 0.75], axis=2)
    figures = {"q1": q1, "median": median, "q3": q3}
    sheet = {k + i: x[int(i)] for k, x in figures.items() for i in "10"} | {"n1": n, "n0": n}
    effects = di.from_studies(sheet, "MD", **both("n", *QUARTILES))
    assert effects.statistic.std() == pytest.approx(1, abs=0.04)
    assert (effects.estimate / effects.se).std() > 1.07


def test_one_step_of_a_short_scale_is_no_finding_however_large_the_arms():
    sheet = {"a": ["2 [1, 3]"], "b": ["2 [1, 2]"], "n": 5000}
    keys = {arm: {QUARTILES: x, "n": "n"} for arm, x in (("treated", "a"), ("control", "b"))}
    effects = di.from_studies(sheet, "MD", **keys)
    assert effects.estimate[0] / effects.se[0] > 10 and effects.pvalues[0] > 0.05


@pytest.mark.parametrize(("measure", "code"), [("MD", "MC"), ("SMD", "SMCR"), ("ROM", "ROMC")])
def test_a_change_in_one_arm_is_metafors(measure, code):
    sheet = pd.DataFrame(R["changes"])
    effects = di.from_studies(
        sheet, measure, treated=named("n", "mean", "sd", *BASELINE), correlation="r"
    )
    assert_as_in_r(effects, sheet[f"yi_{code}"], sheet[f"vi_{code}"])
    assert_allclose(effects.to_frame()["pvalue"], sheet["p"], rtol=1e-7)
    assert (
        "follow-up" in effects.direction and effects.to_frame()["n"].tolist() == sheet["n"].tolist()
    )


@pytest.mark.parametrize(("measure", "code"), [("MD", "MC"), ("SMD", "SMCC")])
def test_paired_differences_are_metafors(measure, code):
    sheet = pd.DataFrame(R["changes"])
    effects = di.from_studies(
        sheet, measure, treated={"n": "n", "mean": "change", "sd": "change_sd"}
    )
    assert_as_in_r(effects, sheet[f"yi_{code}"], sheet[f"vi_{code}"])
    assert_allclose(effects.to_frame()["pvalue"], sheet["p"], rtol=1e-7)


def raw_summary(first, final):
    figures = {"n": len(final), "mean": final.mean(), "sd": final.std(ddof=1)}
    return figures | {"baseline_mean": first.mean(), "baseline_sd": first.std(ddof=1)}


def correlated(rng, n, mean, r=0.6):
    """Return baseline and final values whose sample has just that correlation."""
    z = np.linalg.qr(np.c_[np.ones(n), rng.normal(size=(n, 2))])[0][:, 1:].T * np.sqrt(n)
    return 20 + rng.uniform(3, 5) * z[0], mean + rng.uniform(3, 5) * (
        r * z[0] + np.sqrt(1 - r * r) * z[1]
    )


def test_changes_in_merged_arms_are_those_of_the_raw_rows():
    rng = np.random.default_rng(0)
    low, high, control = (correlated(rng, *x) for x in ((15, 17), (22, 12), (30, 19)))
    rows = [
        {
            f"{k}{i}": x
            for i, arm in (("1", own), ("0", control))
            for k, x in raw_summary(*arm).items()
        }
        for own in (low, high)
    ]
    keys = both("n", "mean", "sd", *BASELINE) | {"correlation": 0.6, "merge_arms": True}
    found = {
        x: di.from_studies(pd.DataFrame(rows), x, labels=["A", "A"], **keys) for x in ("MD", "SMD")
    }
    treated = np.hstack([low, high])
    changes = [
        x
        for y in (treated[1] - treated[0], control[1] - control[0])
        for x in (y.mean(), y.std(ddof=1), len(y))
    ]
    expected = di.from_means(*changes)
    for effects in found.values():
        assert effects.labels.tolist() == ["A"]
        assert_allclose(effects.pvalues, expected.pvalues)
    assert_allclose([found["MD"].estimate, found["MD"].se], [expected.estimate, expected.se])
    at_baseline = di.from_means(
        changes[0],
        treated[0].std(ddof=1),
        37,
        changes[3],
        control[0].std(ddof=1),
        30,
        measure="SMD",
    )
    g = at_baseline.estimate
    assert_as_in_r(found["SMD"], g, 2 * 0.4 * (1 / 37 + 1 / 30) + g**2 / (2 * 67))


def test_only_rows_of_one_label_outcome_and_control_are_merged():
    sheet = pd.DataFrame(
        [("A", 3, 20, 9, 30, "x"), ("B", 1, 10, 9, 30, "x"), ("A", 5, 25, 9, 30, "x"),
         ("A", 4, 20, 8, 30, "x"), ("B", 2, 10, 9, 30, "y")],
        columns=["study", "events1", "n1", "events0", "n0", "what"],
    ).assign(region=list("NSNNS"))  # fmt: skip
    effects = di.from_studies(
        sheet, "OR", **COUNTS, labels="study", outcome="what", merge_arms=True
    )
    assert effects.labels.tolist() == ["A (1)", "B (1)", "A (2)", "B (2)"]
    assert_same_tests(effects, di.from_counts([8, 1, 4, 2], [45, 10, 20, 10], [9, 9, 8, 9], 30))
    assert di.infer(effects).bounds_by("region")["size"].tolist() == [2, 2]
    alone = di.from_studies(sheet.iloc[[0, 2]], "OR", **COUNTS, labels="study", merge_arms=True)
    assert alone.notes == () and alone.to_frame()["n"].tolist() == [75]
    assert "repeated-study" in ids(
        di.from_studies(sheet.iloc[[0, 2]], "OR", **COUNTS, labels="study")
    )


def test_a_design_effect_divides_sizes_or_multiplies_a_variance():
    sheet = means_sheet(3).assign(n1=[40, 40, 40], n0=[60, 60, 60], estimate=1.0, se=0.3)
    sheet.loc[2, "sd1"] = nan
    effects = di.from_studies(
        sheet, "SMD", **MEANS, reported=named("estimate", "se"), design_effect=[2, None, 4]
    )
    expected = from_means(sheet[:2].assign(n1=[20, 40], n0=[30, 60]), measure="SMD")
    assert_allclose(effects.se, [*expected.se, 0.6])
    assert_allclose(effects.pvalues, [*expected.pvalues, stats.t.sf(1 / 0.6, 98)])
    assert effects.to_frame()["n"].tolist() == [100] * 3


@pytest.mark.parametrize("ratio", [1, 0.6, 2])
def test_fractions_get_the_score_test_of_an_odds_ratio(ratio):
    x, n1, y, n0 = np.array([13_000, 40_000, 15_500, 44_000]) / 1.7
    x = x * ratio**0.65 * 1.07

    def risk(p):
        return ratio * p / (1 + p * (ratio - 1))

    p = optimize.brentq(lambda p: n1 * risk(p) + n0 * p - x - y, 1e-6, 1 - 1e-6)
    z = (x - n1 * risk(p)) * np.sqrt(1 / (n1 * risk(p) * (1 - risk(p))) + 1 / (n0 * p * (1 - p)))
    effects = di.from_studies(
        {"events1": [x], "n1": n1, "events0": y, "n0": n0}, "OR", **COUNTS, null=ratio
    )
    assert effects.statistic[0] == pytest.approx(z, abs=0.02)


def test_clustered_counts_are_pooled_as_their_effective_ones():
    sheet = {"events1": [12, 30], "n1": [100, 90], "events0": [24, 42], "n0": [98, 102]}
    effects = di.from_studies(sheet, "RR", **COUNTS, design_effect=2)
    halved = di.from_counts(*(np.divide(x, 2) for x in sheet.values()), measure="RR")
    for pool in ("mh", "fixed"):
        assert_allclose(*(di.meta_analysis(x, pool=pool).pooled for x in (effects, halved)))
    assert_allclose(effects.statistic, halved.statistic, atol=0.05)


def test_reversal():
    sheet = {"events1": [88, nan, nan], "n1": 100, "events0": [76, nan, nan], "n0": 100}
    sheet |= {
        "RR": [None, "2 (1.25 to 3.2)", None],
        "pvalue": [nan, nan, "<0.01"],
        "sign": [nan, nan, 1],
    }
    reported = {("estimate", "lower", "upper"): "RR"} | named("pvalue", "sign")
    effects = di.from_studies(sheet, "RR", **COUNTS, reported=reported, reverse=["Yes", True, 1])
    assert_allclose(np.exp(effects.estimate), [12 / 24, 1 / 2, nan])
    assert_allclose(np.exp(di.infer(effects)._findings().pointwise()[1:, 1]), [1 / 3.2, 1 / 1.25])
    assert effects.pvalues[2] == pytest.approx(0.995)
    assert ids(effects)["inverted-risk-ratio"] == [1]
    sheet = means_sheet()
    swapped = di.from_means("mean0", "sd0", "n0", "mean1", "sd1", "n1", data=sheet, null=0.5)
    assert_allclose(
        di.from_studies(sheet, "MD", **MEANS, reverse=True, null=0.5).pvalues, swapped.pvalues
    )


MIXED = pd.DataFrame(
    {
        "study": list("ABCDEFG"),
        "drug": ["10/100", "14/120", "9/80", "NR", "NR", "NR", "NR"],
        "placebo": ["30/100", "29/118", "15/85", "NR", "NR", "NR", "NR"],
        "effect": [None, None, None, "0.30 (0.15 to 0.60)", "-0.9 (-1.3 to -0.5)", None, None],
        "measure": [None, None, None, "hazard ratio", "SMD", None, None],
        "pvalue": [None, None, None, None, None, "<0.001", "NS"],
        "sign": [None, None, None, None, None, "lower", None],
    }
)
MIXED_KEYS = {
    "treated": {("events", "n"): "drug"},
    "control": {("events", "n"): "placebo"},
    "reported": {("estimate", "lower", "upper"): "effect"} | named("measure", "pvalue", "sign"),
    "labels": "study",
}


@pytest.mark.parametrize("pool", ["reml", "mh"])
def test_studies_that_cannot_be_pooled_still_count(pool):
    effects = di.from_studies(MIXED, "RR", **MIXED_KEYS)
    result = di.meta_analysis(effects, pool=pool, benefit="negative")
    alone = di.meta_analysis(
        di.from_counts([10, 14, 9], [100, 120, 80], [30, 29, 15], [100, 118, 85], measure="RR"),
        pool=pool,
    )
    assert_allclose(result.pooled, alone.pooled)
    assert result.bounds().size == 7
    assert result.summary_frame()["sign"][3:].tolist() == [*["negative"] * 3, "undecided"]
    assert ids(effects)["other-kind-of-outcome"] == [4]
    assert (
        "risk ratio, from 3 studies," in result.report()
        and "are of all 7 studies" in result.report()
    )
    ax = result.plot_forest()
    assert (
        sum(
            len(x.get_offsets()) for x in ax.collections if x.get_label().startswith(("fav", "und"))
        )
        == 3
    )
    assert sum(x.arrow_patch is not None for x in ax.texts) == 3
    assert len(result.plot_funnel().collections[-1].get_offsets()) == 3
    assert di.meta_analysis(effects[["D", "F"]]).pooled is None


def test_they_stay_undecided_against_a_margin():
    effects = di.from_studies(MIXED, "RR", **MIXED_KEYS, null=0.8)
    assert (effects.pvalues[3:] == 0.5).all() and (effects.pvalues[:3] > 0.5).all()


def test_polars_and_pickles():
    effects = di.from_studies(pl.from_pandas(MIXED), "RR", **MIXED_KEYS)
    assert_same_tests(effects, di.from_studies(MIXED, "RR", **MIXED_KEYS))
    assert pickle.loads(pickle.dumps(effects)).notes == effects.notes


def test_directions_alone_can_be_averaged_by_study():
    sheet = {"pvalue": ["<0.01"] * 2, "sign": [1, 1]}
    effects = di.from_studies(sheet, "MD", reported=named(*sheet))
    assert di.per_study(effects, ["A", "A"]).pvalues[0] == pytest.approx(0.005)


def test_each_row_uses_the_best_that_it_has():
    row = {"n": 40, "mean": 6, "sd": 3, "se": 0.47, "median": 6, "q1": 4, "q3": 8}
    sheet = pd.DataFrame({k + i: x for k, x in row.items() for i in "10"}, range(7))
    sheet = sheet.assign(estimate=0.1, lower=-1.2, upper=1.4, se=0.66, pvalue=0.88, sign=1)
    for i, lost in enumerate(["sd1", "se1", "lower", "se", "estimate", "q11"], 1):
        sheet.loc[i:, lost] = nan
    reported = named("estimate", "lower", "upper", "se", "pvalue", "sign")
    effects = di.from_studies(sheet, "MD", **both(*row), reported=reported)
    assert effects.to_frame()["source"].tolist() == [
        *("means and SDs", "means and SEs", "estimate and limits", "estimate and SE"),
        *("estimate and p-value", "quartiles", "direction and p-value"),
    ]


def test_a_row_that_fits_no_route_is_named_with_the_cell_that_it_lacks():
    sheet = means_sheet(3).assign(study=list("ABC"))
    sheet.loc[1, "sd0"] = sheet.loc[2, "n1"] = nan
    with pytest.raises(
        di.DirinfError, match=r"'B' lacks control sd \(column 'sd0'\). Row 'C' lacks treated n"
    ):
        di.from_studies(sheet, "MD", **MEANS, labels="study")
    effects = di.from_studies(sheet, "MD", **MEANS, labels="study", missing="drop")
    assert effects.notes[0] == "Dropped 2 of 3 rows for missing values in sd0, n1: B and C."


@pytest.mark.parametrize(
    ("measure", "options", "message"),
    [
        ("TR", MEANS, "time ratio"),
        ("MD", {}, "Say which columns"),
        ("MD", {"treated": {"SD": "sd1"}}, "Did you mean 'sd'"),
        ("MD", {"treated": ["mean1"]}, "must be a dict"),
        ("MD", {"treated": {("sd", "mean"): "sd1"}}, "No cell holds"),
        (
            "MD",
            {"treated": MEANS["treated"], "control": MEANS["treated"]},
            "'mean1' is given for both",
        ),
        ("MD", {"treated": {"mean": "mean1", "sd": "mean1"}}, "one tuple of keys"),
        ("OR", {"treated": {"events": "sd1", "n": "n1"}}, "Give control="),
        ("MD", MEANS | {"correlation": 0.5}, "correlation= is for"),
        (
            "MD",
            {"treated": MEANS["treated"] | {"baseline_mean": "mean0", "baseline_sd": "sd0"}},
            "Pass correlation=",
        ),
        ("MD", MEANS | {"design_effect": 0.05}, "at least 1"),
        ("MD", MEANS | {"reverse": [1, -1, 1]}, "-1 in row 1: it must say yes or no"),
        (
            "MD",
            {"treated": {"n": "n1", "mean": "mean1", "q1": "mean0", "q3": "sd0"}},
            "row 0: the quartiles are out of order",
        ),
        ("RD", {"reported": {"estimate": "mean1", "se": "sd1"}}, "divide it by 100"),
        ("HR", {"reported": {"sign": "mean1", "pvalue": "sd1"}}, "a sign says"),
    ],
)
def test_refusals(measure, options, message):
    with pytest.raises(di.DirinfError, match=message):
        di.from_studies(means_sheet(3), measure, **options)


@pytest.mark.parametrize(
    ("cells", "id"),
    [
        ({}, None),
        ({"estimate": -3.1}, None),
        ({"estimate": 3.0}, "contradicts-arms"),
        ({"estimate": -6.0}, "contradicts-arms"),
        ({"sign": 1}, "contradicts-arms"),
        ({"estimate": -3.0, "sign": 1}, "contradicts-itself"),
        ({"estimate": -3.1, "lower": -4.1, "upper": -2.1, "se": 0.51, "pvalue": 1e-8}, None),
        ({"estimate": -3.1, "lower": -4.1, "upper": -2.1, "se": 1.5}, "contradicts-itself"),
        (
            {"estimate": -3.1, "lower": -4.1, "upper": -2.1, "pvalue": 0.4, "sd1": nan},
            "contradicts-itself",
        ),
        ({"sd1": 0.35, "sd0": 0.36}, "sd-like-se"),
        ({"sd0": 0.36}, "sd-like-se"),
        ({"sd1": nan, "sd0": nan, "se1": 2.5, "se0": 2.4}, "se-like-sd"),
        ({"se1": 0.35}, None),
        ({"se1": 1.0}, "spreads-disagree"),
    ],
)
def test_slips_get_a_check_that_names_their_row(cells, id):
    reported = named("estimate", "lower", "upper", "se", "pvalue", "sign")
    sheet = means_sheet().assign(**dict.fromkeys([*reported, "se1", "se0"], nan))
    row = {"n1": 50, "n0": 50, "mean1": 8, "mean0": 11, "sd1": 2.5, "sd0": 2.5} | cells
    sheet.loc[2, list(row)] = list(row.values())
    effects = di.from_studies(sheet, "MD", **both("n", "mean", "sd", "se"), reported=reported)
    checks = {x.id: x.rows.tolist() for x in notes_in_force(effects) if x.kind == "check"}
    assert checks == ({id: [2]} if id else {})


def test_another_scale_is_no_slip_in_a_standardised_review():
    sheet, figures = means_sheet(), ["mean1", "sd1", "mean0", "sd0"]
    sheet.loc[2, figures] /= 6
    assert "sd-like-se" not in ids(di.from_studies(sheet, "SMD", **MEANS))
    sheet.loc[3, figures] = [80, 3.5, 100, 3.6]
    assert ids(di.from_studies(sheet, "SMD", **MEANS))["sd-like-se"] == [3]


@pytest.mark.parametrize(
    ("part", "keys", "heading", "measure", "is_checked"),
    [
        ("treated", ("mean", "sd"), "Mean (SEM)", "MD", True),
        ("treated", ("mean", "sd"), "Baseline, mean (SD)", "MD", False),
        ("treated", ("mean", "sd"), "Median (SD)", "MD", True),
        ("reported", ("estimate", "se"), "logHR (SE)", "HR", True),
        ("reported", ("estimate", "se"), "OR (SE)", "MD", True),
        ("reported", ("estimate", "se"), "Score (SE)", "MD", False),
    ],
)
def test_headings(part, keys, heading, measure, is_checked):
    options = {"treated": {"n": "n"}}
    options[part] = options.get(part, {}) | {keys: heading}
    effects = di.from_studies({heading: ["1.5 (0.4)"], "n": 20}, measure, **options)
    assert ("heading-disagrees" in ids(effects)) == is_checked


def test_totals_and_shared_controls_are_found_as_in_every_table():
    sheet = pd.concat(
        [MIXED[:3], MIXED[:1].assign(study="Z", drug="33/300", placebo="74/303")], ignore_index=True
    )
    assert ids(di.from_studies(sheet, "RR", **MIXED_KEYS))["adds-up-as-total"] == [3]
    sheet = MIXED.assign(placebo=["30/100"] * 2 + ["15/85"] + ["NR"] * 4)
    assert ids(di.from_studies(sheet, "RR", **MIXED_KEYS))["shared-control"] == [0, 1]


@pytest.mark.parametrize("measure", R["egger"])
def test_eggers_test_is_metafors(measure):
    columns = "treated_events", "treated_total", "control_events", "control_total"
    effects = di.from_counts(*columns, measure=measure, data=di.datasets.load_bcg())
    result = di.meta_analysis(effects)
    assert result.egger_pvalue == pytest.approx(R["egger"][measure], rel=1e-9)
    assert "Egger's test" in result.report() and "Publication bias" in result.report()
    assert di.meta_analysis(effects, pool=None).egger_pvalue is None
    assert di.meta_analysis(effects[list(range(9))]).egger_pvalue is None
    assert di.meta_analysis(effects[list(range(10))]).egger_pvalue > 0


def test_equal_errors_leave_eggers_test_undefined():
    result = di.meta_analysis(di.from_estimates(np.linspace(-1, 2, 12), 0.4))
    assert np.isnan(result.egger_pvalue) and "did not test its asymmetry" in result.report()

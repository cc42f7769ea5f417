"""What reviewers type and mistype in one row, and what a report then says of it."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import dirinf_sm as di
from dirinf_sm.records.effects import facts_of, notes_in_force

LIMITS = "estimate", "lower", "upper"


def read(measure, *rows, **options):
    """Each row names its cells: a and b for the arms, a0 and b0 at baseline, x and y for counts."""
    cells = ["a", "b", "a0", "b0", "x", "y", "effect", "p", "sign", "measure"]
    sheet = {k: [row.get(k) for row in rows] for k in cells}
    sheet |= {"n": [row.get("n", 30) for row in rows], "study": list("ABCDEFGH"[: len(rows)])}

    def arm(means, counts):
        keys = {"n": "n", ("mean", "sd"): means, ("events", "n"): counts}
        has_baseline = "correlation" in options
        return keys | ({("baseline_mean", "baseline_sd"): f"{means}0"} if has_baseline else {})

    reported = {LIMITS: "effect", "pvalue": "p", "sign": "sign", "measure": "measure"}
    keys = {"treated": arm("a", "x"), "control": arm("b", "y"), "reported": reported}
    return di.from_studies(sheet, measure, **keys, labels="study", **options)


def checks(effects):
    return [x.id for x in notes_in_force(effects) if x.kind == "check"]


NO_SDS = {"a": "10 (NR)", "b": "12 (NR)"}


@pytest.mark.parametrize(
    ("measure", "row", "id"),
    [
        ("MD", NO_SDS | {"effect": "2 (0.5 to 3.5)"}, "contradicts-arms"),
        ("MD", NO_SDS | {"effect": "-2 (-3.5 to -0.5)"}, None),
        ("MD", NO_SDS | {"p": 0.01, "sign": "higher"}, "contradicts-arms"),
        ("SMD", NO_SDS | {"effect": "-2 (-3.5 to -0.5)"}, "not-standardised"),
        ("SMD", NO_SDS | {"effect": "-0.60 (-1.12 to -0.08)"}, None),
        ("SMD", {"a": "10 (0.8)", "b": "12 (0.8)", "p": 0.09}, "contradicts-arms"),
        ("SMD", {"a": "10 (4.4)", "b": "12 (4.4)", "p": 0.01}, None),
        ("RR", {"x": "1/30", "y": "22/30", "p": "NS"}, "contradicts-arms"),
        ("RR", {"effect": "0.50 (0.30 to 0.83)", "p": "NS"}, "contradicts-itself"),
        ("RR", {"effect": "0.50 (0.25 to 1.00)", "p": "NS"}, None),
        ("MD", {"a": "10 (SE 0.5)", "b": "11 (0.5)"}, "se-in-one-arm"),
        ("MD", {"a": "10 (SE 0.5)", "b": "11 (2.5)"}, None),
        ("MD", {"a": "-6 (4)", "b": "-5 (4)", "a0": "22 (5)", "b0": "20 (5)"}, "change-as-final"),
        ("MD", {"a": "6 (4)", "b": "12 (4)", "a0": "22 (5)", "b0": "20 (5)"}, None),
        ("RR", {"x": "12.5/30", "y": "22/30"}, "events-like-percents"),
        ("RR", {"x": "12/30", "y": "10.5/30"}, None),
        ("RR", {"x": "-", "y": "-", "p": 0.01, "sign": "-"}, "dash-as-sign"),
    ],
)
def test_slips(measure, row, id):
    options = {"correlation": 0.5} if "a0" in row else {}
    assert checks(read(measure, row, **options)) == ([id] if id else [])


def test_a_row_entered_twice_is_not_merged_in_silence():
    keys = {"treated": {("events", "n"): "x"}, "control": {("events", "n"): "y"}}
    effects = di.from_studies(
        {"x": ["3/20"] * 2, "y": "9/30"}, "RR", **keys, labels=["A"] * 2, merge_arms=True
    )
    assert checks(effects) == ["identical-arms"]


@pytest.mark.parametrize(
    ("low", "high", "level"),
    [("Lower 90% CL", "Upper 90% CL", 0.9), ("ci90_lower", "ci90_upper", 0.9),
     ("99% LCL", "UCL", 0.99), ("2.5 %", "97.5 %", 0.95), ("5 %", "95 %", 0.9),
     ("Week 96 lower CI", "Week 96 upper CI", 0.95), ("mortality_90_lower", "upper_90_day", 0.95),
     ("90% relief, lower", "PASI 90 upper", 0.95), ("lower (CI 90%)", "upper_90", 0.9),
     ("90% Wald CI lower", "upper", 0.9), ("IC 90 % inf", "IC 90 % sup", 0.9),
     ("ci90_lo", "ci90_hi", 0.9),
     ("97·5% LCI", "97·5% UCI", 0.975), ("one-sided 97.5% CI, lower", "upper", 0.95),
     ("90 percent lower", "upper", 0.9), ("lower [CI90]", "upper", 0.9),
     ("hr_90ci_l", "hr_90ci_u", 0.9),
     ("lower 1", "upper 1", 0.95), ("50% relief, lower", "50% relief, upper", 0.95)],
)  # fmt: skip
def test_levels_in_headings(low, high, level):
    reported = dict(zip(LIMITS, ("MD", low, high), strict=True))
    effects = di.from_studies({"MD": [3.0], low: 1.0, high: 5.0}, "MD", reported=reported)
    assert effects.se[0] == pytest.approx(2 / stats.norm.ppf((1 + level) / 2))


@pytest.mark.parametrize(
    ("heading", "is_checked"),
    [
        ("OR (95% CI)", True),
        ("Hazard ratio", True),
        ("Death or stroke", False),
        ("RR or OR", False),
    ],
)
def test_a_heading_that_names_another_measure(heading, is_checked):
    effects = di.from_studies({heading: ["0.66 (0.49-0.90)"]}, "RR", reported={LIMITS: heading})
    assert bool(checks(effects)) == is_checked


@pytest.mark.parametrize(
    ("arms", "is_checked"),
    [(None, True), (("aspirin", "placebo"), True), (("placebo", "nothing"), False)],
)
def test_a_heading_that_names_the_other_arm(arms, is_checked):
    keys = {"treated": {("events", "n"): "Placebo"}, "control": {("events", "n"): "Other"}}
    effects = di.from_studies({"Placebo": ["1/9"], "Other": ["2/9"]}, "RR", **keys, arms=arms)
    assert bool(checks(effects)) == is_checked


def test_ratios_do_not_pass_for_differences():
    with pytest.raises(di.DirinfError, match="symmetric on the log scale"):
        read("SMD", {"effect": "0.70 (0.50 to 0.98)"})
    assert read("SMD", {"effect": "OR 0.70 (0.50 to 0.98)"}).statistic[0] < 0
    assert read("SMD", {"effect": "0.70 (0.50 to 0.98)", "measure": "SMD"}).statistic[0] > 0


def test_percents_and_pvalues_within_a_cell():
    assert_allclose(read("RD", {"effect": "-5.2% (-9.1% to -1.3%)"}).estimate, -0.052)
    assert_allclose(read("MD", {"effect": "-5.2% (95% CI -9.1% to -1.3%)"}).estimate, -5.2)
    assert read("HR", {"effect": "HR 0.66; p<0.01"}).pvalues[0] == pytest.approx(0.995)
    with pytest.raises(di.DirinfError, match="only a difference can be in percent"):
        read("RR", {"effect": "25% (10% to 40%)"})


def test_a_margin_allows_for_the_rounding_of_an_estimate():
    z = (np.log(1.0149) - np.log(1.06)) / 0.03
    assert z < read("HR", {"effect": "1.01", "p": 0.62}, null=1.06).statistic[0] < 0


@pytest.mark.parametrize("measure", ["MD", "SMD"])
@pytest.mark.parametrize("null", [None, -0.2])
def test_means_and_a_pvalue_give_back_the_study(measure, null):
    figures = 10.123456789, 3, 30, 12.3456789, 3, 30
    expected = di.from_means(*figures, measure=measure, null=null)
    row = {"a": figures[0], "b": figures[3], "p": stats.ttest_ind_from_stats(*figures).pvalue}
    found = read(measure, row, null=null)
    assert_allclose([found.estimate, found.se], [expected.estimate, expected.se])
    assert_allclose(found.pvalues, expected.pvalues, 1e-2 if measure == "SMD" and null else 1e-7)


def test_a_large_pvalue_with_no_direction_is_undecided_and_a_small_one_refused():
    assert read("RR", {"effect": "1.00", "p": 0.98}, {"p": 0.3}).pvalues.tolist() == [0.5, 0.5]
    with pytest.raises(di.DirinfError, match="lacks reported sign"):
        read("RR", {"p": 0.03})


def test_each_figure_has_its_own_size():
    row = {"n": 119, "a": "6.2 (12.2)", "b": "5.7 (8.6)", "x": "58/100", "y": "57/90"}
    assert [read(x, row).to_frame()["n"].item() for x in ("SMD", "RR")] == [238, 190]


def test_settings_name_only_the_studies_concerned_and_are_never_unclear():
    rows = {"a": "10 (3)", "b": "12 (3)"}, {"a": "11 (3)", "b": "13 (4)"}
    plain, found = read("MD", *rows), read("MD", *rows, reverse={"B": True}, design_effect={"A": 2})
    assert_allclose(
        [found.estimate / plain.estimate, (found.se / plain.se) ** 2], [[1, -1], [2, 1]]
    )
    with pytest.raises(di.DirinfError, match="no label for reverse 'Z'"):
        read("MD", *rows, reverse={"Z": True})
    for option in ("reverse", "design_effect"):
        with pytest.raises(di.DirinfError, match="'unclear' in row 'B'"):
            read("MD", *rows, **{option: [None, "unclear"]})


def test_a_direction_is_not_dropped_from_an_average():
    effects = read("RR", {"effect": "0.5 (0.3 to 0.83)"}, {"p": "<0.001", "sign": "+"}, {"p": "NS"})
    with pytest.raises(di.DirinfError, match="only a direction"):
        di.per_study(effects, list("uuv"))
    assert di.per_study(effects, list("uvv")).statistic[1] == pytest.approx(
        stats.norm.isf(0.0005) / 2
    )


def test_changes_in_one_arm_are_not_joined_with_trials():
    one = di.from_studies({"n": [30], "a": "5 (6)"}, "MD", treated={"n": "n", ("mean", "sd"): "a"})
    with pytest.raises(di.DirinfError, match="follow-up minus baseline"):
        di.join({"one": one, "two": read("MD", {"a": "10 (3)", "b": "12 (3)"})}, independent=True)


def test_what_a_report_says_of_studies_that_are_only_counted():
    rows = {"x": "3/30", "y": "9/30"}, {"x": "4/30", "y": "11/30"}, {"p": "<0.0001", "sign": -1}
    effects = read("RR", *rows, {"effect": "0.80", "p": "NS"})
    result = di.meta_analysis(effects, groups=list("uuvv"))
    assert "No pooled estimate could be computed for v." in result.report()
    assert "test of differences covers" not in result.report()
    assert "0.80, not significant" in result.summary().as_html()
    ax = result.plot_forest(xlim=(0.1, 0.7))
    (arrow,) = (x for x in ax.texts if x.arrow_patch is not None)
    assert 0 < arrow.xy[0] <= 1 and arrow.xyann[0] < 0
    with pytest.raises(di.DirinfError, match="which 'B' did not give"):
        di.meta_analysis(read("RR", rows[0], {"effect": "0.5 (0.3 to 0.83)"}), pool="mh")


@pytest.mark.parametrize(
    ("measure", "cell", "estimate", "level"),
    [
        ("HR", "adjusted HR, 0.66; 95% CI, 0.49 to 0.90; P=0.008", np.log(0.66), 0.95),
        ("HR", "0.66 (95% CI 0.49 to 0.90; p = 0.008)", np.log(0.66), 0.95),
        ("HR", "0,66 (97,5% CI 0,49-0,90)", np.log(0.66), 0.975),
        ("HR", "0.66 (CI 99% 0.49-0.90)", np.log(0.66), 0.99),
        ("HR", "0.66 (p<0.001)", np.log(0.66), np.nan),
        ("RD", "-5.2 percentage points (-9.1 to -1.3)", -0.052, 0.95),
        ("RD", "12% (95% CI 10% to 14%)", 0.12, 0.95),
    ],
)
def test_estimates_as_journals_print_them(measure, cell, estimate, level):
    effects = read(measure, {"effect": cell})
    assert_allclose([effects.estimate[0], facts_of(effects).level[0]], [estimate, level])
    assert ("confidence level was" in di.infer(effects).report()) == (level > 0.95)


def test_a_risk_difference_is_never_half_in_percent():
    heading = "Risk difference, % (95% CI)"
    small, large = (
        di.from_studies({heading: [x]}, "RD", reported={LIMITS: heading})
        for x in ("-0.5 (-0.9 to -0.1)", "-5 (-9 to -1)")
    )
    assert checks(small) == ["percent-in-heading"] and not checks(large)
    assert_allclose(large.estimate, -0.05)
    with pytest.raises(di.DirinfError, match="Give it a percent sign too"):
        di.from_studies({"e": ["-1.5%"], "s": 0.4}, "RD", reported={"estimate": "e", "se": "s"})


def test_one_rows_decimal_comma_does_not_make_anothers_point_a_separator():
    with pytest.raises(di.DirinfError, match="decimal or a thousands"):
        read("RR", {"effect": "1.250 (1.050-1.488)"}, {"effect": "1,40 (1,10-1,78)"})
    found = read("RR", {"effect": "1.250 (0.950-1.645)"}, {"effect": "1,40 (1,10-1,78)"})
    assert_allclose(np.exp(found.estimate), [1.25, 1.4])


def test_an_smd_from_means_and_a_pvalue_at_its_extremes():
    found = read("SMD", NO_SDS | {"p": "<0.05"}, {"a": 12, "b": 12, "p": 0.98})
    assert_allclose([found.estimate, found.se], [[np.nan, 0], [np.nan, np.sqrt(2 / 30)]])
    assert_allclose(found.pvalues, [0.975, 0.5])


def test_a_baseline_may_have_a_standard_error():
    rows = (
        {"n": 25, "a": "9 (5)", "b": "12 (5)", "a0": x, "b0": "20 (5)"}
        for x in ("21 (SE 1)", "21 (5)")
    )
    found = read("SMD", *rows, correlation=0.5)
    assert found.se[0] == found.se[1] and found.estimate[0] == found.estimate[1]


def test_what_was_assumed_follows_its_rows():
    rows = [{"x": f"{k}/30", "y": f"{2 * k}/30"} for k in (3, 5, 8)]
    effects = read("RR", *rows, design_effect={"A": 2, "C": 5})
    assert "design effect as 2 to 5," in di.infer(effects).report()
    assert "design effect as 2," in di.infer(effects[["A", "B"]]).report()


def test_a_finding_does_not_give_another_measure_the_reviews_name():
    effects = read("OR", {"effect": "0.5 (0.35-0.71)"}, {"effect": "MD -2.1 (-3.0 to -1.2)"})
    assert "The effect was shown to be below the null value in both" in di.infer(effects).report()


def test_a_review_of_one_arm_speaks_of_no_arms():
    sheet = {"n": [30, 40], "b": ["20 (5)", "22 (5)"], "t": ["15 (6)", "19 (6)"]}
    keys = {"n": "n", ("mean", "sd"): "t", ("baseline_mean", "baseline_sd"): "b"}
    for null in (None, 1):
        effects = di.from_studies(sheet, "MD", treated=keys, correlation=0.6, null=null)
        text = di.meta_analysis(effects, benefit="negative").report().lower()
        assert not re.search(r"\barms?\b|inferior", text)


@pytest.mark.parametrize(
    ("heading", "level", "is_checked"),
    [("MD (90% CI)", 0.9, False), ("MD at adherence (80%)", 0.95, True), ("MD (95%)", 0.95, False)],
)
def test_a_level_over_the_estimate(heading, level, is_checked):
    reported = dict(zip(LIMITS, (heading, "a", "b"), strict=True))
    effects = di.from_studies({heading: [3.0], "a": 1.0, "b": 5.0}, "MD", reported=reported)
    assert effects.se[0] == pytest.approx(2 / stats.norm.ppf((1 + level) / 2))
    assert checks(effects) == ["level-in-heading"] * is_checked


@pytest.mark.parametrize(
    ("measure", "keys", "cells", "estimate"),
    [
        ("IRR", ("events", "time"), "20/1.200;30/950", np.log(20 / 1200 * 950 / 30)),
        ("MD", ("mean", "sd"), "3.250 (450);3.100 (470)", 150),
    ],
)
def test_a_point_that_may_mark_thousands(measure, keys, cells, estimate, tmp_path):
    (path := tmp_path / "sheet.csv").write_text(f"study;n;a;b\nTrial A;50;{cells}\n")
    arms = {"treated": {"n": "n", keys: "a"}, "control": {"n": "n", keys: "b"}}
    with pytest.raises(di.DirinfError, match="decimal or a thousands"):
        di.from_studies(di.read_table(path), measure, **arms)
    assert_allclose(
        di.from_studies(di.read_table(path, decimal=","), measure, **arms).estimate, estimate
    )


def test_what_a_spreadsheet_keeps_of_a_percent_is_noticed():
    rows = [{"a": f"{x} (1.1)", "b": f"{x + 0.7} (1.2)"} for x in (7, 7.5)]
    assert checks(read("MD", *rows, {"a": "0.071 (0.011)", "b": "0.078 (0.012)"})) == ["other-unit"]
    sheet = {"RD (%)": [-4, -0.052], "se": [1.5, 0.02]}
    effects = di.from_studies(sheet, "RD", reported={"estimate": "RD (%)", "se": "se"})
    assert [(x.id, *x.rows) for x in notes_in_force(effects)] == [("percent-in-heading", 1)]


def test_a_short_float_keeps_its_digits():
    sheet = {"pvalue": np.float32([0.03]), "sign": 1}
    assert_allclose(di.from_studies(sheet, "MD", reported={x: x for x in sheet}).pvalues, 0.0175)


def test_a_cell_beside_its_columns():
    assert read("HR", {"effect": "0.70 (0.50 to 0.98); p = NR"}).se[0] > 0
    with pytest.raises(di.DirinfError, match="measure is 'HR' in row 'A': effect says otherwise"):
        read("HR", {"effect": "OR 0.70 (0.50 to 0.98)", "measure": "HR"})


@pytest.mark.parametrize(
    ("measure", "row"),
    [("RD", {"x": "1/2", "y": "0/2"}), ("MD", {"n": 6, "a": "1 (2)", "b": "3 (2)"})],
)
def test_an_arm_too_small_for_its_design_effect_stays_undecided(measure, row):
    table = read(measure, row, design_effect=4).to_frame()
    assert table["pvalue"].item() == 1 and "too small" in table["not_estimable"].item()


def test_an_average_is_not_tested_against_a_margin_on_another_measure():
    rows = [{"effect": f"SMD {x} ({x - 0.5} to {x + 0.5})"} for x in (-1, -2)]
    effects = read("MD", *rows, null={"A": -3, "B": 0})
    assert di.per_study(effects, ["u", "u"]).pvalues.tolist() == [0.5]

"""Pooling, groups and per_study. pooling.json holds metafor's figures on data from metadat."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dirinf_sm as di

METAFOR = json.loads(Path(__file__).with_name("pooling.json").read_text("utf-8"))


@pytest.fixture(params=METAFOR["counts"])
def case(request):
    return METAFOR["counts"][request.param]


def counts(case, measure=None):
    return di.from_counts(*case["columns"], measure=measure or case["measure"])


def assert_pooled(result, expected):
    found = result.pooled._asdict() | {"pvalue": result.pooled_pvalue}
    assert {key: found[key] for key in expected} == approx(expected, rel=2e-4, abs=1e-7)


@pytest.mark.parametrize("measure", ["OR", "RR", "RD"])
def test_mantel_haenszel(case, measure):
    assert_pooled(di.meta_analysis(counts(case, measure), pool="mh"), case["mh"][measure])


def test_knapp_hartung(case):
    assert_pooled(di.meta_analysis(counts(case)), case["reml"])
    result = di.meta_analysis(counts(case), knapp_hartung=True)
    assert_pooled(result, case["knapp_hartung"])
    assert "Knapp G, Hartung J" in result.report()


def test_groups(case):
    result = di.meta_analysis(counts(case), groups=case["groups"])
    for name, expected in case["by_group"].items():
        found = result.pooled_by_group.loc[name, list(expected)].to_dict()
        assert found == approx(expected, rel=1e-3, abs=1e-5)
    assert result.between_groups_pvalue == approx(case["between_groups_pvalue"], rel=1e-4)
    ax, test = (
        result.plot_forest(),
        f"Test for subgroup differences: p = {case['between_groups_pvalue']:.2f}",
    )
    middles = [np.log(diamond.get_xy()[1, 0]) for diamond in ax.patches]
    assert middles == approx([*result.pooled_by_group["estimate"], result.pooled.estimate])
    drawn = " ".join(" ".join(text.get_text() for text in ax.texts).split())
    assert test in str(result) and test in drawn
    assert f"(p = {case['between_groups_pvalue']:.2f})" in result.report()


def test_leave_one_out(case):
    result = di.meta_analysis(counts(case))
    table = result.leave_one_out()
    assert table["estimate"][case["estimable"]].tolist() == approx(case["leave_one_out"], rel=1e-4)
    rest = [result.bounds(table.index.drop(i)).negative.lower for i in table.index]
    assert table["negative_lower"].tolist() == rest


@pytest.mark.parametrize("pool", ["reml", "mh"])
def test_a_lone_study_or_an_empty_group_stops_nothing(pool, tmp_path):
    effects = di.from_counts([0, 3, 5, 8], [50, 40, 60, 70], [0, 9, 9, 12], [52, 41, 63, 75])
    result = di.meta_analysis(effects, groups=["none", "one", "two", "two"], pool=pool)
    assert result.pooled_by_group["estimate"].isna().tolist() == [True, False, False]
    result.save(tmp_path / "groups.html")
    assert "nan" not in result.report() + str(result)


def test_studies_without_events_count_in_a_risk_difference():
    effects = di.from_counts([0, 0, 2], [900, 800, 50], [0, 0, 9], [910, 790, 50], measure="RD")
    assert di.meta_analysis(effects, pool="fixed").pooled.estimate == approx(0, abs=1e-3)


def test_rare_events_in_unequal_arms_are_cautioned():
    effects = di.from_counts([3, 1, 2, 0, 3] * 4, 600, [0, 1, 0, 1, 1] * 4, 200)
    usual = di.meta_analysis(effects)
    assert "Use pool='mh'" in " ".join(usual.notes) and "estimate may be biased" in usual.report()
    mended = di.meta_analysis(effects, pool="mh")
    assert mended.pooled.estimate == approx(0, abs=1e-9) and "biased" not in mended.report()


@pytest.mark.parametrize("correlation", ["1", "0.5"])
def test_per_study(correlation):
    case = METAFOR["nested"]["assink2016"]
    table, expected = (
        pd.DataFrame({x: case[x] for x in ("study", "yi", "vi")}),
        case["by_correlation"],
    )
    each = di.from_estimates("yi", variance="vi", data=table)
    nested = di.meta_analysis(each).report()
    assert "100 effects" in nested and "100 studies" not in nested and "from one study" in nested
    merged = di.per_study(each, "study", correlation=float(correlation))
    assert merged.estimate == approx(expected[correlation]["estimate"], abs=1e-7)
    assert merged.se == approx(expected[correlation]["se"], abs=1e-7)
    result = di.meta_analysis(merged)
    assert_pooled(result, expected[correlation]["pooled"])
    assert "17 studies" in result.report() and "from one study" not in result.report()


def test_periods_are_not_taken_for_studies():
    table = pd.DataFrame({"y": [1, 2, 3, 4], "when": ["before 1995", "from 1995"] * 2})
    assert di.from_estimates("y", 1.0, labels=list("abcd"), data=table).notes == ()


def test_estimates_are_counted_as_a_description():
    result = di.meta_analysis(counts(METAFOR["counts"]["nielweise2007"]), benefit="negative")
    assert "Of 17 point estimates, 16 favour treatment and 1 favours control" in " ".join(
        str(result).split()
    )


@pytest.mark.parametrize(("studies", "has_funnel"), [(9, False), (10, True)])
def test_the_funnel(studies, has_funnel, tmp_path):
    ratios, se = np.linspace(0.5, 2, studies), np.linspace(0.1, 0.5, studies)
    result = di.meta_analysis(di.from_estimates(ratios, se, ratio=True))
    *contours, points = result.plot_funnel().collections
    assert np.array(points.get_offsets()) == approx(np.c_[ratios, se])
    corners = [contour.get_paths()[0].vertices.max(axis=0) for contour in contours]
    assert [np.log(x) / y for x, y in corners] == approx([2.576, 1.960, 1.645], abs=1e-3)
    result.save(tmp_path / "review.html")
    assert ("Funnel plot" in (tmp_path / "review.html").read_text("ascii")) == has_funnel


def drawn_words(result, **options):
    return " ".join(" ".join(x.get_text() for x in result.plot_forest(**options).texts).split())


def test_a_figure_of_repeated_studies_carries_the_caution():
    table = pd.DataFrame({"study": ["Lee", "Lee", "Kim"], "y": [3, 4, 5]})
    assert "from one study" in drawn_words(
        di.meta_analysis(di.from_estimates("y", 1.0, data=table))
    )


def test_totals_count_every_study_and_what_is_not_pooled_is_said():
    table = pd.DataFrame({"x": [0, 3, 5], "y": [0, 9, 9], "quality": [1, 2, 2], "n": [50, 60, 70]})
    result = di.meta_analysis(di.from_counts("x", "n", "y", "n", data=table), groups="quality")
    assert "8/180" in drawn_words(result)
    assert "No pooled estimate could be computed for quality = 1." in result.report()
    labels = result.plot_forest(rename={("quality", 1): "Low", "quality": "Q"}).get_yticklabels()
    assert {"Q: Low", "Q = 2"} <= {label.get_text() for label in labels}
    risks = di.meta_analysis(di.from_counts("x", "n", "y", "n", measure="RD", data=table))
    assert "includes study 0 although no test" in risks.report() and "Of 2 point" in str(risks)

"""Labels and numbers as people read them."""

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import dirinf_sm as di
from dirinf_sm.report.numbers import pvalue_text


def by_levels(levels):
    rows = pd.DataFrame({"g": pd.Series(levels).repeat(6).array, "t": [0, 1] * 3 * len(levels)})
    rows["y"] = np.random.default_rng(0).normal(size=len(rows))
    return di.infer(di.from_groups(rows, "y", "t", "g"))


def drawn(result, **options):
    return [label.get_text() for label in result.plot_forest(**options).get_yticklabels()]


@pytest.mark.parametrize(
    "bands",
    [
        ["<65", "65-80", ">80"],
        ["under 5", "5 to 9", "10 or more", "unknown"],
        ["Age ≤50", "Age >50"],
        ["(-10, 0]", "(0, 5]", "(5, 10]", "(10, 20]"],
        ["site 2", "site 10"],
        ["500-999", "1,000-1,999", "2,000+"],
        ["Aronson 1948", "Coetzee 1968", "Ferguson 1949"],
    ],
)
def test_bands_are_in_order_in_print_only(bands):
    result = by_levels(bands)
    assert drawn(result) == bands
    places = [str(result).rindex(f"\n{band}") for band in bands]
    assert places == sorted(places)
    assert result.summary_frame().index.tolist() == sorted(bands)
    cells = result.summary().as_markdown().splitlines()
    for band, estimate in result.summary_frame()["estimate"].items():
        start = band.replace("<", "&lt;").replace(">", "&gt;").replace("]", "\\]")
        assert f"{abs(estimate):.2f} " in next(x for x in cells if x.startswith(f"| {start} |"))


@pytest.mark.parametrize(
    ("levels", "shown"),
    [
        ([b"F", b"M"], ["F", "M"]),
        (pd.to_datetime(["2024-03-01", "2024-03-02"]), ["2024-03-01", "2024-03-02"]),
        ([0.1 + 0.2, 0.75, 1.0], ["0.30", "0.75", "1.00"]),
        ([1.0, 2.0], ["1", "2"]),
    ],
)
def test_levels_are_written_plainly(levels, shown):
    assert drawn(by_levels(levels)) == shown


def test_rename(trial, tmp_path):
    trial = trial.assign(old=trial["site"] % 2, ill=trial["site"] // 2 % 2)
    fit = smf.logit("relapse ~ arm", trial).fit(disp=0)
    result = di.subgroup_analysis(fit, "arm", ["old", "ill"], control="placebo", benefit="negative")
    rename = {"old": "Age", ("old", 1): "65+", 1: "yes", "drug": "placebo", "placebo": "sham"}
    assert drawn(result, rename=rename) == ["Overall", "Age", "0", "65+", "Ill", "0", "yes"]
    result.save(tmp_path / "report.html", rename=rename)
    page = (tmp_path / "report.html").read_text("ascii")
    assert "We compared placebo with sham" in page and "drug" not in page.partition("<img")[0]
    result.save(tmp_path / "report.html", rename={"relapse": "first relapse"})
    assert "regression for first relapse." in (tmp_path / "report.html").read_text("ascii")
    with pytest.raises(di.DirinfError, match="Did you mean 'old'"):
        result.plot_forest(rename={"olde": "Age"})


@pytest.mark.parametrize(
    ("pvalue", "text"),
    [(2e-4, "<0.001"), (0.0123, "0.012"), (0.3571, "0.36"), (0.0503, "0.0503"), (1, ">0.99")],
)
def test_pvalues_as_journals_print_them(pvalue, text):
    assert pvalue_text(pvalue) == text


def test_when_all_have_one_sign_the_other_is_not_undecided():
    first = str(di.meta_analysis(di.from_estimates([5, 6, 7], 1.0))).splitlines()[:2]
    assert first[0] == "With 95% confidence, the effect is positive in 3 of 3 studies."
    assert "undecided" not in first[1]


@pytest.mark.parametrize("library", ["lifelines", "statsmodels"])
def test_the_methods_name_the_model(library, gbsg2):
    fit = lifelines.CoxPHFitter().fit(
        gbsg2, "time", "cens", formula="horTh + age", strata=["tgrade"]
    )
    if library == "statsmodels":
        fit = smf.phreg("time ~ horTh + age", gbsg2, status="cens", strata="tgrade").fit()
    report = di.subgroup_analysis(fit, "horTh", "menostat", data=gbsg2).report()
    assert f"Analyses used {library}" in report
    assert "model for the time to cens, adjusted for age, stratified by tgrade." in report

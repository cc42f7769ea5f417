"""A paper's reader gets plain sentences, whose numbers are the result's."""

import re
import warnings
from functools import partial

import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import dirinf_sm as di
from dirinf_sm.records.effects import is_only_counted
from dirinf_sm.records.wording import WORDING
from dirinf_sm.report.figures.ticks import round_ticks, with_room_for_ticks
from tests.laws.adapters import ADAPTERS, CannotFit
from tests.laws.calls import Refused, analyse, draw_call
from tests.report.paper import examples

PYTHON = (
    r"\w=|\b(?!dirinf_sm)[a-z]+_[a-z]|\w\(\)|\bnp\.|\[T\.|\b(True|False|None|nan|inf)\b|[{}]| '\w"
)
ADVICE = r"Check:|Caution:|\b(Use|Pass|Refit) |the guarantee|positive means|alpha"
PROCEDURES = [
    analyse,
    partial(di.stepwise, method="holm-2n"),
    partial(di.partition, combine="bonferroni", adaptive=False),
    partial(di.partial_conjunction, adaptive=False),
    di.qualitative_interaction,
    partial(di.stepwise, method="bh"),
]


@pytest.mark.parametrize("example", examples.EXAMPLES, ids=lambda x: x.__name__)
def test_whole_reports(example):
    kept = (examples.EXPECTED / f"{example.__name__}.txt").read_text("utf-8")
    assert examples.as_kept(example) == kept


def assert_reads_well(text):
    for fault in (PYTHON, ADVICE, r"\([^()]*\(", r"  | [,.;]|\.\.|−0\.0+\b", r": [^.;:]*: "):
        assert not (found := re.search(fault, text)), (found[0], text)
    sentences = re.split(r"(?<!Adj\.)(?<=\.)\s+(?=[A-Z*†])|\n+", text)
    assert not [x for x in sentences if sentences.count(x) > 1], text
    assert max(len(x.split()) for x in sentences) <= 60, text


def is_rounded_from(text, value):
    number = float(text.replace("−", "-").replace(",", "").lstrip("<"))
    if text.startswith("<"):
        return value < number
    if "e" in text:
        return number == pytest.approx(value, rel=0.006)
    return abs(number - value) <= 0.5001 * 10.0 ** -len(text.partition(".")[2])


def assert_numbers_are_the_results(result, text):
    """Compare with the public frames, and with none of the code that writes reports."""
    results, effects = text.partition("Results")[2], result.effects
    claimed = [int(x) for x in re.findall(r"[Aa]t least (\d+) of the", results)]
    if result.procedure != "bh":
        bounds = result.bounds()
        lower = bounds.positive.lower, bounds.nonpositive.lower
        assert sorted(claimed) == sorted(x for x in lower if 0 < x < len(effects))
    if result.procedure == "partial-conjunction":
        return
    rows, table = result.summary_frame(), effects.to_frame()
    shown = table.get("ratio", table.get("r", table["estimate"])).fillna(table["estimate"])
    decided, number = (
        (rows["sign"] != "undecided").to_numpy(),
        r"(<?−?\d[\d,]*(?:\.\d+)?(?:e[+-]\d+)?)",
    )
    named = re.findall(rf"\((?:[a-zA-Z -]+ )?{number}, (?:9\d% CI )?{number} to {number}", results)
    for point, _, _ in named:
        assert any(is_rounded_from(point, x) for x in shown[decided]), (point, text)
    for pvalue in re.findall(rf"adjusted p = {number}", results):
        assert any(is_rounded_from(pvalue, x) for x in rows["pvalue_adj"][decided]), text
    poolable = table[np.isfinite(table["estimate"]) & ~is_only_counted(effects)].dropna(
        axis=1, how="all"
    )
    if getattr(result, "pooled", None) and len(poolable) > 1:
        show = np.exp if "ratio" in poolable else np.tanh if "r" in table else float
        printed = re.search(rf"pooled .*? was {number} \(95% CI {number} to {number}", results)
        figures = result.pooled.estimate, result.pooled.low, result.pooled.high
        assert all(map(is_rounded_from, printed.groups(), map(show, figures))), text


@pytest.mark.parametrize("name", ADAPTERS)
def test_every_call_reads_well_and_gives_its_own_numbers(name, whole):
    held = 0
    for seed in range(400 if whole else 12 if ADAPTERS[name].weight > 0.2 else 6):
        rng = np.random.default_rng([26, seed])
        benefit = [None, "positive", "negative"][rng.integers(3)]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                call = draw_call(rng, name)
                effects, benefit = call.run()[0], None if call.has_endpoints else benefit
                result = PROCEDURES[seed % 2 * rng.integers(6)](effects, benefit=benefit)
        except (Refused, CannotFit, di.DependenceError):
            continue
        report, _, rest = examples.whole_text(result).partition("\n\nReferences")
        assert_reads_well(report + rest[rest.find("\n\nFigure") :] if "Figure" in rest else report)
        assert_numbers_are_the_results(result, report)
        held += 1
    assert held >= 2


@pytest.mark.parametrize("id", [id for id, words in WORDING.items() if words.paper])
def test_a_note_gives_a_reader_one_sentence_and_no_advice(id):
    text = re.sub(r"\{[^}]*\}", "x", WORDING[id].paper)
    assert_reads_well(text)
    assert text.endswith(".") and ". " not in text


def test_a_doubt_about_false_claims_is_given_only_beside_a_claim():
    for mean, is_said in ((10.2, False), (30, True)):
        result = di.infer(di.from_means([mean, 10], 9, 6, [10, 11], 9, [60, 70]))
        assert "skewed" in result.notes[0]
        assert ("error rate may exceed 5%" in result.report()) == is_said


def test_save_warns_of_checks_and_leaves_them_out(tmp_path):
    result = di.infer(di.from_estimates([1.5, -2.5], 0.2, labels=["Lee 2011a", "Lee 2011b"]))
    with pytest.warns(UserWarning, match=r"\[repeated-study\]") as caught:
        result.save(tmp_path / "a.html")
    assert caught[0].filename == __file__ and "per_study" not in (tmp_path / "a.html").read_text()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result.dismiss("repeated-study").save(tmp_path / "a.html")


def test_word_has_a_manuscripts_order_with_real_headings_and_captions(tmp_path):
    result, _ = examples.review_in_groups()
    result.save(tmp_path / "review.docx")
    paragraphs = docx.Document(tmp_path / "review.docx").paragraphs
    styled = [x for x in paragraphs if x.style.name in ("Heading 1", "Caption")]
    heads = ["Methods", "Results", "Figure 1", "Figure 2", "Table 1", "References"]
    assert [x.text.partition(".")[0] for x in styled] == heads
    assert all("SEQ" in x._p.xml for x in styled[2:5])
    assert_reads_well("\n".join(x.text for x in paragraphs if x.text).partition("References")[0])


def test_forty_rows_in_groups_fit_one_upright_page(tmp_path):
    rng = np.random.default_rng(0)
    effects = di.from_means(rng.normal(50, 9, 40), 21.5, 120, rng.normal(50, 9, 40), 20.5, 110)
    di.meta_analysis(effects, groups=np.arange(40) // 14).save(tmp_path / "forty.docx")
    document = docx.Document(tmp_path / "forty.docx")
    forest, _ = document.inline_shapes
    page = document.sections[0]
    assert page.page_height > page.page_width and forest.height.inches <= 8.4


@pytest.mark.parametrize(("benefit", "sign"), [("positive", 1), ("negative", -1)])
def test_a_benefit_has_one_colour_and_shape_whichever_its_sign(benefit, sign):
    result = di.infer(di.from_estimates([5 * sign, -5 * sign], 1.0), benefit=benefit)
    good, bad = result.plot_forest().get_legend().legend_handles
    assert (good.get_label(), good.get_color(), good.get_marker()) == (
        "shown to favour treatment",
        "#0072B2",
        "s",
    )
    assert (bad.get_color(), bad.get_marker()) == ("#D55E00", "v")


@given(st.floats(0.01, 12), st.floats(0.05, 20), st.booleans())
def test_an_axis_has_a_tick_on_each_side_of_no_effect(left, share, is_ratio):
    ends = with_room_for_ticks(np.array([-left, left * share]) / max(share, 1), is_ratio)
    ticks = round_ticks(*(np.exp(ends) if is_ratio else ends), is_ratio)
    held = np.log(ticks) if is_ratio else ticks
    assert ends[0] - 1e-9 <= held.min() < 0 < held.max() <= ends[1] + 1e-9


def test_the_axis_names_the_measure_and_the_outcome():
    result, _ = examples.review_in_groups()
    assert result.plot_forest().get_xlabel() == "Risk ratio for tuberculosis (log scale)"
    assert result.plot_forest(xlabel="RR").get_xlabel() == "RR"


@pytest.mark.parametrize(
    ("estimates", "se", "cells"),
    [
        ([-0.001, 0.5], 0.2, ["0.00 (−0.39 to 0.39)", "0.50 (0.11 to 0.89)"]),
        ([-20, 3], 6, ["−20.0 (−31.8 to −8.2)", "3.0 (−8.8 to 14.8)"]),
        ([-900, 1500], 90, ["−900 (−1076 to −724)", "1500 (1324 to 1676)"]),
    ],
)
def test_a_column_has_one_number_of_decimals(estimates, se, cells):
    drawn = {x.get_text() for x in di.infer(di.from_estimates(estimates, se)).plot_forest().texts}
    assert set(cells) <= drawn


def test_everyone_that_a_fit_left_out_is_accounted_for(trial):
    trial.loc[:9, "age"] = np.nan
    fit = smf.ols("y ~ arm * sex + age", trial).fit()
    said = (
        "Of 600 observations, we excluded 10 from the model because of missing data on age, "
        "leaving 590."
    )
    assert said in di.infer(di.from_subgroups(fit, "arm", "sex")).report()
    fits = {x: smf.ols("y ~ treat + age", rows).fit() for x, rows in trial.groupby("sex")}
    assert said in di.infer(di.from_fits(fits, "treat")).report()
    part = smf.ols("y ~ arm", trial.iloc[100:]).fit()
    report = di.subgroup_analysis(part, "arm", "sex", data=trial).report()
    assert "The model was fitted to 500 of 600 participants." in report


def test_a_summary_explains_only_the_columns_that_it_shows(bcg, monkeypatch):
    for width, is_shown in ((200, True), (60, False)):
        monkeypatch.setenv("COLUMNS", str(width))
        assert ("p is two-sided" in str(di.meta_analysis(bcg))) == is_shown


@pytest.mark.parametrize("null", [pd.Series([0.5, -0.5]), pd.Series([0, -0.5])])
def test_margins_of_mixed_kinds_get_no_name(null):
    result = di.infer(di.from_estimates([3, 4], 0.1, null=null), benefit="positive")
    assert not re.search("inferiority|important", result.report() + str(result))


@pytest.mark.parametrize(
    ("columns", "also"),
    [(None, []), (["estimate"], ["Tamoxifen events/n", "Control events/n", "p for interaction"])],
)
def test_the_table_has_the_tests_and_what_the_figure_lacks(columns, also, tmp_path):
    result, names = examples.survival_trial()
    result.save(tmp_path / "a.docx", rename=names, columns=columns)
    (table,) = docx.Document(tmp_path / "a.docx").tables
    headings = {" ".join(cell.text.split()) for cell in table.rows[0].cells}
    assert headings == {"Subgroup", "Hazard ratio (95% CI)", "p", "Adjusted p", "", *also}
    assert "Tumour grade (at least 1 of 3 shown to favour tamoxifen)" in [
        x.cells[0].text for x in table.rows
    ]


def test_a_key_and_its_legend_explain_only_the_markers_that_are_drawn():
    ax = di.infer(di.from_estimates([0.1, -0.2], 1.0)).plot_forest()
    assert [x.get_text() for x in ax.get_legend().get_texts()] == ["undecided"]
    assert not any("Filled" in x.get_text() for x in ax.texts)


def test_a_yes_or_no_reads_as_a_noun_once_its_factor_is_named(trial):
    trial = trial.assign(ill=trial["sex"] == "f", y=trial["y"] + 3 * trial["treat"])
    result = di.subgroup_analysis(smf.ols("y ~ treat", trial).fit(), "treat", "ill", data=trial)
    assert re.search(r"ill = no \(.*ill = yes \(", result.report())
    assert re.search(r": no diabetes \(.* and diabetes \(", result.report({"ill": "diabetes"}))

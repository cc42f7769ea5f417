"""Sentences that go into papers are true, and fit for a journal."""

import re

import lifelines
import pytest

import dirinf_sm as di
from dirinf_sm.procedures.stepwise import METHODS


@pytest.mark.parametrize(
    ("procedure", "benefit", "sentence", "named"),
    [
        (
            di.dct,
            "negative",
            "favours BCG in at least 1 of 2 studies. In none is it shown to favour none",
            "favouring BCG",
        ),
        (
            di.dct,
            "positive",
            "favours none in at least 1 of 2 studies. In none is it shown to favour BCG",
            "favouring none",
        ),
        (di.partition, "negative", "does not favour none in at least 1 of 2", "not favouring none"),
        (di.partition, "positive", "does not favour BCG in at least 1 of 2", "not favouring BCG"),
        (di.dct, None, "the effect is negative in at least 1 of 2 studies", "negative"),
    ],
)
def test_benefit_names_the_favoured_arm(procedure, benefit, sentence, named):
    effects = di.from_counts([2, 20], [100, 100], [30, 21], [100, 99], arms=("BCG", "none"))
    result = procedure(effects, benefit=benefit)
    printed = " ".join(str(result).split())
    assert sentence in printed and f"Identified as {named}: study 0." in printed
    assert result.summary_frame().equals(procedure(effects).summary_frame())


def test_a_ratio_is_called_a_ratio(gbsg2):
    fit = lifelines.CoxPHFitter().fit(gbsg2, "time", "cens", formula="horTh * menostat + age")
    effects = di.from_subgroups(fit, "horTh", "menostat", ratio=True)
    result = di.infer(effects, benefit="negative")
    drawn = " ".join(text.get_text() for text in result.plot_forest().texts)
    assert "log hazard" not in result.report() + str(result) + drawn
    assert "← Favours horTh = yes" in drawn
    for words in (
        "2 subgroups",
        "686 observations",
        "Cox proportional hazards model",
        "hazard ratio",
    ):
        assert words in result.report()


def test_no_jargon_and_every_citation_is_listed(bcg, blankets, trial):
    means = di.from_means([1, 3], 1, 20, [2, 1], [1, 1.1], 20, measure="SMD")
    crossed = di.from_survival(trial, "time", "event", "treat", ["stage", "sex"], 1)
    slight = di.from_estimates([3, 1], cov=[[1, 0.05], [0.05, 1]])
    results = [
        *(di.stepwise(bcg, method) for method in METHODS),
        *(di.meta_analysis(means, pool=pool) for pool in ("reml", "pm", "dl", "fixed")),
        *(di.dct(crossed, combine=name) for name in ("simes", "sidak", "alrt")),
        di.partition(blankets),
        di.infer(slight),
        di.qualitative_interaction(bcg),
        di.gail_simon(bcg),
    ]
    for result in results:
        text, _, references = result.report().partition("References")
        assert not re.search(r"\b2n\b|spectral|\('|np\.", text + str(result))
        author = r"([A-ZŠ][\w']+)(?: and [A-Z][a-z]+| et al\.)?"
        cited = set(re.findall(author + r"(?:, | \()(\d{4})", text))
        listed = set(re.findall(r"\n(\S+) [^(]*\((\d{4})\)", references))
        assert cited == listed != set()


def test_a_test_that_does_not_reject_tests_no_sign():
    result = di.qualitative_interaction(di.from_estimates([9, 8, -0.1], 1.0))
    assert "No signs were tested" in str(result) and "no direction was tested" in result.report()
    assert "not establish" not in str(result) + result.report()


def test_headings_in_every_format(bcg):
    summary = di.meta_analysis(bcg, groups=["a_1"] * 3 + ["b"] * 10).summary()
    assert "\n  Aronson 1948 " in summary.as_text()
    assert 'colspan="8"' in summary.as_html()
    assert r"\multicolumn{8}{l}{\textbf{a\_1: " in summary.as_latex()
    assert summary.as_latex().isascii()
    rows = summary.as_markdown().split("\n\n")[-2].splitlines()
    assert {row.count(" | ") for row in rows} == {7}
    assert '"Aronson 1948",262.0,4.0,123.0,11.0,139.0,' in summary.as_csv()


@pytest.mark.parametrize(
    ("mean", "sd", "text"),
    [
        (55, 47, "55 (47)"),
        (3.87812, 1.79991, "3.88 (1.80)"),
        (12345.6, 2100.2, "12,346 (2,100)"),
        (-0.5, 0.25, "\u22120.50 (0.25)"),
    ],
)
def test_a_mean_and_its_sd_have_the_same_decimals(mean, sd, text):
    result = di.meta_analysis(di.from_means([mean], sd, 20, [1], 1, 20))
    assert f"| {text} |" in result.summary().as_markdown()


@pytest.mark.parametrize(
    ("benefit", "word"), [("positive", "favourable"), ("negative", "unfavourable")]
)
def test_a_correlation_favours_no_arm(benefit, word):
    report = di.meta_analysis(di.from_correlations([0.6, 0.1], 90), benefit=benefit).report()
    assert f"was shown to be {word} in at least 1 of the 2" in report and "treatment" not in report

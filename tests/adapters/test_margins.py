"""Tests against a margin, each beside a plain calculation, and the words for them."""

import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text
from pytest import approx
from scipy import integrate, optimize, special, stats

import dirinf_sm as di
from dirinf_sm.records.effects import tails_of

tables = st.tuples(st.integers(1, 29), st.integers(30, 90), st.integers(1, 29), st.integers(30, 90))
MEANS = 5.5, 1.2, 14, 4.1, 1.5, 14


@given(tables, st.sampled_from([0.4, 1.3, 3]))
def test_an_odds_ratio_gets_the_non_central_mid_p(table, margin):
    x, n1, y, n0 = table
    law = stats.nchypergeom_fisher(n1 + n0, n1, x + y, margin)
    found = di.from_counts([x], n1, y, n0, measure="OR", null=margin).pvalues[0]
    assert found == approx(law.sf(x) + law.pmf(x) / 2, abs=1e-9)


@given(tables, st.sampled_from([("RR", 0.7, 0), ("RR", 1.3, 0), ("RD", 1, 0.1), ("RD", 1, -0.2)]))
def test_risks_get_the_score_test(table, setting):
    (x, n1, y, n0), (measure, slope, shift) = table, setting

    def deviance(p0):
        return -stats.binom.logpmf(x, n1, slope * p0 + shift) - stats.binom.logpmf(y, n0, p0)

    ends = max(0, -shift) + 1e-9, min(1, (1 - shift) / slope) - 1e-9
    p0 = optimize.minimize_scalar(deviance, bounds=ends, options={"xatol": 1e-10}).x
    p1, n = slope * p0 + shift, n1 + n0
    v1, c1 = stats.binom.stats(n1, p1, moments="vs")
    v0, c0 = stats.binom.stats(n0, p0, moments="vs")
    s1, s0 = np.sqrt(v1) / n1, slope * np.sqrt(v0) / n0
    sd = np.hypot(s1, s0)
    z = (x / n1 - slope * y / n0 - shift) / (sd * np.sqrt(n / (n - 1)))
    tail = stats.pearson3.sf(z, (c1 * s1**3 - c0 * s0**3) / sd**3)
    floor = np.exp(-deviance(p0)) / 2
    effects = di.from_counts([x], n1, y, n0, measure=measure, null=shift or slope)
    above, below = Fraction(str(slope)).as_integer_ratio()
    step = np.gcd(above * n1, below * n0) / (below * n1 * n0) / sd
    if not shift and (step <= 0.05 or above > 10):
        step = 0
    near = min(max(min(tail, 1 - tail), floor) / (2 * stats.norm.cdf(-step / 4)), 0.5)
    assert effects.pvalues[0] == approx(near if tail < 0.5 else 1 - near, abs=1e-5)


@pytest.mark.parametrize(("measure", "slope", "shift"), [("MD", 1, 0.5), ("ROM", 1.2, 0)])
def test_means_get_welchs_test(measure, slope, shift):
    m1, s1, n1, m0, s0, n0 = MEANS
    moved = slope * m0 + shift, slope * s0, n0
    expected = stats.ttest_ind_from_stats(m1, s1, n1, *moved, False, "greater").pvalue
    effects = di.from_means([m1], *MEANS[1:], measure=measure, null=shift or slope)
    assert effects.pvalues[0] == approx(expected)


def test_a_standardised_difference_gets_the_non_central_t():
    effects = di.from_means([5.5], 1.2, 14, 4.1, 1.2, 14, measure="SMD", null=0.5)
    assert effects.pvalues[0] == approx(stats.nct.sf(1.4 / 1.2 * 7**0.5, 26, 0.5 * 7**0.5))


@pytest.mark.parametrize(
    ("difference", "n", "margin", "tail"),
    [
        (2.6, 90, -0.2, 3.8247444280195705e-47),
        (2.0, 90, -0.8, 4.8107714841127875e-56),
        (9.0, 4, -1.0, 1.1526727594336223e-07),
        (-3.0, 200, 0.5, 2.963026807562787e-144),
        (-1.5, 500, -0.3, 4.154545761183493e-64),
    ],
)
def test_the_non_central_t_keeps_its_digits_far_out(difference, n, margin, tail):
    """The tails were integrated with mpmath, in 40 digits."""
    effects = di.from_means([difference], 1, n, 0, 1, n, measure="SMD", null=margin)
    assert np.min(tails_of(effects)) == approx(tail, rel=1e-8, abs=0)
    assert np.sign(effects.statistic[0]) == np.sign(difference - margin)


@pytest.mark.parametrize("n", [4, 5, 30, 400])
@pytest.mark.parametrize(("r", "rho"), [(0.6, 0.5), (0.1, 0.3), (-0.8, -0.9), (0.97, 0.9)])
def test_a_correlation_gets_its_exact_tail(r, rho, n):
    def density(x):
        logs = (n - 1) / 2 * np.log1p(-(rho**2)) + (n - 4) / 2 * np.log1p(-(x**2))
        logs += special.gammaln(n - 1) - special.gammaln(n - 0.5) - (n - 1.5) * np.log1p(-rho * x)
        series = special.hyp2f1(0.5, 0.5, n - 0.5, (1 + rho * x) / 2)
        return (n - 2) / np.sqrt(2 * np.pi) * np.exp(logs) * series

    expected = integrate.quad(density, r, 1, epsabs=0, points=[max(r, rho)])[0]
    assert di.from_correlations([r], n, null=rho).pvalues[0] == approx(expected, rel=1e-4)


def test_raw_rows_agree_with_their_summaries():
    y = np.r_[np.linspace(4, 7, 12), np.linspace(2, 6, 9)]
    rows = pd.DataFrame({"y": y, "t": [1] * 12 + [0] * 9, "g": "all"})
    arms = rows.groupby("t")["y"].agg(["mean", "std", "size"]).to_numpy()[::-1].reshape(-1, 1)
    raw = di.from_groups(rows, "y", "t", "g", null=0.7)
    assert raw.pvalues == approx(di.from_means(*arms, null=0.7).pvalues)


def test_only_the_tests_move():
    columns = [[5, 30, 12], [100, 200, 90], [15, 45, 13], [98, 210, 95]]
    plain, against = (di.meta_analysis(di.from_counts(*columns, null=x)) for x in (None, 1.3))
    assert plain.pooled == against.pooled and plain.pooled_pvalue == against.pooled_pvalue
    assert np.array_equal(plain.effects.se, against.effects.se)
    assert (against.effects.pvalues > plain.effects.pvalues).all()


@pytest.mark.parametrize(("measure", "margin"), [("RR", 0), ("OR", -1), ("RD", 5), ("RR", np.inf)])
def test_impossible_margins(measure, margin):
    with pytest.raises(di.DirinfError, match="null"):
        di.from_counts([5], 50, 9, 50, measure=measure, null=margin)


def every_word(result):
    drawn = [text.get_text() for text in result.plot_forest().figure.findobj(Text)]
    summary = result.summary()
    return " ".join(" ".join([result.report(), str(summary), summary.as_csv(), *drawn]).split())


@pytest.mark.parametrize("procedure", [di.meta_analysis, di.partition, di.qualitative_interaction])
@pytest.mark.parametrize(
    ("margin", "benefit", "shows"),
    [
        (1.3, "negative", "an effect below 1.3 shows non-inferiority"),
        (0.8, "negative", "an effect below 0.8 shows an important benefit"),
        (0.8, "positive", "an effect above 0.8 shows non-inferiority"),
    ],
)
def test_words_name_the_margin(procedure, margin, benefit, shows):
    effects = di.from_estimates([0.4, 0.5, 3], 0.1, ratio=True, null=margin)
    result = procedure(effects, benefit=benefit)
    words = every_word(result)
    # Partitioning shows only that an effect is at or below a margin, which has no such name.
    is_shown = procedure is not di.partition or benefit == "positive"
    assert (shows in words) == bool(re.search("inferiority|important", words)) == is_shown
    assert "one-sided level of 2.5%" in words and "voids the guarantee" in words
    assert not re.search("positive|negative|[Ff]avour", words)
    assert result.summary_frame()["sign"].iloc[2] == "positive"
    lines = {line.get_label(): line.get_xdata()[:1] for line in result.plot_forest().lines}
    assert [*lines["margin"], *lines["no effect"]] == approx([margin, 1])


def test_a_procedure_that_spends_all_of_alpha_on_one_side_says_so():
    result = di.partition(di.from_estimates([1.7], 1.0, null=0.01), adaptive=False)
    assert result.bounds().positive.lower == 1
    assert "one-sided level of at most 5%" in result.report()


def test_a_margin_carries_through(trial):
    fit = smf.logit("relapse ~ arm", trial).fit(disp=0)
    plain, against = (
        di.subgroup_analysis(
            fit, "arm", ["sex", "stage"], control="placebo", null=x, combine="hybrid"
        )
        for x in (None, 1.3)
    )
    effects = against.effects
    assert effects.statistic == approx((plain.effects.estimate - np.log(1.3)) / plain.effects.se)
    assert against.overall == plain.overall
    parts = di.from_estimates([1, 2, 9], 0.1, null=5)
    assert "below 5" in di.infer(di.per_study(parts, ["a", "a", "b"])).report()
    assert "below 5" in di.infer(di.join({"x": parts, "y": parts}, independent=False)).report()


def test_margins_that_differ_are_listed():
    effects = di.from_estimates([1, 2, 9], 0.1, null=[0.25, 7.5, 7.5])
    result = di.infer(effects)
    assert "own margin, which ranged from 0.25 to 7.5" in result.report()
    assert re.search(r"margin .*\n-+\n0 .* 0\.25 ", str(result))
    assert {"Margin", "0.25"} <= {x.get_text() for x in result.plot_forest(columns=[]).texts}
    assert any("a have different margins" in x for x in di.per_study(effects, list("aab")).notes)
    with pytest.raises(di.DirinfError, match=r"leaves out the margin of 7\.5"):
        result.plot_forest(xlim=(0, 5))


def test_a_ratio_given_where_its_logarithm_belongs_is_questioned(trial):
    fit = smf.logit("relapse ~ arm", trial).fit(disp=0)
    for margin, questioned in ((1.3, True), (np.log(1.3), False)):
        for effects in (
            di.from_estimates([0.1], 0.1, log_ratio=True, null=margin),
            di.from_results(fit, "arm", ratio=True, null=margin),
        ):
            assert any("pass np.log(1.3)" in note for note in effects.notes) == questioned

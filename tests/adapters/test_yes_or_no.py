"""A yes or no in raw rows: pairs and regressions at a margin, all against none, and odd groups."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

import dirinf_sm as di

# Pairs with the event in both arms, only when treated, only as a control, and in neither.
pair_counts = st.tuples(*[st.integers(0, 12)] * 4).filter(lambda x: sum(x) > 3)


def paired(counts, group="a"):
    y = np.repeat([[1, 1], [1, 0], [0, 1], [0, 0]], counts, axis=0)
    rows = {"y": y.ravel(), "t": np.tile([1, 0], len(y)), "id": np.arange(len(y)).repeat(2)}
    return pd.DataFrame(rows).assign(g=group, id=lambda d: group + d["id"].astype(str))


def arms(treated, control, group="a"):
    y, t = np.r_[treated, control], np.repeat([1, 0], [len(treated), len(control)])
    return pd.DataFrame({"y": y, "t": t, "g": group, "id": [f"{group}{i}" for i in range(len(y))]})


def effects_of(rows, **options):
    return di.from_groups(rows, "y", "t", "g", **options)


def corrected(z, skewness, floor, step):
    tail = stats.pearson3.sf(z, skewness)
    near = min(max(min(tail, 1 - tail), floor) / (2 * stats.norm.cdf(-step / 4)), 0.5)
    return near if tail < 0.5 else 1 - near


@given(pair_counts, st.sampled_from([-0.2, -0.05, 0.1]))
def test_pairs_at_a_difference_get_tangos_test(counts, margin):
    (_, up, down, _), n = counts, sum(counts)
    # Tango's closed form for the likeliest chance of an event only as a control.
    b = -up - down + (2 * n - up + down) * margin
    q = (np.sqrt(max(b**2 + 8 * n * down * margin * (1 - margin), 0)) - b) / (4 * n)
    sd = np.sqrt(n * (2 * q + margin * (1 - margin)))
    chances = np.clip([q + margin, q, 1 - 2 * q - margin], 0, 1)
    third = n * chances @ (np.array([1, -1, 0]) - margin) ** 3
    floor = stats.multinomial.pmf([up, down, n - up - down], n, chances / chances.sum()) / 2
    found = effects_of(paired(counts), measure="RD", subject="id", null=margin)
    expected = corrected((up - down - n * margin) / sd, third / sd**3, floor, 1 / sd)
    assert found.pvalues[0] == approx(expected, abs=1e-6)
    assert found.estimate[0] == approx((up - down) / n)


@given(pair_counts, st.sampled_from([0.6, 1.25]))
def test_pairs_at_a_ratio_get_the_score_test(counts, margin):
    assume(min(counts) > 0)
    adds, n = np.array([1 - margin, 1, -margin, 0]), sum(counts)

    def chances(free):
        both, down = np.exp(free)
        weights = np.array([both, margin * (both + down) - both, down, 1])
        return weights / weights.sum()

    def deviance(free):
        return -np.log(p) @ counts if (p := chances(free)).min() > 0 else np.inf

    options = {"xatol": 1e-8, "fatol": 1e-13}
    p = chances(optimize.minimize(deviance, [-1, 0], method="Nelder-Mead", options=options).x)
    sd, floor = np.sqrt(n * p @ adds**2), stats.multinomial.pmf(counts, n, p) / 2
    found = effects_of(paired(counts), measure="RR", subject="id", null=margin)
    expected = corrected(adds @ counts / sd, n * p @ adds**3 / sd**3, floor, 0)
    assert found.pvalues[0] == approx(expected, abs=1e-4)


def test_pairs_that_all_agree_show_a_small_difference():
    result = di.infer(effects_of(paired([30, 0, 0, 70]), measure="RD", subject="id", null=0.1))
    assert result.summary_frame()["sign"].tolist() == ["negative"]
    assert "Tango" in result.report()
    assert result.effects.se[0] == approx(1 / 102, rel=0.02)
    assert "Every pair agrees" in " ".join(result.notes)


@pytest.mark.parametrize(("measure", "null"), [("OR", 1.5), ("SMD", 0.2)])
def test_other_margins_on_pairs_are_no_bolder_than_without_pairs(measure, null):
    rows = paired([20, 25, 4, 30])
    with_pairs = effects_of(rows, measure=measure, null=null, subject="id").pvalues[0]
    assert effects_of(rows, measure=measure, null=null).pvalues[0] <= with_pairs < 0.2


@pytest.mark.parametrize("slope", [False, True])
def test_a_regression_at_a_margin_is_held_to_the_score(slope):
    rng, d = np.random.default_rng(0), 0.05
    t = np.repeat([0.0, 1, 4], [60, 25, 15]) if slope else np.repeat([1, 0], [41, 200])
    rows = pd.DataFrame({"t": t, "x": rng.normal(size=len(t)), "y": 0, "g": 0})
    rows.loc[[50, 55, 58], "y"] = 1
    design = np.c_[np.ones(len(t)), rows["x"]]
    a, rest = t - design @ np.linalg.lstsq(design, t)[0], rows["y"] - d * t
    base = optimize.minimize_scalar(
        lambda b: -stats.bernoulli.logpmf(rows["y"], b + d * t).sum(),
        bounds=(0, 0.5),
        options={"xatol": 1e-9},
    )
    by_covariate = design @ np.linalg.lstsq(design, rest)[0]
    tails = []
    for risk in (base.x + d * t, np.clip(by_covariate + d * t, 0, 1)):
        sd = np.sqrt(a**2 @ (risk * (1 - risk)) * len(t) / (len(t) - 1))
        skewness = a**3 @ (risk * (1 - risk) * (1 - 2 * risk)) / sd**3
        tails.append(stats.pearson3.cdf(a @ rest / sd, skewness))
    found = effects_of(rows, covariates="x", null=d, measure="slope" if slope else "RD")
    assert 1 - found.pvalues[0] == approx(max(tails), rel=0.01)


@pytest.mark.parametrize("measure", ["MD", "SMD", "ROM"])
@pytest.mark.parametrize("treated", [[1] * 20, [1]])
def test_all_against_none_gets_the_exact_test_among_other_outcomes(measure, treated):
    own = arms(treated, [0] * 20)
    stacked = effects_of(pd.concat([own, arms([1, 5, 2], [3, 4, 9], "b")]), measure=measure)
    assert stacked.pvalues[0] == approx(effects_of(own).pvalues[0], abs=0)
    assert "compared as counts" in " ".join(stacked.notes)
    result = di.meta_analysis(stacked)
    assert result.report() and str(result) and result.plot_forest()


def test_a_third_arm_gives_no_error_to_two_that_are_constant():
    rows = pd.DataFrame({"t": np.repeat([0, 1, 2], 8), "x": np.tile([0.0, 1], 12), "g": 0})
    rows["y"] = np.r_[[0.1] * 8, [0.7] * 8, 1, 1, 2, 2, 5, 5, 9, 9]
    frame = effects_of(rows, covariates="x", control=0).to_frame()
    assert frame["not_estimable"].str.contains("does not vary").tolist() == [True, False]


ODD_GROUPS = {
    "pairs of a yes or no": (paired([3, 4, 2, 5], "odd"), {"null": 0.1}),
    "pairs, with a margin in SDs": (paired([3, 4, 2, 5], "odd"), {"measure": "SMD", "null": 0.1}),
    "pairs, with a covariate": (paired([3, 4, 2, 5], "odd"), {"covariates": "x"}),
    "constant": (arms([3] * 5, [3] * 5, "odd"), {"covariates": "x", "null": 0.1}),
    "two values": (arms([3, 7, 3], [3, 3, 7], "odd"), {"covariates": "x", "null": 0.1}),
    "a short scale": (arms([1, 2, 3] * 3, [1, 1, 2] * 3, "odd"), {"measure": "ROM"}),
}


@pytest.mark.parametrize("name", ODD_GROUPS)
def test_an_odd_group_changes_no_other(name):
    (odd, options), rng = ODD_GROUPS[name], np.random.default_rng(0)
    rows = pd.concat([arms(rng.normal(5, 3, 9), rng.normal(4, 1, 20)), odd], ignore_index=True)
    rows["x"] = rng.normal(size=len(rows))
    alone, both = (effects_of(x, subject="id", **options) for x in (rows[rows["g"] == "a"], rows))
    assert both.pvalues[0] == approx(alone.pvalues[0], rel=1e-12)


def test_one_participant_with_differing_rows_spoils_only_their_groups_counts():
    plain, odd = arms([1] * 9 + [0], [0] * 8 + [1] * 2), arms([1, 0, 1], [0, 1, 0], "odd")
    rows = pd.concat([plain, odd, odd[:1].assign(y=0)], ignore_index=True)
    found = effects_of(rows, subject="id", measure="RR")
    assert found.pvalues.tolist() == [effects_of(plain, measure="RR").pvalues[0], 0.5]
    assert "no counts" in found.to_frame().loc["odd", "not_estimable"]


def test_all_against_none_keeps_its_ratio_of_means():
    found = effects_of(arms([2] * 6, [1] * 6), measure="ROM")
    variance = 6.5 * 0.5 / 7**3
    assert [found.estimate[0], found.se[0]] == approx([np.log(2), np.sqrt(variance * 1.25)])


def test_a_repeated_row_in_one_group_does_not_turn_an_odds_ratio_into_a_difference():
    rows = pd.concat([paired([9, 8, 6, 20]), paired([5, 4, 7, 9], "b")], ignore_index=True)
    odd = arms([1, 0, 1], [0, 1, 0], "odd")
    plain, beside = (
        effects_of(x, subject="id", null=0.8)
        for x in (rows, pd.concat([rows, odd, odd[:1]], ignore_index=True))
    )
    assert beside.pvalues[:2] == approx(plain.pvalues)


def test_a_margin_like_a_ratio_that_is_taken_as_a_difference_is_queried():
    rows = arms([1, 0, 1, 1] * 5, [0, 1, 0, 0] * 5).assign(x=np.arange(40) % 3)
    for options in ({"covariates": "x"}, {"subject": "id"}):
        data = pd.concat([rows, rows], ignore_index=True)
        for more, queried in (({}, True), ({"measure": "MD"}, False), ({"null": 0.1}, False)):
            notes = effects_of(data, **{"null": 0.8} | options | more).notes
            assert any("[margin-as-difference]" in x for x in notes) == queried

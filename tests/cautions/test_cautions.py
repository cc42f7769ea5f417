"""Cautions follow from the design, name only the rows that cause them, and say what is true."""

import dataclasses

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import dirinf_sm as di
from dirinf_sm.cautions.basis import Basis
from dirinf_sm.records.effects import notes_in_force

pytestmark = pytest.mark.filterwarnings("ignore")


def cautions(effects):
    """Return the labels that each caution names."""
    return {
        x.id: list(effects.labels if x.rows is None else effects.labels[x.rows])
        for x in notes_in_force(effects)
        if x.kind == "caution"
    }


def rows_of(groups, treated, control):
    rng, n = np.random.default_rng(0), treated + control
    rows = pd.DataFrame({"g": np.arange(groups).repeat(n)})
    rows["t"] = np.tile(np.repeat([1, 0], [treated, control]), groups)
    return rows.assign(z=rng.normal(size=len(rows)), x=rng.normal(size=len(rows)), id=rows.index)


def test_a_new_way_of_comparing_must_state_every_fact():
    assert all(x.default is dataclasses.MISSING for x in dataclasses.fields(Basis))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"covariates": "x"},
        {"subject": "id"},
        {"measure": "SMD"},
        {"measure": "slope"},
        {"covariates": "x", "null": 0.1},
    ],
)
def test_no_option_loses_the_caution_for_tiny_arms_of_unequal_spread(options):
    rows = rows_of(20, 5, 10).assign(y=lambda d: d["z"] * (1 + 3 * d["t"]))
    assert list(cautions(di.from_groups(rows, "y", "t", "g", **options))) == ["unlike-arms"]


def test_only_the_rows_that_strain_a_family_are_named():
    means = [21, 22, 20.5], 3, [200, 6, 7], 20, 3, [201, 18, 20]
    effects = di.from_means(*means, labels=["Balanced", "Small", "Tiny"])
    assert cautions(effects) == {"hidden-skew": ["Small", "Tiny"]}
    small, large = rows_of(9, 30, 60), rows_of(1, 500, 500).assign(g=9, y=lambda d: d["z"])
    rows = pd.concat([small.assign(y=np.exp(small["z"] * (1 + small["t"]))), large])
    assert 9 not in cautions(di.from_groups(rows, "y", "t", "g"))["unlike-arms"]


@pytest.mark.parametrize("shift", [0.35, 2])
def test_real_effects_beside_a_doubtful_one_do_not_dilute_its_caution(shift):
    odd = rows_of(1, 30, 30).assign(g=-1)
    odd["y"] = np.exp(np.where(odd["t"], 1.2 * odd["z"] - 0.72, 0.4 * odd["z"] - 0.08))
    clear = rows_of(29, 100, 100).assign(y=lambda d: d["z"] + shift * d["t"])
    parts = [di.from_groups(x, "y", "t", "g") for x in (odd, clear)]
    stacked = di.from_groups(pd.concat([odd, clear]), "y", "t", "g")
    assert cautions(parts[0]) == cautions(stacked) == {"unlike-arms": [-1]}
    assert list(cautions(di.join(dict(enumerate(parts)), independent=True))) == ["unlike-arms"]


def test_a_noisy_subgroup_is_named_however_the_pooled_variance_was_reached():
    rows = rows_of(4, 40, 40).assign(y=lambda d: d["z"] * np.where(d["g"] == 2, 2, 1))
    cells = smf.ols("y ~ C(g) + C(g):t", rows).fit()
    for effects in (
        di.from_anova(rows, "y", "t", by="g"),
        di.from_subgroups(smf.ols("y ~ t * C(g)", rows).fit(), "t", "g"),
        di.from_results(cells, contrasts={g: {f"C(g)[{g}]:t": 1} for g in range(4)}),
    ):
        assert cautions(effects) == {"unequal-variances": [2]}


@pytest.mark.parametrize(
    ("control_sds", "named"),
    [([1.4] * 4, {0, 1, 2, 3}), ([1, 1, 4, 1], {2}), ([1] * 4, set()), ([0.6] * 4, set())],
)
def test_a_shared_control_that_varies_most_is_cautioned_in_equal_arms(control_sds, named):
    rows = pd.DataFrame({"g": np.repeat(range(4), 60), "t": np.tile(np.repeat(range(3), 20), 4)})
    sd = np.where(rows["t"] == 0, np.take(control_sds, rows["g"]), 1)
    rows["y"] = sd * np.tile(np.linspace(-1, 1, 20), 12)
    for effects in (
        di.from_anova(rows, "y", "t", by="g", control=0),
        di.from_subgroups(smf.ols("y ~ C(t) * C(g)", rows).fit(), "t", "g"),
    ):
        assert {g for g, _ in cautions(effects).get("unequal-variances", [])} == named


@pytest.mark.parametrize(
    ("arms", "censored", "cautioned"),
    [((8, 40), 0, True), ((60, 60), 0, False), ((10, 10), 0.5, False)],
)
def test_many_small_cox_subgroups_are_cautioned_on_every_road(arms, censored, cautioned):
    rows = rows_of(12, *arms).assign(time=lambda d: np.exp(d["z"]))
    rows["event"] = 1 * (rows["id"] % 2 >= censored)

    def cox(part, formula="t"):
        return lifelines.CoxPHFitter().fit(part, "time", "event", formula=formula)

    parts, whole = dict(list(rows.groupby("g"))), rows.astype({"g": "category"})
    crossed = cox(rows, "t * C(g)")
    for effects in (
        di.from_fits({g: smf.phreg("time ~ t", x, "event").fit() for g, x in parts.items()}, "t"),
        di.from_fits({g: cox(x) for g, x in parts.items()}, "t"),
        di.from_subgroups(crossed, "t", "g"),
        di.from_subgroups(crossed, "t", "g", data=rows),
        di.subgroup_analysis(cox(whole), "t", "g", data=whole).effects,
    ):
        assert ("small-subgroups" in cautions(effects)) == cautioned


@pytest.mark.parametrize(
    ("arms", "events", "null", "cautioned"),
    [
        ((25, 75), 1, 1, True),
        ((50, 50), 1, 0.4, True),
        ((50, 50), 1, 1, False),
        ((25, 75), 8, 0.4, False),
    ],
)
def test_sparse_arms_are_judged_with_the_margin_on_every_road(arms, events, null, cautioned):
    rows = rows_of(6, *arms)
    rows["y"] = 1 * (rows.groupby(["g", "t"]).cumcount() < events)
    whole, margin = rows.astype({"g": "category"}), {"null": np.log(null)}

    def logit(formula, part):
        return smf.logit(formula, part).fit(disp=0)

    for effects in (
        di.from_fits({g: logit("y ~ t", x) for g, x in rows.groupby("g")}, "t", **margin),
        di.from_subgroups(logit("y ~ t * C(g)", rows), "t", "g", **margin),
        di.subgroup_analysis(logit("y ~ t", whole), "t", "g", data=whole, null=null).effects,
    ):
        assert ("sparse-arm" in cautions(effects)) == cautioned


def test_slight_overdispersion_adds_up_over_separate_fits():
    rng, rows = np.random.default_rng(0), rows_of(20, 10, 10)
    for shape, cautioned in ((5, True), (1e6, False)):
        rows["y"] = rng.poisson(3 * rng.gamma(shape, 1 / shape, len(rows)))
        fits = {
            g: smf.glm("y ~ t", x, family=sm.families.Poisson()).fit() for g, x in rows.groupby("g")
        }
        assert ("overdispersion" in cautions(di.from_fits(fits, "t"))) == cautioned


def test_one_small_subgroup_that_varies_more_is_named_among_large_ones():
    rows = pd.concat([rows_of(8, 100, 100), rows_of(1, 8, 8).assign(g=8)], ignore_index=True)
    odd = (rows["g"] == 8).to_numpy()
    rows.loc[odd, "z"] = np.tile([-1.3, 1.3], 8)
    assert cautions(di.from_anova(rows, "z", "t", by="g")) == {"unequal-variances": [8]}
    # A variance of 4, and then of 9, about a mean of 4.
    rows["y"] = [2, 6] * 800 + [1, 7] * 8
    for fit in (
        smf.glm("y ~ t * C(g)", rows, family=sm.families.Poisson()).fit(),
        smf.poisson("y ~ t * C(g)", rows).fit(disp=0),
    ):
        assert cautions(di.from_subgroups(fit, "t", "g"))["overdispersion"] == [8]


@pytest.mark.parametrize(
    ("family", "options", "end"),
    [
        (sm.families.Binomial(sm.families.links.Log()), {}, 1),
        (sm.families.Poisson(), {"cov_type": "HC0"}, 1),
        (sm.families.Poisson(sm.families.links.Identity()), {}, 0),
    ],
)
def test_an_arm_whose_variance_the_link_takes_to_zero_is_cautioned(family, options, end):
    rows = rows_of(2, 40, 200).assign(y=lambda d: 1 * (d["z"] > 0))
    rows.loc[rows.index[(rows["g"] == 1) & (rows["t"] == 1)], "y"] = [1 - end] + [end] * 39
    rows["y"] *= 1 if end else 2
    fit = smf.glm("y ~ t * C(g)", rows, family=family).fit(**options)
    assert cautions(di.from_subgroups(fit, "t", "g"))["few-events"] == [1]


def test_summaries_cannot_show_the_tails_that_some_margins_rest_on():
    assert cautions(di.from_correlations([0.5, 0.2], 80, null=[0.3, 0])) == {
        "assumes-normal-pairs": [0]
    }
    effects = di.from_means([21, 22], 3, 80, 20, 3, 80, measure="SMD", null=[0.8, 0])
    assert cautions(effects) == {"sd-of-unseen-tails": [0]}


def test_common_events_are_not_called_rare():
    sparse, common = (
        ([0, 0], [24, 20], [6, 5], [24, 19]),
        (
            [6, 7, 64, 39, 20, 29],
            [18, 30, 200, 150, 90, 120],
            [6, 9, 54, 47, 27, 35],
            [12, 30, 205, 148, 88, 118],
        ),
    )
    effects = di.from_counts(*np.hstack([sparse, common]), measure="RR")
    assert not any("biased" in x for x in di.meta_analysis(effects).notes)


def test_few_non_events_are_not_called_few_events():
    effects = di.from_counts([88, 87, 89], 90, [29, 28, 29], 30)
    assert "few with the event or few without it" in di.partition(effects).notes[-1]


@pytest.mark.parametrize("blank", [0, 0.0, "0", -99, "NR", "NS", "n/a", "-", "not reported"])
@pytest.mark.parametrize("heading", ["pmid", "study id"])
def test_a_placeholder_is_no_studys_number(blank, heading):
    table = pd.DataFrame({"y": [1, 2, 3, 5, 4], heading: [blank] * 3 + [11111111, 22222222]})
    assert di.from_estimates("y", 1.0, data=table.assign(y=table["y"] - 3.1)).notes == ()


def test_zero_is_a_studys_number_where_they_are_counted_off():
    table = pd.DataFrame({"y": [-1, 2, 3, 7], "study": [0, 0, 1, 2]})
    assert "[repeated-study]" in di.from_estimates("y", 1.0, data=table).notes[0]

"""A seeded sample of the audit, and cells that once failed it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import dirinf_sm as di
from dirinf_sm.records.effects import take
from tests.audit import outcomes, run, verdicts
from tests.audit.cells import Cell, draw_cell
from tests.laws.adapters import ADAPTERS, USAGE

pytestmark = pytest.mark.filterwarnings("ignore")
OPTIONS = {
    "from_groups": {"arms": 2},
    "from_groups, adjusted": {"arms": 2, "covariates": "zx"},
    "from_groups, slope": {"arms": 2},
    "from_anova": {"arms": 2},
    "from_survival": {"arms": 2, "correction": True},
}


def cell(name, measure, outcome, arms, size, options=None, **design):
    options = OPTIONS.get(name, {}) | (options or {})
    if "measure" in ADAPTERS[name].options:
        options["measure"] = measure
    plain = {"spread": 1, "margin": 0.0, "beyond": 0, "design": "separate", "predicts": False}
    return Cell(name, options, measure, outcome, size, *arms, **plain | design)


def tally(found, runs):
    assert found.is_possible
    counted = run.measure(found, np.random.default_rng(0), runs, runs)
    assert counted.runs > 0.9 * runs
    return counted


def most_errors(runs):
    return stats.binom.isf(0.001, runs, 0.05)


@pytest.mark.parametrize("number", range(120))
def test_a_sample_of_cells(number):
    rng = np.random.default_rng([0, number])
    drawn = draw_cell(rng)
    runs = run.effort(drawn)[0] // (2 if run.runs_together(drawn) else 12) + 1
    found = run.measure(drawn, rng, runs, runs)
    assert found.unwarned.max() <= stats.binom.isf(1e-4, max(found.runs, 1), run.LIMIT), drawn


@pytest.mark.parametrize("name", ADAPTERS)
def test_every_adapter_is_audited_and_finds_effects_on_their_true_side(name):
    rng = np.random.default_rng(1)
    drawn = replace(draw_cell(rng, name), size=4, treated=150, control=150, margin=0.0, beyond=1)
    while not drawn.is_possible or "rare" in drawn.outcome:
        drawn = replace(
            draw_cell(rng, name), size=4, treated=150, control=150, margin=0.0, beyond=1
        )
    effects, _, truth = run.draw_effects(rng, drawn, 1)
    assert truth.any() and ((effects.pvalues < 0.5) == (truth > 0))[truth != 0].all()


@pytest.mark.parametrize("name", outcomes.OUTCOMES)
def test_each_law_has_the_mean_and_sd_that_it_claims(name):
    rng, law, n = np.random.default_rng(0), outcomes.OUTCOMES[name], 400_000
    mean, spread = 1.02 * law.mean, 1.3 if law.has_own_spread else 1
    y = law.draw(rng, rng.standard_normal(n), np.full(n, mean), spread)
    if name in outcomes.SURVIVAL:
        assert y.mean() == pytest.approx(1 / mean, rel=0.01)
    else:
        assert y.mean() == pytest.approx(mean, abs=4 * y.std() / np.sqrt(n))
        assert y.std() == pytest.approx(law.sd(mean, spread), rel=0.05)


@pytest.mark.parametrize(
    "found",
    [
        cell("from_means", "MD", "skewed", (5, 25), 4, spread=2, beyond=1),
        cell("from_means", "MD", "skewed", (5, 25), 4, {"independent": False}, spread=2, beyond=-1),
        cell("from_means", "MD", "skewed", (5, 25), 4, spread=2),
        cell("from_anova", "MD", "normal", (4, 16), 4, spread=2),
    ],
)
def test_the_quick_verdicts_miss_no_error_of_the_results(found):
    rng, seen = np.random.default_rng(0), set()
    for _ in range(40):
        effects, family, truth = run.draw_effects(rng, found, 1)
        quick = verdicts.errors(effects, family, truth)[:, 0]
        for wrong, options in zip(quick, verdicts.ANALYSES.values(), strict=True):
            if effects.dependence == "independent" or "combine" not in options:
                shows = verdicts.is_wrong(di.infer(effects, **options), truth)
                # With real effects beside it, a rejected true set need not show in any bound.
                assert wrong >= shows if "procedure" in options or found.beyond else wrong == shows
                seen.add(bool(wrong))
    assert seen == {True, False}


def test_a_run_among_others_gets_the_cautions_that_it_would_alone():
    found = cell("from_groups", "MD", "skewed", (10, 40), 4, spread=1.3)
    effects, family, _ = run.draw_effects(np.random.default_rng(0), found, 60)
    alone = [take(effects, np.flatnonzero(family == i)).notes for i in range(60)]
    shown = [any(x.startswith("Caution") for x in notes) for notes in alone]
    assert 0 < sum(shown) < 60
    assert shown == verdicts.cautions(effects, family)["unlike-arms"][0].tolist()


def test_the_audit_fails_a_cell_that_errs(monkeypatch):
    monkeypatch.setattr(verdicts, "cautions", lambda effects, family: {})
    found = run.measure(cell("from_means", "MD", "skewed", (10, 90), 30), np.random.default_rng(0))
    assert found.is_surely_too_high


ADJUSTED, SLOPE = "from_groups, adjusted", "from_groups, slope"
RATIO = {"arms": 2, "denominator": "zn", "usage": "more if treated"}
MEANS_AND_P = {"given": "means and p", "design": None, "reverse": False, "independent": True}
CURED = {
    **{
        f"{measure} from means and a p-value, at a margin": cell(
            "from_studies, means", measure, "normal", (3, 3), 30, MEANS_AND_P, margin=margin
        )
        for measure, margin in (("ROM", -0.693), ("SMD", 0.8))
    },
    "skewed orders, of which one arm has few": cell(
        "from_groups, ratio", "MD", "skewed", (100, 150), 4, RATIO | {"usage": USAGE[-1]}
    ),
    "a ratio whose denominator is larger if treated": cell(
        "from_groups, ratio", "ROM", "normal", (20, 20), 30, RATIO, margin=0.693
    ),
    "rare events at a margin, adjusted": cell(
        ADJUSTED, "RD", "rare 0/1", (50, 200), 30, margin=0.05, predicts=True
    ),
    "the same, partitioned": cell(ADJUSTED, "RD", "uncommon 0/1", (100, 100), 30, margin=-0.09),
    "a confounder": cell(
        ADJUSTED, "RD", "uncommon 0/1", (25, 200), 30, design="confounded", predicts=True
    ),
    "a margin in a tiny arm": cell(ADJUSTED, "RD", "rare 0/1", (12, 100), 4, margin=0.06),
    "a slope of rare events at a margin": cell(
        SLOPE, "slope", "rare 0/1", (50, 50), 30, margin=0.02, design="three doses"
    ),
    "a short scale": cell("from_groups", "MD", "three-point score", (8, 32), 30),
    "a slope of one": cell(SLOPE, "slope", "three-point score", (10, 10), 30, design="even doses"),
    "unequal spreads, adjusted": cell(ADJUSTED, "MD", "normal", (20, 40), 30, spread=3),
    "skew": cell("from_groups", "MD", "skewed", (20, 180), 4),
    "skew, adjusted": cell(ADJUSTED, "MD", "mostly zero", (50, 450), 4),
    "a yes or no as a mean": cell("from_groups", "MD", "rare 0/1", (50, 450), 4),
    "pairs at a margin": cell(
        "from_groups",
        "RD",
        "uncommon 0/1",
        (20, 20),
        30,
        {"subject": "id"},
        margin=0.1,
        design="pairs",
    ),
    "pairs at a ratio": cell(
        "from_groups",
        "RR",
        "common 0/1",
        (20, 20),
        30,
        {"subject": "id"},
        margin=0.2,
        design="pairs",
    ),
    "a margin on a step": cell("from_counts", "RD", "common 0/1", (50, 50), 30, margin=0.1),
    "a margin in SDs in small, unequal arms": cell(
        "from_groups", "SMD", "normal", (4, 16), 30, {"independent": False}, margin=0.8
    ),
    "small survival arms": cell("from_survival", "HR", "survival, rare events", (20, 20), 30),
    "unequal ones": cell("from_survival", "HR", "survival, all with events", (200, 20), 4),
    "weighted ones": cell(
        "from_survival", "HR", "survival, all with events", (8, 40), 30, {"weights": "weight"}
    ),
}


@pytest.mark.parametrize("name", CURED)
def test_what_is_cured_holds_its_level(name):
    found = tally(CURED[name], 300)
    assert found.errors.max() <= most_errors(found.runs)


CAUTIONED = {
    "survival-sparse": cell(
        "from_survival", "HR", "survival, rare events", (20, 20), 30, {"correction": False}
    ),
    "unlike-arms": cell("from_groups", "MD", "skewed", (20, 40), 30, spread=2),
    "sd-of-long-tails": cell("from_groups", "SMD", "skewed", (150, 150), 30, margin=0.5),
    "skewed-residuals": cell(
        "from_fits", "MD", "mostly zero", (20, 20), 4, {"model": "linear"}, margin=1.0
    ),
    "hidden-skew": cell("from_means", "MD", "skewed", (20, 180), 4),
    "assumes-normal-pairs": cell("from_correlations", "r", "skewed", (20, 20), 4, margin=0.5),
    "pooled-over-unequal-arms": cell("from_anova", "MD", "normal", (10, 30), 30, spread=1.3),
    "unequal-variances": cell("from_anova", "MD", "normal", (10, 10), 4, {"arms": 3}, spread=0.5),
    "overdispersion": cell("from_results", "IRR", "spread counts", (5, 10), 4, {"model": "rates"}),
}


@pytest.mark.parametrize("id", CAUTIONED)
def test_what_is_not_cured_is_cautioned(id):
    found = tally(CAUTIONED[id], 100 if run.runs_together(CAUTIONED[id]) else 40)
    assert found.unwarned.max() <= most_errors(found.runs)
    assert found.share(found.by_id[id]) > 0.8


@pytest.mark.parametrize(
    "found",
    [
        cell("from_counts", "RR", "common 0/1", (10, 10), 30, margin=np.log(1.25)),
        cell("from_groups", "MD", "three-point score", (20, 20), 30, margin=0.165),
    ],
)
def test_a_margin_among_steps_holds_its_level_in_partitioning(found):
    counted = tally(found, 3000)
    assert counted.share(counted.errors) < 0.05


@pytest.mark.parametrize(("outcome", "n", "spread"), [("mostly zero", 50, 0.5), ("skewed", 10, 2)])
def test_erratic_summaries_are_cautioned_before_their_skew_shows_a_direction(outcome, n, spread):
    counted = tally(cell("from_means", "MD", outcome, (n, n), 30, spread=spread), 600)
    assert counted.errors.max() > most_errors(600) > counted.unwarned.max()


@pytest.mark.parametrize(
    "found",
    [
        cell("from_means", "SMD", "mostly 1", (20, 40), 4),
        cell("from_groups", "MD", "skewed", (3, 3), 4, margin=-6.5),
        cell(ADJUSTED, "MD", "skewed", (5, 5), 4, margin=-6.5),
        cell("from_groups, ratio", "MD", "mostly zero", (5, 5), 4, RATIO, margin=2.56),
    ],
)
def test_an_end_of_the_scale_shows_skew_that_the_rows_do_not(found):
    counted = tally(found, 1000)
    assert counted.errors.max() > most_errors(1000) > counted.unwarned.max()


@pytest.mark.parametrize(
    "found",
    [
        cell("from_anova", "MD", "normal", (10, 10), 30, spread=2),
        cell("from_anova", "MD", "long-tailed", (50, 50), 30),
        cell("from_anova", "MD", "normal", (10, 10), 30, {"arms": 3}),
        cell("from_groups", "MD", "normal", (3, 3), 30),
        cell("from_groups", "ROM", "skewed", (20, 40), 30),
        cell("from_groups", "MD", "score near its ceiling", (5, 5), 30),
        cell("from_counts", "OR", "rare 0/1", (10, 90), 30, margin=0.2),
        cell("from_means", "MD", "normal", (20, 20), 30),
        cell("from_groups, ratio", "ROM", "counts", (20, 80), 30, RATIO | {"usage": "skewed"}),
    ],
)
def test_sound_designs_are_seldom_cautioned(found):
    counted = tally(found, 40)
    assert counted.share(counted.cautioned) <= 0.2


def test_denominators_that_differ_show_that_skewed_arms_are_unlike():
    counted = tally(
        cell("from_groups, ratio", "MD", "skewed", (40, 20), 30, RATIO, spread=0.5), 600
    )
    assert counted.errors.max() > most_errors(600) > counted.unwarned.max()


def test_partitioning_a_linear_fit_of_a_yes_or_no_is_cautioned_only_at_a_margin():
    at_margin, plain = (
        tally(cell("from_anova", "MD", "common 0/1", (20, 20), 30, margin=x), 20)
        for x in (-0.245, 0)
    )
    assert "margin-among-steps" in at_margin.by_id and "margin-among-steps" not in plain.by_id
    assert at_margin.unwarned[2] == 0


def test_many_cox_subgroups_of_one_against_two_are_cautioned():
    found = cell(
        "from_subgroups", "HR", "survival, common events", (20, 40), 30, {"model": "Cox", "arms": 2}
    )
    assert tally(found, 1).by_id["small-subgroups"] == 1


# Batched fits gave 5.9%, 6.6%, 5.7% and 6.7%. A ratio below 1 leaves fewer events.
@pytest.mark.parametrize(
    ("arms", "margin", "cautions"),
    [((50, 50), 0, 0), ((50, 50), 0.69, 1), ((50, 50), -0.69, 0), ((30, 36), -0.69, 1)],
)
def test_a_margin_strains_many_cox_subgroups(arms, margin, cautions):
    design = "HR", "survival, common events", arms, 30, {"model": "Cox"}
    assert tally(cell("from_fits", *design, margin=margin), 1).by_id["small-subgroups"] == cautions


# Batched fits of the first two erred in 7.1% and 6.3% with the hybrid test.
@pytest.mark.parametrize(
    ("outcome", "arm", "is_cautioned"),
    [("three-point score", 10, True), ("flat score from 0 to 10", 10, True), ("normal", 3, False)],
)
def test_many_small_linear_fits_of_a_bounded_score_are_cautioned(outcome, arm, is_cautioned):
    counted = tally(cell("from_fits", "MD", outcome, (arm, arm), 30, {"model": "linear"}), 5)
    assert (counted.by_id["short-tails"] >= 3) == is_cautioned


@pytest.mark.parametrize(("outcome", "pairs"), [("skewed", 5), ("slightly skewed", 3)])
def test_a_few_pairs_cannot_show_their_skew(outcome, pairs):
    design = {"spread": 3, "design": "pairs"}
    found = cell("from_groups", "MD", outcome, (pairs, pairs), 4, {"subject": "id"}, **design)
    counted = tally(found, 1000)
    assert counted.errors.max() > most_errors(1000) > counted.unwarned.max()

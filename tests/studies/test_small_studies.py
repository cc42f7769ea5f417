"""Small seeded versions of the studies."""

import numpy as np
import pytest
from scipy import stats

import dirinf_sm as di
from dirinf_sm.workflows.simulation import any_error
from tests.studies import (
    caution_limits,
    paper_simulation,
    reviews,
    selection,
    trials,
)
from tests.studies.scenarios import SCENARIOS
from tests.studies.tally import PATTERNS, measure


def most_errors(runs):
    return stats.binom.isf(0.001, runs, 0.05)


@pytest.mark.parametrize("name", SCENARIOS)
def test_error_rate_of_the_whole_road(name):
    runs = max(10, round(60 * SCENARIOS[name].effort[0]))
    tallies = [measure(name, SCENARIOS[name], pattern, 4, runs) for pattern in PATTERNS]
    answered = sum(t.answered for t in tallies)
    assert answered >= 0.9 * len(tallies) * runs
    cautioned = sum(t.cautions for t in tallies) >= 0.9 * answered
    assert cautioned or sum(t.errors for t in tallies) <= most_errors(answered)
    assert cautioned or sum(t.partition_errors for t in tallies) <= most_errors(answered)


@pytest.mark.parametrize(("kind", "runs"), [("Rows, HC0", 60_000), ("Clusters, z tests", 10_000)])
def test_a_caution_begins_where_the_error_rate_climbs(kind, runs):
    _, at_limit, at_half = caution_limits.own_errors(kind, 30, runs, np.random.default_rng(0))
    assert at_limit < 7 < at_half


@pytest.mark.filterwarnings("ignore:Caution")
def test_selected_families_need_the_lower_level():
    ours, at_full_alpha, selected = selection.measure((0.1, 0.5), 4, 30)
    assert ours < min(5, at_full_alpha / 2)
    assert selected > 10


def test_error_rate_of_the_subgroup_figure():
    assert 60 * trials.measure("linear", 0.0, 60).max() <= most_errors(60)


@pytest.mark.filterwarnings("ignore")
def test_per_study_is_what_makes_nested_effects_valid():
    ours, as_studies = reviews.nested(0.9, 4, 300)
    assert 3 * ours <= most_errors(300) < 3 * as_studies


@pytest.mark.filterwarnings("ignore")
def test_biased_pooling_of_rare_events_is_cautioned():
    misses, _, unwarned, by_mh = reviews.rare("OR", 0.005, 3, 30, 200)
    assert 2 * max(unwarned, by_mh) <= most_errors(200) < 2 * misses


def test_knapp_and_hartungs_interval_covers_better_with_few_studies():
    usual, adjusted = reviews.coverage(3, 0.4, 300)
    assert usual < 88 < 91 < adjusted


def test_overriding_the_guard_does_inflate_the_error_rate():
    rng, cov = np.random.default_rng(0), 0.5 + 0.5 * np.eye(50)
    draws = rng.multivariate_normal(np.zeros(50), cov, 300, method="cholesky")
    results = [di.dct(di.from_estimates(z, cov=cov), assume_independent=True) for z in draws]
    assert sum(any_error(result, np.zeros(50)) for result in results) > most_errors(300)


def test_the_papers_simulation():
    table = paper_simulation.compare(paper_simulation.PAPER.query("signal == 2"), runs=150)
    assert len(table) == 24
    assert table["z"].abs().max() < 4

"""Small seeded versions of the studies."""

import numpy as np
import pytest
from scipy import stats

import dirinf_sm as di
from dirinf_sm.workflows.simulation import any_error
from tests.studies import error_rates, paper_simulation
from tests.studies.scenarios import SCENARIOS

SLOW = ("Cox", "Fitted", "Separate")


def most_errors(runs):
    return stats.binom.isf(0.001, runs, 0.05)


@pytest.mark.parametrize("name", SCENARIOS)
def test_error_rate_of_the_whole_road(name):
    runs = 30 if name.startswith(SLOW) else 120
    tallies = [
        error_rates.measure((name, pattern), runs // 2)
        for pattern in ("all zero", "zero and large")
    ]
    answered = sum(t.answered for t in tallies)
    assert answered >= 0.9 * runs
    cautioned = sum(t.cautions for t in tallies) >= 0.9 * answered
    assert cautioned or sum(t.errors for t in tallies) <= most_errors(answered)


def test_overriding_the_guard_does_inflate_the_error_rate():
    rng, cov = np.random.default_rng(0), 0.5 + 0.5 * np.eye(50)
    draws = rng.multivariate_normal(np.zeros(50), cov, 300, method="cholesky")
    results = [di.dct(di.from_estimates(z, cov=cov), assume_independent=True) for z in draws]
    assert sum(any_error(result, np.zeros(50)) for result in results) > most_errors(300)


def test_the_papers_simulation():
    table = paper_simulation.compare(paper_simulation.PAPER.query("signal == 2"), runs=150)
    assert len(table) == 24
    assert table["z"].abs().max() < 4

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dirinf_sm as di
from dirinf_sm import progress
from dirinf_sm.workflows import simulation
from tests import oracle


def test_the_error_rate_of_one_null_effect_is_alpha():
    table = di.simulate([0], runs=2000, rng=0, alpha=0.2)
    assert table.loc["error_rate", "mean"] == pytest.approx(0.2, abs=0.03)
    assert table.loc["error_rate", "se"] == pytest.approx((0.2 * 0.8 / 2000) ** 0.5, rel=0.1)
    assert table.loc["coverage", "mean"] == pytest.approx(1 - table.loc["error_rate", "mean"])


def test_a_seed_fixes_the_result():
    first, second, other = (
        di.simulate([2, -2], procedure="bh", runs=50, rng=seed) for seed in (1, 1, 2)
    )
    assert first.equals(second)
    assert not first.equals(other)
    assert "coverage" not in first.index


@given(
    oracle.families(5),
    st.lists(st.sampled_from([-1, 0, 1]), min_size=5),
    st.sampled_from([di.dct, di.partition]),
)
def test_an_error_is_a_wrong_bound_on_any_subset(family, signs, procedure):
    p, _ = family
    theta, result = np.array(signs[: len(p)]), procedure(di.from_pvalues(p), alpha=0.2)

    def wrong(subset):
        counts = (theta[subset] > 0).sum(), (theta[subset] < 0).sum(), (theta[subset] <= 0).sum()
        return any(
            not low <= n <= high
            for n, (low, high) in zip(counts, result.bounds(subset)[1:], strict=True)
        )

    assert simulation.any_error(result, theta) == any(
        map(wrong, oracle.Enumeration(p > 0, sum).sets)
    )


def test_progress_shows_only_when_long(capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", np.inf)
    di.simulate([1], runs=3)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    di.simulate([1], runs=3)
    assert capsys.readouterr().err.endswith("3 of 3 runs\n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 1}, "runs must"),
        ({"procedure": "bh", "combine": "simes"}, "no local test"),
        ({"theta": [np.nan]}, "theta"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        di.simulate(**{"theta": [1], **options})

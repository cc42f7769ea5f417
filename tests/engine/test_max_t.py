import pickle
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import dirinf_sm as di
from dirinf_sm.engine.multivariate_t import MaxT, _normal_cdf
from tests.oracle import Enumeration, alphas

TOLERANCE = 5e-4
NODES, WEIGHTS = special.roots_hermitenorm(80)


def one_factor_exceedance(loadings, low, high, df):
    """Integrate by quadrature, which is exact for correlation loadings[i] * loadings[j]."""
    u, w = special.roots_legendre(200)
    scale = np.sqrt(stats.chi2.ppf((u + 1) / 2, df) / df)[:, None, None]
    shift, spread = NODES[:, None] * loadings, np.sqrt(1 - loadings**2)
    inside = special.ndtr((high * scale - shift) / spread) - special.ndtr(
        (low * scale - shift) / spread
    )
    return 1 - w @ inside.prod(axis=2) @ WEIGHTS / w.sum() / WEIGHTS.sum()


@st.composite
def correlated(draw):
    n = draw(st.integers(2, 4))
    t = draw(st.lists(st.floats(-4, 4).filter(lambda x: abs(x) > 0.01), min_size=n, max_size=n))
    sizes = draw(st.lists(st.floats(0.4, 0.9), min_size=n, max_size=n))
    signs = draw(st.lists(st.sampled_from([1, -1]), min_size=n, max_size=n))
    loadings, df = np.multiply(sizes, signs), draw(st.sampled_from([5, 40]))
    cov = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    subset = np.array(draw(st.lists(st.booleans(), min_size=n, max_size=n)))
    return di.from_estimates(t, cov=cov, df=df), loadings, subset


@settings(max_examples=25)
@given(correlated(), alphas)
def test_orthant_tests_against_enumeration(case, alpha):
    effects, loadings, subset = case
    t, df = effects.statistic, effects.df[0]

    def pvalue(wrong):
        sign = np.where(wrong ^ (t > 0), -1, 1)
        return one_factor_exceedance(sign * loadings, -np.inf, (sign * t).max(), df)

    truth, result = Enumeration(t > 0, pvalue), di.partition(effects, alpha=alpha)
    allowed = result.confidence_set(subset)
    assert result.bounds(subset).positive == (allowed[0], allowed[-1])
    assert set(truth.confidence_set(subset, alpha + TOLERANCE)) <= set(allowed)
    assert set(allowed) <= set(truth.confidence_set(subset, alpha - TOLERANCE))
    assert result.summary_frame()["pvalue_adj"].tolist() == pytest.approx(
        truth.adjusted(), abs=TOLERANCE
    )
    assert result.count_pvalues(subset).tolist() == pytest.approx(
        truth.count_pvalues(subset), abs=TOLERANCE
    )
    assert result.intersection_pvalue(subset) == pytest.approx(
        truth.covering(subset), abs=TOLERANCE
    )


@settings(max_examples=25)
@given(correlated())
def test_step_down_is_the_closure_of_the_2n_hypotheses(case):
    effects, loadings, _ = case
    t, df = effects.statistic, effects.df[0]

    def pvalue(standing):
        # Adding every opposite hypothesis gives the largest p-value of any set with these.
        if not standing.any():
            return 1.0
        level = np.abs(t[standing]).max()
        return one_factor_exceedance(
            np.sign(t) * loadings, -level, np.where(standing, level, np.inf), df
        )

    adjusted = di.infer(effects).summary_frame()["pvalue_adj"]
    assert adjusted.tolist() == pytest.approx(Enumeration(t > 0, pvalue).adjusted(), abs=TOLERANCE)
    assert (adjusted <= di.stepwise(effects, "holm-2n").summary_frame()["pvalue_adj"] + 1e-15).all()


def test_agrees_with_scipys_dunnett(blankets):
    data = di.datasets.load_recovery()
    control, *others = (
        rows["minutes"] + 2.0 * (name == "b2") for name, rows in data.groupby("blanket")
    )
    data.loc[data["blanket"] == "b2", "minutes"] += 2
    theirs = stats.dunnett(*others, control=control, rng=0)
    result = di.infer(di.from_anova(data, "minutes", "blanket", control="b0"))
    ours = result.summary_frame()
    assert ours["statistic"].tolist() == pytest.approx(theirs.statistic)
    assert ours["pvalue_adj"].min() == pytest.approx(theirs.pvalue.min(), abs=TOLERANCE)
    assert (ours["pvalue_adj"] <= theirs.pvalue + TOLERANCE).all()
    # The paper prints 0.884 for b3.
    everyone = np.ones(3, dtype=bool)
    single_step = MaxT(blankets.corr, 37).exceedance(-blankets.statistic[2], everyone, everyone)
    assert single_step == pytest.approx(0.182, abs=1e-3)


@pytest.mark.parametrize("groups", [3, 6])
@pytest.mark.parametrize("level", [1.5, 2.5, 3.5])
def test_singular_correlation_gives_tukeys_range(groups, level):
    pairs = np.array([a - b for a, b in combinations(np.eye(groups), 2)])
    everyone = np.ones(len(pairs), dtype=bool)
    chance = MaxT(pairs @ pairs.T / 2, 20).exceedance(level, everyone, everyone)
    assert chance == pytest.approx(
        stats.studentized_range.sf(level * 2**0.5, groups, 20), abs=TOLERANCE
    )


def test_the_interpolated_normal_cdf_is_far_finer_than_the_integration():
    z = np.r_[-np.inf, np.random.default_rng(0).uniform(-12, 12, 10**5), np.inf]
    assert np.abs(_normal_cdf(z) - special.ndtr(z)).max() < 3e-8


def test_fifty_correlated_effects():
    loadings, everyone = np.linspace(0.3, 0.9, 50), np.ones(50, dtype=bool)
    law = MaxT(np.outer(loadings, loadings) + np.diag(1 - loadings**2), 60)
    for level in (2.5, 3.3, 4.2):
        expected = one_factor_exceedance(loadings, -level, level, 60)
        assert law.exceedance(level, everyone, everyone) == pytest.approx(expected, abs=TOLERANCE)


def test_perfectly_correlated_effects_count_as_one_test():
    result = di.infer(di.from_estimates([2.0, -2.0], cov=[[1, -1], [-1, 1]]))
    assert result.summary_frame()["pvalue_adj"].tolist() == pytest.approx(
        [2 * special.ndtr(-2)] * 2
    )


@pytest.mark.parametrize("procedure", [di.infer, di.partition])
def test_same_input_same_output_and_global_state_untouched(procedure, blankets):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    first = procedure(blankets).summary_frame()
    asked_other_things_first = procedure(blankets)
    asked_other_things_first.bounds(["b1", "b3"], alpha=0.2)
    assert first.equals(asked_other_things_first.summary_frame())
    assert first.equals(procedure(blankets[["b3", "b1", "b2"]]).summary_frame().sort_index())
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_independent_t_statistics_share_no_denominator():
    effects = di.from_estimates([3.0, 0.5], 1.0, df=4)
    expected = 1 - (1 - 2 * stats.t.sf(3, 4)) ** 2
    assert di.stepwise(effects, "max-t").summary_frame()["pvalue_adj"][0] == pytest.approx(expected)

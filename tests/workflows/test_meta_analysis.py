"""metafor.json holds figures from metafor 3.8 and base R, on the tables of Colditz et al. (1994),
Niel-Weise et al. (2007), Normand (1999) and Molloy et al. (2014)."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from statsmodels.stats.meta_analysis import combine_effects

import dirinf_sm as di

METAFOR = json.loads(Path(__file__).with_name("metafor.json").read_text("utf-8"))


@pytest.mark.parametrize("name", METAFOR)
def test_agrees_with_metafor(name):
    case = METAFOR[name]
    options = {"measure": case["measure"]} if case["measure"] else {}
    effects = getattr(di, case["adapter"])(*case["columns"], **options)
    for ours, theirs in (("estimate", "estimate"), ("se", "se"), ("pvalues", "pvalue_right")):
        assert getattr(effects, ours) == approx(case[theirs], rel=1e-5, abs=1e-8)
    for pool, expected in case["pooled"].items():
        pooled = di.meta_analysis(effects, pool=pool).pooled._asdict()
        assert {field: pooled[field] for field in expected} == approx(expected, rel=2e-3, abs=1e-5)


@given(
    st.lists(st.tuples(st.floats(-3, 3), st.floats(0.01, 3)), min_size=2, max_size=6),
    st.sampled_from([1e-6, 1, 1e6]),
)
def test_reml_finds_the_highest_peak_in_any_units(studies, unit):
    y, se = np.array(studies).T

    def deviance(tau2):
        w = 1 / (se**2 + tau2)
        return -np.log(w).sum() + np.log(w.sum()) + w @ (y - w @ y / w.sum()) ** 2

    tau2 = di.meta_analysis(di.from_estimates(y * unit, se * unit)).pooled.tau2 / unit**2
    assert deviance(tau2) <= min(map(deviance, np.r_[0, np.geomspace(1e-6, 100, 200)])) + 1e-7


@pytest.mark.parametrize("pool", ["reml", "pm", "dl", "fixed"])
@pytest.mark.parametrize("estimates", [[0.5], [0.4, 0.6], [0.5, 0.5, 0.5]])
def test_one_study_two_studies_and_no_heterogeneity(pool, estimates):
    result = di.meta_analysis(di.from_estimates(estimates, 0.2), pool=pool)
    assert result.pooled[:2] == approx((0.5, 0.2 / len(estimates) ** 0.5))
    assert (result.pooled.tau2, result.pooled.i2) == (0, 0)
    assert "nan" not in result.report() + str(result)
    assert "diamond" in [patch.get_label() for patch in result.plot_forest().patches]


def test_it_is_infer_with_the_hybrid_test(bcg):
    result = di.meta_analysis(bcg, alpha=0.1, benefit="negative")
    assert result.summary_frame().equals(di.infer(bcg, combine="hybrid", alpha=0.1).summary_frame())
    assert result.pooled.high == approx(result.pooled.estimate + 1.644854 * result.pooled.se)
    assert di.meta_analysis(bcg, combine="fisher", procedure="partition").combine == "fisher"
    combined = di.meta_analysis(combine_effects(bcg.estimate, bcg.se**2))
    assert combined.pooled == approx(di.meta_analysis(bcg).pooled)


def test_what_is_not_pooled(bcg, blankets):
    assert di.meta_analysis(bcg, pool=None).pooled is None
    for effects in (blankets, di.from_pvalues([0.01, 0.2]), di.from_counts(0, 9, 0, 9)):
        result = di.meta_analysis(effects)
        assert result.pooled is None
        assert "No pooled estimate was computed, because" in result.report()
        assert "diamond" not in [patch.get_label() for patch in result.plot_forest().patches]
    for source, options in ((blankets, {"pool": "mh"}), (bcg, {"benefit": "good"}), ([1, 2], {})):
        with pytest.raises(di.DirinfError):
            di.meta_analysis(source, **options)


def test_groups_are_headed_by_their_bounds(bcg):
    groups = di.datasets.load_bcg().set_index("study")["allocation"]
    result = di.meta_analysis(bcg, groups=groups)
    for name, row in result.bounds_by(groups).iterrows():
        assert f"{name}: at least {row['negative_lower']} of {row['size']} " in str(result)
    partial = str(di.meta_analysis(bcg, groups={"early": ["Aronson 1948"]}))
    assert "\nearly\n" in partial and "In no group" in partial


def test_the_two_answers_are_told_apart(bcg):
    result = di.meta_analysis(bcg)
    assert "pooled risk ratio was 0.49 (95% CI 0.34 to 0.70; p < 0.001" in result.report()
    assert "pooling can hide differences between studies" in result.report()
    text = " ".join(str(result).split())
    assert (
        "pooled risk ratio was 0.49 (95% CI 0.34 to 0.70, p < 0.001; 95% prediction "
        "interval 0.15 to 1.55)" in text
    )
    assert "average effect, while the bounds are about each study's own" in text
    assert "outside the guarantee" in text and "mid-p" in text and "357,347 participants" in text

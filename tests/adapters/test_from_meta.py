import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.stats.meta_analysis import combine_effects, effectsize_2proportions

import dirinf_sm as di

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore::RuntimeWarning")
EFFECT = pd.Series([0.6, -0.3, 0.1], ["a", "b", "c"])
VARIANCE = pd.Series([0.04, 0.01, 0.25], ["a", "b", "c"])


@pytest.mark.parametrize("options", [{}, {"method_re": "dl", "use_t": True}])
def test_studies_keep_their_own_normal_errors(options):
    result = di.infer(combine_effects(EFFECT, VARIANCE, **options))
    assert result.summary_frame()["statistic"].to_dict() == approx({"a": 3, "b": -3, "c": 0.2})
    assert np.isinf(result.effects.df).all()


def test_series_in_different_orders_are_paired_by_label():
    assert di.from_meta(combine_effects(EFFECT, VARIANCE[::-1])).statistic == approx([3, -3, 0.2])


def test_row_names():
    def named(names):
        return combine_effects(EFFECT.to_numpy(), VARIANCE.to_numpy(), row_names=names)

    assert list(di.from_meta(named(["x", "y", "z"])).labels) == ["x", "y", "z"]
    by_position = combine_effects(EFFECT, VARIANCE, row_names=pd.Series(["x", "y", "z"]))
    assert list(di.from_meta(by_position).labels) == ["x", "y", "z"]
    assert list(di.from_meta(named(["x", "x", "z"])).labels) == ["x (1)", "x (2)", "z"]
    assert len(di.from_meta(named(["x", "x", "z"]), labels=["x1", "x2", "z"])) == 3
    with pytest.raises(ValueError, match="unequal lengths"):
        di.from_meta(named(["x", "y"]))


@pytest.mark.parametrize("statistic", ["diff", "odds-ratio", "nan"])
def test_missing_and_double_zero_studies(statistic):
    counts = np.array([5.0, 0, 9]), np.full(3, 50.0), np.array([12.0, 0, 8]), np.full(3, 50.0)
    if statistic == "nan":
        effect, variance = EFFECT.mask(EFFECT < 0), VARIANCE
    else:
        effect, variance = effectsize_2proportions(*counts, statistic=statistic)
    result = combine_effects(effect, variance, row_names=["a", "b", "c"], method_re="dl")
    with pytest.raises(ValueError, match="row 'b': the study has no usable estimate"):
        di.from_meta(result)
    effects = di.from_meta(result, missing="drop")
    assert list(effects.labels) == ["a", "c"]
    assert effects.notes[0].endswith(": b.")


def test_each_dropped_study_gets_its_true_reason():
    result = combine_effects(
        np.array([0.1, -np.inf, 0, np.nan]), np.array([1, np.inf, 0, 1]), method_re="dl"
    )
    infinite, zero, missing, advice = di.from_meta(result, missing="drop").notes
    assert "no events" in infinite and "missing" not in infinite and infinite.endswith(": 1.")
    assert "variance of zero" in zero and "missing" in missing and "from_counts" in advice


def test_negative_variance_is_never_dropped():
    with pytest.raises(ValueError, match="must be positive"):
        di.from_meta(combine_effects(EFFECT, VARIANCE * [1, 1, -1], method_re="dl"), missing="drop")


def test_log_ratios():
    assert (
        di.from_meta(combine_effects(EFFECT, VARIANCE), ratio=True)
        .to_frame()["ratio"]
        .equals(np.exp(EFFECT))
    )


def test_pooled_rows_in_a_table_get_a_caution():
    table = combine_effects(EFFECT, VARIANCE).summary_frame()
    assert "fixed effect, " in di.from_estimates("eff", "sd_eff", data=table).notes[0]

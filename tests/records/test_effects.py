import dataclasses
import pickle

import numpy as np
import pytest

import dirinf_sm as di


def test_effects_own_their_arrays_and_stay_immutable():
    estimate, cov = np.array([1.0, -2.0]), np.array([[1, 0.5], [0.5, 1]])
    made = di.from_estimates(estimate, cov=cov)
    estimate[0] = cov[0, 1] = 9
    frame = made.to_frame()
    frame.iloc[0, 0] = 9
    for effects in (made, pickle.loads(pickle.dumps(made))):
        assert (effects.estimate.tolist(), effects.corr[0, 1]) == ([1, -2], 0.5)
        for name in ("estimate", "se", "statistic", "df", "pvalues", "corr"):
            with pytest.raises(ValueError, match="read-only"):
                getattr(effects, name)[0] = 0
        with pytest.raises(dataclasses.FrozenInstanceError):
            effects.dependence = "independent"


def test_selecting_effects_classifies_them_again():
    cov = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]
    effects = di.from_estimates([1, 2, 3], cov=cov, df=9, pooled=True, labels=list("abc"))
    picked = effects[["c", "a"]]
    assert (effects.dependence, picked.dependence) == ("correlated", "pooled")
    assert picked.estimate.tolist() == [3, 1]
    assert "without looking at the results" in picked.notes[0]
    with pytest.raises(ValueError, match="no effects"):
        effects[[]]
    with pytest.raises(TypeError):
        list(effects)


def test_pvalues_alone_leave_the_rest_unknown():
    effects = di.from_pvalues([0, 0.5, 1])
    assert (effects.estimate, effects.se, effects.statistic, effects.df) == (None,) * 4
    assert effects.to_frame()["pvalue"].tolist() == [0, 1, 0]
    assert "right-tail" in repr(effects)

import numpy as np
import pytest
from pytest import approx

import dirinf_sm as di


def rates(trial, factor, **options):
    return di.from_survival(trial, "time", "event", "treat", factor, 1, **options)


def test_factors_of_one_trial_make_one_figure(trial):
    trial = trial.assign(old=trial["age"] > 1.2, rural=trial["site"] % 2)
    parts = {factor: rates(trial, factor) for factor in ("sex", "old", "rural")}
    effects = di.join(parts, independent=False)
    assert effects.pvalues == approx(np.concatenate([x.pvalues for x in parts.values()]))
    assert [str(level) for _, level in effects.labels] == ["f", "m", "False", "True", "0", "1"]
    assert (effects.labels.names, effects.dependence) == (["factor", "level"], "unknown")
    assert effects.notes[0].startswith("A small-sample correction was applied in old True:")
    result = di.infer(effects, benefit="positive")
    assert result.bounds("old").size == 2
    labels = [text.get_text() for text in result.plot_forest().get_yticklabels()]
    assert labels == ["Sex", "f", "m", "Old", "no", "yes", "Rural", "0", "1"]
    assert "pass independent=False" in di.join(parts, independent=True).notes[-1]


def test_independent_parts_keep_the_dependence_within_them(blankets):
    plain, tied = (
        di.from_estimates([1, -2], 1.0),
        di.from_estimates([1, -2], cov=[[1, 0.5], [0.5, 1]]),
    )
    pooled = di.from_estimates([1, -2], 1.0, df=9, pooled=True)
    assert di.join({"a": plain, "b": plain[[0]]}, independent=True).dependence == "independent"
    assert di.join({"a": plain, "b": tied}, independent=True).corr[2:, 1:].tolist() == [
        [0, 1, 0.5],
        [0, 0.5, 1],
    ]
    assert di.join({"a": plain, "b": pooled}, independent=True).dependence == "unknown"
    assert di.join({"a": blankets}, independent=True).corr == approx(blankets.corr)


def test_a_note_on_one_part_names_it():
    dropped = di.from_estimates([1, np.nan], 1.0, missing="drop")
    effects = di.join({"a": dropped, "b": di.from_estimates([2], 1.0)}, independent=True)
    assert effects.notes[0].endswith("This was in a.")
    assert not any("Dropped" in note for note in effects["b"].notes)


def test_signs_that_mean_different_things(trial):
    first = rates(trial, "sex")
    for other in (
        rates(trial, "stage", control=1),
        di.from_groups(trial, "event", "treat", "stage"),
    ):
        with pytest.raises(di.DirinfError, match="cannot be counted together"):
            di.join({"a": first, "b": other}, independent=False)
    unknown = di.join({"a": first, "b": di.from_estimates([1], 1.0)}, independent=False)
    assert unknown.notes[0].endswith("[different-outcomes]")
    odds = di.from_counts(3, 9, 4, 9)
    for parts, message in (
        ({"a": odds, "b": odds}, "twice"),
        ({}, "dict"),
    ):
        with pytest.raises(di.DirinfError, match=message):
            di.join(parts, independent=True)
    with pytest.raises(TypeError, match="independent"):
        di.join({"a": first})

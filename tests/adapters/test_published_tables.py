"""Intervals, pooled rows and ratios as papers and programs print them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import dirinf_sm as di


def ratio(estimate, low, high, **options):
    return di.from_estimates([estimate], ci=([low], [high]), ratio=True, **options)


def test_a_lopsided_interval_is_shown_as_given_and_tested_by_its_inner_limit():
    effects = ratio(1.5, 0.98, 2.0)
    assert effects.se == approx([np.log(1.5 / 0.98) / 1.959964])
    assert "1.500 0.980 2.000" in " ".join(str(di.infer(effects)).split())
    assert ratio(0.05, 0.0, 0.9).se == approx([np.log(0.9 / 0.05) / 1.959964])
    # Rounding explains this one, so both limits are used.
    assert ratio(0.66, 0.49, 0.9).se == approx([np.log(0.9 / 0.49) / 3.919928])


@given(st.lists(st.integers(1, 300), min_size=3, max_size=3, unique=True), st.booleans())
def test_a_lone_effect_is_named_exactly_when_its_interval_excludes_the_null(cents, as_ratio):
    for printed in (cents, [100, 100 + cents[0], 100 + 2 * cents[0]]):
        low, estimate, high = np.sort(printed) / 100
        effects = di.from_estimates([estimate], ci=([low], [high]), ratio=as_ratio, null=1)
        sign = di.infer(effects).summary_frame()["sign"].item()
        assert sign == ("positive" if low > 1 else "negative" if high < 1 else "undecided")


def test_intervals_that_rounding_has_squeezed():
    with pytest.raises(di.DirinfError, match="equal after rounding"):
        ratio(1.01, 1.01, 1.01)
    assert ratio(1.01, 1.01, 1.05).statistic == approx([1.97], abs=0.01)


@pytest.mark.parametrize(
    "label",
    [
        "Total (95% CI)",
        "Subtotal (95% CI)",
        "Total events",
        "RE Model",
        "RE Model for All Studies (Q = 152.23, df = 12)",
        "Random-Effects Model",
        "Common effect model",
        "random effect wls",
        "D+L Overall (I-squared = 92.1%, p = 0.000)",
        "Pooled estimate",
        "Overall",
    ],
)
def test_pooled_rows(label):
    labels = ["Total hip 2001", "Combined therapy", label]
    for effects in (
        di.from_estimates([-1, 2, 1], 1.0, labels=labels),
        di.from_pvalues([0.1, 0.2, 0.3], labels=labels),
        di.from_estimates("b", 1.0, data={"Study": labels, "b": [-1, 2, 1]}),
    ):
        (note,) = effects.notes
        assert note.startswith(f"Caution: {effects.labels.tolist()[2]} looks like a summary")


def test_a_forgotten_ratio():
    with pytest.raises(di.DirinfError, match="Pass ratio=True"):
        di.from_estimates([0.05, 0.6, 1.3], ci=([0.0, 0.3, 0.9], [0.9, 1.2, 1.88]))
    table = {"HR": [0.6, 0.7, 0.9], "b": [0.6, 0.7, 0.9], "log_hr": [0.1, 0.2, 0.3], "p": 0.01}
    for name, kind in (("HR", "Caution:"), ("b", "Check:")):
        for effects in (
            di.from_estimates(name, 0.1, data=table),
            di.from_pvalues("p", sign=name, data=table),
        ):
            assert effects.notes[0].startswith(kind) and "ratio=True" in effects.notes[0]
    assert di.from_estimates("log_hr", 0.1, data=table).notes == ()
    assert di.from_estimates("HR", 0.1, null=0, data=table).notes == ()
    assert di.from_pvalues("p", sign="HR", ratio=True, data=table).pvalues == approx([0.995] * 3)


def test_log_ratios():
    effects = di.from_estimates(np.log([0.5, 1.1]), 0.1, log_ratio=True)
    assert effects.to_frame().equals(di.from_estimates([0.5, 1.1], 0.1, ratio=True).to_frame())
    assert effects.direction.endswith("positive means above 1")
    with pytest.raises(di.DirinfError, match="not both"):
        di.from_estimates([0.5], 0.1, ratio=True, log_ratio=True)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_polars_and_arrow_tables(convert, trial):
    table = convert(pd.DataFrame({"b": [0.5, -0.2], "se": [0.1, 0.2], "id": ["007", "x"]}))
    for effects in (
        di.from_estimates("b", "se", labels="id", data=table),
        di.from_estimates(table["b"], table["se"], labels=table["id"]),
    ):
        assert effects.to_frame()["statistic"].to_dict() == approx({"007": 5, "x": -1})
    ours, theirs = (di.from_anova(d, "y", "treat", by="stage") for d in (trial, convert(trial)))
    assert theirs.to_frame().equals(ours.to_frame())


def test_polars_without_arrow_and_lazy_tables(monkeypatch):
    def lacking(*args, **options):
        raise ModuleNotFoundError("pyarrow")

    table = pl.DataFrame(
        {"arm": pl.Series(list("bbaa"), dtype=pl.Enum(["b", "a"])), "y": [1, 2, 5, 6]}
    )
    with pytest.raises(di.DirinfError, match="collect"):
        di.from_anova(table.lazy(), "y", "arm")
    monkeypatch.setattr(pl.DataFrame, "to_pandas", lacking)
    monkeypatch.setattr(pl.Series, "to_pandas", lacking)
    assert di.from_anova(table, "y", "arm").to_frame()["estimate"].to_dict() == {"b": 1.5, "a": 5.5}

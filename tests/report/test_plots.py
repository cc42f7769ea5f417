from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import dirinf_sm as di

LONG = "Postmenopausal women aged 50 or more with progesterone receptor level <10 & two prior lines"


@pytest.fixture(params=["subgroups", "studies", "long labels", "p-values", "ratios", "one"])
def effects(request, schools, breast_cancer):
    return {
        "subgroups": breast_cancer,
        "studies": schools,
        "long labels": di.from_estimates([3, -3, 1], 1.0, labels=[LONG, r"$5 to $10 \x", "W" * 60]),
        "p-values": di.from_pvalues([0, 0.3, 0.5, 1]),
        "ratios": di.from_estimates([0.4, 1.1, 2.5, 1.2], [0.2, 0.3, 0.2, 40], ratio=True),
        "one": di.from_estimates([1e-7], [1e-8]),
    }[request.param]


def visible_texts(ax):
    ax.figure.canvas.draw()
    hidden = set()
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        ticks = [*axis.majorTicks, *axis.minorTicks]
        hidden |= {
            t.label1
            for t in ticks
            if t.get_loc() is None
            or not low <= t.get_loc() <= high
            or t not in axis.get_major_ticks()
        }
    return [
        t for t in ax.figure.findobj(Text) if t.get_visible() and t.get_text() and t not in hidden
    ]


@pytest.mark.parametrize("plot", ["plot_forest", "plot_top_k", "plot_counts"])
def test_no_text_overlaps_or_is_cut_off(effects, plot):
    ax = getattr(di.partition(effects), plot)()
    boxes = [(t.get_text(), t.get_window_extent()) for t in visible_texts(ax)]
    for text, box in boxes:
        assert all(ax.figure.bbox.contains(*corner) for corner in box.corners()), text
    for (first, a), (second, b) in combinations(boxes, 2):
        assert not a.padded(-0.5).overlaps(b), (first, second)


def test_the_forest_marks_decisions_by_shape_and_states_its_terms():
    result = di.dct(di.from_estimates([3, 1.1, 0.3], 0.2, ratio=True, labels=["$a$", "b", "c"]))
    ax = result.plot_forest()
    marks = {c.get_label(): c for c in ax.collections}
    assert [
        marks[s].get_offsets()[0, 0] for s in ("positive", "undecided", "negative")
    ] == pytest.approx([3, 1.1, 0.3])
    assert (
        len(
            {
                marks[s].get_paths()[0].vertices.tobytes()
                for s in ("positive", "undecided", "negative")
            }
        )
        == 3
    )
    words = " ".join(" ".join(t.get_text() for t in visible_texts(ax)).split())
    assert "at least 1 of 3 effects is positive" in words
    assert "pointwise 95%" in words
    assert "3.00 [2.03, 4.44]" in words
    assert ax.get_xscale() == "log"
    assert ax.yaxis_inverted()
    assert [(t.get_text(), t.get_parse_math()) for t in ax.get_yticklabels()] == [
        ("$a$", False),
        ("b", False),
        ("c", False),
    ]


def test_a_narrow_log_axis_and_separate_null_values():
    effects = di.from_estimates([1.02, 1.1], 0.01, ratio=True, null=[1, 1.2])
    ax = di.dct(effects).plot_forest()
    assert {"1", "1.1", "1.2"} <= {t.get_text() for t in visible_texts(ax)}
    assert [segment[0, 0] for segment in ax.collections[0].get_segments()] == pytest.approx(
        [1, 1.2]
    )
    assert effects.direction.endswith("above each effect's own null value")


def test_the_counts_plot_marks_the_confidence_set_where_the_observed_count_has_p_of_alpha():
    result = di.partition(di.from_pvalues([0.5]), adaptive=False, alpha=0.5)
    assert result.plot_counts().lines[0].get_xdata().tolist() == result.confidence_set() == [1]


def test_sorted_forest_keeps_labels_with_their_estimates():
    ax = di.dct(di.from_estimates([0.1, 5, -0.2], 1.0, labels=list("abc"))).plot_forest(sort=True)
    rows = {t.get_text(): y for t, y in zip(ax.get_yticklabels(), ax.get_yticks(), strict=True)}
    assert sorted(rows, key=rows.get) == ["b", "a", "c"]
    (positive,) = (c for c in ax.collections if c.get_label() == "positive")
    assert positive.get_offsets().tolist() == [[5, rows["b"]]]


def test_plots_draw_the_results_numbers_on_given_axes(schools):
    result, (figure, axes) = di.partition(schools), plt.subplots(3)
    assert [
        result.plot_forest(axes[0]),
        result.plot_top_k(ax=axes[1]),
        result.plot_counts(ax=axes[2]),
    ] == list(axes)
    assert plt.get_fignums() == [figure.number]
    assert np.array_equal(axes[1].patches[0].get_data().values, result.top_k()["positive_lower"])
    assert axes[2].lines[0].get_xdata().tolist() == result.confidence_set()

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from scipy import stats

import dirinf_sm as di
from dirinf_sm.report.figures.forest import Forest
from dirinf_sm.report.figures.forest_options import ForestOptions
from dirinf_sm.report.in_print import for_paper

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


def assert_nothing_overlaps(ax):
    boxes = [(t.get_text(), t.get_window_extent()) for t in visible_texts(ax)]
    for text, box in boxes:
        assert all(ax.figure.bbox.contains(*corner) for corner in box.corners()), text
        assert not box.padded(-0.5).overlaps(ax.bbox), text
    # Every pair at once: a box, less half a pixel all round, against each later one.
    extents = np.array([box.extents for _, box in boxes])
    low, high = extents[:, :2], extents[:, 2:]
    touch = ((low[:, None] + 0.5 <= high) & (low <= high[:, None] - 0.5)).all(axis=2)
    assert not [(boxes[i][0], boxes[j][0]) for i, j in np.argwhere(np.triu(touch, 1))]


@pytest.mark.parametrize("plot", ["plot_forest", "plot_top_k", "plot_counts"])
def test_no_text_overlaps_or_is_cut_off(effects, plot):
    assert_nothing_overlaps(getattr(di.partition(effects), plot)())


def trial_figure(trial, factors):
    trial = trial.assign(arm=trial["arm"].replace("drug", "tamoxifen with radiotherapy " * 2))
    trial = trial.assign(**{f"f{i}": trial["site"] // (i + 1) % 3 for i in range(10)})
    fit = smf.logit("relapse ~ arm", trial).fit(disp=0)
    return di.subgroup_analysis(
        fit,
        "arm",
        factors,
        control="placebo",
        benefit="negative",
        procedure="partition",
        combine="bonferroni",
    )


@pytest.mark.parametrize("dpi", [72, 100, 220])
@pytest.mark.parametrize("name", ["counts", "means", "correlations", "3 rows", "30 rows"])
def test_no_text_overlaps_in_the_workflows(name, dpi, bcg, trial):
    labels = ["i" * 150, LONG, "l l " * 30]
    means = di.from_means([55, -2.5, 1e4], [47, 7, 17], 155, [75, 29, 9e3], 64, 31, labels=labels)
    result = {
        "counts": lambda: di.meta_analysis(bcg, benefit="negative", groups=[LONG] * 3 + ["b"] * 10),
        "means": lambda: di.meta_analysis(means, benefit="positive", procedure="partition"),
        "correlations": lambda: di.meta_analysis(
            di.from_correlations([0.95, -0.3, 0.2], [50, 4, 99])
        ),
        "3 rows": lambda: trial_figure(trial, "stage"),
        "30 rows": lambda: trial_figure(trial, [f"f{i}" for i in range(10)]),
    }[name]()
    ax = result.plot_forest()
    ax.figure.set_dpi(dpi)
    assert_nothing_overlaps(ax)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_a_forest_on_the_users_own_axes(bcg, layout):
    _, ax = plt.subplots(figsize=(12, 7), layout=layout)
    assert_nothing_overlaps(di.meta_analysis(bcg, benefit="negative").plot_forest(ax))


def test_a_meta_analysis_is_drawn_with_its_figures(bcg):
    result = di.meta_analysis(bcg, benefit="negative")
    ax, pooled = result.plot_forest(), result.pooled
    (diamond,) = ax.patches
    assert diamond.get_xy()[:3, 0] == pytest.approx(
        np.exp([pooled.low, pooled.estimate, pooled.high])
    )
    (bar,) = (c for c in ax.collections if c.get_label() == "prediction interval")
    assert bar.get_segments()[0][:, 0] == pytest.approx(np.exp(pooled[-2:]))
    texts = {text.get_text(): text for text in visible_texts(ax)}
    assert {"4/123", "5.1%", "0.49 (0.34 to 0.70)"} <= set(texts)
    assert any("I² = 92%" in text for text in texts)
    null = ax.transData.transform((1, 0))[0]
    left, right = (
        texts[x].get_window_extent() for x in ("← Favours treatment", "Favours control →")
    )
    assert left.x1 < null < right.x0


def test_an_interval_that_runs_off_gets_an_arrow():
    ax = di.dct(di.from_estimates([0.1, 0.2, 0.3], [0.1, 0.1, 9])).plot_forest()
    arrows = {
        line.get_marker(): line.get_xdata()[0] for line in ax.lines if line.get_marker() in "<>"
    }
    assert (arrows["<"], arrows[">"]) == ax.get_xlim()


def test_count_plots_show_the_negative_side_as_the_positive():
    result = di.partition(di.from_estimates([5, -5, -6, 0.1], 1.0))
    up, _, down, _ = (patch.get_data().values.tolist() for patch in result.plot_top_k().patches)
    assert (up, down) == ([0, 0, 1, 1], [-1, -2, -2, -2])
    legend = [text.get_text() for text in result.plot_counts().get_legend().get_texts()]
    assert legend[-2:] == ["positive: at least 1", "zero or negative: at least 2"]


def test_the_forest_marks_decisions_by_shape_and_states_its_terms():
    result = di.dct(di.from_estimates([3, 1.1, 0.3], 0.2, ratio=True, labels=["$a$", "b", "c"]))
    ax = result.plot_forest()
    marks = {c.get_label(): c for c in ax.collections}
    assert [
        marks[s].get_offsets()[0, 0] for s in ("above 1", "undecided", "below 1")
    ] == pytest.approx([3, 1.1, 0.3])
    assert (
        len(
            {
                marks[s].get_paths()[0].vertices.tobytes()
                for s in ("above 1", "undecided", "below 1")
            }
        )
        == 3
    )
    words = " ".join(" ".join(t.get_text() for t in visible_texts(ax)).split())
    assert "at least 1 of 3 effects is above 1" in words
    assert "95% confidence intervals, not adjusted for multiplicity" in words
    assert "3.00 (2.03 to 4.44)" in words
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


NAMES = [
    LONG,
    "a",
    "D-penicillamine",
    "Иванов и др. 2004",
    "Παπαδόπουλος",
    "北京協和医院" * 6,
    "W" * 45,
]


@pytest.mark.filterwarnings("ignore:Glyph")
@settings(max_examples=20)
@given(
    rows=st.sampled_from([1, 2, 7, 26, 45]),
    names=st.lists(st.sampled_from(NAMES), min_size=3, max_size=3),
    groups=st.integers(0, 3),
    spread=st.sampled_from([1e-6, 0.3, 30]),
    measure=st.sampled_from(["MD", "ROM"]),
    margin=st.sampled_from([None, 1.3]),
    columns=st.sampled_from([None, [], ["pvalue", "arms"]]),
)
def test_no_text_overlaps_on_any_page(rows, names, groups, spread, measure, margin, columns):
    rng = np.random.default_rng(rows)
    treated, sd = np.exp(rng.normal(0, min(spread, 6), rows)), spread * rng.lognormal(0, 2, rows)
    labels = [f"{names[i % 3]} {i}" for i in range(rows)]
    options = {"labels": labels, "arms": (names[0], f"no {names[1]}"), "null": margin}
    effects = di.from_means(treated, sd, 50, 1, sd, 50, measure=measure, **options)
    member = [f"{names[2]} {i % groups}" for i in range(rows)] if groups else None
    result = di.meta_analysis(effects, groups=member, benefit="negative")
    for page in Forest(for_paper(result._findings()), ForestOptions(columns=columns)).pages(14):
        FigureCanvasAgg(page)
        assert_nothing_overlaps(page.axes[0])


def test_options(bcg):
    result = di.meta_analysis(bcg)
    ax = result.plot_forest(title="Mine", caption=False, columns=["pvalue"], xlim=(0.5, 2))
    texts = {text.get_text() for text in visible_texts(ax)}
    assert {"Mine", "p"} <= texts and not {"Weight", "4/123", "Adj. p"} & texts
    assert not any("unadjusted" in text for text in texts)
    assert ax.get_xlim() == (0.5, 2)
    (decided,) = (c for c in ax.collections if c.get_label() == "below 1")
    assert decided.get_offsets()[:, 0].min() == 0.5
    assert_nothing_overlaps(ax)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"columns": ["interaction"]}, "no 'interaction' column"),
        ({"columns": ["wieght"]}, "Did you mean 'weight'"),
        ({"xlim": (-1, 1)}, "above 0"),
        ({"title": 3}, "True, False or text"),
        ({"rename": ["a"]}, "dict"),
        ({"xlabel": 3}, "must be text"),
    ],
)
def test_bad_options(option, message, bcg):
    with pytest.raises(di.DirinfError, match=message):
        di.meta_analysis(bcg).plot_forest(**option)


def test_each_comparison_has_a_block_that_its_overall_effect_leads(trial):
    trial = trial.assign(arm=np.resize(["placebo", "low", "high"], len(trial)))
    fit = smf.ols("time ~ arm", trial).fit()
    result = di.subgroup_analysis(fit, "arm", ["sex"], control="placebo", combine="hybrid")
    ax, sexes = result.plot_forest(), sorted(trial["sex"].unique())
    labels = [" ".join(label.get_text().split()) for label in ax.get_yticklabels()]
    blocks = [[f"{arm.title()} versus placebo: overall", "Sex", *sexes] for arm in ("high", "low")]
    assert labels == blocks[0] + blocks[1]
    lines = sorted(x.get_xdata()[0] for x in ax.lines if x.get_label() == "overall")
    assert lines == pytest.approx(sorted(result.overall.estimate))
    words = " ".join(" ".join(text.get_text() for text in ax.texts).split())
    assert "does not show that they differ" in words and "undecided among" not in words
    for arm in ("high", "low"):
        rows = result.summary_frame().xs(arm, level="arm")
        z = np.diff(rows["estimate"])[0] / np.hypot(*rows["se"])
        printed = float(re.search(rf"For {arm}, the test of .*?p = ([\d.]*\d)", result.report())[1])
        assert printed == pytest.approx(2 * stats.norm.sf(abs(z)), abs=0.01)

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.text import Text

import dirinf_sm as di
from tests.report.experiments import BENEFIT, COUNTRIES, experiment, genes, two_by_three


def marks(ax):
    """Return the (row, column) of each mark, by its marker."""
    drawn = (x for x in ax.collections if isinstance(x, PathCollection))
    return {x.get_label(): {(round(y), round(x)) for x, y in x.get_offsets()} for x in drawn}


def is_blue(ax):
    (mesh,) = (x for x in ax.collections if isinstance(x, QuadMesh))
    return mesh.get_array()[..., 2] > mesh.get_array()[..., 0]


def text_of(ax):
    return " ".join(" ".join(x.get_text().split()) for x in ax.findobj(Text))


def test_marks_colours_and_numbers_are_those_of_the_frames():
    report = di.report_by(experiment(), "metric", benefit=BENEFIT, combine="hybrid")
    ax, signs = report.plot_signs(), report.signs
    assert [x.get_text() for x in ax.get_yticklabels()] == list(report)
    assert [" ".join(x.get_text().split()) for x in ax.get_xticklabels()] == COUNTRIES
    good = np.array([[BENEFIT[x] == "positive"] for x in report])
    sign, lift = (signs[x].to_numpy().reshape(6, 12) for x in ("sign", "estimate"))
    found, is_good = sign != "undecided", (lift > 0) == good
    assert marks(ax) == {
        marker: set(zip(*np.nonzero(found & rows), strict=True))
        for marker, rows in (("s", is_good), ("x", ~is_good))
    }
    assert (is_blue(ax) == is_good).all()
    cells = [x for x in ax.texts if x.get_text().endswith("%")]
    assert len(cells) == 72
    for cell in cells:
        column, row = map(round, cell.get_position())
        printed = float(cell.get_text()[:-1].replace("−", "-"))
        assert printed == pytest.approx(100 * np.expm1(lift[row, column]), abs=0.5)


def test_without_numbers_every_cell_shows_its_direction_in_grey():
    report = di.report_by(genes(3, tissues=35), "gene", combine="hybrid")
    found, above = marks(report.plot_signs()), report.signs["estimate"].to_numpy() > 0
    assert {35 * y + x for y, x in found["^"] | found["+"]} == set(np.flatnonzero(above))
    assert {35 * y + x for y, x in found["v"] | found["_"]} == set(np.flatnonzero(~above))


def test_colour_is_about_the_margin_and_follows_turned_signs():
    ax = di.report_by(two_by_three(null=1), "metric").plot_signs()
    assert is_blue(ax).tolist() == [[False] * 3, [True, True, False]]
    benefit = {"up": "positive", "down": "negative"}
    assert is_blue(di.report_by(two_by_three(), "site", benefit=benefit).plot_signs()).all()


def test_many_families_show_the_strongest_and_count_the_rest():
    report = di.report_by(genes(400), "gene", combine="hybrid", across="bh")
    ax, table = report.plot_signs(caption=False, title=False), report.table
    least = report.signs["pvalue_adj"].groupby("gene").min()
    assert [x.get_text() for x in ax.get_yticklabels()] == least.nsmallest(30).index.tolist()
    findings = (table["positive_lower"] + table["negative_lower"] > 0).sum()
    assert f"Of the 370 left out, {findings - 30} had a finding" in text_of(ax)
    wide = di.report_by(genes(2, tissues=90), "gene").plot_signs()
    assert "40 of 90 tissues" in text_of(wide) and len(wide.get_xticklabels()) == 40


LONG = "a name that is much too long for the heading of a column, $x$"
REPORTS = {
    "experiment": lambda schools: di.report_by(experiment(), "metric", benefit=BENEFIT),
    "own segments": lambda schools: di.report_by(schools, "district"),
    "long names": lambda _: di.report_by(two_by_three((LONG, "b"), [LONG, "b", "c"]), "metric"),
    "mixed words": lambda _: di.report_by(
        two_by_three(null={"up": 1, "down": 0}), "metric", benefit={"up": "negative", "down": None}
    ),
    "named cells": lambda _: di.report_by(two_by_three(), list("xxyyzz")),
    "one effect each": lambda _: di.report_by(two_by_three(), ["metric", "site"]),
}


@pytest.mark.parametrize("name", REPORTS)
def test_no_text_is_cut_off_or_overlaps(name, schools):
    ax = REPORTS[name](schools).plot_signs()
    ax.figure.canvas.draw()
    texts = [*ax.texts, *ax.get_xticklabels(), *ax.get_yticklabels(), *ax.get_legend().get_texts()]
    boxes = [(x.get_text(), x.get_window_extent().padded(-0.5)) for x in texts if x.get_text()]
    for i, (text, box) in enumerate(boxes):
        assert all(ax.figure.bbox.contains(*corner) for corner in box.corners()), text
        assert not [other for other, x in boxes[:i] if box.overlaps(x)], text


def test_it_draws_on_the_users_axes():
    _, ax = plt.subplots(figsize=(8, 5))
    assert di.report_by(two_by_three(), "metric").plot_signs(ax, title="Mine") is ax
    assert "Mine" in text_of(ax) and "Compared with" not in text_of(ax)


def test_cells_too_small_for_a_number_and_a_mark_have_only_the_mark():
    def numbers(height):
        _, ax = plt.subplots(figsize=(7, height))
        di.report_by(two_by_three(), "metric").plot_signs(ax)
        return [x for x in ax.texts if x.get_text() == "+6.00"]

    assert numbers(5)
    with pytest.warns(UserWarning, match="too short"):
        assert not numbers(2.5)


def test_families_with_their_own_segments_name_them_in_the_cells():
    ax = di.report_by(two_by_three(), ["x", "x", "x", "y", "y", "y"]).plot_signs()
    assert not ax.get_xticklabels() and "up, b\n+6.00" in [x.get_text() for x in ax.texts]

"""The forest plot."""

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError
from dirinf_sm.labels import label_text
from dirinf_sm.report import escape, prose
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.numbers import confidence, pvalue_text, to_precision_of
from dirinf_sm.report.style import FONT, NEGATIVE, POSITIVE, UNDECIDED, text_width, wrap_to

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_ROWS = 300
# Lengths are in points.
_GAP, _LINE, _PANEL, _MARGIN = 12, 1.25 * FONT, 230, 8
_LABEL_CHARACTERS = 38


@dataclass(frozen=True)
class _Panel:
    """What is drawn on the axis, and the text columns to its right."""

    points: Floats
    limits: Floats | None
    null: Floats
    title: str
    columns: list[tuple[str, list[str]]]
    caption: str


def _panel(found: Findings) -> _Panel:
    adjusted = ("Adj. p", list(map(pvalue_text, found.adjusted)))
    if found.se is None or found.null is None:
        # A p-value of 0 has no finite score, so it is drawn just past the others.
        size = -special.ndtri(found.pvalue / 2)
        size = np.minimum(size, size[np.isfinite(size)].max(initial=3) * 1.15)
        columns = [("p (two-sided)", list(map(pvalue_text, found.pvalue))), adjusted]
        points = np.where(found.lean, size, -size)
        return _Panel(points, None, np.zeros(len(size)), "z score of the p-value", columns, "")
    rows = found.pointwise()
    write = to_precision_of(10 * found.se, 2, found.ratio)
    cells = [
        f"{write(a)} [{write(b)}, {write(c)}]".replace("-", "\N{MINUS SIGN}") for a, b, c in rows.T
    ]
    level = confidence(found.alpha)
    columns = [(f"{'Ratio' if found.ratio else 'Estimate'} [{level} CI]", cells), adjusted]
    if found.rates is not None:
        columns.insert(0, ("Treated / control", [f"{a:.1%} / {b:.1%}" for a, b in found.rates]))
    return _Panel(
        rows[0],
        rows[1:],
        np.exp(found.null) if found.ratio else found.null,
        found.measure + " (log scale)" * found.ratio,
        columns,
        f"Lines are pointwise {level} confidence intervals, not adjusted for multiplicity. ",
    )


def _set_axis(ax: "Axes", panel: _Panel, ratio: bool) -> None:
    from matplotlib import ticker

    forward, back = (np.log, np.exp) if ratio else (np.asarray, np.asarray)
    ends = np.array([panel.points] * 2) if panel.limits is None else panel.limits
    with np.errstate(divide="ignore"):
        centres, (low, high) = forward(np.r_[panel.points, panel.null]), forward(ends)
    # One very wide interval must not flatten the rest; it gets an arrowhead.
    reach = min(np.ptp(centres) + 2 * np.median(high - low), 50 if ratio else np.inf)
    start = min(centres.min(), max(low.min(), centres.min() - reach))
    stop = max(centres.max(), min(high.max(), centres.max() + reach))
    pad = 0.06 * (stop - start) or 1.0
    if ratio:
        ax.set_xscale("log")
        decades = (stop - start) / np.log(10)
        if decades < 0.8:
            ax.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        else:
            steps = (1, 2, 5) if decades < 2.4 else (1,)
            ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.set_xlim(*back([start - pad, stop + pad]))


def _draw(ax: "Axes", found: Findings, panel: _Panel, y: Floats) -> list[Any]:
    """Draw intervals and markers, and return the legend's handles."""
    from matplotlib.lines import Line2D

    if np.ptp(panel.null) == 0:
        ax.axvline(panel.null[0], color="0.3", linestyle=":", linewidth=0.9)
    else:
        ax.vlines(panel.null, y - 0.5, y + 0.5, color="0.3", linestyle=":", linewidth=0.9)
    if panel.limits is not None:
        drawn = np.clip(panel.limits, *ax.get_xlim())
        ax.hlines(y, drawn[0], drawn[1], color="0.2", linewidth=0.9)
        for ends, cut, arrow in zip(drawn, drawn != panel.limits, "<>", strict=True):
            ax.plot(ends[~cut], y[~cut], "|", color="0.2", markersize=4)
            if cut.any():
                ax.plot(ends[cut], y[cut], arrow, color="0.2", markersize=4, clip_on=False)
    area = np.full(len(y), 36.0) if found.se is None else 20 + 40 * found.se.min() / found.se
    handles = []
    for sign, marker, colour, word in (
        (1, "^", POSITIVE, "positive"),
        (-1, "v", NEGATIVE, found.method.other_side),
        (0, "s", UNDECIDED, "undecided"),
    ):
        face, rows = colour if sign else "white", found.signs == sign
        sizes = area[rows] * (1.2 if sign else 0.7)
        ax.scatter(
            panel.points[rows],
            y[rows],
            sizes,
            face,
            marker=marker,
            edgecolors=colour,
            zorder=3,
            label=word,
        )
        handles.append(
            Line2D(
                [], [], linestyle="", marker=marker, color=colour, markerfacecolor=face, label=word
            )
        )
    return handles


def _write(
    ax: "Axes", text: str, at: tuple[float, float], shift: tuple[float, float], **style: Any
) -> None:
    """Write text at an offset in points, by default from a corner of the axes."""
    defaults: dict[str, Any] = {
        "xycoords": "axes fraction",
        "fontsize": FONT,
        "parse_math": False,
        "usetex": False,
    }
    ax.annotate(
        text, at, shift, textcoords="offset points", annotation_clip=False, **(defaults | style)
    )


def _new_axes(left: float, right: float, top: float, bottom: float, height: float) -> "Axes":
    import matplotlib.pyplot as plt

    total = np.array([left + _PANEL + right, top + height + bottom]) + 2 * _MARGIN
    figure = plt.figure(figsize=tuple(total / 72), layout="none")
    x, y, w, h = np.array([left + _MARGIN, bottom + _MARGIN, _PANEL, height]) / np.tile(total, 2)
    return figure.add_axes((x, y, w, h))


def plot_forest(found: Findings, ax: "Axes | None", sort: bool) -> "Axes":
    n = len(found.labels)
    if n > MAX_ROWS:
        raise InputError(
            f"A forest plot of {n:,} rows cannot be read (the limit is {MAX_ROWS}). "
            "Use plot_top_k() or summary_frame()."
        )
    panel = _panel(found)
    labels = [textwrap.fill(escape.line(label_text(x)), _LABEL_CHARACTERS) for x in found.labels]
    heading = textwrap.fill(found.label_heading, _LABEL_CHARACTERS)
    order = np.argsort(-panel.points, kind="stable") if sort else np.arange(n)
    heights = np.array([labels[i].count("\n") + (1.9 if n <= 20 else 1.25) for i in order])
    y = np.empty(n)
    y[order] = np.cumsum(heights) - heights / 2

    left = max(text_width(heading, bold=True), *map(text_width, labels)) + _GAP
    widths = [
        max(text_width(name, bold=True), *map(text_width, cells)) + _GAP
        for name, cells in panel.columns
    ]
    span = _PANEL if ax is None else 0.5 * ax.get_window_extent().width * 72 / ax.figure.dpi
    room = left + span + sum(widths)
    title = wrap_to(prose.headline(found), room, bold=True)
    caption = wrap_to(
        " ".join(
            [
                f"Effect: {found.direction}. {panel.caption}Signs and adjusted p-values: "
                f"{found.method.name}.",
                *found.cautions,
            ]
        ),
        room,
    )
    axis_title = wrap_to(panel.title, 1.2 * _PANEL)
    header = _LINE * (heading.count("\n") + 2.2)
    legend_top = _LINE * (axis_title.count("\n") + 3.1)
    caption_top = legend_top + 2.1 * _LINE
    if ax is None:
        top = header + _LINE * (title.count("\n") + 1)
        bottom = caption_top + _LINE * (caption.count("\n") + 1)
        ax = _new_axes(left, sum(widths), top, bottom, _LINE * heights.sum())

    _set_axis(ax, panel, found.ratio)
    handles = _draw(ax, found, panel, y)
    ax.set_ylim(heights.sum(), 0)
    ax.set_yticks(y[order], [labels[i] for i in order], ha="left", parse_math=False, usetex=False)
    ax.tick_params(labelsize=FONT)
    ax.tick_params(axis="y", length=0, pad=left)
    ax.spines[["left", "right"]].set_visible(False)
    ax.set_xlabel(axis_title, fontsize=FONT, parse_math=False, usetex=False)
    _write(ax, heading, (0, 1), (-left, 4), va="bottom", weight="bold")
    for edge, (name, cells) in zip(np.cumsum(widths), panel.columns, strict=True):
        _write(ax, name, (1, 1), (edge, 4), ha="right", va="bottom", weight="bold")
        for cell, row in zip(cells, y, strict=True):
            _write(
                ax,
                cell,
                (1, row),
                (edge, 0),
                xycoords=("axes fraction", "data"),
                ha="right",
                va="center",
            )
    _write(ax, title, (0, 1), (-left, header), va="bottom", weight="bold")
    _write(ax, caption, (0, 0), (-left, -caption_top), va="top", color="0.25")
    _place_legend(ax, handles, legend_top)
    return ax


def _place_legend(ax: "Axes", handles: list[Any], below: float) -> None:
    from matplotlib.transforms import ScaledTranslation

    lowered = ax.transAxes + ScaledTranslation(0, -below / 72, ax.figure.dpi_scale_trans)
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=lowered,
        ncols=3,
        frameon=False,
        fontsize=FONT,
        borderaxespad=0,
        handletextpad=0.1,
        columnspacing=0.8,
    )

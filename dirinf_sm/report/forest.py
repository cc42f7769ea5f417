"""The forest plot: measure a layout's text, place it, and draw the panel between.

Lengths are in points. Text stands outside the axes, which hold only the panel.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError
from dirinf_sm.report import context, escape, forest_panel, prose
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.layout import Layout, lay_out
from dirinf_sm.report.signs import favoured, sign_words
from dirinf_sm.report.style import FONT, Ruler

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_ROWS = 300
_GAP, _LINE, _MARGIN, _INDENT = 10, 1.3 * FONT, 8, 9
_PANEL, _LABEL, _ARM_HEADING = 190, 190, 80
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def _lines(text: str) -> int:
    return text.count("\n") + 1 if text else 0


@dataclass(frozen=True)
class _Column:
    key: str
    heading: str
    # Its right edge, from the left (side 0) or right (side 1) edge of the panel.
    side: int
    edge: float


class _Grid:
    """Where each column and row of a layout stands."""

    def __init__(self, layout: Layout, ruler: Ruler) -> None:
        self.layout, self.ruler, rows = layout, ruler, layout.rows
        # Markers show the sign, and an interval stands in for the raw p-value.
        hidden = {"sign", "p"} if "estimate" in layout.right else {"sign"}
        left = [self._measure(key, heading) for key, heading in layout.left.items()]
        right = [
            self._measure(k, heading) for k, heading in layout.right.items() if k not in hidden
        ]
        self.heading = ruler.wrap(escape.line(layout.label_heading), _LABEL, bold=True)
        bold = [row.kind in ("heading", "overall") for row in rows]
        self.labels = [
            ruler.wrap(escape.line(row.label), _LABEL, heavy)
            for row, heavy in zip(rows, bold, strict=True)
        ]
        widths = [
            ruler.width(label, heavy) + _INDENT * row.indented
            for label, heavy, row in zip(self.labels, bold, rows, strict=True)
            if row.kind != "text"
        ]
        self.bold = bold
        self.left = max(ruler.width(self.heading, True), *widths) + sum(w for *_, w in left) + _GAP
        self.right = sum(w for *_, w in right)
        self.columns = [
            _Column(key, heading, side, edge)
            for side, columns, end in ((0, left, -_GAP), (1, right, self.right))
            for (key, heading, _), edge in zip(columns, self._edges(columns, end), strict=True)
        ]
        self.remarks = [ruler.wrap(escape.line(row.remark), self.right - _GAP) for row in rows]
        self.heights = np.array([self._height(i) for i in range(len(rows))])

    def _measure(self, key: str, heading: str) -> tuple[str, str, float]:
        arm, _, what = heading.rpartition("\n")
        if arm and key in self.layout.left:
            heading = f"{self.ruler.wrap(escape.line(arm), _ARM_HEADING, bold=True)}\n{what}"
        cells = [
            self.ruler.width(row.cells.get(key, ""), row.kind == "overall" or key == "adjusted")
            for row in self.layout.rows
        ]
        return key, heading, max(self.ruler.width(heading, bold=True), *cells) + _GAP

    @staticmethod
    def _edges(columns: list[tuple[str, str, float]], end: float) -> Floats:
        widths = np.array([width for *_, width in columns])
        return end - widths.sum() + np.cumsum(widths)

    def _height(self, i: int) -> float:
        """In lines. A text row stands under the axes, and takes no room among the rows."""
        row = self.layout.rows[i]
        if row.kind == "text":
            return 0.0
        spacing = 0.55 if len(self.layout.rows) <= 24 else 0.2
        return (
            max(_lines(self.labels[i]), _lines(self.remarks[i]), 1) + spacing + 0.3 * self.bold[i]
        )

    @property
    def header_height(self) -> float:
        return _LINE * max(_lines(self.heading), *(_lines(c.heading) for c in self.columns)) + 11


def _write(
    ax: "Axes", text: str, at: tuple[float, float], shift: tuple[float, float], **style: Any
) -> None:
    """Write text at an offset in points, by default from a corner of the axes."""
    if text:
        options: dict[str, Any] = {"xycoords": "axes fraction", "fontsize": FONT} | _LITERAL | style
        ax.annotate(text, at, shift, textcoords="offset points", annotation_clip=False, **options)


def _write_rows(ax: "Axes", grid: _Grid, y: Floats) -> None:
    from matplotlib.transforms import ScaledTranslation

    rows = [i for i, row in enumerate(grid.layout.rows) if row.kind != "text"]
    ax.set_yticks(y[rows], [grid.labels[i] for i in rows], ha="left", va="center", **_LITERAL)
    ax.tick_params(labelsize=FONT)
    ax.tick_params(axis="y", length=0, pad=grid.left)
    indent = ScaledTranslation(_INDENT / 72, 0, ax.figure.dpi_scale_trans)
    in_row = {"xycoords": ("axes fraction", "data"), "ha": "right", "va": "center"}
    for i, label in zip(rows, ax.get_yticklabels(), strict=True):
        row = grid.layout.rows[i]
        label.set_fontweight("bold" if grid.bold[i] else "normal")
        if row.indented:
            label.set_transform(label.get_transform() + indent)
        _write(ax, grid.remarks[i], (1, y[i]), (grid.right, 0), style="italic", **in_row)
        for column in grid.columns:
            heavy = row.kind == "overall" or (column.key == "adjusted" and row.sign != 0)
            text, weight = row.cells.get(column.key, ""), "bold" if heavy else "normal"
            _write(ax, text, (column.side, y[i]), (column.edge, 0), weight=weight, **in_row)
    _write(ax, grid.heading, (0, 1), (-grid.left, 4), va="bottom", weight="bold")
    for column in grid.columns:
        at, shift = (column.side, 1), (column.edge, 4)
        _write(ax, column.heading, at, shift, ha="right", va="bottom", weight="bold")


def _caption(found: Findings) -> str:
    lines = (
        f"Lines are pointwise {found.interval_level} confidence intervals, not adjusted for "
        "multiplicity."
    )
    sentences = [
        f"Effect: {found.scale.direction}.",
        *[lines] * (found.effects.se is not None),
        f"Signs and adjusted p-values: {found.method.name}.",
        *context.outside_the_guarantee(found),
        *found.cautions,
    ]
    return escape.line(" ".join(sentences))


def _favours(found: Findings, ruler: Ruler, room: tuple[float, float]) -> list[str]:
    """Return the words to the left and to the right of the null line."""
    if found.scale.benefit is None:
        return ["", ""]
    texts = f"← Favours {favoured(found.scale, -1)}", f"Favours {favoured(found.scale, 1)} →"
    return [
        ruler.wrap(escape.line(text), min(width, _PANEL))
        for text, width in zip(texts, room, strict=True)
    ]


def _new_axes(figure: "Figure | None", margins: Floats, height: float) -> "Axes":
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure()
    (left, right, top, bottom) = margins + _MARGIN
    size = np.array([left + _PANEL + right, top + height + bottom])
    figure.set_layout_engine("none")
    figure.set_size_inches(*size / 72)
    x, y, w, h = np.array([left, bottom, _PANEL, height]) / np.tile(size, 2)
    return figure.add_axes((x, y, w, h))


def _make_room(ax: "Axes", margins: Floats) -> None:
    """Shrink the user's axes so that the text fits in their place, unless a layout engine will."""
    from matplotlib.transforms import Bbox

    left, right, top, bottom = margins * ax.figure.dpi / 72
    box = ax.get_window_extent()
    inner = Bbox.from_extents(box.x0 + left, box.y0 + bottom, box.x1 - right, box.y1 - top)
    if ax.figure.figure.get_layout_engine() is None and min(inner.width, inner.height) > 30:
        ax.set_position(inner.transformed(ax.figure.transSubfigure.inverted()))


def _place_legend(ax: "Axes", handles: list[Any], shift: tuple[float, float], columns: int) -> None:
    from matplotlib.transforms import ScaledTranslation

    moved = ax.transAxes + ScaledTranslation(
        shift[0] / 72, shift[1] / 72, ax.figure.dpi_scale_trans
    )
    legend = ax.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=moved,
        ncols=columns,
        frameon=False,
        fontsize=FONT,
        borderpad=0,
        borderaxespad=0,
        handletextpad=0.1,
        columnspacing=0.8,
    )
    for text in legend.get_texts():
        text.set(**_LITERAL)


def plot_forest(
    found: Findings, ax: "Axes | None", sort: bool, figure: "Figure | None" = None
) -> "Axes":
    """Draw on ``ax``; or else size ``figure``, or a new pyplot one, to fit."""
    if len(found.labels) > MAX_ROWS:
        raise InputError(
            f"A forest plot of {len(found.labels):,} rows cannot be read (the limit is "
            f"{MAX_ROWS}). Use plot_top_k() or summary_frame()."
        )
    layout, ruler = lay_out(found, sort=sort), Ruler()
    grid, ends = _Grid(layout, ruler), forest_panel.axis_range(layout.rows, found.scale)
    panel = _PANEL
    if ax is not None:
        panel = max(
            60, int(ax.get_window_extent().width * 72 / ax.figure.dpi - grid.left - grid.right)
        )
    width, null = (
        grid.left + panel + grid.right,
        float(np.clip(-ends[0] / (ends[1] - ends[0]), 0, 1)),
    )
    title = ruler.wrap(escape.line(prose.headline(found)), width, bold=True)
    caption = ruler.wrap(_caption(found), width)
    footer = ruler.wrap(" ".join(row.label for row in layout.rows if row.kind == "text"), width)
    axis_title = ruler.wrap(escape.line(layout.axis_title), panel + 2 * min(grid.left, grid.right))
    sides = _favours(
        found, ruler, (grid.left + null * panel - 4, grid.right + (1 - null) * panel - 4)
    )
    keys = sum(
        ruler.width(escape.line(sign_words(found.scale, found.method, sign).label))
        for sign in (1, -1)
    )
    legend_columns = 3 if keys + 150 < width else 1

    # Distances below the axis.
    sides_top = 20
    title_top = sides_top + _LINE * max(map(_lines, sides)) + 2
    footer_top = title_top + _LINE * _lines(axis_title) + 6
    legend_top = footer_top + (_LINE + 2) * _lines(footer)
    caption_top = legend_top + (_LINE + 3) * (4 - legend_columns) + 3
    top, bottom = (
        grid.header_height + _LINE * _lines(title) + 4,
        caption_top + _LINE * _lines(caption),
    )
    margins = np.array([grid.left, grid.right, top, bottom])
    if ax is None:
        ax = _new_axes(figure, margins, _LINE * grid.heights.sum())
    else:
        _make_room(ax, margins)

    y = np.cumsum(grid.heights) - grid.heights / 2
    forest_panel.set_axis(ax, ends, found.scale)
    handles = forest_panel.draw(ax, found, layout.rows, y)
    ax.set_ylim(grid.heights.sum(), 0)
    ax.spines[["left", "right"]].set_visible(False)
    _write_rows(ax, grid, y)
    at_null = {"xycoords": ("data", "axes fraction"), "va": "top"}
    for text, side, gap in zip(sides, ("right", "left"), (-4, 4), strict=True):
        _write(ax, text, (float(found.scale.show(0.0)), 0), (gap, -sides_top), ha=side, **at_null)
    ax.set_xlabel(axis_title, fontsize=FONT, labelpad=title_top - 17, **_LITERAL)
    _write(ax, title, (0, 1), (-grid.left, grid.header_height + 2), va="bottom", weight="bold")
    _write(ax, footer, (0, 0), (-grid.left, -footer_top), va="top")
    _write(ax, caption, (0, 0), (-grid.left, -caption_top), va="top", color="0.25")
    _place_legend(ax, handles, (-grid.left, -legend_top), legend_columns)
    return ax

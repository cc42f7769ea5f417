"""The forest plot: its words, the room that they need, and each page of it.

Lengths are in points. Text stands outside the axes, which hold only the panel.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.errors import InputError
from dirinf_sm.records.labels import capitalised
from dirinf_sm.report import escape
from dirinf_sm.report.figures import forest_panel
from dirinf_sm.report.figures.forest_grid import INDENT, LINE, Grid, is_bold, lines_in
from dirinf_sm.report.figures.forest_options import ForestOptions, text_for
from dirinf_sm.report.figures.style import FONT, Ruler, fonts_for
from dirinf_sm.report.findings import MAX_DRAWN, Findings
from dirinf_sm.report.paper import legends
from dirinf_sm.report.signs import words_for
from dirinf_sm.report.tables.layout import lay_out
from dirinf_sm.report.words import margin_words, prose

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL, _LEAST_PANEL, _MARGIN = 190, 135, 8
# A wider figure is made narrow, so that its type stays legible on an upright page.
_WIDE = 640
# How far the words for each side stand from the line between them.
_APART = 9
_ON_ONE_PAGE = 40
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def _write(
    ax: "Axes", text: str, at: tuple[float, float], shift: tuple[float, float], **style: Any
) -> None:
    """Write text at an offset in points, by default from a corner of the axes."""
    if text:
        options: dict[str, Any] = {"xycoords": "axes fraction", "fontsize": FONT} | _LITERAL | style
        ax.annotate(text, at, shift, textcoords="offset points", annotation_clip=False, **options)


def _write_rows(ax: "Axes", grid: Grid, page: Ints, y: Floats) -> None:
    from matplotlib.transforms import ScaledTranslation

    ax.set_yticks(y, [grid.labels[i] for i in page], ha="left", va="center", **_LITERAL)
    ax.tick_params(labelsize=FONT)
    ax.tick_params(axis="y", length=0, pad=grid.left)
    indent = ScaledTranslation(INDENT / 72, 0, ax.figure.dpi_scale_trans)
    in_row = {"xycoords": ("axes fraction", "data"), "ha": "right", "va": "center"}
    for i, height, label in zip(page, y, ax.get_yticklabels(), strict=True):
        row = grid.rows[i]
        label.set_fontweight("bold" if is_bold(row) else "normal")
        label.set_color("0.3" if row.kind == "note" else "black")
        if row.indented:
            label.set_transform(label.get_transform() + indent)
        _write(ax, grid.remarks[i], (1, height), (grid.remark_edge, 0), style="italic", **in_row)
        for column in grid.columns:
            heavy = row.kind == "overall" or (column.key == "adjusted" and row.sign != 0)
            text, weight = row.cells.get(column.key, ""), "bold" if heavy else "normal"
            _write(ax, text, (column.side, height), (column.edge, 0), weight=weight, **in_row)
    _write(ax, grid.heading, (0, 1), (-grid.left, 4), va="bottom", weight="bold")
    for column in grid.columns:
        at, shift = (column.side, 1), (column.edge, 4)
        _write(ax, column.heading, at, shift, ha="right", va="bottom", weight="bold")


def _sides(found: Findings) -> list[str]:
    """Return the words to the left and to the right of the line that is tested."""
    if found.scale.is_turned and found.scale.has_one_axis:
        # The good side differs from row to row.
        return ["", ""]
    if found.words.margin:
        if forest_panel.common_null(found) is None:
            return ["", ""]
        shows, good = margin_words.what_it_shows(found), margin_words.good_sign(found)
        left, right = (
            capitalised(found.words.of(sign).label)
            + (f": {shows}" if sign == good and shows else "")
            for sign in (-1, 1)
        )
    elif found.scale.benefit is None:
        return ["", ""]
    else:
        words = words_for(found.scale, strict=True)
        left, right = (capitalised(x.label) for x in (words.down, words.up))
    return [escape.line(f"← {left}"), escape.line(f"{right} →")]


def _new_axes(figure: "Figure | None", margins: Floats, panel: float, height: float) -> "Axes":
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure()
    (left, right, top, bottom) = margins + _MARGIN
    size = np.array([left + panel + right, top + height + bottom])
    figure.set_layout_engine("none")
    figure.set_size_inches(*size / 72)
    x, y, w, h = np.array([left, bottom, panel, height]) / np.tile(size, 2)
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


class _Below(NamedTuple):
    """How far below the axis each part begins, and where they all end."""

    sides: float
    axis_title: float
    footer: float
    legend: float
    caption: float
    end: float


class Forest:
    """A forest plot, measured once, so that all its pages have the same columns and axis."""

    def __init__(self, found: Findings, options: ForestOptions, width: float | None = None) -> None:
        if len(found.labels) > MAX_DRAWN:
            raise InputError(
                f"A forest plot of {len(found.labels):,} rows cannot be read (the limit is "
                f"{MAX_DRAWN}). Use plot_top_k() or summary_frame()."
            )
        layout, sides = lay_out(found, sort=options.sort), _sides(found)
        if options.beside_a_table:
            layout = replace(layout, rows=[replace(row, remark="") for row in layout.rows])
        if options.xlabel is not None:
            layout = replace(layout, axis_title=options.xlabel)
        title = text_for(options.title, " ".join(prose.headline(found)))
        caption = text_for(options.caption, legends.of_lone_forest(found))
        keys = [escape.line(f"shown {found.words.of(sign).to_be}") for sign in (1, -1)]
        labels = [row.label for row in layout.rows]
        headings = [layout.label_heading, layout.axis_title, *layout.left.values()]
        ruler = Ruler(fonts_for("".join([title, caption, *sides, *keys, *labels, *headings])))

        # The words under the axis may begin at either end of the panel.
        least = 16 + _APART + max(ruler.width(ruler.wrap(text, 60)) for text in sides)
        self.found, self.grid = found, Grid(layout, options.chosen(layout), ruler, least)
        if self.grid.left + _PANEL + self.grid.right > _WIDE:
            self.grid = Grid(layout, options.chosen(layout), ruler, least, narrow=True)
        left, right = self.grid.left, self.grid.right
        self.panel = float(np.clip(_WIDE - left - right, _LEAST_PANEL, _PANEL))
        panel = self.panel if width is None else max(60, int(width - left - right))
        self.width = left + panel + right
        natural = forest_panel.axis_range(layout.rows, found.scale)
        self.ends = (
            options.ends(found.scale, found.margins if found.scale.has_one_axis else np.empty(0))
            or natural
        )
        self.tested_at = forest_panel.share_of_axis(found, self.ends)

        def wrap(text: str, room: float = self.width, bold: bool = False) -> str:
            return "\n".join(ruler.wrap(escape.line(x), room, bold) for x in text.splitlines())

        rooms = (
            left + self.tested_at * panel - _APART,
            right + (1 - self.tested_at) * panel - _APART,
        )
        self.sides = [wrap(x, min(room, _PANEL)) for x, room in zip(sides, rooms, strict=True)]
        self.title, self.caption = wrap(title, bold=True), wrap(caption)
        self.footer = wrap(" ".join(row.label for row in layout.rows if row.kind == "text"))
        self.axis_title = wrap(escape.line(layout.axis_title), panel + 2 * min(left, right))
        self.legend_columns = 3 if sum(map(ruler.width, keys)) + 150 < self.width else 1
        self.keys = [wrap(key, self.width - 30) for key in keys]

    def _below(self, last: bool) -> _Below:
        sides = 20
        axis_title = sides + LINE * max(map(lines_in, self.sides)) + 2
        footer = axis_title + LINE * lines_in(self.axis_title) + 6
        legend = footer + (LINE + 2) * (lines_in(self.footer) if last else 0)
        used = [
            key for key, sign in zip(self.keys, (1, -1), strict=True) if sign in self.found.signs
        ]
        key_lines = 1 + sum(map(lines_in, used)) if self.legend_columns == 1 else 1
        caption = legend + (LINE + 3) * key_lines + 3
        end = caption + LINE * (lines_in(self.caption) if last else 0)
        return _Below(sides, axis_title, footer, legend, caption, end)

    def _margins(self, first: bool, last: bool) -> Floats:
        top = self.grid.header_height + LINE * (lines_in(self.title) if first else 0) + 4
        return np.array([self.grid.left, self.grid.right, top, self._below(last).end])

    @property
    def inches_wide(self) -> float:
        return (self.width + 2 * _MARGIN) / 72

    def pages(self, inches_high: float = np.inf) -> "list[Figure]":
        """Draw on figures of its own, which leave the user's pyplot windows alone."""
        from matplotlib.figure import Figure

        if len(self.found.labels) <= _ON_ONE_PAGE:
            inches_high = np.inf
        around = self._margins(True, True)[2:].sum() + 2 * _MARGIN
        pages, figures = self.grid.pages(max(72 * inches_high - around, 10 * LINE)), []
        for page in pages:
            first, last = page is pages[0], page is pages[-1]
            figures.append(Figure())
            height = LINE * self.grid.heights[page].sum()
            self._draw(
                _new_axes(figures[-1], self._margins(first, last), self.panel, height),
                page,
                first,
                last,
            )
        return figures

    def draw_whole(self, ax: "Axes | None") -> "Axes":
        margins = self._margins(True, True)
        if ax is None:
            ax = _new_axes(None, margins, self.panel, LINE * self.grid.heights.sum())
        else:
            _make_room(ax, margins)
        self._draw(ax, np.arange(len(self.grid.rows)), True, True)
        return ax

    def _draw(self, ax: "Axes", page: Ints, first: bool, last: bool) -> None:
        from matplotlib.text import Text

        grid, below, heights = self.grid, self._below(last), self.grid.heights[page]
        y = np.cumsum(heights) - heights / 2
        forest_panel.set_axis(ax, self.ends, self.found.scale)
        rows = [grid.rows[i] for i in page]
        handles = forest_panel.draw(ax, self.found, rows, y, heights, self.keys)
        ax.set_ylim(heights.sum(), 0)
        ax.spines[["left", "right"]].set_visible(False)
        _write_rows(ax, grid, page, y)
        for text, side, gap in zip(self.sides, ("right", "left"), (-_APART, _APART), strict=True):
            _write(ax, text, (self.tested_at, 0), (gap, -below.sides), ha=side, va="top")
        ax.set_xlabel(self.axis_title, fontsize=FONT, labelpad=below.axis_title - 17, **_LITERAL)
        top = -grid.left, grid.header_height + 2
        _write(ax, self.title if first else "", (0, 1), top, va="bottom", weight="bold")
        _write(ax, self.footer if last else "", (0, 0), (-grid.left, -below.footer), va="top")
        _write(
            ax,
            self.caption if last else "",
            (0, 0),
            (-grid.left, -below.caption),
            va="top",
            color="0.25",
        )
        _place_legend(ax, handles, (-grid.left, -below.legend), self.legend_columns)
        for drawn in ax.findobj(Text):
            drawn.set_fontfamily(grid.ruler.families)


def plot_forest(found: Findings, ax: "Axes | None", options: ForestOptions) -> "Axes":
    """Draw on ``ax``, or else on a new pyplot figure that is sized to fit."""
    width = None if ax is None else ax.get_window_extent().width * 72 / ax.figure.dpi
    return Forest(found, options, width).draw_whole(ax)

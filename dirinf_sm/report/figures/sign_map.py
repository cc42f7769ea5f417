"""Families by segments, coloured by estimate and marked where a sign is identified.

Lengths are in points.
"""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.report import escape
from dirinf_sm.report.figures import sign_cells
from dirinf_sm.report.figures.forest import make_room
from dirinf_sm.report.figures.forest_grid import GAP, LINE, lines_in
from dirinf_sm.report.figures.forest_options import ForestOptions, text_for
from dirinf_sm.report.figures.forest_text import LITERAL, place_legend, write
from dirinf_sm.report.figures.sign_cells import MOST_COLUMNS
from dirinf_sm.report.figures.style import FONT, Ruler, fonts_for, side_style
from dirinf_sm.report.numbers import plural
from dirinf_sm.report.paper import families as paper
from dirinf_sm.report.tables import families as tables
from dirinf_sm.report.words.families import FamilyWords, Side

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARGIN, _WIDEST_GRID, _LEAST_WIDTH = 8, 640, 400
_BARE_CELL, _FOR_A_MARK, _LABEL = 16, 11, 150
_STROKES = {"+": 0.6, "_": 0.6, "x": 1.4}
# Black text must read on the darkest cell.
_DARKEST = 0.7


def _size_of(ax: "Axes") -> Floats:
    return np.array(ax.get_window_extent().size) * 72 / ax.figure.dpi


class SignMap:
    """The picture, measured once. ``box`` is the size of the user's axes, if it must fit those."""

    # What the cells say, if that fits; the width of them all; and the height of one.
    texts: list[list[str]] | None
    grid: float
    row: float

    def __init__(
        self, words: FamilyWords, options: ForestOptions, box: Floats | None = None
    ) -> None:
        words.view.require_few()
        self.words, self.shown, segments = words, words.view.shown, words.view.segment_names
        sizes = [len(x.segments) for x in self.shown]
        self.cells, kept = sign_cells.aligned(self.shown, len(segments))
        if words.view.is_packed:
            self.cells, kept = sign_cells.packed(self.shown), kept[:0]
        left_out = [words.omission(), self._left_out(sum(sizes), len(segments))]
        footer = " ".join(filter(None, [*left_out, *tables.caution_key(words)]))
        caption = [
            *paper.of_map(words),
            *words.margins(),
            words.guarantee(),
            *paper.benefits(words),
        ]
        title = text_for(options.title, " ".join(words.headline()))
        below = text_for(options.caption, " ".join([*caption, *paper.limitations(words)]))
        labels, columns = tables.row_labels(words), [segments[i] for i in kept]
        holds = paper.what_cells_hold(words)
        every = [title, holds, below, footer, words.family_heading, *labels, *segments]
        self.ruler = ruler = Ruler(fonts_for("".join(every)))
        self.labels = [ruler.wrap(escape.line(x), _LABEL) for x in labels]
        self.heading = ruler.wrap(escape.line(words.family_heading), _LABEL, bold=True)
        self.left = GAP + max(ruler.width(self.heading, True), *map(ruler.width, self.labels))
        self._measure_counts()
        self._measure_cells(columns, None if box is None else box[0] - self.left - self.right)
        self.width = (
            max(self.left + self.grid + self.right, _LEAST_WIDTH) if box is None else box[0]
        )
        self.title = ruler.paragraphs(title, self.width, bold=True)
        self.holds, self.footer, self.caption = (
            ruler.paragraphs(x, self.width) for x in (holds, footer, below)
        )
        if box is not None:
            row = (box[1] - self._above - self._below[-1]) / len(self.shown)
            self.texts, self.row = self.texts if row >= self.row else None, max(row, LINE)

    def _left_out(self, effects: int, segments: int) -> str:
        if not (left := effects - np.count_nonzero(self.cells >= 0)):
            return ""
        noun = plural(self.words.segment)
        if self.words.view.is_packed:
            return f"A row shows its {MOST_COLUMNS} strongest {noun}, which leaves out {left:,}."
        return f"The columns are the {MOST_COLUMNS} of {segments:,} {noun} with the most evidence."

    def _texts(self, room: float) -> tuple[list[list[str]] | None, float]:
        """Return what the cells say, if that fits, and how wide a cell must be."""
        view = self.words.view
        for with_names in (True, False) if view.is_packed else (False,):
            texts = sign_cells.texts(view, self.cells, with_names)
            lines = {y for row in texts for x in row for y in x.split("\n")}
            # Measuring is slow, and the widest is among the longest.
            cell = 8 + max(map(self.ruler.width, sorted(sorted(lines), key=len)[-8:]))
            if any(lines) and cell * self.cells.shape[1] <= room:
                return texts, cell
        return None, _BARE_CELL

    def _upright(self, name: str, cell: float) -> str:
        wrapped = self.ruler.wrap(escape.line(name), _LABEL * 2 / 3)
        return wrapped if LINE * lines_in(wrapped) <= cell else escape.line(name)

    def _measure_cells(self, columns: list[str], grid: float | None) -> None:
        ruler, count = self.ruler, self.cells.shape[1]
        self.texts, cell = self._texts(grid or _WIDEST_GRID)
        # Names lie flat if the cells need hardly grow for that.
        room = max(1.15 * cell, min(300 / count, 90)) if grid is None else grid / count
        flat = [ruler.wrap(escape.line(x), room - 4) for x in columns]
        needed = 4 + max(map(ruler.width, flat), default=0)
        self.is_flat = needed <= room and all(lines_in(x) <= 3 for x in flat)
        self.columns = flat if self.is_flat else [self._upright(x, cell) for x in columns]
        self.grid = count * (max(cell, needed) if self.is_flat else cell)
        tall = [LINE * lines_in(x) if self.is_flat else ruler.width(x) for x in self.columns]
        self.header = 6 + max(
            [*tall, *(LINE * lines_in(x) for x in (self.heading, *self.headings))]
        )
        lines = max(map(lines_in, [*self.labels, *(x for line in self.counts for x in line)]))
        in_cells = max((lines_in(x) for line in self.texts or [] for x in line), default=0)
        self.row = max(_BARE_CELL, LINE * lines + 2, LINE * in_cells + _FOR_A_MARK)

    def _measure_counts(self) -> None:
        ruler, counts = self.ruler, tables.counts_of(self.words)
        self.headings = [
            "\n".join(ruler.wrap(x, 70, bold=True) for x in heading.split("\n"))
            for heading in counts.headings
        ]
        self.counts = [[ruler.wrap(x, 220) for x in line] for line in counts.cells]
        widths = [
            GAP + max(ruler.width(heading, True), *(ruler.width(x[j]) for x in self.counts))
            for j, heading in enumerate(self.headings)
        ]
        self.starts, self.right = GAP + np.cumsum([0, *widths[:-1]]), sum(widths)

    def _style(self, side: Side) -> tuple[str, str]:
        return side_style(side.sign, side.worth, self.words.view.shows_benefits)

    def _handles(self) -> list[Any]:
        """A swatch for each colour, and then each mark that is used."""
        from matplotlib.colors import to_rgba
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        swatches, marks = dict[tuple[str, str], None](), dict[tuple[str, str], None]()
        for family in sorted(self.shown, key=lambda x: not self.words.view.good[x.number]):
            for side in self.words.sides(family.number):
                marker, colour = self._style(side)
                swatches[colour, side.look] = None
                if side.sign in family.found.signs:
                    marks[marker, side.word] = None
        style: dict[str, Any] = {"linestyle": "", "color": "black", "markersize": 5, "mew": 1.3}
        return [
            *(Patch(facecolor=to_rgba(x, _DARKEST), label=f"looks {word}") for x, word in swatches),
            *(Line2D([], [], marker=x, label=f"shown {word}", **style) for x, word in marks),
        ]

    def _legend_shape(self) -> tuple[int, int]:
        """Return its columns and its lines."""
        widths = [self.ruler.width(x.get_label()) + 34 for x in self._handles()]
        columns = int(np.clip(self.width // max(widths), 1, len(widths)))
        return columns, -(-len(widths) // columns)

    @property
    def inches_wide(self) -> float:
        return (self.width + 2 * _MARGIN) / 72

    @property
    def _under_the_title(self) -> float:
        return self.header + LINE * lines_in(self.holds) + 6

    @property
    def _above(self) -> float:
        return self._under_the_title + LINE * lines_in(self.title)

    @property
    def _below(self) -> Floats:
        """How far under the grid the legend, the footer and the caption begin, and all end."""
        legend = (LINE + 3) * self._legend_shape()[1] + 4
        return np.cumsum([6, legend, LINE * lines_in(self.footer), LINE * lines_in(self.caption)])

    def _draw_cells(self, ax: "Axes", rows: Ints) -> None:
        from matplotlib.collections import PatchCollection
        from matplotlib.colors import to_rgb
        from matplotlib.patches import Rectangle

        fill, outlines = np.ones((*self.cells[rows].shape, 3)), []
        marks: dict[str, list[tuple[float, float]]] = {}
        for y, row in enumerate(rows):
            family, depths = self.shown[row], sign_cells.depths(self.shown[row])
            styles = {x.sign: self._style(x) for x in self.words.sides(family.number)}
            for x, i in ((x, i) for x, i in enumerate(self.cells[row]) if i >= 0):
                lean, sign = (1 if family.distance[i] > 0 else -1), family.found.signs[i]
                fill[y, x] -= _DARKEST * depths[i] * (1 - np.array(to_rgb(styles[lean][1])))
                if text := self.texts[row][x] if self.texts else "":
                    at = (x, y + 4 / self.row * bool(sign))
                    ax.text(*at, text, ha="center", va="center", size=FONT, **LITERAL)
                if sign:
                    outlines.append(Rectangle((x - 0.47, y - 0.45), 0.94, 0.9))
                    marks.setdefault(styles[sign][0], []).append(
                        (x, y - LINE * lines_in(text) / 2 / self.row)
                    )
                elif not text and np.isfinite(family.distance[i]):
                    # In grey, the two colours are one.
                    is_up = (lean > 0) != family.found.facts.reversed[i]
                    marks.setdefault("+" if is_up else "_", []).append((x, y))
        edges = (np.arange(size + 1) - 0.5 for size in fill.shape[1::-1])
        ax.pcolormesh(*edges, fill, edgecolors="0.88", linewidth=0.4)
        ax.add_collection(PatchCollection(outlines, facecolor="none", edgecolor="black", lw=1))
        for marker, points in marks.items():
            style: dict[str, Any] = {
                "linewidths": _STROKES.get(marker, 0),
                "label": marker,
                "zorder": 3,
            }
            across, down = np.transpose(points)
            ax.scatter(
                across, down, 16 if marker in _STROKES else 26, "black", marker=marker, **style
            )

    def draw(self, ax: "Axes", rows: Ints) -> None:
        from matplotlib.text import Text

        self._draw_cells(ax, rows)
        ax.set(xlim=(-0.5, self.cells.shape[1] - 0.5), ylim=(len(rows) - 0.5, -0.5))
        ax.grid(False)
        ax.spines[:].set_visible(False)
        ax.xaxis.tick_top()
        turn = 0 if self.is_flat else 90
        ax.set_xticks(range(len(self.columns)), self.columns, rotation=turn, **LITERAL)
        ax.set_yticks(range(len(rows)), [self.labels[i] for i in rows], ha="left", **LITERAL)
        ax.tick_params(length=0, labelsize=FONT)
        ax.tick_params(axis="y", pad=self.left)
        write(ax, self.heading, (0, 1), (-self.left, 4), va="bottom", weight="bold")
        in_row = {"xycoords": ("axes fraction", "data"), "va": "center"}
        for j, (heading, start) in enumerate(zip(self.headings, self.starts, strict=True)):
            write(ax, heading, (1, 1), (start, 4), va="bottom", weight="bold")
            for y, row in enumerate(rows):
                write(ax, self.counts[row][j], (1, y), (start, 0), **in_row)
        write(ax, self.holds, (0, 1), (-self.left, self.header + 2), va="bottom", style="italic")
        write(
            ax, self.title, (0, 1), (-self.left, self._under_the_title), va="bottom", weight="bold"
        )
        legend, footer, caption, _ = self._below
        place_legend(ax, self._handles(), (-self.left, -legend), self._legend_shape()[0], gap=0.5)
        write(ax, self.footer, (0, 0), (-self.left, -footer), va="top")
        write(ax, self.caption, (0, 0), (-self.left, -caption), va="top", color="0.25")
        for drawn in ax.findobj(Text):
            drawn.set_fontfamily(self.ruler.families)

    def _new_axes(self, figure: "Figure", rows: int) -> "Axes":
        bottom, height = _MARGIN + self._below[-1], rows * self.row
        size = np.array([self.width + 2 * _MARGIN, bottom + height + self._above + _MARGIN])
        figure.set_layout_engine("none")
        figure.set_size_inches(*size / 72)
        x, y, w, h = np.array([_MARGIN + self.left, bottom, self.grid, height]) / np.tile(size, 2)
        return figure.add_axes((x, y, w, h))

    def pages(self, inches_high: float = np.inf) -> "list[Figure]":
        """Draw on figures of its own, which leave the user's pyplot windows alone."""
        from matplotlib.figure import Figure

        room, figures = max(72 * inches_high - self._above - self._below[-1], 10 * self.row), []
        count = max(1, int(np.ceil(len(self.shown) * self.row / room)))
        for rows in np.array_split(np.arange(len(self.shown)), count):
            figures.append(Figure())
            self.draw(self._new_axes(figures[-1], len(rows)), rows)
        return figures

    def draw_whole(self, ax: "Axes | None") -> "Axes":
        """Draw on ``ax``, or else on a new pyplot figure that is sized to fit."""
        if ax is None:
            import matplotlib.pyplot as plt

            ax = self._new_axes(plt.figure(), len(self.shown))
        else:
            # The rows come first, and the words get what is left.
            height, around = _size_of(ax)[1], np.array([self._above, self._below[-1]])
            if (lacking := len(self.shown) * self.row + around.sum() - height) > 1:
                warnings.warn(
                    f"The axes are {lacking / 72:.1f} inches too short for the picture and its "
                    "text. Make them taller, pass title=False or caption=False, or leave out ax=.",
                    stacklevel=4,
                )
                around = np.maximum(around - [0, lacking], 0)
            make_room(ax, np.array([self.left, self.right, *around]))
        self.draw(ax, np.arange(len(self.shown)))
        return ax


def plot_signs(words: FamilyWords, ax: "Axes | None", options: ForestOptions) -> "Axes":
    return SignMap(words, options, None if ax is None else _size_of(ax)).draw_whole(ax)

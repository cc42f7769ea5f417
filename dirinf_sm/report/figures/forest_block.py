"""One panel of a forest plot with its columns: the whole plot, or one endpoint's part of it.

Lengths are in points. Text stands outside the axes, which hold only the panel.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dirinf_sm._typing import Ints
from dirinf_sm.records.labels import capitalised
from dirinf_sm.report import escape
from dirinf_sm.report.figures import forest_panel
from dirinf_sm.report.figures.forest_grid import GAP, LINE, Grid, lines_in
from dirinf_sm.report.figures.forest_options import ForestOptions
from dirinf_sm.report.figures.forest_text import LITERAL, write, write_rows
from dirinf_sm.report.figures.style import FONT, Ruler
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.signs import words_for
from dirinf_sm.report.tables.layout import Layout
from dirinf_sm.report.words import margin_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANEL, _LEAST_PANEL = 190, 135
# A wider figure is made narrow, so that its type stays legible on an upright page.
_WIDE = 640
# How far the words for each side stand from the line between them, and below the axis.
_APART, _SIDES = 9, 20


def sides_of(found: Findings, left: int = -1) -> list[str]:
    """Return the words on each side of the line that is tested. ``left`` is the sign there."""
    words, shows = found.words, ""
    if words.margin:
        shows = margin_words.what_it_shows(found)
        if forest_panel.common_null(found) is None:
            return ["", ""]
    elif found.scale.benefit is None:
        return ["", ""]
    else:
        words = words_for(found.scale, strict=True)
    first, second = (
        capitalised(words.of(sign).label)
        + (f": {shows}" if shows and sign == margin_words.good_sign(found) else "")
        for sign in (left, -left)
    )
    return [escape.line(f"← {first}"), escape.line(f"{second} →")]


def without_labels(layout: Layout) -> Layout:
    return replace(layout, label_heading="", rows=[replace(x, label="") for x in layout.rows])


class Block:
    """It is measured once, so that all its pages have the same columns and axis."""

    def __init__(
        self,
        found: Findings,
        layout: Layout,
        options: ForestOptions,
        ruler: Ruler,
        sides: list[str],
        *,
        heading: str = "",
        is_reversed: bool = False,
    ) -> None:
        self.found, self.layout, self.ruler = found, layout, ruler
        self._sides, self._heading, self.is_reversed = sides, heading, is_reversed
        margins = found.margins if found.scale.has_one_axis else np.empty(0)
        natural = forest_panel.axis_range(layout.rows, found.scale)
        self.ends = options.ends(found.scale, margins) or natural
        share = forest_panel.share_of_axis(found, self.ends, forest_panel.common_null(found) or 0.0)
        self.tested_at = 1 - share if is_reversed else share
        # The words under the axis may begin at either end of the panel. Beside other panels, its
        # width is known, and so is the room that they have within it.
        least = np.full(2, 16 + _APART + max(ruler.width(ruler.wrap(x, 60)) for x in sides))
        if heading:
            least -= 12 + _LEAST_PANEL * np.array([self.tested_at, 1 - self.tested_at])
        columns = options.chosen(layout)
        self.grid = Grid(layout, columns, ruler, least)
        if heading or self.grid.left + _PANEL + self.grid.right > _WIDE:
            self.grid = Grid(layout, columns, ruler, least, narrow=True)
        spare = _WIDE - self.grid.left - self.grid.right
        self.panel = _LEAST_PANEL if heading else float(np.clip(spare, _LEAST_PANEL, _PANEL))

    @property
    def width(self) -> float:
        return self.grid.left + self.panel + self.grid.right

    @property
    def sides(self) -> list[str]:
        rooms = (
            self.grid.left + self.tested_at * self.panel - _APART,
            self.grid.right + (1 - self.tested_at) * self.panel - _APART,
        )
        pairs = zip(self._sides, rooms, strict=True)
        return [self.ruler.paragraphs(x, min(room, _PANEL)) for x, room in pairs]

    @property
    def axis_title(self) -> str:
        room = self.panel + 2 * min(self.grid.left, self.grid.right)
        return self.ruler.paragraphs(escape.line(self.layout.axis_title), room)

    @property
    def _columns_begin(self) -> float:
        """How far to the left of the panel its own columns reach."""
        return self.grid.columns_left if self.grid.has_labels else self.grid.left - GAP

    @property
    def heading(self) -> str:
        room = self._columns_begin + self.panel + self.grid.right
        return self.ruler.paragraphs(escape.line(self._heading), room, bold=True)

    @property
    def above(self) -> float:
        return self.grid.header_height + (LINE * lines_in(self.heading) + 4 if self.heading else 0)

    @property
    def _to_axis_title(self) -> float:
        return _SIDES + LINE * max(map(lines_in, self.sides)) + 2

    @property
    def below(self) -> float:
        return self._to_axis_title + LINE * lines_in(self.axis_title) + 6

    def _write_heading(self, ax: "Axes", header: float) -> None:
        from matplotlib.lines import Line2D
        from matplotlib.transforms import ScaledTranslation

        start, end = -self._columns_begin, self.panel + self.grid.right
        middle = (start + end) / 2, header + 1
        write(ax, self.heading, (0, 1), middle, ha="center", va="bottom", weight="bold")
        raised = ax.transAxes + ScaledTranslation(0, (header - 3) / 72, ax.figure.dpi_scale_trans)
        ends = np.array([start, end]) / self.panel
        rule = Line2D(ends, [1, 1], linewidth=0.8, color="0.15", transform=raised, clip_on=False)
        ax.add_artist(rule)

    def draw(self, ax: "Axes", page: Ints, header: float) -> None:
        """``header`` is the height of the tallest headings of columns beside it."""
        grid, heights = self.grid, self.grid.heights[page]
        y = np.cumsum(heights) - heights / 2
        forest_panel.set_axis(ax, self.ends, self.found.scale)
        rows = [grid.rows[i] for i in page]
        forest_panel.draw(ax, self.found, rows, y, heights, self.is_reversed)
        ax.set_ylim(heights.sum(), 0)
        ax.spines[["left", "right"]].set_visible(False)
        write_rows(ax, grid, page, y)
        for text, side, gap in zip(self.sides, ("right", "left"), (-_APART, _APART), strict=True):
            write(ax, text, (self.tested_at, 0), (gap, -_SIDES), ha=side, va="top")
        ax.set_xlabel(self.axis_title, fontsize=FONT, labelpad=self._to_axis_title - 17, **LITERAL)
        if self._heading:
            self._write_heading(ax, header)

"""The forest plot: its blocks, the words around them, and each page of it.

Lengths are in points. A trial's endpoints have a block each. Those side by side make a band.
"""

from dataclasses import replace
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.errors import InputError
from dirinf_sm.records.labels import capitalised
from dirinf_sm.report import escape
from dirinf_sm.report.figures import forest_panel
from dirinf_sm.report.figures.forest_block import Block, sides_of, without_labels
from dirinf_sm.report.figures.forest_grid import GAP, LINE, lines_in
from dirinf_sm.report.figures.forest_options import ForestOptions, text_for
from dirinf_sm.report.figures.forest_text import place_legend, write
from dirinf_sm.report.figures.style import Ruler, fonts_for
from dirinf_sm.report.findings import MAX_DRAWN, Findings
from dirinf_sm.report.paper import legends
from dirinf_sm.report.tables.layout import Layout, lay_out
from dirinf_sm.report.words import prose
from dirinf_sm.report.words.naming import with_benefit_left

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARGIN, _ON_ONE_PAGE, _MOST_ACROSS = 8, 40, 3


def make_room(ax: "Axes", margins: Floats) -> None:
    """Shrink the user's axes so that the text fits in their place, unless a layout engine will."""
    from matplotlib.transforms import Bbox

    left, right, top, bottom = margins * ax.figure.dpi / 72
    box = ax.get_window_extent()
    inner = Bbox.from_extents(box.x0 + left, box.y0 + bottom, box.x1 - right, box.y1 - top)
    if ax.figure.figure.get_layout_engine() is None and min(inner.width, inner.height) > 30:
        ax.set_position(inner.transformed(ax.figure.transSubfigure.inverted()))


def _layout(found: Findings, options: ForestOptions, has_remarks: bool) -> Layout:
    layout = lay_out(found, sort=options.sort)
    if not has_remarks:
        layout = replace(layout, rows=[replace(row, remark="") for row in layout.rows])
    return layout if options.xlabel is None else replace(layout, axis_title=options.xlabel)


def _sorted_alike(found: Findings) -> list[Findings]:
    """Endpoints share their rows, so all follow the estimates of the first."""
    estimate = found.trials[0].effects.estimate
    assert estimate is not None
    orders = [np.argsort(-estimate[x.rows], kind="stable") for x in found.trials[0].sections]
    return [
        replace(
            own,
            sections=tuple(
                replace(x, rows=x.rows[order], labels=x.labels[order])
                for x, order in zip(own.sections, orders, strict=True)
            ),
        )
        for own in found.trials
    ]


def _named_rows(layout: Layout, name: str) -> Layout:
    """Without subgroups, an endpoint's name labels its rows."""
    rows = layout.rows
    labels = [name] if len(rows) == 1 else [f"{name}: {x.label}" for x in rows]
    named = [replace(row, label=x) for row, x in zip(rows, labels, strict=True)]
    return replace(layout, label_heading="", rows=named)


def _of_endpoints(found: Findings, options: ForestOptions, ruler: Ruler) -> list[list[Block]]:
    size, is_left = len(found.endpoints), with_benefit_left(found)
    across = ceil(size / ceil(size / _MOST_ACROSS)) if found.has_subgroups else 1
    each, blocks = _sorted_alike(found) if options.sort else found.trials, []
    for i, (endpoint, own) in enumerate(zip(found.endpoints, each, strict=True)):
        chosen, name = options.for_endpoint(found, i, across), capitalised(endpoint.name)
        layout = _layout(own, chosen, has_remarks=False)
        layout = layout if own.sections else _named_rows(layout, name)
        blocks.append(
            Block(
                own,
                without_labels(layout) if i % across else layout,
                chosen,
                ruler,
                sides_of(own, 1 if is_left else -1),
                heading=name if own.sections else "",
                is_reversed=own.scale.is_turned != is_left,
            )
        )
    bands = [blocks[i : i + across] for i in range(0, size, across)]
    left, panel = max(x[0].grid.left for x in bands), min(x[0].panel for x in bands)
    for first, *others in bands:
        first.grid.left, first.panel = left, panel
        for block in others:
            block.grid.heights = first.grid.heights
    return bands


class _Strip(NamedTuple):
    """Some rows of a band."""

    band: list[Block]
    rows: Ints

    @property
    def header(self) -> float:
        return max(x.grid.header_height for x in self.band)

    @property
    def heights(self) -> Floats:
        """Above the panels, of the panels, and below them."""
        above = self.header + max(x.above - x.grid.header_height for x in self.band)
        panel = LINE * self.band[0].grid.heights[self.rows].sum()
        return np.array([above, panel, max(x.below for x in self.band)])


class Forest:
    """A forest plot, measured once. ``width`` is that of the user's axes, if it must fit those."""

    def __init__(self, found: Findings, options: ForestOptions, width: float | None = None) -> None:
        if len(found.labels) > MAX_DRAWN:
            raise InputError(
                f"A forest plot of {len(found.labels):,} rows cannot be read (the limit is "
                f"{MAX_DRAWN}). Use plot_top_k() or summary_frame()."
            )
        title = text_for(options.title, " ".join(prose.headline(found)))
        caption = text_for(options.caption, legends.of_lone_forest(found))
        keys = [escape.line(f"shown {found.words.of(sign).to_be}") for sign in (1, -1)]
        # Where the good side differs from row to row, no words can name it.
        sides = ["", ""] if found.scale.is_turned and found.scale.has_one_axis else sides_of(found)
        layouts = [lay_out(x) for x in found.trials or [found]]
        words = [
            *(x.name for x in found.endpoints),
            *(row.label for x in layouts for row in x.rows),
            *(text for x in layouts for text in (x.label_heading, x.axis_title, *x.left.values())),
        ]
        ruler = Ruler(
            fonts_for("".join([title, caption, str(options.xlabel), *sides, *keys, *words]))
        )
        if found.endpoints:
            self.bands = _of_endpoints(found, options, ruler)
        else:
            options = options.for_one_panel()
            layout = _layout(found, options, has_remarks=not options.beside_a_table)
            self.bands = [[Block(found, layout, options, ruler, sides)]]
        first = self.bands[0][0]
        if width is not None:
            first.panel = max(60, int(width - first.grid.left - first.grid.right))
        self.found, self.ruler = found, ruler
        self.width = max(sum(x.width + GAP for x in band) - GAP for band in self.bands)
        self.title = ruler.paragraphs(title, self.width, bold=True)
        self.caption = ruler.paragraphs(caption, self.width)
        footer = " ".join(row.label for row in first.layout.rows if row.kind == "text")
        self.footer = ruler.paragraphs(footer, self.width)
        self.legend_columns = 3 if sum(map(ruler.width, keys)) + 150 < self.width else 1
        self.keys = [ruler.paragraphs(key, self.width - 30) for key in keys]

    @property
    def columns(self) -> list[str]:
        """The keys of those that are drawn."""
        return [x.key for band in self.bands for block in band for x in block.grid.columns]

    @property
    def inches_wide(self) -> float:
        return (self.width + 2 * _MARGIN) / 72

    def _above(self, first: bool) -> float:
        return LINE * (lines_in(self.title) if first else 0) + 4

    def _below(self, last: bool) -> Floats:
        """Return how far under the last strip the legend and the caption begin, and end."""
        legend = (LINE + 2) * (lines_in(self.footer) if last else 0)
        used = [
            key for key, sign in zip(self.keys, (1, -1), strict=True) if sign in self.found.signs
        ]
        key_lines = 1 + sum(map(lines_in, used)) if self.legend_columns == 1 else 1
        caption = legend + (LINE + 3) * key_lines + 3
        return np.array([legend, caption, caption + LINE * (lines_in(self.caption) if last else 0)])

    def _strips(self, room: float) -> list[list[_Strip]]:
        """Share the bands out over pages, and split only those that have many rows."""
        pages: list[list[_Strip]] = []
        used = np.inf
        for band in self.bands:
            above, _, below = _Strip(band, np.arange(0)).heights
            # Panels side by side are shrunk already, and would be illegible if shrunk further.
            is_short = len(band) == 1 and len(band[0].found.labels) <= _ON_ONE_PAGE
            own = np.inf if is_short else max(room - above - below, 10 * LINE)
            for strip in (_Strip(band, rows) for rows in band[0].grid.pages(own)):
                if not pages or used + strip.heights.sum() > room:
                    pages, used = [*pages, []], 0
                pages[-1].append(strip)
                used += strip.heights.sum()
        return pages

    def pages(self, inches_high: float = np.inf) -> "list[Figure]":
        """Draw on figures of its own, which leave the user's pyplot windows alone."""
        from matplotlib.figure import Figure

        around = self._above(True) + self._below(True)[-1] + 2 * _MARGIN
        pages, figures = self._strips(72 * inches_high - around), []
        for page in pages:
            figures.append(Figure())
            first, last = page is pages[0], page is pages[-1]
            self._draw(self._new_axes(figures[-1], page, first, last), page, first, last)
        return figures

    def draw_whole(self, ax: "Axes | None") -> "Axes":
        (page,) = self._strips(np.inf)
        if ax is None:
            import matplotlib.pyplot as plt

            axes = self._new_axes(plt.figure(), page, True, True)
        else:
            (above, _, below), grid, axes = page[0].heights, self.bands[0][0].grid, [[ax]]
            top, bottom = above + self._above(True), below + self._below(True)[-1]
            make_room(ax, np.array([grid.left, grid.right, top, bottom]))
        self._draw(axes, page, True, True)
        return axes[0][0]

    def _new_axes(
        self, figure: "Figure", page: list[_Strip], first: bool, last: bool
    ) -> "list[list[Axes]]":
        bottom = _MARGIN + self._below(last)[-1] + sum(x.heights.sum() for x in page)
        size = np.array([self.width + 2 * _MARGIN, bottom + self._above(first) + _MARGIN])
        figure.set_layout_engine("none")
        figure.set_size_inches(*size / 72)
        axes: list[list[Axes]] = []
        for strip in page:
            (above, height, below), left = strip.heights, float(_MARGIN)
            bottom -= above + height
            axes.append([])
            for block in strip.band:
                box = np.array([left + block.grid.left, bottom, block.panel, height])
                x, y, w, h = box / np.tile(size, 2)
                axes[-1].append(figure.add_axes((x, y, w, h)))
                left += block.width + GAP
            bottom -= below
        return axes

    def _draw(self, axes: "list[list[Axes]]", page: list[_Strip], first: bool, last: bool) -> None:
        from matplotlib.text import Text

        for strip, own in zip(page, axes, strict=True):
            for block, ax in zip(strip.band, own, strict=True):
                block.draw(ax, strip.rows, strip.header)
        left, end = -self.bands[0][0].grid.left, axes[-1][0]
        top = left, page[0].heights[0] + 2
        write(axes[0][0], self.title if first else "", (0, 1), top, va="bottom", weight="bold")
        footer = page[-1].heights[2]
        legend, caption, _ = footer + self._below(last)
        write(end, self.footer if last else "", (0, 0), (left, -footer), va="top")
        write(end, self.caption if last else "", (0, 0), (left, -caption), va="top", color="0.25")
        handles = forest_panel.legend_handles(self.found, self.keys)
        place_legend(end, handles, (left, -legend), self.legend_columns)
        for drawn in (x for own in axes for ax in own for x in ax.findobj(Text)):
            drawn.set_fontfamily(self.ruler.families)


def plot_forest(found: Findings, ax: "Axes | None", options: ForestOptions) -> "Axes":
    """Draw on ``ax``, or else on a new pyplot figure that is sized to fit."""
    if ax is not None and len(found.endpoints) > 1:
        raise InputError(
            "Each endpoint has axes of its own, so the plot needs a whole figure. Leave out ax=, "
            "and take the figure from the axes that are returned."
        )
    width = None if ax is None else ax.get_window_extent().width * 72 / ax.figure.dpi
    return Forest(found, options, width).draw_whole(ax)

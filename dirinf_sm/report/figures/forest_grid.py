"""Where each column and row of a forest plot stands. Lengths are in points."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.report import escape
from dirinf_sm.report.figures.style import FONT, Ruler
from dirinf_sm.report.tables.layout import Layout, Row

GAP, LINE, INDENT = 10, 1.3 * FONT, 9
_LABEL, _ARM_HEADING, _REMARK, _NOTE = 190, 80, 200, 170
_NARROW_LABEL, _NARROW_ARM = 130, 60


def lines_in(text: str) -> int:
    return text.count("\n") + 1 if text else 0


def is_bold(row: Row) -> bool:
    return row.kind in ("heading", "overall")


def _leads(row: Row) -> bool:
    return row.kind == "heading" or row.begins_a_block


def _with_sizes_last(columns: dict[str, str]) -> list[str]:
    return sorted(
        columns, key=lambda key: (key.startswith("control"), not key.endswith(("mean", "time")))
    )


@dataclass(frozen=True)
class GridColumn:
    key: str
    heading: str
    # Its right edge, from the left (side 0) or right (side 1) edge of the panel.
    side: int
    edge: float


class Grid:
    """``left`` and ``right`` are the room on each side of the panel, at least ``least``."""

    def __init__(
        self,
        layout: Layout,
        columns: tuple[dict[str, str], dict[str, str]],
        ruler: Ruler,
        least: Floats,
        narrow: bool = False,
    ) -> None:
        self._label_room, self._arm_room = (
            (_NARROW_LABEL, _NARROW_ARM) if narrow else (_LABEL, _ARM_HEADING)
        )
        self.ruler, self.rows = ruler, [row for row in layout.rows if row.kind != "text"]
        self.heading = ruler.wrap(escape.line(layout.label_heading), self._label_room, bold=True)
        self.columns: list[GridColumn] = []
        has_notes = any(row.kind == "note" for row in self.rows)
        self.left = max(least[0], self._place_left(columns[0]), _NOTE * has_notes)
        self.right = max(least[1], self._place_right(columns[1]))
        self.labels = [self._label(row) for row in self.rows]
        self.heights = np.array([self._height(i) for i in range(len(self.rows))])

    @property
    def has_labels(self) -> bool:
        return any(self.labels)

    def _label(self, row: Row) -> str:
        room = self.left - GAP - INDENT if row.kind == "note" else self._label_room
        return self.ruler.wrap(escape.line(row.label), room, is_bold(row))

    def _width(self, key: str, heading: str) -> float:
        cells = (
            self.ruler.width(row.cells.get(key, ""), is_bold(row) or key == "adjusted")
            for row in self.rows
        )
        return GAP + max(self.ruler.width(heading, bold=True), *cells)

    def _place_left(self, columns: dict[str, str]) -> float:
        taken: float = GAP
        for key in reversed(_with_sizes_last(columns)):
            arm, _, what = columns[key].rpartition("\n")
            # One name will do for an arm's mean and its size.
            arm = "" if {f"{key} mean", f"{key} time"} & columns.keys() else arm
            wrapped = f"{self.ruler.wrap(escape.line(arm), self._arm_room, True)}\n{what}".lstrip()
            self.columns.append(GridColumn(key, wrapped, 0, -taken))
            taken += self._width(key, wrapped)
        self.columns_left = taken - GAP
        labels = (
            self.ruler.width(self._label(row), is_bold(row)) + INDENT * row.indented
            for row in self.rows
            if row.kind != "note"
        )
        return taken + max(self.ruler.width(self.heading, bold=True), *labels)

    def _place_right(self, columns: dict[str, str]) -> float:
        """A heading's remark runs over the columns, but not over the p-value of interaction."""
        keys = sorted(columns, key=lambda key: key == "interaction")
        widths = [self._width(key, columns[key]) for key in keys]
        reserved = widths[-1] if "interaction" in keys else 0
        room = max(sum(widths) - reserved - GAP, _REMARK)
        self.remarks = [self.ruler.wrap(escape.line(row.remark), room) for row in self.rows]
        needed = GAP + max(map(self.ruler.width, self.remarks))
        self.remark_edge = max(sum(widths) - reserved, needed)
        edges = accumulate(widths, initial=self.remark_edge + reserved - sum(widths))
        for key, edge in zip(keys, list(edges)[1:], strict=True):
            self.columns.append(GridColumn(key, columns[key], 1, edge))
        return self.remark_edge + reserved

    def _height(self, i: int) -> float:
        """In lines."""
        spacing = 0.55 if len(self.rows) <= 24 else 0.2 if len(self.rows) <= 44 else 0.05
        lines = max(lines_in(self.labels[i]), lines_in(self.remarks[i]), 1)
        return lines + spacing + 0.3 * is_bold(self.rows[i])

    @property
    def header_height(self) -> float:
        headings = self.heading, *(column.heading for column in self.columns)
        return LINE * max(map(lines_in, headings)) + 11

    def _runs(self) -> Iterator[list[int]]:
        """Yield rows that stay on one page: a heading and its first row, a diamond and its note."""
        run: list[int] = []
        for i, (row, following) in enumerate(pairwise([*self.rows, None])):
            run.append(i)
            assert row is not None
            if following is None or not (_leads(row) or following.kind in ("note", "prediction")):
                yield run
                run = []

    def _filled(self, room: float) -> list[list[int]]:
        pages: list[list[int]] = [[]]
        # The overall row and the heading in force, which a new page gives again.
        heads: dict[str, int] = {}
        for run in self._runs():
            heads |= {self.rows[i].kind: i for i in run if _leads(self.rows[i])}
            if pages[-1] and LINE * self.heights[pages[-1] + run].sum() > room:
                goes_on = self.rows[run[-1]].indented
                pages.append(sorted(i for i in heads.values() if goes_on and i not in run))
            pages[-1] += run
        return pages

    def pages(self, room: float) -> list[Ints]:
        """Share the rows out evenly over as few pages as will hold them."""
        room = min(room, LINE * self.heights.sum() + 1)
        fewest = self._filled(room)
        even = np.linspace(min(room, LINE * self.heights.sum() / len(fewest)), room, 12)
        tried = (self._filled(x) for x in even if len(fewest) > 1)
        return list(map(np.array, next((x for x in tried if len(x) == len(fewest)), fewest)))

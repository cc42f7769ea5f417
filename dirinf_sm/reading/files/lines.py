"""The lines of a file as rows of cells, and what kind of thing each cell holds."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

from dirinf_sm.reading import cells

# A figure is numbers with signs between them, such as 12/100 or 0.6 (0.4-0.9). A gap says
# that there is no value.
Kind = Literal["empty", "number", "figure", "gap", "word"]

_GAP = re.compile(
    r"[-.?*]*|n[./]? ?[acders]\.?|nan|null|none|missing|unknown|unclear|pending|tb[cd]"
    r"|#[a-z/0]+[!?]?|no data|not [a-z ]+"
)
_BETWEEN_NUMBERS = re.compile(r"\d\d ?% ?cr?i|(?<=\d) ?to ?(?=[-+.\d])|(?<=\d)e(?=[-+\d])")
_MOST_QUOTED, _LONGEST_QUOTE = 50, 300


class Merge(NamedTuple):
    """Merged cells. Lines count from 1 and columns from 0; both ends are included."""

    top: int
    bottom: int
    left: int
    right: int


def cell_text(cell: Any) -> str:
    """A spreadsheet holds 2001 as 2001.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def kind_of(cell: Any) -> Kind:
    if not isinstance(cell, str):
        return "number" if isinstance(cell, int | float) else "figure"
    if cell == "":
        return "empty"
    text = cells.plain(cell)
    if cells.looks_numeric(text) or text in ("true", "false"):
        return "number"
    if _GAP.fullmatch(text):
        return "gap"
    rest = _BETWEEN_NUMBERS.sub(" ", text)
    return "figure" if re.search(r"\d", rest) and not re.search(r"[^\W\d_]", rest) else "word"


@dataclass(frozen=True, eq=False)
class Line:
    """A row that is not empty. An empty cell is ""."""

    number: int
    cells: list[Any]
    # Whether more empty lines stand above it than is usual in the file.
    set_off: bool

    def __getitem__(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else ""

    @cached_property
    def filled(self) -> list[int]:
        return [j for j, cell in enumerate(self.cells) if cell != ""]

    def count(self, columns: Iterable[int], *kinds: Kind) -> int:
        return sum(kind_of(self[j]) in kinds for j in columns)

    @property
    def first_text(self) -> str:
        return cell_text(self[self.filled[0]])

    @property
    def has_a_key(self) -> bool:
        """Whether it reads as "Reviewer:" and a value."""
        return self.first_text.endswith(":") or (
            len(self.filled) == 2 and self.first_text.startswith("#") and len(self.first_text) > 1
        )

    def quote(self) -> str:
        text = " | ".join(cell_text(self[j]) for j in self.filled)
        return repr(f"{text[:_LONGEST_QUOTE]}..." if len(text) > _LONGEST_QUOTE else text)


def _cleaned(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    cell = cells.tidy(cell)
    # How a CSV file asks Excel to keep a code as text.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def lines_of(rows: Iterable[tuple[int, list[Any]]]) -> list[Line]:
    """Tidy the cells of numbered rows, and leave out the rows that hold nothing."""
    kept, empty_above = [], 0
    for number, row in rows:
        row = list(map(_cleaned, row))
        if row.count("") == len(row):
            empty_above += 1
        else:
            kept.append((number, row, empty_above))
            empty_above = 0
    # Some programs put an empty line after every row.
    usual = min((empty for _, _, empty in kept[1:]), default=0) if len(kept) > 2 else 0
    return [Line(number, row, empty > usual) for number, row, empty in kept]


def quoting(lines: Sequence[Line]) -> str:
    shown = "; ".join(f"line {line.number}, {line.quote()}" for line in lines[:_MOST_QUOTED])
    if len(lines) <= _MOST_QUOTED:
        return shown
    return f"{shown}; and {len(lines) - _MOST_QUOTED:,} more, to line {lines[-1].number}"

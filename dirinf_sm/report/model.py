"""A summary or report before it takes a format. All text here is unescaped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    values: Any
    write: Callable[[Any], str]
    is_text: bool = False


class Line(NamedTuple):
    """A row of a table. With fewer cells than columns, its first cell spans the difference."""

    cells: Sequence[str]
    style: Literal["plain", "bold", "indented"] = "plain"


@dataclass(frozen=True, eq=False)
class Table:
    headings: Sequence[str]
    is_text: Sequence[bool]
    lines: Sequence[Line]
    # Every row at full precision, for a spreadsheet.
    columns: Sequence[Column]
    # What to tell the reader wherever only some rows appear.
    omission: str = ""

    @classmethod
    def of(cls, columns: Sequence[Column], shown: Sequence[int], omission: str = "") -> "Table":
        lines = [Line([c.write(c.values[i]) for c in columns]) for i in shown]
        return cls(
            [c.heading for c in columns], [c.is_text for c in columns], lines, columns, omission
        )

    def span(self, line: Line) -> int:
        return len(self.headings) - len(line.cells) + 1


@dataclass(frozen=True, eq=False)
class Document:
    lead: tuple[str, ...]
    facts: tuple[tuple[str, str], ...]
    tables: tuple[Table, ...]
    notes: tuple[str, ...]

    @property
    def notes_with_omissions(self) -> tuple[str, ...]:
        return (*self.notes, *(table.omission for table in self.tables if table.omission))


@dataclass(frozen=True, eq=False)
class Picture:
    png: bytes
    inches: tuple[float, float]
    description: str


@dataclass(frozen=True, eq=False)
class Report:
    """What a saved file holds."""

    title: str
    summary: Document
    picture: Picture | None
    paragraph: str
    references: tuple[str, ...]

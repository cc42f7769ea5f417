"""A summary before it takes a format. All text here is unescaped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from dirinf_sm.records.labels import in_series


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
    # Whether a rule above it sets a new part off.
    is_ruled: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    headings: Sequence[str]
    is_text: Sequence[bool]
    lines: Sequence[Line]
    # Every row at full precision, for a spreadsheet.
    columns: Sequence[Column] = ()
    # What to tell the reader wherever only some rows appear.
    omission: str = ""
    # The positions of columns that a narrow page can do without, in groups, least needed first.
    spare: Sequence[Sequence[int]] = ()
    # Each note, with the positions of the columns that it explains.
    notes: Sequence[tuple[str, Sequence[int]]] = ()

    @classmethod
    def of(cls, columns: Sequence[Column], shown: Sequence[int], omission: str = "") -> "Table":
        lines = [Line([c.write(c.values[i]) for c in columns]) for i in shown]
        return cls(
            [c.heading for c in columns], [c.is_text for c in columns], lines, columns, omission
        )

    def narrowed(self, fits: Callable[["Table"], bool]) -> "tuple[Table, str]":
        """Drop spare columns until it fits. Also return the words that say which, if any."""
        table = self
        gone: list[int] = []
        for group in self.spare:
            if fits(table):
                break
            gone += group
            table = self._without(gone)
        names = in_series(" ".join(self.headings[i].split()) for i in sorted(gone))
        return table, f"Left out to fit the width: {names}." if gone else ""

    def _without(self, gone: list[int]) -> "Table":
        def kept(cells: Sequence[Any]) -> list[Any]:
            rest = enumerate(cells[1:], len(self.headings) - len(cells) + 1)
            return [cells[0], *(cell for i, cell in rest if i not in gone)]

        lines = [line._replace(cells=kept(line.cells)) for line in self.lines]
        notes = [(text, ()) for text, columns in self.notes if set(columns) - set(gone)]
        headings, is_text = kept(self.headings), kept(self.is_text)
        return replace(self, headings=headings, is_text=is_text, lines=lines, notes=notes)

    def span(self, line: Line) -> int:
        return len(self.headings) - len(line.cells) + 1


@dataclass(frozen=True, eq=False)
class Document:
    # Sentence by sentence, and then the paragraphs under it.
    headline: tuple[str, ...]
    lead: tuple[str, ...]
    facts: tuple[tuple[str, str], ...]
    tables: tuple[Table, ...]
    notes: tuple[str, ...]

    @property
    def paragraphs(self) -> tuple[str, ...]:
        return " ".join(self.headline), *self.lead

    @property
    def every_note(self) -> tuple[str, ...]:
        return (*self.notes, *(text for table in self.tables for text, _ in table.notes))

    @property
    def notes_with_omissions(self) -> tuple[str, ...]:
        return (*self.every_note, *(table.omission for table in self.tables if table.omission))

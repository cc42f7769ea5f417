"""A summary before it takes a format. All text here is unescaped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    values: Any
    write: Callable[[Any], str]
    is_text: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    columns: tuple[Column, ...]
    shown: Sequence[int]
    # What to tell the reader wherever only the shown rows appear.
    omission: str = ""

    def cells(self, escape: Callable[[str], str]) -> list[list[str]]:
        """Return the headings, then the rows that are shown."""
        rows = [[c.write(c.values[i]) for c in self.columns] for i in self.shown]
        return [list(map(escape, row)) for row in [[c.heading for c in self.columns], *rows]]


@dataclass(frozen=True, eq=False)
class Document:
    lead: tuple[str, ...]
    facts: tuple[tuple[str, str], ...]
    tables: tuple[Table, ...]
    notes: tuple[str, ...]

    @property
    def notes_with_omissions(self) -> tuple[str, ...]:
        return (*self.notes, *(table.omission for table in self.tables if table.omission))

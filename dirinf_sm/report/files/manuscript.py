"""A saved report before it takes a format. All text here is unescaped."""

from dataclasses import dataclass
from typing import NamedTuple

from dirinf_sm.report.tables.document import Table
from dirinf_sm.report.words.paragraph import Paragraphs

SEE_CAUTION = "Read the caution in the methods before quoting this."


class Picture(NamedTuple):
    png: bytes
    inches: tuple[float, float]
    description: str


@dataclass(frozen=True, eq=False)
class Figure:
    heading: str
    # One picture for each page that it runs over.
    pictures: tuple[Picture, ...]
    caption: str
    landscape: bool = False


@dataclass(frozen=True, eq=False)
class Report:
    """What a saved file holds. It says each thing once."""

    title: str
    text: Paragraphs
    figures: tuple[Figure, ...] = ()
    tables: tuple[Table, ...] = ()
    notes: tuple[str, ...] = ()

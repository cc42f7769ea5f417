"""A saved report before it takes a format. All text here is unescaped."""

from dataclasses import dataclass
from typing import NamedTuple

from dirinf_sm.report.paper.text import Text
from dirinf_sm.report.tables.paper_table import TitledTable


class Picture(NamedTuple):
    png: bytes
    inches: tuple[float, float]
    description: str


class Figure(NamedTuple):
    # One picture for each page that it runs over.
    pictures: tuple[Picture, ...]
    legend: str


@dataclass(frozen=True, eq=False)
class Report:
    """What a saved file holds. It says each thing once."""

    title: str
    text: Text
    figures: tuple[Figure, ...]
    tables: tuple[TitledTable, ...]
    # A page of many families opens with these paragraphs, and has its text after the tables.
    lead: tuple[str, ...] = ()

"""What an analysis dropped, changed or doubts, and which effects that concerns."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.labels import in_prose

# Stands in a note's text for the labels of its rows, which change as effects are picked or joined.
ROWS = "\0"


@dataclass(frozen=True, eq=False)
class Note:
    """One or two sentences. ``rows`` are positions of effects; None is the whole family.

    A caution says that the error rate may exceed alpha. A check asks the analyst about a
    possible slip, and stays out of the methods paragraph.
    """

    text: str
    kind: Literal["remark", "caution", "check"] = "remark"
    rows: Ints | None = None
    # Whether it is left out of results that closed testing gives.
    partitioning_only: bool = False

    def write(self, labels: pd.Index) -> str:
        opening = "" if self.kind == "remark" else f"{self.kind.title()}: "
        if self.rows is None:
            return opening + self.text
        return opening + self.text.replace(ROWS, in_prose(labels[self.rows]))


Notes = tuple[Note, ...]


def _about(note: Note, where: Any) -> Notes:
    if np.ndim(where) == 0:
        return (note,) if where else ()
    rows = np.flatnonzero(where)
    return (replace(note, rows=rows),) if len(rows) else ()


def remark(text: str, where: Any = True) -> Notes:
    """Return a note if ``where`` holds; a mask makes it a note on those effects."""
    return _about(Note(text), where)


def caution(text: str, where: Any = True) -> Notes:
    return _about(Note(text, "caution"), where)


def check(text: str, where: Any = True) -> Notes:
    return _about(Note(text, "check"), where)


def written(notes: Iterable[Note], labels: pd.Index) -> tuple[str, ...]:
    return tuple(note.write(labels) for note in notes)


def for_rows(notes: Notes, rows: Ints) -> Notes:
    """Return the notes of a family made of these rows, in this order."""
    kept: Notes = ()
    for note in notes:
        kept += _about(note, note.rows is None or np.isin(rows, note.rows))
    return kept


def gathered(parts: Iterable[tuple[Notes, Ints]], name_all: bool = False) -> Notes:
    """Merge the notes of parts of one family, each given with its effects' new positions.

    A note on whole parts says which they are, unless that is all of them and not ``name_all``.
    """
    parts = list(parts)
    places: dict[tuple[str, Any, bool], list[Ints]] = {}
    for notes, positions in parts:
        for note in notes:
            rows = positions if note.rows is None else positions[note.rows]
            places.setdefault((note.text, note.kind, note.partitioning_only), []).append(rows)
    size = sum(len(positions) for _, positions in parts)
    merged = []
    for (text, kind, partitioning_only), pieces in places.items():
        rows = np.unique(np.concatenate(pieces))
        if ROWS not in text and (name_all or len(rows) < size):
            text = f"{text.removesuffix('.')} (in {ROWS})."
        merged.append(Note(text, kind, rows if ROWS in text else None, partitioning_only))
    return tuple(merged)

"""What an analysis dropped, changed or doubts, and which effects that concerns."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.records.labels import in_prose

# Stands in a note's text for the labels of its rows, which change as effects are picked or joined.
ROWS = "\0"


# A family of m statistics whose mean squares exceed 1 by this times sqrt(m), in all, errs in
# about 6.5% of runs at alpha = 0.05.
_TOLERATED = 0.17


class Strain(NamedTuple):
    """How far each of a caution's rows inflates the mean square of its statistic.

    Small faults add up, so the caution applies to those families whose rows strain enough.
    """

    excess: Floats
    # The variance with which that is estimated. So many standard errors are added to the total:
    # above 0 to warn of what cannot be ruled out, below 0 to warn only of what is shown.
    noise: Floats
    doubt: float

    def take(self, rows: Ints) -> "Strain":
        return Strain(self.excess[rows], self.noise[rows], self.doubt)

    def followed_by(self, others: list[Any]) -> "Strain":
        excess, noise = (np.concatenate([x[i] for x in [self, *others]]) for i in (0, 1))
        return Strain(excess, noise, self.doubt)

    def applies(self, family: Ints, size: Ints) -> Mask:
        total, variance = (np.bincount(family, x, len(size)) for x in (self.excess, self.noise))
        strained = total + self.doubt * np.sqrt(variance) > _TOLERATED * np.sqrt(size)
        return strained[family] & (self.excess + max(self.doubt, 0) * np.sqrt(self.noise) > 0)


class Twins(NamedTuple):
    """What a note's rows have in common. It concerns only those with a twin in their family."""

    keys: Any

    def take(self, rows: Ints) -> "Twins":
        return Twins(self.keys[rows])

    def followed_by(self, others: list[Any]) -> "Twins":
        return Twins(np.concatenate([x.keys for x in [self, *others]]))

    def applies(self, family: Ints, size: Ints) -> Mask:
        return pd.DataFrame({"family": family, "key": self.keys}).duplicated(keep=False).to_numpy()


@dataclass(frozen=True, eq=False)
class Note:
    """One or two sentences. ``rows`` are positions of effects, rising; None is the whole family.

    A caution says that the error rate may exceed alpha. A check asks the analyst about a
    possible slip, and stays out of the methods paragraph.
    """

    text: str
    kind: Literal["remark", "caution", "check"] = "remark"
    rows: Ints | None = None
    # Whether it is left out of results that closed testing gives.
    partitioning_only: bool = False
    # Set where the note depends on which effects make a family.
    scope: Strain | Twins | None = None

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


def twin_check(text: str, where: Mask, keys: Any) -> Notes:
    return _about(Note(text, "check", scope=Twins(keys[where])), where)


def strained(text: str, excess: Floats, noise: Any = 0.0, doubt: float = 0.0) -> Notes:
    """Return a caution that depends on the family; see `Strain`. NaN is no strain."""
    known = np.isfinite(excess + noise)
    rows = np.flatnonzero(known & ((excess != 0) | (noise != 0)))
    strain = Strain(excess, np.broadcast_to(noise, len(excess)), doubt).take(rows)
    return (Note(text, "caution", rows, scope=strain),) if len(rows) else ()


def in_force(notes: Notes, family: Ints) -> Notes:
    """Settle the notes that depend on the family, and keep those that apply to any."""
    kept: Notes = ()
    for note in notes:
        if note.scope is not None and note.rows is not None:
            rows = note.rows[note.scope.applies(family[note.rows], np.bincount(family))]
            note = replace(note, rows=rows, scope=None)
        kept += (note,) * (note.rows is None or len(note.rows) > 0)
    return kept


def written(notes: Iterable[Note], labels: pd.Index) -> tuple[str, ...]:
    return tuple(note.write(labels) for note in notes)


def for_rows(notes: Notes, rows: Ints) -> Notes:
    """Return the notes of a family made of these rows, in this order."""
    kept: Notes = ()
    for note in notes:
        if note.rows is None:
            kept += (note,)
            continue
        at = np.minimum(np.searchsorted(note.rows, rows), len(note.rows) - 1)
        among = note.rows[at] == rows
        kept += _about(replace(note, scope=note.scope and note.scope.take(at[among])), among)
    return kept


def without(notes: Notes, rows: Mask) -> Notes:
    """Take back the cautions about some effects, whose tests have been replaced."""
    kept: Notes = ()
    for note in notes:
        if note.kind == "caution" and note.rows is not None:
            stay = np.flatnonzero(~rows[note.rows])
            note = replace(note, rows=note.rows[stay], scope=note.scope and note.scope.take(stay))
        kept += (note,) * (note.rows is None or len(note.rows) > 0)
    return kept


def gathered(parts: Iterable[tuple[Notes, Ints]], name_all: bool = False) -> Notes:
    """Merge the notes of parts of one family, each given with its effects' new positions.

    A note on whole parts says which they are, unless that is all of them and not ``name_all``.
    """
    parts = list(parts)
    alike: dict[tuple[str, Any, bool], list[tuple[Note, Ints]]] = {}
    for notes, positions in parts:
        for note in notes:
            rows = positions if note.rows is None else positions[note.rows]
            alike.setdefault((note.text, note.kind, note.partitioning_only), []).append(
                (note, rows)
            )
    size = sum(len(positions) for _, positions in parts)
    merged = []
    for pieces in alike.values():
        note = pieces[0][0]
        rows, first = np.unique(np.concatenate([rows for _, rows in pieces]), return_index=True)
        if note.scope is not None:
            scope = note.scope.followed_by([other.scope for other, _ in pieces[1:]])
            note = replace(note, scope=scope.take(first))
        if ROWS not in note.text and (name_all or len(rows) < size):
            note = replace(note, text=f"{note.text.removesuffix('.')} (in {ROWS}).")
        merged.append(replace(note, rows=rows if ROWS in note.text else None))
    return tuple(merged)

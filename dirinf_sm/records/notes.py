"""What an analysis dropped, changed or doubts, and which effects that concerns.

A note is found by its id. Its words are in `wording`, and are filled in only when it is read.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.calls import call_with
from dirinf_sm.records import scopes
from dirinf_sm.records.labels import ENDPOINT, either, in_prose, in_series, whole_parts
from dirinf_sm.records.names import Names
from dirinf_sm.records.origin import new_positions
from dirinf_sm.records.scopes import Entries, Scope
from dirinf_sm.records.wording import WORDING, Kind, Wording
from dirinf_sm.records.wording.entry import places_its_rows


class Name(NamedTuple):
    """A name of the user's in a note, such as a column's, or a level's with its factor."""

    value: Hashable
    factor: Hashable = None

    def write(self, names: Names) -> str:
        return names.one(self.value, self.factor)


class Listed(NamedTuple):
    """Several. They are no effects of the family, or need not be."""

    values: tuple[Hashable, ...]
    more: int = 0
    factor: Hashable = None
    # The word before the last of them.
    last: str = "and"

    @classmethod
    def of(cls, values: Any, most: int = 10, factor: Hashable = None) -> "Listed":
        return cls(tuple(values[:most]), max(len(values) - most, 0), factor)

    def write(self, names: Names) -> str:
        return in_series(
            (names.with_factor(x, self.factor) for x in self.values), self.more, self.last
        )


def in_words(details: Iterable[tuple[str, Any]], names: Names) -> dict[str, Any]:
    return {key: x.write(names) if hasattr(x, "write") else x for key, x in details}


@dataclass(frozen=True, eq=False)
class Note:
    id: str
    # Positions of effects, rising; None is the whole family. With a scope, one for each entry.
    rows: Ints | None = None
    # The figures and names that its words need.
    details: tuple[tuple[str, Any], ...] = ()
    scope: Scope | None = None
    # The calls of the user's that have the option which it advises.
    calls: tuple[str, ...] = ()
    # Whether the score test was open to any of its effects.
    could_be_scored: bool = False

    @property
    def wording(self) -> Wording:
        return WORDING[self.id]

    @property
    def kind(self) -> Kind:
        return self.wording.kind

    @property
    def cause(self) -> Hashable:
        """Notes with the same cause are one note, on the rows of both."""
        return self.id, self.details

    def write(self, labels: pd.Index, names: Names) -> str:
        """Write it for the analyst. ``labels`` are as they are printed."""
        words, rows = self.wording, labels if self.rows is None else labels[self.rows]
        slots = in_words(self.details, names) | {"rows": in_prose(rows), "call": either(self.calls)}
        headings = whole_parts(rows, labels) if len(rows) < len(labels) else ""
        if (
            labels.names[0] == ENDPOINT
            and words.place in ("left out", "not tested")
            and not words.names_rows
        ):
            # Each endpoint has its own count of what was lost.
            own = rows.unique(0)
            headings = in_prose(own) if len(own) < len(labels.unique(0)) else ""
        slots["parts"] = headings or whole_parts(rows, labels) or slots["rows"]
        parts = [words.text]
        if len(rows) < len(labels) and not places_its_rows(words.text):
            if headings:
                parts.append("This was in {parts}.")
            elif words.names_rows:
                parts.append("It applies to {rows}.")
        if words.advice:
            parts.append(words.advice)
        if self.could_be_scored:
            parts.append(f"With test='score', subgroup_analysis {words.by_score}.")
        text = " ".join(parts).format(**slots)
        if self.kind == "check":
            return f"Check: {text} [{self.id}]"
        return f"Caution: {text}" if self.kind == "caution" else text


Notes = tuple[Note, ...]


def note(id: str, where: Any = True, /, **details: Any) -> Notes:
    """Return the note if ``where`` holds; a mask makes it a note on those effects."""
    words, rows = WORDING[id], np.flatnonzero(where) if np.ndim(where) else None
    if not (where if rows is None else len(rows)):
        return ()
    calls = () if words.option is None else (call_with(words.option) or words.otherwise,)
    return (Note(id, rows, tuple(details.items()), calls=calls),)


def scoped(id: str, rule: Callable[..., Mask], where: Mask, **figures: Any) -> Notes:
    """Return a note that ``rule`` settles for each family; see `scopes`."""
    rows = np.flatnonzero(where)
    kept = {name: np.broadcast_to(x, len(where))[rows] for name, x in figures.items()}
    return tuple(replace(x, scope=Scope(rule, kept)) for x in note(id, where))


def strained(id: str, excess: Floats, noise: Any = 0.0, doubt: float = 0.0) -> Notes:
    """NaN is no strain."""
    where = np.isfinite(excess + noise) & ((excess != 0) | (noise != 0))
    return scoped(id, scopes.strain, where, excess=excess, noise=noise, doubt=doubt)


def short_of(id: str, where: Mask, have: Any, enough_for: Any) -> Notes:
    """The words may give the least that any of its rows has, as {only} {fewest}."""
    return scoped(id, scopes.shortage, where, have=have, enough_for=enough_for)


def assumed(id: str, where: Mask, values: Floats) -> Notes:
    """The words may give the range of what was assumed in its rows, as {values}."""
    return scoped(id, scopes.always, where, assumed=values)


def at_margin(notes: Notes, margin: Floats) -> Notes:
    """Give each effect's margin to the rules that ask for it, which are made before it is read."""
    told: Notes = ()
    for found in notes:
        if found.scope is not None and "margin" in found.scope.figures:
            figures = {**found.scope.figures, "margin": margin[found.rows]}
            told += (replace(found, scope=Scope(found.scope.rule, figures)),)
        else:
            told += (found,)
    return told


def _applies(scope: Scope, rows: Ints, family: Ints, among: Mask) -> Mask:
    """Judge a note's entries as if each family held only the effects ``among`` these."""
    kept, applies = among[rows], np.zeros(len(rows), dtype=bool)
    if not kept.all():
        scope, rows = scope.take(kept), rows[kept]
    if len(rows):
        sizes = np.bincount(family, among).astype(np.intp)
        applies[kept] = scope.rule(Entries(rows, family[rows], sizes), **scope.figures)
    return applies


def _settled(found: Note, family: Ints, parts: Sequence[Mask]) -> Notes:
    if found.scope is None or found.rows is None:
        return (found,)
    applies = _applies(found.scope, found.rows, family, np.ones(len(family), dtype=bool))
    for members in parts if found.kind == "caution" else ():
        applies |= _applies(found.scope, found.rows, family, members)
    if not applies.any():
        return ()
    details = found.details
    if "have" in found.scope.figures:
        have = found.scope.figures["have"][applies]
        details += (
            ("fewest", float(have.min())),
            ("only", "as few as" if np.ptp(have) else "only"),
        )
    if "assumed" in found.scope.figures:
        ends = np.quantile(found.scope.figures["assumed"], [0, 1])
        details += (("values", " to ".join(dict.fromkeys(f"{x:.3g}" for x in ends))),)
    if "ratio" in found.scope.figures:
        ratio = found.scope.figures["ratio"][applies]
        details += (("most", float(ratio.max())), ("up_to", "up to " if np.ptp(ratio) else ""))
    return (replace(found, rows=np.unique(found.rows[applies]), details=details, scope=None),)


def in_force(notes: Notes, family: Ints, parts: Sequence[Mask] = ()) -> Notes:
    """Settle the notes that depend on the family, and keep those that apply to any.

    A caution also stands if it would in one of ``parts`` alone.
    """
    if len({found.cause for found in notes}) < len(notes):
        # Small faults of one kind add up, whichever test they came from.
        notes = gathered([(notes, np.arange(len(family)))], len(family))
    return tuple(settled for found in notes for settled in _settled(found, family, parts))


def written(notes: Iterable[Note], labels: pd.Index, names: Names | None = None) -> tuple[str, ...]:
    return tuple(x.write(labels, names or Names()) for x in notes)


def written_by_family(
    notes: Notes, labels: pd.Index, family: Ints, families: pd.Index
) -> list[str]:
    """Write each note once, with the families that it concerns."""
    lines = []
    for found in notes:
        line = found.write(labels, Names())
        if found.rows is not None:
            names = families[np.unique(family[found.rows])]
            line += f" This concerns {len(names):,} of {len(families):,} families: "
            line += f"{in_prose(names, 5)}."
        lines.append(line)
    return lines


def _moved(notes: Iterable[Note], to: Callable[[Ints], Ints]) -> Notes:
    """Let notes follow their rows to new positions. A row that goes to -1 is gone."""
    kept = []
    for found in notes:
        if found.rows is None:
            kept.append(found)
            continue
        rows = to(found.rows)
        entries = np.flatnonzero(rows >= 0)
        entries = entries[np.argsort(rows[entries], kind="stable")]
        if len(entries) and found.scope is None:
            kept.append(replace(found, rows=np.unique(rows[entries])))
        elif len(entries) and found.scope is not None:
            kept.append(replace(found, rows=rows[entries], scope=found.scope.take(entries)))
    return tuple(kept)


def picked(notes: Notes, rows: Ints) -> Notes:
    return _moved(notes, lambda old: new_positions(old, rows))


def merged(notes: Notes, group: Ints) -> Notes:
    return _moved(notes, group.take)


def without(notes: Notes, id: str, rows: Mask) -> Notes:
    """Take back a note about some effects, whose tests have been replaced."""
    kept: Notes = ()
    for found in notes:
        gone = found.id == id
        kept += _moved([found], lambda old: np.where(rows[old], -1, old)) if gone else (found,)
    return kept


def gathered(parts: Iterable[tuple[Notes, Ints]], size: int) -> Notes:
    """Unite the notes of parts of one family, each given with its effects' new positions."""
    alike: dict[Hashable, list[tuple[Note, Ints]]] = {}
    for notes, positions in parts:
        for found in notes:
            rows = positions if found.rows is None else positions[found.rows]
            alike.setdefault(found.cause, []).append((found, rows))
    united: Notes = ()
    for pieces in alike.values():
        (first, *others), rows = [x for x, _ in pieces], np.concatenate([x for _, x in pieces])
        whole = replace(
            first,
            rows=rows,
            scope=first.scope and first.scope.followed_by([x.scope for x in others]),
            calls=tuple(dict.fromkeys(call for x, _ in pieces for call in x.calls)),
        )
        (whole,) = _moved([whole], lambda old: old)
        covers_all = all(x.rows is None for x, _ in pieces) and len(np.unique(rows)) == size
        united += (replace(whole, rows=None) if covers_all else whole,)
    return united


def concatenated(parts: Sequence[Notes], sizes: Sequence[int]) -> Notes:
    places = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    return gathered(zip(parts, places, strict=True), sum(sizes))

"""From rows to participants: one value for each in each arm, and who is in both."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.comparisons.cells import Cells
from dirinf_sm.comparisons.moments import moments
from dirinf_sm.comparisons.ratios import compare_ratios
from dirinf_sm.comparisons.raw_arms import compare_arms
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.records.notes import note


class Participants(NamedTuple):
    """A row for each participant in each arm of each group that they are in."""

    cells: Cells
    who: Ints
    # The participant's row of each given row, and one given row of each participant's.
    of_row: Ints
    first: Ints

    def average(self, values: Floats) -> Floats:
        if len(self.first) == len(values):
            return values[self.first]
        return moments(values, self.of_row, len(self.first))[0].mean

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.of_row, values).astype(float)

    def vary(self, values: Any) -> Mask:
        """Mark the given rows that differ from another of the same participant and cell."""
        return values != values[self.first][self.of_row]


def participants(cells: Cells, who: Ints) -> Participants:
    """Rows come out in the order of group, participant and arm."""
    key = (cells.group * (who.max() + 1) + who) * cells.arms + cells.arm
    order = np.argsort(key, kind="stable")
    starts = np.diff(key[order], prepend=-1) != 0
    of_row = np.empty(len(key), dtype=np.intp)
    of_row[order] = np.cumsum(starts) - 1
    first = order[starts]
    return Participants(cells.take(first), who[first], of_row, first)


def pairs_of(cells: Cells, who: Ints) -> tuple[Ints, Ints]:
    """Return the treated and the control row of each pair, among rows in that order."""
    person = np.cumsum((np.diff(cells.group, prepend=-1) != 0) | (np.diff(who, prepend=-1) != 0))
    is_control = cells.arm == cells.control
    control_row = np.full(person[-1] + 1, -1)
    control_row[person[is_control]] = np.flatnonzero(is_control)
    treated = np.flatnonzero(~is_control & (control_row[person] >= 0))
    return treated, control_row[person[treated]]


def each_comparison(cells: Cells) -> tuple[Cells, Ints]:
    """Make each comparison a group of two arms, with its own copy of the control's rows.

    Also returns the row that each new one came from. Their order is kept within a group.
    """
    if cells.arms == 2:
        return cells, np.arange(len(cells.arm))
    treated = cells.treated
    rows = [np.flatnonzero((cells.arm == arm) | (cells.arm == cells.control)) for arm in treated]
    group = np.concatenate([cells.group[x] * len(treated) + j for j, x in enumerate(rows)])
    source = np.concatenate(rows)
    arm = (cells.arm[source] != cells.control).astype(np.intp)
    return Cells(group, arm, cells.groups * len(treated), 2, 0), source


def compare_participants(
    y: Floats, denominator: Floats | None, cells: Cells, who: Ints, measure: str, margin: Floats
) -> Compared:
    """Compare arms whose rows are participants, in the order of `participants`."""
    cells, rows = each_comparison(cells)
    who = who[rows]
    pairs = pairs_of(cells, who)
    count = np.bincount(cells.group[pairs[0]], minlength=cells.groups)
    lone = np.add(*cells.count()) - 2 * count
    # A few unpaired participants would bring in all the variation that pairing removes.
    mostly = (count >= lone) & (lone > 0) & (count > 1)
    if mostly.any():
        kept = ~mostly[cells.group]
        kept[np.concatenate(pairs)] = True
        rows, cells, who = rows[kept], cells.take(kept), who[kept]
        pairs = pairs_of(cells, who)
    if denominator is None:
        found = compare_arms(y[rows], cells, measure, margin, pairs)
    else:
        found = compare_ratios(y[rows], denominator[rows], cells, [], measure, margin, pairs)
    notes = note(
        "mostly-paired", mostly, count=int(lone[mostly].sum()), records="observations"
    ) + note("partly-paired", (count > 0) & (lone > 0) & ~mostly)
    columns = found.columns | {"pairs": count.astype(float)}
    return replace(found, columns=columns, notes=found.notes + notes, used=who)

"""The rows of `from_groups` as arrays, and the comparison that their design calls for."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.comparisons.cells import Cells
from dirinf_sm.comparisons.participants import compare_participants, each_comparison, participants
from dirinf_sm.comparisons.ratios import compare_adjusted_lift, compare_ratios
from dirinf_sm.comparisons.raw_arms import compare_arms
from dirinf_sm.comparisons.regressions import compare_by_regression
from dirinf_sm.comparisons.two_arms import Compared, whole_side_by_side
from dirinf_sm.reading.levels import renumbered
from dirinf_sm.reading.rows import Rows
from dirinf_sm.records.measures import OF_COUNTS

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class RawRows:
    """The rows as they are compared. ``who`` numbers their participants, if those are known."""

    y: Floats
    cells: Cells
    dose: Floats | None
    covariates: dict[str, Any]
    who: Ints | None
    denominator: Floats | None = None
    # By a reason, the groups that cannot be compared as the others are.
    odd: dict[str, Mask] = field(default_factory=dict)

    @property
    def is_regression(self) -> bool:
        return bool(self.covariates) or self.dose is not None

    def groups_with(self, marked_rows: Mask) -> Mask:
        return np.bincount(self.cells.group, marked_rows, self.cells.groups) > 0

    @property
    def not_counts(self) -> Mask:
        """Mark the groups in which a participant's rows of 0 and 1 differ."""
        return self.groups_with((self.y != 0) & (self.y != 1))

    @property
    def are_ratios(self) -> Mask:
        """Mark the groups that are no plain metric, which has a denominator of 1 throughout."""
        if self.denominator is None:
            return np.zeros(self.cells.groups, dtype=bool)
        return self.groups_with(self.denominator != 1)

    def only(self, groups: Mask) -> "RawRows":
        if groups.all():
            return self
        rows, cells = groups[self.cells.group], self.cells
        group = (np.cumsum(groups) - 1)[cells.group[rows]]
        optional: list[Any] = [self.dose, self.who, self.denominator]
        dose, who, denominator = (None if x is None else x[rows] for x in optional)
        return replace(
            self,
            y=self.y[rows],
            cells=replace(cells, group=group, arm=cells.arm[rows], groups=int(groups.sum())),
            dose=dose,
            covariates={key: values[rows] for key, values in self.covariates.items()},
            who=who,
            denominator=denominator,
            odd={reason: marked[groups] for reason, marked in self.odd.items()},
        )

    def compare(self, measure: str, margin: Floats) -> Compared:
        """Where a group's denominator does not vary, its ratio is a mean, and is tested as one."""
        if self.denominator is None:
            return self._compare_unless_odd(measure, margin)
        usual = np.empty(self.cells.groups)
        usual[self.cells.group] = self.denominator
        varies = np.abs(self.denominator - usual[self.cells.group]) >= _ROUNDING * self.denominator
        are_uneven, parts = self.groups_with(varies), []
        for groups in (x for x in (~are_uneven, are_uneven) if x.any()):
            part, rows = self.only(groups), np.flatnonzero(groups.repeat(self.cells.arms - 1))
            if groups is not are_uneven:
                part = replace(part, y=part.y / usual[groups][part.cells.group], denominator=None)
            parts.append((rows, part._compare_unless_odd(measure, margin[rows])))
        return parts[0][1] if len(parts) == 1 else whole_side_by_side(parts, len(margin))

    def _compare_unless_odd(self, measure: str, margin: Floats) -> Compared:
        design, odd = self, self.odd
        if measure in OF_COUNTS and self.who is not None and not self.is_regression:
            odd = odd | {"a participant's rows differ, so there are no counts": self.not_counts}
            design = replace(self, y=np.where(self.not_counts[self.cells.group], 0, self.y))
        found = design._compare(measure, margin)
        for reason, groups in odd.items():
            found = found.without(groups.repeat(self.cells.arms - 1), reason)
        return found

    def _compare(self, measure: str, margin: Floats) -> Compared:
        y, x, columns = self.y, self.denominator, list(self.covariates.values())
        if self.who is not None and not self.is_regression:
            return compare_participants(y, x, self.cells, self.who, measure, margin)
        if x is not None:
            cells, rows = each_comparison(self.cells)
            columns = [values[rows] for values in columns]
            return compare_ratios(y[rows], x[rows], cells, columns, measure, margin)
        if not self.is_regression:
            return compare_arms(y, self.cells, measure, margin)
        if measure == "ROM":
            return compare_adjusted_lift(y, self.cells, columns, margin)
        return compare_by_regression(y, self.cells, columns, self.dose, measure, margin)


def by_participant(design: RawRows, rows: Rows, subject: list[str]) -> RawRows:
    """``subject`` are the keys of the columns that together name a participant."""
    who = pd.factorize(rows.columns[subject[0]])[0]
    for code, distinct in (pd.factorize(rows.columns[key]) for key in subject[1:]):
        who = renumbered(who * len(distinct) + code)
    people = participants(design.cells, who)
    odd: dict[str, Mask] = {}

    def set_aside(key: str, marked_rows: Mask, reason: str, problem: str) -> None:
        """A few such groups stay in the family as undecided. If all are, the call is at fault."""
        odd[reason] = design.groups_with(marked_rows) | odd.get(reason, False)
        if odd[reason].all():
            rows.require(key, ~marked_rows, problem)

    varies = "it differs between one participant's rows in a group."
    model = "fit a mixed model or GEE in each group, and use from_fits."
    if design.dose is not None:
        reason = "the treatment differs between one participant's rows"
        set_aside(
            "treatment", people.vary(design.dose), reason, f"{varies} For that slope, {model}"
        )
    covariates = {}
    for key, values in design.covariates.items():
        if is_code := values.dtype.kind == "i":
            reason = "a categorical covariate differs between one participant's rows"
            set_aside(
                key,
                people.vary(values),
                reason,
                f"{varies} Give it as 0/1 columns, to be averaged.",
            )
        covariates[key] = values[people.first] if is_code else people.average(values)
    if covariates:
        again = (np.diff(people.cells.group) == 0) & (np.diff(people.who) == 0)
        set_aside(
            subject[-1],
            np.append(again, False)[people.of_row],
            "a participant is in two arms, and pairs cannot be adjusted",
            "this participant is in two arms of a group, and pairs cannot be adjusted. Leave out "
            f"covariates=, since pairing removes whatever is constant in a participant; or {model}",
        )
    dose = None if design.dose is None else design.dose[people.first]
    y, denominator = people.average(design.y), None
    if design.denominator is not None:
        is_summed = design.are_ratios[people.cells.group]
        y = np.where(is_summed, people.total(design.y), y)
        denominator = np.where(is_summed, people.total(design.denominator), 1.0)
    return RawRows(y, people.cells, dose, covariates, people.who, denominator, odd)


def read_covariate(rows: Rows, key: str) -> Any:
    """Return numbers as floats, and categories as whole-number codes."""
    if rows.columns[key].dtype.kind == "f":
        return rows.require_finite(key)
    return pd.factorize(rows.columns[key])[0]

"""The rows of `from_groups` as arrays, and the comparison that their design calls for."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.comparisons.cells import Cells
from dirinf_sm.comparisons.participants import compare_participants, participants
from dirinf_sm.comparisons.raw_arms import compare_arms
from dirinf_sm.comparisons.regressions import compare_by_regression
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.reading.levels import renumbered
from dirinf_sm.reading.rows import Rows
from dirinf_sm.records.measures import OF_COUNTS


@dataclass(frozen=True, eq=False)
class RawRows:
    """The rows as they are compared. ``who`` numbers their participants, if those are known."""

    y: Floats
    cells: Cells
    dose: Floats | None
    covariates: dict[str, Any]
    who: Ints | None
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

    def compare(self, measure: str, margin: Floats) -> Compared:
        design, odd = self, self.odd
        if measure in OF_COUNTS and self.who is not None and not self.is_regression:
            odd = odd | {"a participant's rows differ, so there are no counts": self.not_counts}
            design = replace(self, y=np.where(self.not_counts[self.cells.group], 0, self.y))
        found = design._compare(measure, margin)
        for reason, groups in odd.items():
            found = found.without(groups.repeat(self.cells.arms - 1), reason)
        return found

    def _compare(self, measure: str, margin: Floats) -> Compared:
        if self.is_regression:
            columns = list(self.covariates.values())
            return compare_by_regression(self.y, self.cells, columns, self.dose, measure, margin)
        if self.who is None:
            return compare_arms(self.y, self.cells, measure, margin)
        return compare_participants(self.y, self.cells, self.who, measure, margin)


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
    return RawRows(people.average(design.y), people.cells, dose, covariates, people.who, odd)


def read_covariate(rows: Rows, key: str) -> Any:
    """Return numbers as floats, and categories as whole-number codes."""
    if rows.columns[key].dtype.kind == "f":
        return rows.require_finite(key)
    return pd.factorize(rows.columns[key])[0]

"""The rows of `from_groups` as arrays, and the comparison that their design calls for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.comparisons.participants import compare_participants, participants
from dirinf_sm.comparisons.raw_arms import Cells, compare_arms
from dirinf_sm.comparisons.regressions import compare_by_regression
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.reading.levels import renumbered
from dirinf_sm.reading.rows import Rows


@dataclass(frozen=True, eq=False)
class RawRows:
    """The rows as they are compared. ``who`` numbers their participants, if those are known."""

    y: Floats
    cells: Cells
    dose: Floats | None
    covariates: dict[str, Any]
    who: Ints | None

    @property
    def is_regression(self) -> bool:
        return bool(self.covariates) or self.dose is not None

    def compare(self, measure: str, margin: Floats) -> Compared:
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
    varies = "it differs between one participant's rows in a group."
    model = "fit a mixed model or GEE in each group, and use from_fits."
    if design.dose is not None:
        rows.require("treatment", ~people.vary(design.dose), f"{varies} For that slope, {model}")
    covariates = {}
    for key, values in design.covariates.items():
        if is_code := values.dtype.kind == "i":
            rows.require(
                key, ~people.vary(values), f"{varies} Give it as 0/1 columns, to be averaged."
            )
        covariates[key] = values[people.first] if is_code else people.average(values)
    if covariates:
        again = (np.diff(people.cells.group) == 0) & (np.diff(people.who) == 0)
        rows.require(
            subject[-1],
            ~np.append(again, False)[people.of_row],
            "this participant is in two arms of a group, and pairs cannot be adjusted. Leave out "
            f"covariates=, since pairing removes whatever is constant in a participant; or {model}",
        )
    dose = None if design.dose is None else design.dose[people.first]
    return RawRows(people.average(design.y), people.cells, dose, covariates, people.who)


def read_covariate(rows: Rows, key: str) -> Any:
    """Return numbers as floats, and categories as whole-number codes."""
    if rows.columns[key].dtype.kind == "f":
        return rows.require_finite(key)
    return pd.factorize(rows.columns[key])[0]

"""How a fit's design moves with the treatment, under any coding.

The fit's own formula is evaluated with everyone in one arm, and then in another. The
difference between the two designs is the contrast.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.comparisons import arms
from dirinf_sm.errors import InputError
from dirinf_sm.models.formulas.fitted_rows import FittedRows
from dirinf_sm.models.record import Outcome
from dirinf_sm.reading.levels import find_control, one_row_of_each, renumbered, split
from dirinf_sm.records.estimand import Comparison
from dirinf_sm.records.notes import Name, Notes, note


@dataclass(frozen=True, eq=False)
class Treatment:
    # Each row's arm, the arms and the control's place among them; all None for a dose.
    arm: Ints | None
    arms: pd.Index | None
    control: int | None
    # What is compared with the control: the other arms, or the dose.
    compared: pd.Index
    comparison: Comparison
    # The design's columns that move, and by how much: subgroup, comparison, column.
    positions: Ints
    shifts: Floats
    notes: Notes = ()

    def count_columns(self, outcome: Outcome, subgroup: Ints) -> dict[str, Floats]:
        """Count the patients, and any events, of each comparison."""
        if self.arm is None or self.control is None:
            return {"n": np.bincount(subgroup, outcome.patients).astype(float)}
        patients = arms.cell_sums(subgroup, self.arm, outcome.patients)
        events = outcome.events
        if events is not None:
            events = arms.cell_sums(subgroup, self.arm, events)
        return arms.count_columns(patients, events, self.control)


def _same(a: Floats, b: Floats) -> bool:
    return np.array_equal(a, b) or bool(np.allclose(a, b, rtol=1e-7, atol=1e-10))


def _transformed(treatment: Hashable) -> InputError:
    return InputError(
        f"The formula transforms {treatment} so that it has no single effect within a subgroup: "
        "it is not linear, or it is centred on the spot. Compute the transformed treatment as "
        "a column, and refit."
    )


def _is_two_codes(column: pd.Series) -> bool:
    codes = np.unique(column.to_numpy(dtype=float))
    return set(codes) <= {0, 1} or (
        len(codes) == 2 and codes[1] - codes[0] == 1 and codes[0] % 1 == 0
    )


def _is_dose(rows: FittedRows, treatment: Hashable, control: Any) -> bool:
    column = rows.frame[treatment]
    numeric = column.dtype.kind in "iuf" and not rows.formula.is_categorical(treatment)
    if numeric and control is not None and column.nunique() > 2:
        raise InputError(
            f"{treatment} is numeric in the formula, so its effects are slopes. Leave out "
            f"control=, or refit with C({treatment})."
        )
    # Codes one apart, such as 1 and 2, make the slope a comparison of arms.
    return numeric and control is None and not _is_two_codes(column)


def _rebuilt(rows: FittedRows, positions: Ints, cell: Ints) -> tuple[Ints, FittedRows, Floats]:
    """Choose rows that rebuild the treatment's columns: one from each cell, if that is enough."""
    for chosen, stands_for in ((one_row_of_each(cell), cell), (np.arange(len(cell)),) * 2):
        sample = rows.take(chosen)
        try:
            observed = sample.build()[:, positions]
        except InputError:
            # A transform may need all the rows, as quantiles do.
            if len(chosen) < len(cell):
                continue
            raise
        if rows.design is None or all(
            _same(column.take(stands_for), rows.design[:, j])
            for column, j in zip(observed.T, positions, strict=True)
        ):
            return chosen, sample, observed
    raise InputError(
        "The data no longer rebuild the fit's design, so they have changed since the fit. Refit."
    )


def _everyone_in(sample: FittedRows, treatment: Hashable, members: Any) -> Floats:
    # Repeating one of the arm's own cells keeps the column's dtype.
    column = sample.frame[treatment]
    everyone = column.iloc[np.full(len(column), np.argmax(members))].set_axis(column.index)
    return sample.build(treatment, everyone)


def _one_for_each(subgroup: Ints, shifts: list[Floats], treatment: Hashable) -> Floats:
    first = one_row_of_each(subgroup)
    for shift in shifts:
        if not (_same(shift, shift[first][subgroup]) and np.abs(shift).max(initial=0) > 1e-10):
            raise _transformed(treatment)
    return np.stack([shift[first] for shift in shifts], axis=1)


def read_treatment(rows: FittedRows, name: Hashable, control: Any, subgroup: Ints) -> Treatment:
    column, positions = rows.frame[name], rows.positions_with(name)
    arm, names = split([column], "The fit used rows where")
    cell = renumbered(subgroup * len(names) + arm)
    chosen, sample, observed = _rebuilt(rows, positions, cell)
    if _is_dose(rows, name, control):
        shift = sample.build(name, sample.frame[name] + 1.0)[:, positions] - observed
        slope = Comparison.of_dose(name, names if rows.design is not None else None)
        shifts = _one_for_each(subgroup[chosen], [shift], name)
        return Treatment(None, None, None, pd.Index([name]), slope, positions, shifts)
    designs = []
    for j in range(len(names)):
        members = arm[chosen] == j
        designs.append(_everyone_in(sample, name, members)[:, positions])
        if not _same(designs[j][members], observed[members]):
            raise _transformed(name)
    references = [j for j, design in enumerate(designs) if not design.any()]
    if control is None and len(references) == 1 and len(names) > 1:
        base = references[0]
    elif control is None and len(names) == 2 and not rows.formula.is_categorical(name):
        base = 0
    else:
        base = find_control(column, names, control)
    moves = [design - designs[base] for j, design in enumerate(designs) if j != base]
    shifts = _one_for_each(subgroup[chosen], moves, name)
    comparison = Comparison.of_arms(names, base)
    is_assumed = control is None and names.dtype.kind in "iuf" and not (base == 0 and names[0] == 0)
    notes = note("control-assumed", is_assumed, column=Name(name), level=Name(names[base], name))
    return Treatment(arm, names, base, names.delete(base), comparison, positions, shifts, notes)

"""Compare survival rates on the arcsine scale."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.comparisons import arms
from dirinf_sm.comparisons.contrasts import against_control, within_subgroups
from dirinf_sm.comparisons.words import TREATED_AND_CONTROL, comparison_words, direction_text
from dirinf_sm.errors import InputError
from dirinf_sm.records.dependence import UNKNOWN
from dirinf_sm.records.effects import Effects, wald_effects
from dirinf_sm.records.notes import ROWS, Notes, caution, remark
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.scale import Display, Scale

TWO_ARMS = pd.Index(["treated", "control"])
# Below these, the uncorrected statistic errs clearly more often than alpha. Its faults add up
# over a family, so past this many comparisons both limits grow in proportion.
FEW, SMALL, _MANY = 5, 60, 10
# Effective sizes this many times apart skew the statistic, even once it is corrected.
_UNEQUAL = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Rates:
    """Survival in each arm (a column) of each subgroup (a row)."""

    subgroups: pd.Index
    names: pd.Index
    control: int
    rates: Floats
    # The uncensored sample sizes that would be as precise.
    sizes: Floats
    time: float | None = None
    patients: Floats | None = None
    events: Floats | None = None
    # Why each comparison is not estimable.
    reasons: Any = None

    def in_either_arm(self, flagged: Mask) -> Mask:
        """Mark the comparisons that draw on a flagged arm."""
        return np.logical_or(*arms.by_arm(flagged, self.control))

    def limit(self, for_few: int) -> int:
        comparisons = len(self.subgroups) * (len(self.names) - 1)
        return ceil(for_few * max(comparisons, _MANY) / _MANY)

    @property
    def sparse(self) -> Mask:
        rarer = self.sizes * np.minimum(self.rates, 1 - self.rates)
        return self.in_either_arm(rarer < self.limit(FEW) - 1e-9)

    @property
    def small(self) -> Mask:
        return self.in_either_arm(self.sizes < self.limit(SMALL) - 1e-9)


def _to_correct(table: Rates, correction: Any) -> Mask:
    if isinstance(correction, bool | np.bool_):
        return np.full(len(table.small), correction)
    if isinstance(correction, str) and correction == "auto":
        return table.sparse | table.small
    raise InputError(f"correction must be 'auto', True or False; not {correction!r}.")


def _score_difference(s1: Floats, m1: Floats, s0: Floats, m0: Floats) -> Floats:
    """Return the size of difference, on the arcsine scale, whose z is that of the score test."""
    pooled = (s1 * m1 + s0 * m0) / (m1 + m0)
    return np.abs(s1 - s0) / (2 * np.sqrt(np.maximum(pooled * (1 - pooled), 1e-300)))


def _difference(table: Rates, corrected: Mask) -> Floats:
    """Return asin sqrt(S1) - asin sqrt(S0). Both rates shrink alike, so the sign is kept."""
    s1, s0 = arms.by_arm(table.rates, table.control)
    m1, m0 = arms.by_arm(table.sizes, table.control)
    h = 2 / (1 / m1 + 1 / m0)
    treated, control = (np.where(corrected, (s * h + 0.5) / (h + 1), s) for s in (s1, s0))
    difference = np.arcsin(np.sqrt(treated)) - np.arcsin(np.sqrt(control))
    # With unequal arms each statistic is too bold in one tail, and the other is not.
    unequal = corrected & (np.maximum(m1, m0) > _UNEQUAL * np.minimum(m1, m0))
    largest = np.where(unequal, _score_difference(s1, m1, s0, m0), np.inf)
    return np.clip(difference, -largest, largest)


def _small_arm_notes(table: Rates, corrected: Mask, usable: Mask) -> Notes:
    return (
        *remark(
            f"No events occurred in an arm of {ROWS}; the number at risk stands in for the "
            "effective sample size.",
            table.in_either_arm(table.rates == 1) & usable,
        ),
        *remark(
            f"There were no survivors in an arm of {ROWS}; the number of events stands in for "
            "the effective sample size.",
            table.in_either_arm(table.rates == 0) & usable,
        ),
        *remark(
            f"A small-sample correction was applied in {ROWS}: both rates were moved toward "
            "one half before they were compared, and very unequal arms were also held to the "
            "score test. Rates are shown as observed.",
            corrected & usable,
        ),
        *caution(
            f"there are effectively fewer than {table.limit(FEW)} events or survivors in an arm "
            f"of {ROWS}, so the normal approximation is rough and the error rate can be well "
            "above alpha.",
            table.sparse & ~corrected & usable,
        ),
        *caution(
            f"the effective sample size is below {table.limit(SMALL)} in an arm of {ROWS}, so "
            "the error rate can be above alpha.",
            table.small & ~table.sparse & ~corrected & usable,
        ),
    )


def arcsine_effects(
    table: Rates,
    correction: Any,
    notes: Notes,
    independent: bool = True,
    origin: Origin | None = None,
) -> Effects:
    """Compare each arm with the control."""
    names, control = table.names, table.control
    weights = against_control(len(names), control)
    se, joint, size_notes = within_subgroups(weights, 1 / (4 * table.sizes))
    words = TREATED_AND_CONTROL if names is TWO_ARMS else comparison_words(names, control)
    survival = "survival" if table.time is None else f"survival at time {table.time:g}"
    scale = Scale(
        direction=direction_text(
            f"{words.difference}, {survival} on the arcsine scale", f"better survival{words.clause}"
        ),
        measure=f"Difference in {survival}, arcsine scale",
        orientation=f"better survival{words.clause}",
        arms=words.arms,
        unit="subgroup" if len(names) == 2 else "effect",
        model="the Kaplan-Meier method",
    )
    columns = dict(zip(TWO_ARMS, arms.by_arm(table.rates, control), strict=True))
    total = None
    if table.patients is not None:
        columns |= arms.count_columns(table.patients, table.events, control)
        total = float(table.patients.sum()) if independent else None
    corrected = _to_correct(table, correction)
    usable = np.ones(len(se), dtype=bool) if table.reasons is None else table.reasons == ""
    return wald_effects(
        arms.crossed(table.subgroups, names.delete(control)),
        _difference(table, corrected),
        se,
        scale,
        joint=joint if independent else UNKNOWN,
        display=Display(columns=columns, reasons=table.reasons, total=total, origin=origin),
        notes=notes + size_notes + _small_arm_notes(table, corrected, usable),
    )

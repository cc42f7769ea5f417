"""Compare survival rates on the arcsine scale."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.comparisons import arms
from dirinf_sm.comparisons.contrasts import against_control, within_subgroups
from dirinf_sm.errors import InputError
from dirinf_sm.records.dependence import UNKNOWN
from dirinf_sm.records.effects import Effects, wald_effects
from dirinf_sm.records.estimand import Comparison, Estimand, Fitting, Outcome
from dirinf_sm.records.facts import Total
from dirinf_sm.records.notes import Notes, note, short_of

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
    outcome: Outcome = field(default_factory=Outcome)
    has_late_entry: bool = False
    patients: Floats | None = None
    events: Floats | None = None
    # Why each comparison is not estimable.
    reasons: Any = None

    def in_either_arm(self, flagged: Mask) -> Mask:
        """Mark the comparisons that draw on a flagged arm."""
        return np.logical_or(*arms.by_arm(flagged, self.control))

    @property
    def least_size(self) -> Floats:
        return np.minimum(*arms.by_arm(self.sizes, self.control))

    @property
    def least_events(self) -> Floats:
        """Of events or survivors, in either arm of each comparison."""
        rarer = self.sizes * np.minimum(self.rates, 1 - self.rates)
        return np.minimum(*arms.by_arm(rarer, self.control))


def _enough_for(have: Floats, limit: int) -> Floats:
    """Return how many comparisons may go uncorrected with so many events or patients each."""
    whole = np.floor(have + 1e-9)
    return np.where(whole < limit, 0, _MANY * whole / limit)


def _to_correct(table: Rates, correction: Any) -> Mask:
    if isinstance(correction, bool | np.bool_):
        return np.full(len(table.least_size), correction)
    if isinstance(correction, str) and correction == "auto":
        most = np.minimum(
            _enough_for(table.least_events, FEW), _enough_for(table.least_size, SMALL)
        )
        return len(most) > most + 1e-9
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
    events, size, raw = table.least_events, table.least_size, ~corrected & usable
    by_events, by_size = _enough_for(events, FEW), _enough_for(size, SMALL)
    return (
        *note("arm-without-events", table.in_either_arm(table.rates == 1) & usable),
        *note("arm-without-survivors", table.in_either_arm(table.rates == 0) & usable),
        *note("survival-corrected", corrected & usable),
        *short_of("survival-sparse", raw & (by_events <= by_size), events, by_events),
        *short_of("survival-small", raw & (by_events > by_size), size, by_size),
    )


def arcsine_effects(
    table: Rates,
    correction: Any,
    notes: Notes,
    independent: bool = True,
    **known: Any,
) -> Effects:
    """Compare each arm with the control."""
    names, control = table.names, table.control
    weights = against_control(len(names), control)
    se, joint, size_notes = within_subgroups(weights, 1 / (4 * table.sizes))
    estimand = Estimand(
        "survival",
        table.outcome,
        Comparison("arms") if names is TWO_ARMS else Comparison.of_arms(names, control),
        unit="subgroup" if len(names) == 2 else "effect",
    )
    columns = dict(zip(TWO_ARMS, arms.by_arm(table.rates, control), strict=True))
    total, noun = None, "observations" if table.has_late_entry else "participants"
    if table.patients is not None:
        columns |= arms.count_columns(table.patients, table.events, control)
        total = Total(float(table.patients.sum()), noun) if independent else None
    corrected = _to_correct(table, correction)
    usable = np.ones(len(se), dtype=bool) if table.reasons is None else table.reasons == ""
    return wald_effects(
        arms.crossed(table.subgroups, names.delete(control)),
        _difference(table, corrected),
        se,
        estimand,
        joint=joint if independent else UNKNOWN,
        fitting=Fitting(model="the Kaplan-Meier method"),
        columns=columns,
        counts_rows=table.has_late_entry,
        reasons=table.reasons,
        total=total,
        notes=notes + size_notes + _small_arm_notes(table, corrected, usable),
        **known,
    )

"""Compare survival rates on the arcsine scale."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.cautions.basis import Basis, Events
from dirinf_sm.cautions.judge import cautions_of
from dirinf_sm.cautions.small_samples import ARCSINE_SIZE, EVENTS, arcsine_enough_for
from dirinf_sm.comparisons import arms
from dirinf_sm.comparisons.contrasts import against_control, within_subgroups
from dirinf_sm.errors import InputError
from dirinf_sm.records.dependence import UNKNOWN
from dirinf_sm.records.effects import Effects, wald_effects
from dirinf_sm.records.estimand import Comparison, Estimand, Fitting, Outcome
from dirinf_sm.records.facts import Total
from dirinf_sm.records.notes import Notes, note

TWO_ARMS = pd.Index(["treated", "control"])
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
    # With sampling weights: those sizes, or Greenwood's for Kish's effective count if it is less.
    steady_sizes: Floats | None = None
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


def _to_correct(table: Rates, correction: Any) -> Mask:
    if isinstance(correction, bool | np.bool_):
        return np.full(len(table.least_size), correction)
    if isinstance(correction, str) and correction == "auto":
        most = np.minimum(
            arcsine_enough_for(table.least_events, EVENTS),
            arcsine_enough_for(table.least_size, ARCSINE_SIZE),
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
    difference = np.clip(difference, -largest, largest)
    if table.steady_sizes is None:
        return difference
    # Where a few light rows have the events, a robust error is far too small.
    steady = sum(1 / x for x in arms.by_arm(table.steady_sizes, table.control))
    return np.where(corrected, difference * np.sqrt(2 / h / steady), difference)


def _small_arm_notes(table: Rates, corrected: Mask, usable: Mask) -> Notes:
    sizes = np.array(arms.by_arm(table.sizes, table.control))
    basis = Basis(
        tests={"arcsine": ~corrected & usable, "corrected arcsine": corrected & usable},
        sizes=sizes,
        spreads=(),
        shape=None,
        events=Events(sizes * (1 - np.array(arms.by_arm(table.rates, table.control))), "yes or no"),
        support=(),
        standardised=0.0,
    )
    return (
        *note("arm-without-events", table.in_either_arm(table.rates == 1) & usable),
        *note("arm-without-survivors", table.in_either_arm(table.rates == 0) & usable),
        *note("survival-corrected", corrected & usable),
        *cautions_of(basis),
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

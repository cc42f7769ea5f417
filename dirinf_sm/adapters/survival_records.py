"""Check patients' survival records, and compare the arms they make up."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Mask
from dirinf_sm.adapters.survival_curve import Arm, rate_and_size
from dirinf_sm.adapters.survival_rates import arcsine_effects
from dirinf_sm.adapters.tables import cells
from dirinf_sm.adapters.tables.rows import Rows
from dirinf_sm.effects import Effects
from dirinf_sm.errors import InputError
from dirinf_sm.labels import quoted

_EVENT_CODES = "event codes must be 0/1 or boolean, with 1 or True for an event. Recode the column."


def read_records(rows: Rows, missing: str) -> None:
    """Parse and check the duration, event, entry and weights columns."""
    rows.read_numbers("duration", "entry", "weights")
    words = {"true": 1.0, "false": 0.0}
    rows.columns["event"] = cells.coded(rows.columns["event"], words, _EVENT_CODES)
    rows.drop_missing(missing)
    rows.require("event", np.isin(rows["event"], (0, 1)), _EVENT_CODES)
    duration = rows.require_finite("duration")
    rows.require("duration", duration >= 0, "a duration cannot be negative. Correct the row.")
    if "entry" in rows:
        entry = rows.require_finite("entry")
        rows.require(
            "entry",
            (entry < duration) | (entry == 0),
            "entry must come before the end of follow-up. Correct or remove the row.",
        )
    if "weights" in rows:
        rows.require(
            "weights",
            rows.require_finite("weights") >= 0,
            "a weight cannot be negative. Correct the row.",
        )


def make_arm(name: str, rows: Rows, members: Mask) -> Arm:
    weight = rows["weights"] if "weights" in rows else np.ones(len(members))
    members = members & (weight > 0)
    if not members.any():
        raise InputError(
            f"Every weight in {name} is zero, so the arm is empty. Leave the subgroup out."
        )
    entry = rows["entry"][members] if "entry" in rows else np.zeros(members.sum())
    # Those present from the start are at risk of an event at time 0 too.
    entry = np.where(entry <= 0, -np.inf, entry)
    return Arm(name, rows["duration"][members], rows["event"][members] == 1, entry, weight[members])


def compare_arms(
    subgroups: pd.Index,
    names: pd.Index,
    control: int,
    records: list[Arm],
    time: Any,
    notes: tuple[str, ...],
) -> Effects:
    if isinstance(time, bool) or not isinstance(time, Real) or not 0 < float(time) < np.inf:
        raise InputError(
            f"time must be one positive number, in the units of the durations; not {time!r}."
        )
    sampling_weights = any((arm.weight % 1 != 0).any() for arm in records)
    if sampling_weights:
        notes += (
            "The weights are not whole numbers, so they were taken as sampling weights, with "
            "robust errors.",
        )
    elif any((arm.weight != 1).any() for arm in records):
        notes += ("The weights are whole numbers, so they were taken as counts of patients.",)
    if (start := max(arm.entry.min() for arm in records)) > 0:
        notes += (
            "With late entry, each rate is conditional on surviving to its arm's first entry "
            f"(at the latest, time {start:g}).",
        )
    table = np.array([rate_and_size(arm, float(time), sampling_weights) for arm in records])
    rates, sizes = table.T.reshape(2, len(subgroups), len(names))
    return arcsine_effects(subgroups, names, control, rates, sizes, float(time), notes)


def arm_name(subgroup: Any, arm: Any) -> str:
    return f"arm {quoted(arm)} of subgroup {quoted(subgroup)}"

"""Check patients' survival records, and compare the arms they make up."""

from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.comparisons import arms
from dirinf_sm.comparisons.kaplan_meier import Arm, rate_and_size
from dirinf_sm.comparisons.survival_rates import Rates
from dirinf_sm.errors import InputError, NotEstimableError
from dirinf_sm.reading import cells
from dirinf_sm.reading.events import censoring_notes
from dirinf_sm.reading.rows import Rows
from dirinf_sm.records.estimand import Outcome
from dirinf_sm.records.labels import quoted
from dirinf_sm.records.notes import Notes, note

_EVENT_CODES = "event codes must be 0/1 or boolean, with 1 or True for an event. Recode the column."


def read_records(rows: Rows, missing: str) -> None:
    """Parse and check the duration, event, entry and weights columns."""
    rows.read_numbers("duration", "entry", "weights")
    words = {"true": 1.0, "false": 0.0}
    rows.columns["event"] = cells.coded(rows.columns["event"], words, _EVENT_CODES)
    rows.drop_missing(missing)
    rows.require("event", np.isin(rows["event"], (0, 1)), _EVENT_CODES)
    rows.notes += censoring_notes(rows.columns["event"].name)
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


def make_arms(names: list[str], rows: Rows, which: Ints) -> list[Arm]:
    """Deal the rows out to the arms that ``which`` numbers."""
    duration, event = rows["duration"], rows["event"] == 1
    weight = rows["weights"] if "weights" in rows else np.ones(len(which))
    entry = rows["entry"] if "entry" in rows else np.zeros(len(which))
    # Those present from the start are at risk of an event at time 0 too.
    entry = np.where(entry <= 0, -np.inf, entry)
    order = np.flatnonzero(weight > 0)
    order = order[np.argsort(which[order], kind="stable")]
    members = np.split(order, np.searchsorted(which[order], np.arange(1, len(names))))
    return [
        Arm(name, duration[m], event[m], entry[m], weight[m])
        for name, m in zip(names, members, strict=True)
    ]


def _weight_and_entry_notes(
    records: list[Arm], each: int, control: int, sampling_weights: bool
) -> Notes:
    """Each subgroup has ``each`` arms."""
    starts = np.array([arm.entry.min() if len(arm.entry) else 0 for arm in records])
    start = np.maximum(*arms.by_arm(starts.reshape(-1, each), control))
    counted = not sampling_weights and any((arm.weight != 1).any() for arm in records)
    return (
        *note("survival-sampling-weights", sampling_weights),
        *note("survival-count-weights", counted),
        *note("late-entry", start > 0, start=float(start.max())),
    )


def rates_at(
    time: Any,
    subgroups: pd.Index,
    names: pd.Index,
    control: int,
    records: list[Arm],
    unusable: str,
    event: Hashable = None,
) -> tuple[Rates, Notes]:
    """Estimate survival in ``records``, which run through the arms of each subgroup in turn."""
    if isinstance(time, bool) or not isinstance(time, Real) or not 0 < float(time) < np.inf:
        raise InputError(
            f"time must be one positive number, in the units of the durations; not {time!r}."
        )
    time, keep_unusable = float(time), arms.check_unusable(unusable)
    sampling_weights = any((arm.weight % 1 != 0).any() for arm in records)
    figures, reasons = np.full((5, len(records)), np.nan), np.full(len(records), "", dtype=object)
    for i, arm in enumerate(records):
        heads = np.ones(len(arm.weight)) if sampling_weights else arm.weight
        figures[3:, i] = heads.sum(), heads[arm.event & (arm.duration <= time)].sum()
        try:
            figures[:3, i] = rate_and_size(arm, time, sampling_weights)
        except NotEstimableError as error:
            if not keep_unusable:
                raise
            reasons[i] = error.reason
    rates, sizes, steady, patients, events = figures.reshape(5, len(subgroups), len(names))
    no_events = (np.add(*arms.by_arm(events, control)) == 0) & keep_unusable
    table = Rates(
        subgroups=subgroups,
        names=names,
        control=control,
        rates=rates,
        sizes=sizes,
        steady_sizes=steady if sampling_weights else None,
        outcome=Outcome(event, at=time),
        has_late_entry=any(np.isfinite(arm.entry).any() for arm in records),
        patients=patients,
        events=events,
        reasons=arms.first_reason(
            *arms.by_arm(reasons.reshape(rates.shape), control),
            arms.reasons_where(no_events, "no events"),
        ),
    )
    return table, _weight_and_entry_notes(records, len(names), control, sampling_weights)


def arm_name(subgroup: Any, arm: Any) -> str:
    return f"arm {quoted(arm)} of subgroup {quoted(subgroup)}"

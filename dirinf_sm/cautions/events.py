"""When events are too few, or too unevenly split, for a test. ``rows`` are those that get it."""

import numpy as np

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.cautions.basis import Events
from dirinf_sm.cautions.shapes import tilt
from dirinf_sm.cautions.small_samples import ARCSINE_SIZE, EVENTS, arcsine_enough_for, enough_for
from dirinf_sm.records.notes import Notes, note, scoped, short_of, strained
from dirinf_sm.records.scopes import Entries, strain

# Arms are lopsided where one is this much larger, and the other expects so few events.
_UNEQUAL, _SPARSE = 2.5, 2
# The excess of a model's z test, for each unit of: the skewness that its events give it, which
# partitioning adds up; the square of that which its arms' sizes give it; 1/n in each arm, if
# nobody is censored; and other terms for each patient.
_SHIFT, _UNEQUAL_ARMS, _SMALL_ARMS, _OTHER_TERMS = 0.6, 1.1, 0.9, 0.5
# A hazard ratio is also biased: towards the larger arm, and away from 1. So the same for that
# skewness itself, and for the margin over the root of the events.
_BIAS, _AWAY_FROM_ONE = 0.15, 0.33
# The same where an arm is sparse, for the squared distance from the margin of one event in each.
_SELECTED = 0.3


def _rarer(events: Events, number: Floats, size: Floats) -> Floats:
    return np.minimum(number, size - number) if events.kind == "yes or no" else number


def _fewest(events: Events, sizes: Floats) -> Floats:
    """A lone mean has only one side."""
    return np.fmin(*_rarer(events, events.number, sizes))


def _is_sparse(events: Events, sizes: Floats) -> Mask:
    smaller, total = sizes.min(axis=0), sizes.sum(axis=0)
    return _rarer(events, events.number.sum(axis=0), total) * smaller / total < _SPARSE


def _is_lopsided(events: Events, sizes: Floats) -> Mask:
    return (sizes.max(axis=0) >= _UNEQUAL * sizes.min(axis=0)) & _is_sparse(events, sizes)


def of_tables(events: Events, sizes: Floats, rows: Mask) -> Notes:
    return note("sparse-unequal-arms", rows & _is_lopsided(events, sizes)) if rows.any() else ()


def of_rates(events: Events, times: Floats, rows: Mask) -> Notes:
    """Events that recur are seldom independent, and their totals cannot show it."""
    if events.participants is None:
        return ()
    recur = (events.number > events.participants).any(axis=0)
    return of_tables(events, times, rows) + note("recurrent-events", rows & recur)


def of_risks(events: Events, sizes: Floats, rows: Mask) -> Notes:
    if not rows.any():
        return ()
    fewest = _fewest(events, sizes)
    return short_of("few-events", rows, fewest, enough_for(fewest, EVENTS))


def of_log_risks(events: Events, sizes: Floats, rows: Mask) -> Notes:
    """A log risk's error vanishes as the risk nears 1."""
    if not rows.any():
        return ()
    spared = np.where(2 * events.number > sizes, np.maximum(sizes - events.number, 0), np.inf)
    fewest = spared.min(axis=0)
    return short_of("few-events", rows, fewest, enough_for(fewest, EVENTS))


def of_survival_rates(events: Events, sizes: Floats, rows: Mask) -> Notes:
    if not rows.any():
        return ()
    fewest, smaller = _fewest(events, sizes), sizes.min(axis=0)
    by_events, by_size = (
        arcsine_enough_for(fewest, EVENTS),
        arcsine_enough_for(smaller, ARCSINE_SIZE),
    )
    return (
        *short_of("survival-sparse", rows & (by_events <= by_size), fewest, by_events),
        *short_of("survival-small", rows & (by_events > by_size), smaller, by_size),
    )


def _selected(at: Entries, unequal: Floats, margin: Floats) -> Mask:
    """An arm that expects almost no events is tested only when it has too many."""
    return strain(at, _SELECTED * (unequal + np.abs(margin)) ** 2)


def _small_subgroups(at: Entries, excess: Floats, per_margin: Floats, margin: Floats) -> Mask:
    return strain(at, excess + per_margin * np.abs(margin))


def _uneven(events: Events, sizes: Floats, rows: Mask) -> Notes:
    information = events.number
    if events.kind == "yes or no":
        information = events.number * (1 - events.number / sizes)
    return strained("uneven-events", np.where(rows, _SHIFT * np.abs(tilt(information)), 0))


def of_log_ratios(events: Events, sizes: Floats, rows: Mask) -> Notes:
    """Wald's test is timid with few events, but skewed if one arm has most of them."""
    if not rows.any():
        return ()
    small: Notes = ()
    if events.kind == "times":
        # Risk sets dwindle, the more so the fewer are censored.
        share = np.minimum(events.number.sum(axis=0) / sizes.sum(axis=0), 1)
        excess = _UNEQUAL_ARMS * tilt(sizes) ** 2 + _SMALL_ARMS * share**4 * (1 / sizes).sum(axis=0)
        excess += _OTHER_TERMS * share * events.terms + _BIAS * np.abs(tilt(sizes))
        per_margin = _AWAY_FROM_ONE * share / np.sqrt(events.number.sum(axis=0))
        figures = {"excess": excess, "per_margin": per_margin, "margin": 0.0}
        known = rows & np.isfinite(excess + per_margin)
        small = scoped("small-subgroups", _small_subgroups, known, **figures)
    sparse, unequal = rows & _is_sparse(events, sizes), np.abs(np.log(sizes[0] / sizes[1]))
    return (
        *scoped("sparse-arm", _selected, sparse, unequal=unequal, margin=0.0),
        *small,
        *_uneven(events, sizes, rows),
    )


def of_scores(events: Events, sizes: Floats, rows: Mask) -> Notes:
    """A model's score allows for skew, but not for its steps. An arm may have no events."""
    if not rows.any():
        return ()
    return _uneven(events._replace(number=events.number + 0.5), sizes + 1, rows)

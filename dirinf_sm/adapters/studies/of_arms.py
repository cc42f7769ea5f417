"""Hand the arms of each route to its comparison."""

from collections.abc import Iterator

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.adapters.studies.arms import Arm
from dirinf_sm.cautions.basis import Summaries
from dirinf_sm.comparisons import changes
from dirinf_sm.comparisons.counts import Counts, compare_counts
from dirinf_sm.comparisons.margins import counts_against
from dirinf_sm.comparisons.means import compare_means, means_against
from dirinf_sm.comparisons.quartiles import compare_quartiles
from dirinf_sm.comparisons.rates import Rates, compare_rates
from dirinf_sm.comparisons.two_arms import Compared

# The fewest participants that an arm of events needs; one of means needs 2.
_LEAST = {"counts": 1, "rates": 0}
_TOO_FEW = "an arm is too small for its design effect"


def _of_events(
    route: str, treated: Arm, control: Arm, measure: str, margin: Floats, fractions: bool
) -> Compared:
    if route == "rates":
        rates = Rates(treated.events, treated.time), Rates(control.events, control.time)
        return compare_rates(*rates, np.array([treated.n, control.n]), margin, fractions)
    counts = Counts(treated.events, treated.n), Counts(control.events, control.n)
    found = compare_counts(*counts, measure, fractions=fractions)
    return counts_against(found, np.vstack(counts), margin, measure, fractions=fractions)


def _of_means(
    route: str, treated: Arm, control: Arm, correlation: Floats, measure: str, margin: Floats
) -> Compared:
    means = treated.means, control.means
    if route == "quartiles":
        return compare_quartiles(*means, (treated.test_sd, control.test_sd), measure, margin)
    if route == "change":
        return changes.compare_changes(treated.change, control.change, correlation, measure, margin)
    return means_against(compare_means(*means, measure), *means, margin)


def _of_one_arm(
    route: str, arm: Arm, correlation: Floats, measure: str, margin: Floats
) -> Compared:
    if route == "change":
        return changes.compare_with_baseline(arm.change, correlation, measure, margin)
    return changes.compare_with_no_change(arm.means, measure, margin)


def _has_fractions(route: str, arms: list[Arm]) -> Mask:
    counts = [x.events for x in arms] + [x.n for x in arms if route == "counts"]
    return np.any([x != x.round() for x in counts], axis=0)


def compare_arms(
    route: str,
    arms: list[Arm],
    rows: Ints,
    measure: str,
    margin: Floats,
    correlation: Floats,
    design_effect: Floats,
) -> Iterator[tuple[Ints, Compared]]:
    """Yield some of the ``rows`` with their comparison. The arrays have an entry for every row."""
    people = np.array([arms[0].n[rows], arms[-1].n[rows]])
    too_few = people.min(axis=0) / design_effect[rows] < _LEAST.get(route, 2)
    # Such rows are left out below, and must only be fit to compute with.
    divisor = np.where(too_few, 1, design_effect[rows])
    arms = [x.picked(rows).over(divisor) for x in arms]
    # Counts over a design effect have no exact law, even if they come out whole.
    has_fractions = route in _LEAST and _has_fractions(route, arms) | (divisor > 1)
    for fractions in np.unique(has_fractions).tolist():
        own = np.flatnonzero(np.broadcast_to(has_fractions, len(rows)) == fractions)
        at, some = rows[own], arms if len(own) == len(rows) else [x.picked(own) for x in arms]
        if route in _LEAST:
            found = _of_events(route, some[0], some[1], measure, margin[at], fractions)
        elif len(arms) == 1:
            found = _of_one_arm(route, some[0], correlation[at], measure, margin[at])
        else:
            found = _of_means(route, some[0], some[1], correlation[at], measure, margin[at])
        if isinstance(shape := found.basis.shape, Summaries):
            found = found.resting_on(shape=shape._replace(people=people))
        yield at, found.without(too_few[own], _TOO_FEW) if too_few.any() else found

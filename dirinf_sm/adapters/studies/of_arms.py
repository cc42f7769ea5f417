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
    arms = [x.picked(rows).over(design_effect[rows]) for x in arms]
    if route not in ("counts", "rates"):
        too_few, arms = (
            np.any([x.n < 2 for x in arms], axis=0),
            [x._replace(n=x.n.clip(2)) for x in arms],
        )
        settings = correlation[rows], measure, margin[rows]
        if len(arms) == 1:
            found = _of_one_arm(route, arms[0], *settings)
        else:
            found = _of_means(route, arms[0], arms[1], *settings)
        if isinstance(shape := found.basis.shape, Summaries):
            found = found.resting_on(shape=shape._replace(people=people))
        yield rows, found.without(too_few, _TOO_FEW) if too_few.any() else found
    else:
        # Counts over a design effect have no exact law, even if they come out whole.
        has_fractions = _has_fractions(route, arms) | (design_effect[rows] > 1)
        for fractions in np.unique(has_fractions).tolist():
            own = np.flatnonzero(has_fractions == fractions)
            treated, control = (x.picked(own) for x in arms)
            found = _of_events(route, treated, control, measure, margin[rows[own]], fractions)
            yield rows[own], found

"""Effects from each study's events and totals."""

from typing import Any

import numpy as np

from dirinf_sm.adapters.study_summaries import (
    margin_of,
    read_summaries,
    study_effects,
    study_estimand,
    whole_numbers,
    with_outcomes,
)
from dirinf_sm.comparisons.counts import Counts, compare_counts
from dirinf_sm.comparisons.margins import counts_against
from dirinf_sm.reading.rows import Rows
from dirinf_sm.records.effects import Effects
from dirinf_sm.records.measures import OF_COUNTS, read_measure


def _counts(rows: Rows, arm: str) -> Counts:
    total = whole_numbers(rows, f"{arm}_total", 1, "an arm's size")
    events = whole_numbers(rows, f"{arm}_events", 0, "a number of events")
    problem = "there are more events than participants. Check the order of the columns."
    rows.require(f"{arm}_events", events <= total, problem)
    return Counts(events, total)


def from_counts(
    treated_events: Any,
    treated_total: Any,
    control_events: Any,
    control_total: Any,
    *,
    measure: str = "OR",
    arms: tuple[str, str] | None = None,
    labels: Any = None,
    data: Any = None,
    independent: bool = True,
    direction: str | None = None,
    missing: str = "raise",
    null: Any = None,
    outcome: str | None = None,
) -> Effects:
    """Make effects from each study's events and totals in two arms.

    Signs come from the exact mid-p test, whatever the measure. No study is dropped for a zero
    cell: its ratio is estimated with 1/2 added to each cell, and a study with no events, or
    only events, stays in the family as "not estimable".

    Parameters
    ----------
    treated_events, treated_total, control_events, control_total : array, Series or column name
    measure : {"OR", "RR", "RD"}, default "OR"
        Odds ratio, risk ratio or risk difference, in any case.
    arms : (str, str), optional
        The names of the treated and the control arm, for headings and for "favours".
    labels : array or column name(s), optional
        The default is the index of the input.
    data : table, optional
        Where to look up column names: pandas, polars or Arrow.
    independent : bool, default True
        Pass False if studies share participants or a control arm.
    direction : str, optional
        What the effects measure and what positive means, for the summary.
    missing : {"raise", "drop"}, default "raise"
        Dropped rows are named in the summary.
    null : float, array, dict or column name, optional
        A margin to test against, in place of no effect, as it is printed: 1.3 for a ratio.
        Estimates and intervals do not change.
    outcome : str, optional
        What was measured, in the reader's words, such as "stroke"; or a column of text
        that names each row's.

    Returns
    -------
    Effects
        Positive means a higher risk when treated. Ratios are held as logarithms.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.from_counts([4, 0], [123, 50], [11, 5], [139, 50], measure="RR").estimate.round(2)
    array([-0.89, -2.4 ])
    """
    measure = read_measure(measure, OF_COUNTS)
    arguments = {
        "treated_events": treated_events,
        "treated_total": treated_total,
        "control_events": control_events,
        "control_total": control_total,
    }
    rows, origin = read_summaries(arguments, labels, data, missing, null)
    treated, control = _counts(rows, "treated"), _counts(rows, "control")
    margin = margin_of(rows, measure)
    found = compare_counts(treated, control, measure)
    found = counts_against(found, np.array([*treated, *control]), margin, measure)
    estimand = with_outcomes(study_estimand(measure, arms, direction), outcome, rows.index, origin)
    return study_effects(rows, origin, found, estimand, independent, margin)

"""Effects from each study's means and standard deviations."""

from typing import Any

from dirinf_sm.adapters.study_summaries import (
    margin_of,
    read_summaries,
    study_effects,
    study_estimand,
    whole_numbers,
    with_outcomes,
)
from dirinf_sm.comparisons.means import Means, compare_means, means_against
from dirinf_sm.reading.rows import Rows
from dirinf_sm.records.effects import Effects
from dirinf_sm.records.measures import OF_MEANS, read_measure


def _means(rows: Rows, arm: str) -> Means:
    sd = rows.require_finite(f"{arm}_sd")
    problem = "a standard deviation cannot be negative. Check the order of the columns."
    rows.require(f"{arm}_sd", sd >= 0, problem)
    size = whole_numbers(rows, f"{arm}_n", 2, "the size of an arm with a standard deviation")
    return Means(rows.require_finite(f"{arm}_mean"), sd, size)


def from_means(
    treated_mean: Any,
    treated_sd: Any,
    treated_n: Any,
    control_mean: Any,
    control_sd: Any,
    control_n: Any,
    *,
    measure: str = "MD",
    arms: tuple[str, str] | None = None,
    labels: Any = None,
    data: Any = None,
    independent: bool = True,
    direction: str | None = None,
    missing: str = "raise",
    null: Any = None,
    outcome: str | None = None,
) -> Effects:
    """Make effects from each study's mean, standard deviation and size in two arms.

    Signs come from Welch's t test, on no more degrees of freedom than equal variances give.

    Parameters
    ----------
    treated_mean, treated_sd, treated_n : array, Series or column name
    control_mean, control_sd, control_n : array, Series or column name
    measure : {"MD", "SMD", "ROM"}, default "MD"
        Mean difference, Hedges' standardised mean difference, or ratio of means, in any case.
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
        A margin to test against, in place of no effect, as it is printed: 1.1 for a ratio.
        Estimates and intervals do not change.
    outcome : str, optional
        What was measured, in the reader's words, such as "pain score"; or a column of text
        that names each row's.

    Returns
    -------
    Effects
        Positive means a higher mean when treated. Ratios are held as logarithms.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.from_means([55], [47], [155], [75], [64], [156], measure="SMD").estimate.round(3)
    array([-0.355])
    """
    measure = read_measure(measure, OF_MEANS)
    arguments = {
        "treated_mean": treated_mean,
        "treated_sd": treated_sd,
        "treated_n": treated_n,
        "control_mean": control_mean,
        "control_sd": control_sd,
        "control_n": control_n,
    }
    rows, origin = read_summaries(arguments, labels, data, missing, null)
    treated, control = _means(rows, "treated"), _means(rows, "control")
    margin = margin_of(rows, measure)
    found = means_against(compare_means(treated, control, measure), treated, control, margin)
    estimand = with_outcomes(study_estimand(measure, arms, direction), outcome, rows.index, origin)
    return study_effects(rows, origin, found, estimand, independent, margin)

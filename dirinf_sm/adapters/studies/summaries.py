"""Effects from each study's counts, means or correlation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.adapters import two_arms
from dirinf_sm.adapters.studies.suspect_rows import suspect_row_notes
from dirinf_sm.adapters.tables.arms import TREATED_AND_CONTROL, Comparison
from dirinf_sm.adapters.tables.columns import as_frame
from dirinf_sm.adapters.tables.rows import Rows, effect_rows
from dirinf_sm.dependence import Joint
from dirinf_sm.effects import Effects, make_effects, tails
from dirinf_sm.errors import InputError
from dirinf_sm.notes import Notes
from dirinf_sm.scale import Display, Scale


def _read(
    arguments: dict[str, Any],
    labels: Any,
    data: Any,
    missing: str,
    independent: bool,
    control: Sequence[str] = (),
) -> tuple[Rows, Notes]:
    data = None if data is None else as_frame(data)
    rows = effect_rows({k: np.nan if x is None else x for k, x in arguments.items()}, labels, data)
    rows.read_numbers()
    rows.drop_missing(missing)
    return rows, rows.notes + suspect_row_notes(rows, data, independent, control)


def _words(arms: Any) -> Comparison:
    if arms is None:
        return TREATED_AND_CONTROL
    if not (isinstance(arms, tuple | list) and len(arms) == 2 and arms[0] != arms[1]):
        raise InputError(f"arms must be two names, such as ('BCG', 'placebo'); not {arms!r}.")
    treated, control = map(str, arms)
    return Comparison(
        f"{treated} minus {control}",
        f"{treated} versus {control}",
        f" with {treated}",
        (treated, control),
    )


def _whole(rows: Rows, key: str, least: int, what: str) -> Floats:
    values = rows.require_finite(key)
    good = (values >= least) & (values == np.round(values)) & (values < 2**53)
    rows.require(key, good, f"{what} must be a whole number of at least {least}. Correct the row.")
    return values


def _counts(rows: Rows, arm: str) -> two_arms.Counts:
    total = _whole(rows, f"{arm}_total", 1, "an arm's size")
    events = _whole(rows, f"{arm}_events", 0, "a number of events")
    problem = "there are more events than participants. Check the order of the columns."
    rows.require(f"{arm}_events", events <= total, problem)
    return two_arms.Counts(events, total)


def _means(rows: Rows, arm: str) -> two_arms.Means:
    sd = rows.require_finite(f"{arm}_sd")
    problem = "a standard deviation cannot be negative. Check the order of the columns."
    rows.require(f"{arm}_sd", sd >= 0, problem)
    size = _whole(rows, f"{arm}_n", 2, "the size of an arm with a standard deviation")
    return two_arms.Means(rows.require_finite(f"{arm}_mean"), sd, size)


def _study_effects(
    rows: Rows, found: two_arms.Compared, scale: Scale, independent: bool, notes: Notes
) -> Effects:
    # Studies that share participants cannot be added up.
    total = float(found.columns["n"].sum()) if independent else None
    return two_arms.two_arm_effects(
        rows.index, found, scale, Joint(known=independent), notes, total
    )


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
    measure = two_arms.read_measure(measure, two_arms.COUNT_MEASURES)
    arguments = {
        "treated_events": treated_events,
        "treated_total": treated_total,
        "control_events": control_events,
        "control_total": control_total,
    }
    rows, notes = _read(arguments, labels, data, missing, independent, list(arguments)[2:])
    found = two_arms.compare_counts(_counts(rows, "treated"), _counts(rows, "control"), measure)
    scale = two_arms.two_arm_scale(measure, _words(arms), "the event", direction)
    return _study_effects(rows, found, scale, independent, notes)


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
) -> Effects:
    """Make effects from each study's mean, standard deviation and size in two arms.

    Signs come from Welch's t test, on no more degrees of freedom than equal variances give.

    Parameters
    ----------
    treated_mean, treated_sd, treated_n : array, Series or column name
    control_mean, control_sd, control_n : array, Series or column name
    measure : {"MD", "SMD"}, default "MD"
        Mean difference, or Hedges' standardised mean difference, in any case.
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

    Returns
    -------
    Effects
        Positive means a higher mean when treated.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.from_means([55], [47], [155], [75], [64], [156], measure="SMD").estimate.round(3)
    array([-0.355])
    """
    measure = two_arms.read_measure(measure, two_arms.MEAN_MEASURES)
    arguments = {
        "treated_mean": treated_mean,
        "treated_sd": treated_sd,
        "treated_n": treated_n,
        "control_mean": control_mean,
        "control_sd": control_sd,
        "control_n": control_n,
    }
    rows, notes = _read(arguments, labels, data, missing, independent, list(arguments)[3:])
    found = two_arms.compare_means(_means(rows, "treated"), _means(rows, "control"), measure)
    scale = two_arms.two_arm_scale(measure, _words(arms), "outcome", direction)
    return _study_effects(rows, found, scale, independent, notes)


def from_correlations(
    r: Any,
    n: Any,
    *,
    labels: Any = None,
    data: Any = None,
    independent: bool = True,
    direction: str | None = None,
    missing: str = "raise",
) -> Effects:
    """Make effects from each study's correlation and size.

    Signs come from the t test of a correlation. Estimates are held as Fisher's z, and shown as r.

    Parameters
    ----------
    r, n : array, Series or column name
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

    Returns
    -------
    Effects

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.from_correlations([0.34, -0.09], [55, 56]).to_frame()["pvalue"].round(3).tolist()
    [0.011, 0.509]
    """
    rows, notes = _read({"r": r, "n": n}, labels, data, missing, independent)
    r, n = rows["r"], _whole(rows, "n", 4, "a study's size")
    problem = "a correlation must lie strictly between -1 and 1. Correct it, or give more digits."
    rows.require("r", np.abs(r) < 1, problem)
    t = r * np.sqrt((n - 2) / (1 - r**2))
    scale = Scale(
        direction=direction or "each study's correlation; positive means above 0",
        measure="Correlation",
        shown_as="correlation",
        unit="study",
        sign_test="the t test of a correlation",
    )
    return make_effects(
        rows.index,
        tails(t, n - 2),
        scale,
        estimate=np.arctanh(r),
        se=1 / np.sqrt(n - 3),
        statistic=t,
        df=n - 2,
        null=0.0,
        joint=Joint(known=independent),
        display=Display(columns={"n": n}, total=float(n.sum()) if independent else None),
        notes=notes,
    )

"""Effects from a table of patients' survival times."""

from typing import Any

from dirinf_sm.adapters.survival_records import arm_name, make_arms, rates_at, read_records
from dirinf_sm.comparisons import arms
from dirinf_sm.comparisons.survival_rates import arcsine_effects
from dirinf_sm.errors import InputTypeError
from dirinf_sm.reading.columns import as_frame, as_names
from dirinf_sm.reading.group_columns import facts_of_groups
from dirinf_sm.reading.levels import case_notes, find_control
from dirinf_sm.reading.rows import patient_rows
from dirinf_sm.records.effects import Effects


def from_survival(
    data: Any,
    duration: str,
    event: str,
    treatment: Any,
    by: Any,
    time: float,
    *,
    control: Any = None,
    entry: str | None = None,
    weights: str | None = None,
    missing: str = "raise",
    correction: bool | str = "auto",
    unusable: str = "raise",
) -> Effects:
    """Compare Kaplan-Meier survival at one time, within each subgroup.

    Each effect is the difference of the arcsine square roots of two rates. Positive
    means better survival than with the control.

    Parameters
    ----------
    data : pandas.DataFrame
        A row for each patient.
    duration, event : str
        Column names. ``event`` is 1 or True for an event, 0 or False if censored.
    treatment : str or list of str
        The column of the arms. Several are crossed.
    by : str or list of str
        The column or columns that define the subgroups.
    time : float
        When to compare; within the follow-up of every arm.
    control : optional
        The control level. It may be left out if ``treatment`` is 0/1, boolean or an
        ordered categorical. With more than two arms, each is compared with it.
    entry : str, optional
        Column of late entry times.
    weights : str, optional
        Column of counts or, if any is not a whole number, of sampling weights.
    missing : {"raise", "drop"}, default "raise"
    correction : {"auto", True, False}, default "auto"
        The small-sample correction. "auto" applies it where an arm has an effective size
        below 60, or fewer than 5 events or survivors; past 10 comparisons these limits grow in
        proportion. False gives the paper's statistic, which errs far too often in such arms.
    unusable : {"raise", "undecided"}, default "raise"
        "undecided" keeps a subgroup with a missing arm, no events or too short a follow-up,
        as "not estimable".

    Returns
    -------
    Effects

    Examples
    --------
    >>> import dirinf_sm as di
    >>> from lifelines.datasets import load_gbsg2
    >>> trial = load_gbsg2()
    >>> effects = di.from_survival(trial, "time", "cens", "horTh", "menostat", 1095, control="no")
    >>> effects.statistic.round(2)
    array([2.11, 1.56])
    """
    by_keys = {f"by {i}": name for i, name in enumerate(as_names(by, "by"))}
    if duration is None or event is None or treatment is None:
        raise InputTypeError("duration, event and treatment must each be the name of a column.")
    wanted = {
        "duration": duration,
        "event": event,
        "treatment": treatment,
        "entry": entry,
        "weights": weights,
    }
    data = as_frame(data)
    rows = patient_rows(data, wanted | by_keys, ["treatment", *by_keys])
    read_records(rows, missing)
    arm, names = rows.groups(["treatment"])
    subgroup, subgroups = rows.groups(by_keys)
    base = find_control(rows.columns["treatment"], names, control)
    if not arms.check_unusable(unusable):
        arms.require_every_arm(subgroups, names, arms.cell_sums(subgroup, arm))
    titles = [arm_name(label, name) for label in subgroups for name in names]
    records = make_arms(titles, rows, subgroup * len(names) + arm)
    table, notes = rates_at(
        time, subgroups, names, base, records, unusable, rows.columns["event"].name
    )
    notes = rows.notes + case_notes(names, subgroups) + notes
    known = facts_of_groups(data, rows, subgroup, len(subgroups) * (len(names) - 1))
    return arcsine_effects(table, correction, notes, **known)

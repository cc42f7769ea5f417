"""Effects from patients' survival times, as a table or as Kaplan-Meier fits."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Mask
from dirinf_sm.adapters.survival_curve import Arm, rate_and_size
from dirinf_sm.adapters.survival_rates import TWO_ARMS, arcsine_effects
from dirinf_sm.adapters.tables import arms, cells
from dirinf_sm.adapters.tables.columns import as_names
from dirinf_sm.adapters.tables.rows import Rows, patient_rows
from dirinf_sm.effects import Effects
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.labels import quoted

_EVENT_CODES = "event codes must be 0/1 or boolean, with 1 or True for an event. Recode the column."


def _read_records(rows: Rows, missing: str) -> None:
    """Parse and check the duration, event, entry and weights columns."""
    rows.read_numbers("duration", "entry", "weights")
    try:
        rows.columns["event"] = cells.coded(rows.columns["event"], {"true": 1.0, "false": 0.0})
    except InputError as error:
        raise InputError(f"{str(error).rpartition(': ')[0]}: {_EVENT_CODES}") from None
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


def _arm(name: str, rows: Rows, members: Mask) -> Arm:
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


def _compare(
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
            "The weights are not whole numbers, so they were taken as sampling weights, with robust errors.",
        )
    elif any((arm.weight != 1).any() for arm in records):
        notes += ("The weights are whole numbers, so they were taken as counts of patients.",)
    if (start := max(arm.entry.min() for arm in records)) > 0:
        notes += (
            f"With late entry, each rate is conditional on surviving to its arm's first entry (at the latest, time {start:g}).",
        )
    table = np.array([rate_and_size(arm, float(time), sampling_weights) for arm in records])
    rates, sizes = table.T.reshape(2, len(subgroups), len(names))
    return arcsine_effects(subgroups, names, control, rates, sizes, float(time), notes)


def _arm_name(subgroup: Any, arm: Any) -> str:
    return f"arm {quoted(arm)} of subgroup {quoted(subgroup)}"


def from_survival(
    data: Any,
    duration: str,
    event: str,
    treatment: str,
    by: Any,
    time: float,
    *,
    control: Any = None,
    entry: str | None = None,
    weights: str | None = None,
    missing: str = "raise",
) -> Effects:
    """Compare Kaplan-Meier survival at one time, within each subgroup.

    Each effect is the difference of the arcsine square roots of two rates. Positive
    means better survival than with the control.

    Parameters
    ----------
    data : pandas.DataFrame
        A row for each patient.
    duration, event, treatment : str
        Column names. ``event`` is 1 or True for an event, 0 or False if censored.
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

    Returns
    -------
    Effects

    Examples
    --------
    >>> import dirinf_sm as di
    >>> from lifelines.datasets import load_gbsg2
    >>> effects = di.from_survival(load_gbsg2(), "time", "cens", "horTh", "tgrade", 1095, control="no")
    >>> effects.statistic.round(2)
    array([0.92, 2.58, 0.06])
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
    rows = patient_rows(data, wanted | by_keys, ["treatment", *by_keys])
    _read_records(rows, missing)
    had_gaps = bool(rows.notes)
    arm, names = arms.split([rows.columns["treatment"]], had_gaps)
    subgroup, subgroups = arms.split([rows.columns[key] for key in by_keys], had_gaps)
    base = arms.find_control(rows.columns["treatment"], names, control)
    arms.require_every_arm(subgroups, names, subgroup, arm)
    records = [
        _arm(_arm_name(label, name), rows, (subgroup == i) & (arm == j))
        for i, label in enumerate(subgroups)
        for j, name in enumerate(names)
    ]
    return _compare(
        subgroups, names, base, records, time, rows.notes + arms.case_notes(names, subgroups)
    )


def _fitted_records(fit: Any, name: str) -> dict[str, Any]:
    """Return the records that a fit was made from.

    Neither library's own errors will do: lifelines has no public ones, and
    ``SurvfuncRight``'s are wrong with weights.
    """
    kinds = {kind.__name__ for kind in type(fit).__mro__}
    if "SurvfuncRight" in kinds:
        if hasattr(fit, "exog"):
            raise InputError(
                f"The fit for {name} is adjusted for covariates and has no standard error. Fit it without exog."
            )
        optional = {
            "entry": getattr(fit, "entry", None),
            "weights": getattr(fit, "freq_weights", None),
        }
        return {"duration": fit.time, "event": fit.status, **optional}
    if "KaplanMeierFitter" not in kinds:
        raise InputTypeError(
            f"The fit for {name} is a {type(fit).__name__}. Pass a lifelines KaplanMeierFitter or a statsmodels SurvfuncRight."
        )
    from lifelines.utils import CensoringType

    if not hasattr(fit, "survival_function_"):
        raise InputError(f"The fitter for {name} is not fitted. Call its fit method first.")
    if not CensoringType.is_right_censoring(fit):
        raise InputError(
            f"The fit for {name} is left- or interval-censored. Only right censoring is supported."
        )
    return {
        "duration": fit.durations,
        "event": fit.event_observed,
        "entry": fit.entry,
        "weights": fit.weights,
    }


def _fitted_arm(fit: Any, name: str) -> Arm:
    records = {key: np.ravel(x) for key, x in _fitted_records(fit, name).items() if x is not None}
    columns = {key: pd.Series(x, name=f"In {name}, {key}") for key, x in records.items()}
    rows = Rows(columns, pd.RangeIndex(len(records["duration"])))
    _read_records(rows, "raise")
    arm = _arm(name, rows, np.ones(len(rows.index), dtype=bool))
    # Both libraries keep the caller's own arrays, which may have been edited since.
    if hasattr(fit, "event_table"):
        fitted = fit.event_table.index[fit.event_table["observed"] > 0]
    else:
        fitted = fit.surv_times[fit.n_events > 0]
    if not np.array_equal(np.unique(arm.duration[arm.event]), np.asarray(fitted, dtype=float)):
        raise InputError(f"The data of {name} have changed since it was fitted. Fit it again.")
    return arm


def from_kaplan_meier(fits: Mapping[Any, tuple[Any, Any]], time: float) -> Effects:
    """Compare pairs of fitted Kaplan-Meier curves at one time.

    Parameters
    ----------
    fits : dict or Series
        ``{label: (treated, control)}``, each a lifelines ``KaplanMeierFitter`` or a
        statsmodels ``SurvfuncRight`` on right-censored data. No patient may be in two.
    time : float
        When to compare; within the follow-up of every arm.

    Returns
    -------
    Effects
        As from `from_survival`: positive means better survival when treated.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> from lifelines import KaplanMeierFitter
    >>> treated = KaplanMeierFitter().fit([3, 6, 7, 9], [1, 0, 1, 0])
    >>> control = KaplanMeierFitter().fit([1, 2, 4, 8], [1, 1, 1, 0])
    >>> di.from_kaplan_meier({"men": (treated, control)}, 5).to_frame()[["treated", "control"]]
         treated  control
    men     0.75     0.25
    """
    if not isinstance(fits, Mapping | pd.Series) or len(fits) == 0:
        raise InputTypeError("fits must be a non-empty dict of label -> (treated, control).")
    records, seen = [], dict[int, str]()
    for label, pair in fits.items():
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise InputTypeError(f"fits[{quoted(label)}] must be a pair (treated, control).")
        for arm, fit in zip(TWO_ARMS, pair, strict=True):
            name = _arm_name(label, arm)
            if id(fit) in seen:
                raise InputError(
                    f"The same fitter is reused for {seen[id(fit)]} and {name}; each fit overwrites the "
                    "last. Make a new fitter for every arm. For a shared control use from_survival."
                )
            seen[id(fit)] = name
            records.append(_fitted_arm(fit, name))
    subgroups = fits.index if isinstance(fits, pd.Series) else pd.Index(list(fits))
    return _compare(subgroups, TWO_ARMS, 1, records, time, ())

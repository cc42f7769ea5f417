"""Effects from fitted Kaplan-Meier curves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.adapters.survival_records import arm_name, make_arms, rates_at, read_records
from dirinf_sm.comparisons.kaplan_meier import Arm
from dirinf_sm.comparisons.survival_rates import TWO_ARMS, arcsine_effects
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.models.checks.overlap import Footprint, curves_overlap
from dirinf_sm.models.record import class_names
from dirinf_sm.reading.rows import Rows
from dirinf_sm.records.effects import Effects
from dirinf_sm.records.labels import quoted


def _fitted_records(fit: Any, name: str) -> dict[str, Any]:
    """Return the records that a fit was made from.

    Neither library's own errors will do: lifelines has no public ones, and
    ``SurvfuncRight``'s are wrong with weights.
    """
    kinds = class_names(fit)
    if "SurvfuncRight" in kinds:
        if hasattr(fit, "exog"):
            raise InputError(
                f"The fit for {name} is adjusted for covariates and has no standard error. Fit "
                "it without exog."
            )
        optional = {
            "entry": getattr(fit, "entry", None),
            "weights": getattr(fit, "freq_weights", None),
        }
        return {"duration": fit.time, "event": fit.status, **optional}
    if "KaplanMeierFitter" not in kinds:
        raise InputTypeError(
            f"The fit for {name} is a {type(fit).__name__}. Pass a lifelines KaplanMeierFitter "
            "or a statsmodels SurvfuncRight."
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
    read_records(rows, "raise")
    (arm,) = make_arms([name], rows, np.zeros(len(rows.index), dtype=np.intp))
    # Both libraries keep the caller's own arrays, which may have been edited since.
    if hasattr(fit, "event_table"):
        fitted = fit.event_table.index[fit.event_table["observed"] > 0]
    else:
        fitted = fit.surv_times[fit.n_events > 0]
    if not np.array_equal(np.unique(arm.duration[arm.event]), np.asarray(fitted, dtype=float)):
        raise InputError(f"The data of {name} have changed since it was fitted. Fit it again.")
    return arm


def _footprint(arm: Arm) -> Footprint:
    rows = pd.DataFrame({"duration": arm.duration, "event": arm.event})
    return Footprint.of_table(rows, ("duration", "event"))


def from_kaplan_meier(
    fits: Mapping[Any, tuple[Any, Any]],
    time: float,
    *,
    correction: bool | str = "auto",
    unusable: str = "raise",
    independent: bool = True,
) -> Effects:
    """Compare pairs of fitted Kaplan-Meier curves at one time.

    Parameters
    ----------
    fits : dict or Series
        ``{label: (treated, control)}``, each a lifelines ``KaplanMeierFitter`` or a
        statsmodels ``SurvfuncRight`` on right-censored data.
    time : float
        When to compare; within the follow-up of every arm.
    correction : {"auto", True, False}, default "auto"
        The small-sample correction. "auto" applies it where an arm has an effective size
        below 60, or fewer than 5 events or survivors; past 10 comparisons these limits grow in
        proportion. False gives the paper's statistic, which errs far too often in such arms.
    unusable : {"raise", "undecided"}, default "raise"
        "undecided" keeps a subgroup with a missing arm, no events or too short a follow-up,
        as "not estimable".
    independent : bool, default True
        Pass False if subgroups share patients. Curves that visibly do are treated so unasked.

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
            name = arm_name(label, arm)
            if id(fit) in seen:
                raise InputError(
                    f"The same fitter is reused for {seen[id(fit)]} and {name}; each fit "
                    "overwrites the last. Make a new fitter for every arm. For a shared "
                    "control use from_survival."
                )
            seen[id(fit)] = name
            records.append(_fitted_arm(fit, name))
    subgroups = fits.index if isinstance(fits, pd.Series) else pd.Index(list(fits))
    table, notes = rates_at(time, subgroups, TWO_ARMS, 1, records, unusable)
    if independent and len(subgroups) > 1:
        joint, overlap_notes = curves_overlap(list(map(_footprint, records)), subgroups.repeat(2))
        independent, notes = joint.known, notes + overlap_notes
    return arcsine_effects(table, correction, notes, independent)

"""Effects from a published table of survival rates."""

from typing import Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.adapters.study_summaries import read_summaries
from dirinf_sm.comparisons import arms
from dirinf_sm.comparisons.survival_rates import TWO_ARMS, Rates, arcsine_effects
from dirinf_sm.reading.rows import Rows
from dirinf_sm.records.effects import Effects


def _effective_size(rows: Rows, key: str, keep_unusable: bool) -> Floats:
    """It is NaN at a rate of 0 or 1."""
    rate, se = rows[key], rows[f"{key}_se"]
    rows.require(
        key,
        (rate >= 0) & (rate <= 1),
        "a rate must lie in [0, 1]. If it is a percent, divide the rates and errors by 100.",
    )
    at_an_end = (rate == 0) | (rate == 1)
    rows.require(
        key,
        ~at_an_end | keep_unusable,
        "a rate of 0 or 1 has no Greenwood error to give its sample size. Use from_survival or "
        f"from_kaplan_meier{arms.or_undecided()}.",
    )
    is_usable = at_an_end | (np.isfinite(se) & (se > 0))
    rows.require(
        f"{key}_se", is_usable, "it must be positive and finite. Correct or remove the row."
    )
    size = rate * (1 - rate) / np.where(at_an_end, np.nan, se) ** 2
    rows.require(
        f"{key}_se",
        at_an_end | (size >= 1),
        "an error this large implies less than one patient. If it is a percent, divide it by 100.",
    )
    return size


def from_survival_rates(
    treated: Any,
    treated_se: Any,
    control: Any,
    control_se: Any,
    *,
    labels: Any = None,
    data: Any = None,
    missing: str = "raise",
    correction: bool | str = "auto",
    independent: bool = True,
    unusable: str = "raise",
) -> Effects:
    """Make effects from a published table of survival rates and Greenwood errors.

    Each effect is the difference of the arcsine square roots of the two rates.
    Positive means better survival when treated.

    Parameters
    ----------
    treated, treated_se, control, control_se : array, Series or column name
        Rates as proportions, and their standard errors.
    labels : array or column name(s), optional
    data : pandas.DataFrame, optional
    missing : {"raise", "drop"}, default "raise"
    correction : {"auto", True, False}, default "auto"
        The small-sample correction. "auto" applies it where an arm has an effective size
        below 60, or fewer than 5 events or survivors; past 10 comparisons these limits grow in
        proportion. False gives the paper's statistic, which errs far too often in such arms.
    independent : bool, default True
        Pass False if rows share patients, as the subgroups of several factors do.
    unusable : {"raise", "undecided"}, default "raise"
        "undecided" keeps a row with a rate of 0 or 1, as "not estimable". Give its error as 0.

    Returns
    -------
    Effects

    Examples
    --------
    >>> import dirinf_sm as di
    >>> table = di.datasets.load_gail_simon()
    >>> columns = "treated", "treated_se", "control", "control_se"
    >>> di.from_survival_rates(*columns, data=table).statistic.round(3)
    array([ 2.051, -1.635, -0.764, -2.708])
    """
    arguments = {
        "treated": treated,
        "treated_se": treated_se,
        "control": control,
        "control_se": control_se,
    }
    rows, origin = read_summaries(arguments, labels, data, missing)
    keep_unusable = arms.check_unusable(unusable)
    sizes = np.column_stack([_effective_size(rows, key, keep_unusable) for key in TWO_ARMS])
    rates = np.column_stack([rows[key] for key in TWO_ARMS])
    reasons = arms.reasons_where(np.isnan(sizes).any(axis=1), "a rate of 0 or 1 has no error")
    table = Rates(
        subgroups=rows.index, names=TWO_ARMS, control=1, rates=rates, sizes=sizes, reasons=reasons
    )
    return arcsine_effects(table, correction, rows.notes, independent, origin=origin)

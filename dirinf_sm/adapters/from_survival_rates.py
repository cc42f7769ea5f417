"""Effects from a published table of survival rates."""

from typing import Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.adapters.study_summaries import read_summaries
from dirinf_sm.comparisons.survival_rates import TWO_ARMS, Rates, arcsine_effects
from dirinf_sm.reading.rows import Rows
from dirinf_sm.records.effects import Effects


def _effective_size(rows: Rows, key: str) -> Floats:
    rate, se = rows[key], rows[f"{key}_se"]
    rows.require(
        key,
        (rate >= 0) & (rate <= 1),
        "a rate must lie in [0, 1]. If it is a percent, divide the rates and errors by 100.",
    )
    rows.require(
        key,
        (rate > 0) & (rate < 1),
        "a rate of 0 or 1 has no Greenwood error to give its sample size. Use from_survival or "
        "from_kaplan_meier.",
    )
    rows.require_positive(f"{key}_se")
    size = rate * (1 - rate) / se**2
    rows.require(
        f"{key}_se",
        size >= 1,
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
) -> Effects:
    """Make effects from a published table of survival rates and Greenwood errors.

    Each effect is the difference of the arcsine square roots of the two rates.
    Positive means better survival when treated.

    Parameters
    ----------
    treated, treated_se, control, control_se : array, Series or column name
        Rates as proportions, strictly between 0 and 1, and their standard errors.
    labels : array or column name(s), optional
    data : pandas.DataFrame, optional
    missing : {"raise", "drop"}, default "raise"
    correction : {"auto", True, False}, default "auto"
        The small-sample correction. "auto" applies it where an arm has an effective size
        below 60, or fewer than 5 events or survivors; past 10 comparisons these limits grow in
        proportion. False gives the paper's statistic, which errs far too often in such arms.
    independent : bool, default True
        Pass False if rows share patients, as the subgroups of several factors do.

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
    sizes = np.column_stack([_effective_size(rows, key) for key in TWO_ARMS])
    rates = np.column_stack([rows[key] for key in TWO_ARMS])
    table = Rates(subgroups=rows.index, names=TWO_ARMS, control=1, rates=rates, sizes=sizes)
    return arcsine_effects(table, correction, rows.notes, independent, origin=origin)

"""Effects from survival rates, on the arcsine scale."""

from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.adapters.contrasts import against_control, within_subgroups
from dirinf_sm.adapters.direction import direction_text
from dirinf_sm.adapters.tables import arms
from dirinf_sm.adapters.tables.rows import Rows, effect_rows
from dirinf_sm.effects import Effects, wald_effects
from dirinf_sm.labels import listing

TWO_ARMS = pd.Index(["treated", "control"])
# Below these, the measured error rate is clearly above alpha.
FEW, SMALL = 5, 60


def _small_arm_notes(
    subgroups: pd.Index, names: pd.Index, rates: Floats, sizes: Floats
) -> tuple[str, ...]:
    def where(flagged: Any) -> str:
        return listing((subgroups[i], names[j]) for i, j in np.argwhere(flagged))

    notes = []
    if (rates == 1).any():
        notes.append(
            f"No events occurred in {where(rates == 1)}; the number at risk stands in for the "
            "effective sample size."
        )
    if (rates == 0).any():
        notes.append(
            f"There were no survivors in {where(rates == 0)}; the number of events stands in "
            "for the effective sample size."
        )
    if (few := sizes * np.minimum(rates, 1 - rates) < FEW - 1e-9).any():
        notes.append(
            f"Caution: there are effectively fewer than {FEW} events or survivors in "
            f"{where(few)}, so the normal approximation is rough and the error rate can be "
            "well above alpha."
        )
    if (small := (sizes < SMALL - 1e-9) & ~few).any():
        notes.append(
            f"Caution: the effective sample size is below {SMALL} in {where(small)}, so the "
            "error rate can be slightly above alpha."
        )
    return tuple(notes)


def arcsine_effects(
    subgroups: pd.Index,
    names: pd.Index,
    control: int,
    rates: Floats,
    sizes: Floats,
    time: float | None,
    notes: tuple[str, ...],
) -> Effects:
    """Compare each arm with the control; the arrays have a row for each subgroup."""
    weights = against_control(len(names), control)
    se, dependence, size_notes = within_subgroups(weights, 1 / (4 * sizes))
    what, clause = (
        ("treated minus control", " when treated")
        if names is TWO_ARMS
        else arms.comparison_words(names, control)
    )
    survival = "survival" if time is None else f"survival at time {time:g}"
    shown = [np.delete(rates, control, axis=1).ravel(), rates[:, control].repeat(len(weights))]
    return wald_effects(
        arms.crossed(subgroups, names.delete(control)),
        (np.arcsin(np.sqrt(rates)) @ weights.T).ravel(),
        se,
        rates=np.column_stack(shown),
        measure=f"Difference in {survival}, arcsine scale",
        direction=direction_text(
            f"{what}, {survival} on the arcsine scale", f"better survival{clause}"
        ),
        notes=notes + size_notes + _small_arm_notes(subgroups, names, rates, sizes),
        **dependence,
    )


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
    rows = effect_rows(
        {key: np.nan if x is None else x for key, x in arguments.items()}, labels, data
    )
    rows.read_numbers()
    rows.drop_missing(missing)
    sizes = np.column_stack([_effective_size(rows, key) for key in TWO_ARMS])
    rates = np.column_stack([rows[key] for key in TWO_ARMS])
    return arcsine_effects(rows.index, TWO_ARMS, 1, rates, sizes, None, rows.notes)

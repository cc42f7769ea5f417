"""Effects from group means with a pooled variance."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.adapters.contrasts import against_control, within_subgroups
from dirinf_sm.adapters.direction import above_null, direction_text, read_null
from dirinf_sm.adapters.tables import arms
from dirinf_sm.adapters.tables.columns import as_names
from dirinf_sm.adapters.tables.rows import patient_rows
from dirinf_sm.effects import Effects, wald_effects
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.labels import quoted


def _contrast_weights(contrasts: Any, groups: pd.Index) -> Floats:
    if not (
        isinstance(contrasts, Mapping)
        and contrasts
        and all(isinstance(c, Mapping) for c in contrasts.values())
    ):
        raise InputTypeError("contrasts must look like {label: {level: weight, ...}, ...}.")
    weights = np.zeros((len(contrasts), len(groups)))
    for row, (label, contrast) in zip(weights, contrasts.items(), strict=True):
        for level, weight in contrast.items():
            row[arms.find_level(level, groups, groups.name or "group")] += pd.to_numeric(
                weight, errors="coerce"
            )
        if not (np.isfinite(row).all() and row.any()):
            raise InputError(
                f"Contrast {quoted(label)} needs finite weights that are not all zero."
            )
    return weights


def _cell_means(response: Floats, cell: Ints) -> tuple[Floats, Floats, int, tuple[str, ...]]:
    """Return each cell's mean and its variance, the pooled degrees of freedom, and notes."""
    counts = np.bincount(cell)
    means = np.bincount(cell, response) / counts
    squares = np.bincount(cell, (response - means[cell]) ** 2).astype(float)
    df = len(response) - len(counts)
    if df == 0:
        raise InputError(
            "Every group has one row, so no degrees of freedom are left to estimate the "
            "variance. Add rows or merge groups."
        )
    pooled = squares.sum() / df
    if np.sqrt(pooled) <= 1e-13 * np.abs(response).max():
        raise InputError(
            "The response is constant within every group, so its variance is zero. Check the "
            "column."
        )
    return means, pooled / counts, df, _spread_notes(squares, counts - 1)


def _spread_notes(squares: Floats, df: Ints) -> tuple[str, ...]:
    """Warn if Bartlett's test finds the variances clearly unequal."""
    squares, df = squares[squares > 0], df[squares > 0]
    if len(df) < 2:
        return ()
    variances = squares / df
    statistic = df @ np.log(squares.sum() / df.sum() / variances)
    statistic /= 1 + ((1 / df).sum() - 1 / df.sum()) / (3 * (len(df) - 1))
    if variances.max() < 2 * variances.min() or chdtrc(len(df) - 1, statistic) > 0.01:
        return ()
    return (
        "Caution: the groups' variances differ (Bartlett's test, p < 0.01), so pooling them "
        "may overstate the evidence; a regression with robust errors does not pool.",
    )


def from_anova(
    data: Any,
    response: str,
    group: Any,
    *,
    control: Any = None,
    by: Any = None,
    contrasts: Mapping[Any, Mapping[Any, float]] | None = None,
    null: Any = 0.0,
    missing: str = "raise",
) -> Effects:
    """Make effects from group means, with the variance pooled over all cells.

    Parameters
    ----------
    data : pandas.DataFrame
        A row for each observation.
    response : str
    group : str or list of str
        With no other argument, the effects are each group's mean against ``null``.
    control : optional
        Compare each other group with this one.
    by : str or list of str, optional
        Make the comparisons within each level. ``control`` may then be left out if
        ``group`` is 0/1, boolean or an ordered categorical.
    contrasts : dict, optional
        ``{label: {level: weight}}``, in place of ``control``.
    null : float or array, default 0
    missing : {"raise", "drop"}, default "raise"

    Returns
    -------
    Effects
        "pooled" if no two effects share a group, else usually "correlated".

    Examples
    --------
    >>> import dirinf_sm as di
    >>> effects = di.from_anova(di.datasets.load_recovery(), "minutes", "blanket", control="b0")
    >>> effects.dependence, effects.statistic.round(2)
    ('correlated', array([-1.33, -4.66, -1.88]))
    """
    if control is not None and contrasts is not None:
        raise InputError("Give control or contrasts, not both.")
    group_keys = {f"group {i}": name for i, name in enumerate(as_names(group, "group"))}
    by_keys = {} if by is None else {f"by {i}": name for i, name in enumerate(as_names(by, "by"))}
    rows = patient_rows(
        data, {"response": response, **group_keys, **by_keys}, [*group_keys, *by_keys]
    )
    rows.read_numbers("response")
    rows.drop_missing(missing)
    arm, groups = rows.groups(group_keys)
    subgroup, subgroups = np.zeros_like(arm), pd.RangeIndex(1)
    if by_keys:
        subgroup, subgroups = rows.groups(by_keys)
        arms.require_every_arm(subgroups, groups, subgroup, arm)
    means, variance, df, notes = _cell_means(
        rows.require_finite("response"), subgroup * len(groups) + arm
    )
    notes = rows.notes + arms.case_notes(groups, subgroups) + notes

    outcome = f"mean {rows.columns['response'].name}"
    dependence: dict[str, Any] = {}
    if contrasts is None and control is None and by is None:
        labels, estimate, se = groups, means, np.sqrt(variance)
        null = read_null(null, labels)
        measure, direction = outcome, f"{outcome} of each group; positive means {above_null(null)}"
    else:
        if contrasts is None:
            base = arms.find_control(rows.columns["group 0"], groups, control)
            weights, inner = against_control(len(groups), base), groups.delete(base)
            what, clause = arms.comparison_words(groups, base)
            measure, positive = f"Difference in {outcome}", f"a higher {outcome}{clause}"
        else:
            weights, inner = _contrast_weights(contrasts, groups), pd.Index(list(contrasts))
            what, measure = "the given contrasts", f"Contrast of {outcome}"
            positive = f"a higher {outcome} in the groups with positive weights"
        labels = arms.crossed(subgroups, inner) if by_keys else inner
        estimate = (means.reshape(-1, len(groups)) @ weights.T).ravel()
        se, dependence, size_notes = within_subgroups(weights, variance.reshape(-1, len(groups)))
        null, notes = read_null(null, labels), notes + size_notes
        direction = direction_text(f"{what}, {outcome}", positive, null)
    return wald_effects(
        labels,
        estimate,
        se,
        null=null,
        df=float(df),
        shared_variance=True,
        measure=measure,
        direction=direction,
        notes=notes,
        **dependence,
    )

"""Effects from group means with a pooled variance."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.cautions.judge import cautions_of
from dirinf_sm.comparisons import arms
from dirinf_sm.comparisons.contrasts import against_control, within_subgroups
from dirinf_sm.comparisons.means import ONLY_ROUNDING
from dirinf_sm.comparisons.moments import Moments, moments
from dirinf_sm.comparisons.pooled_cells import basis_of_cells
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.reading.columns import as_frame, as_names
from dirinf_sm.reading.group_columns import facts_of_groups
from dirinf_sm.reading.levels import case_notes, find_control, find_level
from dirinf_sm.reading.null_values import read_null
from dirinf_sm.reading.rows import patient_rows
from dirinf_sm.records.dependence import Joint
from dirinf_sm.records.effects import Effects, wald_effects
from dirinf_sm.records.estimand import Comparison, Estimand, Fitting, Outcome
from dirinf_sm.records.facts import Total
from dirinf_sm.records.labels import quoted
from dirinf_sm.records.notes import Notes
from dirinf_sm.records.wording.reasons import MISSING_ARM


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
            row[find_level(level, groups, groups.name or "group")] += pd.to_numeric(
                weight, errors="coerce"
            )
        if not (np.isfinite(row).all() and row.any()):
            raise InputError(
                f"Contrast {quoted(label)} needs finite weights that are not all zero."
            )
    return weights


def _pooled_variance(found: Moments) -> float:
    df = found.total.sum() - np.count_nonzero(found.total)
    if df == 0:
        raise InputError(
            "Every group has one row, so no degrees of freedom are left to estimate the "
            "variance. Add rows or merge groups."
        )
    pooled = found.squares.sum() / df
    if np.sqrt(pooled) <= ONLY_ROUNDING * np.nanmax(np.abs(found.mean)):
        raise InputError(
            "The response is constant within every group, so its variance is zero. Check the "
            "column."
        )
    return float(pooled)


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
    unusable: str = "raise",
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
    null : float, array or dict, default 0
    missing : {"raise", "drop"}, default "raise"
    unusable : {"raise", "undecided"}, default "raise"
        "undecided" keeps a subgroup that lacks an arm, as "not estimable".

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
    data = as_frame(data)
    rows = patient_rows(
        data, {"response": response, **group_keys, **by_keys}, [*group_keys, *by_keys]
    )
    rows.read_numbers("response")
    rows.drop_missing(missing)
    arm, groups = rows.groups(group_keys)
    subgroup, subgroups = np.zeros_like(arm), pd.RangeIndex(1)
    if by_keys:
        subgroup, subgroups = rows.groups(by_keys)
    counts = arms.cell_sums(subgroup, arm)
    if not arms.check_unusable(unusable):
        arms.require_every_arm(subgroups, groups, counts)
    cell = subgroup * len(groups) + arm
    y = rows.require_finite("response")
    found, residuals = moments(y, cell, counts.size)
    means, pooled = found.mean, _pooled_variance(found)

    outcome, columns = Outcome(rows.columns["response"].name), {}
    if contrasts is None and control is None and by is None:
        labels, estimate, se = groups, means, np.sqrt(pooled / counts[0])
        weights, columns = np.ones((1, 1)), {"n": counts[0]}
        # Each group is then a subgroup of one cell.
        counts = counts.T
        estimand = Estimand("mean", outcome)
        joint, size_notes = Joint(shared_variance=True), Notes()
    else:
        if contrasts is None:
            base = find_control(rows.columns["group 0"], groups, control)
            weights, inner = against_control(len(groups), base), groups.delete(base)
            estimand = Estimand("MD", outcome, Comparison.of_arms(groups, base))
            columns = arms.count_columns(counts, None, base)
        else:
            weights, inner = _contrast_weights(contrasts, groups), pd.Index(list(contrasts))
            estimand = Estimand("contrast", outcome, Comparison("contrasts"))
        labels = arms.crossed(subgroups, inner) if by_keys else inner
        # Taken about one of the means, so that a large offset does not round a contrast away.
        level = np.nanmedian(found.anchor)
        about = np.nan_to_num(found.anchor - level + found.rest).reshape(counts.shape)
        estimate = (about @ weights.T + level * weights.sum(axis=1)).ravel()
        variance = pooled / np.where(counts > 0, counts, np.nan)
        se, joint, size_notes = within_subgroups(weights, variance, shared_variance=True)
    if by_keys and len(labels) == len(subgroups):
        estimand = replace(estimand, unit="subgroup")
    known = {}
    if by_keys or estimand.code == "mean":
        known = facts_of_groups(data, rows, subgroup if by_keys else arm, len(labels))
    reasons = arms.reasons_where(np.isnan(se), MISSING_ARM)
    basis = basis_of_cells(
        y, residuals, found.squares.reshape(counts.shape), counts, weights, ~np.isnan(se)
    )
    return wald_effects(
        labels,
        estimate,
        se,
        estimand,
        null=read_null(null, labels, known.get("origin")),
        df=float(len(cell) - np.count_nonzero(counts)),
        joint=joint,
        fitting=Fitting(model="an analysis of variance"),
        columns=columns,
        reasons=reasons,
        total=Total(len(cell), "observations"),
        notes=rows.notes + case_notes(groups, subgroups) + cautions_of(basis) + size_notes,
        **known,
    )

"""Effects from group means with a pooled variance."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.comparisons import arms
from dirinf_sm.comparisons.contrasts import against_control, within_subgroups
from dirinf_sm.comparisons.small_samples import unequal_variance_notes
from dirinf_sm.comparisons.words import above_null, comparison_words, direction_text
from dirinf_sm.dependence import Joint
from dirinf_sm.effects import Effects, wald_effects
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.labels import quoted
from dirinf_sm.notes import Notes
from dirinf_sm.reading.columns import as_names
from dirinf_sm.reading.levels import case_notes, find_control, find_level
from dirinf_sm.reading.null_values import read_null
from dirinf_sm.reading.rows import patient_rows
from dirinf_sm.scale import Display, Scale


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


def _cell_means(response: Floats, cell: Ints, counts: Floats) -> tuple[Floats, Floats, float]:
    """Return each cell's mean and sum of squares, and the pooled variance."""
    with np.errstate(invalid="ignore"):
        means = np.bincount(cell, response, len(counts)) / counts
    squares = np.bincount(cell, (response - means[cell]) ** 2, len(counts)).astype(float)
    df = len(response) - np.count_nonzero(counts)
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
    return means, squares, pooled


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
    null : float or array, default 0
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
    means, squares, pooled = _cell_means(rows.require_finite("response"), cell, counts.ravel())

    outcome = f"mean {rows.columns['response'].name}"
    columns, names = {}, None
    if contrasts is None and control is None and by is None:
        labels, estimate, se = groups, means, np.sqrt(pooled / counts[0])
        null, weights, columns = read_null(null, labels), None, {"n": counts[0]}
        measure, direction = outcome, f"{outcome} of each group; positive means {above_null(null)}"
        positive = f"a higher {outcome}"
        joint, size_notes = Joint(shared_variance=True), Notes()
    else:
        if contrasts is None:
            base = find_control(rows.columns["group 0"], groups, control)
            weights, inner = against_control(len(groups), base), groups.delete(base)
            what, _, clause, names = comparison_words(groups, base)
            measure, positive = f"Difference in {outcome}", f"a higher {outcome}{clause}"
            columns = arms.count_columns(counts, None, base)
        else:
            weights, inner = _contrast_weights(contrasts, groups), pd.Index(list(contrasts))
            what, measure = "the given contrasts", f"Contrast of {outcome}"
            positive = f"a higher {outcome} in the groups with positive weights"
        labels = arms.crossed(subgroups, inner) if by_keys else inner
        estimate = (np.nan_to_num(means).reshape(counts.shape) @ weights.T).ravel()
        variance = pooled / np.where(counts > 0, counts, np.nan)
        se, joint, size_notes = within_subgroups(weights, variance, shared_variance=True)
        null = read_null(null, labels)
        direction = direction_text(f"{what}, {outcome}", positive, null)
    scale = Scale(
        direction=direction,
        measure=measure,
        orientation=positive,
        arms=names,
        unit="subgroup" if by_keys and len(labels) == len(subgroups) else "effect",
        model="an analysis of variance",
    )
    reasons = arms.reasons_where(np.isnan(se), arms.MISSING_ARM)
    spread_notes = unequal_variance_notes(squares.reshape(counts.shape), counts, weights)
    return wald_effects(
        labels,
        estimate,
        se,
        scale,
        null=null,
        df=float(len(cell) - np.count_nonzero(counts)),
        joint=joint,
        display=Display(columns=columns, reasons=reasons, total=len(cell), counted="observations"),
        notes=rows.notes + case_notes(groups, subgroups) + spread_notes + size_notes,
    )

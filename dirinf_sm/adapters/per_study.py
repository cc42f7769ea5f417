"""One independent effect for each study, from several."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.comparisons.arms import reasons_where
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.reading.studies.gateway import NUMBERED, SAME_STUDY
from dirinf_sm.records.dependence import INDEPENDENT, UNKNOWN, Joint
from dirinf_sm.records.effects import (
    NOT_ESTIMABLE,
    Effects,
    joint_of,
    make_effects,
    normal_scores,
    not_estimable,
    notes_of,
    null_of,
    origin_of,
    reason_notes,
    scale_of,
    tails,
    tails_of,
)
from dirinf_sm.records.notes import ROWS, Notes, check, remark
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.scale import Display
from dirinf_sm.records.subsets import group_codes


def _errors_of_sums(study: Ints, errors: Floats, correlation: float) -> Floats:
    """Return sqrt(s'Rs) for each study, where R has one correlation throughout."""
    squares, sums = np.bincount(study, errors**2), np.bincount(study, errors)
    return np.sqrt((1 - correlation) * squares + correlation * sums**2)


def _origin(effects: Effects, study: Ints, first: Ints, labels: pd.Index) -> Origin:
    """Keep the columns and label levels that are constant within each study."""
    old, levels = origin_of(effects), effects.labels
    table = pd.DataFrame(index=levels) if old is None else old.table
    table = table.assign(
        **{str(x): levels.get_level_values(x) for x in levels.names if x and x not in table}
    )
    codes = {name: pd.factorize(column)[0] for name, column in table.items()}
    varying = frozenset(name for name, x in codes.items() if (x != x[first][study]).any())
    index, positions = (
        (levels, np.arange(len(study))) if old is None else (old.index, old.positions)
    )
    of_row = np.full(len(index), -1)
    of_row[positions] = study
    return Origin(
        table=table.drop(columns=list(varying)).iloc[first],
        labels=labels,
        index=index,
        positions=positions[first],
        has_index=old is not None and old.has_index,
        study=of_row,
        varying=varying,
    )


def _carried(notes: Notes, study: Ints) -> Notes:
    """Move notes from effects to their studies, but for those that merging has settled."""
    kept: Notes = ()
    for note in notes:
        if note.rows is not None and not note.text.startswith(
            (NOT_ESTIMABLE, NUMBERED, SAME_STUDY)
        ):
            rows, first = np.unique(study[note.rows], return_index=True)
            kept += (replace(note, rows=rows, scope=note.scope and note.scope.take(first)),)
        kept += (note,) * (note.rows is None)
    return kept


def _joint(effects: Effects, study: Ints) -> tuple[Joint, Notes]:
    joint = joint_of(effects)
    if not joint.known and joint.sources is None:
        return INDEPENDENT, check(
            "the effects were not independent, but different studies were taken to be. If studies "
            "share participants, give them one name."
        )
    if joint.uncorrelated_across(study) and not joint.shared_variance:
        return INDEPENDENT, ()
    return UNKNOWN, remark(
        "Different studies share data, so their dependence is treated as unknown."
    )


def per_study(effects: Effects, by: Any, *, correlation: float = 1.0) -> Effects:
    """Make one independent effect for each study: the plain mean of its effects.

    Use it where a study has several outcomes, times or arms. Their signs must all mean the same.

    Parameters
    ----------
    effects : Effects
    by : str, Series, array or dict
        Each effect's study, as ``groups`` is given to `Result.bounds_by`.
    correlation : float, default 1
        Between any two effects of a study, from 0 to 1. The default is never too small; any
        other is an assumption, which the summary states.

    Returns
    -------
    Effects
        In the order in which the studies first appear. `Effects.to_frame` counts each one's
        ``effects``.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> effects = di.from_estimates([0.2, 0.4, 0.5], [0.1, 0.1, 0.2])
    >>> di.per_study(effects, ["Lee", "Lee", "Kim"]).to_frame()[["estimate", "se", "effects"]]
         estimate   se  effects
    Lee       0.3  0.1      2.0
    Kim       0.5  0.2      1.0
    """
    if not isinstance(effects, Effects):
        raise InputTypeError(
            f"per_study takes Effects, not {type(effects).__name__}. Make them with an adapter."
        )
    if (
        isinstance(correlation, bool)
        or not isinstance(correlation, Real)
        or not 0 <= float(correlation) <= 1
    ):
        raise InputError(f"correlation must be a number from 0 to 1, not {correlation!r}.")
    codes, names = group_codes(by, effects.labels, origin_of(effects))
    study, order = pd.factorize(codes)
    labels, first = names[order], np.unique(study, return_index=True)[1]
    errors = np.ones(len(effects)) if effects.se is None else effects.se
    usable = ~not_estimable(effects) & np.isfinite(errors)
    count, errors = np.bincount(study, usable), np.where(usable, errors, 0)
    divisor = np.where(count > 0, count, np.nan)

    def mean(values: Floats) -> Floats:
        return np.bincount(study, np.where(usable, values, 0)) / divisor

    se = _errors_of_sums(study, errors, float(correlation)) / divisor
    is_z = (
        effects.statistic is not None
        and effects.df is not None
        and np.isinf(effects.df[usable]).all()
    )
    scores = (
        effects.statistic
        if is_z and effects.statistic is not None
        else normal_scores(*tails_of(effects))
    )
    z = mean(errors * scores) / se
    estimate = null = None
    if effects.estimate is not None and (own_null := null_of(effects)) is not None:
        estimate, null = mean(effects.estimate), np.nan_to_num(mean(own_null), nan=own_null[0])
        # Scores understate large effects, so opposite ones that cancel need not cancel in them.
        mixed, plain = np.abs(mean(np.sign(scores))) < 1, (estimate - null) / se
        z = np.where(mixed, np.clip(z, np.minimum(plain, 0), np.maximum(plain, 0)), z)

    scale, reasons = scale_of(effects), reasons_where(count == 0, "none of its effects is")
    test = scale.sign_test or ("" if is_z else "each effect's own test")
    scale = replace(
        scale,
        unit="study",
        sectioned=False,
        of_counts=None,
        t_limits=False,
        sign_test=f"{test}, combined within each study as normal scores" if test else None,
    )
    joint, joint_notes = _joint(effects, study)
    assumed = (
        "which is never too small"
        if correlation == 1
        else "and the guarantee holds only if it is no higher"
    )
    notes = remark(
        f"The {len(effects):,} effects were averaged within their {len(labels):,} studies. The "
        f"correlation within a study was taken as {correlation:g}, {assumed}."
    ) + remark(
        f"Effects of {ROWS} that are not estimable were left out of the average.",
        (count > 0) & (count < np.bincount(study)),
    )
    if (margins := null_of(effects)) is not None:
        notes += remark(
            f"The effects of {ROWS} have different margins, so their mean is tested against the "
            "mean of those.",
            np.bincount(study, margins != margins[first][study]) > 0,
        )
    return make_effects(
        labels,
        tails(z, np.inf),
        scale,
        estimate=estimate,
        se=None if estimate is None else se,
        statistic=None if estimate is None else z,
        df=None if estimate is None else np.inf,
        null=null,
        joint=joint,
        display=Display(
            columns={"effects": count},
            reasons=reasons,
            origin=_origin(effects, study, first, labels),
        ),
        notes=_carried(notes_of(effects), study) + notes + joint_notes + reason_notes(reasons),
    )

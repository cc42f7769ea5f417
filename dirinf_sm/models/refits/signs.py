"""Give the estimates of subgroups their sign tests: Wald's, or the score test."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.models.estimation import Estimates
from dirinf_sm.models.refits.scorer import Scored, Scorer
from dirinf_sm.records.dependence import Joint
from dirinf_sm.records.effects import Effects, make_effects, normal_scores, wald_effects
from dirinf_sm.records.estimand import Estimand
from dirinf_sm.records.notes import Notes, gathered, note
from dirinf_sm.records.shared import Shared
from dirinf_sm.records.wording.reasons import INFINITE, WITHOUT_SPREAD


class Estimated(NamedTuple):
    """What the refits give. ``reasons`` say why an effect has no estimate."""

    labels: pd.Index
    estimand: Estimand
    estimate: Floats
    se: Floats
    df: Floats
    reasons: Any
    margin: Floats


def by_wald(
    found: Estimated, joint: Joint, notes: Notes, has_a_score_test: bool, known: dict[str, Any]
) -> Effects:
    columns, reasons = known["columns"], found.reasons
    events = columns.get("treated_events", 1) + columns.get("control_events", 0)
    is_telling = (events > 0) & ((events < columns["n"]) | (found.estimand.code == "HR"))
    return wald_effects(
        found.labels,
        found.estimate,
        found.se,
        found.estimand,
        null=found.margin,
        df=found.df,
        joint=joint,
        reasons=reasons,
        notes=notes,
        could_be_scored=has_a_score_test
        & ((reasons == "") | (np.isin(reasons, INFINITE) & is_telling)),
        **known,
    )


def narrow_intervals(found: Estimates, id: str) -> Notes:
    """Beside a score test, errors that rest on too little spoil only their own intervals."""
    notes: Notes = ()
    for support in () if found.basis is None else found.basis.support:
        is_short = support.where & (np.asarray(support.enough_for) < 1) & (found.reasons == "")
        what = "clusters" if support.what in ("clusters", "uneven clusters") else "observations"
        notes += note(id, is_short, what=what)
    return notes


def by_score(
    found: Estimated,
    scorer: Scorer,
    scores: list[Scored],
    joint: Joint,
    notes: Notes,
    known: dict[str, Any],
) -> Effects:
    right, left = np.transpose([(x.right, x.left) for x in scores])
    reasons, size = np.array([x.reason for x in scores], dtype=object), len(scores)
    tested, limits = reasons == "", np.array([x.limits for x in scores])
    is_infinite = ~np.isnan(limits[:, 0])
    notes += note("infinite-estimate", tested & is_infinite)
    differences = np.array([x.difference for x in scores]).round(12)
    is_flat = np.isin(found.reasons, WITHOUT_SPREAD) & np.isfinite(differences)
    for why in pd.unique(found.reasons[tested & ~is_infinite & ~is_flat]):
        notes += note("tested-only", tested & (found.reasons == why), why=why) if why else ()
    notes += gathered(((x.cautions, np.array([i])) for i, x in enumerate(scores)), size)
    return make_effects(
        found.labels,
        (right, left),
        found.estimand,
        estimate=np.where(tested, np.where(is_flat, differences, found.estimate), np.nan),
        se=np.where(tested, found.se, np.nan),
        statistic=np.where(tested, normal_scores(right, left), np.nan),
        df=np.inf,
        null=found.margin,
        joint=joint,
        reasons=reasons,
        tests=Shared.where(size, {scorer.test: tested}),
        interval_df=found.df,
        limits=limits,
        level=np.where(np.isnan(limits[:, 0]), np.nan, 1 - scorer.alpha),
        notes=notes,
        **known,
    )

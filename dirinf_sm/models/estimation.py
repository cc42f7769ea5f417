"""From contrasts of a fit to Effects."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.cautions.basis import Basis
from dirinf_sm.cautions.judge import cautions_of
from dirinf_sm.comparisons.arms import first_reason
from dirinf_sm.errors import InputError
from dirinf_sm.models.checks import soundness
from dirinf_sm.models.checks.support import basis_of
from dirinf_sm.models.record import Fit, Meaning
from dirinf_sm.reading.null_values import log_margin_notes
from dirinf_sm.records.dependence import MAX_DENSE, UNKNOWN, Joint
from dirinf_sm.records.direction import filled
from dirinf_sm.records.effects import Effects, wald_effects
from dirinf_sm.records.estimand import Comparison, Estimand, Fitting
from dirinf_sm.records.facts import Total
from dirinf_sm.records.labels import check_unique
from dirinf_sm.records.names import Names
from dirinf_sm.records.notes import Notes, note
from dirinf_sm.records.shared import Shared


def estimand_of(meaning: Meaning, comparison: Comparison, ratio: bool) -> Estimand:
    """Say what a contrast estimates as it is shown: as a coefficient, or as a ratio."""
    plain = Estimand(meaning.code, meaning.outcome, comparison, meaning.detail, as_coefficient=True)
    if not ratio:
        return plain
    if meaning.ratio is None:
        raise InputError(
            f"These effects ({filled(plain.measure.quantity, plain, Names())}) are not log ratios "
            "on the natural scale, so their exponentials are no ratios. Leave out ratio=True, or "
            "fit a model with a log or logit link."
        )
    return replace(plain, code=meaning.ratio, as_coefficient=False)


def meanings_of_contrasts(fit: Fit, weights: Floats) -> Shared[Meaning]:
    """Give each contrast the meanings of the equations that it draws on."""
    marks: dict[Meaning, Any] = {}
    for equation in fit.equations:
        used = weights[:, equation.positions].any(axis=1)
        marks[equation.meaning] = used | marks.get(equation.meaning, False)
    in_equations = np.concatenate([e.positions for e in fit.equations])
    marks[Meaning("nuisance")] = np.delete(weights, in_equations, axis=1).any(axis=1)
    marks[fit.main[0].meaning] |= ~weights.any(axis=1)
    return Shared.where(len(weights), marks)


def estimands_of(
    meanings: Shared[Meaning], comparison: Comparison, ratio: bool, null: Floats | float
) -> tuple[Shared[Estimand], Notes]:
    sets = [[estimand_of(x, comparison, ratio) for x in own] for own in meanings.sets]
    notes: Notes = ()
    if ratio:
        in_doubt = any(x.ratio_in_doubt for x in meanings.distinct)
        notes = note("exponential-of-difference", in_doubt) + log_margin_notes(null)
    return Shared.coded(sets, meanings.codes), notes


class Estimates(NamedTuple):
    estimate: Floats
    se: Floats
    # Why each is not estimable; "" if it is.
    reasons: Any
    # What is said of the fit whatever the test; and what Wald's tests rest on, if there are any.
    remarks: Notes
    basis: Basis | None

    @property
    def notes(self) -> Notes:
        return self.remarks + (() if self.basis is None else cautions_of(self.basis))


def estimate_contrasts(
    fit: Fit,
    weights: Floats,
    labels: pd.Index,
    *,
    keep_unusable: bool = False,
    own_fit: bool = False,
) -> Estimates:
    """Estimate and judge contrasts. ``own_fit`` if the family's other effects have other fits."""
    check_unique(labels)
    with np.errstate(all="ignore"):
        reasons = soundness.judge_contrasts(fit, weights, labels, keep_unusable)
        usable = reasons == ""
        basis = basis_of(fit, weights, usable, own_fit) if usable.any() else None
        se = np.sqrt(soundness.variances(weights, fit.errors.cov))
    return Estimates(
        np.where(usable, soundness.combine(weights, fit.params), np.nan),
        np.where(usable, se, np.nan),
        reasons,
        fit.outcome.notes + fit.notes + fit.errors.notes,
        basis,
    )


def _joint(fit: Fit, weights: Floats, labels: pd.Index, usable: Mask) -> tuple[Joint, Notes]:
    if len(labels) > MAX_DENSE:
        return UNKNOWN, note("too-dense")
    if not fit.errors.is_whole and len(labels) > 1:
        return UNKNOWN, note("no-robust-covariance") + note("correlation-needs-data")
    kept = weights[usable]
    cov, model_cov = (
        soundness.combine(kept, soundness.combine(kept, v).T)
        for v in (fit.errors.cov, fit.errors.model_cov)
    )
    if usable.any():
        soundness.check_joint(kept, cov, model_cov, labels[usable])
    whole = np.full((len(labels), len(labels)), np.nan)
    whole[np.ix_(usable, usable)] = cov
    return Joint.from_covariance(whole, fit.errors.shared_variance), ()


def contrast_effects(
    fit: Fit,
    weights: Floats,
    labels: pd.Index,
    comparison: Comparison,
    *,
    ratio: bool,
    fitting: Fitting,
    null: Floats | float = 0.0,
    notes: Notes = (),
    columns: Mapping[str, Floats] | None = None,
    known_reasons: Any = None,
) -> Effects:
    """Estimate contrasts. With ``known_reasons``, unusable ones are kept as undecided."""
    found = estimate_contrasts(fit, weights, labels, keep_unusable=known_reasons is not None)
    reasons = found.reasons if known_reasons is None else first_reason(known_reasons, found.reasons)
    joint, joint_notes = _joint(fit, weights, labels, reasons == "")
    estimands, ratio_notes = estimands_of(
        meanings_of_contrasts(fit, weights), comparison, ratio, null
    )
    return wald_effects(
        labels,
        found.estimate,
        found.se,
        estimands,
        null=null,
        df=fit.errors.df,
        joint=joint,
        fitting=fitting,
        columns=columns or {},
        counts_rows=fit.counts_rows,
        reasons=reasons,
        total=Total(fit.patients, "observations"),
        notes=found.notes + notes + joint_notes + ratio_notes,
    )

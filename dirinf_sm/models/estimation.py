"""From contrasts of a fit to Effects."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.comparisons.arms import first_reason
from dirinf_sm.comparisons.contrasts import TOO_DENSE
from dirinf_sm.comparisons.words import Comparison, direction_text, log_margin_notes
from dirinf_sm.errors import InputError
from dirinf_sm.models.checks import soundness
from dirinf_sm.models.checks.residuals import residual_notes
from dirinf_sm.models.checks.support import support_notes
from dirinf_sm.models.record import Fit, Meaning
from dirinf_sm.records.dependence import MAX_DENSE, UNKNOWN, Joint
from dirinf_sm.records.effects import Effects, wald_effects
from dirinf_sm.records.labels import check_unique
from dirinf_sm.records.notes import Notes, check, remark
from dirinf_sm.records.scale import Display, Scale

_NUISANCE = Meaning("nuisance parameters as the fit reports them", "a larger nuisance parameter")


def meaning_of_contrasts(fit: Fit, weights: Floats) -> Meaning:
    """Say what the equations that the contrasts draw on measure."""
    used = np.count_nonzero(weights, axis=0)
    meanings = dict.fromkeys(e.meaning for e in fit.equations if used[e.positions].any())
    if np.delete(used, np.concatenate([e.positions for e in fit.equations])).any():
        meanings[_NUISANCE] = None
    if len(meanings) == 1:
        return next(iter(meanings))
    scales, positives = [m.scale for m in meanings], [m.positive for m in meanings]
    return Meaning(" or ".join(scales), ", or respectively ".join(positives), orientation="mixed")


def scale_of_contrasts(
    meaning: Meaning, words: Comparison, ratio: bool, null: Floats | float, model: str
) -> tuple[Scale, Notes]:
    """Word the effects as they are shown: as differences, or as ratios."""
    positive = meaning.positive + words.clause
    common: dict[str, Any] = {"orientation": positive, "arms": words.arms, "model": model}
    if not ratio:
        direction = direction_text(f"{words.difference}, {meaning.scale}", positive, null)
        return Scale(direction=direction, measure=f"Effect on {meaning.scale}", **common), ()
    if meaning.ratio is None:
        raise InputError(
            f"These effects ({meaning.scale}) are not log ratios on the natural scale, so their "
            "exponentials are no ratios. Leave out ratio=True, or fit a model with a log or logit "
            "link."
        )
    name = meaning.ratio[0].lower() + meaning.ratio[1:]
    direction = direction_text(f"{words.ratio}, {name}", positive, null, ratio=True)
    notes = check(
        "ratio=True shows the exponential of a difference, which is a ratio only if the outcome "
        "is a natural logarithm; the formula does not show one.",
        meaning.ratio_in_doubt,
    )
    notes += log_margin_notes(null)
    return Scale(direction=direction, measure=meaning.ratio, shown_as="ratio", **common), notes


class Estimates(NamedTuple):
    estimate: Floats
    se: Floats
    # Why each is not estimable; "" if it is.
    reasons: Any
    notes: Notes


def estimate_contrasts(
    fit: Fit,
    weights: Floats,
    labels: pd.Index,
    *,
    keep_unusable: bool = False,
    family: int | None = None,
) -> Estimates:
    """Estimate and judge contrasts. ``family`` counts the effects, if other fits add to them."""
    check_unique(labels)
    with np.errstate(all="ignore"):
        reasons = soundness.judge_contrasts(fit, weights, labels, keep_unusable)
        usable = reasons == ""
        thin = support_notes(fit, weights, usable, family or len(labels), family is not None)
        thin += residual_notes(fit, weights, usable)
        se = np.sqrt(soundness.variances(weights, fit.errors.cov))
    return Estimates(
        np.where(usable, soundness.combine(weights, fit.params), np.nan),
        np.where(usable, se, np.nan),
        reasons,
        fit.outcome.notes + fit.notes + fit.errors.notes + thin,
    )


def _joint(fit: Fit, weights: Floats, labels: pd.Index, usable: Mask) -> tuple[Joint, Notes]:
    if len(labels) > MAX_DENSE:
        return UNKNOWN, TOO_DENSE
    if not fit.errors.is_whole and len(labels) > 1:
        return UNKNOWN, remark(
            "lifelines keeps no robust covariance, so the dependence between these effects is "
            "unknown."
        ) + check("with the fitted table as data=, their correlation is computed and used.")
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
    words: Comparison,
    *,
    ratio: bool,
    fitted: str,
    null: Floats | float = 0.0,
    notes: Notes = (),
    columns: Mapping[str, Floats] | None = None,
    known_reasons: Any = None,
) -> Effects:
    """Estimate contrasts. With ``known_reasons``, unusable ones are kept as undecided."""
    found = estimate_contrasts(fit, weights, labels, keep_unusable=known_reasons is not None)
    reasons = found.reasons if known_reasons is None else first_reason(known_reasons, found.reasons)
    joint, joint_notes = _joint(fit, weights, labels, reasons == "")
    meaning = meaning_of_contrasts(fit, weights)
    scale, scale_notes = scale_of_contrasts(meaning, words, ratio, null, fit.model)
    display = Display(
        columns=columns or {}, reasons=reasons, total=fit.patients, counted="observations"
    )
    return wald_effects(
        labels,
        found.estimate,
        found.se,
        replace(scale, fitted=fitted),
        null=null,
        df=fit.errors.df,
        joint=joint,
        display=display,
        notes=found.notes + notes + joint_notes + scale_notes,
    )

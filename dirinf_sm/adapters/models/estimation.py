"""From contrasts of a fit to Effects."""

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.adapters.contrasts import TOO_DENSE
from dirinf_sm.adapters.direction import direction_text
from dirinf_sm.adapters.models import soundness
from dirinf_sm.adapters.models.record import Fit, Meaning
from dirinf_sm.effects import MAX_DENSE, Effects, wald_effects
from dirinf_sm.errors import InputError
from dirinf_sm.labels import check_unique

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


def measure_of(meaning: Meaning, ratio: bool) -> str:
    """Title the axis that the effects are shown on."""
    if not ratio:
        return f"Effect on {meaning.scale}"
    if meaning.ratio is None:
        raise InputError(
            f"These effects ({meaning.scale}) are not log ratios. Leave out ratio=True."
        )
    return meaning.ratio


def estimate_contrasts(
    fit: Fit, weights: Floats, labels: pd.Index
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Return the checked estimates and standard errors, and notes on them."""
    check_unique(labels)
    soundness.check_contrasts(fit, weights, labels)
    notes = fit.notes + soundness.few_rows_notes(fit, weights, labels)
    return (
        soundness.combine(weights, fit.params),
        np.sqrt(soundness.variances(weights, fit.cov)),
        notes,
    )


def contrast_effects(
    fit: Fit,
    weights: Floats,
    labels: pd.Index,
    *,
    what: str,
    clause: str = "",
    null: Floats | float = 0.0,
    ratio: bool,
    notes: tuple[str, ...] = (),
) -> Effects:
    """Estimate contrasts; ``what`` names them and ``clause`` ends "positive means ..."."""
    estimate, se, fit_notes = estimate_contrasts(fit, weights, labels)
    cov = None
    if len(labels) > MAX_DENSE:
        notes += (TOO_DENSE,)
    elif fit.cov_is_whole or len(labels) == 1:
        cov, model_cov = (
            soundness.combine(weights, soundness.combine(weights, v).T)
            for v in (fit.cov, fit.model_cov)
        )
        soundness.check_joint(weights, cov, model_cov, labels)
    else:
        notes += (
            "lifelines keeps no robust covariance, so the dependence between these effects is "
            "unknown.",
        )
    meaning = meaning_of_contrasts(fit, weights)
    return wald_effects(
        labels,
        estimate,
        se,
        null=null,
        df=fit.df,
        cov=cov,
        dependence_known=cov is not None,
        shared_variance=fit.shared_variance,
        ratio=ratio,
        measure=measure_of(meaning, ratio),
        direction=direction_text(f"{what}, {meaning.scale}", meaning.positive + clause, null),
        notes=fit_notes + notes,
    )

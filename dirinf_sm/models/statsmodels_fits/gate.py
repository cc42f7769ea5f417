"""Refuse results whose p-values are invalid whatever is asked of them."""

from typing import Any

import numpy as np

from dirinf_sm.errors import InputError, NotEstimableError
from dirinf_sm.models.record import Profile, class_names, unwrapped

PENALISED = (
    "This is a penalised (regularized) fit: shrinkage and selection make its p-values invalid. "
    "Refit without a penalty."
)


def refuse_pooled_or_penalised(fit: Any) -> None:
    model, kinds = fit.model, class_names(unwrapped(fit))
    if kinds & {"MIResults", "MICEResults"}:
        raise InputError(
            "This fit is pooled over imputations, and keeps nothing that its terms can be checked "
            "against. Pass its params and cov_params() to from_estimates with cov=, and with "
            "Rubin's degrees of freedom as df=."
        )
    if (
        any(name.startswith(("L1", "Regularized", "Theil")) for name in kinds)
        or getattr(fit, "regularized", False)
        or np.any(getattr(model, "pen_weight", 0))
        or any(getattr(model, name, None) is not None for name in ("fe_pen", "cov_pen"))
        # These two leave no mark, but their results lack what fit() always sets.
        or ("GEEResults" in kinds and not hasattr(fit, "cov_naive"))
        or ("MixedLMResults" in kinds and not hasattr(fit, "reml"))
    ):
        raise InputError(PENALISED)


def _ignored_options(model: Any, profile: Profile) -> list[str]:
    passed = set(getattr(model, "_init_keys", ()))
    # OLS and GEE drop these from their record of the call, but keep the values.
    for name in ("weights",) if "WLS" in class_names(model) else ("freq_weights", "var_weights"):
        if np.ptp(np.asarray(getattr(model, name, 1), dtype=float)) > 0:
            passed.add(name)
    options = ("weights", "freq_weights", "var_weights", "offset", "exposure")
    return [
        name
        for name in options
        if name in passed and name not in profile.honours and getattr(model, name, None) is not None
    ]


def refuse_unusable(fit: Any, profile: Profile) -> None:
    model = fit.model
    if model.exog is None:
        raise InputError(
            "This fit has lost its data through remove_data(), so its terms cannot be checked. "
            "Call the adapter before removing the data; the Effects are small and can be pickled."
        )
    if getattr(fit, "constraints", None) is not None or getattr(model, "constraint", None):
        raise InputError(
            "This is a constrained fit, whose errors do not support these tests. Refit without "
            "constraints; a fixed term can be an offset."
        )
    for name in _ignored_options(model, profile):
        takes = f"it takes {', '.join(profile.honours)}" if profile.honours else "it takes none"
        raise InputError(
            f"{type(model).__name__} accepts {name}= but does not apply it rightly; of weights and "
            f"offsets {takes}. Refit without it, or with a model that uses it, such as WLS or GLM."
        )
    if np.isnan(np.asarray(fit.params, dtype=float)).all():
        raise NotEstimableError(
            "Every estimate of this fit is NaN: its data hold missing values (refit with "
            "missing='drop'), or it did not converge, as happens with separation.",
            "the fit did not converge",
        )

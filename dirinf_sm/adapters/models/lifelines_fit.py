"""Read a lifelines Cox or accelerated failure time fit into a `Fit`."""

from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.adapters.models.formula import Formula
from dirinf_sm.adapters.models.record import HAZARD, Equation, Fit, Meaning, class_names
from dirinf_sm.errors import InputError, InputTypeError

_AFT = "ParametericAFTRegressionFitter"
_TIME = Meaning("log survival time", "longer survival", "Time ratio", "longer survival")


def _refuse_unusable(fit: Any) -> None:
    if not class_names(fit) & {"CoxPHFitter", _AFT}:
        raise InputTypeError(
            f"{type(fit).__name__} is not supported: pass a CoxPHFitter or an AFT fit. For "
            "Kaplan-Meier fits use from_kaplan_meier."
        )
    if not hasattr(fit, "params_"):
        raise InputError(f"This {type(fit).__name__} is not fitted. Call its fit method first.")
    if np.any(np.greater(fit.penalizer, 0)):
        raise InputError(
            "This is a penalised fit: shrinkage makes its p-values invalid. Refit with penalizer=0."
        )


def read_lifelines(fit: Any) -> Fit:
    _refuse_unusable(fit)
    index = fit.params_.index
    is_aft = _AFT in class_names(fit)
    main = fit._primary_parameter_name if is_aft else "beta_"
    keys = list(index) if index.nlevels == 2 else [(main, name) for name in index]
    labels = [name if part == main else f"{part}:{name}" for part, name in keys]
    positions = np.flatnonzero([part == main for part, _ in keys])
    columns = [labels[i] for i in positions]
    params = fit.params_.to_numpy(dtype=float)
    model_cov = fit.variance_matrix_.loc[index, index].to_numpy(dtype=float)
    # Robust errors reach standard_errors_ alone; variance_matrix_ stays model-based.
    robust = bool(fit.robust or getattr(fit, "cluster_col", None))
    notes: tuple[str, ...] = ()
    if is_aft and any(part != main and name != "Intercept" for part, name in keys):
        notes += (
            "The shape parameter has covariates too; these effects are on the time scale "
            "parameter alone.",
        )
    if not robust and np.any(np.asarray(getattr(fit, "weights", 1)) % 1):
        notes += (
            "Caution: the weights are not whole numbers, but the errors are not robust; refit "
            "with robust=True.",
        )
    return Fit(
        labels=pd.Index(labels, tupleize_cols=False),
        names=list(map(str, labels)),
        params=params,
        cov=np.diag(fit.standard_errors_.loc[index].to_numpy() ** 2) if robust else model_cov,
        cov_is_whole=not robust,
        equations=[Equation(positions, columns, _TIME if is_aft else HAZARD)],
        intercepts=np.flatnonzero([label == "Intercept" for label in labels]),
        df=np.inf,
        model_cov=model_cov,
        can_separate=True,
        # There is no flag, but a fit that stopped at once still has its starting values.
        converged=bool(params[positions].any()),
        spread=np.nan_to_num(
            pd.Series(fit._norm_std).reindex(index).to_numpy(dtype=float), nan=1.0
        ),
        formula=Formula.of(fit.regressors.mappings.get(main)),
        notes=notes,
    )

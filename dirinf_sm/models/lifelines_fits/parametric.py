"""lifelines' accelerated failure time models, and its Cox models with a smooth baseline.

Their robust errors leave the weights out of the scores, so they shrink as the weights grow.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.errors import InputError
from dirinf_sm.models.cox import cox_fit
from dirinf_sm.models.lifelines_fits import layout
from dirinf_sm.models.lifelines_fits.source import (
    Source,
    needs_data,
    not_the_fitted_table,
    with_rows,
)
from dirinf_sm.models.record import Errors, Fit, Profile
from dirinf_sm.models.sandwich import sandwich

_STEP = 1e-5
_WEIGHTED = "lifelines' robust errors for this model change with the scale of the weights."


def _is_weighted(source: Source) -> bool:
    return bool((np.asarray(source.fit.weights) != 1).any())


def convergence(source: Source, params: Floats, model_cov: Floats) -> tuple[bool, None]:
    """lifelines raises an error itself unless its optimiser reports success."""
    return bool(params[source.positions(source.main)].any()), None


def smooth_cox_errors(source: Source) -> Errors:
    if source.is_robust and _is_weighted(source):
        raise InputError(
            f"{_WEIGHTED} Refit with the default baseline of CoxPHFitter, and robust=True."
        )
    return layout.errors_as_fitted(source, "weights-need-refit")


def _bounds(source: Source) -> tuple[Floats, Floats]:
    """Return the earliest and the latest that each row's event can have been."""
    from lifelines.utils import CensoringType

    if CensoringType.is_interval_censoring(source.fit):
        return source.column("lower_bound_col", 0), source.column("upper_bound_col", np.inf)
    time, seen = source.column("duration_col", np.nan), source.column("event_col", 1) == 1
    if CensoringType.is_left_censoring(source.fit):
        return np.where(seen, time, 0), time
    return time, np.where(seen, time, np.inf)


@dataclass(frozen=True)
class LogTime:
    """The model log T = location + W exp(sign * shape), where W follows SciPy's ``law``."""

    law: str
    sign: int

    def read(self, source: Source, profile: Profile) -> Fit:
        fit = layout.read(source, profile)
        shape = source.positions(source.fit._ancillary_parameter_name)
        # Effects on log time scale with the spread of log time, where that is one number.
        sigma = np.exp(self.sign * fit.params[shape[0]]) if len(shape) == 1 else 1.0
        return replace(fit, one_event=float(sigma))

    def _log_likelihoods(self, source: Source, location: Floats, shape: Floats) -> Floats:
        from scipy import stats

        law, (low, high) = getattr(stats, self.law), _bounds(source)
        sigma = np.exp(self.sign * shape)
        z_low, z_high, z_entry = (
            (np.log(t) - location) / sigma for t in (low, high, source.column("entry_col", 0))
        )
        exact = law.logpdf(z_low) - np.log(sigma * low)
        between = law.logsf(z_low) + np.log(-np.expm1(law.logsf(z_high) - law.logsf(z_low)))
        return np.where(low == high, exact, between) - law.logsf(z_entry)

    def _scores(self, source: Source) -> Floats:
        """Return each row's weighted score, after checking the likelihood against the fit's."""
        params, weights = source.fit.params_.to_numpy(dtype=float), source.column("weights_col", 1)
        parts = [source.main, source.fit._ancillary_parameter_name]
        linear = np.array([source.designs[p] @ params[source.positions(p)] for p in parts])
        total = weights @ self._log_likelihoods(source, *linear)
        if not np.isclose(total, source.fit.log_likelihood_, rtol=1e-6, atol=1e-3):
            raise not_the_fitted_table("it gives another likelihood")
        scores = np.empty((len(weights), len(params)))
        for part, step in zip(parts, _STEP * np.eye(2)[:, :, None], strict=True):
            up, down = (self._log_likelihoods(source, *(linear + s)) for s in (step, -step))
            slope = weights * (up - down) / (2 * _STEP)
            scores[:, source.positions(part)] = slope[:, None] * source.designs[part]
        return scores

    def influence(self, source: Source) -> Floats:
        moves = self._scores(source) @ source.fit.variance_matrix_.to_numpy(dtype=float)
        if source.is_robust or source.has_sampling_weights:
            return moves
        # A row of weight w is w patients, each with 1/w of its influence.
        return moves / np.sqrt(source.column("weights_col", 1))[:, None]

    def errors(self, source: Source) -> Errors:
        found = layout.errors_as_fitted(source)
        if source.rows is None:
            if source.is_robust and _is_weighted(source):
                raise InputError(f"{_WEIGHTED} {needs_data()}")
            return found
        influence = self.influence(source)
        if not (source.is_robust or source.has_sampling_weights):
            return found
        model_cov = layout.per_row(source, source.fit.variance_matrix_.to_numpy(dtype=float))
        ours = cox_fit.robust_errors(sandwich(influence), model_cov, None)
        return replace(ours, notes=layout.sampling_weight_notes(source))


def refit(source: Source, rows: Ints, design: Floats) -> Source:
    """Fit an AFT model again. Its robust errors come from `LogTime`, which is much quicker."""
    from lifelines.utils import CensoringType

    fit, (low, high) = source.fit, _bounds(source)
    if len(source.positions(fit._ancillary_parameter_name)) > 1:
        raise InputError("A model whose shape parameter has covariates cannot be refitted.")
    names = [f"x{i:04d}" for i in range(design.shape[1])]
    table = pd.DataFrame(design, columns=names)
    options: dict[str, Any] = {"event_col": "event", "formula": " + ".join(["0", *names])}
    for role, default in (("weights_col", 1), ("entry_col", 0)):
        table[role], options[role] = source.column(role, default)[rows], role
    table = table.assign(low=low[rows], high=high[rows], event=(low == high)[rows])
    new = type(fit)(fit_intercept=False)
    if CensoringType.is_interval_censoring(fit):
        new.fit_interval_censoring(table, "low", "high", **options)
    elif CensoringType.is_left_censoring(fit):
        new.fit_left_censoring(table, "high", **options)
    else:
        new.fit(table, "low", **options)
    new.robust = source.is_robust or source.has_sampling_weights
    return with_rows(new, table)

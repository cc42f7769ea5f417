"""A linear mixed model's fixed effects by generalised least squares, given its variances.

statsmodels inverts one Hessian for all parameters. Where the variances are not identified, as
with one row in each group, or lie at zero, that spoils the fixed effects and their errors.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.errors import InputError, NotEstimableError
from dirinf_sm.models.design import conditioned, independent_columns
from dirinf_sm.models.sandwich import ONE_CLUSTER, inverse
from dirinf_sm.records.notes import Notes, note

# Between these ratios to the least squares variance, statsmodels' own stands.
_TOO_SMALL, _TOO_LARGE = 0.98, 1.5


class LeastSquares(NamedTuple):
    cov: Floats
    # Each row's influence on the fixed effects. The columns add up to what is left to move.
    influence: Floats


def _random_effects(fit: Any, group: int) -> tuple[Floats, Floats]:
    """Return a group's design for its random effects, and their covariance."""
    from scipy.linalg import block_diag

    model = fit.model
    designs = [model.exog_re_li[group]] if model.k_re else []
    covs = [np.asarray(fit.cov_re)] if model.k_re else []
    for matrices, variance in zip(model.exog_vc.mats, fit.vcomp, strict=True):
        own = matrices[group]
        designs.append(own.toarray() if hasattr(own, "toarray") else np.asarray(own))
        covs.append(variance * np.eye(own.shape[1]))
    return np.hstack(designs), block_diag(*covs)


def least_squares(fit: Any) -> LeastSquares:
    model = fit.model
    x = np.asarray(model.exog, dtype=float)
    # V^-1 X, with V = scale I + Z G Z' inverted in a form that allows a singular G.
    solved = np.empty_like(x)
    for group, label in enumerate(model.group_labels):
        rows, (z, g) = model.row_indices[label], _random_effects(fit, group)
        inner = fit.scale * np.eye(len(g)) + z.T @ z @ g
        solved[rows] = (x[rows] - z @ g @ np.linalg.solve(inner, z.T @ x[rows])) / fit.scale
    cov, residuals = inverse(x.T @ solved), model.endog - x @ np.asarray(fit.fe_params)
    return LeastSquares(cov, (solved * residuals[:, None]) @ cov)


def checked_covariance(fit: Any, own: Floats) -> tuple[Floats, Notes]:
    """Return the fit's ``own`` covariance, or the right one where that has broken down."""
    right, k = least_squares(fit).cov, fit.model.k_fe
    ratio = np.diag(own)[:k] / np.diag(right)
    if ((ratio > _TOO_SMALL) & (ratio < _TOO_LARGE)).all() or not np.isfinite(right).all():
        return own, ()
    cov = np.full(own.shape, np.nan)
    cov[:k, :k] = right
    return cov, note("errors-by-gls")


def convergence(fit: Any, params: Floats, model_cov: Floats) -> tuple[bool, Floats]:
    """With a variance of zero, statsmodels can report success with wrong fixed effects."""
    step = np.nan_to_num(least_squares(fit).influence.sum(axis=0))
    return bool(fit.converged), np.pad(step, (0, len(params) - len(step)))


def influence(fit: Any) -> Floats:
    return np.pad(least_squares(fit).influence, ((0, 0), (0, len(fit.params) - fit.model.k_fe)))


def _is_sound(fit: Any) -> bool:
    found = least_squares(fit)
    settled = found.influence.sum(axis=0) ** 2 <= 1e-4 * np.diag(found.cov)
    return bool(fit.converged and np.isfinite(fit.llf) and settled.all())


def refit(fit: Any, rows: Ints, design: Floats) -> Any:
    from statsmodels.regression.linear_model import OLS

    model = fit.model
    if model.k_vc:
        raise InputError("A mixed model with variance components cannot be refitted.")
    y, groups = model.endog[rows], np.asarray(model.groups)[rows]
    random = np.asarray(model.exog_re, dtype=float)[rows]
    # A random slope on the factor itself is constant within one of its levels.
    random = random[:, independent_columns(random)]
    count = len(np.unique(groups))
    # A random intercept then merges with the residual, or with the fixed intercept.
    if count in (1, len(rows)) and not np.ptp(random, axis=0).any():
        return OLS(y, design).fit()
    if count == 1:
        raise NotEstimableError("The rows are all in one group.", ONE_CLUSTER)
    new = type(model)(y, design, groups, conditioned(random, has_baseline=False)[0])
    sound = []
    for method in (None, "powell", "nm"):
        with suppress(np.linalg.LinAlgError):
            if _is_sound(found := new.fit(reml=fit.reml, method=method, maxiter=1000)):
                sound.append(found)
        # With random slopes, the default optimiser can report success short of the maximum.
        if sound and (new.k_re == 1 or method is not None):
            return max(sound, key=lambda found: found.llf)
    raise NotEstimableError("The mixed model did not converge.", "the fit did not converge")

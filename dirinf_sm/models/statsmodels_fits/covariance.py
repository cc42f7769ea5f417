"""Each statsmodels covariance: taken as it is, corrected, or refused."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.cautions import small_samples as limits
from dirinf_sm.errors import InputError
from dirinf_sm.models.design import is_binary
from dirinf_sm.models.record import Errors
from dirinf_sm.models.sandwich import cluster_codes, inverse, sandwich
from dirinf_sm.models.statsmodels_fits import outcomes
from dirinf_sm.models.statsmodels_fits.convergence import is_bounded, link_can_separate
from dirinf_sm.models.statsmodels_fits.mixed import checked_covariance
from dirinf_sm.records.notes import note

_HC = ("hc0", "hc1", "hc2", "hc3")
_CLUSTERED = ("cluster", "cluster-crv3", "cluster-jk")
SERIAL = ("hac", "hac-panel", "hac-groupsum")
_MODEL_BASED = ("nonrobust", "fixed scale", "fixed_scale")


def cov_type(fit: Any) -> str:
    return str(getattr(fit, "cov_type", "nonrobust")).lower()


def _matrix(fit: Any, compute: Callable[[], Any]) -> Floats:
    """Return a covariance, or NaN where the fit has none; the checks then name the term."""
    size = np.size(fit.params)
    try:
        matrix = np.asarray(compute(), dtype=float)
    except (TypeError, ValueError, np.linalg.LinAlgError):
        matrix = np.array(np.nan)
    return matrix if matrix.shape == (size, size) else np.full((size, size), np.nan)


def _panel_clusters(options: dict[str, Any]) -> Ints:
    if options["groups"] is None:
        return np.cumsum(np.diff(options["time"], prepend=np.asarray(options["time"])[0]) < 0)
    codes = cluster_codes(options["groups"])
    if (np.diff(codes) < 0).any():
        raise InputError(
            "cov_type='hac-panel' needs the rows sorted by group, and otherwise ignores their "
            "correlation. Sort them by group and time, and refit."
        )
    return codes


def _as_fitted(fit: Any, model_cov: Callable[[], Any], estimates_scale: bool) -> Errors:
    """Describe a covariance that statsmodels computed by its usual options."""
    kind, options = cov_type(fit), getattr(fit, "cov_kwds", {})
    df = float(getattr(fit, "df_resid_inference", None) or fit.df_resid) if fit.use_t else np.inf
    errors = Errors(cov=_matrix(fit, fit.cov_params), model_cov=_matrix(fit, model_cov), df=df)
    if kind in _MODEL_BASED:
        estimates_scale = estimates_scale and kind == "nonrobust"
        ignored = float(fit.df_resid) if estimates_scale and np.isinf(df) else None
        # A known variance needs no degrees of freedom, and there may be none.
        df = df if df > 0 else np.inf
        return replace(errors, df=df, shared_variance=estimates_scale, ignored_df=ignored)
    if kind in _HC:
        # Only linear models allow for leverage. Elsewhere statsmodels gives HC0 under any name.
        corrected = kind == "hc3" and hasattr(fit, "cov_HC3")
        return replace(
            errors, rows_needed=limits.CORRECTED_ROWS if corrected else limits.ROBUST_ROWS
        )
    if kind == "hac":
        return replace(errors, rows_needed=limits.ROBUST_ROWS * (options["maxlags"] + 1))
    if kind in _CLUSTERED:
        ways = np.asarray(options["groups"]).reshape(len(fit.model.endog), -1).T
        clusters = tuple(map(cluster_codes, ways))
    elif kind == "hac-panel":
        clusters = (_panel_clusters(options),)
    elif kind == "hac-groupsum":
        periods = np.unique(options["time"], return_inverse=True)[1]
        clusters = (periods // (options["maxlags"] + 1),)
    else:
        raise InputError(
            f"cov_type={fit.cov_type!r} has not been checked for this model. Refit with another, "
            "or pass the estimates to from_estimates with cov=."
        )
    corrected = df < min(codes.max() + 1 for codes in clusters) or kind in _CLUSTERED[1:]
    needed = limits.CORRECTED_CLUSTERS if corrected else limits.CLUSTERS
    return replace(errors, clusters=clusters, clusters_needed=needed)


def _without_weightless_rows(fit: Any, errors: Errors, weightless: float) -> Errors:
    """statsmodels counts rows of weight zero as degrees of freedom, which shrinks the errors."""
    if not (weightless and errors.shared_variance):
        return errors
    df = float(fit.df_resid - weightless)
    if df <= 0:
        raise InputError("The rows with any weight leave no residual degrees of freedom. Add rows.")
    notes = note("weightless-rows", count=float(weightless))
    return replace(
        errors,
        cov=errors.cov * fit.df_resid / df,
        df=df if fit.use_t else np.inf,
        ignored_df=None if fit.use_t else df,
        notes=errors.notes + notes,
    )


def _without_lone_rows(fit: Any, errors: Errors, power: float) -> Errors:
    """HC2 and HC3 divide 0 by 0 in a row that has a term to itself, which spoils every error."""
    moves = fit.model.wexog @ np.asarray(fit.normalized_cov_params)
    room = 1 - np.einsum("ij,ij->i", moves, fit.model.wexog)
    if not (lone := room < 1e-9).any():
        return errors
    residuals = np.asarray(fit.wresid)[~lone] / room[~lone] ** power
    cov = sandwich(moves[~lone] * residuals[:, None])
    return replace(errors, cov=cov, unknown=moves[lone] * np.sqrt(fit.scale))


def linear(fit: Any) -> Errors:
    errors = _as_fitted(fit, lambda: fit.scale * fit.normalized_cov_params, estimates_scale=True)
    power = {"hc2": 0.5, "hc3": 1.0}.get(cov_type(fit))
    return errors if power is None else _without_lone_rows(fit, errors, power)


def weighted_linear(fit: Any) -> Errors:
    errors, weights = linear(fit), np.asarray(fit.model.weights)
    doubt = note("precision-weights", errors.shared_variance and np.ptp(weights[weights > 0]) > 0)
    return _without_weightless_rows(fit, replace(errors, notes=doubt), (weights == 0).sum())


def robust_linear(fit: Any) -> Errors:
    return _as_fitted(fit, fit.cov_params, estimates_scale=True)


def quantile(fit: Any) -> Errors:
    # A density at the quantile is estimated, from fewer rows the further out that is.
    needed = ceil(limits.ROBUST_ROWS / (2 * min(fit.q, 1 - fit.q)) ** 2)
    return replace(robust_linear(fit), rows_needed=needed)


def likelihood(fit: Any) -> Errors:
    return _as_fitted(fit, lambda: fit.normalized_cov_params, estimates_scale=False)


def zero_inflated_poisson(fit: Any) -> Errors:
    """statsmodels' Hessian lacks the block that links the count and the inflation terms."""
    from statsmodels.tools.numdiff import approx_fprime

    errors, model, params = likelihood(fit), fit.model, np.asarray(fit.params)
    columns = np.column_stack([model.exog_infl, model.exog])
    steps = 1e-5 / np.maximum(np.abs(columns).max(axis=0), 1e-300)
    hessian = approx_fprime(params, model.score, epsilon=steps, centered=True)
    model_cov = inverse(-(hessian + hessian.T) / 2)
    if not np.isfinite(model_cov).all():
        model_cov = np.linalg.pinv(np.nan_to_num(-(hessian + hessian.T) / 2))
    # Any robust covariance is bread @ meat @ bread, so its bread can be exchanged.
    swap = model_cov @ -model.hessian(params)
    cov = model_cov if cov_type(fit) == "nonrobust" else swap @ errors.cov @ swap.T
    notes = note(
        "full-information", not np.allclose(np.diag(cov), np.diag(errors.cov), rtol=1e-3, atol=0)
    )
    return replace(errors, cov=cov, model_cov=model_cov, notes=notes)


def generalised(fit: Any) -> Errors:
    model, kind = fit.model, cov_type(fit)
    fixed, counted = outcomes.has_fixed_scale(fit), not (model.freq_weights == 1).all()
    errors = _as_fitted(fit, lambda: fit.normalized_cov_params * _model_scale(fit), not fixed)
    if counted and kind in SERIAL:
        raise InputError("Serial (HAC) errors cannot use freq_weights. Expand the rows, and refit.")
    if kind in _CLUSTERED:
        return errors
    if outcomes.has_sampling_weights(fit) and (counted or kind == "nonrobust"):
        scores = model.score_obs(np.asarray(fit.params), scale=1.0)
        unscaled = np.asarray(fit.normalized_cov_params)
        return Errors(
            cov=sandwich(scores @ unscaled),
            # What one would know from the rows at hand, whatever the weights add up to.
            model_cov=errors.model_cov * np.mean(model.iweights)
            if fixed
            else sandwich(scores @ unscaled),
            rows_needed=limits.ROBUST_ROWS,
            notes=note("sampling-weights"),
        )
    varied = np.ptp(model.var_weights[model.var_weights > 0]) > 0 and kind == "nonrobust"
    notes = note("count-weights", counted or (fixed and varied and is_binary(model.endog)))
    notes += note("precision-weights", varied and not fixed)
    weightless = model.freq_weights @ (model.var_weights == 0)
    return _without_weightless_rows(fit, replace(errors, notes=notes), weightless)


def _model_scale(fit: Any) -> float:
    """Separation shows in the unscaled covariance; an estimated scale can vanish with it."""
    return 1.0 if is_bounded(fit) and link_can_separate(fit) else float(fit.scale)


def cluster_terms(fit: Any) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Yield each GEE cluster's rows, their terms in D' V^-1 (y - mean), and its D' V^-1 D."""
    model = fit.model
    for i, label in enumerate(model.group_labels):
        rows, (mean, linear) = model.group_indices[label], model.cached_means[i]
        weights = np.ones(len(rows)) if model.weights is None else model.weights[rows]
        slopes = model.mean_deriv(model.exog[rows], linear)
        sd = np.sqrt(model.family.variance(mean))
        both = slopes * weights[:, None], (model.endog[rows] - mean) * weights
        solved_slopes, solved = model.cov_struct.covariance_matrix_solve(mean, i, sd, both)
        yield rows, slopes * solved[:, None], slopes.T @ solved_slopes


def _without_lone_clusters(fit: Any, errors: Errors) -> Errors:
    """Bias reduction leaves each cluster out in turn, which fails if a term rests on it alone."""
    terms = list(cluster_terms(fit))
    information = np.sum([own for _, _, own in terms], axis=0)
    if not np.isfinite(information).all():
        return errors
    size = np.sqrt(np.where(np.diag(information) > 0, np.diag(information), 1))
    values, vectors = np.linalg.eigh(information / size / size[:, None])
    seen = values > 1e-12 * values[-1]
    # In these coordinates the whole information is the identity.
    root, moves, unknown = vectors[:, seen] / np.sqrt(values[seen]) / size[:, None], [], []
    for _, scores, own in terms:
        leverage, axes = np.linalg.eigh(root.T @ own @ root)
        axes, lone = root @ axes, leverage > 1 - 1e-8
        moves.append(axes[:, ~lone] @ (scores.sum(axis=0) @ axes[:, ~lone] / (1 - leverage[~lone])))
        unknown += list(axes[:, lone].T * np.sqrt(fit.scale))
    if not unknown:
        return errors
    return replace(errors, cov=sandwich(np.array(moves)), unknown=np.array(unknown))


def estimating_equations(fit: Any) -> Errors:
    model, kind = fit.model, cov_type(fit)
    if kind == "bias_reduced" and model.weights is not None:
        raise InputError(
            "statsmodels' bias-reduced GEE errors change with the scale of the weights. Refit "
            "with cov_type='robust'."
        )
    errors = Errors(cov=_matrix(fit, fit.cov_params), model_cov=np.asarray(fit.cov_naive))
    if kind == "bias_reduced":
        errors = _without_lone_clusters(fit, errors)
    notes = note("naive-gee", kind == "naive" and model.num_group < len(model.endog))
    needed = limits.CORRECTED_CLUSTERS if kind == "bias_reduced" else limits.ROBUST_ROWS
    clusters = (cluster_codes(model.groups),)
    return replace(errors, clusters=clusters, clusters_needed=needed, notes=notes)


def mixed(fit: Any) -> Errors:
    model, groups = fit.model, cluster_codes(fit.model.groups)
    clusters, random = [groups], [] if model.k_re == 0 else [np.asarray(model.exog_re)]
    for matrices in model.exog_vc.mats:
        random += [m.toarray() if hasattr(m, "toarray") else np.asarray(m) for m in matrices]
    if model.n_groups == 1 and model.k_vc:
        # Crossed effects are written as components of one group, a column for each level.
        clusters = [np.abs(m).argmax(axis=1) for m in random[-model.k_vc :]]
    cov, notes = checked_covariance(fit, _matrix(fit, fit.cov_params))
    return Errors(
        cov=cov,
        model_cov=cov,
        ignored_df=float(fit.df_resid),
        clusters=tuple(clusters),
        between_only=model.k_vc == 0 and all((m == 1).all() for m in random),
        clusters_needed=limits.OWN_DF,
        notes=notes,
    )

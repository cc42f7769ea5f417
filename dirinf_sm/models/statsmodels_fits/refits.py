"""Fit a statsmodels model again, to some of its rows and with another design."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.errors import InputError, NotEstimableError
from dirinf_sm.models.design import conditioned, independent_columns
from dirinf_sm.models.sandwich import ONE_CLUSTER, inverse
from dirinf_sm.models.statsmodels_fits import outcomes
from dirinf_sm.models.statsmodels_fits.covariance import SERIAL, cluster_terms, cov_type

_PATIENT = {"disp": 0, "maxiter": 300}
# GEE's working correlations, with the options of each.
_STRUCTURES = {
    "Independence": (),
    "Exchangeable": (),
    "Nested": (),
    "Unstructured": (),
    "Autoregressive": ("dist_func", "grid"),
    "Stationary": ("max_lag", "grid"),
}


def _by_row(model: Any, rows: Ints, *names: str) -> dict[str, Any]:
    """Return the model's arguments that have a value for each row."""
    given = {name: np.asarray(getattr(model, name, None)) for name in names}
    found = {name: a[rows] for name, a in given.items() if a.ndim > 0}
    # The models keep the logarithm.
    return found | ({"exposure": np.exp(found["exposure"])} if "exposure" in found else {})


def _outcome(model: Any, rows: Ints) -> Floats:
    """Libraries fail in many ways on no events, or on one category alone."""
    y = model.endog[rows]
    if not y.any() or (hasattr(model, "k_levels") and np.ptp(y) == 0):
        raise NotEstimableError("The outcome does not vary.", "the outcome does not vary")
    return y


def _covariance(fit: Any, rows: Ints) -> dict[str, Any]:
    if cov_type(fit) in SERIAL:
        raise InputError("Serial (HAC) errors depend on neighbouring rows, which a subgroup lacks.")
    given = getattr(fit, "cov_kwds", {})
    options = {name: given[name] for name in ("use_correction", "scale") if name in given}
    if "groups" in given:
        ways = np.asarray(given["groups"]).reshape(len(fit.model.endog), -1)[rows]
        codes = [np.unique(way, return_inverse=True)[1] for way in ways.T]
        if min(map(np.max, codes)) == 0:
            raise NotEstimableError("The rows are all in one cluster.", ONE_CLUSTER)
        options |= {"groups": np.squeeze(np.transpose(codes)), "df_correction": given["adjust_df"]}
    kind = getattr(fit, "cov_type", "nonrobust")
    return {"cov_type": kind, "use_t": fit.use_t} | ({"cov_kwds": options} if options else {})


def linear(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    weights = _by_row(model, rows, "weights") if "weights" in model._init_keys else {}
    return type(model)(_outcome(model, rows), design, **weights).fit(**_covariance(fit, rows))


def robust_linear(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    new = type(model)(_outcome(model, rows), design, M=model.M)
    return new.fit(scale_est=fit.fit_options["scale_est"], cov=fit.fit_options["cov"])


def quantile(fit: Any, rows: Ints, design: Floats) -> Any:
    return type(fit.model)(_outcome(fit.model, rows), design).fit(q=fit.q, max_iter=5000)


def _glm_outcome(model: Any, rows: Ints) -> Floats:
    trials = np.broadcast_to(model.n_trials, len(model.endog))[rows]
    y = _outcome(model, rows)
    return y if (trials == 1).all() else np.column_stack([y * trials, (1 - y) * trials])


def _family(model: Any) -> Any:
    """The binomial family keeps the trials of the model that last used it."""
    family = deepcopy(model.family)
    if hasattr(family, "n"):
        family.n = 1
    return family


def generalised(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    given = _by_row(model, rows, "offset", "exposure", "freq_weights", "var_weights")
    new = type(model)(_glm_outcome(model, rows), design, _family(model), **given)
    method = {} if fit.method == "IRLS" else {"method": fit.method}
    return new.fit(scale=model.scaletype, **method, **_covariance(fit, rows))


def _fitted(new: Any, options: dict[str, Any], newton: bool = False) -> Any:
    """Newton's method is exact, but fails outright when any term is separated."""
    if newton:
        try:
            return new.fit(method="newton", disp=0, **deepcopy(options))
        except np.linalg.LinAlgError:
            pass
    return new.fit(method="bfgs", **_PATIENT, **options)


def discrete(fit: Any, rows: Ints, design: Floats, newton: bool = False) -> Any:
    model = fit.model
    given = _by_row(model, rows, "offset", "exposure")
    given |= {
        name: getattr(model, name) for name in ("loglike_method",) if name in model._init_keys
    }
    if hasattr(model, "parameterization"):
        given["p"] = model._get_init_kwds()["p"]
    new = type(model)(_outcome(model, rows), design, check_rank=False, **given)
    return _fitted(new, _covariance(fit, rows), newton)


def negative_binomial(fit: Any, rows: Ints, design: Floats) -> Any:
    """Without overdispersion the maximum is Poisson's, which the optimiser cannot reach."""
    from statsmodels.discrete.discrete_model import Poisson

    model, y = fit.model, _outcome(fit.model, rows)
    kind = getattr(model, "loglike_method", None)
    if kind != "geometric":
        new = Poisson(y, design, check_rank=False, **_by_row(model, rows, "offset", "exposure"))
        poisson = _fitted(new, _covariance(fit, rows), newton=True)
        mean = poisson.predict()
        power = 1 if kind == "nb1" else getattr(model, "parameterization", 2)
        # The score for the dispersion, at zero.
        if ((y - mean) ** 2 - y) @ mean ** (power - 2.0) <= 0:
            return poisson
    return discrete(fit, rows, design)


def zero_inflated(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    inflation = np.reshape(model.exog_infl, (len(model.endog), -1))[rows]
    given = _by_row(model, rows, "offset", "exposure")
    if hasattr(model.model_main, "parameterization"):
        given["p"] = model.model_main._get_init_kwds()["p"]
    kept = conditioned(inflation[:, independent_columns(inflation)], has_baseline=False)[0]
    new = type(model)(_outcome(model, rows), design, kept, inflation=model.inflation, **given)
    return _fitted(new, _covariance(fit, rows))


def ordered(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    given = _by_row(model, rows, "offset")
    new = type(model)(_outcome(model, rows), design, distr=model.distr, hasconst=False, **given)
    return _fitted(new, _covariance(fit, rows))


def conditional(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    given = _by_row(model, rows, "groups", "offset")
    return type(model)(_outcome(model, rows), design, hasconst=False, **given).fit(**_PATIENT)


def in_telling_groups(fit: Any, rows: Ints) -> Mask:
    """A conditional model learns nothing from a group whose outcomes are all alike."""
    outcomes = pd.Series(fit.model.endog[rows]).groupby(np.asarray(fit.model.groups)[rows])
    return (outcomes.transform("nunique") > 1).to_numpy()


def _structure(model: Any, groups: Any) -> Any:
    """Make the working correlation afresh, since a used one holds figures of its own rows."""
    from statsmodels.genmod import cov_struct

    used = model.cov_struct
    if type(used).__name__ not in _STRUCTURES or type(used).__module__ != cov_struct.__name__:
        raise InputError(f"A GEE with the structure {type(used).__name__} cannot be refitted.")
    if len(np.unique(groups)) == len(groups):
        return cov_struct.Independence()
    return type(used)(**{name: getattr(used, name) for name in _STRUCTURES[type(used).__name__]})


def estimating_equations(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    given = _by_row(model, rows, "groups", "offset", "exposure", "weights", "dep_data")
    if len(np.unique(given["groups"])) == 1:
        raise NotEstimableError("The rows are all in one cluster.", ONE_CLUSTER)
    # Times that GEE made up are in the order of the clusters, not of the rows.
    in_clusters = np.concatenate([model.group_indices[label] for label in model.group_labels])
    given["time"] = np.concatenate(model.time_li)[np.argsort(in_clusters)][rows]
    given |= {"family": _family(model), "cov_struct": _structure(model, given["groups"])}
    new = type(model)(_outcome(model, rows), design, **given)
    try:
        return new.fit(cov_type=fit.cov_type, scale=model.scaletype, maxiter=200)
    except ValueError as error:
        if not any(x in str(error) for x in ("unable to find right bracket", "infs or NaNs")):
            raise
        raise NotEstimableError(str(error), "the working correlation cannot be estimated") from None


def estimating_equations_influence(fit: Any) -> Floats:
    """Each row's term in D' V^-1 (y - mean), times the inverse of D' V^-1 D."""
    scores = np.zeros(fit.model.exog.shape)
    information = np.zeros((scores.shape[1],) * 2)
    for rows, own_scores, own_information in cluster_terms(fit):
        scores[rows], information = own_scores, information + own_information
    return scores @ inverse(information).T


def linear_influence(fit: Any) -> Floats:
    return (fit.model.wexog * np.asarray(fit.wresid)[:, None]) @ fit.normalized_cov_params


def has_totals(fit: Any) -> bool:
    """Whether a GLM's rows add up several patients, or several units of follow-up."""
    is_counted = outcomes.has_fixed_scale(fit) and not outcomes.has_sampling_weights(fit)
    return is_counted and bool(np.max(fit.model.n_trials * fit.model.var_weights) > 1)


def generalised_influence(fit: Any) -> Floats:
    model = fit.model
    moves = model.score_obs(fit.params, scale=1.0) @ fit.normalized_cov_params
    if outcomes.has_sampling_weights(fit) or "groups" in fit.cov_kwds:
        return moves
    # A row that stands for several patients hides how they differ, so the model's variance
    # is used: its residual can be zero, as in a table of counts by arm.
    if has_totals(fit):
        root = np.sqrt(model.hessian_factor(fit.params, scale=1.0, observed=False))
        return (root[:, None] * model.exog) @ fit.normalized_cov_params
    return moves / np.sqrt(np.maximum(model.freq_weights, 1))[:, None]


def likelihood_influence(fit: Any) -> Floats:
    return fit.model.score_obs(fit.params) @ fit.normalized_cov_params

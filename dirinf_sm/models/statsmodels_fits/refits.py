"""Fit a statsmodels model again, to some of its rows and with another design."""

from copy import deepcopy
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.errors import InputError
from dirinf_sm.models.design import independent_columns
from dirinf_sm.models.statsmodels_fits import outcomes
from dirinf_sm.models.statsmodels_fits.covariance import SERIAL, cov_type

_PATIENT = {"disp": 0, "maxiter": 300}


def _by_row(model: Any, rows: Ints, *names: str) -> dict[str, Any]:
    """Return the model's arguments that have a value for each row."""
    given = {name: np.asarray(getattr(model, name, None)) for name in names}
    found = {name: a[rows] for name, a in given.items() if a.ndim > 0}
    # The models keep the logarithm.
    return found | ({"exposure": np.exp(found["exposure"])} if "exposure" in found else {})


def _covariance(fit: Any, rows: Ints) -> dict[str, Any]:
    if cov_type(fit) in SERIAL:
        raise InputError("Serial (HAC) errors depend on neighbouring rows, which a subgroup lacks.")
    given = getattr(fit, "cov_kwds", {})
    options = {name: given[name] for name in ("use_correction", "scale") if name in given}
    if "groups" in given:
        ways = np.asarray(given["groups"]).reshape(len(fit.model.endog), -1)[rows]
        codes = [np.unique(way, return_inverse=True)[1] for way in ways.T]
        options |= {"groups": np.squeeze(np.transpose(codes)), "df_correction": given["adjust_df"]}
    kind = getattr(fit, "cov_type", "nonrobust")
    return {"cov_type": kind, "use_t": fit.use_t} | ({"cov_kwds": options} if options else {})


def linear(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    weights = _by_row(model, rows, "weights") if "weights" in model._init_keys else {}
    return type(model)(model.endog[rows], design, **weights).fit(**_covariance(fit, rows))


def robust_linear(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    new = type(model)(model.endog[rows], design, M=model.M)
    return new.fit(scale_est=fit.fit_options["scale_est"], cov=fit.fit_options["cov"])


def quantile(fit: Any, rows: Ints, design: Floats) -> Any:
    return type(fit.model)(fit.model.endog[rows], design).fit(q=fit.q, max_iter=5000)


def _glm_outcome(model: Any, rows: Ints) -> Floats:
    trials = np.broadcast_to(model.n_trials, len(model.endog))[rows]
    y = model.endog[rows]
    return y if (trials == 1).all() else np.column_stack([y * trials, (1 - y) * trials])


def generalised(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    given = _by_row(model, rows, "offset", "exposure", "freq_weights", "var_weights")
    # The binomial family keeps the trials of the model that last used it.
    new = type(model)(_glm_outcome(model, rows), design, deepcopy(model.family), **given)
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
    new = type(model)(model.endog[rows], design, check_rank=False, **given)
    return _fitted(new, _covariance(fit, rows), newton)


def zero_inflated(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    inflation = np.reshape(model.exog_infl, (len(model.endog), -1))[rows]
    given = _by_row(model, rows, "offset", "exposure")
    if hasattr(model.model_main, "parameterization"):
        given["p"] = model.model_main._get_init_kwds()["p"]
    kept = inflation[:, independent_columns(inflation)]
    new = type(model)(model.endog[rows], design, kept, inflation=model.inflation, **given)
    return _fitted(new, _covariance(fit, rows))


def ordered(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    given = _by_row(model, rows, "offset")
    new = type(model)(model.endog[rows], design, distr=model.distr, hasconst=False, **given)
    return _fitted(new, _covariance(fit, rows))


def conditional(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    given = _by_row(model, rows, "groups", "offset")
    return type(model)(model.endog[rows], design, hasconst=False, **given).fit(disp=0)


def estimating_equations(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    given = _by_row(model, rows, "groups", "offset", "exposure", "weights", "dep_data")
    # GEE makes up times in another order unless it is given some.
    if getattr(model.data, "time", None) is not None:
        given |= _by_row(model, rows, "time")
    structure = deepcopy(model.cov_struct, {id(model): None})
    family = deepcopy(model.family)
    new = type(model)(model.endog[rows], design, family=family, cov_struct=structure, **given)
    return new.fit(cov_type=fit.cov_type, scale=model.scaletype, maxiter=200)


def mixed(fit: Any, rows: Ints, design: Floats) -> Any:
    model = fit.model
    if model.k_vc:
        raise InputError("A mixed model with variance components cannot be refitted.")
    new = type(model)(model.endog[rows], design, **_by_row(model, rows, "groups", "exog_re"))
    return new.fit(reml=fit.reml)


def linear_influence(fit: Any) -> Floats:
    return (fit.model.wexog * np.asarray(fit.wresid)[:, None]) @ fit.normalized_cov_params


def generalised_influence(fit: Any) -> Floats:
    model = fit.model
    moves = model.score_obs(fit.params, scale=1.0) @ fit.normalized_cov_params
    if outcomes.has_sampling_weights(fit) or "groups" in fit.cov_kwds:
        return moves
    # A row that stands for several patients hides how they differ, so the model's variance
    # is used: its residual can be zero, as in a table of counts by arm.
    if np.max(model.n_trials * model.var_weights) > 1 and outcomes.has_fixed_scale(fit):
        root = np.sqrt(model.hessian_factor(fit.params, scale=1.0, observed=False))
        return (root[:, None] * model.exog) @ fit.normalized_cov_params
    return moves / np.sqrt(np.maximum(model.freq_weights, 1))[:, None]


def likelihood_influence(fit: Any) -> Floats:
    return fit.model.score_obs(fit.params) @ fit.normalized_cov_params

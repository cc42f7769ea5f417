"""Read a statsmodels fit as a model that can be fitted again without the treatment."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.models.design import is_binary
from dirinf_sm.models.record import Fit, class_names
from dirinf_sm.models.scores.linked import LinkedModel, Solve
from dirinf_sm.models.statsmodels_fits.outcomes import has_fixed_scale

_RISKS, _POSITIVE, _ANY = (0.0, 1.0), (0.0, np.inf), (-np.inf, np.inf)


def _each_row(model: Any, name: str, default: float) -> Floats:
    given = getattr(model, name, None)
    return np.broadcast_to(np.asarray(default if given is None else given, float), len(model.endog))


def _of_a_risk(mean: Floats) -> Floats:
    return mean * (1 - mean)


def _is_robust(fit: Fit) -> bool:
    return bool(fit.errors.clusters or fit.errors.rows_needed)


def _linked(
    source: Any, fit: Fit, link: Any, weights: Floats, family: Any, **known: Any
) -> LinkedModel:
    """Robust errors do not say what weights mean, so those are taken as sampling weights."""
    model, ones = source.model, np.ones(fit.n_rows)
    trials, copies = _each_row(model, "n_trials", 1), _each_row(model, "freq_weights", 1)
    if (copies % 1).any():
        weights, copies = weights * copies, ones
    return LinkedModel(
        y=np.asarray(model.endog, dtype=float),
        link=link,
        offset=_each_row(model, "offset", 0) + _each_row(model, "exposure", 0),
        copies=copies,
        precision=trials if _is_robust(fit) else trials * weights,
        sampling=weights if _is_robust(fit) else ones,
        is_identity=type(link).__name__.lower() == "identity",
        is_yes_or_no=is_binary(model.endog) and bool((trials == 1).all()),
        clusters=next(iter(fit.errors.clusters), None),
        family=None if _is_robust(fit) else family,
        **known,
    )


def _link(name: str) -> Any:
    from statsmodels.genmod.families import links

    return getattr(links, name)()


def linear(source: Any, fit: Fit) -> LinkedModel:
    weights = _each_row(source.model, "weights", 1)
    return _linked(
        source, fit, _link("Identity"), weights, variance=np.ones_like, ends=_ANY, family=None
    )


def binary(link: str, source: Any, fit: Fit) -> LinkedModel:
    ones = np.ones(fit.n_rows)
    return _linked(
        source, fit, _link(link), ones, variance=_of_a_risk, ends=_RISKS, family="binomial"
    )


def poisson(source: Any, fit: Fit) -> LinkedModel:
    ones = np.ones(fit.n_rows)
    return _linked(
        source, fit, _link("Log"), ones, variance=np.asarray, ends=_POSITIVE, family="poisson"
    )


def negative_binomial(source: Any, fit: Fit) -> LinkedModel:
    """The whole trial's dispersion only weighs the rows. Their residuals give the variance."""
    kind = getattr(source.model, "loglike_method", None)
    alpha = 1.0 if kind == "geometric" else max(fit.params[-1], 0)
    power = 1 if kind == "nb1" else getattr(source.model, "parameterization", 2)

    def variance(mean: Floats) -> Floats:
        return mean + alpha * mean**power

    ones = np.ones(fit.n_rows)
    return _linked(source, fit, _link("Log"), ones, variance=variance, ends=_POSITIVE, family=None)


def _of_family(source: Any, fit: Fit, weights: Floats, **known: Any) -> LinkedModel:
    family, kinds = source.model.family, class_names(source.model.family)
    law = {"variance": family.variance, "ends": _POSITIVE, "family": None}
    if "Binomial" in kinds:
        law = {"variance": _of_a_risk, "ends": _RISKS, "family": "binomial"}
    elif "Poisson" in kinds:
        law["family"] = "poisson"
    elif "Gaussian" in kinds:
        law["ends"] = _ANY
    if not (has_fixed_scale(source) and source.scale == 1):
        law["family"] = None
    return _linked(source, fit, family.link, weights, **law, **known)


def generalised(source: Any, fit: Fit) -> LinkedModel:
    return _of_family(source, fit, _each_row(source.model, "var_weights", 1))


def _exchangeable(clusters: Ints, correlation: float, rows: Ints) -> Solve:
    own = pd.factorize(clusters[rows])[0]
    shrink = correlation / (1 + (np.bincount(own) - 1) * correlation)

    def solve(columns: Floats) -> Floats:
        solved = columns.copy()
        for column in solved.T:
            column -= (shrink * np.bincount(own, column))[own]
        return solved / (1 - correlation)

    return solve


def _by_blocks(model: Any, rows: Ints) -> Solve:
    from scipy import sparse

    place = np.full(len(model.endog), -1)
    place[rows] = np.arange(len(rows))
    blocks, members = [], []
    for i, label in enumerate(model.group_labels):
        own = place[model.group_indices[label]]
        if (inside := own >= 0).any():
            whole = model.cov_struct.covariance_matrix(model.cached_means[i][0], i)[0]
            block = whole[np.ix_(inside, inside)]
            is_sound = np.isfinite(block).all() and np.linalg.eigvalsh(block)[0] > 1e-3
            blocks.append(np.linalg.inv(block) if is_sound else np.eye(len(block)))
            members.append(own[inside])
    order = np.argsort(np.concatenate(members))
    return sparse.block_diag(blocks, format="csr")[order][:, order].dot


def _working(model: Any, clusters: Ints) -> Callable[[Ints], Solve] | None:
    """The test is valid under any working correlation, so the whole trial's serves every row."""
    match type(model.cov_struct).__name__:
        case "Independence":
            return None
        case "Exchangeable":
            correlation = np.clip(np.nan_to_num(model.cov_struct.dep_params), 0, 0.999)
            return partial(_exchangeable, clusters, float(correlation))
    return partial(_by_blocks, model)


def estimating_equations(source: Any, fit: Fit) -> LinkedModel:
    working = _working(source.model, fit.errors.clusters[0])
    return _of_family(source, fit, _each_row(source.model, "weights", 1), working=working)

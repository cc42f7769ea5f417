"""What the coefficients of a statsmodels model measure."""

from collections.abc import Hashable
from dataclasses import replace
from os.path import commonprefix
from typing import Any

import numpy as np

from dirinf_sm.models.design import is_binary
from dirinf_sm.models.formulas.expressions import as_name, read_expression
from dirinf_sm.models.record import Meaning, class_names, unwrapped
from dirinf_sm.models.statsmodels_fits.named_columns import column_of_values
from dirinf_sm.records.estimand import Outcome
from dirinf_sm.records.names import Computed

_IN_WORDS = {
    "Poisson": "Poisson",
    "Gaussian": "Gaussian",
    "Tweedie": "Tweedie",
    "InverseGaussian": "inverse Gaussian",
    "NegativeBinomial": "negative binomial",
    "CLogLog": "complementary log-log",
    "LogLog": "log-log",
    "InversePower": "inverse",
    "InverseSquared": "inverse square",
    "Sqrt": "square root",
}


def in_words(family_or_link: Any) -> str:
    name = type(family_or_link).__name__
    return _IN_WORDS.get(name, name.lower())


def first_level(model: Any) -> tuple[str, str] | None:
    """Return the outcome and its level that is modelled, if the formula made two dummies."""
    names = model.endog_names
    if not (isinstance(names, list) and all(str(name).endswith("]") for name in names)):
        return None
    outcome, bracket, _ = commonprefix(names).rpartition("[")  # noqa: RUF071 (these are not paths)
    if not bracket:
        return None
    return read_expression(outcome).subject, names[0][len(outcome) + 1 : -1].removeprefix("T.")


def response_name(model: Any) -> Hashable:
    code = str(model.endog_names)
    expression = read_expression(code)
    frame = getattr(model.data, "frame", None)
    # Without a formula it is a column's name, whatever it looks like.
    return code if frame is None else expression.column or as_name(code, expression)


def _response(model: Any) -> Outcome:
    return Outcome(response_name(model))


def _difference_of_means(model: Any) -> Meaning:
    """Days and their logarithms are different measures."""
    outcome = _response(model)
    if isinstance(outcome.name, Computed):
        return Meaning("transformed", outcome, read_expression(outcome.name.code).function or "")
    return Meaning("MD", outcome)


def _event(model: Any) -> Outcome:
    """Name what a binary model predicts."""
    names = model.endog_names
    # With two outcome columns it is the first that is modelled, even if that is "no".
    if found := first_level(model):
        return Outcome(*found)
    if isinstance(names, list):
        return Outcome(names[0], against=names[-1])
    return replace(_response(model), level=1 if is_binary(model.endog) else None)


def link_name(model: Any) -> str:
    return type(model.family.link).__name__.lower()


def log_odds(fit: Any) -> Meaning:
    return Meaning("OR", _event(fit.model))


def probit(fit: Any) -> Meaning:
    return Meaning("linked risk", _event(fit.model), "probit")


def _exposure(model: Any) -> Hashable:
    """Name what a count is per unit of; None if it is just a count. statsmodels keeps its log."""
    logs: list[Any] = [
        x for name in ("exposure", "offset") if np.any(x := getattr(model, name, None))
    ]
    if not logs:
        return None
    with np.errstate(over="ignore"):
        return column_of_values(model, np.exp(sum(logs))) or "exposure"


def log_mean(fit: Any, part: str = "") -> Meaning:
    outcome = replace(_response(fit.model), exposure=_exposure(fit.model), part=part)
    if outcome.exposure is not None:
        return Meaning("IRR", outcome)
    if is_binary(fit.model.endog) and not part:
        return Meaning("RR", _event(fit.model))
    return Meaning("ROM", outcome)


def linked(fit: Any) -> Meaning:
    model, link = fit.model, link_name(fit.model)
    is_binomial = "Binomial" in class_names(model.family)
    of_risks = is_binomial or is_binary(model.endog)
    outcome = _event(model) if of_risks else _response(model)
    if link == "logit" and of_risks:
        return log_odds(fit)
    if link == "identity":
        return Meaning("RD", outcome) if of_risks else _difference_of_means(model)
    if link == "log":
        return Meaning("RR", outcome) if is_binomial else log_mean(fit)
    rises = model.family.link.deriv(np.array([np.mean(unwrapped(fit).fittedvalues)]))[0] > 0
    code = f"{'linked' if rises else 'inverted'} {'risk' if of_risks else 'mean'}"
    return Meaning(code, outcome, in_words(model.family.link))


def ordered(fit: Any) -> Meaning:
    model = fit.model
    outcome = replace(_response(model), order=tuple(np.asarray(model.labels).tolist()))
    if model.distr.name == "logistic":
        return Meaning("ordinal OR", outcome)
    return Meaning("latent", outcome, model.distr.name)


def multinomial(fit: Any) -> Meaning:
    return Meaning(
        "multinomial OR", replace(_response(fit.model), against=fit.model._ynames_map[0])
    )


def _location(fit: Any, plain: Meaning, ratio: str, doubtful: str) -> Meaning:
    """Its exponential is a ratio only if the outcome is a natural logarithm."""
    function = read_expression(str(fit.model.endog_names)).function
    if is_binary(fit.model.endog) or function in ("log2", "log10"):
        return plain
    if function == "log":
        return replace(plain, exponential=ratio)
    return replace(plain, exponential=doubtful, ratio_in_doubt=True)


def mean(fit: Any) -> Meaning:
    if is_binary(fit.model.endog):
        return Meaning("RD", _event(fit.model))
    return _location(fit, _difference_of_means(fit.model), "geometric", "exponential")


def quantile(fit: Any) -> Meaning:
    plain = Meaning("quantile", _response(fit.model), f"{fit.q:g}")
    return _location(fit, plain, "quantile ratio", "quantile exponential")

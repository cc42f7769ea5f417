"""What the coefficients of a statsmodels model measure."""

from os.path import commonprefix
from typing import Any

import numpy as np

from dirinf_sm.models.design import is_binary
from dirinf_sm.models.formulas.expressions import read_expression
from dirinf_sm.models.record import RISING, Meaning, class_names, unwrapped


def first_level(model: Any) -> tuple[str, str] | None:
    """Return the outcome and its level that is modelled, if the formula made two dummies."""
    names = model.endog_names
    if not (isinstance(names, list) and all(str(name).endswith("]") for name in names)):
        return None
    outcome, bracket, _ = commonprefix(names).rpartition("[")  # noqa: RUF071 (these are not paths)
    if not bracket:
        return None
    return read_expression(outcome).subject, names[0][len(outcome) + 1 : -1].removeprefix("T.")


def _binary_event(model: Any) -> tuple[str, str]:
    """Name what a binary model predicts, and its orientation."""
    names = model.endog_names
    # With two outcome columns it is the first that is modelled, even if that is "no".
    if found := first_level(model):
        outcome, value = found
        return f"{outcome} = {value}", RISING if value in ("True", "1") else f"more of {value}"
    if isinstance(names, list):
        return f"{names[0]} (against {names[-1]})", RISING
    return (f"{names} = 1" if np.isin(model.endog, (0, 1)).all() else str(names)), RISING


def link_name(model: Any) -> str:
    return type(model.family.link).__name__.lower()


def log_odds(fit: Any) -> Meaning:
    event, orientation = _binary_event(fit.model)
    return Meaning(f"log odds of {event}", f"higher odds of {event}", "Odds ratio", orientation)


def probit(fit: Any) -> Meaning:
    event, orientation = _binary_event(fit.model)
    return Meaning(f"probit of {event}", f"a higher probability of {event}", None, orientation)


def linked(fit: Any) -> Meaning:
    family, link = fit.model.family, link_name(fit.model)
    rises = family.link.deriv(np.array([np.mean(unwrapped(fit).fittedvalues)]))[0] > 0
    mean, ratio, orientation = f"mean {fit.model.endog_names}", "Ratio of means", RISING
    if "Binomial" in class_names(family):
        if link == "logit":
            return log_odds(fit)
        event, orientation = _binary_event(fit.model)
        mean, ratio = f"probability of {event}", "Risk ratio"
    scale = {"identity": mean, "log": f"log {mean}"}.get(
        link, f"{mean} on the {type(family.link).__name__} link scale"
    )
    return Meaning(
        scale,
        f"a {'higher' if rises else 'lower'} {mean}",
        ratio if link == "log" else None,
        orientation if rises else f"the opposite of {orientation}",
    )


def log_mean(fit: Any, part: str = "") -> Meaning:
    mean = f"mean {fit.model.endog_names}{part}"
    return Meaning(f"log {mean}", f"a higher {mean}", "Rate ratio")


def ordered(fit: Any) -> Meaning:
    model = fit.model
    order = " < ".join(map(str, model.labels))
    return Meaning(
        f"latent scale of {model.endog_names}",
        f"a later category in the order {order}",
        "Odds ratio" if model.distr.name == "logistic" else None,
        f"later in {order}",
    )


def multinomial(fit: Any) -> Meaning:
    base = fit.model._ynames_map[0]
    return Meaning(
        f"log odds of each outcome against {base}",
        f"higher odds of that outcome than of {base}",
        "Odds ratio",
        f"away from {base}",
    )


def _location(fit: Any, centre: str, ratio: str) -> Meaning:
    """Its exponential is a ratio only if the outcome is a natural logarithm."""
    function = read_expression(str(fit.model.endog_names)).function
    if is_binary(fit.model.endog) or function in ("log2", "log10"):
        return Meaning(centre, f"a higher {centre}")
    if function == "log":
        return Meaning(centre, f"a higher {centre}", ratio)
    return Meaning(centre, f"a higher {centre}", "Exponentiated estimate", ratio_in_doubt=True)


def mean(fit: Any) -> Meaning:
    return _location(fit, f"mean {fit.model.endog_names}", "Ratio of geometric means")


def quantile(fit: Any) -> Meaning:
    return _location(fit, f"{fit.q:g} quantile of {fit.model.endog_names}", "Ratio of quantiles")

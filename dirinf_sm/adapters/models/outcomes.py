"""What the coefficients of a statsmodels model measure."""

import re
from typing import Any

import numpy as np

from dirinf_sm.adapters.models.record import HAZARD, RISING, Meaning, class_names

_COUNT_MODELS = {"CountModel", "ConditionalPoisson"}


def _binary_event(model: Any) -> tuple[str, str]:
    """Name what a binary model predicts, and its orientation."""
    names = model.endog_names
    if isinstance(names, list):
        # With two outcome columns it is the first that is modelled, even if that is "no".
        if level := re.fullmatch(r"(.*?)\[(?:T\.)?(.*)\]", names[0]):
            outcome, value = level.groups()
            orientation = RISING if value in ("True", "1") else f"more of {value}"
            return f"{outcome} = {value}", orientation
        return f"{names[0]} (against {names[-1]})", RISING
    return (f"{names} = 1" if np.isin(model.endog, (0, 1)).all() else str(names)), RISING


def first_level_notes(model: Any) -> tuple[str, ...]:
    names = model.endog_names
    if "GLM" in class_names(model) and isinstance(names, list) and names[0].endswith("]"):
        return (
            f"Check: statsmodels modelled the outcome's first level, {_binary_event(model)[0]}. "
            "To model the other, recode the outcome as 0/1 and refit.",
        )
    return ()


def _linked(fit: Any) -> Meaning:
    family = fit.model.family
    link = type(family.link).__name__.lower()
    rises = family.link.deriv(np.array([np.mean(fit.fittedvalues)]))[0] > 0
    side, orientation = "higher" if rises else "lower", RISING
    if "Binomial" in class_names(family):
        event, orientation = _binary_event(fit.model)
        if link == "logit":
            return Meaning(
                f"log odds of {event}", f"higher odds of {event}", "Odds ratio", orientation
            )
        mean, ratio = f"probability of {event}", "Risk ratio"
    else:
        mean, ratio = f"mean {fit.model.endog_names}", "Ratio of means"
    if not rises:
        orientation = f"the opposite of {orientation}"
    scale = {"identity": mean, "log": f"log {mean}"}.get(
        link, f"{mean} on the {type(family.link).__name__} link scale"
    )
    return Meaning(scale, f"a {side} {mean}", ratio if link == "log" else None, orientation)


def meaning_of(fit: Any) -> Meaning:
    model = fit.model
    kinds, outcome = class_names(model), model.endog_names
    if "GLM" in kinds:
        return _linked(fit)
    if "PHReg" in kinds:
        return HAZARD
    if "OrderedModel" in kinds:
        order = " < ".join(map(str, model.labels))
        ratio = "Odds ratio" if model.distr.name == "logistic" else None
        return Meaning(
            f"latent scale of {outcome}",
            f"a later category in the order {order}",
            ratio,
            f"later in {order}",
        )
    if kinds & {"Logit", "ConditionalLogit"}:
        event, orientation = _binary_event(model)
        return Meaning(f"log odds of {event}", f"higher odds of {event}", "Odds ratio", orientation)
    if "Probit" in kinds:
        event, orientation = _binary_event(model)
        return Meaning(f"probit of {event}", f"a higher probability of {event}", None, orientation)
    if kinds & _COUNT_MODELS:
        mean = f"mean {outcome}" + " in the count part" * ("GenericZeroInflated" in kinds)
        return Meaning(f"log {mean}", f"a higher {mean}", "Rate ratio")
    centre = f"{fit.q:g} quantile of {outcome}" if "QuantReg" in kinds else f"mean {outcome}"
    return Meaning(centre, f"a higher {centre}", "Exponentiated estimate")

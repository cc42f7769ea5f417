"""Read a fit from either library."""

from typing import Any

from dirinf_sm.adapters.models.lifelines_fit import read_lifelines
from dirinf_sm.adapters.models.record import Fit, class_names
from dirinf_sm.adapters.models.statsmodels_fit import read_statsmodels
from dirinf_sm.errors import InputTypeError


def is_lifelines(source: Any) -> bool:
    return "BaseFitter" in class_names(source)


def is_statsmodels(source: Any) -> bool:
    return bool(class_names(source) & {"ResultsWrapper", "Results"})


def read_fit(source: Any) -> Fit:
    if is_lifelines(source):
        return read_lifelines(source)
    if is_statsmodels(source):
        return read_statsmodels(source)
    if "Model" in class_names(source):
        raise InputTypeError(f"This {type(source).__name__} model is not fitted. Pass model.fit().")
    raise InputTypeError(
        "Expected a statsmodels result or a lifelines Cox or AFT fit, not "
        f"{type(source).__name__}. For numbers use from_estimates or from_pvalues."
    )

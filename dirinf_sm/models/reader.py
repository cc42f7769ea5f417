"""Find a fit's profile, and read it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputTypeError
from dirinf_sm.models.checks.overlap import Footprint
from dirinf_sm.models.cox.cox_fit import CoxModel
from dirinf_sm.models.lifelines_fits import source as lifelines
from dirinf_sm.models.profiles import PROFILES
from dirinf_sm.models.record import Fit, Profile, class_names
from dirinf_sm.models.statsmodels_fits import gate, rows
from dirinf_sm.reading.columns import as_frame


def is_lifelines(source: Any) -> bool:
    return "BaseFitter" in class_names(source)


def is_statsmodels(source: Any) -> bool:
    return bool(class_names(source) & {"ResultsWrapper", "Results"})


@contextmanager
def quietly() -> Iterator[None]:
    """An unsound fit warns when it is made or read; the checks then refuse it by name."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


@dataclass(frozen=True, eq=False)
class Model:
    """A fit as it was read, with the library's own object that its profile works on."""

    source: Any
    profile: Profile
    fit: Fit
    # The fitted rows of the user's data=, and all of it, if that was given.
    given_rows: pd.DataFrame | None = None
    given_table: pd.DataFrame | None = None
    # The rows that it could have used, where the table has others that were never meant for it.
    eligible: pd.DataFrame | None = None

    @property
    def _from_lifelines(self) -> bool:
        return isinstance(self.source, lifelines.Source)

    def rows(self, verified: bool) -> pd.DataFrame | None:
        """Return the fitted rows; None for a lifelines fit without its table."""
        if self.given_rows is not None or self._from_lifelines:
            return self.given_rows
        found = None if verified else rows.own_rows(self.source, self.fit)
        return rows.checked_rows(self.source, self.fit, None) if found is None else found

    @property
    def design(self) -> Floats:
        """The design of the main equation, as it was fitted."""
        if self._from_lifelines:
            return self.source.designs[self.source.main]
        return np.asarray(self.source.model.exog, dtype=float)

    def footprint(self) -> Footprint:
        clusters = next(iter(self.fit.errors.clusters), None)
        if self._from_lifelines:
            return replace(lifelines.footprint(self.source), clusters=clusters)
        return replace(rows.footprint(self.source, self.fit), clusters=clusters)


def _profile_of(model: Any) -> Profile:
    for kind in type(model).__mro__:
        library = kind.__module__.partition(".")[0] in ("statsmodels", "lifelines", "dirinf_sm")
        if library and kind.__name__ in PROFILES:
            return PROFILES[kind.__name__]
        # A subclass is its parent's model only if it changes nothing.
        if library or any(map(callable, vars(kind).values())):
            break
    if is_lifelines(model):
        raise InputTypeError(
            f"{type(model).__name__} is not supported: pass a CoxPHFitter or an AFT fit. For "
            "Kaplan-Meier fits use from_kaplan_meier, and for other estimates from_estimates."
        )
    raise InputTypeError(
        f"{type(model).__name__} fits are not supported. Check the estimates yourself, and pass "
        "them to from_estimates with cov=."
    )


def read_source(source: Any) -> Model:
    """Read a statsmodels result, a lifelines fit with its rows, or a refitted Cox model."""
    if isinstance(source, lifelines.Source):
        profile = _profile_of(vars(source.fit).get("_model", source.fit))
    else:
        profile = _profile_of(source if isinstance(source, CoxModel) else source.model)
    with quietly():
        return Model(source, profile, profile.read(source, profile))


def read_model(fit: Any, data: Any = None) -> Model:
    if is_lifelines(fit):
        if "CoxPHFitter" not in class_names(fit):
            _profile_of(fit)
        source = lifelines.with_rows(fit, data)
        model = read_source(source)
        return Model(
            source, model.profile, model.fit, source.rows, None if data is None else as_frame(data)
        )
    if is_statsmodels(fit):
        gate.refuse_pooled_or_penalised(fit)
        model = read_source(fit)
        given = None if data is None else rows.checked_rows(fit, model.fit, data)
        return Model(fit, model.profile, model.fit, given, None if data is None else as_frame(data))
    if "Model" in class_names(fit):
        raise InputTypeError(f"This {type(fit).__name__} model is not fitted. Pass model.fit().")
    raise InputTypeError(
        "Expected a statsmodels result or a lifelines Cox or AFT fit, not "
        f"{type(fit).__name__}. For numbers use from_estimates or from_pvalues."
    )

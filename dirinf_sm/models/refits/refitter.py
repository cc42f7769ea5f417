"""Fit a trial's main model again within one subgroup."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.comparisons import arms
from dirinf_sm.errors import DirinfError, InputError, NotEstimableError
from dirinf_sm.models.checks.soundness import combine
from dirinf_sm.models.design import Design, centred, conditioned, independent_columns
from dirinf_sm.models.estimation import Estimates, estimate_contrasts
from dirinf_sm.models.formulas.treatment import Treatment
from dirinf_sm.models.reader import Model, quietly, read_source
from dirinf_sm.models.record import Fit, class_names
from dirinf_sm.models.sandwich import summed_within
from dirinf_sm.records.wording.reasons import ARM_WITHOUT_EVENTS, MISSING_ARM, NO_EVENTS, NO_ROWS

# How the libraries say that the rows cannot support a fit. Any other error is a fault.
_TOO_LITTLE_DATA = {"LinAlgError", "PerfectSeparationError", "ConvergenceError"}
_WAY_ROUND = (
    "Fit it within each subgroup yourself, make each factor's effects with from_fits, and "
    "combine them with join(..., independent=False)."
)


class Subgroup(NamedTuple):
    rows: Ints
    # The columns of the design that vary there, and are not aliased.
    kept: Ints
    # For each treated arm, why no test could compare it with the control; "" if one could.
    impossible: Any


@dataclass(frozen=True, eq=False)
class Refit:
    """A subgroup's comparisons with the control."""

    found: Estimates
    df: float
    # What its variance rests on, even where its own tests take that as known.
    variance_df: float
    cov: Floats
    # A row for each cluster of the whole trial, or else for each patient; None if unknown.
    influence: Floats | None


def _variance_df(fit: Fit, compared: int) -> float:
    errors = fit.errors
    if errors.clusters:
        return min(len(np.unique(x)) for x in errors.clusters) - compared - 1
    if errors.rows_needed:
        return fit.patients - len(fit.params)
    return errors.df if errors.ignored_df is None else errors.ignored_df


def _is_too_little_data(error: Exception) -> bool:
    """statsmodels' iterations end in a plain ValueError once a variance of zero makes them NaN."""
    broke_down = type(error) is ValueError and re.search(r"\bnans?\b", str(error), re.IGNORECASE)
    return bool(broke_down or class_names(error) & _TOO_LITTLE_DATA)


def weights_on(model: Model, treatment: Treatment) -> Floats:
    """Return the main fit's own contrasts of each arm with the control."""
    weights = np.zeros((len(treatment.compared), len(model.fit.params)))
    weights[:, model.fit.main[0].positions[treatment.positions]] = treatment.shifts[0]
    return weights


class Refitter:
    """Refits on the main fit's own design, so every covariate keeps its coding."""

    def __init__(self, model: Model, treatment: Treatment, dose: Any) -> None:
        if model.profile.refit is None:
            raise InputError(f"subgroup_analysis cannot refit {model.fit.model}. {_WAY_ROUND}")
        self.model, self.treatment = model, treatment
        self.refit, design = model.profile.refit, model.design
        # The arms get a column each, last, so that a coefficient is a comparison.
        if treatment.arm is None or treatment.control is None:
            own = np.asarray(dose, dtype=float)[:, None]
        else:
            indicators = np.eye(len(treatment.compared) + 1)[treatment.arm]
            own = np.delete(indicators, treatment.control, axis=1)
        # What the treatment's coding held besides, such as the intercept of "0 + arm".
        rest = design[:, treatment.positions] - own @ treatment.shifts[0]
        rest[np.abs(rest) < 1e-9] = 0
        self.design = np.hstack([np.delete(design, treatment.positions, axis=1), rest, own])
        self.own = np.arange(self.design.shape[1] - own.shape[1], self.design.shape[1])
        errors, profile = model.fit.errors, model.profile
        self.clusters = errors.clusters[0] if errors.clusters else None
        self.has_influence = profile.influence is not None and len(errors.clusters) < 2
        self.strata = None if profile.strata is None else profile.strata(model.source)

    def _identifying(self, rows: Ints) -> Floats:
        """Return the design as the likelihood sees it: 0 in the rows that tell it nothing."""
        profile, fitted = self.model.profile, self.model.fit.main[0].design
        telling = np.ones(len(rows), dtype=bool)
        if profile.informative is not None:
            telling &= profile.informative(self.model.source, rows)
        if fitted is not None and fitted.weights is not None:
            telling &= fitted.weights[rows] > 0
        design, rows = np.zeros((len(rows), self.design.shape[1])), rows[telling]
        design[telling] = self.design[rows]
        if profile.strata is not None and telling.any():
            strata = None if self.strata is None else np.asarray(self.strata)[rows]
            design[telling] = centred(self.design[rows], strata)
        return design

    def _lacking(self, rows: Ints, values: Floats | None) -> Any:
        """Mark the comparisons in which an arm has no rows, or none of these values."""
        arm, control = self.treatment.arm, self.treatment.control
        if arm is None or control is None:
            return np.array([len(rows) == 0])
        sums = np.bincount(arm[rows], None if values is None else values[rows], len(self.own) + 1)
        return np.logical_or(*arms.by_arm(sums[None] == 0, control))

    def subgroup(self, rows: Ints) -> Subgroup:
        """Say what the design already rules out."""
        reasons = arms.reasons_where(self._lacking(rows, None), MISSING_ARM)
        if not len(rows):
            return Subgroup(rows, rows, np.full(len(self.own), NO_ROWS, dtype=object))
        identifying = self._identifying(rows)
        estimable = Design(identifying).estimable(np.eye(self.design.shape[1])[self.own])
        why = "the arm is aliased with a covariate" if identifying.any() else NO_EVENTS
        reasons = arms.first_reason(reasons, arms.reasons_where(~estimable, why))
        return Subgroup(rows, independent_columns(identifying), reasons)

    def _fit(self, rows: Ints, kept: Ints, reasons: Any) -> Refit:
        with quietly():
            design, scales = conditioned(
                self.design[np.ix_(rows, kept)],
                has_baseline=self.model.profile.strata is not None,
                tested=len(np.intersect1d(kept, self.own)),
            )
            new = read_source(self.refit(self.model.source, rows, design))
            usable = reasons == ""
            weights = np.zeros((len(self.own), len(new.fit.params)))
            # An arm that is not estimable borrows another's column, and its figures are not used.
            at = np.searchsorted(kept, np.where(usable, self.own, self.own[usable][0]))
            weights[np.arange(len(self.own)), new.fit.main[0].positions[at]] = 1 / scales[at]
            labels = pd.RangeIndex(len(self.own))
            found = estimate_contrasts(new.fit, weights, labels, keep_unusable=True, own_fit=True)
            influence = None
            if self.has_influence and new.profile.influence is not None and "" in found.reasons:
                influence = np.zeros((len(self.design), len(self.own)))
                influence[rows] = combine(weights, new.profile.influence(new.source).T).T
                influence = summed_within(influence, self.clusters)
            cov = combine(weights, combine(weights, new.fit.errors.cov).T)
        found = found._replace(reasons=arms.first_reason(reasons, found.reasons))
        return Refit(found, new.fit.errors.df, _variance_df(new.fit, len(self.own)), cov, influence)

    def _unusable(self, reasons: Any, reason: str) -> Refit:
        k = len(self.own)
        reasons = arms.first_reason(reasons, np.full(k, reason, dtype=object))
        found = Estimates(np.full(k, np.nan), np.full(k, np.nan), reasons, (), None)
        return Refit(found, np.inf, np.inf, np.full((k, k), np.nan), None)

    def within(self, subgroup: Subgroup, name: str) -> Refit:
        (rows, kept, reasons), fit = subgroup, self.model.fit
        if fit.can_separate and fit.outcome.events is not None:
            has_none = self._lacking(rows, fit.outcome.events) & ~self._lacking(rows, None)
            reasons = np.where(has_none, ARM_WITHOUT_EVENTS, reasons)
        if reasons.astype(bool).all():
            return self._unusable(reasons, "")
        if len(rows) <= len(kept) and fit.outcome.patients is None:
            return self._unusable(reasons, "too few rows")
        try:
            return self._fit(rows, kept, reasons)
        except NotEstimableError as error:
            return self._unusable(reasons, error.reason)
        except Exception as error:
            if _is_too_little_data(error):
                return self._unusable(reasons, "the fit did not converge")
            raise self._failure(error, f"within {name}") from error

    def _failure(self, error: Exception, where: str) -> InputError:
        if isinstance(error, DirinfError):
            return InputError(
                f"subgroup_analysis cannot refit this model {where}. {error} {_WAY_ROUND}"
            )
        return InputError(
            f"subgroup_analysis failed to refit {self.model.fit.model} {where} "
            f"({type(error).__name__}: {error}). The fault may lie in dirinf_sm, and says nothing "
            f"about your data. {_WAY_ROUND}"
        )

    def verify(self, overall: Estimates) -> None:
        """Refit on all the rows. An option that the result does not record would show here.

        They are taken in another order, so that anything which fails to follow the rows shows too.
        """
        fit, reasons = self.model.fit, overall.reasons
        if reasons.astype(bool).all():
            return
        units = np.arange(fit.n_rows) if self.clusters is None else self.clusters
        rows = np.argsort(-units, kind="stable")
        try:
            again = self._fit(rows, independent_columns(self._identifying(rows)), reasons).found
        except Exception as error:
            raise self._failure(error, "on all its rows") from error
        # The user's optimiser may have stopped a little short.
        short = (
            0.0 if fit.step is None else combine(weights_on(self.model, self.treatment), fit.step)
        )
        gaps = (
            np.abs(again.estimate - overall.estimate) - np.abs(short),
            np.abs(again.se - overall.se),
        )
        if not (np.array(gaps) <= 0.02 * overall.se)[:, reasons == ""].all():
            raise InputError(
                f"subgroup_analysis cannot refit {fit.model} faithfully: on all the rows it gets "
                "other figures. Either the fit has not settled, as happens with covariates that "
                "are far from zero or very large (centre and scale them), or it used an option "
                f"that its result does not record. {_WAY_ROUND}"
            )

"""What the adapters need of a fitted model, whichever library made it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.cautions.basis import Counted, Dispersion
from dirinf_sm.models.design import Design
from dirinf_sm.models.formulas.formula import Formula
from dirinf_sm.records import estimand
from dirinf_sm.records.measures import is_ratio
from dirinf_sm.records.notes import Notes

_CELLS_AT_ONCE = 4 * 10**6


@dataclass(frozen=True)
class Meaning:
    """What an equation's coefficients measure: a code from the table of measures, and of what."""

    code: str
    outcome: estimand.Outcome = field(default_factory=estimand.Outcome)
    detail: str = ""
    # The measure that exp(effect) is, where ``code`` is not itself a ratio; None if there is none.
    exponential: str | None = None
    # Whether that is a ratio only if the outcome is a logarithm, which is not shown.
    ratio_in_doubt: bool = False

    @property
    def ratio(self) -> str | None:
        return self.code if is_ratio(self.code) else self.exponential


@dataclass(frozen=True, eq=False)
class Equation:
    """One linear predictor. ``design`` has the rows that identify it, if they are known."""

    positions: Ints
    columns: list[Hashable]
    meaning: Meaning
    design: Design | None = None
    is_main: bool = True
    outcome: Hashable = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Errors:
    """A fit's covariance, corrected where its library is wrong, and what it rests on."""

    cov: Floats
    # The covariance that the likelihood implies, which robust errors do not disguise.
    model_cov: Floats
    df: float = np.inf
    shared_variance: bool = False
    # False where only the diagonal of ``cov`` is known.
    is_whole: bool = True
    # How one SD moves the coefficients, in each row whose variance is unknown and not in ``cov``.
    unknown: Floats | None = None
    # The degrees of freedom of an estimated variance that z tests treat as known.
    ignored_df: float | None = None
    # Each row's cluster, for each way of clustering.
    clusters: tuple[Ints, ...] = ()
    # Whether the clusters matter only to contrasts between them, as with a random intercept.
    between_only: bool = False
    # How many rows and clusters one effect's error needs; 0 for any number.
    rows_needed: int = 0
    clusters_needed: int = 0
    notes: Notes = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """What each fitted row stands for."""

    # The patients in each row, and how many of them had the event, if there is one.
    patients: Floats | None = None
    events: Floats | None = None
    # What the events are; and each row's number of them, where ``events`` does not give it.
    counted: Counted = "yes or no"
    counts: Floats | None = None
    # None where the errors do not take the variance from the mean.
    dispersion: Dispersion | None = None
    # Each row's term in Pearson's statistic, where a row stands for itself alone.
    pearson: Floats | None = None
    # Whether effects are differences of risks or rates, whose z tests need many events.
    on_risk_scale: bool = False
    # Only where the estimates are weighted sums of the outcomes, or nearly.
    residuals: Floats | None = None
    # The step between that outcome's values, if they are mostly tied.
    step: float = 0.0
    # An error that gives each row a smaller SD than this, on the scale of the coefficients, is only
    # what an optimiser left of zero.
    least_sd: float = 0.0
    # Whether one patient may have several rows, though the errors have no clusters.
    rows_may_repeat: bool = False
    notes: Notes = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    labels: pd.Index
    # The names that written constraints use.
    names: list[str]
    params: Floats
    equations: list[Equation]
    intercepts: Ints
    errors: Errors
    outcome: Outcome
    # The model in a reader's words, such as "a logistic regression".
    model: str
    n_rows: int
    can_separate: bool
    # About the standard error that one event gives a difference of groups.
    one_event: float = 1.0
    converged: bool = True
    # How far one more iteration would move the parameters.
    step: Floats | None = None
    # Where no design is kept: the information about the parameters, and each column's standard
    # deviation.
    information: Floats | None = None
    spread: Floats | None = None
    # The columns that hold only 0 and 1.
    binary: frozenset[Hashable] = frozenset()
    formula: Formula | None = None
    # Whether strata or groups absorb main effects.
    stratified: bool = False
    notes: Notes = ()

    @property
    def main(self) -> list[Equation]:
        return [equation for equation in self.equations if equation.is_main]

    def in_pieces(self, weights: Floats) -> list[Floats]:
        """Split contrasts, so that their weights on all the rows fit in memory."""
        return np.array_split(
            weights, min(len(weights), 1 + len(weights) * self.n_rows // _CELLS_AT_ONCE)
        )

    @property
    def counts_rows(self) -> bool:
        """Whether `patients` may count one person several times."""
        return bool(self.errors.clusters) or self.outcome.rows_may_repeat

    @property
    def patients(self) -> float:
        patients = self.outcome.patients
        return float(self.n_rows if patients is None else patients.sum())


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile:
    """All that is known of one model family.

    Each function takes the source: a statsmodels result, or a lifelines fit with its rows.
    No field that holds a check has a default, so a new profile cannot skip one unawares.
    """

    name: Callable[[Any], str]
    # Lays out the parameters, and so leaves the nuisance ones out of every equation.
    read: Callable[[Any, "Profile"], Fit]
    meaning: Callable[[Any], Meaning]
    # Refuses outcomes that are outside the model's range.
    outcome: Callable[[Any], Outcome]
    # Refuses a covariance that cannot be trusted, or corrects it.
    errors: Callable[[Any], Errors]
    # The weights and offsets that the model really uses. Its library accepts others in silence.
    honours: tuple[str, ...]
    can_separate: Callable[[Any], bool]
    # Returns whether the fit converged, and how far one more iteration would move it.
    convergence: Callable[[Any, Floats, Floats], tuple[bool, Floats | None]]
    # Fits the model again to some rows, with another design. None if that cannot be done.
    refit: Callable[[Any, Ints, Floats], Any] | None
    # Each row's influence on the parameters. None if it is not known.
    influence: Callable[[Any], Floats] | None
    # Returns each row's stratum where strata, or else the baseline, absorb the intercept.
    strata: Callable[[Any], Any] | None = None
    # Marks those of some rows that enter the likelihood, where not all do.
    informative: Callable[[Any, Ints], Mask] | None = None
    # False where the influence serves the test of interaction, but is not trusted for max-t.
    correlates: bool = True
    # Takes the source and its `Fit`, and returns a `NullModel`. None if it has no score test.
    null_model: Callable[[Any, Fit], Any] | None = None


def class_names(instance: object) -> set[str]:
    """Name an object's classes, so that no library is imported only to test for it."""
    return {kind.__name__ for kind in type(instance).__mro__}


def unwrapped(fit: Any) -> Any:
    """Return a statsmodels result that gives bare arrays. Labelling them fails on two rows."""
    return getattr(fit, "_results", fit)

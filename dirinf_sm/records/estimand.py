"""What an effect is the effect of, and on what. Users' names are held as they were given."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.records.labels import as_typed, label_text, tidy
from dirinf_sm.records.measures import MEASURES, Measure

Unit = Literal["effect", "study", "subgroup", "group", "endpoint"]
_CODES = {"yes", "no", "y", "n", "true", "false"}


def _folded(name: Hashable) -> str | None:
    """Write a name so that its spellings agree: "Drug" and "drug", or True, 1 and 1.0."""
    if name is None:
        return None
    return tidy(label_text(int(name) if isinstance(name, bool | np.bool_) else name)).casefold()


@dataclass(frozen=True)
class Outcome:
    """What was measured. For a time to an event, ``name`` is the event's."""

    name: Hashable = None
    # The level that counts as the event, or the category that it is set against.
    level: Hashable = None
    against: Hashable = None
    # Ordered categories, lowest first.
    order: tuple[Hashable, ...] = ()
    # The column of follow-up, and the time at which survival was compared.
    time: Hashable = None
    at: float | None = None
    # For a rate: the column of its exposure, or "exposure" if that is not known.
    exposure: Hashable = None
    # For a ratio metric: the column whose sum divides its own.
    denominator: Hashable = None
    # The part of a model that it is of, such as "before truncation".
    part: str = ""

    @classmethod
    def given(cls, name: Any) -> "Outcome":
        if name is not None and not (isinstance(name, str) and tidy(name)):
            raise InputTypeError(
                f"outcome must say in words what was measured, such as 'stroke'; not {name!r}."
            )
        return cls(name)

    @property
    def subject(self) -> str | None:
        """What two outcomes must share to be one; None if it is not known."""
        return _folded(self.time if self.name is None else self.name)

    @property
    def coding(self) -> tuple[Hashable, Hashable, Hashable]:
        """What "more" of it means, where that is not a larger number."""
        level = _folded(self.level)
        return None if level in ("1", "true") else level, _folded(self.against), self.order


@dataclass(frozen=True)
class Comparison:
    """What is set against what."""

    # A "dose" is a fit's coefficient of a numeric column, which is a slope too.
    kind: Literal["arms", "slope", "dose", "coefficients", "contrasts", "none"] = "none"
    # The column of the treatment or dose, or the one coefficient's name.
    column: Hashable = None
    # Both are None if the arms have no names, and ``treated`` alone if there are several.
    treated: Hashable = None
    control: Hashable = None
    # Whether those names, such as 1 or "yes", say nothing without their column.
    coded: bool = False
    # For coefficients: each factor with its reference level, or the levels that one is among.
    references: tuple[tuple[Hashable, Hashable], ...] = ()
    among: tuple[Hashable, ...] = ()
    # Whether they are, or are part of, interactions.
    in_interactions: bool = False

    @classmethod
    def of_arms(cls, arms: pd.Index, control: int) -> "Comparison":
        """Compare each other level of a column with one of them."""
        others, levels = arms.delete(control).tolist(), arms.tolist()
        coded = all(
            not isinstance(x, str | tuple) or str(x).casefold() in _CODES or str(x).isdigit()
            for x in levels
        )
        column = arms.name if arms.nlevels == 1 else tuple(arms.names)
        return cls("arms", column, others[0] if len(others) == 1 else None, levels[control], coded)

    @classmethod
    def of_dose(cls, column: Hashable, values: pd.Index | None = None) -> "Comparison":
        """A slope has no control, so it favours one of two codes, or else one end of the scale."""
        if values is not None and len(values) == 2:
            return cls("slope", column, float(values[1]), float(values[0]), coded=True)
        return cls("slope", column)

    @classmethod
    def given(cls, arms: Any) -> "Comparison":
        if arms is None:
            return cls("arms")
        is_pair = isinstance(arms, tuple | list) and len(arms) == 2
        if not (is_pair and all(map(pd.api.types.is_scalar, arms)) and arms[0] != arms[1]):
            raise InputError(f"arms must be two names, such as ('BCG', 'placebo'); not {arms!r}.")
        return cls("arms", None, label_text(arms[0]), label_text(arms[1]))

    def of_arm(self, level: Hashable) -> "Comparison":
        """Take one of several treated arms."""
        return replace(self, treated=level)

    def is_same_as(self, other: "Comparison") -> bool:
        """A dose that has only the values 0 and 1 in one fit is the same term there."""
        first, second = (as_typed((x.column, x.treated, x.control, x.among)) for x in (self, other))
        return first == second

    def _reverses(self, coefficient: "Comparison") -> bool:
        """A column's own coefficient sets its higher code against its lower."""
        codes: Any = self.treated, self.control
        return (
            coefficient.kind in ("dose", "coefficients")
            and _folded(coefficient.column) == _folded(self.column)
            and all(isinstance(x, Real) for x in codes)
            and codes[0] < codes[1]
        )

    def agrees_with(self, other: "Comparison") -> bool:
        """Whether nothing that is known of both sets them apart."""

        def known(x: Comparison) -> tuple[Any, ...]:
            is_slope = x.kind in ("slope", "dose") and x.control is None
            if not is_slope and x.control is None:
                return (None,) * 4
            column = x.column if x.coded or is_slope else None
            return is_slope, _folded(column), _folded(x.treated), _folded(x.control)

        # Arms with no names are still a treated and a control one.
        if {self, other} == {WITHIN_ONE_ARM, Comparison("arms")}:
            return False
        if self._reverses(other) or other._reverses(self):
            return False
        pairs = zip(known(self), known(other), strict=True)
        return all(a == b or a is None or b is None for a, b in pairs)


WITHIN_ONE_ARM = Comparison("arms", None, "follow-up", "baseline")


@dataclass(frozen=True)
class Estimand:
    code: str
    outcome: Outcome = Outcome()
    comparison: Comparison = Comparison()
    # What completes the measure: a quantile, or a link.
    detail: str = ""
    # Whether it is shown as a fit's coefficient is: a log odds ratio, and not the odds ratio.
    as_coefficient: bool = False
    # The sign that is good for the treated.
    benefit: str | None = None
    unit: Unit = "effect"
    # Whether it is one of a trial's several endpoints, in which positive always means a benefit.
    is_an_endpoint: bool = False
    # The user's own sentence, which is printed in place of ours and never read.
    direction: str | None = None
    # The code of its review's measure, if it is of another, and so is counted but not pooled.
    beside: str = ""

    @property
    def measure(self) -> Measure:
        return MEASURES[self.code]

    @property
    def in_its_review(self) -> "Estimand":
        return replace(self, code=self.beside, beside="") if self.beside else self

    @property
    def yardstick(self) -> tuple[str, str]:
        """What effects must share to be averaged or pooled."""
        return self.code if self.measure.has_estimates else "", self.detail

    @property
    def subject(self) -> Hashable:
        """What effects must share for more to mean the same in them, as far as is known."""
        outcome, measure = self.outcome, self.in_its_review.measure
        pointing = measure.of, measure.sense
        if outcome.subject is None:
            return self.direction or (pointing, outcome.at)
        return outcome.subject, outcome.coding, outcome.at, pointing

    @property
    def in_any_case(self) -> "Estimand":
        """The same for estimands that differ only in how their names are spelt."""
        outcome, arms = self.outcome, self.comparison
        return replace(
            self,
            outcome=replace(outcome, name=_folded(outcome.name)),
            comparison=replace(arms, treated=_folded(arms.treated), control=_folded(arms.control)),
        )

    def opposes(self, other: "Estimand") -> bool:
        """Whether more of one outcome is positive in one, and negative in the other.

        Two events without names are both "the event" to a reader.
        """
        first, second = self.outcome, other.outcome
        are_events = self.measure.of == other.measure.of == "event"
        if first.subject != second.subject or not (first.subject or are_events):
            return False
        levels = _folded(first.level), _folded(second.level)
        other_event = None not in levels and first.coding != second.coding
        return other_event or self.measure.sense != other.measure.sense


@dataclass(frozen=True, kw_only=True)
class Fitting:
    """How effects were estimated."""

    # As the table of models names it, such as "a logistic regression", with its sources.
    model: str
    sources: tuple[str, ...] = ()
    refitted: bool = False
    # Whether each effect has a fit of its own.
    is_one_of_many: bool = False
    # Such as "robust"; "" for the model's own.
    errors: str = ""
    # What else changes the estimates, such as "an offset".
    features: tuple[str, ...] = ()
    # The terms of a zero-inflated model's other part; None if it has none.
    inflation: tuple[Hashable, ...] | None = None
    # How it models rows that belong together, such as "a random intercept"; and their column.
    within_clusters: str = ""
    clustered_by: Hashable = None
    clusters: int = 0
    # Whether it has weights that do not stand for numbers of participants.
    counts_ignore_weights: bool = False
    adjusted_for: tuple[Hashable, ...] = ()
    # For a fit of the user's: its library with the version, and the names of its columns.
    library: str | None = None
    # Each term's factors.
    terms: tuple[tuple[Hashable, ...], ...] = ()
    # None if there are none, and empty if they have no names.
    strata: tuple[Hashable, ...] | None = None

"""The plain values that every table, paragraph and plot is drawn from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.errors import InputError
from dirinf_sm.records.benefit import benefits_of
from dirinf_sm.records.bounds import Bounds
from dirinf_sm.records.descriptive import Pooled
from dirinf_sm.records.effects import (
    Effects,
    facts_of,
    has_repeats,
    is_infinite,
    is_only_counted,
    is_sectioned,
    not_estimable,
    notes_in_force,
    two_sided,
)
from dirinf_sm.records.facts import Columns, Facts, Total
from dirinf_sm.records.labels import label_text
from dirinf_sm.records.notes import Notes, note, written
from dirinf_sm.records.scale import Scale
from dirinf_sm.records.wording import Kind
from dirinf_sm.report.numbers import confidence, decimals_of_means
from dirinf_sm.report.signs import Words, words_for

# More rows than this cannot be read in a forest plot.
MAX_DRAWN = 300
FUNNEL_FROM = 10
InteractionTest = Literal["Cochran", "Welch", "shared clusters"]
Assumption = Literal["independence", "shared variance", "known correlation", "nothing"]
_ASSUMES: dict[Assumption, str] = {
    "independence": "independent effects",
    "shared variance": "uncorrelated normal estimates that share one variance estimate",
    "known correlation": "jointly normal or t statistics with the estimated correlation",
    "nothing": "nothing about the dependence between effects",
}


@dataclass(frozen=True, kw_only=True)
class Method:
    """A procedure as it ran, in keys for programs and words for readers."""

    procedure: str
    combine: str | None = None
    name: str
    # The test of a set of effects, if it has one.
    test: str = ""
    sources: tuple[str, ...] = ("Heller and Solari, 2023",)
    assumption: Assumption
    # Whether the other side of "positive" is "negative", not "zero or negative".
    strict: bool
    fdr: bool = False
    notes: Notes = ()
    # Whether each one-sided test gets half of alpha, before any adjustment for multiplicity.
    halves_alpha: bool = True
    # The one sign that every effect was tested for; 0 if both could be.
    only_side: int = 0
    # Whether a screen of many families set its level, which is then no confidence level.
    is_screened: bool = False

    @property
    def in_full(self) -> str:
        return f"{self.name} with {self.test}" if self.test else self.name

    @property
    def assumes(self) -> str:
        return _ASSUMES[self.assumption]

    def notes_on(self, effects: Effects) -> Notes:
        """Return the notes of the effects that apply to this procedure, then its own."""
        apply = (
            x for x in notes_in_force(effects) if not (self.strict and x.wording.partitioning_only)
        )
        return (*apply, *self.notes)

    def sign_words(self, signs: Ints) -> NDArray[np.object_]:
        """Name signs coded 0, 1 and -1."""
        other = "negative" if self.strict else "non-positive"
        return np.array(["undecided", "positive", other], dtype=object).take(signs)


@dataclass(frozen=True, eq=False)
class Section:
    """Rows that stand under one heading, with their labels as they are shown there."""

    title: Any
    rows: Ints
    labels: pd.Index
    bounds: Bounds | None = None
    pooling: "Pooling | None" = None
    # The column that a review's groups come from.
    column: Any = None
    # In a trial: which comparison the rows are of, and the test across them.
    comparison: int = 0
    interaction_pvalue: float = np.nan
    interaction_test: InteractionTest = "Cochran"


@dataclass(frozen=True, eq=False)
class Pooling:
    pooled: Pooled
    method: str
    # Each effect's share of the estimate; NaN if it was left out.
    weights: Floats
    pvalue: float
    # The degrees of freedom of Q, and whether the limits are Knapp and Hartung's.
    q_df: int
    knapp_hartung: bool

    @property
    def is_random(self) -> bool:
        return self.method not in ("fixed", "mh")


@dataclass(frozen=True, eq=False)
class Trial:
    # A row for each treated arm: the fields of `Overall`, then its counts.
    overall: pd.DataFrame
    # The treated arms as the data have them, and the bounds on each one's subgroups.
    arms: tuple[Any, ...]
    bounds: tuple[Bounds, ...] = ()


@dataclass(frozen=True, eq=False)
class Endpoint:
    """One endpoint of a trial, as a trial of its own whose tests are those of the whole family."""

    name: Any
    rows: Ints
    found: "Findings"
    # Its name as it reads there, which `in_print` gives it.
    in_a_sentence: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings:
    effects: Effects
    # These three start as those of the effects; `in_print` gives them their readers' form.
    labels: pd.Index
    order: Ints
    scale: Scale
    method: Method
    alpha: float
    bounds: Bounds | None
    adjusted: Floats
    signs: Ints
    # Whether each effect was tested in the direction that it points in.
    lean_is_tested: Mask
    sections: tuple[Section, ...] = ()
    pooling: Pooling | None = None
    # Whether it is a meta-analysis, pooled or not; and its test between the sections.
    is_review: bool = False
    between_groups_pvalue: float = np.nan
    egger_pvalue: float | None = None
    trial: Trial | None = None
    endpoints: tuple[Endpoint, ...] = ()
    interaction_pvalue: float | None = None
    # That of Gail and Simon's test, which decides nothing else.
    interaction_statistic: float | None = None
    # Partial conjunction names no effects: it has a row for each r instead.
    conjunction: pd.DataFrame | None = None
    # The notes, if the effects are of several families and those were settled for each.
    settled: Notes | None = None

    @property
    def facts(self) -> Facts:
        return facts_of(self.effects)

    @property
    def total(self) -> Total | None:
        """Effects that seem to repeat a study would count its participants twice."""
        return None if has_repeats(self.notes) else self.facts.total

    @property
    def trials(self) -> tuple["Findings", ...]:
        """Those of each endpoint, or of the one trial; none if it is no trial."""
        return tuple(x.found for x in self.endpoints) if self.trial is None else (self,)

    @property
    def arm_names(self) -> pd.Index | None:
        """The treated arms of a trial, as they are printed, named by their column."""
        return next((x.trial.overall.index for x in self.trials if x.trial is not None), None)

    @property
    def has_subgroups(self) -> bool:
        return any(x.sections for x in self.trials)

    @property
    def pooling_of_several(self) -> Pooling | None:
        return self.pooling if self.pooling is not None and self.pooling.q_df > 0 else None

    @property
    def decides_effects(self) -> bool:
        return self.conjunction is None and self.interaction_statistic is None

    @property
    def has_a_figure(self) -> bool:
        return self.decides_effects and len(self.labels) <= MAX_DRAWN

    @property
    def shown_in(self) -> str:
        """Where a paper's reader finds the rows that its text does not name."""
        return "Figure 1" if self.has_a_figure else "Table 1"

    @property
    def share_a_funnel(self) -> bool:
        """Whether the effects are of one measure and one benefit, as a funnel plot needs."""
        return self.scale.has_one_measure and len(benefits_of(self.effects) - {None}) < 2

    @property
    def funnel_size(self) -> int:
        """How many effects a funnel plot would hold."""
        return int(self.has_an_error.sum()) if self.share_a_funnel else 0

    @cached_property
    def only_counted(self) -> Mask:
        return is_only_counted(self.effects)

    @property
    def has_an_error(self) -> Mask:
        """Mark the effects that have a standard error on the family's scale."""
        se = self.effects.se
        return ~self.only_counted & (se is not None and np.isfinite(se))

    @property
    def has_a_funnel(self) -> bool:
        return self.is_review and self.funnel_size >= FUNNEL_FROM

    @property
    def sectioned(self) -> bool:
        return is_sectioned(self.effects)

    @cached_property
    def pvalue(self) -> Floats:
        return two_sided(self.effects)

    @cached_property
    def unusable(self) -> Mask:
        return not_estimable(self.effects)

    @cached_property
    def without_interval(self) -> Mask:
        """A risk difference with no events can be tested against a margin, but has no error."""
        estimate, se = self.effects.estimate, self.effects.se
        if estimate is None or se is None:
            return np.zeros(len(self.labels), dtype=bool)
        return np.isfinite(estimate) & np.isnan(se) & ~self.unusable

    @cached_property
    def is_infinite(self) -> Mask:
        return is_infinite(self.effects)

    @cached_property
    def notes(self) -> Notes:
        """Readers do not see the checks, so one that would void the guarantee becomes a caution."""
        notes = self.method.notes_on(self.effects) if self.settled is None else self.settled
        return notes + note("dependent-studies", has_repeats(notes))

    def written(self, kind: Kind | None = None) -> tuple[str, ...]:
        """Write the notes for the analyst, or those of one kind."""
        chosen = (x for x in self.notes if kind in (None, x.kind))
        return written(chosen, self.labels, self.scale.names)

    @property
    def has_caution(self) -> bool:
        return any(x.kind == "caution" for x in self.notes)

    @property
    def label_heading(self) -> str:
        if self.sectioned:
            return ""
        return ", ".join(label_text(name) for name in self.labels.names if name is not None)

    @cached_property
    def words(self) -> Words:
        return words_for(self.scale, self.method.strict)

    @cached_property
    def columns(self) -> Columns:
        """The counts, means or rates by arm that any effect has."""
        return {name: x for name, x in self.facts.columns.items() if not np.isnan(x).all()}

    @cached_property
    def decimals_of_means(self) -> int:
        """One number for both arms, and all rows."""
        nothing = np.full(len(self.labels), np.nan)
        means, sds = (
            np.concatenate(
                [self.columns.get(f"{arm}_{x}", nothing) for arm in ("treated", "control")]
            )
            for x in ("mean", "sd")
        )
        return decimals_of_means(means, sds)

    @cached_property
    def decimals_of_ratios(self) -> int:
        ratios = np.concatenate([x for name, x in self.columns.items() if name.endswith("_ratio")])
        return decimals_of_means(ratios, np.empty(0))

    @cached_property
    def measures(self) -> NDArray[np.object_]:
        """Name each effect's measure."""
        return self.facts.estimands.by_set(lambda own: self.scale.short_name(own[0]), object)

    @cached_property
    def plotted_null(self) -> Floats:
        """What each effect is tested against, on the plot's axis. z scores are against 0."""
        return self.facts.margin if self.scale.has_one_axis else np.zeros(len(self.labels))

    @property
    def margins(self) -> Floats:
        """Each effect's margin as it is printed; empty if all are tested against no effect."""
        return self.scale.show_each(self.facts.margin) if self.words.margin else np.empty(0)

    @cached_property
    def _given_level(self) -> float | None:
        """Intervals that the user gave keep their own level, if they all have one."""
        se = self.effects.se
        levels = np.empty(0) if se is None else self.facts.level[np.isfinite(se)]
        return float(levels[0]) if len(levels) and np.ptp(levels) == 0 else None

    @property
    def interval_level(self) -> str:
        return confidence(self.alpha if self._given_level is None else 1 - self._given_level)

    def pointwise(self) -> Floats:
        """Return rows of estimates, lower limits and upper limits, as they are held."""
        effects, facts = self.effects, self.facts
        assert effects.estimate is not None and effects.se is not None
        alpha = self.alpha if self._given_level is None else 1 - self._given_level
        levels, which = np.unique(facts.interval_df, return_inverse=True)
        margin = -special.stdtrit(levels, alpha / 2)[which] * effects.se
        rows = np.array([effects.estimate, effects.estimate - margin, effects.estimate + margin])
        as_given = np.isclose(facts.level, 1 - alpha, rtol=1e-12)
        rows[1:, as_given] = facts.limits[as_given].T
        if (infinite := self.is_infinite).any():
            rows[0, infinite] = end_of_the_scale(*facts.limits[infinite].T)
        return rows


def check_max_rows(most: Any) -> None:
    if most is not None and not (isinstance(most, int | np.integer) and most >= 1):
        raise InputError(f"max_rows must be at least 1, or None for all; not {most!r}.")


def end_of_the_scale(low: Any, high: Any) -> Floats:
    """Return an infinite estimate from its limits; NaN if both are infinite, or neither."""
    return np.where(np.isinf(low) == np.isinf(high), np.nan, np.where(np.isinf(low), low, high))


def sections_of(effects: Effects) -> tuple[Section, ...]:
    """Head the rows by the first level of their labels, if that names factors or parts."""
    if not is_sectioned(effects):
        return ()
    code, names = pd.factorize(effects.labels.get_level_values(0))
    inner, members = effects.labels.droplevel(0), (code == i for i in range(len(names)))
    return tuple(
        Section(name, np.flatnonzero(mask), inner[mask])
        for name, mask in zip(names, members, strict=True)
    )

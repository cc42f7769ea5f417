"""Many families under one plan: the plain values that their page is drawn from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.errors import InputError
from dirinf_sm.records.benefit import is_less_better
from dirinf_sm.records.effects import Effects, facts_of, is_sectioned, normal_scores, tails_of
from dirinf_sm.records.labels import label_text
from dirinf_sm.records.names import Names
from dirinf_sm.report.bands import reading_order
from dirinf_sm.report.findings import MAX_DRAWN, Findings, check_max_rows
from dirinf_sm.report.in_print import for_paper, printed
from dirinf_sm.report.short_names import is_a_code, short_names


@dataclass(frozen=True, eq=False)
class Shown:
    """A family that the page has room for. Its intervals are at the page's own level."""

    number: int
    found: Findings
    # Each effect's place among the page's segments.
    segments: Ints

    @cached_property
    def has_estimates(self) -> bool:
        return self.found.effects.estimate is not None and self.found.scale.has_one_axis

    @cached_property
    def distance(self) -> Floats:
        """How far each estimate, or else z score, lies on the positive side of its test."""
        found, effects = self.found, self.found.effects
        if effects.estimate is None or not self.has_estimates:
            return np.where(found.unusable, np.nan, normal_scores(*tails_of(effects)))
        gap = np.where(found.facts.reversed, -1, 1) * (effects.estimate - found.facts.margin)
        return np.where(found.unusable | found.only_counted, np.nan, gap)

    def strongest_first(self, rows: Ints) -> Ints:
        return rows[np.lexsort((self.found.pvalue[rows], self.found.adjusted[rows]))]


@dataclass(frozen=True, kw_only=True, eq=False)
class Overview:
    """Arrays have an entry for each family, unless they say otherwise."""

    # As they were tested, with their benefits.
    effects: Effects
    # All of them as they were estimated, for the words on what they share.
    whole: Findings
    # Each effect's family.
    family: Ints
    families: pd.Index
    # The lower bounds on the positive effects, and on the others.
    positive: Ints
    other: Ints
    # The first family that got the same procedure.
    alike: Ints
    across: str
    selected: Mask
    # The level that each family ran at. `whole` has the one that the user asked for.
    level: float
    findings_of: Callable[[int], Findings]
    # The most families to show; None is all.
    most: int | None

    def __post_init__(self) -> None:
        check_max_rows(self.most)

    def __len__(self) -> int:
        return len(self.families)

    def for_paper(self, rename: Any) -> "Overview":
        return replace(self, whole=for_paper(self.whole, rename, also=self.families))

    @cached_property
    def as_counted(self) -> Findings:
        """The whole, in which a study or subgroup that recurs is not counted as two."""
        if self.whole.scale.arises_in == "group" or not self.segments_recur:
            return self.whole
        scale = replace(self.whole.scale, are_separate=False, groups_recur=True)
        return replace(self.whole, scale=scale)

    def require_few(self) -> None:
        if len(self.order) > MAX_DRAWN:
            raise InputError(
                f"A picture of {len(self.order):,} families cannot be read. Give max_rows= of at "
                f"most {MAX_DRAWN}; the report's table has them all."
            )

    @property
    def names(self) -> Names:
        return self.whole.scale.names

    @property
    def alpha(self) -> float:
        return self.whole.alpha

    def _any(self, marks: Mask) -> Mask:
        return np.bincount(self.family, marks) > 0

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.family)

    def count(self, sign: int) -> Ints:
        return self.positive if sign > 0 else self.other

    @cached_property
    def has_finding(self) -> Mask:
        return self.positive + self.other > 0

    @cached_property
    def has_margin(self) -> Mask:
        return self._any(facts_of(self.effects).margin != 0)

    @cached_property
    def good(self) -> Ints:
        """The sign that is a benefit; 0 unless there is one for the whole family."""
        facts, less = facts_of(self.effects), is_less_better(self.effects)
        more = facts.estimands.holds(lambda x: x.benefit == "positive")
        plain = 1 * ~self._any(~more) - 1 * ~self._any(~less)
        return np.where(self._any(facts.reversed), 1, plain)

    @cached_property
    def procedures(self) -> dict[int, Findings]:
        """Those of the first family to get each procedure."""
        return {i: self._printed(i) for i in np.unique(self.alike).tolist()}

    @cached_property
    def is_strict(self) -> Mask:
        return np.isin(self.alike, [i for i, x in self.procedures.items() if x.method.strict])

    @cached_property
    def by_evidence(self) -> Ints:
        """Families with a finding come first, and then those with the least adjusted p-value."""
        adjusted, raw = np.ones((2, len(self)))
        np.minimum.at(adjusted, self.family, self.whole.adjusted)
        np.minimum.at(raw, self.family, self.whole.pvalue)
        return np.lexsort((-self.positive - self.other, raw, adjusted, ~self.has_finding))

    @cached_property
    def order(self) -> Ints:
        """The families to show: all in their own order, or else the strongest."""
        if self.most is None or len(self) <= self.most:
            return reading_order(self.families)
        return self.by_evidence[: self.most]

    def _printed(self, number: int) -> Findings:
        found = replace(self.findings_of(number), alpha=self.alpha, sections=())
        return printed(found, self.names)

    @cached_property
    def segment_levels(self) -> list[int]:
        """The levels of the labels that tell a family's effects apart."""
        labels, of_families = self.effects.labels, set(self.families.names) - {None}

        def names_the_family(k: int) -> bool:
            if labels.names[k] is None and self.families.nlevels == 1:
                return bool(labels.get_level_values(k).equals(self.families[self.family]))
            return labels.names[k] in of_families

        return [k for k in range(labels.nlevels) if not names_the_family(k)]

    @cached_property
    def segments_recur(self) -> bool:
        """Whether the same studies or groups come again in other families."""
        labels, own = self.effects.labels, self.segment_levels
        others = [k for k in range(labels.nlevels) if k not in own]
        return bool(own and others and not labels.droplevel(others).is_unique)

    @cached_property
    def _placed(self) -> tuple[Ints, Ints, list[str]]:
        """Return the shown families' effects, the segment of each, and the segments' names.

        The segments stand as in the fullest family. One value may have another name in each
        family, as the 0 of two factors has, and is then two segments.
        """
        rows = np.flatnonzero(np.isin(self.family, self.order))
        rows = rows[np.lexsort((self.family[rows], -self.sizes[self.family[rows]]))]
        labels = self.effects.labels[rows]
        has_parts = is_sectioned(self.effects)
        names = short_names(labels, self.segment_levels, self.names, has_parts)
        levels = [labels.get_level_values(k) for k in self.segment_levels]
        for k in (k for k in self.segment_levels if has_parts and k and labels.names[k] is None):
            # Parts that were grouped by different columns have lost those names.
            is_code = [is_a_code(label_text(x), x) for x in labels.get_level_values(k)]
            levels.append(np.where(is_code, pd.factorize(labels.get_level_values(0))[0], -1))
        codes, distinct = pd.factorize(pd.MultiIndex.from_arrays([*levels, names]))
        order = reading_order(distinct)
        return rows, np.argsort(order)[codes], distinct[order].get_level_values(-1).tolist()

    @property
    def segment_names(self) -> list[str]:
        return self._placed[2]

    @cached_property
    def shown(self) -> list[Shown]:
        rows, segments, _ = self._placed
        family = self.family[rows]
        return [Shown(i, self._printed(i), segments[family == i]) for i in self.order.tolist()]

    @property
    def is_packed(self) -> bool:
        """Whether the families share so few segments that half of a grid would be empty."""
        return bool(2 * self.sizes[self.order].mean() <= len(self.segment_names))

    @property
    def shows_benefits(self) -> bool:
        return bool(self.good[self.order].any())

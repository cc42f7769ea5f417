"""The finding for a paper's reader: the count, then the names with their estimates."""

from dataclasses import dataclass, replace

import numpy as np

from dirinf_sm._typing import Ints
from dirinf_sm.records.bounds import Bounds
from dirinf_sm.records.labels import capitalised, in_series
from dirinf_sm.records.scale import Scale
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.numbers import percent, plural, pvalue_clause
from dirinf_sm.report.signs import Words, words_for
from dirinf_sm.report.words import context, margin_words
from dirinf_sm.report.words.naming import (
    PLACES,
    all_of,
    measure_name,
    measure_of,
    row_name,
    unit_of,
)

# More names are left to the figure, and so are the adjusted p-values of more than a few.
_MOST_NAMED, _MOST_WORDS, _MOST_WITH_P = 5, 16, 3
_LONGEST_SENTENCE = 60
_NUMBERS = "none", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"


@dataclass(frozen=True, eq=False)
class Claims:
    """What was shown of some rows: the whole family, or one arm's subgroups."""

    found: Findings
    rows: Ints
    bounds: Bounds | None
    scale: Scale
    unit: str
    # The treated arm, where a trial has several.
    arm: str = ""
    # The endpoint, where it has several.
    endpoint: str = ""

    @classmethod
    def of_all(cls, found: Findings) -> "Claims":
        return cls(found, found.order, found.bounds, found.scale, unit_of(found))

    @classmethod
    def of_arm(cls, found: Findings, number: int) -> "Claims":
        assert found.trial is not None
        arms, level = len(found.trial.arms), found.trial.arms[number]
        own = found.facts.estimands.map(lambda x: replace(x, comparison=x.comparison.of_arm(level)))
        scale = replace(found.scale, facts=replace(found.facts, estimands=own))
        rows = found.order[found.order % arms == number]
        assert scale.arms is not None
        return cls(found, rows, found.trial.bounds[number], scale, "subgroup", scale.arms[0])

    @property
    def words(self) -> Words:
        return words_for(self.scale, self.found.method.strict, over=bool(self.arm))

    @property
    def _are_effects(self) -> bool:
        """Whether the rows are the effects themselves, and not places in which those arise."""
        return self.unit not in (*PLACES, "comparison")

    @property
    def _subject(self) -> str:
        if self.words.favour_arms or self.scale.of_other_measures.any():
            return f"the effect on {self.endpoint}" if self.endpoint else "the effect"
        whose = self.arm or self.endpoint
        return f"the {measure_of(self.scale)}" + (f" for {whose}" if whose else "")

    @property
    def _lacks_an_interval(self) -> bool:
        """Then the first row that is named may have none, and so cannot introduce them."""
        found = self.found
        return bool((found.without_interval | found.is_infinite)[found.signs != 0].any())

    def named(self, sign: int) -> Ints:
        return self.rows[self.found.signs[self.rows] == sign]

    def count(self, sign: int) -> int:
        if self.bounds is None:
            return len(self.named(sign))
        return (self.bounds.positive if sign > 0 else self.bounds.nonpositive).lower

    def _shows(self, sign: int) -> str:
        """Such as "non-inferiority of tamoxifen", if this side of a margin shows that."""
        shows = margin_words.what_it_shows(self.found)
        if not shows or sign != margin_words.good_sign(self.found):
            return ""
        return f"{shows} of {self.scale.arms[0]}" if self.scale.arms else shows

    def _how_many(self, count: int) -> str:
        size, units = len(self.rows), plural(self.unit)
        if count == size:
            return all_of(size, self.unit)
        return f"{'' if self.bounds is None else 'at least '}{count:,} of the {size:,} {units}"

    def counted(self, sign: int) -> str:
        """The claim, without its full stop."""
        count, words = self.count(sign), self.words.of(sign)
        if shows := self._shows(sign):
            place = "for" if self._are_effects else "in"
            meaning = f"with the {measure_of(self.scale)} {words.label}"
            return f"{shows}, {meaning}, was shown {place} {self._how_many(count)}"
        if self._are_effects and self.bounds is None:
            return f"we declared {self._how_many(count)} {words.to_be}"
        # "Shown" keeps it from reading as a count of the estimates.
        if self._are_effects:
            return f"{self._how_many(count)} {'was' if count == 1 else 'were'} shown {words.to_be}"
        shown = "declared" if self.bounds is None else "shown"
        return f"{self._subject} was {shown} {words.to_be} in {self._how_many(count)}"

    def _figures(self, row: int, rows: Ints, with_p: bool) -> str:
        found, parts, is_first = self.found, [], row == rows[0]
        # Endpoints without subgroups have just been given with their estimates.
        has_figures = found.effects.se is not None and not found.endpoints
        if has_figures and not np.isnan(figures := found.pointwise()[:, row]).all():
            (estimand, *_), scale = found.facts.estimands.of(row), found.scale
            write = context.estimate_format(found, scale.how_shown(estimand))
            point, low, high = map(write, figures)
            # What follows a study that is only counted cannot borrow its measure's name.
            follows_one = found.only_counted[rows[: list(rows).index(row) + 1][-2:]].any()
            if is_first or follows_one or not scale.has_one_measure or self._lacks_an_interval:
                name = measure_name(scale, estimand)
                point = f"{'estimate' if name == 'effect' else name} {point}"
                low = f"{found.interval_level} CI {low}"
            parts.append(
                f"{point}, with no interval"
                if np.isnan(figures[1])
                else f"{point}, {low} to {high}"
            )
        if with_p or not parts:
            adjusted = "multiplicity-adjusted" if is_first else "adjusted"
            parts.append(f"{adjusted} {pvalue_clause(found.adjusted[row], found.alpha)}")
        return "; ".join(parts)

    def _names(self, rows: Ints) -> str:
        """Return "" if they are too many for a sentence."""
        if len(rows) > _MOST_NAMED:
            return ""
        with_p = len(rows) <= _MOST_WITH_P
        names = [row_name(self.found, i, with_arm=not self.arm) for i in rows]
        if not (with_p or self.found.endpoints) and len(" ".join(names).split()) > _MOST_WORDS:
            return ""
        return in_series(
            f"{name} ({self._figures(i, rows, with_p)})"
            for i, name in zip(rows, names, strict=True)
        )

    def _claim(self, sign: int) -> list[str]:
        claim, count, rows = self.counted(sign), self.count(sign), self.named(sign)
        if self.bounds is None:
            claim = f"at a false discovery rate of {percent(self.found.alpha)}, {claim}"
        claim = capitalised(claim)
        if not self.found.decides_effects:
            return [f"{claim}."]
        if not len(rows):
            return [f"{claim}, although the data did not show which."]
        many = _NUMBERS[len(rows)] if len(rows) < len(_NUMBERS) else f"{len(rows):,}"
        if names := self._names(rows):
            if len(rows) == count:
                is_long = len(f"{claim} {names}".split()) > _LONGEST_SENTENCE
                return [f"{claim}.", f"These were {names}."] if is_long else [f"{claim}: {names}."]
            return [f"{claim}.", f"{many.title()} of these could be identified: {names}."]
        if count == len(self.rows) or self.bounds is None:
            return [f"{claim}."]
        which = "all of which" if len(rows) == count else f"of which {many}"
        return [f"{claim}, {which} could be identified ({self.found.shown_in})."]

    def _not_shown(self, sign: int) -> str:
        words = self.words.of(sign)
        if shows := self._shows(sign):
            place = "for" if self._are_effects else "in"
            return f"{capitalised(shows)} was not shown {place} any {self.unit}."
        if not self.found.method.strict and self.words.favour_arms and sign < 0:
            # "No study was shown not to favour BCG" says nothing that a reader could use.
            return ""
        if self._are_effects or self.words.favour_arms:
            return f"No {self.unit} was shown {words.to_be}."
        return f"{capitalised(self._subject)} was not shown {words.to_be} in any {self.unit}."

    def _nothing_shown(self) -> str:
        size, arms = len(self.rows), self.scale.arms
        which = f"the {self.unit}" if size == 1 else f"any of the {size:,} {plural(self.unit)}"
        which = f"either {self.unit}" if size == 2 else which
        if self.words.favour_arms:
            either = " or ".join(arms) if self.arm and arms else "arm"
            if self._are_effects:
                return f"No effect was shown to favour either {either}."
            return (
                f"{capitalised(self._subject)} was not shown to favour either {either} in {which}."
            )
        if not self._are_effects:
            which = f"{self._subject} in {which}"
        if self.words.margin:
            return f"The data did not establish on which side of the margin {which} lay."
        return f"The data did not establish the direction of {which}."

    def sentences(self) -> list[str]:
        """A claim comes first: that of the good side, or else the larger."""
        good = margin_words.good_sign(self.found)
        if good:
            signs = sorted((good, -good), key=lambda x: not self.count(x))
        else:
            signs = sorted((1, -1), key=lambda x: -self.count(x))
        untested = -self.found.method.only_side
        if not (any(map(self.count, signs)) or self._shows(good) or untested):
            return [self._nothing_shown()]
        sentences = []
        for sign in signs:
            if self.count(sign):
                sentences += self._claim(sign)
            elif self.count(-sign) < len(self.rows) and sign != untested:
                sentences.append(self._not_shown(sign))
        return list(filter(None, sentences))

"""What a family's effects have in common, read off their estimands, and the words for it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.records.direction import (
    UNNAMED_ARMS,
    comparison_words,
    filled,
    what_is_compared,
    what_larger_means,
)
from dirinf_sm.records.estimand import Estimand, Unit
from dirinf_sm.records.facts import Facts
from dirinf_sm.records.labels import either, in_series
from dirinf_sm.records.measures import PUBLISHED, ShownAs, show
from dirinf_sm.records.names import Names


def _common(values: Any, otherwise: Any = None) -> Any:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else otherwise


@dataclass(frozen=True, eq=False)
class Scale:
    facts: Facts
    names: Names = field(default_factory=Names)
    # False where readers must not be told that the effects are studies.
    are_separate: bool = True
    # Whether the same groups come again in each part, and so are fewer than the effects.
    groups_recur: bool = False

    @cached_property
    def estimands(self) -> tuple[Estimand, ...]:
        """The distinct ones, each as it was first spelt, and of its review's measure."""
        first, *others = (x.in_its_review for x in self.facts.estimands.distinct)
        if not others:
            return (first,)
        spelt: dict[Estimand, Estimand] = {}
        for estimand in (first, *others):
            spelt.setdefault(estimand.in_any_case, estimand)
        return tuple(spelt.values())

    @cached_property
    def _estimated(self) -> tuple[Estimand, ...]:
        return tuple(x for x in self.estimands if x.measure.has_estimates)

    @cached_property
    def shows_coefficients(self) -> bool:
        """Beside an odds ratio, a log odds ratio is shown as one too."""
        return all(x.as_coefficient for x in self._estimated or self.estimands)

    def how_shown(self, estimand: Estimand) -> ShownAs:
        return "plain" if self.shows_coefficients else estimand.measure.shown_as

    @cached_property
    def has_one_measure(self) -> bool:
        return len({x.yardstick for x in self.estimands}) == 1

    @cached_property
    def of_other_measures(self) -> Mask:
        """Mark the effects that are not of their review's measure, and so not on its axis."""
        return self.facts.estimands.holds(lambda x: x.beside)

    @cached_property
    def has_one_axis(self) -> bool:
        """Whether there are estimates: all ratios, all correlations, or of one plain measure."""
        kinds = set(map(self.how_shown, self._estimated))
        measures = {x.yardstick for x in self._estimated}
        return len(kinds) == 1 and (kinds != {"plain"} or len(measures) == 1)

    @cached_property
    def shown_as(self) -> ShownAs:
        """The scale of that axis; without one, z scores stand on a plain one."""
        return self.how_shown(self._estimated[0]) if self.has_one_axis else "plain"

    def show(self, values: Any) -> Floats:
        """Turn values on the axis from how they are held into what readers see."""
        return show(values, self.shown_as)

    def is_shown_as(self, shown_as: ShownAs) -> Any:
        return self.facts.estimands.holds(lambda x: self.how_shown(x) == shown_as)

    def show_each(self, values: Floats) -> Floats:
        """The same for a value of each effect, on that effect's own scale."""
        if self.has_one_axis and not self.of_other_measures.any():
            return self.show(values)
        kinds: list[ShownAs] = ["ratio", "correlation"]
        return np.select(
            list(map(self.is_shown_as, kinds)), [show(values, x) for x in kinds], values
        )

    def measure_of(self, estimand: Estimand) -> str:
        """Name a measure as it is shown, such as "hazard ratio"."""
        if self.shows_coefficients and estimand.as_coefficient:
            return f"effect on {filled(estimand.measure.quantity, estimand, self.names)}"
        return filled(estimand.measure.name, estimand, self.names)

    def short_name(self, estimand: Estimand) -> str:
        """For a narrow column: "SMD" where the direction spells it out."""
        if estimand.code in PUBLISHED and not (self.shows_coefficients or estimand.direction):
            return estimand.code
        return self.measure_of(estimand) if estimand.measure.has_estimates else "p-value"

    @cached_property
    def measure(self) -> str:
        return either(map(self.measure_of, self._estimated)) or "estimate"

    @property
    def is_estimated(self) -> bool:
        return bool(self._estimated)

    @property
    def is_named(self) -> bool:
        """Whether there is one measure, whose name says more than "estimate"."""
        return self.has_one_measure and any(x.code != "estimate" for x in self._estimated)

    @cached_property
    def arms(self) -> tuple[str, str] | None:
        """What readers call the treated and the control arm, if every effect has those."""
        each = [comparison_words(x.comparison, self.names).arms for x in self.estimands]
        if None in each:
            return None
        return _common(each) or tuple(
            first if all(x and x[i].casefold() == first.casefold() for x in each) else otherwise
            for i, (first, otherwise) in enumerate(zip(each[0] or (), UNNAMED_ARMS, strict=True))
        )

    @cached_property
    def is_turned(self) -> bool:
        """Whether some signs were turned round, so that positive always favours the treated."""
        return bool(self.facts.reversed.any())

    @cached_property
    def of_endpoints(self) -> bool:
        """Whether they are a trial's endpoints, and positive still means a benefit in them."""
        return self.benefit == "positive" and all(x.is_an_endpoint for x in self.estimands)

    @cached_property
    def benefit(self) -> str | None:
        """The sign that is good for the treated."""
        return "positive" if self.is_turned else _common(x.benefit for x in self.estimands)

    @cached_property
    def arises_in(self) -> Unit:
        """What the labels name."""
        return _common((x.unit for x in self.estimands), "effect")

    @cached_property
    def unit(self) -> Unit:
        """What is counted."""
        is_one_each = self.are_separate if self.arises_in == "study" else not self.groups_recur
        return self.arises_in if is_one_each else "effect"

    @cached_property
    def counts_rows(self) -> bool:
        return bool(self.facts.counts_rows.any())

    @cached_property
    def has_margin(self) -> bool:
        return bool(self.facts.margin.any())

    @cached_property
    def without_margin(self) -> "Scale":
        return replace(self, facts=replace(self.facts, margin=np.zeros(len(self.facts))))

    @cached_property
    def common_margin(self) -> float | None:
        """The value that every effect is tested against, as it is printed, if there is one."""
        margin = self.facts.margin
        if np.ptp(margin) > 0 or (self._estimated and not self.has_one_axis):
            return None
        return float(self.show(margin[0]))

    @property
    def has_own_margins(self) -> bool:
        return self.has_margin and self.common_margin is None

    def _edge(self, estimand: Estimand) -> str:
        if not self.has_margin:
            return f"above {0 if self.shows_coefficients else estimand.measure.no_effect:g}"
        if self.common_margin is None:
            return "above each effect's own null value"
        return f"above {self.common_margin:g}"

    def direction(self, with_margin: bool = True) -> str:
        """Say what the effects measure, and what positive means.

        Results that speak of sides of the margin, and not of signs, leave that part out.
        """
        meanings: dict[str, list[Estimand]] = {}
        for x in self.estimands:
            if not x.direction:
                what = what_is_compared(x, self.names, self.shows_coefficients and x.as_coefficient)
                meanings.setdefault(what, []).append(x)
        sentences = [x.direction for x in self.estimands]
        for what, alike in meanings.items():
            larger = either((what_larger_means(x, self.names) for x in alike), ", or ")
            if self.is_turned or (self.has_margin and not with_margin):
                meaning = f"larger values mean {larger}" if larger else ""
            elif self.has_margin and larger:
                meaning = (
                    f"positive means {self._edge(alike[0])}, where larger values mean {larger}"
                )
            else:
                meaning = f"positive means {larger or self._edge(alike[0])}"
            sentences.append(f"{what}; {meaning}" if meaning else what)
        text = either(sentences, "; or ")
        if self.is_turned:
            good = "better than the margin" if self.has_margin else "a benefit"
            return f"{text}; signs, though not estimates, are turned so that positive means {good}"
        return text


class MeasureNames(NamedTuple):
    """The measures of a family, as a detail of a note."""

    facts: Facts

    def write(self, names: Names) -> str:
        scale = Scale(self.facts, names)
        return in_series(dict.fromkeys(map(scale.measure_of, scale.estimands)))

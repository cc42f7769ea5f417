"""What was shown of many families, and what holds together, in words."""

import re
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.records.benefit import is_less_better
from dirinf_sm.records.effects import facts_of
from dirinf_sm.records.labels import capitalised, in_series
from dirinf_sm.records.measures import OF_MEANS
from dirinf_sm.report.numbers import confidence, lift_format, percent, plural, true_minus
from dirinf_sm.report.overview import Overview, Shown
from dirinf_sm.report.short_names import short_names
from dirinf_sm.report.signs import has_no_arms
from dirinf_sm.report.words import context
from dirinf_sm.report.words.naming import all_of, measure_of, unit_of

_MOST_CLAIMS, _MOST_NAMED, _MOST_LISTED = 6, 5, 12
# A column's name is put in the plural only if it is surely a noun.
_NOUN = re.compile(
    r"\b(assay|(bio)?marker|browser|category|center|centre|channel|city|clinic|cohort|country|day"
    r"|device|district|endpoint|experiment|factor|feature|gene|grade|hospital|language|market"
    r"|metric|month|organ|outcome|platform|protein|region|school|segment|site|stage|state|store"
    r"|study|(sub)?group|tier|tissue|trial|variable|week|year)$"
)


class Side(NamedTuple):
    sign: int
    # Such as "better", or "above the margin".
    word: str
    # The same for an estimate, which unlike a claim is never just "not better".
    look: str
    # 1 for a benefit, -1 for the other side, and 0 if neither is known to be good.
    worth: int


class FamilyWords:
    def __init__(self, view: Overview) -> None:
        self.view, self.scale = view, view.whole.scale

    def _noun(self, columns: Sequence[Hashable], otherwise: str) -> str:
        name = self.view.names.one(columns[0]) if len(columns) == 1 and columns[0] else ""
        is_noun = _NOUN.search(name.casefold())
        return (name.lower() if name.istitle() else name) if is_noun else otherwise

    @cached_property
    def family(self) -> str:
        """What a family is called, such as "metric"."""
        return self._noun(self.view.families.names, "family")

    @cached_property
    def segment(self) -> str:
        columns = [self.view.effects.labels.names[k] for k in self.view.segment_levels]
        return self._noun(columns, unit_of(self.view.whole))

    @property
    def segment_columns(self) -> str:
        """Name the columns that tell a family's effects apart; "" if they have no names."""
        given = [self.view.effects.labels.names[k] for k in self.view.segment_levels]
        return in_series(
            self.view.names.one(x) for x in given if x not in (None, "factor", "level")
        )

    @property
    def family_heading(self) -> str:
        columns = [self.view.names.one(x) for x in self.view.families.names if x is not None]
        return capitalised(", ".join(columns) or self.family)

    def names_of(self, numbers: Ints | list[int]) -> list[str]:
        families = self.view.families[numbers]
        return short_names(families, range(families.nlevels), self.view.names)

    @cached_property
    def shown_names(self) -> list[str]:
        return self.names_of(self.view.order)

    def listed(self, numbers: Ints, last: str = "and") -> str:
        """Name a few families, or count many."""
        if len(numbers) > _MOST_LISTED:
            return f"{len(numbers):,} of the {len(self.view):,} {plural(self.family)}"
        return in_series(self.names_of(numbers), last=last)

    @cached_property
    def arms(self) -> tuple[str, str] | None:
        compared = (
            x.comparison.kind == "arms" and not has_no_arms(x) for x in self.scale.estimands
        )
        return self.scale.arms if all(compared) else None

    @cached_property
    def _arm_is_the_subject(self) -> bool:
        """An arm can be better, or have higher means, but it cannot be above 1."""
        are_means = all(x.code in OF_MEANS and not x.direction for x in self.scale.estimands)
        return self.arms is not None and (are_means or bool(self.view.good.all()))

    @property
    def subject(self) -> str:
        if self.arms is None:
            return f"The {measure_of(self.scale)}"
        treated, control = self.arms
        if not self._arm_is_the_subject:
            return f"The {measure_of(self.scale)} of {treated} against {control}"
        if self.view.good.all():
            return (
                f"Compared with {control}, {'the outcome' if self._has_several_arms else treated}"
            )
        whose = "" if self._has_several_arms else f" with {treated}"
        return f"Compared with {control}, the average{whose}"

    @property
    def _has_several_arms(self) -> bool:
        compared = [x.comparison for x in self.scale.estimands]
        return any(x.treated is None and x.control is not None for x in compared)

    def sides(self, number: int) -> tuple[Side, Side]:
        """Word a family's two signs, the good one first."""
        view = self.view
        good, has_margin = int(view.good[number]), view.has_margin[number]
        up, down = "positive", "negative"
        if good and has_margin:
            up, down = ("better than the margin", "worse than the margin")[::good]
        elif has_margin:
            up, down = "above the margin", "below the margin"
        elif self._arm_is_the_subject:
            up, down = ("better", "worse")[::good] if good else ("higher", "lower")
        elif good:
            up, down = ("favourable", "unfavourable")[::good]
        elif self.scale.shown_as == "ratio":
            up, down = "above 1", "below 1"
        # Partitioning cannot tell the negative side from no effect.
        other = down if view.is_strict[number] else f"not {up}"
        sides = Side(1, up, up, good), Side(-1, other, down, -good)
        return (sides[1], sides[0]) if good < 0 else sides

    def side(self, number: int, sign: int) -> Side:
        return next(x for x in self.sides(number) if x.sign == sign)

    def how_many(self, number: int, sign: int, with_noun: bool = False) -> str:
        """Such as " in at least 5 of 12"; "" in a family of one."""
        count, size = self.view.count(sign)[number], self.view.sizes[number]
        noun = f" {plural(self.segment)}" if with_noun else ""
        if count < size:
            return f" in at least {count:,} of {size:,}{noun}"
        return {1: "", 2: f" in both{noun}"}.get(size, f" in all {size:,}{noun}")

    def claims(self, number: int, with_noun: bool = False) -> list[str]:
        shown = [x for x in self.sides(number) if self.view.count(x.sign)[number]]
        return [x.word + self.how_many(number, x.sign, with_noun and x is shown[0]) for x in shown]

    def _by_word(self) -> dict[str, list[tuple[int, int]]]:
        """Return the families that each word was shown of, each with its sign."""
        view = self.view
        found = np.flatnonzero(view.has_finding)
        keys = pd.DataFrame(np.c_[view.good, view.has_margin, view.is_strict][found])
        kinds = [found[rows] for rows in keys.groupby([0, 1, 2], sort=False).indices.values()]
        by_word: dict[str, list[tuple[int, int]]] = {}
        for turn in (0, 1):
            for alike in kinds:
                side = self.sides(alike[0])[turn]
                for number in alike[view.count(side.sign)[alike] > 0].tolist():
                    by_word.setdefault(side.word, []).append((number, side.sign))
        return by_word

    def _named_claims(self, by_word: dict[str, list[tuple[int, int]]]) -> list[str]:
        clauses: list[str] = []
        for word, found in by_word.items():
            found = sorted(found)
            names = self.names_of([number for number, _ in found])
            each = [
                f"for {name}{self.how_many(*claim, with_noun=not (clauses or i))}"
                for i, (name, claim) in enumerate(zip(names, found, strict=True))
            ]
            clauses.append(f"{word} {in_series(each)}")
        return clauses

    def _counted_claims(self, by_word: dict[str, list[tuple[int, int]]]) -> list[str]:
        view, clauses = self.view, list[str]()
        for word, found in by_word.items():
            where, which = " in at least one", f"{len(found):,}"
            if not clauses:
                where += f" {self.segment}"
                which += f" of the {len(view):,} {plural(self.family)}"
            clauses.append(f"{word}{where if view.sizes.max() > 1 else ''} for {which}")
        return clauses

    def headline(self) -> list[str]:
        """A name may end in a full stop of its own."""
        return [re.sub(r"\.\.$", ".", x) for x in self._headline()]

    def _headline(self) -> list[str]:
        view, by_word = self.view, self._by_word()
        if not by_word:
            what = "side of the margin" if view.has_margin.all() else "direction"
            which = f"any of the {len(view):,} {plural(self.family)}"
            if len(view) <= _MOST_NAMED:
                which = self.listed(np.arange(len(view)), "or")
            return [
                f"No {what} was established for {which}.",
                "That does not mean that there is no effect.",
            ]
        are_few = sum(map(len, by_word.values())) <= _MOST_CLAIMS
        *first, last = (self._named_claims if are_few else self._counted_claims)(by_word)
        between = "; " if any(", " in x for x in (*first, last)) else ", "
        sentences = [
            f"{self.subject} was {between.join([*first, f'and {last}' if first else last])}."
        ]
        if len(rest := np.flatnonzero(~view.has_finding)) > _MOST_NAMED:
            sentences.append(
                f"Nothing was shown for the other {len(rest):,} {plural(self.family)}."
            )
        elif len(rest):
            sentences.append(f"Nothing was shown for {self.listed(rest, 'or')}.")
        return sentences

    def guarantee(self) -> str:
        view, level = self.view, confidence(self.view.alpha)
        size, families, alpha = len(view), plural(self.family), percent(view.alpha)
        if size == 1:
            return f"All directions and counts hold together with {level} confidence."
        if view.across == "bonferroni":
            return (
                f"All directions and counts, for {all_of(size, self.family)}, hold together with "
                f"{level} confidence."
            )
        if view.across == "bh":
            return (
                f"Of the {size:,} {families}, {view.selected.sum():,} passed a screen for any "
                f"effect. On average, at most {alpha} of those that pass have a wrong direction or "
                f"count; the statements do not all hold together with {level} confidence."
            )
        expected = size * view.alpha
        risk = f"the chance that some are wrong can be as high as {percent(expected)}"
        if expected >= 1:
            risk = f"on average as many as {expected:,.0f} of the {size:,} can have a wrong one"
        return (
            f"The directions and counts for any one {self.family} hold together with {level} "
            f"confidence. They do not hold together across {families}: {risk}."
        )

    def margins(self) -> list[str]:
        """To be better than a margin is not to be better, and a reader must be told."""
        view, sentences = self.view, []
        worth = np.where(is_less_better(view.effects), -1, 1) * facts_of(view.effects).margin
        shown = "shows non-inferiority, which " if self.arms else ""
        meanings = {
            -1: f"harm, so an effect better than it {shown}need not be a benefit",
            1: "benefit, so an effect worse than it need not be a harm",
        }
        for side, meaning in meanings.items():
            numbers = np.flatnonzero(
                (np.bincount(view.family, side * worth > 0) > 0) & (view.good != 0)
            )
            if len(numbers):
                opening = "A" if len(numbers) == len(view) else f"For {self.listed(numbers)}, a"
                sentences.append(f"{opening} margin lies on the side of {meaning}.")
        return sentences

    def omission(self) -> str:
        """Say which families the picture and the table leave out; "" if none."""
        view = self.view
        if not (left := len(view) - len(view.order)):
            return ""
        found = view.has_finding.sum() - view.has_finding[view.order].sum()
        shown = f"are the {len(view.order):,}" if len(view.order) > 1 else "is the one"
        return (
            f"Shown {shown} of {len(view):,} {plural(self.family)} with the strongest evidence. Of "
            f"the {left:,} left out, {f'{found:,}' if found else 'none'} had a finding."
        )

    def identified(self, family: Shown, with_sides: bool = False) -> str:
        """Such as "Brazil (+8.1%) and India (+6.4%)", with the sides' words if both were shown."""
        parts, write = [], estimate_in_short(family)
        for side in self.sides(family.number):
            rows = family.strongest_first(np.flatnonzero(family.found.signs == side.sign))
            some = rows if len(rows) <= _MOST_NAMED + 1 else rows[:_MOST_NAMED]
            each = ((self.view.segment_names[family.segments[i]], write(i)) for i in some)
            named = (f"{name} ({x})" if name and x else name or x for name, x in each)
            if names := in_series(named, len(rows) - len(some)):
                with_sides |= len(self.claims(family.number)) > 1
                parts.append(f"{names} as {side.word}" if with_sides else names)
        return "; ".join(parts)


def is_lift(family: Shown) -> bool:
    scale = family.found.scale
    return scale.shown_as == "ratio" and all(x.code == "ROM" for x in scale.estimands)


def estimate_format(family: Shown) -> Callable[[float], str]:
    """It takes values as they are held. Lifts are percents, and differences have their sign."""
    found = family.found
    assert found.effects.se is not None
    if is_lift(family):
        return lift_format(found.effects.se)
    write = context.estimate_format(found)
    if found.scale.shown_as == "ratio":
        return write
    return lambda x: f"+{write(x)}" if x > 0 and write(x) != write(0.0) else write(x)


def estimate_in_short(family: Shown) -> Callable[[int], str]:
    """Return what writes one effect's estimate, or "" where it has none on its family's scale."""
    estimate = family.found.effects.estimate
    if estimate is None or not family.has_estimates:
        return lambda _: ""
    write = estimate_format(family)
    return lambda i: write(estimate[i]) if np.isfinite(family.distance[i]) else ""


def value_on_the_axis(family: Shown, printed: float) -> str:
    """Write a tick or a margin, which needs no more digits than it has."""
    if is_lift(family):
        return true_minus(f"{round(100 * (printed - 1), 8):+g}%") if printed != 1 else "0%"
    return true_minus(f"{printed:z.6g}")


def margin_of(family: Shown) -> str:
    scale = family.found.scale
    if not scale.has_margin:
        return ""
    return (
        "varies" if scale.common_margin is None else value_on_the_axis(family, scale.common_margin)
    )

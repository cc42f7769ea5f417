"""What is known of each effect beyond its test.

Each field declares once how it is picked, concatenated and merged. Selecting effects, `join` and
`per_study` apply those rules, so none of them can lose a field, or decide afresh what survives.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.records import notes as note_rules
from dirinf_sm.records.estimand import Estimand, Fitting
from dirinf_sm.records.names import Crossed
from dirinf_sm.records.notes import Notes
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.shared import Shared, constant

Columns = Mapping[str, Floats]


class Rule(NamedTuple):
    # Takes a value and the positions that are picked.
    pick: Callable[[Any, Ints], Any]
    # Takes the value of each part, and the parts' sizes.
    concatenate: Callable[[Sequence[Any], Sequence[int]], Any]
    # Takes a value and the number of each effect's group.
    merge: Callable[[Any, Ints], Any]
    # Makes the value of so many effects of which nothing is known.
    blank: Callable[[int], Any]


class Total(NamedTuple):
    """How many participants, or observations, the whole family rests on."""

    number: float
    counted: str = "participants"
    # Each effect's share, where the effects divide them between them.
    shares: Floats | None = None
    # Whether they were told apart by ids, so that none is counted twice.
    has_ids: bool = False


def _one_of_each(group: Ints) -> Ints:
    return np.unique(group, return_index=True)[1]


def _mean(values: Floats, group: Ints) -> Floats:
    """Taken about one of the values, so that equal ones keep their value exactly."""
    if values.ndim == 2:
        return np.column_stack([_mean(column, group) for column in values.T])
    anchor = values[_one_of_each(group)]
    return anchor + np.bincount(group, values - anchor[group]) / np.bincount(group)


def _any(marks: Mask, group: Ints) -> Mask:
    return np.bincount(group, marks) > 0


def _if_alone(blank: Any) -> Callable[[Any, Ints], Any]:
    """What is true of one effect is kept where it is its group's only one."""

    def merge(values: Any, group: Ints) -> Any:
        kept = values[_one_of_each(group)]
        kept[np.bincount(group) > 1] = blank
        return kept

    return merge


def _array(blank: Any, merge: Callable[[Any, Ints], Any] | None = None) -> Rule:
    return Rule(
        lambda values, rows: values[rows],
        lambda parts, _: np.concatenate(parts),
        merge or _if_alone(blank),
        lambda size: constant(blank, size),
    )


def _shared(merge: Callable[[Any, Ints], Any] = Shared.merged) -> Rule:
    return Rule(Shared.picked, lambda parts, _: Shared.concatenated(parts), merge, Shared.by_all)


def _if_none_is_tested(reasons: Shared[str], group: Ints) -> Shared[str]:
    return reasons.merged(group).changed(_any(~reasons.by_set(bool), group), lambda _: ())


def _stacked_columns(parts: Sequence[Columns], sizes: Sequence[int]) -> Columns:
    pairs = list(zip(parts, sizes, strict=True))
    return {
        name: np.concatenate([part.get(name, np.full(size, np.nan)) for part, size in pairs])
        for name in dict.fromkeys(name for part in parts for name in part)
    }


def _merged_columns(columns: Columns, group: Ints) -> Columns:
    """The effects of a study share participants, so their counts cannot be added."""
    merged = {name: _if_alone(np.nan)(values, group) for name, values in columns.items()}
    if len(group) == group.max() + 1:
        return merged
    return {name: values for name, values in merged.items() if not np.isnan(values).all()}


def _picked_total(total: Total | None, rows: Ints) -> Total | None:
    if total is None or total.shares is None:
        return None
    return Total(float(total.shares[rows].sum()), total.counted, total.shares[rows])


def _added_totals(parts: Sequence[Any], sizes: Sequence[int]) -> Total | None:
    if any(x is None for x in parts):
        return None
    nouns, shares = {x.counted for x in parts}, [x.shares for x in parts]
    return Total(
        sum(x.number for x in parts),
        nouns.pop() if len(nouns) == 1 else "observations",
        None if any(x is None for x in shares) else np.concatenate(shares),
    )


def _merged_total(total: Total | None, group: Ints) -> Total | None:
    if total is None or len(group) > group.max() + 1:
        return None
    return total if total.shares is None else _picked_total(total, _one_of_each(group))


_COLUMNS = Rule(
    lambda columns, rows: {name: values[rows] for name, values in columns.items()},
    _stacked_columns,
    _merged_columns,
    lambda _: {},
)
_TOTAL = Rule(_picked_total, _added_totals, _merged_total, lambda _: None)
_NOTES = Rule(note_rules.picked, note_rules.concatenated, note_rules.merged, lambda _: ())
_ORIGIN = Rule(Origin.picked, Origin.concatenated, Origin.merged, Origin.of_no_table)


@dataclass(frozen=True, kw_only=True, eq=False)
class Facts:
    """Arrays have a row for each effect."""

    estimands: Annotated[Shared[Estimand], _shared()]
    # What it is tested against, on the scale of the estimates.
    margin: Annotated[Floats, _array(0.0, _mean)]
    # Whether its sign test is turned round, because less is better.
    reversed: Annotated[Mask, _array(False, _any)]
    # The keys of its sign test; none if that is the estimate over its error.
    tests: Annotated[Shared[str], _shared()]
    # Why it was not tested; none if it was. It was estimated if its estimate is not NaN.
    reasons: Annotated[Shared[str], _shared(_if_none_is_tested)]
    # What its paper gave, as keys of `sources`; none unless it is from `from_studies`.
    sources: Annotated[Shared[str], _shared()]
    # Whether `subgroup_analysis` gave it Wald's test, or none, where it has a score test too.
    could_be_scored: Annotated[Mask, _array(False)]
    fits: Annotated[Shared[Fitting], _shared()]
    # Its interval: the degrees of freedom; or else limits, given or found, and their level.
    interval_df: Annotated[Floats, _array(np.inf)]
    limits: Annotated[Floats, _array(np.full(2, np.nan))]
    level: Annotated[Floats, _array(np.nan)]
    # Its treated events and total or time, then the control's, if it compares those with no
    # adjustment; and whether the estimate is that of this one table.
    table: Annotated[Floats, _array(np.full(4, np.nan), _mean)]
    is_one_table: Annotated[Mask, _array(False)]
    # Columns of `Effects.to_frame`: n, and counts, means or rates by arm.
    columns: Annotated[Columns, _COLUMNS]
    # Whether n counts rows of which one participant may have several.
    counts_rows: Annotated[Mask, _array(False, _any)]
    total: Annotated[Total | None, _TOTAL]
    # The columns that were crossed to make its label or its arms.
    crossed: Annotated[Shared[Crossed], _shared()]
    origin: Annotated[Origin, _ORIGIN]
    notes: Annotated[Notes, _NOTES]
    # The ids of the checks that the analyst has looked at.
    dismissed: Annotated[Shared[str], _shared()]

    @classmethod
    def of(cls, size: int, **known: Any) -> "Facts":
        """What is not given is blank."""
        blank = {name: rule.blank(size) for name, rule in RULES.items() if name not in known}
        return cls(**blank, **known)

    def __len__(self) -> int:
        return len(self.margin)

    def picked(self, rows: Ints) -> "Facts":
        return Facts(**{name: x.pick(getattr(self, name), rows) for name, x in RULES.items()})

    @staticmethod
    def concatenated(parts: Sequence["Facts"]) -> "Facts":
        sizes = list(map(len, parts))
        return Facts(
            **{
                name: rule.concatenate([getattr(part, name) for part in parts], sizes)
                for name, rule in RULES.items()
            }
        )

    def merged(self, group: Ints) -> "Facts":
        return Facts(**{name: x.merge(getattr(self, name), group) for name, x in RULES.items()})


RULES: dict[str, Rule] = {
    name: hint.__metadata__[0] for name, hint in Facts.__annotations__.items()
}

"""Small records that many effects share, held as a code for each effect."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints, Mask

T = TypeVar("T", bound=Hashable)


def constant(value: Any, size: int) -> Any:
    """Return an array with one value throughout, which takes no memory."""
    return np.broadcast_to(value, (size, *np.shape(value)))


@dataclass(frozen=True, eq=False)
class Shared(Generic[T]):
    """A set of records for each effect: mostly one, but a merged effect has those of its parts."""

    # Each is in use, and they stand in the order of their first effects.
    sets: tuple[tuple[T, ...], ...]
    codes: Ints

    @classmethod
    def by_all(cls, size: int, *records: T) -> "Shared[T]":
        return cls((records,), constant(np.intp(0), size))

    @classmethod
    def coded(cls, sets: Sequence[Iterable[T]], codes: Ints) -> "Shared[T]":
        """Effect i has the records ``sets[codes[i]]``."""
        codes, used = pd.factorize(codes)
        found: dict[tuple[T, ...], int] = {}
        new = [found.setdefault(tuple(dict.fromkeys(sets[i])), len(found)) for i in used]
        return cls(tuple(found), np.array(new, dtype=np.intp)[codes])

    @classmethod
    def each(cls, sets: Sequence[Iterable[T]]) -> "Shared[T]":
        return cls.coded(sets, np.arange(len(sets)))

    @classmethod
    def where(cls, size: int, marks: Mapping[T, Mask]) -> "Shared[T]":
        """Give each of a few records to the effects that it marks."""
        bits = np.zeros(size, dtype=np.intp)
        for i, marked in enumerate(marks.values()):
            if np.any(marked):
                bits += marked * 2**i
        codes, used = pd.factorize(bits)
        return cls.coded([[x for i, x in enumerate(marks) if k >> i & 1] for k in used], codes)

    @cached_property
    def distinct(self) -> tuple[T, ...]:
        return tuple(dict.fromkeys(chain.from_iterable(self.sets)))

    def of(self, effect: int) -> tuple[T, ...]:
        return self.sets[self.codes[effect]]

    def by_set(self, function: Callable[[tuple[T, ...]], Any], dtype: type = bool) -> Any:
        """Return for each effect a function of its set."""
        values: Any = np.array(list(map(function, self.sets)), dtype=dtype)
        return np.repeat(values, len(self.codes)) if len(values) == 1 else values[self.codes]

    def holds(self, test: Callable[[T], Any]) -> Mask:
        """Mark the effects that have a record which passes the test."""
        return self.by_set(lambda records: any(map(test, records)))

    def map(self, function: Callable[[T], T]) -> "Shared[T]":
        sets = [tuple(dict.fromkeys(map(function, records))) for records in self.sets]
        return Shared((sets[0],), self.codes) if len(sets) == 1 else Shared.coded(sets, self.codes)

    def changed(self, rows: Mask, function: Callable[[tuple[T, ...]], Iterable[T]]) -> "Shared[T]":
        """Give some effects a function of their sets."""
        sets = [*self.sets, *map(function, self.sets)]
        return Shared.coded(sets, np.where(rows, self.codes + len(self.sets), self.codes))

    def picked(self, rows: Ints) -> "Shared[T]":
        if len(self.sets) == 1:
            return Shared.by_all(len(rows), *self.sets[0])
        return Shared.coded(self.sets, self.codes[rows])

    @staticmethod
    def concatenated(parts: Sequence["Shared[T]"]) -> "Shared[T]":
        starts = np.cumsum([0, *(len(part.sets) for part in parts)])
        codes = [part.codes + start for part, start in zip(parts, starts, strict=False)]
        return Shared.coded([x for part in parts for x in part.sets], np.concatenate(codes))

    def merged(self, group: Ints) -> "Shared[T]":
        """Unite the sets of each group."""
        if len(self.sets) == 1:
            return Shared.by_all(group.max() + 1, *self.sets[0])
        united: list[list[T]] = [[] for _ in range(group.max() + 1)]
        for pair in np.unique(group * len(self.sets) + self.codes).tolist():
            united[pair // len(self.sets)] += self.sets[pair % len(self.sets)]
        return Shared.each(united)

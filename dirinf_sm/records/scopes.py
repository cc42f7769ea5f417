"""Causes of notes that depend on which effects make a family.

Such a note keeps figures for every effect that it could concern, and is settled when it is read.
So it appears when a join makes it true, and goes when picking or merging makes it false.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask

# A family of m statistics whose mean squares exceed 1 by this times sqrt(m), in all, errs in
# about 6.5% of runs at alpha = 0.05.
_TOLERATED = 0.17
# An effect with a tail this small, 3.5 standard errors out, is clearly off its margin.
_CLEAR = 2.3e-4


@dataclass(frozen=True, eq=False)
class Entries:
    """Where a note's entries lie. A merged effect has one for each of its parts."""

    effect: Ints
    family: Ints
    # The number of effects in each family.
    size: Ints

    @cached_property
    def _parts(self) -> Ints:
        return np.bincount(self.effect)[self.effect]

    def family_sum(self, values: Any) -> Floats:
        """Add up over each entry's family, in which a merged effect counts as its mean."""
        sums = np.bincount(self.family, values / self._parts, len(self.size))
        return sums.astype(float).take(self.family)

    def distinct_beside(self, values: Any, within: Any = 0) -> Ints:
        """Count the distinct values among the entries of a family that agree in ``within``."""
        table = pd.DataFrame({"family": self.family, "within": within, "value": values})
        groups = table.groupby(["family", "within"], sort=False)
        return groups["value"].transform("nunique").to_numpy()


class Scope(NamedTuple):
    # Takes `Entries` and the figures by name, and marks the entries that the note concerns.
    rule: Callable[..., Mask]
    figures: Mapping[str, Any]

    def take(self, entries: Any) -> "Scope":
        return Scope(self.rule, {name: x[entries] for name, x in self.figures.items()})

    def followed_by(self, others: Sequence[Any]) -> "Scope":
        every = [self, *others]
        figures = {k: np.concatenate([x.figures[k] for x in every]) for k in self.figures}
        return Scope(self.rule, figures)


def where_errors_arise(family: Ints, tail: Floats, n: Floats | None) -> list[Mask]:
    """Mark parts of families in which a caution must be judged too.

    Real effects lend the others no protection, so they must not dilute a caution either. ``tail``
    is each effect's smaller one, and ``n`` its participants.
    """

    def total(values: Any) -> Floats:
        return np.bincount(family, values).astype(float)[family]

    is_clear = tail < _CLEAR
    parts = [~is_clear & (total(is_clear) > 0)] if is_clear.any() else []
    if n is not None and (is_small := 2 * n * total(n > 0) < total(np.nan_to_num(n))).any():
        # Fisher's statistic of the larger effects, each of which adds about 1 by chance.
        evidence = np.where(is_small, 0, -np.log(2 * np.maximum(tail, _CLEAR)) - 1)
        parts.append(is_small & (total(evidence) > 2 * np.sqrt(total(~is_small))))
    return parts


def strain(
    at: Entries, excess: Floats, noise: Floats | float = 0.0, doubt: Floats | float = 0.0
) -> Mask:
    """Small faults add up, so a family is cautioned once its rows strain enough in all.

    ``excess`` is how far a row inflates the mean square of its statistic, and ``noise`` the
    variance with which that is estimated. ``doubt`` standard errors are added to the total: above
    0 to warn of what cannot be ruled out, below 0 to warn only of what is shown.
    """
    spread, size = np.sqrt(at.family_sum(noise)), at.size[at.family]
    own = excess + doubt * noise / np.where(spread > 0, spread, 1)
    # Only the rows that bring at least half their share of what is tolerated are named.
    return (at.family_sum(own) > _TOLERATED * np.sqrt(size)) & (
        own > _TOLERATED / np.sqrt(size) / 2
    )


def always(at: Entries, assumed: Floats) -> Mask:
    return np.ones(len(assumed), dtype=bool)


def shortage(at: Entries, have: Floats, enough_for: Floats) -> Mask:
    """What a row has, such as its clusters, is enough for a family up to some size."""
    return at.size[at.family] > enough_for + 1e-9


def twins(at: Entries, key: Any, kind: Any) -> Mask:
    """Different effects have one key. Where others of their kind differ, that is easily chance."""
    if pd.Index(key).is_unique:
        return np.zeros(len(key), dtype=bool)
    return (at.distinct_beside(at.effect, key) > 1) & (at.distinct_beside(key, kind) == 1)


def disagreement(at: Entries, key: Ints) -> Mask:
    return at.distinct_beside(key) > 1

"""What each sign test rests on: arm sizes, spreads, shape, events and clusters.

Every way of comparing hands over a `Basis`, and `judge` weighs them all. No field has a
default, so a new way must say what it knows of each. Arrays have an entry for each effect; those
by arm have two rows of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Mask

Counted = Literal["yes or no", "counts", "times"]


class Summaries(NamedTuple):
    """Means and SDs by arm, which hide the outcome's shape."""

    mean: Floats
    sd: Floats
    # Marks the arms whose mean and SD were estimated from quartiles.
    from_quartiles: Mask | None = None
    # The real sizes, where a design effect has made the effective ones smaller.
    people: Floats | None = None
    # The estimate's variance, where it is of changes and not of these two means.
    variance: Floats | None = None

    def swapped(self, rows: Mask) -> "Summaries":
        def swap(values: Any) -> Any:
            return np.where(rows, values[::-1], values) if np.ndim(values) == 2 else values

        return Summaries(*map(swap, self))


class Differences(NamedTuple):
    """Only the mean and SD of paired differences, which say nothing of their skew."""

    pairs: Floats


class RawShape(NamedTuple):
    """What raw rows show."""

    # The skewness of the outcome about its fit, or of the pairs' differences; and of the estimate.
    outcome_skewness: Floats
    skewness: Floats
    # A normal score of how the arms differ in spread or shape, beyond what their means explain.
    # It is NaN where the outcome's mean fixes its shape.
    unlike: Floats
    # Whether the margin shifts an outcome off its own scale.
    cannot_be_alike: Mask
    # The outcome's excess kurtosis, where the test rests on its SD.
    kurtosis: Floats
    # For a ratio of sums, a normal score of how the arms differ in their denominators.
    denominators: Floats | float = 0.0


class Residuals(NamedTuple):
    """Each estimate's skewness and excess kurtosis, as a linear fit's residuals imply them."""

    skewness: Floats
    kurtosis: Floats
    # The square of the skewness that it could have, were its rows' spreads not alike.
    if_unlike: Floats
    # How far the kurtosis falls short of the normal, in so far as its own rows give the variance.
    short_tails: Floats
    # The step in which it moves, in standard errors, if the outcome has few values.
    step: Floats


class PooledArms(NamedTuple):
    """A row for each effect, and a column for each arm whose variance is pooled."""

    # An arm's share in the estimate's variance, less its share in the pooled one: 0 if equal.
    tilt: Floats
    # Its own variance over the pooled one, and the degrees of freedom of that.
    relative: Floats
    df: Floats


class PooledEffects(NamedTuple):
    """Each effect's own variance over the pooled one, and the degrees of freedom of that."""

    relative: Floats
    df: Floats
    # The variance of the mean of ``relative``: 0 if the effects weigh the rows as the pool does.
    noise: float


class Dispersion(NamedTuple):
    """How many times as much the outcome varies as its model allows; and the variance of that."""

    ratio: float
    noise: float
    # The ratio in each effect's own rows, and its degrees of freedom; NaN if that is unknown.
    own: Floats | float = np.nan
    own_df: Floats | float = np.nan


class Events(NamedTuple):
    """By arm. They are effective counts where rows have unequal weights."""

    number: Floats
    kind: Counted
    # How many other terms the model estimates for each event.
    terms: float = 0.0
    # By arm, where the sizes are times at risk; NaN if they are not known.
    participants: Floats | None = None


class Support(NamedTuple):
    """How many of something an error rests on, and how many effects those are enough for."""

    what: Literal["clusters", "uneven clusters", "rows", "df"]
    where: Mask
    have: Any
    enough_for: Any


@dataclass(frozen=True, kw_only=True, eq=False)
class Basis:
    # By each test's key, the effects that get it. One that is not tested has none.
    tests: Mapping[str, Mask]
    # The participants or rows by arm.
    sizes: Floats | None
    spreads: tuple[PooledArms | PooledEffects | Dispersion, ...]
    shape: Summaries | Differences | RawShape | Residuals | None
    events: Events | None
    support: tuple[Support, ...]
    # The margin where it is in SDs, and so rests on an estimate of those; else 0.
    standardised: Floats | float

    @classmethod
    def of_nothing_but(cls, tests: Mapping[str, Mask]) -> "Basis":
        """For tests whose data cannot be seen, or which have been judged already."""
        unknown: Any = dict.fromkeys(["sizes", "shape", "events"])
        return cls(tests=tests, spreads=(), support=(), standardised=0.0, **unknown)

"""Means, spreads and shapes of many cells of rows, safely at any size and offset."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask

# As many values as a score from 0 to 10 has.
# So many values show a coarse step, and are quick to sort.
_TO_SEE_STEPS = 1000
_SHORT_SCALE = 11


class Moments(NamedTuple):
    """An entry for each cell; NaN where it has too few rows."""

    total: Floats
    # The mean is one of the cell's own values plus ``rest``. Adding them would round a small
    # difference of large means away.
    anchor: Floats
    rest: Floats
    # Sums of the second and third powers of the deviations from the mean.
    squares: Floats
    cubes: Floats

    @property
    def mean(self) -> Floats:
        return self.anchor + self.rest

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.squares / np.where(self.total > 1, self.total - 1, np.nan))

    @property
    def is_skewed(self) -> Mask:
        return is_skewed(self.total, self.skewness)

    @property
    def skewness(self) -> Floats:
        return skewness(self.total, self.squares, self.cubes)

    def times(self, factor: Floats) -> "Moments":
        anchor, rest = self.anchor * factor, self.rest * factor
        return Moments(self.total, anchor, rest, self.squares * factor**2, self.cubes * factor**3)

    def minus(self, other: "Moments") -> Floats:
        return (self.anchor - other.anchor) + (self.rest - other.rest)


def skewness(total: Floats | float, squares: Floats, cubes: Floats) -> Floats:
    """It is 0 where the values do not vary."""
    with np.errstate(all="ignore"):
        found = np.sqrt(total / squares) * cubes / squares
    return np.where(np.isfinite(found), found, 0)


def is_skewed(total: Floats, skewness: Floats) -> Mask:
    """Whether it is more than twice the standard error that normal data give it."""
    return skewness**2 * total > 2**2 * 6


def moments(y: Floats, cell: Ints, cells: int) -> tuple[Moments, Floats]:
    """Return each cell's moments, and each row's deviation from its cell's mean."""
    total, anchor = np.bincount(cell, minlength=cells).astype(float), np.full(cells, np.nan)
    anchor[cell] = y
    # Summing the values themselves would give a long, constant cell a spread of rounding errors.
    deviation = y - anchor[cell]
    rest = np.bincount(cell, deviation, cells) / np.where(total > 0, total, np.nan)
    deviation -= rest[cell]
    power = deviation * deviation
    squares = np.bincount(cell, power, cells).astype(float)
    power *= deviation
    cubes = np.bincount(cell, power, cells).astype(float)
    return Moments(total, anchor, rest, squares, cubes), deviation


class Extremes(NamedTuple):
    """For each cell: its least and greatest value, and how many rows have the latter or neither."""

    low: Floats
    high: Floats
    at_high: Floats
    between: Floats
    total: Floats


def extremes(y: Floats, cell: Ints, total: Floats) -> Extremes:
    """``total`` is the number of rows in each cell."""
    cells = len(total)
    low, high = np.full(cells, np.inf), np.full(cells, -np.inf)
    np.minimum.at(low, cell, y)
    np.maximum.at(high, cell, y)
    # Averages of equal values can differ in their last digits.
    slack = 1e-9 * np.maximum(high - low, 0)
    is_high = y >= (high - slack)[cell]
    is_between = ~is_high & (y > (low + slack)[cell])
    at_high, between = (np.bincount(cell, x, cells).astype(float) for x in (is_high, is_between))
    return Extremes(low, high, at_high, between, total)


def steps_of_short_scales(y: Floats, group: Ints, found: Extremes) -> Floats:
    """Return the mean step between each group's values if they are few, and else 0.

    ``found`` is by group, or by its arms.
    """
    groups = group.max() + 1
    # Counting values is slow, and a short scale has ties at an end.
    at_low = found.total - found.at_high - found.between
    is_tied = np.maximum(found.at_high, at_low) > 1
    if not is_tied.any():
        return np.zeros(groups)
    low, high = (
        found.low.reshape(groups, -1).min(axis=1),
        found.high.reshape(groups, -1).max(axis=1),
    )
    rows = found.total.reshape(groups, -1).sum(axis=1)
    tied = is_tied.reshape(groups, -1).any(axis=1) & (high > low)
    if not tied.any():
        return np.zeros(groups)
    y, group = y[tied[group]], group[tied[group]]
    value, values = pd.factorize(((y - low[group]) / (high - low)[group]).round(9))
    distinct = np.bincount(pd.unique(group * len(values) + value) // len(values), None, len(rows))
    is_short = tied & (distinct <= np.minimum(_SHORT_SCALE, rows / 2))
    return np.where(is_short, high - low, 0) / np.maximum(distinct - 1, 1)


def leaves_the_scale(shift: Floats, is_short: Mask, low: Floats) -> Mask:
    """Whether a margin moves an outcome to values that it cannot have.

    Those lie between the steps of a short scale, or below zero if its least value is not.
    """
    return (shift != 0) & (is_short | ((low >= 0) & (low < np.abs(shift))))


def resolution(values: Floats) -> float:
    """Return the usual step between neighbouring values; 1 if all are the same."""
    steps = np.diff(np.unique(values))
    return float(np.median(steps)) if len(steps) else 1.0


def coarse_step(values: Floats) -> float:
    """Return the step of an outcome whose values are mostly tied, and else 0."""
    some = values[:: 1 + len(values) // _TO_SEE_STEPS]
    return resolution(some) if 2 * len(np.unique(some)) <= len(some) else 0.0


def beyond_chance(skewness: float, rows: int) -> float:
    """Return the squared skewness, less what so many normal values would show."""
    return max(skewness**2 - 6 / rows, 0.0)


def short_of_normal(kurtosis: float, df: float) -> float:
    """Normal residuals have an excess kurtosis of about -6 / (df + 2) on average."""
    return -6 / (max(df, 0) + 2) - kurtosis


def skewness_and_kurtosis(residuals: Floats) -> tuple[float, float]:
    """Return the skewness and the excess kurtosis of values whose mean is 0."""
    squares = residuals * residuals
    variance = squares.mean()
    third = squares @ residuals / len(squares) / variance**1.5
    return float(third), float(squares @ squares / len(squares) / variance**2 - 3)

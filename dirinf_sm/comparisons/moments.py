"""Means, spreads and shapes of many cells of rows, safely at any size and offset."""

from typing import NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask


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
        """Whether the skewness is more than twice the standard error that normal data give it."""
        return is_skewed(self.total, self.squares, self.cubes)

    def times(self, factor: Floats) -> "Moments":
        anchor, rest = self.anchor * factor, self.rest * factor
        return Moments(self.total, anchor, rest, self.squares * factor**2, self.cubes * factor**3)

    def minus(self, other: "Moments") -> Floats:
        return (self.anchor - other.anchor) + (self.rest - other.rest)


def is_skewed(total: Floats, squares: Floats, cubes: Floats) -> Mask:
    with np.errstate(all="ignore"):
        return np.abs(np.sqrt(total) * cubes / squares**1.5) > 2 * np.sqrt(6 / total)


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


def extremes(y: Floats, cell: Ints, cells: int) -> Extremes:
    low, high = np.full(cells, np.inf), np.full(cells, -np.inf)
    np.minimum.at(low, cell, y)
    np.maximum.at(high, cell, y)
    # Averages of equal values can differ in their last digits.
    slack = 1e-9 * np.maximum(high - low, 0)
    is_high = y >= (high - slack)[cell]
    is_between = ~is_high & (y > (low + slack)[cell])
    at_high, between = (np.bincount(cell, x, cells).astype(float) for x in (is_high, is_between))
    return Extremes(low, high, at_high, between)


def skewness_and_kurtosis(residuals: Floats) -> tuple[float, float]:
    """Return the skewness and the excess kurtosis of values whose mean is 0."""
    squares = residuals * residuals
    variance = squares.mean()
    skewness = squares @ residuals / len(squares) / variance**1.5
    return float(skewness), float(squares @ squares / len(squares) / variance**2 - 3)

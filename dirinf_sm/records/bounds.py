"""Bounds on counts of effects, and the level they hold at."""

from numbers import Real
from typing import Any, NamedTuple

from dirinf_sm.errors import InputError, InputTypeError


class Interval(NamedTuple):
    """The least and the most that a count can be, both included.

    Attributes
    ----------
    lower, upper : int

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.dct(di.from_pvalues([0.001, 0.4])).bounds().positive
    Interval(lower=1, upper=2)
    """

    lower: int
    upper: int


class Bounds(NamedTuple):
    """How many effects of a subset have each sign.

    All three intervals hold together, for all subsets at once.

    Attributes
    ----------
    size : int
        Number of effects in the subset.
    positive, negative, nonpositive : Interval
        ``nonpositive`` counts effects that are zero or negative. Partitioning cannot
        tell these two apart, so its ``negative.lower`` is 0.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> bounds = di.partition(di.from_pvalues([0.001, 0.999])).bounds()
    >>> bounds.size, bounds.nonpositive.lower, bounds.negative.lower
    (2, 1, 0)
    """

    size: int
    positive: Interval
    negative: Interval
    nonpositive: Interval


def bound_columns(size: Any, positive: Any, other: Any, strict: bool) -> dict[str, Any]:
    """Spell out what two lower bounds imply; they may be numbers or arrays.

    ``other`` bounds the negative effects if ``strict``, else the non-positive ones.
    """
    return {
        "size": size,
        "positive_lower": positive,
        "positive_upper": size - other,
        "negative_lower": other * strict,
        "negative_upper": size - positive,
        "nonpositive_lower": other,
        "nonpositive_upper": size - positive,
    }


def make_bounds(size: int, positive: int, other: int, strict: bool) -> Bounds:
    size, *limits = bound_columns(size, positive, other, strict).values()
    return Bounds(size, *map(Interval, limits[::2], limits[1::2]))


def check_alpha(alpha: Any) -> float:
    if isinstance(alpha, bool) or not isinstance(alpha, Real):
        raise InputTypeError(f"alpha must be a number such as 0.05, not {alpha!r}.")
    if not 0 < float(alpha) <= 0.5:
        raise InputError(
            f"alpha must be above 0 and at most 0.5, not {alpha}. For 95% confidence use "
            "alpha=0.05."
        )
    return float(alpha)

"""Round numbers for an axis, with one on each side of no effect."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats

# The share of the axis that each letter of a label needs, and the space between two labels.
_LETTER, _SPACE = 0.037, 0.035
_MOST = 7


def _evenly(low: float, high: float) -> Iterator[Floats]:
    """Yield ever finer grids."""
    top = int(np.ceil(np.log10(max(abs(low), abs(high)))))
    for step in (k * 10.0**power for power in range(top, top - 14, -1) for k in (5, 2, 1)):
        if (high - low) / step > 40:
            return
        yield step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)


def _by_ratios(low: float, high: float) -> Iterator[Floats]:
    powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for every in (50, 20, 10, 5, 3, 2, 1):
        yield 10.0 ** powers[powers % every == 0]
    yield np.outer(10.0**powers, [1, 2, 5]).ravel()
    if high < 30 * low:
        yield from (x[x > 0] for x in _evenly(low, high))


def round_ticks(low: float, high: float, is_ratio: bool) -> Floats:
    """Take the finest grid whose labels fit, and add to it on a side that has none."""
    place = np.log if is_ratio else np.asarray
    span, null = place(high) - place(low), float(is_ratio)

    def fit(ticks: Floats) -> bool:
        letters = np.array([len(f"{x:.6g}") for x in ticks])
        needed = _SPACE + _LETTER * (letters[1:] + letters[:-1]) / 2
        return len(ticks) <= _MOST and bool((np.diff(place(ticks)) / span >= needed).all())

    def is_clear_of_null(tick: float) -> bool:
        """It is quick, and rules most out."""
        if is_ratio and tick <= 0:
            return False
        needed = _SPACE + _LETTER * (len(f"{tick:.6g}") + 1) / 2
        return bool(abs(place(tick) - place(null)) / span >= needed)

    grids = [x[(low <= x) & (x <= high)] for x in (_by_ratios if is_ratio else _evenly)(low, high)]
    fitting = [x for x in grids if fit(x)]
    ticks = next((x for x in fitting if len(x) >= 4), max(fitting, key=len, default=np.empty(0)))
    if not low < null < high:
        return ticks
    ticks = np.union1d(ticks, [null])
    for side, end in ((-1, low), (1, high)):
        if not (side * (ticks - null) > 0).any():
            rounder = (x[::-side] for x in _evenly(*sorted((null, end))))
            more = (np.union1d(ticks, [x]) for xs in rounder for x in xs if is_clear_of_null(x))
            ticks = next(filter(fit, more), ticks)
    return ticks


def with_room_for_ticks(ends: Floats, is_ratio: bool) -> Floats:
    """Widen a side of no effect until a tick fits on it. The ends are as estimates are held."""
    for _ in range(20 if ends[0] < 0 < ends[1] else 0):
        low, high = np.exp(ends) if is_ratio else ends
        ticks = round_ticks(low, high, is_ratio)
        # A lone tick with more decimals than the rest, such as 1.18, only just fitted.
        decimals = np.array([len(f"{x:.6g}".partition(".")[2]) for x in ticks])
        is_odd = decimals > max(np.sort(decimals)[:-1].max(initial=0), 1)
        ticks = ticks[~(is_odd & (ticks > is_ratio))] - float(is_ratio)
        lacking = np.array([ticks.min() >= 0, ticks.max() <= 0])
        if not lacking.any():
            break
        ends = ends + 0.04 * np.ptp(ends) * lacking * [-1, 1]
    return ends


def locator(is_ratio: bool) -> Any:
    """It follows the axis, should the user change its ends."""
    from matplotlib.ticker import Locator

    class Round(Locator):
        def __call__(self) -> Any:
            assert self.axis is not None
            low, high = sorted(self.axis.get_view_interval())
            return round_ticks(low, high, is_ratio)

    return Round()

"""Sort p-values, which is most of the work on a large family."""

import numpy as np

from dirinf_sm._typing import Floats, Ints

_WORTH_PACKING = 4096


def weakest_first(x: Floats) -> tuple[Ints, Floats]:
    """Return the order that puts p-values from largest to smallest, and them in it."""
    if len(x) < _WORTH_PACKING:
        order = np.argsort(x)[::-1]
        return order, x[order]
    # A plain sort is about twice as fast as an argsort, so each value's position rides
    # in its lowest bits. Non-negative floats sort like their bit patterns.
    low_bits = (1 << len(x).bit_length()) - 1
    keys = np.abs(x).view(np.int64)
    keys |= low_bits
    keys -= np.arange(len(x))
    np.invert(keys, out=keys)
    keys.sort()
    order = (keys & low_bits).astype(np.intp, copy=False)
    values = x[order]
    # Only neighbours that agree in all the other bits can still be out of order. Equal
    # values cannot, so a table of rounded p-values costs no more.
    misplaced = np.flatnonzero(values[1:] > values[:-1])
    if len(misplaced):
        keys |= low_bits
        runs = np.unique(keys[misplaced])
        starts, stops = np.searchsorted(keys, runs), np.searchsorted(keys, runs, side="right")
        lengths = stops - starts
        places = np.arange(lengths.sum()) + np.repeat(stops - np.cumsum(lengths), lengths)
        mended = places[np.argsort(-values[places], kind="stable")]
        order[places], values[places] = order[mended], values[mended]
    return order, values

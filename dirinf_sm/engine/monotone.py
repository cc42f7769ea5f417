"""Row maxima of a matrix whose argmax never moves left, in O(n log n)."""

from collections.abc import Callable

import numpy as np

from dirinf_sm._typing import Floats, Ints

_ONE_PASS = 1024


def row_maxima(
    value: Callable[[Ints, Ints], Floats], low: Ints, high: Ints, floor: float = -np.inf
) -> Floats:
    """Maximise ``value(row, column)`` over ``low[row] <= column <= high[row]``.

    Solved rows fence in the rows between them, a level at a time. A row whose values
    have all underflowed to ``floor`` says nothing of where its argmax lies.
    """
    n = len(low)
    best = np.empty(n)
    argmax = np.empty(n, dtype=np.intp)

    def solve(rows: Ints, first: Ints, last: Ints) -> None:
        width = np.maximum(last - first, 0) + 1
        ends = np.cumsum(width)
        starts = ends - width
        columns = np.arange(ends[-1]) + np.repeat(first - starts, width)
        values = value(np.repeat(rows, width), columns)
        best[rows] = top = np.maximum.reduceat(values, starts)
        hits = np.flatnonzero(values == np.repeat(top, width))
        leftmost = hits[np.searchsorted(hits, starts)]
        argmax[rows] = columns[np.where(top == floor, ends - 1, leftmost)]

    if n == 0:
        return best
    if (high - low).sum() <= _ONE_PASS + n:
        solve(np.arange(n), low, high)
        return best
    edges = np.unique([0, n - 1])
    solve(edges, low[edges], high[edges])
    step = 1 << (n - 1).bit_length()
    while step := step // 2:
        rows = np.arange(step, n - 1, 2 * step)
        if len(rows):
            first = np.maximum(low[rows], argmax[rows - step])
            last = np.minimum(high[rows], argmax[np.minimum(rows + step, n - 1)])
            solve(rows, first, last)
    return best

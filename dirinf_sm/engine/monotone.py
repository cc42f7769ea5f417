"""Row maxima of matrices that are too large to write out."""

from collections.abc import Callable

import numpy as np

from dirinf_sm._typing import Floats, Ints

_ONE_PASS = 1024


def row_maxima(
    value: Callable[[Ints, Ints], Floats], low: Ints, high: Ints, floor: float = -np.inf
) -> Floats:
    """Maximise ``value(row, column)`` over ``low[row] <= column <= high[row]``.

    The argmax must never move left, and the cost is then O(n log n).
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


def falling_row_maxima(
    value: Callable[[Ints, Ints, Floats], Floats], n_rows: int, n_columns: int
) -> Floats:
    """Maximise each row of a matrix of non-negative values that never rise down a column.

    ``value(rows, columns, floor)`` may give any upper bound at or under ``floor``, or under
    its row's maximum, in place of an entry. Between two solved rows, a column can matter only
    if its entry in the upper row beats the maximum of the lower. Nothing else is assumed, so
    the result is exact; the cost is near n log n where rows have one clear peak.
    """
    if n_rows * n_columns <= _ONE_PASS:
        rows, columns = np.divmod(np.arange(n_rows * n_columns), n_columns)
        return value(rows, columns, np.zeros(len(rows))).reshape(n_rows, -1).max(axis=1)
    # A row of zeros below the last closes the last gap.
    best, columns = np.zeros(n_rows + 1), np.arange(n_columns)
    upper, lower = np.zeros(n_columns, dtype=np.intp), np.full(n_columns, n_rows)
    entries = value(upper, columns, np.zeros(n_columns))
    best[0] = entries.max()
    while True:
        # Differences of a rounding error would keep every column of a plateau in play.
        live = (lower - upper > 1) & (entries > best[lower] * (1 + 1e-13))
        if not live.any():
            return np.maximum.accumulate(best[::-1])[:0:-1]
        upper, lower, columns, entries = (a[live] for a in (upper, lower, columns, entries))
        middle = (upper + lower) // 2
        found = value(middle, columns, best[lower])
        best[middle] = best[lower]
        np.maximum.at(best, middle, found)
        upper, lower = np.concatenate([upper, middle]), np.concatenate([middle, lower])
        columns, entries = np.tile(columns, 2), np.concatenate([entries, found])

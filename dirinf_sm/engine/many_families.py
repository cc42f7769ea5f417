"""Whole-family bounds and discoveries for many small families at once.

For a given size the best set is fixed by one count, and it only gets worse as that
count moves from its natural value. So each family walks a staircase of at most 2n
sets, and every step tests one set of every family still walking.
"""

from collections.abc import Callable

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.engine.closure import LocalTest, cutoff

_Attempt = Callable[[Ints, int, Ints], tuple[Mask, Ints]]


def _climb(possible: Mask, attempt: _Attempt) -> Ints:
    """Raise each family's record, size by size, until no attempt beats it."""
    record = np.zeros(len(possible), dtype=np.intp)
    for size in range(possible.shape[1], 0, -1):
        rows = np.flatnonzero(possible[:, size - 1])
        while len(rows):
            beaten, value = attempt(rows, size, record[rows] + 1)
            rows = rows[beaten]
            record[rows] = value[beaten]
    return record


def solve_families(
    test: LocalTest, x: Floats, lean: Mask, sizes: Ints, alpha: float, partition: bool
) -> Ints:
    """Return each family's two lower bounds, then its two counts of discoveries.

    Row i of ``x`` and ``lean`` holds ``sizes[i]`` effects; the rest is padding.
    """
    columns = np.arange(x.shape[1])
    real = columns < sizes[:, None]
    order = np.argsort(np.where(real, -x, 1), axis=1)
    scores = test.scores(np.take_along_axis(x, order, axis=1))
    lean = np.take_along_axis(lean, order, axis=1)
    penalty = int(partition)

    keeper = test.keeper(x.shape[1], cutoff(alpha))

    def kept(rows: Ints, member: Mask) -> Mask:
        return keeper(scores[rows], member)

    possible = real.copy()
    for size in columns + 1:
        rows = np.flatnonzero(sizes >= size)
        possible[rows, size - 1] = kept(rows, np.tile(columns < size, (len(rows), 1)))

    def lower_bound(plus: Mask) -> Ints:
        cheapest = np.cumsum(plus, axis=1)
        place = np.where(plus, cheapest, columns + 1 - cheapest)
        n_plus = cheapest[:, -1]

        def attempt(rows: Ints, size: int, weight: Ints) -> tuple[Mask, Ints]:
            needed = -(-(weight + penalty * size) // (1 + penalty))
            a = np.maximum(cheapest[rows, size - 1], needed)
            beaten = a <= np.minimum(size, n_plus[rows])
            rows, count = rows[beaten], a[beaten, None]
            beaten[beaten] = kept(rows, place[rows] <= np.where(plus[rows], count, size - count))
            return beaten, a - penalty * (size - a)

        return n_plus - _climb(possible, attempt)

    def strongest_kept(rows: Ints, size: int, rank: Ints) -> tuple[Mask, Ints]:
        rank = np.maximum(rank, size)
        beaten = rank <= sizes[rows]
        member = (columns < size - 1) | (columns == rank[beaten, None] - 1)
        beaten[beaten] = kept(rows[beaten], member)
        return beaten, rank

    found = real & (columns >= _climb(possible, strongest_kept)[:, None])
    up, down = real & lean, real & ~lean
    return np.column_stack(
        [lower_bound(up), lower_bound(down), (found & up).sum(axis=1), (found & down).sum(axis=1)]
    )

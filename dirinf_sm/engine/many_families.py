"""Bounds, discoveries and adjusted p-values for many small families at once.

For a given size the best set is fixed by one count, and it only gets worse as that
count moves from its natural value. So each family walks a staircase of at most 2n
sets, and every step tests one set of every family still walking.
"""

from collections.abc import Callable, Iterator

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.engine.closure import LocalTest, cutoff
from dirinf_sm.engine.inference import ClosedTesting, Partitioning

# Walking families together costs n^2 each, so it pays only for many small ones.
_MAX_BATCHED_SIZE, _MAX_ADJUSTED_SIZE, _MIN_BATCH, _BATCH_CELLS = 128, 32, 16, 2**16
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


def _solve_together(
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


def _solve_one(test: LocalTest, x: Floats, lean: Mask, alpha: float, partition: bool) -> list[int]:
    inference = (Partitioning if partition else ClosedTesting)(test.closure(x), lean)
    found = inference.adjusted <= cutoff(alpha)
    return [
        *inference.lower_bounds(lean | True, alpha),
        (found & lean).sum(),
        (found & ~lean).sum(),
    ]


def _batches(sizes: Ints) -> Iterator[Ints]:
    """Yield families of similar size, few enough at a time to stay in the CPU cache."""
    bucket = np.ceil(2 * np.log2(sizes))
    for value in np.unique(bucket):
        families = np.flatnonzero(bucket == value)
        yield from np.array_split(
            families, min(len(families), 1 + sizes[families].sum() // _BATCH_CELLS)
        )


def solve_families(
    test: LocalTest, x: Floats, lean: Mask, family: Ints, alpha: float, partition: bool
) -> Ints:
    """Return a row for each ``family``: two lower bounds, then two counts of discoveries."""
    order, sizes = np.argsort(family, kind="stable"), np.bincount(family)
    starts, counts = np.cumsum(sizes) - sizes, np.empty((len(sizes), 4), dtype=np.int64)
    for batch in _batches(sizes):
        width = sizes[batch].max()
        if width <= _MAX_BATCHED_SIZE and len(batch) >= _MIN_BATCH:
            cells = order.take(starts[batch, None] + np.arange(width), mode="clip")
            counts[batch] = _solve_together(
                test, x[cells], lean[cells], sizes[batch], alpha, partition
            )
        else:
            for i in batch:
                cells = order[starts[i] : starts[i] + sizes[i]]
                counts[i] = _solve_one(test, x[cells], lean[cells], alpha, partition)
    return counts


def _of_equal_size(x: Floats, family: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield families of one size, and their effects' positions: a row each, weakest first."""
    order, sizes = np.argsort(family, kind="stable"), np.bincount(family)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        for part in np.array_split(alike, min(len(alike), 1 + len(alike) * size // _BATCH_CELLS)):
            cells = order[starts[part, None] + np.arange(size)]
            yield part, np.take_along_axis(cells, np.argsort(-x[cells], axis=1), axis=1)


def family_pvalues(test: LocalTest, x: Floats, family: Ints) -> Floats:
    """Test all the effects of each family."""
    pvalues = np.empty(family.max() + 1)
    for families, cells in _of_equal_size(x, family):
        pvalues[families] = test.combine(test.scores(x[cells]), np.ones(cells.shape, dtype=bool))
    return pvalues


def adjusted_within(test: LocalTest, x: Floats, family: Ints) -> Floats:
    """Return each effect's p-value, adjusted within its family."""
    adjusted = np.empty(len(x))
    for families, cells in _of_equal_size(x, family):
        if cells.shape[1] <= _MAX_ADJUSTED_SIZE and len(families) >= _MIN_BATCH:
            adjusted[cells] = test.adjusted_by_row(x[cells])
        else:
            adjusted[cells] = [test.closure(x[row]).adjusted() for row in cells]
    return adjusted


def holm_2n_within(near: Floats, family: Ints) -> Floats:
    """Adjust each effect's smaller tail by Holm's procedure on its family's 2n one-sided tests."""
    adjusted = np.empty(len(near))
    for _, cells in _of_equal_size(near, family):
        strongest_first, n = cells[:, ::-1], cells.shape[1]
        steps = near[strongest_first] * np.arange(2 * n, n, -1)
        adjusted[strongest_first] = np.minimum(1, np.maximum.accumulate(steps, axis=1))
    return adjusted

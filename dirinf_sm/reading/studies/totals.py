"""Find a row that sums up its neighbours, by its arithmetic alone.

RevMan names such rows after the outcome or the subgroup, so their labels tell nothing. Rows
are in the order of their families, and a run is the rows from ``start`` up to ``stop``.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask

Columns = Mapping[str, Floats]
_ARMS = ("treated", "control")
_IN_PLACE_OF_SDS = "se", "lower", "median", "events", "estimate", "pvalue"
# A match to this share of a standard error is no accident, even among many tries.
_SHARP = 0.01
# A larger family is no forest plot's table, and is not searched.
MOST_ROWS = 10_000


class Runs(NamedTuple):
    """For each of some rows, a run beside it."""

    row: Ints
    start: Ints
    stop: Ints
    is_all_others: Mask

    def sum(self, values: Floats) -> Floats:
        running = np.concatenate([[0], np.cumsum(values)])
        return running[self.stop] - running[self.start]


def _runs(size: Floats, family: Ints) -> Iterator[Runs]:
    """Yield the runs under, and then above, each row whose sizes come nearest to its own."""
    running, row = np.concatenate([[0], np.cumsum(size)]), np.arange(len(size))
    ends = np.cumsum(np.bincount(family))
    first, last = np.concatenate([[0], ends])[family], ends[family]
    halfway = (running[1:] + running[:-1]) / 2
    under = row + 1, np.minimum(np.searchsorted(halfway, running[1:] + size), last)
    above = np.maximum(np.searchsorted(halfway, running[:-1] - size), first), row
    for start, stop in (under, above):
        some = np.flatnonzero(stop > start)
        yield Runs(some, start[some], stop[some], (stop - start == last - first - 1)[some])


def rounding(values: Floats) -> float:
    """Return half the unit of a column's last decimal."""
    sample = values[:1000]
    digits = next((d for d in range(9) if np.allclose(sample.round(d), sample, 1e-13, 0)), 9)
    return 0.5 * 10.0**-digits


def _add_up(runs: Runs, *columns: Floats) -> Mask:
    return np.all([runs.sum(column) == column[runs.row] for column in columns], axis=0)


def _is_average(runs: Runs, values: Floats, size: Floats) -> Mask:
    gap = runs.sum(values * size) / runs.sum(size) - values[runs.row]
    return np.abs(gap) <= 2 * rounding(values)


def _of_counts(runs: Runs, columns: Columns) -> Mask:
    return _add_up(runs, *(columns[f"{arm}_{x}"] for arm in _ARMS for x in ("events", "total")))


def _of_means(runs: Runs, columns: Columns) -> Mask:
    """Arms of 20 follow two of 10 by chance, so the means must fit too, or the SDs be left 0."""
    averaged = [_is_average(runs, columns[f"{x}_mean"], columns[f"{x}_n"]) for x in _ARMS]
    unfilled = [columns[f"{x}_sd"][runs.row] == 0 for x in _ARMS]
    sizes = _add_up(runs, *(columns[f"{x}_n"] for x in _ARMS))
    return sizes & (np.all(averaged, axis=0) | np.all(unfilled, axis=0))


def _of_correlations(runs: Runs, columns: Columns) -> Mask:
    r, n = columns["r"], columns["n"]
    z = np.arctanh(np.clip(r, -0.999, 0.999))
    pooled = np.tanh(runs.sum(z * (n - 3)) / runs.sum(n - 3))
    averaged = _is_average(runs, r, n) | (np.abs(pooled - r[runs.row]) <= 2 * rounding(r))
    return _add_up(runs, n) & averaged & (runs.is_all_others | (rounding(r) < 0.001))


def _is_pooled(row: Ints, mean: Floats, se: Floats, usual_se: Floats, columns: Columns) -> Mask:
    """Compare rows with pooled figures, which carry the others' rounding too.

    Coarsely rounded errors can match a pooled one though they are just those of the other rows.
    """
    own_se, slack, se_slack = (columns[key][row] for key in ("se", "rounding", "se rounding"))
    near = np.abs(mean - columns["estimate"][row]) <= 2 * slack
    stands_out = np.abs(usual_se - own_se) > se_slack
    return near & (np.abs(se - own_se) <= 2 * se_slack) & stands_out & (slack < own_se / 4)


def _of_estimates(runs: Runs, columns: Columns) -> Mask:
    weight, count = runs.sum(columns["weight"]), runs.stop - runs.start
    mean = runs.sum(columns["weight"] * columns["estimate"]) / weight
    sharp = (columns["rounding"] < _SHARP * columns["se"])[runs.row]
    # The subtotal of one study is a copy of it, with the same error.
    usual = np.where(count > 1, np.sqrt(count / weight), np.inf)
    return _is_pooled(runs.row, mean, weight**-0.5, usual, columns) & (runs.is_all_others | sharp)


def _random_effects_rows(columns: Columns, family: Ints) -> Mask:
    """Mark a family's first or last row if it is DerSimonian and Laird's mean of the others."""
    marked, y, count = np.zeros(len(family), dtype=bool), columns["estimate"], np.bincount(family)
    for row in (np.cumsum(count) - count, np.cumsum(count) - 1):
        w = columns["weight"].copy()
        w[row] = 0
        total, weighted, squared, squares = (
            np.bincount(family, x) for x in (w, w * y, w * y**2, w**2)
        )
        usual = np.sqrt((count - 1) / total)
        tau2 = (squared - weighted**2 / total - (count - 2)) / (total - squares / total)
        w = 1 / (1 / w + np.maximum(tau2, 0)[family])
        total, weighted = np.bincount(family, w), np.bincount(family, w * y)
        is_pooled = _is_pooled(row, weighted / total, np.sqrt(1.0 / total), usual, columns)
        marked[row] |= is_pooled & (count > 2)
    return marked


def _marked(
    columns: Columns, family: Ints, size: Floats, sums_up: Callable[[Runs, Columns], Mask]
) -> Mask:
    """Take out subtotals, and look again for the totals above them."""
    marked, copies = np.zeros((2, len(family)), dtype=bool)
    for _ in range(4):
        left = np.flatnonzero(~marked & ~copies)
        part, before = {key: x[left] for key, x in columns.items()}, len(left)
        for runs in _runs(size[left], family[left]):
            found, lone = sums_up(runs, part), runs.stop - runs.start == 1
            marked[left[runs.row[found & ~lone]]] = True
            copies[left[runs.row[found & lone & (runs.start > runs.row)]]] = True
        if np.count_nonzero(~marked & ~copies) == before:
            break
    # The subtotal of one study is a copy of it. Without other totals, twins are more likely.
    return marked | (copies & (np.bincount(family, marked) > 0)[family])


def is_searched(family: Ints) -> Mask:
    sizes = np.bincount(family) if family.any() else np.array([len(family)])
    suits = (sizes > 2) & (sizes <= MOST_ROWS)
    return suits[family] if len(suits) > 1 else np.full(len(family), suits[0])


def total_rows(columns: Columns, family: Ints) -> Mask:
    """Mark totals. Estimates come with "se", and with the "rounding" and "se rounding" of both."""
    rules = (
        (("treated_total", "control_total"), _of_counts, ()),
        (("treated_n", "control_n"), _of_means, ("mean", "sd")),
        (("n",), _of_correlations, ()),
        (("weight",), _of_estimates, ()),
    )
    marked = np.zeros(len(family), dtype=bool)
    others = [x for key, x in columns.items() if key.rpartition("_")[2] in _IN_PLACE_OF_SDS]
    has_other_figures = marked | np.isfinite(others).any(axis=0)
    with np.errstate(all="ignore"):
        if "se" in columns:
            columns = {
                **columns,
                "weight": np.where(np.isfinite(columns["estimate"]), columns["se"] ** -2.0, 0),
            }
        for keys, sums_up, by_arm in rules:
            needed = [*keys, *(f"{arm}_{x}" for arm in _ARMS for x in by_arm)]
            if not columns.keys() >= set(needed):
                continue
            size = np.sum([columns[key] for key in keys], axis=0)
            rows = np.flatnonzero(np.isfinite(size) & (size > 0))
            rows = rows[np.argsort(family[rows], kind="stable")]
            if len(rows) < 3:
                continue
            part = {key: np.nan_to_num(x[rows], posinf=0, neginf=0) for key, x in columns.items()}
            within = np.concatenate([[0], np.cumsum(np.diff(family[rows]) != 0)])
            found = _marked(part, within, size[rows], sums_up)
            if sums_up is _of_estimates:
                found |= _random_effects_rows(part, within)
            if by_arm:
                # A row that gave other figures in place of SDs is no total for that.
                found &= ~has_other_figures[rows]
            marked[rows] |= found
    return marked

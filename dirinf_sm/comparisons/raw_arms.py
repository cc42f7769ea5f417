"""Compare arms from raw rows: a cell for each arm of each group, all at once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.comparisons.arms import MISSING_ARM, by_arm, reasons_where
from dirinf_sm.comparisons.counts import Counts, compare_counts
from dirinf_sm.comparisons.means import Means, compare_means
from dirinf_sm.comparisons.moments import Moments, moments
from dirinf_sm.comparisons.pairs import MCNEMAR, allow_for_pairs, sum_pairs
from dirinf_sm.comparisons.skew import SHUFFLING, guarded, shuffled_arms
from dirinf_sm.comparisons.two_arms import COUNT_MEASURES, MID_P, WELCH, Compared
from dirinf_sm.notes import without

_PARTLY = "a t test whose error allows for the participants who are in both arms"


@dataclass(frozen=True, eq=False)
class Cells:
    """Each row's group and arm. Comparisons run through the treated arms of each group in turn."""

    group: Ints
    arm: Ints
    groups: int
    arms: int
    control: int

    @cached_property
    def cell(self) -> Ints:
        return self.group * self.arms + self.arm

    def take(self, rows: Any) -> "Cells":
        return replace(self, group=self.group[rows], arm=self.arm[rows])

    def by_arm(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the treated and the control entry of each comparison, from one for each cell."""
        return by_arm(values.reshape(self.groups, self.arms), self.control)

    def count(self, values: Any = None) -> tuple[Floats, Floats]:
        return self.by_arm(np.bincount(self.cell, values, self.groups * self.arms).astype(float))

    def moments(self, y: Floats) -> tuple[Moments, Moments, Floats]:
        """Return those of the treated and the control arms, and each row's deviation."""
        found, deviation = moments(y, self.cell, self.groups * self.arms)
        treated, control = zip(*map(self.by_arm, found), strict=True)
        return Moments(*treated), Moments(*control), deviation


def _events(y: Floats, cells: Cells) -> tuple[Counts, Counts, Mask]:
    """Count the events, and mark the comparisons whose response is yes or no.

    That is a response of 0 and 1, such as one metric among many; or two codes in a whole column.
    """
    low, high = y.min(), y.max()
    if not ((y == low) | (y == high)).all() or low == high:
        low, high = 0, 1
    is_event, sizes = y == high, cells.count()
    is_other = ~is_event & (y != low)
    if is_other.all():
        nothing = np.zeros(len(sizes[0]))
        return Counts(nothing, sizes[0]), Counts(nothing, sizes[1]), nothing > 0
    treated, control = map(Counts, cells.count(is_event), sizes)
    return treated, control, np.add(*cells.count(is_other)) == 0


def _with_exact_tests(found: Compared, treated: Counts, control: Counts, binary: Mask) -> Compared:
    rows = binary & np.isfinite(found.statistic)
    if not rows.any():
        return found
    exact = compare_counts(treated, control, "RD", reasons_where(~rows, "it has other values"))
    found = found.with_test(rows, exact.statistic, np.inf, exact.tails)
    return replace(found, notes=without(found.notes, rows) + exact.notes)


def compare_arms(
    y: Floats, cells: Cells, measure: str, pairs: tuple[Ints, Ints] | None = None
) -> tuple[Compared, str]:
    """Return the comparisons, and words for their tests. ``pairs`` are treated and control rows."""
    treated, control, deviation = cells.moments(y)
    *counts, binary = _events(y, cells)
    smaller, tests = np.minimum(treated.total, control.total), []
    reasons = reasons_where(smaller == 0, MISSING_ARM)
    if measure in COUNT_MEASURES:
        found = compare_counts(counts[0], counts[1], measure, reasons)
    else:
        reasons[smaller == 1] = "an arm has one row"
        first, second = (Means(arm.mean, arm.sd, arm.total) for arm in (treated, control))
        found = compare_means(first, second, measure, reasons, treated.minus(control))
        skewed = (treated.is_skewed | control.is_skewed) & ~binary
        if skewed.any():
            with np.errstate(invalid="ignore", divide="ignore"):
                cubes = treated.cubes / treated.total**3 - control.cubes / control.total**3
                squares = treated.squares / treated.total**2 + control.squares / control.total**2
                found = guarded(
                    found, skewed, shuffled_arms(treated, control), cubes / squares**1.5
                )
        found = _with_exact_tests(found, counts[0], counts[1], binary)
    unpaired = np.ones(len(binary), dtype=bool)
    if pairs is not None and len(pairs[0]):
        one, other = pairs
        arm = cells.arm[one]
        which = cells.group[one] * (cells.arms - 1) + arm - (arm > cells.control)
        sums = sum_pairs(
            which, deviation[one], deviation[other], y[one] - y[other], treated, control
        )
        found = allow_for_pairs(found, sums, treated, control, binary)
        complete = (sums.size == treated.total) & (sums.size == control.total)
        tests += ["the paired t test"] * bool((complete & ~binary).any()) + [MCNEMAR] * bool(
            (complete & binary).any()
        )
        tests += [_PARTLY] * bool(((sums.size > 0) & ~complete).any())
        unpaired = sums.size == 0
    if measure not in COUNT_MEASURES and (unpaired & ~binary).any():
        tests.append(WELCH + f" ({SHUFFLING})" * bool(skewed.any()))
    tests += [MID_P] * bool((unpaired & binary).any())
    return found, ", or ".join(tests)

"""Compare arms from raw rows: a cell for each arm of each group, all at once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.comparisons.arms import MISSING_ARM, by_arm, reasons_where
from dirinf_sm.comparisons.counts import Counts, compare_counts
from dirinf_sm.comparisons.margins import counts_against
from dirinf_sm.comparisons.means import Means, compare_means, means_against, pooled_sd
from dirinf_sm.comparisons.moments import Moments, extremes, moments
from dirinf_sm.comparisons.pairs import allow_for_pairs, sum_pairs
from dirinf_sm.comparisons.skew import guarded, shuffled_arms
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.errors import InputError
from dirinf_sm.records.measures import OF_COUNTS, is_ratio
from dirinf_sm.records.notes import without

_NO_PAIRED_MARGIN = (
    "For pairs, a margin is tested only on a difference or ratio of means, and not for a 0/1 "
    "response. Use such a measure, or leave out null=; or compute each group's estimate and "
    "interval, and give them to from_estimates with null=."
)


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


class YesOrNo(NamedTuple):
    """Comparisons whose rows have only two values, whatever their codes and the other groups'."""

    marked: Mask
    # Four rows of events, which are the higher value, and totals.
    counts: Floats
    # The margin as one between risks, and whether the codes are 0 and 1.
    margin: Floats
    is_zero_one: Mask


def _yes_or_no(y: Floats, cells: Cells, margin: Floats, measure: str) -> YesOrNo:
    n1, n0 = cells.count()
    if measure in OF_COUNTS:
        (x, other_x), every = cells.count(y), np.ones(len(margin), dtype=bool)
        return YesOrNo(every, np.array([x, n1, other_x, n0]), margin, every)
    found = extremes(y, cells.cell, cells.groups * cells.arms)
    lows, highs, at_high, between = (np.array(cells.by_arm(x)) for x in found)
    low, high = lows.min(axis=0), highs.max(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        # Each arm's least and greatest value, on a scale from 0 to 1.
        ends = ((np.array([lows, highs]) - low) / (high - low)).round(9)
        as_risks = margin if is_ratio(measure) else np.where(margin == 0, 0, margin / (high - low))
    two = (between == 0).all(axis=0) & ((ends == 0) | (ends == 1)).all(axis=(0, 1))
    # Only some margins say anything about risks.
    suits = low == 0 if is_ratio(measure) else (np.abs(as_risks) < 1 - 1e-9) & (measure != "SMD")
    (x, other_x), marked = np.where(ends[1] == 1, at_high, 0), two & (suits | (margin == 0))
    return YesOrNo(marked, np.array([x, n1, other_x, n0]), as_risks, (low == 0) & (high == 1))


def _with_exact_tests(found: Compared, codes: YesOrNo) -> Compared:
    """A difference or a ratio of yes-or-no means is one of risks."""
    rows, counts = codes.marked & np.isfinite(found.statistic), codes.counts
    if not rows.any():
        return found
    others = reasons_where(~rows, "it has other values")
    exact = compare_counts(Counts(*counts[:2]), Counts(*counts[2:]), "RD", others)
    exact = counts_against(
        exact, counts, codes.margin, "RR" if found.measure == "ROM" else "RD", rows
    )
    found = found.with_test(rows, exact.tests, exact.statistic, np.inf, exact.tails)
    return replace(found, notes=without(found.notes, rows) + exact.notes)


def _at_the_margin(found: Compared, treated: Moments, control: Moments, margin: Floats) -> Moments:
    """Move the control's rows to where the treated ones would be, were the margin the effect."""
    if found.measure == "ROM":
        return control.times(np.exp(margin))
    if found.measure == "SMD":
        margin = margin * np.nan_to_num(pooled_sd(_means(treated), _means(control)))
    return control._replace(rest=control.rest + margin)


def _means(arm: Moments) -> Means:
    return Means(arm.mean, arm.sd, arm.total)


def _guard(found: Compared, treated: Moments, control: Moments, skewed: Mask) -> Compared:
    with np.errstate(invalid="ignore", divide="ignore"):
        cubes = treated.cubes / treated.total**3 - control.cubes / control.total**3
        squares = treated.squares / treated.total**2 + control.squares / control.total**2
        return guarded(found, skewed, shuffled_arms(treated, control), cubes / squares**1.5)


def compare_arms(
    y: Floats, cells: Cells, measure: str, margin: Floats, pairs: tuple[Ints, Ints] | None = None
) -> Compared:
    """``pairs`` are the treated and the control rows of each pair; there are then two arms."""
    treated, control, deviation = cells.moments(y)
    codes, against = _yes_or_no(y, cells, margin, measure), np.zeros(len(margin), dtype=bool)
    if pairs is not None:
        against = (np.bincount(cells.group[pairs[0]], minlength=len(margin)) > 0) & (margin != 0)
        if against.any() and (
            measure == "SMD" or (against & codes.marked & codes.is_zero_one).any()
        ):
            raise InputError(_NO_PAIRED_MARGIN)
        codes = codes._replace(marked=codes.marked & ~against)
    smaller, counts, binary = np.minimum(treated.total, control.total), codes.counts, codes.marked
    reasons, moved = reasons_where(smaller == 0, MISSING_ARM), control
    if measure in OF_COUNTS:
        found = compare_counts(Counts(*counts[:2]), Counts(*counts[2:]), measure, reasons)
        found = counts_against(found, counts, margin, measure)
    else:
        reasons[smaller == 1] = "an arm has one row"
        means = _means(treated), _means(control)
        found = means_against(
            compare_means(*means, measure, reasons, treated.minus(control)), *means, margin
        )
        moved = _at_the_margin(found, treated, control, margin)
        if (skewed := (treated.is_skewed | control.is_skewed) & ~binary).any():
            found = _guard(found, treated, moved, skewed)
        found = _with_exact_tests(found, codes)
    if pairs is None or not len(pairs[0]):
        return found
    one, other = pairs
    which, gain = cells.group[one], y[one] - y[other]
    sums = sum_pairs(which, deviation[one], deviation[other], gain, treated, control)
    paired = allow_for_pairs(found, sums, treated, control, binary)
    if not against.any():
        return paired
    factor = np.exp(margin)[which] if measure == "ROM" else 1.0
    sums = sum_pairs(which, deviation[one], factor * deviation[other], gain, treated, moved)
    test = allow_for_pairs(found, sums, treated, moved, binary)
    rows = against & (paired.reasons == "")
    return paired.with_test(rows, test.tests, test.statistic, test.df, test.tails)

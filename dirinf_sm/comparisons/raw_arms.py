"""Compare arms from raw rows: a cell for each arm of each group, all at once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.comparisons.arms import MISSING_ARM, by_arm, reasons_where
from dirinf_sm.comparisons.counts import Counts, compare_counts
from dirinf_sm.comparisons.margins import counts_against
from dirinf_sm.comparisons.means import Means, compare_means, means_against, pooled_sd
from dirinf_sm.comparisons.moments import Moments, moments
from dirinf_sm.comparisons.pairs import MCNEMAR, Pairs, allow_for_pairs, sum_pairs
from dirinf_sm.comparisons.skew import SHUFFLING, guarded, shuffled_arms
from dirinf_sm.comparisons.two_arms import (
    COUNT_MEASURES,
    RATIOS,
    Compared,
    sign_test_of,
)
from dirinf_sm.errors import InputError
from dirinf_sm.records.notes import without

_NO_PAIRED_MARGIN = (
    "For pairs, a margin is tested only on a difference or ratio of means, and not for a 0/1 "
    "response. Use such a measure, or leave out null=; or compute each group's estimate and "
    "interval, and give them to from_estimates with null=."
)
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


def yes_no_codes(y: Floats) -> tuple[float, float]:
    """Return the two values that fill the whole column, or else 0 and 1."""
    low, high = y.min(), y.max()
    return (low, high) if low < high and ((y == low) | (y == high)).all() else (0, 1)


def _events(y: Floats, cells: Cells, margin: Floats, measure: str) -> tuple[Floats, Mask]:
    """Return four rows of events and totals, and mark the comparisons that are of yes or no.

    That is a response of 0 and 1, such as one metric among many. With no margin, any two codes
    that fill the whole column will do.
    """
    low, high = (0, 1) if margin.any() else yes_no_codes(y)
    is_event = y == high
    is_other = ~is_event & (y != low)
    if is_other.all():
        return np.zeros((4, len(margin))), np.zeros(len(margin), dtype=bool)
    (x, other_x), (n1, n0) = cells.count(is_event), cells.count()
    # Only some margins say anything about risks.
    suits = (margin == 0) | (measure in RATIOS) | ((np.abs(margin) < 1) & (measure != "SMD"))
    return np.array([x, n1, other_x, n0]), suits & (np.add(*cells.count(is_other)) == 0)


def _with_exact_tests(found: Compared, counts: Floats, binary: Mask, margin: Floats) -> Compared:
    """A difference or a ratio of yes-or-no means is one of risks."""
    rows, measure = binary & np.isfinite(found.statistic), "RR" if found.measure == "ROM" else "RD"
    if not rows.any():
        return found
    others = reasons_where(~rows, "it has other values")
    exact = compare_counts(Counts(*counts[:2]), Counts(*counts[2:]), "RD", others)
    exact = counts_against(exact, counts, margin, measure)
    found = found.with_test(rows, exact.statistic, np.inf, exact.tails)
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


def _paired_tests(sums: Pairs, treated: Moments, control: Moments, binary: Mask) -> list[str]:
    complete = (sums.size > 0) & (sums.size == treated.total) & (sums.size == control.total)
    used = {
        "the paired t test": complete & ~binary,
        MCNEMAR: complete & binary,
        _PARTLY: (sums.size > 0) & ~complete,
    }
    return [name for name, rows in used.items() if rows.any()]


def compare_arms(
    y: Floats, cells: Cells, measure: str, margin: Floats, pairs: tuple[Ints, Ints] | None = None
) -> tuple[Compared, str]:
    """Return the comparisons, and words for their tests.

    ``pairs`` are the treated and the control rows of each pair; there are then two arms.
    """
    treated, control, deviation = cells.moments(y)
    counts, binary = _events(y, cells, margin, measure)
    smaller, skewed = np.minimum(treated.total, control.total), np.zeros_like(binary)
    reasons, moved = reasons_where(smaller == 0, MISSING_ARM), control
    if measure in COUNT_MEASURES:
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
        found = _with_exact_tests(found, counts, binary, margin)
    unpaired, tests = np.ones(len(binary), dtype=bool), []
    if pairs is not None and len(pairs[0]):
        one, other = pairs
        which, gain = cells.group[one], y[one] - y[other]
        sums = sum_pairs(which, deviation[one], deviation[other], gain, treated, control)
        paired, unpaired = allow_for_pairs(found, sums, treated, control, binary), sums.size == 0
        if (against := ~unpaired & (margin != 0)).any():
            if measure == "SMD" or (against & binary).any():
                raise InputError(_NO_PAIRED_MARGIN)
            factor = np.exp(margin)[which] if measure == "ROM" else 1.0
            sums = sum_pairs(which, deviation[one], factor * deviation[other], gain, treated, moved)
            test = allow_for_pairs(found, sums, treated, moved, binary)
            paired = paired.with_test(
                against & (paired.reasons == ""), test.statistic, test.df, test.tails
            )
        found, tests = paired, _paired_tests(sums, treated, control, binary)
    if (unpaired & ~binary).any():
        tests.append(sign_test_of(measure, margin) + f" ({SHUFFLING})" * bool(skewed.any()))
    if (unpaired & binary).any():
        tests.append(sign_test_of(measure if measure in COUNT_MEASURES else "RD", margin))
    return found, ", or ".join(tests)

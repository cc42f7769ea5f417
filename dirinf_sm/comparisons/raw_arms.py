"""Compare arms from raw rows: a cell for each arm of each group, all at once."""

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.cautions.basis import RawShape
from dirinf_sm.comparisons.arms import reasons_where
from dirinf_sm.comparisons.cells import Cells
from dirinf_sm.comparisons.margins import step_of
from dirinf_sm.comparisons.means import Means, compare_means, means_against, pooled_sd
from dirinf_sm.comparisons.moments import Moments, extremes, leaves_the_scale, steps_of_short_scales
from dirinf_sm.comparisons.pairs import PairedRows, compare_pairs
from dirinf_sm.comparisons.skew import Shuffled, guarded, shuffled_arms
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.comparisons.yes_or_no import YesOrNo, with_exact_tests
from dirinf_sm.records.effects import tails
from dirinf_sm.records.measures import OF_COUNTS
from dirinf_sm.records.wording.reasons import MISSING_ARM


def _means(arm: Moments) -> Means:
    return Means(arm.mean, arm.sd, arm.total)


def _factor(measure: str, margin: Floats) -> Floats:
    return np.exp(margin) if measure == "ROM" else np.ones(len(margin))


def _at_the_margin(measure: str, treated: Moments, control: Moments, margin: Floats) -> Moments:
    """Move the control's rows to where the treated ones would be, were the margin the effect."""
    if measure == "ROM":
        return control.times(np.exp(margin))
    if measure == "SMD":
        margin = margin * np.nan_to_num(pooled_sd(_means(treated), _means(control)))
    return control._replace(rest=control.rest + margin)


def _shuffled(
    cells: Cells, deviation: Floats, treated: Moments, moved: Moments, factor: Floats
) -> Shuffled:
    """The control's deviations were multiplied by ``factor`` when it was moved."""
    share = treated.total / (treated.total + moved.total)
    gaps = treated.minus(moved) * np.array([1 - share, -share / factor])
    a, ya = cells.distances(deviation, gaps)
    a[1] *= factor
    ya[1] *= factor**2
    return shuffled_arms(treated, moved, a, ya)


def _shape(
    treated: Moments, moved: Moments, sums: Shuffled, is_off_scale: Mask, kurtosis: Floats
) -> RawShape:
    n1, n0 = treated.total, moved.total
    cubes = treated.cubes / (n1 * n1 * n1) - moved.cubes / (n0 * n0 * n0)
    squares = treated.squares / n1**2 + moved.squares / n0**2
    return RawShape(
        outcome_skewness=(n1 * treated.skewness + n0 * moved.skewness) / (n1 + n0),
        skewness=cubes / (squares * np.sqrt(squares)),
        unlike=sums.unlike(),
        cannot_be_alike=is_off_scale,
        kurtosis=kurtosis,
    )


def _allow_for_the_sd(
    found: Compared, arms: tuple[Moments, Moments], fourths: Floats, margin: Floats, fragile: Mask
) -> tuple[Compared, Floats]:
    """Hold a margin in SDs to a t test that takes the SD's own error from the rows.

    The non-central t takes it from the normal law. Also returns the excess kurtosis.
    """
    n, squares, cubes = (
        np.array([getattr(x, y) for x in arms]) for y in ("total", "squares", "cubes")
    )
    sd, sign = pooled_sd(*map(_means, arms)), np.array([[1], [-1]])
    # A row with deviation e adds (sign e - pull e^2) / n to the difference less the margin's SDs.
    pull = margin * (n - 1) / (n.sum(axis=0) - 2) / (2 * sd)
    parts = squares - 2 * sign * pull * cubes + pull**2 * (fourths - squares**2 / n)
    t = (arms[0].minus(arms[1]) - margin * sd) / np.sqrt((parts / (n * (n - 1))).sum(axis=0))
    kurtosis = np.nan_to_num(fourths.sum(axis=0) / (squares**2 / n).sum(axis=0) - 3)
    fragile = fragile | (kurtosis > 2 * np.sqrt(24 / n.sum(axis=0)))
    rows = fragile & (margin != 0) & np.isfinite(found.statistic)
    tail = found.tail_beside(tails(t, n.sum(axis=0) - 2))
    return found.held_to(rows, tail[rows], "own kurtosis"), kurtosis


def _allow_for_steps(found: Compared, treated: Moments, moved: Moments, step: Floats) -> Compared:
    """A difference on a short scale moves in steps. A margin between two of them tilts its sign."""
    rows = (step > 0) & np.isfinite(found.statistic)
    if not rows.any():
        return found
    n1, n0 = treated.total[rows], moved.total[rows]
    se = np.sqrt(treated.sd[rows] ** 2 / n1 + moved.sd[rows] ** 2 / n0)
    z = -special.ndtri(np.minimum(*found.tails)[rows]) - step[rows] * step_of(n1, n0) / se / 2
    return found.held_to(rows, special.ndtr(-z), "steps")


def compare_arms(
    y: Floats, cells: Cells, measure: str, margin: Floats, pairs: tuple[Ints, Ints] | None = None
) -> Compared:
    """``pairs`` are the treated and the control rows of each pair; there are then two arms."""
    treated, control, deviation = cells.moments(y)
    smaller, moved = np.minimum(treated.total, control.total), control
    reasons, factor = reasons_where(smaller == 0, MISSING_ARM), _factor(measure, margin)
    if measure in OF_COUNTS:
        codes = YesOrNo.of_events(y, cells, margin)
        found = codes.compare(measure, reasons)
    else:
        ends = extremes(y, cells.cell, cells.sizes)
        codes = YesOrNo.of_values(ends, cells, margin, measure)
        reasons[smaller == 1] = "an arm has one row"
        means = _means(treated), _means(control)
        found = compare_means(*means, measure, reasons, treated.minus(control))
        found = means_against(found, *means, margin)
        moved = _at_the_margin(measure, treated, control, margin)
        step = steps_of_short_scales(y, cells.group, ends).repeat(cells.arms - 1)
        is_short = step > 0
        fragile = (treated.is_skewed | control.is_skewed | is_short) & ~codes.marked
        with np.errstate(invalid="ignore", divide="ignore"):
            sums, kurtosis = _shuffled(cells, deviation, treated, moved, factor), 0 * margin
            found = guarded(found, fragile, sums)
            if measure == "SMD" and margin.any():
                fourths = np.array(cells.count((deviation * deviation) ** 2))
                found, kurtosis = _allow_for_the_sd(
                    found, (treated, control), fourths, margin, fragile
                )
            shift = 0 * margin if measure == "ROM" else moved.rest - control.rest
            found = _allow_for_steps(
                found, treated, moved, np.where((shift != 0) & ~codes.marked, step, 0)
            )
            is_off_scale = leaves_the_scale(shift, is_short, np.minimum(*cells.by_arm(ends.low)))
            found = found.resting_on(shape=_shape(treated, moved, sums, is_off_scale, kurtosis))
        found = with_exact_tests(found, codes)
    if pairs is None or not len(pairs[0]):
        return found
    one, other = pairs
    rows = PairedRows(cells.group[one], y[one], y[other], deviation[one], deviation[other])
    return compare_pairs(found, rows, (treated, control, moved), codes, margin, factor)

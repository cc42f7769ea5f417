"""Compare ratio metrics, such as clicks per view, and adjusted means as a lift.

The delta method gives the estimate and its error. As a test it is far too bold on skewed data in
unequal arms, so the sign comes from the guarded test of a difference of means.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.cautions.basis import RawShape
from dirinf_sm.comparisons.arms import first_reason, reasons_where
from dirinf_sm.comparisons.cells import Cells
from dirinf_sm.comparisons.delta import (
    Pairs,
    Ratios,
    adjusted_ratios,
    plain_ratios,
    variance_of_difference,
)
from dirinf_sm.comparisons.means import FLAT, NO_RATIO
from dirinf_sm.comparisons.raw_arms import compare_arms
from dirinf_sm.comparisons.regressions import compare_by_regression
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.records.effects import tails
from dirinf_sm.records.wording.reasons import MISSING_ARM

_ROUNDING = 1e-11
# The arms' denominators clearly differ at so many standard errors apart.
_DIFFER = 3.5


def _with_estimates(test: Compared, ratios: Ratios, measure: str, reasons: Any) -> Compared:
    """Keep a test, and give it the estimates of these ratios. ``reasons`` come before its own."""
    reasons, se = first_reason(reasons, test.reasons), np.sqrt(ratios.variance)
    size = np.maximum(np.abs(ratios.treated), np.abs(ratios.control))
    lost = {
        "an adjusted denominator is not above zero": ~(ratios.least_denominator > 0),
        NO_RATIO: (measure == "ROM") & ~(np.minimum(ratios.treated, ratios.control) > 0),
        f"{FLAT} within the arms": ~(se > _ROUNDING * (1 if measure == "ROM" else size)),
    }
    for reason, rows in lost.items():
        reasons[rows & (reasons == "")] = reason
    estimate, se, statistic = (
        np.where(reasons == "", x, np.nan) for x in (ratios.estimate(measure), se, test.statistic)
    )
    return replace(
        test,
        measure=measure,
        estimate=estimate,
        se=se,
        statistic=statistic,
        reasons=reasons,
        # The test's other remarks are about estimates that it no longer has.
        notes=tuple(x for x in test.notes if x.id == "shuffled"),
    )


def _held_to_the_estimate(
    found: Compared, rows: Mask, margin: Floats, ratios: Ratios, key: str
) -> Compared:
    rows = rows & np.isfinite(found.statistic)
    tail = found.tail_beside(
        tails((found.estimate - margin) / np.sqrt(ratios.for_a_test), found.df)
    )
    return found.held_to(rows, tail[rows], key)


def _less_the_margin(y: Floats, x: Any, cells: Cells, measure: str, margin: Floats) -> Floats:
    """Move the treated rows to where the control's would be, were the margin the effect."""
    if not margin.any():
        return y
    own = cells.of_treated_rows(margin)
    return y / np.exp(own) if measure == "ROM" else y - own * x


@np.errstate(invalid="ignore", divide="ignore")
def compare_adjusted_lift(
    y: Floats, cells: Cells, covariates: Sequence[Any], margin: Floats
) -> Compared:
    moved = _less_the_margin(y, None, cells, "ROM", margin)
    test = compare_by_regression(moved, cells, covariates, None, "MD", 0 * margin)
    # Covariates can lift the mean of an arm without events a little above zero.
    is_empty = (np.minimum(*cells.count(y)) <= 0) & (test.reasons == "")
    ratios = adjusted_ratios(y, None, cells, covariates, "ROM")
    found = _with_estimates(test, ratios, "ROM", reasons_where(is_empty, NO_RATIO))
    return _held_to_the_estimate(found, margin != 0, margin, ratios, "delta at the margin")


def _linearised(y: Floats, x: Floats, cells: Cells) -> Floats:
    """Return y - R x, with R the ratio of both arms together."""
    common = np.nan_to_num(np.add(*cells.count(y)) / np.add(*cells.count(x)), posinf=0, neginf=0)
    left = y - common[cells.group] * x
    left[np.abs(left) <= _ROUNDING * np.abs(y)] = 0
    return left


def _errors_apart(values: Floats, cells: Cells, pairs: Pairs) -> Floats:
    means = cells.sums(values) / cells.sizes
    variance = variance_of_difference(values - means[cells.cell], np.ones(len(means)), cells, pairs)
    gap = np.subtract(*cells.by_arm(means))
    return np.where(
        np.abs(gap) > _ROUNDING * np.maximum(*cells.by_arm(means)), gap / np.sqrt(variance), 0
    )


def _over_mean_denominators(left: Floats, x: Floats, cells: Cells, groups: Mask) -> Floats:
    if not groups.any():
        return left
    means = cells.sums(x) / cells.sizes
    return left / np.where(groups.repeat(2) & (means > 0), means, 1)[cells.cell]


def _with_shape(test: Compared, **facts: Any) -> Compared:
    assert isinstance(test.basis.shape, RawShape)
    return test.resting_on(shape=test.basis.shape._replace(**facts))


def _pairs_among(pairs: Pairs, kept: Mask) -> Pairs:
    if pairs is None:
        return None
    whole, place = kept[pairs[0]] & kept[pairs[1]], np.cumsum(kept) - 1
    return place[pairs[0][whole]], place[pairs[1][whole]]


def _linearised_test(
    y: Floats, x: Floats, cells: Cells, covariates: Sequence[Any], pairs: Pairs, usable: Mask
) -> Compared:
    """``y`` has had its margin taken out. The test is given the units that are not empty.

    Those with 0 over 0 say nothing of the ratio, and hide how few and skewed the rest are.
    """
    if not (kept := (x > 0) | (y != 0) | ~usable[cells.group]).all():
        y, x, cells, pairs = y[kept], x[kept], cells.take(kept), _pairs_among(pairs, kept)
        covariates = [values[kept] for values in covariates]
    # Roots tame the skew, which would make a small arm differ by chance.
    apart = _errors_apart(np.sqrt(x), cells, pairs)
    differ = np.abs(apart) > _DIFFER
    left = _over_mean_denominators(_linearised(y, x, cells), x, cells, differ)
    if covariates:
        test = compare_by_regression(left, cells, covariates, None, "MD", np.zeros(cells.groups))
    else:
        test = compare_arms(left, cells, "MD", np.zeros(cells.groups), pairs)
    # A few rows give that score long tails, which must not decide a whole family's caution.
    test = _with_shape(test, denominators=np.nan_to_num(apart).clip(-_DIFFER, _DIFFER))
    return test.resting_on(tests={**test.tests, "rescaled": differ})


@np.errstate(invalid="ignore", divide="ignore")
def compare_ratios(
    y: Floats,
    x: Floats,
    cells: Cells,
    covariates: Sequence[Any],
    measure: str,
    margin: Floats,
    pairs: Pairs = None,
) -> Compared:
    """Compare the sum of ``y`` over that of ``x``. Each group has two arms."""
    (n1, n0), used = cells.count(), np.minimum(*cells.count(x > 0))
    reasons = reasons_where(used < 2, "an arm has under two denominators above zero")
    reasons[np.minimum(n1, n0) == 0] = MISSING_ARM
    moved = _less_the_margin(y, x, cells, measure, margin)
    test = _linearised_test(moved, x, cells, covariates, pairs, reasons == "")
    if measure == "MD" and margin.any():
        # Shuffling is exact in arms that are alike, which a shift below zero shows they cannot be.
        is_short_of_it = np.add(*cells.count(y < np.abs(margin)[cells.group] * x)) > 0
        test = _with_shape(
            test, cannot_be_alike=is_short_of_it & (np.add(*cells.count(y < 0)) == 0)
        )
    in_both = 0 if pairs is None else np.bincount(cells.group[pairs[0]], None, cells.groups)
    columns = {"n": n1 + n0 - in_both, "treated_total": n1, "control_total": n0}
    if covariates:
        ratios = adjusted_ratios(y, x, cells, covariates, measure)
        if measure == "ROM":
            reasons[(np.minimum(*cells.count(y)) <= 0) & (reasons == "")] = NO_RATIO
    else:
        ratios = plain_ratios(y, x, cells, measure, pairs)
        for arm, ratio in (("treated", ratios.treated), ("control", ratios.control)):
            columns[f"{arm}_ratio"] = np.where(np.isfinite(ratio), ratio, np.nan)
    found = _with_estimates(replace(test, columns=columns), ratios, measure, reasons)
    # That test takes R as known, which it may only if both arms have one mean denominator.
    return _held_to_the_estimate(found, found.reasons == "", margin, ratios, "ratio of sums")

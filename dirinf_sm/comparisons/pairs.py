"""Comparisons in which some or all participants are in both arms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.cautions.basis import RawShape
from dirinf_sm.comparisons.margins import paired_score_tails
from dirinf_sm.comparisons.means import ONLY_ROUNDING
from dirinf_sm.comparisons.moments import Moments, skewness
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.comparisons.yes_or_no import YesOrNo
from dirinf_sm.records.effects import normal_scores, tails
from dirinf_sm.records.measures import is_ratio
from dirinf_sm.records.notes import note, without


class PairedRows(NamedTuple):
    """For each pair: its comparison, its two values, and their deviations from the arms' means."""

    which: Ints
    y1: Floats
    y0: Floats
    e1: Floats
    e0: Floats


class Difference(NamedTuple):
    """The difference of two means, whose error allows for pairs."""

    t: Floats
    df: Floats
    variance: Floats
    # Whether that variance is only rounding.
    is_flat: Mask
    # The skewness of the pairs' differences.
    skewness: Floats


def _spread(arm: Moments) -> Floats:
    return np.sqrt(np.where(arm.total > 1, arm.total * (arm.total - 1), np.nan))


def _difference(rows: PairedRows, size: Floats, treated: Moments, control: Moments) -> Difference:
    """The estimate is a sum over three kinds of participant: in both arms, or only in one.

    With pairs alone its test is the paired t test, and with none it is Welch's.
    """

    def summed(values: Floats) -> Floats:
        return np.bincount(rows.which, values, len(size)).astype(float)

    own = rows.e1 / _spread(treated)[rows.which] - rows.e0 / _spread(control)[rows.which]
    parts = [(summed(own * own), size)]
    for arm, e in ((treated, rows.e1), (control, rows.e0)):
        alone = np.where(arm.total > size, arm.squares - summed(e * e), 0)
        parts.append((alone / _spread(arm) ** 2, arm.total - size))
    variance = np.sum([part for part, _ in parts], axis=0)
    df = variance**2 / np.sum([part**2 / np.maximum(n - 1, 1) for part, n in parts], axis=0)
    df = np.minimum(df, np.minimum(treated.total, control.total) - 1)
    level = np.maximum(np.abs(treated.mean), np.abs(control.mean))
    level = np.maximum(level, np.maximum(treated.sd, control.sd))
    return Difference(
        t=treated.minus(control) / np.sqrt(variance),
        df=np.where(treated.total + control.total == 2 * size, size - 1, df),
        variance=variance,
        is_flat=~(np.sqrt(variance * size) > ONLY_ROUNDING * level),
        skewness=skewness(size, parts[0][0], summed(own * own * own)),
    )


def _slope(measure: str, mean: Floats) -> Floats:
    if measure == "OR":
        return 1 / (mean * (1 - mean))
    return 1 / mean if measure in ("RR", "ROM") else np.ones(len(mean))


def _error(found: Compared, variance: Floats, treated: Moments, control: Moments) -> Floats:
    """Return the estimate's error, from the ``variance`` of the difference."""
    if found.measure == "MD":
        return np.sqrt(variance)
    v1, v0 = (arm.squares / _spread(arm) ** 2 for arm in (treated, control))
    # Each mean's error is magnified by the measure; the two are correlated by the pairs.
    a, b = (np.sqrt(v) * _slope(found.measure, x.mean) for v, x in ((v1, treated), (v0, control)))
    shared = (v1 + v0 - variance) / np.sqrt(v1 * v0) * a * b / (a**2 + b**2)
    shared = np.nan_to_num(shared, posinf=0, neginf=0)
    if found.measure == "SMD":
        shared *= (1 / treated.total + 1 / control.total) / found.se**2
    return found.se * np.sqrt(1 - shared)


def _mcnemar(up: Floats, down: Floats) -> tuple[Floats, tuple[Floats, Floats]]:
    """Return the normal score, and P(X > x) + P(X = x)/2 with its mirror."""
    n = (up + down).astype(np.int64)
    right, left = (
        (special.bdtrc(x - 1, n, 0.5) + special.bdtrc(x, n, 0.5)) / 2 for x in (up, down)
    )
    right, left = np.where(up == down, 0.5, [right, left])
    size = np.minimum(-special.ndtri(np.minimum(right, left)), np.abs(up - down))
    return np.sign(up - down) * size, (right, left)


def _with_tests_of_counts(
    found: Compared, rows: PairedRows, codes: YesOrNo, among: Mask
) -> tuple[Compared, Mask]:
    """Test the complete pairs of a yes or no that are ``among`` these; also mark those tested."""
    if not among.any():
        return found, among
    middle = ((codes.low + codes.high) / 2)[rows.which]
    kind = 2 * (rows.y1 < middle) + (rows.y0 < middle)
    pairs = np.bincount(4 * rows.which + kind, None, 4 * len(among)).reshape(-1, 4).T.astype(float)
    exact = among & (codes.margin == 0) & (pairs[1] + pairs[2] > 0)
    statistic, mid_p = _mcnemar(pairs[1], pairs[2])
    found = found.with_test(exact, {"mcnemar": True}, statistic, np.inf, mid_p)
    scored, sides = among & (codes.margin != 0) & (found.measure != "OR"), 0.5 + 0 * pairs[:2]
    ratio, margin = is_ratio(found.measure), codes.margin[scored]
    sides[:, scored] = paired_score_tails(
        pairs[:, scored], np.exp(margin) if ratio else margin, ratio
    )
    key = "paired ratio score" if ratio else "tango"
    return found.with_test(
        scored, {key: True}, normal_scores(*sides), np.inf, sides
    ), exact | scored


def _with_shape(found: Compared, rows: Mask, of_differences: Floats, size: Floats) -> Compared:
    shape = found.basis.shape
    if not isinstance(shape, RawShape):
        return found
    # The differences are skewed like the arm that has more spread.
    of_outcome = of_differences * np.sign(shape.unlike.round(9))
    return found.resting_on(
        shape=shape._replace(
            outcome_skewness=np.where(rows, of_outcome, shape.outcome_skewness),
            skewness=np.where(rows, of_differences / np.sqrt(size), shape.skewness),
        )
    )


@np.errstate(invalid="ignore", divide="ignore")
def compare_pairs(
    unpaired: Compared,
    rows: PairedRows,
    arms: tuple[Moments, Moments, Moments],
    codes: YesOrNo,
    margin: Floats,
    factor: Floats,
) -> Compared:
    """Correct the errors and tests of comparisons that were made as if they had no pairs.

    ``arms`` are the treated, the control, and the control moved to the margin, which multiplied
    its deviations by ``factor``.
    """
    treated, control, moved = arms
    size = np.bincount(rows.which, None, len(margin)).astype(float)
    paired = (size > 0) & ~unpaired.reasons.astype(bool)
    complete = paired & (treated.total + control.total == 2 * size)
    test = plain = _difference(rows, size, treated, control)
    if margin.any():
        test = _difference(rows._replace(e0=rows.e0 * factor[rows.which]), size, treated, moved)
    # Where every pair of a yes or no agrees, the error takes half a pair more of each kind.
    agree = complete & codes.marked & plain.is_flat & (treated.squares > 0)
    variance = np.where(agree, ((codes.high - codes.low) / (size + 2)) ** 2, plain.variance)
    se = _error(unpaired, variance, treated, control)
    # All events against none has no spread, with pairs or without; the unpaired exact test stands.
    paired &= complete | ~(plain.is_flat & codes.marked)
    se = np.where(paired & (agree | ~plain.is_flat) & (se > 0), se, unpaired.se)

    # Moving the control's rows tests a difference or a ratio of means, and no other margin.
    is_moved = (margin == 0) | (~codes.marked & (unpaired.measure != "SMD"))
    t = np.where(is_moved, test.t, (unpaired.estimate - margin) / se)
    kinds = {"paired t": complete, "partly paired": ~complete}
    found = unpaired.with_test(paired, kinds, t, test.df, tails(t, test.df))
    # Where few are paired, skew and rare events matter as they do without pairs.
    fragile = codes.marked | unpaired.tests.get("shuffling", False)
    held = paired & ((fragile & ~complete) | ~is_moved)
    found = found.held_to(held, found.tail_beside(unpaired.tails)[held], "unpaired")
    found, counted = _with_tests_of_counts(found, rows, codes, complete & codes.marked)
    # Without any spread, the unpaired test of counts still stands at a margin.
    counted |= codes.marked & (margin != 0) & (size > 1)
    flat = paired & ~counted & (plain.is_flat | test.is_flat)
    return replace(
        _with_shape(found, complete, test.skewness, size),
        se=se,
        columns=unpaired.columns | {"n": unpaired.columns["n"] - size, "pairs": size},
        t_limits=size > 0,
        is_table=unpaired.is_table & (size == 0),
        notes=without(unpaired.notes, "shuffled", complete) + note("pairs-agree", agree & ~flat),
    ).without(flat, "the differences do not vary")

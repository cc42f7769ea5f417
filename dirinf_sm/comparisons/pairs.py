"""Comparisons in which some or all participants are in both arms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.comparisons.arms import first_reason, reasons_where
from dirinf_sm.comparisons.means import ONLY_ROUNDING
from dirinf_sm.comparisons.moments import Moments, is_skewed
from dirinf_sm.comparisons.skew import held_to, shape_notes
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.records.effects import tails
from dirinf_sm.records.notes import without


class Pairs(NamedTuple):
    """For each comparison, sums over its pairs of deviations from the arms' means."""

    size: Floats
    # Of e1^2, of e0^2, and of (e1 / sqrt(n1 (n1 - 1)) - e0 / sqrt(n0 (n0 - 1))) squared and cubed.
    treated_squares: Floats
    control_squares: Floats
    squares: Floats
    cubes: Floats
    # How many pairs are higher when treated, and how many lower.
    up: Floats
    down: Floats


def _spread(arm: Moments) -> Floats:
    return np.sqrt(np.where(arm.total > 1, arm.total * (arm.total - 1), np.nan))


def sum_pairs(
    which: Ints, e1: Floats, e0: Floats, gain: Floats, treated: Moments, control: Moments
) -> Pairs:
    """``which`` numbers each pair's comparison, and ``gain`` is its difference."""
    own = e1 / _spread(treated)[which] - e0 / _spread(control)[which]
    terms = None, e1 * e1, e0 * e0, own * own, own * own * own, gain > 0, gain < 0
    return Pairs(*(np.bincount(which, x, len(treated.total)).astype(float) for x in terms))


def _mcnemar(up: Floats, down: Floats) -> tuple[Floats, tuple[Floats, Floats]]:
    """Return the normal score, and P(X > x) + P(X = x)/2 with its mirror."""
    n = (up + down).astype(np.int64)
    right, left = (
        (special.bdtrc(x - 1, n, 0.5) + special.bdtrc(x, n, 0.5)) / 2 for x in (up, down)
    )
    right, left = np.where(up == down, 0.5, [right, left])
    size = np.minimum(-special.ndtri(np.minimum(right, left)), np.abs(up - down))
    return np.sign(up - down) * size, (right, left)


def allow_for_pairs(
    found: Compared, pairs: Pairs, treated: Moments, control: Moments, binary: Mask
) -> Compared:
    """Correct the errors and tests of comparisons that were made as if they had no pairs.

    The estimate is a sum over three kinds of participant: in both arms, or only in one. With
    pairs alone its test is the paired t test, and with none it is Welch's.
    """
    paired = (pairs.size > 0) & ~found.reasons.astype(bool)
    complete = paired & (pairs.size == treated.total) & (pairs.size == control.total)
    with np.errstate(invalid="ignore", divide="ignore"):
        v1, v0 = (arm.squares / _spread(arm) ** 2 for arm in (treated, control))
        parts = [(pairs.squares, pairs.size)] + [
            (
                np.where(arm.total > pairs.size, arm.squares - squares, 0) / _spread(arm) ** 2,
                arm.total - pairs.size,
            )
            for arm, squares in ((treated, pairs.treated_squares), (control, pairs.control_squares))
        ]
        variance = np.sum([part for part, _ in parts], axis=0)
        df = variance**2 / np.sum([part**2 / np.maximum(n - 1, 1) for part, n in parts], axis=0)
        df = np.where(
            complete, pairs.size - 1, np.minimum(df, np.minimum(treated.total, control.total) - 1)
        )
        t = treated.minus(control) / np.sqrt(variance)
        # Each mean's error is magnified by the measure; the two are correlated by the pairs.
        a, b = (
            np.sqrt(v) * _slope(found.measure, arm.mean)
            for v, arm in ((v1, treated), (v0, control))
        )
        shared = np.nan_to_num(
            (v1 + v0 - variance) / np.sqrt(v1 * v0) * a * b / (a**2 + b**2), posinf=0, neginf=0
        )
        if found.measure == "SMD":
            shared *= (1 / treated.total + 1 / control.total) / found.se**2
        se = np.sqrt(variance) if found.measure == "MD" else found.se * np.sqrt(1 - shared)
        skewness = pairs.cubes / variance**1.5
    size = np.maximum(np.abs(treated.mean), np.abs(control.mean))
    exact = complete & binary & (pairs.up + pairs.down > 0)
    flat = paired & ~exact & ~(np.sqrt(variance * pairs.size) > ONLY_ROUNDING * size)
    # All events against none has no spread, with pairs or without; the unpaired exact test stands.
    separated = flat & binary & ~complete
    paired, flat = paired & ~separated, flat & ~separated
    tests = {"paired t": complete, "partly paired": ~complete}
    new = found.with_test(paired, tests, t, df, tails(t, df))
    # Where few are paired, skew and rare events matter as they do without pairs.
    partly = np.flatnonzero(paired & ~complete)
    agree = np.where(np.sign(found.statistic) == np.sign(t), np.minimum(*found.tails), 0.5)
    fragile = (binary | treated.is_skewed | control.is_skewed)[partly]
    new = held_to(new, partly[fragile], agree[partly[fragile]])
    if exact.any():
        score, mid_p = _mcnemar(pairs.up, pairs.down)
        new = new.with_test(exact, {"mcnemar": True}, score, np.inf, mid_p)
    skewed = complete & ~binary & ~flat & is_skewed(pairs.size, pairs.squares, pairs.cubes)
    return replace(
        new,
        estimate=np.where(flat, np.nan, found.estimate),
        se=np.where(flat, np.nan, np.where(paired & (se > 0), se, found.se)),
        statistic=np.where(flat, np.nan, new.statistic),
        columns=found.columns | {"n": found.columns["n"] - pairs.size, "pairs": pairs.size},
        reasons=first_reason(found.reasons, reasons_where(flat, "the differences do not vary")),
        t_limits=pairs.size > 0,
        is_table=found.is_table & (pairs.size == 0),
        notes=without(found.notes, complete | flat) + shape_notes(skewed, skewness),
    )


def _slope(measure: str, mean: Floats) -> Floats:
    if measure == "OR":
        return 1 / (mean * (1 - mean))
    return 1 / mean if measure in ("RR", "ROM") else np.ones(len(mean))

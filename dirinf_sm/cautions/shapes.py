"""When skew or long tails spoil a test of means. ``rows`` are those that get the test."""

from typing import Any

import numpy as np

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.cautions.basis import Differences, RawShape, Residuals, Summaries
from dirinf_sm.cautions.small_samples import TINY
from dirinf_sm.records.notes import Notes, scoped, strained
from dirinf_sm.records.scopes import Entries, strain

# The excess for each unit of an estimate's squared skewness: with each arm's own variance, with a
# sandwich, and with a pooled variance; and for each unit of its excess kurtosis, with the last.
_OWN, _ROBUST, _POOLED, _HEAVY = 2.0, 10.0, 0.5, 0.25
# The same for the skewness that a fit's estimate could have in unlike arms.
_IF_UNLIKE = 1.0
# The same for tails shorter than the normal's, which lengthen those of a t statistic.
_SHORT_TAILS = 1.2
# The excess of partitioning at a margin, for an estimate's step in standard errors.
_OF_A_STEP = 0.3
# Skewness that points one way throughout a family shifts every statistic, and that adds up faster.
_SHIFT = 0.7
# The excess of a guarded test in unlike arms, for the outcome's squared skewness over n.
_GUARDED = 1.5
# The same for 1/n, in tiny arms even without skew.
_OF_TINY_ARMS = 0.3
# The normal scores that show arms to be unlike: one way throughout, and either way.
_ONE_WAY, _EITHER_WAY = 2.6, 3.0
# Under this many rows in a family's smaller arms, skew of this many errors is enough to doubt.
_TO_TELL_SHAPES, _SOME_SKEW = 250, 0.7
# Under this many pairs in all, a family can hide their skew; and the excess of that, for 1/n.
_TO_SEE_SKEW, _OF_FEW_PAIRS = 100, 0.6
# The skewness that scores near a ceiling can have, and the excess kurtosis of an exponential
# outcome, without their means and SDs showing it.
_UNSEEN_SKEWNESS, _UNSEEN_KURTOSIS = 2.0, 6.0
# The excess of a margin in SDs, for its square times the excess kurtosis.
_OF_THE_SD = 0.15
# In fewer studies, one whose SD passes its mean is too erratic to show which way the skew points.
# In more, that takes the family's average.
_FEW = 10
# A log-normal outcome's mean exceeds that of its quartiles by this times SD^2 / mean.
_MISSED = 0.34
# The skewness that paired differences can have unseen.
_OF_DIFFERENCES = 4.0
# How far rounding to two decimals moves a proportion's SD.
_ROUNDED = 0.02


def tilt(sizes: Floats) -> Floats:
    """Return the skewness of a difference of two means, if the outcome's is 1."""
    return (sizes[1] - sizes[0]) / np.sqrt(sizes.prod(axis=0) * sizes.sum(axis=0))


def _shift(at: Entries, skewness: Floats) -> Floats:
    return _SHIFT * skewness * np.sign(at.family_sum(skewness).round(12))


def _seem_to_differ(at: Entries, statistic: Floats, count: Floats) -> Mask:
    """Whether the statistics are a standard error larger than chance, on a side or in all."""
    above, below = (at.family_sum(np.maximum(x * statistic, 0) ** 2) for x in (1, -1))
    on_a_side = (np.maximum(above, below) - count / 2) / np.sqrt(1.25 * count)
    return np.maximum(on_a_side, (above + below - count) / np.sqrt(2 * count)) > 1


def _show_a_difference(at: Entries, scores: Floats, count: Floats) -> Mask:
    one_way = np.abs(at.family_sum(scores)) / np.sqrt(count)
    either_way = at.family_sum(scores**2 - 1) / np.sqrt(2 * count)
    return (one_way > _ONE_WAY) | (either_way > _EITHER_WAY)


def _unlike_arms(
    at: Entries,
    outcome: Floats,
    noise: Floats,
    smaller: Floats,
    skewness: Floats,
    unlike: Floats,
    denominators: Floats,
    cannot_be_alike: Mask,
    statistic: Floats,
) -> Mask:
    """Shuffling is exact in arms that are alike, so skew matters only where they may not be."""
    count = at.family_sum(np.ones(len(unlike)))
    shown = _show_a_difference(at, unlike, count) | _show_a_difference(at, denominators, count)
    skew, error = np.abs(at.family_sum(outcome)), np.sqrt(at.family_sum(noise))
    # So few rows cannot tell another shape from another mean.
    too_few = at.family_sum(smaller) < _TO_TELL_SHAPES
    in_doubt = too_few & (skew > _SOME_SKEW * error) & _seem_to_differ(at, statistic, count)
    # A few rows say little of their skewness, so each takes the family's, as far as it allows.
    least, most = (np.abs(outcome) + x * np.sqrt(noise) for x in (-2, 2))
    likely = np.clip((skew + error) / count, least, most)
    excess = _GUARDED * likely**2 / smaller + _shift(at, skewness)
    excess += np.where(shown & (smaller <= TINY), _OF_TINY_ARMS / smaller, 0)
    return strain(at, np.where(shown | in_doubt | cannot_be_alike, excess, 0))


def of_raw_rows(
    shape: RawShape, sizes: Floats, standardised: Any, statistic: Any, rows: Mask
) -> Notes:
    figures = {
        "outcome": shape.outcome_skewness,
        "noise": 6 / sizes.sum(axis=0),
        "smaller": sizes.min(axis=0),
        "skewness": np.nan_to_num(shape.skewness),
        "unlike": shape.unlike,
        "denominators": shape.denominators,
        "cannot_be_alike": shape.cannot_be_alike,
        "statistic": np.nan_to_num(statistic),
    }
    of_the_sd = np.where(rows, _OF_THE_SD * standardised**2 * shape.kurtosis, 0)
    return (
        *scoped("unlike-arms", _unlike_arms, rows & ~np.isnan(shape.unlike), **figures),
        *strained("sd-of-long-tails", of_the_sd),
    )


def _few_pairs(at: Entries, pairs: Floats, statistic: Floats) -> Mask:
    """A few pairs mislead most when they miss a long tail, and then they show no skew."""
    count = at.family_sum(np.ones(len(pairs)))
    in_doubt = (at.family_sum(pairs) < _TO_SEE_SKEW) & _seem_to_differ(at, statistic, count)
    return strain(at, np.where(in_doubt, _OF_FEW_PAIRS / pairs, 0))


def of_pairs(shape: RawShape, sizes: Floats, statistic: Any, rows: Mask) -> Notes:
    figures = {"pairs": sizes.min(axis=0), "statistic": np.nan_to_num(statistic)}
    return scoped("few-pairs", _few_pairs, rows & ~np.isnan(shape.unlike), **figures)


def _hidden_skew(
    at: Entries, possible: Mask, variation: Floats, tilt: Floats, shown: Floats
) -> Mask:
    """An outcome is taken to be never negative if most of the family's studies allow that."""
    is_positive = at.family_sum(2.0 * possible - 1) > 0
    variation, shown = variation * is_positive, shown * is_positive
    # A gamma law has skewness 2 SD / mean, and a log-normal one more than 3 SD / mean.
    of_sizes = _OWN * (np.maximum(_UNSEEN_SKEWNESS, 3 * variation) * tilt) ** 2
    # The SDs of a skewed outcome differ much by chance, but not all one way.
    size = at.size[at.family]
    one_way = at.family_sum(shown) ** 2 > np.sqrt(size) / 2 * at.family_sum(shown**2)
    of_spreads = np.where(one_way, _OWN * shown**2 + _shift(at, shown), 0)
    cannot_tell = np.where(size < _FEW, variation, at.family_sum(variation) / size) > 1
    of_spreads = np.where(cannot_tell & ~one_way, _OWN * shown**2, of_spreads)
    return strain(at, np.maximum(of_sizes, of_spreads))


def _are_mostly_ones(arms: Summaries, sizes: Floats) -> Mask:
    """The mean of a 0/1 outcome fixes its SD, but for rounding."""
    mean, sd = arms.mean, arms.sd
    fixed = np.sqrt(mean * (1 - mean) * sizes / (sizes - 1))
    return (np.abs(sd - fixed) < _ROUNDED).all(axis=0) & (mean.mean(axis=0) > 0.5)


def of_summaries(
    arms: Summaries, sizes: Floats, standardised: Any, rows: Mask, is_one_arm: bool = False
) -> Notes:
    """Means and SDs hide skew. An SD near the mean of values that cannot be negative shows it."""
    people = sizes if arms.people is None else arms.people
    is_mirrored = _are_mostly_ones(arms, people)
    mean, sd = np.where(is_mirrored, 1 - arms.mean, arms.mean), arms.sd
    # Of values that cannot be negative, the SD is at most sqrt(n) times the mean.
    possible = (sd <= 1.01 * mean * np.sqrt(people)).all(axis=0)
    variation = np.where(possible, np.nan_to_num(sd / mean), 0)
    cubes = np.where(is_mirrored, -3, 3) * variation * sd**3 / sizes**2
    variance = (sd**2 / sizes).sum(axis=0)
    variance = variance if arms.variance is None else np.minimum(variance, arms.variance)
    figures = {
        "possible": possible,
        "variation": variation.max(axis=0),
        "tilt": tilt(sizes),
        "shown": np.nan_to_num((cubes[0] - cubes[1]) / variance**1.5),
    }
    of_the_sd = np.where(rows, _OF_THE_SD * standardised**2 * _UNSEEN_KURTOSIS, 0)
    return (
        *scoped("skewed-changes" if is_one_arm else "hidden-skew", _hidden_skew, rows, **figures),
        *strained("sd-of-unseen-tails", of_the_sd),
    )


def _skew_past_quartiles(at: Entries, shift: Floats) -> Mask:
    return strain(at, shift**2 + _shift(at, shift))


def of_quartiles(arms: Summaries, sizes: Floats, rows: Mask) -> Notes:
    """Quartiles miss a long tail, so their mean is biased. That cancels only in like arms."""
    if arms.from_quartiles is None:
        return ()
    mean, sd = arms.mean.mean(axis=0), arms.sd
    variation = np.where(arms.mean.min(axis=0) > 0, np.minimum(sd / mean, 1), 0)
    bias = _MISSED * variation * sd * arms.from_quartiles
    shift = np.nan_to_num((bias[0] - bias[1]) / np.sqrt((sd**2 / sizes).sum(axis=0)))
    return scoped("skew-past-quartiles", _skew_past_quartiles, rows, shift=shift)


def of_differences(shape: Differences, rows: Mask) -> Notes:
    return strained(
        "unseen-differences", np.where(rows, _OWN * _OF_DIFFERENCES**2 / shape.pairs, 0)
    )


def of_one_arm(standardised: Any, rows: Mask) -> Notes:
    """A skewed sample's mean and SD move together, and no second arm cancels that."""
    return strained(
        "sd-of-unseen-tails", np.where(rows, _UNSEEN_SKEWNESS * np.abs(standardised), 0)
    )


def _among_steps(at: Entries, step: Floats, margin: Floats) -> Mask:
    """The step nearest a margin falls wholly to one side of it, which partitioning adds up."""
    return strain(at, np.where(margin != 0, _OF_A_STEP * step, 0))


def of_residuals(shape: Residuals, pooled: Mask, robust: Mask) -> Notes:
    if_pooled = _POOLED * shape.skewness**2 + _HEAVY * shape.kurtosis
    excess = np.select([pooled, robust], [if_pooled, _ROBUST * shape.skewness**2])
    # Equal arms cancel skew only if they are alike, and no shuffling test stands behind a fit.
    excess = np.where(pooled | robust, np.fmax(excess, _IF_UNLIKE * shape.if_unlike), 0)
    has_steps = (pooled | robust) & (shape.step > 0)
    return (
        *strained("skewed-residuals", excess),
        *strained("short-tails", np.where(pooled, _SHORT_TAILS * shape.short_tails, 0)),
        *scoped("margin-among-steps", _among_steps, has_steps, step=shape.step, margin=0.0),
    )

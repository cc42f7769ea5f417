"""When a test takes the wrong spread. ``rows`` are those that get the test."""

import numpy as np
import pandas as pd
from scipy import special

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.cautions.basis import Dispersion, PooledArms, PooledEffects, Summaries
from dirinf_sm.cautions.small_samples import TINY
from dirinf_sm.records.notes import Notes, scoped, strained
from dirinf_sm.records.scopes import Entries, strain

# In standard errors: a one-sided 95% limit, and the evidence that is asked of very small arms and
# of a variance that is too small throughout.
_NOT_RULED_OUT, _SHOWN, _SUGGESTED = 1.645, -2.0, -0.5
# In tiny arms, a squared log ratio of variances inflates Welch's test by this over the size.
_PER_LOG_RATIO = 0.15
# A variance this many times the pooled one takes a 5% test past 7%.
_NOISIER = 1.2
# The chance that some effect of a family stands out, although all vary alike.
_IN_ALL = 0.1


def of_pooled_arms(arms: PooledArms, rows: Mask) -> Notes:
    tilt, relative, df = arms
    # Few rows often understate a variance, and so its uncertainty.
    noise = 2 * (tilt * np.maximum(relative, 1)) ** 2 / np.where(df > 0, df, 1)
    excess = np.where(rows, (tilt * relative).sum(axis=1), np.nan)
    return strained("pooled-over-unequal-arms", excess, noise.sum(axis=1), _NOT_RULED_OUT)


def _stands_out(relative: Floats, df: Floats) -> Mask:
    """Mark the effects whose own rows vary more than chance allows.

    Small ones get most of the level, since they barely move the common variance.
    """
    level = _IN_ALL / df / np.nansum(1 / df)
    return special.chdtrc(df, df * relative) < level


def _noisier(at: Entries, own: Floats, alone: Mask, excess: Floats, noise: Floats) -> Mask:
    return alone | (strain(at, excess, noise, _SUGGESTED) & (own > 1))


def of_pooled_effects(effects: PooledEffects, rows: Mask) -> Notes:
    """Even with equal arms, some effects may be noisier than others.

    All may be noisier than the pool, too: a shared control is in every effect, but pooled once.
    """
    rows = rows & (effects.relative > 0)
    relative, df = effects.relative[rows], effects.df[rows]
    if len(df) < 2:
        return ()
    bartlett = (df * (relative - 1 - np.log(relative)) / (1 + 1 / (3 * df))).sum()
    is_shown = special.chdtrc(len(df), bartlett) < 0.05
    noisy = np.zeros(len(rows), dtype=bool)
    noisy[rows] = (is_shown | _stands_out(relative, df)) & (relative > _NOISIER)
    # The others share their mean excess, so its noise does not average out.
    others = np.where(noisy[rows], 1, relative)
    common = {"excess": others.mean() - 1, "noise": effects.noise * len(df)}
    return scoped("unequal-variances", _noisier, rows, own=effects.relative, alone=noisy, **common)


def _overdispersed(at: Entries, ratio: Floats, noise: Floats) -> Mask:
    return strain(at, ratio - 1, noise, _SUGGESTED)


def of_dispersion(found: Dispersion, rows: Mask) -> Notes:
    # The effects of one fit share this estimate, so its noise does not average out.
    noise = found.noise * np.count_nonzero(rows)
    own, df = (np.where(rows, x, np.nan) for x in (found.own, found.own_df))
    ratio = np.where(_stands_out(own, df), np.fmax(own, found.ratio), found.ratio)
    return scoped("overdispersion", _overdispersed, rows, ratio=ratio, noise=noise)


def of_tiny_arms(arms: Summaries, sizes: Floats, rows: Mask) -> Notes:
    """Welch's test is a little bold in tiny arms whose spreads differ.

    One ratio of SDs is mostly chance there, so the family's ratios are weighed together. An SD of
    0 shows ties, and says little of the spread.
    """
    rows = rows & (sizes.min(axis=0) <= TINY) & (arms.sd.min(axis=0) > 0)
    (excess, noise), (mean, variance) = np.zeros((2, len(rows))), np.zeros((2, rows.sum()))
    for sign, n in zip((1, -1), sizes[:, rows], strict=True):
        # Few sizes occur, and the special functions are slow.
        which, distinct = pd.factorize(n)
        half = (distinct - 1) / 2
        mean += sign * (special.digamma(half) - np.log(half))[which]
        variance += special.polygamma(1, half)[which]
    ratio = np.clip(2 * np.log(arms.sd[0, rows] / arms.sd[1, rows]) - mean, -6, 6)
    weight = _PER_LOG_RATIO / sizes.min(axis=0)[rows]
    excess[rows], noise[rows] = weight * (ratio**2 - variance), 3 * (weight * variance) ** 2
    return strained("tiny-arms", excess, noise, _SHOWN)

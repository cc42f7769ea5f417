"""What a variance that is pooled over cells rests on."""

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.cautions.basis import Basis, PooledArms, PooledEffects, Residuals
from dirinf_sm.comparisons.moments import (
    beyond_chance,
    coarse_step,
    short_of_normal,
    skewness_and_kurtosis,
)


def _shares(parts: Floats) -> Floats:
    return parts / parts.sum(axis=-1, keepdims=True)


def pooled_effects(
    share: Floats, relative: Floats, df: Floats, kurtosis: float, mismatch: float
) -> PooledEffects:
    """Arrays have a row for each effect, and a column for each arm.

    ``mismatch`` sums over rows the square of their mean share in the effects less that in the pool.
    """
    of_a_row = 2 + max(kurtosis, 0)
    # Satterthwaite's degrees of freedom. Long tails make a variance less steady.
    parts = _shares(share * np.nanmean(relative, axis=0))
    steadiness = 2 / of_a_row / (parts**2 / np.maximum(df, 1)).sum(axis=1)
    return PooledEffects((share * relative).sum(axis=1), steadiness, of_a_row * mismatch)


def _shape(
    skewness: float, kurtosis: float, step: float, counts: Floats, weights: Floats
) -> Residuals:
    """A pooled variance takes every cell to have one shape, so that is judged on all of them."""
    second, third, fourth = (np.maximum(counts, 1) ** (1.0 - k) @ weights.T**k for k in (2, 3, 4))
    # Outliers in an estimate's own rows inflate the variance too, which tames them.
    elsewhere = 1 - counts @ (weights != 0).T / counts.sum()
    heavy = kurtosis * fourth / second**2 * elsewhere
    if_unlike = beyond_chance(skewness, counts.sum()) * fourth / second**2
    df = counts.sum() - np.count_nonzero(counts)
    short = short_of_normal(kurtosis, df) * fourth / second**2 * (1 - elsewhere)
    return Residuals(
        (skewness * third / second**1.5).ravel(),
        heavy.ravel(),
        if_unlike.ravel(),
        short.ravel(),
        (step * np.sqrt(fourth) / second).ravel(),
    )


@np.errstate(invalid="ignore", divide="ignore")
def basis_of_cells(
    y: Floats,
    residuals: Floats,
    squares: Floats,
    counts: Floats,
    weights: Floats,
    tested: np.ndarray,
) -> Basis:
    """``squares`` and ``counts`` have a row for each subgroup. ``weights`` are contrasts."""
    skewness, kurtosis = skewness_and_kurtosis(residuals)
    df = np.maximum(counts - 1, 0)
    relative = np.where(df > 0, squares / df / (squares.sum() / df.sum()), 1.0)
    relative, df = (x.repeat(len(weights), axis=0) for x in (relative, df))
    share = _shares(np.where(weights != 0, weights**2 / counts[:, None], 0)).reshape(df.shape)
    if counts.shape[1] == 1:
        # Lone means are pooled with each other.
        tilt = 1 - counts / counts.mean()
    else:
        pooled = (_shares(counts) - 1 / counts.shape[1]).repeat(len(weights), axis=0)
        tilt = share - np.tile(_shares(weights**2), (len(counts), 1)) - pooled
    # The contrasts of a subgroup share its cells, so their noise does not average out.
    by_arm = PooledArms(tilt.round(12), relative, np.maximum(df, 1) / len(weights))
    used = np.nan_to_num(share).reshape(len(counts), len(weights), -1).sum(axis=1)
    own_df = df[:: len(weights)]
    mismatch = ((used / used.sum() - own_df / own_df.sum()) ** 2 / np.maximum(own_df, 1)).sum()
    return Basis(
        tests={"pooled t": tested},
        sizes=None,
        spreads=(by_arm, pooled_effects(share, relative, df, kurtosis, mismatch)),
        shape=_shape(skewness, kurtosis, coarse_step(y) / np.std(residuals), counts, weights),
        events=None,
        support=(),
        standardised=0.0,
    )

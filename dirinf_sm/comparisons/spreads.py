"""When unequal spreads take a t test's error rate past what is tolerated."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from dirinf_sm._typing import Floats
from dirinf_sm.records.notes import Notes, note, strained

# A one-sided 95% limit, and the evidence that is asked of very small arms.
_NOT_RULED_OUT, _SHOWN = 1.645, -2.0
# Up to this size, a squared log ratio of variances inflates Welch's test by this over the size.
_TINY, _PER_LOG_RATIO = 8, 0.15


def unequal_arm_notes(tilt: Floats, relative: Floats, df: Floats) -> Notes:
    """Judge a pooled variance by the design. Arrays have a row for each effect, a column by arm.

    ``tilt`` is an arm's share in the estimate's variance, less its share in the pooled one: 0
    for equal arms. ``relative`` is its own variance over the pooled one, on ``df``.
    """
    # Few rows often understate a variance, and so its uncertainty.
    noise = 2 * (tilt * np.maximum(relative, 1)) ** 2 / np.where(df > 0, df, 1)
    return strained(
        "pooled-over-unequal-arms", (tilt * relative).sum(axis=1), noise.sum(axis=1), _NOT_RULED_OUT
    )


def _shares(parts: Floats) -> Floats:
    return parts / parts.sum(axis=-1, keepdims=True)


def _own_variances(squares: Floats, counts: Floats, weights: Floats) -> tuple[Floats, ...]:
    """Return, with a row for each effect: each cell's share in it, relative variance and df."""
    df = np.maximum(counts - 1, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        relative = np.where(df > 0, squares / df / (squares.sum() / df.sum()), 1.0)
        share = _shares(np.where(weights != 0, weights**2 / counts[:, None], 0))
    each = (x.repeat(len(weights), axis=0) for x in (relative, df))
    return share.reshape(-1, counts.shape[1]), *each


def pooled_cell_notes(squares: Floats, counts: Floats, weights: Floats) -> Notes:
    """Judge a variance pooled over cells: a row for each subgroup. ``weights`` are contrasts."""
    share, relative, df = _own_variances(squares, counts, weights)
    if counts.shape[1] == 1:
        # Lone means are pooled with each other.
        tilt = 1 - counts / counts.mean()
    else:
        with np.errstate(invalid="ignore"):
            pooled = (_shares(counts) - 1 / counts.shape[1]).repeat(len(weights), axis=0)
        tilt = share - np.tile(_shares(weights**2), (len(counts), 1)) - pooled
    # The contrasts of a subgroup share its cells, so their noise does not average out.
    notes = unequal_arm_notes(tilt.round(12), relative, np.maximum(df, 1) / len(weights))
    return notes + unequal_effect_notes(squares, counts, weights)


def unequal_effect_notes(squares: Floats, counts: Floats, weights: Floats) -> Notes:
    """Even with equal arms, some effects may be noisier than others."""
    share, relative, df = _own_variances(squares, counts, weights)
    # Each t statistic's true variance, and Satterthwaite's degrees of freedom for it.
    spread = (share * relative).sum(axis=1)
    known = spread > 0
    if np.count_nonzero(known) < 2:
        return ()
    parts = _shares(share[known] * relative[known].mean(axis=0))
    spread, df = spread[known], 1 / (parts**2 / np.maximum(df[known], 1)).sum(axis=1)
    bartlett = (df * (spread - 1 - np.log(spread)) / (1 + 1 / (3 * df))).sum()
    alone = 2 * special.ndtr(-1.96 / np.sqrt(spread.max()))
    return note("unequal-variances", special.chdtrc(len(df), bartlett) < 0.05 and alone > 0.065)


def tiny_arm_notes(treated: Any, control: Any) -> Notes:
    """Welch's test is a little bold in tiny arms whose spreads differ.

    One ratio of SDs is mostly chance there, so the family's ratios are weighed together.
    """
    (_, s1, n1), (_, s0, n0) = treated, control
    rows = np.flatnonzero((np.minimum(n1, n0) <= _TINY) & (np.minimum(n1, n0) > 1))
    excess, noise = np.zeros((2, len(n1)))
    # Few sizes occur, and the special functions are slow.
    mean, variance = np.zeros((2, len(rows)))
    for sign, n in ((1, n1[rows]), (-1, n0[rows])):
        which, sizes = pd.factorize(n)
        half = (sizes - 1) / 2
        mean += sign * (special.digamma(half) - np.log(half))[which]
        variance += special.polygamma(1, half)[which]
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = np.clip(2 * np.log(s1[rows] / s0[rows]) - mean, -6, 6)
    weight = _PER_LOG_RATIO / np.minimum(n1, n0)[rows]
    excess[rows], noise[rows] = weight * (ratio**2 - variance), 3 * (weight * variance) ** 2
    return strained("tiny-arms", excess, noise, _SHOWN)

"""Where large-sample p-values stop being good enough.

A small fault in each p-value grows with the family, so each limit grows with the number
of effects. The limits are where the measured error rate passes about 6.5% at alpha = 0.05;
tests/studies/caution_limits.py measures them.
"""

from math import ceil, sqrt

import numpy as np
from scipy.special import chdtrc, ndtr

from dirinf_sm._typing import Floats
from dirinf_sm.notes import Notes, caution

# For one effect. "Corrected" errors allow for leverage, or are used with t tests.
ROBUST_ROWS, CORRECTED_ROWS = 36, 12
CLUSTERS, CORRECTED_CLUSTERS = 27, 12
OWN_DF, EVENTS = 25, 5
_TOLERATED, _CRITICAL = 0.065, 1.645


def needed(for_one: int, n_effects: int) -> int:
    """Return the rows, clusters or degrees of freedom that each of so many effects needs."""
    return ceil(for_one * sqrt(n_effects))


def shared_df_needed(n_effects: int) -> int:
    """Return the degrees of freedom that z tests on one shared variance estimate need."""
    return 20 + 10 * n_effects


def unequal_variance_notes(squares: Floats, counts: Floats, weights: Floats | None) -> Notes:
    """Warn if the cells' own variances show that pooling them overstates the evidence.

    The arrays have a row for each subgroup; ``weights`` are contrasts of its cells.
    """
    df, filled = np.maximum(counts - 1, 0), squares > 0
    if np.count_nonzero(filled) < 2:
        return ()
    pooled = squares.sum() / df.sum()
    relative = np.where(filled, squares / np.maximum(df, 1) / pooled, 1.0)
    if _bartlett(squares[filled], df[filled]) > 0.05:
        return ()
    parts = np.eye(counts.shape[1]) if weights is None else weights**2
    shares = 1 / np.maximum(counts, 1)
    # Each t statistic's true variance. The largest decides the error rate for that effect
    # alone, and their mean decides it for the whole family.
    spread = ((relative * shares) @ parts.T / (shares @ parts.T)).ravel()
    alone = 2 * ndtr(-1.96 / np.sqrt(spread.max()))
    m = len(spread)
    together = ndtr((spread.sum() - m - _CRITICAL * sqrt(2 * m)) / sqrt(2 * spread @ spread))
    return caution(
        "the groups' variances differ (Bartlett's test, p < 0.05), so pooling them may "
        "overstate the evidence; from_groups gives each group its own variance.",
        max(alone, together) > _TOLERATED,
    )


def _bartlett(squares: Floats, df: Floats) -> float:
    statistic = df @ np.log(squares.sum() / df.sum() / (squares / df))
    statistic /= 1 + ((1 / df).sum() - 1 / df.sum()) / (3 * (len(df) - 1))
    return float(chdtrc(len(df) - 1, statistic))

"""Where large-sample p-values stop being good enough.

A small fault in each p-value grows with the family, so each limit grows with the number
of effects. The limits are where the measured error rate passes about 6.5% at alpha = 0.05;
tests/studies/caution_limits.py measures them.
"""

from typing import Any

import numpy as np

# For one effect. "Corrected" errors allow for leverage, or are used with t tests.
ROBUST_ROWS, CORRECTED_ROWS = 36, 12
CLUSTERS, CORRECTED_CLUSTERS = 27, 12
OWN_DF, EVENTS = 25, 5
# The effective size of an arm, for survival rates without the correction.
ARCSINE_SIZE = 60
# Up to this size, Welch's test is a little bold in arms whose spreads differ.
TINY = 8


def enough_for(have: Any, for_one: int) -> Any:
    """Return how many effects so many rows, clusters or degrees of freedom suffice for.

    Each of m effects needs ``for_one`` times sqrt(m), rounded up.
    """
    return (np.floor(have + 1e-9) / for_one) ** 2 if for_one else np.inf


def shared_df_enough_for(df: float) -> float:
    """m z tests on one shared variance estimate need 20 + 10 m degrees of freedom."""
    return (df - 20) / 10


def arcsine_enough_for(have: Any, limit: int) -> Any:
    """Return how many survival comparisons may go uncorrected with so many events or patients.

    Past 10 of them, the ``limit`` grows in proportion.
    """
    whole = np.floor(have + 1e-9)
    return np.where(whole < limit, 0, 10 * whole / limit)

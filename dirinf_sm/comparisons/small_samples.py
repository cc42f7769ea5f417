"""Where large-sample p-values stop being good enough.

A small fault in each p-value grows with the family, so each limit grows with the number
of effects. The limits are where the measured error rate passes about 6.5% at alpha = 0.05;
tests/studies/caution_limits.py measures them.
"""

from math import ceil, sqrt

# For one effect. "Corrected" errors allow for leverage, or are used with t tests.
ROBUST_ROWS, CORRECTED_ROWS = 36, 12
CLUSTERS, CORRECTED_CLUSTERS = 27, 12
OWN_DF, EVENTS = 25, 5


def needed(for_one: int, n_effects: int) -> int:
    """Return the rows, clusters or degrees of freedom that each of so many effects needs."""
    return ceil(for_one * sqrt(n_effects))


def shared_df_needed(n_effects: int) -> int:
    """Return the degrees of freedom that z tests on one shared variance estimate need."""
    return 20 + 10 * n_effects

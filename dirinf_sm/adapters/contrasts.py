"""The covariance of linear combinations of independent estimates."""

from typing import Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.effects import MAX_DENSE

TOO_DENSE = (
    f"The correlation of more than {MAX_DENSE:,} effects is not computed, so their "
    "dependence is treated as unknown."
)


def within_subgroups(
    weights: Floats, variance: Floats
) -> tuple[Floats, dict[str, Any], tuple[str, ...]]:
    """Apply the same contrasts in each subgroup; ``variance`` has a row for each.

    Returns standard errors, the dependence arguments of ``wald_effects``, and notes.
    """
    se = np.sqrt(variance @ (weights**2).T).ravel()
    if (np.count_nonzero(weights, axis=0) <= 1).all():
        return se, {}, ()
    if len(se) > MAX_DENSE:
        return se, {"dependence_known": False}, (TOO_DENSE,)
    from scipy.linalg import block_diag

    return se, {"cov": block_diag(*((weights * row) @ weights.T for row in variance))}, ()


def against_control(n_arms: int, control: int) -> Floats:
    """Return the weights of each other arm minus the control."""
    weights = np.delete(np.eye(n_arms), control, axis=0)
    weights[:, control] = -1
    return weights

"""The covariance of linear combinations of independent estimates."""

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.records.dependence import MAX_DENSE, Joint
from dirinf_sm.records.notes import Notes, note


def within_subgroups(
    weights: Floats, variance: Floats, shared_variance: bool = False
) -> tuple[Floats, Joint, Notes]:
    """Apply the same contrasts in each subgroup; ``variance`` has a row for each.

    Returns standard errors, their joint law, and notes. A contrast that draws on a cell
    whose variance is NaN has no error.
    """
    empty, variance = np.isnan(variance), np.nan_to_num(variance)
    lost = (empty @ (weights != 0).T).ravel()
    se = np.where(lost, np.nan, np.sqrt(variance @ (weights**2).T).ravel())
    if (np.count_nonzero(weights, axis=0) <= 1).all():
        return se, Joint(shared_variance=shared_variance), ()
    if len(se) > MAX_DENSE:
        blocks = np.arange(len(variance)).repeat(len(weights))
        return se, Joint.from_blocks(blocks, shared_variance), note("too-dense")
    from scipy.linalg import block_diag

    cov = block_diag(*((weights * row) @ weights.T for row in variance))
    cov[lost, lost] = np.nan
    return se, Joint.from_covariance(cov, shared_variance), ()


def against_control(n_arms: int, control: int) -> Floats:
    """Return the weights of each other arm minus the control."""
    weights = np.delete(np.eye(n_arms), control, axis=0)
    weights[:, control] = -1
    return weights

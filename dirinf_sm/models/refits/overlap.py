"""How the estimates of subgroups that share patients or clusters depend on each other."""

from collections.abc import Iterable
from itertools import compress

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.models.refits.factors import Level
from dirinf_sm.models.refits.refitter import Refit, Refitter
from dirinf_sm.records.dependence import UNKNOWN, Joint


def side_by_side(parts: list[Floats | None], width: int) -> Floats:
    """Stack influences, each of ``width`` columns. One that is not known is 0."""
    size = max((len(x) for x in parts if x is not None), default=1)
    blocks = (np.zeros((size, width)) if x is None else x.reshape(size, width) for x in parts)
    return np.hstack(list(blocks))


def from_influence(moves: Floats, se: Floats) -> Floats:
    """Correlate estimates by the cosine of their influence vectors; each keeps its own error."""
    moves = np.where(np.isnan(se), 0, moves)
    lengths = np.linalg.norm(moves, axis=0)
    scaled = moves * np.where(lengths > 0, se / np.maximum(lengths, 1e-300), 0)
    # A tiny subgroup whose rows all lie on its fit has no influence, but still has its error.
    return scaled.T @ scaled + np.diag(np.where(lengths > 0, 0, np.nan_to_num(se) ** 2))


def joint_from(moves: Floats) -> Joint:
    return Joint.from_covariance(from_influence(moves, np.ones(moves.shape[1])))


def _overlap(levels: list[Level], ways: Iterable[Ints]) -> bool:
    members = (np.concatenate([np.unique(units[x.rows]) for x in levels]) for units in ways)
    return any(len(np.unique(x)) < len(x) for x in members)


def covariance(
    refitter: Refitter, levels: list[Level], refits: list[Refit], se: Floats
) -> tuple[Floats, Joint, Floats | None]:
    """Return the covariance within each factor, NaN where it is unknown, and the joint law.

    Also return the influences, if those can be trusted for a correlation.
    """
    from scipy.linalg import block_diag

    fit, linked = refitter.model.fit, None
    if refitter.has_influence:
        moves = side_by_side([r.influence for r in refits], len(refitter.own))
        linked = from_influence(moves, se)
        if refitter.model.profile.correlates:
            return linked, Joint.from_covariance(linked), np.where(np.isnan(se), 0, moves)
    usable = ~np.isnan(se)
    cov = np.where(np.outer(usable, usable), block_diag(*(np.nan_to_num(r.cov) for r in refits)), 0)
    ways = fit.errors.clusters or (np.arange(fit.n_rows),)
    if refitter.strata is not None:
        ways = (pd.factorize(np.asarray(refitter.strata))[0],)
    if not _overlap(levels, ways):
        return cov, Joint.from_covariance(cov), None
    for name in dict.fromkeys(level.factor for level in levels):
        own = [level.factor == name for level in levels]
        if _overlap(list(compress(levels, own)), fit.errors.clusters):
            block = np.ix_(*[np.repeat(own, len(refitter.own))] * 2)
            cov[block] = np.nan if linked is None else linked[block]
    return cov, UNKNOWN, None


def shared_df(refitter: Refitter, levels: list[Level]) -> float:
    """Return the degrees of freedom of a factor's covariance; finite if it shares clusters."""
    clusters = refitter.clusters
    if clusters is None or not _overlap(levels, [clusters]):
        return np.inf
    rows = np.concatenate([level.rows for level in levels])
    return len(np.unique(clusters[rows])) - len(refitter.own) - 1

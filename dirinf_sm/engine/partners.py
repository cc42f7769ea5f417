"""Bound the sets of a node by giving each effect its best partners. It is tight for small sets.

For any t > 0 the SD is at most (variance + t^2) / 2t. That makes s'x - critical * SD at least a
sum of costs, one for each effect of the set and one for each ordered pair of them.
"""

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.engine.nodes import Nodes, Quota, cheapest, open_blocks
from dirinf_sm.engine.prices import Bound, filling_prices
from dirinf_sm.engine.weighted_sums import WeightedSums


def partnered(test: WeightedSums, nodes: Nodes, critical: Floats, quota: Quota) -> Bound:
    """Bound s'x - critical * SD in nodes that have a choice."""
    t = test.statistics(cheapest(-nodes.point, nodes, quota))[1]
    rate, linked = (critical / (2 * t))[:, None], nodes.inside @ test.cov
    fixed = ((test.scores - rate * linked) * nodes.inside).sum(axis=1) - rate[:, 0] * t**2
    own = test.scores - rate * (2 * linked + np.diag(test.cov))

    # Each effect passes half of its cost to its partners, so that a dear one is a poor partner.
    partners = nodes.places - 1
    passed = own / (2 * np.maximum(partners, 1))[:, None]
    cost = own - partners[:, None] * passed
    for rows, effects, cov in open_blocks(nodes.open, test.cov):
        pairs, turn = passed[rows, effects][:, None, :] - rate[rows] * cov, np.arange(cov.shape[1])
        pairs[:, turn, turn] = np.inf
        pairs.sort(axis=2)
        cost[rows, effects] += np.einsum("ijk,ik->ij", pairs[:, :, :-1], turn[:-1] < partners[rows])

    # Over so small a width, the shares are whole and pick the cheapest effects.
    prices = filling_prices(cost, np.full(cost.shape, 1e-4), nodes, quota)
    return prices.bound(fixed - test.reserve(nodes, critical, t), cost, nodes, quota)

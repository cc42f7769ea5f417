"""Bound a linear cost over the sets of a node, by Lagrange multipliers for its size and quota.

Any price, and any bonus that is not negative, gives a valid bound.
"""

from typing import NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.engine.nodes import Nodes, Quota


class Bound(NamedTuple):
    """Each set of a node costs at least ``margin``, plus the size of each ``penalty`` it incurs.

    It incurs a positive one by holding that open effect, and a negative one by lacking it.
    """

    margin: Floats
    penalty: Floats


class Prices(NamedTuple):
    """What a node pays for a place, and what more for a wanted effect."""

    place: Floats
    bonus: Floats

    def by_effect(self, quota: Quota) -> Floats:
        return self.place[:, None] + self.bonus[:, None] * quota.wanted

    def bound(self, fixed: Floats, cost: Floats, nodes: Nodes, quota: Quota) -> Bound:
        """Bound ``fixed`` plus the ``cost`` of the open effects that a set adds."""
        penalty = (cost - self.by_effect(quota)) * nodes.open
        paid = self.place * nodes.places + self.bonus * quota.least
        margin = fixed + paid + np.minimum(penalty, 0).sum(axis=1)
        rounding = 1e-12 * (np.abs(fixed) + np.abs(paid) + np.abs(penalty).sum(axis=1))
        return Bound(margin - rounding, penalty)


def shares(cost: Floats, width: Floats, price: Floats) -> Floats:
    """Return each effect's share, which falls from 1 to 0 over ``width`` as cost passes price."""
    return np.clip(0.5 + (price - cost) / width, 0, 1)


def _filling(cost: Floats, width: Floats, among: Mask, places: Ints) -> Floats:
    """Return the price at which the shares of some effects add up to ``places``."""
    # Their total is piecewise linear in the price, with two corners for each effect.
    rows, corners = np.arange(len(cost)), np.hstack([cost - width / 2, cost + width / 2])
    order = np.argsort(corners, axis=1) + corners.shape[1] * rows[:, None]
    corners, rate = corners.take(order), among / width
    slopes = np.cumsum(np.hstack([rate, -rate]).take(order), axis=1)[:, :-1]
    totals = np.cumsum(slopes * np.diff(corners, axis=1), axis=1)
    piece = (totals[:, :-1] < places[:, None]).sum(axis=1)
    back = (totals[rows, piece] - places) / np.maximum(slopes[rows, piece], 1e-100)
    return np.clip(corners[rows, piece + 1] - back, corners[rows, piece], corners[rows, piece + 1])


def filling_prices(cost: Floats, width: Floats, nodes: Nodes, quota: Quota) -> Prices:
    """Return the prices at which the `shares` of open effects fill the places and the quota."""
    places, wanted = nodes.places, nodes.open & quota.wanted
    price, bonus = _filling(cost, width, nodes.open, places), np.zeros(len(cost))
    short = (shares(cost, width, price[:, None]) * wanted).sum(axis=1) < quota.least - 1e-6
    if short.any():
        cost, width, least = cost[short], width[short], quota.least[short]
        price[short] = _filling(cost, width, (nodes.open & ~wanted)[short], places[short] - least)
        bonus[short] = np.maximum(_filling(cost, width, wanted[short], least) - price[short], 0)
    return Prices(price, bonus)

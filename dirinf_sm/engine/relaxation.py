"""Bound the sets of a node by letting them hold fractions of effects. It is tight for large sets.

Write a set as a vector x of 0s and 1s, so that T = s'x / sqrt(x'Cx). A node's ``point`` y is a
fractional set of its size. Its ``curvature`` d has e'Ce <= sum of d e^2, for every exchange e of
open effects that sums to 0. So x'Cx <= y'Cy + 2 y'C(x - y) + sum of d (x - y)^2, which is linear
in x because x^2 = x. Any such y and d give a valid bound; the rest is to make it a tight one.
"""

import numpy as np

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.engine.nodes import Nodes, Quota, open_blocks
from dirinf_sm.engine.prices import Bound, filling_prices, shares
from dirinf_sm.engine.weighted_sums import WeightedSums

_STEPS = 3


def doubt(point: Floats) -> Floats:
    """The bound overstates the variance at ``point`` by this, times the curvature."""
    return np.abs(point * (1 - point))


def _of_exchanges(cov: Floats, shape: Floats) -> Floats:
    """Return matrices whose top eigenvalue is the most of e'Ce / sum of shape e^2 in exchanges."""
    share = 1 / shape / (1 / shape).sum(axis=1, keepdims=True)
    # Centre the rows and the columns, which changes e'Ce for no such e.
    mean = np.einsum("ijk,ik->ij", cov, share)
    mean -= (mean * share).sum(axis=1, keepdims=True) / 2
    scaled, scale = cov - mean[:, :, None], shape**-0.5
    scaled -= mean[:, None, :]
    scaled *= scale[:, :, None]
    scaled *= scale[:, None, :]
    return scaled


def _reshaped(cov: Floats, shape: Floats, point: Floats) -> Floats:
    """Move curvature to the effects that weigh in the top eigenvectors, and are in little doubt.

    At the best shape the two are in proportion. The constants only affect speed.
    """
    fourth_power = np.linalg.matrix_power(_of_exchanges(cov, shape), 4)
    weight = np.einsum("ijk,ijk->ij", fourth_power, fourth_power) + 1e-100
    ratio = weight / shape / (doubt(point) + 0.03)
    return shape * np.maximum(ratio / ratio.mean(axis=1, keepdims=True), 0.01) ** 0.15


def curvature(test: WeightedSums, open: Mask, point: Floats, start: Floats) -> Floats:
    """Return a valid curvature for each row of ``open``, from any positive ``start``."""
    found = start.copy()
    for rows, effects, cov in open_blocks(open, test.cov):
        shape = _reshaped(cov, start[rows, effects], point[rows, effects])
        least = shape * np.linalg.eigvalsh(_of_exchanges(cov, shape))[:, -1:]
        # A little more covers rounding, and leaves something to divide by.
        found[rows, effects] = np.maximum(least, 0) * (1 + 1e-9) + 1e-4
    return found


def _of_size(fractions: Floats, nodes: Nodes) -> Floats:
    """Return the point that has these open fractions, less any error in their total."""
    error = ((fractions * nodes.open).sum(axis=1) - nodes.places) / nodes.open.sum(axis=1)
    return np.where(nodes.open, fractions - error[:, None], nodes.inside)


def relaxed(
    test: WeightedSums, nodes: Nodes, critical: Floats, quota: Quota
) -> tuple[Bound, Floats]:
    """Bound s'x - critical * SD in nodes that have a choice; and return their new points."""
    point = np.where(nodes.open, nodes.point, nodes.inside)
    # Descend on s'y - critical * sqrt(y'Cy + sum of d y (1 - y)), whose tangents are the bounds.
    for step in range(_STEPS + 1):
        linked = point @ test.cov
        variance = (point * (linked + nodes.curvature * (1 - point))).sum(axis=1)
        t = np.sqrt(np.maximum(variance, 1e-6))
        rate = (critical / (2 * t))[:, None]
        cost, width = test.scores - 2 * rate * linked, 2 * rate * nodes.curvature
        prices = filling_prices(cost, width, nodes, quota)
        if step < _STEPS:
            point = _of_size(shares(cost, width, prices.by_effect(quota)), nodes)

    # The variance is at most constant + slopes'x, and the SD at most (variance + t^2) / 2t.
    bent = nodes.curvature * nodes.open
    constant = (point * (bent * point - linked)).sum(axis=1)
    slopes = 2 * linked + bent * (1 - 2 * point)
    cost = test.scores - rate * slopes
    fixed = (cost * nodes.inside).sum(axis=1) - rate[:, 0] * (constant + t**2)
    return prices.bound(fixed - test.reserve(nodes, critical, t), cost, nodes, quota), point

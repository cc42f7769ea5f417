"""The law of a score of yes-or-no outcomes, in a fit whose errors rest on its residuals.

Those vanish in an arm without events, or in pairs that agree. The variance that the null
hypothesis implies does not.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.models.scores.record import Law, Score, Tested, share

_EDGE = 1e-10


class Risks(NamedTuple):
    """For each row: its outcome, and its mean without the treatment's own effect."""

    y: Floats
    mean: Floats
    # How the mean moves with the linear predictor, and the score with the outcome.
    slope: Floats
    coefficient: Floats
    weights: Floats


def _likeliest(risks: Risks, tested: Tested, link: Any) -> Floats:
    """A Gaussian or Poisson fit can put risks near an end, or past it, against the evidence.

    Each arm's are moved to the likeliest level that the margin allows.
    """
    shifts, arm = np.unique(tested.shift, return_inverse=True)
    weights = risks.weights * tested.is_compared
    events, total, fitted = (np.bincount(arm, weights * x) for x in (risks.y, 1, risks.mean))
    low, high = np.sort(link(np.array([_EDGE, 1 - _EDGE]))) - shifts[[0, -1]]
    for _ in range(45):
        level = (low + high) / 2
        risk = np.clip(link.inverse(level + shifts), _EDGE, 1 - _EDGE)
        pull = (events - total * risk) / (risk * (1 - risk)) @ link.inverse_deriv(level + shifts)
        low, high = (level, high) if pull > 0 else (low, level)
    return risks.mean + (risk - share(fitted, total))[arm]


def _for_sampling(risks: Risks, score: Score, tested: Tested) -> float:
    """Return the factor for weights that go with the outcome, as in a case-cohort study."""
    weights = risks.weights * tested.is_compared
    squares, risk = weights**2 / np.maximum(score.copies, 1), np.average(risks.y, weights=weights)
    return float(np.average((risks.y - risk) ** 2, weights=squares) / (risk * (1 - risk)))


def _unseen_disagreement(risks: Risks, score: Score, tested: Tested, each: Floats) -> float:
    """Return the variance that a margin implies within clusters, in so far as they do not show it.

    If risks differ by d, at least that share of pairs must disagree.
    """
    counts = np.bincount(score.units, score.copies)
    within = each - share(np.bincount(score.units, score.copies * each), counts)[score.units]
    gap = np.minimum(np.abs(risks.slope) * np.ptp(tested.shift), 0.5)
    unseen = np.clip(-score.terms.sum() / (score.information * tested.margin), 0, 1)
    return float(unseen * (score.copies * within**2 * gap * (1 - gap)).sum() / 2)


def with_law_of_risks(
    score: Score, risks: Risks, tested: Tested, link: Any, leverage: Floats
) -> Score:
    """``link`` is None if the fit was binomial, and so has found the likeliest risks itself."""
    risk = _likeliest(risks, tested, link) if tested.margin and link is not None else risks.mean
    risk, copies = np.clip(risk, 0, 1), np.maximum(score.copies, 1)
    # What one patient's event adds to the score.
    each = risks.coefficient / copies
    variance, factor = (
        each**2 * score.copies * risk * (1 - risk),
        _for_sampling(risks, score, tested),
    )
    law = Law(
        factor * (variance / (1 - leverage / copies).clip(0.1)).sum(),
        factor**1.5 * (variance * each * (1 - 2 * risk)).sum(),
    )
    unseen = _unseen_disagreement(risks, score, tested, each) if tested.margin else 0.0
    return replace(score, law=law, unseen=unseen)

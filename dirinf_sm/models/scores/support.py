"""What a score test rests on, for the cautions."""

import numpy as np

from dirinf_sm._typing import Ints, Mask
from dirinf_sm.cautions.basis import Basis, Dispersion, Events, RawShape
from dirinf_sm.comparisons.moments import skewness
from dirinf_sm.comparisons.skew import Shuffled
from dirinf_sm.models.record import Outcome
from dirinf_sm.models.scores.record import Score


def _shape(score: Score, compared: Mask) -> RawShape:
    rows = compared & (score.variances > 0)
    root = np.sqrt(score.variances[rows])
    x, y = score.a[rows] * root, score.residuals[rows] / root
    x, y = x - x.mean(), y - y.mean()
    size, rest = np.abs(y), y - x * (x @ y) / (x @ x)
    sums = len(x), x @ y, x @ x, x**2 @ x, y @ y, y**2 @ y, size.sum(), x @ size, y @ size
    of_outcome = skewness(len(x), np.array([rest @ rest]), np.array([rest**2 @ rest]))
    return RawShape(
        of_outcome,
        of_outcome * (x**2 @ x) / (x @ x) ** 1.5,
        Shuffled(*np.array(sums)[:, None]).unlike(),
        np.array([score.leaves_the_scale]),
        np.zeros(1),
    )


def basis_of(
    test: str, score: Score, sides: Mask, outcome: Outcome, rows: Ints, spread: Dispersion | None
) -> Basis:
    """``sides`` marks the treated, then the controls, among these ``rows`` of the fit."""
    patients = np.ones(len(rows)) if outcome.patients is None else outcome.patients[rows]
    counts = outcome.events if outcome.counts is None else outcome.counts
    tests, events = {test: np.array([True])}, None
    if counts is not None:
        events = Events((sides @ counts[rows])[:, None], outcome.counted)
        tests["score of events"] = tests[test]
    # The mean of a yes or no fixes its shape, and Cox's model has only the order of the times.
    has_shape = test != "model score" and outcome.events is None
    return Basis(
        tests=tests,
        sizes=(sides @ patients)[:, None],
        spreads=() if spread is None else (spread,),
        shape=_shape(score, sides[0] | sides[1]) if has_shape else None,
        events=events,
        support=(),
        standardised=0.0,
    )

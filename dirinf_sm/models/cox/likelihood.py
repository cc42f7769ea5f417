"""Cox's partial likelihood, with each row's score residual.

Neither library's residuals will do. lifelines ignores late entry and ties. PHReg ignores
Efron's method, and gives NaN to anyone censored before the first event.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.models.design import centred
from dirinf_sm.models.sandwich import inverse

_MAX_STEPS, _SETTLED = 40, 1e-10


@dataclass(frozen=True, kw_only=True, eq=False)
class CoxData:
    """Each row is at risk after ``entry``, up to and including ``time``."""

    design: Floats
    time: Floats
    event: Mask
    entry: Floats
    stratum: Ints
    weight: Floats
    offset: Floats
    efron: bool

    def take(self, rows: Ints) -> "CoxData":
        arrays = {name: a[rows] for name, a in vars(self).items() if name != "efron"}
        return replace(self, **arrays)


class Likelihood(NamedTuple):
    log_likelihood: float
    # A row for each patient, times their weight. The columns add up to the score.
    scores: Floats
    information: Floats


def _totals(where: Ints, values: Floats, size: int) -> Floats:
    return np.column_stack([np.bincount(where, column, size) for column in values.T])


def _one_stratum(data: CoxData, params: Floats) -> Likelihood:
    x, dead = data.design - data.design.mean(axis=0), np.flatnonzero(data.event)
    linear = x @ params + data.offset
    linear -= linear.max()
    risk = data.weight * np.exp(linear)
    # Column 0 carries the risk, and the others the risk times each covariate.
    carried = risk[:, None] * np.column_stack([np.ones(len(x)), x])

    # A row is at risk at the event times numbered first, ..., last - 1.
    times, when, ties = np.unique(data.time[dead], return_inverse=True, return_counts=True)
    first, last = (np.searchsorted(times, t, side="right") for t in (data.entry, data.time))
    changes = _totals(last, carried, len(times) + 1) - _totals(first, carried, len(times) + 1)
    at_risk = np.cumsum(changes[::-1], axis=0)[::-1][1:]

    # Efron takes tied deaths in turn, with 0, 1/d, 2/d, ... of their risk already gone.
    gone = np.zeros(len(dead))
    if data.efron:
        order = np.argsort(when, kind="stable")
        gone[order] = (np.arange(len(dead)) - (np.cumsum(ties) - ties)[when[order]]) / ties[
            when[order]
        ]
    left = at_risk[when] - gone[:, None] * _totals(when, carried[dead], len(times))[when]
    mean = left[:, 1:] / left[:, :1]
    share = (np.bincount(when, data.weight[dead]) / ties)[when]
    steps = (share / left[:, 0])[:, None] * np.column_stack([np.ones(len(dead)), mean])

    # The hazard that each row was exposed to, and that hazard times the covariates' means.
    running = np.cumsum(_totals(when + 1, steps, len(times) + 1), axis=0)
    exposure = running[last] - running[first]
    exposure[dead] -= _totals(when, gone[:, None] * steps, len(times))[when]
    scores = -risk[:, None] * (x * exposure[:, :1] - exposure[:, 1:])
    expected = (_totals(when, mean, len(times)) / ties[:, None])[when]
    scores[dead] += data.weight[dead, None] * (x[dead] - expected)
    return Likelihood(
        float(data.weight[dead] @ linear[dead] - share @ np.log(left[:, 0])),
        scores,
        (x.T * (risk * exposure[:, 0])) @ x - (mean.T * share) @ mean,
    )


def partial_likelihood(data: CoxData, params: Floats) -> Likelihood:
    total, scores = 0.0, np.zeros(data.design.shape)
    information = np.zeros((len(params), len(params)))
    order = np.argsort(data.stratum, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(data.stratum[order])) + 1):
        if data.event[rows].any():
            part = _one_stratum(data.take(rows), params)
            total, information = total + part.log_likelihood, information + part.information
            scores[rows] = part.scores
    return Likelihood(total, scores, information)


def maximise(data: CoxData) -> tuple[Floats, Likelihood]:
    """Fit by Newton's method. Under separation it stops far out, with almost no information."""
    params = np.zeros(data.design.shape[1])
    best = partial_likelihood(data, params)
    spread = np.abs(centred(data.design)).max(axis=0)
    for _ in range(_MAX_STEPS):
        step = inverse(best.information) @ best.scores.sum(axis=0)
        if not step @ best.scores.sum(axis=0) > _SETTLED:
            break
        # A long step can overshoot into overflow.
        step /= max(1.0, float(np.abs(step) @ spread) / 10)
        for _ in range(20):
            trial = partial_likelihood(data, params + step)
            if trial.log_likelihood >= best.log_likelihood - _SETTLED:
                params, best = params + step, trial
                break
            step /= 2
    return params, best

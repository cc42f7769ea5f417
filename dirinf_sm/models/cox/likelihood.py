"""Cox's partial likelihood, with each row's score residual.

Neither library's residuals will do. lifelines ignores late entry and ties. PHReg ignores
Efron's method, and gives NaN to anyone censored before the first event.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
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
        arrays = {x.name: getattr(self, x.name)[rows] for x in fields(self) if x.name != "efron"}
        return replace(self, **arrays)

    @cached_property
    def strata(self) -> list[tuple[Ints, "CoxData", "RiskSets"]]:
        """The rows, data and risk sets of each stratum that has events. Every step needs them."""
        order = np.argsort(self.stratum, kind="stable")
        each = np.split(order, np.flatnonzero(np.diff(self.stratum[order])) + 1)
        parts = ((rows, self.take(rows)) for rows in each if self.event[rows].any())
        return [(rows, part, RiskSets(part)) for rows, part in parts]


class Likelihood(NamedTuple):
    log_likelihood: float
    # A row for each patient, times their weight. The columns add up to the score.
    scores: Floats
    information: Floats


def _totals(where: Ints, values: Floats, size: int) -> Floats:
    return np.column_stack([np.bincount(where, column, size) for column in values.T])


class RiskSets:
    """Who is at risk at each event of one stratum."""

    def __init__(self, data: CoxData) -> None:
        self.dead = np.flatnonzero(data.event)
        times, when, ties = np.unique(data.time[self.dead], return_inverse=True, return_counts=True)
        self.when, self.ties = when, ties
        # A row is at risk at the event times numbered first, ..., last - 1.
        self.first, self.last = (
            np.searchsorted(times, t, "right") for t in (data.entry, data.time)
        )
        # Efron takes tied deaths in turn, with 0, 1/d, 2/d, ... of their risk already gone.
        self.gone = np.zeros((len(when), 1))
        if data.efron:
            order = np.argsort(when, kind="stable")
            before = np.arange(len(when)) - (np.cumsum(ties) - ties)[when[order]]
            self.gone[order, 0] = before / ties[when[order]]
        # The mean weight of the deaths that each is tied with.
        self.share = (np.bincount(when, data.weight[self.dead]) / ties)[when]

    def over_ties(self, values: Floats) -> Floats:
        """Give each death the sum over those at its time."""
        return _totals(self.when, values, len(self.ties))[self.when]

    def sums(self, values: Floats) -> Floats:
        """Add the rows' values up over those at risk at each death."""
        size = len(self.ties) + 1
        changes = _totals(self.last, values, size) - _totals(self.first, values, size)
        at_risk = np.cumsum(changes[::-1], axis=0)[::-1][1:]
        return at_risk[self.when] - self.gone * self.over_ties(values[self.dead])

    def exposure(self, steps: Floats) -> Floats:
        """Add the deaths' steps up over those at which each row was at risk."""
        running = np.cumsum(_totals(self.when + 1, steps, len(self.ties) + 1), axis=0)
        exposure = running[self.last] - running[self.first]
        exposure[self.dead] -= self.over_ties(self.gone * steps)
        return exposure


def _one_stratum(data: CoxData, sets: RiskSets, params: Floats) -> Likelihood:
    x, dead, share = data.design - data.design.mean(axis=0), sets.dead, sets.share
    linear = x @ params + data.offset
    linear -= linear.max()
    risk = data.weight * np.exp(linear)
    # Column 0 carries the risk, and the others the risk times each covariate.
    left = sets.sums(risk[:, None] * np.column_stack([np.ones(len(x)), x]))
    mean = left[:, 1:] / left[:, :1]
    steps = (share / left[:, 0])[:, None] * np.column_stack([np.ones(len(dead)), mean])

    # The hazard that each row was exposed to, and that hazard times the covariates' means.
    exposure = sets.exposure(steps)
    scores = -risk[:, None] * (x * exposure[:, :1] - exposure[:, 1:])
    expected = sets.over_ties(mean) / sets.ties[sets.when, None]
    scores[dead] += data.weight[dead, None] * (x[dead] - expected)
    return Likelihood(
        float(data.weight[dead] @ linear[dead] - share @ np.log(left[:, 0])),
        scores,
        (x.T * (risk * exposure[:, 0])) @ x - (mean.T * share) @ mean,
    )


def partial_likelihood(data: CoxData, params: Floats) -> Likelihood:
    total, scores = 0.0, np.zeros(data.design.shape)
    information = np.zeros((len(params), len(params)))
    for rows, own, sets in data.strata:
        part = _one_stratum(own, sets, params)
        total, information = total + part.log_likelihood, information + part.information
        scores[rows] = part.scores
    return Likelihood(total, scores, information)


def maximise(data: CoxData, fixed: int = 0) -> tuple[Floats, Likelihood]:
    """Fit by Newton's method, with the last ``fixed`` coefficients at 0.

    Under separation it stops far out, with almost no information.
    """
    params, free = np.zeros(data.design.shape[1]), slice(data.design.shape[1] - fixed)
    best = partial_likelihood(data, params)
    spread = np.abs(centred(data.design)).max(axis=0)
    for _ in range(_MAX_STEPS):
        step, score = np.zeros(len(params)), best.scores.sum(axis=0)
        step[free] = inverse(best.information[free, free]) @ score[free]
        if not step @ score > _SETTLED:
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

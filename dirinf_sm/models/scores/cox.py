"""Cox's model without the treatment."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.errors import NotEstimableError
from dirinf_sm.models.cox.cox_fit import CoxModel
from dirinf_sm.models.cox.likelihood import CoxData, maximise
from dirinf_sm.models.scores.record import Law, Score, Tested, absorbed, share, units_of, whitener
from dirinf_sm.records.wording.reasons import NO_EVENTS


def _over_risk_sets(data: CoxData, params: Floats, a: Floats) -> tuple[Floats, float]:
    """Return each row's expected events, and the sum of a's third moments about its means."""
    expected, third = np.zeros(len(a)), 0.0
    for rows, own, sets in data.strata:
        x, linear = a[rows] - a[rows].mean(), own.offset + own.design @ params
        risk = own.weight * np.exp(linear - linear.max())
        sums = sets.sums(risk[:, None] * np.vander(x, 4, increasing=True))
        m1, m2, m3 = (sums[:, 1:] / sums[:, :1]).T
        third += sets.share @ (m3 - 3 * m1 * m2 + 2 * m1**2 * m1)
        expected[rows] = risk * sets.exposure((sets.share / sums[:, 0])[:, None])[:, 0]
    return np.maximum(expected, 0), third


def _within_strata(columns: Floats, strata: Ints, weights: Floats) -> Floats:
    totals = np.bincount(strata, weights)
    means = [share(np.bincount(strata, weights * x), totals) for x in columns.T]
    return columns - np.transpose(means)[strata]


def _as_counts(design: Floats, strata: Ints, weights: Floats, units: Ints) -> tuple[Floats, Floats]:
    """Return a and the leverages of the Poisson model that has the same expected events.

    The treatment is the last column of ``design``.
    """
    centred = _within_strata(design, strata, weights)
    others, tested = centred[:, :-1], centred[:, -1]
    basis = others @ whitener((others.T * weights) @ others)
    a = tested - basis @ ((weights * tested) @ basis)
    taken = absorbed(units, (weights * a)[:, None] * basis)
    # Each stratum's baseline takes its part too.
    cell, cells = pd.factorize(units * (strata.max() + 1) + strata)
    unit, stratum = np.divmod(cells, strata.max() + 1)
    by_cell = share(np.bincount(cell, weights * a) ** 2, np.bincount(strata, weights)[stratum])
    return a, share(taken + np.bincount(unit, by_cell), np.bincount(units, weights * a**2))


@dataclass(frozen=True, eq=False)
class NullCox:
    model: CoxModel

    @property
    def trusts_its_variance(self) -> bool:
        return not self.model.robust

    def score(self, rows: Ints, others: Floats, tested: Tested) -> Score:
        data, robust = self.model.data.take(rows), self.model.robust
        if not data.event[tested.is_compared].any():
            raise NotEstimableError("There are no events.", NO_EVENTS)
        design = np.column_stack([others, tested.column])
        data = replace(data, design=design, offset=data.offset + tested.shift)
        params, (_, scores, information) = maximise(data, fixed=1)
        to_unit = whitener(information[:-1, :-1])
        contrast = np.append(-to_unit @ (to_unit.T @ information[:-1, -1]), 1)
        variance, terms = contrast @ information @ contrast, scores @ contrast
        expected, third = _over_risk_sets(data, params, design @ contrast)
        units = units_of(self.model.clusters, rows)
        # Only robust errors need more than the risk sets give.
        a, leverage = design @ contrast, np.zeros(len(rows))
        if robust:
            a, leverage = _as_counts(design, pd.factorize(data.stratum)[0], expected, units)
        # With robust errors a weight says how much a row counts, and not how many there are.
        copies = np.ones(len(rows)) if robust else data.weight
        sampling, n = data.weight / copies, copies.sum()
        correction = n / max(n - 2 - 1.5 * others.shape[1], 1)
        second, cubed = (np.average(sampling**k, weights=expected * a**2 + 1e-300) for k in (1, 2))
        # Weights may go with the outcome, as in a case-cohort study.
        factor = float(sampling @ (data.weight * data.event) / (sampling @ expected))
        return Score(
            terms=terms,
            information=variance,
            a=a,
            residuals=data.weight * data.event - expected,
            weights=expected,
            variances=expected * sampling,
            copies=copies,
            units=units,
            leverage=leverage,
            law=Law(variance * second * factor * correction, third * cubed * factor**1.5),
            influence=terms,
        )

    def dispersion(self, rows: Ints, design: Floats) -> None:
        return None

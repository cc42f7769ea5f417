"""Compare two arms from their events and their time at risk."""

from typing import NamedTuple

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats
from dirinf_sm.cautions.basis import Basis, Events
from dirinf_sm.comparisons.arms import reasons_where
from dirinf_sm.comparisons.margins import binomial_chance, skewed_tails
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.records.effects import normal_scores
from dirinf_sm.records.notes import note


class Rates(NamedTuple):
    events: Floats
    time: Floats


def _mid_p(own: Floats, other: Floats, share: Floats) -> Floats:
    """Return P(X > own) + P(X = own)/2, where X is binomial in all the events."""
    above = np.where(other > 0, special.betainc(own + 1, other, share), 0)
    return above + binomial_chance(own, own + other, share) / 2


def _score_tails(a: Floats, c: Floats, share: Floats) -> Floats:
    sd = np.sqrt((a + c) * share * (1 - share))
    z, skewness = (a - (a + c) * share) / sd, (1 - 2 * share) / sd
    return skewed_tails(z, skewness, binomial_chance(a, a + c, share), 0.0)


@np.errstate(invalid="ignore", divide="ignore")
def compare_rates(
    treated: Rates, control: Rates, sizes: Floats, margin: Floats, fractions: bool = False
) -> Compared:
    """Given all the events, the treated arm's are binomial. ``sizes`` are NaN if unknown."""
    (a, t1), (c, t0) = treated, control
    usable, half = a + c > 0, 0.5 * (np.minimum(a, c) == 0)
    odds = np.exp(margin) * t1 / t0
    share, rest = odds / (1 + odds), 1 / (1 + odds)
    if fractions:
        right, left = _score_tails(a, c, share)
    else:
        right, left = _mid_p(a, c, share), _mid_p(c, a, rest)
    even = np.isclose(right, left, rtol=1e-11, atol=0)
    right, left = np.where(even, 0.5, [right, left])
    basis = Basis(
        tests={"score of rates" if fractions else "mid-p of rates": usable},
        sizes=np.array([t1, t0]),
        spreads=(),
        shape=None,
        events=Events(np.array([a, c]), "counts", participants=sizes),
        support=(),
        standardised=0.0,
    )
    return Compared(
        measure="IRR",
        estimate=np.where(usable, np.log((a + half) / t1 / ((c + half) / t0)), np.nan),
        se=np.where(usable, np.sqrt(1 / (a + half) + 1 / (c + half)), np.nan),
        statistic=np.where(usable, normal_scores(right, left), np.nan),
        df=np.inf,
        tails=(right, left),
        basis=basis,
        columns={},
        reasons=reasons_where(~usable, "no events"),
        notes=note("zero-events", usable & (half > 0)),
    )

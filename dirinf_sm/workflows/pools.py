"""Pool some or all of a family's estimates, and notice where that is biased."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.comparisons.counts import for_pooling
from dirinf_sm.engine import pooling
from dirinf_sm.engine.mantel_haenszel import mantel_haenszel
from dirinf_sm.records.descriptive import Pooled
from dirinf_sm.records.effects import Effects, facts_of, is_only_counted
from dirinf_sm.report.findings import FUNNEL_FROM, Pooling

TAU2 = {"reml": pooling.reml, "pm": pooling.paule_mandel, "dl": pooling.dersimonian_laird}
METHODS = (*TAU2, "fixed", "mh")
# A table is sparse if a cell expects fewer than this. Inverse-variance pooling is cautioned once
# such tables move it by this many of its standard errors; tests/studies/reviews.py measures that.
_SPARSE, _BIASED = 10, 0.35


@dataclass(frozen=True, eq=False)
class Pool:
    """A method with its studies. Those without a variance cannot be weighted by it."""

    method: str
    knapp_hartung: bool
    alpha: float
    estimate: Floats
    variance: Floats
    # The measure's code; and four rows of events and totals, NaN where a study has none.
    measure: str
    tables: Floats

    @classmethod
    def of(cls, effects: Effects, method: str, knapp_hartung: bool, alpha: float) -> "Pool":
        """The effects are of one measure."""
        assert effects.estimate is not None and effects.se is not None
        facts, figures = facts_of(effects), np.array([effects.estimate, effects.se**2])
        figures[:, is_only_counted(effects)] = np.nan
        measure, own = facts.estimands.distinct[0].in_its_review.code, facts.is_one_table
        # Rates have had their 1/2 already.
        if own.any() and measure != "IRR":
            figures[:, own] = for_pooling(facts.table[own].T, measure)
        return cls(method, knapp_hartung, alpha, figures[0], figures[1], measure, facts.table.T)

    def _by_variance(self, y: Floats, variance: Floats) -> tuple[float, float, float, Floats]:
        """Return the estimate, its error, tau^2 and the weights."""
        tau2 = TAU2[self.method](y, variance) if self.method in TAU2 and len(y) > 1 else 0.0
        weights, mean = 1 / (variance + tau2), pooling.weighted_mean(y, variance + tau2)
        inflation = 1.0
        if self.knapp_hartung and len(y) > 1:
            inflation = pooling.cochran_q(y, variance + tau2) / (len(y) - 1)
        return mean, np.sqrt(inflation / weights.sum()), tau2, weights

    def over(self, rows: Any) -> Pooling | None:
        """Pool the studies that a mask or positions pick; None if they give no estimate."""
        used = np.zeros(len(self.estimate), dtype=bool)
        used[rows] = True
        used &= np.isfinite(self.variance)
        y, variance, df = self.estimate[used], self.variance[used], int(used.sum()) - 1
        if df < 0:
            return None
        if self.method == "mh":
            # A table with only events adds to a risk ratio, though it has no variance of its own.
            used[rows] |= (self.tables[0] * self.tables[2] > 0)[rows]
            mean, mh_variance, weights = mantel_haenszel(self.tables[:, used], self.measure)
            if not (np.isfinite(mean) and mh_variance > 0):
                return None
            se, tau2, q = np.sqrt(mh_variance), 0.0, float(((y - mean) ** 2 / variance).sum())
        else:
            mean, se, tau2, weights = self._by_variance(y, variance)
            q = pooling.cochran_q(y, variance)
        i2 = 0.0
        if df > 0 and q > 0:
            random = tau2 / (tau2 + pooling.typical_variance(variance))
            i2 = random if self.method in TAU2 else max(0.0, 1 - df / q)
        t_df = df if self.knapp_hartung and df > 0 else np.inf
        critical = -special.stdtrit(t_df, self.alpha / 2)
        reach = critical * np.sqrt(tau2 + se**2) if self.method in TAU2 else np.nan
        limits = mean - critical * se, mean + critical * se
        pooled = Pooled(*map(float, (mean, se, *limits, tau2, i2, q, mean - reach, mean + reach)))
        shares = np.full(len(used), np.nan)
        shares[used] = weights / weights.sum()
        # Identical studies leave Knapp and Hartung's error at 0.
        pvalue = 2 * special.stdtr(t_df, -abs(mean) / se) if se > 0 else np.nan
        return Pooling(pooled, self.method, shares, float(pvalue), df, np.isfinite(t_df))

    def between(self, groups: Sequence[Ints]) -> float:
        """Cochran's Q on the groups' estimates. Knapp and Hartung's errors are too unsteady."""
        if len(np.unique(members := np.concatenate(groups))) < len(members):
            return np.nan
        pools = [x.pooled for x in map(replace(self, knapp_hartung=False).over, groups) if x]
        if len(pools) < 2:
            return np.nan
        y, se = np.array([(x.estimate, x.se) for x in pools]).T
        return float(special.chdtrc(len(y) - 1, pooling.cochran_q(y, se**2)))

    def egger_pvalue(self) -> float | None:
        used = np.isfinite(self.variance)
        if used.sum() < FUNNEL_FROM:
            return None
        return pooling.egger_pvalue(self.estimate[used], self.variance[used])

    def _gap(self, found: Pooling, rows: Mask) -> float:
        """How far Mantel and Haenszel's estimate of some tables would move the pool, in errors."""
        weights, right = found.weights[rows], mantel_haenszel(self.tables[:, rows], self.measure)[0]
        # Where an arm has no events at all, any finite estimate of these tables is biased.
        if not np.isfinite(right):
            return float(weights.sum() / found.pooled.se)
        return float(abs(weights @ self.estimate[rows] - right * weights.sum()) / found.pooled.se)

    def biasing(self, found: Pooling) -> Mask:
        """Mark the sparse tables, if they bias the pool.

        There an estimate and its variance go together, and the 1/2 pulls both. Mantel and
        Haenszel's estimate has neither fault, so its distance shows the bias.
        """
        x, n1, y, n0 = self.tables
        rarer = x + y if self.measure == "IRR" else np.minimum(x + y, n1 + n0 - x - y)
        expected = rarer * np.minimum(n1, n0) / np.where(n1 + n0 > 0, n1 + n0, 1)
        tables = np.isfinite(found.weights) & np.isfinite(expected)
        sparse = tables & (expected < _SPARSE)
        if self.method == "mh" or np.count_nonzero(sparse) < 2 or not found.pooled.se > 0:
            return np.zeros(len(x), dtype=bool)
        return sparse & (min(self._gap(found, sparse), self._gap(found, tables)) > _BIASED)

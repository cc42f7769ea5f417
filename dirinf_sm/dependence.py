"""How the effects of a family depend on each other."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dirinf_sm._typing import Floats, Ints

Dependence = Literal["independent", "pooled", "correlated", "unknown"]

CORRELATION_TOLERANCE = 0.1
# A shared variance estimate counts as known with this many degrees of freedom for each effect.
DF_PER_EFFECT = 100
MAX_DENSE = 2000


@dataclass(frozen=True, kw_only=True, eq=False)
class Joint:
    """What is known of the estimates' joint law."""

    known: bool = True
    corr: Floats | None = None
    # The largest distance of an eigenvalue of ``corr`` from 1.
    departure: float = 0.0
    shared_variance: bool = False
    # Where the dependence is unknown: estimates in different blocks are still uncorrelated.
    blocks: Ints | None = None

    @classmethod
    def from_covariance(cls, cov: Floats, shared_variance: bool = False) -> "Joint":
        """Classify a covariance. An effect without a variance is correlated with no other."""
        with np.errstate(invalid="ignore", divide="ignore"):
            se = np.sqrt(np.diag(cov))
            corr = np.clip((cov + cov.T) / 2 / se / se[:, None], -1, 1)
        corr[~(se > 0)] = corr[:, ~(se > 0)] = 0.0
        np.fill_diagonal(corr, 1.0)
        departure = float(np.abs(np.linalg.eigvalsh(corr) - 1).max(initial=0))
        if departure < 1e-8:
            return cls(shared_variance=shared_variance)
        return cls(corr=corr, departure=departure, shared_variance=shared_variance)

    @property
    def dependence(self) -> Dependence:
        if not self.known:
            return "unknown"
        if self.departure > CORRELATION_TOLERANCE + 1e-12:
            return "correlated"
        return "pooled" if self.shared_variance else "independent"

    def take(self, rows: Ints) -> "Joint":
        if self.corr is not None:
            return Joint.from_covariance(self.corr[np.ix_(rows, rows)], self.shared_variance)
        if self.blocks is None:
            return self
        blocks = self.blocks[rows]
        if len(np.unique(blocks)) == len(blocks):
            return Joint(shared_variance=self.shared_variance)
        return replace(self, blocks=blocks)


INDEPENDENT, UNKNOWN = Joint(), Joint(known=False)

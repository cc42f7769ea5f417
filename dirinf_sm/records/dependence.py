"""How the effects of a family depend on each other."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask

Dependence = Literal["independent", "pooled", "correlated", "unknown"]

CORRELATION_TOLERANCE = 0.1
# A shared variance estimate counts as known with this many degrees of freedom for each effect.
DF_PER_EFFECT = 100
MAX_DENSE = 2000


def incidence(rows: Ints, columns: Ints) -> Any:
    """Return a sparse table with 1 wherever a pair of row and column occurs."""
    from scipy import sparse

    table = sparse.csr_array((np.ones(len(rows), dtype=np.int32), (rows, columns)))
    table.data[:] = 1
    return table


@dataclass(frozen=True, kw_only=True, eq=False)
class Joint:
    """What is known of the estimates' joint law."""

    known: bool = True
    corr: Floats | None = None
    # The largest distance of an eigenvalue of ``corr`` from 1.
    departure: float = 0.0
    shared_variance: bool = False
    # Where the dependence is unknown: a sparse table of the sources, such as participants, that
    # each estimate (a row) rests on. Estimates with none in common are still uncorrelated.
    sources: Any = None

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

    @classmethod
    def from_sources(cls, sources: Any, shared_variance: bool = False) -> "Joint":
        if pd.Index(sources.indices).is_unique:
            return cls(shared_variance=shared_variance)
        return cls(known=False, sources=sources, shared_variance=shared_variance)

    @classmethod
    def from_blocks(cls, blocks: Ints, shared_variance: bool = False) -> "Joint":
        """Estimates in different blocks are uncorrelated; within one, nothing is known."""
        return cls.from_sources(incidence(np.arange(len(blocks)), blocks), shared_variance)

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
        if self.sources is None:
            return self
        return Joint.from_sources(self.sources[rows], self.shared_variance)

    def _sources_by(self, family: Ints) -> Any:
        """Count the estimates of each family (a row) that rest on each source."""
        return incidence(family, np.arange(len(family))) @ self.sources

    def uncorrelated_within(self, family: Ints) -> Mask:
        """Mark the families whose estimates share no source."""
        if self.sources is None:
            return np.full(family.max() + 1, self.known and self.corr is None)
        return np.diff(self._sources_by(family).indptr) == np.bincount(
            family, np.diff(self.sources.indptr)
        )

    def uncorrelated_across(self, family: Ints) -> bool:
        if self.sources is not None:
            return bool(np.bincount(self._sources_by(family).indices).max(initial=0) <= 1)
        if self.corr is None:
            return self.known
        return bool(np.allclose(self.corr[family != family[:, None]], 0))


INDEPENDENT, UNKNOWN = Joint(), Joint(known=False)

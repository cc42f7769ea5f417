"""What a fit without the treatment says of the treatment's score, whichever model made it."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.cautions.basis import Dispersion
from dirinf_sm.errors import NotEstimableError
from dirinf_sm.models.sandwich import summed_within


class Law(NamedTuple):
    """The variance and the third cumulant of the score."""

    variance: float
    third: float = 0.0


class Tested(NamedTuple):
    """One arm's column of the design, or the dose, and the margin at which its effect is fixed."""

    column: Floats
    margin: float
    # Marks the rows of that arm and of the control.
    is_compared: Mask

    @property
    def shift(self) -> Floats:
        return self.margin * self.column


@dataclass(frozen=True, kw_only=True, eq=False)
class Score:
    """Arrays have an entry for each row. The score is the sum of ``terms``."""

    terms: Floats
    # Its variance if the model is right and the dispersion is 1, before any correction.
    information: float
    # The treatment less its weighted fit on the other terms; and what it multiplies in ``terms``.
    a: Floats
    residuals: Floats
    # Each row's weight in that fit, and the variance of its residual but for the dispersion.
    weights: Floats
    variances: Floats
    # How many identical patients each row stands for.
    copies: Floats
    # Each row's cluster, numbered from 0; or the row's own number. And each one's leverage.
    units: Ints
    leverage: Floats
    # What the model itself implies of independent rows, where that needs no estimate of a spread.
    law: Law | None
    # What stands in for ``terms`` in the correlation of two scores.
    influence: Floats
    # Whether the margin shifts the outcome to values that it cannot have.
    leaves_the_scale: bool = False
    # Variance within clusters that the margin implies, and that the residuals lack.
    unseen: float = 0.0
    # The effect's least squares estimate, where it is a difference.
    difference: float = np.nan


class NullModel(Protocol):
    """A trial's main model, ready to be fitted to some rows with the treatment's effect fixed."""

    @property
    def trusts_its_variance(self) -> bool:
        """Whether the model's own law is enough, or the residuals must show the spread."""

    def score(self, rows: Ints, others: Floats, tested: Tested) -> Score:
        """``others`` are the other terms' columns. Raises NotEstimableError if there is none."""

    def dispersion(self, rows: Ints, design: Floats) -> Dispersion | None:
        """Return that of the whole model, even if an estimate is infinite."""


def units_of(clusters: Ints | None, rows: Ints) -> Ints:
    if clusters is None:
        return np.arange(len(rows))
    return np.unique(clusters[rows], return_inverse=True)[1]


def whitener(information: Floats) -> Floats:
    """Return T with T' information T = I, over the directions that the data inform."""
    if not np.isfinite(information).all():
        raise NotEstimableError("The information is not finite.", "the fit did not converge")
    size = np.sqrt(np.maximum(np.diag(information), 1e-300))
    values, vectors = np.linalg.eigh(information / size / size[:, None])
    seen = values > 1e-13 * values.max(initial=0)
    return vectors[:, seen] / np.sqrt(values[seen]) / size[:, None]


def absorbed(units: Ints, moves: Floats) -> Floats:
    """Return the variance that fitting the other terms takes from each unit's part of the score.

    ``moves`` has each row's weight in the score, times its row of an orthonormal design.
    """
    if not moves.shape[1]:
        return np.zeros(units.max() + 1)
    return (summed_within(moves, units) ** 2).sum(axis=1)


def share(part: Any, whole: Any) -> Floats:
    return np.divide(part, whole, out=np.zeros(len(whole)), where=whole > 0)

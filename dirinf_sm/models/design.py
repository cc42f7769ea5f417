"""What a design matrix can identify, and how much each row counts toward it."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask


def centred(design: Floats, strata: Any = None) -> Floats:
    """Take out what a model's baseline, thresholds or strata absorb."""
    if strata is None:
        rest = design - design.mean(axis=0)
    else:
        rest = design - pd.DataFrame(design).groupby(np.asarray(strata)).transform("mean").values
    return np.where(np.abs(rest) > 1e-12 * np.abs(design).max(axis=0), rest, 0.0)


def in_span(vectors: Floats, basis: Floats, tolerance: float = 1e-7) -> Mask:
    """Mark the rows of ``vectors`` that the orthonormal rows of ``basis`` span."""
    stray = np.linalg.norm(vectors - vectors @ basis.T @ basis, axis=1)
    return stray <= tolerance * np.linalg.norm(vectors, axis=1)


def independent_columns(matrix: Floats) -> Ints:
    """Return the columns that the ones before them do not span."""
    norms = np.linalg.norm(matrix, axis=0)
    square = np.asarray(np.linalg.qr(matrix / np.where(norms > 0, norms, 1), mode="r"))
    basis, kept = np.empty((0, len(square))), []
    for j, column in enumerate(square.T):
        rest = column - basis.T @ (basis @ column)
        if (size := np.linalg.norm(rest)) > 1e-7:
            basis = np.vstack([basis, rest / size])
            kept.append(j)
    return np.array(kept, dtype=np.intp)


class Design:
    """A design matrix with the weights of its rows. It is decomposed once, on demand."""

    def __init__(self, matrix: Floats, weights: Floats | None = None) -> None:
        self.matrix, self.weights = matrix, weights

    @cached_property
    def _decomposition(self) -> tuple[Floats, Floats, Floats]:
        """The columns' lengths, and the singular values and directions of the scaled matrix."""
        rows = self.matrix if self.weights is None else self.matrix * np.sqrt(self.weights)[:, None]
        products = rows.T @ rows
        norms = np.sqrt(np.diag(products))
        norms[norms == 0] = 1
        # Cross products are much quicker than QR, but settle only clear cases.
        values, vectors = np.linalg.eigh(products / norms / norms[:, None])
        if values[0] > 1e-7 * values[-1]:
            return norms, np.sqrt(values), vectors.T
        square = np.linalg.qr(rows / norms, mode="r")
        _, singular, directions = np.linalg.svd(square, full_matrices=False)
        seen = singular > 1e-11 * singular[0]
        return norms, singular[seen], directions[seen]

    def estimable(self, contrasts: Floats) -> Mask:
        norms, _, directions = self._decomposition
        return in_span(contrasts / norms, directions)

    def unit_variance(self, contrasts: Floats) -> Floats:
        """Return each estimate's variance, were that of a row of mean weight 1."""
        norms, singular, directions = self._decomposition
        variance = ((contrasts / norms @ directions.T / singular) ** 2).sum(axis=1)
        return variance if self.weights is None else variance * self.weights.mean()

    def row_weights(self, contrasts: Floats) -> Floats:
        """Write each contrast's least squares estimate as a weighted sum of the outcomes."""
        norms, singular, directions = self._decomposition
        solved = (contrasts / norms @ directions.T / singular**2) @ directions / norms
        shares = solved @ self.matrix.T
        return shares if self.weights is None else shares * self.weights


def conditioned(matrix: Floats, has_baseline: bool, tested: int = 0) -> tuple[Floats, Floats]:
    """Make independent columns easy to optimise over, and return what each was divided by.

    A calendar year is nearly the intercept, and stalls an optimiser. So each column that is not
    0/1 loses what the others explain, and gets unit spread. The model stays the same, and so do
    the coefficients of the last ``tested`` columns, but for the division.
    """
    matrix, scales = matrix.copy(), np.ones(matrix.shape[1])
    is_dummy = ((matrix == 0) | (matrix == 1)).all(axis=0)
    done = is_dummy & (np.arange(len(is_dummy)) < len(is_dummy) - tested)
    for j in np.flatnonzero(~is_dummy):
        others = np.column_stack([np.ones((len(matrix), int(has_baseline))), matrix[:, done]])
        rest = matrix[:, j] - others @ np.linalg.lstsq(others, matrix[:, j])[0]
        scales[j] = np.sqrt(np.mean(rest**2))
        matrix[:, j], done[j] = rest / scales[j], True
    return matrix, scales


def is_binary(values: Any) -> bool:
    # Most outcomes fail on the first value, which spares a pass over all of them.
    return values.flat[0] in (0, 1) and bool(((values == 0) | (values == 1)).all())


def binary_columns(matrix: Floats, names: Sequence[Hashable]) -> frozenset[Hashable]:
    return frozenset(
        name for name, column in zip(names, matrix.T, strict=True) if is_binary(column)
    )

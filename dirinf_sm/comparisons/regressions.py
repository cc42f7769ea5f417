"""A least-squares fit in each of many groups, all at once.

Groups of similar size are stacked, and padded with rows of zeros. Errors are HC2, on Bell and
McCaffrey's degrees of freedom; docs/methods.md gives the formulas.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.comparisons.arms import MISSING_ARM, reasons_where
from dirinf_sm.comparisons.means import FLAT
from dirinf_sm.comparisons.moments import extremes, is_skewed
from dirinf_sm.comparisons.raw_arms import Cells
from dirinf_sm.comparisons.skew import Shuffled, guarded
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.records.effects import tails

# A column is aliased if the others leave less than this share of its length.
_ALIASED = 1e-9
_STACKED_CELLS = 2**17


class Fitted(NamedTuple):
    """For each group (a row) and tested column."""

    estimate: Floats
    se: Floats
    df: Floats
    # The residuals' length as a share of the response's; and the estimate's own skewness.
    unexplained: Floats
    skewness: Floats
    # 1 where the residuals are skewed, and where one row alone decides part of the estimate.
    skewed: Floats
    lone: Floats
    # The sums of `Shuffled` over the arms compared, with the other columns taken out of x and y.
    # x is scaled to length 1.
    rows: Floats
    xy: Floats
    x3: Floats
    y2: Floats
    y3: Floats


def _dot(a: Any, b: Any) -> Floats:
    """Sum over each group's rows. Arrays have a column for each group."""
    return np.einsum("ng,ng->g", a, b)


def _rest(column: Floats, basis: list[Floats]) -> Floats:
    """Return what orthonormal columns leave of another."""
    for unit in basis:
        column = column - unit * _dot(unit, column)
    return column


def _extended(basis: list[Floats], column: Floats) -> tuple[list[Floats], Floats]:
    """Add a column, as zeros in groups where it is aliased; also return its remaining length."""
    rest = _rest(column, basis)
    before, length = np.sqrt(_dot(column, column)), np.sqrt(_dot(rest, rest))
    if (length < 1e-3 * before).any():
        # What is left is then partly rounding, which a second pass removes.
        rest = _rest(rest, basis)
        length = np.sqrt(_dot(rest, rest))
    length = np.where(length > _ALIASED * before, length, np.inf)
    return [*basis, rest / length], length


def _are_skewed(residual: Floats, parts: list[Floats]) -> Mask:
    squares = residual * residual
    cubes = squares * residual
    return np.any(
        [is_skewed(x.sum(axis=0), _dot(x, squares), _dot(x, cubes)) for x in parts], axis=0
    )


def _fit_last(y: Floats, others: list[Floats], x: Floats, parts: list[Floats]) -> Fitted:
    """Fit the coefficient of ``x``. ``parts`` mark the arms that it compares."""
    basis, length = _extended(others, x)
    unit, adjusted = basis[-1], _rest(y, others)
    along = _dot(unit, adjusted)
    residual, c = adjusted - unit * along, unit / length
    room = 1 - sum(q * q for q in basis)
    c2, full = c * c, room < 1e-9
    d = c2 / np.where(full, np.inf, room)
    weighted = [d * q for q in basis]
    products = sum(
        (2 - (i == j)) * _dot(weighted[i], basis[j]) ** 2
        for i in range(len(basis))
        for j in range(i + 1)
    )
    terms, compared = c * residual, np.sum(parts, axis=0)
    adjusted = adjusted * compared
    squares = terms * terms
    return Fitted(
        estimate=np.where(np.isinf(length), np.nan, along / length),
        se=np.sqrt(_dot(d, residual * residual)),
        df=c2.sum(axis=0) ** 2 / (_dot(d * d, 2 * room - 1) + products),
        unexplained=np.sqrt(_dot(residual, residual) / _dot(y, y)),
        skewness=_dot(squares, terms) / squares.sum(axis=0) ** 1.5,
        skewed=_are_skewed(residual, parts).astype(float),
        lone=(_dot(full, unit * unit) > 1e-9).astype(float),
        rows=compared.sum(axis=0),
        xy=along,
        x3=_dot(unit * unit, unit),
        y2=_dot(adjusted, adjusted),
        y3=_dot(adjusted * adjusted, adjusted),
    )


def _stacks(group: Ints, groups: int, width: int) -> Iterator[tuple[Ints, Ints, Mask]]:
    """Yield groups, the positions of their rows (a column each), and which of those are real."""
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group, minlength=groups)
    starts, present = np.cumsum(sizes) - sizes, np.flatnonzero(sizes)
    bucket = np.ceil(2 * np.log2(sizes[present]))
    for alike in (present[bucket == value] for value in np.unique(bucket)):
        pieces = min(len(alike), 1 + width * sizes[alike].sum() // _STACKED_CELLS)
        for some in np.array_split(alike, pieces):
            turn = np.arange(sizes[some].max())[:, None]
            real = turn < sizes[some]
            yield some, order[starts[some] + np.where(real, turn, 0)], real


def _dummies(codes: Ints, real: Mask) -> Iterator[Floats]:
    """Mark each group's first level, then its second, and so on: each has only a few of them."""
    left = real.copy()
    while left.any():
        level = left & (codes == np.take_along_axis(codes, left.argmax(axis=0)[None], axis=0))
        left &= ~level
        # The intercept stands for the last.
        if left.any():
            yield 1.0 * level


def fit_groups(y: Floats, cells: Cells, covariates: Sequence[Any], dose: Floats | None) -> Fitted:
    """Fit the arms against the control, or else a ``dose``. Whole-number covariates are codes."""
    treated = [arm for arm in range(cells.arms) if arm != cells.control]
    table = np.full((len(Fitted._fields), cells.groups, len(treated)), np.nan)
    for some, rows, real in _stacks(cells.group, cells.groups, 2 + len(covariates)):
        ones = real.astype(float)

        def stacked(values: Floats, rows: Ints = rows) -> Floats:
            # Less the first row: this takes out any offset exactly, and makes the padding 0.
            return values[rows] - values[rows[0]]

        basis = [ones / np.sqrt(ones.sum(axis=0))]
        for values in covariates:
            is_code = values.dtype.kind == "i"
            for column in _dummies(values[rows], real) if is_code else [stacked(values)]:
                basis = _extended(basis, column)[0]
        arm, response = cells.arm[rows], stacked(y)
        tested = [ones * (arm == j) for j in treated] if dose is None else [stacked(dose)]
        for j, x in enumerate(tested):
            others = basis
            for other in tested[:j] + tested[j + 1 :]:
                others = _extended(others, other)[0]
            parts = [x, ones * (arm == cells.control)] if dose is None else [ones]
            table[:, some, j] = _fit_last(response, others, x, parts)
    return Fitted(*table.reshape(len(table), -1))


def _has_two_values(y: Floats, cells: Cells) -> Mask:
    """Mark the groups whose response is a yes or no, whatever its codes."""
    return extremes(y, cells.group, cells.groups).between == 0


def compare_by_regression(
    y: Floats,
    cells: Cells,
    covariates: Sequence[Any],
    dose: Floats | None,
    measure: str,
    margin: Floats,
) -> Compared:
    """With a ``dose``, every arm is 0."""
    binary = _has_two_values(y, cells).repeat(cells.arms - 1)
    if margin.any():
        by_cell = np.insert(margin.reshape(cells.groups, -1), cells.control, 0, axis=1)
        y = y - by_cell.ravel()[cells.cell] * (1 if dose is None else dose)
    with np.errstate(invalid="ignore", divide="ignore"):
        fit = fit_groups(y, cells, covariates, dose)
    rows = np.bincount(cells.group, minlength=cells.groups).repeat(cells.arms - 1).astype(float)
    columns, reasons = {"n": rows}, reasons_where(rows < 0, "")
    given = ", given the covariates" if covariates else ""
    reasons[~(fit.unexplained > 1e-10)] = FLAT + given
    reasons[fit.lone == 1] = "too few rows"
    reasons[np.isnan(fit.estimate)] = f"the treatment does not vary{given}"
    if dose is None:
        treated, control = cells.count()
        columns = {"n": treated + control, "treated_total": treated, "control_total": control}
        reasons[np.minimum(treated, control) == 0] = MISSING_ARM
    reasons[(reasons == "") & ~(fit.se > 0)] = FLAT
    estimate, se, df = (np.where(reasons.astype(bool), np.nan, x) for x in fit[:3])
    found = Compared(
        measure=measure,
        estimate=estimate + margin,
        se=se,
        statistic=estimate / se,
        df=df,
        tails=tails(estimate / se, df),
        tests={"hc2": reasons == ""},
        t_limits=True,
        columns=columns,
        reasons=reasons,
        notes=(),
    )
    # A small arm of yes or no is often all alike, and so shows neither spread nor skew. But the
    # mean of such an outcome fixes its shape, which then needs no caution.
    skewed = (fit.skewed == 1) | binary
    sums = Shuffled(fit.rows, fit.xy, np.ones(len(binary)), fit.x3, fit.y2, fit.y3)
    return guarded(found, skewed, sums, np.where(binary, 0, fit.skewness))

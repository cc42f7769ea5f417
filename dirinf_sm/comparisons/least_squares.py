"""A least-squares fit in each of many groups, all at once.

Groups of similar size are stacked, and padded with rows of zeros. Errors are HC2, on Bell and
McCaffrey's degrees of freedom; docs/methods.md gives the formulas.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.comparisons.cells import Cells
from dirinf_sm.comparisons.moments import is_skewed, skewness

# A column is aliased if the others leave less than this share of its length.
_ALIASED = 1e-9
_STACKED_CELLS = 2**17


class Fitted(NamedTuple):
    """For each group (a row) and tested column."""

    estimate: Floats
    se: Floats
    df: Floats
    # Satterthwaite's, if the rows above and below the treatment's mean have their own spreads.
    own_df: Floats
    # The error as a share of what the response's whole spread would give.
    unexplained: Floats
    # The skewness of the residuals, and of the estimate.
    outcome_skewness: Floats
    skewness: Floats
    # The rows that the estimate in effect rests on, above and below the treatment's mean.
    above: Floats
    below: Floats
    # For a yes or no: the variance and the third cumulant of xy, were the margin the effect.
    variance: Floats
    third: Floats
    # The same, with risks that follow the other columns too.
    adjusted_variance: Floats
    adjusted_third: Floats
    # The same under no effect, with each row's spread and skew fitted on the other columns.
    fitted_variance: Floats
    fitted_third: Floats
    # 1 where the residuals are skewed or the scale short, and where one row alone decides part of
    # the estimate.
    fragile: Floats
    lone: Floats
    # The sums of `Shuffled` over the arms compared, with the other columns taken out of x and y.
    # x is scaled to length 1.
    rows: Floats
    xy: Floats
    x3: Floats
    y2: Floats
    y3: Floats
    a: Floats
    xa: Floats
    ya: Floats


class Risks(NamedTuple):
    """A yes or no as 0 and 1, and each comparison's margin on that scale: a row for each group."""

    events: Floats
    margin: Floats
    # The distance between each group's two codes.
    span: Floats


class _Events(NamedTuple):
    """Stacked rows as 0 and 1, with their risks were the margin the effect."""

    events: Floats
    risk: Floats
    span: Floats


def dot(a: Any, b: Any) -> Floats:
    """Sum over each group's rows. Arrays have a column for each group."""
    return np.einsum("ng,ng->g", a, b)


def rest(column: Floats, basis: list[Floats]) -> Floats:
    """Return what orthonormal columns leave of another."""
    for unit in basis:
        column = column - unit * dot(unit, column)
    return column


def extended(basis: list[Floats], column: Floats) -> tuple[list[Floats], Floats]:
    """Add a column, as zeros in groups where it is aliased; also return its remaining length."""
    left = rest(column, basis)
    before, length = np.sqrt(dot(column, column)), np.sqrt(dot(left, left))
    if (length < 1e-3 * before).any():
        # What is left is then partly rounding, which a second pass removes.
        left = rest(left, basis)
        length = np.sqrt(dot(left, left))
    length = np.where(length > _ALIASED * before, length, np.inf)
    return [*basis, left / length], length


def _risks_at(margin: Floats, events: Floats, treatment: Floats, compared: Floats) -> Floats:
    """Return each row's risk: the likeliest line whose slope is the margin, within [0, 1]."""
    rise = np.where(compared > 0, margin * treatment, np.nan)
    low, high = -np.fmin.reduce(rise), 1 - np.fmax.reduce(rise)
    # The log-likelihood is concave, and its slope is the sum of 1 / (risk - 1 + event).
    offset = np.where(compared > 0, rise - 1 + events, np.inf)
    for _ in range(24):
        base = (low + high) / 2
        rising = (1 / (base + offset)).sum(axis=0) > 0
        low, high = np.where(rising, base, low), np.where(rising, high, base)
    return np.nan_to_num(np.clip((low + high) / 2 + rise, 0, 1))


def _fitted_moments(x: Floats, y: Floats, others: list[Floats], wanted: Mask) -> Floats:
    """Return the sums of x^2 times the fit of y^2 on the ``others``, and the same of cubes."""
    moments, at = np.full((2, len(wanted)), np.nan), np.flatnonzero(wanted)
    x, y, *others = (column.take(at, axis=1) for column in (x, y, *others))
    for i, (a, b) in enumerate(((x * x, y * y), (x * x * x, y * y * y))):
        moments[i, at] = sum(dot(q, a) * dot(q, b) for q in others)
    return moments


def _fit_last(
    y: Floats,
    others: list[Floats],
    x: Floats,
    parts: list[Floats],
    is_short: Mask,
    known: _Events | None,
) -> Fitted:
    """Fit the coefficient of ``x``. ``parts`` mark the arms that it compares."""
    basis, length = extended(others, x)
    unit, adjusted = basis[-1], rest(y, others)
    along = dot(unit, adjusted)
    residual, c = adjusted - unit * along, unit / length
    room = 1 - sum(q * q for q in basis)
    c2, full = c * c, room < 1e-9
    d = c2 / np.where(full, np.inf, room)
    weighted = [d * q for q in basis]
    products = sum(
        (2 - (i == j)) * dot(weighted[i], basis[j]) ** 2
        for i in range(len(basis))
        for j in range(i + 1)
    )
    compared, squares = np.sum(parts, axis=0), residual * residual
    adjusted, cubes, x2 = adjusted * compared, squares * residual, unit * unit
    counts = np.array([x.sum(axis=0) for x in parts])
    shapes = skewness(counts, *(np.array([dot(x, y) for x in parts]) for y in (squares, cubes)))
    terms, x4 = d * squares, x2 * x2
    rows, se, distance = counts.sum(axis=0), np.sqrt(terms.sum(axis=0)), np.abs(adjusted)
    sides = parts if len(parts) == 2 else [1.0 * (unit > 1e-12), 1.0 * (unit < -1e-12)]
    above, below = (dot(x, x2) ** 2 / dot(x, x4) for x in sides)
    up, down = (dot(x, terms) for x in sides)
    own_df = (up + down) ** 2 / (
        up**2 / np.maximum(above - 1, 1) + down**2 / np.maximum(below - 1, 1)
    )
    if len(parts) == 2:
        above, below = counts
    y2, x3 = adjusted * adjusted, x2 * unit
    fragile = is_short | is_skewed(counts, shapes).any(axis=0)
    fitted = _fitted_moments(unit, adjusted, others, fragile)
    scores = np.zeros((2, 2, len(rows)))
    if known is not None:
        for i, risk in enumerate((known.risk, np.clip(known.events - adjusted / known.span, 0, 1))):
            each = x2 * risk * (1 - risk)
            scores[i] = each.sum(axis=0) * rows / (rows - 1), dot(each, unit * (1 - 2 * risk))
    return Fitted(
        estimate=np.where(np.isinf(length), np.nan, along / length),
        se=se,
        df=c2.sum(axis=0) ** 2 / (dot(d * d, 2 * room - 1) + products),
        own_df=own_df,
        unexplained=se * length / np.sqrt(dot(y, y) / rows),
        outcome_skewness=(counts * shapes).sum(axis=0) / rows,
        skewness=skewness(1.0, dot(x2, squares), dot(x3, cubes)),
        above=above,
        below=below,
        variance=scores[0, 0],
        third=scores[0, 1],
        adjusted_variance=scores[1, 0],
        adjusted_third=scores[1, 1],
        fitted_variance=fitted[0] * rows / (rows - 1),
        fitted_third=fitted[1] * rows**2 / ((rows - 1) * (rows - 2)),
        fragile=fragile.astype(float),
        lone=(dot(full, x2) > 1e-9).astype(float),
        rows=rows,
        xy=along,
        x3=x3.sum(axis=0),
        y2=y2.sum(axis=0),
        y3=dot(y2, adjusted),
        a=distance.sum(axis=0),
        xa=dot(unit, distance),
        ya=dot(adjusted, distance),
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


class Stack(NamedTuple):
    """Groups of similar size. Arrays of rows have a column for each."""

    groups: Ints
    # The positions of their rows, and 1 where those are real.
    rows: Ints
    ones: Floats
    # Orthonormal columns for the intercept and the covariates.
    basis: list[Floats]

    def of(self, values: Floats) -> Floats:
        # Less the first row: this takes out any offset exactly, and makes the padding 0.
        return values[self.rows] - values[self.rows[0]]

    def with_all_but(self, j: int, columns: list[Floats]) -> list[Floats]:
        basis = self.basis
        for other in columns[:j] + columns[j + 1 :]:
            basis = extended(basis, other)[0]
        return basis


def stacks_of(cells: Cells, covariates: Sequence[Any]) -> Iterator[Stack]:
    """Whole-number covariates are codes."""
    for some, rows, real in _stacks(cells.group, cells.groups, 2 + len(covariates)):
        ones = real.astype(float)
        stack = Stack(some, rows, ones, [ones / np.sqrt(ones.sum(axis=0))])
        for values in covariates:
            is_code = values.dtype.kind == "i"
            for column in _dummies(values[rows], real) if is_code else [stack.of(values)]:
                stack = stack._replace(basis=extended(stack.basis, column)[0])
        yield stack


def fit_groups(
    y: Floats,
    cells: Cells,
    covariates: Sequence[Any],
    dose: Floats | None,
    is_short: Mask,
    risks: Risks | None,
) -> Fitted:
    """Fit the arms against the control, or else a ``dose``.

    ``is_short`` marks the groups whose outcome has few values.
    """
    treated = cells.treated
    table = np.full((len(Fitted._fields), cells.groups, len(treated)), np.nan)
    for stack in stacks_of(cells, covariates):
        some, rows, ones, _ = stack
        arm, response = cells.arm[rows], stack.of(y)
        tested = [ones * (arm == j) for j in treated] if dose is None else [stack.of(dose)]
        for j, x in enumerate(tested):
            others = stack.with_all_but(j, tested)
            parts = [x, ones * (arm == cells.control)] if dose is None else [ones]
            known = None
            if risks is not None:
                events, compared = risks.events[rows], np.sum(parts, axis=0)
                risk = _risks_at(risks.margin[some, j], events, x, compared)
                known = _Events(events, risk, risks.span[some])
            table[:, some, j] = _fit_last(response, others, x, parts, is_short[some], known)
    return Fitted(*table.reshape(len(table), -1))

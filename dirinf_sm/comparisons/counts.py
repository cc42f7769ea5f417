"""Compare two arms from their events and totals."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.cautions.basis import Basis, Events
from dirinf_sm.comparisons.arms import first_reason, reasons_where
from dirinf_sm.comparisons.two_arms import Compared, arm_columns
from dirinf_sm.records.notes import note


class Counts(NamedTuple):
    events: Floats
    total: Floats


def _mid_p(treated: Counts, control: Counts) -> tuple[Floats, Floats, Floats]:
    """Return both tails, P(X > x) + P(X = x)/2 and its mirror, and their normal score."""
    from scipy.stats import hypergeom

    tables = pd.DataFrame(np.column_stack([*treated, *control]))
    # Small groups repeat the same few tables.
    which = tables.groupby(list(tables), sort=False).ngroup().to_numpy()
    x, n1, y, n0 = tables.drop_duplicates().to_numpy(dtype=np.int64).T
    here = hypergeom.pmf(x, n1 + n0, x + y, n1) / 2
    right = hypergeom.sf(x, n1 + n0, x + y, n1) + here
    # Fewer treated events are more control events, so this tail is no difference from 1 either.
    left = hypergeom.sf(y, n1 + n0, x + y, n0) + here
    even = np.isclose(right, left, rtol=1e-11, atol=0)
    right, left = np.where(even, 0.5, right), np.where(even, 0.5, left)
    size = -special.ndtri(np.minimum(right, left))
    far = np.isinf(size)
    size[far] = -special.ndtri_exp(hypergeom.logpmf(x[far], (n1 + n0)[far], (x + y)[far], n1[far]))
    return right[which], left[which], np.where(right > left, -size, np.abs(size))[which]


def _count_estimates(measure: str, cells: Floats, has_zero: Mask) -> tuple[Floats, Floats]:
    """Return estimates and variances from rows of events and non-events, treated then control."""
    a, b, c, d = cells + 0.5 * has_zero
    if measure == "OR":
        return np.log(a * d / (b * c)), 1 / a + 1 / b + 1 / c + 1 / d
    if measure == "RR":
        return np.log(a / (a + b) / (c / (c + d))), 1 / a - 1 / (a + b) + 1 / c - 1 / (c + d)
    padded = a * b / (a + b) ** 3 + c * d / (c + d) ** 3
    a, b, c, d = cells
    variance = a * b / (a + b) ** 3 + c * d / (c + d) ** 3
    # All events against none would have no variance.
    return a / (a + b) - c / (c + d), np.where(variance > 0, variance, padded)


def for_pooling(tables: Floats, measure: str) -> tuple[Floats, Floats]:
    """Return estimates and variances with 1/2 added to the cells of each table that has a zero.

    A ratio learns nothing from no events in both arms, and gets NaN; a difference does.
    """
    x, n1, y, n0 = tables
    cells = np.array([x, n1 - x, y, n0 - y])
    with np.errstate(invalid="ignore", divide="ignore"):
        padded = cells + 0.5 * (cells == 0).any(axis=0)
        estimate, variance = _count_estimates(measure, padded, np.zeros(len(x), dtype=bool))
    lost = (np.minimum(n1, n0) == 0) | ((measure != "RD") & ((x + y == 0) | (x + y == n1 + n0)))
    return np.where(lost, np.nan, estimate), np.where(lost, np.nan, variance)


def compare_counts(
    treated: Counts, control: Counts, measure: str, reasons: Any = None, fractions: bool = False
) -> Compared:
    """``fractions`` have no exact test, and are left for `margins.counts_against` to test."""
    events, total = treated.events + control.events, treated.total + control.total
    known = reasons_where(events < 0, "") if reasons is None else reasons
    reasons = first_reason(
        known,
        reasons_where(events == 0, "no events"),
        reasons_where(events == total, "only events"),
    )
    usable = ~reasons.astype(bool)
    cells = np.array(
        [x for arm in (treated, control) for x in (arm.events, arm.total - arm.events)]
    )
    has_zero = (cells == 0).any(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        estimate, variance = _count_estimates(measure, cells, has_zero)
    right, left, z = np.full((3, len(events)), np.nan)
    if usable.any() and not fractions:
        arms = (Counts(arm.events[usable], arm.total[usable]) for arm in (treated, control))
        right[usable], left[usable], z[usable] = _mid_p(*arms)
    basis = Basis(
        tests={"mid-p": usable},
        sizes=np.array([treated.total, control.total]),
        spreads=(),
        shape=None,
        events=Events(np.array([treated.events, control.events]), "yes or no"),
        support=(),
        standardised=0.0,
    )
    return Compared(
        measure=measure,
        estimate=np.where(usable | (measure == "RD"), estimate, np.nan),
        se=np.where(usable, np.sqrt(variance), np.nan),
        statistic=z,
        df=np.inf,
        tails=(right, left),
        basis=basis,
        columns=arm_columns(treated, control),
        reasons=reasons,
        notes=note("zero-cell", usable & has_zero & (measure != "RD")),
        is_table=True,
    )

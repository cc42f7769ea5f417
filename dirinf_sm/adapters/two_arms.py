"""Compare two arms from their counts or means.

The estimate and its error are the conventional ones. The sign comes from a test that holds
its level in small samples, which the estimate over its error does not.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.adapters.tables.arms import Comparison, first_reason, reasons_where
from dirinf_sm.dependence import Joint
from dirinf_sm.effects import Effects, make_effects, reason_notes, tails
from dirinf_sm.labels import check_choice
from dirinf_sm.notes import ROWS, Notes, caution, remark
from dirinf_sm.scale import Display, Scale

COUNT_MEASURES = {"OR": "Odds ratio", "RR": "Risk ratio", "RD": "Risk difference"}
MEAN_MEASURES = {"MD": "Mean difference", "SMD": "Standardised mean difference"}
_MID_P = "the exact mid-p test (Lancaster, 1961)"
_WELCH = "Welch's t test (Welch, 1947), on no more degrees of freedom than equal variances give"
# Partitioning errs too often where one arm is this much larger, and the other expects so few.
_UNEQUAL, _SPARSE = 2.5, 2
# Welch's test errs too often where an arm this small is this much noisier.
_TINY, _NOISIER = 6, 2


class Counts(NamedTuple):
    events: Floats
    total: Floats


class Means(NamedTuple):
    mean: Floats
    sd: Floats
    total: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Compared:
    """Each comparison's estimate and test, before it is labelled and worded."""

    measure: str
    estimate: Floats
    se: Floats
    statistic: Floats
    df: Floats | float
    tails: tuple[Floats, Floats]
    columns: dict[str, Floats]
    reasons: Any
    notes: Notes


def read_measure(measure: Any, choices: dict[str, str]) -> str:
    key = measure.strip().upper() if isinstance(measure, str) else measure
    check_choice("measure", key, choices)
    return str(key)


def _columns(treated: Counts | Means, control: Counts | Means) -> dict[str, Floats]:
    columns = {"n": treated.total + control.total}
    for name, arm in (("treated", treated), ("control", control)):
        columns |= {f"{name}_{figure}": values for figure, values in arm._asdict().items()}
    return columns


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


def compare_counts(treated: Counts, control: Counts, measure: str, reasons: Any = None) -> Compared:
    events, total = treated.events + control.events, treated.total + control.total
    known = reasons_where(events < 0, "") if reasons is None else reasons
    reasons = first_reason(
        known,
        reasons_where(events == 0, "no events"),
        reasons_where(events == total, "only events"),
    )
    usable, smaller = ~reasons.astype(bool), np.minimum(treated.total, control.total)
    cells = np.array(
        [x for arm in (treated, control) for x in (arm.events, arm.total - arm.events)]
    )
    has_zero = (cells == 0).any(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        estimate, variance = _count_estimates(measure, cells, has_zero)
        expected = np.minimum(events, total - events) * smaller / total
    right, left, z = np.full((3, len(events)), np.nan)
    if usable.any():
        arms = (Counts(arm.events[usable], arm.total[usable]) for arm in (treated, control))
        right[usable], left[usable], z[usable] = _mid_p(*arms)
    lopsided = caution(
        f"{ROWS} have few events and very unequal arms. Partitioning can then err more often "
        "than alpha; closed testing is not affected.",
        usable & (total - smaller >= _UNEQUAL * smaller) & (expected < _SPARSE),
    )
    padded = remark(
        f"For the estimates of {ROWS}, 1/2 was added to each cell, because one is zero. The "
        "tests use the counts as they are.",
        usable & has_zero & (measure != "RD"),
    )
    return Compared(
        measure=measure,
        estimate=np.where(usable | (measure == "RD"), estimate, np.nan),
        se=np.where(usable, np.sqrt(variance), np.nan),
        statistic=z,
        df=np.inf,
        tails=(right, left),
        columns=_columns(treated, control),
        reasons=reasons,
        notes=padded + tuple(replace(note, partitioning_only=True) for note in lopsided),
    )


def _welch_df(part1: Floats, n1: Floats, part0: Floats, n0: Floats) -> Floats:
    return (part1 + part0) ** 2 / (part1**2 / (n1 - 1) + part0**2 / (n0 - 1))


def _hedges_g(treated: Means, control: Means) -> tuple[Floats, Floats]:
    (m1, s1, n1), (m0, s0, n0) = treated, control
    df = n1 + n0 - 2
    unbiasing = np.exp(special.gammaln(df / 2) - special.gammaln((df - 1) / 2)) / np.sqrt(df / 2)
    g = unbiasing * (m1 - m0) / np.sqrt(((n1 - 1) * s1**2 + (n0 - 1) * s0**2) / df)
    return g, np.sqrt(1 / n1 + 1 / n0 + g**2 / (2 * (n1 + n0)))


def compare_means(treated: Means, control: Means, measure: str, reasons: Any = None) -> Compared:
    (m1, s1, n1), (m0, s0, n0) = treated, control
    flat = np.maximum(s1, s0) <= 1e-13 * np.maximum(np.abs(m1), np.abs(m0))
    flat = reasons_where(flat, "the outcome does not vary")
    reasons = flat if reasons is None else first_reason(reasons, flat)
    usable = ~reasons.astype(bool)
    with np.errstate(invalid="ignore", divide="ignore"):
        part1, part0 = s1**2 / n1, s0**2 / n0
        estimate, se = m1 - m0, np.sqrt(part1 + part0)
        df = np.minimum(_welch_df(part1, n1, part0, n0), _welch_df(1 / n1, n1, 1 / n0, n0))
        t = estimate / se
        if measure == "SMD":
            estimate, se = _hedges_g(treated, control)
    estimate, se, t, df = (np.where(usable, x, np.nan) for x in (estimate, se, t, df))
    noisy = ((n1 <= _TINY) & (s1 >= _NOISIER * s0)) | ((n0 <= _TINY) & (s0 >= _NOISIER * s1))
    return Compared(
        measure=measure,
        estimate=estimate,
        se=se,
        statistic=t,
        df=df,
        tails=tails(t, df),
        columns=_columns(treated, control),
        reasons=reasons,
        notes=caution(
            f"in {ROWS} an arm of {_TINY} or fewer has at least twice the other's standard "
            "deviation. If their true spreads differ so, the error rate can exceed alpha.",
            usable & noisy,
        ),
    )


def two_arm_scale(measure: str, words: Comparison, outcome: str, direction: str | None) -> Scale:
    name, ratio = (COUNT_MEASURES | MEAN_MEASURES)[measure], measure in ("OR", "RR")
    if measure in COUNT_MEASURES:
        positive = f"a higher risk of {outcome}{words.clause}"
    else:
        positive = f"a higher mean {outcome}{words.clause}"
    what = f"{words.ratio if ratio else words.difference}, {name.lower()}"
    return Scale(
        direction=direction or f"{what}; positive means {positive}",
        measure=name,
        shown_as="ratio" if ratio else "plain",
        orientation=direction or positive,
        arms=words.arms,
        unit="study",
        model="Hedges' g (Hedges, 1981)" if measure == "SMD" else None,
        sign_test=_MID_P if measure in COUNT_MEASURES else _WELCH,
    )


def two_arm_effects(
    labels: pd.Index, found: Compared, scale: Scale, joint: Joint, notes: Notes, total: float | None
) -> Effects:
    counted = "participants" if scale.unit == "study" else "observations"
    return make_effects(
        labels,
        found.tails,
        scale,
        estimate=found.estimate,
        se=found.se,
        statistic=found.statistic,
        df=found.df,
        null=0.0,
        joint=joint,
        display=Display(columns=found.columns, reasons=found.reasons, total=total, counted=counted),
        notes=notes + found.notes + reason_notes(found.reasons),
    )

"""Compare the arms by what a paper reported: an estimate, or only a direction."""

from typing import NamedTuple

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.adapters.published_intervals import last_digit, read_intervals, student_quantile
from dirinf_sm.adapters.studies.routes import are_ratios, figure, is_limit
from dirinf_sm.cautions.basis import Basis
from dirinf_sm.comparisons.arms import reasons_where
from dirinf_sm.comparisons.means import unbiasing
from dirinf_sm.comparisons.noncentral import noncentral_tails
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.reading.rows import Rows
from dirinf_sm.records.effects import tails
from dirinf_sm.records.measures import OF_MEANS, OF_STUDIES
from dirinf_sm.records.notes import Notes, gathered, note
from dirinf_sm.records.sources import BY_A_PVALUE
from dirinf_sm.records.wording.reasons import NOT_SIGNIFICANT

# A p-value of 0 has lost its decimals, of which no paper prints fewer than two.
_PRINTED_AS_ZERO = 0.005
# Papers test these by Student's t, and the other measures by z.
_BY_T = list(map(OF_STUDIES.index, OF_MEANS))


def held_estimates(rows: Rows, measures: Ints) -> Floats:
    estimate = figure(rows, "estimate")
    return np.log(estimate, out=estimate.copy(), where=are_ratios(measures))


def largest_pvalues(pvalue: Floats, limited: Mask) -> Floats:
    """Return the most that each p-value can have been before it was rounded."""
    first = 10 ** np.floor(np.log10(np.maximum(pvalue, 1e-300)))
    unit = np.zeros(len(pvalue))
    for digits in range(5, -1, -1):
        multiple = pvalue / first * 10**digits
        unit = np.where(np.abs(multiple - multiple.round()) < 1e-9, first / 10**digits, unit)
    largest = np.where(limited, pvalue, np.minimum(pvalue + unit / 2, 1))
    return np.where(pvalue == 0, _PRINTED_AS_ZERO, largest)


class Reported(NamedTuple):
    """Some rows' reported figures, as estimates are held."""

    estimate: Floats
    se: Floats
    # A row of limits for each, and their level; NaN if there are none.
    limits: Floats
    level: Floats
    # The p-value as it is used, and the degrees of freedom of the paper's test.
    pvalue: Floats
    df: Floats
    sign: Floats
    notes: Notes
    # Two rows: the least and the most that the estimate can have been, where it gives the error.
    span: Floats
    # The statistic of a second test that must agree, if there is one.
    second: Floats | None = None


def _from_limits(rows: Rows, at: Ints, ratio: Mask, margin: Floats, found: Reported) -> Notes:
    """Fill in the errors and limits of what was ``found``."""
    notes = []
    for is_ratio in np.unique(ratio).tolist():
        own = np.flatnonzero(ratio == is_ratio)
        part = rows.part(at[own], ["estimate", "low", "high"])
        null = np.exp(margin[own]) if is_ratio else margin[own]
        se, limits = read_intervals(part, found.level[own], np.inf, is_ratio, null)
        found.se[own], found.limits[own] = se, limits
        notes.append((part.notes, own))
    return gathered(notes, len(at))


def _before_rounding(printed: Floats) -> Floats:
    half = last_digit(printed) / 2
    return np.array([printed - half, printed + half])


def _weakest(statistics: Floats) -> Floats:
    """Return each column's nearest to 0, or 0 if they lean apart."""
    agree = (statistics > 0).all(axis=0) | (statistics < 0).all(axis=0)
    return np.where(agree, np.sign(statistics[0]) * np.abs(statistics).min(axis=0), 0)


def _students_at_a_ratio(means: Floats, sizes: Floats, found: Reported, margin: Floats) -> Floats:
    """The logarithm's error takes SDs to follow the means. The paper's t took them as equal."""
    ratio, t = np.exp(margin), student_quantile(found.df, found.pvalue / 2)
    per_sd = np.sqrt((1 / sizes).sum(axis=0) / (1 / sizes[0] + ratio**2 / sizes[1]))
    low, high = _before_rounding(means)
    corners = (low[0], high[1]), (high[0], low[1])
    each = [t * per_sd * (a - ratio * b) / np.maximum(np.abs(a - b), 1e-200) for a, b in corners]
    return np.where(margin == 0, t * np.sign(means[0] - means[1]), _weakest(np.array(each)))


def _students_at_sds(ends: Floats, sizes: Floats, df: Floats, margin: Floats) -> Floats:
    """The paper's t, which lies between these ``ends``, is non-central at a margin in SDs."""
    centre, each = margin / np.sqrt((1 / sizes).sum(axis=0)), []
    for t in ends:
        right, left = noncentral_tails(t, df, centre)
        size = student_quantile(df, np.clip(np.minimum(right, left), 1e-100, 0.5))
        each.append(np.where(margin == 0, t, np.where(right < left, size, -size)))
    return _weakest(np.array(each))


def _from_means(
    rows: Rows, at: Ints, measure: str, found: Reported, pvalue: Floats, margin: Floats
) -> Reported:
    """The p-value gives Student's t, and so the error of the difference, or its size in SDs."""
    means, (n1, n0) = (
        np.array([rows[f"{arm}_{key}"][at] for arm in ("treated", "control")])
        for key in ("mean", "n")
    )
    t, sign = student_quantile(found.df, pvalue / 2), np.sign(means[0] - means[1])
    if measure == "SMD":
        per_t = sign * unbiasing(found.df) * np.sqrt(1 / n1 + 1 / n0)
        least = student_quantile(found.df, found.pvalue / 2)
        g, span = per_t * t, per_t * np.array([least, t])
        se = np.sqrt(1 / n1 + 1 / n0 + g**2 / (2 * (n1 + n0)))
        if margin.any():
            second = _students_at_sds(
                sign * np.array([least, t]), np.array([n1, n0]), found.df, margin
            )
            found = found._replace(second=second)
        return found._replace(estimate=g, se=se, sign=sign, span=span)
    scale = np.log if measure == "ROM" else np.asarray
    (treated, control), (low, high) = scale(means), scale(_before_rounding(means))
    span = np.array([low[0] - high[1], high[0] - low[1]])
    estimate = treated - control
    if measure == "ROM" and margin.any():
        found = found._replace(
            second=_students_at_a_ratio(means, np.array([n1, n0]), found, margin)
        )
    return found._replace(estimate=estimate, se=np.abs(estimate) / t, sign=sign, span=span)


def _by_pvalue(found: Reported, margin: Floats) -> Floats:
    """Return the weakest statistic against the margin that any estimate in the span gives."""
    t = student_quantile(found.df, found.pvalue / 2)
    if not margin.any():
        return found.sign * t
    size = np.maximum(found.sign * found.span, 1e-200)
    ends = t * (found.sign - margin / size)
    second = [] if found.second is None else [found.second]
    return np.where(found.sign != 0, _weakest(np.array([*ends, *second])), 0)


def read_reported(
    rows: Rows, route: str, at: Ints, measures: Ints, margin: Floats, arms: int
) -> Reported:
    """``measures`` and ``margin`` have an entry for each of the rows ``at``."""
    part, size = rows.part(at, ["estimate", "pvalue", "is_limit", "sign", "se"]), len(at)
    estimate, pvalue = held_estimates(part, measures), figure(part, "pvalue")
    df = np.sum([figure(rows, key)[at] - 1 for key in ("treated_n", "control_n")[:arms]], axis=0)
    is_t = np.isin(measures, _BY_T) & (df >= 1)
    found = Reported(
        estimate=estimate,
        se=figure(part, "se").copy() if route == "reported se" else np.full(size, np.nan),
        limits=np.full((size, 2), np.nan),
        level=np.full(size, np.nan),
        pvalue=pvalue,
        df=np.where(is_t, df, np.inf),
        sign=figure(part, "sign") if route == "direction" else np.sign(estimate),
        notes=(),
        span=np.array([estimate, estimate]),
    )
    if route == "reported limits":
        found = found._replace(level=np.nan_to_num(figure(rows, "reported level")[at], nan=0.95))
        return found._replace(notes=_from_limits(rows, at, are_ratios(measures), margin, found))
    if route not in BY_A_PVALUE:
        return found
    limited = is_limit(part)
    largest = largest_pvalues(pvalue, limited)
    found = found._replace(pvalue=largest, notes=note("pvalue-limits", limited))
    if route == "direction":
        by_means = np.sign(figure(rows, "treated_mean")[at] - figure(rows, "control_mean")[at])
        sign = np.where(np.isnan(found.sign), by_means, found.sign)
        return found._replace(estimate=np.full(size, np.nan), sign=sign)
    printed = np.where(pvalue == 0, largest, pvalue)
    if route == "means and p":
        return _from_means(rows, at, OF_STUDIES[measures[0]], found, printed, margin)
    span = _before_rounding(part["estimate"][None])[:, 0]
    span = np.log(span, out=span, where=are_ratios(measures))
    return found._replace(se=np.abs(estimate) / -special.ndtri(printed / 2), span=span)


def _test(route: str, found: Reported, margin: Floats, widening: Floats) -> tuple[Floats, Floats]:
    """Return a statistic and its degrees of freedom."""
    estimate, df = found.estimate, found.df
    if route == "direction":
        return found.sign * -special.ndtri(found.pvalue / 2) / widening, np.full(len(df), np.inf)
    if route in BY_A_PVALUE:
        return _by_pvalue(found, margin) / widening, df
    se = found.se
    if route == "reported limits":
        # The limits were Student's, so the paper's own error was smaller than the conventional one.
        tail = (1 - found.level) / 2
        se = np.where(np.isinf(df), se, se * -special.ndtri(tail) / student_quantile(df, tail))
    return (estimate - margin) / (se * widening), df


def compare_reported(
    route: str, found: Reported, margin: Floats, design_effect: Floats
) -> Compared:
    size, widening = len(margin), np.sqrt(design_effect)
    statistic, df = _test(route, found, margin, widening)
    is_given = np.full(size, route in BY_A_PVALUE) & (margin == 0) & (widening == 1)
    basis = Basis.of_nothing_but({"given": is_given, "reported t": ~is_given & np.isfinite(df)})
    return Compared(
        measure="",
        estimate=found.estimate,
        se=found.se * widening,
        statistic=statistic,
        df=df,
        tails=tails(statistic, df),
        basis=basis,
        columns={},
        reasons=reasons_where(np.full(size, route == "not significant"), NOT_SIGNIFICANT),
        notes=found.notes,
    )

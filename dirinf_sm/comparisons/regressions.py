"""Compare arms with covariates, or take a slope, and guard the t test where it is too bold."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.cautions.basis import Basis, RawShape
from dirinf_sm.comparisons.arms import reasons_where
from dirinf_sm.comparisons.cells import Cells
from dirinf_sm.comparisons.least_squares import Fitted, Risks, fit_groups
from dirinf_sm.comparisons.margins import skewed_tails, step_of
from dirinf_sm.comparisons.means import FLAT
from dirinf_sm.comparisons.moments import extremes, leaves_the_scale, steps_of_short_scales
from dirinf_sm.comparisons.skew import Shuffled, guarded, pearson3_tail
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.records.effects import tails
from dirinf_sm.records.wording.reasons import MISSING_ARM

_MUCH_FEWER = 0.75


def _held_to_like_rows(found: Compared, fit: Fitted, rows: Mask) -> Compared:
    """Shuffling mixes all rows, but a confounder may put the treated among the noisiest ones."""
    rows = rows & np.isfinite(found.statistic)
    sd = np.sqrt(np.maximum(fit.fitted_variance, fit.y2 / (fit.rows - 1)))
    z, shape = np.abs(fit.xy) / sd, np.sign(fit.xy) * fit.fitted_third / sd**3
    return found.held_to(rows, pearson3_tail(z[rows], shape[rows]), "shuffling")


def _held_to_the_score(
    found: Compared, fit: Fitted, rows: Mask, span: Floats, has_arms: bool
) -> Compared:
    """Rare events give a residual variance that is smallest just when the estimate is off.

    The variance that the margin implies does not. ``span`` is the distance between the codes.
    """
    n1, n0 = fit.above, fit.below
    # The first risks are steadier, and the second allow for a confounder.
    for variance, third in ((fit.variance, fit.third), (fit.adjusted_variance, fit.adjusted_third)):
        at, sd = rows & np.isfinite(found.statistic) & (variance > 0), np.sqrt(variance)
        z, shape = (fit.xy / span / sd)[at], (third / sd**3)[at]
        # The difference of two risks moves in steps, which covariates hardly blur.
        step = step_of(n1[at], n0[at]) * (np.sqrt(n1 * n0 / (n1 + n0)) / sd)[at] if has_arms else 0
        right, left = skewed_tails(z, shape, 0 * z, step)
        found = found.held_to(at, np.where(z > 0, right, left), "risks at the margin")
    return found


@np.errstate(invalid="ignore", divide="ignore")
def compare_by_regression(
    y: Floats,
    cells: Cells,
    covariates: Sequence[Any],
    dose: Floats | None,
    measure: str,
    margin: Floats,
) -> Compared:
    """With a ``dose``, every arm is 0."""
    each, sizes = cells.arms - 1, cells.sizes.reshape(cells.groups, -1).sum(axis=1)
    ends, risks = extremes(y, cells.group, sizes), None
    span, has_few = ends.high - ends.low, steps_of_short_scales(y, cells.group, ends) > 0
    binary, is_short = (ends.between == 0).repeat(each), has_few.repeat(each)
    if (scored := binary & (margin != 0)).any():
        events = (y - ends.low[cells.group]) / span[cells.group]
        risks = Risks(events, margin.reshape(cells.groups, -1) / span[:, None], span)
    if margin.any():
        y = y - cells.of_treated_rows(margin) * (1 if dose is None else dose)
    fit = fit_groups(y, cells, covariates, dose, has_few | (ends.between == 0), risks)
    rows = sizes.repeat(each)
    columns, reasons = {"n": rows}, reasons_where(rows < 0, "")
    given = ", given the covariates" if covariates else ""
    reasons[~(fit.unexplained > 1e-10)] = FLAT + given
    reasons[fit.lone == 1] = "too few rows"
    reasons[np.isnan(fit.estimate)] = f"the treatment does not vary{given}"
    if dose is None:
        treated, control = cells.count()
        columns = {"n": treated + control, "treated_total": treated, "control_total": control}
        reasons[np.minimum(treated, control) == 0] = MISSING_ARM
    estimate, se, df = (np.where(reasons.astype(bool), np.nan, x) for x in fit[:3])
    ones = np.ones(len(rows))
    sums = Shuffled(fit.rows, fit.xy, ones, fit.x3, fit.y2, fit.y3, fit.a, fit.xa, fit.ya)
    # The mean of a yes or no fixes its shape, which then needs no caution.
    unlike = np.where(binary, np.nan, sums.unlike())
    shift = margin
    if dose is not None:
        doses = extremes(dose, cells.group, sizes)
        shift = margin * (doses.high - doses.low)
    is_off_scale = leaves_the_scale(shift, is_short, ends.low.repeat(each))
    basis = Basis(
        tests={"hc2": reasons == ""},
        sizes=np.array([fit.above, fit.below]),
        spreads=(),
        shape=RawShape(fit.outcome_skewness, fit.skewness, unlike, is_off_scale, 0 * margin),
        events=None,
        support=(),
        standardised=0.0,
    )
    found = Compared(
        measure=measure,
        estimate=estimate + margin,
        se=se,
        statistic=estimate / se,
        df=df,
        tails=tails(estimate / se, df),
        basis=basis,
        t_limits=True,
        columns=columns,
        reasons=reasons,
    )
    # Bell and McCaffrey's degrees of freedom take every row to have the same spread.
    uneven = (reasons == "") & (fit.own_df < _MUCH_FEWER * df)
    tail = special.stdtr(fit.own_df[uneven], -np.abs(found.statistic[uneven]))
    found = found.held_to(uneven, tail, "own df")
    fragile = fit.fragile == 1
    found = guarded(found, fragile, sums)
    if covariates:
        found = _held_to_like_rows(found, fit, fragile)
    return (
        _held_to_the_score(found, fit, scored, span.repeat(each), dose is None) if risks else found
    )

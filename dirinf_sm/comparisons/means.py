"""Compare two arms from their means and standard deviations."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats
from dirinf_sm.cautions.basis import Basis, Summaries
from dirinf_sm.comparisons.arms import first_reason, reasons_where
from dirinf_sm.comparisons.noncentral import noncentral_tails
from dirinf_sm.comparisons.two_arms import Compared, arm_columns
from dirinf_sm.records.effects import normal_scores, tails

# A spread this small beside the mean is only rounding.
ONLY_ROUNDING, FLAT = 1e-13, "the outcome does not vary"
_SMALL_ARM, _UNEQUAL = 30, 1.1
NO_RATIO = "a mean is not above zero"


class Means(NamedTuple):
    mean: Floats
    sd: Floats
    total: Floats


def _welch_df(part1: Floats, n1: Floats, part0: Floats, n0: Floats) -> Floats:
    return (part1 + part0) ** 2 / (part1**2 / (n1 - 1) + part0**2 / (n0 - 1))


def pooled_sd(treated: Means, control: Means) -> Floats:
    (_, s1, n1), (_, s0, n0) = treated, control
    return np.sqrt(((n1 - 1) * s1**2 + (n0 - 1) * s0**2) / (n1 + n0 - 2))


def unbiasing(df: Floats) -> Floats:
    """Hedges' factor, for a difference over an SD that has these degrees of freedom."""
    return np.exp(special.gammaln(df / 2) - special.gammaln((df - 1) / 2)) / np.sqrt(df / 2)


def unbiased_sd(sd: Floats, df: Floats) -> Floats:
    return sd * np.sqrt(df / (df + 1)) / unbiasing(df + 1)


def _hedges_g(treated: Means, control: Means) -> tuple[Floats, Floats]:
    (m1, _, n1), (m0, _, n0) = treated, control
    g = unbiasing(n1 + n0 - 2) * (m1 - m0) / pooled_sd(treated, control)
    return g, np.sqrt(1 / n1 + 1 / n0 + g**2 / (2 * (n1 + n0)))


def _log_ratio(treated: Means, control: Means) -> tuple[Floats, Floats]:
    (m1, s1, n1), (m0, s0, n0) = treated, control
    return np.log(m1 / m0), np.sqrt((s1 / m1) ** 2 / n1 + (s0 / m0) ** 2 / n0)


def compare_means(
    treated: Means, control: Means, measure: str, reasons: Any = None, difference: Any = None
) -> Compared:
    """``difference`` is that of the means, where it is known more exactly than they are."""
    (m1, s1, n1), (m0, s0, n0) = treated, control
    rounding = ONLY_ROUNDING * np.maximum(np.abs(m1), np.abs(m0))
    is_flat = np.maximum(s1, s0) <= rounding
    flat = reasons_where(is_flat, FLAT)
    flat[is_flat & (np.abs(m1 - m0) > rounding)] = f"{FLAT} within the arms"
    reasons = flat if reasons is None else first_reason(reasons, flat)
    if measure == "ROM":
        reasons = first_reason(reasons, reasons_where(np.minimum(m1, m0) <= 0, NO_RATIO))
    usable, difference = ~reasons.astype(bool), m1 - m0 if difference is None else difference
    with np.errstate(invalid="ignore", divide="ignore"):
        part1, part0 = s1**2 / n1, s0**2 / n0
        estimate, se = difference, np.sqrt(part1 + part0)
        df = np.minimum(_welch_df(part1, n1, part0, n0), _welch_df(1 / n1, n1, 1 / n0, n0))
        t = estimate / se
        if measure != "MD":
            estimate, se = (_hedges_g if measure == "SMD" else _log_ratio)(treated, control)
    estimate, se, t, df = (np.where(usable, x, np.nan) for x in (estimate, se, t, df))
    basis = Basis(
        tests={"welch": usable},
        sizes=np.array([n1, n0]),
        spreads=(),
        shape=Summaries(np.array([m1, m0]), np.array([s1, s0])),
        events=None,
        support=(),
        standardised=0.0,
    )
    return Compared(
        measure=measure,
        estimate=estimate,
        se=se,
        statistic=t,
        df=df,
        tails=tails(t, df),
        basis=basis,
        columns=arm_columns(treated, control),
        reasons=reasons,
    )


@np.errstate(invalid="ignore", divide="ignore")
def _beyond_sds(
    difference: Floats, variance: Floats, sd: Floats, sd_df: Floats, margin: Floats
) -> Floats:
    """Return the t statistic of a difference less so many SDs, which are estimated too."""
    return (difference - margin * sd) / np.sqrt(variance + (margin * sd) ** 2 / (2 * sd_df))


def against_sds(found: Compared, sd: Floats, sd_df: Floats, margin: Floats) -> Compared:
    """Test a difference of means against a margin in SDs that are not those of its own error."""
    if not margin.any():
        return found
    t = _beyond_sds(found.estimate, found.se**2, sd, sd_df, margin)
    found = found.with_test(margin != 0, found.tests, t, found.df, tails(t, found.df))
    return found.resting_on(standardised=margin)


@np.errstate(invalid="ignore", divide="ignore")
def _held_to_welch(
    found: Compared, treated: Means, control: Means, margin: Floats, df: Floats
) -> Compared:
    """The non-central t takes the error as a fixed multiple of the SD, as it is in equal arms.

    A small arm beside a larger one moves the error alone, which makes that test too bold.
    """
    (m1, s1, n1), (m0, s0, n0), sd = treated, control, pooled_sd(treated, control)
    smaller, part1, part0 = np.minimum(n1, n0), s1**2 / n1, s0**2 / n0
    is_lopsided = (smaller <= _SMALL_ARM) & (np.maximum(n1, n0) >= _UNEQUAL * smaller)
    rows = is_lopsided & (margin != 0) & np.isfinite(found.statistic)
    t = _beyond_sds(m1 - m0, part1 + part0, sd, n1 + n0 - 2, margin)
    return found.held_to(rows, found.tail_beside(tails(t, df))[rows], "unequal arms")


def means_against(found: Compared, treated: Means, control: Means, margin: Floats) -> Compared:
    """Test the rows that have a margin, which is given as estimates are held."""
    rows, (m1, s1, n1), (m0, s0, n0) = margin != 0, treated, control
    if not rows.any():
        return found
    if found.measure == "SMD":
        se, df = np.sqrt(s1**2 / n1 + s0**2 / n0), np.broadcast_to(found.df, len(m1))
        with np.errstate(invalid="ignore", divide="ignore"):
            t, centre = (m1 - m0) / se, margin * pooled_sd(treated, control) / se
        sides = noncentral_tails(t, df, centre)
        statistic = np.where(np.isnan(df), np.nan, normal_scores(*sides))
        as_normal = np.where(np.isnan(df), np.nan, np.inf)
        found = found.with_test(rows, {"non-central t": True}, statistic, as_normal, sides)
        found = _held_to_welch(found, treated, control, margin, df)
        return found.resting_on(standardised=margin)
    factor, shift = (np.exp(margin), 0.0) if found.measure == "ROM" else (1.0, margin)
    moved = Means(m0 * factor + shift, s0 * factor, n0)
    test = compare_means(treated, moved, "MD", found.reasons)
    found = found.with_test(rows, test.tests, test.statistic, test.df, test.tails)
    # A shift says nothing of the values' range, but a ratio changes which spreads are compared.
    return found.resting_on(shape=test.basis.shape) if found.measure == "ROM" else found

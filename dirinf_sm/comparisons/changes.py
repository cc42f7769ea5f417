"""Compare changes from baseline: between two arms, or with none in one arm."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.cautions.basis import Basis, Differences, Summaries
from dirinf_sm.comparisons.arms import first_reason, reasons_where
from dirinf_sm.comparisons.means import (
    FLAT,
    NO_RATIO,
    Means,
    against_sds,
    compare_means,
    means_against,
    pooled_sd,
    unbiased_sd,
    unbiasing,
)
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.records.effects import tails

_FLAT_AT_BASELINE = f"{FLAT} at baseline"


class Change(NamedTuple):
    baseline: Means
    final: Means
    # The SD of the changes themselves.
    sd: Floats

    @property
    def as_means(self) -> Means:
        return Means(self.final.mean - self.baseline.mean, self.sd, self.final.total)


def sd_of_change(sd: Floats, baseline_sd: Floats, correlation: Floats) -> Floats:
    return np.sqrt(sd**2 + baseline_sd**2 - 2 * correlation * sd * baseline_sd)


@np.errstate(invalid="ignore", divide="ignore")
def _standardised(
    found: Compared, sd: Floats, df: Floats, variance: Floats, n: Floats, margin: Floats
) -> Compared:
    """Divide a difference by an SD on ``df``. ``variance`` is the result's where it is 0."""
    g = unbiasing(df) * found.estimate / sd
    tested = against_sds(found, unbiased_sd(sd, df), df, margin)
    found = replace(tested, estimate=g, se=np.sqrt(variance + g**2 / (2 * n)))
    return found.without((sd == 0) & np.isfinite(tested.estimate), _FLAT_AT_BASELINE)


def compare_changes(
    treated: Change, control: Change, correlation: Floats, measure: str, margin: Floats
) -> Compared:
    """An "SMD" is in pooled SDs at baseline (Morris, 2008)."""
    changes, (n1, n0) = (
        (treated.as_means, control.as_means),
        (treated.final.total, control.final.total),
    )
    # Only the final values, which have the scale's zero, can hint at skew.
    means, sds, _ = np.array([treated.final, control.final]).swapaxes(0, 1)
    found = compare_means(*changes, "MD")
    found = found.resting_on(shape=Summaries(means, sds, variance=found.se**2))
    if measure == "MD":
        return means_against(found, *changes, margin)
    sd, variance = pooled_sd(treated.baseline, control.baseline), 2 * (1 - correlation)
    return _standardised(found, sd, n1 + n0 - 2, variance * (1 / n1 + 1 / n0), n1 + n0, margin)


@np.errstate(invalid="ignore", divide="ignore")
def _paired_t(changes: Means, against: Floats | float, shape: Summaries | Differences) -> Compared:
    mean, sd, n = changes
    usable = sd > 0
    estimate, se, df = (np.where(usable, x, np.nan) for x in (mean, sd / np.sqrt(n), n - 1))
    t = (estimate - against) / se
    basis = Basis(
        tests={"paired t": usable},
        sizes=np.array([n, n]),
        spreads=(),
        shape=shape,
        events=None,
        support=(),
        standardised=0.0,
    )
    return Compared(
        measure="MD",
        estimate=estimate,
        se=se,
        statistic=t,
        df=df,
        tails=tails(t, df),
        basis=basis,
        columns={},
        reasons=reasons_where(~usable, FLAT),
    )


def compare_with_no_change(changes: Means, measure: str, margin: Floats) -> Compared:
    """With no baseline figures, an "SMD" is in SDs of the changes."""
    _, sd, n = changes
    if measure == "MD":
        return _paired_t(changes, margin, Differences(n))
    return _standardised(_paired_t(changes, 0.0, Differences(n)), sd, n - 1, 1 / n, n, margin)


@np.errstate(invalid="ignore", divide="ignore")
def compare_with_baseline(
    arm: Change, correlation: Floats, measure: str, margin: Floats
) -> Compared:
    """An "SMD" is in SDs at baseline (Becker, 1988)."""
    (m1, s1, n), (m0, s0, _) = arm.final, arm.baseline
    factor = np.exp(margin) if measure == "ROM" else 1.0
    changes = Means(m1 - factor * m0, sd_of_change(s1, factor * s0, correlation), n)
    means, sds = np.array([m1, factor * m0]), np.array([s1, factor * s0])
    shape = Summaries(means, sds, variance=changes.sd**2 / n)
    found = _paired_t(changes, margin if measure == "MD" else 0.0, shape)
    if measure == "MD":
        return found
    if measure == "SMD":
        return _standardised(found, s0, n - 1, 2 * (1 - correlation) / n, n, margin)
    se = sd_of_change(s1 / m1, s0 / m0, correlation) / np.sqrt(n)
    reasons = first_reason(found.reasons, reasons_where(np.minimum(m1, m0) <= 0, NO_RATIO))
    found = replace(found, estimate=np.log(m1 / m0), se=se, reasons=reasons)
    return found.without(reasons.astype(bool), "")

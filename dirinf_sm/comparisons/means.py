"""Compare two arms from their means and standard deviations."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats
from dirinf_sm.comparisons.arms import first_reason, reasons_where
from dirinf_sm.comparisons.two_arms import Compared, arm_columns
from dirinf_sm.effects import tails
from dirinf_sm.notes import ROWS, caution

# Welch's test errs too often where an arm this small is this much noisier.
_TINY, _NOISIER = 6, 2


class Means(NamedTuple):
    mean: Floats
    sd: Floats
    total: Floats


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
        columns=arm_columns(treated, control),
        reasons=reasons,
        notes=caution(
            f"in {ROWS} an arm of {_TINY} or fewer has at least twice the other's standard "
            "deviation. If their true spreads differ so, the error rate can exceed alpha.",
            usable & noisy,
        ),
    )

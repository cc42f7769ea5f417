"""Figures that describe a family as a whole. They stand outside its guarantee."""

from typing import Any, NamedTuple


class Pooled(NamedTuple):
    """The average effect of a meta-analysis, on the scale of ``effects.estimate``.

    Attributes
    ----------
    estimate, se, low, high : float
        With limits at the result's confidence level.
    tau2 : float
        The variance of the true effects; 0 for a fixed-effect model.
    i2 : float
        The share of the variation that is not chance, as a fraction.
    q : float
        Cochran's statistic.
    prediction_low, prediction_high : float
        Limits for the true effect of a new study; NaN for a fixed-effect model.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.meta_analysis(di.from_estimates([1.0, 3.0], 1.0), pool="dl").pooled.tau2
    1.0
    """

    estimate: float
    se: float
    low: float
    high: float
    tau2: float
    i2: float
    q: float
    prediction_low: float
    prediction_high: float


class Overall(NamedTuple):
    """The treatment effect in a trial's main fit, on the scale of ``effects.estimate``.

    Attributes
    ----------
    estimate, se, low, high, pvalue : float
        With limits at the result's confidence level, and a two-sided p-value. With more than
        two arms, each is a Series by arm.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> import statsmodels.formula.api as smf
    >>> from lifelines.datasets import load_gbsg2
    >>> fit = smf.logit("cens ~ horTh", load_gbsg2()).fit(disp=0)
    >>> round(di.subgroup_analysis(fit, "horTh", ["menostat"]).overall.estimate, 2)
    -0.34
    """

    estimate: Any
    se: Any
    low: Any
    high: Any
    pvalue: Any

"""A meta-analysis: each study's own sign, beside the pooled estimate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.adapters.from_meta import from_meta, is_meta_result
from dirinf_sm.bounds import check_alpha
from dirinf_sm.descriptive import Pooled
from dirinf_sm.effects import Effects, origin_of, reworded, scale_of
from dirinf_sm.engine import pooling
from dirinf_sm.errors import InputTypeError
from dirinf_sm.labels import check_choice, label_text
from dirinf_sm.notes import remark
from dirinf_sm.procedures.guard import is_uncorrelated
from dirinf_sm.procedures.local_tests import Combiner
from dirinf_sm.report.findings import Findings, Pooling, Section
from dirinf_sm.results import Result, extended
from dirinf_sm.subsets import groups_of
from dirinf_sm.workflows.front_door import infer_with_hybrid

_TAU2 = {
    "reml": pooling.reml,
    "pm": pooling.paule_mandel,
    "dl": pooling.dersimonian_laird,
    "fixed": None,
}


@dataclass(frozen=True, eq=False, repr=False)
class MetaAnalysisResult(Result):
    """A `Result` with a pooled estimate, which stands outside the guarantee.

    Attributes
    ----------
    pooled : Pooled or None
        None if ``pool=None``, or if the effects are dependent or have no estimates.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.meta_analysis(di.from_estimates([1.0, 3.0], 1.0)).pooled.estimate
    2.0
    """

    _pooling: Pooling | None
    _groups: tuple[Section, ...]

    @property
    def pooled(self) -> Pooled | None:
        return None if self._pooling is None else self._pooling.pooled

    def _findings(self) -> Findings:
        found, positions = super()._findings(), np.arange(len(self.effects))
        sections = [
            replace(section, bounds=self.bounds(np.isin(positions, section.rows)))
            for section in self._groups or found.sections
        ]
        return replace(found, pooling=self._pooling, sections=tuple(sections))


def _pool(y: Floats, variance: Floats, method: str, alpha: float) -> Pooled:
    estimator, k, q = _TAU2[method], len(y), pooling.cochran_q(y, variance)
    tau2 = i2 = 0.0
    if k > 1:
        # A fixed-effect model takes I^2 from Q, as DerSimonian and Laird's does.
        between = (estimator or pooling.dersimonian_laird)(y, variance)
        i2 = between / (between + pooling.typical_variance(variance))
        tau2 = between if estimator else 0.0
    mean, se = pooling.weighted_mean(y, variance + tau2), (1 / (variance + tau2)).sum() ** -0.5
    z = -special.ndtri(alpha / 2)
    reach = z * np.sqrt(tau2 + se**2) if estimator else np.nan
    figures = mean, se, mean - z * se, mean + z * se, tau2, i2, q, mean - reach, mean + reach
    return Pooled(*map(float, figures))


def _pooling(effects: Effects, method: str, alpha: float) -> Pooling | str:
    """Pool the estimable effects, or say why they cannot be."""
    if effects.estimate is None or effects.se is None:
        return "the effects are p-values without estimates"
    if not is_uncorrelated(effects):
        return "the effects are not independent"
    usable = np.isfinite(effects.se)
    if not usable.any():
        return "no effect is estimable"
    pooled = _pool(effects.estimate[usable], effects.se[usable] ** 2, method, alpha)
    weights = pooled.se**2 / (effects.se**2 + pooled.tau2)
    return Pooling(pooled, method, weights)


def _sections(effects: Effects, groups: Any) -> tuple[Section, ...]:
    labels = effects.labels
    names, masks = groups_of(groups, labels, origin_of(effects))
    members: list[tuple[str, Ints]] = [
        (label_text(name), np.flatnonzero(mask)) for name, mask in zip(names, masks, strict=True)
    ]
    left = np.setdiff1d(np.arange(len(labels)), [i for _, rows in members for i in rows])
    # A level that heads the groups need not be repeated in each row.
    if isinstance(groups, str) and groups in labels.names and labels.nlevels > 1:
        labels = labels.droplevel(groups)
    return tuple(
        Section(title, rows, labels[rows])
        for title, rows in [*members, ("In no group", left)]
        if len(rows)
    )


def meta_analysis(
    source: Any,
    *,
    pool: str | None = "reml",
    groups: Any = None,
    benefit: str | None = None,
    alpha: float = 0.05,
    procedure: str = "auto",
    combine: Combiner = None,
) -> MetaAnalysisResult:
    """Find how many studies have a positive or a negative effect, and pool them.

    The pooled estimate is about the average effect; the signs and bounds are about each
    study's own. Only the latter carry the guarantee.

    Parameters
    ----------
    source : Effects or CombineResults
        Best from `from_counts`, `from_means` or `from_correlations`.
    pool : {"reml", "pm", "dl", "fixed", None}, default "reml"
        Random effects by restricted maximum likelihood, Paule and Mandel, or DerSimonian and
        Laird; a fixed-effect model; or no pooling. Dependent effects are not pooled.
    groups : Series, array, dict or str, optional
        As in `Result.bounds_by`. Each group gets a heading with its bounds.
    benefit : {"positive", "negative"}, optional
        The sign that is good for the treated. Words and plots then say which arm is favoured.
    alpha : float, default 0.05
    procedure, combine : optional
        As in `infer`, but independent effects get the hybrid test by default.

    Returns
    -------
    MetaAnalysisResult

    Examples
    --------
    >>> import dirinf_sm as di
    >>> columns = "treated_events", "treated_total", "control_events", "control_total"
    >>> trials = di.from_counts(*columns, measure="RR", data=di.datasets.load_bcg())
    >>> result = di.meta_analysis(trials, benefit="negative")
    >>> result.bounds().negative.lower, round(result.pooled.estimate, 3)
    (6, -0.715)
    """
    if pool is not None:
        pool = pool.lower() if isinstance(pool, str) else pool
        check_choice("pool= option", pool, _TAU2)
    effects = from_meta(source) if is_meta_result(source) else source
    if not isinstance(effects, Effects):
        raise InputTypeError(
            "meta_analysis takes Effects or a combine_effects result, not "
            f"{type(source).__name__}. Make them with from_counts, from_means, from_correlations "
            "or from_estimates."
        )
    if scale_of(effects).unit == "effect" and effects.dependence == "independent":
        effects = reworded(effects, unit="study")
    found = None if pool is None else _pooling(effects, pool, check_alpha(alpha))
    if isinstance(found, str):
        effects, found = reworded(effects, remark(f"Nothing was pooled, because {found}.")), None
    result = infer_with_hybrid(effects, alpha, procedure, combine, benefit)
    sections = () if groups is None else _sections(effects, groups)
    return extended(result, MetaAnalysisResult, found, sections)

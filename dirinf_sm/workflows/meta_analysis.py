"""A meta-analysis: each study's own sign, beside the pooled estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dirinf_sm.adapters.from_meta import from_meta, is_meta_result
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.procedures.guard import is_uncorrelated
from dirinf_sm.procedures.local_tests import Combiner
from dirinf_sm.records.benefit import benefits_of, with_benefit
from dirinf_sm.records.bounds import check_alpha
from dirinf_sm.records.descriptive import Pooled
from dirinf_sm.records.effects import (
    Effects,
    facts_of,
    is_infinite,
    is_only_counted,
    is_sectioned,
    not_estimable,
    notes_in_force,
    origin_of,
    with_estimands,
)
from dirinf_sm.records.facts import Facts
from dirinf_sm.records.labels import check_choice, listing
from dirinf_sm.records.notes import Listed, Notes, note
from dirinf_sm.records.scale import MeasureNames, Scale
from dirinf_sm.records.subsets import groups_of
from dirinf_sm.report.figures import funnel
from dirinf_sm.report.findings import Findings, Pooling, Section
from dirinf_sm.report.in_print import for_paper
from dirinf_sm.results import Result, extended, with_notes
from dirinf_sm.workflows.front_door import infer_with_hybrid
from dirinf_sm.workflows.pools import METHODS, TAU2, Pool

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class MetaAnalysisResult(Result):
    """A `Result` with pooled estimates, which stand outside the guarantee.

    Attributes
    ----------
    pooled : Pooled or None
        None if ``pool=None``, or if the effects are dependent, are of different measures or have
        no estimates.
    pooled_pvalue : float or None
        Two-sided, against no effect even if the signs are tested against a margin.
    pooled_by_group : pandas.DataFrame or None
        By group: the fields of `Pooled` and ``pvalue``; NaN where nothing is estimable. Each
        group has its own tau^2. None without groups, or if nothing was pooled.
    between_groups_pvalue : float or None
        Cochran's Q on the groups' estimates; NaN if they overlap, or fewer than two have one.
    egger_pvalue : float or None
        Egger's regression test of the funnel plot's asymmetry. None with fewer than 10 pooled
        studies; NaN if their errors are all equal.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.meta_analysis(di.from_estimates([1.0, 3.0], 1.0)).pooled.estimate
    2.0
    """

    _pool: Pool | None
    _pooling: Pooling | None
    _groups: tuple[Section, ...]
    # The sections that come first are these groups, and one more may hold the studies in none.
    _group_names: pd.Index | None

    @property
    def pooled(self) -> Pooled | None:
        return None if self._pooling is None else self._pooling.pooled

    @property
    def pooled_pvalue(self) -> float | None:
        return None if self._pooling is None else self._pooling.pvalue

    @property
    def pooled_by_group(self) -> pd.DataFrame | None:
        if self._pool is None or self._group_names is None:
            return None
        pools = [section.pooling for section in self._groups[: len(self._group_names)]]
        table = _pooled_table(pools, self._group_names)
        return table.assign(pvalue=[x.pvalue if x else np.nan for x in pools])

    @property
    def between_groups_pvalue(self) -> float | None:
        if self._pool is None or self._group_names is None:
            return None
        return self._pool.between([x.rows for x in self._groups[: len(self._group_names)]])

    @property
    def egger_pvalue(self) -> float | None:
        return None if self._pool is None else self._pool.egger_pvalue()

    def leave_one_out(self) -> pd.DataFrame:
        """Show how much each study matters.

        Returns
        -------
        pandas.DataFrame
            By the study that is left out: the fields of `Pooled` for the rest, then the rest's
            ``positive_lower``, ``negative_lower`` and ``nonpositive_lower``. Those are bounds on
            subsets of this family, so the guarantee covers them.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> result = di.meta_analysis(di.from_estimates([4.0, 5.0, 0.0], 1.0), pool="fixed")
        >>> result.leave_one_out()[["estimate", "positive_lower"]]
           estimate  positive_lower
        0       2.5               1
        1       2.0               1
        2       4.5               2
        """
        each, pool = np.arange(len(self.effects)), self._pool
        table = _pooled_table([_over(pool, each != i) for i in each], self.effects.labels)
        bounds = [self.bounds(each != i) for i in each]
        signs = "positive", "negative", "nonpositive"
        return table.assign(**{f"{x}_lower": [getattr(b, x).lower for b in bounds] for x in signs})

    def plot_funnel(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each estimate against its standard error, over contours of significance.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import dirinf_sm as di
        >>> ax = di.meta_analysis(di.from_estimates([0.3, 0.9], [0.1, 0.4])).plot_funnel()
        """
        return funnel.plot_funnel(for_paper(self._findings()), ax)

    def _findings(self) -> Findings:
        found, between = super()._findings(), self.between_groups_pvalue
        sections = [x for x in self._groups or found.sections if len(x.rows)]
        return replace(
            found,
            is_review=True,
            pooling=self._pooling,
            sections=self._with_bounds(sections),
            between_groups_pvalue=np.nan if between is None else between,
            egger_pvalue=self.egger_pvalue,
        )


def _over(pool: Pool | None, rows: Any) -> Pooling | None:
    return None if pool is None else pool.over(rows)


def _pooled_table(pools: Sequence[Pooling | None], index: pd.Index) -> pd.DataFrame:
    nothing = [np.nan] * len(Pooled._fields)
    return pd.DataFrame(
        [x.pooled if x else nothing for x in pools], index.copy(), list(Pooled._fields)
    )


def _units_may_differ(effects: Effects, scale: Scale) -> bool:
    """Fits that were given together are of one outcome, whatever each study calls its column."""
    if not any(x.id == "different-outcomes" for x in notes_in_force(effects)):
        return False
    if not is_sectioned(effects) and any(fit.library for fit in scale.facts.fits.distinct):
        return False
    outcomes = {(x.outcome.subject, x.outcome.at) for x in scale.estimands} - {(None, None)}
    directions = {x.direction for x in scale.estimands} - {None}
    return len(directions) > 1 or (len(outcomes) > 1 and scale.estimands[0].measure.has_units)


def _why_not_pooled(effects: Effects) -> Notes:
    scale = Scale(facts_of(effects))
    if effects.estimate is None:
        return note("not-pooled", why="the effects are p-values without estimates")
    if not all(x.measure.has_estimates for x in scale.estimands):
        return note("not-pooled", why="some effects are p-values without estimates")
    if not scale.has_one_measure:
        return note("different-measures", measures=MeasureNames(scale.facts))
    if is_only_counted(effects).all():
        return note("not-pooled", why=f"no study gave the {scale.measure} with its error")
    if benefits_of(effects) >= {"positive", "negative"}:
        return note("not-pooled", why="more is better in some effects, and worse in others")
    if _units_may_differ(effects, scale):
        return note("different-units")
    return note("not-pooled", not is_uncorrelated(effects), why="the effects are not independent")


def _bias_notes(pool: Pool, whole: Pooling, sections: Sequence[Section], facts: Facts) -> Notes:
    remedy = "Use pool='mh'."
    if not facts.is_one_table[np.isfinite(whole.weights)].all():
        remedy = "Pool one table of counts for each study, with pool='mh'."
    if (rows := pool.biasing(whole)).any():
        return note("biased-pool", rows, remedy=remedy)
    marks = [pool.biasing(x.pooling) if x.pooling else rows for x in sections]
    biased = [x for x, own in zip(sections, marks, strict=True) if own.any()]
    return note(
        "biased-groups", np.any([rows, *marks], axis=0), groups=_titles(biased), remedy=remedy
    )


def _titles(sections: Sequence[Section]) -> Listed:
    return Listed.of([x.title for x in sections], factor=sections[0].column if sections else None)


def _pooling_notes(
    pool: Pool, whole: Pooling, sections: Sequence[Section], effects: Effects
) -> Notes:
    facts, counted = facts_of(effects), np.isfinite(whole.weights)
    unpooled = [x for x in sections[:-1] if len(x.rows) and not x.pooling]
    why = "none of its studies has one"
    if pool.method == "mh":
        why += ", or an arm has no events in any"
    is_tested = np.isfinite(pool.between([x.rows for x in sections[:-1]])) if unpooled else False
    rest = ", and the test of differences covers only the others" if is_tested else ""
    notes = (
        *_bias_notes(pool, whole, sections, facts),
        *note("group-not-pooled", len(unpooled), groups=_titles(unpooled), why=why, rest=rest),
        *note("pooled-but-untested", counted & not_estimable(effects)),
        *note("tested-but-not-pooled", ~counted & ~not_estimable(effects) & is_infinite(effects)),
        *note("counted-not-pooled", is_only_counted(effects), measure=MeasureNames(facts)),
        *note("pool-lacks-null-results", ~counted & facts.sources.holds("not significant".__eq__)),
    )
    if pool.measure == "RD" and pool.method != "mh":
        x, n1, y, n0 = pool.tables
        has_zero = facts.is_one_table & (x * (n1 - x) * y * (n0 - y) == 0)
        notes += note("zero-cell-in-pool", counted & has_zero)
    if whole.knapp_hartung:
        usual = replace(pool, knapp_hartung=False).over(slice(None))
        notes += note("narrow-knapp-hartung", _is_narrower(whole, usual))
    return notes


def _is_narrower(found: Pooling, usual: Pooling | None) -> bool:
    return usual is not None and found.pooled.low > usual.pooled.low


def _sections(
    effects: Effects, groups: Any, pool: Pool | None
) -> tuple[tuple[Section, ...], pd.Index]:
    labels = effects.labels
    names, masks = groups_of(groups, labels, origin_of(effects))
    members = [np.flatnonzero(mask) for mask in masks]
    left = np.setdiff1d(np.arange(len(labels)), [i for rows in members for i in rows])
    # A level that heads the groups need not be repeated in each row.
    named = [groups] if isinstance(groups, str) else groups if isinstance(groups, list) else []
    levels = [x for x in named if isinstance(x, str) and x in labels.names]
    if 0 < len(levels) == len(named) < labels.nlevels:
        labels = labels.droplevel(levels)
    sections = [
        Section(name, rows, labels[rows], pooling=_over(pool, rows), column=names.name)
        for name, rows in zip(names, members, strict=True)
    ]
    return (*sections, Section("In no group", left, labels[left])), names


def meta_analysis(
    source: Any,
    *,
    pool: str | None = "reml",
    groups: Any = None,
    benefit: Any = None,
    alpha: float = 0.05,
    procedure: str = "auto",
    combine: Combiner = None,
    knapp_hartung: bool = False,
) -> MetaAnalysisResult:
    """Find how many studies have a positive or a negative effect, and pool them.

    The pooled estimate is about the average effect; the signs and bounds are about each
    study's own. Only the latter carry the guarantee.

    Parameters
    ----------
    source : Effects or CombineResults
        Best from `from_studies`, `from_counts`, `from_means` or `from_correlations`.
    pool : {"reml", "pm", "dl", "fixed", "mh", None}, default "reml"
        Random effects by restricted maximum likelihood, Paule and Mandel, or DerSimonian and
        Laird; a fixed-effect model, by inverse variance or, for counts, by Mantel and Haenszel's
        method; or no pooling. Dependent effects are not pooled.
    groups : str, list of str, Series, array or dict, optional
        As in `Result.bounds_by`. Each group gets its bounds and its own pooled estimate.
    benefit : {"positive", "negative"} or dict, optional
        The sign that is good for the treated. Words and plots then say which arm is favoured.
    alpha : float, default 0.05
    procedure, combine : optional
        As in `infer`, but independent effects get the hybrid test by default.
    knapp_hartung : bool, default False
        Use Knapp and Hartung's error and t limits for random effects. Recommended.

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
        check_choice("pool= option", pool, METHODS)
    if knapp_hartung and pool not in TAU2:
        raise InputError(
            "knapp_hartung applies to random effects. Use pool='reml', or leave it out."
        )
    effects = from_meta(source) if is_meta_result(source) else source
    if not isinstance(effects, Effects):
        raise InputTypeError(
            "meta_analysis takes Effects or a combine_effects result, not "
            f"{type(source).__name__}. Make them with from_studies, from_correlations or "
            "from_estimates."
        )
    effects, alpha = with_benefit(effects, benefit), check_alpha(alpha)
    if Scale(facts_of(effects)).unit == "effect" and effects.dependence == "independent":
        effects = with_estimands(effects, unit="study")
    lack_counts = ~(facts_of(effects).is_one_table | is_only_counted(effects))
    if pool == "mh" and lack_counts.any():
        raise InputError(
            "pool='mh' needs one table of events and totals for each study, which "
            f"{listing(effects.labels[lack_counts], 5)} did not give. Use pool='fixed'."
        )
    notes = () if pool is None else _why_not_pooled(effects)
    studies = None if pool is None or notes else Pool.of(effects, pool, knapp_hartung, alpha)
    whole = studies and studies.over(slice(None))
    if studies and not whole:
        no_events = ", or one arm has no events in any study" if pool == "mh" else ""
        notes, studies = note("not-pooled", why=f"no effect is estimable{no_events}"), None
    sections, names = ((), None) if groups is None else _sections(effects, groups, studies)
    if studies and whole:
        notes = _pooling_notes(studies, whole, sections, effects)
    result = infer_with_hybrid(effects, alpha, procedure, combine, None)
    return extended(with_notes(result, notes), MetaAnalysisResult, studies, whole, sections, names)

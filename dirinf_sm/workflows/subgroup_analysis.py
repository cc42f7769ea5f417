"""A trial's subgroup figure, with one guarantee over all its rows."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from dirinf_sm._typing import Ints
from dirinf_sm.engine.pooling import homogeneity_pvalue, welch_pvalue
from dirinf_sm.models.refits.by_factors import FactorEffects, by_factors
from dirinf_sm.procedures.local_tests import Combiner
from dirinf_sm.progress import with_progress
from dirinf_sm.records.bounds import check_alpha
from dirinf_sm.records.descriptive import Overall
from dirinf_sm.records.effects import not_estimable, tails
from dirinf_sm.records.labels import check_choice
from dirinf_sm.report.findings import Findings, InteractionTest, Section, Trial, sections_of
from dirinf_sm.results import Result, extended, inference_of
from dirinf_sm.workflows.front_door import PROCEDURES, infer_with_hybrid

# With so many degrees of freedom in each level, Cochran's Q may take the variances as known.
_AS_IF_KNOWN = 60


@dataclass(frozen=True, eq=False, repr=False)
class SubgroupResult(Result):
    """A `Result` with the overall effect and interaction tests, which stand outside the guarantee.

    Attributes
    ----------
    overall : Overall
        From the main fit.
    interaction_pvalues : pandas.Series
        By factor: Cochran's Q across its estimable levels, or Welch's test if one has under 60
        degrees of freedom. It is NaN with fewer than two, or if one has under 5. With several
        arms it tests them together, while the figure and the report give a test for each.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> import statsmodels.formula.api as smf
    >>> from lifelines.datasets import load_gbsg2
    >>> fit = smf.logit("cens ~ horTh + age", load_gbsg2()).fit(disp=0)
    >>> di.subgroup_analysis(fit, "horTh", "menostat").interaction_pvalues.round(2).to_dict()
    {'menostat': 0.29}
    """

    _trial: Trial
    _interactions: pd.Series
    _factors: tuple[Section, ...]

    @property
    def overall(self) -> Overall:
        table = self._trial.overall[list(Overall._fields)]
        if len(table) == 1:
            return Overall(*table.iloc[0].tolist())
        return Overall(*(table[name].copy() for name in table))

    @property
    def interaction_pvalues(self) -> pd.Series:
        return self._interactions.copy()

    def _findings(self) -> Findings:
        arms = len(self._trial.arms)
        arm = np.arange(len(self.effects)) % arms
        trial = replace(self._trial, bounds=tuple(self.bounds(arm == i) for i in range(arms)))
        return replace(super()._findings(), trial=trial, sections=self._with_bounds(self._factors))


def _overall(found: FactorEffects, alpha: float) -> pd.DataFrame:
    estimate, se = found.overall.estimate, found.overall.se
    margin = -special.stdtrit(found.df, alpha / 2) * se
    pvalue = 2 * np.minimum(*tails(estimate / se, found.df))
    figures = Overall(estimate, se, estimate - margin, estimate + margin, pvalue)
    return pd.DataFrame(figures._asdict() | found.columns, index=found.compared)


def _interaction(found: FactorEffects, factor: Any, rows: Ints) -> tuple[float, InteractionTest]:
    assert found.effects.estimate is not None
    rows = rows[~not_estimable(found.effects)[rows]]
    estimate, cov = found.effects.estimate[rows], found.cov[np.ix_(rows, rows)]
    (level, arm), df = np.divmod(rows, len(found.compared)), found.variance_df[rows]
    # Levels of one factor are correlated only if they share clusters.
    are_linked = (np.abs(cov[level[:, None] != level]) > 1e-9 * cov.max(initial=0)).any()
    if not (are_linked or np.isnan(cov).any()) and (df < _AS_IF_KNOWN).any():
        return welch_pvalue(estimate, cov, arm, level, df), "Welch"
    pvalue = homogeneity_pvalue(estimate, cov, arm, found.cov_df[factor])
    return pvalue, "shared clusters" if are_linked else "Cochran"


def _interaction_pvalues(found: FactorEffects) -> pd.Series:
    pvalues = {x.title: _interaction(found, x.title, x.rows)[0] for x in sections_of(found.effects)}
    return pd.Series(pvalues, name="pvalue").rename_axis("factor")


def _factors(found: FactorEffects) -> tuple[Section, ...]:
    """Return a section for each factor in each comparison."""
    sections, arms = [], len(found.compared)
    for arm, factor in product(range(arms), sections_of(found.effects)):
        rows, levels = factor.rows[arm::arms], factor.labels.get_level_values(0)[arm::arms]
        pvalue, test = _interaction(found, factor.title, rows)
        sections.append(
            Section(
                factor.title,
                rows,
                levels,
                comparison=arm,
                interaction_pvalue=pvalue,
                interaction_test=test,
            )
        )
    return tuple(sections)


def subgroup_analysis(
    fit: Any,
    treatment: str,
    factors: Any,
    *,
    data: Any = None,
    control: Any = None,
    benefit: Any = None,
    alpha: float = 0.05,
    procedure: str = "auto",
    combine: Combiner = None,
    unusable: str = "undecided",
    progress: bool = True,
    null: Any = None,
) -> SubgroupResult:
    """Find the treatment effect within each level of each factor, under one guarantee.

    The model is refitted on each subgroup's rows, without the covariates that are constant
    there. Subgroups of different factors share patients, and their correlation is allowed for.

    Parameters
    ----------
    fit
        The trial's main model, from a formula in which the treatment has no interaction.
    treatment : str
        The column of the treatment. With more than two arms each is compared with the control.
    factors : str or list of str
        Columns that define subgroups. They need not be in the model. Cut continuous ones first.
        A list among them is one factor that crosses its columns.
    data : table, optional
        The table that was fitted; it is checked against the fit. It is needed for lifelines,
        and for factors that the fit's own table lacks.
    control : optional
        The control level. The default is the fit's own reference level.
    benefit : {"positive", "negative"} or dict, optional
        The sign that is good for the treated. Words and plots then say which arm is favoured.
    alpha : float, default 0.05
    procedure, combine : optional
        As in `infer`, but independent effects get the hybrid test by default. Pass
        ``combine="hybrid"`` to count overlapping subgroups together too; without it they get
        step-down max-t.
    unusable : {"undecided", "raise"}, default "undecided"
        A subgroup with a missing arm, no events or separation stays in the family as "not
        estimable", unless this is "raise".
    progress : bool, default True
        Count refits and closed testing's steps on standard error once they take two seconds.
    null : float, array or dict, optional
        A margin to test against, in place of no effect, as it is printed: 1.3 for a hazard ratio.
        Estimates, intervals, the overall effect and the interaction tests do not change.

    Returns
    -------
    SubgroupResult
        Labelled by (factor, level), and by the arm if there are several. Log ratios are shown
        as ratios.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> from lifelines import CoxPHFitter
    >>> from lifelines.datasets import load_gbsg2
    >>> trial = load_gbsg2()
    >>> fit = CoxPHFitter().fit(trial, "time", "cens", formula="horTh + age")
    >>> result = di.subgroup_analysis(fit, "horTh", ["menostat", "tgrade"], data=trial)
    >>> result.procedure, result.bounds("menostat").negative
    ('max-t', Interval(lower=1, upper=2))
    """
    alpha = check_alpha(alpha)
    check_choice("procedure", procedure, PROCEDURES)
    watch = partial(with_progress, caller="subgroup_analysis", unit="refits", show=progress)
    found = by_factors(fit, treatment, factors, data, control, unusable, null, watch)
    result = infer_with_hybrid(found.effects, alpha, procedure, combine, benefit)
    inference_of(result).progress = progress
    factors = _factors(found)
    trial = Trial(_overall(found, alpha), tuple(found.compared))
    return extended(result, SubgroupResult, trial, _interaction_pvalues(found), factors)

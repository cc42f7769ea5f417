"""A trial's subgroup figure, with one guarantee over all its rows."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.comparisons.arms import check_unusable
from dirinf_sm.errors import DependenceError
from dirinf_sm.models.reader import read_model
from dirinf_sm.models.refits.by_endpoints import by_endpoints
from dirinf_sm.models.refits.by_factors import (
    FactorEffects,
    Plan,
    by_factors,
    fitted_table,
    read_arms,
)
from dirinf_sm.models.refits.factors import given_factors, read_factor
from dirinf_sm.procedures.local_tests import Combiner
from dirinf_sm.progress import with_progress
from dirinf_sm.reading.columns import one_name
from dirinf_sm.reading.null_values import read_margin
from dirinf_sm.records.bounds import check_alpha
from dirinf_sm.records.descriptive import Overall
from dirinf_sm.records.effects import Effects, facts_of, scale_of
from dirinf_sm.records.labels import ENDPOINT, check_choice
from dirinf_sm.report.findings import Endpoint, Findings, Section, Trial, end_of_the_scale
from dirinf_sm.results import Result, extended, inference_of
from dirinf_sm.workflows.front_door import PROCEDURES, infer_with_hybrid
from dirinf_sm.workflows.interactions import interaction_pvalues, sections_by_factor


class _Part(NamedTuple):
    """What one fit gave."""

    effects: Effects
    overall: pd.DataFrame
    interactions: pd.Series
    sections: tuple[Section, ...]

    @classmethod
    def of(cls, found: FactorEffects) -> "_Part":
        return cls(
            found.effects, found.overall, interaction_pvalues(found), sections_by_factor(found)
        )


@dataclass(frozen=True, eq=False, repr=False)
class SubgroupResult(Result):
    """A `Result` with the overall effect and interaction tests, which stand outside the guarantee.

    Attributes
    ----------
    overall : Overall
        From the main fit; with ``test="score"``, its p-value is that test's. With several
        endpoints, each field is a Series by endpoint, as fitted.
    interaction_pvalues : pandas.Series
        By any endpoint, then by factor: Cochran's Q across its estimable levels, or Welch's test if
        one has under 60 degrees of freedom. It is NaN with fewer than two, if one has under 5, or
        if one has a test but no error. With several arms it tests them together, while the
        figure and the report give a test for each.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> import statsmodels.formula.api as smf
    >>> from lifelines.datasets import load_gbsg2
    >>> fit = smf.logit("cens ~ horTh + age", load_gbsg2()).fit(disp=0)
    >>> di.subgroup_analysis(fit, "horTh", "menostat").interaction_pvalues.round(2).to_dict()
    {'menostat': 0.29}
    """

    # By endpoint. A lone fit has the key None.
    _parts: dict[Hashable, _Part]

    @property
    def overall(self) -> Overall:
        tables = {name: x.overall[list(Overall._fields)] for name, x in self._parts.items()}
        if None in tables:
            table = tables[None]
            if len(table) == 1:
                return Overall(*table.iloc[0].tolist())
        else:
            table = pd.concat(tables, names=[ENDPOINT])
            table = table.droplevel(1) if len(table) == len(tables) else table
        return Overall(*(table[name].copy() for name in table))

    @property
    def interaction_pvalues(self) -> pd.Series:
        each = {name: x.interactions for name, x in self._parts.items()}
        return each[None].copy() if None in each else pd.concat(each, names=[ENDPOINT])

    def _as_trial(self, found: Findings, part: _Part, rows: Ints) -> Findings:
        """``found`` is about these ``rows`` of the family."""
        each, arms = np.arange(len(self.effects)), len(part.overall)

        def bounds(own: Ints) -> Any:
            return self.bounds(np.isin(each, own))

        ends = end_of_the_scale(part.overall["low"], part.overall["high"])
        shown = part.overall.fillna({"estimate": pd.Series(ends, part.overall.index)})
        by_arm = tuple(bounds(rows[i::arms]) for i in range(arms))
        return replace(
            found,
            bounds=bounds(rows),
            trial=Trial(shown, tuple(part.overall.index), by_arm),
            sections=tuple(replace(x, bounds=bounds(rows[x.rows])) for x in part.sections),
        )

    def _findings(self) -> Findings:
        whole, places = super()._findings(), np.arange(len(self.effects))
        if None in self._parts:
            return self._as_trial(whole, self._parts[None], places)
        endpoints = []
        for name, rows in zip(self._parts, np.split(places, len(self._parts)), strict=True):
            effects = self._parts[name].effects
            own = replace(
                whole,
                effects=effects,
                labels=effects.labels,
                order=np.arange(len(rows)),
                scale=scale_of(effects),
                adjusted=whole.adjusted[rows],
                signs=whole.signs[rows],
                lean_is_tested=whole.lean_is_tested[rows],
            )
            endpoints.append(Endpoint(name, rows, self._as_trial(own, self._parts[name], rows)))
        return replace(whole, endpoints=tuple(endpoints))


def _one_fit(fit: Any, data: Any, factors: list[Any], null: Any, plan: Plan) -> FactorEffects:
    model = read_model(fit, data)
    frame = fitted_table(model)
    arms, read = read_arms(model, frame, plan), [read_factor(frame, x) for x in factors]
    return by_factors(model, frame, arms, read, partial(read_margin, null), plan)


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
    test: str = "wald",
) -> SubgroupResult:
    """Find the treatment effect within each level of each factor, under one guarantee.

    The model is refitted on each subgroup's rows, without the covariates that are constant
    there. Subgroups of different factors share patients, and their correlation is allowed for.

    Parameters
    ----------
    fit
        The trial's main model, from a formula in which the treatment has no interaction. Or a
        dict of such fits, by the names of several endpoints of the same patients.
    treatment : str
        The column of the treatment. With more than two arms each is compared with the control.
    factors : str or list of str
        Columns that define subgroups. They need not be in the model. Cut continuous ones first.
        A list among them is one factor that crosses its columns. With several endpoints, an empty
        list compares the endpoints alone.
    data : table, optional
        The table that was fitted; it is checked against the fit. It is needed for lifelines,
        and for factors that the fit's own table lacks. Several endpoints need one table that
        holds them all.
    control : optional
        The control level. The default is the fit's own reference level.
    benefit : {"positive", "negative"} or dict, optional
        The sign that is good for the treated. Words and plots then say which arm is favoured.
        Several endpoints need it, by endpoint if it differs.
    alpha : float, default 0.05
    procedure, combine : optional
        As in `infer`, but independent effects get the hybrid test by default. Pass
        ``combine="hybrid"`` to count overlapping subgroups together too; without it they get
        step-down max-t.
    unusable : {"undecided", "raise"}, default "undecided"
        A subgroup that cannot be tested, as with a missing arm or no events, stays in the family
        as "not estimable", unless this is "raise".
    progress : bool, default True
        Count refits and closed testing's steps on standard error once they take two seconds.
    null : float, array or dict, optional
        A margin to test against, in place of no effect, as it is printed: 1.3 for a hazard ratio.
        Estimates, intervals, the overall effect and the interaction tests do not change. With
        several endpoints, give a dict by endpoint, with None where there is no margin.
    test : {"wald", "score"}, default "wald"
        Where the signs come from. The score test needs no finite estimate, so it tests an arm
        without events; and it holds its level with few clusters. It is there for linear,
        generalised linear and Cox models, and for GEE. Estimates and intervals stay the model's.

    Returns
    -------
    SubgroupResult
        Labelled by (factor, level), and by the arm if there are several. Log ratios are shown
        as ratios. With several endpoints the labels begin with the endpoint, and positive means
        that the treated are favoured: estimates stay as fitted, and the column ``reversed`` marks
        the rows whose signs are turned round.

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
    check_choice("test", test, ("wald", "score"))
    is_several = isinstance(fit, Mapping)
    keep_unusable, given = check_unusable(unusable), given_factors(treatment, factors, is_several)
    plan = Plan(
        treatment=one_name(treatment),
        control=control,
        has_endpoints=is_several,
        by_score=test == "score",
        keep_unusable=keep_unusable,
        alpha=alpha,
        watch=partial(with_progress, caller="subgroup_analysis", unit="refits", show=progress),
    )
    if is_several:
        effects, parts = by_endpoints(fit, data, given, benefit, null, plan)
    else:
        parts = {None: _one_fit(fit, data, given, null, plan)}
        effects = parts[None].effects
    try:
        result = infer_with_hybrid(
            effects, alpha, procedure, combine, None if is_several else benefit
        )
    except DependenceError as error:
        lacking = [x.effects for x in parts.values() if x.influence is None]
        if lacking and all(facts_of(x.effects).could_be_scored.any() for x in parts.values()):
            raise DependenceError(f"{error} With test='score' the correlation is known.") from None
        raise
    inference_of(result).progress = progress
    return extended(result, SubgroupResult, {name: _Part.of(x) for name, x in parts.items()})

"""Partial conjunction: in how many studies does an effect replicate?"""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from dirinf_sm.engine.closure import settle
from dirinf_sm.engine.inference import PartialConjunction
from dirinf_sm.errors import InputError
from dirinf_sm.procedures import guard
from dirinf_sm.procedures.local_tests import Combiner, choose, choose_unconditional
from dirinf_sm.procedures.thresholds import conditional_pvalues
from dirinf_sm.records.benefit import with_benefit
from dirinf_sm.records.bounds import Bounds
from dirinf_sm.records.effects import Effects, is_independent, tails_of
from dirinf_sm.report.findings import Findings, Method
from dirinf_sm.results import Result


def _whole_family_only() -> InputError:
    return InputError(
        "Partial conjunction speaks of the whole family only. For subsets and single "
        "effects use partition(effects) or dct(effects)."
    )


@dataclass(frozen=True, eq=False, repr=False)
class PartialConjunctionResult(Result):
    """A `Result` for the whole family only: it identifies no effect.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.partial_conjunction(di.from_pvalues([0.001, 0.002, 0.6])).bounds().positive
    Interval(lower=2, upper=3)
    """

    _inference: PartialConjunction

    def bounds(self, subset: Any = None, *, alpha: float | None = None) -> Bounds:
        """Bound the counts in the whole family; a smaller subset is refused.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> di.partial_conjunction(di.from_pvalues([0.001, 0.6])).bounds().size
        2
        """
        if not self._mask(subset).all():
            raise _whole_family_only()
        return super().bounds(alpha=alpha)

    def summary_frame(self) -> pd.DataFrame:
        """Tabulate the replicability p-values.

        Returns
        -------
        pandas.DataFrame
            By r from 1: ``pvalue_positive`` and ``pvalue_negative``, each for "fewer
            than r effects have this sign" on its own. ``pvalue_adj_positive`` and
            ``pvalue_adj_negative`` are at most alpha exactly when the lower bound
            reaches r; if adaptive, the latter speaks of zero or negative effects.

        Examples
        --------
        >>> import dirinf_sm as di
        >>> result = di.partial_conjunction(di.from_pvalues([0.001, 0.002, 0.6]))
        >>> result.summary_frame()["pvalue_positive"].round(4).tolist()
        [0.0001, 0.004, 1.0]
        """
        rows = [*self._inference.pvalues, *settle(self._inference.in_order, self.alpha)]
        names = ["pvalue_positive", "pvalue_negative", "pvalue_adj_positive", "pvalue_adj_negative"]
        index = pd.RangeIndex(1, len(self.effects) + 1, name="r")
        return pd.DataFrame(dict(zip(names, rows, strict=True)), index=index)

    def _require_decisions(self) -> None:
        raise _whole_family_only()

    def _require_subsets(self) -> None:
        raise _whole_family_only()

    def _findings(self) -> Findings:
        return replace(super()._findings(), conjunction=self.summary_frame())


def partial_conjunction(
    effects: Effects,
    *,
    alpha: float = 0.05,
    combine: Combiner = None,
    adaptive: bool = True,
    assume_independent: bool = False,
    benefit: Any = None,
) -> PartialConjunctionResult:
    """Test "at least r effects have this sign" for every r, in both directions.

    Parameters
    ----------
    effects : Effects
    alpha : float, default 0.05
    combine : str or callable, optional
        As in `dct`. With ``adaptive=False`` the default for dependent effects is
        "bonferroni", which is valid for any dependence.
    adaptive : bool, default True
        If true, each direction combines only the effects that lean its way, at level
        alpha, and the bounds are on positive and zero-or-negative effects. If false,
        each combines all of them at alpha / 2, and bounds positive and negative effects.
    assume_independent : bool, default False
        Run although the effects are dependent. The summary says so.
    benefit : {"positive", "negative"} or dict, optional
        As in `infer`.

    Returns
    -------
    PartialConjunctionResult

    Examples
    --------
    >>> import dirinf_sm as di
    >>> schools = di.datasets.load_school_calendar()
    >>> effects = di.from_estimates("yi", variance="vi", data=schools)
    >>> di.partial_conjunction(effects).bounds().positive
    Interval(lower=10, upper=53)
    """
    alpha, effects = guard.check_call(effects, alpha), with_benefit(effects, benefit)
    x, lean = conditional_pvalues(effects)
    what = "Partial conjunction"
    if adaptive:
        remedy = "partial_conjunction(effects, adaptive=False)"
        choice = choose(effects, combine, what, assume_independent, remedy)
        inference = PartialConjunction(choice.test, (x[lean], x[~lean]), lean, shares=1)
        name = "adaptive partial conjunction testing"
    else:
        if combine is None:
            combine = "fisher" if assume_independent or is_independent(effects) else "bonferroni"
        choice = choose_unconditional(effects, combine, what, assume_independent)
        inference = PartialConjunction(choice.test, tails_of(effects), lean, shares=2)
        name = f"partial conjunction testing at level {alpha / 2:g} in each direction"
    method = Method(
        procedure="partial-conjunction",
        combine=choice.key,
        name=name,
        test=choice.name,
        assumption=choice.assumption,
        strict=not adaptive,
        notes=choice.notes,
    )
    return PartialConjunctionResult(effects, alpha, method, inference)

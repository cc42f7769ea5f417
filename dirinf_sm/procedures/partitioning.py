"""Partitioning: positive against zero-or-negative."""

from typing import Any

import numpy as np

from dirinf_sm.engine.closure import Closure
from dirinf_sm.engine.inference import Partitioning
from dirinf_sm.engine.max_t import OrthantClosure
from dirinf_sm.engine.rank_tests import MinimumTest
from dirinf_sm.engine.unconditional import UnconditionalClosure
from dirinf_sm.errors import InputError
from dirinf_sm.procedures import guard
from dirinf_sm.procedures.local_tests import Combiner, choose, choose_unconditional
from dirinf_sm.procedures.stepwise import joint_law, stepwise
from dirinf_sm.procedures.thresholds import (
    conditional_pvalues,
    only_side,
    read_threshold,
    threshold_notes,
)
from dirinf_sm.records.benefit import with_benefit
from dirinf_sm.records.effects import Effects, is_independent, two_sided
from dirinf_sm.records.notes import note
from dirinf_sm.report.findings import Method
from dirinf_sm.results import Result, with_notes

MAX_ORTHANTS = 10
MAX_UNCONDITIONAL = 10_000


def partition(
    effects: Effects,
    *,
    alpha: float = 0.05,
    combine: Combiner = None,
    threshold: Any = 0.5,
    inflate_alpha: bool = False,
    adaptive: bool | None = None,
    assume_independent: bool = False,
    benefit: Any = None,
) -> Result:
    """Bound and identify positive and zero-or-negative effects by partitioning.

    Its bounds are never looser than those of `dct` with the same local test. The price
    is that it shows "zero or negative", never "negative".

    Parameters
    ----------
    effects : Effects
    alpha : float, default 0.05
    combine : str or callable, optional
        As in `dct`, or "max-t" for up to 10 effects. The default follows the
        dependence: "fisher" if independent, "f" if pooled, "max-t" if correlated (past
        10 effects, step-down max-t runs instead), and "bonferroni" if it is unknown or
        ``adaptive=False``.
    threshold : float, array, Series or dict, default 0.5
        As in `dct`. Adaptive tests only.
    inflate_alpha : bool, default False
        Test at alpha / (1 - 2^-n). The guarantee then holds overall, but not given the
        observed signs. P-values are rescaled, so that they still compare with alpha.
    adaptive : bool, optional
        Whether to condition on the observed signs, which needs independent or pooled
        effects. The default is to do so wherever it is valid.
    assume_independent : bool, default False
        Run although the effects are dependent. The summary says so.
    benefit : {"positive", "negative"} or dict, optional
        As in `infer`.

    Returns
    -------
    Result

    Raises
    ------
    DependenceError
        If the effects break the local test's assumption.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> schools = di.datasets.load_school_calendar()
    >>> di.partition(di.from_estimates("yi", variance="vi", data=schools)).bounds().positive
    Interval(lower=10, upper=53)
    """
    alpha, effects = guard.check_call(effects, alpha), with_benefit(effects, benefit)
    threshold = read_threshold(threshold, effects)
    if adaptive is None:
        adaptive = _adaptive_by_default(effects, combine, assume_independent)
    if adaptive:
        if combine == "max-t":
            raise InputError("Max-t does not condition on the signs. Leave out adaptive=True.")
        return _adaptive(effects, alpha, combine, threshold, inflate_alpha, assume_independent)
    if inflate_alpha or np.any(threshold != 0.5):
        raise InputError(
            "threshold and inflate_alpha apply to adaptive partitioning only, which needs "
            "independent or pooled effects and adaptive=True. Leave them out."
        )
    if combine is None and effects.dependence == "correlated":
        if len(effects) > MAX_ORTHANTS:
            return _step_down_instead(effects, alpha)
        combine = "max-t"
    build = _orthants if combine == "max-t" else _unconditional
    closure, method = build(
        effects, "bonferroni" if combine is None else combine, assume_independent
    )
    return Result(effects, alpha, method, Partitioning(closure, effects.pvalues <= 0.5))


def _adaptive_by_default(effects: Effects, combine: Combiner, assume: bool) -> bool:
    if combine is None:
        return assume or guard.is_uncorrelated(effects)
    if combine == "bonferroni":
        return assume or is_independent(effects)
    return combine != "max-t"


def _adaptive(
    effects: Effects, alpha: float, combine: Combiner, threshold: Any, inflate: bool, assume: bool
) -> Result:
    remedy = "partition(effects), which picks a valid test,"
    choice = choose(effects, combine, "Adaptive partitioning", assume, remedy)
    notes = choice.notes + threshold_notes(threshold, choice.key)
    risk = 1.0
    if inflate:
        risk -= float(np.broadcast_to(np.minimum(threshold, 1 - threshold), len(effects)).prod())
        notes += note("inflated-alpha", level=alpha / risk)
    method = Method(
        procedure="partition",
        combine=choice.key,
        name="adaptive partitioning",
        test=choice.name,
        assumption=choice.assumption,
        strict=False,
        notes=notes,
        halves_alpha=bool(np.all(threshold == 0.5) and risk == 1),
        only_side=only_side(threshold),
    )
    x, lean = conditional_pvalues(effects, threshold)
    return Result(effects, alpha, method, Partitioning(choice.test.closure(x), lean, risk))


def _orthants(effects: Effects, combine: Combiner, assume: bool) -> tuple[Closure, Method]:
    if len(effects) > MAX_ORTHANTS:
        raise InputError(
            f"Max-t partitioning of {len(effects)} effects needs 2^{len(effects)} integrals "
            f"(the limit is {MAX_ORTHANTS} effects). Use stepwise(effects, 'max-t'), or "
            "combine='bonferroni'."
        )
    law, notes = joint_law(effects, assume)
    return OrthantClosure(*law), Method(
        procedure="partition",
        combine="max-t",
        name="partitioning",
        test="max-t orthant tests",
        assumption="known correlation",
        strict=False,
        notes=notes,
        halves_alpha=False,
    )


def _unconditional(effects: Effects, combine: Combiner, assume: bool) -> tuple[Closure, Method]:
    choice = choose_unconditional(effects, combine, "Partitioning", assume)
    if len(effects) > MAX_UNCONDITIONAL and not isinstance(choice.test, MinimumTest):
        raise InputError(
            f"Non-adaptive partitioning with {choice.name} would take minutes (the limit is "
            f"{MAX_UNCONDITIONAL:,} effects). Use adaptive=True, or combine='sidak'."
        )
    return UnconditionalClosure(choice.test, two_sided(effects) / 2), Method(
        procedure="partition",
        combine=choice.key,
        name="non-adaptive partitioning",
        test=choice.name,
        assumption=choice.assumption,
        strict=False,
        notes=choice.notes,
        halves_alpha=False,
    )


def _step_down_instead(effects: Effects, alpha: float) -> Result:
    notes = note("step-down-instead", limit=MAX_ORTHANTS)
    return with_notes(stepwise(effects, "max-t", alpha=alpha), notes)

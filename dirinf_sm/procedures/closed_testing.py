"""Directional closed testing and the closed F-test."""

from typing import Any

import numpy as np

from dirinf_sm.engine.correlated import CorrelatedHybrid
from dirinf_sm.engine.inference import ClosedTesting
from dirinf_sm.errors import InputError
from dirinf_sm.procedures.guard import check_call, instead
from dirinf_sm.procedures.local_tests import Combiner, choose
from dirinf_sm.procedures.thresholds import (
    conditional_pvalues,
    only_side,
    read_threshold,
    threshold_notes,
)
from dirinf_sm.records.benefit import with_benefit
from dirinf_sm.records.effects import Effects, joint_of, normal_scores, not_estimable, tails_of
from dirinf_sm.report.findings import Method
from dirinf_sm.results import Result

MAX_CORRELATED = 100


def _correlated_hybrid(effects: Effects, alpha: float, threshold: Any) -> Result:
    if len(effects) > MAX_CORRELATED:
        raise InputError(
            f"The hybrid test takes at most {MAX_CORRELATED} correlated effects, and these are "
            f"{len(effects):,}. "
            + instead("Use infer(effects), which at this size runs Holm's procedure.")
        )
    if np.any(read_threshold(threshold, effects) != 0.5):
        raise InputError(
            "Under correlation nothing is conditioned on the signs. Leave out threshold=."
        )
    assert effects.corr is not None and effects.statistic is not None and effects.df is not None
    z, df = effects.statistic, float(effects.df[0])
    if not (joint_of(effects).shared_variance or np.isinf(effects.df).all()):
        # Statistics with their own variance estimates share no t denominator.
        z, df = normal_scores(*tails_of(effects)), np.inf
    method = Method(
        procedure="dct",
        combine="hybrid",
        name="closed testing in each direction",
        test="the hybrid of a weighted sum and Bonferroni's test",
        sources=("Marcus et al., 1976",),
        assumption="known correlation",
        strict=True,
    )
    inference = CorrelatedHybrid(z, effects.corr, df, ~not_estimable(effects))
    return Result(effects, alpha, method, inference)


def dct(
    effects: Effects,
    *,
    alpha: float = 0.05,
    combine: Combiner = None,
    threshold: Any = 0.5,
    assume_independent: bool = False,
    benefit: Any = None,
) -> Result:
    """Bound and identify positive and negative effects by directional closed testing.

    Parameters
    ----------
    effects : Effects
        Independent effects, pooled ones with the F test, or up to 100 correlated ones with the
        hybrid test.
    alpha : float, default 0.05
        The chance of any wrong statement, in (0, 0.5].
    combine : str or callable, optional
        The local test: "hybrid" (recommended for new plans), "fisher", "simes", "msimes",
        "alrt", "f", "bonferroni", "sidak", or a monotone symmetric function from an array of
        p-values to a valid p-value (up to 100 effects). The default is "fisher", or "f" for
        pooled effects.
    threshold : float, array, Series or dict, default 0.5
        An effect is tested for being positive if its right-tail p-value is at most
        this, and for being negative otherwise. 1 tests only for positive, 0 only for
        negative. Fix it before seeing the data.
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

    References
    ----------
    Heller and Solari (2023), Simultaneous directional inference, arXiv:2301.01653.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> schools = di.datasets.load_school_calendar()
    >>> di.dct(di.from_estimates("yi", variance="vi", data=schools)).bounds().positive
    Interval(lower=9, upper=56)
    """
    alpha, effects = check_call(effects, alpha), with_benefit(effects, benefit)
    if combine == "hybrid" and effects.dependence == "correlated" and not assume_independent:
        return _correlated_hybrid(effects, alpha, threshold)
    choice = choose(effects, combine, "Directional closed testing", assume_independent)
    threshold = read_threshold(threshold, effects)
    method = Method(
        procedure="closed-f" if choice.key == "f" else "dct",
        combine=choice.key,
        name="directional closed testing",
        test=choice.name,
        assumption=choice.assumption,
        strict=True,
        notes=choice.notes + threshold_notes(threshold, choice.key),
        halves_alpha=bool(np.all(threshold == 0.5)),
        only_side=only_side(threshold),
    )
    x, lean = conditional_pvalues(effects, threshold)
    return Result(effects, alpha, method, ClosedTesting(choice.test.closure(x), lean))


def closed_f(
    effects: Effects,
    *,
    alpha: float = 0.05,
    assume_independent: bool = False,
    benefit: Any = None,
) -> Result:
    """Run the closed F-test: `dct` for t statistics that share one variance estimate.

    Parameters
    ----------
    effects : Effects
        Pooled effects, as from a one-way ANOVA or subgroups of a linear model.
    alpha : float, default 0.05
    assume_independent : bool, default False
        Run although the estimates are correlated. The summary says so.
    benefit : {"positive", "negative"} or dict, optional
        As in `infer`.

    Returns
    -------
    Result

    Examples
    --------
    >>> import dirinf_sm as di
    >>> effects = di.from_anova(di.datasets.load_recovery(), "minutes", "blanket", null=12)
    >>> di.closed_f(effects).summary_frame()["sign"].tolist()
    ['positive', 'undecided', 'negative', 'undecided']
    """
    return dct(
        effects, alpha=alpha, combine="f", assume_independent=assume_independent, benefit=benefit
    )

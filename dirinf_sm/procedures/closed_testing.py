"""Directional closed testing and the closed F-test."""

from typing import Any

from dirinf_sm.effects import Effects, with_benefit
from dirinf_sm.engine.inference import ClosedTesting
from dirinf_sm.procedures.guard import check_call
from dirinf_sm.procedures.local_tests import Combiner, choose
from dirinf_sm.procedures.thresholds import conditional_pvalues, read_threshold, threshold_notes
from dirinf_sm.report.findings import Method
from dirinf_sm.results import Result


def dct(
    effects: Effects,
    *,
    alpha: float = 0.05,
    combine: Combiner = None,
    threshold: Any = 0.5,
    assume_independent: bool = False,
    benefit: str | None = None,
) -> Result:
    """Bound and identify positive and negative effects by directional closed testing.

    Parameters
    ----------
    effects : Effects
        Independent effects, or pooled ones with the F test.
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
    benefit : {"positive", "negative"}, optional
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
    choice = choose(effects, combine, "Directional closed testing", assume_independent)
    threshold = read_threshold(threshold, effects)
    method = Method(
        procedure="closed-f" if choice.key == "f" else "dct",
        combine=choice.key,
        name=f"directional closed testing with {choice.name}",
        assumption=choice.assumption,
        strict=True,
        notes=choice.notes + threshold_notes(threshold, choice.key),
    )
    x, lean = conditional_pvalues(effects, threshold)
    return Result(effects, alpha, method, ClosedTesting(choice.test.closure(x), lean))


def closed_f(
    effects: Effects,
    *,
    alpha: float = 0.05,
    assume_independent: bool = False,
    benefit: str | None = None,
) -> Result:
    """Run the closed F-test: `dct` for t statistics that share one variance estimate.

    Parameters
    ----------
    effects : Effects
        Pooled effects, as from a one-way ANOVA or subgroups of a linear model.
    alpha : float, default 0.05
    assume_independent : bool, default False
        Run although the estimates are correlated. The summary says so.
    benefit : {"positive", "negative"}, optional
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

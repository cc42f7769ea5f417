"""From any source to a valid result, in one call."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from dirinf_sm.adapters.from_fits import from_fits
from dirinf_sm.adapters.from_meta import from_meta, is_meta_result
from dirinf_sm.adapters.from_results import from_results
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.models.reader import is_lifelines, is_statsmodels
from dirinf_sm.procedures.closed_testing import dct
from dirinf_sm.procedures.guard import is_uncorrelated
from dirinf_sm.procedures.local_tests import Combiner
from dirinf_sm.procedures.partitioning import partition
from dirinf_sm.procedures.stepwise import stepwise
from dirinf_sm.records.benefit import with_benefit
from dirinf_sm.records.effects import Effects
from dirinf_sm.records.labels import check_choice
from dirinf_sm.results import Result

PROCEDURES = ("auto", "dct", "closed-f", "partition")


def _effects_of(source: Any, terms: Any) -> Effects:
    if isinstance(source, Effects) or is_meta_result(source):
        if terms is not None:
            raise InputError(
                "terms applies to fits only. Select with effects[labels], and pass alpha= by "
                "keyword."
            )
        return source if isinstance(source, Effects) else from_meta(source)
    if isinstance(source, Mapping | pd.Series) and any(
        is_statsmodels(x) or is_lifelines(x) for _, x in source.items()
    ):
        return from_fits(source, terms)
    if pd.api.types.is_list_like(source):
        raise InputTypeError(
            f"infer cannot tell what this {type(source).__name__} holds. Say so with an adapter: "
            "from_estimates(estimate, se), from_pvalues(p) or from_fits({label: fit}, term)."
        )
    return from_results(source, terms)


def infer(
    source: Any,
    terms: Any = None,
    *,
    alpha: float = 0.05,
    procedure: str = "auto",
    combine: Combiner = None,
    assume_independent: bool = False,
    benefit: Any = None,
) -> Result:
    """Find how many effects are positive, how many negative, and which.

    Parameters
    ----------
    source
        `Effects`; a statsmodels or lifelines fit; a ``combine_effects`` result; or a
        dict or Series of fits.
    terms : optional
        For a fit, as in `from_results`. For several fits, the one term to take.
    alpha : float, default 0.05
        The chance of any wrong statement, in (0, 0.5].
    procedure : {"auto", "dct", "closed-f", "partition"}, default "auto"
        "auto" follows the dependence: `dct` with Fisher's test if independent,
        `closed_f` if pooled, step-down max-t if correlated, and Holm on both one-sided
        tests of each effect if it is unknown.
    combine : str or callable, optional
        The local test, as in `dct` and `partition`.
    assume_independent : bool, default False
        Treat dependent effects as independent. The summary says so.
    benefit : {"positive", "negative"} or dict, optional
        The sign that is good for the treated. Words and plots then say which arm is favoured.
        A dict by label or part, or a column's name, gives each effect its own. Where those differ,
        the signs of the "negative" ones are turned round, so that positive always means a benefit.

    Returns
    -------
    Result

    Examples
    --------
    >>> import dirinf_sm as di
    >>> import statsmodels.formula.api as smf
    >>> result = di.infer(smf.ols("minutes ~ blanket", di.datasets.load_recovery()).fit())
    >>> result.procedure, result.bounds().negative
    ('max-t', Interval(lower=1, upper=3))
    """
    check_choice("procedure", procedure, PROCEDURES)
    effects = with_benefit(_effects_of(source, terms), benefit)
    if procedure == "partition":
        return partition(
            effects, alpha=alpha, combine=combine, assume_independent=assume_independent
        )
    if procedure == "closed-f":
        if combine not in (None, "f"):
            raise InputError(
                "The closed F-test has its own local test. Leave out combine=, or use "
                "procedure='dct'."
            )
        combine = "f"
    elif procedure == "auto":
        dependent = combine is None and not (assume_independent or is_uncorrelated(effects))
        if combine == "max-t" or (dependent and effects.dependence == "correlated"):
            return stepwise(effects, "max-t", alpha=alpha, assume_independent=assume_independent)
        if dependent:
            return stepwise(effects, "holm-2n", alpha=alpha)
    return dct(effects, alpha=alpha, combine=combine, assume_independent=assume_independent)


def infer_with_hybrid(
    effects: Effects, alpha: float, procedure: str, combine: Combiner, benefit: Any
) -> Result:
    """Run `infer` as the workflows do: by default, independent effects get the hybrid test."""
    if combine is None and procedure != "closed-f" and effects.dependence == "independent":
        combine = "hybrid"
    return infer(effects, alpha=alpha, procedure=procedure, combine=combine, benefit=benefit)

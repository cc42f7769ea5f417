"""Procedures that decide effects one by one."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.engine import max_t
from dirinf_sm.engine import stepwise as adjust
from dirinf_sm.engine.inference import Stepwise
from dirinf_sm.errors import DependenceError
from dirinf_sm.procedures import guard
from dirinf_sm.records.benefit import with_benefit
from dirinf_sm.records.effects import Effects, normal_scores, tails_of, two_sided
from dirinf_sm.records.labels import check_choice
from dirinf_sm.records.notes import Notes, note
from dirinf_sm.report.findings import Method
from dirinf_sm.results import Result

MAX_STEP_DOWN = 100

_independent = partial(Method, assumption="independence")
_METHODS = {
    method.procedure: (method, adjuster)
    for method, adjuster in [
        (
            _independent(
                procedure="holm",
                name="Holm's procedure on two-sided p-values",
                sources=("Shaffer, 1980",),
                strict=True,
            ),
            adjust.holm,
        ),
        (
            Method(
                procedure="holm-2n",
                name="Holm's procedure on both one-sided tests of each effect",
                sources=("Holm, 1979",),
                assumption="nothing",
                strict=True,
            ),
            adjust.holm_2n,
        ),
        (
            _independent(
                procedure="guo-romano",
                name="the Guo-Romano step-down procedure",
                sources=("Guo and Romano, 2015",),
                strict=False,
                halves_alpha=False,
            ),
            adjust.guo_romano,
        ),
        (
            _independent(
                procedure="bh",
                name="the directional Benjamini-Hochberg procedure",
                sources=("Benjamini and Yekutieli, 2005",),
                strict=True,
                fdr=True,
            ),
            adjust.benjamini_hochberg,
        ),
        (
            _independent(
                procedure="guo-romano-fdr",
                name="the Guo-Romano step-up procedure",
                sources=("Guo and Romano, 2015",),
                strict=False,
                halves_alpha=False,
                fdr=True,
            ),
            adjust.guo_romano_fdr,
        ),
    ]
}
_MAX_T = Method(
    procedure="max-t",
    name="the step-down max-t procedure on both one-sided tests of each effect",
    sources=("Dunnett, 1955",),
    assumption="known correlation",
    strict=True,
)
METHODS = (*_METHODS, "max-t")


def joint_law(
    effects: Effects, assume_independent: bool
) -> tuple[tuple[Floats, Floats, float], Notes]:
    """Return the statistics, correlation and degrees of freedom for max-t, and notes."""
    notes: Notes = ()
    if effects.dependence == "unknown":
        if not assume_independent:
            raise DependenceError(
                "Max-t needs the correlation of the effects, which is unknown. "
                + guard.instead("Use infer(effects), or partition(effects) with its default test.")
            )
        notes = guard.require_independent(effects, "Max-t", assume=True)
    corr = np.eye(len(effects)) if effects.corr is None else effects.corr
    one_scale = effects.dependence in ("pooled", "correlated")
    statistic, df = effects.statistic, effects.df
    if (
        statistic is not None
        and df is not None
        and (df == df[0]).all()
        and (one_scale or np.isinf(df[0]))
    ):
        return (np.where(np.isnan(statistic), 0, statistic), corr, float(df[0])), notes
    # Statistics with their own variance estimates share no t denominator.
    return (normal_scores(*tails_of(effects)), corr, np.inf), notes


def stepwise(
    effects: Effects,
    method: str,
    *,
    alpha: float = 0.05,
    assume_independent: bool = False,
    benefit: Any = None,
) -> Result:
    """Decide signs one effect at a time.

    Bounds only count the effects that are identified. The two FDR methods control the
    expected share of wrong signs, and refuse to give bounds.

    Parameters
    ----------
    effects : Effects
    method : str
        ================ ========== ================ =================
        Method           Controls   Other side       Needs
        ================ ========== ================ =================
        "holm"           any error  negative         independence
        "holm-2n"        any error  negative         nothing
        "max-t"          any error  negative         known correlation
        "guo-romano"     any error  zero or negative independence
        "bh"             FDR        negative         independence
        "guo-romano-fdr" FDR        zero or negative independence
        ================ ========== ================ =================

        Past 100 effects "max-t" runs "holm-2n", and says so.
    alpha : float, default 0.05
    assume_independent : bool, default False
        Run although the effects are dependent. The summary says so.
    benefit : {"positive", "negative"} or dict, optional
        As in `infer`.

    Returns
    -------
    Result

    Examples
    --------
    >>> import dirinf_sm as di
    >>> schools = di.datasets.load_school_calendar()
    >>> effects = di.from_estimates("yi", variance="vi", data=schools)
    >>> di.stepwise(effects, "bh").to_series()[["found_positive", "found_negative"]].tolist()
    [11, 2]
    """
    alpha, effects = guard.check_call(effects, alpha), with_benefit(effects, benefit)
    check_choice("stepwise method", method, METHODS)
    lean = effects.pvalues <= 0.5
    notes: Notes = ()
    if method == "max-t":
        if len(effects) <= MAX_STEP_DOWN:
            law, notes = joint_law(effects, assume_independent)
            return Result(effects, alpha, replace(_MAX_T, notes=notes), max_t.StepDown(lean, *law))
        method = "holm-2n"
        notes = note("holm-instead", limit=MAX_STEP_DOWN)
    description, adjuster = _METHODS[method]
    if method != "holm-2n":
        notes = guard.require_independent(
            effects, f"stepwise(effects, {method!r})", assume_independent
        )
    inference = Stepwise(lean, partial(adjuster, two_sided(effects) / 2))
    return Result(effects, alpha, replace(description, notes=notes), inference)

"""Power and coverage by simulation, for planning a study."""

from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError
from dirinf_sm.procedures.local_tests import Combiner
from dirinf_sm.procedures.stepwise import METHODS, stepwise
from dirinf_sm.progress import with_progress
from dirinf_sm.reading.rows import effect_rows
from dirinf_sm.records.effects import wald_effects
from dirinf_sm.records.estimand import Estimand
from dirinf_sm.records.labels import check_choice
from dirinf_sm.results import Result, inference_of, method_of, signs_of
from dirinf_sm.workflows.front_door import PROCEDURES, infer


def any_error(result: Result, theta: Floats) -> bool:
    """Whether any sign, or the bound of any subset, contradicts the true effects.

    A bound is wrong for some subset exactly when it is wrong for one of these two.
    """
    not_other_side = theta >= 0 if method_of(result).strict else theta > 0
    bounds = inference_of(result).lower_bounds
    return bounds(theta <= 0, result.alpha)[0] > 0 or bounds(not_other_side, result.alpha)[1] > 0


def _measures(result: Result, theta: Floats) -> dict[str, float]:
    signs = signs_of(result)
    measures: dict[str, float] = {}
    if not method_of(result).fdr:
        _, positive, negative, nonpositive = result.bounds()
        counts = (theta > 0).sum(), (theta < 0).sum(), (theta <= 0).sum()
        measures = {
            "positive_lower": positive.lower,
            "negative_lower": negative.lower,
            "nonpositive_lower": nonpositive.lower,
            "sum_of_lower_bounds": positive.lower + nonpositive.lower,
            "coverage": all(
                low <= count <= high
                for count, (low, high) in zip(
                    counts, (positive, negative, nonpositive), strict=True
                )
            ),
        }
    return measures | {
        "found_positive": (signs > 0).sum(),
        "found_negative": (signs < 0).sum(),
        "discoveries": np.count_nonzero(signs),
        "error_rate": any_error(result, theta),
    }


def simulate(
    theta: Any,
    *,
    procedure: str = "auto",
    combine: Combiner = None,
    runs: int = 2000,
    rng: Any = None,
    alpha: float = 0.05,
    progress: bool = True,
) -> pd.DataFrame:
    """Estimate a procedure's power and error rate on independent normal estimates.

    Parameters
    ----------
    theta : array
        The true effects, each divided by its standard error.
    procedure : str, default "auto"
        As in `infer`, or a method of `stepwise`.
    combine : str or callable, optional
    runs : int, default 2000
    rng : int or numpy.random.Generator, optional
        The seed. Global random state is never used.
    alpha : float, default 0.05
    progress : bool, default True
        Count the runs on standard error once they have taken two seconds.

    Returns
    -------
    pandas.DataFrame
        The ``mean`` over runs and its Monte Carlo ``se``, by measure:
        ``positive_lower``, ``negative_lower``, ``nonpositive_lower``,
        ``sum_of_lower_bounds`` (positive plus non-positive) and ``coverage`` of the
        whole-family bounds, which FDR methods lack; ``found_positive``,
        ``found_negative``, ``discoveries``; and ``error_rate``, the share of runs with
        any wrong sign or wrong bound on any subset.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> plan = di.simulate([3, 3, -3, 0], runs=200, rng=1)
    >>> bool(plan.loc["positive_lower", "mean"] > 1)
    True
    """
    check_choice("procedure", procedure, (*PROCEDURES, *METHODS))
    if procedure in METHODS and combine is not None:
        raise InputError(f"{procedure!r} has no local test. Leave out combine=.")
    if not (isinstance(runs, int | np.integer) and runs >= 2):
        raise InputError(f"runs must be a whole number of at least 2, not {runs!r}.")
    truth = effect_rows({"theta": np.nan if theta is None else theta})
    truth.read_numbers()
    theta, generator = truth.require_finite("theta"), np.random.default_rng(rng)
    records = []
    for _ in with_progress(range(runs), "simulate", "runs", progress):
        effects = wald_effects(
            truth.index, generator.normal(theta), np.ones(len(theta)), Estimand("estimate")
        )
        if procedure in METHODS:
            result = stepwise(effects, procedure, alpha=alpha)
        else:
            result = infer(effects, alpha=alpha, procedure=procedure, combine=combine)
        records.append(_measures(result, theta))
    table = pd.DataFrame(records, dtype=float)
    return pd.DataFrame({"mean": table.mean(), "se": table.sem()}).rename_axis("measure")

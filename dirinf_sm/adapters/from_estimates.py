"""Effects from estimates with their errors, variances, intervals or covariance."""

from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.adapters.published_intervals import (
    limit_arguments,
    read_intervals,
    refuse_ratio_intervals,
)
from dirinf_sm.adapters.study_summaries import with_outcomes
from dirinf_sm.errors import InputError
from dirinf_sm.reading.columns import as_frame
from dirinf_sm.reading.null_values import log_margin_notes
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies.gateway import read_studies
from dirinf_sm.reading.studies.interval_text import split_cells
from dirinf_sm.reading.studies.ratios import forgotten_ratio_notes, scatter_around_one
from dirinf_sm.records.dependence import MAX_DENSE, Joint
from dirinf_sm.records.effects import Effects, wald_effects
from dirinf_sm.records.estimand import Comparison, Estimand
from dirinf_sm.records.labels import aligned, listing
from dirinf_sm.records.measures import MEASURES, PUBLISHED, Measure, is_ratio, read_measure
from dirinf_sm.records.notes import Notes


def read_errors(rows: Rows) -> Floats:
    """Return standard errors from the "se" or the "variance" column."""
    return (
        rows.require_positive("se") if "se" in rows else np.sqrt(rows.require_positive("variance"))
    )


def _square(cov: Any, estimate: Any, data: Any) -> tuple[Floats, Any]:
    """Return the covariance in the order of the estimates, and its diagonal."""
    if np.ndim(cov) != 2 or len(set(np.shape(cov))) != 1:
        raise InputError(f"cov must be a square matrix, but it has shape {np.shape(cov)}.")
    if len(cov) > MAX_DENSE:
        raise InputError(
            f"A dense covariance is limited to {MAX_DENSE:,} effects, and this has {len(cov):,}. "
            "Pass se= instead, with independent=False if the estimates are correlated."
        )
    index = None
    if isinstance(cov, pd.DataFrame):
        index = cov.index
        if data is not None:
            index = as_frame(data).index
        elif isinstance(estimate, dict | pd.Series):
            index = pd.Series(estimate).index
        places = [aligned(pd.Series(range(len(cov)), axis), index, "cov") for axis in cov.axes]
        cov = cov.iloc[places[0].to_numpy(), places[1].to_numpy()]
    try:
        matrix = np.array(cov, dtype=float)
    except (TypeError, ValueError):
        raise InputError("cov must hold numbers only. Convert it first.") from None
    return matrix, np.diag(matrix) if index is None else pd.Series(np.diag(matrix), index)


def _check_covariance(cov: Floats, se: Floats, labels: pd.Index) -> None:
    corr = cov / se / se[:, None]
    if (bad := ~np.isclose(corr, corr.T, rtol=0, atol=1e-6) | np.isinf(corr)).any():
        raise InputError(
            "cov must be finite and symmetric, but is not for "
            f"{listing(labels[bad.any(axis=1)])}. Correct it."
        )
    if np.linalg.eigvalsh(corr)[0] < -1e-8:
        raise InputError(
            "cov is not positive semi-definite, so it is no covariance matrix. Give it "
            "unrounded, or pass se= with independent=False."
        )


def read_df(rows: Rows, pooled: bool) -> Floats | float:
    if pooled and ("df" not in rows or (rows["df"] != rows["df"][0]).any()):
        raise InputError(
            "pooled=True needs the one df of the shared variance estimate. Pass df= a number."
        )
    if "df" not in rows:
        return np.inf
    rows.require("df", rows["df"] > 0, "degrees of freedom must be positive. Correct the row.")
    return rows["df"]


def read_estimates(rows: Rows, ratio: bool) -> tuple[Floats, Floats | float]:
    """Return the estimates and their null values, as they were given."""
    read = rows.require_positive if ratio else rows.require_finite
    return read("estimate"), read("null") if "null" in rows else float(ratio)


def undeclared_ratio_notes(rows: Rows) -> Notes:
    estimate = rows["estimate"]
    if estimate.min() < 0:
        return ()
    suspect = scatter_around_one(rows["estimate"])
    if "low" in rows:
        refuse_ratio_intervals(rows)
        suspect = bool(rows["low"].min() >= 0)
    otherwise = "; if not, null=0 says so"
    return forgotten_ratio_notes(estimate, rows.columns["estimate"].name, suspect, otherwise)


def _measure(measure: Any, as_ratio: bool) -> str:
    if measure is None:
        return "ratio" if as_ratio else "estimate"
    code = read_measure(measure, PUBLISHED)
    if is_ratio(code) and not as_ratio:
        raise InputError(
            f"measure={code!r} is the {MEASURES[code].name}. Pass ratio=True if the estimates are "
            "as printed, or log_ratio=True if they are logarithms."
        )
    if as_ratio and not is_ratio(code):
        raise InputError(
            f"measure={code!r} is the {MEASURES[code].name}, which is no ratio. Leave out ratio= "
            "and log_ratio=, or name the ratio that was estimated."
        )
    return code


def _require_in_range(rows: Rows, measure: Measure) -> None:
    """Percentage points would pass for risks beside those of other studies."""
    if np.isfinite(measure.limit):
        for key in (key for key in ("estimate", "null") if key in rows):
            rows.require(
                key,
                np.abs(rows[key]) <= measure.limit,
                f"a {measure.name} lies between -1 and 1. If it is a percent, divide it and its "
                "error by 100.",
            )


def from_estimates(
    estimate: Any,
    se: Any = None,
    *,
    variance: Any = None,
    ci: Any = None,
    ci_level: float = 0.95,
    cov: Any = None,
    df: Any = None,
    pooled: bool = False,
    ratio: bool = False,
    null: Any = None,
    labels: Any = None,
    data: Any = None,
    independent: bool = True,
    direction: str | None = None,
    missing: str = "raise",
    log_ratio: bool = False,
    measure: str | None = None,
    arms: tuple[str, str] | None = None,
    outcome: str | None = None,
) -> Effects:
    """Make effects from estimates and exactly one of ``se``, ``variance``, ``ci``, ``cov``.

    Series are matched by label. With ``data``, array arguments may be column names.
    Or give ``estimate`` alone, as text such as "0.66 (0.49-0.90)" or "-0.2 [-0.5, 0.1]".

    Parameters
    ----------
    estimate, se, variance : array, Series, dict or column name
    ci : (low, high), optional
        Confidence limits: two arrays or column names, a table with two columns, or one
        column of text such as "0.49 to 0.90".
        They are shown as given, and an interval that includes the null is never given a sign
        at its own level.
    ci_level : float, default 0.95
    cov : 2-D array or DataFrame, optional
        The covariance of up to 2,000 estimates; it decides the dependence.
    df : float, array or column name, optional
        Degrees of freedom of t statistics. The default is z statistics.
    pooled : bool, default False
        The errors share one variance estimate, which has ``df`` degrees of freedom.
    ratio : bool, default False
        The estimates, limits and ``null`` are odds, risk or hazard ratios as printed.
        ``se``, ``variance`` and ``cov`` are on the log scale.
    null : float, array, dict or column name, optional
        The value that divides positive from negative: 0, or 1 for ratios.
    labels : array or column name(s), optional
        The default is the index of the input.
    data : table, optional
        Where to look up column names: pandas, polars or Arrow.
    independent : bool, default True
        Pass False if the estimates share data and ``cov`` is not known.
    direction : str, optional
        What the effects measure and what positive means, for the summary.
    missing : {"raise", "drop"}, default "raise"
        Dropped rows are named in the summary.
    log_ratio : bool, default False
        The estimates, limits and ``null`` are logarithms of ratios, to be shown as ratios.
    measure : {"OR", "RR", "RD", "IRR", "HR", "TR", "MD", "SMD", "ROM", "slope"}, optional
        What the estimates are, of the treated arm against the control. A ratio needs ``ratio`` or
        ``log_ratio`` too. Joined effects are pooled only if they are known to be of one measure.
    arms : (str, str), optional
        The names of the treated and the control arm, for "favours".
    outcome : str, optional
        What was measured, in the reader's words, such as "stroke"; or a column of text
        that names each row's.

    Returns
    -------
    Effects

    Examples
    --------
    >>> import dirinf_sm as di
    >>> effects = di.from_estimates([0.5, 1.2], ci=([0.25, 0.8], [1.0, 1.8]), ratio=True)
    >>> effects.statistic.round(2)
    array([-1.96,  0.88])
    """
    given = [
        name
        for name, value in {"se": se, "variance": variance, "ci": ci, "cov": cov}.items()
        if value is not None
    ]
    if estimate is None or len(given) > 1:
        raise InputError(
            "Give estimates and exactly one of se, variance, ci and cov; got "
            f"{' and '.join(given) or 'none'}."
        )
    if ratio and log_ratio:
        raise InputError("Give ratio=True for ratios or log_ratio=True for their logs, not both.")
    code = _measure(measure, ratio or log_ratio)
    has_arms = arms is not None or code not in ("estimate", "ratio", "slope")
    comparison = Comparison.given(arms) if has_arms else Comparison()
    estimand = Estimand(code, comparison=comparison, direction=direction)
    data = None if data is None else as_frame(data)
    if cov is not None:
        cov, variance = _square(cov, estimate, data)
    arguments = {"estimate": estimate, "se": se, "variance": variance, "df": df, "null": null}

    def parse(rows: Rows) -> None:
        if not given or "ci" in rows:
            split_cells(rows, "ci" if given else "estimate", ci_level)
        rows.read_numbers()

    rows, origin = read_studies(
        arguments | ({} if ci is None else limit_arguments(ci, data)),
        labels,
        data,
        missing=missing,
        may_repeat=cov is not None,
        parse=parse,
        ratio=ratio,
    )

    (estimate, null), df = read_estimates(rows, ratio), read_df(rows, pooled)
    _require_in_range(rows, estimand.measure)
    known: dict[str, Any] = {"origin": origin}
    if "low" not in rows:
        se = read_errors(rows)
    else:
        if not (isinstance(ci_level, float | np.floating) and 0 < ci_level < 1):
            raise InputError(f"ci_level must lie between 0 and 1, such as 0.95; not {ci_level!r}.")
        se, limits = read_intervals(rows, ci_level, df, ratio, null)
        known |= {"limits": limits, "level": float(ci_level)}
    notes = rows.notes
    if not ratio and measure is None and "null" not in rows:
        notes = undeclared_ratio_notes(rows) + notes
    if log_ratio:
        notes += log_margin_notes(null)
    if ratio:
        estimate, null = np.log(estimate), np.log(null)
    joint = Joint(known=independent, shared_variance=pooled)
    if cov is not None:
        cov = cov[np.ix_(rows.positions, rows.positions)]
        _check_covariance(cov, se, rows.index)
        joint = Joint.from_covariance(cov, pooled)
    estimands = with_outcomes(estimand, outcome, rows.index, origin)
    return wald_effects(
        rows.index, estimate, se, estimands, null=null, df=df, joint=joint, notes=notes, **known
    )

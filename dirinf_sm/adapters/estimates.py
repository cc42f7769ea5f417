"""Effects from estimates with their errors, variances, intervals or covariance."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from dirinf_sm._typing import Floats
from dirinf_sm.adapters.direction import above_null
from dirinf_sm.adapters.tables.columns import as_frame
from dirinf_sm.adapters.tables.rows import Rows, effect_rows
from dirinf_sm.effects import MAX_DENSE, Effects, wald_effects
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.labels import aligned, listing

_LOPSIDED = 0.2
_TOTALS = {
    "total",
    "subtotal",
    "overall",
    "pooled",
    "combined",
    "fixed effect",
    "random effect",
    "random effects",
}


def _limits(ci: Any) -> tuple[Any, Any]:
    if isinstance(ci, pd.DataFrame) and ci.shape[1] == 2:
        return ci.iloc[:, 0], ci.iloc[:, 1]
    if isinstance(ci, np.ndarray) and ci.ndim == 2 and ci.shape[1] == 2:
        return ci[:, 0], ci[:, 1]
    if isinstance(ci, tuple | list | np.ndarray) and len(ci) == 2:
        return ci[0], ci[1]
    raise InputTypeError(
        "ci must be (low, high): two arrays or two column names. Split text such as "
        "'0.64 to 1.00' into two columns first."
    )


def _lopsidedness(estimate: Floats, low: Floats, high: Floats) -> Floats:
    return np.abs(high + low - 2 * estimate) / (high - low)


def _se_from_interval(rows: Rows, level: float, df: Floats | float, ratio: bool) -> Floats:
    if not (isinstance(level, float | np.floating) and 0 < level < 1):
        raise InputError(f"ci_level must lie between 0 and 1, such as 0.95; not {level!r}.")
    read = rows.require_positive if ratio else rows.require_finite
    printed = estimate, low, high = rows["estimate"], read("low"), read("high")
    rows.require(
        "low",
        low < high,
        "the lower limit must be below the upper one. Check the order of ci=(low, high).",
    )
    rows.require(
        "estimate",
        (low <= estimate) & (estimate <= high),
        "the estimate lies outside its interval. Check the row.",
    )
    if ratio:
        estimate, low, high = np.log(printed)
    skew = _lopsidedness(estimate, low, high)
    if not ratio and "null" not in rows and low.min() > 0:
        if skew.max() > _LOPSIDED and _lopsidedness(*np.log(printed)).max() < skew.max() / 2:
            raise InputError(
                "These intervals are symmetric on the log scale, like those of ratios, which "
                "would all count as positive against 0. Pass ratio=True, or null=0 if they are "
                "not ratios."
            )
        rows.notes += ("Check: every interval lies above 0. If these are ratios, pass ratio=True.",)
    if skew.max() > _LOPSIDED:
        rows.notes += (
            f"Caution: the intervals of {listing(rows.index[skew > _LOPSIDED])} are not "
            "symmetric about the estimate, so errors taken from their width are rough.",
        )
    return (high - low) / (2 * special.stdtrit(df, (1 + level) / 2))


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


def _read_df(rows: Rows, pooled: bool) -> Floats | float:
    if pooled and ("df" not in rows or (rows["df"] != rows["df"][0]).any()):
        raise InputError(
            "pooled=True needs the one df of the shared variance estimate. Pass df= a number."
        )
    if "df" not in rows:
        return np.inf
    rows.require("df", rows["df"] > 0, "degrees of freedom must be positive. Correct the row.")
    return rows["df"]


def total_notes(labels: pd.Index) -> tuple[str, ...]:
    if labels.dtype.kind in "biuf":
        return ()
    totals = [x for x in labels if isinstance(x, str) and x.strip().casefold() in _TOTALS]
    if not totals:
        return ()
    return (
        f"Caution: {listing(totals)} looks like a summary of the other rows. If so it is not "
        "independent of them, and must be removed.",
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
) -> Effects:
    """Make effects from estimates and exactly one of ``se``, ``variance``, ``ci``, ``cov``.

    Series are matched by label. With ``data``, array arguments may be column names.

    Parameters
    ----------
    estimate, se, variance : array, Series, dict or column name
    ci : (low, high), optional
        Confidence limits: two arrays or column names, or a table with two columns.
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
    null : float, array or column name, optional
        The value that divides positive from negative: 0, or 1 for ratios.
    labels : array or column name(s), optional
        The default is the index of the input.
    data : pandas.DataFrame, optional
    independent : bool, default True
        Pass False if the estimates share data and ``cov`` is not known.
    direction : str, optional
        What the effects measure and what positive means, for the summary.
    missing : {"raise", "drop"}, default "raise"
        Dropped rows are named in the summary.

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
    if estimate is None or len(given) != 1:
        raise InputError(
            "Give estimates and exactly one of se, variance, ci and cov; got "
            f"{' and '.join(given) or 'none'}."
        )
    if cov is not None:
        cov, variance = _square(cov, estimate, data)
    low, high = (None, None) if ci is None else _limits(ci)
    arguments = {"estimate": estimate, "se": se, "variance": variance, "low": low, "high": high}
    rows = effect_rows(arguments | {"df": df, "null": null}, labels, data)
    rows.read_numbers()
    rows.drop_missing(missing)

    read = rows.require_positive if ratio else rows.require_finite
    estimate, df = read("estimate"), _read_df(rows, pooled)
    null = read("null") if "null" in rows else float(ratio)
    se = read_errors(rows) if ci is None else _se_from_interval(rows, ci_level, df, ratio)
    if cov is not None:
        cov = cov[np.ix_(rows.positions, rows.positions)]
        _check_covariance(cov, se, rows.index)
    noun = "ratio" if ratio else "estimate"
    return wald_effects(
        rows.index,
        np.log(estimate) if ratio else estimate,
        se,
        null=np.log(null) if ratio else null,
        df=df,
        cov=cov,
        shared_variance=pooled,
        dependence_known=independent or cov is not None,
        ratio=ratio,
        measure=noun.title(),
        direction=direction or f"the {noun}s as given; positive means {above_null(null)}",
        notes=rows.notes + total_notes(rows.index),
    )

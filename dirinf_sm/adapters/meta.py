"""Effects from statsmodels' ``combine_effects``."""

from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.adapters.estimates import total_notes
from dirinf_sm.adapters.tables.rows import effect_rows
from dirinf_sm.effects import Effects, wald_effects
from dirinf_sm.errors import InputTypeError


def is_meta_result(source: Any) -> bool:
    return all(hasattr(source, name) for name in ("eff", "var_eff", "row_names"))


def from_meta(
    result: Any,
    *,
    labels: Any = None,
    ratio: bool = False,
    direction: str | None = None,
    missing: str = "raise",
) -> Effects:
    """Make effects from the studies of a statsmodels meta-analysis.

    Each study's own effect and variance are used, never the pooled rows or tau2.

    Parameters
    ----------
    result : CombineResults
        From ``statsmodels.stats.meta_analysis.combine_effects``.
    labels : array, optional
        The default is the result's ``row_names``, or else the index of its effects.
    ratio : bool, default False
        The effects are log ratios, to be shown as ratios.
    direction : str, optional
        What the effects measure and what positive means, for the summary.
    missing : {"raise", "drop"}, default "raise"
        What to do with studies that have no usable estimate: NaN, or the infinite
        ratio or zero variance that zero cells give. Dropped ones are named.

    Returns
    -------
    Effects

    Examples
    --------
    >>> import dirinf_sm as di
    >>> from statsmodels.stats.meta_analysis import combine_effects
    >>> schools = di.datasets.load_school_calendar()
    >>> len(di.from_meta(combine_effects(schools["yi"], schools["vi"])))
    56
    """
    if not is_meta_result(result):
        raise InputTypeError(
            f"from_meta takes the result of combine_effects, not {type(result).__name__}. For a "
            "table of studies use from_estimates."
        )
    if labels is None and list(result.row_names) != list(range(len(result.eff))):
        labels = list(result.row_names)
    rows = effect_rows({"effect": result.eff, "variance": result.var_eff}, labels)
    rows.read_numbers()
    effect, variance = rows["effect"], rows["variance"]
    usable = np.isfinite(effect) & np.isfinite(variance) & (variance != 0)
    if missing == "raise":
        rows.require(
            "variance" if np.isfinite(effect).all() else "effect",
            usable,
            "the study has no usable estimate (a missing value, or zero cells). Apply a "
            "continuity correction to that study, or pass missing='drop'.",
        )
    rows.columns["effect"] = pd.Series(
        np.where(usable, effect, np.nan), rows.index, name="the estimate or its variance"
    )
    rows.drop_missing(missing)
    meaning = "ratio; positive means above 1" if ratio else "effect; positive means above 0"
    return wald_effects(
        rows.index,
        rows["effect"],
        np.sqrt(rows.require_positive("variance")),
        ratio=ratio,
        measure="Ratio" if ratio else "Effect",
        direction=direction or f"each study's own {meaning}",
        notes=rows.notes + total_notes(rows.index),
    )

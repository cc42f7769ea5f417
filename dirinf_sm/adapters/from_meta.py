"""Effects from statsmodels' ``combine_effects``."""

from functools import partial
from typing import Any

import numpy as np

from dirinf_sm.calls import or_pass
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies.gateway import read_studies
from dirinf_sm.records.dependence import Joint
from dirinf_sm.records.effects import Effects, wald_effects
from dirinf_sm.records.estimand import Estimand
from dirinf_sm.records.labels import check_choice
from dirinf_sm.records.notes import Listed, note


def is_meta_result(source: Any) -> bool:
    return all(hasattr(source, name) for name in ("eff", "var_eff", "row_names"))


def _keep_usable(rows: Rows, missing: str) -> None:
    rows.read_numbers()
    effect, variance = rows["estimate"], rows["variance"]
    reasons = {
        "an infinite ratio or variance, as an arm with no events or only events gives": (
            np.isinf(effect) | np.isinf(variance)
        ),
        "a variance of zero, as when both arms have no events or only events": variance == 0,
        "an estimate or variance that is missing or undefined": np.isnan(effect)
        | np.isnan(variance),
    }
    check_choice("missing= option", missing, ["raise", "drop"])
    usable, or_drop = np.ones(len(effect), dtype=bool), or_pass("missing", "'drop'")
    for reason, flagged in reasons.items():
        if missing == "raise":
            rows.require(
                "variance" if np.isfinite(effect[flagged]).all() else "estimate",
                ~flagged,
                f"the study has no usable estimate ({reason}). from_counts keeps studies with "
                f"zero cells{or_drop}.",
            )
        lost = rows.index[flagged & usable]
        rows.notes += note(
            "dropped-studies",
            len(lost),
            count=len(lost),
            total=len(effect),
            reason=reason,
            dropped=Listed.of(lost, 50),
        )
        usable &= ~flagged
    rows.keep(usable)
    if not usable.any():
        raise InputError("No study has a usable estimate. For counts use from_counts.")


def from_meta(
    result: Any,
    *,
    labels: Any = None,
    ratio: bool = False,
    direction: str | None = None,
    missing: str = "raise",
    independent: bool = True,
) -> Effects:
    """Make effects from the studies of a statsmodels meta-analysis.

    Each study's own effect and variance are used, never the pooled rows or tau2. They are
    tested as z statistics, which err far too often in small or sparse studies. If you have
    the counts, means or correlations, prefer `from_counts`, `from_means` or
    `from_correlations`, which hold their level and drop no study for a zero cell.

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
        ratio or zero variance that zero cells give. Dropped ones are named, with the reason.
    independent : bool, default True
        Pass False if studies share participants or a control arm.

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
    rows, origin = read_studies(
        {"estimate": result.eff, "variance": result.var_eff},
        labels,
        None,
        missing=missing,
        parse=partial(_keep_usable, missing=missing),
    )
    return wald_effects(
        rows.index,
        rows["estimate"],
        np.sqrt(rows.require_positive("variance")),
        Estimand("ratio" if ratio else "estimate", unit="study", direction=direction),
        joint=Joint(known=independent),
        origin=origin,
        notes=rows.notes + note("z-tests"),
    )

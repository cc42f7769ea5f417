"""Tables of subgroups by arms, and why a comparison in them may not be estimable."""

from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.calls import or_pass
from dirinf_sm.errors import InputError
from dirinf_sm.records.labels import check_choice, quoted


def check_unusable(unusable: Any) -> bool:
    """Return whether an unusable subgroup is to be kept as undecided."""
    check_choice("unusable= option", unusable, ["raise", "undecided"])
    return bool(unusable == "undecided")


def or_undecided() -> str:
    return or_pass("unusable", "'undecided'")


def cell_sums(subgroup: Ints, arm: Ints, values: Floats | None = None) -> Floats:
    """Count the rows, or add up ``values``: a row for each subgroup, a column for each arm."""
    shape = subgroup.max() + 1, arm.max() + 1
    sums = np.bincount(subgroup * shape[1] + arm, values, shape[0] * shape[1])
    return sums.reshape(shape).astype(float)


def require_estimable(labels: pd.Index, reasons: Any, noun: str, more: str = "") -> None:
    for i in np.flatnonzero(reasons)[:1]:
        raise InputError(
            f"{noun} {quoted(labels[i])} is not estimable: {reasons[i]}. Merge it with another"
            f"{or_undecided()}.{more}"
        )


def require_every_arm(subgroups: pd.Index, arms: pd.Index, counts: Floats) -> None:
    for i, j in np.argwhere(counts == 0)[:1]:
        raise InputError(
            f"Subgroup {quoted(subgroups[i])} has no rows in arm {quoted(arms[j])}, so its "
            "effect is not estimable (an empty cell). Merge the subgroup with another"
            f"{or_undecided()}."
        )


def by_arm(cells: Any, control: int) -> tuple[Any, Any]:
    """Return the treated and the control entry of each comparison, subgroup by subgroup."""
    treated = np.delete(cells, control, axis=1).ravel()
    return treated, cells[:, control].repeat(cells.shape[1] - 1)


def count_columns(totals: Floats, events: Floats | None, control: int) -> dict[str, Floats]:
    """Lay out the patients, and any events, of each comparison."""
    treated, untreated = by_arm(totals, control)
    columns = {"n": treated + untreated, "treated_total": treated, "control_total": untreated}
    if events is not None:
        columns["treated_events"], columns["control_events"] = by_arm(events, control)
    return columns


def reasons_where(flagged: Any, reason: str) -> Any:
    reasons = np.full(np.shape(flagged), "", dtype=object)
    reasons[flagged] = reason
    return reasons


def first_reason(*reasons: Any) -> Any:
    """Return, for each effect, the first of several reasons that is not empty."""
    return reduce(lambda a, b: np.where(a.astype(bool), a, b), reasons)


def crossed(outer: pd.Index, inner: pd.Index) -> pd.Index:
    """Label each of ``inner`` within each of ``outer``; a lone inner label is left out."""
    if len(inner) == 1:
        return outer
    within = inner[np.tile(np.arange(len(inner)), len(outer))]
    parts = [outer.repeat(len(inner)), within]
    return pd.MultiIndex.from_arrays(
        [p.get_level_values(i) for p in parts for i in range(p.nlevels)]
    )

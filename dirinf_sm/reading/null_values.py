"""Read the value that divides positive from negative."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError
from dirinf_sm.records.labels import aligned


def read_null(null: Any, labels: pd.Index) -> Floats:
    """Return a null value for each effect."""
    if isinstance(null, Mapping | pd.Series):
        null = aligned(pd.Series(null), labels, "null")
    try:
        values = np.broadcast_to(np.asarray(null, dtype=float), len(labels))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise InputError(
            f"null must be one finite number, or one for each of the {len(labels)} effects."
        )
    return values


def held_margin(printed: Any, size: int, kind: str) -> Floats:
    """Turn margins as they are printed into the scale of the estimates. None is no effect.

    ``kind`` is "ratio", "correlation", "risk difference", or anything else for no limits.
    """
    if printed is None:
        return np.zeros(size)
    limits = {"ratio": (0, np.inf), "correlation": (-1, 1), "risk difference": (-1, 1)}
    low, high = limits.get(kind, (-np.inf, np.inf))
    for value in printed[~((printed > low) & (printed < high))][:1]:
        advice = {
            "ratio": "above 0, as it is printed: 1.3, not its logarithm",
            "correlation": "between -1 and 1",
            "risk difference": "between -1 and 1: 0.05 for 5 percentage points",
        }
        wanted = advice.get(kind, "that is finite")
        raise InputError(f"null is {value:g}, which is impossible. Give a margin {wanted}.")
    if kind == "ratio":
        return np.log(printed)
    return np.arctanh(printed) if kind == "correlation" else printed

"""Say in words what an effect measures and what "positive" means."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError
from dirinf_sm.labels import aligned


def above_null(null: Floats | float) -> str:
    if np.ptp(null) > 0:
        return "above each effect's own null value"
    return f"above {np.ravel(null)[0]:g}"


def direction_text(
    what: str, positive: str, null: Floats | float = 0.0, ratio: bool = False
) -> str:
    if np.any(null != 0):
        edge = above_null(np.exp(null) if ratio else null)
        return f"{what}; positive means {edge}, where larger values mean {positive}"
    return f"{what}; positive means {positive}"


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

"""Read the value that divides positive from negative."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError
from dirinf_sm.labels import aligned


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

"""statsmodels keeps a fit's events, strata and exposure, but not the names of their columns."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd


def _only_column(model: Any, size: int, fits: Callable[[pd.Series], bool]) -> Hashable:
    """Name the one column of the fitted table that fits; None if none does, or several."""
    frame = getattr(model.data, "frame", None)
    if not isinstance(frame, pd.DataFrame):
        return None
    if len(frame) != size:
        frame = frame.iloc[np.delete(range(len(frame)), getattr(model.data, "missing_row_idx", []))]
    found = [name for name, column in frame.items() if len(frame) == size and fits(column)]
    return found[0] if len(found) == 1 else None


def column_of_values(model: Any, values: Any) -> Hashable:
    def fits(column: pd.Series) -> bool:
        is_numeric = column.dtype.kind in "biuf"
        return is_numeric and np.allclose(column.to_numpy(float, na_value=np.nan), values, atol=0)

    return _only_column(model, len(values), fits) if np.ndim(values) == 1 else None


def column_of_groups(model: Any, groups: Any) -> Hashable:
    def fits(column: pd.Series) -> bool:
        try:
            return np.array_equal(pd.factorize(column)[0], pd.factorize(np.asarray(groups))[0])
        except TypeError:
            return False

    return _only_column(model, len(groups), fits) if np.ndim(groups) == 1 else None

"""The columns of raw rows that describe whole groups, so that they can follow the effects."""

from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.reading.columns import plain_columns
from dirinf_sm.reading.levels import one_row_of_each
from dirinf_sm.reading.rows import Rows
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.shared import Shared

# Most columns vary within a group, and a few rows show it.
_SAMPLE = 500


def _agrees(column: pd.Series, rows: Ints, others: Ints) -> bool:
    try:
        codes = pd.factorize(column.iloc[np.concatenate([rows, others])])[0]
    except TypeError:
        return False
    return np.array_equal(codes[: len(rows)], codes[len(rows) :])


def facts_of_groups(data: pd.DataFrame, rows: Rows, group: Ints, size: int) -> dict[str, Any]:
    """Return fields of `Facts` for ``size`` effects, which run through each group in turn."""
    one, read = rows.positions[one_row_of_each(group)], {x.name for x in rows.columns.values()}
    kept = [
        i
        for i, (name, column) in enumerate(data.items())
        if name not in read
        and all(
            _agrees(column, rows.positions[some], one[group[some]])
            for some in (slice(None, None, 1 + len(group) // _SAMPLE), slice(None))
        )
    ]
    known: dict[str, Any] = {"crossed": Shared.by_all(size, *rows.crossed)}
    if kept:
        each = np.arange(size)
        table = plain_columns(data.iloc[one.repeat(size // len(one)), kept]).reset_index(drop=True)
        known["origin"] = Origin(table=table, rows=each, effects=each)
    return known

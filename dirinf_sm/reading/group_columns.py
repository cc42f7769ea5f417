"""The columns of raw rows that describe whole groups, so that they can follow the effects."""

from collections.abc import Container, Hashable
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


def origin_of_groups(
    data: pd.DataFrame, rows: Ints, group: Ints, read: Container[Hashable], size: int
) -> Origin:
    """Keep the columns that have one value in each group, but for those already ``read``.

    ``group`` is that of each of these ``rows``. The ``size`` effects run through each in turn.
    """
    one = rows[one_row_of_each(group)]
    sample_then_all = slice(None, None, 1 + len(group) // _SAMPLE), slice(None)
    kept = [
        i
        for i, (name, column) in enumerate(data.items())
        if name not in read
        and all(_agrees(column, rows[some], one[group[some]]) for some in sample_then_all)
    ]
    if not kept:
        return Origin.of_no_table(size)
    table, each = plain_columns(data.iloc[one.repeat(size // len(one)), kept]), np.arange(size)
    return Origin(table=table.reset_index(drop=True), rows=each, effects=each)


def facts_of_groups(data: pd.DataFrame, rows: Rows, group: Ints, size: int) -> dict[str, Any]:
    """Return the fields of `Facts` that say where effects of raw rows came from."""
    read = {column.name for column in rows.columns.values()}
    origin = origin_of_groups(data, rows.positions, group, read, size)
    return {"origin": origin, "crossed": Shared.by_all(size, *rows.crossed)}

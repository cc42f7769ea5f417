"""Guess which rows of a table a fit used. No library keeps a record that can be relied on."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints


def guesses(
    table: pd.DataFrame, size: int, labels: pd.Index | None, variables: set[Any], dropped: Any = ()
) -> Iterator[Ints]:
    """Yield the positions of ``size`` rows, the likeliest first. The caller checks them."""
    everyone = np.arange(len(table))

    def every_guess() -> Iterator[Ints]:
        if labels is not None and not labels.equals(table.index):
            if table.index.is_unique and labels.isin(table.index).all():
                yield table.index.get_indexer(labels)
            yield everyone[table.index.isin(labels)]
        yield everyone
        yield np.setdiff1d(everyone, dropped)
        complete = table.notna().to_numpy()
        yield everyone[complete[:, table.columns.isin(variables)].all(axis=1)]
        yield everyone[complete.all(axis=1)]

    return (rows for rows in every_guess() if len(rows) == size)

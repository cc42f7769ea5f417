"""The table that a family was read from, so that its other columns can follow the effects."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.errors import InputError
from dirinf_sm.records.labels import aligned


@dataclass(frozen=True, kw_only=True, eq=False)
class Origin:
    # A row for each effect: the columns of data=, if that was given.
    table: pd.DataFrame
    # The labels as they were given, before repeated ones were told apart.
    labels: pd.Index
    # The index of the whole input, and where each effect stood in it.
    index: pd.Index
    positions: Ints
    # False where the input was bare arrays, so that the index is only a count of rows.
    has_index: bool
    # Where rows were merged into studies: each input row's study, or -1 if it has none.
    study: Ints | None = None
    # The columns that differ within a study, and so are not in ``table``.
    varying: frozenset[Hashable] = frozenset()

    def at_positions(self, values: pd.Series, name: str) -> pd.Series:
        """Take each effect's entry, from one for each row of the input."""
        if self.study is not None:
            counts = pd.Series(pd.factorize(values)[0]).groupby(self.study).nunique()
            if (counts[self.study[self.positions]] > 1).any():
                raise differs_within(name)
        return values.iloc[self.positions]

    def take(self, rows: Ints) -> "Origin":
        return replace(
            self,
            table=self.table.iloc[rows],
            labels=self.labels[rows],
            positions=self.positions[rows],
        )


def differs_within(name: str) -> InputError:
    return InputError(
        f"{name} differs between the effects of one study, which per_study has merged. Give it one "
        "value for each study, or analyse each of its values on its own."
    )


def _looked_up(series: pd.Series, keys: pd.Index) -> pd.Series | None:
    try:
        return aligned(series, keys, "")
    except InputError:
        return None


def _by_row(series: pd.Series, origin: Origin, name: str) -> pd.Series | None:
    if series.index.equals(origin.index):
        return origin.at_positions(series, name)
    if series.name in origin.varying:
        raise differs_within(name)
    return _looked_up(series, origin.index[origin.positions]) if origin.has_index else None


def _same(first: pd.Series, second: pd.Series) -> bool:
    return first.astype(object).set_axis(second.index).equals(second.astype(object))


def _is_shuffled(found: pd.Series, own: pd.Series) -> bool:
    return not _same(found, own) and sorted(map(str, found)) == sorted(map(str, own))


def entries(series: pd.Series, labels: pd.Index, origin: Origin | None, name: str) -> pd.Series:
    """Return each effect's entry of a Series that follows the table's rows, or the labels."""
    if origin is None:
        return aligned(series, labels, name)
    by_row, by_label = _by_row(series, origin, name), _looked_up(series, labels)
    if by_label is None:
        by_label = _looked_up(series, origin.labels)
    if by_row is None or (by_label is None and not origin.has_index):
        return aligned(series, labels, name) if by_label is None else by_label
    # Studies numbered from 1 are also row numbers, though of other rows.
    if by_label is not None and _same(by_row, by_label):
        return by_row
    if by_label is not None and series.index.names == labels.names != origin.index.names:
        return by_label
    own = origin.table.get(series.name)
    if isinstance(own, pd.Series):
        for found in (by_row, by_label):
            if found is not None and _same(found, own):
                return found
        if _is_shuffled(by_row, own):
            raise InputError(
                f"{name} has the values of the column {series.name!r} in other rows, as after "
                "sorting and numbering them afresh. Take it from the table that made the effects."
            )
    if by_label is None or (
        series.index.equals(origin.index) and not np.all(series.index.isin(labels))
    ):
        return by_row
    raise InputError(
        f"The index of {name} could stand for the table's rows or for the labels, and the two "
        "disagree. Pass an array with an entry for each effect, in their order."
    )

"""The table that a family was read from, so that its other columns can follow the effects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.errors import InputError
from dirinf_sm.records.labels import in_prose

_NO_COLUMNS = pd.DataFrame()


def new_positions(old: Ints, picked: Ints) -> Ints:
    """Return where each of some effects stands among those that are picked; -1 if it does not."""
    return pd.Index(picked).get_indexer(old)


@dataclass(frozen=True, kw_only=True, eq=False)
class Origin:
    # The input as it was given, with the rows that were dropped; None if there was none.
    table: pd.DataFrame | None
    # Pairs of a row of it and an effect that rests on that row, in the order of the effects.
    rows: Ints
    effects: Ints
    # False where the input was bare arrays, raw rows or several tables, whose index is no use.
    has_index: bool = False
    # The labels as they were given, if repeated ones have been told apart since.
    labels: pd.Index | None = None

    @classmethod
    def of_no_table(cls, size: int) -> "Origin":
        each = np.arange(size)
        return cls(table=None, rows=each, effects=each)

    @property
    def columns(self) -> pd.DataFrame:
        return _NO_COLUMNS if self.table is None else self.table

    def for_effects(self, values: pd.Series, labels: pd.Index, name: str) -> pd.Series:
        """Return each effect's value, from one for each of `rows`. An effect's rows must agree."""
        if len(self.rows) == len(labels):
            return values
        codes, first = pd.factorize(values)[0], np.searchsorted(self.effects, range(len(labels)))
        if len(split := np.unique(self.effects[codes != codes[first][self.effects]])):
            raise InputError(
                f"{name} differs between the rows that were merged into {in_prose(labels[split])}. "
                "Give it one value in each, or analyse each of its values on its own."
            )
        return values.iloc[first]

    def with_columns(self, labels: pd.Index) -> "Origin":
        """Keep the named levels of the labels as columns, before the labels are replaced."""
        given = labels if self.labels is None else self.labels
        names = [x for x in given.names if x is not None and x not in self.columns]
        if not names:
            return self
        whole = self._with_a_table()
        levels = {x: pd.Series(given.get_level_values(x)[whole.effects], whole.rows) for x in names}
        table = whole.columns.copy()
        for name, values in levels.items():
            table[name] = values.reindex(range(len(table))).set_axis(table.index)
        return replace(whole, table=table)

    def _with_a_table(self) -> "Origin":
        if self.table is not None:
            return self
        each = np.arange(len(self.rows))
        return replace(self, table=pd.DataFrame(index=pd.RangeIndex(len(each))), rows=each)

    def _moved(self, effects: Ints, labels: pd.Index | None) -> "Origin":
        kept = np.flatnonzero(effects >= 0)
        kept = kept[np.argsort(effects[kept], kind="stable")]
        return replace(self, rows=self.rows[kept], effects=effects[kept], labels=labels)

    def picked(self, picked: Ints) -> "Origin":
        if self.table is None:
            return Origin.of_no_table(len(picked))
        labels = None if self.labels is None else self.labels[picked]
        return self._moved(new_positions(self.effects, picked), labels)

    def merged(self, group: Ints) -> "Origin":
        if self.table is None:
            return Origin.of_no_table(group.max() + 1)
        return self._moved(group[self.effects], None)

    @staticmethod
    def concatenated(parts: Sequence["Origin"], sizes: Sequence[int]) -> "Origin":
        has_index = all(part.has_index for part in parts)
        if not (has_index or any(len(part.columns.columns) for part in parts)):
            return Origin.of_no_table(sum(sizes))
        parts, starts = [part._with_a_table() for part in parts], np.cumsum([0, *sizes])
        # As objects, whole numbers stay whole beside a part that lacks their column.
        names = set.intersection(*(set(part.columns) for part in parts))
        tables = [
            x.columns.iloc[x.rows].astype({k: object for k in x.columns if k not in names})
            for x in parts
        ]
        effects = np.concatenate([x.effects + at for x, at in zip(parts, starts, strict=False)])
        table = pd.concat(tables)
        # Slices of one table keep their rows' names. Separate tables each count from 0.
        has_index &= table.index.is_unique
        table = table if has_index else table.reset_index(drop=True)
        order = np.argsort(table.index) if table.index.dtype.kind == "i" else np.arange(len(table))
        return Origin(
            table=table.iloc[order], rows=np.argsort(order), effects=effects, has_index=has_index
        )

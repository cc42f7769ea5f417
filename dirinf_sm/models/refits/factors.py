"""Read the factors that define a trial's subgroups."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.errors import InputError
from dirinf_sm.reading import cells
from dirinf_sm.reading.columns import as_names, names_in, one_name
from dirinf_sm.reading.levels import case_notes, split
from dirinf_sm.records.labels import quoted
from dirinf_sm.records.names import Crossed
from dirinf_sm.records.notes import Name, Notes, note

_MAX_NUMERIC_LEVELS = 10


class Level(NamedTuple):
    factor: Hashable
    value: Hashable
    rows: Ints


@dataclass(frozen=True, eq=False)
class Factor:
    name: Hashable
    values: pd.Index
    # Each row's place among the values; -1 if it has none.
    codes: Ints
    crossed: tuple[Crossed, ...] = ()

    @classmethod
    def of_everyone(cls, size: int) -> "Factor":
        """Stands in where a trial is not divided."""
        return cls(None, pd.Index([""]), np.zeros(size, dtype=np.intp))

    def among(self, rows: Ints) -> "Factor":
        """Keep every level, so that endpoints which lost different rows have the same ones."""
        return Factor(self.name, self.values, self.codes[rows], self.crossed)

    @property
    def levels(self) -> list[Level]:
        values = enumerate(self.values.tolist())
        return [Level(self.name, x, np.flatnonzero(self.codes == i)) for i, x in values]

    def notes(self, records: str) -> Notes:
        lost, total = int((self.codes < 0).sum()), len(self.codes)
        missing = {"column": Name(self.name), "count": lost, "total": total, "records": records}
        return case_notes(self.values) + note("factor-missing", lost, **missing)


def given_factors(treatment: Any, factors: Any, may_be_none: bool) -> list[Any]:
    """A list among the factors crosses its columns."""
    given = list(factors) if isinstance(factors, list | tuple | pd.Index) else [factors]
    if given or not may_be_none:
        as_names([tuple(x) if isinstance(x, list) else x for x in given], "factors")
    columns = (name for x in given for name in (x if isinstance(x, list) else [x]))
    as_names([one_name(treatment), *dict.fromkeys(columns)], "treatment with factors")
    return given


def read_factor(frame: pd.DataFrame, given: Any) -> Factor:
    column, crossed = names_in(frame, given)
    name = column.name if isinstance(given, list) else given
    known, codes = np.flatnonzero(column.notna()), np.full(len(column), -1)
    if len(known) == 0:
        raise InputError(f"{quoted(name)} is missing in every fitted row. Leave it out of factors.")
    codes[known], values = split([cells.restore_integers(column.iloc[known])])
    if column.dtype.kind in "iufmM" and len(values) > _MAX_NUMERIC_LEVELS:
        raise InputError(
            f"{quoted(name)} looks continuous: it has {len(values)} distinct values. Cut it into "
            "groups beforehand, at points fixed in the plan, for example with pd.cut. If the "
            "values are codes, convert them with .astype('category')."
        )
    return Factor(name, values, codes, tuple(crossed))

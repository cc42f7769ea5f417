"""Read the numbers in a column of typed cells."""

from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.reading import cells
from dirinf_sm.reading.studies import coded_cells, typed_cells
from dirinf_sm.reading.studies.typed_cells import Keys, Split


class TextColumn(NamedTuple):
    """A column of text, with each distinct cell split once. Numbers stay as they are."""

    column: pd.Series
    codes: Ints
    splits: list[Split]
    numbers: Floats
    is_limit: Mask

    @classmethod
    def of(cls, column: pd.Series, forms: list[Keys]) -> "TextColumn":
        codes, distinct = coded_cells.distinct_cells(column)
        numbers, is_limit = np.full(len(distinct) + 1, np.nan), np.zeros(len(distinct) + 1, bool)
        splits = []
        for i, cell in enumerate(distinct):
            try:
                if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
                    (key,) = typed_cells.split_cell("0", forms).figures
                    split, numbers[i] = Split({key: ""}), float(cell)
                elif forms == [("pvalue",)]:
                    split, is_limit[i] = typed_cells.split_pvalue(typed_cells.as_plain(str(cell)))
                else:
                    split = typed_cells.split_cell(typed_cells.as_plain(str(cell)), forms)
            except ValueError as error:
                raise cells.bad_cell(column, int(np.argmax(codes == i)), str(error)) from None
            splits.append(split)
        return cls(column, codes, splits, numbers, is_limit[codes])

    @property
    def marks(self) -> set[str]:
        return cells.decimal_marks(x for split in self.splits for x in split.figures.values())

    def read(self, key: str, marks: set[str], known: set[str]) -> Floats:
        """``marks`` are the decimal marks that other cells use, and ``known`` is the file's."""
        values, marks = np.full(len(self.numbers), np.nan), marks | known
        known = known if marks == known else set()
        texts = (x for split in self.splits for x in split.figures.values())
        has_whole_numbers = any(x.isdigit() and len(x) > 1 for x in texts)
        if has_whole_numbers and not marks and key not in typed_cells.COUNTED:
            # As in "3.250 (450)", a point may then well mark thousands.
            marks = {".", ","}
        for i, split in enumerate(self.splits):
            if (text := split.figures.get(key)) == "":
                values[i] = self.numbers[i]
            elif text is not None:
                certain = cells.decimal_marks(split.figures.values()) or known
                try:
                    values[i] = typed_cells.read_number(text, key, marks, certain)
                except ValueError as error:
                    at = int(np.argmax(self.codes == i))
                    raise cells.bad_cell(self.column, at, str(error)) from None
        return values[self.codes]

    def each(self, name: str) -> Any:
        """Return a field of each row's split."""
        return np.array([*(getattr(x, name) for x in self.splits), None], object)[self.codes]

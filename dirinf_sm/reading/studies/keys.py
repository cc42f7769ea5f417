"""The keys by which a user says what each column of an extraction sheet holds."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.reading.columns import find_column
from dirinf_sm.reading.studies import coded_cells
from dirinf_sm.reading.studies.typed_cells import SEVERAL, Keys
from dirinf_sm.records.labels import listing, quoted, unknown

_OF_AN_ARM = (
    *("n", "events", "time", "mean", "sd", "se", "lower", "upper"),
    *("median", "q1", "q3", "baseline_mean", "baseline_sd"),
)
KEYS = {
    "treated": _OF_AN_ARM,
    "control": _OF_AN_ARM,
    "reported": ("estimate", "se", "lower", "upper", "pvalue", "sign", "measure"),
}
# The gateway's names for a reported estimate's limits.
_RENAMED = {"lower": "low", "upper": "high"}


def full_key(part: str, key: str) -> str:
    return _RENAMED.get(key, key) if part == "reported" else f"{part}_{key}"


class Column(NamedTuple):
    """A column of the sheet, with the forms that its cells may have."""

    part: str
    forms: list[Keys]
    values: pd.Series

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for keys in self.forms for key in keys))


def _checked_keys(part: str, given: Any) -> Keys:
    keys = given if isinstance(given, tuple) else (given,)
    for key in (key for key in keys if key not in KEYS[part]):
        raise unknown(f"key for {part}", key, KEYS[part])
    if len(keys) != 1 and keys not in SEVERAL:
        choices = (x for x in SEVERAL if set(x) <= set(KEYS[part]))
        raise InputError(f"No cell holds {quoted(keys)}. Choose from {listing(choices)}.")
    return keys


def _refuse_shared_columns(columns: list[Column]) -> None:
    """The arms may have one size or time, and one column may hold cells of several forms."""
    seen: dict[Hashable, Column] = {}
    for column in columns:
        other, name = seen.setdefault(column.values.name, column), quoted(column.values.name)
        if other is not column and not set(column.keys + other.keys) <= {"n", "time"}:
            raise InputError(
                f"The column {name} is given for both {other.part} and {column.part}. Give each "
                "its own."
            )
        if len(alone := [keys[0] for keys in column.forms if len(keys) == 1]) > 1:
            raise InputError(
                f"The column {name} is given as {listing(alone)} of {column.part}. If its cells "
                "hold several numbers, give one tuple of keys, such as ('mean', 'sd')."
            )


def _unbundled(column: Column) -> Iterator[Column]:
    """An estimate's cell may name its measure, and end in its p-value."""
    if column.keys[0] != "estimate" or column.values.dtype.kind in "biuf":
        yield column
        return
    measure, figures, pvalue = coded_cells.parts_of_estimates(column.values)
    yield column._replace(values=figures)
    for key, values in (("measure", measure), ("pvalue", pvalue)):
        if values.notna().any():
            yield Column(column.part, [(key,)], values)


def columns_of(data: pd.DataFrame, parts: Mapping[str, Any]) -> list[Column]:
    """``parts`` has the arguments ``treated``, ``control`` and ``reported``."""
    found: dict[Hashable, Column] = {}
    for part, given in parts.items():
        if not isinstance(given, Mapping | None):
            raise InputTypeError(
                f"{part} must be a dict from a key to a column's name, with keys among "
                f"{listing(KEYS[part], 13)}; not {type(given).__name__}."
            )
        for keys, name in (given or {}).items():
            keys, values = _checked_keys(part, keys), find_column(data, name)
            found.setdefault((part, values.name), Column(part, [], values)).forms.append(keys)
    _refuse_shared_columns(list(found.values()))
    return [part for column in found.values() for part in _unbundled(column)]

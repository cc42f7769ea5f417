"""Users' names as they are printed: renamed on request, with one number format for a factor."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.records.formula_words import Factor, code_in_words, factors_of
from dirinf_sm.records.labels import as_typed, label_text, listing, quoted, unknown

_TRUTHS = {"True": "yes", "False": "no"}


@dataclass(frozen=True)
class Computed:
    """A piece of a user's formula, such as np.log(cost), with the columns in it."""

    code: str
    columns: tuple[str, ...]

    def __str__(self) -> str:
        return self.code


@dataclass(frozen=True)
class Crossed:
    """Several columns that were made one. Its heading and levels are text, such as "f, II"."""

    heading: str
    columns: tuple[Hashable, ...]
    # Each level, with the values of the columns.
    levels: tuple[tuple[str, tuple[Hashable, ...]], ...]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


class Names:
    """Writes names. ``rename`` is keyed by a name, or by a factor and one of its levels."""

    def __init__(
        self,
        rename: Any = None,
        crossed: Sequence[Crossed] = (),
        for_paper: bool = False,
        of_terms: bool = False,
    ) -> None:
        # A paper's reader meets no Python: neither True nor np.log.
        self.for_paper = for_paper
        # Whether names may be those that a library gave to coefficients.
        self.of_terms = of_terms
        if not (rename is None or isinstance(rename, Mapping | pd.Series)):
            raise InputTypeError("rename must be a dict from labels to the words to show.")
        given = {} if rename is None else dict(rename)
        self.rename = {as_typed(key): label_text(words) for key, words in given.items()}
        self._seen: dict[Any, None] = {}
        # Each key without a factor, with the factors whose levels it has renamed.
        self._reached: dict[Any, set[Any]] = {}
        # By factor and name: the parts of a crossed heading or level, each with its own factor.
        self._parts: dict[Any, list[tuple[Any, Any]]] = {}
        for x in crossed:
            self._parts[None, x.heading] = [(column, None) for column in x.columns]
            for level, values in x.levels:
                self._parts[x.heading, level] = list(zip(values, x.columns, strict=True))

    def _words_for(self, label: Any, factor: Any, printed: str | None = None) -> str | None:
        if not self.rename or label is None:
            return None
        forms = [as_typed(label)] if printed is None else [as_typed(label), printed]
        if isinstance(label, float):
            forms.append(repr(float(label)))
        own = [] if factor is None else [(as_typed(factor), x) for x in forms]
        # A level may be spelt as its column is, and a bare key then means the column.
        keys = own if own and as_typed(factor) in forms else [*own, *forms]
        self._seen |= dict.fromkeys(keys)
        key = next((key for key in keys if key in self.rename), None)
        if key in forms and factor is not None:
            self._reached.setdefault(key, set()).add(factor)
        return self.rename.get(key)

    def renames(self, label: Any, factor: Any = None) -> bool:
        truth = _TRUTHS.get(str(label)) if self.for_paper and factor is not None else None
        return any(self._words_for(x, factor) is not None for x in (label, truth))

    def one(self, label: Any, factor: Any = None, otherwise: str | None = None) -> str:
        if (words := self._words_for(label, factor, otherwise)) is not None:
            return words
        if isinstance(label, Computed) and label.columns:
            new = {column: self.one(column) for column in label.columns}
            whole = "|".join(map(re.escape, sorted(new, key=len, reverse=True)))
            code = code_in_words(label.code, label.columns) if self.for_paper else label.code
            return re.sub(rf"(?<![\w.])({whole})(?![\w(])", lambda x: new[x[0]], code)
        # Beside a factor of 0 and 1, True is held as text.
        is_truth = isinstance(label, bool | np.bool_ | str) and str(label) in _TRUTHS
        if self.for_paper and is_truth and not (isinstance(label, str) and factor is None):
            return self._words_for(_TRUTHS[str(label)], factor) or _TRUTHS[str(label)]
        if self.of_terms and isinstance(label, str) and (factors := factors_of(label)):
            return " by ".join(map(self._factor_of_term, factors))
        if isinstance(label, str) and (factor, label) in self._parts:
            between = " by " if self.for_paper and factor is None else ", "
            return between.join(self.one(*part) for part in self._parts[factor, label])
        if isinstance(label, tuple):
            return ", ".join(map(self.one, label))
        return label_text(label) if otherwise is None else otherwise

    def _factor_of_term(self, factor: Factor) -> str:
        code, columns, level, words = factor
        name = self.one(Computed(code, columns) if "(" in code else code)
        return words.format(name=name, level=level and self.one(level, code))

    def crossed(self, level: Any, heading: Any) -> list[tuple[str, str]]:
        """Write each column and value of a crossed level; there are none if it is not one."""
        parts = self._parts.get((heading, level), [])
        return [(self.one(column), self.one(value, column)) for value, column in parts]

    def with_factor(self, label: Any, factor: Any, printed: str | None = None) -> str:
        """A level that is only a number gets its column's name."""
        text = self.one(label, factor) if printed is None else printed
        is_code = isinstance(label, Real | np.bool_) and not self.renames(label, factor)
        return f"{self.one(factor)} = {text}" if is_code and factor is not None else text

    def levels(self, values: Sequence[Any], factor: Any = None) -> list[str]:
        """Write the values of one factor, and its numbers all to the same decimals."""
        numbers = [x for x in values if _is_number(x) and (x == 0 or 1e-4 <= abs(x) < 1e9)]
        decimals = max((len(f"{x:.12g}".partition(".")[2]) for x in numbers), default=0)
        plain = {x: f"{x:.{decimals}f}" for x in numbers}
        return [self.one(x, factor, plain.get(x) if _is_number(x) else None) for x in values]

    def _owners(self, labels: pd.Index, k: int, parts: Sequence[Any] | None) -> list[Any]:
        """Return the factor that each value at one level of the labels belongs to."""
        name, values = labels.names[k], labels.get_level_values(k)
        if k and labels.names[k - 1 : k + 1] == ["factor", "level"]:
            return labels.get_level_values(k - 1).tolist()
        if labels.names[k : k + 2] == ["factor", "level"]:
            return [None] * len(values)
        if parts is None or k:
            return [name] * len(values)
        return [
            part if name in (None, "level") or as_typed((part, x)) in self.rename else name
            for part, x in zip(parts, values, strict=True)
        ]

    def index(self, labels: pd.Index, factors: Sequence[Any] | None = None) -> pd.Index:
        """``factors`` gives the factor or the part that each row stands under."""
        columns = []
        for k in range(labels.nlevels):
            values = np.array(labels.get_level_values(k).to_numpy(dtype=object))
            owners = self._owners(labels, k, factors)
            for owner in dict.fromkeys(owners):
                own = np.array([x == owner for x in owners])
                values[own] = self.levels(values[own].tolist(), owner)
            columns.append(values)
        names = [None if name is None else self.one(name) for name in labels.names]
        if len(columns) == 1:
            return pd.Index(columns[0], name=names[0], dtype=object)
        return pd.MultiIndex.from_arrays(columns, names=names)

    def code_of(self, code: Any, column: Hashable) -> str:
        """Write a code such as 1, which only a key with its column renames."""
        key = as_typed((column, code))
        self._seen[key] = None
        return self.rename.get(key, label_text(code))

    def check_arms(self, column: Hashable, arms: Sequence[Hashable]) -> None:
        """A key such as 1 or "A" that fits an arm and a factor's level is meant for one of them."""
        for key, factors in self._reached.items():
            if column is None and key in map(as_typed, arms):
                factor = quoted(min(factors, key=str))
                raise InputError(
                    f"rename has the key {quoted(key)}, which is both an arm and a level of "
                    f"{factor}. Use the key ({factor}, {quoted(key)}), or rename the arm in "
                    "its adapter."
                )
            if column in factors and (others := factors - {column, "arm"}):
                typed = key if str(key).isdigit() else quoted(key)
                raise InputError(
                    f"rename has the key {typed}, which is both an arm of {column} and a "
                    f"level of {listing(sorted(others, key=str))}. Say which, with a key such as "
                    f"({quoted(column)}, {typed})."
                )

    def check_all_used(self) -> None:
        for key in (key for key in self.rename if key not in self._seen):
            raise unknown("label to rename", key, (x for x in self._seen if isinstance(x, str)))

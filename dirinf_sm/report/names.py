"""Labels as people read them: their words, one number format for each factor, and their order."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.errors import InputTypeError
from dirinf_sm.records.labels import label_text, unknown
from dirinf_sm.records.scale import Scale

_BELOW = r"<=?|≤|under|below|up to|less than"
_ABOVE = r">=?|≥|over|above|more than"
_BAND = re.compile(
    rf"(?P<words>.*?)\s*(?:(?P<below>{_BELOW})|(?P<above>{_ABOVE})|[\[(])?\s*"
    r"(?P<number>(?:(?<![\w-])-)?(?:\d[\d,]*(?<=\d)(?:\.\d+)?|\.\d+|inf\b))(?P<rest>.*)",
    re.IGNORECASE | re.DOTALL,
)
_ARM_COLUMN = re.compile(
    r"each level of (.+?) (?:versus|minus) |.+? (?:versus|minus) .+? \((.+?)\),"
)
_MODEL_COLUMN = re.compile(r"((?:was|were|event|by|and|,) )([^\W\d]\w*)(?=[,;]| and |\.(?: |$))")


class Names:
    """Writes labels. ``rename`` is keyed by a label, or by a factor and one of its levels."""

    def __init__(self, rename: Any = None) -> None:
        if not (rename is None or isinstance(rename, Mapping | pd.Series)):
            raise InputTypeError("rename must be a dict from labels to the words to show.")
        given = {} if rename is None else dict(rename)
        self.rename = {self._key(key): label_text(words) for key, words in given.items()}
        self._seen: dict[Any, None] = {}

    @staticmethod
    def _key(label: Any) -> Any:
        if isinstance(label, tuple):
            return tuple(map(Names._key, label))
        return label_text(int(label) if isinstance(label, float) and label.is_integer() else label)

    def one(self, label: Any, factor: Any = None, otherwise: str | None = None) -> str:
        keys = [self._key(x) for x in ((factor, label), label)[factor is None :]]
        self._seen |= dict.fromkeys(keys)
        words = next((self.rename[key] for key in keys if key in self.rename), otherwise)
        return label_text(label) if words is None else words

    def levels(self, values: Sequence[Any], factor: Any = None) -> list[str]:
        """Write the values of one factor, and its fractions all to the same decimals."""
        floats = [x for x in values if isinstance(x, float) and 1e-4 <= abs(x) < 1e9]
        decimals = max((len(f"{x:.12g}".partition(".")[2]) for x in floats), default=0)
        plain = {x: f"{x:.{decimals}f}" for x in [*floats, 0.0]}
        return [self.one(x, factor, plain.get(x) if isinstance(x, float) else None) for x in values]

    def index(self, labels: pd.Index, factors: Sequence[Any] | None = None) -> pd.Index:
        """``factors`` gives each row's factor, where the first level holds those of several."""
        columns = []
        for k, name in enumerate(labels.names):
            values = np.array(labels.get_level_values(k).to_numpy(dtype=object))
            owners = [name] * len(values) if factors is None or k else factors
            for owner in dict.fromkeys(owners):
                own = np.array([x == owner for x in owners])
                values[own] = self.levels(values[own].tolist(), owner)
            columns.append(values)
        names = [None if name is None else self.one(name) for name in labels.names]
        if len(columns) == 1:
            return pd.Index(columns[0], name=names[0], dtype=object)
        return pd.MultiIndex.from_arrays(columns, names=names)

    def scale(self, scale: Scale) -> Scale:
        """Rename a model's columns, and the arms, which are worded as "drug" or "treated = 1"."""
        scale = replace(
            scale, fitted=_MODEL_COLUMN.sub(lambda x: x[1] + self.one(x[2]), scale.fitted)
        )
        if scale.arms is None:
            return scale
        named = _ARM_COLUMN.match(scale.direction)
        column = named and (named[1] or named[2])
        old = [arm.removeprefix(f"{column} = ") for arm in scale.arms]
        new = [
            self.one(arm, None, self.one(level, column, arm))
            for arm, level in zip(scale.arms, old, strict=True)
        ]
        if new == list(scale.arms):
            return scale
        arm = rf"(?:{re.escape(str(column))} = )?({'|'.join(map(re.escape, old))})"
        direction = re.sub(
            rf"(^|versus |minus |with ){arm}(?= versus| minus|,|;|$)",
            lambda x: x[1] + new[old.index(x[2])],
            scale.direction.replace(f" ({column}),", ","),
        )
        return replace(scale, arms=(new[0], new[1]), direction=direction)

    def check_all_used(self) -> None:
        for key in (key for key in self.rename if key not in self._seen):
            raise unknown("label to rename", key, (x for x in self._seen if isinstance(x, str)))


def _band_ranks(values: list[Any]) -> Ints | None:
    """Rank bands such as "<65", "65-80" and ">80", if the alphabet has put them out of order."""
    if not all(isinstance(x, str) for x in values) or values != sorted(values):
        return None
    found = [_BAND.fullmatch(x) for x in values]
    bands = [x for x in found if x]
    # "Unknown" may stand among bands, but "Kim" does not make bands of "Lee 2001" and "Lee 2010".
    is_range = any(x["below"] or x["above"] or x["rest"].strip() for x in bands)
    if len({x["words"].casefold() for x in bands}) != 1 or not (is_range or all(found)):
        return None

    def start(band: re.Match[str] | None) -> tuple[float, int]:
        if band is None:
            return np.inf, 2
        number = re.sub(r",(?=\d{3}\b)", "", band["number"]).partition(",")[0]
        return float(number), bool(band["above"]) - bool(band["below"])

    return np.argsort(sorted(range(len(values)), key=lambda i: start(found[i])))


def reading_order(labels: pd.Index) -> Ints:
    """Return positions with bands in their own order, and all else as it was."""
    keys, moved = [], False
    for k in range(labels.nlevels):
        code, values = pd.factorize(labels.get_level_values(k).to_numpy(dtype=object))
        ranks = _band_ranks(values.tolist())
        moved |= ranks is not None and bool((np.diff(ranks) < 0).any())
        keys.append(code if ranks is None else ranks[code])
    return np.lexsort(keys[::-1]) if moved else np.arange(len(labels))

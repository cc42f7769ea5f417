"""The order in which people expect to read bands, such as those of age."""

import re
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints

_BELOW = r"<=?|≤|under|below|up to|less than"
_ABOVE = r">=?|≥|over|above|more than"
_BAND = re.compile(
    rf"(?P<words>.*?)\s*(?:(?P<below>{_BELOW})|(?P<above>{_ABOVE})|[\[(])?\s*"
    r"(?P<number>(?:(?<![\w-])-)?(?:\d[\d,]*(?<=\d)(?:\.\d+)?|\.\d+|inf\b))(?P<rest>.*)",
    re.IGNORECASE | re.DOTALL,
)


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

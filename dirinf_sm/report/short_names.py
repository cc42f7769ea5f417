"""Name families and their segments, where a heading says what they are."""

from collections.abc import Collection, Hashable
from numbers import Real

import pandas as pd

from dirinf_sm.records.labels import label_text
from dirinf_sm.records.names import Names

CODES = {"0", "1", "yes", "no", "y", "n", "true", "false"}


def is_a_code(text: str, value: Hashable) -> bool:
    """A number, or a yes or no, says nothing without its column."""
    is_number = isinstance(value, Real) and not any(map(str.isalpha, text))
    return is_number or text.casefold() in CODES


def _with_column(column: Hashable, text: str, value: Hashable, always: bool) -> str:
    if column and is_a_code(text, value):
        return f"{column} = {text}"
    return f"{column} {text}" if always and str(column).casefold() not in text.casefold() else text


def short_names(
    labels: pd.Index, levels: Collection[int], names: Names, has_parts: bool = False
) -> list[str]:
    """Write some levels of each label. A factor and its level make one name."""
    printed, parts = names.index(labels), []
    if has_parts and labels.names[0] != "factor":
        # A key of `rename` may name a level by its part.
        inner = names.index(labels.droplevel(0), labels.get_level_values(0).tolist())
        own = [printed.get_level_values(0), *map(inner.get_level_values, range(inner.nlevels))]
        printed = pd.MultiIndex.from_arrays(own, names=printed.names)
    is_factor = [labels.names[k : k + 2] == ["factor", "level"] for k in range(labels.nlevels)]
    for k in (k for k in levels if not (is_factor[k] and k + 1 in levels)):
        is_level = k > 0 and is_factor[k - 1]
        columns = printed.get_level_values(k - 1) if is_level else [printed.names[k]] * len(labels)
        texts = map(label_text, printed.get_level_values(k))
        each = zip(columns, texts, labels.get_level_values(k), strict=True)
        parts.append([_with_column(*x, always=is_level and k - 1 in levels) for x in each])
    return [", ".join(x) for x in zip(*parts, strict=True)] or [""] * len(labels)

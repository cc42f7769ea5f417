"""Users' labels: how they are checked, looked up and written out."""

import difflib
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from datetime import datetime, time
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.errors import InputError

# The first level of the labels, in a trial with several endpoints.
ENDPOINT = "endpoint"


def tidy(text: str) -> str:
    """Even out what cannot be seen: outer and no-break spaces, and how accents are coded."""
    if text.isascii():
        return text.strip()
    plain = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
    return plain.strip().strip("\ufeff\u200b").strip()


def label_text(label: Hashable, keep_point: bool = False) -> str:
    """Write a label for a reader. Where the text becomes a label itself, 2.0 keeps its point."""
    if isinstance(label, tuple):
        return ", ".join(label_text(x, keep_point) for x in label)
    if isinstance(label, bytes):
        try:
            return label.decode()
        except UnicodeDecodeError:
            return label.decode("latin-1")
    if isinstance(label, datetime) and label is not pd.NaT and label.time() == time():
        return str(label.date())
    return f"{label:.15g}" if isinstance(label, float) and not keep_point else str(label)


def as_typed(label: Hashable) -> Hashable:
    """Return a label as a reader would type it, so that 1, 1.0 and "1" are one."""
    return tuple(map(as_typed, label)) if isinstance(label, tuple) else label_text(label)


def quoted(label: Any) -> str:
    """Write a label as it would be typed, so that 1 and '1' differ."""
    if isinstance(label, tuple):
        return f"({', '.join(map(quoted, label))})"
    if isinstance(label, pd.Interval):
        return str(label)
    return repr(label.item() if isinstance(label, np.number | np.bool_ | np.str_) else label)


def listing(labels: Iterable[Any], most: int = 10) -> str:
    """Quote the first few labels and count the rest."""
    labels = iter(labels)
    shown = ", ".join(map(quoted, islice(labels, most)))
    rest = sum(1 for _ in labels)
    return f"{shown} and {rest} more" if rest else shown


def in_series(words: Iterable[str], more: int = 0, last: str = "and") -> str:
    """Write "a, b and c", with semicolons where the words have commas or an "and" of their own."""
    *first, final = [*words, *([f"{more:,} more"] if more else [])] or [""]
    outside = "|".join(re.sub(r"\(.*?\)", "", x) for x in (*first, final))
    if first and ", " in outside:
        return f"{'; '.join(first)}; {last} {final}"
    before = "," if len(first) > 1 and f" {last} " in outside else ""
    return f"{', '.join(first)}{before} {last} {final}" if first else final


def in_prose(labels: pd.Index, most: int = 10) -> str:
    """List labels for a reader, who should not meet Python's tuples or quotes."""
    words: Iterable[str] = map(label_text, labels[:most])
    if labels.names == ["factor", "level"]:
        words = (" ".join(map(label_text, x)) for x in labels[:most])
    if labels.names[:3] == [ENDPOINT, "factor", "level"]:
        words = (f"{label_text(x[1])} {label_text(x[2:])} for {x[0]}" for x in labels[:most])
    return in_series(words, max(len(labels) - most, 0))


def whole_parts(some: pd.Index, labels: pd.Index) -> str:
    """Name the parts or factors that some labels make up; "" if they make up none."""
    if labels.nlevels == 1:
        return ""
    headings = some.get_level_values(0).unique()
    return (
        in_prose(headings) if labels.get_level_values(0).isin(headings).sum() == len(some) else ""
    )


def unknown(what: str, wanted: Any, choices: Iterable[Any]) -> InputError:
    """Return the error for a name that is not among ``choices``."""
    known = list(islice(choices, 10_000))
    by_text = {label_text(choice).casefold(): choice for choice in known}
    near = difflib.get_close_matches(label_text(wanted).casefold(), by_text, 1, 0.5)
    hint = f" Did you mean {quoted(by_text[near[0]])}?" if near else ""
    return InputError(f"There is no {what} {quoted(wanted)}.{hint} Choose from {listing(known)}.")


def check_choice(name: str, value: Any, choices: Iterable[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise unknown(name, value, choices)


def check_unique(labels: pd.Index) -> None:
    if not labels.is_unique:
        raise InputError(
            f"Duplicate labels: {listing(labels[labels.duplicated()].unique())}. Give each "
            "effect its own label. Rows that share participants are not independent."
        )


def either(words: Iterable[str | None], between: str = " or ", most: int = 6) -> str:
    """Join the first few distinct words with "or", and count the rest."""
    distinct = list(dict.fromkeys(word for word in words if word))
    if len(distinct) > most:
        distinct[most - 1 :] = [f"{len(distinct) - most + 1:,} others"]
    return between.join(distinct)


def capitalised(words: str) -> str:
    """Users' names keep their case unless they are plain words: "mRNA" and "rx = 1" do."""
    is_plain = re.match(r"[^\W\d_]+(?:$|[,-]| (?!= ))", words) and words.split()[0].islower()
    return words[:1].upper() + words[1:] if is_plain else words


def lowered(sentence: str) -> str:
    """Let one of the package's own sentences go on from an opening."""
    return sentence[0].lower() + sentence[1:]


def nested_labels(rows: Sequence[tuple[Any, ...]], names: Sequence[Hashable]) -> pd.MultiIndex:
    """Make labels whose levels mix kinds of value, and keep their order."""
    codes, levels = [], []
    for values in map(list, zip(*rows, strict=True)):
        # pandas holds True and 1 to be one value, and would show one as the other.
        is_bool = [isinstance(x, bool | np.bool_) for x in values]
        if any(x in (0, 1) for x, flag in zip(values, is_bool, strict=True) if not flag):
            values = [str(x) if flag else x for x, flag in zip(values, is_bool, strict=True)]
        code, level = pd.factorize(pd.Series(values, dtype=object))
        codes.append(code)
        levels.append(level)
    return pd.MultiIndex(levels, codes, names=names)


def aligned(series: pd.Series, labels: pd.Index, name: str) -> pd.Series:
    """Return the entry of ``series`` for each label."""
    if series.index.equals(labels):
        return series
    if series.index.is_unique and series.index.nlevels == labels.nlevels:
        positions = series.index.get_indexer(labels)
        if (positions >= 0).all():
            return series.iloc[positions]
        cause = f"has no entry for {listing(labels[positions < 0])}"
    else:
        cause = "does not hold each label once"
    raise InputError(
        f"{name} is matched by label, and its index {cause}. Index it by the same "
        "labels, or pass .to_numpy() to match by position."
    )

"""Users' labels: how they are checked, looked up and written out."""

import difflib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints, Mask
from dirinf_sm.errors import InputError, InputTypeError


def label_text(label: Hashable) -> str:
    """Write a label for a reader."""
    return ", ".join(map(label_text, label)) if isinstance(label, tuple) else str(label)


def quoted(label: Any) -> str:
    """Write a label as it would be typed, so that 1 and '1' differ."""
    if isinstance(label, tuple):
        return f"({', '.join(map(quoted, label))})"
    return repr(label.item() if isinstance(label, np.number | np.bool_ | np.str_) else label)


def listing(labels: Iterable[Any], most: int = 10) -> str:
    """Quote the first few labels and count the rest."""
    labels = iter(labels)
    shown = ", ".join(map(quoted, islice(labels, most)))
    rest = sum(1 for _ in labels)
    return f"{shown} and {rest} more" if rest else shown


def in_prose(labels: pd.Index, most: int = 10) -> str:
    """List labels for a reader, who should not meet Python's tuples."""
    shown = listing((label_text(x) if isinstance(x, tuple) else x for x in labels[:most]), most)
    return f"{shown} and {len(labels) - most:,} more" if len(labels) > most else shown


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
            "effect its own label with labels=. Rows that share participants are not "
            "independent."
        )


def either(words: Iterable[str | None]) -> str:
    """Join the distinct words with "or"."""
    return " or ".join(dict.fromkeys(word for word in words if word))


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


def _is_mask(subset: Any, labels: pd.Index) -> bool:
    if not isinstance(subset, list | pd.Index) and pd.api.types.is_bool_dtype(subset.dtype):
        return True
    # A plain list of booleans names labels when the labels are themselves booleans.
    return labels.inferred_type != "boolean" and (
        len(subset) > 0 and all(isinstance(item, bool | np.bool_) for item in subset)
    )


def _from_mask(mask: Any, labels: pd.Index) -> Ints:
    if isinstance(mask, pd.Series):
        mask = aligned(mask, labels, "A boolean Series")
    if np.shape(mask) != (len(labels),):
        raise InputError(
            f"A mask needs one entry for each of the {len(labels)} effects; this one has length "
            f"{len(mask)}."
        )
    if np.any(pd.isna(mask)):
        raise InputError("The mask has missing entries. Fill them with True or False.")
    return np.flatnonzero(np.asarray(mask, dtype=bool))


def _from_labels(wanted: list[Any], labels: pd.Index) -> Ints:
    if len(wanted) == len(labels) > 2 and all(
        isinstance(w, int | np.integer) and w in (0, 1) for w in wanted
    ):
        raise InputError("This looks like a mask of 0s and 1s. Pass booleans for a mask.")
    if not all(isinstance(label, Hashable) for label in wanted):
        raise InputTypeError("A subset is one flat list of labels, or a boolean mask.")
    index = pd.Index(wanted, dtype=object, tupleize_cols=False)
    positions = labels.to_flat_index().get_indexer(index)
    pieces: list[Any] = list(positions)
    for i in np.flatnonzero(positions < 0):
        # A value of the first level stands for every label that starts with it.
        pieces[i] = (
            np.flatnonzero(labels.get_level_values(0) == wanted[i])
            if labels.nlevels > 1 and not isinstance(wanted[i], tuple)
            else []
        )
        if len(pieces[i]) == 0:
            raise unknown("effect labelled", wanted[i], labels)
    return pd.unique(np.hstack(pieces) if (positions < 0).any() else positions)


def positions_of(subset: Any, labels: pd.Index) -> Ints:
    """Locate a label, several labels or a boolean mask."""
    if isinstance(subset, slice | Mapping | pd.DataFrame):
        raise InputTypeError(
            f"A subset is labels or a boolean mask, not a {type(subset).__name__}. "
            "Positions are never used."
        )
    one_tuple = (
        isinstance(subset, tuple)
        and labels.nlevels > 1
        and len(subset) > 0
        and not isinstance(subset[0], tuple)
    )
    if one_tuple or not pd.api.types.is_list_like(subset):
        return _from_labels([subset], labels)
    if not hasattr(subset, "dtype"):
        subset = list(subset)
    if _is_mask(subset, labels):
        return _from_mask(subset, labels)
    return _from_labels(list(subset), labels)


def mask_of(subset: Any, labels: pd.Index) -> Mask:
    """Mark a subset; None is every effect."""
    mask = np.full(len(labels), subset is None)
    if subset is not None:
        mask[positions_of(subset, labels)] = True
    return mask


def groups_of(groups: Any, labels: pd.Index) -> tuple[pd.Index, Iterable[Mask]]:
    """Return the names of groups of effects, and a mask for each."""
    if isinstance(groups, Mapping):
        if all(pd.api.types.is_list_like(members) for members in groups.values()):
            return pd.Index(list(groups)), [mask_of(m, labels) for m in groups.values()]
        groups = pd.Series(groups)
    if isinstance(groups, str):
        check_choice("label level", groups, [name for name in labels.names if name])
        groups = labels.get_level_values(groups)
    elif isinstance(groups, pd.Series):
        groups = aligned(groups, labels, "groups")
    if not pd.api.types.is_list_like(groups) or len(groups) != len(labels):
        raise InputError(f"groups needs one entry for each of the {len(labels)} effects.")
    values = pd.Series(groups)
    codes, names = pd.factorize(values, sort=True)
    if (codes < 0).any():
        raise InputError(f"No group is given for {listing(labels[codes < 0])}. Fill it in.")
    if names.nlevels == 1:
        names = names.rename(values.name)
    return names, (codes == k for k in range(len(names)))

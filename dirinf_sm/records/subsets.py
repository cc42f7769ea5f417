"""The subsets and groups of effects that a user names."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints, Mask
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.records.labels import listing, tidy, unknown
from dirinf_sm.records.origin import Origin, differs_within, entries


def _is_mask(subset: Any, labels: pd.Index) -> bool:
    if not isinstance(subset, list | pd.Index) and pd.api.types.is_bool_dtype(subset.dtype):
        return True
    # A plain list of booleans names labels when the labels are themselves booleans.
    return labels.inferred_type != "boolean" and (
        len(subset) > 0 and all(isinstance(item, bool | np.bool_) for item in subset)
    )


def _without_dropped(values: Any, labels: pd.Index, origin: Origin | None) -> Any:
    """An array may have an entry for each row of the table, dropped ones included."""
    if origin is None or not hasattr(values, "__len__") or len(values) == len(labels):
        return values
    whole = len(values) == len(origin.index)
    return origin.at_positions(pd.Series(list(values)), "The array") if whole else values


def _from_mask(mask: Any, labels: pd.Index, origin: Origin | None) -> Ints:
    if isinstance(mask, pd.Series):
        mask = entries(mask, labels, origin, "A boolean Series")
    mask = _without_dropped(mask, labels, origin)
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


def positions_of(subset: Any, labels: pd.Index, origin: Origin | None) -> Ints:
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
        return _from_mask(subset, labels, origin)
    return _from_labels(list(subset), labels)


def mask_of(subset: Any, labels: pd.Index, origin: Origin | None) -> Mask:
    """Mark a subset; None is every effect."""
    mask = np.full(len(labels), subset is None)
    if subset is not None:
        mask[positions_of(subset, labels, origin)] = True
    return mask


def _named(name: str, labels: pd.Index, origin: Origin | None) -> Any:
    """Return a level of the labels, or a column of the table that made the effects."""
    given = labels if origin is None else origin.labels
    known = {x: given.get_level_values(x) for x in given.names if x}
    if origin is not None:
        known = dict(origin.table.items()) | known
    loose = [x for x in known if str(x).strip().casefold() == name.strip().casefold()]
    if name in known or len(loose) == 1:
        return known[name if name in known else loose[0]]
    if origin is not None and name in origin.varying:
        raise differs_within(name)
    if not known:
        raise InputError(
            f"{name!r} is neither a label level nor a column, since these effects were made "
            "without data=. Pass each effect's group as an array."
        )
    raise unknown("label level or column", name, known)


def group_codes(groups: Any, labels: pd.Index, origin: Origin | None) -> tuple[Ints, pd.Index]:
    """Number each effect's group, and return the groups' names."""
    if isinstance(groups, str):
        groups = _named(groups, labels, origin)
    elif isinstance(groups, Mapping | pd.Series):
        by_rows = origin if isinstance(groups, pd.Series) else None
        groups = entries(pd.Series(groups), labels, by_rows, "groups")
    else:
        groups = _without_dropped(groups, labels, origin)
    if not pd.api.types.is_list_like(groups) or len(groups) != len(labels):
        raise InputError(f"groups needs one entry for each of the {len(labels)} effects.")
    values = pd.Series(groups)
    if values.dtype.kind == "O" and not isinstance(values.dtype, pd.CategoricalDtype):
        values = values.map(lambda x: (tidy(x) or None) if isinstance(x, str) else x)
    codes, names = pd.factorize(values, sort=True)
    if (codes < 0).any():
        raise InputError(f"No group is given for {listing(labels[codes < 0])}. Fill it in.")
    return codes, names.rename(values.name) if names.nlevels == 1 else names


def groups_of(
    groups: Any, labels: pd.Index, origin: Origin | None
) -> tuple[pd.Index, Iterable[Mask]]:
    """Return the names of groups of effects, which may overlap, and a mask for each."""
    if isinstance(groups, Mapping) and all(map(pd.api.types.is_list_like, groups.values())):
        return pd.Index(list(groups)), [mask_of(x, labels, origin) for x in groups.values()]
    codes, names = group_codes(groups, labels, origin)
    return names, (codes == k for k in range(len(names)))

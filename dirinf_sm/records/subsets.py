"""The subsets and groups of effects that a user names."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints, Mask
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.records.each_effect import columns_for_effects, for_each_effect
from dirinf_sm.records.labels import listing, tidy, unknown
from dirinf_sm.records.origin import Origin


def _is_mask(subset: Any, labels: pd.Index) -> bool:
    if not isinstance(subset, list | pd.Index) and pd.api.types.is_bool_dtype(subset.dtype):
        return True
    # A plain list of booleans names labels when the labels are themselves booleans.
    return labels.inferred_type != "boolean" and (
        len(subset) > 0 and all(isinstance(item, bool | np.bool_) for item in subset)
    )


def _from_mask(mask: Any, labels: pd.Index, origin: Origin) -> Ints:
    mask = for_each_effect(mask, labels, origin, "A boolean mask")
    if mask.isna().any():
        raise InputError("The mask has missing entries. Fill them with True or False.")
    return np.flatnonzero(np.asarray(mask, dtype=bool))


def _spelt_out(label: Any) -> Any:
    if not isinstance(label, tuple):
        return label
    return tuple(str(x) if isinstance(x, bool | np.bool_) else x for x in label)


def _under(heading: Any, labels: pd.Index) -> Ints:
    """The start of a label stands for all that have it; and a factor for its rows throughout."""
    start = heading if isinstance(heading, tuple) else (heading,)
    if not 0 < len(start) < labels.nlevels or any(isinstance(x, tuple) for x in start):
        return np.empty(0, dtype=np.intp)
    marked = np.all([labels.get_level_values(k) == x for k, x in enumerate(start)], axis=0)
    if not marked.any() and len(start) == 1 and labels.names[1:3] == ["factor", "level"]:
        marked = labels.get_level_values(1) == start[0]
    return np.flatnonzero(marked)


def _from_labels(wanted: list[Any], labels: pd.Index, what: str) -> Ints:
    if len(wanted) == len(labels) > 2 and all(
        isinstance(w, int | np.integer) and w in (0, 1) for w in wanted
    ):
        raise InputError("This looks like a mask of 0s and 1s. Pass booleans for a mask.")
    if not all(isinstance(label, Hashable) for label in wanted):
        raise InputTypeError("A subset is one flat list of labels, or a boolean mask.")
    index = pd.Index(wanted, dtype=object, tupleize_cols=False)
    positions = labels.to_flat_index().get_indexer(index)
    if (positions < 0).any():
        # Beside another part's 0 and 1, the levels True and False have become text.
        spelt = pd.Index(list(map(_spelt_out, wanted)), dtype=object, tupleize_cols=False)
        positions = np.where(positions < 0, labels.to_flat_index().get_indexer(spelt), positions)
    pieces: list[Any] = list(positions)
    for i in np.flatnonzero(positions < 0):
        pieces[i] = _under(wanted[i], labels)
        if len(pieces[i]) == 0:
            raise unknown(what, wanted[i], labels)
    return pd.unique(np.hstack(pieces) if (positions < 0).any() else positions)


def positions_of(
    subset: Any, labels: pd.Index, origin: Origin, what: str = "effect labelled"
) -> Ints:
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
        return _from_labels([subset], labels, what)
    if not hasattr(subset, "dtype"):
        subset = list(subset)
    if _is_mask(subset, labels):
        return _from_mask(subset, labels, origin)
    return _from_labels(list(subset), labels, what)


def mask_of(subset: Any, labels: pd.Index, origin: Origin) -> Mask:
    """Mark a subset; None is every effect."""
    mask = np.full(len(labels), subset is None)
    if subset is not None:
        mask[positions_of(subset, labels, origin)] = True
    return mask


def _tidied(values: pd.Series) -> pd.Series:
    if values.dtype.kind != "O" or isinstance(values.dtype, pd.CategoricalDtype):
        return values
    return values.map(lambda x: (tidy(x) or None) if isinstance(x, str) else x)


def group_codes(
    groups: Any, labels: pd.Index, origin: Origin, name: str = "groups"
) -> tuple[Ints, pd.Index]:
    """Number each effect's group, and return the groups' names. Several columns are crossed."""
    if not (isinstance(groups, str) or pd.api.types.is_list_like(groups)):
        raise InputError(f"{name} needs one entry for each of the {len(labels)} effects.")
    columns = list(map(_tidied, columns_for_effects(groups, labels, origin, name)))
    codes, levels = zip(*(pd.factorize(x, sort=True) for x in columns), strict=True)
    if (missing := np.min(codes, axis=0) < 0).any():
        raise InputError(f"No group is given for {listing(labels[missing])}. Fill it in.")
    if len(columns) == 1:
        return codes[0], levels[0].rename(columns[0].name) if levels[0].nlevels == 1 else levels[0]
    crossed, which = np.unique(codes, axis=1, return_inverse=True)
    return which.ravel(), pd.MultiIndex(levels, crossed, names=[x.name for x in columns])


def groups_of(groups: Any, labels: pd.Index, origin: Origin) -> tuple[pd.Index, Iterable[Mask]]:
    """Return the names of groups of effects, which may overlap, and a mask for each."""
    if isinstance(groups, Mapping) and all(map(pd.api.types.is_list_like, groups.values())):
        return pd.Index(list(groups)), [mask_of(x, labels, origin) for x in groups.values()]
    codes, names = group_codes(groups, labels, origin)
    return names, (codes == k for k in range(len(names)))

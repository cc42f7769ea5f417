"""The one reader of every argument that gives a value for each effect.

It takes the name of a column or label level, a list of those, a dict by label, a Series that
follows the table's rows or the labels, or an array.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.errors import InputError
from dirinf_sm.records.labels import as_typed, listing, tidy, unknown
from dirinf_sm.records.origin import Origin


class Exceptions(dict[Any, Any]):
    """A dict by label that names only some effects. The others get a blank."""


def _heading(name: Any, labels: pd.Index, origin: Origin) -> Hashable:
    """Return the label level or column that a name stands for, in any case; None if none."""
    known = [x for x in dict.fromkeys([*labels.names, *origin.columns]) if x is not None]
    if not isinstance(name, str):
        return None
    loose = [x for x in known if tidy(str(x)).casefold() == tidy(name).casefold()]
    return name if name in known else loose[0] if len(loose) == 1 else None


def names_columns(given: Any, labels: pd.Index, origin: Origin) -> bool:
    """Whether an argument is the name of a column or label level, or a list of them."""
    names = given if isinstance(given, list | tuple) else [given]
    return len(names) > 0 and all(_heading(x, labels, origin) is not None for x in names)


def _column(name: str, labels: pd.Index, origin: Origin, argument: str) -> pd.Series:
    heading, given = _heading(name, labels, origin), _given(labels, origin)
    if heading is None:
        if known := [x for x in dict.fromkeys([*origin.columns, *labels.names]) if x is not None]:
            raise unknown("label level, or column with one value for each effect,", name, known)
        raise InputError(
            f"{name!r} is neither a label level nor a column, since these effects were not made "
            f"from a table with a row for each. Give {argument} as an array, or a dict by label."
        )
    if heading in given.names:
        return pd.Series(given.get_level_values(heading))
    return origin.for_effects(origin.columns[heading].iloc[origin.rows], labels, str(heading))


def _given(labels: pd.Index, origin: Origin) -> pd.Index:
    return labels if origin.labels is None else origin.labels


def _found(keys: list[Any], labels: pd.Index) -> Ints:
    """Return each label's place among the keys, or -1. A key may be typed as it is printed."""
    exact = {key: i for i, key in enumerate(keys)}
    typed = {as_typed(key): i for i, key in enumerate(keys)}
    codes, distinct = pd.factorize(labels.to_flat_index(), use_na_sentinel=False)
    places = [exact[x] if x in exact else typed.get(as_typed(x), -1) for x in distinct]
    return np.array(places, dtype=np.intp)[codes]


def _by_label(keys: list[Any], labels: pd.Index, origin: Origin) -> Ints:
    """Match whole labels first, and then ever fewer of their first levels."""
    places = _found(keys, labels)
    given = _given(labels, origin)
    shorter = [given.droplevel(list(range(k, given.nlevels))) for k in range(given.nlevels, 0, -1)]
    for start in shorter:
        if (places < 0).any():
            places = np.where(places < 0, _found(keys, start), places)
    return places


def _from_dict(given: Mapping[Any, Any], labels: pd.Index, origin: Origin, name: str) -> pd.Series:
    keys, values = list(given), pd.Series(list(given.values()), dtype=object).infer_objects()
    places = _by_label(keys, labels, origin)
    if isinstance(given, Exceptions):
        for i in np.setdiff1d(np.arange(len(keys)), places)[:1]:
            raise unknown(f"label for {name}", keys[i], labels)
        return pd.Series([*given.values(), None], dtype=object).iloc[places]
    if (places < 0).all() and origin.has_index and origin.columns.index.dtype.kind not in "iuf":
        # The table's own index will do if it holds names, but row numbers never.
        by_row = _found(keys, origin.columns.index[origin.rows])
        if (by_row >= 0).all():
            return origin.for_effects(values.iloc[by_row], labels, name)
    if (places < 0).any():
        raise InputError(
            f"{name} is matched by label, and has no entry for {listing(labels[places < 0])}. "
            "Give one for each label, or for each value of the labels' first level."
        )
    # A slip in the key of an exception would otherwise leave its effect with the general value.
    depths = [len(key) if isinstance(key, tuple) else 1 for key in keys]
    for i in np.setdiff1d(np.arange(len(keys)), places):
        if depths[i] > min(depths[k] for k in np.unique(places)):
            raise unknown(f"label for {name}", keys[i], labels)
    return values.iloc[places]


def _in_index(series: pd.Series, keys: pd.Index) -> pd.Series | None:
    if not (series.index.is_unique and series.index.nlevels == keys.nlevels):
        return None
    places = series.index.get_indexer(keys)
    return series.iloc[places] if (places >= 0).all() else None


def _same(first: pd.Series, second: pd.Series) -> bool:
    return first.astype(object).set_axis(second.index).equals(second.astype(object))


def _is_shuffled(found: pd.Series, own: pd.Series) -> bool:
    return not _same(found, own) and sorted(map(str, found)) == sorted(map(str, own))


def _may_be_other_rows(series: pd.Series, labels: pd.Index, origin: Origin) -> bool:
    """A column of raw rows has an entry at each small whole number, so at such labels too."""
    index = series.index
    if origin.has_index or index.dtype.kind not in "iu" or index.name is not None:
        return False
    is_whole_input = origin.table is not None and index.equals(origin.table.index)
    return not is_whole_input and not index.isin(labels.get_level_values(0)).all()


def _by_label_alone(
    series: pd.Series, found: pd.Series | None, labels: pd.Index, origin: Origin, name: str
) -> pd.Series:
    """Accept what was ``found`` by label, where the Series does not follow a table's rows."""
    is_doubtful = _may_be_other_rows(series, labels, origin)
    if found is not None and not is_doubtful:
        return found
    if not origin.has_index and names_columns(series.name, labels, origin):
        raise InputError(
            f"The index of {name} is not that of the labels, and the table's rows are no longer "
            f"known. Give the column's name, {series.name!r}."
        )
    if found is not None:
        raise InputError(
            f"The index of {name} holds numbers that are no labels, so it may number the rows of "
            "a table. Pass a dict by label, or an array with an entry for each effect."
        )
    if series.index.is_unique:
        return _from_dict(dict(series.items()), labels, origin, name)
    raise InputError(
        f"{name} is matched by label, and its index does not hold each label once. Index it by "
        "the same labels, or pass .to_numpy() to match by position."
    )


def _from_series(series: pd.Series, labels: pd.Index, origin: Origin, name: str) -> pd.Series:
    """A Series may follow the table's rows or the labels, and numbers may stand for either."""
    index = origin.columns.index
    if origin.has_index and series.index.is_(index):
        return origin.for_effects(series.iloc[origin.rows], labels, name)
    by_label = series if series.index.equals(labels) else _in_index(series, labels)
    if by_label is None and series.index.is_unique:
        places = _by_label(series.index.tolist(), labels, origin)
        by_label = series.iloc[places] if (places >= 0).all() else None
    by_row, is_whole = None, origin.table is not None and series.index.equals(index)
    if is_whole and (origin.has_index or by_label is not None):
        by_row = series.iloc[origin.rows]
    elif origin.has_index:
        by_row = _in_index(series, index[origin.rows])
    if by_row is None:
        return _by_label_alone(series, by_label, labels, origin, name)
    # Studies numbered from 1 are also row numbers, though of other rows.
    spread = None if by_label is None else by_label.iloc[origin.effects]
    if by_label is not None and spread is not None:
        named = series.index.names == labels.names[: series.index.nlevels] != index.names
        if named or _same(by_row, spread):
            return by_label
    own = origin.columns.get(series.name)
    if isinstance(own, pd.Series):
        own = own.iloc[origin.rows]
        for found in (by_row, spread):
            if found is not None and _same(found, own):
                return origin.for_effects(found, labels, name)
        if _is_shuffled(by_row, own):
            raise InputError(
                f"{name} has the values of the column {series.name!r} in other rows, as after "
                "sorting and numbering them afresh. Take it from the table that made the effects."
            )
    if by_label is None or (is_whole and not np.all(index.isin(labels.get_level_values(0)))):
        return origin.for_effects(by_row, labels, name)
    raise InputError(
        f"The index of {name} could stand for the table's rows or for the labels, and the two "
        "disagree. Pass a dict by label, or an array with an entry for each effect, in their order."
    )


def _from_array(given: Any, labels: pd.Index, origin: Origin, name: str) -> pd.Series:
    if not pd.api.types.is_list_like(given):
        return pd.Series(given, range(len(labels)))
    if isinstance(given, set | frozenset) or getattr(given, "ndim", 1) != 1:
        raise InputError(f"{name} must be one column of values, in the order of the effects.")
    is_column = not isinstance(given, pd.Index) and getattr(given, "name", None) in origin.columns
    given = given.to_flat_index() if isinstance(given, pd.MultiIndex) else given
    values = pd.Series(given if hasattr(given, "dtype") else list(given))
    # It may have an entry for each row of the table, dropped and merged ones included. So has a
    # column of polars, which has its name but no index.
    has_every_row = origin.table is not None and len(values) == len(origin.table)
    if has_every_row and (is_column or len(values) != len(labels)):
        return origin.for_effects(values.iloc[origin.rows], labels, name)
    if len(values) == len(labels):
        return values
    if len(values) < len(labels) and any(names_columns(x, labels, origin) for x in values[:10]):
        for heading in values:
            _column(heading, labels, origin, name)
    raise InputError(
        f"{name} needs one entry for each of the {len(labels)} effects; this one has length "
        f"{len(values)}."
    )


def columns_for_effects(given: Any, labels: pd.Index, origin: Origin, name: str) -> list[pd.Series]:
    """Return one column with a value for each effect, or several if several are named."""
    if isinstance(given, str):
        return [_column(given, labels, origin, name)]
    if names_columns(given, labels, origin):
        return [_column(x, labels, origin, name) for x in dict.fromkeys(given)]
    if isinstance(given, pd.DataFrame):
        return [_from_series(column, labels, origin, name) for _, column in given.items()]
    if isinstance(given, pd.Series):
        return [_from_series(given, labels, origin, name)]
    read = _from_dict if isinstance(given, Mapping) else _from_array
    return [read(given, labels, origin, name)]


def for_each_effect(given: Any, labels: pd.Index, origin: Origin | None, name: str) -> pd.Series:
    first, *others = columns_for_effects(
        given, labels, origin or Origin.of_no_table(len(labels)), name
    )
    if others:
        raise InputError(f"{name} takes one value for each effect, so name one column.")
    return first

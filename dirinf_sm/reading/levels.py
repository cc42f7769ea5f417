"""Number the groups that columns define, and find a level or the control among them."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.errors import InputError
from dirinf_sm.records.labels import label_text, listing, tidy, unknown
from dirinf_sm.records.notes import Listed, Name, Notes, note


def _coded(column: pd.Series) -> tuple[Ints, Any]:
    """Categories have their codes already, which spares a pass over a long column."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.array.codes.astype(np.intp)
        if codes.min() >= 0 and np.bincount(codes, minlength=len(column.array.categories)).all():
            return codes, column.array.categories
    return pd.factorize(column, sort=True)


def split(
    columns: Sequence[pd.Series], where: str = "There are rows where"
) -> tuple[Ints, pd.Index]:
    """Number the combinations that occur, in sorted or categorical order."""
    codes, levels = zip(*map(_coded, columns), strict=True)
    for column in (c for c, code in zip(columns, codes, strict=True) if code.min() < 0):
        raise InputError(f"{where} {column.name} is missing. Fill it in, or drop those rows.")
    levels = tuple(pd.Index(level.tolist(), tupleize_cols=False) for level in levels)
    if len(columns) == 1:
        return codes[0], levels[0].rename(columns[0].name)
    which = codes[0]
    for code, level in zip(codes[1:], levels[1:], strict=True):
        which = renumbered(which * len(level) + code)
    first = one_row_of_each(which)
    names = [column.name for column in columns]
    return which, pd.MultiIndex(levels, [code[first] for code in codes], names=names)


def renumbered(codes: Ints) -> Ints:
    """Close the gaps in group numbers, and keep their order."""
    if codes.max() > 4 * len(codes):
        return pd.factorize(codes, sort=True)[0]
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def one_row_of_each(group: Ints) -> Ints:
    rows = np.empty(group.max() + 1, dtype=np.intp)
    rows[group] = np.arange(len(group))
    return rows


def case_notes(*indexes: pd.Index) -> Notes:
    """Point out group names that differ only in case, which is often a slip."""
    notes: Notes = ()
    for index in indexes:
        for level in getattr(index, "levels", [index]):
            if level.dtype.kind in "biuf":
                continue
            alike = level[pd.Index([str(x).casefold() for x in level.tolist()]).duplicated(False)]
            levels, column = Listed.of(alike, factor=level.name), Name(level.name)
            notes += note("differ-in-case", len(alike), levels=levels, column=column)
    return notes


def find_level(wanted: Any, levels: Sequence[Hashable], column: Hashable) -> int:
    """Locate a level, also where a file gave it back as text."""
    wanted = tuple(wanted) if isinstance(wanted, list) else wanted
    for same in (
        lambda x: x == wanted,
        lambda x: tidy(str(x)) == tidy(str(wanted)),
        lambda x: tidy(label_text(x)) == tidy(label_text(wanted)),
    ):
        if isinstance(wanted, Hashable) and (found := [i for i, x in enumerate(levels) if same(x)]):
            return found[0]
    raise unknown(f"{column} level", wanted, levels)


def find_control(column: pd.Series, arms: Sequence[Hashable], control: Any) -> int:
    """Locate the control arm. It is never guessed from the alphabet."""
    if len(arms) < 2:
        raise InputError(
            f"{column.name} has the one level {listing(arms)}; a comparison needs two arms."
        )
    if control is not None:
        return find_level(control, arms, column.name)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        return 0
    written = [str(arm).lower().removesuffix(".0") for arm in arms]
    for off, on in (("0", "1"), ("false", "true")):
        if sorted(written) == [off, on]:
            return written.index(off)
    raise InputError(
        f"Say which level of {column.name} is the control, since the sign of every effect "
        f"depends on it: pass control= one of {listing(arms)}."
    )

"""Subgroups, arms and the control, for every adapter that compares treatments."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.adapters.tables.cells import tidy
from dirinf_sm.errors import InputError
from dirinf_sm.labels import label_text, listing, quoted, unknown


def split(columns: Sequence[pd.Series]) -> tuple[Ints, pd.Index]:
    """Number the combinations that occur, in sorted or categorical order."""
    codes, levels = zip(*(pd.factorize(column, sort=True) for column in columns), strict=True)
    levels = tuple(pd.Index(level.tolist(), tupleize_cols=False) for level in levels)
    if len(columns) == 1:
        return codes[0], levels[0].rename(columns[0].name)
    combinations, which = np.unique(np.array(codes), axis=1, return_inverse=True)
    keys = [level[code] for level, code in zip(levels, combinations, strict=True)]
    return which.ravel(), pd.MultiIndex.from_arrays(keys, names=[c.name for c in columns])


def case_notes(*indexes: pd.Index) -> tuple[str, ...]:
    """Point out group names that differ only in case, which is often a slip."""
    notes = []
    for index in indexes:
        for i in range(index.nlevels):
            level = index.unique(i)
            alike = level[pd.Index([str(x).casefold() for x in level]).duplicated(keep=False)]
            if len(alike):
                notes.append(
                    f"Caution: {listing(alike)} in {level.name} differ only in case, and were "
                    "kept as separate groups."
                )
    return tuple(notes)


def find_level(wanted: Any, levels: Sequence[Hashable], column: Hashable) -> int:
    """Locate a level, also where a file gave it back as text."""
    for same in (lambda x: x == wanted, lambda x: tidy(str(x)) == tidy(str(wanted))):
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


def require_every_arm(subgroups: pd.Index, arms: pd.Index, subgroup: Ints, arm: Ints) -> None:
    present = np.zeros((len(subgroups), len(arms)), dtype=bool)
    present[subgroup, arm] = True
    for i, j in np.argwhere(~present)[:1]:
        raise InputError(
            f"Subgroup {quoted(subgroups[i])} has no rows in arm {quoted(arms[j])}, so its "
            "effect is not estimable (an empty cell). Merge the subgroup with another, or "
            "leave its rows out."
        )


def crossed(outer: pd.Index, inner: pd.Index) -> pd.Index:
    """Label each of ``inner`` within each of ``outer``; a lone inner label is left out."""
    if len(inner) == 1:
        return outer
    within = inner[np.tile(np.arange(len(inner)), len(outer))]
    parts = [outer.repeat(len(inner)), within]
    return pd.MultiIndex.from_arrays(
        [p.get_level_values(i) for p in parts for i in range(p.nlevels)]
    )


def comparison_words(arms: pd.Index, control: int) -> tuple[str, str]:
    """Return "drug minus placebo (arm)", and the clause that ends "positive means ..."."""
    others, base, column = (
        arms.delete(control),
        label_text(arms[control]),
        label_text(tuple(arms.names)),
    )
    if len(others) > 1:
        return f"each level of {column} minus {base}", f" than with {column} = {base}"
    treated = label_text(others[0])
    return f"{treated} minus {base} ({column})", f" with {column} = {treated}"

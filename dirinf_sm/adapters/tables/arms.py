"""Subgroups, arms and the control, for every adapter that compares treatments."""

from collections.abc import Hashable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.adapters.tables.cells import tidy
from dirinf_sm.errors import InputError
from dirinf_sm.labels import check_choice, label_text, listing, quoted, unknown
from dirinf_sm.notes import Notes, caution


def split(
    columns: Sequence[pd.Series], where: str = "There are rows where"
) -> tuple[Ints, pd.Index]:
    """Number the combinations that occur, in sorted or categorical order."""
    codes, levels = zip(*(pd.factorize(column, sort=True) for column in columns), strict=True)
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
            notes += caution(
                f"{listing(alike)} in {level.name} differ only in case, and were kept as "
                "separate groups.",
                len(alike) > 0,
            )
    return notes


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


MISSING_ARM = "an arm has no rows"


def check_unusable(unusable: Any) -> bool:
    """Return whether an unusable subgroup is to be kept as undecided."""
    check_choice("unusable= option", unusable, ["raise", "undecided"])
    return bool(unusable == "undecided")


def cell_sums(subgroup: Ints, arm: Ints, values: Floats | None = None) -> Floats:
    """Count the rows, or add up ``values``: a row for each subgroup, a column for each arm."""
    shape = subgroup.max() + 1, arm.max() + 1
    sums = np.bincount(subgroup * shape[1] + arm, values, shape[0] * shape[1])
    return sums.reshape(shape).astype(float)


def require_estimable(labels: pd.Index, reasons: Any, noun: str) -> None:
    for i in np.flatnonzero(reasons)[:1]:
        raise InputError(
            f"{noun} {quoted(labels[i])} is not estimable: {reasons[i]}. Merge it with another, "
            "or pass unusable='undecided'."
        )


def require_every_arm(subgroups: pd.Index, arms: pd.Index, counts: Floats) -> None:
    for i, j in np.argwhere(counts == 0)[:1]:
        raise InputError(
            f"Subgroup {quoted(subgroups[i])} has no rows in arm {quoted(arms[j])}, so its "
            "effect is not estimable (an empty cell). Merge the subgroup with another, or pass "
            "unusable='undecided'."
        )


def by_arm(cells: Any, control: int) -> tuple[Any, Any]:
    """Return the treated and the control entry of each comparison, subgroup by subgroup."""
    treated = np.delete(cells, control, axis=1).ravel()
    return treated, cells[:, control].repeat(cells.shape[1] - 1)


def count_columns(totals: Floats, events: Floats | None, control: int) -> dict[str, Floats]:
    """Lay out the patients, and any events, of each comparison."""
    treated, untreated = by_arm(totals, control)
    columns = {"n": treated + untreated, "treated_total": treated, "control_total": untreated}
    if events is not None:
        columns["treated_events"], columns["control_events"] = by_arm(events, control)
    return columns


def reasons_where(flagged: Any, reason: str) -> Any:
    reasons = np.full(np.shape(flagged), "", dtype=object)
    reasons[flagged] = reason
    return reasons


def first_reason(*reasons: Any) -> Any:
    """Return, for each effect, the first of several reasons that is not empty."""
    return reduce(lambda a, b: np.where(a.astype(bool), a, b), reasons)


def crossed(outer: pd.Index, inner: pd.Index) -> pd.Index:
    """Label each of ``inner`` within each of ``outer``; a lone inner label is left out."""
    if len(inner) == 1:
        return outer
    within = inner[np.tile(np.arange(len(inner)), len(outer))]
    parts = [outer.repeat(len(inner)), within]
    return pd.MultiIndex.from_arrays(
        [p.get_level_values(i) for p in parts for i in range(p.nlevels)]
    )


class Comparison(NamedTuple):
    """The words for a comparison of arms."""

    # Such as "drug minus placebo (arm)", and "drug versus placebo (arm)" for a ratio.
    difference: str
    ratio: str
    # What ends "positive means a higher mean ...".
    clause: str = ""
    # What "favours" is followed by: the treated arm, then the control.
    arms: tuple[str, str] | None = None


TREATED_AND_CONTROL = Comparison(
    "treated minus control", "treated versus control", " when treated", ("treatment", "control")
)
_CODES = {"yes", "no", "y", "n", "true", "false"}


def comparison_words(arms: pd.Index, control: int) -> Comparison:
    others, base = arms.delete(control), label_text(arms[control])
    column, treated = label_text(tuple(arms.names)), label_text(others[0])
    # "Favours yes" and "favours 1" say nothing without the column's name.
    coded = all(not isinstance(x, str) or x.casefold() in _CODES or x.isdigit() for x in arms)
    prefix = f"{column} = " * coded
    if len(others) > 1:
        return Comparison(
            f"each level of {column} minus {base}",
            f"each level of {column} versus {base}",
            f" than with {column} = {base}",
            ("treatment", prefix + base),
        )
    return Comparison(
        f"{treated} minus {base} ({column})",
        f"{treated} versus {base} ({column})",
        f" with {column} = {treated}",
        (prefix + treated, prefix + base),
    )

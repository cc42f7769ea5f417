"""Many families of effects, from one long table or from the levels of effects' labels."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.adapters.from_estimates import (
    read_df,
    read_errors,
    read_estimates,
    undeclared_ratio_notes,
)
from dirinf_sm.adapters.from_pvalues import parse_pvalues, read_pvalues
from dirinf_sm.errors import InputError
from dirinf_sm.reading.columns import as_names
from dirinf_sm.reading.levels import split
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies.gateway import read_families_of_studies
from dirinf_sm.records.each_effect import for_each_effect
from dirinf_sm.records.effects import (
    Effects,
    is_sectioned,
    notes_in_force,
    origin_of,
    tails,
    tails_of,
)
from dirinf_sm.records.labels import listing
from dirinf_sm.records.notes import Notes, in_force
from dirinf_sm.records.subsets import group_codes

_FORMS = (["estimate", "se"], ["estimate", "variance"], ["pvalues"], ["pvalues", "sign"])


@dataclass(frozen=True, kw_only=True, eq=False)
class Families:
    """Arrays have an entry for each effect. Unlike those of `Effects`, labels may repeat."""

    names: pd.Index
    family: Ints
    labels: pd.Index
    tails: tuple[Floats, Floats]
    estimate: Floats | None = None
    se: Floats | None = None
    statistic: Floats | None = None
    df: Floats | None = None
    # Those that apply to any family.
    notes: Notes = ()

    def only(self, chosen: Mask) -> "Families":
        """Return the tests of some of the families."""
        rows = chosen[self.family]
        return Families(
            names=self.names[chosen],
            family=(np.cumsum(chosen) - 1)[self.family[rows]],
            labels=self.labels[rows],
            tails=(self.tails[0][rows], self.tails[1][rows]),
            df=None if self.df is None else self.df[rows],
        )


def family_codes(effects: Effects, by: Any) -> tuple[Ints, pd.Index]:
    labels, origin = effects.labels, origin_of(effects)
    if is_sectioned(effects) and labels.names[0] is None and "part" not in labels.names:
        # A join of subgroups that have factors already leaves its own level unnamed.
        labels = labels.set_names("part", level=0)
    names = list(by) if isinstance(by, list | tuple | pd.Index) else [by]
    are_levels = all(isinstance(x, Hashable) and x is not None and x in labels.names for x in names)
    if not (are_levels and names and origin.labels is None):
        return group_codes(by, labels, origin, "by")
    columns = []
    for name in as_names(by, "by"):
        values: Any = labels
        if isinstance(labels, pd.MultiIndex):
            # The levels are in order already, and their codes spare a second sort.
            i = labels.names.index(name)
            values = pd.Categorical.from_codes(labels.codes[i], labels.levels[i])
        columns.append(pd.Series(values, name=name))
    return split(columns)


def of_effects(effects: Effects, family: Ints, names: pd.Index) -> Families:
    return Families(
        names=names,
        family=family,
        labels=effects.labels,
        tails=tails_of(effects),
        estimate=effects.estimate,
        se=effects.se,
        statistic=effects.statistic,
        df=effects.df,
        notes=notes_in_force(effects, family),
    )


def _read_estimates(rows: Rows, ratio: bool) -> dict[str, Any]:
    (estimate, null), se = read_estimates(rows, ratio), read_errors(rows)
    if ratio:
        estimate, null = np.log(estimate), np.log(null)
    elif "null" not in rows:
        rows.notes += undeclared_ratio_notes(rows)
    statistic, df = (estimate - null) / se, read_df(rows, pooled=False)
    figures = {"estimate": estimate, "se": se, "statistic": statistic}
    return figures | {"tails": tails(statistic, df), "df": np.broadcast_to(df, len(se))}


def _for_each_row(given: Any, rows: Rows, depth: int, name: str) -> pd.Series:
    """The first ``depth`` levels of the labels are the family's, and the last numbers the row."""
    if isinstance(given, Mapping):
        given = for_each_effect(given, rows.index.droplevel(depth), None, name).to_numpy()
    elif np.ndim(given) > 0:
        raise InputError(f"{name} must be one number, a dict by family, or the name of a column.")
    return pd.Series(given, rows.index, name=name)


def by_columns(
    data: Any,
    by: list[Hashable],
    columns: dict[str, Any],
    df: Any,
    null: Any,
    ratio: bool,
    missing: str,
) -> Families:
    """Read a table with a row for each effect. ``df`` and ``null`` are as in `infer_by`."""
    given = [key for key, name in columns.items() if name is not None]
    if given not in _FORMS:
        raise InputError(
            "Name the columns as estimate= with se= or variance=, or as pvalues=; got "
            f"{listing(given) or 'none'}."
        )
    options = {key: x for key, x in {"df": df, "null": null}.items() if x is not None}
    if options and "pvalues" in given:
        raise InputError("df= and null= apply to estimates, not to p-values. Leave them out.")
    keys = {f"by {i}": name for i, name in enumerate(by)}
    named = {key: x for key, x in options.items() if isinstance(x, str)}

    def parse(rows: Rows) -> None:
        for key in options.keys() - named.keys():
            rows.columns[key] = _for_each_row(options[key], rows, len(by), key)
        if "pvalues" in rows:
            parse_pvalues(rows)
        rows.read_numbers("estimate", "se", "variance", "df", "null")

    rows = read_families_of_studies(
        data, keys, columns | named, missing=missing, parse=parse, ratio=ratio
    )
    figures: dict[str, Any]
    if "pvalues" in rows:
        figures = {"tails": read_pvalues(rows, ratio)}
    else:
        figures = _read_estimates(rows, ratio)
    family, names = rows.groups(keys)
    notes = in_force(rows.notes, family)
    return Families(names=names, family=family, labels=rows.index, notes=notes, **figures)

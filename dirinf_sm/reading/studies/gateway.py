"""The one way in for a table with a row for each study, so that every check applies to all."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.reading.columns import as_frame, plain_columns
from dirinf_sm.reading.levels import renumbered
from dirinf_sm.reading.rows import Rows, effect_rows, patient_rows
from dirinf_sm.reading.studies.names import name_columns, named_as_summaries, study_keys, told_apart
from dirinf_sm.reading.studies.totals import is_searched, rounding, total_rows
from dirinf_sm.records.each_effect import for_each_effect
from dirinf_sm.records.labels import tidy
from dirinf_sm.records.notes import Notes, merged, note, scoped
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.scopes import twins
from dirinf_sm.records.shared import constant

_PER_ERROR = 2 * 1.96
# The columns of a control arm's size, or else of its error.
_SIZES = "control_total", "control_n", "control_se"


def _figures(rows: Rows, chosen: Mask, ratio: bool) -> dict[str, Floats]:
    """Return the numbers, with estimates on the scale on which they would be pooled."""
    figures = {
        key: rows[key][chosen] for key, column in rows.columns.items() if column.dtype == float
    }
    for arm in ("treated", "control"):
        if f"{arm}_events" in figures and f"{arm}_n" in figures:
            figures[f"{arm}_total"] = figures[f"{arm}_n"] + 0 * figures[f"{arm}_events"]
    if "estimate" not in figures:
        return figures
    se, slack = np.full((2, np.count_nonzero(chosen)), np.nan)
    with np.errstate(all="ignore"):
        # Figures as printed, with how far rounding may have moved each.
        def as_pooled(values: Floats) -> tuple[Floats, Floats]:
            half = np.full(len(values), rounding(values[np.isfinite(values)]))
            return (np.log(values), half / values) if ratio else (values, half)

        if "se" in figures or "variance" in figures:
            se = figures["se"] if "se" in figures else np.sqrt(figures["variance"])
            slack = np.full(len(se), rounding(se[se > 0]))
            if "variance" in figures:
                slack = np.maximum(slack, rounding(figures["variance"][se > 0]) / (2 * se))
        if "low" in figures and "high" in figures:
            (low, below), (high, above) = as_pooled(figures["low"]), as_pooled(figures["high"])
            of_limits = (
                (high - low) / _PER_ERROR,
                (below + above) / _PER_ERROR + 1e-4 * (high - low),
            )
            se, slack = np.where(np.isnan(high - low), (se, slack), of_limits)
        estimate, moved = as_pooled(figures["estimate"])
    return figures | {"estimate": estimate, "se": se, "rounding": moved, "se rounding": slack}


def control_keys(rows: Rows) -> tuple[Any, Mask]:
    """Return a key that rows share if their control figures agree, and mark those that have any.

    A size alone is no figure.
    """
    key, filled = np.zeros(len(rows.index), np.uint64), np.zeros(len(rows.index), np.int8)
    for name in sorted(x for x in rows.columns if x.partition("_")[0] == "control"):
        values = rows[name]
        own = np.where(known := ~np.isnan(values), values + 0.0, np.inf).view(np.uint64)
        key, filled = pd.util.hash_array(key ^ own), filled + known
    return key, filled > 1


def _shared_controls(rows: Rows, studies: Mask) -> Notes:
    key, has_figures = control_keys(rows)
    if not has_figures.any():
        return ()
    size = next((pd.util.hash_array(rows[x]) for x in _SIZES if x in rows), key)
    return scoped("shared-control", twins, studies & has_figures, key=key, kind=size)


def _checked(
    rows: Rows,
    table: pd.DataFrame,
    labels: pd.Index,
    family: Ints,
    missing: str,
    ratio: bool,
    may_repeat: bool = False,
    complete: Callable[[Rows, str], None] = Rows.drop_missing,
) -> None:
    """Drop or refuse incomplete rows, and note the suspect ones.

    ``table``, ``labels`` and ``family`` have an entry for each row. Studies ``may_repeat`` if their
    covariance is given.
    """
    # A total includes the rows that are about to be dropped.
    searched, before = is_searched(family), rows.positions
    adds_up = np.zeros(len(family), dtype=bool)
    if searched.any():
        adds_up[searched] = total_rows(_figures(rows, searched, ratio), family[searched])
    complete(rows, missing)
    if len(rows.positions) < len(before):
        kept = np.isin(before, rows.positions)
        table, labels, family, adds_up = table[kept], labels[kept], family[kept], adds_up[kept]
    names = name_columns([labels.get_level_values(i) for i in range(labels.nlevels)], table)
    named = named_as_summaries(names, len(family))
    rows.notes += note("named-as-total", named) + note("adds-up-as-total", adds_up & ~named)
    if may_repeat:
        return
    # A summary is no study's twin.
    studies = ~(named | adds_up)
    for is_named, key in study_keys(names, table, family):
        rows.notes += scoped("repeated-study", twins, is_named & studies, key=key, kind=key)
    rows.notes += _shared_controls(rows, studies)


def _unused(table: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    """Figures that are typed as text must not pass for the names of studies."""
    used = {str(column.name) for column in rows.columns.values()}
    return table.iloc[:, [tidy(str(name)) not in used for name in table.columns]]


def _is_labelled(value: Any) -> bool:
    return isinstance(value, Mapping | pd.Series)


def _given_by_label(arguments: dict[str, Any], labels: Any, data: Any) -> list[str]:
    """Name the arguments that are read once the labels are known.

    Series of figures are columns that line up with each other, and so are dicts if the first is.
    """
    first, margin = next(iter(arguments.values())), arguments.get("null")
    lined_up = data is None and (labels is None or isinstance(first, Mapping))
    keys = [key for key, x in arguments.items() if isinstance(x, Mapping) and not lined_up]
    if isinstance(margin, Mapping | pd.Series) and "null" not in keys:
        others = [x for key, x in arguments.items() if key != "null"]
        has_labels = data is not None or labels is not None or any(map(_is_labelled, others))
        # Beside bare arrays its keys become the labels, unless they are the arrays' own numbers.
        if has_labels or set(margin.keys()) == set(range(len(margin))):
            keys.append("null")
    return keys


def _remaining(origin: Origin, rows: Rows) -> Origin:
    if len(rows.positions) == len(origin.rows):
        return origin
    return origin.picked(np.searchsorted(origin.rows, rows.positions))


def _numbered(rows: Rows, origin: Origin) -> Origin:
    if (given := rows.index).is_unique:
        return origin
    rows.relabel(told_apart(given))
    rows.notes += note("numbered-labels", given.duplicated(keep=False))
    return replace(origin, labels=given)


def merge_studies(rows: Rows, origin: Origin, group: Ints) -> tuple[Rows, Origin]:
    """Keep the first row of each group, under the label that it was given."""
    first = np.unique(group, return_index=True)[1]
    kept = rows.part(first, rows.columns)
    kept.relabel((rows.index if origin.labels is None else origin.labels)[first])
    kept.notes = merged(tuple(x for x in rows.notes if x.id != "numbered-labels"), group)
    return kept, _numbered(kept, origin.merged(group))


def read_studies(
    arguments: dict[str, Any],
    labels: Any,
    data: Any,
    *,
    missing: str,
    may_repeat: bool = False,
    parse: Callable[[Rows], None] = Rows.read_numbers,
    complete: Callable[[Rows, str], None] = Rows.drop_missing,
    ratio: bool = False,
) -> tuple[Rows, Origin]:
    """Line up, ``parse`` and check one family of studies. An argument of None is not given.

    ``complete`` refuses or drops the rows that lack a value.
    """
    data = None if data is None else as_frame(data)
    by_label = _given_by_label(arguments, labels, data)
    rows = effect_rows(
        {key: x for key, x in arguments.items() if key not in by_label}, labels, data
    )
    given = rows.index
    origin = Origin(
        table=pd.DataFrame(index=rows.given) if data is None else plain_columns(data),
        rows=rows.positions,
        effects=rows.positions if len(given) == len(rows.given) else np.arange(len(given)),
        has_index=data is not None or any(map(_is_labelled, [*arguments.values(), labels])),
    )
    origin = _numbered(rows, origin)
    for key in by_label:
        column = for_each_effect(arguments[key], rows.index, origin, key)
        rows.columns[key] = column.set_axis(rows.index).rename(key)
    parse(rows)
    origin = _remaining(origin, rows)
    table = _unused(origin.columns, rows)
    table = table if len(origin.rows) == len(rows.given) else table.iloc[origin.rows]
    family = constant(np.intp(0), len(table))
    named = rows.index if origin.labels is None else origin.labels
    _checked(rows, table, named, family, missing, ratio, may_repeat, complete)
    return rows, _remaining(origin, rows)


def read_families_of_studies(
    data: Any,
    by: dict[str, Hashable],
    arguments: dict[str, Any],
    *,
    missing: str,
    parse: Callable[[Rows], None],
    ratio: bool,
) -> Rows:
    """The same for a long table. ``by`` and ``arguments`` name columns, and labels may repeat."""
    data = as_frame(data)
    rows = patient_rows(data, by | arguments, list(by))
    own, keys = rows.index, [rows.columns[key] for key in by]
    # Each row's family goes in its label, so that errors and notes name both.
    headings = [str(key.name) for key in keys]
    last = own.name if own.name not in (None, *headings) else "row"
    labels = pd.MultiIndex.from_arrays(
        [*(key.array for key in keys), own.to_flat_index()], names=[*headings, last]
    )
    rows.relabel(labels)
    parse(rows)
    family = np.zeros(len(labels), dtype=np.intp)
    for codes, level in zip(labels.codes[:-1], labels.levels, strict=False):
        family = renumbered(family * (len(level) + 1) + codes + 1) if len(family) else family
    others = _unused(data, rows).iloc[rows.positions]
    # An index that only numbers the rows, or repeats the families, names no study.
    own = pd.RangeIndex(len(own)) if set(own.names) & set(headings) else own
    _checked(rows, others, own, family, missing, ratio)
    return rows

"""The one way in for a table with a row for each study, so that every check applies to all."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.reading.columns import as_frame
from dirinf_sm.reading.levels import renumbered
from dirinf_sm.reading.rows import Rows, effect_rows, patient_rows
from dirinf_sm.reading.studies.names import (
    name_columns,
    named_as_summaries,
    repeated_studies,
    told_apart,
)
from dirinf_sm.reading.studies.totals import rounding, total_rows
from dirinf_sm.records.labels import tidy
from dirinf_sm.records.notes import ROWS, Notes, caution, remark, twin_check
from dirinf_sm.records.origin import Origin

_PER_ERROR = 2 * 1.96
_REMEDY = "If they share participants, merge them with per_study, or pass independent=False."
SAME_STUDY = f"{ROWS} seem to come from the same study or studies."
NUMBERED = "Rows that share a label were numbered in their order:"
_CONTROLS = (
    ("control_events", "control_total"),
    ("control_mean", "control_sd", "control_n"),
    ("control", "control_se"),
)


def _figures(rows: Rows, ratio: bool) -> dict[str, Floats]:
    """Return the numbers, with estimates on the scale on which they would be pooled."""
    figures = {key: rows[key] for key, column in rows.columns.items() if column.dtype == float}
    if "estimate" not in figures:
        return figures
    estimate = figures["estimate"]
    with np.errstate(all="ignore"):
        # Figures as printed, with how far rounding may have moved each.
        def as_pooled(values: Floats) -> tuple[Floats, Floats]:
            half = np.full(len(values), rounding(values[np.isfinite(values)]))
            return (np.log(values), half / values) if ratio else (values, half)

        if "low" in figures:
            (low, below), (high, above) = as_pooled(figures["low"]), as_pooled(figures["high"])
            se = (high - low) / _PER_ERROR
            slack = (below + above) / _PER_ERROR + 1e-4 * (high - low)
        else:
            se = figures["se"] if "se" in figures else np.sqrt(figures["variance"])
            slack = np.full(len(se), rounding(se[se > 0]))
            if "variance" in figures:
                slack = np.maximum(slack, rounding(figures["variance"][se > 0]) / (2 * se))
        estimate, moved = as_pooled(estimate)
    return {"estimate": estimate, "se": se, "rounding": moved, "se rounding": slack}


def _shared_controls(rows: Rows, family: Ints, remedy: str) -> Notes:
    """Note rows with the same control figures. The last of them is the arm's size or error."""
    for keys in (keys for keys in _CONTROLS if keys[0] in rows):
        figures = pd.DataFrame({key: rows[key] for key in keys}).assign(family=family)
        same = figures.duplicated(keep=False).to_numpy()
        # Where several arms have one size and differ otherwise, a match is easily chance.
        kinds = figures.groupby(["family", keys[-1]])[keys[0]].transform("nunique").to_numpy()
        return twin_check(
            f"{ROWS} have the same figures for the control arm. {remedy}",
            same & (kinds == 1),
            pd.util.hash_pandas_object(figures, index=False).to_numpy(),
        )
    return ()


def _checked(
    rows: Rows,
    table: pd.DataFrame,
    labels: pd.Index,
    family: Ints,
    missing: str,
    ratio: bool,
    remedy: str | None,
) -> None:
    """Drop or refuse incomplete rows, and note the suspect ones.

    ``table``, ``labels`` and ``family`` have an entry for each row. ``remedy`` is for rows that
    share participants; None if that is allowed for.
    """
    # A total includes the rows that are about to be dropped.
    adds_up, before = total_rows(_figures(rows, ratio), family), rows.positions
    rows.drop_missing(missing)
    if len(rows.positions) < len(before):
        kept = np.isin(before, rows.positions)
        table, labels, family, adds_up = table[kept], labels[kept], family[kept], adds_up[kept]
    names = name_columns([labels.get_level_values(i) for i in range(labels.nlevels)], table)
    named = named_as_summaries(names, len(family))
    removal = "If so it is not independent of them, and must be removed."
    rows.notes += caution(f"{ROWS} looks like a summary of the other rows. {removal}", named)
    rows.notes += caution(
        f"the figures of {ROWS} add up or pool those of other rows, as a total's do. {removal}",
        adds_up & ~named,
    )
    if remedy is not None:
        studies = ~(named | adds_up)
        # Each summary gets a family of its own, so that it is no study's twin.
        family = np.where(studies, family, -1 - np.arange(len(family)))
        text = f"{SAME_STUDY} {remedy}"
        rows.notes += twin_check(text, *repeated_studies(names, table, family))
        rows.notes += _shared_controls(rows, family, remedy)


def _plain_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Leave out columns of lists, fits and the like, which name no group and may not pickle."""
    kinds = [pd.api.types.infer_dtype(column) for _, column in table.items()]
    plain = [
        not kind.startswith(("mixed", "unknown")) or all(map(pd.api.types.is_scalar, column))
        for kind, (_, column) in zip(kinds, table.items(), strict=True)
    ]
    return table.loc[:, np.array(plain, dtype=bool) & ~table.columns.duplicated()]


def read_studies(
    arguments: dict[str, Any],
    labels: Any,
    data: Any,
    *,
    missing: str,
    independent: bool,
    parse: Callable[[Rows], None] = Rows.read_numbers,
    ratio: bool = False,
) -> tuple[Rows, Origin]:
    """Line up, ``parse`` and check one family of studies. An argument of None is not given."""
    data = None if data is None else as_frame(data)
    rows = effect_rows(arguments, labels, data)
    given, table = rows.index, pd.DataFrame(index=rows.given) if data is None else data
    has_index = data is not None or any(
        isinstance(x, pd.Series) for x in [*arguments.values(), labels]
    )
    origin = Origin(
        table=_plain_columns(table).iloc[rows.positions],
        labels=given,
        index=rows.given,
        positions=rows.positions,
        has_index=has_index,
    )
    if not given.is_unique:
        rows.relabel(told_apart(given))
        rows.notes += remark(f"{NUMBERED} {ROWS}.", given.duplicated(keep=False))
    parse(rows)
    kept = np.searchsorted(origin.positions, rows.positions)
    origin = origin.take(kept) if len(kept) < len(given) else origin
    family, remedy = np.zeros(len(kept), dtype=np.intp), _REMEDY if independent else None
    _checked(rows, origin.table, origin.labels, family, missing, ratio, remedy)
    if len(rows.positions) < len(kept):
        origin = origin.take(np.searchsorted(origin.positions, rows.positions))
    return rows, origin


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
    used = {str(column.name) for column in rows.columns.values()}
    others = data.iloc[rows.positions, [tidy(str(name)) not in used for name in data.columns]]
    # An index that only numbers the rows, or repeats the families, names no study.
    own = pd.RangeIndex(len(own)) if set(own.names) & set(headings) else own
    remedy = (
        "If they share participants, make the effects with from_estimates, and merge them with "
        "per_study or pass independent=False."
    )
    _checked(rows, others, own, family, missing, ratio, remedy)
    return rows

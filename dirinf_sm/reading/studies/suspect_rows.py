"""Rows of a study table that may not be independent of the others."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Mask
from dirinf_sm.notes import ROWS, Notes, caution, check
from dirinf_sm.reading.columns import as_frame
from dirinf_sm.reading.rows import Rows

_POOLED_ROW = re.compile(
    r"""
    ( (d\+l|m-h|i-v|peto|dl|iv|mh|grand)\s )?
    ( (sub-?\s?)?totals? | overall | pooled | combined | summary | all
    | (re|fe|ee|ce|me)\smodel
    | (fixed|random|common|equal)([-\s]effects?)?
    | prediction\sinterval | heterogeneity | test\sfor\s[a-z\s]+ )
    ( ,?\s(model|wls|effects?|estimates?|results?|events|studies|trials|patients|participants
           |analysis|or|rr|hr|rd|md|smd|dl|iv|mh|reml|random|fixed) )*
    ( \sfor\s.* | \s*[(\[:].* )?
    """,
    re.VERBOSE,
)
_STUDY_COLUMN = re.compile(
    r"(study|trial|paper|publication|reference|cohort|studlab|slab)([ _.]?(id|name|label|no))?"
)
# "Smith 2001a", "Smith 2001 (high dose)" and "SOLVD (men)" are parts of one study.
_STEM = re.compile(r"(.*?[a-z].*?\b(?:19|20)\d\d)(?!\d).*|(.*\S)\s*\((?!\d{4}\)).*\)")


def _texts(values: Any) -> list[str]:
    return [" ".join(x.casefold().split()) if isinstance(x, str) else "" for x in values.tolist()]


def _name_columns(rows: Rows, data: Any) -> list[pd.Index]:
    """Return the levels of the labels, and the table's own column of study names."""
    columns = [rows.index.get_level_values(i) for i in range(rows.index.nlevels)]
    if data is not None:
        frame = as_frame(data)
        columns += [
            pd.Index(frame.iloc[rows.positions, i], name=name)
            for i, name in enumerate(frame.columns)
            if _STUDY_COLUMN.fullmatch(str(name).strip().casefold())
        ]
    return columns


def _is_pooled(column: pd.Index) -> Mask:
    codes, names = pd.factorize(column, use_na_sentinel=False)
    return np.array([bool(_POOLED_ROW.fullmatch(x)) for x in _texts(names)])[codes]


def _stem(text: str) -> str:
    found = _STEM.fullmatch(text)
    return (found[1] or found[2]) if found else text


def _repeats_a_study(rows: Rows, columns: list[pd.Index]) -> Mask:
    repeated = np.zeros(len(rows.index), dtype=bool)
    for i, column in enumerate(columns):
        name = str(column.name).strip().casefold()
        if _STUDY_COLUMN.fullmatch(name) or (i == 0 and column.name is None):
            repeated |= column.duplicated(keep=False) & column.notna()
        if column.dtype.kind not in "biuf" and (rows.index.nlevels == 1 or i >= rows.index.nlevels):
            stems = pd.Index([_stem(x) for x in _texts(column)])
            repeated |= stems.duplicated(keep=False) & (stems != "")
    return repeated


def _shares_a_control(rows: Rows, control: Sequence[str]) -> Mask:
    """Mark rows with the same control figures. The last of them is the arm's size or error."""
    figures = pd.DataFrame({key: rows[key] for key in control})
    same = figures.duplicated(keep=False).to_numpy()
    # Where several arms have one size and differ otherwise, a match is easily chance.
    kinds = figures.groupby(control[-1])[control[0]].transform("nunique").to_numpy()
    return same & (kinds == 1)


def suspect_row_notes(
    rows: Rows, data: Any, independent: bool, control: Sequence[str] = ()
) -> Notes:
    """Point out pooled rows, repeated studies and shared control arms."""
    columns = _name_columns(rows, data)
    pooled = np.zeros(len(rows.index), dtype=bool)
    for column in columns:
        if column.dtype.kind not in "biuf":
            pooled |= _is_pooled(column)
    notes = caution(
        f"{ROWS} looks like a summary of the other rows. If so it is not independent of them, "
        "and must be removed.",
        pooled,
    )
    if not independent:
        return notes
    remedy = "If they share participants, merge them or pass independent=False."
    notes += check(
        f"{ROWS} seem to come from the same study or studies. {remedy}",
        _repeats_a_study(rows, columns) & ~pooled,
    )
    if control:
        notes += check(
            f"{ROWS} have the same figures for the control arm. {remedy}",
            _shares_a_control(rows, control),
        )
    return notes

"""Find the rows of a table that a statsmodels fit used."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.errors import InputError
from dirinf_sm.models.checks.overlap import Footprint
from dirinf_sm.models.formulas.expressions import read_expression
from dirinf_sm.models.record import Fit
from dirinf_sm.reading.columns import as_frame, is_foreign

_MAX_OTHER_COLUMNS = 50


def _own_table(model: Any) -> pd.DataFrame | None:
    frame = getattr(model.data, "frame", None)
    if frame is None or isinstance(frame, pd.DataFrame):
        return frame
    if is_foreign(frame):
        return as_frame(frame)
    # A formula may be evaluated in any mapping, which can hold more than columns.
    named = pd.DataFrame(frame) if isinstance(frame, np.ndarray) else frame
    return pd.DataFrame({name: x for name, x in dict(named).items() if np.ndim(x) == 1})


def _outcome_variables(model: Any) -> set[str]:
    names = model.endog_names if isinstance(model.endog_names, list) else [model.endog_names]
    return {variable for name in names for variable in read_expression(str(name)).variables}


def _candidates(model: Any, fit: Fit, table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield guesses at the rows that were used; no one record of them is reliable."""

    def guesses() -> Iterator[pd.DataFrame]:
        labels = model.data.row_labels
        if labels is not None and labels.equals(table.index):
            yield table
        elif labels is not None and table.index.is_unique and labels.isin(table.index).all():
            yield table.loc[labels]
        yield table
        yield table[~np.isin(np.arange(len(table)), getattr(model.data, "missing_row_idx", []))]
        used = _outcome_variables(model) | (fit.formula.variables if fit.formula else set())
        yield table.dropna(subset=[name for name in table.columns if name in used])

    return (rows for rows in guesses() if len(rows) == fit.n_rows)


def own_rows(source: Any, fit: Fit) -> pd.DataFrame | None:
    """Return the rows of the caller's table that a formula fit used."""
    table = _own_table(source.model)
    return None if table is None else next(_candidates(source.model, fit, table), None)


def _is_fitted(source: Any, fit: Fit, rows: pd.DataFrame) -> bool:
    assert fit.formula is not None
    model = source.model
    if not np.allclose(fit.formula.build(rows, fit.main[0].columns), model.exog, atol=1e-10):
        return False
    name = model.endog_names
    if isinstance(name, str) and name in rows and rows[name].dtype.kind in "biuf":
        # Ordered and multinomial models renumber their outcome.
        given = np.asarray(model.data.orig_endog, dtype=float).ravel()
        return len(given) != len(rows) or np.allclose(rows[name].to_numpy(dtype=float), given)
    own = own_rows(source, fit)
    return own is None or all(
        name in rows and rows[name].tolist() == own[name].tolist()
        for name in _outcome_variables(model) & set(own.columns)
    )


def checked_rows(source: Any, fit: Fit, data: Any) -> pd.DataFrame:
    """Return the fitted rows of ``data``, or of the fit's own table, if they rebuild the fit."""
    table = _own_table(source.model) if data is None else as_frame(data)
    if table is None or fit.formula is None:
        raise InputError(
            "A table can be checked only against a fit from a formula. Leave out data=."
        )
    for rows in _candidates(source.model, fit, table):
        if _is_fitted(source, fit, rows):
            return rows
    raise InputError(
        "The data are not the table that was fitted, or may have changed since the fit: no "
        "choice of their rows rebuilds its design and outcome. Pass the fitted table as "
        "data=, or refit."
    )


def footprint(source: Any, fit: Fit) -> Footprint:
    model, rows = source.model, own_rows(source, fit)
    exog = np.asarray(model.exog, dtype=float)
    if rows is None:
        labels = model.data.row_labels
        index = labels if labels is not None and len(labels) == len(exog) else None
        rows = pd.DataFrame(exog, index, fit.main[0].columns)
    else:
        used = rows.columns.isin(fit.formula.variables if fit.formula else [])
        rows = rows.loc[:, used | (np.arange(rows.shape[1]) < _MAX_OTHER_COLUMNS)]
    # The outcome is the fit's own copy, since a loop may have reused one column for several.
    name, outcome = str(model.endog_names), np.asarray(model.endog, dtype=float)
    rows = rows.loc[:, ~rows.columns.duplicated()].copy()
    rows[name] = outcome
    regressors = np.column_stack([np.ones(len(exog)), exog])
    residuals = outcome - regressors @ np.linalg.lstsq(regressors, outcome)[0]
    return Footprint(rows, (name,), residuals)

"""Find the rows of a table that a statsmodels fit used."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.errors import InputError
from dirinf_sm.models.checks.overlap import Footprint
from dirinf_sm.models.formulas.expressions import read_expression
from dirinf_sm.models.formulas.formula import Formula
from dirinf_sm.models.formulas.used_rows import guesses
from dirinf_sm.models.record import Fit
from dirinf_sm.reading.columns import as_frame, is_foreign

_MAX_OTHER_COLUMNS = 50


def own_table(model: Any) -> pd.DataFrame | None:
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


def used_rows(
    model: Any, size: int, formula: Formula | None, table: pd.DataFrame
) -> Iterator[Ints]:
    used = _outcome_variables(model) | (formula.variables if formula else set())
    dropped = getattr(model.data, "missing_row_idx", [])
    return guesses(table, size, model.data.row_labels, used, dropped)


def _taken(table: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """Spare a large table its copy."""
    return table if np.array_equal(rows, np.arange(len(table))) else table.iloc[rows]


def own_rows(source: Any, fit: Fit) -> pd.DataFrame | None:
    """Return the rows of the caller's table that a formula fit used."""
    table = own_table(source.model)
    rows = (
        None
        if table is None
        else next(used_rows(source.model, fit.n_rows, fit.formula, table), None)
    )
    return None if rows is None else _taken(table, rows)


def _rebuilds_design(source: Any, fit: Fit, table: pd.DataFrame, rows: Ints) -> bool:
    """A term such as I(age - age.mean()) was computed before incomplete rows were dropped."""
    assert fit.formula is not None
    formula, columns, exog = fit.formula, fit.main[0].columns, source.model.exog
    if np.allclose(formula.build(_taken(table, rows), columns), exog, atol=1e-10):
        return True
    return len(rows) < len(table) and np.allclose(
        formula.build(table, columns, gaps=True)[rows], exog, atol=1e-10
    )


def _has_own_covariates(source: Any, fit: Fit, rows: pd.DataFrame) -> bool:
    """Whether these rows hold the same values as the fit's own, which rebuild its design."""
    assert fit.formula is not None
    if (table := own_table(source.model)) is None:
        return False
    names = fit.formula.variables & set(table.columns)
    return any(
        all(
            name in rows and rows[name].tolist() == table[name].iloc[own].tolist() for name in names
        )
        and _rebuilds_design(source, fit, table, own)
        for own in used_rows(source.model, fit.n_rows, fit.formula, table)
    )


def _has_outcome(source: Any, fit: Fit, rows: pd.DataFrame) -> bool:
    model = source.model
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
    table = own_table(source.model) if data is None else as_frame(data)
    if table is None or fit.formula is None:
        raise InputError(
            "A table can be checked only against a fit from a formula. Leave out data=."
        )
    failure = None
    for positions in used_rows(source.model, fit.n_rows, fit.formula, table):
        rows = _taken(table, positions)
        try:
            same = _rebuilds_design(source, fit, table, positions)
        except InputError as error:
            # A wrong guess may hold rows that the formula cannot take.
            failure = error
            continue
        if (same or _has_own_covariates(source, fit, rows)) and _has_outcome(source, fit, rows):
            return rows
    if failure is not None and data is None:
        raise failure
    if failure is not None:
        raise InputError(
            "The data may not be the table that was fitted, with its rows in their order. "
            f"{failure}"
        )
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
        index = (
            labels if labels is not None and len(labels) == len(exog) else pd.RangeIndex(len(exog))
        )
        columns = dict(zip(fit.main[0].columns, exog.T, strict=True))
    else:
        index, used = rows.index, fit.formula.variables if fit.formula else set()
        named = enumerate(rows.items())
        columns = {
            name: x.array for i, (name, x) in named if i < _MAX_OTHER_COLUMNS or name in used
        }
    # The outcome is the fit's own copy, since a loop may have reused one column for several.
    name, outcome = str(model.endog_names), np.asarray(model.endog, dtype=float)
    regressors = np.column_stack([np.ones(len(exog)), exog])
    residuals = outcome - regressors @ np.linalg.lstsq(regressors, outcome)[0]
    return Footprint(index, columns | {name: outcome}, (name,), residuals)

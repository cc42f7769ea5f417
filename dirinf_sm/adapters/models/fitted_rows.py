"""Rows of data on which a fit's formula can be evaluated again."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.adapters.models.formula import Formula, mentions
from dirinf_sm.errors import InputError
from dirinf_sm.labels import quoted, unknown


@dataclass(frozen=True, eq=False)
class FittedRows:
    """``design`` is what the fit used for these rows; None if they are made up."""

    frame: pd.DataFrame
    design: Floats | None
    formula: Formula
    columns: list[Hashable]

    def build(self, name: Hashable = None, values: Any = None) -> Floats:
        """Return the design, optionally with one column set to other values."""
        frame = self.frame
        if name is not None:
            frame = frame.copy()
            frame[name] = values
        try:
            return self.formula.build(frame)[self.columns].to_numpy(dtype=float)
        except Exception as error:  # A formula runs the user's own code.
            raise InputError(
                "The fit's formula cannot be evaluated on its data "
                f"({str(error).splitlines()[0]}). If the data have changed since the fit, "
                "refit; otherwise compute transformed variables as columns first."
            ) from error


def _candidates(model: Any, frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield guesses at the rows that were used; no one record of them is reliable."""
    yield frame
    yield frame[~np.isin(np.arange(len(frame)), getattr(model.data, "missing_row_idx", []))]
    labels = model.data.row_labels
    if labels is not None and frame.index.is_unique and labels.isin(frame.index).all():
        yield frame.loc[labels]
    yield frame.dropna(subset=[c for c in frame.columns if mentions(str(model.formula), c)])


def used_rows(model: Any) -> pd.DataFrame | None:
    """Return the rows of the caller's table that a statsmodels formula fit used."""
    if (frame := getattr(model.data, "frame", None)) is None:
        return None
    if not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame(dict(frame))
    return next((rows for rows in _candidates(model, frame) if len(rows) == len(model.exog)), None)


def require_variables(variables: list[Hashable], columns: pd.Index, formula: Formula) -> None:
    for name in variables:
        if name not in columns:
            raise unknown("column", name, columns)
        if not formula.terms_with(name):
            raise InputError(
                f"{quoted(name)} is not in the fit's formula. Refit with an interaction such as "
                "'treatment * subgroup'."
            )


def statsmodels_rows(
    model: Any, formula: Formula, columns: list[Hashable], variables: list[Hashable]
) -> FittedRows:
    frame = used_rows(model)
    if frame is None:
        raise InputError(
            "The rows that the fit used cannot be found in its data, which may have changed "
            "since. Refit."
        )
    require_variables(variables, frame.columns, formula)
    return FittedRows(
        frame.reset_index(drop=True), np.asarray(model.exog, dtype=float), formula, columns
    )


def _known_levels(fit: Any, formula: Formula, name: Hashable) -> list[Any] | None:
    for factor, levels in formula.levels.items():
        if factor == name or factor.startswith((f"C({name})", f"C({name},")):
            return levels
    if isinstance(fit._central_values[name].iloc[0], bool | np.bool_):
        return [False, True]
    # Only a 0/1 column has the variance that its mean implies.
    mean, n = getattr(fit, "_norm_mean", {}).get(name, np.nan), fit._n_examples
    if np.isfinite(mean) and np.isclose(
        fit._norm_std[name] ** 2 * (n - 1) / n, mean * (1 - mean), rtol=1e-9, atol=0
    ):
        return [0, 1]
    return None


def _trial_doses(typical: Any, control: Any) -> list[Any] | None:
    """Return values of a numeric treatment far enough apart to show any bend in its effect."""
    if control not in (None, 0) or not isinstance(typical, Real):
        return None
    if control == 0:
        return [0, 1]
    dose = abs(float(typical)) + 0.5
    return [float(typical), dose / 1000, dose, dose * 1000]


def lifelines_rows(
    fit: Any, formula: Formula, columns: list[Hashable], variables: list[Hashable], control: Any
) -> FittedRows:
    """Make up a row for each arm of each subgroup, since lifelines keeps no data."""
    central, strata = fit._central_values, getattr(fit, "strata", None) or []
    require_variables(variables, central.columns.union(np.ravel(strata), sort=False), formula)
    treatment = variables[0]
    levels = {name: _known_levels(fit, formula, name) for name in variables}
    if levels[treatment] is None:
        levels[treatment] = _trial_doses(central[treatment].iloc[0], control)
    for name in (name for name in variables if levels[name] is None):
        raise InputError(
            f"lifelines keeps no record of the levels of {quoted(name)}. Refit with "
            f"C({name}) in the formula."
        )
    grid = pd.MultiIndex.from_product(list(levels.values()), names=variables).to_frame(index=False)
    frame = central.iloc[np.zeros(len(grid), dtype=int)].reset_index(drop=True).infer_objects()
    for name, values in levels.items():
        frame[name] = (
            pd.Categorical(grid[name], values) if formula.is_categorical(name) else grid[name]
        )
    return FittedRows(frame, None, formula, columns)

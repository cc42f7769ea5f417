"""Rows on which a fit's formula can be evaluated again: real ones, or one for each cell."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.errors import InputError
from dirinf_sm.models.formulas.formula import Formula
from dirinf_sm.models.lifelines_fits.source import Source, needs_data
from dirinf_sm.models.reader import Model
from dirinf_sm.models.record import Fit
from dirinf_sm.records.labels import listing, quoted, unknown


@dataclass(frozen=True, eq=False)
class FittedRows:
    """``design`` is what the fit used for these rows; None if they only stand for cells."""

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
        return self.formula.build(frame, self.columns)

    def take(self, rows: Ints) -> "FittedRows":
        design = None if self.design is None else self.design[rows]
        return replace(self, frame=self.frame.iloc[rows].reset_index(drop=True), design=design)

    def positions_with(self, variable: Hashable) -> Ints:
        """Locate the columns that depend on a variable."""
        names = {name for term in self.formula.terms_with(variable) for name in term.columns}
        return np.flatnonzero([name in names for name in self.columns])

    def has_a_term_for_every_cell(self, variables: list[Hashable], cells: Ints) -> bool:
        """Whether the terms in these variables alone can give each cell its own mean."""
        others = set(self.frame.columns) - set(variables)
        names = {x for t in self.formula.terms if not t.variables & others for x in t.columns}
        design = self.take(cells).build() if self.design is None else self.design[cells]
        spanned = np.column_stack(
            [np.ones(len(cells)), design[:, [x in names for x in self.columns]]]
        )
        return bool(np.linalg.matrix_rank(spanned) == len(cells))


def formula_of(fit: Fit, caller: str) -> Formula:
    if fit.formula is None:
        raise InputError(
            f"{caller} needs a fit made from a formula. For an array fit use from_results with "
            "contrasts=, or from_fits."
        )
    return fit.formula


def require_variables(variables: list[Hashable], columns: Any, formula: Formula, fix: str) -> None:
    for name in variables:
        if name not in columns:
            raise unknown("column", name, columns)
        if not formula.terms_with(name):
            raise InputError(f"{quoted(name)} is not in the fit's formula. {fix}")


def _known_levels(fit: Fit, formula: Formula, name: Hashable, central: pd.Series) -> Any:
    """Return a variable's levels, if the fit keeps them."""
    factors = formula.factors_with(name)
    for factor in factors:
        if factor.expression.column == name and factor.levels is not None:
            return pd.Categorical(factor.levels, factor.levels)
    if central.dtype.kind == "b":
        return [False, True]
    return [0, 1] if name in fit.binary else None


def lifelines_cells(model: Model, variables: list[Hashable], control: Any) -> FittedRows:
    """Return a row for each cell of a fit whose table was not given.

    Only levels that the fit keeps are used. If every cell has a term of its own, an empty
    one shows as not estimable; any other model could hide one, and is refused.
    """
    fit, source = model.fit, model.source
    assert isinstance(source, Source) and fit.formula is not None
    formula, central, treatment = fit.formula, source.fit._central_values, variables[0]
    levels = {name: _known_levels(fit, formula, name, central[name]) for name in variables}
    plain = all(f.expression.column == treatment for f in formula.factors_with(treatment))
    if levels[treatment] is None and plain and control is None:
        # A plain numeric term has one slope, so any two doses give it.
        levels[treatment] = [0.5, 1.5]
    for name in (name for name in variables if levels[name] is None):
        raise InputError(
            f"lifelines keeps no record of the values of {quoted(name)}, so it cannot be checked "
            f"how the formula transforms {name}. {needs_data()} Or refit with C({name})."
        )
    grid = pd.MultiIndex.from_product(list(levels.values()), names=variables).to_frame(index=False)
    frame = central.iloc[np.zeros(len(grid), dtype=int)].reset_index(drop=True).infer_objects()
    for name in variables:
        frame[name] = grid[name]
    return FittedRows(frame, None, formula, fit.main[0].columns)


def refuse_hidden_cells(rows: FittedRows, variables: list[Hashable]) -> None:
    if not rows.has_a_term_for_every_cell(variables, np.arange(len(rows.frame))):
        raise InputError(
            f"This fit has no term of its own for every combination of {listing(variables)}, so "
            f"lifelines keeps no sign of which ones hold patients. {needs_data()}"
        )

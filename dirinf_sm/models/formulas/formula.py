"""One face for the design specifications of patsy and formulaic."""

import inspect
import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError
from dirinf_sm.models.formulas.expressions import Expression, plain_column, read_expression
from dirinf_sm.records.estimand import Comparison


def _callers_names() -> dict[str, Any]:
    """Return the names in the user's code, where a formula's own functions live."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "dirinf_sm":
        frame = frame.f_back
    return {**frame.f_globals, **frame.f_locals} if frame else {}


@dataclass(frozen=True, eq=False)
class Factor:
    code: str
    expression: Expression
    # None unless it is categorical.
    levels: list[Any] | None = None


@dataclass(frozen=True, eq=False)
class Term:
    name: str
    factors: tuple[Factor, ...]
    columns: list[str]

    @property
    def variables(self) -> set[str]:
        return {name for factor in self.factors for name in factor.expression.variables}


def _patsy_terms(spec: Any) -> Iterable[Term]:
    factors = {
        f: Factor(
            f.name(),
            read_expression(f.name()),
            list(info.categories) if info.type == "categorical" else None,
        )
        for f, info in spec.factor_infos.items()
    }
    for term, part in spec.term_slices.items():
        yield Term(term.name(), tuple(factors[f] for f in term.factors), spec.column_names[part])


def _formulaic_terms(spec: Any) -> Iterable[Term]:
    def read(factor: Any) -> Factor:
        reader = plain_column if factor.eval_method.value == "lookup" else read_expression
        levels = spec.encoder_state.get(factor.expr, (None, {}))[1].get("categories")
        return Factor(factor.expr, reader(factor.expr), None if levels is None else list(levels))

    for term, where in spec.term_indices.items():
        factors = tuple(read(f) for f in term.factors if f.eval_method.value != "literal")
        yield Term(str(term), factors, [spec.column_names[i] for i in where])


@dataclass(frozen=True, eq=False)
class Formula:
    """The right-hand side of a model. ``spec`` is None if that is just a list of columns."""

    spec: Any
    terms: tuple[Term, ...]

    @classmethod
    def of(cls, spec: Any) -> "Formula | None":
        if hasattr(spec, "factor_infos"):
            return cls(spec, tuple(_patsy_terms(spec)))
        if hasattr(spec, "encoder_state"):
            return cls(spec, tuple(_formulaic_terms(spec)))
        if isinstance(spec, list):
            return cls(None, tuple(Term(x, (Factor(x, plain_column(x)),), [x]) for x in spec))
        return None

    def _evaluate(self, rows: pd.DataFrame, missing: str) -> pd.DataFrame:
        if self.spec is None:
            return rows.assign(Intercept=1.0)
        if hasattr(self.spec, "factor_infos"):
            from patsy import build_design_matrices

            return build_design_matrices(
                [self.spec], rows, NA_action=missing, return_type="dataframe"
            )[0]
        return pd.DataFrame(
            self.spec.get_model_matrix(rows, context=_callers_names(), na_action=missing)
        )

    def build(self, rows: pd.DataFrame, columns: list[Hashable], gaps: bool = False) -> Floats:
        """Return these columns of the design; with ``gaps``, NaN in incomplete rows."""
        try:
            with warnings.catch_warnings():
                # What these warn of shows as a mismatch with the fitted design.
                warnings.simplefilter("ignore")
                design = self._evaluate(rows.reset_index(drop=True), "drop" if gaps else "raise")
                return design[columns].reindex(range(len(rows))).to_numpy(dtype=float)
        except Exception as error:  # A formula runs the user's own code.
            raise InputError(
                "The fit's formula cannot be evaluated on the data "
                f"({str(error).partition(chr(10))[0]}). Give the table that was fitted; if it has "
                "changed since the fit, refit; or compute transformed variables as columns first."
            ) from error

    @property
    def variables(self) -> set[str]:
        return {name for term in self.terms for name in term.variables}

    def terms_with(self, variable: Hashable) -> list[Term]:
        return [term for term in self.terms if variable in term.variables]

    def factors_with(self, variable: Hashable) -> list[Factor]:
        factors = (factor for term in self.terms for factor in term.factors)
        return [factor for factor in factors if variable in factor.expression.variables]

    def is_categorical(self, variable: Hashable) -> bool:
        return any(factor.levels is not None for factor in self.factors_with(variable))

    def find_term(self, name: Hashable) -> Term | None:
        """Look a term up. "arm" finds "C(arm)", and "b:a" finds "a:b"."""
        wanted = "".join(str(name).split())
        for spell in (lambda f: f.code, lambda f: f.expression.column or f.code):
            found = [
                term
                for term in self.terms
                if any(
                    "".join(":".join(map(str, order)).split()) == wanted
                    for order in permutations(map(spell, term.factors))
                )
            ]
            if len(found) == 1:
                return found[0]
        return None

    def interacts(self, column: Hashable) -> bool:
        """Whether a column is an interaction, or its term is part of one."""
        own = {f.code for term in self.terms if column in term.columns for f in term.factors}
        interactions = [{f.code for f in t.factors} for t in self.terms if len(t.factors) > 1]
        return bool(own) and any(own <= codes for codes in interactions)

    def comparison(self, column: Hashable) -> Comparison | None:
        """Say what a categorical main effect's coefficient compares."""
        for term in self.terms:
            if column not in term.columns or len(term.factors) != 1:
                continue
            (factor,) = term.factors
            if factor.levels is None:
                return None
            dummies = {f"{factor.code}[T.{level}]": level for level in factor.levels}
            left_out = [level for name, level in dummies.items() if name not in term.columns]
            if column in dummies and len(left_out) == 1:
                subject = factor.expression.subject
                pair = [dummies[str(column)], left_out[0]]
                return Comparison.of_arms(pd.Index(pair, name=subject, tupleize_cols=False), 1)
            return Comparison("coefficients", column, among=tuple(factor.levels))
        return None

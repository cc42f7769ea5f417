"""One face for the design specifications of patsy and formulaic."""

import inspect
import re
import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dirinf_sm.labels import label_text


def mentions(code: str, variable: Hashable) -> bool:
    """Whether formula code uses a column."""
    name = re.escape(str(variable))
    if re.search(rf"Q\(\s*['\"]{name}['\"]\s*\)", code):
        return True
    unquoted = re.sub(r"'[^']*'|\"[^\"]*\"", "", code)
    # A function or a keyword argument may share its name with a column.
    return bool(re.search(rf"(?<![\w.]){name}(?![\w(]|\s*=[^=])", unquoted))


def _callers_names() -> dict[str, Any]:
    """Return the names in the user's code, where a formula's own functions live."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "dirinf_sm":
        frame = frame.f_back
    return {**frame.f_globals, **frame.f_locals} if frame else {}


@dataclass(frozen=True, eq=False)
class Formula:
    spec: Any
    # The names of each term's columns, and the levels of each categorical factor.
    terms: dict[str, list[str]]
    levels: dict[str, list[Any]]

    @classmethod
    def of(cls, spec: Any) -> "Formula | None":
        if hasattr(spec, "factor_infos"):
            terms = {term: spec.column_names[part] for term, part in spec.term_name_slices.items()}
            infos = spec.factor_infos.items()
            return cls(
                spec,
                terms,
                {f.name(): list(i.categories) for f, i in infos if i.type == "categorical"},
            )
        if hasattr(spec, "encoder_state"):
            terms = {
                str(t): [spec.column_names[i] for i in where]
                for t, where in spec.term_indices.items()
            }
            states = spec.encoder_state.items()
            return cls(
                spec, terms, {f: list(s["categories"]) for f, (_, s) in states if "categories" in s}
            )
        return None

    def build(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the design for ``rows``. Its columns must be matched by name."""
        with warnings.catch_warnings():
            # What these warn of shows as a mismatch with the fitted design.
            warnings.simplefilter("ignore")
            if hasattr(self.spec, "factor_infos"):
                from patsy import build_design_matrices

                return build_design_matrices(
                    [self.spec], rows, NA_action="raise", return_type="dataframe"
                )[0]
            return pd.DataFrame(
                self.spec.get_model_matrix(rows, context=_callers_names(), na_action="raise")
            )

    def is_categorical(self, variable: Hashable) -> bool:
        return any(mentions(factor, variable) for factor in self.levels)

    def terms_with(self, variable: Hashable) -> list[str]:
        return [term for term in self.terms if mentions(term, variable)]

    def columns_of(self, term: Hashable) -> list[str]:
        """Return a term's columns. "arm" finds "C(arm)", and "b:a" finds "a:b"."""

        def factors(text: str) -> list[str]:
            return sorted("".join(text.split()).split(":"))

        def unwrapped(text: str) -> list[str]:
            return sorted(re.sub(r"^C\((\w+)(,.*)?\)$", r"\1", factor) for factor in factors(text))

        for form in (factors, unwrapped):
            found = [
                columns for name, columns in self.terms.items() if form(name) == factors(str(term))
            ]
            if len(found) == 1:
                return found[0]
        return []

    def interacts(self, column: Hashable) -> bool:
        """Whether a column is an interaction, or its term is part of one."""
        interactions = [term.split(":") for term in self.terms if ":" in term]
        own = [term for term, columns in self.terms.items() if column in columns]
        return any(set(term.split(":")) <= set(parts) for term in own for parts in interactions)

    def comparison(self, column: Hashable) -> tuple[str, str | None] | None:
        """Say what a categorical main effect's coefficient compares, and any reference level."""
        for factor, levels in self.levels.items():
            if column in (columns := self.terms.get(factor, [])):
                dummies = {f"{factor}[T.{level}]": level for level in levels}
                left_out = [level for name, level in dummies.items() if name not in columns]
                if column in dummies and len(left_out) == 1:
                    variable = re.sub(r"^C\((\w+).*\)$", r"\1", factor)
                    level, reference = dummies[str(column)], left_out[0]
                    return f"{level} minus {reference} ({variable})", f"{variable} = {reference}"
                return f"coefficient {column} among the levels {label_text(tuple(levels))}", None
        return None

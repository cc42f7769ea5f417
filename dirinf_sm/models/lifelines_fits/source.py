"""A lifelines fit, with the rows it was fitted to if the user gave them.

lifelines keeps no design. The table is accepted only if it reproduces what the fit does keep.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.calls import call_with, takes
from dirinf_sm.errors import InputError
from dirinf_sm.models.checks.overlap import Footprint
from dirinf_sm.models.formulas.formula import Formula
from dirinf_sm.models.formulas.used_rows import guesses
from dirinf_sm.models.sandwich import cluster_codes
from dirinf_sm.reading.columns import as_frame
from dirinf_sm.reading.levels import split

EVENT_CODES = (
    "lifelines takes every code but 0 for an event, so the event column must be 0/1 or boolean. "
    "Recode it, and refit."
)


def needs_data() -> str:
    where = "" if takes("data") else f"Use {call_with('data')}, and pass"
    return f"{where or 'Pass'} the table that was fitted as data=."


def not_the_fitted_table(cause: str) -> InputError:
    return InputError(
        f"data= is not the table that was fitted: {cause}. Pass that table unchanged, or refit."
    )


@dataclass(frozen=True, eq=False)
class Source:
    fit: Any
    rows: pd.DataFrame | None = None

    @cached_property
    def main(self) -> str:
        """The parameter that holds the effects."""
        return getattr(self.fit, "_primary_parameter_name", "beta_")

    @cached_property
    def keys(self) -> list[tuple[str, Hashable]]:
        index = self.fit.params_.index
        return list(index) if index.nlevels == 2 else [(self.main, name) for name in index]

    def positions(self, parameter: str) -> Ints:
        return np.flatnonzero([part == parameter for part, _ in self.keys])

    def formula(self, parameter: str) -> Formula:
        formula = Formula.of(self.fit.regressors.mappings[parameter])
        assert formula is not None
        return formula

    @cached_property
    def designs(self) -> dict[str, Floats]:
        assert self.rows is not None
        return {
            part: self.formula(part).build(self.rows, [x for p, x in self.keys if p == part])
            for part in dict.fromkeys(part for part, _ in self.keys)
        }

    def column(self, role: str, default: float) -> Floats:
        """Return the column that the fit took as, say, its ``weights_col``."""
        assert self.rows is not None
        name = getattr(self.fit, role, None)
        # lifelines makes this column up for interval censoring.
        if name is None or name == "E_lifelines_added":
            return np.full(len(self.rows), default)
        try:
            return self.rows[name].to_numpy(dtype=float)
        except (KeyError, TypeError, ValueError):
            raise not_the_fitted_table(f"it has no numeric column {name!r}") from None

    def _named(self, names: list[Hashable]) -> list[pd.Series]:
        assert self.rows is not None
        for name in (name for name in names if name not in self.rows):
            raise not_the_fitted_table(f"it has no column {name!r}")
        return [self.rows[name] for name in names]

    @cached_property
    def strata(self) -> Ints | None:
        if (names := self.fit.strata) is None:
            return None
        return split(self._named(names if isinstance(names, list) else [names]))[0]

    @cached_property
    def clusters(self) -> Ints | None:
        """Each row's cluster: in the order of the table, or without one in the fit's own."""
        if (name := getattr(self.fit, "cluster_col", None)) is None:
            return None
        kept = cluster_codes(self.fit._clusters)
        if self.rows is None:
            return kept
        given = cluster_codes(self._named([name])[0])
        if sorted(np.bincount(given)) != sorted(np.bincount(kept)):
            raise not_the_fitted_table("its clusters differ")
        return given

    @property
    def known_columns(self) -> pd.Index:
        """The names of the fitted table's columns, which the fit keeps."""
        strata = np.ravel([] if self.fit.strata is None else self.fit.strata).tolist()
        return self.fit._central_values.columns.union(strata, sort=False)

    @property
    def is_robust(self) -> bool:
        return bool(self.fit.robust) or self.clusters is not None

    @property
    def has_sampling_weights(self) -> bool:
        return bool((np.asarray(self.fit.weights) % 1).any())

    @property
    def time_role(self) -> str:
        from lifelines.utils import CensoringType

        interval = CensoringType.is_interval_censoring(self.fit)
        return "lower_bound_col" if interval else "duration_col"

    @property
    def times(self) -> pd.Series:
        fit = self.fit
        return pd.Series(fit.durations if self.time_role == "duration_col" else fit.lower_bound)


def _candidates(source: Source, table: pd.DataFrame) -> Iterator[Ints]:
    """Yield the parts of the table that the user may have fitted, in the table's own order."""
    fit = source.fit
    roles = (source.time_role, "event_col", "weights_col", "entry_col", "cluster_col")
    used = {getattr(fit, role, None) for role in roles} | source.formula(source.main).variables
    used |= set(np.ravel([] if fit.strata is None else fit.strata).tolist())
    return map(np.sort, guesses(table, fit._n_examples, source.times.index, used))


def _check(source: Source) -> None:
    fit = source.fit
    times = source.column(source.time_role, np.nan)
    if not np.allclose(np.sort(times), np.sort(source.times.to_numpy(dtype=float))):
        raise not_the_fitted_table("its times differ")
    if not np.isin(source.column("event_col", 1), (0, 1)).all():
        raise InputError(f"The column {fit.event_col!r} has other codes. {EVENT_CODES}")
    spread = np.hstack(list(source.designs.values())).std(axis=0, ddof=1)
    # lifelines records 1 for a constant column.
    if not np.allclose(np.where(spread < 1e-8, 1, spread), np.asarray(fit._norm_std), rtol=1e-6):
        raise not_the_fitted_table("its covariates differ")


def with_rows(fit: Any, data: Any) -> Source:
    if not hasattr(fit, "params_"):
        raise InputError(f"This {type(fit).__name__} is not fitted. Call its fit method first.")
    if np.any(np.greater(fit.penalizer, 0)):
        raise InputError(
            "This is a penalised fit: shrinkage makes its p-values invalid. Refit with penalizer=0."
        )
    if data is None:
        return Source(fit)
    table = as_frame(data)
    failure = not_the_fitted_table(f"it has {len(table)} rows, and the fit used {fit._n_examples}")
    for rows in _candidates(Source(fit), table):
        source = Source(fit, table.iloc[rows])
        try:
            _check(source)
        except InputError as error:
            failure = error
        else:
            return source
    raise failure


def footprint(source: Source) -> Footprint:
    fit, times = source.fit, source.times
    outcomes = getattr(fit, source.time_role), fit.event_col or "event"
    if source.rows is not None:
        return Footprint.of_table(source.rows, outcomes)
    columns = times.to_numpy(), np.asarray(fit.event_observed)
    rows = pd.DataFrame(dict(zip(outcomes, columns, strict=True)), times.index)
    # A Cox fit holds its rows in order of time, which would pass for a plan.
    return Footprint.of_table(
        rows.iloc[np.argsort(pd.factorize(rows.index, sort=True)[0])], outcomes
    )

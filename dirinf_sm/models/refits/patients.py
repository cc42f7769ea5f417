"""Find the patients of several endpoints' fits in one table."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.errors import DirinfError, InputError
from dirinf_sm.models.formulas.fitted_rows import formula_of
from dirinf_sm.models.reader import Model, is_statsmodels, read_model
from dirinf_sm.models.record import class_names
from dirinf_sm.models.statsmodels_fits.refits import has_totals
from dirinf_sm.models.statsmodels_fits.rows import own_table
from dirinf_sm.reading.columns import as_frame
from dirinf_sm.records.dependence import incidence
from dirinf_sm.records.labels import quoted

# A column that goes along with a table's rows, whose own index may repeat.
_PLACE = "dirinf_sm: row"
_ONE_TABLE = (
    "Put all the endpoints in one table, side by side in each patient's row and missing where they "
    "are not known. Fit each model to that table, and pass it as data=."
)


@contextmanager
def naming(endpoint: Hashable) -> Iterator[None]:
    """Say which endpoint an error is about."""
    try:
        yield
    except DirinfError as error:
        raise type(error)(f"Endpoint {quoted(endpoint)}: {error}") from error.__cause__


@dataclass(frozen=True, eq=False)
class Located:
    model: Model
    # The position in the table of each fitted row.
    rows: Ints

    @property
    def own_units(self) -> Ints:
        """What the fit takes as independent: each fitted row's cluster, or the row."""
        return next(iter(self.model.fit.errors.clusters), np.arange(len(self.rows)))


def _located(fits: Mapping[Any, Any], table: pd.DataFrame) -> dict[Any, Located]:
    numbered, found = table.assign(**{_PLACE: np.arange(len(table))}), {}
    for name, fit in fits.items():
        with naming(name):
            model = read_model(fit, numbered)
        assert model.given_rows is not None
        rows = model.given_rows[_PLACE].to_numpy()
        found[name] = Located(replace(model, given_rows=table.iloc[rows], given_table=table), rows)
    return found


def _in_a_table_of_their_own(fits: Mapping[Any, Any]) -> tuple[pd.DataFrame, dict[Any, Located]]:
    """A table will do only if it rebuilds every fit, outcome included."""
    for name, fit in fits.items():
        with naming(name):
            formula_of(read_model(fit).fit, "subgroup_analysis")
    own = (own_table(x.model) for x in fits.values() if is_statsmodels(x))
    for table in sorted((x for x in own if x is not None), key=len, reverse=True):
        try:
            return table, _located(fits, table)
        except InputError:
            continue
    raise InputError(
        "The endpoints' patients cannot be matched, because no fit keeps a table that holds them "
        f"all. {_ONE_TABLE}"
    )


def _refuse_totals(name: Hashable, model: Model) -> None:
    patients, own = model.fit.outcome.patients, getattr(model.source, "model", None)
    is_glm = "GLM" in class_names(own) and "GEE" not in class_names(own)
    has_several = (patients is not None and patients.max() > 1) or (
        is_glm and has_totals(model.source)
    )
    if has_several and not model.fit.errors.clusters:
        raise InputError(
            f"The endpoints' patients cannot be matched, because a row of {quoted(name)} may stand "
            "for several. Refit with a row for each patient, and with any follow-up as exposure=."
        )


def _clusters_in(table: pd.DataFrame, found: Located) -> tuple[Ints, bool]:
    """Give each row of the table its cluster, or -1; and say whether a column held them.

    Only a column can place the rows that this fit left out.
    """
    own = pd.factorize(found.own_units)[0]
    for _, column in table.items():
        try:
            codes = pd.factorize(column)[0]
        except TypeError:
            continue
        fitted = codes[found.rows]
        if fitted.min() >= 0 and np.array_equal(pd.factorize(fitted)[0], own):
            return codes, True
    codes = np.full(len(table), -1)
    codes[found.rows] = own
    return codes, False


def _linked(size: int, clusterings: list[Ints]) -> Ints:
    """Number the sets of rows that clusters tie together."""
    from scipy.sparse.csgraph import connected_components

    rows, firsts = [np.arange(size)], [np.arange(size)]
    for codes in clusterings:
        known = np.flatnonzero(codes >= 0)
        _, first, which = np.unique(codes[known], return_index=True, return_inverse=True)
        rows.append(known)
        firsts.append(known[first][which])
    return connected_components(incidence(np.concatenate(rows), np.concatenate(firsts)))[1]


def _among_units(found: Located, table: pd.DataFrame, units: Ints) -> Located:
    """A fit to one row of each patient has lost only the patients of whom it has none."""
    own = units[found.rows]
    if not pd.Index(own).is_unique or units.max() + 1 == len(table):
        return found
    others = np.delete(np.unique(units, return_index=True)[1], own)
    eligible = table.iloc[np.concatenate([found.rows, others])]
    return replace(found, model=replace(found.model, eligible=eligible))


@dataclass(frozen=True, eq=False)
class Patients:
    table: pd.DataFrame
    endpoints: dict[Any, Located]
    # The positions of the rows that any fit used.
    everyone: Ints
    # Each row's unit. Different units are independent under every fit.
    units: Ints
    # Whether the cluster of every one of those rows is known.
    are_placed: bool

    @property
    def total(self) -> int | None:
        """Count the patients, if some fit has a row for each and so shows that units are those."""
        has_a_row_each = (
            not x.model.fit.counts_rows and pd.Index(self.units[x.rows]).is_unique
            for x in self.endpoints.values()
        )
        return len(np.unique(self.units[self.everyone])) if any(has_a_row_each) else None

    def splits_units(self, endpoint: Hashable) -> bool:
        """Whether a fit takes as independent some rows that another has in one cluster."""
        found = self.endpoints[endpoint]
        return len(np.unique(self.units[found.rows])) < len(np.unique(found.own_units))

    def on_units(self, endpoint: Hashable, influence: Floats) -> Floats:
        found = self.endpoints[endpoint]
        moves = np.zeros((self.units.max() + 1, influence.shape[1]))
        if influence.any():
            moves[self.units[found.rows]] = influence[found.own_units]
        return moves


def match_patients(fits: Mapping[Any, Any], data: Any) -> Patients:
    if data is None:
        table, located = _in_a_table_of_their_own(fits)
    else:
        table = as_frame(data)
        located = _located(fits, table)
    for name, found in located.items() if len(located) > 1 else ():
        _refuse_totals(name, found.model)
    everyone = np.unique(np.concatenate([x.rows for x in located.values()]))
    clustered = [_clusters_in(table, x) for x in located.values() if x.model.fit.errors.clusters]
    units = _linked(len(table), [codes for codes, _ in clustered])
    for first, second in combinations(located, 2):
        if not np.isin(units[located[first].rows], units[located[second].rows]).any():
            raise InputError(
                f"The endpoints' patients cannot be matched, because {quoted(first)} and "
                f"{quoted(second)} were fitted to different rows. {_ONE_TABLE} For different "
                "patients, analyse each endpoint alone and join the effects."
            )
    are_placed = all(has_column or codes[everyone].min() >= 0 for codes, has_column in clustered)
    located = {name: _among_units(x, table, units) for name, x in located.items()}
    return Patients(table, located, everyone, units, are_placed)

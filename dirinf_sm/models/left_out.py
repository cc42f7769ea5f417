"""Account for the rows of a user's table that a fit did not use."""

from collections.abc import Hashable, Sequence

import pandas as pd

from dirinf_sm.models.description import strata_of
from dirinf_sm.models.lifelines_fits.source import Source
from dirinf_sm.models.reader import Model
from dirinf_sm.models.statsmodels_fits.rows import own_table
from dirinf_sm.records.names import Computed
from dirinf_sm.records.notes import Listed, Notes, note


def _table_given(model: Model) -> pd.DataFrame | None:
    if model.eligible is not None:
        return model.eligible
    if isinstance(model.source, Source):
        return model.given_table
    own = own_table(model.source.model)
    return max((x for x in (own, model.given_table) if x is not None), key=len, default=None)


def _columns_used(model: Model) -> set[Hashable]:
    outcome, formula = model.fit.main[0].meaning.outcome, model.fit.formula
    names = [outcome.name, outcome.time, outcome.exposure, *(formula.variables if formula else ())]
    names += strata_of(model) if model.fit.stratified else ()
    return {column for x in names for column in (x.columns if isinstance(x, Computed) else [x])}


def _rows_given(model: Model) -> tuple[int, list[Hashable] | None]:
    """Count them, and name the columns whose gaps explain all that are lost; None if none do."""
    table, fitted = _table_given(model), model.fit.n_rows
    if table is None or len(table) <= fitted:
        keeps_none = isinstance(model.source, Source) or model.eligible is not None
        data = None if keeps_none else model.source.model.data
        dropped = len(getattr(data, "missing_row_idx", ()))
        return fitted + dropped, None if dropped else []
    gaps = table.loc[:, table.columns.isin(_columns_used(model))].isna()
    is_explained = (~gaps.any(axis=1)).sum() == fitted
    return len(table), list(gaps.columns[gaps.any()]) if is_explained else None


def left_out(models: Sequence[Model], records: str = "observations") -> Notes:
    """``records`` is what a paper calls the rows, unless each stands for several people."""
    given = list(map(_rows_given, models))
    total, fitted = sum(rows for rows, _ in given), sum(x.fit.n_rows for x in models)
    if any(x.fit.patients != x.fit.n_rows for x in models):
        records = "records"
    counts = {"count": total - fitted, "total": total, "fitted": fitted, "records": records}
    if any(columns is None for _, columns in given):
        return note("left-out-of-fit", **counts)
    lacking = Listed.of(list(dict.fromkeys(x for _, columns in given for x in columns or ())))
    return note("missing-in-fit", total > fitted, columns=lacking._replace(last="or"), **counts)

"""What comparisons of two arms share: their record, and how it becomes effects.

The estimate and its error are the conventional ones. The sign comes from a test that holds
its level in small samples, which the estimate over its error does not.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.records.effects import Effects, make_effects
from dirinf_sm.records.estimand import Estimand, Fitting
from dirinf_sm.records.notes import Notes
from dirinf_sm.records.shared import Shared

_HEDGES = Fitting(model="Hedges' g", sources=("Hedges, 1981",))


@dataclass(frozen=True, kw_only=True, eq=False)
class Compared:
    """Each comparison's estimate and test, before it is labelled and worded."""

    measure: str
    estimate: Floats
    se: Floats
    statistic: Floats
    df: Floats | float
    tails: tuple[Floats, Floats]
    # Each sign test's key, with the rows that get it.
    tests: dict[str, Mask]
    columns: dict[str, Floats]
    reasons: Any
    notes: Notes
    # Marks the rows whose intervals use ``df``. The others have the conventional, normal, ones.
    t_limits: Mask | bool = False
    # Marks the rows whose estimates come straight from the events and totals in ``columns``.
    is_table: Mask | bool = False
    # How many participants the comparisons rest on, if some may have been left out.
    used: int | None = None

    def with_test(
        self, rows: Mask, tests: Mapping[str, Any], statistic: Floats, df: Any, tails: Any
    ) -> "Compared":
        """Give some rows other tests. The arrays have an entry for every row."""
        right, left = np.where(rows, tails, self.tails)
        statistic, df = np.where(rows, statistic, self.statistic), np.where(rows, df, self.df)
        marks = {
            key: np.where(rows, tests.get(key, False), self.tests.get(key, False))
            for key in [*self.tests, *tests]
        }
        return replace(self, statistic=statistic, df=df, tails=(right, left), tests=marks)


def arm_columns(treated: Any, control: Any) -> dict[str, Floats]:
    columns = {"n": treated.total + control.total}
    for name, arm in (("treated", treated), ("control", control)):
        columns |= {f"{name}_{figure}": values for figure, values in arm._asdict().items()}
    return columns


def _table_facts(found: Compared, size: int) -> dict[str, Any]:
    if not np.any(found.is_table):
        return {}
    is_table = np.broadcast_to(found.is_table, size)
    names = "treated_events", "treated_total", "control_events", "control_total"
    table = np.column_stack([found.columns[name] for name in names])
    return {"table": np.where(is_table[:, None], table, np.nan), "is_one_table": is_table}


def two_arm_effects(
    labels: pd.Index,
    found: Compared,
    estimand: Estimand | Shared[Estimand],
    notes: Notes,
    **known: Any,
) -> Effects:
    """``known`` are other arguments of `make_effects`."""
    if found.measure == "SMD":
        known["fitting"] = _HEDGES
    tested = ~found.reasons.astype(bool)
    return make_effects(
        labels,
        found.tails,
        estimand,
        estimate=found.estimate,
        se=found.se,
        statistic=found.statistic,
        df=found.df,
        reasons=found.reasons,
        tests=Shared.where(len(labels), {key: x & tested for key, x in found.tests.items()}),
        interval_df=np.where(found.t_limits & tested, found.df, np.inf),
        columns=found.columns,
        notes=notes + found.notes,
        **_table_facts(found, len(labels)),
        **known,
    )

"""What comparisons of two arms share: their record, and how it becomes effects.

The estimate and its error are the conventional ones. The sign comes from a test that holds
its level in small samples, which the estimate over its error does not.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.cautions.basis import Basis, Summaries
from dirinf_sm.cautions.judge import cautions_of
from dirinf_sm.comparisons.arms import first_reason, reasons_where
from dirinf_sm.records.effects import Effects, make_effects, normal_scores
from dirinf_sm.records.estimand import Estimand, Fitting
from dirinf_sm.records.notes import Notes, gathered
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
    basis: Basis
    columns: dict[str, Floats]
    reasons: Any
    # Remarks only. Cautions follow from the basis.
    notes: Notes = ()
    # Marks the rows whose intervals use ``df``. The others have the conventional, normal, ones.
    t_limits: Mask | bool = False
    # Marks the rows whose estimates come straight from the events and totals in ``columns``.
    is_table: Mask | bool = False
    # The participants that the comparisons rest on, if some may have been left out.
    used: Ints | None = None

    @property
    def tests(self) -> Mapping[str, Mask]:
        return self.basis.tests

    def resting_on(self, **facts: Any) -> "Compared":
        return replace(self, basis=replace(self.basis, **facts))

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
        new = replace(self, statistic=statistic, df=df, tails=(right, left))
        return new.resting_on(tests=marks)

    def held_to(self, rows: Mask, tail: Floats, step: str) -> "Compared":
        """Weaken some rows' tests, up to 1/2, to another's ``tail`` on the same side.

        ``tail`` has an entry for each of those rows, and ``step`` is the other test's key.
        """
        if not rows.any():
            return self
        (right, left), statistic = (x.copy() for x in self.tails), self.statistic.copy()
        weaker = tail > np.minimum(right, left)[rows]
        at, tail = np.flatnonzero(rows)[weaker], np.minimum(tail[weaker], 0.5)
        up = statistic[at] > 0
        right[at], left[at] = np.where(up, tail, 1 - tail), np.where(up, 1 - tail, tail)
        df = np.broadcast_to(self.df, len(statistic))[at]
        statistic[at] = np.where(up, -1, 1) * special.stdtrit(df, tail)
        new = replace(self, statistic=statistic, tails=(right, left))
        return new.resting_on(tests={**self.tests, step: rows | self.tests.get(step, False)})

    def without(self, rows: Mask, reason: str) -> "Compared":
        """Leave some rows without an estimate or a test."""
        estimate, se, statistic = (
            np.where(rows, np.nan, x) for x in (self.estimate, self.se, self.statistic)
        )
        reasons = first_reason(reasons_where(rows, reason), self.reasons)
        return replace(self, estimate=estimate, se=se, statistic=statistic, reasons=reasons)

    def mirrored(self, rows: Mask) -> "Compared":
        """Turn some rows' estimates and tests round."""
        if not rows.any():
            return self
        sign, (right, left) = np.where(rows, -1, 1), np.where(rows, self.tails[::-1], self.tails)
        estimate, statistic = sign * self.estimate, sign * self.statistic
        new = replace(self, estimate=estimate, statistic=statistic, tails=(right, left))
        shape, sizes = self.basis.shape, self.basis.sizes
        if not isinstance(shape, Summaries) or sizes is None:
            return new
        # Skew adds up over a family only where it points one way.
        return new.resting_on(shape=shape.swapped(rows), sizes=np.where(rows, sizes[::-1], sizes))

    def tail_beside(self, tails: Any) -> Floats:
        """Return another test's tail on the side to which this one leans."""
        return np.where(self.statistic > 0, *tails)


def _tested_and_judged(found: Compared) -> tuple[dict[str, Mask], Notes]:
    """Return the rows that got each test, and all the notes."""
    tested = ~found.reasons.astype(bool)
    tests = {key: x & tested for key, x in found.tests.items()}
    scores = 0.0 if found.basis.shape is None else normal_scores(*found.tails)
    cautions = cautions_of(replace(found.basis, tests=tests), scores)
    return tests, found.notes + cautions


def side_by_side(parts: Sequence[tuple[Ints, Compared]], size: int) -> Compared:
    """Unite comparisons of different kinds, each given with its rows. They are judged first."""
    figures, reasons = np.empty((6, size)), np.full(size, "", dtype=object)
    tests: dict[str, Mask] = {}
    notes = []
    for rows, found in parts:
        own = found.estimate, found.se, found.statistic, found.df, *found.tails
        for line, values in zip(figures, own, strict=True):
            line[rows] = values
        lost = np.flatnonzero(found.reasons)
        reasons[rows[lost]] = found.reasons[lost]
        marks, own_notes = _tested_and_judged(found)
        for key, marked in marks.items():
            tests.setdefault(key, np.zeros(size, dtype=bool))[rows[marked]] = True
        notes.append((own_notes, rows))
    estimate, se, statistic, df, right, left = figures
    return Compared(
        measure="",
        estimate=estimate,
        se=se,
        statistic=statistic,
        df=df,
        tails=(right, left),
        basis=Basis.of_nothing_but(tests),
        columns={},
        reasons=reasons,
        notes=gathered(notes, size),
    )


def whole_side_by_side(parts: Sequence[tuple[Ints, Compared]], size: int) -> Compared:
    """The same for comparisons of one measure, with their columns and kinds of interval."""
    columns: dict[str, Floats] = {}
    t_limits = np.zeros(size, dtype=bool)
    for rows, found in parts:
        t_limits[rows] = found.t_limits
        for name, values in found.columns.items():
            columns.setdefault(name, np.full(size, np.nan))[rows] = values
    united, measure = side_by_side(parts, size), parts[0][1].measure
    used = [found.used for _, found in parts if found.used is not None]
    return replace(
        united,
        measure=measure,
        columns=columns,
        t_limits=t_limits,
        used=np.concatenate(used) if len(used) == len(parts) else None,
    )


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
    tests, own_notes = _tested_and_judged(found)
    return make_effects(
        labels,
        found.tails,
        estimand,
        estimate=found.estimate,
        se=found.se,
        statistic=found.statistic,
        df=found.df,
        reasons=found.reasons,
        tests=Shared.where(len(labels), tests),
        interval_df=np.where(found.t_limits & ~found.reasons.astype(bool), found.df, np.inf),
        columns=found.columns,
        notes=notes + own_notes,
        **_table_facts(found, len(labels)),
        **known,
    )

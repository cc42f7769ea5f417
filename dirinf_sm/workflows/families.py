"""Many families in one call."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints, Mask
from dirinf_sm.adapters.families import Families, by_columns, family_codes, of_effects
from dirinf_sm.engine.closure import cutoff
from dirinf_sm.engine.stepwise import step_up
from dirinf_sm.errors import InputError
from dirinf_sm.procedures.local_tests import Combiner
from dirinf_sm.reading.columns import as_names
from dirinf_sm.records.bounds import check_alpha
from dirinf_sm.records.effects import Effects, is_independent, joint_of
from dirinf_sm.records.labels import check_choice, listing
from dirinf_sm.records.notes import Notes, note, written_by_family
from dirinf_sm.workflows.family_solvers import Solver, Together, solver_for


def _are_independent(effects: Effects, family: Ints) -> bool:
    joint = joint_of(effects)
    if is_independent(effects) or family.max() == 0:
        return True
    return not joint.shared_variance and joint.uncorrelated_across(family)


def _select(solver: Solver, size: int, across: str, alpha: float) -> tuple[Mask, float]:
    """Return the families to analyse, and the level to do so at."""
    if across != "bh":
        return np.ones(size, dtype=bool), alpha / size if across == "bonferroni" else alpha
    selected = step_up(solver.family_pvalues()) <= cutoff(alpha)
    # With none selected, this is the level that the first would have had to pass.
    return selected, alpha * max(int(selected.sum()), 1) / size


def _each_effect(families: Families, solver: Solver, level: float, selected: Mask) -> pd.DataFrame:
    known = {name: getattr(families, name) for name in ("estimate", "se", "statistic")}
    columns = {name: np.nan if a is None else a for name, a in known.items()}
    columns["pvalue"] = np.minimum(1, 2 * np.minimum(*families.tails))
    columns["pvalue_adj"], columns["sign"] = solver.by_effect(level, selected)
    return pd.DataFrame(columns, index=families.labels.copy())


def _cautioned(families: Families, notes: Notes) -> Mask:
    """Mark the effects that a caution concerns."""
    marked = np.zeros(len(families.family), dtype=bool)
    for found in (x for x in notes if x.kind == "caution"):
        marked[slice(None) if found.rows is None else found.rows] = True
    return marked


@dataclass(frozen=True, eq=False)
class Plan:
    """Which families are analysed, how, and at what level."""

    families: Families
    solver: Solver
    across: str
    selected: Mask
    level: float
    notes: Notes

    def table(self, each: bool, cautions: bool) -> pd.DataFrame:
        families, selected = self.families, self.selected
        cautioned = _cautioned(families, self.notes)
        if each:
            table = _each_effect(families, self.solver, self.level, selected)
            if self.across != "none":
                table["alpha"] = self.level
            selected = selected[families.family]
        else:
            table = pd.DataFrame(self.solver.by_family(self.level, selected), index=families.names)
            if (absent := table["combine"].isna()).any():
                # Among text, pandas 3 turns None into NaN.
                table["combine"] = table["combine"].astype(object).where(~absent, None)
            cautioned = np.bincount(families.family, cautioned) > 0
        if self.across == "bh":
            table["selected"] = selected
        if cautions:
            table["caution"] = cautioned
        return table


def check_options(alpha: float, procedure: str, across: str) -> float:
    alpha = check_alpha(alpha)
    check_choice("procedure for many families", procedure, ["auto", "dct", "partition"])
    check_choice("across= option", across, ["none", "bonferroni", "bh"])
    return alpha


def plan(
    data: Any,
    families: Families,
    alpha: float,
    procedure: str,
    combine: Combiner,
    across: str,
    progress: bool,
) -> Plan:
    """``data`` is what the families were read from."""
    notes = tuple(
        n for n in families.notes if procedure == "partition" or not n.wording.partitioning_only
    )
    size = len(families.names)
    solver: Solver
    if isinstance(data, Effects) and (data.dependence != "independent" or combine == "max-t"):
        solver = solver_for(data, families, procedure, combine, progress)
        if across == "bh" and not _are_independent(data, families.family):
            penalty = float((1 / np.arange(1, size + 1)).sum())
            alpha /= penalty
            notes += note("dependent-families", penalty=penalty)
    else:
        solver = Together(families, procedure, combine)
    return Plan(families, solver, across, *_select(solver, size, across, alpha), notes)


def infer_by(
    data: Any,
    by: Any,
    *,
    estimate: str | None = None,
    se: str | None = None,
    variance: str | None = None,
    pvalues: str | None = None,
    sign: str | None = None,
    alpha: float = 0.05,
    procedure: str = "auto",
    combine: Combiner = None,
    across: str = "none",
    missing: str = "raise",
    df: str | float | None = None,
    ratio: bool = False,
    null: Any = None,
    each: bool = False,
    cautions: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Run `infer` on each of many families, all at once.

    The guarantee holds for each family on its own unless ``across`` is set: of 1,000
    families at alpha = 0.05, up to about 50 may hold a wrong statement.

    Parameters
    ----------
    data : Effects or table
        `Effects` from any adapter, or a table with a row for each independent effect.
    by : str or list of str
        The columns that define the families. For `Effects`, levels of the labels too, or anything
        else that `Result.bounds_by` takes for each effect's group.
    estimate, se, variance : str, optional
        For a table, columns as in `from_estimates`: ``estimate`` with ``se`` or ``variance``.
    pvalues, sign : str, optional
        In their place, columns as in `from_pvalues`.
    alpha : float, default 0.05
    procedure : {"auto", "dct", "partition"}, default "auto"
    combine : str or callable, optional
        As in `dct`.
    across : {"none", "bonferroni", "bh"}, default "none"
        "bonferroni" divides alpha by the number of families, so that all rows hold together.
        "bh" selects R of the m families by Benjamini-Hochberg, analyses those at alpha R/m, and
        adds a ``selected`` column. The expected share of selected ones with any wrong statement
        is then at most alpha; for dependent families, alpha is first divided by 1 + 1/2 + ... +
        1/m. The ``alpha`` column gives the level that each family ran at.
    missing : {"raise", "drop"}, default "raise"
    df, null : str, float or dict, optional
        For a table of estimates: a column, one number or a dict by family. **Without**
        ``df`` they are z statistics, which err far too often with few replicates.
    ratio : bool, default False
        ``estimate`` and ``null``, or ``sign``, are ratios; errors are on the log scale.
    each : bool, default False
        Give a row for each effect, in input order, with the columns of `Result.summary_frame`.
        P-values are adjusted within the family.
    cautions : bool, default False
        Add a boolean ``caution`` column, for the rows that a caution concerns.
    progress : bool, default True
        Correlated effects are analysed one family at a time; count them on standard error.

    Returns
    -------
    pandas.DataFrame
        A row for each family, with the columns of `Result.to_series`. Rows are sorted, except
        that labels with an order of their own, such as categories or joined effects, keep it.

    Warns
    -----
    UserWarning
        Once, with all notes and the families they concern, since there is no summary to do so.

    See Also
    --------
    report_by : The same analysis, with a summary, a picture and a page to send.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> schools = di.datasets.load_school_calendar()
    >>> table = di.infer_by(schools, "district", estimate="yi", variance="vi")
    >>> table[["size", "positive_lower"]].loc[27].tolist()
    [4, 3]
    """
    alpha = check_options(alpha, procedure, across)
    columns = {
        "estimate": estimate,
        "se": se,
        "variance": variance,
        "pvalues": pvalues,
        "sign": sign,
    }
    if isinstance(data, Effects):
        options = columns | {"df": df, "null": null, "ratio": ratio or None}
        if given := [name for name, value in options.items() if value is not None]:
            raise InputError(
                f"{listing(given)} describe a table; Effects have their own. Leave them out."
            )
        families = of_effects(data, *family_codes(data, by))
    else:
        families = by_columns(data, as_names(by, "by"), columns, df, null, ratio, missing)
    planned = plan(data, families, alpha, procedure, combine, across, progress)
    table = planned.table(each, cautions)
    if lines := written_by_family(planned.notes, families.labels, families.family, families.names):
        warnings.warn("\n".join(lines), stacklevel=2)
    return table

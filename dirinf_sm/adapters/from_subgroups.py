"""The treatment effect within each subgroup of one fit."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.comparisons import arms
from dirinf_sm.errors import InputError
from dirinf_sm.models.description import describe
from dirinf_sm.models.estimation import contrast_effects
from dirinf_sm.models.formulas import fitted_rows
from dirinf_sm.models.formulas.fitted_rows import FittedRows
from dirinf_sm.models.formulas.treatment import Treatment, read_treatment
from dirinf_sm.models.left_out import left_out
from dirinf_sm.models.reader import Model, read_model
from dirinf_sm.reading.columns import as_names, one_name
from dirinf_sm.reading.group_columns import origin_of_groups
from dirinf_sm.reading.levels import one_row_of_each, renumbered, split
from dirinf_sm.reading.null_values import read_null
from dirinf_sm.records.effects import Effects, with_estimands, with_facts
from dirinf_sm.records.labels import listing, quoted
from dirinf_sm.records.notes import Name, Notes, note
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.wording.reasons import MISSING_ARM

_EACH_FACTOR = (
    "For the effect by each of several factors in turn, fit the model without interactions and "
    "use subgroup_analysis."
)


def _rows_of(model: Model, variables: list[Hashable], control: Any) -> FittedRows:
    formula, frame = fitted_rows.formula_of(model.fit, "from_subgroups"), model.rows(verified=False)
    columns = model.source.known_columns if frame is None else frame.columns
    fix = f"Refit with an interaction such as 'treatment * subgroup'. {_EACH_FACTOR}"
    fitted_rows.require_variables(variables, columns, formula, fix)
    treatment = variables[0]
    for term in formula.terms_with(treatment):
        if others := [c for c in columns if c in term.variables and c not in variables]:
            raise InputError(
                f"The effect of {treatment} varies within a subgroup, because it interacts with "
                f"{listing(others)} in the term {term.name!r}. Add that to by=, drop the term, or "
                f"use from_results with contrasts=. {_EACH_FACTOR}"
            )
    if frame is None:
        return fitted_rows.lifelines_cells(model, variables, control)
    return FittedRows(frame, model.design, formula, model.fit.main[0].columns)


def _refuse_repeats(
    rows: FittedRows, variables: list[Hashable], shifts: Floats, labels: pd.Index
) -> None:
    treatment, *by = variables
    contrasts = shifts.reshape(len(labels), -1).round(9)
    _, first, which = np.unique(contrasts, axis=0, return_index=True, return_inverse=True)
    twin = first[which.ravel()]
    for i in np.flatnonzero(twin != np.arange(len(twin)))[:1]:
        made = [
            factor.code
            for term in rows.formula.terms_with(treatment)
            for factor in term.factors
            if factor.expression.column is None and factor.expression.variables & set(by)
        ]
        if made:
            raise InputError(
                f"The subgroups are made in the formula, by {made[0]}, but by= takes the values of "
                "a column. Store that expression as a column, refit with it, and name it in by=."
            )
        raise InputError(
            f"The fit gives {quoted(labels[twin[i]])} and {quoted(labels[i])} the same effect "
            f"by construction: it has no interaction of {treatment} that tells them apart. "
            f"Refit with '{treatment} * subgroup' for every column in by. {_EACH_FACTOR}"
        )


def _constraint_notes(
    model: Model, rows: FittedRows, variables: list[Hashable], found: Treatment, subgroup: Ints
) -> Notes:
    """Warn if the model ties the subgroups together, so that an effect is not its own."""
    by = variables[1:]
    for name in by:
        if not rows.formula.is_categorical(name) and rows.frame[name].nunique() > 2:
            return note("numeric-subgroups", column=Name(name), code=name)
    contrasts = found.shifts.reshape(-1, len(found.positions))
    tied = np.linalg.matrix_rank(contrasts) < min(len(contrasts), subgroup.max() + 1)
    if found.arm is not None and not (tied or model.fit.stratified):
        cells = one_row_of_each(renumbered(subgroup * (found.arm.max() + 1) + found.arm))
        # Another term, such as site within region, may stand in for a main effect.
        covariates = any(not t.variables <= set(variables) for t in rows.formula.terms)
        tied = not covariates and not rows.has_a_term_for_every_cell(variables, cells)
    id = "crossed-subgroups-borrow" if len(by) > 1 else "subgroups-borrow"
    return note(id, tied, formula=" * ".join(map(str, variables)))


def from_subgroups(
    fit: Any,
    treatment: str,
    by: Any,
    *,
    control: Any = None,
    ratio: bool = False,
    data: Any = None,
    unusable: str = "raise",
    null: Any = 0.0,
) -> Effects:
    """Make the treatment effect within each subgroup from a fit with an interaction.

    Parameters
    ----------
    fit
        A statsmodels or lifelines fit from a formula such as ``y ~ arm * stage + age``.
        Any coding of the factors gives the same effects.
    treatment : str
        The column of the treatment. With more than two arms each is compared with the
        control; a numeric treatment gives slopes.
    by : str or list of str
        The column or columns that define the subgroups. Several are crossed; for a row for
        each level of each, use `subgroup_analysis`.
    control : optional
        The control level. The default is the fit's own reference level; without one it
        must be given, unless the treatment is 0/1, boolean or an ordered categorical.
    ratio : bool, default False
        Show log ratios as odds, rate or hazard ratios in summaries and plots.
    data : table, optional
        The table that was fitted; it is checked against the fit. lifelines keeps none, and
        without it some of its fits are refused, because they cannot be checked or corrected.
    unusable : {"raise", "undecided"}, default "raise"
        "undecided" keeps a subgroup with a missing arm, no events or separation, as "not
        estimable".
    null : float, array or dict, default 0
        A margin to test against, on the scale of the coefficients: ``np.log(1.3)`` for a ratio.

    Returns
    -------
    Effects
        Labelled by the levels of ``by``, and by the arm if there are several.

    Raises
    ------
    ValueError
        As for `from_results`; also if a subgroup lacks an arm, or the treatment does not
        interact with ``by``, or interacts with something else.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> import statsmodels.formula.api as smf
    >>> from lifelines.datasets import load_gbsg2
    >>> fit = smf.logit("cens ~ horTh * tgrade + age", load_gbsg2()).fit(disp=0)
    >>> di.from_subgroups(fit, "horTh", "tgrade", control="no").estimate.round(2)
    array([-0.42, -0.39, -0.21])
    """
    model, keep_unusable = read_model(fit, data), arms.check_unusable(unusable)
    main, by, column = model.fit.main, as_names(by, "by"), one_name(treatment)
    variables = as_names([column, *by], "treatment with by")
    rows = _rows_of(model, variables, control)
    subgroup, subgroups = split([rows.frame[name] for name in by], "The fit used rows where")
    found = read_treatment(rows, column, control, subgroup)
    labels = arms.crossed(subgroups, found.compared)
    _refuse_repeats(rows, variables, found.shifts, labels)
    notes = found.notes + _constraint_notes(model, rows, variables, found, subgroup)

    columns, empty = {}, np.zeros(len(labels), dtype=bool)
    if rows.design is None:
        fitted_rows.refuse_hidden_cells(rows, variables)
    elif found.arm is not None and found.control is not None:
        counts = arms.cell_sums(subgroup, found.arm)
        if not keep_unusable:
            arms.require_every_arm(subgroups, found.arms, counts)
        empty = np.logical_or(*arms.by_arm(counts == 0, found.control))
        columns = found.count_columns(model.fit.outcome, subgroup)

    weights = np.zeros((len(labels), len(main), len(model.fit.params)))
    for i, equation in enumerate(main):
        weights[:, i, equation.positions[found.positions]] = found.shifts.reshape(len(labels), -1)
    labels = arms.crossed(labels, pd.Index([e.outcome for e in main], name="outcome"))
    reasons = arms.reasons_where(empty.repeat(len(main)), MISSING_ARM)
    origin = Origin.of_no_table(len(labels))
    if rows.design is not None:
        origin = origin_of_groups(rows.frame, np.arange(len(subgroup)), subgroup, by, len(labels))
    effects = contrast_effects(
        model.fit,
        weights.reshape(len(labels), -1),
        labels,
        found.comparison,
        ratio=ratio,
        fitting=describe(model),
        null=read_null(null, labels, origin),
        notes=left_out([model]) + notes,
        columns={name: values.repeat(len(main)) for name, values in columns.items()},
        known_reasons=reasons if keep_unusable else None,
    )
    effects = with_facts(effects, origin=origin)
    return with_estimands(effects, unit="subgroup" if len(labels) == len(subgroups) else "effect")

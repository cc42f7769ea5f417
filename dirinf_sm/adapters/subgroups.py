"""The treatment effect within each subgroup of one fit, under any coding.

The fit's own formula is evaluated with everyone treated and with no one treated. The
difference between the two designs is the contrast, whatever the coding.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.adapters.models.estimation import contrast_effects
from dirinf_sm.adapters.models.fitted_rows import FittedRows, lifelines_rows, statsmodels_rows
from dirinf_sm.adapters.models.formula import mentions
from dirinf_sm.adapters.models.reader import is_lifelines, read_fit
from dirinf_sm.adapters.tables import arms
from dirinf_sm.adapters.tables.columns import as_names
from dirinf_sm.effects import Effects
from dirinf_sm.errors import InputError
from dirinf_sm.labels import listing, quoted


def _same(a: Floats, b: Floats) -> Any:
    return np.isclose(a, b, rtol=1e-7, atol=1e-10)


def _treatment_columns(rows: FittedRows, treatment: Hashable) -> tuple[Ints, Floats]:
    """Locate and rebuild the treatment's columns, and check them against the fit's."""
    names = {
        name for term in rows.formula.terms_with(treatment) for name in rows.formula.terms[term]
    }
    positions = np.flatnonzero([name in names for name in rows.columns])
    observed = rows.build()[:, positions]
    if rows.design is not None and not _same(observed, rows.design[:, positions]).all():
        raise InputError(
            "The data no longer rebuild the fit's design, so they have changed since the fit. "
            "Refit."
        )
    return positions, observed


def _refuse_covariate_interactions(
    rows: FittedRows, treatment: Hashable, by: list[Hashable]
) -> None:
    for term in rows.formula.terms_with(treatment):
        if others := [
            c for c in rows.frame.columns if c != treatment and c not in by and mentions(term, c)
        ]:
            raise InputError(
                f"The effect of {treatment} varies within a subgroup, because it interacts with "
                f"{listing(others)} in the term {term!r}. Add that to by=, drop the term, or "
                "use from_results with contrasts=."
            )


def _transformed(treatment: Hashable) -> InputError:
    return InputError(
        f"The formula transforms {treatment} so that it has no single effect within a subgroup: "
        "it is not linear, or it is centred on the spot. Compute the transformed treatment as "
        "a column, and refit."
    )


def _arm_shifts(
    rows: FittedRows,
    treatment: Hashable,
    control: Any,
    varying: Ints,
    observed: Floats,
    subgroup: Ints,
    subgroups: pd.Index,
) -> tuple[list[Floats], pd.Index, tuple[str, str]]:
    """Return how the design moves from the control to each other arm."""
    column = rows.frame[treatment]
    arm, names = arms.split([column])
    designs = []
    for j in range(len(names)):
        # Repeating one of the arm's own cells keeps the column's dtype.
        everyone = column.iloc[np.full(len(column), np.argmax(arm == j))].set_axis(column.index)
        designs.append(rows.build(treatment, everyone)[:, varying])
        if not _same(designs[j][arm == j], observed[arm == j]).all():
            raise _transformed(treatment)
    references = [j for j, design in enumerate(designs) if not design.any()]
    if control is None and len(references) == 1 and len(names) > 1:
        base = references[0]
    else:
        base = arms.find_control(column, names, control)
    arms.require_every_arm(subgroups, names, subgroup, arm)
    shifts = [design - designs[base] for j, design in enumerate(designs) if j != base]
    return shifts, names.delete(base), arms.comparison_words(names, base)


def _slope_shift(
    rows: FittedRows, treatment: Hashable, varying: Ints, observed: Floats
) -> tuple[list[Floats], pd.Index, tuple[str, str]]:
    shift = rows.build(treatment, rows.frame[treatment] + 1.0)[:, varying] - observed
    words = f"slope per unit of {treatment}", f" as {treatment} rises"
    return [shift], pd.Index([treatment]), words


def _is_dose(rows: FittedRows, treatment: Hashable, control: Any) -> bool:
    column = rows.frame[treatment]
    numeric = column.dtype.kind in "iuf" and not rows.formula.is_categorical(treatment)
    if numeric and control is not None and column.nunique() > 2:
        raise InputError(
            f"{treatment} is numeric in the formula, so its effects are slopes. Leave out "
            f"control=, or refit with C({treatment})."
        )
    return numeric and control is None and not column.isin([0, 1]).all()


def from_subgroups(
    fit: Any, treatment: str, by: Any, *, control: Any = None, ratio: bool = False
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
        The column or columns that define the subgroups.
    control : optional
        The control level. The default is the fit's own reference level; without one it
        must be given, unless the treatment is 0/1, boolean or an ordered categorical.
    ratio : bool, default False
        Show log ratios as odds, rate or hazard ratios in summaries and plots.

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
    model = read_fit(fit)
    by = as_names(by, "by")
    variables = as_names([treatment, *by], "treatment with by")
    if model.formula is None:
        raise InputError(
            "from_subgroups needs a fit made from a formula. For an array fit use from_results "
            "with contrasts=."
        )
    columns = model.main[0].columns
    if is_lifelines(fit):
        rows = lifelines_rows(fit, model.formula, columns, variables, control)
    else:
        rows = statsmodels_rows(fit.model, model.formula, columns, variables)
    _refuse_covariate_interactions(rows, treatment, by)
    varying, observed = _treatment_columns(rows, treatment)
    if rows.frame[variables].isna().any(axis=None):
        raise InputError(
            f"{listing(variables)} have missing values in rows that the fit used. Drop those "
            "rows, and refit."
        )
    subgroup, subgroups = arms.split([rows.frame[name] for name in by])
    if _is_dose(rows, treatment, control):
        shifts, names, (what, clause) = _slope_shift(rows, treatment, varying, observed)
    else:
        shifts, names, (what, clause) = _arm_shifts(
            rows, treatment, control, varying, observed, subgroup, subgroups
        )

    first = np.unique(subgroup, return_index=True)[1]
    for shift in shifts:
        if not (_same(shift, shift[first][subgroup]).all() and np.abs(shift).max() > 1e-10):
            raise _transformed(treatment)
    labels = arms.crossed(subgroups, names)
    contrasts = np.stack([shift[first] for shift in shifts], axis=1).reshape(len(labels), -1)
    _refuse_repeats(contrasts, labels, treatment)
    weights = np.zeros((len(labels), len(model.main), len(model.params)))
    for i, equation in enumerate(model.main):
        weights[:, i, equation.positions[varying]] = contrasts
    labels = arms.crossed(labels, pd.Index([e.outcome for e in model.main], name="outcome"))
    return contrast_effects(
        model, weights.reshape(len(labels), -1), labels, what=what, clause=clause, ratio=ratio
    )


def _refuse_repeats(contrasts: Floats, labels: pd.Index, treatment: Hashable) -> None:
    _, first, which = np.unique(contrasts.round(9), axis=0, return_index=True, return_inverse=True)
    twin = first[which.ravel()]
    for i in np.flatnonzero(twin != np.arange(len(twin)))[:1]:
        raise InputError(
            f"The fit gives {quoted(labels[twin[i]])} and {quoted(labels[i])} the same effect "
            f"by construction: it has no interaction of {treatment} that tells them apart. "
            f"Refit with '{treatment} * subgroup' for every column in by."
        )

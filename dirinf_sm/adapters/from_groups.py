"""Effects from raw rows, each group with its own variance."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.adapters.raw_rows import RawRows, by_participant, read_covariate
from dirinf_sm.comparisons import arms
from dirinf_sm.comparisons.raw_arms import Cells
from dirinf_sm.comparisons.two_arms import (
    COUNT_MEASURES,
    MEAN_MEASURES,
    margin_kind,
    read_measure,
    two_arm_effects,
    two_arm_scale,
)
from dirinf_sm.comparisons.words import Comparison, comparison_words, direction_text, slope_words
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.reading.cells import coded, numbers, numbers_or_names, restore_integers
from dirinf_sm.reading.columns import as_names
from dirinf_sm.reading.levels import case_notes, find_control, split
from dirinf_sm.reading.null_values import held_margin, read_null
from dirinf_sm.reading.rows import Rows, patient_rows
from dirinf_sm.records.dependence import INDEPENDENT, UNKNOWN, Joint, incidence
from dirinf_sm.records.effects import Effects
from dirinf_sm.records.labels import in_prose, listing
from dirinf_sm.records.notes import remark
from dirinf_sm.records.scale import Display, Scale

_MEASURES = COUNT_MEASURES | MEAN_MEASURES | {"slope": "Slope"}
_BOOLEANS = {"true": 1.0, "false": 0.0}


def _measure(measure: str | None, name: Any, given: Floats, averaged: bool, adjusted: bool) -> str:
    """Choose the measure. Averages of 0/1 values, and adjusted ones, are no longer counts."""
    binary = bool(((given == 0) | (given == 1)).all())
    suited = list(COUNT_MEASURES if binary else MEAN_MEASURES)
    cause = f"{name} is {'' if binary else 'not '}0/1 or boolean"
    if adjusted:
        suited = ["RD", "MD"] if binary else ["MD"]
        cause = "With covariates the arms' difference is fitted"
    elif binary and averaged:
        suited, cause = ["MD", "SMD", "ROM"], f"Each participant's rows of {name} are averaged"
    if measure not in (None, "slope", *suited):
        raise InputError(f"{cause}, so measure must be one of {listing(suited)}; not {measure!r}.")
    return measure or suited[0]


def _joint(cells: Cells, who: Ints | None, independent: bool) -> Joint:
    """The arms of a group share its control, and groups may share participants."""
    if not independent:
        return UNKNOWN
    group = np.arange(cells.groups).repeat(cells.arms - 1)
    if who is not None:
        return Joint.from_sources(incidence(cells.group, who)[group])
    return INDEPENDENT if cells.arms == 2 else Joint.from_blocks(group)


def _scale(
    measure: str, words: Comparison, name: Any, direction: str | None, margin: Floats
) -> Scale:
    if measure != "slope":
        outcome = f"{name} = 1" if measure in COUNT_MEASURES else str(name)
        return two_arm_scale(measure, words, outcome, direction, margin)
    positive = f"a higher mean {name}{words.clause}"
    return Scale(
        direction=direction or direction_text(f"{words.difference}, mean {name}", positive, margin),
        measure="Slope",
        orientation=direction or positive,
        arms=words.arms,
    )


def _keyed(columns: Any, argument: str, optional: bool = False) -> dict[str, Any]:
    if optional and (columns is None or np.shape(columns) == (0,)):
        return {}
    return {f"{argument} {i}": name for i, name in enumerate(as_names(columns, argument))}


def _read(data: Any, wanted: dict[str, Any], is_dose: bool, missing: str) -> Rows:
    wanted = {key: name for key, name in wanted.items() if name is not None}
    as_names(list(wanted.values()), "The call")
    named = ("by", "subject") if is_dose else ("by", "subject", "treatment")
    rows = patient_rows(data, wanted, [key for key in wanted if key.startswith(named)])
    rows.columns["response"] = coded(rows.columns["response"], _BOOLEANS)
    if is_dose:
        rows.columns["treatment"] = numbers(rows.columns["treatment"], "a slope needs a number.")
    for key in (key for key in wanted if key.startswith("covariates")):
        rows.columns[key] = numbers_or_names(rows.columns[key])
    by, before = [key for key in wanted if key.startswith("by")], dict(rows.columns)
    rows.drop_missing(missing)
    if len(rows.index) < len(before["response"]):
        given = pd.concat([before[key] for key in by], axis=1).dropna().drop_duplicates()
        had = split([restore_integers(given.iloc[:, i]) for i in range(len(by))])[1]
        if len(lost := had[~had.isin(rows.groups(by)[1])]):
            rows.notes += remark(f"No row is left of {in_prose(lost)}, so the family lacks it.")
    return rows


def _cells(
    rows: Rows, by: Iterable[str], control: Any, is_dose: bool
) -> tuple[Cells, pd.Index, Comparison]:
    """Return each row's group and arm, the comparisons' labels, and the words for them."""
    (group, groups), treatment = rows.groups(by), rows.columns["treatment"]
    rows.notes += case_notes(groups)
    if is_dose:
        if control is not None:
            raise InputError("A slope has no control. Leave out control=, or measure='slope'.")
        return (
            Cells(group, np.zeros_like(group), len(groups), 2, 1),
            groups,
            slope_words(treatment.name),
        )
    arm, names = rows.groups(["treatment"])
    rows.notes += case_notes(names)
    base = find_control(treatment, names, control)
    labels = arms.crossed(groups, names.delete(base))
    return Cells(group, arm, len(groups), len(names), base), labels, comparison_words(names, base)


def from_groups(
    data: Any,
    response: str,
    treatment: str,
    by: Any,
    *,
    control: Any = None,
    measure: str | None = None,
    independent: bool = True,
    direction: str | None = None,
    missing: str = "raise",
    unusable: str = "undecided",
    subject: str | None = None,
    covariates: Any = None,
    null: Any = None,
) -> Effects:
    """Compare the arms within each of many groups of raw rows, all at once.

    A 0/1 or boolean response is compared as in `from_counts`, and any other as in `from_means`.
    Where it is skewed, a shuffling test must agree.

    Parameters
    ----------
    data : table
        A row for each observation: pandas, polars or Arrow.
    response, treatment : str
        Column names.
    by : str or list of str
        The column or columns that define the groups. They become the levels of the labels.
    control : optional
        The control level. It may be left out if ``treatment`` is 0/1, boolean or an
        ordered categorical. With more than two arms, each is compared with it.
    measure : {"OR", "RR", "RD", "MD", "SMD", "ROM", "slope"}, optional
        The default is "OR" for a 0/1 response, and "MD" otherwise. "ROM" is the ratio of means,
        held as a logarithm, and "slope" is the slope on a numeric ``treatment``.
    independent : bool, default True
        Pass False if groups share participants, and there is no ``subject`` column to show it.
    direction : str, optional
        What the effects measure and what positive means, for the summary.
    missing : {"raise", "drop"}, default "raise"
    unusable : {"undecided", "raise"}, default "undecided"
        A group with a missing arm, too few rows, no events or no variation stays in the
        family as "not estimable", unless this is "raise".
    subject : str, optional
        A column of participants. Their repeated rows within an arm of a group are averaged. Where
        they are in both arms, the comparison is paired. Groups that share some are dependent.
    covariates : str or list of str, optional
        Numeric or categorical columns to adjust for, by least squares within each group. The
        measure is then a difference or a slope.
    null : float or array, optional
        A margin to test against, in place of no effect, as it is printed: 1.1 for a ratio.
        Estimates and intervals do not change.

    Returns
    -------
    Effects

    Examples
    --------
    >>> import dirinf_sm as di
    >>> from lifelines.datasets import load_gbsg2
    >>> effects = di.from_groups(load_gbsg2(), "cens", "horTh", "tgrade", control="no")
    >>> effects.to_frame()["ratio"].round(2).to_dict()
    {'I': 0.67, 'II': 0.7, 'III': 0.84}
    """
    if response is None or treatment is None:
        raise InputTypeError("response and treatment must each be the name of a column.")
    keep_unusable = arms.check_unusable(unusable)
    measure = None if measure is None else read_measure(measure, _MEASURES)
    by_keys, adjusting = _keyed(by, "by"), _keyed(covariates, "covariates", optional=True)
    wanted = {"response": response, "treatment": treatment, "subject": subject}
    rows = _read(data, wanted | by_keys | adjusting, measure == "slope", missing)
    y, name = rows.require_finite("response"), rows.columns["response"].name
    cells, labels, words = _cells(rows, by_keys, control, measure == "slope")

    dose = rows.require_finite("treatment") if measure == "slope" else None
    design = RawRows(y, cells, dose, {key: read_covariate(rows, key) for key in adjusting}, None)
    if subject is not None:
        design = by_participant(design, rows)
    averaged, several = len(design.y) < len(y), cells.arms > 2
    measure = _measure(measure, name, y, averaged, bool(adjusting))
    printed = None if null is None else read_null(null, labels)
    margin = held_margin(printed, len(labels), margin_kind(measure))
    found, tests = design.compare(measure, margin)
    if not keep_unusable:
        arms.require_estimable(labels, found.reasons, "Group")

    notes = rows.notes + remark(
        "The arms of a group share its control, so their dependence is treated as unknown.", several
    )
    notes += remark("Each participant's rows within an arm of a group were averaged.", averaged)
    scale = _scale(measure, words, name, direction, margin)
    scale = replace(scale, unit="effect" if several else "group", sign_test=tests)
    if design.is_regression or "pairs" in found.columns:
        scale = replace(scale, t_limits=True, of_counts=None)
    if design.is_regression:
        listed = ", ".join(str(rows.columns[key].name) for key in adjusting)
        scale = replace(
            scale,
            model="least squares within each group" + f", adjusted for {listed}" * bool(listed),
        )
    display = Display(total=float(len(y)), counted="observations")
    if design.who is not None:
        display = Display(total=float(found.used or design.who.max() + 1))
    joint = _joint(design.cells, design.who, independent)
    return two_arm_effects(labels, found, scale, joint, notes, display, margin)

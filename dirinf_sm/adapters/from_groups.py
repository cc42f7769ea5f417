"""Effects from raw rows, each group with its own variance."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.comparisons import arms
from dirinf_sm.comparisons.participants import compare_participants, participants
from dirinf_sm.comparisons.raw_arms import Cells, compare_arms
from dirinf_sm.comparisons.regressions import compare_by_regression
from dirinf_sm.comparisons.two_arms import (
    COUNT_MEASURES,
    MEAN_MEASURES,
    Compared,
    read_measure,
    two_arm_effects,
    two_arm_scale,
)
from dirinf_sm.comparisons.words import Comparison, comparison_words, direction_text, slope_words
from dirinf_sm.dependence import INDEPENDENT, UNKNOWN, Joint, incidence
from dirinf_sm.effects import Effects
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.labels import listing
from dirinf_sm.notes import remark
from dirinf_sm.reading.cells import coded, numbers, numbers_or_names
from dirinf_sm.reading.columns import as_names
from dirinf_sm.reading.levels import case_notes, find_control
from dirinf_sm.reading.rows import Rows, patient_rows
from dirinf_sm.scale import Display, Scale

_MEASURES = COUNT_MEASURES | MEAN_MEASURES | {"slope": "Slope"}
_BOOLEANS = {"true": 1.0, "false": 0.0}


def _measure(measure: str | None, name: Any, given: Floats, averaged: bool, adjusted: bool) -> str:
    """Choose the measure. Averages of 0/1 values, and adjusted ones, are no longer counts."""
    binary = bool(((given == 0) | (given == 1)).all())
    suited = list(COUNT_MEASURES if binary else MEAN_MEASURES)
    cause = f"{name} is {'' if binary else 'not '}0/1 or boolean"
    if adjusted:
        suited, cause = (
            ["RD", "MD"] if binary else ["MD"],
            "With covariates the arms' difference is fitted",
        )
    elif binary and averaged:
        suited, cause = ["MD", "SMD", "ROM"], f"Each participant's rows of {name} are averaged"
    if measure not in (None, "slope", *suited):
        raise InputError(f"{cause}, so measure must be one of {listing(suited)}; not {measure!r}.")
    return measure or suited[0]


def _covariate(rows: Rows, key: str) -> Any:
    """Return numbers as floats, and categories as whole-number codes."""
    if rows.columns[key].dtype.kind == "f":
        return rows.require_finite(key)
    return pd.factorize(rows.columns[key])[0]


@dataclass(frozen=True, eq=False)
class _Design:
    """The rows as they are compared. ``who`` numbers their participants, if those are known."""

    y: Floats
    cells: Cells
    dose: Floats | None
    covariates: dict[str, Any]
    who: Ints | None

    @property
    def is_regression(self) -> bool:
        return bool(self.covariates) or self.dose is not None

    def compare(self, measure: str) -> tuple[Compared, str]:
        if self.is_regression:
            columns = list(self.covariates.values())
            return compare_by_regression(self.y, self.cells, columns, self.dose, measure)
        if self.who is None:
            return compare_arms(self.y, self.cells, measure)
        return compare_participants(self.y, self.cells, self.who, measure)


def _by_participant(design: _Design, rows: Rows) -> _Design:
    people = participants(design.cells, pd.factorize(rows.columns["subject"])[0])
    varies = "it differs between one participant's rows in a group."
    model = "fit a mixed model or GEE in each group, and use from_fits."
    if design.dose is not None:
        rows.require("treatment", ~people.vary(design.dose), f"{varies} For that slope, {model}")
    covariates = {}
    for key, values in design.covariates.items():
        if is_code := values.dtype.kind == "i":
            rows.require(
                key, ~people.vary(values), f"{varies} Give it as 0/1 columns, to be averaged."
            )
        covariates[key] = values[people.first] if is_code else people.average(values)
    if covariates:
        again = (np.diff(people.cells.group) == 0) & (np.diff(people.who) == 0)
        rows.require(
            "subject",
            ~np.append(again, False)[people.of_row],
            "this participant is in two arms of a group, and pairs cannot be adjusted. Leave out "
            f"covariates=, since pairing removes whatever is constant in a participant; or {model}",
        )
    dose = None if design.dose is None else design.dose[people.first]
    return _Design(people.average(design.y), people.cells, dose, covariates, people.who)


def _joint(cells: Cells, who: Ints | None, independent: bool) -> Joint:
    """The arms of a group share its control, and groups may share participants."""
    if not independent:
        return UNKNOWN
    group = np.arange(cells.groups).repeat(cells.arms - 1)
    if who is not None:
        return Joint.from_sources(incidence(cells.group, who)[group])
    return INDEPENDENT if cells.arms == 2 else Joint.from_blocks(group)


def _scale(measure: str, words: Comparison, name: Any, direction: str | None) -> Scale:
    if measure != "slope":
        outcome = f"{name} = 1" if measure in COUNT_MEASURES else str(name)
        return two_arm_scale(measure, words, outcome, direction)
    positive = f"a higher mean {name}{words.clause}"
    return Scale(
        direction=direction or direction_text(f"{words.difference}, mean {name}", positive),
        measure="Slope",
        orientation=direction or positive,
        arms=words.arms,
    )


def _read(data: Any, wanted: dict[str, Any], names: list[str], is_dose: bool, missing: str) -> Rows:
    as_names([name for name in wanted.values() if name is not None], "The call")
    rows = patient_rows(data, wanted, names if is_dose else ["treatment", *names])
    rows.columns["response"] = coded(rows.columns["response"], _BOOLEANS)
    if is_dose:
        rows.columns["treatment"] = numbers(rows.columns["treatment"], "a slope needs a number.")
    for key in (key for key in wanted if key.startswith("covariate")):
        rows.columns[key] = numbers_or_names(rows.columns[key])
    rows.drop_missing(missing)
    return rows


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
    if measure == "slope" and control is not None:
        raise InputError("A slope has no control. Leave out control=, or measure='slope'.")
    by_keys = {f"by {i}": name for i, name in enumerate(as_names(by, "by"))}
    listed = (
        []
        if covariates is None or (np.ndim(covariates) and not len(covariates))
        else as_names(covariates, "covariates")
    )
    adjusting = {f"covariate {i}": name for i, name in enumerate(listed)}
    wanted = (
        {"response": response, "treatment": treatment, "subject": subject} | by_keys | adjusting
    )
    rows = _read(
        data, wanted, [*by_keys, *["subject"] * (subject is not None)], measure == "slope", missing
    )
    y, name, (group, groups) = (
        rows.require_finite("response"),
        rows.columns["response"].name,
        rows.groups(by_keys),
    )
    notes, dose = rows.notes + case_notes(groups), None
    if measure == "slope":
        dose, labels, words = (
            rows.require_finite("treatment"),
            groups,
            slope_words(rows.columns["treatment"].name),
        )
        cells = Cells(group, np.zeros_like(group), len(groups), 2, 1)
    else:
        arm, names = rows.groups(["treatment"])
        cells = Cells(
            group,
            arm,
            len(groups),
            len(names),
            find_control(rows.columns["treatment"], names, control),
        )
        labels, words = (
            arms.crossed(groups, names.delete(cells.control)),
            comparison_words(names, cells.control),
        )
        notes += case_notes(names)
    design = _Design(y, cells, dose, {key: _covariate(rows, key) for key in adjusting}, None)
    if subject is not None:
        design = _by_participant(design, rows)
    averaged = len(design.y) < len(y)
    measure = _measure(measure, name, y, averaged, bool(adjusting))
    found, tests = design.compare(measure)
    if not keep_unusable:
        arms.require_estimable(labels, found.reasons, "Group")
    joint, several = _joint(design.cells, design.who, independent), cells.arms > 2
    notes += remark(
        "The arms of a group share its control, so their dependence is treated as unknown.", several
    ) + remark("Each participant's rows within an arm of a group were averaged.", averaged)
    scale = replace(
        _scale(measure, words, name, direction),
        unit="effect" if several else "group",
        sign_test=tests,
        t_limits=design.is_regression or "pairs" in found.columns,
    )
    if design.is_regression:
        adjusted = f", adjusted for {', '.join(map(str, listed))}" * bool(listed)
        scale = replace(scale, model=f"least squares within each group{adjusted}")
    display = Display(total=float(len(y)), counted="observations")
    if design.who is not None:
        display = Display(total=float(design.who.max() + 1))
    return two_arm_effects(labels, found, scale, joint, notes, display)

"""Effects from raw rows, each group with its own variance."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.adapters.raw_rows import RawRows, by_participant, read_covariate
from dirinf_sm.calls import or_pass
from dirinf_sm.comparisons import arms
from dirinf_sm.comparisons.cells import Cells
from dirinf_sm.comparisons.two_arms import two_arm_effects
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.models.design import is_binary
from dirinf_sm.reading.cells import coded, numbers, numbers_or_names, restore_integers
from dirinf_sm.reading.columns import as_frame, as_names
from dirinf_sm.reading.group_columns import facts_of_groups
from dirinf_sm.reading.levels import case_notes, find_control, split
from dirinf_sm.reading.null_values import read_margin
from dirinf_sm.reading.rows import Rows, patient_rows
from dirinf_sm.records.dependence import INDEPENDENT, UNKNOWN, Joint, incidence
from dirinf_sm.records.effects import Effects
from dirinf_sm.records.estimand import Comparison, Estimand, Fitting, Outcome, Unit
from dirinf_sm.records.facts import Total
from dirinf_sm.records.labels import listing
from dirinf_sm.records.measures import MEASURES, OF_COUNTS, OF_MEANS, read_measure
from dirinf_sm.records.notes import Listed, Notes, note
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.shared import Shared

_MEASURES = (*OF_COUNTS, *OF_MEANS, "slope")
_LIKELY_A_DIFFERENCE = 0.5
_CUPED, _DELTA = ("Deng et al., 2013",), ("Deng et al., 2018",)
_BOOLEANS = {"true": 1.0, "false": 0.0}


def _measure(measure: str | None, name: Any, given: Floats, design: RawRows) -> str:
    """Choose the measure. Averages of 0/1 values, and adjusted ones, are no longer counts."""
    binary = is_binary(given)
    suited = [*OF_COUNTS, *OF_MEANS] if binary else list(OF_MEANS)
    cause = f"{name} is not 0/1 or boolean"
    if design.denominator is not None:
        suited, cause = ["MD", "ROM"], "With a denominator the arms' ratios of sums are compared"
    elif design.covariates:
        suited = ["RD", "MD", "ROM"] if binary else ["MD", "ROM"]
        cause = "With covariates the arms' means are fitted"
    elif binary and len(design.y) < len(given):
        suited = [*OF_MEANS, *([] if design.not_counts.all() else OF_COUNTS)]
        cause = f"Each participant's rows of {name} are averaged"
    if measure not in (None, *suited, *(["slope"] if design.denominator is None else [])):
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


def _margin(
    null: Any, labels: pd.Index, measure: str, data: Any, rows: Rows, cells: Cells
) -> Floats:
    """A column of margins must have one value throughout each group."""
    origin = None
    if isinstance(null, str) or pd.api.types.is_list_like(null):
        each = cells.arms - 1
        effects = (cells.group[:, None] * each + np.arange(each)).ravel()
        order = np.argsort(effects, kind="stable")
        origin = Origin(
            table=data, rows=rows.positions[order // each], effects=effects[order], has_index=True
        )
    return read_margin(null, labels, MEASURES[measure], origin)


def _keyed(columns: Any, argument: str, optional: bool = False) -> dict[str, Any]:
    if optional and (columns is None or np.shape(columns) == (0,)):
        return {}
    return {f"{argument} {i}": name for i, name in enumerate(as_names(columns, argument))}


def _read(data: Any, wanted: dict[str, Any], is_dose: bool, missing: str) -> Rows:
    wanted = {key: name for key, name in wanted.items() if name is not None}
    as_names([x for y in wanted.values() for x in (y if isinstance(y, list) else [y])], "The call")
    named = ("by", "subject") if is_dose else ("by", "subject", "treatment")
    rows = patient_rows(data, wanted, [key for key in wanted if key.startswith(named)])
    rows.columns["response"] = coded(rows.columns["response"], _BOOLEANS)
    if "denominator" in rows:
        rows.columns["denominator"] = coded(rows.columns["denominator"], _BOOLEANS)
        if missing == "raise":
            remedy = f"Fill it in, with 1 for a plain metric{or_pass('missing', repr('drop'))}."
            given = rows.columns["denominator"].notna()
            rows.require("denominator", given, f"the value is missing. {remedy}")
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
            rows.notes += note("dropped-groups", dropped=Listed.of(lost))
    return rows


def _denominator(rows: Rows) -> Floats | None:
    if "denominator" not in rows:
        return None
    values = rows.require_finite("denominator")
    rows.require(
        "denominator", values >= 0, "a denominator cannot be negative. Correct or remove the row."
    )
    return values


def _notes_on_repeats(repeats: Mask, are_ratios: Mask, given: RawRows) -> Notes:
    """``repeats`` marks the groups in which a participant has several rows in an arm."""
    averaged, summed = (
        (repeats & x).repeat(given.cells.arms - 1) for x in (~are_ratios, are_ratios)
    )
    notes = note("rows-averaged", averaged) + note("rows-summed", summed)
    return notes + note("denominator-of-one", averaged & (given.denominator is not None))


def _estimands(plain: Estimand, rows: Rows) -> list[tuple[Estimand]]:
    """Return that of a plain metric, and that of a ratio metric."""
    per = rows.columns["denominator"].name if "denominator" in rows else None
    return [(plain,), (replace(plain, outcome=replace(plain.outcome, denominator=per)),)]


def _fits(
    adjusted_for: tuple[Any, ...], design: RawRows, measure: str
) -> list[tuple[Fitting, ...]]:
    """Say how a plain metric was estimated, and how a ratio metric."""
    of_ratios = Fitting(
        model="the ratio of sums in each arm, with the delta method", sources=_DELTA
    )
    if not design.is_regression:
        return [(), (of_ratios,)]
    fitted = Fitting(model="least squares within each group", adjusted_for=adjusted_for)
    if measure == "ROM":
        model = "the ratio of least-squares means within each group, with the delta method"
        fitted = replace(fitted, model=model, sources=_CUPED)
    model = "the ratio of the least-squares means of numerator and denominator in each arm"
    of_ratios = replace(fitted, model=f"{model}, with the delta method", sources=_CUPED + _DELTA)
    return [(fitted,), (of_ratios,)]


def _cells(
    rows: Rows, by: Iterable[str], control: Any, is_dose: bool
) -> tuple[Cells, pd.Index, Comparison]:
    """Return each row's group and arm, the comparisons' labels, and what they compare."""
    (group, groups), treatment = rows.groups(by), rows.columns["treatment"]
    rows.notes += case_notes(groups)
    if is_dose:
        if control is not None:
            raise InputError("A slope has no control. Leave out control=, or measure='slope'.")
        return (
            Cells(group, np.zeros_like(group), len(groups), 2, 1),
            groups,
            Comparison.of_dose(treatment.name),
        )
    arm, names = rows.groups(["treatment"])
    rows.notes += case_notes(names)
    base = find_control(treatment, names, control)
    labels = arms.crossed(groups, names.delete(base))
    return Cells(group, arm, len(groups), len(names), base), labels, Comparison.of_arms(names, base)


def from_groups(
    data: Any,
    response: str,
    treatment: Any,
    by: Any,
    *,
    control: Any = None,
    measure: str | None = None,
    independent: bool = True,
    direction: str | None = None,
    missing: str = "raise",
    unusable: str = "undecided",
    subject: Any = None,
    covariates: Any = None,
    null: Any = None,
    denominator: str | None = None,
) -> Effects:
    """Compare the arms within each of many groups of raw rows, all at once.

    A 0/1 or boolean response is compared as in `from_counts`, and any other as in `from_means`.
    Where it is skewed or on a short scale, a shuffling test must agree; where it has two values,
    the test is exact.

    Parameters
    ----------
    data : table
        A row for each observation: pandas, polars or Arrow.
    response : str
    treatment : str or list of str
        The column of the arms. Several are crossed.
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
    subject : str or list of str, optional
        The column of participants, or several that name them together. Their repeated rows within
        an arm of a group are averaged. Where they are in both arms, the comparison is paired.
        Groups that share some are dependent.
    covariates : str or list of str, optional
        Numeric or categorical columns to adjust for, by least squares within each group. The
        measure is then a difference, a slope, or "ROM" for the adjusted lift that CUPED gives.
    null : float, array, dict or column name, optional
        A margin to test against, in place of no effect, as it is printed: 1.1 for a ratio.
        Estimates and intervals do not change.
    denominator : str, optional
        Makes it a ratio metric: the sum of ``response`` over the sum of this column in each arm,
        with a row or a ``subject`` as the unit. "MD" (the default) and "ROM" compare the two
        ratios. A group whose denominator is 1 throughout is a plain metric, and is analysed as it
        would be without one.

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
    data, people = as_frame(data), _keyed(subject, "subject", optional=True)
    wanted = {"response": response, "denominator": denominator, "treatment": treatment}
    is_dose = measure == "slope" and denominator is None
    rows = _read(data, wanted | people | by_keys | adjusting, is_dose, missing)
    y, name = rows.require_finite("response"), rows.columns["response"].name
    cells, labels, comparison = _cells(rows, by_keys, control, is_dose)
    dose = rows.require_finite("treatment") if is_dose else None
    columns = {key: read_covariate(rows, key) for key in adjusting}
    given = RawRows(y, cells, dose, columns, None, _denominator(rows))
    design = by_participant(given, rows, list(people)) if people else given
    several = cells.arms > 2
    repeats: Mask = np.any((design.cells.sizes < cells.sizes).reshape(cells.groups, -1), axis=1)
    is_chosen, measure = measure is not None, _measure(measure, name, y, design)
    margin = _margin(null, labels, measure, data, rows, cells)
    margin_notes: Notes = ()
    if not is_chosen and is_binary(y):
        is_ratio_like = margin >= _LIKELY_A_DIFFERENCE
        is_of_counts = denominator is None and repeats.mean() < 0.5
        if measure == "MD" and is_ratio_like.any() and is_of_counts:
            # A few groups with repeated rows must not change what the others' margin means.
            measure, margin = "OR", _margin(null, labels, "OR", data, rows, cells)
        if measure == "OR":
            margin_notes = note("margin-as-odds-ratio", margin <= np.log(_LIKELY_A_DIFFERENCE))
        else:
            margin_notes = note("margin-as-difference", is_ratio_like)
    found = design.compare(measure, margin)
    if not keep_unusable:
        arms.require_estimable(labels, found.reasons, "Group")
    notes = rows.notes + note("arms-share-control", several)
    are_ratios = given.are_ratios
    notes += margin_notes + _notes_on_repeats(repeats, are_ratios, given)
    unit: Unit = "effect" if several else "group"
    outcome = Outcome(name, level=1 if measure in OF_COUNTS else None)
    estimands = _estimands(
        Estimand(measure, outcome, comparison, unit=unit, direction=direction), rows
    )
    kinds = are_ratios.repeat(cells.arms - 1).astype(np.intp)
    known = facts_of_groups(data, rows, cells.group, len(labels))
    known["total"] = Total(float(len(y)), "observations")
    if design.who is not None:
        used = design.who if found.used is None else found.used
        known["total"] = Total(float(np.count_nonzero(np.bincount(used))), has_ids=True)
    adjusted_for = tuple(rows.columns[key].name for key in adjusting)
    known["fits"] = Shared.coded(_fits(adjusted_for, design, measure), kinds)
    return two_arm_effects(
        labels,
        found,
        Shared.coded(estimands, kinds),
        notes,
        null=margin,
        joint=_joint(design.cells, design.who, independent),
        **known,
    )

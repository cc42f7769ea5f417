"""Effects from raw rows, each group with its own variance."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.comparisons import arms
from dirinf_sm.comparisons.counts import Counts, compare_counts
from dirinf_sm.comparisons.means import Means, compare_means
from dirinf_sm.comparisons.two_arms import (
    COUNT_MEASURES,
    MEAN_MEASURES,
    Compared,
    read_measure,
    two_arm_effects,
    two_arm_scale,
)
from dirinf_sm.comparisons.words import comparison_words
from dirinf_sm.dependence import Joint
from dirinf_sm.effects import Effects
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.labels import listing
from dirinf_sm.notes import Notes, caution, remark
from dirinf_sm.reading import cells
from dirinf_sm.reading.columns import as_names
from dirinf_sm.reading.levels import case_notes, find_control
from dirinf_sm.reading.rows import patient_rows
from dirinf_sm.scale import Display


def _measure(measure: Any, response: pd.Series) -> str:
    binary = bool(((response == 0) | (response == 1)).all())
    suited = COUNT_MEASURES if binary else MEAN_MEASURES
    if measure is None:
        return next(iter(suited))
    measure = read_measure(measure, COUNT_MEASURES | MEAN_MEASURES)
    if measure not in suited:
        raise InputError(
            f"{response.name} is {'' if binary else 'not '}0/1 or boolean, so measure must be one "
            f"of {listing(suited)}; not {measure!r}."
        )
    return measure


def _miscoded_notes(y: Floats, name: Any, measure: str) -> Notes:
    low, high = y.min(), y.max()
    return caution(
        f"{name} takes only the values {low:g} and {high:g}, and a test of means errs too often "
        "when one is rare. Recode it as 0/1 for an exact test.",
        measure in MEAN_MEASURES and low < high and bool(np.isin(y, [low, high]).all()),
    )


def _compare(y: Floats, group: Ints, arm: Ints, control: int, measure: str) -> Compared:
    sizes, sums = arms.cell_sums(group, arm), arms.cell_sums(group, arm, y)
    smaller = np.minimum(*arms.by_arm(sizes, control))
    reasons = arms.reasons_where(smaller == 0, arms.MISSING_ARM)
    if measure in COUNT_MEASURES:
        treated, untreated = map(Counts, arms.by_arm(sums, control), arms.by_arm(sizes, control))
        return compare_counts(treated, untreated, measure, reasons)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = sums / sizes
        squares = arms.cell_sums(group, arm, (y - means[group, arm]) ** 2)
        sds = np.sqrt(squares / np.where(sizes > 1, sizes - 1, np.nan))
    reasons[smaller == 1] = "an arm has one row"
    first, second = map(Means, *(arms.by_arm(x, control) for x in (means, sds, sizes)))
    return compare_means(first, second, measure, reasons)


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
) -> Effects:
    """Compare the arms within each of many groups of raw rows, all at once.

    A 0/1 or boolean response is compared as in `from_counts`, and any other as in `from_means`.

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
    measure : {"OR", "RR", "RD", "MD", "SMD"}, optional
        The default is "OR" for a 0/1 response, and "MD" otherwise.
    independent : bool, default True
        Pass False if groups share participants, as tissues of the same donors do.
    direction : str, optional
        What the effects measure and what positive means, for the summary.
    missing : {"raise", "drop"}, default "raise"
    unusable : {"undecided", "raise"}, default "undecided"
        A group with a missing arm, too few rows, no events or no variation stays in the
        family as "not estimable", unless this is "raise".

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
    by_keys = {f"by {i}": name for i, name in enumerate(as_names(by, "by"))}
    as_names([response, treatment, *by_keys.values()], "response with treatment and by")
    wanted = {"response": response, "treatment": treatment} | by_keys
    rows = patient_rows(data, wanted, ["treatment", *by_keys])
    rows.columns["response"] = cells.coded(rows.columns["response"], {"true": 1.0, "false": 0.0})
    rows.drop_missing(missing)
    y, column = rows.require_finite("response"), rows.columns["response"]
    (arm, names), (group, groups) = rows.groups(["treatment"]), rows.groups(by_keys)
    base = find_control(rows.columns["treatment"], names, control)
    measure, labels = _measure(measure, column), arms.crossed(groups, names.delete(base))
    found = _compare(y, group, arm, base, measure)
    if not keep_unusable:
        arms.require_estimable(labels, found.reasons, "Group")

    joint, several = Joint(known=independent), len(names) > 2
    if several and independent:
        joint = Joint(known=False, blocks=np.arange(len(groups)).repeat(len(names) - 1))
    notes = rows.notes + case_notes(names, groups) + _miscoded_notes(y, column.name, measure)
    notes += remark(
        "The arms of a group share its control, so their dependence is treated as unknown.", several
    )
    outcome = f"{column.name} = 1" if measure in COUNT_MEASURES else str(column.name)
    scale = two_arm_scale(measure, comparison_words(names, base), outcome, direction)
    scale = replace(scale, unit="effect" if several else "group")
    return two_arm_effects(
        labels, found, scale, joint, notes, Display(total=float(len(y)), counted="observations")
    )

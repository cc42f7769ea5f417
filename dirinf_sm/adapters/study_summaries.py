"""What `from_counts`, `from_means` and `from_correlations` share."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.comparisons.two_arms import Compared, two_arm_effects
from dirinf_sm.reading import cells
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies.gateway import read_studies
from dirinf_sm.records.dependence import Joint
from dirinf_sm.records.each_effect import for_each_effect
from dirinf_sm.records.effects import Effects
from dirinf_sm.records.estimand import Comparison, Estimand, Outcome
from dirinf_sm.records.facts import Total
from dirinf_sm.records.measures import MEASURES, held_margin
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.shared import Shared


def read_summaries(
    arguments: dict[str, Any],
    labels: Any,
    data: Any,
    missing: str,
    null: Any = None,
) -> tuple[Rows, Origin]:
    """Read columns that are all required, so that None is a missing value; and any margin."""
    required = {key: np.nan if x is None else x for key, x in arguments.items()}
    return read_studies(required | {"null": null}, labels, data, missing=missing)


def margin_of(rows: Rows, measure: str) -> Floats:
    return held_margin(rows.get("null"), len(rows.index), MEASURES[measure])


def with_outcomes(
    estimand: Estimand, outcome: Any, labels: pd.Index, origin: Origin
) -> Shared[Estimand]:
    """``outcome`` is words, or else the name of a column of text that has each row's."""
    named = Outcome.given(outcome)
    if (
        outcome is None
        or outcome not in origin.columns
        or origin.columns[outcome].dtype.kind != "O"
    ):
        return Shared.by_all(len(labels), replace(estimand, outcome=named))
    column = cells.names(for_each_effect(outcome, labels, origin, "outcome").set_axis(labels))
    cells.require(column, column.notna(), "the outcome is missing. Fill it in.")
    codes, names = pd.factorize(column)
    return Shared.coded([[replace(estimand, outcome=Outcome(x))] for x in names], codes)


def study_estimand(measure: str, arms: Any, direction: str | None) -> Estimand:
    return Estimand(measure, comparison=Comparison.given(arms), unit="study", direction=direction)


def whole_numbers(rows: Rows, key: str, least: int, what: str) -> Floats:
    values = rows.require_finite(key)
    good = (values >= least) & (values == np.round(values)) & (values < 2**53)
    rows.require(key, good, f"{what} must be a whole number of at least {least}. Correct the row.")
    return values


def study_effects(
    rows: Rows,
    origin: Origin,
    found: Compared,
    estimand: Shared[Estimand],
    independent: bool,
    margin: Floats,
) -> Effects:
    # Studies that share participants cannot be added up.
    total = Total(float(found.columns["n"].sum())) if independent else None
    known = {"null": margin, "joint": Joint(known=independent), "total": total, "origin": origin}
    return two_arm_effects(rows.index, found, estimand, rows.notes, **known)

"""What `from_counts`, `from_means` and `from_correlations` share."""

from typing import Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.comparisons.two_arms import Compared, two_arm_effects
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies.gateway import read_studies
from dirinf_sm.records.dependence import Joint
from dirinf_sm.records.effects import Effects
from dirinf_sm.records.estimand import Comparison, Estimand, Outcome
from dirinf_sm.records.facts import Total
from dirinf_sm.records.measures import MEASURES, held_margin
from dirinf_sm.records.origin import Origin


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


def study_estimand(measure: str, outcome: Any, arms: Any, direction: str | None) -> Estimand:
    return Estimand(
        measure, Outcome.given(outcome), Comparison.given(arms), unit="study", direction=direction
    )


def whole_numbers(rows: Rows, key: str, least: int, what: str) -> Floats:
    values = rows.require_finite(key)
    good = (values >= least) & (values == np.round(values)) & (values < 2**53)
    rows.require(key, good, f"{what} must be a whole number of at least {least}. Correct the row.")
    return values


def study_effects(
    rows: Rows,
    origin: Origin,
    found: Compared,
    estimand: Estimand,
    independent: bool,
    margin: Floats,
) -> Effects:
    # Studies that share participants cannot be added up.
    total = Total(float(found.columns["n"].sum())) if independent else None
    known = {"null": margin, "joint": Joint(known=independent), "total": total, "origin": origin}
    return two_arm_effects(rows.index, found, estimand, rows.notes, **known)

"""What `from_counts`, `from_means` and `from_correlations` share."""

from typing import Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.comparisons.two_arms import Compared, two_arm_effects
from dirinf_sm.comparisons.words import TREATED_AND_CONTROL, Comparison
from dirinf_sm.errors import InputError
from dirinf_sm.reading.null_values import held_margin
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies.gateway import read_studies
from dirinf_sm.records.dependence import Joint
from dirinf_sm.records.effects import Effects
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.scale import Display, Scale


def read_summaries(
    arguments: dict[str, Any],
    labels: Any,
    data: Any,
    missing: str,
    independent: bool,
    null: Any = None,
) -> tuple[Rows, Origin]:
    """Read columns that are all required, so that None is a missing value; and any margin."""
    required = {key: np.nan if x is None else x for key, x in arguments.items()}
    return read_studies(
        required | {"null": null}, labels, data, missing=missing, independent=independent
    )


def margin_of(rows: Rows, kind: str) -> Floats:
    return held_margin(rows.get("null"), len(rows.index), kind)


def arm_words(arms: Any) -> Comparison:
    if arms is None:
        return TREATED_AND_CONTROL
    if not (isinstance(arms, tuple | list) and len(arms) == 2 and arms[0] != arms[1]):
        raise InputError(f"arms must be two names, such as ('BCG', 'placebo'); not {arms!r}.")
    treated, control = map(str, arms)
    return Comparison(
        f"{treated} minus {control}",
        f"{treated} versus {control}",
        f" with {treated}",
        (treated, control),
    )


def whole_numbers(rows: Rows, key: str, least: int, what: str) -> Floats:
    values = rows.require_finite(key)
    good = (values >= least) & (values == np.round(values)) & (values < 2**53)
    rows.require(key, good, f"{what} must be a whole number of at least {least}. Correct the row.")
    return values


def study_effects(
    rows: Rows, origin: Origin, found: Compared, scale: Scale, independent: bool, margin: Floats
) -> Effects:
    # Studies that share participants cannot be added up.
    total = float(found.columns["n"].sum()) if independent else None
    display = Display(total=total, origin=origin)
    return two_arm_effects(
        rows.index, found, scale, Joint(known=independent), rows.notes, display, margin
    )

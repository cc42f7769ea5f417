"""Say in words what an effect measures and what "positive" means."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.records.labels import label_text
from dirinf_sm.records.notes import Notes, check


def above_null(null: Floats | float) -> str:
    if np.ptp(null) > 0:
        return "above each effect's own null value"
    return f"above {np.ravel(null)[0]:g}"


def log_margin_notes(null: Floats | float) -> Notes:
    """A margin of 0.8 or 1.3 is far likelier to be a ratio than the logarithm of one."""
    largest = float(np.max(null))
    return check(
        f"null={largest:g} is taken as a logarithm, so the margin is a ratio of "
        f"{np.exp(largest):.3g}. For a ratio of {largest:g}, pass np.log({largest:g}).",
        largest >= 0.75,
    )


def direction_text(
    what: str, positive: str, null: Floats | float = 0.0, ratio: bool = False
) -> str:
    if np.any(null != 0):
        edge = above_null(np.exp(null) if ratio else null)
        return f"{what}; positive means {edge}, where larger values mean {positive}"
    return f"{what}; positive means {positive}"


class Comparison(NamedTuple):
    """The words for a comparison of arms."""

    # Such as "drug minus placebo (arm)", and "drug versus placebo (arm)" for a ratio.
    difference: str
    ratio: str
    # What ends "positive means a higher mean ...".
    clause: str = ""
    # What "favours" is followed by: the treated arm, then the control.
    arms: tuple[str, str] | None = None


TREATED_AND_CONTROL = Comparison(
    "treated minus control", "treated versus control", " when treated", ("treatment", "control")
)


_CODES = {"yes", "no", "y", "n", "true", "false"}


def comparison_words(arms: pd.Index, control: int) -> Comparison:
    others, base = arms.delete(control), label_text(arms[control])
    column, treated = label_text(tuple(arms.names)), label_text(others[0])
    # "Favours yes" and "favours 1" say nothing without the column's name.
    coded = all(not isinstance(x, str) or x.casefold() in _CODES or x.isdigit() for x in arms)
    prefix = f"{column} = " * coded
    if len(others) > 1:
        return Comparison(
            f"each level of {column} minus {base}",
            f"each level of {column} versus {base}",
            f" than with {column} = {base}",
            ("treatment", prefix + base),
        )
    return Comparison(
        f"{treated} minus {base} ({column})",
        f"{treated} versus {base} ({column})",
        f" with {column} = {treated}",
        (prefix + treated, prefix + base),
    )


def slope_words(name: Hashable, values: pd.Index | None = None) -> Comparison:
    """A slope has no control, so it favours one of two codes, or else one end of the scale."""
    ends = f"higher {name}", f"lower {name}"
    if values is not None and len(values) == 2:
        ends = f"{name} = {values[1]:g}", f"{name} = {values[0]:g}"
    return Comparison(f"slope per unit of {name}", f"per unit of {name}", f" as {name} rises", ends)

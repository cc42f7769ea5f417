"""Notice ratios that were given as if they were differences."""

import re
from collections.abc import Hashable

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.records.notes import Name, Notes, note

_RATIO_NAME = re.compile(r"(?<![a-z])(a?(or|rr|hr|irr)|ratio|relative.risk|exp.coef)(?![a-z])")
_LOG_NAME = re.compile(r"log|(?<![a-z])ln")


def forgotten_ratio_notes(values: Floats, column: Hashable, suspect: bool, otherwise: str) -> Notes:
    """Warn if values that are all positive are named like ratios, or ``suspect`` anyway.

    ``otherwise`` ends the advice to pass ratio=True.
    """
    if values.min() < 0 or not values.any():
        return ()
    name = str(column).casefold()
    if _RATIO_NAME.search(name) and not _LOG_NAME.search(name):
        return note("named-as-ratio", column=Name(column), otherwise=otherwise)
    return note("all-positive", suspect, column=Name(column), otherwise=otherwise)


def scatter_around_one(values: Floats) -> bool:
    return len(values) > 2 and values.min() < 1 and 0.5 < float(np.median(values)) < 2

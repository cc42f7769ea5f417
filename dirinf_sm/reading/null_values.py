"""Read the value that divides positive from negative."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.reading.cells import looks_numeric, numbers, require
from dirinf_sm.records.each_effect import for_each_effect
from dirinf_sm.records.measures import Measure, held_margin
from dirinf_sm.records.notes import Notes, note
from dirinf_sm.records.origin import Origin


def read_null(null: Any, labels: pd.Index, origin: Origin | None = None) -> Floats:
    """Return a null value for each effect."""
    if isinstance(null, str) and looks_numeric(null):
        null = pd.Series([null] * len(labels), labels)
    elif isinstance(null, list | tuple | np.ndarray) and np.size(np.array(null, object)) == 1:
        null = np.array(null, object).item()
    values = numbers(for_each_effect(null, labels, origin, "null").set_axis(labels).rename("null"))
    require(values, np.isfinite(values), "null must be one finite number for each effect.")
    return values.to_numpy()


def read_margin(
    null: Any, labels: pd.Index, measure: Measure, origin: Origin | None = None
) -> Floats:
    """Read margins as they are printed, and return them on the scale of the estimates."""
    if isinstance(null, Mapping):
        null = {key: measure.no_effect if x is None else x for key, x in null.items()}
    printed = None if null is None else read_null(null, labels, origin)
    return held_margin(printed, len(labels), measure)


def log_margin_notes(null: Floats | float) -> Notes:
    """A margin of 0.8 or 1.3 is far likelier to be a ratio than the logarithm of one."""
    notes: Notes = ()
    for given in np.unique(np.extract(np.asarray(null) >= 0.75, null))[-3:].tolist():
        notes += note("margin-as-logarithm", null == given, given=given, ratio=np.exp(given))
    return notes

"""Select each effect's direction at the threshold the user chose beforehand."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.engine.inference import condition
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.records.each_effect import for_each_effect
from dirinf_sm.records.effects import Effects, not_estimable, origin_of, tails_of
from dirinf_sm.records.notes import Notes, note


def read_threshold(threshold: Any, effects: Effects) -> Floats | float:
    """Return one threshold, or one for each effect."""
    if isinstance(threshold, Mapping | pd.Series):
        threshold = for_each_effect(threshold, effects.labels, origin_of(effects), "threshold")
    try:
        values = np.array(threshold, dtype=float)
    except (TypeError, ValueError):
        raise InputTypeError(
            f"threshold must be one number or one for each effect, not {threshold!r}."
        ) from None
    if values.shape not in ((), (len(effects),)):
        raise InputError(
            f"threshold has length {len(values)}; give one number, or one for each of the "
            f"{len(effects)} effects."
        )
    if not ((values >= 0) & (values <= 1)).all():
        raise InputError("Every threshold must lie in [0, 1]; 0.5 treats both directions alike.")
    return float(values.flat[0]) if np.ptp(values) == 0 else values


def only_side(threshold: Floats | float) -> int:
    return int(np.all(threshold == 1)) - int(np.all(threshold == 0))


def threshold_notes(threshold: Floats | float, combine: str) -> Notes:
    """Check that the local test allows the threshold, and say that it was used."""
    if np.all(threshold == 0.5):
        return ()
    if combine == "f":
        raise InputError(
            "The F test is valid only at threshold=0.5. Keep that, or choose another "
            "combiner if the effects count as independent."
        )
    value = f"{threshold:g}" if isinstance(threshold, float) else "set for each effect"
    return note("threshold", value=value)


def conditional_pvalues(effects: Effects, threshold: Floats | float = 0.5) -> tuple[Floats, Mask]:
    """Return each p-value given the direction it leans in, and which lean positive."""
    x, lean = condition(*tails_of(effects), threshold)
    # At any threshold, an effect that is not estimable is no evidence at all.
    x[not_estimable(effects)] = 1.0
    return x, lean

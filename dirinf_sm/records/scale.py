"""What a family's effects measure, and what is shown beside them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.records.origin import Origin

ShownAs = Literal["plain", "ratio", "correlation"]


@dataclass(frozen=True, kw_only=True)
class Scale:
    """The words that all effects of a family share."""

    direction: str
    # The name of the measure as it is shown, such as "Hazard ratio".
    measure: str = "Estimate"
    shown_as: ShownAs = "plain"
    # What positive means, whatever the measure; None where only ``direction`` says it.
    orientation: str | None = None
    # What readers call the treated and the control arm.
    arms: tuple[str, str] | None = None
    # The sign that is good for the treated.
    benefit: str | None = None
    unit: Literal["effect", "study", "subgroup", "group"] = "effect"
    # Whether the first level of the labels heads groups of rows, as factors do.
    sectioned: bool = False
    model: str | None = None
    # A sentence on a fitted model's endpoint, terms, strata and library.
    fitted: str = ""
    # The test behind the p-values, where it is not the estimate over its error.
    sign_test: str | None = None
    # "OR", "RR" or "RD" if the estimates come straight from the counts by arm, with no adjustment.
    of_counts: str | None = None
    # Whether intervals use the degrees of freedom, although there is such a test.
    t_limits: bool = False

    def show(self, values: Any) -> Floats:
        """Turn estimates as they are held into what readers see."""
        with np.errstate(over="ignore"):
            if self.shown_as == "ratio":
                return np.exp(values)
        return np.tanh(values) if self.shown_as == "correlation" else np.asarray(values)


@dataclass(frozen=True, kw_only=True, eq=False)
class Display:
    """What is known of each effect beyond its test. Arrays have an entry for each effect."""

    # Columns of `Effects.to_frame`: n, and counts, means or rates by arm.
    columns: Mapping[str, Floats] = field(default_factory=dict)
    # The confidence limits that the user gave, on the scale of the estimates, and their level.
    limits: Floats | None = None
    level: float | None = None
    # Why an effect is not estimable; "" if it is.
    reasons: NDArray[np.object_] | None = None
    # How many participants (or observations) the whole family rests on.
    total: float | None = None
    counted: str = "participants"
    origin: Origin | None = None

    def take(self, rows: Ints) -> "Display":
        sizes = self.columns.get("n")
        # A total can be split only if it is the sum of its parts.
        adds_up = sizes is not None and self.total == sizes.sum()
        return replace(
            self,
            columns={name: values[rows] for name, values in self.columns.items()},
            limits=None if self.limits is None else self.limits[rows],
            reasons=None if self.reasons is None else self.reasons[rows],
            origin=None if self.origin is None else self.origin.take(rows),
            total=float(self.columns["n"][rows].sum()) if adds_up else None,
        )

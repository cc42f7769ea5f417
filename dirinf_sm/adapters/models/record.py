"""What the adapters need of a fitted model, whichever library made it."""

from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.adapters.models.formula import Formula

RISING = "a higher outcome"


@dataclass(frozen=True)
class Meaning:
    """What an equation's linear predictor is, and what it means for it to rise.

    Fits with equal ``orientation`` have signs that can be counted together.
    """

    scale: str
    positive: str
    ratio: str | None = None
    orientation: str = RISING


@dataclass(frozen=True, eq=False)
class Equation:
    """One linear predictor. ``design`` has the rows that identify it, if they are known."""

    positions: Ints
    columns: list[Hashable]
    meaning: Meaning
    design: Floats | None = None
    is_main: bool = True
    outcome: Hashable = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    labels: pd.Index
    # The names that written constraints use.
    names: list[str]
    params: Floats
    cov: Floats
    equations: list[Equation]
    intercepts: Ints
    df: float
    shared_variance: bool = False
    # False where only the diagonal of ``cov`` is known.
    cov_is_whole: bool = True
    # The covariance that the likelihood implies, which robust errors do not disguise.
    model_cov: Floats
    can_separate: bool
    converged: bool = True
    # How far one more iteration would move the parameters.
    step: Floats | None = None
    # The columns' standard deviations, where the design itself is not kept.
    spread: Floats | None = None
    # How many rows a contrast needs for its robust error to be reliable.
    rows_needed: int = 0
    formula: Formula | None = None
    notes: tuple[str, ...] = ()

    @property
    def main(self) -> list[Equation]:
        return [equation for equation in self.equations if equation.is_main]


def class_names(instance: object) -> set[str]:
    """Name an object's classes, so that no library is imported only to test for it."""
    return {kind.__name__ for kind in type(instance).__mro__}


HAZARD = Meaning(
    "log hazard", "a higher hazard (shorter survival)", "Hazard ratio", "a higher hazard"
)

"""The plain values that every table, paragraph and plot is drawn from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.bounds import Bounds
from dirinf_sm.notes import Notes


@dataclass(frozen=True, kw_only=True)
class Method:
    """A procedure as it ran, in keys for programs and words for readers."""

    procedure: str
    combine: str | None = None
    name: str
    source: str = "Heller and Solari, 2023"
    assumption: str
    # Whether the other side of "positive" is "negative", not "zero or negative".
    strict: bool
    fdr: bool = False
    notes: Notes = ()

    @property
    def other_side(self) -> str:
        return "negative" if self.strict else "zero or negative"

    def sign_words(self, signs: Ints) -> NDArray[np.object_]:
        """Name signs coded 0, 1 and -1."""
        other = "negative" if self.strict else "non-positive"
        return np.array(["undecided", "positive", other], dtype=object).take(signs)


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings:
    method: Method
    alpha: float
    bounds: Bounds | None
    labels: pd.Index
    direction: str
    measure: str
    ratio: bool
    estimate: Floats | None
    se: Floats | None
    statistic: Floats | None
    df: Floats | None
    null: Floats | None
    rates: Floats | None
    limits: Floats | None
    pvalue: Floats
    adjusted: Floats
    signs: Ints
    lean: Mask
    lean_is_tested: Mask
    notes: tuple[str, ...]
    interaction_pvalue: float | None = None
    # Partial conjunction names no effects: it has a row for each r instead.
    conjunction: pd.DataFrame | None = None

    @property
    def label_heading(self) -> str:
        return ", ".join(str(name) for name in self.labels.names if name is not None)

    @property
    def cautions(self) -> list[str]:
        return [note for note in self.notes if note.startswith("Caution:")]

    def pointwise(self) -> Floats:
        """Return rows of estimates, lower limits and upper limits, ratios as ratios."""
        assert self.estimate is not None and self.se is not None and self.df is not None
        levels, which = np.unique(self.df, return_inverse=True)
        margin = -special.stdtrit(levels, self.alpha / 2)[which] * self.se
        rows = np.array([self.estimate, self.estimate - margin, self.estimate + margin])
        if self.limits is not None:
            rows[1:] = self.limits.T
        with np.errstate(over="ignore"):
            return np.exp(rows) if self.ratio else rows

"""What comparisons of two arms share: their record, their measures and their words.

The estimate and its error are the conventional ones. The sign comes from a test that holds
its level in small samples, which the estimate over its error does not.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.comparisons.words import Comparison, direction_text
from dirinf_sm.records.dependence import Joint
from dirinf_sm.records.effects import Effects, make_effects, reason_notes
from dirinf_sm.records.labels import check_choice
from dirinf_sm.records.notes import Notes
from dirinf_sm.records.scale import Display, Scale

COUNT_MEASURES = {"OR": "Odds ratio", "RR": "Risk ratio", "RD": "Risk difference"}
MEAN_MEASURES = {
    "MD": "Mean difference",
    "SMD": "Standardised mean difference",
    "ROM": "Ratio of means",
}
RATIOS = ("OR", "RR", "ROM")
MID_P = "the exact mid-p test (Lancaster, 1961)"
WELCH = "Welch's t test (Welch, 1947), on no more degrees of freedom than equal variances give"


_SCORE = "the score test (Miettinen and Nurminen, 1985), corrected for skewness"
AGAINST_A_MARGIN = {
    "OR": "the exact mid-p test at the margin's odds ratio (Lancaster, 1961)",
    "RR": _SCORE,
    "RD": _SCORE,
    "SMD": "Welch's statistic (Welch, 1947), referred to the non-central t distribution",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Compared:
    """Each comparison's estimate and test, before it is labelled and worded."""

    measure: str
    estimate: Floats
    se: Floats
    statistic: Floats
    df: Floats | float
    tails: tuple[Floats, Floats]
    columns: dict[str, Floats]
    reasons: Any
    notes: Notes
    # How many participants the comparisons rest on, if some may have been left out.
    used: int | None = None

    def with_test(self, rows: Mask, statistic: Floats, df: Any, tails: Any) -> "Compared":
        """Give some rows another test. The arrays have an entry for every row."""
        right, left = np.where(rows, tails, self.tails)
        statistic, df = np.where(rows, statistic, self.statistic), np.where(rows, df, self.df)
        return replace(self, statistic=statistic, df=df, tails=(right, left))


def read_measure(measure: Any, choices: dict[str, str]) -> str:
    spelt = {name.upper(): name for name in choices}
    key = spelt.get(measure.strip().upper(), measure) if isinstance(measure, str) else measure
    check_choice("measure", key, choices)
    return str(key)


def arm_columns(treated: Any, control: Any) -> dict[str, Floats]:
    columns = {"n": treated.total + control.total}
    for name, arm in (("treated", treated), ("control", control)):
        columns |= {f"{name}_{figure}": values for figure, values in arm._asdict().items()}
    return columns


def margin_kind(measure: str) -> str:
    return "ratio" if measure in RATIOS else "risk difference" if measure == "RD" else "plain"


def sign_test_of(measure: str, margin: Floats) -> str:
    if measure in COUNT_MEASURES:
        return AGAINST_A_MARGIN[measure] if margin.any() else MID_P
    return AGAINST_A_MARGIN["SMD"] if measure == "SMD" and margin.any() else WELCH


def two_arm_scale(
    measure: str, words: Comparison, outcome: str, direction: str | None, margin: Floats
) -> Scale:
    name, ratio = (COUNT_MEASURES | MEAN_MEASURES)[measure], measure in RATIOS
    if measure in COUNT_MEASURES:
        positive = f"a higher risk of {outcome}{words.clause}"
    else:
        positive = f"a higher mean {outcome}{words.clause}"
    what = f"{words.ratio if ratio else words.difference}, {name.lower()}"
    return Scale(
        direction=direction or direction_text(what, positive, margin, ratio),
        measure=name,
        shown_as="ratio" if ratio else "plain",
        orientation=direction or positive,
        arms=words.arms,
        unit="study",
        model="Hedges' g (Hedges, 1981)" if measure == "SMD" else None,
        sign_test=sign_test_of(measure, margin),
        of_counts=measure if measure in COUNT_MEASURES else None,
    )


def two_arm_effects(
    labels: pd.Index,
    found: Compared,
    scale: Scale,
    joint: Joint,
    notes: Notes,
    display: Display,
    margin: Floats,
) -> Effects:
    return make_effects(
        labels,
        found.tails,
        scale,
        estimate=found.estimate,
        se=found.se,
        statistic=found.statistic,
        df=found.df,
        null=margin,
        joint=joint,
        display=replace(display, columns=found.columns, reasons=found.reasons),
        notes=notes + found.notes + reason_notes(found.reasons),
    )

"""What comparisons of two arms share: their record, their measures and their words.

The estimate and its error are the conventional ones. The sign comes from a test that holds
its level in small samples, which the estimate over its error does not.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.comparisons.words import Comparison
from dirinf_sm.dependence import Joint
from dirinf_sm.effects import Effects, make_effects, reason_notes
from dirinf_sm.labels import check_choice
from dirinf_sm.notes import Notes
from dirinf_sm.scale import Display, Scale

COUNT_MEASURES = {"OR": "Odds ratio", "RR": "Risk ratio", "RD": "Risk difference"}
MEAN_MEASURES = {
    "MD": "Mean difference",
    "SMD": "Standardised mean difference",
    "ROM": "Ratio of means",
}
MID_P = "the exact mid-p test (Lancaster, 1961)"
WELCH = "Welch's t test (Welch, 1947), on no more degrees of freedom than equal variances give"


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


def two_arm_scale(measure: str, words: Comparison, outcome: str, direction: str | None) -> Scale:
    name, ratio = (COUNT_MEASURES | MEAN_MEASURES)[measure], measure in ("OR", "RR", "ROM")
    if measure in COUNT_MEASURES:
        positive = f"a higher risk of {outcome}{words.clause}"
    else:
        positive = f"a higher mean {outcome}{words.clause}"
    what = f"{words.ratio if ratio else words.difference}, {name.lower()}"
    return Scale(
        direction=direction or f"{what}; positive means {positive}",
        measure=name,
        shown_as="ratio" if ratio else "plain",
        orientation=direction or positive,
        arms=words.arms,
        unit="study",
        model="Hedges' g (Hedges, 1981)" if measure == "SMD" else None,
        sign_test=MID_P if measure in COUNT_MEASURES else WELCH,
    )


def two_arm_effects(
    labels: pd.Index, found: Compared, scale: Scale, joint: Joint, notes: Notes, display: Display
) -> Effects:
    return make_effects(
        labels,
        found.tails,
        scale,
        estimate=found.estimate,
        se=found.se,
        statistic=found.statistic,
        df=found.df,
        null=0.0,
        joint=joint,
        display=replace(display, columns=found.columns, reasons=found.reasons),
        notes=notes + found.notes + reason_notes(found.reasons),
    )

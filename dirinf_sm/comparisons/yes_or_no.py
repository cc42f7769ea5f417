"""Raw rows that have only two values get the tests of counts, whatever their codes and measure."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.comparisons.arms import reasons_where
from dirinf_sm.comparisons.cells import Cells
from dirinf_sm.comparisons.counts import Counts, compare_counts
from dirinf_sm.comparisons.margins import counts_against
from dirinf_sm.comparisons.means import ONLY_ROUNDING
from dirinf_sm.comparisons.moments import Extremes
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.records.measures import is_ratio
from dirinf_sm.records.notes import note


class YesOrNo(NamedTuple):
    """Marks the comparisons that can be made on counts, whatever the other groups are like."""

    marked: Mask
    # Four rows of events, which are the higher value, and totals.
    counts: Floats
    # The margin as one between risks, and the lower and the higher code.
    margin: Floats
    low: Floats
    high: Floats

    @classmethod
    def of_events(cls, y: Floats, cells: Cells, margin: Floats) -> "YesOrNo":
        (x, other_x), (n1, n0), ones = cells.count(y), cells.count(), np.ones(len(margin))
        return cls(ones == 1, np.array([x, n1, other_x, n0]), margin, 0 * ones, ones)

    @classmethod
    def of_values(cls, found: Extremes, cells: Cells, margin: Floats, measure: str) -> "YesOrNo":
        lows, highs, at_high, between, (n1, n0) = (np.array(cells.by_arm(x)) for x in found)
        low, high = lows.min(axis=0), highs.max(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            # Each arm's least and greatest value, on a scale from 0 to 1.
            ends = ((np.array([lows, highs]) - low) / (high - low)).round(9)
            risks = margin if is_ratio(measure) else np.where(margin == 0, 0, margin / (high - low))
        two = (between == 0).all(axis=0) & ((ends == 0) | (ends == 1)).all(axis=(0, 1))
        # Any two rows have two values.
        two &= (n1 + n0 > 2) & (high - low > 100 * ONLY_ROUNDING * np.maximum(high, -low))
        # Only some margins say anything about risks.
        suits = low == 0 if is_ratio(measure) else (np.abs(risks) < 1 - 1e-9) & (measure != "SMD")
        marked = two & (suits | (margin == 0))
        if is_ratio(measure):
            marked &= low >= 0
        x, other_x = np.where(ends[1] == 1, at_high, 0)
        return cls(marked, np.array([x, n1, other_x, n0]), risks, low, high)

    def compare(self, measure: str, reasons: np.ndarray) -> Compared:
        found = compare_counts(Counts(*self.counts[:2]), Counts(*self.counts[2:]), measure, reasons)
        return counts_against(found, self.counts, self.margin, measure, self.marked)


def _in_own_units(exact: Compared, codes: YesOrNo, measure: str) -> tuple[Floats, Floats]:
    """Return the estimate and error of a measure of means, from the comparison of risks."""
    span = codes.high - codes.low
    if measure == "SMD":
        # Without a spread there is none.
        return np.nan * span, np.nan * span
    if measure == "MD":
        return exact.estimate * span, exact.se * span
    events, totals = codes.counts[::2], codes.counts[1::2]
    means, risks = codes.low + span * events / totals, (events + 0.5) / (totals + 1)
    se = span * np.sqrt((risks * (1 - risks) / (totals + 1) / means**2).sum(axis=0))
    own = np.log(means[0] / means[1]), se
    estimate, se = np.where(codes.low == 0, (exact.estimate, exact.se), own)
    return estimate, se


def with_exact_tests(found: Compared, codes: YesOrNo) -> Compared:
    """A difference or a ratio of yes-or-no means is one of risks.

    That also tests rows with too little spread for a t test, such as all against none.
    """
    rows, is_of_ratio = codes.marked, found.measure == "ROM"
    if not rows.any():
        return found
    exact = codes.compare(
        "RR" if is_of_ratio else "RD", reasons_where(~rows, "it has other values")
    )
    new = found.with_test(rows, exact.tests, exact.statistic, np.inf, exact.tails)
    gained = rows & found.reasons.astype(bool)
    with np.errstate(invalid="ignore", divide="ignore"):
        estimate, se = _in_own_units(exact, codes, found.measure)
    return replace(
        new.resting_on(events=exact.basis.events),
        estimate=np.where(gained, estimate, found.estimate),
        se=np.where(gained, se, found.se),
        reasons=np.where(rows, "", found.reasons),
        notes=found.notes + note("compared-as-counts", gained),
    )

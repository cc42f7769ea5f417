"""Each arm's figures in one form, whichever its paper gave."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.adapters.published_intervals import last_digit, student_quantile
from dirinf_sm.adapters.studies.routes import figure
from dirinf_sm.comparisons.changes import Change, sd_of_change
from dirinf_sm.comparisons.means import Means
from dirinf_sm.comparisons.quartiles import Quartiles
from dirinf_sm.reading.rows import Rows

# Where an arm's SD may come from, the best first. These are keys of `records.sources`.
SPREADS = "sd", "se", "limits", "quartiles"
_QUARTILES = "q1", "median", "q3"


class Arm(NamedTuple):
    """What is not known is NaN."""

    n: Floats
    events: Floats
    time: Floats
    mean: Floats
    sd: Floats
    baseline_mean: Floats
    baseline_sd: Floats
    change_sd: Floats
    # The SD that the sign test takes, which is larger where the mean is from quartiles.
    test_sd: Floats
    # A place in `SPREADS`.
    spread: Any

    @property
    def means(self) -> Means:
        return Means(self.mean, self.sd, self.n)

    @property
    def change(self) -> Change:
        baseline = Means(self.baseline_mean, self.baseline_sd, self.n)
        return Change(baseline, self.means, self.change_sd)

    def picked(self, rows: Ints) -> "Arm":
        return Arm(*(x[rows] for x in self))

    def over(self, design_effect: Floats) -> "Arm":
        """Return the arm of independent participants that would tell as much."""
        if (design_effect == 1).all():
            return self
        return self._replace(
            **{k: getattr(self, k) / design_effect for k in ("n", "events", "time")}
        )

    def merged(self, group: Ints) -> "Arm":
        """Unite the samples of each group. An arm that is alone stays exactly as it is."""

        def total(values: Floats) -> Floats:
            return np.bincount(group, values).astype(float)

        def united(mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
            centre = total(self.n * mean) / n
            squares = total((self.n - 1) * sd**2 + self.n * (mean - centre[group]) ** 2)
            return centre, np.sqrt(squares / (n - 1))

        n = total(self.n)
        with np.errstate(invalid="ignore", divide="ignore"):
            both = Arm(
                n,
                total(self.events),
                total(self.time),
                *united(self.mean, self.sd),
                *united(self.baseline_mean, self.baseline_sd),
                united(self.mean - self.baseline_mean, self.change_sd)[1],
                united(self.mean, self.test_sd)[1],
                pd.Series(self.spread).groupby(group).max().to_numpy(),
            )
        alone, is_alone = (
            self.picked(np.unique(group, return_index=True)[1]),
            np.bincount(group) == 1,
        )
        return Arm(*(np.where(is_alone, own, x) for own, x in zip(alone, both, strict=True)))


def sd_from_limits(rows: Rows, arm: str, at: Ints) -> Floats:
    """The limits of a mean are taken to be Student's."""
    n, low, high = (figure(rows, f"{arm}_{key}")[at] for key in ("n", "lower", "upper"))
    level = np.nan_to_num(figure(rows, f"{arm} level")[at], nan=0.95)
    return (high - low) / 2 / student_quantile(n - 1, (1 - level) / 2) * np.sqrt(n)


def _steps(rows: Rows, at: Ints) -> Floats:
    """Return the largest step on whose multiples all of a row's quartiles lie; 0 if none."""
    keys = [f"{arm}_{key}" for arm in ("treated", "control") for key in _QUARTILES]
    values = np.nan_to_num([figure(rows, key)[at] for key in keys])
    unit, steps = last_digit(values), np.zeros(values.shape[1])
    coarse = unit > 1e-9 * np.abs(values).max(axis=0)
    multiples = (values[:, coarse] / unit[coarse]).round().astype(np.int64)
    steps[coarse] = np.gcd.reduce(multiples) * unit[coarse]
    return steps


def _read_arm(rows: Rows, arm: str, from_quartiles: Ints, steps: Floats) -> Arm:
    def own(key: str) -> Floats:
        return figure(rows, f"{arm}_{key}")

    n, mean, sd = own("n"), own("mean").copy(), own("sd").copy()
    spread = np.zeros(len(n), dtype=np.intp)
    at = np.flatnonzero(np.isnan(sd) & ~np.isnan(own("se")))
    sd[at], spread[at] = own("se")[at] * np.sqrt(n[at]), SPREADS.index("se")
    at = np.flatnonzero(np.isnan(sd) & ~np.isnan(own("upper") - own("lower") + n))
    sd[at], spread[at] = sd_from_limits(rows, arm, at), SPREADS.index("limits")
    test_sd = sd.copy()
    lacks_them = np.isnan(mean[from_quartiles] + sd[from_quartiles])
    at = from_quartiles[lacks_them]
    quartiles = Quartiles(*(own(key)[at] for key in (*_QUARTILES, "n")))
    (mean[at], sd[at], _), spread[at] = quartiles.as_means(), SPREADS.index("quartiles")
    test_sd[at] = quartiles.sd_for_test(sd[at], steps[lacks_them])
    baseline = own("baseline_mean"), own("baseline_sd")
    change_sd = baseline[1]
    if "correlation" in rows:
        change_sd = sd_of_change(sd, baseline[1], rows["correlation"])
    return Arm(n, own("events"), own("time"), mean, sd, *baseline, change_sd, test_sd, spread)


def read_arms(rows: Rows, from_quartiles: Ints) -> tuple[Arm, Arm]:
    """In the rows ``from_quartiles``, an arm with no real mean and SD gets estimates of them."""
    steps = _steps(rows, from_quartiles)
    treated, control = (_read_arm(rows, x, from_quartiles, steps) for x in ("treated", "control"))
    return treated, control

"""One arm's Kaplan-Meier rate at a time, with its effective sample size."""

from dataclasses import dataclass

import numpy as np

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.errors import NotEstimableError
from dirinf_sm.records.wording.reasons import MISSING_ARM


@dataclass(frozen=True)
class Arm:
    """Checked patient records. Each is at risk after ``entry``, up to ``duration``."""

    name: str
    duration: Floats
    event: Mask
    entry: Floats
    weight: Floats

    def at_risk(self, times: Floats) -> Floats:
        def weight_from(values: Floats) -> Floats:
            order = np.argsort(values)
            remaining = np.append(np.cumsum(self.weight[order][::-1])[::-1], 0)
            return remaining[np.searchsorted(values[order], times)]

        return weight_from(self.duration) - weight_from(self.entry)


def _check_follow_up(arm: Arm, time: float, died_out: float | None) -> None:
    if len(arm.duration) == 0:
        raise NotEstimableError(
            f"Every weight in {arm.name} is zero, so the arm is empty. Leave the subgroup out.",
            MISSING_ARM,
        )
    last = arm.duration.max()
    if time > last and died_out != last:
        raise NotEstimableError(
            f"Time {time:g} is past the follow-up of {arm.name}, which ends at {last:g}. Choose "
            "an earlier time, or pass unusable='undecided'.",
            "follow-up is too short",
        )
    order = np.argsort(arm.entry)
    entries, covered = arm.entry[order], np.maximum.accumulate(arm.duration[order])
    gaps = covered[:-1][(entries[1:] > covered[:-1]) & (covered[:-1] < time)]
    if died_out is not None and died_out < last:
        gaps = np.append(gaps, died_out)
    if entries[0] >= time or len(gaps):
        raise NotEstimableError(
            f"Nobody is at risk in {arm.name} just after time {gaps.min(initial=time):g}, "
            "because of late entry, so its survival cannot be estimated. Start the clock "
            "later, when more patients have entered.",
            "nobody is at risk for a time",
        )


def _robust_log_variance(arm: Arm, times: Floats, deaths: Floats, at_risk: Floats) -> float:
    """Return the infinitesimal jackknife variance of log S, for sampling weights."""
    exposure = np.concatenate([[0], np.cumsum(deaths / (at_risk * (at_risk - deaths)))])
    passed = np.searchsorted(times, arm.duration, side="right")
    influence = exposure[passed] - exposure[np.searchsorted(times, arm.entry, side="right")]
    died = arm.event & (arm.duration <= times[-1])
    influence[died] -= 1 / (at_risk - deaths)[passed[died] - 1]
    return float(((arm.weight * influence) ** 2).sum())


def rate_and_size(arm: Arm, time: float, sampling_weights: bool) -> tuple[float, float, float]:
    """Return survival at ``time``, and the uncensored sample size that is as precise.

    The last is a steadier size, which does not depend on which of the sampling weights died.
    """
    died = arm.event & (arm.duration <= time)
    times, which = np.unique(arm.duration[died], return_inverse=True)
    deaths = np.bincount(which, arm.weight[died], len(times)).astype(float)
    at_risk = arm.at_risk(times)
    fatal = times[deaths >= at_risk * (1 - 1e-12)]
    _check_follow_up(arm, time, fatal[0] if len(fatal) else None)

    def head_count(members: Mask) -> float:
        weight = arm.weight[members]
        return float(weight.sum() ** 2 / (weight**2).sum() if sampling_weights else weight.sum())

    if len(fatal):
        return 0.0, head_count(died), head_count(died)
    if len(times) == 0:
        size = head_count((arm.entry < time) & (arm.duration >= time))
        return 1.0, size, size
    rate = float(np.prod(1 - deaths / at_risk))
    size = (1 - rate) / (rate * float((deaths / (at_risk * (at_risk - deaths))).sum()))
    if not sampling_weights:
        return rate, size, size
    robust = (1 - rate) / (rate * _robust_log_variance(arm, times, deaths, at_risk))
    return rate, robust, min(robust, size * float(arm.weight.sum() / (arm.weight**2).sum()))

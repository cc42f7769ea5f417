"""Run a scenario many times, and count how often the package says something untrue."""

import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import dirinf_sm as di
from dirinf_sm.records.effects import take
from dirinf_sm.results import method_of
from dirinf_sm.workflows.simulation import any_error

# In standard errors, roughly.
PATTERNS = {"all zero": [0, 0, 0, 0], "zero and large": [0, 4, -4, 4]}
_BATCH = 3000


@dataclass(frozen=True)
class Scenario:
    """``draw(rng, theta)`` runs the whole road from raw data to Effects."""

    draw: Callable
    # An adapter that treats each row alone can make many families in one call.
    batched: bool = False
    combine: str | None = None
    # The share of the runs to spend on 4 and on 30 effects, for fits that are slow.
    effort: tuple[float, float] = (1, 1)


@dataclass
class Tally:
    answered: int = 0
    errors: int = 0
    headlines: int = 0
    partition_errors: int = 0
    partition_headlines: int = 0
    cautions: int = 0
    unwarned: int = 0
    refused: int = 0

    def percent(self, count):
        return 100 * getattr(self, count) / max(self.answered, 1)

    def add(self, effects, theta, combine=None):
        closed, parted = (
            di.infer(effects, procedure=name, combine=combine) for name in ("auto", "partition")
        )
        if parted.procedure == closed.procedure:
            # Max-t cannot partition a large family, so both are one slow analysis.
            parted = closed
        self.answered += 1
        wrong = is_wrong(closed, theta)
        self.errors += wrong
        self.unwarned += wrong and not is_cautioned(closed)
        self.headlines += has_false_headline(closed, theta)
        self.partition_errors += is_wrong(parted, theta)
        self.partition_headlines += has_false_headline(parted, theta)
        self.cautions += is_cautioned(parted)


def is_cautioned(result):
    return any(note.startswith("Caution:") for note in result.notes)


def is_wrong(result, theta):
    """Any wrong sign, wrong bound on any subset, or false rejection of an intersection."""
    if any_error(result, theta):
        return True
    if result.procedure not in ("dct", "closed-f"):
        return False
    wrong_way = np.where(result.effects.pvalues <= 0.5, theta <= 0, theta >= 0)
    return result.intersection_pvalue(wrong_way) <= result.alpha


def has_false_headline(result, theta):
    bounds = result.bounds()
    other_side = theta < 0 if method_of(result).strict else theta <= 0
    return bounds.positive.lower > (theta > 0).sum() or bounds.nonpositive.lower > other_side.sum()


def truth(pattern, size):
    """Repeat the pattern; among 30 effects, half of a mixed one stay zero."""
    values = PATTERNS[pattern]
    return np.resize(values if size == 4 else [0, 0, *values], size).astype(float)


def _families(scenario, rng, theta, runs):
    """Yield each run's effects, or None if they were refused."""
    at_once = _BATCH // len(theta) if scenario.batched else 1
    for start in range(0, runs, at_once):
        count = min(at_once, runs - start)
        try:
            effects = scenario.draw(rng, np.tile(theta, count))
        except di.DirinfError:
            yield from [None] * count
            continue
        for rows in np.arange(len(effects)).reshape(count, -1):
            yield take(effects, rows) if scenario.batched else effects


def measure(name, scenario, pattern, size, runs):
    rng = np.random.default_rng(zlib.crc32(repr((name, pattern, size)).encode()))
    theta, tally = truth(pattern, size), Tally()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for effects in _families(scenario, rng, theta, runs):
            if effects is None:
                tally.refused += 1
            else:
                tally.add(effects, theta, scenario.combine)
    return tally

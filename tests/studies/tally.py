"""Run a scenario many times, and count how often the package says something untrue."""

import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import dirinf_sm as di
from dirinf_sm.results import method_of
from tests.audit.verdicts import is_wrong

# In standard errors, roughly.
PATTERNS = {"all zero": [0, 0, 0, 0], "zero and large": [0, 4, -4, 4]}


@dataclass(frozen=True)
class Scenario:
    """``draw(rng, theta)`` runs the whole road from raw data to Effects."""

    draw: Callable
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
        self.errors += is_wrong(closed, theta)
        self.headlines += has_false_headline(closed, theta)
        self.partition_errors += is_wrong(parted, theta)
        self.partition_headlines += has_false_headline(parted, theta)
        self.cautions += is_cautioned(parted)


def is_cautioned(result):
    return any(note.startswith("Caution:") for note in result.notes)


def has_false_headline(result, theta):
    bounds = result.bounds()
    other_side = theta < 0 if method_of(result).strict else theta <= 0
    return bounds.positive.lower > (theta > 0).sum() or bounds.nonpositive.lower > other_side.sum()


def truth(pattern, size):
    """Repeat the pattern; among 30 effects, half of a mixed one stay zero."""
    values = PATTERNS[pattern]
    return np.resize(values if size == 4 else [0, 0, *values], size).astype(float)


def measure(name, scenario, pattern, size, runs):
    rng = np.random.default_rng(zlib.crc32(repr((name, pattern, size)).encode()))
    theta, tally = truth(pattern, size), Tally()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(runs):
            try:
                effects = scenario.draw(rng, theta)
            except di.DirinfError:
                tally.refused += 1
            else:
                tally.add(effects, theta, scenario.combine)
    return tally

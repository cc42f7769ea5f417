"""The laws of raw outcomes. Each is drawn with any mean, so that an effect is known exactly.

A law turns standard normal scores into outcomes, so correlated scores give pairs and clusters.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Symmetric:
    """Tukey's h law, z exp(h z^2 / 2), which is normal at h = 0."""

    h: float
    mean = 10.0
    limits = (1.0, np.inf)
    has_own_spread = True

    def sd(self, mean, spread):
        return 2 * spread

    def draw(self, rng, z, mean, spread):
        unit = z * np.exp(self.h * z * z / 2) * (1 - 2 * self.h) ** 0.75 if self.h else z
        return mean + 2 * spread * unit


@dataclass(frozen=True)
class LogNormal:
    """Its SD follows its mean. Another spread is another shape."""

    variation: float
    mean = 10.0
    limits = (0.0, np.inf)
    has_own_spread = True

    def sd(self, mean, spread):
        return mean * self.variation * spread

    def draw(self, rng, z, mean, spread):
        variance = np.log1p((self.variation * spread) ** 2)
        return mean * np.exp(np.sqrt(variance) * z - variance / 2)


@dataclass(frozen=True)
class MostlyZero:
    """A share buy, and spend a log-normal amount. With more spread, fewer buy and spend more."""

    share: float
    mean = 1.0
    limits = (0.0, np.inf)
    has_own_spread = True

    def sd(self, mean, spread):
        return mean * np.sqrt(np.e * spread / self.share - 1)

    def draw(self, rng, z, mean, spread):
        share = self.share / spread
        y = (special.ndtr(z) < share) * mean / share
        y[y > 0] *= rng.lognormal(-0.5, 1, np.count_nonzero(y))
        return y


@dataclass(frozen=True)
class Counts:
    """Poisson counts, whose rate varies between participants by a log-normal factor."""

    mean: float
    sigma: float
    limits = (0.0, np.inf)
    has_own_spread = False

    def sd(self, mean, spread):
        return np.sqrt(mean + mean**2 * np.expm1(self.sigma**2))

    def draw(self, rng, z, mean, spread):
        return 1.0 * rng.poisson(mean * np.exp(self.sigma * z - self.sigma**2 / 2))


@dataclass(frozen=True)
class Score:
    """0, 1, 2 and so on, with the chance of passing each step. A mean moves all those alike."""

    passing: tuple
    has_own_spread = False

    @property
    def mean(self):
        return sum(self.passing)

    @property
    def limits(self):
        steps = len(self.passing)
        return self.mean - steps * min(self.passing), self.mean + steps * (1 - max(self.passing))

    def _chances(self, mean):
        return [p + (mean - self.mean) / len(self.passing) for p in self.passing]

    def sd(self, mean, spread):
        return np.sqrt(sum((2 * j + 1) * p for j, p in enumerate(self._chances(mean))) - mean**2)

    def draw(self, rng, z, mean, spread):
        u = special.ndtr(z)
        return sum(1.0 * (u < p) for p in self._chances(mean))


@dataclass(frozen=True)
class Survival:
    """Exponential times, whose "mean" is the hazard. Follow-up ends at random before ``until``."""

    mean: float
    until: float
    limits = (0.0, np.inf)
    has_own_spread = False

    def sd(self, mean, spread):
        """What one participant tells of the hazard."""
        return mean / np.sqrt(-np.expm1(-mean * self.until / 2))

    def draw(self, rng, z, mean, spread):
        return -special.log_ndtr(z) / mean


YES_OR_NO = {
    "rare 0/1": Score((0.02,)),
    "uncommon 0/1": Score((0.1,)),
    "common 0/1": Score((0.4,)),
    "mostly 1": Score((0.85,)),
}
COUNTS = {"rare counts": Counts(0.15, 0), "counts": Counts(2, 0), "spread counts": Counts(1.5, 0.8)}
MEASURED = {
    "normal": Symmetric(0),
    "long-tailed": Symmetric(0.15),
    "slightly skewed": LogNormal(0.4),
    "skewed": LogNormal(1.3),
    "mostly zero": MostlyZero(0.1),
    "three-point score": Score((0.6, 0.3)),
    "five-point score": Score((0.9, 0.7, 0.35, 0.1)),
    "flat score from 0 to 10": Score(tuple(np.linspace(0.88, 0.12, 10))),
    "score near its ceiling": Score((0.96, 0.92, 0.82, 0.6)),
}
SURVIVAL = {
    "survival, all with events": Survival(1.5, np.inf),
    "survival, common events": Survival(1.0, 3),
    "survival, rare events": Survival(0.12, 3),
}
OUTCOMES = YES_OR_NO | COUNTS | MEASURED | SURVIVAL

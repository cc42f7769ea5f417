"""Pooled intervals and per_study: python -m tests.studies.reviews [runs] [coverage|rare|nested]"""

import sys
import warnings
import zlib
from itertools import product

import numpy as np
import pandas as pd

import dirinf_sm as di
from dirinf_sm.records.effects import take
from dirinf_sm.workflows.pools import Pool
from tests.audit.verdicts import errors
from tests.studies.tables import save

EVERY = slice(None)


def _seeded(*setting):
    return np.random.default_rng(zlib.crc32(repr(setting).encode()))


def coverage(studies, tau, runs):
    """Return the percent of usual, and of Knapp and Hartung's, intervals that hold the mean."""
    rng, held = _seeded(studies, tau), np.zeros(2)
    for _ in range(runs):
        n = rng.integers(15, 150, studies)
        y = rng.normal(0, np.sqrt(tau**2 + 2 / n))
        variance = 2 / n * rng.chisquare(2 * n - 2) / (2 * n - 2)
        for i, adjusted in enumerate((False, True)):
            pooled = (
                Pool("reml", adjusted, 0.05, y, variance, "MD", np.empty((4, 0))).over(EVERY).pooled
            )
            held[i] += pooled.low <= 0 <= pooled.high
    return 100 * held / runs


def rare(measure, risk, ratio, studies, runs):
    """With no effect, return percents of runs whose interval misses it.

    They are: by REML; the share with a caution; by REML unwarned; and by Mantel and Haenszel.
    """
    rng = _seeded(measure, risk, ratio, studies)
    n0 = rng.integers(50, 200, runs * studies)
    x, y = rng.binomial(ratio * n0, risk), rng.binomial(n0, risk)
    effects, found = di.from_counts(x, ratio * n0, y, n0, measure=measure), np.zeros(4)
    for rows in np.arange(len(n0)).reshape(runs, -1):
        pools = [Pool.of(take(effects, rows), method, False, 0.05) for method in ("reml", "mh")]
        usual, mh = (pool.over(EVERY) for pool in pools)
        misses = [x is not None and not x.pooled.low <= 0 <= x.pooled.high for x in (usual, mh)]
        warned = usual is not None and pools[0].biasing(usual).any()
        found += misses[0], warned, misses[0] and not warned, misses[1]
    return 100 * found / runs


def nested(design, studies, runs):
    """Return the percent of runs with an error: after per_study, and with effects taken as studies.

    Each study has 3 effects and 12 participants an arm. ``design`` is the outcomes' correlation,
    or "shared control".
    """
    rng, shape = _seeded(design, studies), (2, runs * studies, 3, 12)
    y = rng.normal(size=shape)
    if design == "shared control":
        y[1] = y[1, :, :1]
    else:
        y = np.sqrt(1 - design) * y + np.sqrt(design) * rng.normal(size=(*shape[:2], 1, 12))
    figures = [x for arm in y for x in (arm.mean(-1).ravel(), arm.std(-1, ddof=1).ravel(), 12)]
    keys = range(runs), range(studies), range(3)
    labels = pd.MultiIndex.from_product(keys, names=["run", "study", "effect"])
    effects = di.from_means(*figures, measure="SMD", labels=labels)
    merged = di.per_study(effects, np.arange(runs * studies).repeat(3))
    families = ((x, np.arange(runs).repeat(len(x) // runs)) for x in (merged, effects))
    return [100 * errors(x, run, 0 * run).mean(axis=1).max() for x, run in families]


STUDIES = {
    "coverage": (
        coverage,
        {"studies": (3, 5, 10, 30), "tau": (0, 0.15, 0.4)},
        ["usual", "knapp_hartung"],
    ),
    "rare": (
        rare,
        {
            "measure": ("OR", "RR", "RD"),
            "risk": (0.005, 0.02, 0.1),
            "ratio": (1, 3),
            "studies": (8, 30),
        },
        ["reml_misses", "caution", "unwarned", "mh_misses"],
    ),
    "nested": (
        nested,
        {"design": (0, 0.3, 0.6, 0.9, "shared control"), "studies": (4, 30)},
        ["error", "error_without_per_study"],
    ),
}


def main(runs="2000", word=""):
    warnings.simplefilter("ignore")
    for name, (study, settings, figures) in STUDIES.items():
        if word in name:
            rows = []
            for setting in product(*settings.values()):
                rates = study(*setting, int(runs))
                rows.append((*setting, int(runs), *rates))
                print(name, *setting, *np.round(rates, 1), sep=" | ", flush=True)
            save(f"reviews_{name}", [*settings, "runs", *figures], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])

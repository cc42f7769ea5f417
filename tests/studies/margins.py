"""Error rates with every effect exactly at the margin: python -m tests.studies.margins [runs]

A cell gives the worst of the hybrid and Fisher's test, under closed testing and partitioning.
"""

import sys
import warnings
import zlib
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import dirinf_sm as di
from tests.studies.outcomes import verdicts
from tests.studies.tables import save

ARMS = [(5, 5), (10, 10), (10, 40), (40, 10), (100, 100), (30, 270)]


def _counts(measure, risk, margin, rng, labels, n1, n0):
    odds = margin * risk / (1 - risk)
    treated = {"RR": margin * risk, "RD": risk + margin, "OR": odds / (1 + odds)}[measure]
    x, y = rng.binomial(n1, treated, len(labels)), rng.binomial(n0, risk, len(labels))
    return di.from_counts(x, n1, y, n0, measure=measure, null=margin, labels=labels)


def _means(measure, margin, rng, labels, n1, n0):
    treated = (5 * margin, margin) if measure == "ROM" else (5 + margin, 1)
    figures = []
    for (mean, sd), n in ((treated, n1), ((5, 1), n0)):
        spread = np.sqrt(rng.chisquare(n - 1, len(labels)) / (n - 1))
        figures += [rng.normal(mean, sd / np.sqrt(n), len(labels)), sd * spread, n]
    return di.from_means(*figures, measure=measure, null=margin, labels=labels)


def _correlations(margin, rng, labels, n, _):
    x, noise = rng.normal(size=(2, len(labels), n))
    y = margin * x + np.sqrt(1 - margin**2) * noise
    x, y = (v - v.mean(axis=1, keepdims=True) for v in (x, y))
    r = (x * y).sum(axis=1) / np.sqrt((x * x).sum(axis=1) * (y * y).sum(axis=1))
    return di.from_correlations(r, n, null=margin, labels=labels)


def _skewed_rows(measure, margin, rng, labels, n1, n0):
    rows = labels.repeat(n1 + n0).to_frame(index=False)
    treated = np.tile(np.arange(n1 + n0) < n1, len(labels))
    y = rng.lognormal(size=len(rows))
    y = y * margin**treated if measure == "ROM" else y + margin * treated
    rows = rows.assign(y=y, treated=treated)
    return di.from_groups(rows, "y", "treated", ["run", "group"], measure=measure, null=margin)


MEASURES = {
    "risk ratio 1.3, risk 0.3": partial(_counts, "RR", 0.3, 1.3),
    "risk ratio 0.5, risk 0.1": partial(_counts, "RR", 0.1, 0.5),
    "odds ratio 2, risk 0.3": partial(_counts, "OR", 0.3, 2.0),
    "risk difference 0.1, risk 0.05": partial(_counts, "RD", 0.05, 0.1),
    "risk difference -0.1, risk 0.8": partial(_counts, "RD", 0.8, -0.1),
    "mean difference 0.5": partial(_means, "MD", 0.5),
    "standardised difference 0.8": partial(_means, "SMD", 0.8),
    "ratio of means 1.25": partial(_means, "ROM", 1.25),
    "correlation 0.5": partial(_correlations, 0.5),
    "log-normal rows, difference 1": partial(_skewed_rows, "MD", 1.0),
    "log-normal rows, ratio 1.25": partial(_skewed_rows, "ROM", 1.25),
}


def measure(name, arms, size, runs):
    """Return the percent of runs with an error, with a caution, and with an error unwarned."""
    rng = np.random.default_rng(zlib.crc32(repr((name, arms, size)).encode()))
    at_once, parts = 500 if "rows" in name else runs, []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for start in range(0, runs, at_once):
            families = range(min(at_once, runs - start))
            labels = pd.MultiIndex.from_product([families, range(size)], names=["run", "group"])
            parts.append(verdicts(MEASURES[name](rng, labels, *arms)))
    wrong, cautioned = np.concatenate(parts, axis=-1)
    worst = wrong.mean(axis=1).argmax()
    return 100 * np.array(
        [wrong[worst].mean(), cautioned[worst].mean(), (wrong & ~cautioned).mean(axis=1).max()]
    )


def main(runs="2000", word=""):
    rows = []
    for name, arms, size in product((x for x in MEASURES if word in x), ARMS, (4, 30)):
        if "rows" not in name or sum(arms) <= 50:
            rows.append((name, *arms, size, int(runs), *measure(name, arms, size, int(runs))))
            print(*rows[-1][:5], *np.round(rows[-1][5:], 1), sep=" | ", flush=True)
    columns = ["measure", "treated", "control", "effects", "runs", "error", "caution", "unwarned"]
    save("margins", columns, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])

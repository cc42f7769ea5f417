"""Measure the error rate of the whole road: python -m tests.studies.error_rates [runs] [word]

An error is any wrong sign, wrong bound on any subset, or false rejection of an
intersection, at alpha = 0.05. A word picks the scenarios whose name holds it.
"""

import sys
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product, repeat

import numpy as np

import dirinf_sm as di
from dirinf_sm.workflows.simulation import any_error
from tests.studies.scenarios import PATTERNS, SCENARIOS, truth


@dataclass
class Tally:
    answered: int = 0
    errors: int = 0
    cautions: int = 0
    refused: int = 0

    def __str__(self):
        rate = self.errors / self.answered
        return f"{100 * rate:.1f} ({100 * np.sqrt(rate * (1 - rate) / self.answered):.1f})"


def measure(case, runs):
    name, pattern = case
    rng, theta = np.random.default_rng(zlib.crc32(repr(case).encode())), truth(name, pattern)
    tally = Tally()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(runs):
            try:
                effects = SCENARIOS[name](rng, theta)
            except di.DirinfError:
                tally.refused += 1
                continue
            result = di.infer(effects, combine="fisher" if "with Fisher" in name else None)
            tally.answered += 1
            wrong_way = np.where(effects.pvalues <= 0.5, theta <= 0, theta >= 0)
            tally.errors += (
                any_error(result, theta) or result.intersection_pvalue(wrong_way) <= 0.05
            )
            tally.cautions += any(note.startswith("Caution:") for note in result.notes)
    return tally


def main(runs="4000", word=""):
    names = [name for name in SCENARIOS if word in name]
    print(
        f"| Scenario | {' | '.join(PATTERNS)} | Caution shown | Refused "
        "|\n|---|--:|--:|--:|--:|--:|"
    )
    with ProcessPoolExecutor() as pool:
        tallies = pool.map(measure, product(names, PATTERNS), repeat(int(runs)))
        for name in names:
            row = [next(tallies) for _ in PATTERNS]
            cautions = sum(t.cautions for t in row) / sum(t.answered for t in row)
            refused = sum(t.refused for t in row) / (len(row) * int(runs))
            print(
                f"| {name} | {' | '.join(map(str, row))} | {cautions:.0%} | {refused:.1%} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])

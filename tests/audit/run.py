"""The audit of error rates: python -m tests.audit.run CELLS SEED [WORD]

It draws cells at random, runs each from raw data, and writes audit.csv. A word keeps the cells
whose description holds it, and then nothing is written. It fails if any cell errs too often.
"""

import os
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import dirinf_sm as di
from tests.audit import verdicts
from tests.audit.cells import draw_cell
from tests.audit.tables import draw_table, is_beyond
from tests.laws.adapters import CannotFit

# The share of runs with an error and no caution that no cell may pass.
LIMIT = 0.065
# A cell is valid if it errs less often than this, and a caution on most of its runs is needless.
VALID = 0.04
_ROWS_AT_ONCE = 500_000


@dataclass
class Tally:
    """Arrays have an entry for each of `verdicts.ANALYSES`."""

    runs: int = 0
    # Runs that the package refused, with its last reason; and those that got no fit.
    refused: int = 0
    refusal: str = ""
    unfitted: int = 0
    errors: np.ndarray = field(default_factory=partial(np.zeros, 3))
    unwarned: np.ndarray = field(default_factory=partial(np.zeros, 3))
    # Of closed testing: runs with any caution, and with each.
    cautioned: int = 0
    by_id: Counter = field(default_factory=Counter)

    def add(self, effects, family, truth):
        wrong, shown = verdicts.errors(effects, family, truth), verdicts.cautions(effects, family)
        warned = np.any([np.zeros_like(wrong), *shown.values()], axis=0)
        self.runs += wrong.shape[1]
        self.errors += wrong.sum(axis=1)
        self.unwarned += (wrong & ~warned).sum(axis=1)
        self.cautioned += warned[0].sum()
        self.by_id.update({id: marks[0].sum() for id, marks in shown.items()})

    def share(self, count):
        return np.max(count) / max(self.runs, 1)

    @property
    def is_surely_too_high(self):
        return stats.binom.sf(self.unwarned.max() - 1, self.runs, LIMIT) < 1e-4


def runs_together(cell):
    """Whether one call can hold many families, and give each what it would get alone."""
    options = cell.options
    by_family_size = options.get("correction") == "auto"
    dense = options.get("form") == "cov" or (cell.name == "from_survival" and options["arms"] == 3)
    return cell.adapter.separable and "model" not in options and not (by_family_size or dense)


def draw_effects(rng, cell, runs):
    """Return the effects of so many runs, with each one's run and its true side of the margin."""
    options = dict(cell.options)
    if cell.margin:
        is_ratio = cell.adapter.margin(options) == "ratio"
        options["null"] = np.exp(cell.margin) if is_ratio else cell.margin
    effects = cell.adapter.run(draw_table(rng, cell, runs), **options)
    if cell.is_trial:
        # Each sex has some of the effects that lie beyond the margin, as key 1 does.
        levels = effects.labels.get_level_values("level")
        key = np.array([1 if isinstance(x, str) else x for x in levels])
    else:
        key = effects.labels.get_level_values(0).to_numpy()
    # A higher hazard is a lower survival.
    sign = -cell.beyond if cell.measure == "HR" and "model" not in options else cell.beyond
    if "benefit" in options:
        sign *= -1 if options["benefit"] == "negative" else 1
        sign *= effects.labels.get_level_values("endpoint") == "zone"
    return effects, key // cell.keys, sign * is_beyond(cell, key)


def _run(cell, rng, runs, tally):
    try:
        drawn = draw_effects(rng, cell, runs)
    except CannotFit:
        tally.unfitted += 1
    except di.DirinfError as error:
        if runs == 1:
            tally.refused, tally.refusal = tally.refused + 1, str(error)
            return
        # One run may have spoilt the rest.
        for _ in range(runs):
            _run(cell, rng, 1, tally)
    else:
        tally.add(*drawn)


def is_slow(cell):
    return "model" in cell.options or cell.name == "from_kaplan_meier"


def effort(cell):
    """Return the runs to start with, and the most. Fits are slow, and survival fits slowest."""
    if is_slow(cell):
        first = {4: 100, 30: 30}[cell.size] // (2 if cell.measure == "HR" else 1)
        return first, 64 * first
    return (500, 32_000) if runs_together(cell) else (200, 6400)


def measure(cell, rng, first=None, most=None):
    """Double the runs while the rate is in doubt."""
    tally, wanted, most = Tally(), first or effort(cell)[0], most or effort(cell)[1]
    rows = cell.keys * (cell.treated + cell.control)
    at_once = max(1, _ROWS_AT_ONCE // rows) if runs_together(cell) else 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while True:
            while (left := wanted - tally.runs - tally.refused - tally.unfitted) > 0:
                _run(cell, rng, min(left, at_once), tally)
            # Cells must clear the limit by a standard error, if they have the speed for that.
            slack = 0 if is_slow(cell) else np.sqrt(LIMIT * (1 - LIMIT) / wanted)
            if tally.share(tally.unwarned) <= LIMIT - slack or tally.is_surely_too_high:
                return tally
            if wanted >= most:
                return tally
            wanted *= 2


def _row(seed, number):
    rng = np.random.default_rng([seed, number])
    cell = draw_cell(rng)
    tally = measure(cell, rng)
    figures = {
        "error": tally.share(tally.errors),
        "closed": tally.share(tally.errors[:2]),
        "unwarned": tally.share(tally.unwarned),
        "cautioned": tally.share(tally.cautioned),
        "refused": tally.refused / max(tally.runs + tally.refused, 1),
    }
    usual = " ".join(id for id, count in tally.by_id.items() if 2 * count > tally.runs)
    rates = {name: round(100 * x, 2) for name, x in figures.items()}
    causes = {"cautions": usual, "refusal": tally.refusal[:100]}
    return {"cell": number, **cell.describe(), "runs": tally.runs, **rates, **causes}


def summarise(table):
    """Rates are in percent. "error" is that of the worst analysis, and "closed" of two."""
    valid = table[(table["closed"] < 100 * VALID) & (table["runs"] > 0)]
    needless = valid[valid["cautioned"] > 50]
    by_adapter = table.groupby("name").agg(
        cells=("cell", "size"),
        median_runs=("runs", "median"),
        worst_unwarned=("unwarned", "max"),
        cautioned=("cautioned", "mean"),
        refused=("refused", "mean"),
    )
    causes = needless["cautions"].fillna("").str.split().explode().value_counts()
    too_high = table[table["unwarned"] > 100 * LIMIT]
    print(by_adapter.round(1).to_string(), end="\n\n")
    print(f"Mostly cautioned: {len(needless)} of {len(valid)} valid cells.\n{causes.to_string()}\n")
    print(f"Above {LIMIT:.1%} with no caution: {len(too_high)} of {len(table)} cells.")
    print(too_high.to_string(index=False) if len(too_high) else "")
    return len(too_high)


def main(cells, seed, word=""):
    seed, numbers = int(seed), range(int(cells))
    numbers = [i for i in numbers if word in str(draw_cell(np.random.default_rng([seed, i])))]
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        table = pd.DataFrame(pool.map(partial(_row, seed), numbers))
    if not word:
        table.to_csv(Path(__file__).with_name("audit.csv"), index=False)
    sys.exit(1 if summarise(table) else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Error rates in small, sparse and unequal arms, with no effect anywhere.

python -m tests.studies.small_arms GRID [runs]

GRID is survival, unequal-survival, counts, means or correlations.
"""

import sys
from functools import partial
from itertools import product

from tests.studies import scenarios
from tests.studies.tables import save
from tests.studies.tally import Scenario, measure


def _grid(draw, name, settings, **options):
    return {
        (f"{a} against {b}", f"{name} {value:g}"): Scenario(
            partial(draw, arms=(a, b), **{name: value}), **options
        )
        for (a, b), values in settings.items()
        for value in values
    }


AS_IN_META_ANALYSIS = {"batched": True, "combine": "hybrid"}
GRIDS = {
    "survival": _grid(
        scenarios.kaplan_meier,
        "survival",
        {
            (10, 10): [0.2, 0.5, 0.97],
            (20, 20): [0.2, 0.9],
            (50, 50): [0.5, 0.9],
            (100, 100): [0.2, 0.5, 0.85],
            (200, 200): [0.2, 0.9, 0.97],
        },
    ),
    "unequal-survival": _grid(
        scenarios.kaplan_meier,
        "survival",
        {(10, 200): [0.2, 0.97], (200, 20): [0.2, 0.7], (50, 20): [0.2], (200, 50): [0.9]},
    ),
    "counts": _grid(
        scenarios.counts,
        "risk",
        {
            (5, 5): [0.5],
            (20, 20): [0.3],
            (200, 200): [0.01, 0.3],
            (30, 90): [0.05],
            (30, 270): [0.01, 0.1],
        },
        **AS_IN_META_ANALYSIS,
    ),
    "means": _grid(
        scenarios.means,
        "spread",
        {(3, 3): [1], (10, 10): [1, 3], (3, 30): [1, 3], (5, 5): [3], (7, 30): [3]},
        **AS_IN_META_ANALYSIS,
    ),
    "correlations": {
        (f"{size} pairs", "normal"): Scenario(
            partial(scenarios.correlations, size=size), **AS_IN_META_ANALYSIS
        )
        for size in (4, 50)
    },
}


def main(grid, runs="4000"):
    rows, counts = [], ("errors", "partition_errors", "cautions")
    for (name, scenario), size in product(GRIDS[grid].items(), (4, 30)):
        tally = measure(name, scenario, "all zero", size, int(runs))
        rows.append((grid, *name, size, int(runs), *map(tally.percent, counts)))
    columns = ["grid", "arms", "setting", "effects", "runs", "closed", "partition", "caution"]
    save("small_arms", columns, rows)


if __name__ == "__main__":
    main(*sys.argv[1:])

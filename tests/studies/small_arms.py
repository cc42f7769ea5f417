"""Error rates in small, sparse and unequal arms, with no effect anywhere.

python -m tests.studies.small_arms GRID [runs]

GRID is survival, unequal-survival, counts, means or correlations.
"""

import sys
from functools import partial

from tests.studies import scenarios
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
    print("| Arms | Setting | 4 effects | 30 effects | Caution shown |\n|---|---|--:|--:|--:|")
    for name, scenario in GRIDS[grid].items():
        row = [measure(name, scenario, "all zero", size, int(runs)) for size in (4, 30)]
        rates = [f"{t.percent('errors'):.1f} / {t.percent('partition_errors'):.1f}" for t in row]
        cautions = " / ".join(f"{t.percent('cautions'):.0f}%" for t in row)
        print(f"| {' | '.join([*name, *rates, cautions])} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

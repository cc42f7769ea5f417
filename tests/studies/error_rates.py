"""Measure the error rate of the whole road: python -m tests.studies.error_rates [runs] [word]

A word picks the scenarios whose name holds it.
"""

import sys
from itertools import product

from tests.audit.run import LIMIT
from tests.studies.scenarios import SCENARIOS
from tests.studies.tables import save
from tests.studies.tally import PATTERNS, measure


def row(name, size, runs, most):
    """A rate that is too high with no caution is measured again, with more runs."""
    tallies = [measure(name, SCENARIOS[name], pattern, size, runs) for pattern in PATTERNS]
    rates = [
        tally.percent(prefix + count)
        for prefix in ("", "partition_")
        for tally in tallies
        for count in ("errors", "headlines")
    ]
    cautions = sum(t.cautions for t in tallies) / sum(t.answered for t in tallies)
    refused = sum(t.refused for t in tallies) / (len(tallies) * runs)
    if max(rates) > 100 * LIMIT and cautions < 0.5 and runs < most:
        return row(name, size, min(4 * runs, most), most)
    return name, size, runs, *rates, 100 * cautions, 100 * refused


def main(runs="2000", word=""):
    cells = product(("closed", "partition"), PATTERNS, ("error", "false headline"))
    rates = [f"{kind}, {way}, {pattern}" for way, pattern, kind in cells]
    for name in (name for name in SCENARIOS if word in name):
        efforts = zip((4, 30), SCENARIOS[name].effort, strict=True)
        rows = [row(name, size, round(int(runs) * effort), int(runs)) for size, effort in efforts]
        save("error_rates", ["scenario", "effects", "runs", *rates, "caution", "refused"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Measure the error rate of the whole road: python -m tests.studies.error_rates [runs] [word]

A word picks the scenarios whose name holds it.
"""

import sys

from tests.studies.scenarios import SCENARIOS
from tests.studies.tally import PATTERNS, measure


def row(name, size, runs):
    tallies = [measure(name, SCENARIOS[name], pattern, size, runs) for pattern in PATTERNS]
    cells = [
        f"{t.percent(prefix + 'errors'):.1f} ({t.percent(prefix + 'headlines'):.1f})"
        for prefix in ("", "partition_")
        for t in tallies
    ]
    cautions = sum(t.cautions for t in tallies) / sum(t.answered for t in tallies)
    refused = sum(t.refused for t in tallies) / (len(tallies) * runs)
    return f"| {name} | {size} | {runs} | {' | '.join(cells)} | {cautions:.0%} | {refused:.0%} |"


def main(runs="2000", word=""):
    headings = [f"{way}, {pattern}" for way in ("Closed", "Partition") for pattern in PATTERNS]
    print(f"| Scenario | Effects | Runs | {' | '.join(headings)} | Caution | Refused |")
    print("|---|" + "--:|" * 8)
    for name in (name for name in SCENARIOS if word in name):
        for size, effort in zip((4, 30), SCENARIOS[name].effort, strict=True):
            print(row(name, size, round(int(runs) * effort)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

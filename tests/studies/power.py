"""Compare the local tests' power under closed testing: python -m tests.studies.power [runs]

Cells give the mean sum of the two lower bounds, then the mean number of effects named.
"""

import sys

import numpy as np
import pandas as pd

import dirinf_sm as di
from tests.studies import trials

TESTS = {"Hybrid": "hybrid", "Fisher": "fisher", "Modified Simes": "msimes", "Holm": "bonferroni"}
COUNTS = ["treated_events", "treated_total", "control_events", "control_total"]
# The family's size, its positive and negative effects, and their size in standard errors.
SETTINGS = [
    (4, 1, 0, 3),
    (4, 2, 2, 2),
    (10, 2, 0, 3),
    (10, 10, 0, 2),
    (50, 3, 0, 4),
    (50, 15, 15, 3),
    (50, 50, 0, 1.5),
    (200, 5, 0, 4),
    (200, 60, 60, 2),
    (200, 40, 0, 3),
]


OVERLAPPING = {
    "Everywhere, signal 2.5": (2.5, "sex >= 0"),
    "Everywhere, signal 3.5": (3.5, "sex >= 0"),
    "Everywhere, signal 5": (5, "sex >= 0"),
    "In one sex, signal 4": (4, "sex == 1"),
    "In the 15% with diabetes, signal 8": (8, "diabetes == 1"),
}


def simulated(size, up, down, signal, runs):
    theta = np.repeat([signal, -signal, 0], [up, down, size - up - down])
    z = np.random.default_rng(size + up).normal(theta, size=(runs, size))
    table = {"run": np.arange(runs).repeat(size), "z": z.ravel(), "se": 1.0}
    return [di.infer_by(table, "run", estimate="z", se="se", combine=c) for c in TESTS.values()]


def overlapping(signal, where, runs):
    """Return a table for the hybrid test and one for max-t. The effect is in the rows ``where``."""
    rng = np.random.default_rng(0)
    trial = trials.trial(rng, 0)
    member = pd.get_dummies(trial[trials.FACTORS].astype(str)).to_numpy(dtype=float).T
    unit = member / np.linalg.norm(member, axis=1, keepdims=True)
    mean, cov = signal / np.sqrt(len(trial)) * trial.eval(where).to_numpy(), unit @ unit.T
    families = [di.from_estimates(unit @ rng.normal(mean), cov=cov) for _ in range(runs)]
    return [
        pd.DataFrame([di.infer(x, combine=combine).to_series() for x in families])
        for combine in ("hybrid", None)
    ]


def bundled():
    rates = di.datasets.load_gail_simon()
    bcg = di.datasets.load_bcg()
    return {
        "The 13 BCG trials": di.from_counts(*COUNTS, measure="RR", data=bcg),
        "The 56 schools": di.from_estimates(
            "yi", variance="vi", data=di.datasets.load_school_calendar()
        ),
        "The 4 breast cancer subgroups": di.from_survival_rates(*rates.columns[1:], data=rates),
    }


def row(name, tables, decimals):
    cells = [
        f"{np.mean(t['positive_lower'] + t['negative_lower']):.{decimals}f} / "
        f"{np.mean(t['found_positive'] + t['found_negative']):.{decimals}f}"
        for t in tables
    ]
    return f"| {name} | {' | '.join(cells)} |"


def correlated(runs):
    print("\n| The treatment works | Hybrid | Max-t |\n|---|--:|--:|")
    for name, setting in OVERLAPPING.items():
        print(row(name, overlapping(*setting, runs), 1), flush=True)


def main(runs="2000"):
    print(f"| Effects | {' | '.join(TESTS)} |\n|---|" + "--:|" * len(TESTS))
    for size, up, down, signal in SETTINGS:
        name = f"{up} + {down} of {size}" if down else f"{up} of {size}"
        print(row(f"{name}, signal {signal}", simulated(size, up, down, signal, int(runs)), 2))
    for name, effects in bundled().items():
        print(row(name, [di.dct(effects, combine=c).to_series() for c in TESTS.values()], 0))
    correlated(int(runs) // 10)


if __name__ == "__main__":
    main(*sys.argv[1:])

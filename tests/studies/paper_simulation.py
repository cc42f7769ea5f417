"""Repeat the paper's simulation: python -m tests.studies.paper_simulation [runs]

paper_means.csv holds the means plotted in Heller and Solari (2023): 50 effects, 2,000 runs.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import dirinf_sm as di

PAPER = pd.read_csv(Path(__file__).with_name("paper_means.csv"))
SETTING = ["n_positive", "n_negative", "signal", "procedure", "combine"]


def compare(paper, runs):
    """Add our mean, and its distance from the paper's in joint Monte Carlo errors."""
    parts = []
    for seed, ((up, down, signal, procedure, combine), rows) in enumerate(paper.groupby(SETTING)):
        theta = np.repeat([signal, -signal, 0], [up, down, 50 - up - down])
        ours = di.simulate(
            theta, procedure=procedure, combine=combine, runs=runs, rng=seed, progress=False
        )
        ours = ours.loc[rows["measure"]].set_axis(rows.index)
        # A count that is almost always 0 can show no spread; it is then nearly Poisson.
        rare = np.minimum(np.maximum(rows["mean"], ours["mean"]), 0.01)
        variance = np.maximum(ours["se"] ** 2 * runs, rare)
        error = np.sqrt(variance * (1 / runs + 1 / 2000))
        parts.append(
            rows.assign(ours=ours["mean"], z=((ours["mean"] - rows["mean"]) / error).fillna(0))
        )
    return pd.concat(parts)


if __name__ == "__main__":
    table = compare(PAPER, int(sys.argv[1]) if sys.argv[1:] else 4000)
    print(table.to_string(index=False))
    size = table["z"].abs()
    print(
        f"{len(table)} means; {(size <= 2).sum()} within 2 errors; the largest gap is "
        f"{size.max():.2f}"
    )
    sys.exit(int(size.max() > 4))

"""The guarantee of across="bh", from raw rows: python -m tests.studies.selection [runs]

A run has 200 genes, each measured in several tissues with 3 replicates an arm. A row gives the
mean percent of selected genes with a wrong statement, then the percent if the same genes are
analysed at the full alpha, then the mean number selected.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import dirinf_sm as di
from tests.studies.tables import save

GENES = 200
# The share of genes that respond, and the share of their tissues that do.
SETTINGS = {
    "No gene responds": (0, 0),
    "10% of genes, in half": (0.1, 0.5),
    "All, in half": (1, 0.5),
}


def wrong_genes(effects, theta, **options):
    """Mark the genes with a wrong sign or a wrong bound."""
    table = di.infer_by(effects, "gene", **options)
    signs = di.infer_by(effects, "gene", each=True, **options)["sign"].to_numpy()
    signs, wrong = signs.reshape(theta.shape), np.zeros(len(theta), dtype=bool)
    for side, true in (("positive", theta > 0), ("negative", theta < 0)):
        wrong |= table[f"{side}_lower"].to_numpy() > true.sum(axis=1)
        wrong |= ((signs == side) & ~true).any(axis=1)
    return wrong, table


def one_run(rng, setting, tissues):
    theta = np.zeros((GENES, tissues))
    block = round(setting[0] * GENES), round(setting[1] * tissues)
    theta[: block[0], : block[1]] = rng.choice([-8, 8], block)
    names = ["gene", "tissue", "treated", "replicate"]
    rows = pd.MultiIndex.from_product(map(range, (*theta.shape, 2, 3)), names=names).to_frame(False)
    rows["y"] = rng.normal(theta[rows["gene"], rows["tissue"]] * rows["treated"])
    effects = di.from_groups(rows, "y", "treated", ["gene", "tissue"])
    wrong, table = wrong_genes(effects, theta, combine="hybrid", across="bh")
    selected = table["selected"].to_numpy()
    naive = wrong_genes(effects, theta, combine="hybrid")[0] & selected
    count = selected.sum()
    return 100 * wrong.sum() / max(count, 1), 100 * naive.sum() / max(count, 1), count


def measure(setting, tissues, runs):
    rng = np.random.default_rng(tissues)
    return np.mean([one_run(rng, setting, tissues) for _ in range(runs)], axis=0)


def main(runs="300"):
    rows = [
        (name, tissues, int(runs), *measure(setting, tissues, int(runs)))
        for name, setting in SETTINGS.items()
        for tissues in (4, 30)
    ]
    columns = ["setting", "tissues", "runs", "error", "error_at_full_alpha", "selected"]
    save("selection", columns, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])

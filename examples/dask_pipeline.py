"""From raw rows in a Dask DataFrame to one table. Needs dask[dataframe,distributed]."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.distributed import Client, LocalCluster

import dirinf_sm as di


def one_partition(rows):
    if rows.empty:
        return None
    # Name the control and the measure, so that no partition decides them from its own rows.
    return di.from_groups(
        rows, "expression", "treated", ["gene", "tissue"], control=0, measure="MD"
    )


def effects_of(rows):
    """Reduce the rows on the workers, and gather their far smaller effects here."""
    # The shuffle brings each gene's rows together; a split group would be counted twice.
    partitions = rows.shuffle(on="gene").to_delayed()
    parts = dask.compute(*map(dask.delayed(one_partition), partitions))
    return di.join({i: part for i, part in enumerate(parts) if part is not None}, independent=True)


def simulated_rows(genes):
    """Six tissues with four replicates an arm. Every tenth gene responds."""
    names = ["gene", "tissue", "treated", "replicate"]
    levels = [range(genes), list("ABCDEF"), [0, 1], range(4)]
    rows = pd.MultiIndex.from_product(levels, names=names).to_frame(index=False)
    shift = 3 * rows["treated"] * (rows["gene"] % 10 == 0)
    return rows.assign(expression=np.random.default_rng(0).normal(shift))


if __name__ == "__main__":
    # For a real cluster, give Client the scheduler's address.
    with (
        LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster),
    ):
        effects = effects_of(dd.from_pandas(simulated_rows(2000), npartitions=4))
    # across= must see every gene, so it runs once, here, and never within a partition.
    table = di.infer_by(effects, "gene", combine="hybrid", across="bh").sort_index()
    print(f"{table['selected'].sum()} of {len(table):,} genes were selected")
    print(table.query("selected")[["size", "positive_lower", "negative_lower"]].head())

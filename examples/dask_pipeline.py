"""Run infer_by over a Dask DataFrame. Needs dask[dataframe,distributed]."""

import dask.dataframe as dd
from dask.distributed import Client, LocalCluster

import dirinf_sm as di


def infer_by_dask(table, by, **options):
    """Return a lazy table with a row for each family.

    Do not pass across=, which would count only the families of one partition. Divide
    alpha by the number of families instead.
    """
    layout = di.infer_by(table.head(1, npartitions=-1), by, **options).iloc[:0]

    def one_partition(rows):
        return di.infer_by(rows, by, **options) if len(rows) else layout

    # The shuffle brings each family's rows together; a split family would be wrong.
    return table.shuffle(on=by).map_partitions(one_partition, meta=layout)


if __name__ == "__main__":
    schools = dd.from_pandas(di.datasets.load_school_calendar(), npartitions=4)
    # For a real cluster, give Client the scheduler's address.
    with (
        LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster),
    ):
        districts = infer_by_dask(schools, "district", estimate="yi", variance="vi").compute()
    print(districts.sort_index()[["size", "positive_lower", "negative_lower"]])

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dirinf_sm as di

EXAMPLES = Path(__file__).parents[1] / "examples"
PRINTS = {
    "quickstart.py": "at least 10 of 56 effects are positive and at least 3 are zero or negative",
    "regression_subgroups.py": "Among grades II and III, negative: Interval(lower=0, upper=2)",
    "survival_subgroups.py": "evidence of a qualitative interaction",
    "anova.py": "step-down max-t",
    "meta_analysis_report.py": "Wrote meta_analysis_report.html",
    "groupby_pipeline.py": "0.004545",
}


@pytest.mark.parametrize(
    "name", sorted({p.name for p in EXAMPLES.glob("*.py")} - {"dask_pipeline.py"})
)
def test_example(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    assert PRINTS[name] in capsys.readouterr().out
    if name == "meta_analysis_report.py":
        assert (tmp_path / "meta_analysis_report.html").read_text("utf-8").count("<img") == 3


def test_dask_example():
    run = subprocess.run(
        [sys.executable, EXAMPLES / "dask_pipeline.py"], capture_output=True, text=True, timeout=300
    )
    assert run.returncode == 0, run.stderr
    assert ["27", "4", "3", "0"] in [line.split() for line in run.stdout.splitlines()]


def test_dask_on_a_local_cluster_equals_pandas():
    import dask.dataframe as dd
    from dask.distributed import Client, LocalCluster

    infer_by_dask = runpy.run_path(str(EXAMPLES / "dask_pipeline.py"))["infer_by_dask"]
    rng, options = np.random.default_rng(0), {"estimate": "b", "se": "se", "procedure": "partition"}
    with (
        LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster),
    ):
        # Two families leave most partitions empty.
        for families in (300, 2):
            genes = [f"g{i}" for i in rng.integers(families, size=3000)]
            table = pd.DataFrame({"gene": genes, "b": rng.normal(0.5, 2, 3000), "se": 1.0})
            spread = infer_by_dask(
                dd.from_pandas(table, npartitions=6), "gene", **options
            ).compute()
            expected = di.infer_by(table, "gene", **options)
            assert spread.sort_index().reset_index().to_dict(
                "list"
            ) == expected.reset_index().to_dict("list")

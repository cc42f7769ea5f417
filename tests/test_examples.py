import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

import dirinf_sm as di

EXAMPLES = Path(__file__).parents[1] / "examples"
PRINTS = {
    "quickstart.py": "the effect favours BCG in at least 6 of 13 studies",
    "trial_figure.py": "(hazard ratio 0.70, 95% CI",
    "two_endpoints.py": "The effect on recurrence was shown to favour tamoxifen in at least 2 of",
    "regression_subgroups.py": "Among grades II and III, negative: Interval(lower=0, upper=2)",
    "survival_subgroups.py": "evidence of a qualitative interaction",
    "anova.py": "step-down max-t",
    "meta_analysis_report.py": "The pooled risk ratio was 0.49 (95% CI 0.34 to 0.70",
    "mixed_review.py": "are of all 13 studies, and not only of the 10 that were pooled",
    "nested_review.py": "of 11 studies",
    "experiment_by_segment.py": "with cost sharing was lower for limited in at least 2 of 4",
    "groupby_pipeline.py": "0.004545",
}
WRITES = {
    "quickstart.py": {"subgroups.docx", "review.html", "markers.html"},
    "experiment_by_segment.py": {"visits.html"},
    "two_endpoints.py": {"endpoints.docx", "endpoints.pdf"},
    "mixed_review.py": {"extraction.xlsx", "bcg.docx"},
    "nested_review.py": {"schools.xlsx", "districts.docx"},
    "trial_figure.py": {"subgroups.docx", "subgroups.pdf", "survival.html"},
    "meta_analysis_report.py": {"review.html", "review.docx"},
}


@pytest.mark.parametrize(
    "name", sorted({p.name for p in EXAMPLES.glob("*.py")} - {"dask_pipeline.py"})
)
def test_example(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    assert PRINTS[name] in capsys.readouterr().out
    assert {path.name for path in tmp_path.iterdir()} == WRITES.get(name, set())


def test_dask_example():
    run = subprocess.run(
        [sys.executable, EXAMPLES / "dask_pipeline.py"], capture_output=True, text=True, timeout=300
    )
    assert run.returncode == 0, run.stderr
    assert "of 2,000 genes were selected" in run.stdout


def test_dask_on_a_local_cluster_equals_pandas():
    import dask.dataframe as dd
    from dask.distributed import Client, LocalCluster

    example = runpy.run_path(str(EXAMPLES / "dask_pipeline.py"))
    with (
        LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster),
    ):
        # Two genes leave most partitions empty.
        for genes in (300, 2):
            rows = example["simulated_rows"](genes).sample(frac=0.9, random_state=0)
            spread = example["effects_of"](dd.from_pandas(rows, npartitions=6, sort=False))
            whole = di.from_groups(rows, "expression", "treated", ["gene", "tissue"])
            with warnings.catch_warnings(action="ignore"):
                ours, expected = (
                    di.infer_by(e, "gene", across="bh").sort_index() for e in (spread, whole)
                )
            assert ours.reset_index().to_dict("list") == expected.reset_index().to_dict("list")
            assert genes == 2 or 0 < ours["selected"].sum() < genes

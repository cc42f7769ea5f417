"""infer_by on effects, effect by effect, and across families."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.stats.multitest import multipletests

import dirinf_sm as di
from tests import oracle
from tests.workflows.test_infer_by import assert_same, long_table

pytestmark = pytest.mark.filterwarnings("ignore:Caution", "ignore:Not estimable", "ignore:The arms")


def raw_rows(genes=40, arms=2, seed=0):
    rng = np.random.default_rng(seed)
    rows = pd.MultiIndex.from_product(
        [[f"g{i:02d}" for i in range(genes)], ["lung", "skin", "gut"], range(arms), range(3)],
        names=["gene", "tissue", "treated", "replicate"],
    ).to_frame(index=False)
    shift = rng.choice([0, 0, 0, 5, -5], genes * 3).repeat(3 * arms)
    rows["y"] = rng.normal(shift * (rows["treated"] > 0))
    return rows.drop(index=[0, 1, 2]).sample(frac=1, random_state=0)


def groups(rows, **options):
    return di.from_groups(rows, "y", "treated", ["gene", "tissue"], control=0, **options)


def donors(rows):
    """Only the tissues of every other gene have donors in common."""
    own = rows["gene"] + rows["tissue"].where(rows["gene"].str[-1].astype(int) % 2 == 0, "")
    return rows.assign(donor=own + (3 * rows["treated"] + rows["replicate"]).astype(str))


KINDS = {
    "independent": lambda: groups(raw_rows()),
    "unknown": lambda: groups(raw_rows(8), independent=False),
    "shared control": lambda: groups(raw_rows(8, arms=3)),
    "some share donors": lambda: groups(donors(raw_rows(8)), subject="donor"),
    "pooled": lambda: di.from_anova(
        raw_rows(8), "y", "treated", by=["gene", "tissue"], unusable="undecided"
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("procedure", ["auto", "partition"])
def test_equals_a_loop_over_infer(kind, procedure):
    effects = KINDS[kind]()
    options = {"procedure": procedure, "combine": "hybrid" if kind == "independent" else None}
    results = {gene: di.infer(effects[gene], **options) for gene in effects.labels.levels[0]}
    rows = pd.DataFrame({gene: result.to_series() for gene, result in results.items()}).T
    assert_same(di.infer_by(effects, "gene", **options), rows)
    each = pd.concat([result.summary_frame() for result in results.values()])
    pd.testing.assert_frame_equal(di.infer_by(effects, "gene", each=True, **options), each)


@pytest.mark.parametrize("combine", oracle.COMBINERS)
def test_each_equals_enumeration(combine):
    table = long_table(300 if isinstance(combine, str) else 30)
    table = table[table.groupby("gene")["p"].transform("size") <= 6]
    each = di.infer_by(table, "gene", pvalues="p", combine=combine, each=True, alpha=0.1)
    assert each.index.get_level_values("row").equals(table.index)
    for _, rows in list(table.groupby("gene").indices.items())[::3]:
        truth = oracle.Enumeration.adaptive(table["p"].to_numpy()[rows], oracle.definition(combine))
        oracle.assert_close(each["pvalue_adj"].iloc[rows], truth.adjusted())
        decided = oracle.rejects(truth.adjusted(), 0.1)
        assert (each["sign"].iloc[rows] != "undecided").tolist() == decided.tolist()


def test_df_ratio_and_null():
    table = long_table(30).assign(
        hr=lambda d: np.exp(d["b"]), df=lambda d: 3 + d["gene"] % 4, edge=1.2
    )
    for options in ({"df": 4}, {"df": "df", "null": "edge"}, {"null": 1.2, "ratio": True}):
        name = "hr" if "ratio" in options else "b"
        expected = {
            gene: di.infer(di.from_estimates(name, "se", data=rows, **options)).to_series()
            for gene, rows in table.groupby("gene")
        }
        assert_same(
            di.infer_by(table, "gene", estimate=name, se="se", **options), pd.DataFrame(expected).T
        )
    with pytest.warns(UserWarning, match="hr is named like a ratio"):
        di.infer_by(table, "gene", estimate="hr", se="se")
    with pytest.raises(di.DependenceError, match="its own"):
        di.infer_by(table, "gene", estimate="b", se="se", df=4, combine="f")


@pytest.mark.parametrize("kind", ["independent", "shared control", "some share donors"])
def test_selecting_families(kind):
    effects = KINDS[kind]()
    genes = effects.labels.levels[0]
    whole = [di.infer(effects[gene]).intersection_pvalue(effects[gene].labels) for gene in genes]
    selected = multipletests(whole, method="fdr_bh")[0]
    level = 0.05 * selected.mean()
    assert 0 < level < 0.05
    table = di.infer_by(effects, "gene", across="bh")
    assert (table.pop("selected").tolist(), table["alpha"].iloc[0]) == (
        selected.tolist(),
        approx(level),
    )
    assert table[selected].equals(
        di.infer_by(effects, "gene", alpha=table["alpha"].iloc[0])[selected]
    )
    assert not table.loc[~selected, ["positive_lower", "negative_lower", "found_positive"]].any(
        axis=None
    )
    each = di.infer_by(effects, "gene", across="bh", each=True)
    assert (each["sign"] == "positive").groupby("gene").sum().tolist() == table[
        "found_positive"
    ].tolist()


@pytest.mark.parametrize("kind", ["unknown", "pooled"])
def test_selecting_dependent_families(kind):
    rows = raw_rows(8).assign(y=lambda d: d["y"] + 40 * d["treated"] * (d["gene"] == "g03"))
    effects = groups(rows, independent=False) if kind == "unknown" else KINDS[kind]()
    whole = [di.infer(effects[gene]).intersection_pvalue(None) for gene in effects.labels.levels[0]]
    selected = multipletests(whole, method="fdr_by")[0]
    with pytest.warns(UserWarning, match="valid for any dependence"):
        table = di.infer_by(effects, "gene", across="bh")
    assert table["selected"].tolist() == selected.tolist() and selected.any()
    assert table["alpha"].iloc[0] == approx(0.05 * selected.mean() / sum(1 / np.arange(1, 9)))


def test_nothing_selected():
    table = di.infer_by({"g": [1, 2], "p": [0.3, 0.04]}, "g", pvalues="p", across="bh")
    assert (table["selected"].any(), table["positive_upper"].tolist()) == (False, [1, 1])


def test_the_guard_holds_within_and_across_families():
    for kind in ("unknown", "pooled"):
        with pytest.raises(di.DependenceError, match="In family 'g00'"):
            di.infer_by(KINDS[kind](), "gene", combine="hybrid")
    assert set(di.infer_by(KINDS["shared control"](), ["gene", "treated"])["procedure"]) == {"dct"}


def test_one_short_warning_names_the_families():
    rows = raw_rows(400)
    noisy = (rows["gene"].str[-1] == "1") & (rows["treated"] == 1)
    effects = groups(rows.assign(y=rows["y"] * np.where(noisy, 30, 1)))
    with pytest.warns(UserWarning) as caught:
        table = di.infer_by(effects, "gene", cautions=True)
    (warning,) = caught
    assert len(str(warning.message)) < 800
    assert f"concerns {table['caution'].sum()} of 400 families" in str(warning.message)
    for gene in table.index[:20]:
        assert ("Caution" in " ".join(effects[gene].notes)) == table.loc[gene, "caution"]


def test_bad_calls():
    effects = KINDS["independent"]()
    for source, by, options, message in (
        (effects, "genes", {}, "Did you mean 'gene'"),
        (effects, "gene", {"df": 3}, "describe a table"),
        (di.from_pvalues([0.1]), "gene", {}, "neither a label level nor a column"),
        (long_table(3), "gene", {"pvalues": "p", "df": 3}, "not to p-values"),
    ):
        with pytest.raises(di.DirinfError, match=message):
            di.infer_by(source, by, **options)

import numpy as np
import pandas as pd
import pytest
from scipy import special

import dirinf_sm as di
from tests import oracle


def long_table(families=150, seed=0):
    rng = np.random.default_rng(seed)
    sizes = np.r_[rng.integers(1, 12, families), 40, [20] * 20]
    family = np.repeat(np.arange(len(sizes)), sizes)
    shift = rng.choice([0, 1.5, 3], len(sizes))[family] * rng.choice([-1, 0, 1, 1], len(family))
    z = rng.normal(shift).round(1)
    p = np.where(
        rng.random(len(z)) < 0.1, rng.choice([0, 0.5, 1, 0.025, 0.005], len(z)), special.ndtr(-z)
    )
    return pd.DataFrame({"gene": family, "b": 2 * z, "se": 2.0, "v": 4.0, "p": p}).sample(
        frac=1, random_state=0
    )


def loop(table, by, make, **options):
    return pd.DataFrame(
        {key: di.infer(make(rows), **options).to_series() for key, rows in table.groupby(by)}
    ).T


def assert_same(table, expected):
    assert list(table.index) == list(expected.index)
    assert list(table.columns) == list(expected.columns)
    assert table.to_numpy().tolist() == expected.to_numpy().tolist()


@pytest.mark.parametrize("combine", list(oracle.NAMED))
@pytest.mark.parametrize("procedure", ["auto", "partition"])
@pytest.mark.parametrize("alpha", [0.05, 0.5])
def test_equals_a_loop_over_infer(combine, procedure, alpha):
    table, options = (
        long_table(seed=int(alpha * 100)),
        {"combine": combine, "procedure": procedure, "alpha": alpha},
    )
    expected = loop(table, "gene", lambda rows: di.from_pvalues(rows["p"]), **options)
    assert_same(di.infer_by(table, "gene", pvalues="p", **options), expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("columns", [{"se": "se"}, {"variance": "v"}])
def test_estimates_several_keys_and_a_callable(columns):
    table = long_table(60).assign(tissue=lambda d: np.where(d["gene"] % 2, "liver", "lung"))
    by, options = ["tissue", "gene"], {"combine": oracle.twice_the_mean}
    expected = loop(table, by, lambda rows: di.from_estimates(rows["b"], rows["se"]), **options)
    result = di.infer_by(table, by, estimate="b", **columns, **options)
    assert_same(result, expected)
    assert result.index.names == by


def test_families_may_be_named_in_the_index():
    table = long_table(5)
    assert di.infer_by(table.set_index("gene"), "gene", pvalues="p").equals(
        di.infer_by(table, "gene", pvalues="p")
    )


def test_a_note_alone_does_not_turn_family_labels_into_integers():
    table = pd.DataFrame({"dose": [1.0, 2.0], "p": ["<0.001", "0.3"], "sign": 1})
    with pytest.warns(UserWarning, match="taken at that limit"):
        result = di.infer_by(table, "dose", pvalues="p", sign="sign")
    assert list(map(str, result.index)) == ["1.0", "2.0"]


def test_bonferroni_across_families():
    table = long_table(29)
    across = di.infer_by(table, "gene", pvalues="p", across="bonferroni")
    assert across.equals(di.infer_by(table, "gene", pvalues="p", alpha=0.05 / 50))


def test_a_bad_family_is_named():
    table = pd.DataFrame({"gene": ["A", "B", "B"], "b": [1, 2, np.nan], "se": [1, -1, 1]})
    with pytest.raises(ValueError, match="gene 'B', row 2: the value is missing"):
        di.infer_by(table, "gene", estimate="b", se="se")
    with pytest.raises(ValueError, match="gene 'B', row 1: it must be positive"):
        di.infer_by(table, "gene", estimate="b", se="se", missing="drop")
    with pytest.raises(ValueError, match=r"gene is None .* row 1: the value is missing"):
        di.infer_by(table.assign(gene=["A", " ", "B"]), "gene", estimate="b", se="se")
    with pytest.warns(UserWarning, match=r"Dropped 1 of 3 rows.*B, 2"):
        dropped = di.infer_by(table.assign(se=1), "gene", estimate="b", se="se", missing="drop")
    assert dropped["size"].tolist() == [1, 1]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimate": "b"},
        {"pvalues": "p", "se": "se"},
        {"pvalues": "p", "across": "holm"},
        {"pvalues": "p", "procedure": "closed-f"},
        {"pvalues": "p", "combine": "max-t"},
    ],
)
def test_bad_options(options):
    with pytest.raises(di.DirinfError):
        di.infer_by(long_table(3), "gene", **options)

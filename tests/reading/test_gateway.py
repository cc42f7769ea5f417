"""Every table of studies gets the same checks, whichever call it comes through."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.meta_analysis import combine_effects

import dirinf_sm as di

COUNTS, MEANS = ["e1", "n1", "e0", "n0"], ["m1", "s1", "n1", "m0", "s0", "n0"]


def studies(size=5, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"who": [f"{chr(65 + i % 26)}{'n' * (1 + i // 26)}e {1990 + i}" for i in range(size)]}
    )
    for arm in "10":
        table[f"n{arm}"] = rng.integers(30, 200, size)
        table[f"e{arm}"] = rng.binomial(table[f"n{arm}"], 0.2)
        table[f"m{arm}"], table[f"s{arm}"] = rng.uniform(4, 6, (2, size)).round(2)
    table["y"], table["se"] = (
        rng.normal(0, 0.4, size).round(2),
        rng.uniform(0.1, 0.4, size).round(2),
    )
    return table.assign(r=np.tanh(table["y"]).round(2), p=0.3, outcome="pain")


def total_of(table, name="Wound infection", random=False, digits=2):
    pooled = di.meta_analysis(
        di.from_estimates(table["y"], table["se"]), pool="dl" if random else "fixed"
    ).pooled
    row = table[COUNTS].sum().to_dict() | dict.fromkeys(["m1", "s1", "m0", "s0"], 0)
    row |= {"y": round(pooled.estimate, digits), "se": round(pooled.se, digits), "p": 0.01}
    r = round(np.average(table["r"], weights=table["n1"]), 2)
    return pd.DataFrame([row | {"who": name, "r": r, "outcome": "pain"}])


def by_family(table, **columns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        di.infer_by(
            pd.concat([studies(4, 9).assign(outcome="sleep"), table], ignore_index=True),
            "outcome",
            **columns,
        )
    return [line for warning in caught for line in str(warning.message).splitlines()]


def with_limits(table):
    limits = [(table["y"] + z * table["se"]).round(2) for z in (-1.96, 1.96)]
    return di.from_estimates("y", ci=limits, labels="who", data=table).notes


WITH_FIGURES = {
    "counts": lambda t: di.from_counts(*COUNTS, labels="who", data=t).notes,
    "means": lambda t: di.from_means(*MEANS, labels="who", data=t).notes,
    "correlations": lambda t: di.from_correlations("r", "n1", labels="who", data=t).notes,
    "estimates": lambda t: di.from_estimates("y", "se", labels="who", data=t).notes,
    "no labels": lambda t: di.from_estimates("y", "se", data=t).notes,
    "limits": with_limits,
    "meta": lambda t: di.from_meta(combine_effects(t["y"], t["se"] ** 2), labels=t["who"]).notes,
    "infer_by": lambda t: by_family(t, estimate="y", se="se"),
}
CALLS = WITH_FIGURES | {
    "p-values": lambda t: di.from_pvalues("p", labels="who", data=t).notes,
    "rates": lambda t: (
        di.from_survival_rates(0.5, 0.05, t["n1"] / 300, 0.05, labels="who", data=t).notes
    ),
    "infer_by, p-values": lambda t: by_family(t, pvalues="p"),
}


def says(notes, words):
    return any(words in note for note in notes)


@pytest.mark.parametrize("call", CALLS)
def test_names_are_checked_in_every_call(call):
    table = studies()
    assert not says(CALLS[call](table), "same study") and not says(CALLS[call](table), "summary")
    assert says(CALLS[call](table.replace({"who": {"Bne 1991": "Ane 1990"}})), "same study")
    assert says(CALLS[call](table.replace({"who": {"Bne 1991": "Total"}})), "looks like a summary")


@pytest.mark.parametrize("call", WITH_FIGURES)
@pytest.mark.parametrize("random", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_a_total_is_found_by_its_arithmetic(call, random, order):
    table = pd.concat([total_of(studies(), random=random), studies()][::order], ignore_index=True)
    (note,) = (note for note in WITH_FIGURES[call](table) if "as a total's do" in note)
    assert "Wound infection" in note or call in ("no labels", "infer_by")


@pytest.mark.parametrize("call", ["counts", "means", "estimates"])
def test_subtotals_under_a_total(call):
    table = studies(8)
    parts = {"Adults": table[:3], "Infants": table[3:4], "Children": table[4:]}
    rows = [x for name, part in parts.items() for x in (total_of(part, name, digits=6), part)]
    notes = CALLS[call](pd.concat([total_of(table, digits=6), *rows], ignore_index=True))
    assert says(notes, "of Wound infection, Adults, Infants and Children add up")


def test_a_total_includes_rows_that_are_dropped():
    table = pd.concat([studies(), total_of(studies())], ignore_index=True)
    table.loc[1, "m1"] = np.nan
    assert says(di.from_means(*MEANS, data=table, missing="drop").notes, "figures of 5 add up")


@pytest.mark.parametrize("call", ["counts", "means", "correlations", "estimates", "limits"])
def test_studies_are_seldom_taken_for_totals(call):
    tables = (studies(size, seed) for seed in range(100) for size in (3, 30))
    assert sum(says(CALLS[call](table), "as a total's do") for table in tables) <= 1


@pytest.mark.parametrize("heading", ["Author", "Quelle", "first_author", "Kürzel"])
@pytest.mark.parametrize("labelled", [False, True])
def test_repeated_studies_under_any_heading(heading, labelled):
    table = studies().assign(who=["Lee", "Kim", "Lee", "Roy", "Abe"], outcome=list("aabab"))
    table = table.rename(columns={"who": heading})

    def notes(table):
        return di.from_estimates(
            "y", "se", labels=[heading, "outcome"] if labelled else None, data=table
        ).notes

    assert says(notes(table), "same study")
    assert not says(notes(table.assign(year=range(2000, 2005))), "same study")


def test_a_crossed_design_is_no_repeat():
    table = studies(6).assign(who=list("fffmmm"), outcome=list("abcabc"))
    assert di.from_estimates("y", "se", labels=["who", "outcome"], data=table).notes == ()


def test_repeated_labels_are_told_apart():
    effects = di.from_estimates([1, -2, 3, 4], 1.0, labels=["a", "a", "a (1)", "b"])
    assert list(effects.labels) == ["a (1) (1)", "a (2)", "a (1) (2)", "b"]
    pairs = pd.MultiIndex.from_tuples([("x", 1), ("x", 1), ("y", 1)])
    effects = di.from_pvalues([0.1] * 3, labels=pairs, independent=False)
    assert list(effects.labels) == [("x", "1 (1)"), ("x", "1 (2)"), ("y", 1)]
    assert says(effects.notes, "numbered") and not says(effects.notes, "Check")


@pytest.mark.parametrize("labels", [None, "id", "from0", "who", "twice", ["who", "id"]])
@pytest.mark.parametrize(
    "index", [range(6), [5, 3, 1, 0, 2, 4], [0, 1, 2, 0, 1, 2], list("uvwxyz")]
)
def test_groups_follow_the_rows(labels, index):
    table = studies(6).assign(
        id=range(1, 7), from0=[3, 4, 5, 0, 1, 2], twice=list("aabbcc"), se=0.1
    )
    table = table.assign(y=[0.9, np.nan, 0.8, -0.9, -0.8, -0.7], age=["old"] * 3 + ["young "] * 3)
    table.index = list(index)
    effects = di.from_estimates("y", "se", labels=labels, data=table, missing="drop")
    result = pickle.loads(pickle.dumps(di.meta_analysis(effects, groups="age")))
    given = ["age", "AGE", table["age"], table["age"].to_numpy(), table.dropna()["age"].tolist()]
    given += [table["age"][::-1], table.dropna()["age"]] * table.index.is_unique
    given += [table.set_index(labels)["age"]] if labels not in (None, "twice") else []
    for groups in given:
        found = result.bounds_by(groups)[["positive_lower", "negative_lower"]]
        assert found.to_dict("index") == {
            "old": {"positive_lower": 2, "negative_lower": 0},
            "young": {"positive_lower": 0, "negative_lower": 3},
        }
    if labels != "from0":
        assert result.bounds(table["y"] < 0).negative == (3, 3)
    table["age"] = "changed"
    assert len(result.bounds_by("age")) == 2


def test_groups_that_cannot_be_placed_are_refused():
    table = studies(4).assign(id=[3, 2, 1, 0], age=list("aabb"))
    result = di.infer(di.from_estimates("y", "se", labels="id", data=table))
    with pytest.raises(di.DirinfError, match="rows or for the labels"):
        result.bounds_by(pd.Series(list("xxyy")))
    result = di.infer(di.from_estimates("y", "se", labels="who", data=table))
    with pytest.raises(di.DirinfError, match="in other rows"):
        result.bounds_by(table[::-1].reset_index()["age"])
    joined = di.join({"x": result.effects, "y": result.effects[["Ane 1990"]]}, independent=False)
    assert di.infer(joined).bounds_by("age")["size"].tolist() == [3, 2]


def test_ordinary_tables_raise_no_false_alarm():
    table = studies(12).drop(columns="who")
    moderator = ["x", "y", None, None] * 3
    for columns in (
        {"kind": moderator},
        {"Study year": [2001, 2002] * 6},
        {"study": ["Lee", "Kim", "Roy"] * 4, "year": range(2000, 2012)},
    ):
        assert di.from_estimates("y", "se", data=pd.DataFrame(columns).join(table)).notes == ()


def test_a_repeat_concerns_only_its_own_family():
    table = pd.concat([studies(), studies().assign(outcome="sleep")], ignore_index=True)
    effects = di.from_counts(*COUNTS, labels=["outcome", "who"], data=table)
    assert says(effects.notes, "same study") and says(effects.notes, "same figures")
    assert not says(effects["pain"].notes, "Check")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        di.infer_by(effects, "outcome")


def test_an_array_mask_may_cover_dropped_rows():
    table = studies().assign(y=[5, np.nan, -5, 5, 5])
    result = di.infer(di.from_estimates("y", "se", data=table, missing="drop"))
    assert result.bounds((table["y"] < 0).to_numpy()).negative == (1, 1)


def test_errors_that_are_all_alike_are_no_sign_of_a_total():
    # Rounded to whole numbers, an error of 2 could be the 1.4 that two such rows pool to.
    assert di.from_estimates([-1.0, 3.0, 1.0], 2.0).notes == ()
    assert "add up or pool" in di.from_estimates([-1.02, 3.02, 1.0], [2.0, 2.0, 1.41]).notes[0]

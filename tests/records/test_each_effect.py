"""The one reader of null, groups, by and benefit."""

import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import dirinf_sm as di

SITES = pd.DataFrame({"site": [2, 0, 1], "y": 1.0, "se": 1.0, "margin": [1.0, 0.0, -1.0]})
BY_SITE = {0: 0.0, 1: -1.0, 2: 1.0}
NESTED = pd.DataFrame(
    {
        "author": ["Alba", "Alba", "Alba", "Brun"],
        "year": [2011, 2011, 2016, 2014],
        "design": ["open", "open", "blind", "blind"],
        "scale": ["a", "b", "a", "a"],
        "y": [0.2, -0.4, 0.5, 0.1],
    }
)


def sites(null, **options):
    return di.from_estimates("y", "se", labels="site", data=SITES, null=null, **options)


@pytest.mark.parametrize(
    "null",
    [
        BY_SITE,
        {str(k): x for k, x in BY_SITE.items()},
        pd.Series(BY_SITE).rename_axis("site"),
        "margin",
        ["margin"],
        SITES["margin"] * 1,
        [1, 0, -1],
    ],
    ids=range(7),
)
def test_a_margin_reaches_its_own_effect(null):
    assert sites(null).statistic.tolist() == [0, 1, 2]


def test_row_numbers_are_never_labels():
    with pytest.raises(di.DirinfError, match="no entry for 'a', 'b', 'c'"):
        di.from_estimates("y", "se", labels=list("abc"), data=SITES, null=BY_SITE)
    with pytest.raises(di.DirinfError, match="could stand for the table's rows or for the labels"):
        sites(pd.Series(BY_SITE))
    assert di.from_estimates([1, 1, 1], 1.0, null={2: 1, 0: 0, 1: -1}).statistic.tolist() == [
        1,
        2,
        0,
    ]
    errors = di.from_estimates("y", {0: 1, 1: 2, 2: 4}, labels="site", data=SITES)
    assert errors.se.tolist() == [4, 1, 2]


def test_a_dict_goes_by_label_or_by_its_first_level(trial):
    fit = smf.ols("y ~ arm", trial).fit()

    def margins(null):
        effects = di.subgroup_analysis(fit, "arm", ["sex", "stage"], null=null).effects
        return effects.estimate - effects.statistic * effects.se

    assert margins({"sex": 1, "stage": 2, ("stage", "II"): 3}) == approx([1, 1, 2, 3, 2])
    with pytest.raises(di.DirinfError, match=r"Did you mean \('stage', 'II'\)"):
        margins({"sex": 1, "stage": 2, ("stage", "ii"): 3})
    table = SITES.assign(gene=["a", "b", "a"])
    each = di.infer_by(table, "gene", estimate="y", se="se", null={"b": 1, "a": -1}, each=True)
    assert each["statistic"].tolist() == [2, 0, 2]


def test_a_column_of_margins_in_raw_rows_must_agree_within_each_group(trial):
    def effects(null):
        rows = trial.assign(margin=trial["sex"].map({"f": 0.1, "m": -0.2}))
        return di.from_groups(rows, "y", "arm3", "sex", control="placebo", null=null)

    assert effects("margin").pvalues.tolist() == effects({"m": -0.2, "f": 0.1}).pvalues.tolist()
    with pytest.raises(di.DirinfError, match="age differs between the rows"):
        effects("age")


def test_what_was_merged_must_agree():
    each = di.from_estimates("y", 0.1, labels=["author", "year"], data=NESTED)
    studies = di.per_study(each, ["author", "year"])
    assert studies.labels.tolist() == [("Alba", 2011), ("Alba", 2016), ("Brun", 2014)]
    twice = di.per_study(studies, "author")
    for design in ("design", NESTED["design"], NESTED["design"][::-1], NESTED["design"].to_numpy()):
        assert di.infer(studies).bounds_by(design)["size"].to_dict() == {"blind": 2, "open": 1}
        with pytest.raises(di.DirinfError, match="differs between the rows that were merged"):
            di.infer(twice).bounds_by(design)
    for scale in ("scale", NESTED["scale"], NESTED["scale"].rename(None)[::-1]):
        with pytest.raises(di.DirinfError, match="merged into Alba, 2011"):
            di.meta_analysis(studies, groups=scale)


def test_lists_of_columns():
    each = di.from_estimates("y", 0.1, data=NESTED).dismiss("repeated-study")
    sizes = {("blind", "a"): 2, ("open", "a"): 1, ("open", "b"): 1}
    assert di.infer(each).bounds_by(["design", "scale"])["size"].to_dict() == sizes
    assert di.infer_by(each, ["design", "scale"])["size"].to_dict() == sizes
    result = di.meta_analysis(each, groups=["design", "scale"])
    assert list(result.pooled_by_group.index) == list(sizes) and "blind, a" in str(result)
    with pytest.raises(di.DirinfError, match="Did you mean 'scale'"):
        di.per_study(each, ["design", "scales"])


def test_lists_of_columns_in_raw_rows(trial):
    # Each site numbers its participants afresh.
    rows = trial.assign(number=trial.groupby("site").cumcount() // 2)
    rows = rows.assign(
        id=100 * rows["site"] + rows["number"], cell=rows["arm"] + ", " + rows["sex"]
    )
    one, both = (
        di.from_groups(rows, "y", "treat", "stage", subject=x) for x in ("id", ["site", "number"])
    )
    pd.testing.assert_frame_equal(one.to_frame(), both.to_frame())
    one = di.from_groups(rows, ["y"], "cell", "stage", control="placebo, f")
    both = di.from_groups(rows, "y", ["arm", "sex"], "stage", control=("placebo", "f"))
    assert both.labels.tolist() == one.labels.tolist() and both.pvalues == approx(one.pvalues)
    fit = smf.ols("y ~ arm", rows).fit()
    crossed = di.subgroup_analysis(fit, "arm", ["sex", ["sex", "stage"]]).effects
    part = smf.ols("y ~ arm", rows.query("sex == 'm' and stage == 'II'")).fit()
    assert crossed[[("sex, stage", "m, II")]].estimate == approx(part.params.iloc[1])
    with pytest.raises(di.DirinfError, match="melt"):
        di.from_groups(rows, ["y", "age"], "treat", "stage")


def test_columns_that_describe_groups_of_raw_rows(trial):
    rows = trial.assign(
        good=trial["stage"].map({"I": "positive", "II": "positive", "III": "negative"})
    )
    for effects in (
        di.from_groups(rows, "y", "arm3", "stage", control="placebo"),
        di.from_anova(rows, "y", "arm3", by="stage", control="placebo"),
        di.from_survival(rows, "time", "event", "arm3", "stage", 1, control="placebo"),
    ):
        result = di.infer(effects, benefit="good")
        assert result.effects.to_frame()["reversed"].tolist() == [False] * 4 + [True] * 2
        assert result.bounds_by("good")["size"].to_dict() == {"negative": 2, "positive": 4}
        with pytest.raises(di.DirinfError, match="column with one value for each effect, 'sex'"):
            result.bounds_by("sex")
        with pytest.raises(di.DirinfError, match="Give the column's name, 'good'"):
            di.infer(effects, benefit=rows["good"])


def test_a_series_follows_slices_of_one_table_through_a_join():
    def joined(second):
        parts = {"a": NESTED[:2], "b": second}
        return di.infer(
            di.join(
                {k: di.from_estimates("y", 0.1, data=x) for k, x in parts.items()},
                independent=False,
            )
        )

    assert joined(NESTED[2:]).bounds(NESTED["scale"] == "a").size == 3
    with pytest.raises(di.DirinfError, match="Give the column's name"):
        joined(NESTED[2:].reset_index(drop=True)).bounds_by(NESTED["scale"])


def test_a_column_of_raw_rows_is_never_read_at_the_labels_row_numbers(trial):
    rows = trial.assign(code=trial["site"] % 3, margin=trial["site"] % 3 / 2)
    fit = smf.ols("y ~ treat * C(code)", rows).fit()
    fits = {k: smf.ols("y ~ treat", x).fit() for k, x in rows.groupby("code")}
    by_label = {0: 0, 1: 0.5, 2: 1}
    for make in (
        lambda null: di.from_subgroups(fit, "treat", "code", null=null),
        lambda null: di.from_anova(rows, "y", "treat", by="code", null=null),
    ):
        assert make("margin").pvalues.tolist() == make(pd.Series(by_label)).pvalues.tolist()
        with pytest.raises(di.DirinfError, match="Give the column's name, 'margin'"):
            make(rows["margin"])
    with pytest.raises(di.DirinfError, match="may number the rows"):
        di.from_fits(fits, "treat", null=rows["margin"])
    result = di.infer(di.from_groups(rows, "y", "treat", "code"))
    with pytest.raises(di.DirinfError, match="may number the rows"):
        result.bounds(rows["age"] > 0)


def test_a_polars_column_follows_its_rows_when_the_effects_are_reordered():
    table = pl.from_pandas(NESTED)
    each = di.from_estimates("y", 0.1, labels=list("wxyz"), data=table, independent=False)
    parts = {"late": each[["z", "y"]], "early": each[["w", "x"]]}
    for effects in (each[list("zyxw")], di.join(parts, independent=False)):
        assert sorted(effects[table["design"] == "open"].estimate) == [-0.4, 0.2]
    crossed = pd.MultiIndex.from_frame(NESTED[["design", "scale"]])
    assert di.infer(each).bounds_by(crossed)["size"].tolist() == [2, 1, 1]

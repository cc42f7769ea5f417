"""A report names its rows, outcomes and counts truly, also in joins and under `rename`."""

import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter
from statsmodels.miscmodels.ordinal_model import OrderedModel

import dirinf_sm as di
from tests.report.paper.examples import bcg, patients, whole_text

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def rows():
    table = patients()
    return table.assign(old=1 * (table["age"] > 55), long=1 * (table["time"] > 1000))


def by_subgroup(fit, rows, factor="menostat"):
    return di.subgroup_analysis(fit, "arm", factor, data=rows, control="control")


def cox(rows, **options):
    return CoxPHFitter().fit(rows, "time", "cens", formula="arm", **options)


def saved(result, tmp_path, **options):
    result.save(tmp_path / "a.docx", **options)
    document = docx.Document(tmp_path / "a.docx")
    cells = (cell.text for row in document.tables[0].rows for cell in row.cells)
    return [*(x.text for x in document.paragraphs), *cells]


def test_a_key_that_is_an_arm_and_a_level_is_refused(rows):
    rows["site"] = np.where(rows["old"], "control", "other")
    result = by_subgroup(cox(rows), rows, "site")
    with pytest.raises(di.DirinfError, match="both an arm of arm and a level of 'site'"):
        result.report({"control": "placebo"})
    assert "tamoxifen with placebo" in result.report({("arm", "control"): "placebo"})


def test_the_column_of_groups_is_renamed_without_a_level_of_its_name(tmp_path):
    table = di.datasets.load_bcg().eval("Random = allocation.str.title()")
    columns = "treated_events", "treated_total", "control_events", "control_total"
    result = di.meta_analysis(di.from_counts(*columns, data=table), groups="Random")
    text = " ".join(saved(result, tmp_path, rename={"Random": "design", "Alternate": "by turns"}))
    assert "Design: Random" in text and "Design: by turns" in text
    assert "by method" in di.meta_analysis(bcg(), groups="allocation").report(
        {"allocation": "method"}
    )


def test_joined_outcomes_keep_the_name_of_their_factor(rows, tmp_path):
    parts = {y: di.from_groups(rows, y, "arm", "old", control="control") for y in ("cens", "long")}
    result = di.infer(di.join(parts, independent=False))
    assert "4 effects" in str(result) and "4 groups" not in str(result)
    names = {"old": "age", ("old", 0): "to 55", ("old", 1): "over 55"}
    text = saved(result, tmp_path, rename=names)
    assert "compared with control, by age." in text[2]
    assert [text.count(x) for x in ("Age", "to 55", "over 55")] == [1, 2, 2]
    assert saved(result, tmp_path, rename={("long", 0): "younger"}).count("younger") == 1


def test_opposite_benefits_are_given_by_their_measures(rows):
    fits = {"relapse": cox(rows), "follow-up": smf.logit("long ~ arm", rows).fit(disp=0)}
    parts = {name: by_subgroup(fit, rows).effects for name, fit in fits.items()}
    benefit = {"relapse": "negative", "follow-up": "positive"}
    report = di.infer(di.join(parts, independent=False), benefit=benefit, alpha=0.2).report()
    assert "A hazard ratio below 1 counted as a benefit for relapse, as did an odds ratio" in report
    assert "menostat Post for relapse (" in report


def test_a_ratio_of_geometric_means_is_of_the_outcome_and_not_its_logarithm(rows):
    text = whole_text(by_subgroup(smf.ols("np.log(tsize) ~ arm", rows).fit(), rows))
    assert "regression for log tsize" in text and "Ratio of geometric means for tsize," in text


def test_displays_give_the_time_of_survival_rates(rows):
    effects = di.from_survival(rows, "time", "cens", "arm", "menostat", 365, control="control")
    result = di.infer(effects)
    assert whole_text(result).count("survival free of cens at time 365") == 3
    assert "at time 365" in " ".join(result.plot_forest().get_xlabel().split())


def test_clusters_are_counted(rows):
    rows["site"] = np.arange(len(rows)) // 7
    report = by_subgroup(smf.gee("tsize ~ arm", "site", rows).fit(), rows).report()
    assert "686 observations in 98 clusters, defined by site." in report


@pytest.mark.parametrize(("weights", "is_said"), [((0.5, 1.7), True), ((1, 2), False)])
def test_counts_that_ignore_the_weights_say_so(rows, weights, is_said):
    rows["w"] = np.where(rows["old"], *weights)
    text = whole_text(by_subgroup(cox(rows, weights_col="w", robust=is_said), rows))
    assert ("94 of 246" in text) == ("unweighted counts" in text) == is_said


def test_the_order_of_categories_is_given_once(rows):
    rows["grade"] = rows["tgrade"].str.len()
    fit = OrderedModel.from_formula("grade ~ arm", rows, distr="logit").fit(method="bfgs", disp=0)
    assert whole_text(by_subgroup(fit, rows)).count("1 < 2 < 3") == 1
    assert "low < 2 < 3" in by_subgroup(fit, rows).report({("grade", 1): "low"})


def test_a_table_explains_its_own_abbreviations_if_the_legend_is_the_users(rows, tmp_path):
    text = " ".join(saved(by_subgroup(cox(rows), rows), tmp_path, caption="Mine."))
    assert "CI, confidence interval" in text and "as in Figure 1" not in text


def test_a_reason_for_no_test_is_in_a_readers_words(rows):
    rows["site"] = np.where((rows["arm"] == "control") & (rows["age"] > 65), "far", "near")
    assert "site far (no data in one arm)" in by_subgroup(cox(rows), rows, "site").report()


def test_a_key_that_is_a_reviews_arm_and_a_group_is_refused():
    effects = di.from_estimates([1, 2, 3, 4], 1.0, arms=("drug", "control"))
    result = di.meta_analysis(effects, groups=pd.Series(["control", "placebo"] * 2, name="kind"))
    with pytest.raises(di.DirinfError, match="both an arm and a level of 'kind'"):
        result.report({"control": "open label"})
    assert "drug with control" in result.report({("kind", "control"): "open label"})


def test_weighted_survival_rates_say_that_their_counts_are_not(rows):
    rows["w"] = np.where(rows["old"], 0.5, 1.7)
    columns = "time", "cens", "arm", "menostat", 365
    effects = di.from_survival(rows, *columns, control="control", weights="w")
    assert "counts are not" in whole_text(di.infer(effects))


def test_joined_rates_name_each_event_and_time(rows):
    parts = {
        y: di.from_survival(rows, "time", y, "arm", "menostat", time, control="control")
        for y, time in (("cens", 365), ("old", 730))
    }
    text = whole_text(di.infer(di.join(parts, independent=False)))
    assert "on survival free of cens at time 365 and survival free of old at time 730." in text
    assert "Arcsine difference in survival free of each event," in text


def test_each_model_of_a_join_is_tied_to_its_part(rows):
    formulas = {"crude": "tsize ~ arm", "adjusted": "tsize ~ arm + age"}
    parts = {k: by_subgroup(smf.ols(x, rows).fit(), rows).effects for k, x in formulas.items()}
    parts["raw"] = di.from_groups(rows, "tsize", "arm", "old", control="control", covariates="age")
    report = di.infer(di.join(parts, independent=False)).report()
    assert "For crude, we fitted a linear regression for tsize. " in report
    assert "For adjusted, we fitted a linear regression for tsize, adjusted for age." in report
    assert "For raw, effects were estimated by least squares" in report


def test_risks_and_days_share_no_axis(rows):
    parts = {
        y: di.from_groups(rows, y, "arm", "old", control="control", measure=measure)
        for y, measure in (("cens", "RD"), ("time", "MD"))
    }
    assert "z score" in di.infer(di.join(parts, independent=False)).plot_forest().get_xlabel()


def test_the_table_takes_a_prediction_interval_whose_limits_are_not_drawn(tmp_path):
    assert "(0.15 to 1.55)" in saved(di.meta_analysis(bcg()), tmp_path, columns=["weight"])


def test_a_reworded_level_stands_without_a_raw_columns_name(rows):
    rows = rows.assign(
        on=rows["arm"] == "tamoxifen", y=rows["tsize"] + 20 * (rows["horTh"] == "yes")
    )
    result = di.subgroup_analysis(smf.ols("y ~ on", rows).fit(), "on", "old", data=rows)
    names = {
        ("old", 0): "younger",
        ("old", 1): "older",
        ("on", "yes"): "drug",
        ("on", "no"): "none",
    }
    report = result.report(names)
    assert "We compared drug with none" in report and "subgroups: younger (" in report


def test_subgroup_analyses_joined_by_factor_name_it_once(rows):
    parts = {x: by_subgroup(cox(rows), rows, x).effects for x in ("menostat", "tgrade")}
    report = di.infer(di.join(parts, independent=False)).report()
    assert ": menostat Post (" in report and " and tgrade II (" in report


def test_a_benefit_by_the_first_level_of_labels_names_that_level():
    labels = pd.MultiIndex.from_product([["pain", "sleep"], ["Abel", "Brun", "Cruz"]])
    effects = di.from_estimates(np.arange(6), 1.0, labels=labels)
    report = di.infer(effects, benefit={"pain": "negative", "sleep": "positive"}).report()
    assert "counted as a benefit for pain, as did" in report


def test_rows_of_zero_weight_are_accounted_for_once(rows):
    fit = smf.wls("tsize ~ arm", rows, weights=1.0 * (rows.index % 7 > 0)).fit()
    report = by_subgroup(fit, rows).report()
    assert report.count("zero weight") == 1 and "(n = 98) are in the totals" in report


def test_a_selection_is_counted_in_each_part():
    def part(first):
        return di.from_estimates(np.arange(4.0), 1.0, labels=range(first, first + 4))

    one = di.infer(part(0)[[1]]).report()
    both = di.infer(
        di.join({"a": part(0)[[0, 1]], "b": part(4)[[4, 5]]}, independent=True)
    ).report()
    assert "We selected 1 of 4 effects, " in one and "2 of 4 effects in each part, " in both


def test_a_level_spelt_as_a_new_name_keeps_its_factor(rows):
    result = by_subgroup(cox(rows), rows, "tgrade")
    assert "tgrade II (" in result.report({("arm", "tamoxifen"): "II"})

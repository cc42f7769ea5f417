"""Each statement of a report is true of the analysis that ran."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter
from matplotlib.text import Text

import dirinf_sm as di
from tests.report.paper.examples import bcg, patients, whole_text

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def gaps(trial):
    return trial.assign(y=trial["y"].mask(trial.index < 10), who=trial.index // 2)


def test_rows_that_were_left_out_are_not_called_studies_or_people(gaps):
    fits = {x: smf.ols("y ~ treat", rows).fit() for x, rows in gaps.groupby("stage")}
    assert "Of 600 observations, we" in di.meta_analysis(di.from_fits(fits, "treat")).report()
    effects = di.from_groups(gaps, "y", "treat", "stage", subject="who", missing="drop")
    assert "We excluded 10 of 600 records because" in di.infer(effects).report()
    assert "10 of 600 records in the full data" in di.infer(effects[["I"]]).report()


def test_unpaired_values_that_were_left_out_are_counted(trial):
    rows = trial.assign(who=trial.index // 2, treat=trial.index % 2, all="all").iloc[:-1]
    effects = di.from_groups(rows.drop([0, 2]), "y", "treat", "all", subject="who")
    assert "without the unpaired observations (n = 3)" in di.infer(effects).report()


MODELS = {
    "using weighted observations and robust standard errors": lambda x: CoxPHFitter().fit(
        x, "time", "event", formula="treat", weights_col="dose", robust=True
    ),
    "using weighted observations": lambda x: smf.wls("y ~ treat", x, weights=x["dose"]).fit(),
    "robust standard errors clustered by site": lambda x: smf.ols("y ~ treat", x).fit(
        cov_type="cluster", cov_kwds={"groups": x["site"]}
    ),
    "a random intercept within each site": lambda x: smf.mixedlm(
        "y ~ treat", x, groups="site"
    ).fit(),
    "an exchangeable working correlation within each site": lambda x: smf.gee(
        "y ~ treat", "site", x, cov_struct=sm.cov_struct.Exchangeable()
    ).fit(),
    "quasi-likelihood standard errors": lambda x: smf.glm(
        "count ~ treat", x, family=sm.families.Poisson()
    ).fit(scale="X2"),
    "inverse link scale indicates a lower mean cost": lambda x: smf.glm(
        "cost ~ treat", x, family=sm.families.Gamma()
    ).fit(),
    "using delayed entry": lambda x: smf.phreg(
        "time ~ treat", x, "event", entry=x["time"] / 9
    ).fit(),
    "using an offset": lambda x: smf.logit("relapse ~ treat", x, offset=x["age"]).fit(disp=0),
    "zero-inflated Poisson model for visits in the count part, using constant zero": lambda x: (
        sm.ZeroInflatedPoisson.from_formula("visits ~ treat", x).fit(disp=0, maxiter=200)
    ),
    "included 600 observations": lambda x: smf.poisson("count ~ treat", x, exposure=x["dose"]).fit(
        disp=0
    ),
    "a linear regression for y. A": lambda x: smf.ols("y ~ treat", x).fit(),
}


@pytest.mark.parametrize("words", MODELS)
def test_the_model_is_described_in_full(words, trial):
    result = di.subgroup_analysis(
        MODELS[words](trial), "treat", "sex", data=trial, benefit="positive"
    )
    report, is_clustered = result.report(), "site" in words
    assert words in report
    assert ("Q test" not in report) == ("clusters that subgroups share" in report) == is_clustered


def test_an_outcome_that_is_the_absence_of_its_column_is_named(trial):
    fit = smf.glm(
        "ill ~ treat", trial.eval("ill = relapse == 1"), family=sm.families.Binomial()
    ).fit()
    assert "The outcome ill = no occurred in" in di.subgroup_analysis(fit, "treat", "sex").report()


@pytest.mark.parametrize(
    ("threshold", "tested", "other"), [(1, "no vaccine", "BCG"), (0, "BCG", "no vaccine")]
)
def test_a_side_that_was_not_tested_is_not_called_unproven(threshold, tested, other):
    report = di.dct(bcg(), threshold=threshold, benefit="negative").report()
    assert f"and which, favour {tested}." in report and "other direction was not tested" in report
    assert f"to favour {other}" not in report and "either arm" not in report


def test_gail_and_simons_test_has_no_level_for_each_effect():
    report = di.gail_simon(bcg(null=0.8)).report()
    assert "margin of 0.8" in report and "one-sided" not in report


def test_a_slope_has_no_arms(trial):
    result = di.infer(
        di.from_groups(trial, "y", "dose", "sex", measure="slope"), benefit="positive"
    )
    assert " arm" not in whole_text(result) and "higher dose" in whole_text(result)


def test_one_study_is_not_pooled_and_gives_its_estimate():
    report = di.meta_analysis(di.from_counts([3], 100, 30, 100)).report()
    assert "pool" not in report and "odds ratio 0.07, 95% CI" in report


def test_zero_cells_and_missing_intervals_are_explained():
    counts = [0, 0, 4], [900, 50, 70], [0, 3, 9], [900, 55, 75]
    assert (
        "no continuity correction" in di.meta_analysis(di.from_counts(*counts), pool="mh").report()
    )
    text = whole_text(di.meta_analysis(di.from_counts(*counts, measure="RD", null=0.05)))
    assert "with no interval" in text and "no interval if the outcome did not vary" in text


def test_z_scores_that_are_turned_round_say_so():
    parts = {
        "pain": di.from_means([3], 1, 50, 4, 1, 50, measure="SMD", outcome="pain"),
        "cure": di.from_counts([30], 50, 20, 50, outcome="cure"),
    }
    result = di.infer(
        di.join(parts, independent=False), benefit={"pain": "negative", "cure": "positive"}
    )
    drawn = " ".join(
        " ".join(x.get_text() for x in result.plot_forest().figure.findobj(Text)).split()
    )
    assert all(x in drawn for x in ("benefit to the right", "n or events/n", "OR, odds ratio"))


def test_partitioning_claims_no_favoured_arm_that_it_cannot_show():
    report = di.partition(bcg(), benefit="negative").report()
    assert "shown to be at or below 1 in at least" in report and "favour each arm" not in report


def test_a_coefficient_is_not_passed_off_as_a_plain_effect(trial):
    fit = smf.logit("relapse ~ arm * stage", trial).fit(disp=0)
    assert "only where its other terms" in di.infer(di.from_results(fit, "arm")).report()
    for formula in ("arm * stage", "0 + stage"):
        fit = smf.logit(f"relapse ~ {formula}", trial).fit(disp=0)
        text = whole_text(di.infer(di.from_results(fit, ratio=True), combine="hybrid"))
        assert "xponentiated coefficient" in text and "odds ratio" not in text.lower()


@pytest.mark.parametrize(
    ("term", "label"),
    [
        ("C(stage, Diff)", "difference contrast D.I of stage"),
        ("C(stage, Treatment('II'))", "stage = I"),
        ("bs(dose, 3)", "basis term 0 of a spline of dose"),
        ("I(dose**2):sex", "dose^2 by sex = f"),
    ],
)
def test_coefficients_are_named_for_what_they_are(term, label, trial):
    ax = di.stepwise(di.from_results(smf.ols(f"y ~ {term}", trial).fit()), "holm-2n").plot_forest()
    assert " ".join(ax.get_yticklabels()[0].get_text().split()) == label


def test_plain_means_favour_no_arm(trial):
    text = whole_text(di.infer(di.from_anova(trial, "cost", "stage"), benefit="negative"))
    assert "unfavourable in all 3 groups" in text and "control" not in text


def test_what_could_not_be_compared_is_said(trial):
    rows = trial.assign(relapse=trial["relapse"] * (trial["sex"] == "f"))
    fit = smf.logit("relapse ~ treat", rows).fit(disp=0)
    report = di.subgroup_analysis(fit, "treat", ["sex", "stage"], combine="hybrid").report()
    assert "Interaction could not be tested for sex." in report
    effects = di.from_estimates([1, -2, 3], 1.0, labels=list("abc"))
    groups = {"one": ["a", "b"], "other": ["b", "c"]}
    assert "groups overlap" in di.meta_analysis(effects, groups=groups).report()


@pytest.mark.parametrize(
    ("null", "where"), [(0.8, "lay below"), (0.5, "included"), (0.2, "lay above")]
)
def test_the_pooled_interval_is_set_beside_the_margin(null, where):
    assert f"interval {where} the margin" in di.meta_analysis(bcg(null=null)).report()


def test_two_arms_cannot_get_one_name():
    with pytest.raises(di.DirinfError, match="both arms the name"):
        di.infer(bcg()).report(rename={"BCG": "no vaccine"})


def test_a_multinomial_coefficient_is_named_with_its_category():
    fit = smf.mnlogit("grade ~ pnodes", patients().assign(grade=lambda x: x["tgrade"].str.len()))
    report = di.infer(fit.fit(disp=0)).report()
    assert "each category of grade against category 1." in report
    assert "pnodes for category 3 (" in report


def test_rows_that_stand_for_several_people_are_counted_both_ways():
    rows = patients().groupby(["cens", "arm", "age"]).size().reset_index(name="n")
    rows.loc[:4, "age"] = np.nan
    fit = smf.glm("cens ~ arm + age", rows, family=sm.families.Binomial(), freq_weights=rows["n"])
    report = di.infer(fit.fit()).report()
    assert f"Of {len(rows)} records, we excluded 5 " in report
    assert f"The analysis included {rows['n'][5:].sum()} observations." in report

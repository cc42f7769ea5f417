"""What an effect means is held as data, and survives picking, joining and merging."""

import pickle
import re
from string import Formatter

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.text import Text
from pytest import approx

import dirinf_sm as di
from dirinf_sm.records.measures import MEASURES

WORDS = {"arms": ("aspirin", "placebo"), "outcome": "stroke"}


def ids(effects):
    return re.findall(r"\[([a-z-]+)\]$", "\n".join(effects.notes), re.MULTILINE)


def drawn(result, **options):
    figure = result.plot_forest(**options).figure
    return " ".join(" ".join(x.get_text() for x in figure.findobj(Text)).split())


def counted(measure="RR", **words):
    return di.from_counts([12, 3], [100, 50], [20, 5], [104, 48], measure=measure, **words)


def printed(**words):
    return di.from_estimates([0.7, 0.8], ci=([0.5, 0.6], [0.98, 1.07]), ratio=True, **words)


@pytest.mark.parametrize("measure", MEASURES.values(), ids=lambda x: x.code)
def test_a_measure_has_words_and_a_value_of_no_effect(measure):
    slots = {
        x
        for text in (measure.name, measure.larger, measure.quantity)
        for _, x, _, _ in Formatter().parse(text)
    }
    assert slots <= {None, "of", "to", "outcome", "of_outcome", "free_of_outcome", "at", "detail"}
    assert measure.larger or measure.quantity
    assert measure.no_effect == (1 if measure.shown_as == "ratio" else 0)


def test_counts_and_published_ratios_are_pooled_once_they_are_known_to_be_one_measure():
    parts = {"counts": counted(**WORDS), "printed": printed(measure="RR", **WORDS)}
    both = di.meta_analysis(di.join(parts, independent=True), benefit="negative")
    plain = di.from_estimates(
        *(
            np.r_[getattr(parts["counts"], x), getattr(parts["printed"], x)]
            for x in ("estimate", "se")
        )
    )
    assert both.pooled == approx(di.meta_analysis(plain).pooled)
    assert both.notes == () and "higher risk of stroke with aspirin" in both.effects.direction
    # A total of only some studies would pass for the whole.
    assert "15/150" not in drawn(both)
    unnamed = di.meta_analysis(di.join(parts | {"printed": printed(**WORDS)}, independent=True))
    assert (
        unnamed.pooled is None and "different measures: risk ratio and ratio" in unnamed.notes[-1]
    )


def test_different_measures_are_counted_but_never_pooled(trial, tmp_path):
    means = [50, 60], [10, 20], [50, 22], [40, 50], [10, 20], [50, 21]
    metres, scores = (
        di.from_means(*means, measure=x, labels=[f"{x}1", f"{x}2"]) for x in ("MD", "SMD")
    )
    by_sex = dict(list(trial.groupby("sex")))
    fits = {
        "f": smf.logit("relapse ~ treat", by_sex["f"]).fit(disp=0),
        "m": smf.probit("relapse ~ treat", by_sex["m"]).fit(disp=0),
    }
    parts = {
        "a": metres,
        "b": counted(),
        "c": di.from_pvalues([1e-4]),
        "d": di.from_correlations(0.5, 40),
    }
    for effects in (
        di.join({"a": metres, "b": scores}, independent=True),
        di.from_fits(fits, "treat"),
        di.join(parts, independent=True),
    ):
        result = di.meta_analysis(effects)
        assert result.pooled is None and "Nothing was pooled" in " ".join(result.notes)
        assert result.effects.to_frame()["measure"].nunique() > 1
        with pytest.raises(di.DirinfError, match="different measures"):
            di.per_study(effects, ["one"] * len(effects))
        with pytest.raises(di.DirinfError, match="needs one measure"):
            result.plot_funnel()
    assert result.bounds().positive.lower == 3
    # Each row is written on its own scale, and they share an axis of z scores.
    assert all(
        x in drawn(result)
        for x in ("10.0 (6.1 to 13.9)", "0.62 (0.32 to 1.21)", "0.50 (0.22 to 0.70)", "z score")
    )
    result.save(tmp_path / "mixed.docx")
    assert effects["c"].estimate is None and effects["b"].direction == parts["b"].direction


def test_a_log_odds_ratio_and_an_odds_ratio_are_one_measure(trial):
    fit = di.from_results(smf.logit("relapse ~ treat", trial).fit(disp=0), "treat")
    result = di.meta_analysis(
        di.join({"fit": fit, "counts": counted("OR", outcome="relapse")}, independent=True)
    )
    assert result.effects.to_frame()["ratio"].tolist() == approx(np.exp(result.effects.estimate))
    assert "The pooled odds ratio" in result.report() and ids(result.effects) == []


def test_arms_must_agree_or_be_unknown():
    named = counted(**WORDS)
    with pytest.raises(di.DirinfError, match="same arms and control"):
        di.join({"a": named, "b": counted(arms=("placebo", "aspirin"))}, independent=False)
    spelt = di.join(
        {"a": named, "b": counted(arms=("Aspirin", "Placebo"), outcome="Stroke")}, independent=False
    )
    unknown = di.join({"a": named, "b": counted(outcome="stroke")}, independent=False)
    assert spelt.notes == unknown.notes == ()
    assert "Favours aspirin" in drawn(di.infer(spelt, benefit="negative"))
    assert "Favours treatment" in drawn(di.infer(unknown, benefit="negative"))


@pytest.fixture
def endpoints():
    """The drug lowers the hazard of death, and raises that of remission."""
    rng = np.random.default_rng(1)
    trial = pd.DataFrame({"arm": ["control", "drug"] * 300, "sex": np.repeat(["f", "m"], 300)})
    parts = {}
    for event, ratio, benefit in [("death", 0.5, "negative"), ("remission", 2.0, "positive")]:
        time = rng.exponential(1 / np.where(trial["arm"] == "drug", ratio, 1))
        rows = trial.assign(time=np.minimum(time, 2), **{event: 1 * (time < 2)})
        fit = lifelines.CoxPHFitter().fit(rows, "time", event, formula="arm")
        parts[event] = di.subgroup_analysis(fit, "arm", "sex", data=rows, benefit=benefit).effects
    return parts


def test_endpoints_of_opposite_benefit(endpoints):
    effects = di.join(endpoints, independent=False)
    assert ids(effects) == ["different-outcomes"] and ids(effects["death"]) == []
    assert "hazard of remission" in effects.direction and "survival" not in effects.direction
    with pytest.raises(di.DirinfError, match="Give benefit= as a dict"):
        di.infer(effects, benefit="negative")
    result = di.infer(effects, benefit={"death": "negative", "remission": "positive"})
    assert "4 of 4 effects favour drug" in str(result) and ids(result.effects) == []
    frame = result.effects.to_frame()
    assert frame["reversed"].tolist() == [True, True, False, False]
    assert frame["estimate"].tolist() == effects.estimate.tolist()
    assert "Favours control" not in drawn(result)
    # Turned effects may be joined and picked again, or given one benefit.
    again = di.join({"a": result.effects["death"], "b": endpoints["death"]}, independent=False)
    assert di.infer(again).bounds().positive.lower == 4
    back = di.infer(result.effects["death"], benefit="negative").effects
    assert back.pvalues.tolist() == endpoints["death"].pvalues.tolist()


@pytest.mark.parametrize("null", [0, 0.1])
def test_turning_a_sign_round_is_negating_its_estimate(null):
    y, sign = np.array([2.6, -2.4, 0.3]), np.array([1, -1, 1])
    cov = np.array([[1, -0.5, 0.2], [-0.5, 1, 0.1], [0.2, 0.1, 1]])
    table = pd.DataFrame({"y": y, "good": ["positive", "negative", "positive"]})
    turned = di.from_estimates("y", cov=cov, null=null * sign, data=table)
    negated = di.from_estimates(sign * y, cov=cov * np.outer(sign, sign), null=null)
    found, expected = (
        di.infer(turned, combine="hybrid", benefit="good"),
        di.infer(negated, combine="hybrid"),
    )
    tests = ["statistic", "pvalue_adj", "sign"]
    pd.testing.assert_frame_equal(found.summary_frame()[tests], expected.summary_frame()[tests])
    assert ("better than the margin" in str(found)) == bool(null)
    opposed = di.meta_analysis(di.from_estimates(y, 1.0), benefit=table["good"].to_numpy())
    assert opposed.pooled is None and "3 favoured treatment" in opposed.report()


def test_dismiss():
    twins = di.from_estimates([0.5, -0.6, 0.1], 0.1, labels=["Lee", "Lee", "Kim"])
    looked = twins.dismiss("repeated-study")
    assert ids(twins) == ["repeated-study"] and ids(pickle.loads(pickle.dumps(looked))) == []
    assert "3 effects" in di.meta_analysis(twins).report()
    assert "3 studies" in di.meta_analysis(looked).report()
    assert "from one study" not in di.meta_analysis(looked).report()
    for id, message in (
        ("repeated-studies", "Did you mean 'repeated-study'"),
        ("tiny-arms", "is a caution"),
        (3, "no check"),
    ):
        with pytest.raises(di.DirinfError, match=message):
            twins.dismiss(id)
    # A check that is about effects which nobody has looked at comes back.
    pair = di.join(
        {"a": counted(outcome="stroke"), "b": counted(outcome="death")}, independent=False
    )
    pair = pair.dismiss("different-outcomes")
    more = di.join({"pair": pair, "c": counted(outcome="recovery")}, independent=False)
    assert ids(pair) == [] and ids(more) == ["different-outcomes"]


def test_notes_appear_and_go_with_their_causes():
    first, second = (
        di.from_estimates([1, -1], 1.0, labels=x)
        for x in (["Lee 2011a", "Kim 2012"], ["Lee 2011b", "Wu 2015"])
    )
    both = di.join({"a": first, "b": second}, independent=True)
    assert first.notes == () and "a, Lee 2011a; and b, Lee 2011b seem" in both.notes[0]
    assert ids(di.per_study(both, ["Lee", "Kim", "Lee", "Wu"])) == []
    assert ids(di.per_study(both, ["Lee a", "other", "Lee b", "other"])) == ["repeated-study"]
    # Arms that are large enough for a few comparisons are too small for many.
    controls = 0.5 + np.arange(24).reshape(3, 8) / 1000
    parts = {i: di.from_survival_rates(0.5, 0.05, x, 0.05) for i, x in enumerate(controls)}
    assert parts[0].notes == () and "as small as 100" in di.join(parts, independent=True).notes[0]


def test_per_study_keeps_what_was_tested_and_what_biases_the_pool():
    effects = di.from_counts([0, 0, 0, 30], 1000, [0] * 4, 1000, measure="RD", null=0.01)
    merged = di.per_study(effects, ["Lee"] * 4)
    assert merged.estimate == approx([0.0075]) and merged.pvalues[0] >= 0.5
    rng = np.random.default_rng(0)
    rare = di.from_counts(rng.binomial(300, 0.005, 80), 300, rng.binomial(100, 0.005, 80), 100)
    for study in (np.arange(80), np.arange(80) // 2):
        assert "may be biased" in di.meta_analysis(di.per_study(rare, study)).report()
    both = (di.meta_analysis(x, pool="mh") for x in (rare, di.per_study(rare, np.arange(80))))
    np.testing.assert_array_equal(*(x.pooled for x in both))
    margin = di.from_counts([10, 12, 11, 9, 8, 7], 100, range(40, 46), 100, measure="RR", null=1.25)
    assert "below 1.25" in di.meta_analysis(di.per_study(margin, list("aaabbc"))).report()


@pytest.mark.parametrize(
    ("fit", "words"),
    [
        (
            lambda d: smf.glm(
                "count ~ arm", d, family=sm.families.Poisson(), exposure=d["dose"]
            ).fit(),
            "rate ratio; positive means a higher rate of count per unit of dose",
        ),
        (
            lambda d: smf.poisson("count ~ arm", d, offset=np.log(d["dose"] / 12)).fit(disp=0),
            "rate ratio; positive means a higher rate of count per unit of exposure",
        ),
        (
            lambda d: smf.poisson("count ~ arm", d).fit(disp=0),
            "ratio of means; positive means a higher mean count",
        ),
        (
            lambda d: smf.poisson("relapse ~ arm", d).fit(disp=0, cov_type="HC0"),
            "risk ratio; positive means a higher risk of relapse = 1",
        ),
        (lambda d: smf.phreg("time ~ arm", d, status="event").fit(), "a higher hazard of event"),
        (
            lambda d: smf.phreg("time ~ arm", d, status=1 - d["event"]).fit(),
            "a higher hazard of the event that ends time",
        ),
    ],
)
def test_a_fit_says_what_it_estimated(trial, fit, words):
    assert words in di.subgroup_analysis(fit(trial), "arm", "sex").effects.direction


def test_n_counts_people_or_is_headed_as_observations(trial):
    plain = di.subgroup_analysis(smf.ols("y ~ arm", trial).fit(), "arm", "sex")
    visits = di.subgroup_analysis(smf.gee("y ~ arm", "site", trial).fit(), "arm", "sex")
    assert "Drug n" in drawn(plain) and "Drug observations" in drawn(visits)
    assert "Drug n" not in drawn(visits)


def test_each_metric_names_only_its_own_test(trial):
    rows = trial.melt(["arm", "sex"], ["relapse", "age"])
    effects = di.from_groups(rows, "value", "arm", ["variable", "sex"], control="placebo")
    events, ages = (di.infer(effects[x]).report() for x in ("relapse", "age"))
    assert "Lancaster" in events and "Welch" not in events
    assert "Welch" in ages and "Lancaster" not in ages


def test_rename_maps_whole_names_in_sentences_and_notes(trial):
    effects = di.from_counts(
        [10, 12], 100, [40, 41], [100, 110], arms=("aspirin", "aspirin, low dose")
    )
    text = drawn(di.infer(effects, benefit="negative"), rename={"aspirin": "Full dose"})
    assert "Full dose compared with aspirin, low dose" in text and "Full dose, low dose" not in text
    trial = trial.assign(
        whole=trial["site"] % 3 + 1.0, edema=trial["site"] % 3 / 2, code=trial["treat"] + 1.0
    )
    result = di.subgroup_analysis(smf.ols("y ~ code", trial).fit(), "code", ["whole", "edema"])
    rename = {
        ("whole", 1): "one",
        ("edema", "0.5"): "some",
        ("code", 1): "placebo",
        ("code", 2): "drug",
    }
    labels = [x.get_text() for x in result.plot_forest(rename=rename).get_yticklabels()]
    assert labels[1:] == ["Whole", "one", "2", "3", "Edema", "0.0", "some", "1.0"]
    assert "drug compared with placebo" in drawn(result, rename=rename)


def test_a_users_direction_is_printed_as_it_is():
    words = "A versus B (x), y; positive means above all, where it counts"
    effects = di.from_estimates([3, 4], 1.0, null=1, direction=words, arms=("A", "B"))
    assert effects.direction == words
    assert words in drawn(di.infer(effects), rename={"A": "C"})


def test_what_may_point_opposite_ways_is_refused_or_checked():
    def ratio(measure, **words):
        return di.from_estimates(0.5, 0.2, ratio=True, measure=measure, **words)

    rates = di.from_survival_rates(0.8, 0.03, 0.6, 0.04)
    for first, second in ((ratio("HR"), ratio("TR")), (rates, counted())):
        with pytest.raises(di.DirinfError, match="name them with outcome="):
            di.join({"a": first, "b": second}, independent=True)
    assert len(di.join({"a": rates, "b": counted(outcome="cure")}, independent=True)) == 3
    days = di.from_means(14, 4, 100, 11, 4, 100, outcome="time to healing")
    both = di.join({"a": ratio("HR", outcome="time to healing"), "b": days}, independent=True)
    assert ids(both) == ["different-outcomes"] and "hazard for time to healing" in both.direction
    swapped = {k: counted(arms=x, direction="more") for k, x in enumerate([("A", "B"), ("B", "A")])}
    with pytest.raises(di.DirinfError, match="A minus B in 0, but of B minus A in 1"):
        di.join(swapped, independent=False)


def test_what_may_be_in_other_units_is_pooled_only_once_that_is_ruled_out(trial):
    women, men = (rows for _, rows in trial.groupby("sex"))
    survival = "time", "event", "treat", "stage"
    for first, second in (
        (
            di.from_groups(women, "y", "treat", "stage"),
            di.from_groups(men, "cost", "treat", "stage"),
        ),
        (di.from_survival(women, *survival, 0.5), di.from_survival(men, *survival, 1)),
        (printed(direction="favours drug"), printed(direction="favours placebo")),
    ):
        both = di.join({"a": first, "b": second}, independent=True)
        result = di.meta_analysis(both)
        assert result.pooled is None and "dismiss('different-outcomes')" in result.notes[-1]
        assert di.meta_analysis(both.dismiss("different-outcomes")).pooled is not None

    def pooled(outcome):
        other = smf.ols(f"{outcome} ~ treat", men.rename(columns={"cost": "price"})).fit()
        fits = {"f": smf.ols("cost ~ treat", women).fit(), "m": other}
        return di.meta_analysis(di.from_fits(fits, "treat")).pooled

    assert pooled("price") is not None and pooled("np.log(price)") is None


def test_turned_signs_are_not_turned_back_by_a_slip(endpoints):
    benefit = {"death": "negative", "remission": "positive"}
    result = di.infer(di.join(endpoints, independent=False), benefit=benefit)
    assert "Benefit lies to the left in death," in drawn(result)
    for slip in ("positive", {"death": "positive"}):
        with pytest.raises(di.DirinfError, match="turned round already"):
            di.infer(result.effects["death"], benefit=slip)
    parts = {x: counted(outcome=x, labels=["A", "B"]) for x in ("death", "cure")}
    averaged = di.per_study(di.join(parts, independent=False), list("ABAB"))
    stated = di.infer(averaged, benefit={"A": "negative", "B": "negative"}).effects
    assert "different-outcomes" in ids(stated)


def test_the_words_of_a_join_are_true_of_each_part():
    table = pd.DataFrame({"m": [1, 2, np.nan], "sd": [1, 2, 3], "n": [30, 40, 50]})
    scores = di.from_means("m", "sd", "n", 0, "sd", "n", measure="SMD", data=table, missing="drop")
    both = di.join({"scores": scores, "events": counted()}, independent=True)
    report = di.meta_analysis(both).report()
    assert "For scores, effects were estimated by Hedges' g" in report
    assert "For scores, we excl" in report
    assert "0.99 [0.45, 1.52]" in str(di.meta_analysis(both))
    assert "events/n" not in str(di.meta_analysis(both["scores"]))
    spelt = {"a": counted(**WORDS), "b": counted(arms=("Aspirin", "Placebo"), outcome="Stroke")}
    assert di.join(spelt, independent=False).direction == spelt["a"].direction


def test_rename_reaches_columns_that_are_crossed_or_computed(trial, tmp_path):
    fit = smf.ols("np.log(cost) ~ arm + I(age**2)", trial).fit()
    result = di.subgroup_analysis(fit, "arm", [["sex", "stage"]])
    rename = {"sex": "Sex", ("sex", "f"): "women", "II": "two", "cost": "price", "age": "Age"}
    result.save(tmp_path / "r.html", rename=rename)
    page = (tmp_path / "r.html").read_text("ascii")
    assert all(x in page for x in ("Sex by stage", "women, two", "log price", "Age^2"))
    assert "cost" not in page.partition("<img")[0]


def test_a_small_margin_on_a_default_odds_ratio_is_questioned(trial):
    def notes(**options):
        return ids(di.from_groups(trial, "relapse", "treat", "sex", **options))

    assert notes(null=0.1) == ["margin-as-odds-ratio"]
    assert notes(null=0.8) == notes(null=0.1, measure="OR") == notes(null=0.1, measure="RD") == []


def test_a_column_may_name_each_rows_outcome():
    table = pd.DataFrame({"what": ["pain", "pain", "sleep"], "pain": [1.0, -2, 3]})
    each = di.from_estimates(
        "pain", 1.0, measure="SMD", outcome="what", labels=list("abc"), data=table
    )
    assert ids(each) == ["different-outcomes"] and "mean sleep" in each[["c"]].direction
    assert "for pain" in di.from_estimates("pain", 1.0, outcome="pain", data=table).direction


def test_a_coefficient_is_not_joined_to_its_own_reverse(trial):
    def part(term):
        return di.from_results(smf.ols(f"y ~ {term}", trial).fit())

    assert len(di.join({"a": part("treat"), "b": part("C(treat)")}, independent=False)) == 2
    with pytest.raises(di.DirinfError, match="same arms and control"):
        di.join({"a": part("treat"), "b": part("C(treat, Treatment(1))")}, independent=False)


def test_every_interval_is_at_the_level_that_is_said_of_it():
    narrow = printed(measure="RR", ci_level=0.9)
    alone = str(di.meta_analysis(narrow))
    assert "[90% CI]" in alone and "0.70 [0.50, 0.98]" in alone and "(REML), at 95%" in alone
    both = str(di.meta_analysis(di.join({"a": counted(), "b": narrow}, independent=True)))
    assert "90%" not in both and "0.62 [0.32, 1.21]" in both and "0.70 [0.47, 1.05]" in both


def test_one_key_does_not_rename_both_an_arm_and_a_level(trial):
    rows = trial.assign(old=trial["site"] % 2)
    fit = smf.logit("relapse ~ treat", rows).fit(disp=0)
    with pytest.raises(di.DirinfError, match=r"such as \('treat', 1\)"):
        di.subgroup_analysis(fit, "treat", "old").plot_forest(rename={1: "65+"})
    text = drawn(di.subgroup_analysis(fit, "treat", "sex"), rename={1: "drug", 0: "placebo"})
    assert "drug compared with placebo on relapse" in text


def test_labels_keep_their_spelling_through_a_join():
    nested = di.from_pvalues([0.1], labels=pd.MultiIndex.from_tuples([(2.0, "a")]))
    parts = {"x": nested, "y": di.from_pvalues([0.1, 0.2], labels=[2.0, 2.0])}
    assert [x for _, x in di.join(parts, independent=False).labels] == [
        "2.0, a",
        "2.0 (1)",
        "2.0 (2)",
    ]
    flags = {
        k: di.from_pvalues([0.1, 0.2], labels=x) for k, x in (("old", [False, True]), ("n", [0, 1]))
    }
    assert di.join(flags, independent=False)[[("old", True)]].pvalues == [0.2]

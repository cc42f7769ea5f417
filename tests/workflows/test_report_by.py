import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import dirinf_sm as di
from tests.report.experiments import BENEFIT, experiment, genes, two_by_three


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments, **options)


@pytest.mark.parametrize("across", ["none", "bonferroni", "bh"])
@pytest.mark.parametrize("procedure", ["auto", "partition"])
@pytest.mark.parametrize("independent", [True, False])
def test_it_is_infer_by_and_each_family_is_its_row(independent, procedure, across):
    effects, options = genes(40, independent=independent), {"procedure": procedure}
    options |= {"across": across, "cautions": True}
    report = di.report_by(effects, "gene", benefit="negative", **options)
    for found, each in ((report.table, False), (report.signs, True)):
        expected = quietly(di.infer_by, effects, "gene", each=each, **options)
        pd.testing.assert_frame_equal(found, expected)
    counts = ["positive_lower", "nonpositive_lower", "found_positive", "found_negative", "alpha"]
    assert report.table["positive_lower"].any() and list(report) == report.table.index.tolist()
    for name, row in report.table.iterrows():
        assert report[name].to_series()[counts].tolist() == row[counts].tolist()


def test_a_family_that_the_screen_left_out_shows_nothing():
    """Bonferroni partitioning is one-sided, and so bolder than the screen."""
    effects = di.from_pvalues([0.012, 0.5, 0.4, 0.5], independent=False)
    options = {"across": "bh", "procedure": "partition", "alpha": 0.075}
    report = di.report_by(effects, ["a", "a", "b", "b"], **options)
    level = report.table["alpha"].iloc[0]
    assert di.partition(effects[[0, 1]], alpha=level).bounds().positive.lower == 1
    assert report["a"].bounds().positive.lower == 0 and "did not select" in report["a"].notes[0]


@pytest.mark.parametrize(
    ("across", "says", "never"),
    [
        ("bonferroni", "for all 6 metrics, hold together with 95%", "do not hold"),
        ("none", "do not hold together across metrics", "for all 6"),
        ("bh", "at most 5% of those that pass", "for all 6"),
    ],
)
def test_every_output_says_what_holds_together(across, says, never, tmp_path):
    report = di.report_by(experiment(), "metric", across=across, benefit=BENEFIT)
    report.save(tmp_path / "page.html")
    drawn = " ".join(x.get_text() for x in report.plot_signs().texts)
    for text in (str(report), report.report(), (tmp_path / "page.html").read_text(), drawn):
        text = " ".join(text.split())
        assert says in text and never not in text


def test_benefit_words_each_family_and_turns_no_sign():
    report = di.report_by(two_by_three(), "metric", benefit={"up": "negative", "down": "negative"})
    assert report.table["positive_lower"].to_dict() == {"down": 0, "up": 2}
    assert "better for down in all 3 sites, and worse for up in at least 2 of 3." in report.report()
    assert "at least 2 of 3 effects favour old" in str(report["up"])


@pytest.mark.parametrize(
    ("options", "of_up", "of_down"),
    [
        ({}, "higher", "lower"),
        ({"benefit": "positive"}, "better", "worse"),
        ({"benefit": {"up": "negative", "down": None}}, "worse", "lower"),
        ({"benefit": "negative", "procedure": "partition"}, "worse", "not worse"),
        ({"benefit": "positive", "procedure": "partition"}, "better", "not better"),
        ({"null": 0.1}, "above the margin", "below the margin"),
        ({"null": 0.1, "benefit": "negative"}, "worse than the margin", "better than the margin"),
    ],
)
def test_the_words_for_each_side(options, of_up, of_down):
    effects = two_by_three(null=options.get("null"))
    text = di.report_by(effects, "metric", **{k: options[k] for k in options.keys() - {"null"}})
    assert f" {of_up} for up" in text.report() and f" {of_down} for down" in text.report()


def test_a_family_of_opposite_benefits_counts_benefits():
    benefit = {"up": "positive", "down": "negative"}
    report = di.report_by(two_by_three(), "site", benefit=benefit)
    assert report.table["positive_lower"].tolist() == [2, 2, 1]
    assert report.signs["reversed"].tolist() == [False] * 3 + [True] * 3
    alone = di.infer(two_by_three()[[("up", "a"), ("down", "a")]], benefit=benefit)
    pd.testing.assert_frame_equal(report["a"].summary_frame(), alone.summary_frame())
    assert "better for a in both metrics" in report.report()


def test_one_familys_report_names_only_its_own_tests():
    report = di.report_by(experiment(), "metric", across="bonferroni")
    bought, clicks = report["bought"].report(), report["clicks"].report()
    assert "mid-p" in bought and "Welch" not in bought and "ratio of sums" not in bought
    assert "mid-p" not in clicks and "ratio of sums" in clicks and "one of 6 families" in clicks


def test_a_caution_stays_with_its_family_and_a_reader_gets_it_only_beside_a_claim():
    def report(mean):
        treated = 9 + np.array([mean, mean, 0, 0])
        effects = di.from_means(treated, 1, [5, 5, 50, 50], 9, [1, 1.01, 1.02, 1.03], 50)
        return di.report_by(effects, ["odd", "odd", "even", "even"])

    assert report(5)["odd"].notes[0].startswith("Caution")
    assert not any(x.startswith("Caution") for x in report(5)["even"].notes)
    assert "may exceed" in report(5).report() and "may exceed" not in report(0).report()
    assert "odd †" in str(report(0)) and "even †" not in str(report(0))


def test_a_check_is_warned_of_until_it_is_dismissed(tmp_path):
    effects = di.from_estimates([5, 1, -1], 1, labels=["Lee 2011a", "Lee 2011b", "Kim"])
    report = di.report_by(effects, ["a", "a", "b"])
    with pytest.warns(UserWarning, match="repeated-study"):
        report.save(tmp_path / "page.html")
    assert "do not hold unless" in report.report()
    with warnings.catch_warnings(action="error"):
        report.dismiss("repeated-study").save(tmp_path / "page.html")


def test_it_pickles_and_its_frames_are_copies():
    report = di.report_by(two_by_three(), "metric")
    before, table = str(report), report.table
    table["positive_lower"] = 99
    assert str(report) == str(pickle.loads(pickle.dumps(report))) == before


def test_csv_has_every_family():
    text = di.report_by(genes(40), "gene").summary(max_rows=2).as_csv()
    assert all(f'"g{i:03d}"' in text for i in range(40))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: di.report_by(e.to_frame(), "metric"), "takes Effects"),
        (lambda e: di.report_by(e, "metric", benefit={"up": "positive"}), "no entry for 'down'"),
        (lambda e: di.report_by(e, "metric", benefit={"up": "good", "down": None}), "'good'"),
        (lambda e: di.report_by(e, "site", benefit={"up": "positive", "down": None}), "Only some"),
        (lambda e: di.report_by(e, "metric")["dwon"], "no family named 'dwon'. Did you mean"),
        (lambda e: di.report_by(e, "metric")[["up", "down"]], "not one family"),
        (lambda e: di.report_by(e, "metric").summary(0), "max_rows"),
        (lambda e: di.report_by(e, "metric").report({"upp": "x"}), "label to rename"),
        (lambda e: di.report_by(genes(301), "gene").plot_signs(max_rows=None), "at most 300"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(di.DirinfError, match=message):
        call(two_by_three())


@pytest.mark.parametrize("endpoints", [False, True])
def test_a_level_is_named_with_its_own_factor(endpoints, trial):
    trial = trial.assign(early=1 * (trial["stage"] == "I"), late=1 * (trial["stage"] == "III"))
    fit = smf.ols("y ~ treat", trial).fit()
    fits = {"score": fit, "cost": smf.ols("cost ~ treat", trial).fit()} if endpoints else fit
    effects = di.subgroup_analysis(fits, "treat", ["early", "late"], data=trial, benefit="positive")
    report = di.report_by(effects.effects, "factor", combine="hybrid")
    early, late = report.report({("late", 1): "stage III"}).split("we could identify")[1:]
    assert "early = 1" in early and "stage III" in late and "early" not in late


def test_one_parts_outcome_is_not_given_to_the_others():
    named, unnamed = (di.from_estimates([4, -1], 1, outcome=x) for x in ("stroke", None))
    joined = di.join({"a": named, "b": unnamed}, independent=True)
    for result in (di.report_by(joined, "part"), di.infer(joined)):
        assert "outcomes included stroke" in result.report()
    axes = di.report_by(joined, "part").plot_signs(), di.infer(joined).plot_forest()
    assert not any("stroke" in x.get_text() for ax in axes for x in [*ax.texts, ax.xaxis.label])


def test_a_family_that_passed_a_screen_claims_no_confidence_of_its_own():
    family = di.report_by(genes(40, independent=False), "gene", across="bh")["g000"]
    assert family.bounds().positive.lower + family.bounds().negative.lower
    assert "% confidence" not in " ".join(f"{family} {family.report()}".split())


def test_what_is_true_of_all_families_is_said_once():
    text = di.report_by(genes(5, independent=False), "gene", across="bh").report()
    assert text.count("may share data") == 1


def test_a_limitation_counts_all_the_effects_that_it_is_true_of():
    effects = di.from_correlations([0.8, 0.7, 0.1, 0.12], 90, null=0.1)
    assert "normal data in all 4" in di.report_by(effects, list("aabb")).report()


def test_benefit_may_go_by_any_level_of_the_labels():
    benefit = {"a": "positive", "b": "negative", "c": "negative"}
    report = di.report_by(two_by_three(), "metric", benefit=benefit)
    assert report.signs["reversed"].tolist() == [False, True, True] * 2
    with pytest.raises(di.DirinfError, match="no entry for 'c'"):
        di.report_by(two_by_three(), "metric", benefit={"a": "positive", "b": "negative"})


def test_participants_are_counted_only_if_they_have_ids(trial):
    rows = trial.reset_index().melt(["index", "treat", "stage"], ["y", "cost"], "metric")
    for subject, says in (("index", "600 participants"), (None, "1,200 observations")):
        effects = di.from_groups(rows, "value", "treat", ["metric", "stage"], subject=subject)
        assert says in di.report_by(effects, "metric").report()
    counts = di.from_counts([5, 9], 50, [7, 3], 50)
    assert "participants" not in di.report_by(counts, ["death", "stroke"]).report()


def test_csv_words_each_count_and_says_which_signs_are_turned():
    report = di.report_by(two_by_three(), "site", benefit={"up": "positive", "down": "negative"})
    text = report.summary().as_csv()
    assert '"c",2,"better",1,"worse",0' in text and "for a, b and c, the frames' signs" in text


def test_codes_of_different_columns_are_different_segments(trial):
    trial = trial.assign(early=1 * (trial["stage"] == "I"), late=1 * (trial["stage"] == "III"))
    parts = {x.title(): di.from_groups(trial, "y", "treat", x) for x in ("early", "late")}
    report = di.report_by(di.join(parts, independent=False), "part")
    assert not report.plot_signs().get_xticklabels()
    early, late = report.report({("Late", 1): "stage III"}).split("we could identify")[1:]
    assert "stage III" in late and "stage III" not in early


def test_a_study_in_several_families_is_not_counted_as_several():
    labels = pd.MultiIndex.from_product([["death", "stroke"], list("ABC")], names=["end", "trial"])
    effects = di.from_counts(np.arange(6) + 5, 50, np.arange(6) + 20, 60, labels=labels)
    text = di.report_by(effects, "end").report()
    assert "6 estimates" in text and "6 studies" not in text


def test_the_participants_of_a_repeated_study_are_not_added_up():
    result = di.infer(di.from_counts([5, 9], 30, [7, 3], 30, labels=["Lee 2011a", "Lee 2011b"]))
    assert "120" not in f"{result} {result.report()}"
    assert "120 participants" in str(result.dismiss("repeated-study"))


def test_one_benefit_for_measures_that_point_opposite_ways_is_checked():
    parts = {
        x: di.from_estimates([2, 3], 0.1, ratio=True, measure=x, outcome=f"event {x}")
        for x in ("HR", "TR")
    }
    effects = di.join(parts, independent=False)
    assert "[one-benefit-both-ways]" in di.report_by(effects, "part", benefit="negative").notes[0]
    assert not di.report_by(effects, "part", benefit={"HR": "negative", "TR": "positive"}).notes


def test_a_margin_on_the_side_of_harm_is_explained(tmp_path):
    report = di.report_by(two_by_three(null={"up": 9, "down": 0}), "metric", benefit="negative")
    report.save(tmp_path / "page.html")
    for text in (str(report), report.report(), (tmp_path / "page.html").read_text()):
        assert "For up, a margin lies on the side of harm" in text and "side of benefit" not in text


def test_arms_are_not_given_to_a_part_that_names_none():
    parts = {"a": two_by_three(), "b": di.from_estimates([1, -1], 1)}
    assert "compared with" not in di.infer(di.join(parts, independent=True)).report()


def test_none_takes_back_a_benefit_and_unused_ones_are_not_stated():
    effects = di.infer(two_by_three(), benefit="positive").effects
    report = di.report_by(effects, "metric", benefit={"up": None, "down": "positive"})
    assert "higher for up" in report.report() and "better for down." in report.report()
    assert "counted as better" not in di.report_by(report.effects, "site").report()


def test_a_family_of_one_arm_names_it(trial):
    effects = di.from_groups(trial, "y", "arm3", "stage", control="placebo")
    report = di.report_by(effects, "arm3", benefit="positive")
    assert report["low"].effects.direction.startswith("low minus placebo")
    assert "each of" not in di.infer(effects[[("I", "low"), ("II", "low")]]).report()


def test_a_join_of_subgroups_goes_by_part(trial):
    fits = {k: smf.ols(f"{x} ~ treat", trial).fit() for k, x in (("score", "y"), ("cost", "cost"))}
    parts = {k: di.subgroup_analysis(x, "treat", ["stage"]).effects for k, x in fits.items()}
    report = di.report_by(di.join(parts, independent=False), "part")
    assert "For score, we could identify stage I (" in report.report()


def test_a_benefit_that_could_go_by_either_of_two_levels_is_refused():
    effects = two_by_three(names=(0, 1), sites=(0, 1, 2))
    with pytest.raises(di.DirinfError, match="different results"):
        di.report_by(effects, "metric", benefit={0: "positive", 1: "negative", 2: "negative"})

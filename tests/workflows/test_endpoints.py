"""Several endpoints of the same patients, under one guarantee."""

import pickle

import docx
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter
from lifelines.datasets import load_lymph_node
from matplotlib.text import Text
from pytest import approx

import dirinf_sm as di
from tests.report.paper.examples import whole_text
from tests.report.paper.test_paper import assert_reads_well

BENEFIT = {"Relapse": "negative", "Score": "positive", "Death": "negative"}


@pytest.fixture
def rows(trial):
    """The drug lowers the hazard and the risk, and raises the score."""
    rng, n = np.random.default_rng(3), len(trial)
    health = rng.normal(size=n) + 1.0 * trial["treat"]
    return trial.assign(
        relapse=1 * (health + rng.normal(size=n) < 0),
        y=(health + rng.normal(size=n)).where(trial.index % 10 > 0),
        time=rng.exponential(np.exp(health)),
    )


def fits_of(rows, arm="arm"):
    return {
        "Relapse": smf.logit(f"relapse ~ {arm}", rows).fit(disp=0),
        "Score": smf.ols(f"y ~ {arm} + age", rows).fit(),
        "Death": CoxPHFitter().fit(rows, "time", "event", formula=arm),
    }


def analysed(rows, factors=("sex", "stage"), fits=None, arm="arm", **options):
    fits = fits or fits_of(rows, arm)
    plain = {"data": rows, "control": "placebo", "combine": "hybrid"}
    plain["benefit"] = {name: BENEFIT[name] for name in fits}
    return di.subgroup_analysis(fits, arm, list(factors), **plain | options)


def test_the_correlation_is_that_of_multcomp():
    d = load_lymph_node()
    d = d.assign(arm=d["hormone"] - 1, logsize=np.log(d["size"]).where(np.arange(len(d)) % 7 < 6))
    fits = {
        "death": smf.logit("censdead ~ arm + nodes", d).fit(disp=0),
        "recurrence": CoxPHFitter().fit(d, "rectime", "censrec", formula="arm + nodes"),
        "size": smf.ols("logsize ~ arm", d).fit(),
    }
    found = di.subgroup_analysis(fits, "arm", "menopause", data=d, benefit="negative").effects.corr
    # R 4.2, multcomp's mmm: each pair of endpoints, before the menopause and after it.
    pairs = {(0, 2): 0.707217, (0, 4): 0.012689, (2, 4): 0.041260}
    pairs |= {(1, 3): 0.635483, (1, 5): 0.118646, (3, 5): 0.136498}
    expected = np.eye(6)
    for (i, j), r in pairs.items():
        expected[i, j] = expected[j, i] = r
    assert found == approx(expected, abs=1e-5)


@pytest.mark.parametrize("test", ["wald", "score"])
def test_each_endpoint_gets_what_it_would_alone_with_benefit_positive(rows, test):
    result, fits = analysed(rows, test=test), fits_of(rows)
    frame = result.summary_frame()
    assert frame.index.names == ["endpoint", "factor", "level"]
    assert set(frame["sign"]) - {"undecided"} == {"positive"}
    for i, (name, fit) in enumerate(fits.items()):
        alone = di.subgroup_analysis(
            fit, "arm", ["sex", "stage"], data=rows, control="placebo", test=test
        )
        own, sign, block = frame.loc[name], 1 if name == "Score" else -1, slice(5 * i, 5 * i + 5)
        assert own["estimate"].to_numpy() == approx(alone.effects.estimate)
        assert own["statistic"].to_numpy() == approx(sign * alone.effects.statistic)
        assert (own["reversed"] == (sign < 0)).all()
        assert result.effects.corr[block, block] == approx(alone.effects.corr)
        assert [x[name] for x in result.overall] == approx(list(alone.overall))
        assert result.interaction_pvalues[name].tolist() == alone.interaction_pvalues.tolist()
    # Good health moves all three towards a benefit.
    assert (np.diag(result.effects.corr, 5) > 0.15).all()


@pytest.mark.parametrize("benefit", ["positive", "negative"])
def test_one_benefit_for_all_still_makes_positive_the_good_side(rows, benefit):
    fits = {name: fits_of(rows)[name] for name in ("Relapse", "Death")}
    frame = analysed(rows, [], fits, benefit=benefit).summary_frame()
    assert frame.index.tolist() == ["Relapse", "Death"] and (frame["estimate"] < 0).all()
    assert (frame["sign"] == ("positive" if benefit == "negative" else "negative")).all()
    assert (frame["reversed"] == (benefit == "negative")).all()


def test_subsets_by_endpoint_by_factor_and_by_both(rows):
    result = pickle.loads(pickle.dumps(analysed(rows)))
    endpoint, factor = (result.effects.labels.get_level_values(k) for k in (0, 1))
    assert result.bounds("Death") == result.bounds(endpoint == "Death")
    assert result.bounds("stage") == result.bounds(factor == "stage")
    assert result.bounds(("Death", "sex")) == result.bounds(
        (endpoint == "Death") & (factor == "sex")
    )
    assert result.bounds_by("factor")["size"].to_dict() == {"sex": 6, "stage": 9}
    with pytest.raises(di.DirinfError, match="no effect labelled"):
        result.bounds(("Death", "age"))


def test_patients_are_matched_whatever_the_tables_index(rows):
    expected = analysed(rows).effects.corr
    shuffled = rows.sample(frac=1, random_state=0)
    fits = fits_of(rows) | {"Score": fits_of(shuffled.dropna())["Score"]}
    assert analysed(rows, fits=fits).effects.corr == approx(expected)
    assert analysed(rows, data=None).effects.corr == approx(expected)
    assert analysed(shuffled.set_axis([0] * len(rows))).effects.corr == approx(expected, abs=1e-6)
    renumbered = fits_of(rows.dropna().reset_index(drop=True))["Score"]
    assert analysed(rows, fits=fits | {"Score": renumbered}).effects.corr == approx(expected)


def test_patients_that_cannot_be_matched_are_refused(rows):
    names = ["Relapse", "Score"]
    apart = {
        name: smf.ols(f"{y} ~ arm", rows[["arm", "sex", "stage", y]]).fit()
        for name, y in zip(names, ["relapse", "y"], strict=True)
    }
    with pytest.raises(di.DirinfError, match="cannot be matched, because no fit keeps"):
        analysed(rows, fits=apart, data=None)
    long = rows.melt(["arm", "sex", "stage"], ["relapse", "y"]).dropna()
    stacked = {
        name: smf.ols("value ~ arm", x).fit()
        for name, (_, x) in zip(names, long.groupby("variable"), strict=True)
    }
    with pytest.raises(di.DirinfError, match="fitted to different rows"):
        analysed(long, fits=stacked)
    copies = np.arange(len(rows)) % 2 + 1
    counted = smf.glm("relapse ~ arm", rows, family=sm.families.Binomial(), freq_weights=copies)
    with pytest.raises(di.DirinfError, match="a row of 'Relapse' may stand for several"):
        analysed(rows, fits=fits_of(rows) | {"Relapse": counted.fit()})
    with pytest.raises(di.DirinfError, match="Endpoint 'Score': The data are not the table"):
        analysed(rows.assign(y=rows["y"][::-1].to_numpy()), fits=fits_of(rows))


def test_visits_are_matched_to_patients_by_their_clusters(rows):
    rows = rows.assign(id=rows.index).dropna()
    visits = pd.concat([rows.assign(visit=0, y=np.nan), rows.assign(visit=1), rows.assign(visit=2)])
    visits = visits.reset_index(drop=True)
    seen = visits.dropna()
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": seen["id"]}}
    fits = fits_of(visits[visits["visit"] == 0].fillna(0.0).assign(y=lambda x: x["age"] ** 2))
    fits["Score"] = smf.ols("y ~ arm + age", seen).fit(**errors)
    result = analysed(visits, fits=fits)
    assert result.effects.corr == approx(analysed(rows).effects.corr, abs=1e-6)
    assert "included 540 participants in all" in result.report()
    assert not [x for x in result.notes if "did not use" in x and "Relapse" in x]
    repeated = fits | {"Relapse": smf.logit("relapse ~ arm", visits).fit(disp=0)}
    text = analysed(visits, fits=repeated, combine=None).report()
    assert "For relapse, the standard errors do not allow for clustering" in text


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("test", ["wald", "score"])
@pytest.mark.parametrize("factors", [[], ["sex"]], ids=str)
def test_a_planned_endpoint_without_events_stays_in_the_family(rows, test, factors, tmp_path):
    rows = rows.assign(none=0)
    empty = smf.glm("none ~ arm", rows, family=sm.families.Binomial()).fit()
    fits = fits_of(rows) | {"Relapse": empty}
    result = analysed(rows, factors, fits, test=test)
    assert result.effects.to_frame().loc[["Relapse"], "not_estimable"].astype(bool).all()
    assert "0 of 318 with placebo (odds ratio not estimable; Figure 1" in result.report()
    assert "nan" not in str(result) + result.report()
    result.save(tmp_path / "a.docx")
    with pytest.raises(di.DirinfError, match="Endpoint 'Relapse'"):
        analysed(rows, factors, fits, test=test, unusable="raise")


def test_capitals_stay_in_every_name_if_one_may_be_a_persons(rows):
    result = analysed(rows, [])
    assert "endpoints: relapse, score and death." in result.report()
    assert "endpoints: Relapse, Rankin score and Death." in result.report({"Score": "Rankin score"})


def test_unlike_clusters_and_models_without_a_correlation_get_holm(rows):
    rows = rows.dropna()
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": rows["site"]}}
    others = smf.ols("y ~ arm", rows).fit(**errors), smf.rlm("y ~ arm", rows).fit()
    for other, said in zip(others, ["same clusters", "not known for this model"], strict=True):
        fits = fits_of(rows) | {"Score": other}
        result = analysed(rows, fits=fits, combine=None)
        assert result.procedure == "holm-2n" and any(said in x for x in result.notes)
        assert any("[may-ignore-clusters]" in x for x in result.notes) == (other is others[0])
        with pytest.raises(di.DependenceError):
            analysed(rows, fits=fits)


def test_an_endpoint_that_lacks_a_subgroup_keeps_its_row(rows, tmp_path):
    result = analysed(rows.assign(y=rows["y"].where(rows["stage"] != "II")), test="score")
    lost = result.effects.to_frame()["not_estimable"]
    assert lost[lost != ""].index.tolist() == [("Score", "stage", "II")]
    assert "For score, no test was possible in the subgroup stage II (no data)" in result.report()
    result.save(tmp_path / "a.html")


def test_margins_go_by_endpoint(rows):
    null = {"Relapse": 1.3, ("Relapse", "sex"): 1.1, "Score": None, "Death": 0.9}
    result = analysed(rows, null=null)
    effects = result.effects
    margin = np.log([1.1] * 2 + [1.3] * 3 + [1] * 5 + [0.9] * 5)
    sign = np.repeat([-1, 1, -1], 5)
    assert effects.statistic == approx(sign * (effects.estimate - margin) / effects.se)
    text = result.report()
    assert "For death, each hazard ratio was tested against a margin of 0.9 for an" in text
    assert "with the hazard ratio below 0.9, was shown in" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"benefit": None}, "need benefit="),
        ({"benefit": {"Relapse": "negative"}}, "no entry for 'Score'"),
        ({"benefit": BENEFIT | {"Deaths": "negative"}}, "Did you mean 'Death'"),
        ({"benefit": BENEFIT | {"Death": "lower"}}, "no benefit= option"),
        ({"null": 1.3}, "dict by endpoint"),
        ({"null": {"Death": 1.3}}, "^null has no entry for 'Relapse', 'Score'.*None"),
        ({"test": "rao"}, "no test 'rao'"),
    ],
)
def test_bad_options(rows, options, message):
    with pytest.raises(di.DirinfError, match=message):
        analysed(rows, **options)


def test_fits_that_do_not_compare_the_same_thing_are_refused(rows):
    fits = fits_of(rows)
    other = smf.ols("y ~ C(arm, Treatment('placebo'))", rows).fit()
    with pytest.raises(di.DirinfError, match="different reference arms"):
        analysed(rows, fits=fits | {"Score": other}, control=None)
    with pytest.raises(di.DirinfError, match="same fit"):
        analysed(rows, fits=fits | {"Relapse": fits["Death"]})
    fewer = smf.ols("y ~ arm3", rows[rows["arm3"] != "low"]).fit()
    with pytest.raises(di.DirinfError, match="same arms"):
        analysed(rows, fits=fits_of(rows, "arm3") | {"Score": fewer}, arm="arm3")


def test_partitioning_never_calls_no_benefit_a_harm(rows):
    fits = {name: fits_of(rows)[name] for name in ("Relapse", "Score")}
    benefit = {"Relapse": "negative", "Score": "negative"}
    result = analysed(rows, ["sex"], fits, benefit=benefit, procedure="partition", combine=None)
    assert result.summary_frame()["sign"].tolist() == ["positive"] * 2 + ["non-positive"] * 2
    assert "score was shown not to favour drug in both" in result.report()
    assert "favour placebo" not in result.report()


@pytest.mark.parametrize("arm", ["arm", "arm3"])
@pytest.mark.parametrize("factors", [[], ["sex"], [["sex", "stage"]]], ids=str)
@pytest.mark.parametrize("null", [None, {"Relapse": 1.2, "Score": None, "Death": 1.2}], ids=bool)
def test_reports_read_well(rows, arm, factors, null):
    result = analysed(rows, factors, arm=arm, null=null, test="score")
    report, _, rest = whole_text(result).partition("\n\nReferences")
    methods, results = report.split("\n\nResults\n\n")
    for text in (methods, *results.split("\n\n"), rest[rest.find("\n\nFigure") :]):
        assert_reads_well(text)
    assert "nan" not in str(result) + result.summary().as_csv()


def test_the_headline_and_the_results_give_each_endpoints_own_bound(rows):
    result = analysed(rows, benefit=BENEFIT | {"Score": "negative"}, alpha=0.001)
    headline, text = " ".join(str(result).split()), result.report({"Score": "pain"})
    for name, said, printed in (("Relapse",) * 3, ("Score", "Score", "pain"), ("Death",) * 3):
        bounds, arm = result.bounds(name), "placebo" if name == "Score" else "drug"
        count = bounds.negative.lower if name == "Score" else bounds.positive.lower
        assert 0 < count < 5
        assert (
            f"for {said}, the effect favours {arm} in at least {count} of 5".lower()
            in headline.lower()
        )
        assert (
            f"on {printed.lower()} was shown to favour {arm} in at least {count} of the 5" in text
        )


def favoured_side(ax):
    (words,) = (x for x in ax.findobj(Text) if "Favours drug" in " ".join(x.get_text().split()))
    return words.get_ha()


def test_benefit_is_on_one_side_in_every_panel(rows):
    figure = analysed(rows).plot_forest(sort=True, xlim={"Score": (-1, 2)}).figure
    relapse, score, death = figure.axes
    assert [ax.get_xscale() for ax in figure.axes] == ["log", "linear", "log"]
    assert score.get_xlim() == (2, -1) and not (relapse.xaxis_inverted() or death.xaxis_inverted())
    for ax, null in zip(figure.axes, [1, 0, 1], strict=True):
        (shown,) = (x for x in ax.collections if x.get_label() == "favours drug")
        drawn = ax.transData.transform(shown.get_offsets())[:, 0]
        assert len(drawn) and (drawn < ax.transData.transform((null, 0))[0]).all()
        assert favoured_side(ax) == "right"
        assert ax.get_yticks() == approx(relapse.get_yticks())


def test_sorted_rows_keep_their_own_estimates_in_every_panel(rows):
    result = analysed(rows, ["stage"])
    figure, frame = result.plot_forest(sort=True).figure, result.summary_frame()
    labels = {x.get_position()[1]: x.get_text() for x in figure.axes[0].get_yticklabels()}
    points = [
        x.get_offsets()
        for x in figure.axes[1].collections
        if x.get_label() in ("favours drug", "undecided")
    ]
    for x, y in np.vstack(points):
        assert x == approx(frame["estimate"]["Score", "stage", labels[y]])


@pytest.mark.parametrize("size", [1, 2, 4, 7])
@pytest.mark.parametrize("factors", [[], ["sex"]], ids=str)
def test_no_text_of_a_figure_is_cut_off_or_overwritten(rows, size, factors):
    names = [f"a rather long name for the endpoint number {i}" for i in range(size)]
    fits = {x: smf.ols(f"I(y + {i} * dose) ~ arm", rows).fit() for i, x in enumerate(names)}
    result = di.subgroup_analysis(fits, "arm", factors, benefit="positive", combine="hybrid")
    figure = result.plot_forest().figure
    figure.canvas.draw()
    texts = [x for ax in figure.axes for x in (*ax.texts, *ax.get_yticklabels(), ax.xaxis.label)]
    boxes = [x.get_window_extent() for x in texts if x.get_text()]
    assert all(figure.bbox.contains(*x.min) and figure.bbox.contains(*x.max) for x in boxes)
    assert all(x.padded(-0.5).count_overlaps(boxes) == 1 for x in boxes)


def test_a_word_file_has_one_figure_and_every_count(rows, tmp_path):
    analysed(rows).save(tmp_path / "a.docx")
    document = docx.Document(tmp_path / "a.docx")
    assert len(document.inline_shapes) == 1 and document.inline_shapes[0].width.inches > 8
    cells = [x.text for row in document.tables[0].rows for x in row.cells]
    treated = rows[rows["arm"] == "drug"]
    assert {f"{treated['relapse'].sum()}/{len(treated)}", f"n = {treated['y'].count()}"} < set(
        cells
    )


@pytest.mark.filterwarnings("ignore")
def test_a_long_wide_figure_runs_over_pages_and_stays_legible(rows, tmp_path):
    rows = rows.assign(centre=(rows["site"] % 6))
    analysed(rows, ["sex", "stage", "centre"], arm="arm3").save(tmp_path / "a.docx")
    document = docx.Document(tmp_path / "a.docx")
    assert len(document.inline_shapes) > 1
    for shape in document.inline_shapes:
        picture = document.part.related_parts[
            shape._inline.graphic.graphicData.pic.blipFill.blip.embed
        ]
        assert 9 * shape.width / picture.image.width >= 6


def test_endpoints_alone_are_named_in_each_arm(rows):
    rows = rows.assign(arm3=rows["arm3"].where(rows["treat"] == 1, "placebo"))
    rows.loc[(rows["treat"] == 1) & (rows["arm3"] == "placebo"), "arm3"] = "high"
    fits = {name: fits_of(rows, "arm3")[name] for name in ("Relapse", "Score")}
    names = {x: f"the {x} dose of drug" for x in ("high", "low")}
    assert "the low dose of drug for score (adjusted p" in analysed(rows, [], fits, "arm3").report(
        names
    )


def test_a_table_with_its_own_column_of_endpoints_keeps_its_columns():
    table = pd.DataFrame({"endpoint": ["death", "stroke"], "y": [-1.0, -2.0]})
    effects = di.from_estimates("y", 0.3, labels="endpoint", data=table)
    assert "reversed" not in di.infer(effects, benefit="negative").summary_frame()

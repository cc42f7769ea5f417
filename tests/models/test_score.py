"""The score test: against R, against its formulas by hand, and on every model that has one."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter
from lifelines.datasets import load_lymph_node
from pytest import approx
from scipy import stats

import dirinf_sm as di
from dirinf_sm.models.reader import read_model
from dirinf_sm.models.scores.record import Tested
from tests.models.refit_matrix import FACTORS, MODELS, Case, table_of
from tests.report.paper.examples import whole_text
from tests.report.paper.test_paper import assert_reads_well

pytestmark = pytest.mark.filterwarnings("ignore")
TESTS = "wald", "score"
families, links = sm.families, sm.families.links


@pytest.fixture(scope="module")
def nodes():
    d = load_lymph_node()
    d = d.assign(arm=d["hormone"] - 1, month=np.ceil(d["rectime"] / 90), w=1 + d["size"] % 3)
    return d.assign(entry=np.minimum(d["size"] % 4, d["month"] - 1), years=d["rectime"] / 365)


def cox(time, **options):
    return lambda d: CoxPHFitter().fit(d, time, "censrec", formula="arm + nodes", **options)


def scores(fit, data, margin=0.0):
    """Before the menopause and after it, with no correction."""
    model = read_model(fit, data)
    null, is_arm = model.profile.null_model(model.source, model.fit), model.fit.labels == "arm"
    for level in (1, 2):
        rows = np.flatnonzero(data["menopause"] == level)
        design = model.design[rows]
        yield null.score(
            rows, design[:, ~is_arm], Tested(design[:, is_arm][:, 0], margin, rows >= 0)
        )


# R 4.2: coxph's score test from the fit without the arm, and anova(test = "Rao").
FROM_R = {
    "Cox": (cox("rectime"), 0, [2.97579852, 5.99062861]),
    "Cox with strata, ties, late entry and a margin": (
        cox("month", strata="grade", entry_col="entry"),
        np.log(1.3),
        [7.59126373, 17.6201465],
    ),
    "Breslow": (
        lambda d: smf.phreg("month ~ arm + nodes", d, "censrec", ties="breslow").fit(),
        0,
        [2.7265045, 5.96615443],
    ),
    "weighted Cox": (cox("month", weights_col="w"), 0, [1.87643456, 18.8736479]),
    "logistic": (
        lambda d: smf.logit("censdead ~ arm + nodes", d).fit(disp=0),
        0,
        [0.00460734802, 2.70971415],
    ),
    "probit": (
        lambda d: smf.probit("censdead ~ arm + nodes", d).fit(disp=0),
        0,
        [0.00134520735, 2.55795913],
    ),
    "weighted logistic at a margin": (
        lambda d: smf.glm(
            "censdead ~ arm + nodes", d, family=families.Binomial(), freq_weights=d["w"]
        ).fit(),
        np.log(1.3),
        [0.00869034976, 22.4865479],
    ),
    "risk difference at a margin": (
        lambda d: smf.glm("censdead ~ arm", d, family=families.Binomial(links.Identity())).fit(),
        0.05,
        [0.43315051, 7.50031083],
    ),
    "Poisson": (
        lambda d: smf.poisson("censrec ~ arm + nodes", d, exposure=d["years"]).fit(disp=0),
        0,
        [3.46825925, 5.45236405],
    ),
    "gamma": (
        lambda d: smf.glm("size ~ arm + age", d, family=families.Gamma()).fit(),
        0,
        [0.158297495, 0.224002373],
    ),
    "linear": (
        lambda d: smf.wls("size ~ arm + age", d, weights=d["w"]).fit(),
        0,
        [178.100986, 447.309918],
    ),
}


@pytest.mark.parametrize("name", FROM_R)
def test_the_statistic_is_that_of_r(name, nodes):
    fit, margin, expected = FROM_R[name]
    found = [x.terms.sum() ** 2 / x.information for x in scores(fit(nodes), nodes, margin)]
    assert found == approx(expected, rel=1e-4, abs=1e-6)


def test_terms_summed_by_cluster_are_those_of_r(nodes):
    each = scores(cox("rectime", cluster_col="age")(nodes), nodes)
    found = [x.terms.sum() ** 2 / (np.bincount(x.units, x.terms) ** 2).sum() for x in each]
    assert found == approx([3.40209063, 7.07448206], rel=1e-5)


def counted(*cells):
    rows = [(g, arm, int(i < k)) for g, arm, k, n in cells for i in range(n)]
    return pd.DataFrame(rows, columns=["g", "arm", "y"])


ZERO = counted(("a", 1, 0, 60), ("a", 0, 14, 60), ("b", 1, 20, 100), ("b", 0, 24, 100))


def analysed(rows, formula="y ~ arm", **options):
    fit = smf.logit(formula, rows).fit(disp=0)
    return di.subgroup_analysis(fit, "arm", "g", **{"test": "score"} | options)


def test_equal_arms_get_the_conditional_chi_squared_test():
    frame = analysed(ZERO).summary_frame()
    for pvalue, (k1, k0, n) in zip(frame["pvalue"], [(0, 14, 60), (20, 24, 100)], strict=True):
        plain = stats.chi2_contingency([[k1, n - k1], [k0, n - k0]], correction=False).statistic
        assert pvalue == approx(stats.chi2.sf(plain * (2 * n - 1) / (2 * n), 1), rel=1e-5)
    assert frame["sign"].tolist() == ["negative", "undecided"]
    assert frame["estimate"].tolist() == approx([np.nan, np.log(20 * 76 / 80 / 24)], nan_ok=True)


@pytest.mark.parametrize(
    "cell", [(5, 10, 5, 90), (0, 30, 20, 120), (3, 15, 4, 200), (1, 40, 6, 20)]
)
def test_unequal_arms_stay_near_the_exact_test(cell):
    x, n1, y, n0 = cell
    rows = counted(("a", 1, x, n1), ("a", 0, y, n0), ("b", 1, 20, 100), ("b", 0, 24, 100))
    exact = di.from_counts([x], n1, [y], n0).statistic[0]
    assert analysed(rows).effects.statistic[0] == approx(exact, abs=0.2)


@pytest.mark.parametrize("alpha", [0.05, 0.2])
@pytest.mark.parametrize("control", [0, 1])
def test_the_one_limit_is_where_the_test_just_rejects(alpha, control):
    found = analysed(ZERO, alpha=alpha, control=control)._findings()
    low, high = found.pointwise()[1:, 0]
    limit, end = (low, high) if control else (high, low)
    assert end == (np.inf if control else -np.inf)
    at_it = analysed(ZERO, null=np.exp(limit), control=control).summary_frame()
    assert at_it["pvalue"].iloc[0] == approx(alpha, rel=1e-4)


def test_a_row_without_an_estimate_is_shown_and_worded():
    result = analysed(ZERO, benefit="negative")
    assert "0/60" in str(result) and "0 [0, 0.17]" in str(result)
    text = whole_text(result)
    assert "g = a (odds ratio 0, 95% CI 0 to 0.17; multiplicity-adjusted p <" in text
    assert "Cochran" not in text and result.interaction_pvalues.isna().all()
    report, _, rest = text.partition("\n\nReferences")
    assert_reads_well(report + rest[rest.find("\n\nFigure") :])
    ax = result.plot_forest()
    (arrow,) = (x for x in ax.lines if x.get_label() == "infinite")
    assert (arrow.get_marker(), arrow.get_xdata()[0]) == ("<", ax.get_xlim()[0])
    assert ax.get_xlim()[0] < 0.17
    assert analysed(ZERO, unusable="raise").bounds().negative.lower == 1


def test_an_arm_of_the_whole_trial_may_have_no_events(tmp_path):
    rows = counted(("a", 1, 0, 60), ("a", 0, 14, 60), ("b", 1, 0, 50), ("b", 0, 0, 50))
    with pytest.raises(di.DirinfError, match="test='score'"):
        analysed(rows, test="wald")
    result = analysed(rows)
    assert result.summary_frame()["sign"].tolist() == ["negative", "undecided"]
    assert result.effects.to_frame()["not_estimable"].tolist() == ["", "no events, or only events"]
    assert np.isnan(result.overall.estimate) and result.overall.low == -np.inf
    assert result.overall.high < 0 and result.overall.pvalue < 0.001
    assert "(odds ratio 0, 95% CI 0 to" in result.report()
    assert "diamond" not in whole_text(result)
    (arrows,) = (x for x in result.plot_forest().lines if x.get_markerfacecolor() == "white")
    assert arrows.get_label() == "infinite" and len(arrows.get_ydata()) == 1
    result.save(tmp_path / "a.docx")


def test_an_infinite_estimate_is_accounted_for_in_later_steps():
    effects = analysed(ZERO).effects
    assert "odds ratio 0, with no interval" in (text := di.infer(effects, alpha=0.1).report())
    assert "its limit" not in text
    review = di.meta_analysis(effects)
    assert "The pooled estimate leaves out the subgroup g = a" in review.report()
    assert "20/100" in next(x for x in str(review).splitlines() if x.startswith("Random effects"))


def test_other_arms_keep_their_own_effects():
    cells = [("a", "c", 14, 60), ("a", "t", 0, 60), ("a", "u", 40, 60)]
    rows = counted(*cells, *(("b", arm, 20, 60) for arm in "ctu"))
    found = analysed(rows, control="c").effects
    for i, arm in enumerate("tu"):
        pair = analysed(rows[rows["arm"].isin(["c", arm])], control="c").effects
        assert found.statistic[i] == approx(pair.statistic[0], rel=0.005)
    assert 0.05 < found.corr[0, 1] < 0.7 and found.corr[0, 2] == 0


def clustered(seed, treated=4, control=4, size=12):
    rng, n = np.random.default_rng(seed), (treated + control) * size
    site = np.arange(n) // size
    rows = pd.DataFrame({"site": site, "arm": 1 * (site < treated), "g": np.arange(n) % 2})
    return rows.assign(y=rng.normal(size=site[-1] + 1)[site] + rng.normal(size=n) + 3 * rows["arm"])


def by_cluster(rows, formula="y ~ arm"):
    return smf.ols(formula, rows).fit(cov_type="cluster", cov_kwds={"groups": rows["site"]})


def test_clusters_get_the_sum_of_their_terms_and_its_correlation():
    rows = clustered(0)
    result, totals = di.subgroup_analysis(by_cluster(rows), "arm", "g", test="score"), []
    for (_, x), z in zip(rows.groupby("g"), result.effects.statistic, strict=True):
        c = ((x["arm"] - 0.5) * (x["y"] - x["y"].mean())).groupby(x["site"]).sum()
        assert z == approx(c.sum() / np.sqrt((c**2 / (1 - 1 / 8)).sum()))
        totals.append(c / np.linalg.norm(c))
    assert result.effects.corr[0, 1] == approx(totals[0] @ totals[1])
    wald = di.subgroup_analysis(by_cluster(rows), "arm", "g")
    assert result.effects.se == approx(wald.effects.se)
    assert result.overall.pvalue > 100 * wald.overall.pvalue
    assert not any(x.startswith("Caution") for x in result.notes)
    assert "All confidence intervals rest on few clusters" in result.report()
    at_margin = di.subgroup_analysis(by_cluster(rows), "arm", "g", test="score", null=9)
    assert "lay below the margin" not in at_margin.report()


def test_how_follow_up_is_cut_into_rows_hardly_matters():
    """Recurrent events: only the patients who have some get several rows."""
    rng, rows = np.random.default_rng(1), []
    for i in range(200):
        times = np.sort(rng.random(rng.poisson(rng.gamma(0.7) * (1.2 - 0.8 * (i % 2)))))
        spans = zip([0, *times], [*times, 1], strict=True)
        rows += [(i, i % 2, i // 100, *span, span[1] < 1) for span in spans]
    rows = pd.DataFrame(rows, columns=["id", "arm", "g", "start", "stop", "event"])
    fit = CoxPHFitter().fit(
        rows, "stop", "event", entry_col="start", cluster_col="id", formula="arm"
    )
    counts = rows.groupby(["id", "arm", "g"], as_index=False)["event"].sum()
    other = smf.poisson("event ~ arm", counts).fit(cov_type="HC0", disp=0)
    found, expected = (
        di.subgroup_analysis(x, "arm", "g", data=d, test="score").effects.statistic
        for x, d in ((fit, rows), (other, counts))
    )
    assert found == approx(expected, abs=0.05) and found.min() < -2.5


def test_gee_refuses_the_hybrid_test_with_a_remedy_that_works():
    rows = clustered(0, 20, 20).assign(h=lambda x: x.index % 3)
    call = smf.gee("y ~ arm", "site", rows).fit(), "arm", ["g", "h"]
    with pytest.raises(di.DependenceError, match="test='score'"):
        di.subgroup_analysis(*call, combine="hybrid")
    assert di.subgroup_analysis(*call, combine="hybrid", test="score").bounds().positive.lower == 5


def test_gee_is_tested_under_its_own_working_correlation():
    """The treatment helps within every site, but is given most where outcomes are worst."""
    rng, site = np.random.default_rng(0), np.arange(1200) // 30
    rows = pd.DataFrame({"site": site, "g": site % 2})
    rows["arm"] = 1 * (rng.random(1200) < np.where(site < 20, 0.8, 0.2))
    rows["y"] = rng.normal(0.6 * rows["arm"] - 4 * (site < 20))
    for structure, sign in ((sm.cov_struct.Exchangeable, 1), (sm.cov_struct.Independence, -1)):
        fit = smf.gee("y ~ arm", "site", rows, cov_struct=structure()).fit()
        effects = di.subgroup_analysis(fit, "arm", "g", test="score").effects
        assert (sign * effects.estimate > 0).all() and (sign * effects.statistic > 2).all()


def test_a_small_arm_without_events_lends_no_false_precision():
    """Each row's own variance alone gives z = -2.1 here, which happens in 39% of such trials."""
    rows = counted(("a", 1, 0, 10), ("a", 0, 9, 90), ("b", 1, 20, 100), ("b", 0, 24, 100))
    fit = smf.glm("y ~ arm", rows, family=families.Poisson()).fit(cov_type="HC0")
    found = di.subgroup_analysis(fit, "arm", "g", test="score").effects.statistic[0]
    assert found == approx(di.from_counts([0], 10, [9], 90).statistic[0], abs=0.25)


@pytest.mark.parametrize(
    ("cell", "measure", "null"),
    [
        ((0, 20, 1, 200), "RD", 0.06),
        ((1, 30, 2, 30), "RD", 0.1),
        ((0, 50, 25, 50), "RR", 0.1),
        ((18, 20, 0, 20), "RR", 6.0),
        ((30, 30, 29, 30), "RR", 0.9),
    ],
)
def test_a_yes_or_no_at_a_margin_is_no_bolder_than_its_table(cell, measure, null):
    """Residuals vanish in an arm without events, but the risks that the margin implies do not."""
    x, n1, y, n0 = cell
    rows = counted(("a", 1, x, n1), ("a", 0, y, n0), ("b", 1, 20, 100), ("b", 0, 24, 100))
    family = families.Poisson() if measure == "RR" else families.Gaussian()
    fit = smf.glm("y ~ arm", rows, family=family).fit(cov_type="HC0")
    found = di.subgroup_analysis(fit, "arm", "g", test="score", null=null).effects.statistic[0]
    tabled = di.from_counts([x], n1, [y], n0, measure=measure, null=null).statistic[0]
    assert found == approx(tabled, abs=0.25)


@pytest.mark.parametrize("model", ["OLS", "GEE"])
@pytest.mark.parametrize(
    "pairs", [(9, 0, 0, 21), (30, 1, 1, 68), (20, 0, 3, 37), (300, 40, 20, 640)]
)
def test_pairs_at_a_margin_stay_near_tangos_test(model, pairs):
    """Both have the event, only the treated, only the control, neither."""
    kinds = np.array([(1, 1), (1, 0), (0, 1), (0, 0)])
    y = np.vstack([kinds.repeat(pairs, axis=0), kinds.repeat(20, axis=0)])
    rows = pd.DataFrame({"y": y.ravel(), "arm": [1, 0] * len(y), "site": np.arange(y.size) // 2})
    rows["g"] = 1 * (rows["site"] >= sum(pairs))
    structure = sm.cov_struct.Exchangeable()
    gee = smf.gee("y ~ arm", "site", rows, cov_struct=structure)
    fit = by_cluster(rows) if model == "OLS" else gee.fit()
    found = di.subgroup_analysis(fit, "arm", "g", test="score", null=0.05).effects
    tango = di.from_groups(rows, "y", "arm", "g", measure="RD", subject="site", null=0.05)
    assert 0.8 < found.statistic[0] / tango.statistic[0] < 1.1
    assert found.estimate[0] == approx((pairs[1] - pairs[2]) / sum(pairs))


def test_a_third_arm_lends_no_events_to_two_that_have_none():
    cells = [("a", "c", 0, 50), ("a", "t", 0, 50), ("a", "u", 20, 50)]
    rows = counted(*cells, *(("b", arm, 20, 60) for arm in "ctu"))
    result = di.subgroup_analysis(
        smf.ols("y ~ arm", rows).fit(), "arm", "g", test="score", null=0.05
    )
    assert "in the comparison for t in g = a (no events, or only events)" in result.report()


@pytest.mark.parametrize("model", ["logistic", "Cox"])
def test_weights_that_go_with_the_outcome_cost_no_power(model):
    """A case-cohort study keeps every case, and one in five of the others."""
    rng, n = np.random.default_rng(0), 8000
    rows = pd.DataFrame({"arm": np.arange(n) % 2, "g": np.arange(n) // 4000})
    time = rng.exponential(np.exp(2.5 - 0.35 * rows["arm"]))
    rows = rows.assign(time=np.minimum(time, 1), y=1 * (time < 1), w=np.where(time < 1, 1, 5))
    rows = rows[(rows["y"] == 1) | (rng.random(n) < 0.2)]
    if model == "Cox":
        fit = CoxPHFitter().fit(rows, "time", "y", formula="arm", weights_col="w", robust=True)
    else:
        fit = smf.glm("y ~ arm", rows, family=families.Binomial(), var_weights=rows["w"])
        fit = fit.fit(cov_type="HC0")
    wald, score = (di.subgroup_analysis(fit, "arm", "g", data=rows, test=x) for x in TESTS)
    assert score.effects.statistic == approx(wald.effects.statistic, rel=0.03)
    assert wald.effects.to_frame()["n"].sum() == len(rows)


def test_all_against_none_gets_its_limit():
    rows = counted(("a", 1, 20, 20), ("a", 0, 0, 20), ("b", 1, 20, 100), ("b", 0, 24, 100))
    fit = smf.glm("y ~ arm", rows, family=families.Poisson()).fit(cov_type="HC0")
    limit = di.subgroup_analysis(fit, "arm", "g", test="score")._findings().pointwise()[1, 0]
    assert 6 < np.exp(limit) < 12


def test_a_limit_that_no_margin_reaches_stays_open():
    rows = counted(("a", 1, 3, 5), ("a", 0, 0, 5))
    others = pd.DataFrame([("b", i % 2, int(i % 3 == 0)) for i in range(30)], columns=rows.columns)
    rows = pd.concat([rows, others], ignore_index=True)
    by_pair = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(40) // 2}}
    fit = smf.glm("y ~ arm", rows, family=families.Binomial()).fit(**by_pair)
    result = di.subgroup_analysis(fit, "arm", "g", test="score")
    assert result.summary_frame()["pvalue"].iloc[0] > 0.05
    assert list(result._findings().pointwise()[1:, 0]) == [-np.inf, np.inf]


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC0"}, {"scale": "X2"}])
def test_counted_rows_equal_their_copies(options):
    table = ZERO.value_counts().rename("times").reset_index()
    found, expected = (
        di.subgroup_analysis(
            smf.glm("y ~ arm", rows, family=families.Binomial(), **weights).fit(**options),
            "arm",
            "g",
            test="score",
        ).effects.statistic
        for rows, weights in ((table, {"freq_weights": table["times"]}), (ZERO, {}))
    )
    assert found == approx(expected, rel=1e-5)


def test_totals_of_a_poisson_model_equal_their_rows():
    totals = ZERO.groupby(["g", "arm"])["y"].agg(y="sum", time="size").reset_index()
    found, expected = (
        di.subgroup_analysis(
            smf.poisson("y ~ arm", x, exposure=x["time"]).fit(disp=0), "arm", "g", test="score"
        ).effects.statistic
        for x in (totals, ZERO.assign(time=1))
    )
    assert found == approx(expected) and found[0] == approx(-(14**0.5))


def test_overdispersion_is_seen_where_there_is_no_estimate():
    rows = ZERO.copy()
    rows.loc[rows["g"] == "a", "y"] = 14 * (np.arange(120) == 60)
    fit = smf.poisson("y ~ arm", rows).fit(disp=0)
    notes = di.subgroup_analysis(fit, "arm", "g", test="score").notes
    assert any(x.startswith("Caution") and "overdispersion" in x and "g a" in x for x in notes)


def test_walds_notes_point_to_the_score_test_only_where_there_is_one():
    def advised(result):
        return [x for x in result.notes if "test='score'" in x]

    assert advised(analysed(ZERO, test="wald"))[0].startswith("Not estimable")
    with pytest.raises(di.DirinfError, match="test='score'"):
        analysed(ZERO, test="wald", unusable="raise")
    rows = clustered(0)
    assert "clusters" in advised(di.subgroup_analysis(by_cluster(rows), "arm", "g"))[0]
    nothing = counted(("a", 1, 0, 60), ("a", 0, 0, 60), ("b", 1, 20, 100), ("b", 0, 24, 100))
    mixed = di.subgroup_analysis(smf.mixedlm("y ~ arm", rows, groups="site").fit(), "arm", "g")
    other = di.from_subgroups(by_cluster(rows, "y ~ arm * C(g)"), "arm", "g")
    for result in (analysed(nothing, test="wald"), mixed, other):
        assert result.notes and not advised(result)


WITHOUT = "RLM", "QuantReg", "MixedLM", "generalised", "ZI", "ordered", "conditional", "Weibull"
WITHOUT += "log-", "OLS, two-way"


@pytest.mark.parametrize("name", MODELS)
def test_every_model_agrees_with_wald_in_large_subgroups_or_is_refused_by_name(name):
    table = table_of(Case(name, "number", None, "plain"), 0)
    with warnings.catch_warnings(action="ignore"):
        fit = MODELS[name].fit(table, "treat + x")
    call = {"data": table, "progress": False}
    if name.startswith(WITHOUT):
        with pytest.raises(di.DirinfError, match=r"no score test for (an?|errors) "):
            di.subgroup_analysis(fit, "treat", "sex", test="score", **call)
        return
    wald = di.subgroup_analysis(fit, "treat", FACTORS[0], **call).effects
    # Near the estimate the two tests must be close, so this margin shows a wrong scale or weight.
    margin = wald.estimate - 1.5 * wald.se
    null = np.exp(margin) if "ratio" in wald.to_frame() else margin
    score = di.subgroup_analysis(fit, "treat", FACTORS[0], test="score", null=null, **call).effects
    assert score.estimate == approx(wald.estimate) and score.se == approx(wald.se)
    # An autoregressive GEE has another correlation in each subgroup than in the whole trial.
    assert score.statistic == approx(1.5, abs=0.3 if name == "GEE, autoregressive" else 0.25)

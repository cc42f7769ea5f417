"""Ratio metrics and adjusted lifts, against the plain way by hand and against tea-tasting."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import dirinf_sm as di
from dirinf_sm.records.effects import facts_of, notes_in_force


def users(n=3000, seed=5):
    """RandomState's streams never change, so other software's figures stay true."""
    rng = np.random.RandomState(seed)
    arm, keen = (rng.random_sample(n) < 0.3) * 1, rng.gamma(2, 0.5, n)
    views, before = rng.poisson(6 * keen), rng.poisson(2 * keen)
    clicks = rng.binomial(views, (0.2 + 0.03 * arm) * keen / (keen + 0.5))
    columns = {"arm": arm, "views": views, "before": before, "clicks": clicks}
    return pd.DataFrame(columns).assign(site="all", user=range(n))


def compare(rows, by="site", **options):
    return di.from_groups(rows, "clicks", "arm", by, control=0, **options)


def ids(effects):
    return {note.id for note in notes_in_force(effects)}


# tea-tasting 1.14 on users(): the difference and its t statistic, the lift and its 95% limits.
TEA_TASTING = [
    ({"denominator": "views"}, 1e-6, (0.02016297, 3.571636, 0.1418265, 0.0634061, 0.2260301)),
    ({"covariates": "before"}, 1e-3, (0.1261889, 2.920783, 0.1455649, 0.0480733, 0.2521252)),
    (
        {"denominator": "views", "covariates": "before"},
        5e-3,
        (0.02067815, 3.719535, 0.1456097, 0.0681776, 0.2286548),
    ),
]


@pytest.mark.parametrize(("options", "tolerance", "figures"), TEA_TASTING)
def test_estimates_and_errors_are_tea_tastings(options, tolerance, figures):
    difference, t, lift, low, high = figures
    plain, ratio = (compare(users(), measure=x, **options) for x in ("MD", "ROM"))
    assert_allclose([plain.estimate[0], plain.se[0]], [difference, difference / t], tolerance)
    assert_allclose(np.expm1(ratio.estimate), lift, tolerance)
    error = np.log((1 + high) / (1 + low)) / 2 / stats.t.ppf(0.975, 1500)
    assert_allclose(ratio.se, error, max(tolerance, 1e-3))


@pytest.mark.parametrize(
    "options",
    [
        {"denominator": "views", "subject": "pair"},
        {"denominator": "views", "covariates": ["before", "kind"]},
        {"covariates": ["before", "kind"]},
    ],
    ids=str,
)
def test_the_error_is_the_spread_of_the_estimates(options):
    """The effect is large, so that the error of the mean covariates counts too."""
    rng, runs, n = np.random.default_rng(0), 1500, 240
    keen, arm = rng.gamma(4, 0.25, (runs, n // 2)).repeat(2), np.arange(runs * n) % 2
    views = rng.poisson(8 * keen)
    rows = pd.DataFrame(
        {"site": np.arange(runs).repeat(n), "arm": arm, "views": views, "before": keen}
    )
    rows = rows.assign(pair=rows.index // 2, kind=rng.choice(list("abc"), len(rows)))
    rows["clicks"] = rng.poisson(views * keen) + 12 * arm
    if "covariates" in options:
        rows = rows[(rows["pair"] + arm) % 2 == 0]
    effects = compare(rows, measure="ROM", **options)
    assert np.sqrt(np.mean(effects.se**2)) == pytest.approx(effects.estimate.std(), rel=0.05)


@pytest.mark.parametrize(("measure", "null"), [("MD", None), ("MD", 0.01), ("ROM", 1.05)])
def test_the_sign_test_is_the_weaker_of_the_linearised_rows_and_the_delta_method(measure, null):
    rows = users(6000).assign(site=lambda d: d["user"] % 20)
    y, x, arm = rows["clicks"], rows["views"], rows["arm"]
    y = y / null**arm if measure == "ROM" else y - (null or 0) * arm * x
    common = y.groupby(rows["site"]).transform("sum") / x.groupby(rows["site"]).transform("sum")
    linear = compare(rows.assign(clicks=y - common * x)[x > 0]).to_frame()
    found = compare(rows, denominator="views", measure=measure, null=null).to_frame()

    def variance(own):
        y, x, n = own["clicks"], own["views"], len(own)
        residual = (y - y.sum() / x.sum() * x) * (1 - 1 / n) / (1 - x / x.sum())
        return (residual**2).sum() / n / (n - 1) / (y if measure == "ROM" else x).mean() ** 2

    by_arm = rows.groupby(["site", "arm"])[["clicks", "views"]].apply(variance)
    t = found["estimate"] - (np.log(null) if measure == "ROM" else null or 0)
    t /= np.sqrt(by_arm.groupby("site").sum())
    delta = 2 * stats.t.sf(abs(t), linear["df"])
    assert_allclose(found["pvalue"], np.maximum(linear["pvalue"], delta))
    assert 0 < (delta > linear["pvalue"]).sum() < 20


def test_the_level_holds_where_the_treatment_changes_the_denominator():
    rng, runs, n = np.random.default_rng(0), 4000, 200
    arm = np.arange(runs * n) % 2
    views = rng.uniform(1, 2, len(arm)) * (1 + 4 * arm)
    noise = rng.normal(size=len(arm)) * np.where(arm, 0.3, 1)
    rows = pd.DataFrame({"site": np.arange(runs).repeat(n), "arm": arm, "views": views})
    effects = compare(rows.assign(clicks=views + noise), denominator="views")
    # The plain test of y - R x puts far more under 0.05.
    assert 0.02 < (effects.to_frame()["pvalue"] < 0.05).mean() < 0.06


def test_empty_units_do_not_hide_that_one_arm_has_few():
    rows = users(600).assign(views=lambda d: 1 * (d["user"] % np.where(d["arm"], 12, 4) == 0))
    rows["clicks"] = rows["views"] * np.exp(rows["before"] / 2)
    found, buyers = compare(rows, denominator="views"), compare(rows[rows["views"] > 0])
    assert found.to_frame()["n"].item() == 600 and found.estimate == pytest.approx(buyers.estimate)
    assert found.to_frame()["pvalue"].item() >= buyers.to_frame()["pvalue"].item() - 1e-12
    assert ids(found) == ids(buyers) and "shuffling" in facts_of(found).tests.distinct


def test_denominators_that_differ_cost_little_power():
    rng, runs, n = np.random.default_rng(0), 600, 200
    arm = np.arange(runs * n) % 2
    views = np.ceil(rng.lognormal(1, 1, len(arm)) * 3**arm)
    rows = pd.DataFrame({"site": np.arange(runs).repeat(n), "arm": arm, "views": views})
    rows["clicks"] = views * rng.lognormal(0.25 * arm, 0.6)
    effects = compare(rows, denominator="views", measure="ROM")
    assert (effects.pvalues < 0.025).mean() > 0.85 * (effects.estimate / effects.se > 1.96).mean()


def test_an_adjusted_lift_is_of_least_squares_means_and_has_the_differences_test():
    rows = users(900).assign(arm=lambda d: d["user"] % 3, kind=lambda d: d["user"] // 7 % 2 == 0)
    fit = smf.ols("clicks ~ C(arm) + before + kind", rows).fit()
    means = np.array([fit.predict(rows.assign(arm=x)).mean() for x in range(3)])
    lift, plain = (compare(rows, covariates=["before", "kind"], measure=x) for x in ("ROM", "MD"))
    assert_allclose(np.exp(lift.estimate), means[1:] / means[0])
    assert_allclose(lift.pvalues, plain.pvalues)


@pytest.mark.parametrize("options", [{}, {"covariates": "before"}])
@pytest.mark.parametrize("denominator", [None, "views"])
def test_no_test_points_against_its_estimate(denominator, options):
    rows = users(20_000).assign(site=lambda d: d["user"] % 400)
    rows["before"] += 2 * rows["arm"]
    effects = compare(rows, denominator=denominator, measure="ROM", null=1.2, **options)
    lean = np.sign(0.5 - effects.pvalues.round(12))
    assert (lean != 0).mean() > 0.5
    assert not (lean * (effects.estimate - np.log(1.2)) < 0).any()


@pytest.mark.parametrize(
    "options",
    [{}, {"subject": "user"}, {"covariates": "before"}, {"measure": "ROM", "null": 1.1}],
    ids=str,
)
@pytest.mark.parametrize("arms", [2, 3])
def test_stacked_metrics_get_what_they_would_alone(arms, options):
    rows = users(600).assign(user=lambda d: d["user"] ** 2 % 397)
    rows["arm"] = rows["user"] % arms
    metrics = {
        "bought": rows.assign(clicks=1 * (rows["clicks"] > 2), views=1),
        "rate": rows,
        "spent": rows.assign(clicks=rows["clicks"] ** 1.5, views=1),
    }
    stacked = pd.concat([x.assign(site=name) for name, x in metrics.items()])
    effects, options = compare(stacked, denominator="views", **options), {"measure": "MD"} | options
    for name, own in metrics.items():
        alone = compare(own, denominator="views" if name == "rate" else None, **options)
        found, expected = effects[name].to_frame(), alone.to_frame()
        assert_allclose(found[expected.columns], expected)
        assert facts_of(effects[name]).tests.distinct == facts_of(alone).tests.distinct
        assert effects[name].direction == alone.direction


def test_a_participants_rows_are_added_up():
    rows = users(900).assign(user=lambda d: d["user"] ** 2 % 397, arm=lambda d: d["user"] % 2)
    summed = rows.groupby(["site", "user", "arm"], as_index=False)[["clicks", "views"]].sum()
    found, expected = (compare(x, denominator="views", subject="user") for x in (rows, summed))
    assert_allclose(found.to_frame(), expected.to_frame())
    by_arm = rows.groupby("arm")["clicks"].sum() / rows.groupby("arm")["views"].sum()
    assert found.estimate[0] == pytest.approx(by_arm[1] - by_arm[0])
    assert ids(found) - ids(expected) == {"rows-summed"}
    assert "denominator-of-one" in ids(compare(rows.assign(n=1), denominator="n", subject="user"))


def test_a_unit_without_views_stays_in():
    rows = users(400)
    rows.loc[rows["views"] == 0, "clicks"] = 1
    frame = compare(rows, denominator="views").to_frame().iloc[0]
    treated = rows[rows["arm"] == 1]
    assert (treated["views"] == 0).any() and frame["n"] == 400
    assert frame["treated_ratio"] == pytest.approx(treated["clicks"].sum() / treated["views"].sum())


@pytest.mark.parametrize("options", [{}, {"covariates": "before"}, {"subject": "user"}], ids=str)
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda d: d.assign(views=d["views"] * (1 - d["arm"])), "under two denominators"),
        (lambda d: d.assign(views=0), "under two denominators"),
        (lambda d: d.assign(clicks=0.1 * d["views"]), "does not vary"),
        (lambda d: d.assign(clicks=d["clicks"] * d["arm"]), "not above zero"),
        (lambda d: d[d["arm"] == 0], "no rows"),
    ],
)
def test_a_group_that_cannot_be_compared_stays_undecided(change, reason, options):
    rows = pd.concat([users(200), change(users(200)).assign(site="odd")])
    effects = compare(rows, denominator="views", measure="ROM", **options)
    first, odd = effects.to_frame()["not_estimable"]
    assert first == "" and reason in odd
    assert effects.pvalues[1] == 0.5 and np.isnan([effects.estimate[1], effects.se[1]]).all()


def test_ratios_without_any_spread_get_no_error_of_zero():
    rows = users(200).assign(clicks=lambda d: (0.1 + 0.2 * d["arm"]) * d["views"])
    with pytest.raises(di.DirinfError, match="does not vary within the arms"):
        compare(rows, denominator="views", unusable="raise")


def test_none_in_a_dict_of_margins_is_no_effect():
    rows = users(400).assign(site=lambda d: d["user"] % 2)
    options = {"denominator": "views", "measure": "ROM"}
    found, expected = (compare(rows, null={0: 0.9, 1: x}, **options) for x in (None, 1))
    assert_allclose(found.pvalues, expected.pvalues)


def test_a_margin_that_looks_like_a_ratio_is_checked_unless_the_measure_is_named():
    rows = users(200).assign(clicks=lambda d: 1 * (d["clicks"] > 0))
    for measure in (None, "MD"):
        effects = compare(rows, denominator="views", null=0.9, measure=measure)
        assert ("margin-as-difference" in ids(effects)) == (measure is None)


def test_an_arm_without_any_ratio_can_be_printed():
    rows = users(100).assign(views=lambda d: d["views"] * d["arm"])
    assert "not estimable" in str(di.infer(compare(rows, denominator="views")))


def test_polars_gives_the_same():
    frames = [
        compare(x, denominator="views").to_frame() for x in (users(), pl.from_pandas(users()))
    ]
    pd.testing.assert_frame_equal(*frames)


@pytest.mark.parametrize(
    ("views", "options", "message"),
    [
        (-1, {}, "cannot be negative"),
        (np.inf, {}, "must be finite"),
        (np.nan, {}, "1 for a plain metric, or pass missing='drop'"),
        (1, {"measure": "SMD"}, "With a denominator.*'MD', 'ROM'"),
        (1, {"measure": "slope"}, "With a denominator.*'MD', 'ROM'"),
    ],
)
def test_bad_input(views, options, message):
    rows = users(50).astype({"views": float})
    rows.loc[3, "views"] = views
    with pytest.raises(di.DirinfError, match=message):
        compare(rows, denominator="views", **options)

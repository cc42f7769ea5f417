"""Raw rows: each design against statsmodels, SciPy or the plain definition, group by group."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import dirinf_sm as di

pytestmark = pytest.mark.filterwarnings("ignore")
SEEDS = st.integers(0, 10**6)


def ragged(seed, arms=2, skewed=False):
    """Groups of 8 to 90 rows in any order, with unequal arms and a covariate far from zero."""
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(6), rng.integers(8, 90, 6) + 4 * arms)
    n = len(group)
    rows = pd.DataFrame({"g": group, "year": 2000 + 9 * rng.random(n), "dose": rng.random(n)})
    turn = rows.groupby("g").cumcount()
    rows["arm"] = np.where(
        turn < 3 * arms, turn % arms, rng.integers(arms, size=n) * (rng.random(n) < 0.6)
    )
    rows["site"] = np.where(group == 0, "u", rng.choice(list("uvw"), n))
    noise = rng.lognormal(0, 1.5, n) if skewed else rng.uniform(size=n) * (1 + rows["arm"])
    return rows.assign(y=3 + noise + 0.3 * rows["arm"] + rows["dose"]).sample(
        frac=1, random_state=0
    )


def shuffled_tail(x, y, compared=None):
    """The Pearson III tail of sum(x y) for centred x and y, on the side that it lies."""
    own = y if compared is None else y[compared]
    n, variance = len(own), (x @ x) * (own @ own) / (len(own) - 1)
    skewness = n * (x**3).sum() * (own**3).sum() / ((n - 1) * (n - 2)) / variance**1.5
    law = stats.pearson3(skewness, scale=np.sqrt(variance))
    return law.sf(x @ y) if x @ y > 0 else law.cdf(x @ y)


def tail_among_like_rows(x, y, others, compared):
    """Each row's squared and cubed outcome is predicted from the other columns."""
    score = x @ y
    y, n = (y, len(y)) if compared is None else (y * compared, compared.sum())
    second, third = (others @ np.linalg.lstsq(others, y**k)[0] for k in (2, 3))
    variance = max(x**2 @ second * n, (x @ x) * (y @ y)) / (n - 1)
    skewness = x**3 @ third * n**2 / ((n - 1) * (n - 2)) / variance**1.5
    return stats.pearson3.sf(abs(score) / np.sqrt(variance), np.sign(score) * skewness)


def guarded(t, df, x, y, parts, compared=None, others=None):
    tail = stats.t.sf(abs(t), df)
    if any(abs(stats.skew(part)) > 2 * np.sqrt(6 / len(part)) for part in parts):
        adjusted = 0 if others is None else tail_among_like_rows(x, y, others, compared)
        tail = min(max(tail, shuffled_tail(x, y, compared), adjusted), 0.5)
    return tail if t > 0 else 1 - tail


def test_the_shuffled_moments_are_those_of_all_permutations():
    from itertools import permutations

    x, y = (v - v.mean() for v in (np.array([1.0, 1, 0, 0, 0, 0, 0]), np.exp(np.arange(7.0))))
    sums = np.array(list(permutations(x))) @ y
    law = stats.pearson3(stats.skew(sums), scale=sums.std())
    assert shuffled_tail(x, y) == approx(law.cdf(x @ y))


@given(SEEDS, st.integers(2, 3), st.booleans())
def test_welch_and_the_guard(seed, arms, skewed):
    rows = ragged(seed, arms, skewed)
    effects = di.from_groups(rows, "y", "arm", "g", control=0)
    for i, (g, arm) in enumerate((g, arm) for g in range(6) for arm in range(1, arms)):
        part = rows[(rows["g"] == g) & rows["arm"].isin([0, arm])]
        x, y = 1.0 * (part["arm"] == arm).to_numpy(), part["y"].to_numpy()
        t = stats.ttest_ind(y[x == 1], y[x == 0], equal_var=False).statistic
        expected = guarded(t, effects.df[i], x - x.mean(), y - y.mean(), [y[x == 1], y[x == 0]])
        assert effects.pvalues[i] == approx(expected, rel=1e-6)
    assert stats.t.sf(effects.statistic, effects.df) == approx(effects.pvalues)


def bell_mccaffrey(design, column):
    residual_maker = np.eye(len(design)) - design @ np.linalg.pinv(design)
    room = np.diag(residual_maker)
    scale = np.linalg.pinv(design)[column] ** 2 / np.where(room > 1e-9, room, np.inf)
    spread = residual_maker @ np.diag(scale) @ residual_maker
    return scale, np.trace(spread) ** 2 / np.trace(spread @ spread)


@given(SEEDS, st.sampled_from([2, 3, "slope"]), st.booleans())
def test_covariates_and_slopes(seed, arms, skewed):
    rows = ragged(seed, 2 if arms == "slope" else arms, skewed)
    options = (
        {"treatment": "dose", "measure": "slope"}
        if arms == "slope"
        else {"treatment": "arm", "control": 0}
    )
    effects = di.from_groups(rows, "y", by="g", covariates=["year", "site"], **options)
    terms = ["dose"] if arms == "slope" else [f"C(arm)[T.{arm}]" for arm in range(1, arms)]
    g = seed % 6
    part = rows[rows["g"] == g]
    fit = smf.ols(
        f"y ~ {'dose' if arms == 'slope' else 'C(arm)'} + I(year - 2000) + site", part
    ).fit()
    design, y, residuals = fit.model.exog, fit.model.endog, fit.resid.to_numpy()
    for k, term in enumerate(terms):
        i, j = g * len(terms) + k, fit.model.exog_names.index(term)
        scale, df = bell_mccaffrey(design, j)
        se = np.sqrt(scale @ residuals**2)
        assert (effects.estimate[i], effects.se[i], effects.df[i]) == approx(
            (fit.params[term], se, df)
        )
        if fit.get_influence().hat_matrix_diag.max() < 0.999:
            assert effects.se[i] == approx(fit.HC2_se[term])
        others = np.delete(design, j, axis=1)
        x, rest = (v - others @ np.linalg.lstsq(others, v)[0] for v in (design[:, j], y))
        parts = (
            [residuals] if arms == "slope" else [residuals[part["arm"] == a] for a in (0, k + 1)]
        )
        compared = None if arms == "slope" else part["arm"].isin([0, k + 1]).to_numpy()
        sides = (x > 0, x < 0) if arms == "slope" else [part["arm"] == a for a in (0, k + 1)]
        shares = np.array([scale[side] @ residuals[side] ** 2 for side in sides])
        sizes = np.array([(x[side] ** 2).sum() ** 2 / (x[side] ** 4).sum() for side in sides])
        own = shares.sum() ** 2 / (shares**2 / np.maximum(sizes - 1, 1)).sum()
        df = own if own < 0.75 * df else df
        # The gate takes each arm's residuals about zero, which is their mean.
        assert effects.pvalues[i] == approx(
            guarded(fit.params[term] / se, df, x, rest, parts, compared, others), rel=1e-5
        )


def test_groups_that_a_regression_cannot_use():
    rows = pd.DataFrame(
        {
            "g": np.repeat(["aliased", "flat", "lone", "one arm", "sound"], 6),
            "arm": [0, 1] * 6 + [1, 0, 0, 0, 0, 0] + [0] * 6 + [0, 1] * 3,
            "x": [0, 2] * 3 + [1, 2, 4, 3, 9, 7] * 3 + [5] * 6,
            "y": [1, 4, 2, 3, 9, 5] + [1, 2, 4, 3, 9, 7] + [1, 4, 2, 3, 9, 5] * 3,
        }
    )
    assert di.from_groups(rows, "y", "arm", "g", covariates="x").to_frame()[
        "not_estimable"
    ].tolist() == [
        "the treatment does not vary, given the covariates",
        "the outcome does not vary, given the covariates",
        "too few rows",
        "an arm has no rows",
        "",
    ]


@pytest.mark.parametrize("options", [{}, {"covariates": "x"}, {"subject": "who"}])
def test_sums_are_safe_at_any_size_and_offset(options):
    rng, n = np.random.default_rng(0), 42_000
    rows = pd.DataFrame(
        {"g": 0, "arm": np.arange(n) < 20_000, "x": rng.random(n), "who": np.arange(n) // 2}
    )
    flat = di.from_groups(rows.assign(y=9.99), "y", "arm", "g", **options)
    assert (flat.pvalues[0], "does not vary" in flat.to_frame()["not_estimable"].item()) == (
        0.5,
        True,
    )
    y = rng.integers(1000, size=n) / 8
    near, far = (
        di.from_groups(rows.assign(y=y + c), "y", "arm", "g", **options) for c in (0, 2.0**44)
    )
    assert far.statistic == approx(near.statistic, rel=1e-6)
    near, far = (
        di.from_anova(rows.assign(y=y + c), "y", "arm", control=False) for c in (0, 2.0**44)
    )
    assert far.statistic == approx(near.statistic, rel=1e-6)


def test_a_yes_or_no_response_gets_the_exact_test_wherever_it_stands(trial):
    exact = di.from_groups(trial, "relapse", "treat", "stage").pvalues
    stacked = trial.melt(["treat", "stage"], ["relapse", "y"])
    assert di.from_groups(stacked, "value", "treat", ["variable", "stage"]).pvalues[:3] == approx(
        exact
    )
    recoded = di.from_groups(trial.assign(y=trial["relapse"] + 1), "y", "treat", "stage")
    assert recoded.pvalues == approx(exact)


def test_the_ratio_of_means():
    rows = ragged(1)
    lift, plain = (di.from_groups(rows, "y", "arm", "g", measure=x) for x in ("rom", "MD"))
    arms = rows.groupby(["g", "arm"])["y"].agg(["mean", "std", "size"]).unstack()
    assert lift.to_frame()["ratio"].to_numpy() == approx(arms["mean"][1] / arms["mean"][0])
    assert lift.se == approx(
        np.sqrt((arms["std"] ** 2 / arms["size"] / arms["mean"] ** 2).sum(axis=1))
    )
    assert lift.pvalues == approx(plain.pvalues)
    # metafor's escalc("ROM") on the first of Normand's trials.
    summary = di.from_means([55, -1], [47, 1], [155, 9], [75, -2], [64, 1], [156, 9], measure="ROM")
    assert (summary.estimate[0], summary.se[0] ** 2) == approx((-0.3102, 0.0094), abs=1e-4)
    assert summary.to_frame()["not_estimable"].tolist() == ["", "a mean is not above zero"]


def crossover(seed, size=14, arms=2):
    rng = np.random.default_rng(seed)
    rows = pd.MultiIndex.from_product(
        [range(3), range(size), range(arms)], names=["g", "id", "arm"]
    ).to_frame(index=False)
    rows["id"] += size * rows["g"]
    return rows.assign(
        y=9 + rng.normal(size=3 * size)[rows["id"]] + rng.normal(0.3 * rows["arm"], 0.5)
    )


@given(SEEDS, st.integers(2, 3))
def test_pairs(seed, arms):
    rows = crossover(seed, arms=arms)
    # Two rows of each participant and arm, whose mean is the value.
    twice = pd.concat([rows.assign(y=rows["y"] + d) for d in (-1, 1)]).sample(
        frac=1, random_state=0
    )
    effects = di.from_groups(twice, "y", "arm", "g", subject="id", control=0)
    wide = rows["y"].to_numpy().reshape(3, -1, arms)
    expected = stats.ttest_rel(wide[:, :, 1:], wide[:, :, :1], axis=1, alternative="greater")
    assert effects.pvalues == approx(expected.pvalue.ravel())
    assert effects.estimate / effects.se == approx(expected.statistic.ravel())
    assert effects.dependence == ("independent" if arms == 2 else "unknown")
    lift = di.from_groups(rows, "y", "arm", "g", subject="id", control=0, measure="ROM")
    relative = wide / wide.mean(axis=1, keepdims=True)
    assert lift.se == approx(stats.sem(relative[:, :, 1:] - relative[:, :, :1], axis=1).ravel())


@given(SEEDS)
def test_mcnemar(seed):
    rows = crossover(seed, size=40).assign(y=lambda d: d["y"] > 9)
    effects = di.from_groups(rows, "y", "arm", "g", subject="id", measure="RD")
    gain = np.diff(1 * rows["y"].to_numpy().reshape(3, -1, 2))[:, :, 0]
    law, up = stats.binom((gain != 0).sum(axis=1), 0.5), (gain > 0).sum(axis=1)
    assert effects.pvalues == approx(law.sf(up) + law.pmf(up) / 2)
    assert effects.se == approx(gain.std(axis=1) / np.sqrt(40))


def test_some_participants_in_both_arms():
    rows = crossover(0, size=30)
    alone = (rows["id"] % 30 >= np.where(rows["g"] == 0, 27, 5)) & (rows["id"] % 2 == rows["arm"])
    rows = rows[~alone]
    effects = di.from_groups(rows, "y", "arm", "g", subject="id")
    wide = [part.pivot(index="id", columns="arm", values="y") for _, part in rows.groupby("g")]
    assert effects.pvalues[0] == approx(
        stats.ttest_rel(*wide[0].dropna()[[1, 0]].T.values, alternative="greater").pvalue
    )
    terms = ((wide[1] - wide[1].mean()) / np.sqrt(wide[1].count() * (wide[1].count() - 1))).fillna(
        0
    )
    assert effects.se[1] == approx(np.linalg.norm(terms[1] - terms[0]))
    assert effects.estimate[1] == approx(wide[1][1].mean() - wide[1][0].mean())
    assert "In 0, most participants" in effects.notes[0] and "In 1 and 2, some" in effects.notes[1]


@pytest.mark.parametrize("share", [0.1, 0.4, 0.9])
@pytest.mark.parametrize("correlation", [-0.8, 0.95])
def test_partly_paired_groups_hold_their_level(share, correlation):
    rng, groups = np.random.default_rng(0), 4000
    y = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], groups * 20).ravel()
    rows = pd.DataFrame(
        {
            "y": y,
            "g": np.arange(len(y)) // 40,
            "id": np.arange(len(y)) // 2,
            "arm": np.arange(len(y)) % 2,
        }
    )
    rows = rows[(rows["id"] % 20 < 20 * share) | (rows["id"] % 2 == rows["arm"])]
    assert (
        0.025
        < (di.from_groups(rows, "y", "arm", "g", subject="id").to_frame()["pvalue"] < 0.05).mean()
        < 0.06
    )


def test_repeated_rows_combine_with_covariates_and_slopes():
    rows = ragged(3).assign(id=lambda d: np.arange(len(d)))
    twice = pd.concat([rows.assign(y=rows["y"] + d, year=rows["year"] + d) for d in (-1, 1)])
    for options in ({"treatment": "arm"}, {"treatment": "dose", "measure": "slope"}):
        options |= {"response": "y", "by": "g", "covariates": ["year", "site"]}
        assert di.from_groups(twice, subject="id", **options).statistic == approx(
            di.from_groups(rows, **options).statistic
        )


def test_shared_participants_are_judged_within_each_family():
    rows = pd.concat(
        [
            crossover(1).assign(test="apart"),
            crossover(2).assign(test="shared", id=lambda d: d["id"] % 14),
        ]
    )
    effects = di.from_groups(rows, "y", "arm", ["test", "g"], subject="id")
    assert [x.dependence for x in (effects, effects["apart"], effects["shared"])] == [
        "unknown",
        "independent",
        "unknown",
    ]
    joined = di.join({"only": effects, "other": effects["apart"]}, independent=True)
    assert di.infer_by(joined, ["part", "test"])["procedure"].tolist() == ["dct", "holm-2n", "dct"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subject": "id", "covariates": "x"}, "pairs cannot be adjusted"),
        ({"subject": "id", "measure": "slope"}, "mixed model or GEE"),
        ({"covariates": "x", "measure": "SMD"}, "With covariates.*'MD'"),
        ({"measure": "slope", "control": 0}, "no control"),
        ({"covariates": "arm"}, "twice"),
        ({"covariates": "typed"}, "'n/k' in row 3"),
        ({"covariates": "gap"}, "missing='drop'"),
        ({"response": "yes", "subject": "site", "measure": "OR"}, "are averaged"),
    ],
)
def test_refusals(options, message):
    rows = crossover(0).assign(
        x=lambda d: d["y"] ** 2, yes=lambda d: d["y"] > 9, site=lambda d: d["id"] // 2
    )
    rows = rows.assign(
        typed=rows["x"].astype(str).mask(rows.index == 3, "n/k"), gap=rows["x"].shift()
    )
    with pytest.raises(di.DirinfError, match=message):
        di.from_groups(rows, **{"response": "y", "treatment": "arm", "by": "g"} | options)


def adjustable(groups, sizes, seed=0):
    rng = np.random.default_rng(seed)
    arm = np.tile(np.repeat(list("ABC")[: len(sizes)], sizes), groups)
    group = np.arange(groups).repeat(sum(sizes))
    return pd.DataFrame({"g": group, "arm": arm, "x": rng.normal(size=len(arm))}), rng


def test_a_third_arm_does_not_weaken_the_guard_against_skew():
    rows, rng = adjustable(2000, [100, 20, 100])
    rows["y"] = rng.lognormal(0, 1.3, len(rows)) * np.where(rows.arm == "C", 0.1, 1)
    found = di.from_groups(rows, "y", "arm", "g", control="A", covariates="x").to_frame()
    assert (found.xs("B", level="arm").pvalue_right > 0.995).mean() < 0.01


def test_a_noisy_third_arm_does_not_hide_an_effect():
    rows, rng = adjustable(1, [300, 300, 300])
    noise = rng.exponential(size=len(rows)) * np.where(rows.arm == "C", 10, 1)
    rows["y"] = noise + 0.4 * (rows.arm == "B")
    assert di.from_groups(rows, "y", "arm", "g", control="A", covariates="x").pvalues[0] < 0.001


def test_a_small_adjusted_arm_of_yes_or_no_keeps_the_error_rate():
    rows, rng = adjustable(4000, [100, 5])
    rows["y"] = 1 * (rng.random(len(rows)) < 0.42)
    pvalues = di.from_groups(rows, "y", "arm", "g", control="A", covariates="x").pvalues
    assert (np.minimum(pvalues, 1 - pvalues) < 0.005).mean() < 0.012


def test_padded_codes_are_a_factor_and_dates_are_refused():
    rows, rng = adjustable(2, [20, 20])
    rows["y"], site = rng.normal(size=len(rows)), pd.Series(rng.integers(1, 5, len(rows)))

    def adjusted(z):
        return di.from_groups(rows.assign(z=z), "y", "arm", "g", control="A", covariates="z")

    assert np.allclose(
        adjusted(site.map("{:03d}".format)).estimate, adjusted(site.astype("category")).estimate
    )
    with pytest.raises(di.DirinfError, match="holds dates"):
        adjusted(pd.to_datetime(site, unit="D").dt.date)


def test_a_group_that_loses_every_row_is_named():
    rows, _ = adjustable(2, [5, 5])
    rows = rows.assign(g=rows.g.map({0: "men", 1: "women"}), y=rows.x.where(rows.g == 0))
    effects = di.from_groups(rows, "y", "arm", "g", control="A", missing="drop")
    assert "No row is left of women, so the family lacks it." in effects.notes


def test_a_few_pairs_do_not_spoil_all_against_none():
    rows = pd.DataFrame({"t": [0] * 20 + [1] * 20, "id": np.r_[:20, 17:37], "g": "all"})
    assert di.from_groups(rows.assign(y=rows.t), "y", "t", "g", subject="id").pvalues[0] < 1e-6


def test_participants_who_were_left_out_are_not_counted():
    rows = pd.DataFrame({"t": [0] * 20 + [1] * 20, "id": np.r_[:20, 2:22], "g": "all"})
    rows["y"] = np.random.default_rng(0).normal(size=40)
    assert "18 participants" in di.infer(di.from_groups(rows, "y", "t", "g", subject="id")).report()

"""A subgroup whose outcome does not vary within its arms is no evidence, and stops nothing."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import dirinf_sm as di

pytestmark = pytest.mark.filterwarnings("ignore")
families, links = sm.families, sm.families.links


def glm(family, **options):
    return lambda rows: smf.glm("y ~ t", rows, family=family).fit(**options)


# Each model, with the odd subgroup's outcome when treated and as a control.
CASES = {
    "risk difference, none against all": (glm(families.Binomial(links.Identity())), 0, 1),
    "risk difference, none at all": (glm(families.Binomial(links.Identity())), 0, 0),
    "risk ratio, all": (glm(families.Binomial(links.Log())), 1, 1),
    "rate difference": (glm(families.Poisson(links.Identity()), cov_type="HC0"), 0, 1),
    "square root, robust": (glm(families.Poisson(links.Sqrt()), cov_type="HC0"), 0, 3),
    "square root, scaled": (glm(families.Poisson(links.Sqrt()), scale="X2"), 0, 1),
    "quasi-Poisson": (glm(families.Poisson(), scale="X2"), 3, 3),
    "Gaussian": (glm(families.Gaussian()), 3, 3),
    "gamma": (glm(families.Gamma(links.Log())), 3, 3),
    "gamma, apart": (glm(families.Gamma(links.Log())), 2, 3),
    "GEE": (lambda rows: smf.gee("y ~ t", "site", rows).fit(), 3, 3),
    "linear": (lambda rows: smf.ols("y ~ t", rows).fit(cov_type="HC3"), 2, 3),
}


def trial(odd, binary):
    rng = np.random.default_rng(0)
    y = 1.0 * (rng.random(120) < 0.4) if binary else 1.0 + rng.poisson(2, 120)
    t = np.r_[np.arange(120) % 2, [1] * (len(odd) // 2), [0] * (len(odd) // 2)]
    rows = pd.DataFrame({"g": ["a"] * 120 + ["odd"] * len(odd), "t": t, "y": np.r_[y, odd]})
    return rows.assign(site=rows.index // 3)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("size", [2, 7])
def test_a_constant_subgroup_is_not_estimable(name, size):
    fit, *values = CASES[name]
    rows = trial(np.repeat(values, size), name.startswith("risk"))
    frame = di.subgroup_analysis(fit(rows), "t", "g").effects.to_frame()
    assert frame["not_estimable"].astype(bool).tolist() == [False, True]
    assert frame["se"].iloc[0] == pytest.approx(fit(rows[:120]).bse["t"], rel=1e-4)


@pytest.mark.parametrize("model", [smf.rlm, smf.quantreg])
def test_a_resistant_fit_of_tied_outcomes_gives_no_sign(model):
    rows = trial(np.r_[[2] * 18, 5, 9, [3] * 18, 1, 7], False)
    rows["y"] += np.where(rows["g"] == "a", np.random.default_rng(0).normal(size=len(rows)), 0)
    fits = {name: model("y ~ t", part).fit() for name, part in rows.groupby("g")}
    assert di.from_fits(fits, "t", unusable="undecided").pvalues[1] == 0.5


def test_small_errors_that_are_real_are_kept():
    rows = pd.DataFrame({"t": [1, 0], "yes": [1.2e4, 1e4], "no": [1e9, 1e9]})
    for family in (families.Binomial(links.Identity()), families.Binomial()):
        assert di.from_results(smf.glm("yes + no ~ t", rows, family=family).fit()).pvalues[0] < 1e-9
    counts = smf.glm("no ~ t", rows.assign(no=[1.001e9, 1e9]), family=families.Poisson()).fit()
    assert di.from_results(counts).pvalues[0] < 1e-9

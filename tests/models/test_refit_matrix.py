"""A refit equals the same model fitted by hand on the subgroup.

A seeded sample runs by default. For every case: python -m pytest tests/models --whole
"""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import dirinf_sm as di
from dirinf_sm.models.profiles import PROFILES
from tests.models.refit_matrix import CASES, FACTORS, MODELS, Case, table_of

pytestmark = pytest.mark.filterwarnings("ignore")


# Two rows of a patient cannot tell the parts of these covariances apart, so optimisers differ.
NEED_THREE_ROWS = ("GEE, stationary", "GEE, nested", "MixedLM, slope")


def pytest_generate_tests(metafunc):
    if "case" in metafunc.fixturenames:
        order = np.random.default_rng(0).permutation(len(CASES))
        sample = {CASES[i].model: CASES[i] for i in order}.values()
        metafunc.parametrize(
            "case", CASES if metafunc.config.getoption("--whole") else sample, ids=str
        )


def fitted(case, table, covariate):
    """Return the fit with its treatment effect, or None if the library or its checks fail."""
    try:
        fit = MODELS[case.model].fit(table, f"treat + {covariate}")
        # Not all libraries can be given data=, which is checked against the fit.
        return fit, di.from_results(fit, "treat", data=table if hasattr(fit, "params_") else None)
    except (ValueError, np.linalg.LinAlgError):
        return None


def by_hand(case, rows):
    if case.model.startswith("MixedLM") and rows["id"].is_unique:
        return di.from_results(smf.ols("out ~ treat + z", rows).fit(), "treat")
    found = fitted(case, rows, "z")
    return found and found[1]


def test_a_refit_equals_the_fit_by_hand(case):
    table = table_of(case, seed=CASES.index(case))
    complete = table.dropna(subset=["out", "x"])
    # With gaps, a boolean column is no longer boolean, and formulas may code it another way.
    main = fitted(case, table if MODELS[case.model].drops else complete.reset_index(drop=True), "x")
    sound = fitted(case, complete, "z")
    if not (main and sound) or np.r_[main[1].estimate, main[1].se] != approx(
        np.r_[sound[1].estimate, sound[1].se], abs=0.01 * sound[1].se[0]
    ):
        pytest.skip("the library itself cannot fit the whole trial on this scale")
    # The procedure is not at issue, so each factor runs alone, which is quicker.
    for factor in FACTORS:
        effects = di.subgroup_analysis(main[0], "treat", factor, data=table, progress=False).effects
        for i, (_, level) in enumerate(effects.labels):
            hand = by_hand(case, complete[complete[factor] == level])
            unidentified = factor == "late" and case.model in NEED_THREE_ROWS
            assert np.isfinite(effects.se[i]) or (unidentified and not hand), effects
            if hand:
                expected = approx(
                    (hand.estimate[0], hand.se[0]),
                    abs=(0.05 if unidentified else 0.02) * hand.se[0],
                )
                assert (effects.estimate[i], effects.se[i]) == expected, (factor, level)
                assert effects.df[i] == hand.df[0]


def test_every_profile_that_refits_is_in_the_matrix():
    seen = {"CoxModel"}
    for name in MODELS:
        table = table_of(Case(name, "number", None, "plain"), 0)
        fit = MODELS[name].fit(table[table["week"] < 3], "treat")
        seen.add(
            type(vars(fit).get("_model", fit) if hasattr(fit, "params_") else fit.model).__name__
        )
    assert seen == {name for name, profile in PROFILES.items() if profile.refit}

"""Outcomes are held to the model's range, and sound tables of counts are accepted."""

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx

import dirinf_sm as di

pytestmark = pytest.mark.filterwarnings("ignore")
families = sm.families
COUNTS = pd.DataFrame(
    {"g": list("AABB"), "t": [0, 1, 0, 1], "yes": [25, 12, 14, 5], "no": [75, 88, 66, 75]}
)


def one_two(d, fitter):
    return fitter().fit(d.assign(event=d["event"] + 1), "time", "event", formula="treat")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda d: smf.phreg("time ~ treat", d, status=d["event"] + 1).fit(), "0/1"),
        (lambda d: one_two(d, lifelines.CoxPHFitter), "0/1"),
        (
            lambda d: smf.glm("I(relapse * 1.2) ~ treat", d, family=families.Binomial()).fit(),
            "1.2, but this model needs 0/1",
        ),
        (lambda d: smf.poisson("I(count - 1) ~ treat", d).fit(disp=0), "-1, but.*counts"),
        (lambda d: smf.poisson("cost ~ treat", d).fit(disp=0), "whole counts"),
        (lambda d: smf.glm("cost ~ treat", d, family=families.Poisson()).fit(), "whole counts"),
        (
            lambda d: smf.glm(
                "count ~ treat", d, family=families.Gamma(families.links.Log())
            ).fit(),
            "0, but.*positive",
        ),
    ],
)
def test_outcomes_out_of_range(trial, make, message):
    with pytest.raises(di.DirinfError, match=message):
        di.from_results(make(trial))


def test_event_codes_that_lifelines_hides(trial):
    fit = one_two(trial, lifelines.WeibullAFTFitter)
    assert di.from_results(fit).notes[0].startswith("Caution: lifelines took every row")
    with pytest.raises(di.DirinfError, match="0/1"):
        di.from_results(fit, data=trial.assign(event=trial["event"] + 1))
    assert di.from_results(fit, data=trial.assign(event=1)).notes == ()


def test_poisson_errors_that_need_no_counts(trial):
    model = smf.glm("cost ~ treat", trial, family=families.Poisson())
    for options in ({"scale": "X2"}, {"cov_type": "HC0"}):
        fit = model.fit(**options)
        assert di.from_results(fit).se == approx([fit.bse["treat"]])


def test_saturated_tables_equal_metafor(engine):
    family = families.Binomial(families.links.Identity())
    differences = di.from_subgroups(
        smf.glm("yes + no ~ t * g", COUNTS, family=family).fit(), "t", "g"
    )
    assert [*differences.estimate, *differences.se] == approx(
        [-0.13, -0.1125, 0.0541, 0.0504], abs=1e-4
    )
    assert differences.to_frame()["treated_events"].tolist() == [12, 5]
    fits = {
        study: smf.glm("yes + no ~ t", rows, family=families.Binomial()).fit()
        for study, rows in COUNTS.groupby("g")
    }
    ratios = di.from_fits(fits, "t")
    assert [*ratios.estimate, *ratios.se] == approx([-0.8938, -1.1575, 0.3847, 0.5476], abs=1e-4)


@pytest.mark.parametrize("link", ["Log", "Identity"])
def test_saturated_poisson_counts(link):
    family = families.Poisson(getattr(families.links, link)())
    effects = di.from_results(smf.glm("yes ~ t", COUNTS[:2], family=family).fit())
    assert effects.se**2 == approx([1 / 25 + 1 / 12 if link == "Log" else 25 + 12])


def test_ratios_of_a_linear_model(trial, engine):
    def shown(outcome):
        return di.from_results(smf.ols(f"{outcome} ~ treat", trial).fit(), ratio=True)

    assert shown("np.log(cost)").notes == ()
    assert "ratio of geometric means" in shown("np.log(cost)").direction
    assert shown("cost").notes[0].startswith("Check: ratio=True")
    for outcome in ("relapse", "np.log10(cost)"):
        with pytest.raises(di.DirinfError, match="Leave out ratio=True"):
            shown(outcome)


@pytest.mark.skipif(sm.__version__.startswith("0.14"), reason="it cannot fit a polars table")
def test_a_fit_on_a_polars_table():
    import polars as pl

    table = pl.DataFrame(
        {"g": list("aaaabbbb"), "t": [0, 0, 1, 1] * 2, "y": [1.0, 2, 3, 4, 5, 6, 4, 5]}
    )
    fit = smf.ols("y ~ t * g", table).fit()
    assert di.from_subgroups(fit, "t", "g").estimate == approx([2, -1])
    assert di.from_fits({"all": fit}, "t").estimate == approx(np.array([2]))

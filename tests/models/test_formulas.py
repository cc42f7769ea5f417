"""Formulas are read as their libraries read them."""

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import dirinf_sm as di
from dirinf_sm.models.formulas.expressions import read_expression

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:::lifelines")


@pytest.mark.parametrize(
    ("code", "variables", "column"),
    [
        ("C(`ph.ecog`)", {"ph.ecog"}, "ph.ecog"),
        ("C(Q('a:b'), Treatment(reference='x'))", {"a:b"}, "a:b"),
        ("C(arm, Sum)", {"arm"}, "arm"),
        ("I(arm == 'sex')", {"arm"}, None),
        ("center(`a'b`)", {"a'b"}, None),
        ("bs(age, df=k)", {"age", "k"}, None),
        ("I(age.clip(upper=dose))", {"age", "dose"}, None),
    ],
)
def test_expressions(code, variables, column):
    found = read_expression(code)
    assert (found.variables, found.column) == (variables, column)


def test_a_comparison_in_c_is_named_in_the_direction(trial, engine):
    plain, turned = (
        di.from_results(smf.ols(f"y ~ {x}", trial).fit()) for x in ("C(treat)", "C(treat == 0)")
    )
    assert turned.estimate == approx(-plain.estimate)
    assert plain.direction.startswith("1 minus 0 (treat)")
    assert turned.direction.startswith("True minus False (treat == 0)")


def test_names_that_look_like_formulas(trial, engine):
    data = trial.rename(columns={"arm": "arm: a+b"}).assign(Sum=trial["age"])
    fit = smf.ols("y ~ Q('arm: a+b') + age", data).fit()
    assert di.from_results(fit, "arm: a+b").notes == ()
    fit = smf.ols("y ~ Q('arm: a+b') * stage + Sum", data).fit()
    expected = di.from_subgroups(smf.ols("y ~ arm * stage + age", trial).fit(), "arm", "stage")
    assert di.from_subgroups(fit, "arm: a+b", "stage").estimate == approx(expected.estimate)


def test_backticks_in_lifelines(trial):
    def effects(data, name):
        fit = lifelines.CoxPHFitter().fit(data, "time", "event", formula=f"treat * C(`{name}`)")
        return di.from_subgroups(fit, "treat", name).estimate

    renamed = trial.rename(columns={"grade": "ph.ecog"})
    assert effects(renamed, "ph.ecog") == approx(effects(trial, "grade"))


def test_a_term_with_one_level(engine):
    fit = smf.ols("y ~ a", pd.DataFrame({"y": [1, 2, 4.0], "a": list("MMM")})).fit()
    with pytest.raises(di.DirinfError, match="'a' has no coefficient, because it has one level"):
        di.from_results(fit, "a")


@pytest.mark.parametrize(
    ("rhs", "by", "words"),
    [
        ("treat * grade", "grade", "fitted trend"),
        ("grade + treat + treat:C(stage):grade", ["grade", "stage"], None),
        ("treat * stage + treat * sex", ["stage", "sex"], "borrows from the others"),
        ("treat:C(grade)", "grade", "borrows from the others"),
    ],
)
def test_models_that_tie_the_subgroups_together(trial, engine, rhs, by, words):
    fit = smf.ols(f"y ~ {rhs}", trial).fit()
    if words is None:
        with pytest.raises(di.DirinfError, match="same effect by construction"):
            di.from_subgroups(fit, "treat", by)
    else:
        notes = di.from_subgroups(fit, "treat", by).notes
        assert any(note.startswith("Caution:") and words in note for note in notes)


def test_a_subgroup_made_in_the_formula(trial, engine):
    fit = smf.ols("y ~ treat * I(age > 0)", trial).fit()
    with pytest.raises(di.DirinfError, match=r"I\(age > 0\).*as a column"):
        di.from_subgroups(fit, "treat", "age")
    renamed = smf.ols("y ~ treat * C(sex == 'f')", trial).fit()
    means = trial.groupby(["sex", "treat"])["y"].mean().unstack()
    assert di.from_subgroups(renamed, "treat", "sex").estimate == approx(np.diff(means).ravel())

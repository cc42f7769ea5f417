"""Advice names real options, and works when it is followed.

conftest.py also holds every error that any test provokes to the options of its own call.
"""

import ast
import inspect
import warnings
from pathlib import Path
from string import Formatter

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.stats.meta_analysis import combine_effects

import dirinf_sm as di
from dirinf_sm.records.wording import WORDING
from tests import advice


def parameters(*callables):
    return {name for x in callables for name in inspect.signature(x).parameters}


def texts():
    """Yield every string in the source that is no docstring, and no markup."""
    for path in Path(advice.PACKAGE).rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        docstrings = {x.value for x in ast.walk(tree) if isinstance(x, ast.Expr)}
        for node in set(ast.walk(tree)) - docstrings:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and '="' not in node.value and "<" not in node.value:
                yield path, node.value


def test_every_option_that_a_message_names_is_a_parameter():
    classes = [x for name in di.__all__ if inspect.isclass(x := getattr(di, name))]
    methods = [m for x in classes for _, m in inspect.getmembers(x, inspect.isfunction)]
    of_fits = parameters(
        sm.GLM, sm.GLM.fit, sm.WLS, sm.PHReg.fit, lifelines.CoxPHFitter, lifelines.CoxPHFitter.fit
    )
    of_pandas = parameters(pd.read_csv, pd.read_sas)
    assert of_fits >= advice.OF_FITS and of_pandas >= advice.OF_PANDAS
    real = parameters(*advice.FUNCTIONS.values(), *methods) | advice.OF_FITS | advice.OF_PANDAS
    named = [(path.name, x) for path, text in texts() for x in advice.options_in(text)]
    assert len(named) > 150
    assert [(path, x) for path, x in named if x not in real] == []


# The option that a note reports was passed by the user, or belongs to the one call that gives it.
OWN_OPTIONS = {
    "margin-as-logarithm": {"null"},
    "named-as-ratio": {"null"},
    "exponential-of-difference": {"ratio"},
    "dependent-families": {"across"},
    "narrow-knapp-hartung": {"knapp_hartung"},
    **{id: {"assume_independent"} for id in WORDING if id.startswith("assumed-though")},
}


@pytest.mark.parametrize("id", WORDING)
def test_a_note_says_where_its_options_go_and_a_paper_gets_none(id):
    words = WORDING[id]
    slots = {slot for _, slot, _, _ in Formatter().parse(words.advice)}
    assert ("call" in slots) == (words.option is not None)
    own = OWN_OPTIONS.get(id, set()) | {words.option}
    assert not advice.unusable_options(f"{words.text} {words.advice}", own)
    if words.otherwise:
        assert words.option in parameters(advice.FUNCTIONS[words.otherwise])
    if words.kind != "check":
        assert not advice.options_in(words.paper or words.text)


def test_the_check_itself_can_fail():
    assert advice.unusable_options("Give both the same direction=.", ["parts"]) == {"direction"}
    assert not advice.unusable_options("Give from_counts a direction=.", ["parts"])


def refusal(call, *arguments, **options):
    with pytest.raises(di.DirinfError) as caught:
        call(*arguments, **options)
    return str(caught.value)


def test_missing_values_are_dropped_only_where_the_call_can():
    table = pd.DataFrame({"y": [1, np.nan, 2], "se": 1})
    assert "or pass missing='drop'" in refusal(di.from_estimates, "y", "se", data=table)
    assert len(di.from_estimates("y", "se", data=table, missing="drop")) == 2
    assert "missing=" not in refusal(di.simulate, ["n/d", 1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pooled = combine_effects(np.array([1, 2, 3.0]), np.array([1, 0, 1.0]))
    assert "use from_meta with missing='drop'" in refusal(di.meta_analysis, pooled)
    assert len(di.meta_analysis(di.from_meta(pooled, missing="drop")).effects) == 2


@pytest.mark.parametrize(
    "options", [{"combine": "fisher"}, {"procedure": "dct"}, {"procedure": "closed-f"}]
)
def test_a_workflow_is_told_of_its_own_options(trial, options):
    fit, factors = smf.logit("relapse ~ arm", trial).fit(disp=0), ["sex", "stage"]
    unknown = di.from_estimates(
        [1, 2], 1.0, labels=pd.Index(list("ab"), name="g"), independent=False
    )
    for call, arguments in (
        (di.subgroup_analysis, (fit, "arm", factors)),
        (di.meta_analysis, (unknown,)),
    ):
        message = refusal(call, *arguments, **options)
        assert "Leave out combine= and procedure=" in message and "assume_" not in message
        assert call(*arguments).bounds().size > 1


def test_a_procedure_is_told_of_another(blankets):
    assert "Use infer(effects)" in refusal(di.dct, blankets, combine="fisher")
    many = di.from_estimates(np.ones(101), cov=0.5 + 0.5 * np.eye(101))
    assert "Use infer(effects)" in refusal(di.dct, many, combine="hybrid")
    assert [di.infer(x).procedure for x in (blankets, many)] == ["max-t", "holm-2n"]


def test_a_fit_that_needs_its_table(gbsg2):
    table = gbsg2.assign(entry=gbsg2["time"] / 9, treated=1 * (gbsg2["horTh"] == "yes"))
    fit = lifelines.CoxPHFitter().fit(
        table, "time", "cens", formula="treated", entry_col="entry", robust=True
    )
    assert "Use from_results, and pass the table that was fitted" in refusal(di.infer, fit)
    assert "Pass the table that was fitted as data=" in refusal(di.from_results, fit)
    assert len(di.from_results(fit, data=table)) == 1


def test_a_measure_that_counts_cannot_give():
    message = refusal(di.from_counts, 9, 413, 19, 398, measure="irr")
    assert "from_estimates with measure='IRR' and ratio=True" in message
    assert "rate ratio" in di.from_estimates(0.46, 0.4, measure="IRR", ratio=True).direction
    assert "Pass ratio=True" in refusal(di.from_estimates, 0.46, 0.4, measure="IRR")
    assert "Leave out ratio=" in refusal(di.from_estimates, 0.4, 0.4, measure="MD", ratio=True)


def test_an_arm_that_is_missing(trial):
    rows = trial[(trial["stage"] != "I") | (trial["arm"] == "drug")]
    call = rows, "y", "arm"
    assert "pass control= one of" in refusal(di.from_anova, *call, by="sex")
    assert "unusable='undecided'" in refusal(di.from_anova, *call, by="stage", control="placebo")
    assert len(di.from_anova(*call, by="stage", control="placebo", unusable="undecided")) == 3


def test_pooling_counts_that_were_averaged():
    studies = di.per_study(di.from_counts([1, 2, 3], 50, [4, 5, 6], 51), ["a", "a", "b"])
    assert "Use pool='fixed'" in refusal(di.meta_analysis, studies, pool="mh")
    assert di.meta_analysis(studies, pool="fixed").pooled.estimate < 0


def test_a_check_names_the_call_that_has_its_option():
    table = pd.DataFrame({"study": ["Lee", "Lee"], "y": [1.0, -2.0], "se": 1.0, "g": 1})
    assert "with from_pvalues and independent=False" in di.from_pvalues("se", data=table).notes[0]
    with pytest.warns(UserWarning, match="with from_estimates and independent=False"):
        di.infer_by(table, "g", estimate="y", se="se")
    assert di.from_estimates("y", "se", data=table, independent=False).notes == ()

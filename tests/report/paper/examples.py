"""Whole reports, each with the names that its user would give.

`python -m tests.report.paper.examples` writes them again. Read the diff before you keep it.
"""

import re
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter
from lifelines.datasets import load_gbsg2

import dirinf_sm as di
from dirinf_sm.report.in_print import for_paper
from dirinf_sm.report.paper import legends
from dirinf_sm.report.tables.paper_table import paper_table

EXPECTED = Path(__file__).with_name("expected")
NAMES = {"cens": "recurrence or death", "menostat": "menopausal status", "tgrade": "tumour grade"}


def patients():
    rows = load_gbsg2()
    return rows.assign(
        arm=rows["horTh"].map({"yes": "tamoxifen", "no": "control"}),
        nodes=np.where(rows["pnodes"] > 3, "4 or more", "1 to 3"),
    )


def tamoxifen(rows, factors, formula="arm + pnodes", **options):
    fit = CoxPHFitter().fit(rows.dropna(), "time", "cens", formula=formula)
    options |= {"control": "control", "benefit": "negative", "combine": "hybrid"}
    return di.subgroup_analysis(fit, "arm", factors, data=rows, **options)


def bcg(**options):
    columns = "treated_events", "treated_total", "control_events", "control_total"
    words = {"arms": ("BCG", "no vaccine"), "outcome": "tuberculosis", "labels": "study"}
    return di.from_counts(*columns, measure="RR", data=di.datasets.load_bcg(), **words, **options)


def schools(**options):
    table = di.datasets.load_school_calendar()
    return di.from_estimates("yi", variance="vi", data=table, labels="study", **options)


def survival_trial():
    names = {"pnodes": "the number of positive nodes", "nodes": "positive nodes"}
    return tamoxifen(patients(), ["menostat", "tgrade", "nodes"]), NAMES | names


def non_inferiority_with_missing_values():
    rows = patients()
    rows.loc[::25, "tsize"] = np.nan
    result = tamoxifen(rows, ["menostat", "tgrade"], "arm + np.log(tsize)", null=1.3)
    return result, NAMES | {"tsize": "tumour size"}


def coded_trial_without_names():
    rows = patients().eval("treated = 1 * (horTh == 'yes') \n large = tsize > 25")
    rows["spread"] = 1 * (rows["pnodes"] > 3)
    fit = smf.logit("cens ~ treated + age", rows).fit(disp=0)
    return di.subgroup_analysis(fit, "treated", ["large", "spread"], combine="hybrid"), None


def three_arms():
    fit = smf.ols("np.log1p(progrec) ~ tgrade + age", patients()).fit(cov_type="HC3")
    result = di.subgroup_analysis(fit, "tgrade", ["menostat"], control="I", combine="hybrid")
    return result, {x: f"grade {x}" for x in ("I", "II", "III")} | {"progrec": "receptor level"}


def three_endpoints():
    rows = patients().eval(
        "large = 1 * (tsize > 60 + 60 * (arm == 'tamoxifen') * (menostat == 'Pre'))"
    )
    fits = {
        "recurrence": CoxPHFitter().fit(rows, "time", "cens", formula="arm + pnodes"),
        "receptor level": smf.ols("np.log1p(estrec) ~ arm", rows[rows["tsize"] > 5]).fit(),
        "a very large tumour": smf.logit("large ~ arm", rows).fit(disp=0),
    }
    benefit = dict(zip(fits, ["negative", "positive", "negative"], strict=True))
    options = {"control": "control", "benefit": benefit, "combine": "hybrid", "test": "score"}
    result = di.subgroup_analysis(fits, "arm", ["menostat", "tgrade"], data=rows, **options)
    return result, NAMES | {"large": "a very large tumour", "estrec": "receptor level"}


def review_in_groups():
    return di.meta_analysis(
        bcg(), groups="allocation", benefit="negative", knapp_hartung=True
    ), None


def mixed_sheet():
    """The studies are invented."""
    sheet = pd.DataFrame(
        [
            ("Trial A", 20, "12.1 (5.0)", 22, "16.4 (5.4)"),
            ("Trial B", 25, "13.0 (SE 1.1)", 26, "15.5 (SE 1.1)"),
            ("Trial C", 40, "11 [8, 16]", 40, "15 [11, 19]"),
            ("Trial D", 30, "11.2 (5.1)", 48, "15.9 (5.6)"),
            ("Trial D", 29, "13.0 (4.9)", 48, "15.9 (5.6)"),
            ("Trial E", 45, "68.0 (14.0)", 44, "57.5 (15.2)"),
            ("Trial F", 150, "14.2 (6.0)", 140, "15.8 (6.3)"),
            ("Trial G", 31, "12.5 (5.5)", 30, "17.0 (6.0)"),
            *((f"Trial {x}", 60, "NR", 58, "NR") for x in "HIJKL"),
        ],
        columns=["study", "n1", "final1", "n0", "final0"],
    ).assign(
        first1=pd.Series({7: "21.0 (4.8)"}),
        first0=pd.Series({7: "20.5 (5.1)"}),
        effect=pd.Series({8: "-0.62 (-0.99 to -0.25)", 9: "-0.31", 10: "0.45 (0.23 to 0.88)"}),
        measure=pd.Series({10: "OR"}),
        p=pd.Series({9: "0.09", 11: "<0.001", 12: "NS"}),
        sign=pd.Series({11: "lower"}),
    )
    treated, control = (
        {"n": f"n{i}", ("baseline_mean", "baseline_sd"): f"first{i}"}
        | dict.fromkeys([("mean", "sd"), ("median", "q1", "q3")], f"final{i}")
        for i in "10"
    )
    reported = {("estimate", "lower", "upper"): "effect", "pvalue": "p", "sign": "sign"}
    effects = di.from_studies(
        sheet,
        "SMD",
        treated=treated,
        control=control,
        reported=reported | {"measure": "measure"},
        reverse=sheet["study"] == "Trial E",
        design_effect=pd.Series({6: 2.4}, sheet.index),
        correlation=0.5,
        merge_arms=True,
        labels="study",
        arms=("CBT", "waiting list"),
        outcome="depression",
    )
    return di.meta_analysis(effects, benefit="negative"), None


def important_benefit():
    return di.meta_analysis(bcg(null=0.8), benefit="negative", pool="mh"), None


def means_with_a_caution():
    means = [55, 27, 64, 14], [47, 7, 17, 8], [155, 31, 75, 8], [75, 29, 119, 18]
    words = {"arms": ("specialist care", "routine care"), "outcome": "length of stay"}
    effects = di.from_means(
        *means, [64, 4, 29, 11], [156, 32, 71, 13], labels=list("ABCD"), **words
    )
    return di.meta_analysis(effects, benefit="negative"), None


def nested_effects():
    words = {"arms": ("a modified calendar", "the usual one"), "outcome": "achievement"}
    merged = di.per_study(schools(measure="SMD", **words), "district")
    return di.meta_analysis(merged, benefit="positive"), None


def survival_rates():
    effects = di.from_survival(
        patients(), "time", "cens", "arm", "menostat", 1825, control="control"
    )
    return di.infer(effects, benefit="positive"), {x: NAMES[x] for x in ("cens", "menostat")}


def outcomes_of_opposite_benefit():
    parts = {
        y: di.from_groups(patients(), y, "arm", "tgrade", control="control")
        for y in ("cens", "time")
    }
    benefit = {"cens": "negative", "time": "positive"}
    names = {"cens": "recurrence or death", "time": "days of follow-up", "tgrade": "tumour grade"}
    return di.infer(di.join(parts, independent=False), benefit=benefit), names


def coefficients():
    fit = smf.ols("minutes ~ C(blanket)", di.datasets.load_recovery()).fit()
    return di.infer(fit, combine="hybrid"), {"minutes": "recovery time"}


def partitioning():
    return di.partition(schools()), None


def false_discovery_rate():
    return di.stepwise(di.from_pvalues({"A": 1e-4, "B": 0.999, "C": 0.3}), "bh"), None


def gail_and_simon():
    return di.gail_simon(bcg()), None


EXAMPLES = [
    survival_trial,
    non_inferiority_with_missing_values,
    coded_trial_without_names,
    three_arms,
    three_endpoints,
    review_in_groups,
    mixed_sheet,
    important_benefit,
    means_with_a_caution,
    nested_effects,
    survival_rates,
    outcomes_of_opposite_benefit,
    coefficients,
    partitioning,
    false_discovery_rate,
    gail_and_simon,
]


def whole_text(result, rename=None):
    """Return the report, then the words beside its figure and its table."""
    found, parts = for_paper(result._findings(), rename), [result.report(rename)]
    if found.decides_effects:
        table = paper_table(found, (), after_a_legend=True)
        parts += [
            f"Figure 1. {legends.of_forest(found)}",
            f"Table 1. {table.title} {table.footnotes}",
        ]
    return "\n\n".join(parts)


def as_kept(example):
    """A sentence to a line, and no versions, so that a diff shows just what changed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        text = whole_text(*example())
    text = re.sub(r"(dirinf_sm|lifelines|statsmodels) \d[\w.+]*\w", r"\1 VERSION", text)
    text, heading, rest = text.partition("References")
    references, gap, beside = rest[2:].partition("\n\n")
    by_line = partial(re.sub, r"(?<!Adj)(?<!Figure 1)(?<!Table 1)\. (?=[A-Z*†])", ".\n")
    return f"{by_line(text)}{heading}\n\n{references}{gap}{by_line(beside)}\n"


if __name__ == "__main__":
    for example in EXAMPLES:
        (EXPECTED / f"{example.__name__}.txt").write_text(as_kept(example), "utf-8")

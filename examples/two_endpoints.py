"""Recurrence and death in the German Breast Cancer Study Group's trial, under one guarantee."""

import pandas as pd
from lifelines import CoxPHFitter
from lifelines.datasets import load_lymph_node

import dirinf_sm as di

trial = load_lymph_node()
trial["arm"] = trial["hormone"].map({1: "control", 2: "tamoxifen"})
trial["menopausal status"] = trial["menopause"].map({1: "premenopausal", 2: "postmenopausal"})
trial["tumour grade"] = trial["grade"].map({1: "I", 2: "II", 3: "III"})
trial["positive nodes"] = pd.cut(trial["nodes"], [0, 3, 99], labels=["1 to 3", "4 or more"])

fits = {
    "Recurrence": CoxPHFitter().fit(trial, "rectime", "censrec", formula="arm + nodes"),
    "Death": CoxPHFitter().fit(trial, "survtime", "censdead", formula="arm + nodes"),
}
result = di.subgroup_analysis(
    fits,
    "arm",
    ["menopausal status", "tumour grade", "positive nodes"],
    data=trial,
    control="control",
    benefit={"Recurrence": "negative", "Death": "negative"},
    combine="hybrid",
    test="score",
)
names = {"censrec": "recurrence", "censdead": "death", "nodes": "the number of positive nodes"}
print(result.report(rename=names), "\n")
result.save("endpoints.docx", rename=names)
result.save("endpoints.pdf", rename=names)
print("Wrote endpoints.docx and endpoints.pdf")

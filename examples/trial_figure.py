"""Subgroup figures for the German Breast Cancer Study Group's trial of tamoxifen."""

import pandas as pd
from lifelines import CoxPHFitter
from lifelines.datasets import load_gbsg2

import dirinf_sm as di

trial = load_gbsg2().rename(columns={"menostat": "Menopause", "tgrade": "Tumour grade"})
trial["arm"] = trial["horTh"].map({"yes": "tamoxifen", "no": "control"})
trial["Age"] = pd.cut(trial["age"], [0, 45, 60, 99], labels=["45 or less", "46 to 60", "over 60"])
trial["Positive nodes"] = pd.cut(trial["pnodes"], [0, 3, 99], labels=["1 to 3", "4 or more"])
factors = ["Age", "Menopause", "Tumour grade", "Positive nodes"]

fit = CoxPHFitter().fit(trial, "time", "cens", formula="arm + age")
result = di.subgroup_analysis(
    fit, "arm", factors, data=trial, control="control", benefit="negative"
)
names = {"cens": "recurrence or death"}
print(result.report(rename=names), "\n")
result.save("subgroups.docx", rename=names)
result.plot_forest(rename=names).figure.savefig("subgroups.pdf")

# The same figure for three-year survival. The factors share patients, so they are not independent.
rates = {
    factor: di.from_survival(trial, "time", "cens", "arm", factor, time=1095, control="control")
    for factor in factors
}
di.infer(di.join(rates, independent=False), benefit="positive").save("survival.html", rename=names)
print("Wrote subgroups.docx, subgroups.pdf and survival.html")

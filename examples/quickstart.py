"""The three jobs on real data. Writes subgroups.docx, review.html and markers.html."""

import numpy as np
from lifelines import CoxPHFitter
from lifelines.datasets import load_gbsg2

import dirinf_sm as di

print("1. A trial's subgroup figure: tamoxifen and breast cancer recurrence\n")
trial = load_gbsg2()  # From the German Breast Cancer Study Group.
trial["arm"] = trial["horTh"].map({"yes": "tamoxifen", "no": "control"})
trial["nodes"] = np.where(trial["pnodes"] > 3, "4 or more", "1 to 3")
factors = ["menostat", "tgrade", "nodes"]
fit = CoxPHFitter().fit(trial, "time", "cens", formula="arm + pnodes")
result = di.subgroup_analysis(
    fit, "arm", factors, data=trial, control="control", benefit="negative", combine="hybrid"
)
print(result.summary())
names = {
    "cens": "recurrence or death",
    "pnodes": "the number of positive nodes",
    "menostat": "menopausal status",
    "tgrade": "tumour grade",
    "nodes": "positive nodes",
}
result.save("subgroups.docx", rename=names)

print("\n\n2. A meta-analysis report: 13 trials of the BCG vaccine\n")
effects = di.from_studies(
    di.datasets.load_bcg(),
    "RR",
    treated={"events": "treated_events", "n": "treated_total"},
    control={"events": "control_events", "n": "control_total"},
    labels="study",
    arms=("BCG", "control"),
    outcome="tuberculosis",
)
result = di.meta_analysis(effects, benefit="negative")
print(result.summary())
result.save("review.html")

print("\n\n3. A pipeline: which tumour measurements differ after the menopause, in which grades?\n")
rows = trial.melt(["tgrade", "menostat"], ["estrec", "progrec", "tsize", "pnodes"], "marker")
rows["level"] = np.log1p(rows["value"])
effects = di.from_groups(rows, "level", "menostat", ["marker", "tgrade"], control="Pre")
report = di.report_by(effects, "marker", combine="hybrid", across="bonferroni")
print(report.summary())
report.save("markers.html")

print("\nWrote subgroups.docx, review.html and markers.html")

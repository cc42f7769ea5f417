"""Survival by subgroup: from fitted curves, and from a published table."""

from lifelines import KaplanMeierFitter
from lifelines.datasets import load_gbsg2

import dirinf_sm as di


def curve(rows, therapy):
    arm = rows[rows["horTh"] == therapy]
    return KaplanMeierFitter().fit(arm["time"], arm["cens"])  # A new fitter for every arm.


grades = load_gbsg2().groupby("tgrade")
curves = {grade: (curve(rows, "yes"), curve(rows, "no")) for grade, rows in grades}
print(di.infer(di.from_kaplan_meier(curves, time=1095), combine="simes").summary(), "\n")

# Does tamoxifen help some patients and harm others?
table = di.datasets.load_gail_simon()
effects = di.from_survival_rates(
    "treated", "treated_se", "control", "control_se", labels="subgroup", data=table
)
print(di.qualitative_interaction(effects, combine="simes").report())

"""The main job on real data, three ways."""

import statsmodels.formula.api as smf
from lifelines.datasets import load_gbsg2

import dirinf_sm as di

trial = load_gbsg2()  # The German Breast Cancer Study Group's trial of hormone therapy.

print("1. A statsmodels fit: hormone therapy and recurrence, within each tumour grade\n")
fit = smf.logit("cens ~ horTh * tgrade + age", trial).fit(disp=0)
effects = di.from_subgroups(fit, treatment="horTh", by="tgrade", control="no", ratio=True)
print(di.infer(effects).summary())

print("\n\n2. Kaplan-Meier: three-year survival, before and after the menopause\n")
effects = di.from_survival(trial, "time", "cens", "horTh", by="menostat", time=1095, control="no")
print(di.infer(effects).summary())

print("\n\n3. A meta-analysis: a modified school calendar in 56 studies\n")
effects = di.from_estimates(
    "yi",
    variance="vi",
    labels="study",
    data=di.datasets.load_school_calendar(),
    direction="modified minus traditional calendar; positive means higher achievement",
)
print(di.infer(effects, procedure="partition").summary(max_rows=10))

"""Hormone therapy within tumour grade: from one Cox model, and from a fit for each grade."""

import statsmodels.formula.api as smf
from lifelines import CoxPHFitter
from lifelines.datasets import load_gbsg2

import dirinf_sm as di

trial = load_gbsg2()

# The interaction coefficients are not the subgroup effects; from_subgroups builds those.
cox = CoxPHFitter().fit(trial, "time", "cens", formula="horTh * tgrade + age + pnodes")
result = di.infer(di.from_subgroups(cox, "horTh", by="tgrade", control="no", ratio=True))
print(result.summary())
print("\nAmong grades II and III, negative:", result.bounds(["II", "III"]).negative, "\n")

fits = trial.groupby("tgrade")[["cens", "horTh", "age"]].apply(
    lambda rows: smf.logit("cens ~ horTh + age", rows).fit(disp=0)
)
print(di.infer(fits, "horTh").summary_frame())

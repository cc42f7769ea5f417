"""An experiment by segment, on a skewed outcome: does cost sharing lower visits to the doctor?

The RAND Health Insurance Experiment (Newhouse, 1993) comes with statsmodels. Its rows are
person-years and it names no persons, so they are treated as independent here; with a column of
persons, pass it as subject=.
"""

import numpy as np
import statsmodels.api as sm

import dirinf_sm as di

rows = sm.datasets.randhie.load_pandas().data
rows["plan"] = np.where(rows["lncoins"] > 0, "cost sharing", "free care")
rated = [rows[name] == 1 for name in ("hlthp", "hlthf", "hlthg")]
rows["health"] = np.select(rated, ["poor", "fair", "good"], "excellent")
rows["limited"] = np.where(rows["physlm"] > 0.5, "limited", "not limited")
segments, arms = (
    ["limited", "health"],
    {"response": "mdvis", "treatment": "plan", "control": "free care"},
)

lift = di.from_groups(rows, by=segments, measure="ROM", **arms)
print(di.infer(lift, combine="hybrid").summary())

adjusted = di.from_groups(rows, by=segments, covariates=["disea"], **arms)
table = di.infer_by(adjusted, "limited", combine="hybrid", cautions=True)
print(table[["size", "positive_lower", "negative_lower", "caution"]])

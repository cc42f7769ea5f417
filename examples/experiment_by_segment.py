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
rows["function"] = np.where(rows["physlm"] > 0.5, "limited", "not limited")

# The lift in visits, adjusted for the number of chronic diseases at the start.
effects = di.from_groups(
    rows,
    "mdvis",
    "plan",
    ["function", "health"],
    control="free care",
    covariates="disea",
    measure="ROM",
)
report = di.report_by(effects, "function", combine="hybrid", across="bonferroni")
print(report.summary())
names = {"mdvis": "number of visits", "disea": "chronic diseases", "function": "physical function"}
report.save("visits.html", rename=names)

"""From an extraction sheet in which each study has a form of its own, to a Word report.

The trials are the 13 of BCG that Colditz et al. (1994) collected. All of them have counts; six are
rewritten here in other forms that papers print. Writes extraction.xlsx, which stands in for your
own sheet, and bcg.docx.
"""

import pandas as pd

import dirinf_sm as di

trials = di.datasets.load_bcg()
sheet = pd.DataFrame({"Study": trials["study"], "Allocation": trials["allocation"]})
for arm, heading in (("treated", "BCG"), ("control", "No vaccine")):
    sheet[heading] = trials[f"{arm}_events"].astype(str) + "/" + trials[f"{arm}_total"].astype(str)
forms = {
    1: {"Estimate": "0.20 (0.09 to 0.49)"},
    3: {"Estimate": "0.24 [0.18, 0.31]"},
    6: {"Estimate": "0.20", "p": "<0.001"},
    8: {"Estimate": "0.62 (0.39-1.00)", "Measure": "OR"},
    9: {"Direction": "lower", "p": "<0.001"},
    11: {"p": "NS"},
}
sheet.loc[list(forms), ["BCG", "No vaccine"]] = "NR"
sheet.join(pd.DataFrame(forms).T).to_excel("extraction.xlsx", index=False)

effects = di.from_studies(
    di.read_table("extraction.xlsx"),
    "RR",
    treated={("events", "n"): "BCG"},
    control={("events", "n"): "No vaccine"},
    reported={
        ("estimate", "lower", "upper"): "Estimate",
        "pvalue": "p",
        "sign": "Direction",
        "measure": "Measure",
    },
    labels="Study",
    arms=("BCG", "no vaccine"),
    outcome="tuberculosis",
)
print(effects.to_frame()[["ratio", "source"]].round(2))
result = di.meta_analysis(effects, benefit="negative", knapp_hartung=True)
print(result.report())
result.save("bcg.docx")

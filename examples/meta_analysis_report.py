"""A meta-analysis of the BCG vaccine trials collected by Colditz et al. (1994)."""

import dirinf_sm as di

# For your own spreadsheet: di.read_table("trials.xlsx")
trials = di.datasets.load_bcg().set_index("study")
counts = ["treated_events", "treated_total", "control_events", "control_total"]
effects = di.from_counts(
    *counts, measure="RR", arms=("BCG", "control"), outcome="tuberculosis", data=trials
)

result = di.meta_analysis(effects, groups=trials["allocation"], benefit="negative")
print(result.report(), "\n")
result.save("review.html")
result.save("review.docx")

# The guarantee also covers a subset that was chosen after looking.
far = result.bounds(trials["latitude"] > 40)
print(f"Beyond 40 degrees of latitude, at least {far.negative.lower} of {far.size} favour BCG.")
print("Wrote review.html and review.docx")

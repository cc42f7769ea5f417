"""Each school district as a family of its own."""

import dirinf_sm as di

schools = di.datasets.load_school_calendar()
shown = ["size", "positive_lower", "negative_lower", "found_positive", "alpha"]

# Any adapter and procedure fit in groupby().apply.
looped = schools.groupby("district")[["yi", "vi"]].apply(
    lambda rows: di.infer(di.from_estimates("yi", variance="vi", data=rows)).to_series()
)
print(looped[shown], "\n")

# infer_by gives the same rows much faster. With across=, they all hold together.
together = di.infer_by(schools, "district", estimate="yi", variance="vi", across="bonferroni")
print(together.query("positive_lower > 0")[shown])

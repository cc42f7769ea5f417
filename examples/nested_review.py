"""From a sheet with several effects for each study, in groups, to a Word report.

Schools in 11 districts changed their calendar (Cooper et al., 2003; Konstantopoulos, 2011).
Writes schools.xlsx, which stands in for your own sheet, and districts.docx.
"""

import numpy as np

import dirinf_sm as di

schools = di.datasets.load_school_calendar()
began = schools.groupby("district")["year"].transform("min")
schools["period"] = np.where(began < 1995, "before 1995", "from 1995")
schools.to_excel("schools.xlsx", index=False)

sheet = di.read_table("schools.xlsx")
effects = di.from_estimates("yi", variance="vi", labels=["district", "school"], data=sheet)
districts = di.per_study(effects, "district")
result = di.meta_analysis(districts, groups="period", knapp_hartung=True)
print(result.summary())
result.save("districts.docx")

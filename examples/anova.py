"""Recovery times under four blankets: the closed F-test, and Dunnett's comparisons."""

import dirinf_sm as di

recovery = di.datasets.load_recovery()

# Group means share only their variance estimate, so the closed F-test applies.
means = di.from_anova(recovery, "minutes", "blanket", null=12)
print(di.closed_f(means).summary(), "\n")

# Comparisons with one control are correlated, so these two calls use max-t.
differences = di.from_anova(recovery, "minutes", "blanket", control="b0")
print(di.infer(differences, alpha=0.1).summary(), "\n")
print(di.partition(differences, alpha=0.1).summary_frame())

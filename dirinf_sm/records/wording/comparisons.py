"""Notes on comparisons of arms."""

from dirinf_sm.records.dependence import MAX_DENSE
from dirinf_sm.records.wording.entry import caution, check, remark

WORDS = {
    "not-estimable": remark(
        "Not estimable, and kept in the family as undecided: {rows} ({why}).",
        paper="No test was possible in {rows} ({why}), {still}.",
        place="not tested",
        by_score="tests a subgroup that has events but no finite estimate",
    ),
    "too-dense": remark(
        f"The correlation of more than {MAX_DENSE:,} effects is not computed, so their dependence "
        "is treated as unknown.",
        paper=None,
    ),
    "arms-share-control": remark(
        "The arms of a group share its control, so in a family that has several of them their "
        "dependence is treated as unknown.",
        names_rows=False,
        paper=None,
    ),
    "sparse-unequal-arms": caution(
        "{rows} have very unequal arms, and few with the event or few without it. Partitioning can "
        "then err more often than alpha; closed testing is not affected.",
        partitioning_only=True,
        paper="In {rows}, the arms were very unequal, with few with the event or few without it, "
        "so the error rate may exceed {alpha}.",
    ),
    "assumes-normal-pairs": caution(
        "the tests of {rows} against the margin are exact only for normal pairs. If a variable is "
        "skewed or long-tailed, the error rate can be far above alpha.",
        "Correlations and sample sizes cannot rule that out.",
        paper="The test against the margin assumes normal data in {rows}, and its error rate may "
        "otherwise far exceed {alpha}.",
    ),
    "sd-of-long-tails": caution(
        "the outcome of {rows} has long tails. Those make an SD too small in most samples, so the "
        "test against a margin in SDs can err more often than alpha.",
        "A margin on the difference or the ratio of means needs no SD.",
        paper="In {rows}, the outcome had long tails, so the error rate of a test against a "
        "standardised margin may exceed {alpha}.",
    ),
    "sd-of-unseen-tails": caution(
        "the margin of {rows} is in SDs. If the outcome has long tails, which means and SDs do not "
        "show, an SD is too small in most samples, and the error rate is above alpha.",
        "A margin on the difference or the ratio of means needs no SD.",
        paper="If the outcome has long tails in {rows}, the error rate of a test against a "
        "standardised margin may exceed {alpha}.",
    ),
    "zero-cell": remark(
        "For the estimates of {rows}, 1/2 was added to each cell, because one is zero. The tests "
        "use the counts as they are.",
        paper="In {rows}, where a cell was zero, 0.5 was added to each cell to estimate the "
        "effect, but not to test it.",
    ),
    "compared-as-counts": remark(
        "The outcome has only two values in {rows}, with too little spread for a t test. They were "
        "compared as counts, with 1/2 added to each cell where an estimate or error needs it.",
        paper="In {rows}, the outcome had only two values and was analysed as a count, with 0.5 "
        "added to each cell where estimation needed it.",
    ),
    "pairs-agree": remark(
        "Every pair agrees in {rows}, so the errors there take half a pair more of each kind. The "
        "tests use the pairs as they are.",
        paper="In {rows}, all pairs were concordant, so half a discordant pair of each kind was "
        "added for the standard error.",
    ),
    "rows-averaged": remark(
        "Each participant's rows within an arm of a group were averaged.",
        names_rows=False,
        paper="A participant's repeated values within an arm were averaged.",
    ),
    "rows-summed": remark(
        "Each participant's numerators and denominators within an arm of a group were added up.",
        names_rows=False,
        paper="A participant's numerators and denominators within an arm were added up.",
    ),
    "denominator-of-one": check(
        "the denominator is 1 in every row of {rows}, so that is a plain metric, in which each "
        "participant counts once however many rows they have.",
        "For a ratio over all rows, first add up both columns for each participant.",
    ),
    "mostly-paired": remark(
        "In {rows}, most participants are in both arms, and those in only one were left out.",
        paper="In {rows}, the analysis was of complete pairs, without the unpaired "
        "{records} (n = {count:,}).",
        place="left out",
    ),
    "partly-paired": remark(
        "In {rows}, some participants are in both arms. The errors allow for that.",
        paper=None,
    ),
    "shuffled": remark(
        "The outcome is skewed or has few values in {rows}, so the p-values are from a shuffling "
        "test. They are much larger than the errors and intervals suggest.",
        paper="In {rows}, the permutation test was much more conservative than the confidence "
        "interval suggests.",
        place="of estimates",
    ),
    "unlike-arms": caution(
        "the arms of {rows} may differ in spread or shape, and not only in their means. At these "
        "sizes the error rate can then be above alpha, most of all if the outcome is skewed.",
        "More rows mend that, and so may a logarithm of an outcome that is always positive.",
        paper="In {rows}, the outcome may vary in spread or shape as well as in its mean, so the "
        "error rate may exceed {alpha}.",
    ),
    "few-pairs": caution(
        "{rows} have too few pairs to show whether their differences are skewed. If they are, the "
        "error rate can be well above alpha.",
        "Differences that are known to be symmetric, as those of logarithms often are, are safe.",
        paper="In {rows}, the pairs were so few that the error rate may exceed {alpha} if their "
        "differences are skewed.",
    ),
    "hidden-skew": caution(
        "if the outcome is skewed, the arms of {rows} are so unequal in size or spread that the "
        "error rate is above alpha.",
        "Suspect skew where the SD nears the mean of an outcome that cannot be negative, or where "
        "scores crowd one end of a scale. Means and SDs cannot rule it out; an outcome known to "
        "be symmetric, as logarithms often are, is safe. So is from_groups on the raw rows.",
        # A list of studies would read as if the others' outcome were known not to be skewed.
        paper="Arm sizes or standard deviations differed within some studies, so the error rate "
        "may exceed {alpha} if the outcome is skewed.",
        names_rows=False,
    ),
    "skewed-residuals": caution(
        "the residuals are too skewed or long-tailed for the errors of {rows}, so the error rate "
        "can be well above alpha.",
        "from_groups guards against skew, and takes covariates= and subject=.",
        paper="In {rows}, the residuals were skewed or long-tailed, so the error rate may exceed "
        "{alpha}.",
    ),
    "short-tails": caution(
        "the outcome has short tails, as a bounded score does, and {rows} are too small for so "
        "many t tests of it. The error rate can exceed alpha.",
        "from_groups checks such tests by shuffling.",
        paper="In {rows}, the samples were small and the outcome was not normal, so the error "
        "rate may exceed {alpha}.",
    ),
    "margin-among-steps": caution(
        "the outcome has so few values that the estimates of {rows} move in coarse steps. Against "
        "a margin, partitioning can then err more often than alpha; closed testing is hardly "
        "affected.",
        "from_groups allows for the steps.",
        paper="In {rows}, the outcome had few values, so the error rate of the tests against the "
        "margin may exceed {alpha}.",
        partitioning_only=True,
    ),
    "pooled-over-unequal-arms": caution(
        "one variance is pooled over the unequal arms of {rows}, so a difference in spread that "
        "the data cannot rule out would take the error rate well above alpha.",
        "from_groups, or a fit with cov_type='HC3', gives each arm its own.",
        paper="In {rows}, one variance was assumed for samples of unequal size, so the error rate"
        " may exceed {alpha} if their spreads differ.",
    ),
    "unequal-variances": caution(
        "the outcome seems to vary more in {rows} than the pooled variance allows, which "
        "overstates the evidence there.",
        "from_groups gives each group its own variance.",
        paper="In {rows}, the outcome seemed to vary more than the pooled variance allows, so the"
        " error rate may exceed {alpha}.",
    ),
    "tiny-arms": caution(
        "the arms of {rows} are very small, and clearly differ in spread, so the error rate can "
        "be somewhat above alpha.",
        paper="In {rows}, the arms were very small and differed in spread, so the error rate may "
        "exceed {alpha}.",
    ),
    "arm-without-events": remark(
        "No events occurred in an arm of {rows}; the number at risk stands in for the effective "
        "sample size.",
        paper="In {rows}, an arm had no events, and its number at risk was taken as its effective"
        " size.",
    ),
    "arm-without-survivors": remark(
        "There were no survivors in an arm of {rows}; the number of events stands in for the "
        "effective sample size.",
        paper="In {rows}, an arm had no survivors, and its number of events was taken as its "
        "effective size.",
    ),
    "survival-corrected": remark(
        "A small-sample correction was applied in {rows}: both rates were moved toward one half "
        "before they were compared, and very unequal arms were also held to the score test. "
        "Rates are shown as observed.",
        paper="In {rows}, the test had a small-sample correction, which moves both rates towards "
        "one half.",
    ),
    "survival-sparse": caution(
        "there are effectively as few as {fewest:.2g} events or survivors in an arm of {rows}, so "
        "the normal approximation is rough and the error rate can be well above alpha.",
        "Pass correction=True to {call}.",
        option="correction",
        paper="In {rows}, an arm had few events or few survivors, so the error rate may exceed "
        "{alpha}.",
    ),
    "survival-small": caution(
        "the effective sample size is as small as {fewest:.0f} in an arm of {rows}, so the error "
        "rate can be above alpha.",
        "Pass correction=True to {call}.",
        option="correction",
        paper="In {rows}, an arm was small, so the error rate may exceed {alpha}.",
    ),
}

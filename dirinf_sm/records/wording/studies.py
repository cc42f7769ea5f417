"""Notes on the conversions of `from_studies`, and on slips in an extraction sheet."""

from dirinf_sm.records.wording.entry import caution, check, remark

WORDS = {
    "assumed-correlation": remark(
        "The SDs of the changes in {rows} rest on a correlation of {values} between baseline and "
        "final values. The guarantee holds only if the true one is no lower.",
        paper="For {rows}, we took the correlation between baseline and final values as {values}, "
        "and the error rate is controlled only if it was no lower.",
    ),
    "design-effects": remark(
        "A design effect of {values} was allowed for in {rows}. The guarantee holds only if the "
        "true one is no higher.",
        paper="For {rows}, we took the design effect as {values}, and the error rate is controlled "
        "only if it was no higher.",
    ),
    "baseline-unused": remark(
        "The baseline figures of {rows} were not used, since each arm needs a mean and an SD at "
        "both times.",
        paper=None,
    ),
    "zero-events": remark(
        "For the estimates of {rows}, 1/2 was added to the events of each arm, because one has "
        "none. The tests use the counts as they are.",
        paper="In {rows}, where an arm had no events, 0.5 was added to each arm's events to "
        "estimate the effect, but not to test it.",
    ),
    "recurrent-events": caution(
        "{rows} have more events than participants. If some people have events more often than "
        "others, as is usual, the error rate can be far above alpha.",
        "An estimate with limits from a model that allows for that is safe; leave the events "
        "empty, and it is used.",
        paper="In {rows}, participants had repeated events, so the error rate may exceed {alpha} "
        "if those were not independent.",
    ),
    "skew-past-quartiles": caution(
        "quartiles miss the long tail of a skewed outcome, and the arms of {rows} differ too much "
        "in spread for that to cancel. The error rate can then be far above alpha.",
        "The paper's own test avoids that: give its sign and p-value in place of quartiles.",
        paper="In {rows}, means were estimated from the quartiles of arms that differed in "
        "spread, so the error rate may exceed {alpha} if the outcome is skewed.",
    ),
    "unseen-differences": caution(
        "the mean and SD of the changes in {rows} cannot show whether they are skewed. If they "
        "are, the error rate can be well above alpha.",
        "Differences that would be symmetric with no effect, as in a crossover trial, are safe.",
        paper="In {rows}, the error rate may exceed {alpha} if the changes are skewed.",
    ),
    "contradicts-arms": check(
        "what is reported for {rows} does not fit the figures of the arms: it points the other "
        "way, lies more than a standard error off, or has a very different p-value.",
        "Look for swapped arms, an SE taken for an SD, or a scale that the paper turned round. An "
        "adjusted estimate may differ with good reason; to use it, leave the arms' "
        "figures empty.",
    ),
    "contradicts-itself": check(
        "the reported figures of {rows} do not fit each other: the sign is not the estimate's, or "
        "the standard error, limits and p-value disagree.",
        "A ratio's standard error must be that of its logarithm.",
    ),
    "spreads-disagree": check(
        "in an arm of {rows}, the SD, standard error and limits do not fit each other, or the "
        "limits are not centred on the mean, as quartiles would not be.",
    ),
    "sd-like-se": check(
        "an SD of {rows} is so small beside the others that it looks like a standard error.",
        "If it is one, move it to a column with the key 'se'.",
    ),
    "se-like-sd": check(
        "a standard error of {rows} is so large beside the others that it looks like an SD.",
        "If it is one, move it to a column with the key 'sd'.",
    ),
    "se-in-one-arm": check(
        "one arm of {rows} has a standard error, and the other an SD that looks like one too.",
        "If it is, say so in its cell, or move it to a column with the key 'se'.",
    ),
    "change-as-final": check(
        "the means of {rows} are so far below their baselines that they look like changes, from "
        "which the baseline was taken again.",
        "If they are changes, leave the baseline figures empty.",
    ),
    "not-standardised": check(
        "the estimate of {rows} was read as standardised, but it is the difference of the means, "
        "or its error is far too large for the sizes.",
        "If it is a mean difference, name its measure as MD.",
    ),
    "other-level": remark(
        "The limits of {rows} were read as {level:g}% ones, as their cell or heading says.",
        paper="In {rows}, the reported confidence level was {level:g}%.",
    ),
    "level-in-heading": check(
        "the limits of {rows} were read as {level:g}% ones, but {column} may mean another level.",
        "If so, head the column as in '90% CI'.",
    ),
    "percent-in-heading": check(
        "the risk differences of {rows} were read as {read_as}. {column} suggests percents, but a "
        "spreadsheet keeps 0.005 where it shows 0.5%.",
        "To settle it, type the cells as text with a percent sign, or head proportions as such.",
    ),
    "other-unit": check(
        "the SDs of {rows} are so far from the others that the unit seems to differ, as when a "
        "spreadsheet keeps 0.071 where it shows 7.1%.",
        "A mean difference needs one unit throughout.",
    ),
    "skewed-changes": caution(
        "the spread of {rows} changed from baseline. If the outcome is skewed, so are the changes, "
        "and the error rate is above alpha.",
        paper="The spread changed from baseline in some studies, so the error rate may exceed "
        "{alpha} if the outcome is skewed.",
        names_rows=False,
    ),
    "two-sizes": remark(
        "In {rows}, the total beside the events is not the size in the column of sizes. That total "
        "was used.",
        paper=None,
    ),
    "heading-disagrees": check(
        "the column {column} was read as {key}, but its heading suggests {other}.",
        names_rows=False,
    ),
    "events-like-percents": check(
        "the events of {rows} are a fraction of a whole number of treated participants, as a "
        "percent or a proportion would be.",
        "Give the number with the event.",
    ),
    "dash-as-sign": check(
        "the dash for the sign of {rows} was read as negative, but elsewhere in the sheet a dash "
        "is a blank.",
        "Write -1 or 'lower' for a negative sign, and leave an unknown one empty.",
    ),
    "inverted-risk-ratio": check(
        "the reported risk ratio of {rows} was inverted. That is exact if the paper set control "
        "against treated, but only the sign is right if it counted the opposite event.",
        "In that case give its counts, or only its sign and p-value.",
    ),
    "other-kind-of-outcome": check(
        "{rows} gave {theirs}, and the review is of {ours}. More of one was taken to mean more of "
        "the other, which is false of a response beside a symptom score.",
        "Where it is false, mark the row in the column that from_studies takes as reverse=.",
    ),
    "identical-arms": check(
        "{rows} had treated arms with the very same figures, which were merged. If a row was "
        "entered twice, remove one.",
    ),
    "counted-not-pooled": remark(
        "Counted in the signs and bounds, but not pooled, for want of the {measure} with its "
        "error: {rows}.",
        paper=None,
    ),
    "pool-lacks-null-results": caution(
        "the pooled estimate leaves out {rows}, reported only as not significant, and so may "
        "overstate the effect.",
        paper="The pooled estimate leaves out {rows}, reported only as not significant, and so "
        "may overstate the effect.",
        place="of estimates",
    ),
}

"""Notes on the tables that users give."""

from dirinf_sm.records.wording.entry import caution, check, remark

_REMOVAL = "If so it is not independent of them, and must be removed."
_SHARING = (
    "If they share participants, make the effects with {call} and independent=False, or merge "
    "them with per_study."
)

WORDS = {
    "empty-row": remark(
        "1 wholly empty row was skipped.",
        names_rows=False,
        paper=None,
    ),
    "empty-rows": remark(
        "{count} wholly empty rows were skipped.",
        names_rows=False,
        paper=None,
    ),
    "dropped-rows": remark(
        "Dropped {count} of {total} rows for missing values in {columns}: {dropped}.",
        names_rows=False,
        paper="We excluded {count:,} of {total:,} {records} because of missing values{which}.",
        place="left out",
    ),
    "dropped-studies": remark(
        "Dropped {count} of {total} studies for {reason}: {dropped}.",
        names_rows=False,
        paper="We excluded {count:,} of {total:,} studies because of {reason}.",
        place="left out",
    ),
    "dropped-groups": remark(
        "No row is left of {dropped}, so the family lacks it.",
        names_rows=False,
        paper="That left no data for {dropped}.",
        place="left out",
    ),
    "numbered-labels": remark(
        "Rows that share a label were numbered in their order: {rows}.",
        paper=None,
    ),
    "differ-in-case": caution(
        "{levels} in {column} differ only in case, and were kept as separate groups.",
        names_rows=False,
        paper="The levels {levels} of {column} were analysed as separate groups.",
        place="of estimates",
    ),
    "censoring-column": check(
        "{column} was read as 1 for an event. If 1 means censored, as in ADaM's CNSR, the signs "
        "may be reversed.",
        "Make a column of events, {code} == 0, and use that.",
    ),
    "named-as-total": caution(
        f"{{rows}} looks like a summary of the other rows. {_REMOVAL}",
        paper="The figures of {rows} may be a total of other entries, in which case participants "
        "are counted twice.",
        place="of estimates",
    ),
    "adds-up-as-total": caution(
        f"the figures of {{rows}} add up or pool those of other rows, as a total's do. {_REMOVAL}",
        paper="The figures of {rows} may be a total of other entries, in which case participants "
        "are counted twice.",
        place="of estimates",
    ),
    "repeated-study": check(
        "{rows} seem to come from the same study or studies.",
        _SHARING,
        option="independent",
        otherwise="from_estimates",
    ),
    "shared-control": check(
        "{rows} have the same figures for the control arm.",
        _SHARING,
        option="independent",
        otherwise="from_estimates",
    ),
    "named-as-ratio": caution(
        "{column} is named like a ratio, yet was compared with 0, so every effect leans positive.",
        "If these are ratios, pass ratio=True to {call}{otherwise}.",
        option="ratio",
        paper="The estimates were compared with 0, which overstates positive effects if they are "
        "ratios.",
        place="of estimates",
    ),
    "all-positive": check(
        "every value of {column} is positive.",
        "If these are ratios, pass ratio=True to {call}{otherwise}.",
        option="ratio",
    ),
    "margin-as-logarithm": check(
        "null={given:g} is taken as a logarithm, so the margin is a ratio of {ratio:.3g}.",
        "For a ratio of {given:g}, pass np.log({given:g}) to {call}.",
        option="null",
    ),
    "margin-as-odds-ratio": check(
        "the response is 0/1, so the margin of {rows} was taken as an odds ratio.",
        "For a difference pass measure='RD' to {call}; measure='OR' says that a ratio is meant.",
        option="measure",
    ),
    "margin-as-difference": check(
        "the response is 0/1, but adjusted, averaged or divided, so the margin of {rows} was taken "
        "as a difference and not as a ratio.",
        "If that is meant, say so with measure= in {call}.",
        option="measure",
    ),
    "pvalue-limits": remark(
        "P-values given as a limit, such as '<0.001', were taken at that limit, which is "
        "conservative: {rows}.",
        paper="In {rows}, a p-value that was reported only as a limit was taken at that limit.",
    ),
    "lopsided-interval": caution(
        "the intervals of {rows} are not symmetric about the estimate, so their errors were "
        "taken from the limit on the side of the null value, and are rough.",
        paper="In {rows}, the reported interval was not symmetric, so the standard error derived "
        "from it is approximate.",
        place="of estimates",
    ),
    "error-from-one-limit": remark(
        "The errors of {rows} were taken from the limit on the side of the null value, so that "
        "each p-value agrees with its interval.",
        paper="In {rows}, the standard error was derived from the confidence limit on the side of"
        " the null value.",
    ),
    "z-tests": check(
        "each study was tested by its estimate over its error, which errs too often in small or "
        "sparse studies.",
        "With the counts, means or correlations at hand, prefer from_counts, from_means or "
        "from_correlations.",
    ),
    "survival-sampling-weights": remark(
        "The weights are not whole numbers, so they were taken as sampling weights, with robust "
        "errors.",
        paper="Weights were treated as sampling weights, with robust standard errors.",
    ),
    "survival-count-weights": remark(
        "The weights are whole numbers, so they were taken as counts of patients.",
        paper="Weights were treated as numbers of participants.",
    ),
    "late-entry": remark(
        "With late entry, each rate is conditional on surviving to its arm's first entry (at the "
        "latest, time {start:g}).",
        paper="Because of delayed entry, each rate is conditional on survival to the first entry "
        "in its arm, at time {start:g} or earlier.",
    ),
}

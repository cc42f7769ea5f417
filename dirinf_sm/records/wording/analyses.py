"""Notes on what was done with effects: picking, joining, merging, testing and pooling."""

from dirinf_sm.records.dependence import DF_PER_EFFECT
from dirinf_sm.records.wording.entry import caution, check, remark

_AVERAGED = (
    "Where a study has several effects, they were averaged. The correlation within a study was "
    "taken as {correlation:g}, "
)
_SPARSE = "so few had the event, or so few did not, in an arm of {rows} that the pooled estimate"
_BIASED = (
    "is biased: Mantel and Haenszel's method would move it by more than a third of its error. The "
    "signs and bounds are not affected."
)
_VOID = "the guarantee may not hold."
# Why effects are not independent: in an error, or in the caution on assuming that they are.
BREACHES = {
    "assumed-though-unknown": "their dependence is unknown",
    "assumed-though-pooled": "the effects share one variance estimate with {df:g} degrees of "
    f"freedom, fewer than {DF_PER_EFFECT} for each effect",
    "assumed-though-correlated": "the effects are correlated (most of all {first} and {second}, "
    "r = {r:.2f})",
}
_AMONG_FAMILIES = {
    "family-alone": "and its guarantee holds only if it was not singled out by its results",
    "family-together": "and its level is {overall:g} divided by that number, so that the "
    "statements on all of them hold together",
    "family-selected": "of which the Benjamini-Hochberg procedure selected {count:,}, at a level "
    "that keeps the expected share of those with any wrong statement to at most {overall:g}",
    "family-not-selected": "and nothing is claimed of it, since the Benjamini-Hochberg procedure "
    "did not select it",
}

WORDS = {
    "picked": remark(
        "{count} effects were picked from {total}. The guarantee holds only if they were picked "
        "without looking at the results.",
        paper="We selected {count} of {total} {results}{in_each}, and the error rate is controlled "
        "only if the selection did not depend on their results.",
        is_of_a_part=True,
    ),
    **{
        id: remark(
            f"This is one of {{total:,}} families, {words}.",
            paper=f"This was one of {{total:,}} families of tests, {words}.",
            place="procedure",
            is_of_a_part=True,
        )
        for id, words in _AMONG_FAMILIES.items()
    },
    "different-outcomes": check(
        "the effects are not known to measure one outcome in one direction. To count, average or "
        "pool them together, more must be good in all of them, or bad in all.",
        "If it is not, give infer a dict by label or part as benefit=, without per_study.",
    ),
    "one-benefit-both-ways": check(
        "one benefit was given for all, but a larger value means more of an event in some effects "
        "and less of one in others, as it does for a hazard ratio and a time ratio.",
        "Give report_by a dict by family as benefit=.",
    ),
    "reversed": remark(
        "Less is better in {parts}, so those signs were turned round. The estimates and intervals "
        "are as estimated.",
        paper=None,
    ),
    "dependent-parts": remark(
        "The effects within a part are dependent, so the dependence of the whole family is "
        "treated as unknown.",
        paper=None,
    ),
    "parts-of-equal-size": check(
        "some parts have the same numbers of participants in each arm. If they are factors of one "
        "trial, they share participants.",
        "Then pass independent=False to join.",
    ),
    "averaged": remark(
        _AVERAGED + "which is never too small.",
        names_rows=False,
        paper="Each study's effects were averaged with equal weights, on the conservative "
        "assumption that their correlation is {correlation:g}.",
    ),
    "averaged-by-assumption": remark(
        _AVERAGED + "and the guarantee holds only if it is no higher.",
        names_rows=False,
        paper="Each study's effects were averaged with equal weights, on the assumption that "
        "their correlation is at most {correlation:g}.",
    ),
    "left-out-of-average": remark(
        "Effects of {rows} that are not estimable were left out of the average.",
        paper="In {rows}, effects that could not be estimated were left out of the average.",
        place="left out",
    ),
    "margins-averaged": remark(
        "The effects of {rows} have different margins, so their mean is tested against the mean "
        "of those.",
        paper="In {rows}, the effects had different margins, which were averaged too.",
    ),
    "studies-taken-as-independent": check(
        "the effects were not independent, but different studies were taken to be.",
        "If studies share participants, give them one name.",
    ),
    "studies-share-data": remark(
        "Different studies share data, so their dependence is treated as unknown.",
        paper="Some studies shared data.",
    ),
    "dependent-studies": caution(
        "some effects appear to come from the same study, or to share a control arm. They were "
        "treated as independent; if they are not, no bound or pooled interval here is valid.",
        paper="Some effects appear to come from one study or to share a control arm, and the "
        "confidence statements do not hold unless they are independent.",
        place="of estimates",
    ),
    **{
        id: caution(
            f"independence was assumed (assume_independent=True) although {cause}; {_VOID}",
            paper="The effects were analysed as independent although they may not be, so the "
            "error rate may exceed {alpha}.",
            place="of estimates",
        )
        for id, cause in BREACHES.items()
    },
    "slight-correlation": remark(
        "A slight correlation between the estimates was ignored (at most {largest:g} in size, "
        "within the tolerance).",
        paper="Correlations of at most {largest:g} between the estimates were ignored.",
        place="procedure",
    ),
    "variance-as-known": remark(
        "The shared variance estimate was treated as known ({df:g} degrees of freedom, within the "
        f"tolerance of at least {DF_PER_EFFECT} for each effect).",
        paper="Their shared variance, on {df:g} degrees of freedom, was treated as known.",
        place="procedure",
    ),
    "own-combiner": remark(
        "The guarantee holds only if the supplied combining function gives a valid p-value.",
        paper=None,
    ),
    "threshold": remark(
        "The threshold for selecting a direction was {value}, not 0.5; the guarantee holds only "
        "if it was fixed before seeing the data.",
        paper="The threshold on the one-sided p-value that selected the direction to test was "
        "{value}.",
        place="procedure",
    ),
    "inflated-alpha": remark(
        "Local tests ran at the inflated level {level:.4g}, so the guarantee is unconditional: it "
        "holds overall, but not given the observed signs.",
        paper="Sets were tested at the level {level:.4g}, which controls the error rate overall, "
        "though not given the observed directions.",
        place="procedure",
    ),
    "step-down-instead": remark(
        "Max-t partitioning is limited to {limit} effects, so step-down was used.",
        paper=None,
    ),
    "holm-instead": remark(
        "Max-t is limited to {limit} effects, so Holm's procedure was used; it is valid for any "
        "correlation, with less power.",
        paper=None,
    ),
    "no-sign-tested": remark(
        "This procedure tests no sign unless its test for qualitative interaction rejects.",
        paper=None,
    ),
    "search-cut-short": remark(
        "The search over sets of effects reached its limit of work. Bounds and adjusted p-values "
        "are those proved so far: they are valid, but the exact ones may be stronger.",
        paper="The search over sets of {units} was stopped early, so the counts and adjusted "
        "p-values may be conservative.",
        place="procedure",
    ),
    "dependent-families": remark(
        "The families may share data or a variance estimate, so across='bh' divided alpha by "
        "{penalty:.2f}, which makes it valid for any dependence.",
        paper="The families may share data, so the level was divided by {penalty:.2f} to allow "
        "for any dependence.",
        place="procedure",
    ),
    "not-pooled": remark(
        "Nothing was pooled, because {why}.",
        paper="No pooled estimate was computed, because {why}.",
    ),
    "different-measures": remark(
        "Nothing was pooled, because the effects are of different measures: {measures}. Their "
        "signs are still counted together.",
        "Pool each part on its own, or name its measure with from_estimates' measure= if they are "
        "in fact the same.",
        paper="No pooled estimate was computed, because the measures differ.",
    ),
    "different-units": remark(
        "Nothing was pooled, because the effects are of different outcomes, and their units or "
        "directions may differ.",
        "If those agree, pool effects.dismiss('different-outcomes').",
        paper="No pooled estimate was computed, because the outcomes differ.",
    ),
    "biased-pool": caution(
        f"{_SPARSE} {_BIASED}",
        "{remedy}",
        paper="Events, or participants without them, were so few in {rows} that the pooled "
        "estimate may be biased.",
        place="of estimates",
    ),
    "biased-groups": caution(
        f"{_SPARSE} of {{groups}} {_BIASED}",
        "{remedy}",
        paper="Events, or participants without them, were so few in {rows} that the pooled "
        "estimate for {groups} may be biased.",
        place="of estimates",
    ),
    "group-not-pooled": remark(
        "There is no pooled estimate for {groups}, because {why}{rest}.",
        paper="No pooled estimate could be computed for {groups}{rest}.",
        place="not tested",
    ),
    "pooled-but-untested": remark(
        "Although {rows} cannot be tested, each counts in the pooled estimate.",
        paper="The pooled estimate includes {rows} although no test was possible there.",
        place="not tested",
    ),
    "tested-but-not-pooled": caution(
        "the pooled estimate leaves out {rows}, where the coefficient is infinite, and so is "
        "biased towards the other effects. The signs and bounds are not affected.",
        "from_counts keeps arms without events in the pool.",
        paper="The pooled estimate leaves out {rows}, where the estimate lay at the end of its "
        "scale, and so may be biased.",
        place="of estimates",
    ),
    "zero-cell-in-pool": remark(
        "For pooling, 1/2 was added to each cell of {rows}, because one is zero.",
        paper="For pooling, 0.5 was added to each cell in {rows}, where one was zero.",
    ),
    "narrow-knapp-hartung": caution(
        "Knapp and Hartung's pooled interval is narrower here than the usual one, which should be "
        "reported too.",
        "knapp_hartung=False gives it.",
        paper="The adjustment of Knapp and Hartung narrowed the pooled interval, which may "
        "therefore overstate the precision.",
        place="of estimates",
    ),
}

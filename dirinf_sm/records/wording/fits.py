"""Notes on fitted models."""

from typing import Any

from dirinf_sm.records.wording.entry import caution, check, remark

_RISK = "so they may be too small and the error rate can exceed alpha."
_AS_COUNTS = (
    "the weights were taken as counts of identical rows. If they are survey or propensity "
    "weights, the errors are far too small."
)
_NOT_ROBUST = "the weights are not whole numbers, but the errors are not robust."
_BORROWS = (
    "the model has no term of its own for every subgroup, so each effect borrows from the others "
    "and may have the wrong sign."
)
_WITH_FEW = "holds its level with so few"
_DATA: dict[str, Any] = {"option": "data", "otherwise": "from_results"}

WORDS = {
    "few-clusters": caution(
        f"the errors of {{rows}} rest on {{only}} {{fewest:.0f}} clusters, {_RISK}",
        paper="In {rows}, the standard errors rest on {only} {fewest:.0f} clusters and may be too"
        " small.",
        place="of estimates",
        by_score=_WITH_FEW,
    ),
    "uneven-clusters": caution(
        f"the errors of {{rows}} rest on effectively as few as {{fewest:.0f}} clusters, {_RISK}",
        paper="In {rows}, the standard errors rest on effectively as few as {fewest:.0f} clusters"
        " and may be too small.",
        place="of estimates",
        by_score=_WITH_FEW,
    ),
    "few-rows": caution(
        f"the robust errors of {{rows}} rest on effectively as few as {{fewest:.0f}} rows, {_RISK}",
        paper="In {rows}, the robust standard errors rest on effectively as few as {fewest:.0f} "
        "observations and may be too small.",
        place="of estimates",
        by_score=_WITH_FEW,
    ),
    "narrow-intervals": remark(
        "The errors of {rows} rest on so few {what} that their intervals may be too narrow. The "
        "score tests do not use those errors.",
        paper="In {rows}, the confidence intervals rest on few {what} and may be too narrow; the "
        "score tests do not depend on them.",
        place="of estimates",
    ),
    "narrow-throughout": remark(
        "The model's errors rest on so few {what} that every interval may be too narrow, the "
        "overall one too. The score tests do not use those errors.",
        paper="All confidence intervals rest on few {what} and may be too narrow; the score tests "
        "do not depend on them.",
        place="of estimates",
    ),
    "infinite-estimate": remark(
        "The coefficient is infinite in {rows}, as when an arm has no events. The score test does "
        "not need it.",
        paper="In {rows}, the estimate lay at the end of its scale, which does not affect the "
        "score test.",
        place="not tested",
    ),
    "tested-only": remark(
        "There is no estimate for {rows} ({why}), but the score test needs none.",
        paper="In {rows}, there was no estimate ({why}), but the score test could still be done.",
        place="not tested",
    ),
    "few-events": caution(
        "an arm of {rows} has as few as {fewest:.0f} with the event, or without it. The model's "
        "error is then often too small.",
        "The tests of from_groups and from_counts do not rest on it.",
        by_score="takes the variance under the null hypothesis",
        paper="In {rows}, an arm had few with the event or few without it, so the error rate may "
        "exceed {alpha}.",
    ),
    "sparse-arm": caution(
        "an arm of {rows} can expect almost no events, or almost nothing else. A model gives an "
        "estimate only where such an arm happens to have some, so the error rate can exceed alpha.",
        "The tests of from_groups and from_counts keep such arms.",
        by_score="keeps them too",
        paper="In {rows}, the data were sparse for a regression model, so the error rate may "
        "exceed {alpha}.",
    ),
    "small-subgroups": caution(
        "the arms of {rows} are too small or too unequal for so many z tests from a model, so the "
        "error rate can exceed alpha.",
        "Fewer and larger subgroups mend that.",
        by_score="allows for small and unequal arms",
        paper="In {rows}, the arms were small or unequal, so the error rate may exceed {alpha}.",
    ),
    "uneven-events": caution(
        "the events of {rows} are unevenly split between the arms, which skews their tests. "
        "Partitioning can then err more often than alpha; closed testing is hardly affected.",
        partitioning_only=True,
        paper="In {rows}, the events were unevenly split between the arms, so the error rate may "
        "exceed {alpha}.",
    ),
    "variance-taken-as-known": caution(
        "the fit uses z tests, although its variance is estimated with {only} {fewest:g} "
        "degrees of freedom, so the error rate can exceed alpha.",
        paper="The tests treat as known a variance that has {only} {fewest:g} degrees of freedom,"
        " so the error rate may exceed {alpha}.",
        by_score=_WITH_FEW,
    ),
    "fits-share-rows": remark(
        "The {what} for {first} and {second} share rows of data or clusters, so the dependence is "
        "treated as unknown.",
        paper="Some of the models shared data.",
    ),
    "fits-may-share-rows": check(
        "the {what} were assumed to share no participants, which their rows neither show nor "
        "rule out.",
        "If they do share some, pass independent=False to {call}.",
        option="independent",
    ),
    "no-robust-covariance": remark(
        "lifelines keeps no robust covariance, so the dependence between these effects is unknown.",
        paper=None,
    ),
    "correlation-needs-data": check(
        "their correlation can be computed from the fitted table.",
        "Pass it as data= to {call}.",
        **_DATA,
    ),
    "robust-errors-with-ties": check(
        "lifelines' robust errors ignore tied times, and may be off by a few percent.",
        "Pass the fitted table as data= to {call}, and they are corrected.",
        **_DATA,
    ),
    "every-row-an-event": caution(
        "lifelines took every row of {column} for an event, as it does with codes of 1 and 2.",
        "Pass the fitted table as data= to {call}, to have them checked.",
        **_DATA,
        paper="The model treated every observation as an event, with none censored.",
        place="of estimates",
    ),
    "lifelines-count-weights": check(
        _AS_COUNTS, "Refit with robust=True, and pass data= to {call}.", **_DATA
    ),
    "count-weights": check(_AS_COUNTS, "Refit with var_weights= and cov_type='HC0'."),
    "precision-weights": check(
        "the weights were taken as precisions (inverse variances). If they are survey or "
        "propensity weights, the errors are too small.",
        "Refit with cov_type='HC3'.",
    ),
    "weights-need-data": caution(
        _NOT_ROBUST,
        "Pass the fitted table as data= to {call}, to get robust ones.",
        **_DATA,
        paper="The standard errors do not allow for the weighting, and may be too small.",
        place="of estimates",
    ),
    "weights-need-refit": caution(
        _NOT_ROBUST,
        "Use the default baseline of CoxPHFitter, with robust=True.",
        paper="The standard errors do not allow for the weighting, and may be too small.",
        place="of estimates",
    ),
    "sampling-weights": remark(
        "The weights are not whole numbers, so they were taken as sampling weights, with robust "
        "errors in place of the fit's own.",
        paper="Weights were treated as sampling weights.",
    ),
    "weightless-rows": remark(
        "The {count:g} rows of weight zero were left out of the degrees of freedom, so the errors "
        "are larger than the fit's own.",
        paper="Observations of zero weight (n = {count:g}) are in the totals, but contributed to "
        "no estimate.",
        place="left out",
    ),
    "one-row-each": remark(
        "In {rows}, each cluster has one row, so the refit is an ordinary regression.",
        paper="In {rows}, each cluster had one observation, so the model reduced to an ordinary "
        "regression.",
    ),
    "shape-has-covariates": remark(
        "The shape parameter has covariates too; these effects are on the time scale parameter "
        "alone.",
        paper="The shape parameter also depended on covariates, and the effects are those on the "
        "time scale.",
    ),
    "full-information": remark(
        "The errors were computed from the full information matrix; those that statsmodels "
        "prints leave out the link between the count and the inflation terms.",
        paper=None,
    ),
    "errors-by-gls": remark(
        "The errors were computed by generalised least squares. Those that statsmodels prints "
        "break down where the variances cannot be told apart, as with one row in each group.",
        paper=None,
    ),
    "naive-gee": caution(
        "naive GEE errors hold only if the working correlation is right.",
        "Refit with cov_type='robust'.",
        paper="The standard errors hold only if the working correlation is correct.",
        place="of estimates",
    ),
    "entry-at-an-event": caution(
        "some rows enter at the very time of an event, and PHReg counts them as at risk of it, so "
        "a patient with several rows counts twice.",
        "Add a tiny amount to the entry times, and refit.",
        paper="Observations that began at the time of an event were counted as at risk of it, so "
        "some participants may count twice.",
        place="of estimates",
    ),
    "overdispersion": caution(
        "the outcome varies {up_to}{most:.3g} times as much as the model allows "
        "(overdispersion), so the errors are too small.",
        "Refit with cov_type='HC0' or a negative binomial model.",
        paper="The outcome varied {up_to}{most:.2g} times as much as the model assumes, so the "
        "standard errors may be too small.",
        place="of estimates",
    ),
    "tied-quantile": caution(
        "many outcomes are tied at the fitted quantile, which its errors do not allow for.",
        paper="Many outcomes were tied at the fitted quantile, which the standard errors do not "
        "allow for.",
        place="of estimates",
    ),
    "first-level-modelled": check(
        "statsmodels modelled the outcome's first level, {column} = {level}.",
        "To model the other, recode the outcome as 0/1 and refit.",
    ),
    "exponential-of-difference": check(
        "ratio=True shows the exponential of a difference, which is a ratio only if the outcome "
        "is a natural logarithm; the formula does not show one."
    ),
    "part-of-interaction": check(
        "{terms} {verb} part of an interaction, so the meaning depends on the coding.",
        "For the treatment effect within each subgroup use from_subgroups.",
    ),
    "control-assumed": check(
        "{column} = {level} was taken as the control.",
        "If it is another arm, pass control= to {call}.",
        option="control",
    ),
    "numeric-subgroups": caution(
        "{column} is numeric in the formula, so these effects lie on a fitted trend, and may have "
        "the wrong sign where it bends.",
        "Refit with C({code}).",
        paper="The effects lie on a trend that was fitted across {column}, and may have the wrong"
        " direction where the true relation departs from it.",
        place="of estimates",
    ),
    "subgroups-borrow": caution(
        _BORROWS,
        "Refit with '{formula}'.",
        paper="The model had no separate term for every subgroup, so each estimate borrows from "
        "the others and may have the wrong direction.",
        place="of estimates",
    ),
    "crossed-subgroups-borrow": caution(
        _BORROWS,
        "Refit with '{formula}'. For the effect by each of several factors in turn, fit the model "
        "without interactions and use subgroup_analysis.",
        paper="The model had no separate term for every subgroup, so each estimate borrows from "
        "the others and may have the wrong direction.",
        place="of estimates",
    ),
    "missing-in-fit": remark(
        "The fit left out {count:,} of {total:,} rows for missing values in {columns}.",
        paper="Of {total:,} {records}, we excluded {count:,} from the model because of missing "
        "data on {columns}, leaving {fitted:,}.",
        place="left out",
        names_rows=False,
    ),
    "left-out-of-fit": remark(
        "The fit did not use {count:,} of the table's {total:,} rows.",
        paper="The model was fitted to {fitted:,} of {total:,} {records}.",
        place="left out",
        names_rows=False,
    ),
    "factor-missing": remark(
        "{column} is missing for {count} of {total} fitted rows, which were left out of that "
        "factor's subgroups only.",
        names_rows=False,
        paper="Of the {total:,} {records} analysed, {count:,} lacked data on {column}, and had no "
        "subgroup for that factor.",
        place="not tested",
    ),
    "endpoint-without-influence": remark(
        "The correlation of the effects on {parts} with the others is not known for this model, so "
        "the dependence is treated as unknown.",
        paper=None,
    ),
    "endpoints-clustered-differently": remark(
        "The endpoints' errors do not have the same clusters, so the dependence is treated as "
        "unknown.",
        "Their correlation is used if every fit is clustered by the same column of the table.",
        paper=None,
    ),
    "ignores-clusters": caution(
        "the fit of {parts} takes as independent some rows that another endpoint has in one "
        "cluster, and whole clusters got one treatment. Its errors may be far too small.",
        "Refit it with errors clustered in the same way, or to one row of each patient.",
        paper="For {parts}, the standard errors do not allow for clustering and may be too small.",
        place="of estimates",
    ),
    "may-ignore-clusters": check(
        "the fit of {parts} takes as independent some rows that another endpoint has in one "
        "cluster.",
        "If those rows repeat a patient, or are correlated, refit it with the same clusters.",
    ),
    "rows-as-patients": check(
        "the fit of {parts} has late entry, and each of its rows was taken as another patient.",
        "If a patient has several, refit it with errors clustered by patient.",
    ),
    "no-interaction-test": remark(
        "The levels of a factor share clusters in a way that cannot be allowed for, so no test of "
        "interaction is given for {rows}.",
        paper=None,
    ),
}

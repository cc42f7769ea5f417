"""The treatment effect within each level of each factor, from a trial's main fit."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.comparisons import arms
from dirinf_sm.errors import InputError, NotEstimableError
from dirinf_sm.models.description import describe
from dirinf_sm.models.estimation import Estimates, estimand_of, estimate_contrasts
from dirinf_sm.models.formulas import fitted_rows
from dirinf_sm.models.formulas.treatment import Treatment, read_treatment
from dirinf_sm.models.left_out import left_out
from dirinf_sm.models.lifelines_fits.source import needs_data
from dirinf_sm.models.reader import Model
from dirinf_sm.models.refits import overlap, signs
from dirinf_sm.models.refits.factors import Factor, Level
from dirinf_sm.models.refits.refitter import Refitter, weights_on
from dirinf_sm.models.refits.scorer import Scorer, why_not_scored
from dirinf_sm.records.descriptive import Overall
from dirinf_sm.records.effects import Effects, facts_of, not_estimable, tails
from dirinf_sm.records.estimand import Estimand, Unit
from dirinf_sm.records.facts import Total
from dirinf_sm.records.labels import listing, nested_labels, quoted
from dirinf_sm.records.measures import Measure
from dirinf_sm.records.notes import Notes, gathered, note
from dirinf_sm.records.shared import Shared
from dirinf_sm.records.wording.reasons import INFINITE, NO_EVENTS

_OR_SCORE = "test='score' needs no finite estimate."


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The options of one call, which hold for all its endpoints."""

    treatment: Hashable
    control: Any
    has_endpoints: bool
    by_score: bool
    keep_unusable: bool
    alpha: float
    # Passes the levels on, and may show progress.
    watch: Callable[[list[Level]], Iterable[Level]]


@dataclass(frozen=True, eq=False)
class FactorEffects:
    effects: Effects
    # The estimates' covariance within each factor; NaN where it is not known.
    cov: Floats
    # By factor, the degrees of freedom of that covariance; finite if it rests on shared clusters.
    cov_df: dict[Hashable, float]
    # Those of each estimate's own variance.
    variance_df: Floats
    # A row for each of the main fit's own comparisons: the fields of `Overall`, then its counts.
    overall: pd.DataFrame
    # How each cluster, or else each row, moves each test. None if that cannot be trusted.
    influence: Floats | None


def fitted_table(model: Model) -> pd.DataFrame:
    fitted_rows.formula_of(model.fit, "subgroup_analysis")
    frame = model.rows(verified=True)
    if frame is None:
        raise InputError(f"lifelines keeps no data to refit. {needs_data()}")
    return frame


def read_arms(model: Model, frame: pd.DataFrame, plan: Plan) -> Treatment:
    formula, name = fitted_rows.formula_of(model.fit, "subgroup_analysis"), plan.treatment
    fitted_rows.require_variables([name], frame.columns, formula, "Refit with it.")
    for term in formula.terms_with(name):
        if others := (term.variables & set(frame.columns)) - {name}:
            raise InputError(
                f"{name} interacts with {listing(sorted(others))} in the term {term.name!r}. Give "
                "subgroup_analysis the trial's main model, without interactions of the treatment; "
                "or use from_subgroups on this fit."
            )
    rows = fitted_rows.FittedRows(frame, model.design, formula, model.fit.main[0].columns)
    return read_treatment(rows, name, plan.control, np.zeros(len(frame), dtype=np.intp))


def _count_columns(model: Model, treatment: Treatment, rows: Ints) -> dict[str, Floats]:
    # The other rows make a second subgroup, so that an arm which this one lacks is counted as 0.
    outside = np.ones(model.fit.n_rows, dtype=np.intp)
    outside[rows] = 0
    columns = treatment.count_columns(model.fit.outcome, outside)
    return {name: values[: len(treatment.compared)] for name, values in columns.items()}


def _labels(factors: list[Factor], compared: pd.Index) -> pd.Index:
    if factors[0].name is None:
        return compared.rename("arm")
    levels = [(x.name, value) for x in factors for value in x.values.tolist()]
    if len(compared) == 1:
        return nested_labels(levels, ["factor", "level"])
    rows = [(*level, arm) for level in levels for arm in compared.tolist()]
    return nested_labels(rows, ["factor", "level", "arm"])


def estimand_in_subgroups(model: Model, arm: Treatment) -> Estimand:
    meaning = model.fit.main[0].meaning
    ratio = meaning.ratio is not None and not meaning.ratio_in_doubt
    unit: Unit = "subgroup" if len(arm.compared) == 1 else "effect"
    return replace(estimand_of(meaning, arm.comparison, ratio), unit=unit)


def _main_estimates(refitter: Refitter, plan: Plan) -> Estimates:
    """Only the score test can go on where an arm of the whole trial has no events."""
    model, arm = refitter.model, refitter.treatment
    named = [f"{plan.treatment} = {x}" for x in arm.compared]
    labels = pd.Index([plan.treatment] if arm.arm is None else named)
    outcome = model.fit.outcome
    counts = outcome.events if outcome.counts is None else outcome.counts
    if plan.has_endpoints and plan.keep_unusable and counts is not None and not counts.any():
        # Leaving a planned endpoint out would change the family after looking.
        nothing, reasons = np.full(len(labels), np.nan), np.full(len(labels), NO_EVENTS, object)
        return Estimates(nothing, nothing, reasons, (), None)
    try:
        found = estimate_contrasts(model.fit, weights_on(model, arm), labels)
    except NotEstimableError as error:
        if error.reason not in INFINITE or why_not_scored(model):
            raise
        if not plan.by_score:
            raise NotEstimableError(f"{error} {_OR_SCORE}", error.reason) from None
        found = estimate_contrasts(model.fit, weights_on(model, arm), labels, keep_unusable=True)
    refitter.verify(found)
    return found


def _overall(refitter: Refitter, scorer: Scorer | None, found: Estimates, alpha: float) -> Overall:
    df, everyone = refitter.model.fit.errors.df, np.arange(refitter.model.fit.n_rows)
    reach = -special.stdtrit(df, alpha / 2) * found.se
    limits = np.array([found.estimate - reach, found.estimate + reach])
    pvalue = 2 * np.minimum(*tails(found.estimate / found.se, df))
    if scorer is not None:
        tests = scorer.within(refitter.subgroup(everyone), found, np.zeros(len(reach)))
        for test, lost in zip(tests, found.reasons, strict=True):
            if test.reason and lost in INFINITE:
                raise InputError(
                    f"The whole trial has neither an estimate nor a test ({test.reason}). Check "
                    "the outcome."
                )
        limits = np.where(np.isnan(limits), np.transpose([x.limits for x in tests]), limits)
        pvalue = np.array([np.nan if x.reason else 2 * min(x.right, x.left) for x in tests])
    return Overall(found.estimate, found.se, limits[0], limits[1], pvalue)


def _records(model: Model) -> tuple[bool, str, str]:
    """Say whether a person may have several rows; and name what is counted, and the rows."""
    # A row with an exposure may hold one person's time, or that of many.
    counts_rows = model.fit.counts_rows or model.fit.main[0].meaning.outcome.exposure is not None
    counted = "observations" if counts_rows else "participants"
    return counts_rows, counted, counted if model.fit.patients == model.fit.n_rows else "records"


def _of_fits(main: Estimates, refits: list[Estimates], by_score: bool) -> tuple[Notes, list[Notes]]:
    """Return the notes of the main fit, and of each refit. Cautions go with Wald's test."""
    if not by_score:
        return main.remarks, [x.notes for x in refits]
    if throughout := signs.narrow_intervals(main, "narrow-throughout"):
        return (*main.remarks, replace(throughout[0], rows=None)), [x.remarks for x in refits]
    return main.remarks, [x.remarks + signs.narrow_intervals(x, "narrow-intervals") for x in refits]


def _notes(
    general: Notes, factors: list[Factor], of_refits: list[Notes], records: str, arms: int
) -> Notes:
    """What holds for the main fit holds for every refit, and is said once."""
    size, said = len(of_refits) * arms, {x.cause for x in general}
    own = [tuple(x for x in notes if x.cause not in said) for notes in of_refits]
    factor = np.repeat(range(len(factors)), [len(x.values) * arms for x in factors])
    of_factors = [(x.notes(records), np.flatnonzero(factor == i)) for i, x in enumerate(factors)]
    return gathered([*of_factors, *zip(own, np.arange(size).reshape(-1, arms), strict=True)], size)


def _require_tests(effects: Effects) -> None:
    facts = facts_of(effects)
    reasons = facts.reasons.by_set("; ".join, object)
    if not_estimable(effects).any():
        first = np.flatnonzero(reasons)[0]
        more = f" {_OR_SCORE}" if facts.could_be_scored[first] else ""
        arms.require_estimable(effects.labels, reasons, "Subgroup", more)


def by_factors(
    model: Model,
    frame: pd.DataFrame,
    arm: Treatment,
    factors: list[Factor],
    margin_of: Callable[[pd.Index, Measure], Floats],
    plan: Plan,
) -> FactorEffects:
    """Refit within each level. ``frame`` has the fitted rows."""
    levels, each = [level for x in factors for level in x.levels], len(arm.compared)
    labels, estimand = _labels(factors, arm.compared), estimand_in_subgroups(model, arm)
    margin = margin_of(labels, estimand.measure)
    refitter = Refitter(model, arm, frame[plan.treatment])
    scorer = Scorer(refitter, plan.alpha) if plan.by_score else None
    main = _main_estimates(refitter, plan)

    refits, scores = [], []
    for level, own in zip(plan.watch(levels), margin.reshape(-1, each), strict=True):
        subgroup = refitter.subgroup(level.rows)
        refits.append(refitter.within(subgroup, quoted((level.factor, level.value))))
        scores += [] if scorer is None else scorer.within(subgroup, refits[-1].found, own)
    estimate, se, reasons = (np.concatenate([r.found[i] for r in refits]) for i in range(3))
    estimate[reasons != ""] = se[reasons != ""] = np.nan
    cov, joint, influence = overlap.covariance(refitter, levels, refits, se)

    counts_rows, counted, records = _records(model)
    counts = [_count_columns(model, arm, level.rows) for level in levels]
    columns = {name: np.concatenate([c[name] for c in counts]) for name in counts[0]}
    general, of_refits = _of_fits(main, [r.found for r in refits], plan.by_score)
    notes = left_out([model], records) + general + arm.notes
    notes += _notes(general, factors, of_refits, records, each)
    fitting = replace(describe(model), refitted=factors[0].name is not None)
    if fitting.within_clusters and (clusters := refitter.clusters) is not None:
        is_one_each = [len(x.rows) > 0 and pd.Index(clusters[x.rows]).is_unique for x in levels]
        notes += note("one-row-each", np.repeat(is_one_each, each))
    notes += note("no-interaction-test", np.isnan(cov).any(axis=0))
    found = signs.Estimated(
        labels, estimand, estimate, se, np.repeat([r.df for r in refits], each), reasons, margin
    )
    known = {
        "sectioned": labels.nlevels > 1,
        "crossed": Shared.by_all(len(labels), *(x for f in factors for x in f.crossed)),
        "fitting": fitting,
        "columns": columns,
        "counts_rows": counts_rows,
        "total": Total(model.fit.patients, counted),
    }
    if scorer is None:
        effects = signs.by_wald(found, joint, notes, not why_not_scored(model), known)
    else:
        influence = overlap.side_by_side([x.influence for x in scores], 1)
        joint = overlap.joint_from(influence)
        effects = signs.by_score(found, scorer, scores, joint, notes, known)
    if not plan.keep_unusable:
        _require_tests(effects)

    everyone = _count_columns(model, arm, np.arange(model.fit.n_rows))
    overall = _overall(refitter, scorer, main, plan.alpha)._asdict() | everyone
    return FactorEffects(
        effects,
        cov,
        {x.name: overlap.shared_df(refitter, x.levels) for x in factors},
        np.repeat([r.variance_df for r in refits], each),
        pd.DataFrame(overall, index=arm.compared),
        influence,
    )

"""The treatment effect within each level of each factor, from a trial's main fit."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.comparisons import arms
from dirinf_sm.errors import InputError
from dirinf_sm.models.description import describe
from dirinf_sm.models.estimation import Estimates, estimand_of, estimate_contrasts
from dirinf_sm.models.formulas import fitted_rows
from dirinf_sm.models.formulas.treatment import Treatment, read_treatment
from dirinf_sm.models.left_out import left_out
from dirinf_sm.models.lifelines_fits.source import needs_data
from dirinf_sm.models.reader import Model, read_model
from dirinf_sm.models.refits.refitter import Refit, Refitter, weights_on
from dirinf_sm.reading import cells
from dirinf_sm.reading.columns import as_names, names_in, one_name
from dirinf_sm.reading.levels import case_notes, split
from dirinf_sm.reading.null_values import read_margin
from dirinf_sm.records.dependence import UNKNOWN, Joint
from dirinf_sm.records.effects import Effects, wald_effects
from dirinf_sm.records.estimand import Unit
from dirinf_sm.records.facts import Total
from dirinf_sm.records.labels import listing, nested_labels, quoted
from dirinf_sm.records.notes import Name, Notes, gathered, note
from dirinf_sm.records.shared import Shared

_MAX_NUMERIC_LEVELS = 10


@dataclass(frozen=True, eq=False)
class Level:
    factor: Hashable
    value: Hashable
    rows: Ints


@dataclass(frozen=True, eq=False)
class FactorEffects:
    effects: Effects
    # The estimates' covariance within each factor; NaN where it is not known.
    cov: Floats
    # By factor, the degrees of freedom of that covariance; finite if it rests on shared clusters.
    cov_df: dict[Hashable, float]
    # Those of each estimate's own variance.
    variance_df: Floats
    # The main fit's own comparisons, with their degrees of freedom and counts.
    compared: pd.Index
    overall: Estimates
    df: float
    columns: dict[str, Floats]


def _levels(column: pd.Series, given: Any, records: str) -> tuple[list[Level], Notes]:
    name = column.name if isinstance(given, list) else given
    known = np.flatnonzero(column.notna())
    if len(known) == 0:
        raise InputError(f"{quoted(name)} is missing in every fitted row. Leave it out of factors.")
    code, values = split([cells.restore_integers(column.iloc[known])])
    if column.dtype.kind in "iufmM" and len(values) > _MAX_NUMERIC_LEVELS:
        raise InputError(
            f"{quoted(name)} looks continuous: it has {len(values)} distinct values. Cut it into "
            "groups beforehand, at points fixed in the plan, for example with pd.cut. If the "
            "values are codes, convert them with .astype('category')."
        )
    lost = len(column) - len(known)
    notes = case_notes(values) + note(
        "factor-missing", lost, column=Name(name), count=lost, total=len(column), records=records
    )
    return [Level(name, x, known[code == i]) for i, x in enumerate(values.tolist())], notes


def _read_trial(model: Model, name: Hashable, control: Any) -> tuple[pd.DataFrame, Treatment]:
    formula = fitted_rows.formula_of(model.fit, "subgroup_analysis")
    frame = model.rows(verified=True)
    if frame is None:
        raise InputError(f"lifelines keeps no data to refit. {needs_data()}")
    fitted_rows.require_variables([name], frame.columns, formula, "Refit with it.")
    for term in formula.terms_with(name):
        if others := (term.variables & set(frame.columns)) - {name}:
            raise InputError(
                f"{name} interacts with {listing(sorted(others))} in the term {term.name!r}. Give "
                "subgroup_analysis the trial's main model, without interactions of the treatment; "
                "or use from_subgroups on this fit."
            )
    rows = fitted_rows.FittedRows(frame, model.design, formula, model.fit.main[0].columns)
    return frame, read_treatment(rows, name, control, np.zeros(len(frame), dtype=np.intp))


def _count_columns(model: Model, treatment: Treatment, rows: Ints) -> dict[str, Floats]:
    # The other rows make a second subgroup, so that an arm which this one lacks is counted as 0.
    outside = np.ones(model.fit.n_rows, dtype=np.intp)
    outside[rows] = 0
    columns = treatment.count_columns(model.fit.outcome, outside)
    return {name: values[: len(treatment.compared)] for name, values in columns.items()}


def _from_influence(refits: list[Refit], se: Floats) -> Floats:
    """Correlate estimates by the cosine of their influence vectors; each keeps its own error."""
    size = max((len(r.influence) for r in refits if r.influence is not None), default=1)
    moves = np.hstack(
        [np.zeros((size, len(r.cov))) if r.influence is None else r.influence for r in refits]
    )
    moves = np.where(np.isnan(se), 0, moves)
    lengths = np.linalg.norm(moves, axis=0)
    scaled = moves * np.where(lengths > 0, se / np.maximum(lengths, 1e-300), 0)
    # A tiny subgroup whose rows all lie on its fit has no influence, but still has its error.
    return scaled.T @ scaled + np.diag(np.where(lengths > 0, 0, np.nan_to_num(se) ** 2))


def _overlap(levels: list[Level], ways: Iterable[Ints]) -> bool:
    members = (np.concatenate([np.unique(units[x.rows]) for x in levels]) for units in ways)
    return any(len(np.unique(x)) < len(x) for x in members)


def _covariance(
    refitter: Refitter, levels: list[Level], refits: list[Refit], se: Floats
) -> tuple[Floats, Joint]:
    """Return the covariance within each factor, NaN where it is unknown, and the joint law."""
    from scipy.linalg import block_diag

    fit = refitter.model.fit
    linked = _from_influence(refits, se) if refitter.has_influence else None
    if linked is not None and refitter.model.profile.correlates:
        return linked, Joint.from_covariance(linked)
    usable = ~np.isnan(se)
    cov = np.where(np.outer(usable, usable), block_diag(*(np.nan_to_num(r.cov) for r in refits)), 0)
    ways = fit.errors.clusters or (np.arange(fit.n_rows),)
    if refitter.strata is not None:
        ways = (pd.factorize(np.asarray(refitter.strata))[0],)
    if not _overlap(levels, ways):
        return cov, Joint.from_covariance(cov)
    for name in dict.fromkeys(level.factor for level in levels):
        own = [level.factor == name for level in levels]
        if _overlap(list(compress(levels, own)), fit.errors.clusters):
            block = np.ix_(*[np.repeat(own, len(refitter.own))] * 2)
            cov[block] = np.nan if linked is None else linked[block]
    return cov, UNKNOWN


def _shared_df(refitter: Refitter, levels: list[Level]) -> float:
    clusters = refitter.clusters
    if clusters is None or not _overlap(levels, [clusters]):
        return np.inf
    rows = np.concatenate([level.rows for level in levels])
    return len(np.unique(clusters[rows])) - len(refitter.own) - 1


def _labels(levels: list[Level], compared: pd.Index) -> pd.MultiIndex:
    if len(compared) == 1:
        return nested_labels([(x.factor, x.value) for x in levels], ["factor", "level"])
    rows = [(x.factor, x.value, arm) for x in levels for arm in compared.tolist()]
    return nested_labels(rows, ["factor", "level", "arm"])


def _read_factors(treatment: Any, factors: Any) -> list[Any]:
    """A list among the factors crosses its columns."""
    given = list(factors) if isinstance(factors, list | tuple | pd.Index) else [factors]
    as_names([tuple(x) if isinstance(x, list) else x for x in given], "factors")
    columns = (name for x in given for name in (x if isinstance(x, list) else [x]))
    as_names([one_name(treatment), *dict.fromkeys(columns)], "treatment with factors")
    return given


def by_factors(
    fit: Any,
    treatment: Hashable,
    factors: Any,
    data: Any,
    control: Any,
    unusable: str,
    null: Any,
    watch: Callable[[list[Level]], Iterable[Level]],
) -> FactorEffects:
    """Refit within each level. ``watch`` passes the levels on, and may show progress."""
    keep_unusable, given = arms.check_unusable(unusable), _read_factors(treatment, factors)
    treatment = one_name(treatment)
    model = read_model(fit, data)
    frame, arm = _read_trial(model, treatment, control)
    columns, crossed = zip(*(names_in(frame, x) for x in given), strict=True)
    meaning = model.fit.main[0].meaning
    # A row with an exposure may hold one person's time, or that of many.
    counts_rows = model.fit.counts_rows or meaning.outcome.exposure is not None
    counted = "observations" if counts_rows else "participants"
    records = counted if model.fit.patients == model.fit.n_rows else "records"
    read = [_levels(column, name, records) for column, name in zip(columns, given, strict=True)]
    names = [found[0].factor for found, _ in read]
    levels = [level for found, _ in read for level in found]
    labels = _labels(levels, arm.compared)
    ratio = meaning.ratio is not None and not meaning.ratio_in_doubt
    unit: Unit = "subgroup" if len(arm.compared) == 1 else "effect"
    estimand = replace(estimand_of(meaning, arm.comparison, ratio), unit=unit)
    margin = read_margin(null, labels, estimand.measure)
    refitter = Refitter(model, arm, frame[treatment])
    named = [treatment] if arm.arm is None else [f"{treatment} = {x}" for x in arm.compared]
    overall = estimate_contrasts(model.fit, weights_on(model, arm), pd.Index(named))
    refitter.verify(overall)

    refits = [refitter.within(x.rows, quoted((x.factor, x.value))) for x in watch(levels)]
    estimate, se, reasons = (np.concatenate([r.found[i] for r in refits]) for i in range(3))
    se[reasons != ""] = np.nan
    if not keep_unusable:
        arms.require_estimable(labels, reasons, "Subgroup")
    cov, joint = _covariance(refitter, levels, refits, se)

    counts = [_count_columns(model, arm, level.rows) for level in levels]
    # What holds for the main fit holds for every refit, and is said once.
    general = tuple(x for x in overall.notes if x.rows is None)
    said, places = {x.cause for x in general}, np.arange(len(labels)).reshape(len(levels), -1)
    own = [tuple(x for x in r.found.notes if x.cause not in said) for r in refits]
    factor = np.repeat([names.index(x.factor) for x in levels], len(arm.compared))
    of_factors = [(found, np.flatnonzero(factor == i)) for i, (_, found) in enumerate(read)]
    notes = (
        general + arm.notes + gathered([*of_factors, *zip(own, places, strict=True)], len(labels))
    )
    fitting = replace(describe(model), refitted=True)
    if fitting.within_clusters and (clusters := refitter.clusters) is not None:
        is_one_each = [pd.Index(clusters[x.rows]).is_unique for x in levels]
        notes += note("one-row-each", np.repeat(is_one_each, len(arm.compared)))
    effects = wald_effects(
        labels,
        estimate,
        se,
        estimand,
        null=margin,
        df=np.repeat([r.df for r in refits], len(arm.compared)),
        joint=joint,
        sectioned=True,
        crossed=Shared.by_all(len(labels), *(x for records in crossed for x in records)),
        fitting=fitting,
        columns={name: np.concatenate([c[name] for c in counts]) for name in counts[0]},
        counts_rows=counts_rows,
        reasons=reasons,
        total=Total(model.fit.patients, counted),
        notes=left_out([model], records)
        + notes
        + note("no-interaction-test", np.isnan(cov).any(axis=0)),
    )
    everyone = _count_columns(model, arm, np.arange(model.fit.n_rows))
    cov_df = {name: _shared_df(refitter, [x for x in levels if x.factor == name]) for name in names}
    own_df = np.repeat([r.variance_df for r in refits], len(arm.compared))
    df = model.fit.errors.df
    return FactorEffects(effects, cov, cov_df, own_df, arm.compared, overall, df, everyone)

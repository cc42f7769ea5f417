"""One family from the subgroups of several endpoints, in which positive is always a benefit."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.models.formulas.treatment import Treatment
from dirinf_sm.models.refits import overlap
from dirinf_sm.models.refits.by_factors import (
    FactorEffects,
    Plan,
    by_factors,
    estimand_in_subgroups,
    fitted_table,
    read_arms,
)
from dirinf_sm.models.refits.factors import Factor, read_factor
from dirinf_sm.models.refits.patients import Patients, match_patients, naming
from dirinf_sm.reading.null_values import read_margin
from dirinf_sm.records.benefit import turned
from dirinf_sm.records.dependence import UNKNOWN, Joint
from dirinf_sm.records.each_effect import for_each_effect
from dirinf_sm.records.effects import (
    Effects,
    facts_of,
    from_facts,
    joint_of,
    tails_of,
    with_estimands,
)
from dirinf_sm.records.estimand import Estimand
from dirinf_sm.records.facts import Facts, Total
from dirinf_sm.records.labels import (
    ENDPOINT,
    as_typed,
    check_choice,
    listing,
    nested_labels,
    quoted,
    unknown,
)
from dirinf_sm.records.measures import Measure
from dirinf_sm.records.notes import Notes, note

_SIGNS = "positive", "negative"


def _check_names(fits: Mapping[Any, Any]) -> None:
    if not fits:
        raise InputError("The dict of endpoints is empty. Give a fit for each, by its name.")
    for name in (x for x in fits if not (isinstance(x, str) and x.strip())):
        raise InputTypeError(f"Name each endpoint in words, such as 'death'; not {name!r}.")
    seen: dict[int, str] = {}
    for name, fit in fits.items():
        if (first := seen.setdefault(id(fit), name)) != name:
            raise InputError(
                f"{quoted(first)} and {quoted(name)} are the same fit. A lifelines fitter holds "
                "only its last one, so make a new fitter for each endpoint."
            )


def _check_keys(given: Any, names: pd.Index, argument: str) -> None:
    for key in given.keys() if isinstance(given, Mapping | pd.Series) else ():
        first = key[0] if isinstance(key, tuple) else key
        if as_typed(first) not in names:
            raise unknown(f"endpoint for {argument}", first, names)


def _benefits(benefit: Any, names: pd.Index) -> dict[Hashable, str]:
    if benefit is None:
        raise InputError(
            "Several endpoints need benefit=: the sign that is good for the treated in each, as in "
            f"{{{quoted(names[0])}: 'negative', ...}} where a lower risk or score is better."
        )
    _check_keys(benefit, names, "benefit")
    given = [benefit] * len(names) if isinstance(benefit, str) else benefit
    signs = for_each_effect(given, names, None, "benefit").tolist()
    for sign in signs:
        check_choice("benefit= option", sign, _SIGNS)
    return dict(zip(names, signs, strict=True))


def _check_arms(arms: dict[Any, Treatment]) -> None:
    (first, one), *others = arms.items()
    for name, other in others:
        levels = [None if x.arms is None else x.arms.tolist() for x in (one, other)]
        if levels[0] != levels[1]:
            has = ["a slope" if x is None else f"the arms {listing(x)}" for x in levels]
            raise InputError(
                f"The endpoints do not compare the same arms: {quoted(first)} has {has[0]}, and "
                f"{quoted(name)} has {has[1]}. Refit them with the same arms."
            )
        if one.control != other.control:
            raise InputError(
                f"The fits of {quoted(first)} and {quoted(name)} have different reference arms. "
                "Say which is the control with control=."
            )


def _check_margins(null: Any, estimands: dict[Any, Estimand], benefits: dict[Any, str]) -> None:
    _check_keys(null, pd.Index(list(estimands)), "null")
    if isinstance(null, Mapping):
        given = {key[0] if isinstance(key, tuple) else key for key in null}
        if lacking := [name for name in estimands if name not in given]:
            raise InputError(
                f"null has no entry for {listing(lacking)}. Give each endpoint its margin, or None "
                "to test it against no effect."
            )
    if null is None or isinstance(null, Mapping | pd.Series):
        return
    kinds = {
        (x.yardstick, benefits[name], name if x.measure.has_units else None)
        for name, x in estimands.items()
    }
    if len(kinds) > 1 or not np.isscalar(null):
        raise InputError(
            "A margin means something else in each of these endpoints. Give null= as a dict by "
            "endpoint, with None for one that is tested against no effect."
        )


def _labels(names: pd.Index, inner: pd.Index) -> pd.Index:
    """Put each endpoint before each label. Without factors, only any arms follow it."""
    if inner.nlevels == 1:
        if len(inner) == 1:
            return names
        inner = pd.MultiIndex.from_arrays([inner])
    return nested_labels([(x, *own) for x in names for own in inner], [ENDPOINT, *inner.names])


def _margins(null: Any, names: pd.Index, name: Any, inner: pd.Index, measure: Measure) -> Floats:
    if null is None:
        return np.zeros(len(inner))
    labels = _labels(names, inner)
    if isinstance(null, Mapping):
        null = {key: measure.no_effect if x is None else x for key, x in null.items()}
    own = labels.get_level_values(0) == name
    given = for_each_effect(null, labels, None, "null")[own].set_axis(labels[own])
    return read_margin(given, labels[own], measure)


def _in_favour(part: FactorEffects, benefit: str) -> FactorEffects:
    effects = with_estimands(part.effects, benefit=benefit, is_an_endpoint=True)
    sign = 1 if benefit == "positive" else -1
    influence = None if part.influence is None else sign * part.influence
    return replace(
        part, effects=turned(effects, np.full(len(effects), sign < 0)), influence=influence
    )


def _joint(patients: Patients, parts: dict[Any, FactorEffects]) -> tuple[Joint, Notes]:
    first, *others = parts.values()
    if not others:
        return joint_of(first.effects), ()
    lacking = np.repeat([x.influence is None for x in parts.values()], len(first.effects))
    if lacking.any():
        return UNKNOWN, note("endpoint-without-influence", lacking)
    if not patients.are_placed or any(map(patients.splits_units, parts)):
        return UNKNOWN, note("endpoints-clustered-differently")
    moves = [patients.on_units(k, x.influence) for k, x in parts.items() if x.influence is not None]
    fits = [x.model.fit for x in patients.endpoints.values()]
    may_repeat = [x.outcome.rows_may_repeat and not x.errors.clusters for x in fits]
    notes = note("rows-as-patients", np.repeat(may_repeat, len(first.effects)))
    return overlap.joint_from(np.hstack(moves)), notes


def _ignored_clusters(patients: Patients, treatment: Hashable, each: int) -> Notes:
    """That surely matters where whole clusters got one treatment, and may matter elsewhere."""
    splits = np.repeat(list(map(patients.splits_units, patients.endpoints)), each)
    arms = patients.table[treatment].iloc[patients.everyone]
    by_cluster = arms.groupby(patients.units[patients.everyone]).nunique().max() == 1
    return note("ignores-clusters" if by_cluster else "may-ignore-clusters", splits)


def _total(patients: Patients, each: list[Any]) -> Total | None:
    if len(each) == 1:
        return each[0]
    if patients.total is not None:
        return Total(float(patients.total))
    rows = Total(float(len(patients.everyone)), each[0].counted)
    return rows if all(x.counted == rows.counted for x in each) else None


def _together(
    patients: Patients, parts: dict[Any, FactorEffects], names: pd.Index, treatment: Hashable
) -> Effects:
    each = [x.effects for x in parts.values()]
    labels, facts = _labels(names, each[0].labels), Facts.concatenated(list(map(facts_of, each)))
    joint, notes = _joint(patients, parts)
    notes += _ignored_clusters(patients, treatment, len(each[0]))
    total = _total(patients, [facts_of(x).total for x in each])
    facts = replace(facts, total=total, notes=facts.notes + notes)
    right, left = map(np.concatenate, zip(*map(tails_of, each), strict=True))
    figures = {
        name: np.concatenate([getattr(x, name) for x in each])
        for name in ("estimate", "se", "statistic", "df")
    }
    effects = from_facts(labels, (right, left), facts, joint, labels.nlevels > 1, **figures)
    if labels.nlevels == 1:
        effects = with_estimands(effects, unit="endpoint")
    # `benefit` has said which way is good in each.
    return effects.dismiss("different-outcomes")


def by_endpoints(
    fits: Mapping[Any, Any], data: Any, given: list[Any], benefit: Any, null: Any, plan: Plan
) -> tuple[Effects, dict[Any, FactorEffects]]:
    """Return the whole family, and each endpoint's part of it. ``given`` are the factors."""
    _check_names(fits)
    names = pd.Index(list(fits), name=ENDPOINT)
    benefits, patients = _benefits(benefit, names), match_patients(fits, data)
    arms, estimands, parts = {}, {}, {}
    for name, found in patients.endpoints.items():
        with naming(name):
            arms[name] = read_arms(found.model, fitted_table(found.model), plan)
            estimands[name] = estimand_in_subgroups(found.model, arms[name])
    _check_arms(arms)
    _check_margins(null, estimands, benefits)
    everyone = patients.table.iloc[patients.everyone]
    factors = [read_factor(everyone, x) for x in given] or [Factor.of_everyone(len(everyone))]
    for name, found in patients.endpoints.items():
        own = [x.among(np.searchsorted(patients.everyone, found.rows)) for x in factors]
        margins = partial(_margins, null, names, name)
        with naming(name):
            part = by_factors(
                found.model, fitted_table(found.model), arms[name], own, margins, plan
            )
        parts[name] = _in_favour(part, benefits[name])
    return _together(patients, parts, names, plan.treatment), parts

"""Findings with their labels as they are printed. Arrays and frames keep the user's own."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.errors import InputError
from dirinf_sm.records.direction import UNNAMED_ARMS, what_is_compared, what_larger_means
from dirinf_sm.records.estimand import Comparison
from dirinf_sm.records.labels import lowered
from dirinf_sm.records.names import Names
from dirinf_sm.records.notes import written
from dirinf_sm.report.bands import reading_order
from dirinf_sm.report.findings import Endpoint, Findings, Section

# No output lists more rows than this, unless it is asked to.
_MOST_TIDIED = 2000
# Words that begin the names of endpoints, and are surely not proper names.
_COMMON_WORD = re.compile(
    r"(?:Adverse|All|Any|Anxiety|Bleeding|Blood|Cardiovascular|Change|Clinical|Complete|Cost|Cure"
    r"|Death|Depression|Disease|Event|Failure|Function|Heart|Hospital\w*|Infection|Length|Major"
    r"|Mortality|Myocardial|Number|Overall|Pain|Physical|Progression|Quality|Readmission|Recovery"
    r"|Recurrence|Relapse|Remission|Response|Serious|Severe|Stroke|Survival|Score|Symptom|Time"
    r"|Total|Toxicity|Transplant|Treatment|Weight)s?\b"
)


def _in_a_sentence(endpoints: list[str]) -> list[str]:
    """Endpoints are often named as headings are. If any capital may be a person's, all stay."""
    headings = [x for x in endpoints if re.match(r"[A-Z][a-z]+\b", x)]
    if all(_COMMON_WORD.match(x) and not re.search(r"\b[A-Z][a-z]", x[1:]) for x in headings):
        return [lowered(x) if x in headings else x for x in endpoints]
    return endpoints


def _labels(found: Findings, names: Names) -> pd.Index:
    labels = found.labels
    if not found.sectioned:
        return names.index(labels if found.trial is None else found.trial.overall.index)
    factors = labels.get_level_values(0).tolist()
    inner = names.index(labels.droplevel(0), factors)
    columns = [names.levels(factors), *map(inner.get_level_values, range(inner.nlevels))]
    if found.arm_names is not None and len(found.arm_names) > 1:
        columns[-1] = names.levels(labels.get_level_values(-1).tolist(), found.arm_names.name)
    own = (x if x in (None, "factor", "level") else names.one(x) for x in labels.names[1:])
    return pd.MultiIndex.from_arrays(columns, names=[labels.names[0], *own])


def _titles(sections: tuple[Section, ...], names: Names) -> list[str]:
    given, column = [x.title for x in sections], sections[0].column if sections else None
    titles = zip(given, names.levels(given, column), strict=True)
    return [names.with_factor(value, column, title) for value, title in titles]


def _sections(sections: tuple[Section, ...], names: Names) -> tuple[Section, ...]:
    titles, ordered = _titles(sections, names), []
    given = pd.Index([x.title for x in sections], dtype=object, tupleize_cols=False)
    for i in reading_order(given):
        section, order = sections[i], reading_order(sections[i].labels)
        labels = names.index(section.labels, [section.title] * len(order))
        ordered.append(
            replace(section, title=titles[i], rows=section.rows[order], labels=labels[order])
        )
    return tuple(ordered)


def _check_arms(arms: Comparison, names: Names) -> None:
    if arms.kind == "arms" or arms.column is not None:
        given = UNNAMED_ARMS if arms.control is None else (arms.treated, arms.control)
        names.check_arms(arms.column, given)


def _refuse_unknown_names(found: Findings) -> None:
    """Write every name once, so that a slip in ``rename`` is known before anything is drawn."""
    names = found.scale.names
    for estimand in found.scale.estimands:
        what_larger_means(estimand, names)
        what_is_compared(estimand, names, estimand.as_coefficient)
        outcome = estimand.outcome
        for name in (outcome.name, outcome.time, outcome.denominator):
            names.one(name)
        names.levels(outcome.order, outcome.name)
        _check_arms(estimand.comparison, names)
    for section in found.sections:
        names.one(section.column)
    for fit in found.facts.fits.distinct:
        columns = (name for term in fit.terms for name in term)
        for name in (
            *columns,
            *fit.adjusted_for,
            *(fit.strata or ()),
            *(fit.inflation or ()),
            fit.clustered_by,
        ):
            names.one(name)
    if (arms := found.scale.arms) and arms[0] == arms[1]:
        raise InputError(f"rename gives both arms the name {arms[0]!r}. Give each its own.")
    written(found.notes, found.labels, names)
    names.check_all_used()


def printed(found: Findings, names: Names) -> Findings:
    trial = found.trial
    if trial is not None:
        trial = replace(trial, overall=trial.overall.set_axis(names.index(trial.overall.index)))
    sections = _sections(found.sections, names)
    order = np.concatenate([x.rows for x in sections] or [reading_order(found.labels)])
    own = [names.one(x.name) for x in found.endpoints]
    endpoints = tuple(
        Endpoint(name, x.rows, printed(x.found, names), words)
        for x, name, words in zip(found.endpoints, own, _in_a_sentence(own), strict=True)
    )
    if endpoints:
        order = np.concatenate([x.rows[x.found.order] for x in endpoints])
    return replace(
        found,
        labels=_labels(found, names),
        order=pd.unique(order),
        scale=replace(found.scale, names=names),
        sections=sections,
        trial=trial,
        endpoints=endpoints,
    )


def for_analyst(found: Findings) -> Findings:
    if len(found.labels) > _MOST_TIDIED:
        return found
    return printed(found, Names())


def for_paper(found: Findings, rename: Any = None, also: pd.Index | None = None) -> Findings:
    """``also`` are other labels that ``rename`` may reword."""
    of_terms = not found.trials and any(x.library for x in found.facts.fits.distinct)
    names = Names(rename, found.facts.crossed.distinct, for_paper=True, of_terms=of_terms)
    if len(found.labels) > _MOST_TIDIED and rename is None:
        return replace(found, scale=replace(found.scale, names=names))
    found = printed(found, names)
    if names.rename:
        if also is not None:
            names.index(also)
        _refuse_unknown_names(found)
    return found

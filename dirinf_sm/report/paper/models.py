"""How the effects were estimated, and of what outcome."""

from collections.abc import Callable, Hashable, Iterable

import numpy as np

from dirinf_sm.records.direction import filled, outcome_text
from dirinf_sm.records.estimand import Estimand, Fitting
from dirinf_sm.records.labels import in_series
from dirinf_sm.records.names import Computed, Names
from dirinf_sm.records.scale import Scale
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.numbers import counted
from dirinf_sm.report.paper import notes
from dirinf_sm.report.words.references import Citations

MOST_LISTED, MOST_TERMS, _MOST_FITS = 6, 12, 6


def some_of(words: Iterable[str], most: int = MOST_LISTED) -> str:
    distinct = list(dict.fromkeys(words))
    listed = distinct if len(distinct) <= most + 1 else distinct[:most]
    return in_series(listed, len(distinct) - len(listed))


def _outcome(estimand: Estimand, names: Names) -> str:
    outcome = estimand.outcome
    if estimand.code == "survival":
        words = "survival{free_of_outcome}{at}" if outcome.name else "survival{at}"
        return filled(words, estimand, names)
    if outcome.time is not None and outcome.name is None:
        return names.one(outcome.time)
    text = outcome_text(outcome, names) or ""
    if estimand.code == "multinomial OR":
        reference = names.one(outcome.against, outcome.name)
        return f"each category of {names.one(outcome.name)} against category {reference}"
    return text if outcome.time is None else f"the time to {text}"


def outcomes_in_full(scale: Scale) -> list[str]:
    return list(dict.fromkeys(filter(None, (_outcome(x, scale.names) for x in scale.estimands))))


def _columns_in(term: tuple[Hashable, ...]) -> set[Hashable]:
    return {column for x in term for column in (x.columns if isinstance(x, Computed) else [x])}


def _term(term: tuple[Hashable, ...], names: Names) -> str:
    words = list(map(names.one, term))
    return words[0] if len(words) == 1 else f"the {' by '.join(words)} interaction"


def _treatments(found: Findings) -> set[Hashable]:
    return {x.comparison.column for x in found.scale.estimands}


def _other_terms(found: Findings, fit: Fitting) -> list[tuple[Hashable, ...]]:
    return [x for x in fit.terms if not (len(x) == 1 and _columns_in(x) <= _treatments(found))]


def _covariates(found: Findings, fit: Fitting) -> str:
    """Return "" unless the fit is of a treatment, and of terms that have no part in it."""
    names, others = found.scale.names, _other_terms(found, fit)
    if not fit.library:
        return some_of(map(names.one, fit.adjusted_for), MOST_TERMS)
    if len(others) == len(fit.terms) or any(_columns_in(x) & _treatments(found) for x in others):
        return ""
    return some_of((_term(x, names) for x in others), MOST_TERMS)


def _is_for_all(found: Findings, marks: Callable[[Fitting], bool]) -> bool:
    """Whether every effect that could be estimated has such a fit."""
    return bool((found.facts.fits.holds(marks) | found.unusable).all())


def common_covariates(found: Findings) -> str:
    """Return "" unless every estimate is adjusted for the same ones."""
    each = {_covariates(found, x) for x in found.facts.fits.distinct}
    return each.pop() if _is_for_all(found, bool) and len(each) == 1 else ""


def model_in_words(found: Findings, fit: Fitting) -> str:
    """Such as "a logistic regression for death, adjusted for age"."""
    names, outcomes = found.scale.names, outcomes_in_full(found.scale)
    text = fit.model + (f" for {outcomes[0]}" if len(outcomes) == 1 else "")
    clauses = []
    if covariates := _covariates(found, fit):
        clauses.append(f"adjusted for {covariates}")
    elif _other_terms(found, fit):
        terms = some_of((_term(x, names) for x in fit.terms), MOST_TERMS)
        clauses.append(f"with {'terms' if len(fit.terms) > 1 else 'a term'} for {terms}")
    if fit.strata is not None:
        by = f" by {some_of(map(names.one, fit.strata))}" if fit.strata else ""
        clauses.append(f"stratified{by}")
    by = "" if fit.clustered_by is None else names.one(fit.clustered_by)
    details = list(fit.features)
    if fit.inflation is not None:
        terms = some_of(map(names.one, fit.inflation))
        details.append(f"zero inflation by {terms}" if terms else "constant zero inflation")
    if fit.within_clusters:
        details.append(f"{fit.within_clusters} within each {by or 'cluster'}")
    if fit.errors and by and not fit.within_clusters:
        details.append(f"robust standard errors clustered by {by}")
    elif fit.errors:
        details.append(f"{fit.errors} standard errors")
    return ", ".join([text, *clauses, *([f"using {in_series(details)}"] if details else [])])


def _for_its_parts(found: Findings, fits: list[Fitting]) -> str:
    rows = np.flatnonzero(found.facts.fits.holds(fits.__contains__))
    return f"For {notes.parts(found, rows)}"


def fitted(found: Findings, fits: list[Fitting]) -> list[str]:
    alike: dict[str, list[Fitting]] = {}
    for fit in fits:
        alike.setdefault(model_in_words(found, fit), []).append(fit)
    models = list(alike)
    if (rest := len(models) - _MOST_FITS) > 0:
        listed = f"{'; '.join(models[:_MOST_FITS])}; and {counted(rest, 'other model')}"
        return [f"The estimates came from several models: {listed}."]
    has_others = not _is_for_all(found, lambda x: bool(x.library))
    if has_others or len(models) > 1:
        return [f"{_for_its_parts(found, own)}, we fitted {x}." for x, own in alike.items()]
    if fits[0].refitted:
        where = "Within" if found.trial is None else "Overall and within"
        return [f"{where} each subgroup, we fitted {models[0]}."]
    return [
        f"{'Each estimate' if fits[0].is_one_of_many else 'The estimates'} came from {models[0]}."
    ]


def estimators(found: Findings, cite: Citations) -> list[str]:
    """Describe how the package itself estimated the effects."""
    facts, sentences = found.facts, []
    for fit in (x for x in facts.fits.distinct if not x.library):
        is_for_all = _is_for_all(found, fit.__eq__)
        adjusted = f", adjusted for {_covariates(found, fit)}"
        effects = "Effects" if is_for_all else f"{_for_its_parts(found, [fit])}, effects"
        sentences.append(
            f"{effects} were estimated by "
            f"{cite(fit.model, *fit.sources)}{adjusted if fit.adjusted_for else ''}."
        )
    return sentences

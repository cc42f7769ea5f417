"""Effects from one fit for each subgroup or study."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.comparisons.arms import check_unusable
from dirinf_sm.errors import DirinfError, InputError, InputTypeError, NotEstimableError
from dirinf_sm.models.checks.overlap import fits_overlap
from dirinf_sm.models.description import describe
from dirinf_sm.models.estimation import (
    Estimates,
    estimand_of,
    estimands_of,
    estimate_contrasts,
    meanings_of_contrasts,
)
from dirinf_sm.models.formulas.terms import describe_terms, select_terms
from dirinf_sm.models.left_out import left_out
from dirinf_sm.models.reader import Model, read_model
from dirinf_sm.models.record import Meaning
from dirinf_sm.reading.null_values import read_null
from dirinf_sm.records.dependence import UNKNOWN
from dirinf_sm.records.direction import comparison_words, what_larger_means
from dirinf_sm.records.effects import Effects, wald_effects
from dirinf_sm.records.estimand import Comparison
from dirinf_sm.records.facts import Total
from dirinf_sm.records.labels import check_unique, listing, quoted
from dirinf_sm.records.measures import MEASURES
from dirinf_sm.records.names import Names
from dirinf_sm.records.notes import Notes, gathered
from dirinf_sm.records.shared import Shared


@dataclass(frozen=True)
class _Term:
    model: Model
    found: Estimates
    comparison: Comparison
    meanings: tuple[Meaning, ...]
    notes: Notes


def _read_term(source: Any, term: Any, data: Any) -> _Term:
    model = read_model(source, data)
    fit, positions = model.fit, select_terms(model.fit, term)
    if len(positions) > 1:
        raise InputError(f"{term!r} stands for {listing(fit.labels[positions])}. Name one of them.")
    weights = np.eye(len(fit.params))[positions]
    found = estimate_contrasts(fit, weights, fit.labels[positions], own_fit=True)
    comparison, notes = describe_terms(fit, positions)
    return _Term(
        model, found, comparison, meanings_of_contrasts(fit, weights).of(0), found.notes + notes
    )


def _read_terms(
    labels: pd.Index, sources: list[Any], term: Any, data: Any, keep_unusable: bool
) -> tuple[dict[int, _Term], Any]:
    """Return the usable terms by position, and why the others are not."""
    terms, reasons = {}, np.full(len(labels), "", dtype=object)
    by_label = isinstance(data, Mapping) and all(label in data for label in labels)
    for i, (label, source) in enumerate(zip(labels, sources, strict=True)):
        try:
            terms[i] = _read_term(source, term, data[label] if by_label else data)
        except DirinfError as error:
            if not (keep_unusable and isinstance(error, NotEstimableError)):
                raise type(error)(f"In the fit for {quoted(label)}: {error}") from None
            reasons[i] = error.reason
    if not terms:
        raise InputError(f"The term is not estimable in any fit: {reasons[0]}. Merge the groups.")
    return terms, reasons


def _pointing(meaning: Meaning) -> Hashable:
    """What two fits must share for a positive coefficient to point the same way."""
    outcome = meaning.outcome
    level, against, order = outcome.coding
    against = against if meaning.code == "multinomial OR" else None
    return MEASURES[meaning.code].sense, level, against, order, outcome.time is None


def _refuse_mixed(labels: pd.Index, terms: list[_Term]) -> None:
    first = terms[0]
    for label, term in zip(labels, terms, strict=True):
        if not first.comparison.is_same_as(term.comparison):
            subject, remedy = "the term is", "Give every fit the same levels and reference."
            words = [comparison_words(x.comparison, Names()).difference for x in (first, term)]
        elif _pointing(first.meanings[0]) != _pointing(term.meanings[0]):
            subject, remedy = "positive means", "Use one kind of model and outcome coding."
            estimands = (estimand_of(x.meanings[0], Comparison(), False) for x in (first, term))
            words = [what_larger_means(x, Names()) for x in estimands]
        else:
            continue
        raise InputError(
            f"The signs cannot be counted together: {subject} {words[0]} in the fit for "
            f"{quoted(labels[0])}, but {words[1]} in that for {quoted(label)}. {remedy}"
        )


def from_fits(
    fits: Any,
    term: Any,
    *,
    null: Any = 0.0,
    ratio: bool = False,
    independent: bool = True,
    data: Any = None,
    unusable: str = "raise",
) -> Effects:
    """Make effects from one term of a separate fit for each subgroup or study.

    Parameters
    ----------
    fits : dict or pandas.Series
        Label -> fit, as ``groupby().apply`` returns.
    term : str or compiled regex
        A coefficient name, or a formula term with one coefficient.
    null : float, array or dict, default 0
    ratio : bool, default False
        Show log ratios as odds, rate or hazard ratios in summaries and plots.
    independent : bool, default True
        Pass False if the fits share participants. Fits that visibly share rows are treated
        so unasked; where their rows cannot tell, a note says what was assumed.
    data : table or dict, optional
        For lifelines fits, as in `from_results`: label -> the table that was fitted, or one
        table whose row labels the fits kept.
    unusable : {"raise", "undecided"}, default "raise"
        "undecided" keeps a fit whose term cannot be estimated, as "not estimable".

    Returns
    -------
    Effects

    Raises
    ------
    ValueError
        Naming the group, if a fit is unusable (see `from_results`), or if the term does
        not mean the same in every fit.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> import statsmodels.formula.api as smf
    >>> from lifelines.datasets import load_gbsg2
    >>> groups = load_gbsg2().groupby("tgrade")
    >>> fits = {grade: smf.ols("tsize ~ horTh", rows).fit() for grade, rows in groups}
    >>> di.from_fits(fits, "horTh").direction
    'yes minus no (horTh), mean tsize; positive means a higher mean tsize with horTh = yes'
    """
    if not isinstance(fits, Mapping | pd.Series):
        raise InputTypeError(
            f"fits must be a dict or Series of label -> fit, not {type(fits).__name__}."
        )
    if term is None or len(fits) == 0:
        raise InputError("Give at least one fit, and name the term to take from each.")
    labels = fits.index if isinstance(fits, pd.Series) else pd.Index(list(fits))
    check_unique(labels)
    sources = [source for _, source in fits.items()]
    usable, reasons = _read_terms(labels, sources, term, data, check_unusable(unusable))
    if (reused := pd.Index(map(id, sources)).duplicated(keep=False)).any():
        raise InputError(
            f"The same fit is reused for {listing(labels[reused])}. Make a new fitter for each "
            "group."
        )
    kept, terms, null = list(usable), list(usable.values()), read_null(null, labels)
    _refuse_mixed(labels[kept], terms)
    every = dict.fromkeys(x for t in terms for x in t.meanings)
    meanings = Shared.each(
        [usable[i].meanings if i in usable else every for i in range(len(labels))]
    )
    estimands, ratio_notes = estimands_of(meanings, terms[0].comparison, ratio, null)
    joint, overlap_notes = UNKNOWN, Notes()
    if independent:
        joint, overlap_notes = fits_overlap([t.model.footprint() for t in terms], labels[kept])

    estimate, se, df, sizes = figures = np.full((4, len(labels)), np.nan)
    df[:] = np.inf
    for i, t in usable.items():
        fit = t.model.fit
        figures[:, i] = t.found.estimate[0], t.found.se[0], fit.errors.df, fit.patients
    is_whole = joint.known and len(kept) == len(labels)
    notes = gathered([(t.notes, np.array([i])) for i, t in usable.items()], len(labels))
    models = [usable[i].model if i in usable else None for i in range(len(labels))]
    return wald_effects(
        labels,
        estimate,
        se,
        estimands,
        null=null,
        df=df,
        joint=joint,
        fits=Shared.each(
            [[replace(describe(x), is_one_of_many=True)] if x else [] for x in models]
        ),
        columns={"n": sizes},
        counts_rows=np.array([x is not None and x.fit.counts_rows for x in models]),
        reasons=reasons,
        total=Total(float(sizes.sum()), "observations") if is_whole else None,
        notes=left_out([t.model for t in terms]) + notes + overlap_notes + ratio_notes,
    )

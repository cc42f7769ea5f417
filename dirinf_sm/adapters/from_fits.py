"""Effects from one fit for each subgroup or study."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.comparisons.arms import check_unusable
from dirinf_sm.comparisons.words import Comparison
from dirinf_sm.errors import DirinfError, InputError, InputTypeError, NotEstimableError
from dirinf_sm.models.checks.overlap import fits_overlap
from dirinf_sm.models.description import describe
from dirinf_sm.models.estimation import (
    Estimates,
    estimate_contrasts,
    meaning_of_contrasts,
    scale_of_contrasts,
)
from dirinf_sm.models.formulas.terms import describe_terms, select_terms
from dirinf_sm.models.reader import Model, read_model
from dirinf_sm.models.record import Meaning
from dirinf_sm.reading.null_values import read_null
from dirinf_sm.records.dependence import UNKNOWN
from dirinf_sm.records.effects import Effects, wald_effects
from dirinf_sm.records.labels import check_unique, either, listing, quoted
from dirinf_sm.records.notes import Notes, gathered
from dirinf_sm.records.scale import Display


@dataclass(frozen=True)
class _Term:
    model: Model
    found: Estimates
    words: Comparison
    meaning: Meaning
    notes: Notes


def _read_term(source: Any, term: Any, data: Any, family: int) -> _Term:
    model = read_model(source, data)
    fit, positions = model.fit, select_terms(model.fit, term)
    if len(positions) > 1:
        raise InputError(f"{term!r} stands for {listing(fit.labels[positions])}. Name one of them.")
    weights = np.eye(len(fit.params))[positions]
    found = estimate_contrasts(fit, weights, fit.labels[positions], family=family)
    words, notes = describe_terms(fit, positions)
    return _Term(model, found, words, meaning_of_contrasts(fit, weights), found.notes + notes)


def _read_terms(
    labels: pd.Index, sources: list[Any], term: Any, data: Any, keep_unusable: bool
) -> tuple[dict[int, _Term], Any]:
    """Return the usable terms by position, and why the others are not."""
    terms, reasons = {}, np.full(len(labels), "", dtype=object)
    by_label = isinstance(data, Mapping) and all(label in data for label in labels)
    for i, (label, source) in enumerate(zip(labels, sources, strict=True)):
        try:
            terms[i] = _read_term(source, term, data[label] if by_label else data, len(labels))
        except DirinfError as error:
            if not (keep_unusable and isinstance(error, NotEstimableError)):
                raise type(error)(f"In the fit for {quoted(label)}: {error}") from None
            reasons[i] = error.reason
    if not terms:
        raise InputError(f"The term is not estimable in any fit: {reasons[0]}. Merge the groups.")
    return terms, reasons


def _refuse_mixed(labels: pd.Index, values: list[str], subject: str, remedy: str) -> None:
    for label, value in zip(labels, values, strict=True):
        if value != values[0]:
            raise InputError(
                f"The signs cannot be counted together: {subject} {values[0]} in the fit for "
                f"{quoted(labels[0])}, but {value} in that for {quoted(label)}. {remedy}"
            )


def _common_meaning(labels: pd.Index, terms: list[_Term]) -> Meaning:
    """Word what the fits measure, if their signs can be counted together."""
    compared = [t.words.difference for t in terms]
    _refuse_mixed(labels, compared, "the term is", "Give every fit the same levels and reference.")
    pointing = [t.meaning.orientation for t in terms]
    _refuse_mixed(labels, pointing, "positive means", "Use one kind of model and outcome coding.")
    ratios = [t.meaning.ratio for t in terms]
    return Meaning(
        either(t.meaning.scale for t in terms),
        either(t.meaning.positive for t in terms),
        None if None in ratios else either(map(str, ratios)),
        pointing[0],
        any(t.meaning.ratio_in_doubt for t in terms),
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
    null : float or array, default 0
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
    'yes minus no (horTh), mean tsize; positive means a higher mean tsize'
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
    meaning, model = _common_meaning(labels[kept], terms), either(t.model.fit.model for t in terms)
    scale, scale_notes = scale_of_contrasts(meaning, terms[0].words, ratio, null, model)
    # Fits of one formula are described once.
    distinct = {tuple(t.model.fit.names): t.model for t in terms}.values()
    scale = replace(scale, fitted=" ".join(dict.fromkeys(map(describe, list(distinct)[:3]))))
    joint, overlap_notes = UNKNOWN, Notes()
    if independent:
        joint, overlap_notes = fits_overlap([t.model.footprint() for t in terms], labels[kept])

    estimate, se, df, sizes = figures = np.full((4, len(labels)), np.nan)
    df[:] = np.inf
    for i, t in usable.items():
        fit = t.model.fit
        figures[:, i] = t.found.estimate[0], t.found.se[0], fit.errors.df, fit.patients
    total = float(sizes.sum()) if joint.known and len(kept) == len(labels) else None
    notes = gathered([(t.notes, np.array([i])) for i, t in usable.items()], name_all=True)
    return wald_effects(
        labels,
        estimate,
        se,
        scale,
        null=null,
        df=df,
        joint=joint,
        display=Display(columns={"n": sizes}, reasons=reasons, total=total, counted="observations"),
        notes=notes + overlap_notes + scale_notes,
    )

"""Effects from one fit for each subgroup or study."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.adapters.direction import direction_text, read_null
from dirinf_sm.adapters.models.estimation import (
    estimate_contrasts,
    meaning_of_contrasts,
    measure_of,
)
from dirinf_sm.adapters.models.fitted_rows import used_rows
from dirinf_sm.adapters.models.reader import is_statsmodels, read_fit
from dirinf_sm.adapters.models.record import Meaning
from dirinf_sm.adapters.models.terms import describe_terms, select_terms
from dirinf_sm.effects import Effects, wald_effects
from dirinf_sm.errors import DirinfError, InputError, InputTypeError
from dirinf_sm.labels import check_unique, listing, quoted

# Fewer equal rows than this could be chance, in tables of a few discrete columns.
_SHARED_ROWS = 8


@dataclass(frozen=True)
class _Term:
    estimate: float
    se: float
    df: float
    what: str
    meaning: Meaning
    notes: tuple[str, ...]


def _read_term(label: Hashable, source: Any, term: Any) -> _Term:
    try:
        fit = read_fit(source)
        positions = select_terms(fit, term)
        if len(positions) > 1:
            raise InputError(
                f"{term!r} stands for {listing(fit.labels[positions])}. Name one of them."
            )
        weights = np.eye(len(fit.params))[positions]
        estimate, se, fit_notes = estimate_contrasts(fit, weights, fit.labels[positions])
    except DirinfError as error:
        raise type(error)(f"In the fit for {quoted(label)}: {error}") from None
    what, notes = describe_terms(fit, positions)
    return _Term(
        estimate[0], se[0], fit.df, what, meaning_of_contrasts(fit, weights), fit_notes + notes
    )


def _refuse_mixed(labels: pd.Index, values: list[str], subject: str, remedy: str) -> None:
    for label, value in zip(labels, values, strict=True):
        if value != values[0]:
            raise InputError(
                f"The signs cannot be counted together: {subject} {values[0]} in the fit for "
                f"{quoted(labels[0])}, but {value} in that for {quoted(label)}. {remedy}"
            )


def _row_hashes(source: Any) -> pd.Series | None:
    """Fingerprint the rows that a fit used, by row label."""
    if not is_statsmodels(source):
        return None
    model = source.model
    rows = used_rows(model)
    if rows is None:
        rows = pd.DataFrame(np.column_stack([model.endog, model.exog]))
        labels = model.data.row_labels
        rows.index = labels if labels is not None and len(labels) == len(rows) else rows.index
    try:
        hashes = pd.util.hash_pandas_object(rows, index=False)
    except TypeError:
        return None
    return (
        hashes.set_axis(pd.util.hash_pandas_object(rows.index).to_numpy())
        if rows.index.is_unique
        else None
    )


def _sharing_rows(labels: pd.Index, sources: list[Any]) -> tuple[Hashable, Hashable] | None:
    """Return two fits that agree on every row label they have in common, if any do."""
    from scipy import sparse

    hashes = {i: h for i, source in enumerate(sources) if (h := _row_hashes(source)) is not None}
    if len(hashes) < 2:
        return None
    owner = np.repeat(list(hashes), [len(h) for h in hashes.values()])
    rows = pd.concat(hashes.values())
    keys, contents = rows.index.to_numpy(), rows.to_numpy()
    codes = pd.factorize(keys ^ contents)[0]
    member = sparse.csr_array((np.ones(len(codes)), (owner, codes)))
    equal = sparse.triu(member @ member.T, 1).tocoo()
    for i, j, count in zip(equal.row, equal.col, equal.data, strict=True):
        if count >= _SHARED_ROWS and count == len(hashes[i].index.intersection(hashes[j].index)):
            return labels[i], labels[j]
    return None


def from_fits(
    fits: Any, term: Any, *, null: Any = 0.0, ratio: bool = False, independent: bool = True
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
        Pass False if the fits share participants. Statsmodels fits that visibly share
        rows of one table are treated so unasked.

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
    terms = [_read_term(label, source, term) for label, source in zip(labels, sources, strict=True)]
    if (reused := pd.Index(map(id, sources)).duplicated(keep=False)).any():
        raise InputError(
            f"The same fit is reused for {listing(labels[reused])}. Make a new fitter for each "
            "group."
        )
    _refuse_mixed(
        labels,
        [t.what for t in terms],
        "the term is",
        "Give every fit the same levels and reference.",
    )
    _refuse_mixed(
        labels,
        [t.meaning.orientation for t in terms],
        "positive means",
        "Use one kind of model and outcome coding.",
    )

    notes: tuple[str, ...] = ()
    for note in dict.fromkeys(note for t in terms for note in t.notes):
        notes += (
            f"{note.removesuffix('.')} (in {listing(labels[[note in t.notes for t in terms]])}).",
        )
    if independent and (pair := _sharing_rows(labels, sources)):
        independent = False
        notes += (
            f"The fits for {quoted(pair[0])} and {quoted(pair[1])} share rows of data, so the "
            "dependence is treated as unknown.",
        )
    meanings = list(dict.fromkeys(t.meaning for t in terms))
    measures = dict.fromkeys(measure_of(meaning, ratio) for meaning in meanings)
    scale, positive = (
        " or ".join(dict.fromkeys(getattr(m, part) for m in meanings))
        for part in ("scale", "positive")
    )
    null = read_null(null, labels)
    estimate, se, df = np.array([(t.estimate, t.se, t.df) for t in terms]).T
    return wald_effects(
        labels,
        estimate,
        se,
        null=null,
        df=df,
        dependence_known=independent,
        ratio=ratio,
        measure=" or ".join(measures),
        direction=direction_text(f"{terms[0].what}, {scale}", positive, null),
        notes=notes,
    )

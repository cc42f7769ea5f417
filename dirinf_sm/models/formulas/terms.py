"""Turn the terms or contrasts that a user names into weights on the parameters."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.errors import InputError, InputTypeError, NotEstimableError
from dirinf_sm.models.record import Fit
from dirinf_sm.records.estimand import Comparison
from dirinf_sm.records.labels import listing, quoted, unknown
from dirinf_sm.records.notes import Listed, Notes, note
from dirinf_sm.records.wording.reasons import MISSING_ARM


def _main_columns(fit: Fit) -> list[tuple[int, Hashable]]:
    return [
        (int(i), name) for e in fit.main for i, name in zip(e.positions, e.columns, strict=True)
    ]


def _find(fit: Fit, term: Any) -> list[int]:
    main, every = _main_columns(fit), list(enumerate(fit.labels))
    if isinstance(term, re.Pattern):
        # A pattern for "time" is not meant to catch the variance "time Var".
        effects = [(i, name) for i, name in main if i not in fit.intercepts]
        for pool in (effects, every):
            if found := [i for i, name in pool if term.search(str(name))]:
                return found
        raise InputError(
            f"No term matches the pattern {term.pattern!r}. The fit has {listing(fit.labels)}."
        )
    if not isinstance(term, Hashable):
        raise InputTypeError(
            "terms must be a name, a formula term, a compiled regex, or a list of these."
        )
    whole = fit.formula.find_term(term) if fit.formula else None
    columns = whole.columns if whole else []
    found = [i for i, name in main if name == term] or [i for i, name in every if name == term]
    if found := found or [i for i, name in main if name in columns]:
        return found
    if whole is not None:
        raise NotEstimableError(
            f"The term {quoted(term)} has no coefficient, because it has one level in the fitted "
            "rows. A comparison needs two.",
            MISSING_ARM,
        )
    formula_terms = [t.name for t in fit.formula.terms if t.factors] if fit.formula else []
    raise unknown(
        "term", term, dict.fromkeys([*(name for _, name in main), *formula_terms, *fit.labels])
    )


def select_terms(fit: Fit, terms: Any) -> Ints:
    """Return the positions of the named parameters, in the order named."""
    if terms is None:
        positions = [i for i, _ in _main_columns(fit) if i not in fit.intercepts]
    else:
        one = not pd.api.types.is_list_like(terms) or (
            isinstance(terms, tuple) and terms in list(fit.labels)
        )
        positions = [i for term in ([terms] if one else terms) for i in _find(fit, term)]
    if not positions:
        raise InputError(
            f"No terms are selected. Name at least one; the fit has {listing(fit.labels)}."
        )
    return np.array(list(dict.fromkeys(positions)))


def _written(weights: Floats, names: list[str]) -> str:
    parts = [
        f"{'-' if w < 0 else '+'} {'' if abs(w) == 1 else f'{abs(w):g} * '}{name}"
        for w, name in zip(weights, names, strict=True)
        if w
    ]
    return " ".join(parts).removeprefix("+ ") or "0"


def _parse(fit: Fit, contrast: Any) -> tuple[Floats, Floats]:
    """Return the weights and null values of anything that ``t_test`` takes."""
    from patsy import DesignInfo, PatsyError

    try:
        if isinstance(contrast, str) or (
            isinstance(contrast, list | tuple)
            and contrast
            and all(isinstance(x, str) for x in contrast)
        ):
            if len(set(fit.names)) < len(fit.names):
                raise ValueError("the fit's terms do not have distinct names")
            constraint = DesignInfo(fit.names).linear_constraint(
                contrast if isinstance(contrast, str) else list(contrast)
            )
            return constraint.coefs, constraint.constants.ravel()
        if hasattr(contrast, "coefs") and hasattr(contrast, "constants"):
            contrast = contrast.coefs, contrast.constants
        is_pair = isinstance(contrast, tuple) and len(contrast) == 2 and np.ndim(contrast[0]) > 0
        matrix, null = contrast if is_pair else (contrast, 0.0)
        if isinstance(matrix, Mapping | pd.Series):
            matrix = pd.DataFrame([dict(matrix)])
        if isinstance(matrix, pd.DataFrame) and not isinstance(matrix.columns, pd.RangeIndex):
            for name in matrix.columns.difference(fit.labels, sort=False):
                raise unknown("term", name, fit.labels)
            matrix = matrix.reindex(columns=fit.labels, fill_value=0)
        weights = np.atleast_2d(np.asarray(matrix, dtype=float))
        null = np.broadcast_to(np.ravel(null).astype(float), len(weights))
    except (PatsyError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot read the contrast {contrast!r}: {error}. The fit's terms are "
            f"{listing(fit.names)}."
        ) from None
    # MixedLM's t_test takes the fixed effects alone.
    if (
        np.array_equal(fit.main[0].positions, np.arange(weights.shape[1]))
        and len(fit.equations) == 1
    ):
        weights = np.pad(weights, ((0, 0), (0, len(fit.params) - weights.shape[1])))
    if (
        weights.shape[1:] != fit.params.shape
        or not len(weights)
        or not np.isfinite([*weights.flat, *null]).all()
    ):
        raise InputError(
            f"A contrast needs {len(fit.params)} finite weights, one for each of "
            f"{listing(fit.names)}; this has shape {weights.shape}."
        )
    return weights, null


def read_contrasts(fit: Fit, contrasts: Any) -> tuple[Floats, Floats, pd.Index]:
    """Return the weights, null values and labels of contrasts."""
    if not isinstance(contrasts, Mapping):
        weights, null = _parse(fit, contrasts)
        if isinstance(contrasts, pd.DataFrame) and not isinstance(contrasts.index, pd.RangeIndex):
            return weights, null, contrasts.index
        labels = [
            _written(row, fit.names) + (f" = {q:g}" if q else "")
            for row, q in zip(weights, null, strict=True)
        ]
        return weights, null, pd.Index(labels)
    if not contrasts:
        raise InputError("contrasts is empty. Give at least one label -> contrast.")
    parsed = {label: _parse(fit, contrast) for label, contrast in contrasts.items()}
    for label, (weights, _) in parsed.items():
        if len(weights) != 1:
            raise InputError(
                f"Contrast {quoted(label)} has {len(weights)} rows. Give each row its own label."
            )
    weights, null = map(np.concatenate, zip(*parsed.values(), strict=True))
    return weights, null, pd.Index(list(parsed))


def describe_terms(fit: Fit, positions: Ints) -> tuple[Comparison, Notes]:
    """Say what coefficients compare, with a note if they are not the effects they seem."""
    columns = list(dict.fromkeys(name for i, name in _main_columns(fit) if i in positions))
    # Only a 0/1 column has a control; with codes of 1 and 2, either could be.
    if len(columns) == 1 and columns[0] not in fit.binary:
        plain = Comparison("dose", columns[0])
    else:
        plain = Comparison(
            "coefficients", fit.labels[positions[0]] if len(positions) == 1 else None
        )
    if fit.formula is None:
        return plain, ()
    tangled = [name for name in columns if fit.formula.interacts(name)]
    verb = "is" if len(tangled) == 1 else "are"
    notes = note("part-of-interaction", len(tangled), verb=verb, terms=Listed.of(tangled, 4))
    comparisons = [found for name in columns if (found := fit.formula.comparison(name))]
    crossed = (x for term in fit.formula.terms if len(term.factors) > 1 for x in term.columns)
    in_interactions = bool(tangled) or not set(columns).isdisjoint(crossed)
    if len(columns) == len(comparisons) == 1 and len(positions) <= len(fit.main):
        return replace(comparisons[0], in_interactions=in_interactions), notes
    references = ((x.column, x.control) for x in comparisons if x.kind == "arms")
    among = (level for x in comparisons for level in x.among)
    whole = replace(
        plain, references=tuple(dict.fromkeys(references)), among=tuple(dict.fromkeys(among))
    )
    return replace(whole, in_interactions=in_interactions), notes

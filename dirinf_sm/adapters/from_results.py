"""Effects from the coefficients or contrasts of one fit."""

from typing import Any

import numpy as np

from dirinf_sm.errors import InputError
from dirinf_sm.models.description import describe
from dirinf_sm.models.estimation import contrast_effects
from dirinf_sm.models.formulas.terms import describe_terms, read_contrasts, select_terms
from dirinf_sm.models.left_out import left_out
from dirinf_sm.models.reader import read_model
from dirinf_sm.reading.null_values import read_null
from dirinf_sm.records.effects import Effects
from dirinf_sm.records.estimand import Comparison


def from_results(
    fit: Any,
    terms: Any = None,
    *,
    contrasts: Any = None,
    null: Any = 0.0,
    ratio: bool = False,
    data: Any = None,
) -> Effects:
    """Make effects from the coefficients of a fit, or from contrasts of them.

    The coefficients of an interaction are not the effects within subgroups; for those
    use `from_subgroups`.

    Parameters
    ----------
    fit
        A statsmodels result, or a lifelines Cox or AFT fit.
    terms : str, compiled regex or list of these, optional
        Coefficient names or formula terms. The default is all but the intercept and
        nuisance parameters.
    contrasts : optional
        In place of ``terms``: what ``fit.t_test`` takes, or a dict of label -> that.
    null : float, array or dict, default 0
        The value that divides positive from negative, on the scale of the coefficients.
    ratio : bool, default False
        Show log ratios as odds, rate or hazard ratios in summaries and plots.
    data : table, optional
        The table that was fitted; it is checked against the fit. lifelines keeps none, and
        without it some of its fits are refused, because they cannot be checked or corrected.

    Returns
    -------
    Effects
        With the fit's own p-values, unless a note says that its errors were corrected.

    Raises
    ------
    ValueError
        If the fit is penalised, or an asked term is not estimable, separated, not
        converged, or has a degenerate covariance.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> import statsmodels.formula.api as smf
    >>> fit = smf.ols("minutes ~ blanket", di.datasets.load_recovery()).fit()
    >>> effects = di.from_results(fit, "blanket")
    >>> list(effects.labels), effects.dependence
    (['blanket[T.b1]', 'blanket[T.b2]', 'blanket[T.b3]'], 'correlated')
    """
    if terms is not None and contrasts is not None:
        raise InputError("Give terms or contrasts, not both.")
    read = read_model(fit, data)
    model = read.fit
    if contrasts is None:
        positions = select_terms(model, terms)
        weights, labels = np.eye(len(model.params))[positions], model.labels[positions]
        (comparison, notes), null = describe_terms(model, positions), read_null(null, labels)
    else:
        weights, own_null, labels = read_contrasts(model, contrasts)
        if own_null.any() and read_null(null, labels).any():
            raise InputError("The contrasts have null values of their own. Leave out null=.")
        comparison, notes, null = Comparison("contrasts"), (), own_null + read_null(null, labels)
    return contrast_effects(
        model,
        weights,
        labels,
        comparison,
        null=null,
        ratio=ratio,
        notes=left_out([read]) + notes,
        fitting=describe(read),
    )

"""Effects from each study's correlation."""

from typing import Any

import numpy as np

from dirinf_sm.adapters.study_summaries import (
    margin_of,
    read_summaries,
    whole_numbers,
    with_outcomes,
)
from dirinf_sm.cautions.basis import Basis
from dirinf_sm.cautions.judge import cautions_of
from dirinf_sm.comparisons.margins import correlation_tails
from dirinf_sm.records.dependence import Joint
from dirinf_sm.records.effects import Effects, make_effects, normal_scores, tails
from dirinf_sm.records.estimand import Estimand
from dirinf_sm.records.facts import Total
from dirinf_sm.records.shared import Shared


def from_correlations(
    r: Any,
    n: Any,
    *,
    labels: Any = None,
    data: Any = None,
    independent: bool = True,
    direction: str | None = None,
    missing: str = "raise",
    null: Any = None,
    outcome: str | None = None,
) -> Effects:
    """Make effects from each study's correlation and size.

    Signs come from the t test of a correlation. Estimates are held as Fisher's z, and shown as r.

    Parameters
    ----------
    r, n : array, Series or column name
    labels : array or column name(s), optional
        The default is the index of the input.
    data : table, optional
        Where to look up column names: pandas, polars or Arrow.
    independent : bool, default True
        Pass False if studies share participants or a control arm.
    direction : str, optional
        What the effects measure and what positive means, for the summary.
    missing : {"raise", "drop"}, default "raise"
        Dropped rows are named in the summary.
    null : float, array, dict or column name, optional
        A margin to test against, in place of no effect, as it is printed: a correlation.
        Estimates and intervals do not change.
    outcome : str, optional
        What was measured, in the reader's words, such as "anxiety and sleep"; or a column of text
        that names each row's.

    Returns
    -------
    Effects

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.from_correlations([0.34, -0.09], [55, 56]).to_frame()["pvalue"].round(3).tolist()
    [0.011, 0.509]
    """
    rows, origin = read_summaries({"r": r, "n": n}, labels, data, missing, null)
    r, n = rows["r"], whole_numbers(rows, "n", 4, "a study's size")
    problem = "a correlation must lie strictly between -1 and 1. Correct it, or give more digits."
    rows.require("r", np.abs(r) < 1, problem)
    margin = margin_of(rows, "r")
    t, df = r * np.sqrt((n - 2) / (1 - r**2)), n - 2.0
    right, left = tails(t, df)
    if (exact := margin != 0).any():
        # Fisher's z is biased in small studies, and that would add up over them.
        right[exact], left[exact] = correlation_tails(r[exact], n[exact], np.tanh(margin[exact]))
        t, df = np.where(exact, normal_scores(right, left), t), np.where(exact, np.inf, df)
    basis = Basis(
        tests={"correlation t": ~exact, "exact correlation": exact},
        sizes=None,
        spreads=(),
        shape=None,
        events=None,
        support=(),
        standardised=0.0,
    )
    return make_effects(
        rows.index,
        (right, left),
        with_outcomes(
            Estimand("r", unit="study", direction=direction), outcome, rows.index, origin
        ),
        estimate=np.arctanh(r),
        se=1 / np.sqrt(n - 3),
        statistic=t,
        df=df,
        null=margin,
        joint=Joint(known=independent),
        tests=Shared.where(len(r), basis.tests),
        columns={"n": n},
        total=Total(float(n.sum())) if independent else None,
        origin=origin,
        notes=rows.notes + cautions_of(basis),
    )

"""Effects from each study's correlation."""

from typing import Any

import numpy as np

from dirinf_sm.adapters.study_summaries import margin_of, read_summaries, whole_numbers
from dirinf_sm.comparisons.margins import correlation_tails
from dirinf_sm.comparisons.words import above_null
from dirinf_sm.records.dependence import Joint
from dirinf_sm.records.effects import Effects, make_effects, normal_scores, tails
from dirinf_sm.records.scale import Display, Scale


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
    null : float, array or column name, optional
        A margin to test against, in place of no effect, as it is printed: a correlation.
        Estimates and intervals do not change.

    Returns
    -------
    Effects

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.from_correlations([0.34, -0.09], [55, 56]).to_frame()["pvalue"].round(3).tolist()
    [0.011, 0.509]
    """
    rows, origin = read_summaries({"r": r, "n": n}, labels, data, missing, independent, null)
    r, n = rows["r"], whole_numbers(rows, "n", 4, "a study's size")
    problem = "a correlation must lie strictly between -1 and 1. Correct it, or give more digits."
    rows.require("r", np.abs(r) < 1, problem)
    margin = margin_of(rows, "correlation")
    t, df, test = r * np.sqrt((n - 2) / (1 - r**2)), n - 2, "the t test of a correlation"
    sides = tails(t, df)
    if margin.any():
        # Fisher's z is biased in small studies, and that would add up over them.
        sides = correlation_tails(r, n, np.tanh(margin))
        t, df = normal_scores(*sides), np.full(len(r), np.inf)
        test = "the exact distribution of a correlation in normal pairs"
    scale = Scale(
        direction=direction
        or f"each study's correlation; positive means {above_null(np.tanh(margin))}",
        measure="Correlation",
        shown_as="correlation",
        unit="study",
        sign_test=test,
    )
    return make_effects(
        rows.index,
        sides,
        scale,
        estimate=np.arctanh(r),
        se=1 / np.sqrt(n - 3),
        statistic=t,
        df=df,
        null=margin,
        joint=Joint(known=independent),
        display=Display(
            columns={"n": n}, total=float(n.sum()) if independent else None, origin=origin
        ),
        notes=rows.notes,
    )

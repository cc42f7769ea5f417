"""Effects from each study's correlation."""

from typing import Any

import numpy as np

from dirinf_sm.adapters.study_summaries import read_summaries, whole_numbers
from dirinf_sm.dependence import Joint
from dirinf_sm.effects import Effects, make_effects, tails
from dirinf_sm.scale import Display, Scale


def from_correlations(
    r: Any,
    n: Any,
    *,
    labels: Any = None,
    data: Any = None,
    independent: bool = True,
    direction: str | None = None,
    missing: str = "raise",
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

    Returns
    -------
    Effects

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.from_correlations([0.34, -0.09], [55, 56]).to_frame()["pvalue"].round(3).tolist()
    [0.011, 0.509]
    """
    rows, origin = read_summaries({"r": r, "n": n}, labels, data, missing, independent)
    r, n = rows["r"], whole_numbers(rows, "n", 4, "a study's size")
    problem = "a correlation must lie strictly between -1 and 1. Correct it, or give more digits."
    rows.require("r", np.abs(r) < 1, problem)
    t = r * np.sqrt((n - 2) / (1 - r**2))
    scale = Scale(
        direction=direction or "each study's correlation; positive means above 0",
        measure="Correlation",
        shown_as="correlation",
        unit="study",
        sign_test="the t test of a correlation",
    )
    return make_effects(
        rows.index,
        tails(t, n - 2),
        scale,
        estimate=np.arctanh(r),
        se=1 / np.sqrt(n - 3),
        statistic=t,
        df=n - 2,
        null=0.0,
        joint=Joint(known=independent),
        display=Display(
            columns={"n": n}, total=float(n.sum()) if independent else None, origin=origin
        ),
        notes=rows.notes,
    )

"""Effects from p-values alone."""

from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.reading import cells
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies.gateway import read_studies
from dirinf_sm.reading.studies.ratios import forgotten_ratio_notes
from dirinf_sm.records.dependence import Joint
from dirinf_sm.records.effects import Effects, make_effects
from dirinf_sm.records.estimand import Estimand
from dirinf_sm.records.notes import note
from dirinf_sm.records.shared import Shared

_SIGN_WORDS = {"+": 1.0, "positive": 1.0, "-": -1.0, "negative": -1.0}


def _read_upper_limits(rows: Rows) -> None:
    """Take "<0.001" as 0.001, which can only understate the evidence."""
    column = rows.columns["pvalues"]
    if column.dtype.kind in "biuf":
        return
    bare = [cells.tidy(x) if isinstance(x, str) else x for x in column]
    limited = np.array([isinstance(x, str) and x.startswith(("<", "≤")) for x in bare], dtype=bool)
    if limited.any():
        if "sign" not in rows:
            rows.require(
                "pvalues",
                ~limited,
                "a limit is accepted only for two-sided p-values. Pass sign= too.",
            )
        bare = [x.lstrip("<≤=") if cut else x for x, cut in zip(bare, limited, strict=True)]
        rows.columns["pvalues"] = pd.Series(bare, column.index, dtype=object, name=column.name)
        rows.notes += note("pvalue-limits", limited)


def parse_pvalues(rows: Rows) -> None:
    _read_upper_limits(rows)
    rows.read_numbers("pvalues")
    if "sign" in rows:
        if pd.api.types.infer_dtype(rows.columns["sign"]) == "boolean":
            raise InputTypeError("sign holds booleans. Pass +1 and -1, or the estimates.")
        rows.columns["sign"] = cells.coded(rows.columns["sign"], _SIGN_WORDS)


def read_pvalues(rows: Rows, ratio: bool) -> tuple[Floats, Floats]:
    """Return the right and left tails from the "pvalues" column, and "sign" if given."""
    p = rows["pvalues"]
    rows.require("pvalues", (p >= 0) & (p <= 1), "a p-value must lie in [0, 1]. Correct the row.")
    if "sign" not in rows:
        if ratio:
            raise InputError("ratio=True says that sign= holds ratios. Pass them, or leave it out.")
        return p, 1 - p
    sign = rows["sign"]
    if ratio:
        rows.require("sign", sign >= 0, "a ratio cannot be negative. Leave out ratio=True.")
        sign = sign - 1
    elif (sign < 1).any():
        name, otherwise = rows.columns["sign"].name, ", or give their logarithms"
        rows.notes += forgotten_ratio_notes(sign, name, sign.min() > 0, otherwise)
    rows.require(
        "sign",
        (sign != 0) | (p == 1),
        "it gives no direction, yet the p-value is below 1. Give the unrounded estimate.",
    )
    return np.where(sign > 0, p / 2, 1 - p / 2), np.where(sign > 0, 1 - p / 2, p / 2)


def from_pvalues(
    pvalues: Any,
    *,
    sign: Any = None,
    labels: Any = None,
    data: Any = None,
    independent: bool = True,
    direction: str | None = None,
    missing: str = "raise",
    ratio: bool = False,
) -> Effects:
    """Make effects from p-values.

    Parameters
    ----------
    pvalues : array, Series, dict or column name
        Without ``sign``, **right-tail** p-values: small means positive, and near 1
        means negative. With ``sign``, two-sided p-values, as most tables print.
    sign : array, Series, dict or column name, optional
        The sign of each effect, or its estimate.
    labels : array or column name(s), optional
        The default is the index of the input.
    data : pandas.DataFrame, optional
        Where to look up column names.
    independent : bool, default True
        Pass False if the tests share data; the dependence is then "unknown".
    direction : str, optional
        What the effects measure and what positive means, for the summary.
    missing : {"raise", "drop"}, default "raise"
        Dropped rows are named in the summary.
    ratio : bool, default False
        ``sign`` holds ratios, which are positive above 1.

    Returns
    -------
    Effects

    Examples
    --------
    >>> import dirinf_sm as di
    >>> di.from_pvalues([0.02, "<0.001"], sign=[1.3, -0.8]).pvalues
    array([0.01  , 0.9995])
    """
    if pvalues is None:
        raise InputTypeError("pvalues is None. Pass the p-values, or their column name.")
    rows, origin = read_studies(
        {"pvalues": pvalues, "sign": sign},
        labels,
        data,
        missing=missing,
        parse=parse_pvalues,
    )
    tails = read_pvalues(rows, ratio)
    code = "right tail" if sign is None else "p of a ratio" if ratio else "signed p"
    return make_effects(
        rows.index,
        tails,
        Estimand(code, direction=direction),
        joint=Joint(known=independent),
        tests=Shared.by_all(len(rows.index), "given"),
        origin=origin,
        notes=rows.notes,
    )

"""Many families in one long table."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.adapters.studies.estimates import from_estimates, read_errors
from dirinf_sm.adapters.studies.pvalues import read_pvalues
from dirinf_sm.adapters.tables.columns import as_names
from dirinf_sm.adapters.tables.rows import Rows, patient_rows
from dirinf_sm.bounds import check_alpha
from dirinf_sm.effects import tails
from dirinf_sm.engine.closure import LocalTest, cutoff
from dirinf_sm.engine.inference import ClosedTesting, Partitioning, condition
from dirinf_sm.engine.many_families import solve_families
from dirinf_sm.errors import InputError
from dirinf_sm.labels import check_choice, listing
from dirinf_sm.procedures.local_tests import Combiner, choose
from dirinf_sm.results import family_row, method_of
from dirinf_sm.workflows.front_door import infer

# Walking families together costs n^2 each, so it pays only for many small ones.
_MAX_BATCHED_SIZE, _MIN_BATCH, _BATCH_CELLS = 128, 16, 2**16


def _label_by_family(rows: Rows, keys: list[str]) -> None:
    """Put each row's family in its label, so that errors and notes name both."""
    levels = [rows.columns[key].to_numpy() for key in keys]
    names = [str(rows.columns[key].name) for key in keys]
    rows.relabel(
        pd.MultiIndex.from_arrays([*levels, rows.index.to_flat_index()], names=[*names, "row"])
    )


def _read_tails(rows: Rows, missing: str) -> tuple[Floats, Floats]:
    if "pvalues" in rows:
        return read_pvalues(rows, missing)
    rows.read_numbers("estimate", "se", "variance")
    rows.drop_missing(missing)
    return tails(rows.require_finite("estimate") / read_errors(rows), np.inf)


def _solve_one(test: LocalTest, x: Floats, lean: Mask, alpha: float, partition: bool) -> list[int]:
    inference = (Partitioning if partition else ClosedTesting)(test.closure(x), lean)
    found = inference.adjusted <= cutoff(alpha)
    return [
        *inference.lower_bounds(lean | True, alpha),
        (found & lean).sum(),
        (found & ~lean).sum(),
    ]


def _batches(sizes: Ints) -> Iterator[Ints]:
    """Yield families of similar size, few enough at a time to stay in the CPU cache."""
    bucket = np.ceil(2 * np.log2(sizes))
    for value in np.unique(bucket):
        families = np.flatnonzero(bucket == value)
        yield from np.array_split(
            families, min(len(families), 1 + sizes[families].sum() // _BATCH_CELLS)
        )


def _solve(
    test: LocalTest, x: Floats, lean: Mask, family: Ints, alpha: float, partition: bool
) -> Ints:
    order, sizes = np.argsort(family, kind="stable"), np.bincount(family)
    starts, counts = np.cumsum(sizes) - sizes, np.empty((len(sizes), 4), dtype=np.int64)
    for batch in _batches(sizes):
        width = sizes[batch].max()
        if width <= _MAX_BATCHED_SIZE and len(batch) >= _MIN_BATCH:
            cells = order.take(starts[batch, None] + np.arange(width), mode="clip")
            counts[batch] = solve_families(
                test, x[cells], lean[cells], sizes[batch], alpha, partition
            )
        else:
            for i in batch:
                cells = order[starts[i] : starts[i] + sizes[i]]
                counts[i] = _solve_one(test, x[cells], lean[cells], alpha, partition)
    return counts


def infer_by(
    data: Any,
    by: Any,
    *,
    estimate: str | None = None,
    se: str | None = None,
    variance: str | None = None,
    pvalues: str | None = None,
    sign: str | None = None,
    alpha: float = 0.05,
    procedure: str = "auto",
    combine: Combiner = None,
    across: str = "none",
    missing: str = "raise",
) -> pd.DataFrame:
    """Run `infer` on each of many families of independent effects, all at once.

    The guarantee holds for each family on its own unless ``across`` is set: of 1,000
    families at alpha = 0.05, up to about 50 may hold a wrong statement.

    Parameters
    ----------
    data : pandas.DataFrame
        A row for each effect.
    by : str or list of str
        The column or columns that define the families.
    estimate, se, variance : str, optional
        Columns, as in `from_estimates`: ``estimate`` with ``se`` or ``variance``.
    pvalues, sign : str, optional
        In their place, columns as in `from_pvalues`.
    alpha : float, default 0.05
    procedure : {"auto", "dct", "partition"}, default "auto"
    combine : str or callable, optional
        As in `dct`.
    across : {"none", "bonferroni"}, default "none"
        "bonferroni" divides alpha by the number of families, so that all rows hold
        together. The ``alpha`` column gives the level that each family ran at.
    missing : {"raise", "drop"}, default "raise"

    Returns
    -------
    pandas.DataFrame
        A row for each family, in sorted order, with the columns of `Result.to_series`.

    Warns
    -----
    UserWarning
        Naming any rows that were dropped or changed, since there is no summary to do so.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> schools = di.datasets.load_school_calendar()
    >>> table = di.infer_by(schools, "district", estimate="yi", variance="vi")
    >>> table[["size", "positive_lower"]].loc[27].tolist()
    [4, 3]
    """
    alpha = check_alpha(alpha)
    check_choice("procedure for infer_by", procedure, ["auto", "dct", "partition"])
    check_choice("across= option", across, ["none", "bonferroni"])
    wanted = {
        "estimate": estimate,
        "se": se,
        "variance": variance,
        "pvalues": pvalues,
        "sign": sign,
    }
    given = [key for key, name in wanted.items() if name is not None]
    if given not in (
        ["estimate", "se"],
        ["estimate", "variance"],
        ["pvalues"],
        ["pvalues", "sign"],
    ):
        raise InputError(
            "Name the columns as estimate= with se= or variance=, or as pvalues=; got "
            f"{listing(given) or 'none'}."
        )
    keys = {f"by {i}": name for i, name in enumerate(as_names(by, "by"))}
    rows = patient_rows(data, keys | wanted, list(keys))
    _label_by_family(rows, list(keys))
    right, left = _read_tails(rows, missing)
    family, labels = rows.groups(keys)
    sizes = np.bincount(family)
    if across == "bonferroni":
        alpha /= len(sizes)

    # One stand-in family checks the options, and names the method as infer would.
    stand_in = from_estimates(np.zeros(sizes.max()), 1.0)
    test = choose(stand_in, combine, "infer_by", assume=False).test
    method = method_of(infer(stand_in, procedure=procedure, combine=combine))
    counts = _solve(test, *condition(right, left, 0.5), family, alpha, procedure == "partition")
    for note in rows.notes:
        warnings.warn(note.write(rows.index), stacklevel=2)
    return pd.DataFrame(family_row(sizes, counts.T, method, alpha), index=labels)

"""The one place where a test gets its cautions.

Most rules give each effect an ``excess``: how far a flaw raises its statistic's mean square. Those
add up over a family (`scopes.strain`). tests/audit measures whether the rules are enough.
"""

from typing import Literal

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.cautions import events, shapes, spreads
from dirinf_sm.cautions.basis import (
    Basis,
    Differences,
    Dispersion,
    PooledArms,
    RawShape,
    Residuals,
    Summaries,
)
from dirinf_sm.records.notes import Notes, note, short_of

Kind = Literal[
    "table",
    "scores",
    "rates",
    "own",
    "pooled",
    "robust",
    "wald",
    "risks",
    "log risks",
    "arcsine",
    "normal",
    "sound",
]
# By each test's key, the kind of its weakness. A test that is not here cannot be used.
KINDS: dict[str, Kind] = {
    **dict.fromkeys(["mid-p", "mid-p at a margin", "score"], "table"),
    "score of events": "scores",
    **dict.fromkeys(["mid-p of rates", "score of rates"], "rates"),
    # Each arm has its own variance.
    **dict.fromkeys(["welch", "non-central t", "hc2", "paired t", "partly paired"], "own"),
    **dict.fromkeys(["robust score", "cluster score", "quartiles"], "own"),
    "pooled t": "pooled",
    "robust t": "robust",
    "wald": "wald",
    "wald of risks": "risks",
    "wald of log risks": "log risks",
    "arcsine": "arcsine",
    "exact correlation": "normal",
    **dict.fromkeys(["mcnemar", "tango", "paired ratio score"], "sound"),
    **dict.fromkeys(["correlation t", "corrected arcsine", "model score"], "sound"),
    **dict.fromkeys(["given", "reported t"], "sound"),
    # These only weaken another test.
    **dict.fromkeys(["shuffling", "own df", "own kurtosis", "unequal arms"], "sound"),
    **dict.fromkeys(["risks at the margin", "steps", "unpaired"], "sound"),
    **dict.fromkeys(["ratio of sums", "delta at the margin"], "sound"),
    # This only says what another test is run on.
    "rescaled": "sound",
}
_SHORT_OF = {
    "clusters": "few-clusters",
    "uneven clusters": "uneven-clusters",
    "rows": "few-rows",
    "df": "variance-taken-as-known",
}


@np.errstate(invalid="ignore", divide="ignore")
def cautions_of(basis: Basis, statistic: Floats | float = 0.0) -> Notes:
    """``statistic`` is each test's normal score. Only the shape of raw rows needs it."""
    size = len(next(iter(basis.tests.values())))
    rows = {kind: np.zeros(size, dtype=bool) for kind in KINDS.values()}
    for key, marks in basis.tests.items():
        rows[KINDS[key]] |= marks
    tested, sizes, shape = np.any(list(rows.values()), axis=0), basis.sizes, basis.shape

    notes = note("assumes-normal-pairs", rows["normal"])
    for what, where, have, enough_for in basis.support:
        notes += short_of(_SHORT_OF[what], where & tested, have, enough_for)

    if basis.events is not None and sizes is not None:
        notes += events.of_tables(basis.events, sizes, rows["table"])
        notes += events.of_scores(basis.events, sizes, rows["scores"])
        notes += events.of_rates(basis.events, sizes, rows["rates"])
        notes += events.of_risks(basis.events, sizes, rows["risks"])
        notes += events.of_log_risks(basis.events, sizes, rows["log risks"])
        notes += events.of_survival_rates(basis.events, sizes, rows["arcsine"])
        notes += events.of_log_ratios(basis.events, sizes, rows["wald"])

    if isinstance(shape, Summaries) and sizes is not None:
        is_one_arm = "paired t" in basis.tests
        notes += shapes.of_summaries(shape, sizes, basis.standardised, rows["own"], is_one_arm)
        notes += shapes.of_quartiles(shape, sizes, rows["own"])
        notes += spreads.of_tiny_arms(shape, sizes, rows["own"])
    elif isinstance(shape, Differences):
        notes += shapes.of_differences(shape, rows["own"])
    elif isinstance(shape, RawShape) and sizes is not None:
        notes += shapes.of_raw_rows(shape, sizes, basis.standardised, statistic, rows["own"])
        if "paired t" in basis.tests:
            notes += shapes.of_pairs(shape, sizes, statistic, basis.tests["paired t"])
    elif isinstance(shape, Residuals):
        notes += shapes.of_residuals(shape, rows["pooled"], rows["robust"])

    if isinstance(shape, Summaries | Differences) and "paired t" in basis.tests:
        notes += shapes.of_one_arm(basis.standardised, basis.tests["paired t"])

    for spread in basis.spreads:
        if isinstance(spread, Dispersion):
            notes += spreads.of_dispersion(spread, tested)
        elif isinstance(spread, PooledArms):
            notes += spreads.of_pooled_arms(spread, tested)
        else:
            notes += spreads.of_pooled_effects(spread, tested)
    return notes

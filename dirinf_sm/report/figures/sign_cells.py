"""Which effect each cell of the map of signs holds, how dark it is, and what it says."""

import numpy as np

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.report import escape
from dirinf_sm.report.overview import Overview, Shown
from dirinf_sm.report.words.families import estimate_in_short

MOST_COLUMNS = 40
# No row is darkest within so many errors of no effect.
_ERRORS = 4


def aligned(shown: list[Shown], segments: int) -> tuple[Ints, Ints]:
    """Return each cell's effect, or -1; and the segments with the strongest evidence."""
    cells, least = np.full((len(shown), segments), -1), np.full(segments, np.inf)
    for line, family in zip(cells, shown, strict=True):
        line[family.segments] = np.arange(len(family.segments))
        np.minimum.at(least, family.segments, family.found.pvalue - (family.found.signs != 0))
    kept = np.sort(np.argsort(least, kind="stable")[:MOST_COLUMNS])
    return cells[:, kept], kept


def packed(shown: list[Shown]) -> Ints:
    cells = np.full((len(shown), min(max(len(x.segments) for x in shown), MOST_COLUMNS)), -1)
    for line, family in zip(cells, shown, strict=True):
        rows = family.strongest_first(np.arange(len(family.segments)))[:MOST_COLUMNS]
        line[: len(rows)] = rows[np.argsort(-family.distance[rows], kind="stable")]
    return cells


def depths(family: Shown) -> Floats:
    """Return how dark each effect is, from 0 to 1."""
    size, se = np.nan_to_num(np.abs(family.distance), posinf=0), family.found.effects.se
    errors = se[np.isfinite(se)] if se is not None and family.has_estimates else np.ones(1)
    return size / (max(size.max(), _ERRORS * np.median(errors) if len(errors) else 0) or 1)


def texts(view: Overview, cells: Ints, with_names: bool) -> list[list[str]]:
    def of_row(family: Shown, line: Ints) -> list[str]:
        write = estimate_in_short(family)
        names = [
            escape.line(view.segment_names[x]) if with_names else "" for x in family.segments[line]
        ]
        each = zip(line, names, strict=True)
        return [f"{name}\n{write(i)}".strip() if i >= 0 else "" for i, name in each]

    return list(map(of_row, view.shown, cells))

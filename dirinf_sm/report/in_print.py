"""Findings with their labels as they are printed. Arrays and frames keep the user's own."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm.report.findings import Findings, Section
from dirinf_sm.report.names import Names, reading_order

# No output lists more rows than this, unless it is asked to.
_MOST_TIDIED = 2000


def _labels(found: Findings, names: Names) -> pd.Index:
    labels = found.labels
    if not found.scale.sectioned:
        return names.index(labels)
    factors = labels.get_level_values(0).tolist()
    inner = names.index(labels.droplevel(0), factors)
    columns = [names.levels(factors), *map(inner.get_level_values, range(inner.nlevels))]
    return pd.MultiIndex.from_arrays(columns, names=labels.names)


def _titles(sections: tuple[Section, ...], names: Names) -> list[str]:
    """A group that is only a number gets its column's name."""
    given, column = [x.title for x in sections], sections[0].column if sections else None
    titles = names.levels(given, column)
    prefix = "" if column is None else f"{names.one(column)} = "
    return [
        prefix * (isinstance(value, Real) and title == plain) + title
        for value, title, plain in zip(given, titles, Names().levels(given), strict=True)
    ]


def _sections(sections: tuple[Section, ...], names: Names) -> tuple[Section, ...]:
    titles, printed = _titles(sections, names), []
    given = pd.Index([x.title for x in sections], dtype=object, tupleize_cols=False)
    for i in reading_order(given):
        section, order = sections[i], reading_order(sections[i].labels)
        labels = names.index(section.labels, [section.title] * len(order))
        printed.append(
            replace(section, title=titles[i], rows=section.rows[order], labels=labels[order])
        )
    return tuple(printed)


def in_print(found: Findings, rename: Any = None) -> Findings:
    if len(found.labels) > _MOST_TIDIED and rename is None:
        return found
    names, trial = Names(rename), found.trial
    if trial is not None:
        trial = replace(trial, overall=trial.overall.set_axis(names.index(trial.overall.index)))
    sections = _sections(found.sections, names)
    order = np.concatenate([x.rows for x in sections] or [reading_order(found.labels)])
    printed = replace(
        found,
        labels=_labels(found, names),
        order=pd.unique(order),
        scale=names.scale(found.scale),
        sections=sections,
        trial=trial,
    )
    names.check_all_used()
    return printed

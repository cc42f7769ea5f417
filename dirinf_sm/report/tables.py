"""Lay findings out as the one table model that every format renders."""

import numpy as np

from dirinf_sm._typing import Ints
from dirinf_sm.bounds import Bounds
from dirinf_sm.labels import label_text
from dirinf_sm.report import prose
from dirinf_sm.report.findings import Findings, Method
from dirinf_sm.report.model import Column, Document, Table
from dirinf_sm.report.numbers import confidence, pvalue_text, to_precision_of
from dirinf_sm.report.summary import Summary

_SHOW_ALL = "summary(max_rows=None) shows all."


def _bounds_table(bounds: Bounds, method: Method) -> Table:
    names = "positive", method.other_side
    intervals = bounds.positive, bounds.negative if method.strict else bounds.nonpositive
    columns = (
        Column(f"Effects (of {bounds.size})", names, str, is_text=True),
        Column("at least", [interval.lower for interval in intervals], str),
        Column("at most", [interval.upper for interval in intervals], str),
    )
    return Table(columns, range(2))


def _estimate_columns(found: Findings, shown: Ints) -> list[Column]:
    if found.estimate is None or found.se is None or found.statistic is None:
        return []
    columns = []
    if found.rates is not None:
        columns += [
            Column(name, rates, "{:.3f}".format)
            for name, rates in zip(("treated", "control"), found.rates.T, strict=True)
        ]
    if found.ratio:
        ratio, low, high = found.pointwise()
        write = to_precision_of(found.se[shown], 3, ratio=True)
        level = confidence(found.alpha)
        columns += [
            Column("ratio", ratio, write),
            Column(f"{level} low", low, write),
            Column(f"{level} high", high, write),
        ]
    else:
        write = to_precision_of(found.se[shown], 3)
        columns += [Column("estimate", found.estimate, write), Column("std err", found.se, write)]
    name = "z" if found.df is None or np.isinf(found.df).all() else "t"
    return [*columns, Column(name, found.statistic, to_precision_of(np.ones(1), 3))]


def _effects_table(found: Findings, max_rows: int | None) -> tuple[Table, list[str]]:
    n = len(found.labels)
    shown, omission = np.arange(n), ""
    if max_rows is not None and n > max_rows:
        shown = np.sort(np.lexsort((found.pvalue, found.adjusted))[:max_rows])
        omission = f"Showing the {max_rows} rows of {n} with the strongest evidence; {_SHOW_ALL}"
    notes = [
        f"p is two-sided and unadjusted; a sign is given when adj. p is at most {found.alpha:g}."
    ]
    if found.ratio:
        notes.append("The limits of each ratio are pointwise, not adjusted for multiplicity.")
    columns = (
        Column(found.label_heading, found.labels, label_text, is_text=True),
        *_estimate_columns(found, shown),
        Column("p", found.pvalue, pvalue_text),
        Column("adj. p", found.adjusted, pvalue_text),
        Column("sign", found.method.sign_words(found.signs), str, is_text=True),
    )
    return Table(columns, shown.tolist(), omission), notes


def _conjunction_table(found: Findings, max_rows: int | None) -> tuple[Table, list[str]]:
    frame = found.conjunction
    assert frame is not None
    other = found.method.other_side
    columns = (
        Column("at least r", frame.index, str),
        Column("p, positive", frame["pvalue_positive"].to_numpy(), pvalue_text),
        Column("adj. p", frame["pvalue_adj_positive"].to_numpy(), pvalue_text),
        Column(f"p, {other}", frame["pvalue_negative"].to_numpy(), pvalue_text),
        Column("adj. p", frame["pvalue_adj_negative"].to_numpy(), pvalue_text),
    )
    shown = range(len(frame))[:max_rows]
    notes = [f"At least r effects have a sign when its adj. p is at most {found.alpha:g}."]
    omission = f"Showing {len(shown)} rows of {len(frame)}; {_SHOW_ALL}"
    return Table(columns, shown, omission if len(shown) < len(frame) else ""), notes


def summarise(found: Findings, max_rows: int | None) -> Summary:
    method = found.method
    build = _effects_table if found.conjunction is None else _conjunction_table
    rows, table_notes = build(found, max_rows)
    counts = () if found.bounds is None else (_bounds_table(found.bounds, method),)
    lead = prose.lead(found, most=8)
    if found.cautions:
        lead.append("Read the caution in the notes before quoting this.")
    return Summary(
        Document(
            lead=tuple(lead),
            facts=(
                ("Direction", found.direction),
                ("Method", method.name),
                ("Assumes", method.assumption),
                ("Guarantee", prose.guarantee(found)),
            ),
            tables=(*counts, rows),
            notes=(*found.notes, *prose.remarks(found), *prose.advice(found), *table_notes),
        )
    )

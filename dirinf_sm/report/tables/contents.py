"""Lay findings out as the one document that every format renders."""

from dataclasses import replace
from functools import partial

import numpy as np

from dirinf_sm._typing import Ints
from dirinf_sm.records.bounds import Bounds
from dirinf_sm.records.labels import label_text
from dirinf_sm.records.sources import source_text
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.numbers import plural, pvalue_text, to_precision_of
from dirinf_sm.report.signs import words_for
from dirinf_sm.report.tables.by_endpoint import lay_out_table
from dirinf_sm.report.tables.document import Column, Document, Line, Table
from dirinf_sm.report.tables.layout import NOT_ESTIMABLE, Layout, Row
from dirinf_sm.report.words import context, estimation, margin_words, marks, prose
from dirinf_sm.report.words.naming import unit_of
from dirinf_sm.report.words.references import Citations

_SHOW_ALL = "summary(max_rows=None) shows all."
# The columns that a narrow page can do without, by key or heading, the least needed first.
_SPARE = (
    ("t", "z"),
    ("p",),
    ("source",),
    ("weight", "std err"),
    ("treated mean", "control mean", "treated rate", "control rate"),
    ("treated ratio", "control ratio"),
    ("treated", "control", "treated time", "control time", "n"),
    ("interaction",),
    ("estimate",),
)


def _spare(keys: list[str]) -> list[list[int]]:
    groups = ([i for i, key in enumerate(keys, 1) if key in group] for group in _SPARE)
    return [group for group in groups if group]


def _bounds_table(found: Findings, bounds: Bounds) -> Table:
    names = [found.words.up.label, found.words.down.label]
    intervals = bounds.positive, bounds.negative if found.method.strict else bounds.nonpositive
    columns = (
        Column(f"{plural(found.scale.unit).title()} (of {bounds.size})", names, str, is_text=True),
        Column("at least", [interval.lower for interval in intervals], str),
        Column("at most", [interval.upper for interval in intervals], str),
    )
    return Table.of(columns, range(2))


def _is_on_one_scale(found: Findings) -> bool:
    return found.scale.has_one_axis and not found.scale.of_other_measures.any()


def _shows_limits(found: Findings) -> bool:
    """Plain estimates get their errors in place of limits, unless the user gave limits."""
    is_plain = found.scale.shown_as == "plain" and _is_on_one_scale(found)
    return not is_plain or bool(np.isfinite(found.facts.level).any())


def _estimate_columns(found: Findings, shown: Ints) -> list[Column]:
    effects, known = found.effects, found.columns
    if effects.estimate is None or effects.se is None or effects.df is None:
        return []
    columns = [
        Column(arm, known[arm], "{:.3f}".format) for arm in ("treated", "control") if arm in known
    ]
    write = to_precision_of(effects.se[shown], 3, found.scale.shown_as == "ratio")
    if found.facts.sources.distinct:
        sources = found.facts.sources.by_set(source_text, object)
        columns.append(Column("source", sources, str, is_text=True))
    if not found.scale.has_one_measure or found.scale.of_other_measures.any():
        columns.append(Column("measure", found.measures, str, is_text=True))
    if _is_on_one_scale(found) and found.scale.shown_as == "plain":
        columns += [
            Column("estimate", effects.estimate, write),
            Column("std err", effects.se, write),
        ]
    if _shows_limits(found):
        point, low, high = map(found.scale.show_each, found.pointwise())
        names = {"ratio": "ratio", "correlation": "r"}
        if name := names.get(found.scale.shown_as) if _is_on_one_scale(found) else "estimate":
            columns.append(Column(name, point, write))
        level = found.interval_level
        columns += [Column(f"{level} low", low, write), Column(f"{level} high", high, write)]
    name = "t" if np.isfinite(effects.df).any() else "z"
    return [*columns, Column(name, effects.statistic, to_precision_of(np.ones(1), 3))]


def _flat_table(found: Findings, shown: Ints, omission: str) -> Table:
    signs, write = found.method.sign_words(found.signs), partial(pvalue_text, alpha=found.alpha)
    if found.words.margin:
        sides = ["undecided", found.words.up.label, found.words.down.label]
        signs = np.array(sides, dtype=object).take(found.signs)
    margins = [Column("margin", found.margins, "{:g}".format)]
    columns = (
        Column(found.label_heading, found.labels, label_text, is_text=True),
        *_estimate_columns(found, shown),
        *(margins if found.scale.has_own_margins else []),
        Column("p", found.pvalue, write),
        Column("adj. p", found.adjusted, write),
        Column("sign", signs, str, is_text=True),
    )
    table = Table.of(columns, shown.tolist(), omission)
    lines = [
        Line([line.cells[0], *[""] * (len(columns) - 2), NOT_ESTIMABLE])
        if found.unusable[i]
        else line
        for i, line in zip(shown, table.lines, strict=True)
    ]
    return replace(table, lines=lines, spare=_spare([column.heading for column in columns[1:]]))


def _line(row: Row, keys: list[str]) -> Line:
    cells = [row.cells.get(key, "") for key in keys]
    if row.kind in ("text", "note"):
        return Line([row.label], "indented" if row.indented else "plain")
    if row.kind == "heading":
        title = f"{row.label}: {row.remark}" if row.remark else row.label
        return Line([title, *filter(None, cells)], "bold", row.begins_a_block)
    return Line(
        [row.label, *cells],
        "bold" if row.kind == "overall" else "indented" if row.indented else "plain",
        row.begins_a_block,
    )


def laid_out(layout: Layout) -> Table:
    headings = layout.left | layout.right
    return Table(
        [layout.label_heading, *headings.values()],
        [True, *(key in ("sign", "measure", "source") for key in headings)],
        [_line(row, list(headings)) for row in layout.rows],
        spare=_spare(list(headings)),
    )


def _as_in_the_plot(found: Findings, flat: Table, layout: Layout) -> Table:
    """Show the forest plot's rows and columns. A spreadsheet gets plain numbers all the same."""
    counts = [
        Column(name, x, str) for name, x in found.columns.items() if name not in flat.headings
    ]
    if found.pooling is not None:
        counts.append(Column("weight", found.pooling.weights, str))
    columns = [flat.columns[0], *counts, *flat.columns[1:]]
    return replace(laid_out(layout), columns=columns, omission=flat.omission)


def strongest(found: Findings, most: int | None) -> Ints:
    """Return the rows to show, in their order."""
    if most is None or len(found.order) <= most:
        return found.order
    return found.order[np.isin(found.order, np.lexsort((found.pvalue, found.adjusted))[:most])]


def _with_notes(found: Findings, table: Table, keys: list[str]) -> Table:
    """``keys`` name the columns after the first."""
    against = f" against {found.words.margin}," if found.words.margin else ""
    intervals = "Confidence limits are pointwise, not adjusted for multiplicity."
    if estimation.intervals_may_disagree(found.scale):
        intervals += " They rest on a normal approximation, and so can disagree with a p-value."
    level = found.interval_level
    notes = {
        f"p is two-sided{against} and unadjusted.": ("p",),
        f"A row is decided when adj. p is at most {found.alpha:g}.": ("adjusted", "adj. p"),
        intervals: ("limits", f"{level} low", f"{level} high"),
    }
    columns = {text: [i for i, x in enumerate(keys, 1) if x in own] for text, own in notes.items()}
    return replace(table, notes=[(text, at) for text, at in columns.items() if at])


def _effects_table(found: Findings, max_rows: int | None) -> Table:
    shown, omission, n = strongest(found, max_rows), "", len(found.labels)
    if len(shown) < n:
        omission = f"Showing the {max_rows} rows of {n} with the strongest evidence; {_SHOW_ALL}"
    table = _flat_table(found, shown, omission)
    has_more = found.sections or found.trials or found.pooling or found.facts.sources.distinct
    if not (has_more or estimation.has_own_tests(found.scale)):
        return _with_notes(found, table, list(table.headings[1:]))
    layout = lay_out_table(found, shown)
    keys = ["limits" if key == "estimate" else key for key in layout.left | layout.right]
    return _with_notes(found, _as_in_the_plot(found, table, layout), keys)


def conjunction_table(found: Findings, max_rows: int | None) -> Table:
    frame = found.conjunction
    assert frame is not None
    plain = words_for(found.scale, found.method.strict, plain=True)
    write = partial(pvalue_text, alpha=found.alpha)
    columns = (
        Column("at least r", frame.index, str),
        Column(f"p, {plain.up.label}", frame["pvalue_positive"].to_numpy(), write),
        Column("adj. p", frame["pvalue_adj_positive"].to_numpy(), write),
        Column(f"p, {plain.down.label}", frame["pvalue_negative"].to_numpy(), write),
        Column("adj. p", frame["pvalue_adj_negative"].to_numpy(), write),
    )
    shown = range(len(frame))[:max_rows]
    notes = [(f"At least r effects have a sign when its adj. p is at most {found.alpha:g}.", [0])]
    omission = f"Showing {len(shown)} rows of {len(frame)}; {_SHOW_ALL}"
    return replace(
        Table.of(columns, shown, omission if len(shown) < len(frame) else ""), notes=notes
    )


def summarise(found: Findings, max_rows: int | None) -> Document:
    rows = (_effects_table if found.conjunction is None else conjunction_table)(found, max_rows)
    counts = () if found.bounds is None else (_bounds_table(found, found.bounds),)
    advice = *margin_words.advice(found), *prose.advice(found), *prose.how_to_reword(found)
    lead = [*prose.lead(found, most=8), *context.results(found)]
    if found.has_caution:
        lead.append("Read the caution in the notes before quoting this.")
    total, cite = found.total, Citations()
    models = [f"for {x.name}, {estimation.model(x.found.scale, cite)}" for x in found.endpoints]
    facts = {
        "Direction": found.words.direction,
        "Data": "" if total is None else f"{total.number:,.0f} {total.counted}",
        "Model": "; ".join(models) or estimation.model(found.scale, cite),
        "Margin": " ".join(margin_words.explained(found)),
        "Method": found.method.in_full,
        "Assumes": found.method.assumes,
        "Guarantee": prose.guarantee(found),
    }
    remarks = (
        *marks.explained(found),
        *context.remarks(found),
        *prose.remarks(found),
        *estimation.sign_tests(found.scale, unit_of(found), cite),
    )
    return Document(
        headline=tuple(prose.headline(found)),
        lead=tuple(lead),
        facts=tuple((name, text) for name, text in facts.items() if text),
        tables=(*counts, rows),
        notes=(*found.written(), *remarks, *advice),
    )

"""Tables with a row for each family, or for each effect that was identified."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dirinf_sm._typing import Ints
from dirinf_sm.records.effects import facts_of
from dirinf_sm.records.labels import capitalised, either, label_text
from dirinf_sm.records.notes import written_by_family
from dirinf_sm.report.numbers import percent, plural
from dirinf_sm.report.overview import Shown
from dirinf_sm.report.paper import families as paper
from dirinf_sm.report.tables.document import Column, Document, Line, Table
from dirinf_sm.report.tables.layout import Layout, lay_out
from dirinf_sm.report.tables.paper_table import TitledTable
from dirinf_sm.report.words import margin_words, marks
from dirinf_sm.report.words.families import (
    FamilyWords,
    estimate_format,
    is_lift,
    margin_of,
    value_on_the_axis,
)

CAUTION = "†"
_MOST_IDENTIFIED = 40


class Counts(NamedTuple):
    """The columns that give each family's bounds, in the table and beside the picture."""

    headings: list[str]
    is_text: list[bool]
    cells: list[list[str]]


def counts_of(words: FamilyWords) -> Counts:
    """Each side has a column, unless the families have different words for theirs."""
    view = words.view

    def bound(number: int, sign: int) -> str:
        count = view.count(sign)[number]
        return f"{count:,} of {view.sizes[number]:,}" if count else "0"

    sides = [words.sides(x.number) for x in view.shown]
    if len({(first.word, second.word) for first, second in sides}) == 1:
        headings, is_text = [f"{capitalised(x.word)}\nin at least" for x in sides[0]], [False] * 2
        cells = [[bound(i, x.sign) for x in own] for i, own in zip(view.order, sides, strict=True)]
    else:
        headings, is_text = ["Shown"], [True]
        cells = [["; ".join(words.claims(i)) or "nothing"] for i in view.order]
    if view.has_margin[view.order].any():
        cells = [[margin_of(x) or "none", *own] for x, own in zip(view.shown, cells, strict=True)]
        return Counts(["Margin", *headings], [False, *is_text], cells)
    return Counts(headings, is_text, cells)


def _is_cautioned(words: FamilyWords, family: Shown) -> bool:
    """A paper's reader is told only where something is claimed."""
    is_claimed = words.view.has_finding[family.number] or not words.view.names.for_paper
    return bool(is_claimed and family.found.has_caution)


def row_labels(words: FamilyWords) -> list[str]:
    return [
        f"{name} {CAUTION}" if _is_cautioned(words, family) else name
        for name, family in zip(words.shown_names, words.view.shown, strict=True)
    ]


def caution_key(words: FamilyWords) -> list[str]:
    if not any(_is_cautioned(words, x) for x in words.view.shown):
        return []
    return [f"{CAUTION}The error rate may exceed {percent(words.view.alpha)} here."]


def of_families(words: FamilyWords) -> TitledTable:
    counts, view = counts_of(words), words.view
    lines = [
        Line([label, *cells, words.identified(family)])
        for label, cells, family in zip(row_labels(words), counts.cells, view.shown, strict=True)
    ]
    table = Table(
        [words.family_heading, *counts.headings, "Identified"], [True, *counts.is_text, True], lines
    )
    has_brackets = any(x.has_estimates and x.found.signs.any() for x in view.shown)
    footnotes = [
        *([f"In brackets is the {paper.kinds_of_estimate(words)}."] if has_brackets else []),
        f"A count can exceed the {plural(words.segment)} identified, since evidence from several "
        "can show how many without showing which.",
    ]
    title = f"What was shown for each {words.family}. {words.omission()}".strip()
    return TitledTable(title, table, " ".join(footnotes + caution_key(words)))


def _segment_heading(words: FamilyWords) -> str:
    return capitalised(words.segment_columns or words.segment)


def lay_out_family(words: FamilyWords, family: Shown, rows: Ints) -> Layout:
    """Lay out some effects as a forest plot does, but in the page's words and without p-values."""
    layout, found = lay_out(replace(family.found, order=rows)), family.found
    right = {k: x for k, x in layout.right.items() if k in ("measure", "estimate", "margin")}
    if is_lift(family):
        right["estimate"] = f"Lift\n({found.interval_level} CI)"
    laid, symbols = [], marks.of_rows(found)
    for i, row in zip(rows, layout.rows, strict=True):
        cells = {**row.cells, "sign": words.side(family.number, row.sign).word if row.sign else ""}
        if is_lift(family) and np.isfinite([row.point, row.low, row.high]).all():
            point, low, high = map(estimate_format(family), (row.point, row.low, row.high))
            cells |= {"estimate": f"{point} ({low} to {high})"}
        if is_lift(family) and np.isfinite(row.null):
            cells |= {"margin": value_on_the_axis(family, np.exp(row.null))}
        label = f"{words.view.segment_names[family.segments[i]]} {symbols[i]}".strip()
        laid.append(replace(row, label=label, cells=cells))
    return replace(
        layout, label_heading=_segment_heading(words), right=right | {"sign": "Shown"}, rows=laid
    )


def of_identified(words: FamilyWords) -> list[TitledTable]:
    """A document has no folded plots, so this gives the intervals of the strongest findings."""
    view, lines, levels, symbols = words.view, list[Line](), [], []
    has_margins = bool(view.has_margin[view.order].any())
    for name, family in zip(words.shown_names, view.shown, strict=True):
        rows = family.strongest_first(np.flatnonzero(family.found.signs))
        rows = rows[: _MOST_IDENTIFIED - len(lines)]
        if not len(rows) or family.found.effects.se is None:
            continue
        levels.append(family.found.interval_level)
        symbols += marks.explained(family.found)
        for i, row in enumerate(lay_out_family(words, family, rows).rows):
            estimate = f"{row.cells.get('measure', '')} {row.cells['estimate']}".strip()
            margin = [row.cells.get("margin", "") if row.null else "none"] if has_margins else []
            cells = ["" if i else name, row.label, estimate, *margin, row.cells["sign"]]
            lines.append(Line(cells, is_ruled=not i))
    if not lines:
        return []
    what = "Lift" if all(map(is_lift, view.shown)) else "Estimate"
    numbers = [f"{what} ({either(levels)} CI)", *(["Margin"] if has_margins else [])]
    headings = [words.family_heading, _segment_heading(words), *numbers, "Shown"]
    table = Table(headings, [x not in numbers for x in headings], lines)
    total = np.count_nonzero(view.whole.signs)
    which = "the" if len(lines) == total else f"{len(lines)} of the {total:,}"
    footnotes = [
        "Confidence intervals (CIs) are not adjusted for multiplicity.",
        *dict.fromkeys(symbols),
    ]
    return [
        TitledTable(
            f"Estimates of {which} effects that were identified.", table, " ".join(footnotes)
        )
    ]


def _for_a_spreadsheet(words: FamilyWords) -> list[Column]:
    """Each count stands beside its own word, since families may have different ones."""
    view = words.view
    columns = [
        Column(words.family_heading, view.families, label_text, is_text=True),
        Column("size", view.sizes, str),
    ]
    for sign, heading in ((1, "one side"), (-1, "other side")):
        word = partial(lambda sign, number: words.side(number, sign).word, sign)
        columns.append(Column(heading, range(len(view)), word, is_text=True))
        columns.append(Column(f"{heading}: in at least", view.count(sign), str))
    return columns


def _direction(words: FamilyWords) -> str:
    view = words.view
    turned = np.unique(view.family[facts_of(view.effects).reversed])
    if not len(turned):
        return view.whole.words.direction
    return (
        f"{view.whole.words.direction}; but for {words.listed(turned)}, the frames' signs, though "
        "not their estimates, are turned so that positive means a benefit"
    )


def summarise(words: FamilyWords) -> Document:
    view, counts, lines = words.view, counts_of(words), []
    for label, cells, family in zip(row_labels(words), counts.cells, view.shown, strict=True):
        lines.append(Line([label, *cells]))
        if names := words.identified(family):
            lines.append(Line([f"identified: {names}"], "indented"))
    omission = words.omission() and f"{words.omission()} summary(max_rows=None) shows all."
    headings = [words.family_heading, *counts.headings]
    table = Table(headings, [True, *counts.is_text], lines, _for_a_spreadsheet(words), omission)
    whole, methods = view.whole, [x.method for x in view.procedures.values()]
    lead = [*words.margins(), words.guarantee()]
    if whole.has_caution:
        lead.append(f"Read the cautions in the notes before quoting the rows marked {CAUTION}.")
    facts = {
        "Direction": _direction(words),
        "Benefit": " ".join(paper.benefits(words)),
        "Data": paper.how_much_data(words),
        "Method": either((x.in_full for x in methods), "; or "),
        "Assumes": f"within each {words.family}, {either(x.assumes for x in methods)}",
        "Level": f"{view.level:.4g} in each {words.family} (across={view.across!r})",
    }
    if view.across == "bh" and not any(x.id == "dependent-families" for x in whole.notes):
        facts["Assumes"] += f"; and independent {plural(words.family)}"
    notes = written_by_family(whole.notes, whole.labels, view.family, view.families)
    return Document(
        headline=tuple(words.headline()),
        lead=tuple(lead),
        facts=tuple((name, text) for name, text in facts.items() if text),
        tables=(table,),
        notes=(*notes, *margin_words.advice(whole)),
    )

"""A paper's table, with its title and footnotes."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from dirinf_sm.records.labels import capitalised
from dirinf_sm.report.findings import MAX_DRAWN, Findings
from dirinf_sm.report.numbers import plural
from dirinf_sm.report.paper import legends
from dirinf_sm.report.tables.by_endpoint import lay_out_table
from dirinf_sm.report.tables.contents import conjunction_table, laid_out, strongest
from dirinf_sm.report.tables.document import Table
from dirinf_sm.report.words import margin_words
from dirinf_sm.report.words.naming import unit_of

_MARKS = "*", "†"
_HEADINGS = {"sign": "", "adjusted": "Adjusted p"}
# The columns of the tests, and those without which a p-value should not be read.
_ALWAYS = {"p", "adjusted", "estimate", "measure", "margin"}


class TitledTable(NamedTuple):
    title: str
    table: Table
    footnotes: str


def _meaning(found: Findings, sign: int) -> str:
    shows = margin_words.what_it_shows(found) if sign == margin_words.good_sign(found) else ""
    words = f"Shown {found.words.of(sign).to_be}" + (f", which is {shows}" if shows else "")
    return f"{words} (adjusted p \N{LESS-THAN OR EQUAL TO} {found.alpha:g})"


def _of_effects(found: Findings, drawn: Collection[str]) -> tuple[Table, list[str]]:
    """A finding is a mark with its footnote, which keeps the table narrow."""
    layout = lay_out_table(found, strongest(found, MAX_DRAWN))
    signs = dict.fromkeys(row.sign for row in layout.rows if row.sign)
    marks, rows = dict(zip(signs, _MARKS, strict=False)), []
    kept = ["heading", "overall", *([] if "estimate" in drawn else ["prediction"])]
    for row in layout.rows:
        if row.kind == "effect":
            rows.append(replace(row, cells={**row.cells, "sign": marks.get(row.sign, "")}))
        elif row.kind in kept or not found.has_a_figure:
            label = f"{row.label} ({row.remark})" if row.remark else row.label
            rows.append(replace(row, label=label, remark=""))
    gone = {*drawn, *([] if marks else ["sign"])} - _ALWAYS
    left, right = (
        {key: _HEADINGS.get(key, x) for key, x in side.items() if key not in gone}
        for side in (layout.left, layout.right)
    )
    footnotes = [f"{mark}{_meaning(found, sign)}." for sign, mark in marks.items()]
    return laid_out(replace(layout, rows=rows, left=left, right=right)), footnotes


def _of_counts(found: Findings) -> Table:
    headings = [f"Number of {plural(unit_of(found))}"]
    for sign in (1, -1):
        headings += [f"{capitalised(found.words.of(sign).label)}:\np", "\nAdjusted p"]
    return replace(conjunction_table(found, MAX_DRAWN), headings=headings)


def paper_table(found: Findings, drawn: Collection[str], after_a_legend: bool) -> TitledTable:
    """``drawn`` has the keys of the figure's columns, which are not given again."""
    if found.conjunction is None:
        table, marks = _of_effects(found, drawn)
    else:
        table, marks = _of_counts(found), []
    return TitledTable(
        legends.of_table(found), table, " ".join(legends.footnotes(found, after_a_legend) + marks)
    )

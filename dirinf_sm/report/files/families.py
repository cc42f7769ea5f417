"""Write many families to one file: a page, a Word document, or their picture alone."""

import html
import warnings
from base64 import b64encode
from dataclasses import replace
from typing import Any

from dirinf_sm.records.labels import capitalised
from dirinf_sm.report import escape
from dirinf_sm.report.figures.forest_options import ForestOptions, text_for
from dirinf_sm.report.figures.sign_map import SignMap
from dirinf_sm.report.files import html_forest, page, saving, word
from dirinf_sm.report.files.manuscript import Figure, Report
from dirinf_sm.report.numbers import plural
from dirinf_sm.report.overview import Shown
from dirinf_sm.report.paper import families as paper
from dirinf_sm.report.paper import notes
from dirinf_sm.report.paper.text import Text, joined
from dirinf_sm.report.tables import families as tables
from dirinf_sm.report.words import marks
from dirinf_sm.report.words.families import FamilyWords
from dirinf_sm.report.words.references import Citations

_STYLE = (
    ".lead{font-size:1.15em}details{border-top:1px solid #ccc;padding:.5em 0}"
    "summary{cursor:pointer}"
    "@media(max-width:50em){body{margin-top:1em}h1{font-size:1.25em}"
    ".simpletable td,.simpletable th{padding:2px 4px!important}}"
)
_BARE = ForestOptions(title=False, caption=False)


def image(words: FamilyWords) -> str:
    """The browser sets its text, in any script. On a phone it scrolls, and does not shrink."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        drawing = SignMap(words, _BARE)
        svg, pixels = saving.rendered(drawing.pages()[0], "svg"), 100 * drawing.inches_wide
    described = html.escape(escape.line(paper.what_cells_hold(words)))
    return (
        f'<div style="overflow-x:auto"><img alt="{described}" width="{pixels:.0f}" '
        f'style="min-width:{0.8 * pixels:.0f}px" '
        f'src="data:image/svg+xml;base64,{b64encode(svg).decode()}"></div>'
    )


def _folded(words: FamilyWords, label: str, family: Shown) -> str:
    size, remarks = len(family.segments), notes.sentences(family.found, "not tested")
    if size > html_forest.MOST_ROWS:
        which = f"{html_forest.MOST_ROWS} of {size:,} {plural(words.segment)}"
        remarks.insert(0, f"These are the {which} with the strongest evidence.")
    below = " ".join(remarks + marks.explained(family.found) + notes.limitations(family.found))
    claims = ", and ".join(words.claims(family.number, with_noun=True))
    return (
        f"<details><summary><strong>{escape.html(label)}</strong>: {escape.html(claims)}</summary>"
        f"{html_forest.html_forest(words, family)}<small>{escape.html(below)}</small></details>"
    )


def _forests(words: FamilyWords) -> list[str]:
    view = words.view
    found = [
        _folded(words, label, family)
        for label, family in zip(tables.row_labels(words), view.shown, strict=True)
        if view.has_finding[family.number]
    ]
    if not found:
        return []
    legend = [f"The {plural(words.segment)} in bold were identified."]
    if view.effects.se is not None:
        legend.append("Lines are confidence intervals, not adjusted for multiplicity.")
    if view.has_margin.any():
        legend.append("A solid upright line is the margin, and a dotted one is no effect.")
    if len(found) < (total := view.has_finding.sum()):
        legend.append(f"These are the {len(found)} of {total:,} with the strongest evidence.")
    heading = capitalised(f"{plural(words.family)} with a finding")
    return [page.section(escape.html(heading), (" ".join(legend),)), *found]


def _lead(words: FamilyWords, title: bool | str) -> tuple[str, ...]:
    """The limitations stand beside the guarantee that they qualify."""
    headline = text_for(title, " ".join(words.headline()))
    return headline, *joined([[*words.margins(), words.guarantee(), *paper.limitations(words)]])


def _as_page(words: FamilyWords, report: Report, legend: str) -> bytes:
    headline, guarantee = map(escape.html, report.lead)
    body = [
        f'<p class="lead"><strong>{headline}</strong></p><p>{guarantee}</p>',
        f"<figure>{image(words)}{page.caption('Figure 1', legend)}</figure>",
        page.table(1, report.tables[0]),
        *_forests(words),
        page.section("Methods", report.text.methods),
        page.section("References", report.text.references),
    ]
    return page.whole_page(report.title, body, _STYLE + html_forest.STYLE)


def _document(words: FamilyWords, options: ForestOptions, is_word: bool) -> bytes:
    cite, legend = Citations(), text_for(options.caption, " ".join(paper.of_map(words)))
    methods = (*paper.methods_of(words, cite), *joined([paper.included(words)]))
    report = Report(
        paper.title(words),
        Text(methods, (), cite.references),
        figures=(),
        tables=(tables.of_families(words),),
        lead=_lead(words, options.title),
    )
    if not is_word:
        return _as_page(words, report, legend)
    pictures = saving.pictures_of(SignMap(words, _BARE), "Map of the signs", paged=True)
    figure = Figure(pictures, legend)
    more = tables.of_identified(words)
    return word.as_word(replace(report, figures=(figure,), tables=(*report.tables, *more)))


def save(path: Any, words: FamilyWords, options: ForestOptions) -> None:
    path, suffix = saving.checked(path)
    words.view.require_few()
    if suffix in saving.FIGURE_FORMATS:
        content = saving.drawn_alone(SignMap(words, options), suffix)
    else:
        content = _document(words, options, is_word=suffix == ".docx")
    saving.write(path, content)
    saving.warn_of_checks(words.view.whole)

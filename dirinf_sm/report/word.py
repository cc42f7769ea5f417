"""A report as a Word document, whose tables can be edited."""

import io
from datetime import UTC, datetime
from typing import Any

import numpy as np

from dirinf_sm.report import escape
from dirinf_sm.report.model import Line, Picture, Report, Table

# In inches: what fits on both A4 and Letter paper.
_MARGIN, _WIDTH, _HEIGHT = 0.8, 6.65, 8.6
_TABLE_FONT = 8


def _element(tag: str, **values: str) -> Any:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(tag, {qn(f"w:{name}"): value for name, value in values.items()})


def _rule(row: Any, *edges: str) -> None:
    for cell in row._tr.tc_lst:
        borders = _element("w:tcBorders")
        borders.extend(_element(f"w:{edge}", val="single", sz="6") for edge in edges)
        cell.get_or_add_tcPr().append(borders)


def _heading_letters(heading: str) -> int:
    """A short heading stays on one line. Bold type needs one letter more."""
    return 1 + (len(heading) if len(heading) <= 8 else max(map(len, heading.split())))


def _column_widths(table: Table) -> Any:
    """Numbers must not wrap, but labels and headings may."""
    whole = [line.cells for line in table.lines if table.span(line) == 1]
    least, most = np.zeros((2, len(table.headings)))
    for i, heading in enumerate(table.headings):
        cells = [row[i] for row in whole]
        unbroken = " ".join(cells).split() if table.is_text[i] else cells
        least[i] = max([_heading_letters(heading), *map(len, unbroken)])
        most[i] = max([least[i], *map(len, cells)])
    least, most = (0.17 + 0.06 * np.minimum(letters, 40) for letters in (least, most))
    # Text takes what room is left, with a little over for an indent.
    wanted = (most - least + 0.15) * table.is_text
    widths = least + wanted * np.clip((_WIDTH - least.sum()) / max(wanted.sum(), 0.01), 0, 1)
    return widths * min(1, _WIDTH / widths.sum())


def _add_table(document: Any, table: Table) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH as ALIGN
    from docx.shared import Inches, Pt

    grid = document.add_table(0, len(table.headings))
    grid.autofit = False
    for column, width in zip(grid.columns, _column_widths(table), strict=True):
        column.width = Inches(width)
    lines = [Line(table.headings, "bold"), *table.lines]
    for line in lines:
        row, span = grid.add_row(), table.span(line)
        cells = list(row.cells)
        cells = [cells[0].merge(cells[span - 1]) if span > 1 else cells[0], *cells[span:]]
        sides = [table.is_text[0], *table.is_text[span:]]
        for cell, text, is_text in zip(cells, line.cells, sides, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph.alignment = ALIGN.LEFT if is_text else ALIGN.RIGHT
            paragraph.paragraph_format.space_before = paragraph.paragraph_format.space_after = Pt(1)
            # An empty cell would take the larger font of the page, and heighten its row.
            run = paragraph.add_run(escape.line(text) or " ")
            run.font.size, run.bold = Pt(_TABLE_FONT), line.style == "bold"
        first = cells[0].paragraphs[0].paragraph_format
        first.left_indent = Pt(9 * (line.style == "indented"))
        first.keep_with_next = line.style == "bold" and line is not lines[-1]
    # The headings are repeated on each page.
    grid.rows[0]._tr.get_or_add_trPr().append(_element("w:tblHeader"))
    _rule(grid.rows[0], "top", "bottom")
    _rule(grid.rows[-1], "bottom")
    document.add_paragraph()


def _add_picture(document: Any, picture: Picture) -> None:
    from docx.shared import Inches

    width, height = picture.inches
    shrunk = Inches(width * min(1, _WIDTH / width, _HEIGHT / height))
    shape = document.add_picture(io.BytesIO(picture.png), width=shrunk)
    shape._inline.docPr.set("descr", escape.line(picture.description))


def _new_document(title: str) -> Any:
    from docx import Document
    from docx.shared import Inches, Pt, RGBColor

    document = Document()
    about, page = document.core_properties, document.sections[0]
    about.title, about.author, about.comments = title, "", ""
    about.created = about.modified = datetime.now(UTC)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(_MARGIN)
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = "Arial", Pt(10)
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(5), 1.05
    for level in (1, 2):
        document.styles[f"Heading {level}"].font.color.rgb = RGBColor(0, 0, 0)
    return document


def as_word(report: Report) -> bytes:
    document, summary = _new_document(report.title), report.summary
    document.add_heading(report.title, 1)
    for i, sentence in enumerate(summary.lead):
        document.add_paragraph().add_run(escape.line(sentence)).bold = i == 0
    for name, value in summary.facts:
        paragraph = document.add_paragraph()
        paragraph.add_run(f"{name}: ").bold = True
        paragraph.add_run(escape.line(value))
    if report.picture is not None:
        document.add_heading("Forest plot", 2)
        _add_picture(document, report.picture)
    if summary.tables:
        document.add_heading("Tables", 2)
    for table in summary.tables:
        _add_table(document, table)
    for heading, texts, style in (
        ("Methods and results", [report.paragraph], None),
        ("Notes", summary.notes_with_omissions, "List Number"),
        ("References", report.references, None),
    ):
        if texts:
            document.add_heading(heading, 2)
        for text in texts:
            document.add_paragraph(escape.line(text), style)
    content = io.BytesIO()
    document.save(content)
    return content.getvalue()

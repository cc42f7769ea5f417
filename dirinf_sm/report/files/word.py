"""A report as a Word document, whose tables can be edited."""

import io
import re
from datetime import UTC, datetime
from typing import Any, NamedTuple

from dirinf_sm.report import escape
from dirinf_sm.report.files import word_widths
from dirinf_sm.report.files.manuscript import SEE_CAUTION, Figure, Report
from dirinf_sm.report.files.word_widths import CELL_MARGIN, INDENT, TABLE_FONT
from dirinf_sm.report.tables.document import Line, Table


class Page(NamedTuple):
    """In inches: what fits on both A4 and Letter paper, with a heading and a caption."""

    width: float
    height: float


PORTRAIT, LANDSCAPE = Page(6.65, 8.2), Page(9.4, 5.6)
_MARGIN = 0.8


def _element(tag: str, **values: str) -> Any:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(tag, {qn(f"w:{name}"): value for name, value in values.items()})


def _rule(row: Any, *edges: str) -> None:
    for cell in row._tr.tc_lst:
        borders = _element("w:tcBorders")
        borders.extend(_element(f"w:{edge}", val="single", sz="6") for edge in edges)
        cell.get_or_add_tcPr().append(borders)


def _add_table(document: Any, table: Table, room: float) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH as ALIGN
    from docx.shared import Pt

    grid = document.add_table(0, len(table.headings))
    grid.autofit = False
    margins, twips = _element("w:tblCellMar"), str(20 * CELL_MARGIN)
    margins.extend(_element(f"w:{side}", w=twips, type="dxa") for side in ("left", "right"))
    grid._tbl.tblPr.insert_element_before(margins, "w:tblLook")
    for column, width in zip(grid.columns, word_widths.column_widths(table, room), strict=True):
        column.width = Pt(width)
    lines = [Line(table.headings, "bold"), *table.lines]
    for line in lines:
        row, span = grid.add_row(), table.span(line)
        row._tr.get_or_add_trPr().append(_element("w:cantSplit"))
        cells = list(row.cells)
        cells = [cells[0].merge(cells[span - 1]) if span > 1 else cells[0], *cells[span:]]
        sides = [table.is_text[0], *table.is_text[span:]]
        for cell, text, is_text in zip(cells, line.cells, sides, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph.alignment = ALIGN.LEFT if is_text else ALIGN.RIGHT
            paragraph.paragraph_format.space_before = paragraph.paragraph_format.space_after = Pt(1)
            # An empty cell would take the larger font of the page, and heighten its row.
            parts = text.split("\n") if line is lines[0] else [text]
            run = paragraph.add_run("\n".join(map(escape.line, parts)) or " ")
            run.font.size, run.bold = Pt(TABLE_FONT), line.style == "bold"
        first = cells[0].paragraphs[0].paragraph_format
        first.left_indent = Pt(INDENT if line.style == "indented" else 0)
        first.keep_with_next = line is not lines[-1] and (line.style == "bold" or len(lines) < 6)
    # The headings are repeated on each page.
    grid.rows[0]._tr.get_or_add_trPr().append(_element("w:tblHeader"))
    _rule(grid.rows[0], "top", "bottom")
    _rule(grid.rows[-1], "bottom")
    document.add_paragraph()


def _turn(document: Any, landscape: bool) -> None:
    """Go on in pages that lie this way."""
    from docx.enum.section import WD_ORIENT

    wanted = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
    if document.sections[-1].orientation != wanted:
        section = document.add_section()
        section.orientation = wanted
        section.page_width, section.page_height = section.page_height, section.page_width


def _add_small_print(document: Any, text: str) -> None:
    from docx.shared import Pt

    if text:
        document.add_paragraph().add_run(escape.line(text)).font.size = Pt(TABLE_FONT)


def _add_figure(document: Any, figure: Figure) -> None:
    from docx.shared import Inches

    _turn(document, figure.landscape)
    document.add_heading(figure.heading, 2)
    page = LANDSCAPE if figure.landscape else PORTRAIT
    shrink = min(1, *(min(page.width / w, page.height / h) for _, (w, h), _ in figure.pictures))
    for picture in figure.pictures:
        shape = document.add_picture(io.BytesIO(picture.png), Inches(shrink * picture.inches[0]))
        shape._inline.docPr.set("descr", picture.description)
    document.paragraphs[-1].paragraph_format.keep_with_next = bool(figure.caption)
    _add_small_print(document, figure.caption)


def _add_tables(document: Any, tables: tuple[Table, ...]) -> None:
    """Turn the page for a wide table, and drop columns only if that is not enough."""
    landscape = not all(word_widths.fits(table, 72 * PORTRAIT.width) for table in tables)
    room = 72 * (LANDSCAPE if landscape else PORTRAIT).width
    _turn(document, landscape)
    document.add_heading("Tables", 2)
    for table in tables:
        narrowed, left_out = table.narrowed(lambda x: word_widths.fits(x, room))
        _add_table(document, narrowed, room)
        _add_small_print(document, left_out)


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


def _unbroken(text: str) -> str:
    """Keep "p < 0.001" on one line."""
    return re.sub(r"\b(p|Q|I²|τ²) ([<>=]) ", "\\1\u00a0\\2\u00a0", escape.line(text))


def as_word(report: Report) -> bytes:
    document, (headline, *results) = _new_document(report.title), report.text.results
    document.add_heading(report.title, 1)
    document.add_heading("Results", 2)
    paragraph = document.add_paragraph()
    paragraph.add_run(escape.line(headline)).bold = True
    paragraph.add_run(_unbroken(" ".join(["", *results])))
    if report.text.has_caution:
        document.add_paragraph().add_run(SEE_CAUTION).bold = True
    document.add_heading("Methods", 2)
    document.add_paragraph(escape.line(report.text.methods))
    for figure in report.figures:
        _add_figure(document, figure)
    if report.tables:
        _add_tables(document, report.tables)
    for heading, texts, style in (
        ("Notes", report.notes, "List Number"),
        ("References", report.text.references, None),
    ):
        if texts:
            document.add_heading(heading, 2)
        for text in texts:
            document.add_paragraph(escape.line(text), style)
    content = io.BytesIO()
    document.save(content)
    return content.getvalue()

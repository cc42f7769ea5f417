"""A report as a Word document, whose tables can be edited."""

import io
import re
from datetime import UTC, datetime
from typing import Any, NamedTuple

from dirinf_sm.report import escape
from dirinf_sm.report.files import word_widths
from dirinf_sm.report.files.manuscript import Figure, Report
from dirinf_sm.report.files.word_widths import CELL_MARGIN, INDENT, TABLE_FONT
from dirinf_sm.report.tables.document import Line, Table
from dirinf_sm.report.tables.paper_table import TitledTable


class Page(NamedTuple):
    """In inches: what fits on both A4 and Letter paper, with a legend."""

    width: float
    height: float


PORTRAIT, LANDSCAPE = Page(6.65, 8.4), Page(9.4, 5.6)
_MARGIN, _TABLE_TEXT = 0.8, "Table Text"
# A table of so many rows is not split over pages.
_KEPT_WHOLE = 30
# In inches. A wider figure, on an upright page, would have type of under 5.5 points.
_WIDEST_UPRIGHT = 10.8


def page_for(inches_wide: float) -> Page:
    return PORTRAIT if inches_wide <= _WIDEST_UPRIGHT else LANDSCAPE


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

    style = document.styles[_TABLE_TEXT].style_id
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
            paragraph._p.style = style
            parts = text.split("\n") if line is lines[0] else [text]
            run = paragraph.add_run("\n".join(map(escape.line, parts)))
            run.bold = line.style == "bold"
        first = cells[0].paragraphs[0].paragraph_format
        first.left_indent = Pt(INDENT if line.style == "indented" else 0)
        first.keep_with_next = (
            line.style == "bold" or line is lines[-1] or len(lines) <= _KEPT_WHOLE
        )
    # The headings are repeated on each page.
    grid.rows[0]._tr.get_or_add_trPr().append(_element("w:tblHeader"))
    _rule(grid.rows[0], "top", "bottom")
    for row, line in zip(grid.rows[2:-1], lines[2:-1], strict=True):
        if line.is_ruled:
            _rule(row, "top")
    _rule(grid.rows[-1], "bottom")


def _turn(document: Any, landscape: bool) -> None:
    """Go on in pages that lie this way."""
    from docx.enum.section import WD_ORIENT

    wanted = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
    if document.sections[-1].orientation != wanted:
        section = document.add_section() if document.paragraphs else document.sections[-1]
        section.orientation = wanted
        section.page_width, section.page_height = section.page_height, section.page_width


def _add_caption(document: Any, kind: str, number: int, text: str) -> Any:
    """Word numbers it by a field, so that it can be renumbered and referred to."""
    paragraph = document.add_paragraph(style="Caption")
    paragraph.add_run(f"{kind} ").bold = True
    for part in ("begin", "code", "separate", "number", "end"):
        run = paragraph.add_run(str(number) if part == "number" else None)
        run.bold = True
        if part == "code":
            run._r.append(code := _element("w:instrText"))
            code.text = f"SEQ {kind} \\* ARABIC"
        elif part != "number":
            run._r.append(_element("w:fldChar", fldCharType=part))
    paragraph.add_run(".").bold = True
    paragraph.add_run(_unbroken(f" {text}"))
    return paragraph


def _add_figure(document: Any, number: int, figure: Figure) -> None:
    from docx.shared import Inches, Pt

    sizes = [x.inches for x in figure.pictures]
    page = page_for(sizes[0][0])
    shrink = min(1, *(min(page.width / w, page.height / h) for w, h in sizes))
    _turn(document, landscape=page is LANDSCAPE)
    for picture in figure.pictures:
        shape = document.add_picture(io.BytesIO(picture.png), Inches(shrink * picture.inches[0]))
        shape._inline.docPr.set("descr", picture.description)
    layout = document.paragraphs[-1].paragraph_format
    layout.keep_with_next, layout.space_before = True, Pt(10)
    _add_caption(document, "Figure", number, figure.legend)


def _add_titled_table(document: Any, number: int, titled: TitledTable) -> None:
    """Turn the page for a wide table, and drop columns only if that is not enough."""
    from docx.shared import Pt

    landscape = not word_widths.fits(titled.table, 72 * PORTRAIT.width)
    room = 72 * (LANDSCAPE if landscape else PORTRAIT).width
    _turn(document, landscape)
    layout = _add_caption(document, "Table", number, titled.title).paragraph_format
    layout.keep_with_next, layout.space_before = True, Pt(14)
    narrowed, left_out = titled.table.narrowed(lambda x: word_widths.fits(x, room))
    _add_table(document, narrowed, room)
    footnotes = document.add_paragraph(
        _unbroken(f"{titled.footnotes} {left_out}".strip()), _TABLE_TEXT
    )
    footnotes.paragraph_format.space_before = Pt(4)


def _new_document(title: str) -> Any:
    from docx import Document
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Inches, Pt, RGBColor

    document = Document()
    about, page = document.core_properties, document.sections[0]
    about.title, about.author, about.comments = title, "", ""
    about.created = about.modified = datetime.now(UTC)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(_MARGIN)
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = "Arial", Pt(10)
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(5), 1.05
    small = document.styles.add_style(_TABLE_TEXT, WD_STYLE_TYPE.PARAGRAPH)
    small.base_style, small.font.size = normal, Pt(TABLE_FONT)
    small.paragraph_format.space_before = small.paragraph_format.space_after = Pt(1.5)
    for name, size, bold in (("Title", 16, True), ("Heading 1", 12, True), ("Caption", 9, False)):
        style = document.styles[name]
        # The template's theme fonts and rule would override these.
        for own in style.element.xpath("w:rPr/w:rFonts | w:pPr/w:pBdr"):
            own.getparent().remove(own)
        style.font.size, style.font.bold, style.font.color.rgb = Pt(size), bold, RGBColor(0, 0, 0)
    document.styles["Heading 1"].paragraph_format.space_before = Pt(14)
    document.styles["Heading 1"].paragraph_format.space_after = Pt(4)
    document.styles["Caption"].paragraph_format.keep_together = True
    return document


def _unbroken(text: str) -> str:
    """Keep "p < 0.001" on one line."""
    return re.sub(r"\b(p|Q|I²|τ²) ([<>=]) ", "\\1\u00a0\\2\u00a0", escape.line(text))


def _add_section(document: Any, heading: str, paragraphs: tuple[str, ...]) -> None:
    document.add_heading(heading, 1)
    for text in paragraphs:
        document.add_paragraph(_unbroken(text))


def as_word(report: Report) -> bytes:
    document = _new_document(escape.line(report.title)[:255])
    if report.lead:
        # The picture follows at once, and a new page would leave the first nearly empty.
        _turn(document, page_for(report.figures[0].pictures[0].inches[0]) is LANDSCAPE)
    document.add_heading(escape.line(report.title), 0)
    for i, text in (x for x in enumerate(report.lead) if x[1]):
        document.add_paragraph().add_run(_unbroken(text)).bold = i == 0
    if not report.lead:
        _add_section(document, "Methods", report.text.methods)
        _add_section(document, "Results", report.text.results)
    for number, figure in enumerate(report.figures, 1):
        _add_figure(document, number, figure)
    for number, table in enumerate(report.tables, 1):
        _add_titled_table(document, number, table)
    _turn(document, landscape=False)
    if report.lead:
        _add_section(document, "Methods", report.text.methods)
    _add_section(document, "References", report.text.references)
    content = io.BytesIO()
    document.save(content)
    return content.getvalue()

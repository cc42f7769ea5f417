"""Render a document as HTML, LaTeX, Markdown or CSV."""

import csv
import io

from dirinf_sm.report import escape
from dirinf_sm.report.tables.document import Document, Line, Table


def _html_cell(tag: str, content: str, is_text: bool = True, extra: str = "", span: int = 1) -> str:
    side = "left" if is_text else "right;white-space:nowrap"
    spanning = f' colspan="{span}"' if span > 1 else ""
    return f'<{tag}{spanning} style="text-align:{side};padding:2px 10px;{extra}">{content}</{tag}>'


def html_table(table: Table) -> str:
    def row(line: Line, tag: str = "td", extra: str = "") -> str:
        (first, *rest), span = map(escape.html, line.cells), table.span(line)
        if line.style == "bold":
            extra += "font-weight:bold;"
        if line.is_ruled:
            extra += "border-top:1px solid;"
        indent = "padding-left:26px;" if line.style == "indented" else ""
        cells = [_html_cell(tag, first, table.is_text[0], extra + indent, span)]
        cells += [_html_cell(tag, *x, extra) for x in zip(rest, table.is_text[span:], strict=True)]
        return f"<tr>{''.join(cells)}</tr>"

    heading = row(Line(table.headings), "th", "border-bottom:1px solid;white-space:normal;")
    return (
        '<table class="simpletable" style="border-collapse:collapse;margin:1em 0;'
        'border-top:2px solid;border-bottom:2px solid;font-variant-numeric:tabular-nums">\n'
        f"<thead>{heading}</thead>\n<tbody>\n"
        + "\n".join(map(row, table.lines))
        + "\n</tbody></table>"
    )


def html_facts(document: Document) -> str:
    rows = (
        f"<tr>{_html_cell('th', name, extra='vertical-align:top')}"
        f"{_html_cell('td', escape.html(value))}</tr>"
        for name, value in document.facts
    )
    return "\n".join(["<table>", *rows, "</table>"])


def ascii_html(parts: list[str]) -> str:
    """Character references survive whatever encoding the page is saved in."""
    return "\n".join(parts).encode("ascii", "xmlcharrefreplace").decode()


def as_html(document: Document) -> str:
    headline, *lead = map(escape.html, document.paragraphs)
    parts = [
        '<div class="dirinf-summary tex2jax_ignore mathjax_ignore" style="max-width:56em">',
        f"<p><strong>{headline}</strong></p>",
        *(f"<p>{sentence}</p>" for sentence in lead),
        html_facts(document),
        *map(html_table, document.tables),
        '<ol style="font-size:90%">',
        *(f"<li>{escape.html(note)}</li>" for note in document.notes_with_omissions),
        "</ol></div>",
    ]
    return ascii_html(parts)


def _latex_row(table: Table, line: Line, wraps: bool) -> str:
    cells, span = list(map(escape.latex, line.cells)), table.span(line)
    for i, is_text in enumerate([table.is_text[0], *table.is_text[span:]]):
        if not is_text and cells[i].startswith("-") and len(cells[i]) > 1:
            cells[i] = "$-$" + cells[i][1:]
        if line.style == "bold" and cells[i]:
            cells[i] = rf"\textbf{{{cells[i]}}}"
    if line.style == "indented":
        cells[0] = rf"\quad {cells[0]}"
    if span > 1:
        cells[0] = rf"\multicolumn{{{span}}}{{l}}{{{cells[0]}}}"
    elif wraps:
        cells[0] = rf"\raggedright {cells[0]}"
    return " & ".join(cells) + r" \\"


def _latex_table(table: Table) -> str:
    kinds = ["l" if is_text else "r" for is_text in table.is_text]
    labels = [table.headings[0], *(x.cells[0] for x in table.lines if table.span(x) == 1)]
    if wraps := max(map(len, labels)) > 24:
        kinds[0] = r"p{0.24\linewidth}"
    size = r"\scriptsize" if len(kinds) > 7 else r"\footnotesize"
    return "\n".join(
        [
            rf"\begin{{center}}{size}\setlength{{\tabcolsep}}{{3.5pt}}",
            rf"\begin{{tabular}}{{{''.join(kinds)}}}",
            r"\hline",
            _latex_row(table, Line(table.headings), wraps=False) + r" \hline",
            *(_latex_row(table, line, wraps) for line in table.lines),
            r"\hline",
            r"\end{tabular}",
            r"\end{center}",
        ]
    )


def as_latex(document: Document) -> str:
    headline, *lead = map(escape.latex, document.paragraphs)
    return "\n".join(
        [
            rf"\noindent\textbf{{{headline}}}",
            *lead,
            r"\begin{description}\setlength{\itemsep}{0pt}",
            *(rf"\item[{name}] {escape.latex(value)}" for name, value in document.facts),
            r"\end{description}",
            *map(_latex_table, document.tables),
            *(
                rf"{{\footnotesize\noindent {escape.latex(note)}\par}}"
                for note in document.notes_with_omissions
            ),
        ]
    )


def _markdown_table(table: Table) -> str:
    def row(line: Line) -> list[str]:
        cells = list(map(escape.markdown, line.cells))
        if line.style == "bold":
            cells = [cell and f"**{cell}**" for cell in cells]
        first = f"&emsp;{cells[0]}" if line.style == "indented" else cells[0]
        return [first, *[""] * (table.span(line) - 1), *cells[1:]]

    rule = [":--" if is_text else "--:" for is_text in table.is_text]
    rows = [row(Line(table.headings)), rule, *map(row, table.lines)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in rows)


def as_markdown(document: Document) -> str:
    headline, *lead = map(escape.markdown, document.paragraphs)
    facts = (f"- **{name}:** {escape.markdown(value)}" for name, value in document.facts)
    notes = (
        f"{i}. {escape.markdown(note)}" for i, note in enumerate(document.notes_with_omissions, 1)
    )
    tables = map(_markdown_table, document.tables)
    return (
        "\n\n".join(
            [f"**{headline}**", *lead, "\n".join(facts), *tables, "\n".join(notes)]
        ).rstrip()
        + "\n"
    )


def as_csv(document: Document) -> str:
    safe = escape.spreadsheet
    rows: list[list[object]] = [["Finding", safe(sentence)] for sentence in document.paragraphs]
    rows += [[name, safe(value)] for name, value in document.facts]
    for table in document.tables:
        columns = [
            [safe(c.write(value)) for value in c.values]
            if c.is_text
            else [x if x == x else "" for x in c.values]
            for c in table.columns
        ]
        rows += [[], [safe(c.heading) for c in table.columns]]
        rows += map(list, zip(*columns, strict=True))
    rows.append([])
    rows += [["Note", safe(note)] for note in document.every_note]
    width = max(map(len, rows))
    out = io.StringIO()
    # Quoting all text keeps a label in one cell where ";" is the separator too.
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return out.getvalue()

"""Render a document as text, HTML, LaTeX, Markdown or CSV."""

import csv
import io
import textwrap
import unicodedata

from dirinf_sm.report import escape
from dirinf_sm.report.model import Document, Table

_TEXT_WIDTH = 78


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = (char for char in text if not unicodedata.combining(char))
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in spacing)


def _text_rows(table: Table) -> list[str]:
    cells = table.cells(escape.line)
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

    def pad(cell: str, width: int, is_text: bool) -> str:
        space = " " * (width - _width(cell))
        return cell + space if is_text else space + cell

    sides = [column.is_text for column in table.columns]
    return ["  ".join(map(pad, row, widths, sides)).rstrip() for row in cells]


def as_text(document: Document) -> str:
    tables = [_text_rows(table) for table in document.tables]
    width = max([_TEXT_WIDTH, *(_width(row) for rows in tables for row in rows)])

    def wrap(text: str, opening: str = "") -> str:
        return textwrap.fill(
            escape.line(text),
            width,
            initial_indent=opening,
            subsequent_indent=" " * len(opening),
            break_long_words=False,
            break_on_hyphens=False,
        )

    # The headline's sentences stay whole, to be copied.
    lines = [document.lead[0].replace(". ", ".\n"), *map(wrap, document.lead[1:]), "=" * width]
    lines += [wrap(value, f"{name}:".ljust(12)) for name, value in document.facts]
    for heading, *rows in tables:
        lines += ["=" * width, heading, "-" * width, *rows]
    lines.append("=" * width)
    if document.notes_with_omissions:
        lines += [
            "Notes:",
            *(wrap(note, f"[{i}] ") for i, note in enumerate(document.notes_with_omissions, 1)),
        ]
    return "\n".join(lines)


def _html_cell(tag: str, content: str, is_text: bool = True, extra: str = "") -> str:
    side = "left" if is_text else "right"
    return f'<{tag} style="text-align:{side};padding:2px 10px;{extra}">{content}</{tag}>'


def _html_table(table: Table) -> str:
    heading, *rows = table.cells(escape.html)

    def row(cells: list[str], tag: str, extra: str = "") -> str:
        pairs = zip(cells, table.columns, strict=True)
        return f"<tr>{''.join(_html_cell(tag, cell, c.is_text, extra) for cell, c in pairs)}</tr>"

    return (
        '<table class="simpletable" style="border-collapse:collapse;margin:1em 0;'
        'border-top:2px solid;border-bottom:2px solid;font-variant-numeric:tabular-nums">\n'
        f"<thead>{row(heading, 'th', 'border-bottom:1px solid')}</thead>\n<tbody>\n"
        + "\n".join(row(cells, "td") for cells in rows)
        + "\n</tbody></table>"
    )


def as_html(document: Document) -> str:
    headline, *lead = map(escape.html, document.lead)
    parts = [
        '<div class="dirinf-summary tex2jax_ignore mathjax_ignore" style="max-width:56em">',
        f"<p><strong>{headline}</strong></p>",
        *(f"<p>{sentence}</p>" for sentence in lead),
        "<table>",
        *(
            f"<tr>{_html_cell('th', name, extra='vertical-align:top')}"
            f"{_html_cell('td', escape.html(value))}</tr>"
            for name, value in document.facts
        ),
        "</table>",
        *map(_html_table, document.tables),
        '<ol style="font-size:90%">',
        *(f"<li>{escape.html(note)}</li>" for note in document.notes_with_omissions),
        "</ol></div>",
    ]
    # Character references survive whatever encoding the page is saved in.
    return "\n".join(parts).encode("ascii", "xmlcharrefreplace").decode()


def _latex_table(table: Table) -> str:
    heading, *rows = table.cells(escape.latex)
    kinds = ["l" if column.is_text else "r" for column in table.columns]
    if max(len(row[0]) for row in table.cells(escape.line)) > 24:
        kinds[0] = r"p{0.24\linewidth}"
        for row in rows:
            row[0] = rf"\raggedright {row[0]}"
    size = r"\scriptsize" if len(kinds) > 7 else r"\footnotesize"
    for row in rows:
        for i, column in enumerate(table.columns):
            if not column.is_text and row[i].startswith("-"):
                row[i] = "$-$" + row[i][1:]
    return "\n".join(
        [
            rf"\begin{{center}}{size}\setlength{{\tabcolsep}}{{3.5pt}}",
            rf"\begin{{tabular}}{{{''.join(kinds)}}}",
            r"\hline",
            " & ".join(heading) + r" \\ \hline",
            *(" & ".join(row) + r" \\" for row in rows),
            r"\hline",
            r"\end{tabular}",
            r"\end{center}",
        ]
    )


def as_latex(document: Document) -> str:
    headline, *lead = map(escape.latex, document.lead)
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
    heading, *rows = table.cells(escape.markdown)
    rule = [":--" if column.is_text else "--:" for column in table.columns]
    return "\n".join(f"| {' | '.join(row)} |" for row in [heading, rule, *rows])


def as_markdown(document: Document) -> str:
    headline, *lead = map(escape.markdown, document.lead)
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
    rows: list[list[object]] = [["Finding", safe(sentence)] for sentence in document.lead]
    rows += [[name, safe(value)] for name, value in document.facts]
    for table in document.tables:
        columns = [
            [safe(c.write(value)) for value in c.values] if c.is_text else c.values
            for c in table.columns
        ]
        rows += [[], [safe(c.heading) for c in table.columns]]
        rows += map(list, zip(*columns, strict=True))
    rows.append([])
    rows += [["Note", safe(note)] for note in document.notes]
    width = max(map(len, rows))
    out = io.StringIO()
    # Quoting all text keeps a label in one cell where ";" is the separator too.
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return out.getvalue()

"""Render a document as plain text that fits the terminal."""

import shutil
import unicodedata
from dataclasses import replace
from itertools import zip_longest

from dirinf_sm.report import escape
from dirinf_sm.report.tables.document import Document, Table

_LEAST_WIDTH, _NO_TERMINAL = 78, 100
# Labels wrap down to this width before a column is left out.
_LABEL, _HEADING = 24, 10


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    spacing = (char for char in text if not unicodedata.combining(char))
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in spacing)


def _wrap(text: str, width: int) -> list[str]:
    """Break lines between words. Only a word that is wider than a whole line is split."""
    if _width(text := escape.line(text)) <= width:
        return [text]
    lines: list[str] = []
    for word in text.split():
        if lines and _width(lines[-1]) + 1 + _width(word) <= width:
            lines[-1] += f" {word}"
            continue
        lines.append("")
        for char in word:
            if lines[-1] and _width(lines[-1] + char) > width:
                lines.append("")
            lines[-1] += char
    return lines or [""]


def _heading_width(heading: str) -> int:
    """A heading that has two lines already may wrap further, between its words."""
    first, *rest = map(_width, heading.split("\n"))
    return max([min(first, _HEADING), *rest, *map(_width, heading.split())]) if rest else first


def _widths(table: Table) -> list[int]:
    widths = list(map(_heading_width, table.headings))
    for line in table.lines:
        span = table.span(line)
        for i, cell in enumerate(line.cells[1:], span):
            widths[i] = max(widths[i], _width(escape.line(cell)))
        if span == 1:
            indent = 2 if line.style == "indented" else 0
            widths[0] = max(widths[0], indent + _width(escape.line(line.cells[0])))
    return widths


def _fits(table: Table, room: int) -> bool:
    first, *rest = _widths(table)
    words = (word for x in table.lines if table.span(x) == 1 for word in x.cells[0].split())
    least = max(_LABEL, 2 + max(map(_width, words), default=0))
    return min(first, least) + sum(rest) + 2 * len(rest) <= room


def _rows(table: Table, room: int) -> tuple[list[str], list[str]]:
    """Return the lines of the headings, and those of the body."""
    widths = _widths(table)
    widths[0] = min(widths[0], max(room - sum(widths[1:]) - 2 * len(widths[1:]), 10))

    def write(cells: list[list[str]], span: int) -> list[str]:
        spanned = [sum(widths[:span]) + 2 * (span - 1), *widths[span:]]
        sides = [table.is_text[0], *table.is_text[span:]]
        return [
            "  ".join(map(_padded, line, spanned, sides)).rstrip()
            for line in zip_longest(*cells, fillvalue="")
        ]

    headings = [
        [part for line in heading.split("\n") for part in _wrap(line, width)]
        for heading, width in zip(table.headings, widths, strict=True)
    ]
    depth, body = max(map(len, headings)), []
    for line in table.lines:
        span, indent = table.span(line), "  " if line.style == "indented" else ""
        width = room if len(line.cells) == 1 else sum(widths[:span]) + 2 * (span - 1)
        label = [indent + part for part in _wrap(line.cells[0], width - len(indent))]
        body += write([label, *([escape.line(cell)] for cell in line.cells[1:])], span)
    return write([[""] * (depth - len(x)) + x for x in headings], 1), body


def _padded(cell: str, width: int, is_text: bool) -> str:
    space = " " * (width - _width(cell))
    return cell + space if is_text else space + cell


def as_text(document: Document) -> str:
    room = max(shutil.get_terminal_size((_NO_TERMINAL, 24)).columns, 40)
    narrowed = [table.narrowed(lambda x: _fits(x, room)) for table in document.tables]
    tables = [_rows(table, room) for table, _ in narrowed]
    widest = (_width(row) for headings, body in tables for row in headings + body)
    width = min(room, max([_LEAST_WIDTH, *widest]))

    def hanging(opening: str, text: str) -> list[str]:
        first, *rest = _wrap(text, width - len(opening))
        return [opening + first, *(" " * len(opening) + line for line in rest)]

    # The headline's sentences stay whole where they can, to be copied.
    lines = [line for sentence in document.headline for line in _wrap(sentence, room)]
    lines += [line for text in document.lead for line in _wrap(text, width)] + ["=" * width]
    for name, value in document.facts:
        lines += hanging(f"{name}:".ljust(12), value)
    for headings, body in tables:
        lines += ["=" * width, *headings, "-" * width, *body]
    lines.append("=" * width)
    left_out = [f"{words} The other formats show all." for _, words in narrowed if words]
    document = replace(document, tables=tuple(table for table, _ in narrowed))
    if notes := [*document.notes_with_omissions, *left_out]:
        lines.append("Notes:")
    for i, note in enumerate(notes, 1):
        lines += hanging(f"[{i}] ", note)
    return "\n".join(lines)

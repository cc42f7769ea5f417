"""Split delimited text into cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import Any

from dirinf_sm.errors import InputError
from dirinf_sm.reading.files.lines import Line, lines_of

# A comma comes last, since it also turns up inside numbers.
_SEPARATORS = "\t;|,"
_SEP_LINE = re.compile(r'"?sep=(.)"?[ ,;\t]*(\r\n|\r|\n)', re.IGNORECASE)
_SAMPLE = 200


def _reader(text: str, separator: str, strict: bool) -> Any:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _evenness(text: str, separator: str) -> float:
    """Return the share of rows that split into the commonest number of cells."""
    try:
        rows = [
            row for row in islice(_reader(text, separator, False), _SAMPLE) if "".join(row).strip()
        ]
    except csv.Error:
        return 0.0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    # Rows whose last cells are empty may have been cut short.
    return (max(widths.values()) + widths.total()) / len(rows) if widths else 0.0


def split_text(text: str, separator: str | None) -> tuple[list[Line], str]:
    """Return the rows, and the separator."""
    skipped = 0
    if declared := _SEP_LINE.match(text):
        text, separator, skipped = text[declared.end() :], separator or declared[1], 1
    if text.lstrip()[:200].lower().startswith(("<!doctype", "<html", "<?xml", "<table")):
        raise InputError(
            "This is a web page or XML. Open it in Excel, and save it as .xlsx or CSV."
        )
    if separator is None:
        evenness = {mark: _evenness(text[:1_000_000], mark) for mark in _SEPARATORS}
        separator = max(evenness, key=evenness.__getitem__) if any(evenness.values()) else ","
    # Spaces after a closing quote would count as a broken quote.
    reader = _reader(
        re.sub(rf'"[ \u00a0]+(?=[{re.escape(separator)}\r\n]|$)', '"', text), separator, True
    )
    # A quoted cell may run over several lines, and its row is numbered by the first.
    rows, line = [], 1 + skipped
    try:
        for row in reader:
            rows.append((line, row))
            line = reader.line_num + 1 + skipped
    except csv.Error as error:
        raise InputError(
            f"Line {line} has a quote that is not closed properly ({error}). Correct it; or, "
            "if spaces part the cells, pass sep=' '."
        ) from None
    return lines_of(rows), separator

"""How wide a Word table's columns must be for no number or word to break. Lengths are in points."""

import unicodedata

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.report.tables.document import Table

TABLE_FONT, CELL_MARGIN, INDENT = 8, 3, 9
# Upper bounds on Arial's letters, in ems.
_EMS = {
    letter: ems
    for letters, ems in (
        (" .,:;/ijlI'|", 0.28),
        ("()[]-!ft", 0.34),
        ("r", 0.39),
        ("0123456789acekszxvy", 0.56),
        ("<>=+\N{MINUS SIGN}", 0.59),
        ("bdghnopqu", 0.62),
        ("mM%", 0.89),
        ("W@", 1.02),
    )
    for letter in letters
}
# Labels wrap down to this width before the page is turned, and no word needs more than the other.
_LABEL, _LONGEST_WORD = 85, 260
_WIDER_FONT = 1.25


def _width(text: str) -> float:
    """It holds for bold type too."""
    bare = (x for x in unicodedata.normalize("NFD", text) if not unicodedata.combining(x))
    return TABLE_FONT * sum(_EMS.get(x, 0.78 if ord(x) < 0x400 else 1.05) for x in bare)


def width_range(table: Table) -> tuple[Floats, Floats]:
    """Return each column's least width, and the width at which nothing in it wraps."""
    least = np.array([max(map(_width, x.split()), default=0.0) for x in table.headings])
    most = np.array([max(map(_width, x.split("\n"))) for x in table.headings], dtype=float)
    for line in table.lines:
        span = table.span(line)
        cells = list(enumerate(line.cells) if span == 1 else enumerate(line.cells[1:], span))
        for i, cell in cells:
            indent = INDENT if i == 0 and line.style == "indented" else 0
            unbroken = cell.split() if table.is_text[i] else [cell]
            least[i] = max(least[i], indent + max(map(_width, unbroken), default=0))
            most[i] = max(most[i], indent + _width(cell))
    least[0] = max(least[0], min(most[0], _LABEL))
    padding = 2 * CELL_MARGIN + 1
    return np.minimum(least, _LONGEST_WORD) + padding, most + padding


def fits(table: Table, room: float) -> bool:
    return bool(width_range(table)[0].sum() <= room)


def column_widths(table: Table, room: float) -> Floats:
    """Spare room first allows for a reader whose font is wider, and then goes to text."""
    least, most = width_range(table)
    widths = least * np.clip(room / least.sum(), 1, _WIDER_FONT)
    wanted = _WIDER_FONT * most - widths
    widths += wanted * np.clip((room - widths.sum()) / max(wanted.sum(), 0.01), 0, 1)
    # The table is as wide as its title and footnotes.
    widths *= max(room / widths.sum(), 1)
    widths[0] = max(room - widths[1:].sum(), _LABEL)
    return widths

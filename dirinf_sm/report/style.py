"""Colours and text measures that the plots share."""

import textwrap

FONT = 9
# Okabe and Ito's blue and vermilion stay apart for colour-blind readers.
POSITIVE, NEGATIVE, UNDECIDED = "#0072B2", "#D55E00", "#555555"


def text_width(text: str, bold: bool = False) -> float:
    """Return the width of the longest line in points, with room for font hinting."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=FONT, weight="bold" if bold else "normal")
    measure = text_to_path.get_text_width_height_descent
    return 1.06 * max(measure(line, font, ismath=False)[0] for line in text.split("\n"))


def wrap_to(text: str, points: float, bold: bool = False) -> str:
    """Wrap text so that no line is wider than ``points``."""
    characters = max(20, int(len(text) * points / text_width(text, bold)))
    while True:
        wrapped = textwrap.fill(text, characters, break_on_hyphens=False)
        if characters <= 20 or text_width(wrapped, bold) <= points:
            return wrapped
        characters -= 2

"""Colours and text measures that the plots share."""

from bisect import bisect
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from dirinf_sm.report import escape

# In points.
FONT, LONGEST_NAME = 9, 260
# Okabe and Ito's blue and vermilion stay apart for colour-blind readers.
_BLUE, _VERMILION, _GREY, UNDECIDED = "#0072B2", "#D55E00", "#777777", "#555555"


def colours(benefit: str | None) -> tuple[str, str]:
    """Return those of the positive and the negative side. Blue is the good one, if known."""
    return (_VERMILION, _BLUE) if benefit == "negative" else (_BLUE, _VERMILION)


def markers(benefit: str | None) -> tuple[str, str]:
    """Shapes say the same in grey: a square for a benefit, and a triangle for the other side."""
    return {None: ("^", "v"), "positive": ("s", "v"), "negative": ("v", "s")}[benefit]


def side_style(sign: int, worth: int, beside_benefits: bool) -> tuple[str, str]:
    """Return a marker and a colour, where some families may have a good side and others none.

    ``worth`` is 1 for a benefit, -1 for the other side, and 0 if there is no such thing.
    """
    if worth:
        return ("s", _BLUE) if worth > 0 else ("x", _VERMILION)
    marker, colour = ("^", _BLUE) if sign > 0 else ("v", _VERMILION)
    return marker, _GREY if beside_benefits else colour


def fonts_for(text: str) -> list[str]:
    """Return matplotlib's font, then installed ones that have the letters which it lacks."""
    from matplotlib import font_manager, rcParams

    def lacking(letters: set[int], path: str) -> set[int]:
        return letters - font_manager.get_font(path).get_charmap().keys()

    families = list(rcParams["font.family"])
    letters = {ord(letter) for letter in text if letter.isprintable()}
    missing = lacking(letters, font_manager.findfont(font_manager.FontProperties()))
    for font in sorted(font_manager.fontManager.ttflist, key=lambda x: x.name) if missing else ():
        is_real = "Last Resort" not in font.name and Path(font.fname).is_file()
        if is_real and (left := lacking(missing, font.fname)) != missing:
            families.append(font.name)
            if not (missing := left):
                break
    return families


@cache
def _renderers() -> list[Any]:
    """Hinting widens letters by up to a pixel each, so coarse screens are measured too."""
    from matplotlib.backends.backend_agg import RendererAgg

    return [RendererAgg(1, 1, dpi) for dpi in (72, 100, 300)]


@lru_cache(2**14)
def _line_width(line: str, font: Any, files: tuple[str, ...]) -> float:
    """Most words come again in the next figure. ``files`` only tell fonts apart."""
    return 1.02 * max(
        r.get_text_width_height_descent(line, font, ismath=False)[0] * 72 / r.dpi
        for r in _renderers()
    )


class Ruler:
    """Measures text in points, in the fonts that it will be drawn in."""

    def __init__(self, families: list[str]) -> None:
        from matplotlib.font_manager import FontProperties, findfont

        self.families = families
        self._fonts = {
            bold: FontProperties(family=families, size=FONT, weight="bold" if bold else "normal")
            for bold in (False, True)
        }
        # A family such as "sans-serif" stands for whichever file the settings name today.
        self._files = tuple(map(findfont, self._fonts.values()))

    def width(self, text: str, bold: bool = False) -> float:
        return max(_line_width(line, self._fonts[bold], self._files) for line in text.split("\n"))

    def _pieces(self, word: str, points: float, bold: bool) -> Iterator[str]:
        """A name stays whole, though it be too wide. Only what is too long for a name is split."""
        while self.width(word, bold) > max(points, LONGEST_NAME):
            lengths = range(1, len(word))
            cut = max(1, bisect(lengths, points, key=lambda i: self.width(word[:i], bold)))
            yield word[:cut]
            word = word[cut:]
        yield word

    def paragraphs(self, text: str, points: float, bold: bool = False) -> str:
        """Wrap each line of a text, which is the user's own or holds their labels."""
        return "\n".join(self.wrap(escape.line(x), points, bold) for x in text.splitlines())

    def wrap(self, text: str, points: float, bold: bool = False) -> str:
        """Break lines between words."""
        if len(text) < 200 and self.width(text, bold) <= points:
            return text
        space = self.width("n n", bold) - self.width("nn", bold)
        lines: list[str] = []
        used = np.inf
        for word in text.split():
            for i, piece in enumerate(self._pieces(word, points, bold)):
                width = self.width(piece, bold)
                if i == 0 and used + space + width <= points:
                    lines[-1], used = f"{lines[-1]} {piece}", used + space + width
                else:
                    lines.append(piece)
                    used = width
        return "\n".join(lines)

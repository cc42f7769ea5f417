"""Colours and text measures that the plots share."""

from functools import lru_cache

FONT = 9
# Okabe and Ito's blue and vermilion stay apart for colour-blind readers.
POSITIVE, NEGATIVE, UNDECIDED = "#0072B2", "#D55E00", "#555555"


class Ruler:
    """Measures text in points, in the font that matplotlib would draw it in now."""

    def __init__(self) -> None:
        from matplotlib.backends.backend_agg import RendererAgg

        # Hinting widens letters by up to a pixel each, so coarse screens are measured too.
        self._renderers = [RendererAgg(1, 1, dpi) for dpi in (72, 100, 300)]
        self._line_width = lru_cache(None)(self._measure)

    def _measure(self, line: str, bold: bool) -> float:
        from matplotlib.font_manager import FontProperties

        font = FontProperties(size=FONT, weight="bold" if bold else "normal")
        return 1.02 * max(
            r.get_text_width_height_descent(line, font, ismath=False)[0] * 72 / r.dpi
            for r in self._renderers
        )

    def width(self, text: str, bold: bool = False) -> float:
        return max(self._line_width(line, bold) for line in text.split("\n"))

    def wrap(self, text: str, points: float, bold: bool = False) -> str:
        """Break lines between words, or within a word that is too wide by itself."""
        if self.width(text, bold) <= points:
            return text
        space = self.width("n n", bold) - self.width("nn", bold)
        lines, used = [""], 0.0
        for word in text.split():
            width = self.width(word, bold)
            if lines[-1] and used + space + width <= points:
                lines[-1], used = f"{lines[-1]} {word}", used + space + width
                continue
            while width > points and len(word) > 1:
                cut = next(
                    i
                    for i in range(len(word), 0, -1)
                    if i == 1 or self.width(word[:i], bold) <= points
                )
                lines.append(word[:cut])
                word = word[cut:]
                width = self.width(word, bold)
            lines.append(word)
            used = width
        return "\n".join(filter(None, lines))

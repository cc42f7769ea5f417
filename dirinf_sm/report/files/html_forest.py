"""A forest plot as an HTML table. Its text stays text, and its panel follows the screen's width."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dirinf_sm.report import escape
from dirinf_sm.report.figures.forest_panel import axis_range, share_of_axis
from dirinf_sm.report.figures.style import UNDECIDED, side_style
from dirinf_sm.report.figures.ticks import round_ticks
from dirinf_sm.report.overview import Shown
from dirinf_sm.report.tables.families import lay_out_family
from dirinf_sm.report.tables.layout import Row
from dirinf_sm.report.words.families import FamilyWords, is_lift, value_on_the_axis

MOST_ROWS = 60
STYLE = (
    ".forest{border-collapse:collapse;margin:.5em 0;line-height:1.25;"
    "font-variant-numeric:tabular-nums}"
    ".forest th,.forest td{padding:0 .5em;text-align:right;white-space:nowrap}"
    ".forest th{border-bottom:1px solid;vertical-align:bottom;white-space:pre-line}"
    ".forest .text{text-align:left;white-space:normal}.forest .found{font-weight:bold}"
    ".forest .panel{min-width:15em;padding:0 1.5em;text-align:center}"
    ".forest svg{display:block;overflow:visible;width:100%;height:26px}"
    "@media(max-width:68em){.forest .wide{display:none}}"
    "@media(max-width:40em){.forest{font-size:72%;width:100%}.forest .minor{display:none}"
    ".forest th,.forest td{padding:0 .2em;white-space:pre-line}"
    ".forest .panel{min-width:8em;width:36%;padding:0 .8em}.forest svg{height:30px}}"
)
# By matplotlib's name for each, its outline about the origin.
_SHAPES = {
    "s": "M-4-4h8v8h-8z",
    "^": "M0-5l5 9h-10z",
    "v": "M0 5l5-9h-10z",
    "x": "M-5-4l1-1 4 4 4-4 1 1-4 4 4 4-1 1-4-4-4 4-1-1 4-4z",
    "o": "M-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0",
    "<": "M0 0l6-3v6z",
    ">": "M0 0l-6-3v6z",
}


def _shape(marker: str, at: float, fill: str, edge: str) -> str:
    path = f'<path d="{_SHAPES[marker]}" fill="{fill}" stroke="{edge}"/>'
    return f'<svg x="{at:.2%}" y="50%" overflow="visible">{path}</svg>'


def _upright(at: float, style: str) -> str:
    return f'<line x1="{at:.2%}" x2="{at:.2%}" y2="100%" stroke="#333" {style}/>'


def _panel(row: Row, place: Callable[[float], float], style: tuple[str, str] | None) -> str:
    """``style`` is the marker and the colour of an effect that was identified."""
    parts = [_upright(place(0.0), 'stroke-dasharray="1 3"')] if 0 < place(0.0) < 1 else []
    if np.isfinite(row.null) and row.null != 0:
        parts.append(_upright(place(row.null), 'stroke-width="2"'))
    if not np.isnan(row.low):
        low, high = place(row.low), place(row.high)
        parts.append(f'<line x1="{low:.2%}" x2="{high:.2%}" y1="50%" y2="50%" stroke="#222"/>')
        ends = (("<", low, low == 0), (">", high, high == 1))
        parts += (_shape(arrow, at, "#222", "none") for arrow, at, is_cut in ends if is_cut)
    if not np.isnan(row.point):
        marker, colour = style or ("o", UNDECIDED)
        parts.append(_shape(marker, place(row.point), colour if style else "#fff", colour))
    return f'<svg aria-hidden="true">{"".join(parts)}</svg>'


def _axis(family: Shown, ends: tuple[float, float]) -> str:
    is_ratio = family.found.scale.shown_as == "ratio"
    ticks, parts = round_ticks(*ends, is_ratio), ['<line x2="100%" stroke="#222"/>']
    low, high, *places = np.log([*ends, *ticks]) if is_ratio else [*ends, *ticks]
    nearest = np.abs(places).argmin() if len(places) else 0
    for i, (tick, place) in enumerate(zip(ticks, places, strict=True)):
        at = f"{(place - low) / (high - low):.2%}"
        # A phone has room for every other label.
        minor = ' class="minor"' if (i - nearest) % 2 and len(ticks) > 3 else ""
        parts.append(
            f'<line x1="{at}" x2="{at}" y2="4" stroke="#222"/><text x="{at}" y="17"{minor} '
            f'text-anchor="middle">{value_on_the_axis(family, tick)}</text>'
        )
    return f"<svg>{''.join(parts)}</svg>"


def html_forest(words: FamilyWords, family: Shown) -> str:
    """A large family shows the rows with the strongest evidence."""
    found, has_benefits = family.found, words.view.shows_benefits
    rows = family.strongest_first(np.arange(len(found.labels)))[:MOST_ROWS]
    layout = lay_out_family(words, family, rows[np.argsort(family.segments[rows])])
    if "treated ratio" in layout.left and "treated mean" in layout.left:
        # Each row has only one of the two, and a screen has no room for both.
        layout = replace(layout, left={x: layout.left[x] for x in ("treated", "control")})
    ends = axis_range(layout.rows, found.scale)
    styles = {x.sign: side_style(x.sign, x.worth, has_benefits) for x in words.sides(family.number)}

    def line(tag: str, label: str, cells: dict[str, str], panel: str, kind: str = "") -> str:
        def cell(key: str, style: str) -> str:
            # On a phone, an interval stands under its estimate.
            text = (
                cells.get(key, "").replace(" (", "\n(") if key == "estimate" else cells.get(key, "")
            )
            text = "\n".join(map(escape.html, text.split("\n")))
            return f'<{tag} class="{style}">{text}</{tag}>'

        return (
            f'<tr class="{kind}"><{tag} class="text">{escape.html(label)}</{tag}>'
            + "".join(cell(key, "wide") for key in layout.left)
            + f'<{tag} class="panel">{panel}</{tag}>'
            + "".join(cell(key, "text" if key == "sign" else "") for key in layout.right)
            + "</tr>"
        )

    title = "Lift (log scale)" if is_lift(family) else layout.axis_title
    lines = [line("th", layout.label_heading, layout.left | layout.right, escape.html(title))]
    for row in layout.rows:
        panel = _panel(row, lambda x: share_of_axis(found, ends, x), styles.get(row.sign))
        lines.append(line("td", row.label, dict(row.cells), panel, "found" if row.sign else ""))
    lines.append(line("td", "", {}, _axis(family, ends)))
    return '<div><table class="forest">' + "\n".join(lines) + "</table></div>"

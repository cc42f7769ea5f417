"""The drawn part of a forest plot: its axis, intervals, markers and diamonds."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.report import escape
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.layout import Row
from dirinf_sm.report.signs import sign_words
from dirinf_sm.report.style import NEGATIVE, POSITIVE, UNDECIDED
from dirinf_sm.scale import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INK = "0.15"


def _numbers(rows: list[Row], name: str) -> Floats:
    return np.array([getattr(row, name) for row in rows], dtype=float)


def axis_range(rows: list[Row], scale: Scale) -> tuple[float, float]:
    """Return the ends of the axis, on the scale that effects are held on."""
    centres = np.r_[_numbers(rows, "point"), _numbers(rows, "null")]
    centres = centres[np.isfinite(centres)] if np.isfinite(centres).any() else np.zeros(1)
    low, high = _numbers(rows, "low"), _numbers(rows, "high")
    start, stop, drawn = centres.min(), centres.max(), ~np.isnan(low)
    if drawn.any():
        # One very wide interval must not flatten the rest; it gets an arrowhead.
        reach = 0.5 * np.ptp(centres) + 1.5 * np.median((high - low)[drawn])
        reach = reach if scale.shown_as == "plain" else min(reach, np.log(50))
        start = min(start, max(low[drawn].min(), start - reach))
        stop = max(stop, min(high[drawn].max(), stop + reach))
    pad = 0.06 * (stop - start) or 1.0
    return start - pad, stop + pad


def set_axis(ax: "Axes", ends: tuple[float, float], scale: Scale) -> None:
    from matplotlib import ticker

    ax.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    if scale.shown_as == "ratio":
        ax.set_xscale("log")
        decades = (ends[1] - ends[0]) / np.log(10)
        if decades < 0.6:
            ax.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        else:
            steps = (1, 2, 5) if decades < 2.2 else (1,)
            ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps, numticks=6))
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    else:
        # An offset or a power of ten would sit where the words under the axis do.
        ax.xaxis.set_major_formatter(lambda x, _: f"{x:.6g}".replace("-", "\N{MINUS SIGN}"))
        if not 1e-2 < np.abs(ends).max() < 1e4:
            ax.xaxis.set_major_locator(ticker.MaxNLocator(3, steps=[1, 2, 5, 10]))
    ax.set_xlim(*scale.show(ends))


def _draw_null(ax: "Axes", rows: list[Row], y: Floats, scale: Scale) -> None:
    null = _numbers(rows, "null")
    null, y = scale.show(null[np.isfinite(null)]), y[np.isfinite(null)]
    style: dict[str, Any] = {"color": "0.3", "linestyle": ":", "linewidth": 0.9}
    if len(null) and np.ptp(null) > 0:
        ax.vlines(null, y - 0.5, y + 0.5, **style)
    else:
        ax.axvline(null[0] if len(null) else float(scale.show(0.0)), **style)


def _draw_intervals(ax: "Axes", rows: list[Row], y: Floats, scale: Scale) -> None:
    limits = scale.show(np.array([_numbers(rows, "low"), _numbers(rows, "high")]))
    drawn, kinds = np.clip(limits, *ax.get_xlim()), np.array([row.kind for row in rows])
    lines, known = (kinds == "effect") & ~np.isnan(limits[0]), ~np.isnan(limits[0])
    ax.hlines(y[lines], *drawn[:, lines], color=_INK, linewidth=0.9)
    bars = kinds == "prediction"
    ax.hlines(y[bars], *drawn[:, bars], color="0.45", linewidth=3, label="prediction interval")
    for ends, cut, arrow in zip(drawn, (drawn != limits) & known, "<>", strict=True):
        ax.plot(ends[lines & ~cut], y[lines & ~cut], "|", color=_INK, markersize=4)
        if cut.any():
            ax.plot(ends[cut], y[cut], arrow, color=_INK, markersize=4, clip_on=False)
    for i in np.flatnonzero(kinds == "overall"):
        middle = float(scale.show(rows[i].point))
        corners = [drawn[0, i], middle, drawn[1, i], middle], y[i] + np.array([0, 0.45, 0, -0.45])
        ax.fill(*corners, color=_INK, linewidth=0.5, zorder=3, label="diamond")


def draw(ax: "Axes", found: Findings, rows: list[Row], y: Floats) -> list[Any]:
    """Draw every row at its height ``y``, and return the legend's handles."""
    from matplotlib.lines import Line2D

    _draw_null(ax, rows, y, found.scale)
    _draw_intervals(ax, rows, y, found.scale)
    points, signs = found.scale.show(_numbers(rows, "point")), _numbers(rows, "sign")
    marked = np.array([row.kind == "effect" for row in rows]) & ~np.isnan(points)
    area, handles = 16 + 48 * _numbers(rows, "size"), []
    for sign, marker, colour in ((1, "^", POSITIVE), (-1, "v", NEGATIVE), (0, "s", UNDECIDED)):
        word = (
            escape.line(sign_words(found.scale, found.method, sign).label) if sign else "undecided"
        )
        face, these = colour if sign else "white", marked & (signs == sign)
        sizes = area[these] * (1.2 if sign else 0.7)
        style: dict[str, Any] = {"marker": marker, "label": word}
        ax.scatter(points[these], y[these], sizes, face, edgecolors=colour, zorder=3, **style)
        handles.append(Line2D([], [], linestyle="", color=colour, markerfacecolor=face, **style))
    return handles

"""The drawn part of a forest plot: its axis, intervals, markers and diamonds."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.records.scale import Scale
from dirinf_sm.report.figures import ticks
from dirinf_sm.report.figures.style import UNDECIDED, colours, markers
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.numbers import true_minus
from dirinf_sm.report.tables.layout import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INK = "0.15"


def _numbers(rows: list[Row], name: str) -> Floats:
    return np.array([getattr(row, name) for row in rows], dtype=float)


def axis_range(rows: list[Row], scale: Scale) -> tuple[float, float]:
    """Return the ends of the axis, as they are printed."""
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
    # Beside a margin, no effect is shown too, unless it is so far off as to flatten the rest.
    if max(stop, 0) - min(start, 0) < 3 * (stop - start):
        start, stop = min(start, 0), max(stop, 0)
    pad = 0.06 * (stop - start) or 1.0
    ends = np.array([start - pad, stop + pad])
    if scale.shown_as == "ratio":
        ends = np.clip(ends, [-200, -199], [199, 200])
    ends = ticks.with_room_for_ticks(ends, scale.shown_as == "ratio")
    return float(scale.show(ends[0])), float(scale.show(ends[1]))


def common_null(found: Findings) -> float | None:
    """Return the value that every effect is tested against, if there is one."""
    null = found.plotted_null
    return None if np.ptp(null) > 0 else float(null[0])


def share_of_axis(found: Findings, ends: tuple[float, float]) -> float:
    """Return how far along the axis that value lies."""
    places = np.array([*ends, found.scale.show(common_null(found) or 0.0)])
    low, high, null = np.log(places) if found.scale.shown_as == "ratio" else places
    return float(np.clip((null - low) / (high - low), 0, 1))


def set_axis(ax: "Axes", ends: tuple[float, float], scale: Scale) -> None:
    from matplotlib import ticker

    is_ratio = scale.shown_as == "ratio"
    if is_ratio:
        ax.set_xscale("log")
        ax.xaxis.set_minor_locator(ticker.NullLocator())
    ax.xaxis.set_major_locator(ticks.locator(is_ratio))
    # An offset or a power of ten would sit where the words under the axis do.
    ax.xaxis.set_major_formatter(lambda x, _: true_minus(f"{x:z.6g}"))
    ax.set_xlim(*ends)


def _draw_null(ax: "Axes", found: Findings, rows: list[Row], y: Floats) -> None:
    show = found.scale.show
    heavy: dict[str, Any] = {"color": _INK, "linewidth": 1.5, "label": "margin"}
    if (null := common_null(found)) is None:
        own = _numbers(rows, "null")
        own, y = show(own[np.isfinite(own)]), y[np.isfinite(own)]
        ax.vlines(own, y - 0.5, y + 0.5, **heavy)
    elif null != 0:
        ax.axvline(float(show(null)), **heavy)
    ax.axvline(float(show(0.0)), color="0.3", linestyle=":", linewidth=0.9, label="no effect")


def _draw_overall(ax: "Axes", rows: list[Row], y: Floats, heights: Floats, scale: Scale) -> None:
    overall = _numbers(rows, "overall")
    for value in np.unique(overall[np.isfinite(overall)]):
        top = (y - heights / 2)[overall == value][0]
        bottom = (y + heights / 2)[overall == value][-1]
        style: dict[str, Any] = {"color": "0.45", "linestyle": "--", "linewidth": 0.8}
        ax.plot(scale.show([value, value]), [top, bottom], label="overall", **style)
    for row, top in zip(rows[1:], (y - heights / 2)[1:], strict=True):
        if row.begins_an_arm:
            ax.axhline(top, color=_INK, linewidth=0.8)


def _draw_intervals(ax: "Axes", rows: list[Row], y: Floats, scale: Scale) -> None:
    limits = scale.show(np.array([_numbers(rows, "low"), _numbers(rows, "high")]))
    drawn, kinds = np.clip(limits, *ax.get_xlim()), np.array([row.kind for row in rows])
    lines = (kinds == "effect") & ~np.isnan(limits[0])
    ax.hlines(y[lines], *drawn[:, lines], color=_INK, linewidth=0.9)
    bars = kinds == "prediction"
    ax.hlines(y[bars], *drawn[:, bars], color="0.45", linewidth=3, label="prediction interval")
    for ends, whole in zip(drawn, lines & (drawn == limits), strict=True):
        ax.plot(ends[whole], y[whole], "|", color=_INK, markersize=4)
    beyond = limits[0] < drawn[0], limits[1] > drawn[1]
    for end, cut, arrow in zip(ax.get_xlim(), beyond, "<>", strict=True):
        if cut.any():
            ax.plot([end] * cut.sum(), y[cut], arrow, color=_INK, markersize=4, clip_on=False)
    for i in np.flatnonzero(kinds == "overall"):
        middle = float(np.clip(scale.show(rows[i].point), *ax.get_xlim()))
        corners = [drawn[0, i], middle, drawn[1, i], middle], y[i] + np.array([0, 0.45, 0, -0.45])
        face = "0.7" if rows[i].indented else _INK
        ax.fill(*corners, facecolor=face, edgecolor=_INK, linewidth=0.5, zorder=3, label="diamond")


def draw(
    ax: "Axes", found: Findings, rows: list[Row], y: Floats, heights: Floats, keys: list[str]
) -> list[Any]:
    """Draw every row at ``y``, and return the legend's handles. ``keys`` name the two signs."""
    from matplotlib.lines import Line2D

    _draw_null(ax, found, rows, y)
    _draw_overall(ax, rows, y, heights, found.scale)
    _draw_intervals(ax, rows, y, found.scale)
    points, signs = found.scale.show(_numbers(rows, "point")), _numbers(rows, "sign")
    # A finding stays in sight, at the arrow, even if its estimate is off the axis. So does a point
    # that has no interval to show where it went.
    points = np.where(
        (signs != 0) | np.isnan(_numbers(rows, "low")), np.clip(points, *ax.get_xlim()), points
    )
    marked = np.array([row.kind == "effect" for row in rows]) & ~np.isnan(points)
    area, handles = 16 + 48 * _numbers(rows, "size"), {}
    benefit = found.scale.benefit
    for sign, marker, colour, word in zip(
        (1, -1, 0),
        (*markers(benefit), "s"),
        (*colours(benefit), UNDECIDED),
        (*keys, "undecided"),
        strict=True,
    ):
        face, these = colour if sign else "white", marked & (signs == sign)
        sizes = area[these] * (0.7 if marker == "s" else 1.2)
        ax.scatter(
            points[these],
            y[these],
            sizes,
            face,
            edgecolors=colour,
            zorder=3,
            clip_on=not sign,
            marker=marker,
            label=found.words.of(sign).label if sign else word,
        )
        handles[sign] = Line2D(
            [], [], linestyle="", marker=marker, color=colour, markerfacecolor=face, label=word
        )
    order = (-1, 1, 0) if benefit == "negative" else (1, -1, 0)
    return [handles[sign] for sign in order if sign in found.signs]

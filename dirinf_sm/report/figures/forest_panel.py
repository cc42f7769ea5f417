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
# An arrow's length in points; and by its direction, where on the axis it has room to start.
_ARROW, _ROOM = 20, {-1: (0.15, 1.0), 1: (0.0, 0.85)}


def _numbers(rows: list[Row], name: str) -> Floats:
    return np.array([getattr(row, name) for row in rows], dtype=float)


def axis_range(rows: list[Row], scale: Scale) -> tuple[float, float]:
    """Return the ends of the axis, as they are printed."""
    low, high = _numbers(rows, "low"), _numbers(rows, "high")
    # The one limit of an infinite estimate is all that there is to show of it.
    lone = np.where(np.isinf(low), high, np.where(np.isinf(high), low, np.nan))
    lone[np.isinf(lone)] = np.nan
    centres = np.r_[_numbers(rows, "point"), _numbers(rows, "null"), lone]
    centres = centres[np.isfinite(centres)] if np.isfinite(centres).any() else np.zeros(1)
    start, stop, drawn = centres.min(), centres.max(), np.isfinite(low) & np.isfinite(high)
    if drawn.any():
        # One very wide interval must not flatten the rest; it gets an arrowhead.
        reach = 0.5 * np.ptp(centres) + 1.5 * np.median((high - low)[drawn])
        reach = reach if scale.shown_as == "plain" else min(reach, np.log(50))
        start = min(start, max(low[drawn].min(), start - reach))
        stop = max(stop, min(high[drawn].max(), stop + reach))
    room = 0.25 * (stop - start) or 1.0
    start = min(start, np.fmin.reduce(lone[np.isinf(low)], initial=np.inf) - room)
    stop = max(stop, np.fmax.reduce(lone[np.isinf(high)], initial=-np.inf) + room)
    # Beside a margin, no effect is shown too, unless it is so far off as to flatten the rest.
    if max(stop, 0) - min(start, 0) < 3 * (stop - start):
        start, stop = min(start, 0), max(stop, 0)
    for lean in {row.lean for row in rows} - {0}:
        tip = 0.2 * lean * (stop - start or 1.0)
        start, stop = min(start, tip), max(stop, tip)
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


def share_of_axis(found: Findings, ends: tuple[float, float], value: float) -> float:
    """Return how far along the axis a value lies."""
    places = np.array([*ends, found.scale.show(value)])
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
        if row.begins_a_block:
            ax.axhline(top, color=_INK, linewidth=0.8)


def _draw_intervals(ax: "Axes", rows: list[Row], y: Floats, scale: Scale, arrows: str) -> None:
    limits = scale.show(np.array([_numbers(rows, "low"), _numbers(rows, "high")]))
    drawn, kinds = np.clip(limits, *ax.get_xlim()), np.array([row.kind for row in rows])
    is_diamond = (kinds == "overall") & np.isfinite(_numbers(rows, "point"))
    lines = np.isin(kinds, ["effect", "overall"]) & ~is_diamond & ~np.isnan(limits[0])
    ax.hlines(y[lines], *drawn[:, lines], color=_INK, linewidth=0.9)
    bars = kinds == "prediction"
    ax.hlines(y[bars], *drawn[:, bars], color="0.45", linewidth=3, label="prediction interval")
    for ends, whole in zip(drawn, lines & (drawn == limits), strict=True):
        ax.plot(ends[whole], y[whole], "|", color=_INK, markersize=4)
    beyond = limits[0] < drawn[0], limits[1] > drawn[1]
    for end, cut, arrow in zip(ax.get_xlim(), beyond, arrows, strict=True):
        if cut.any():
            ax.plot([end] * cut.sum(), y[cut], arrow, color=_INK, markersize=4, clip_on=False)
    for i in np.flatnonzero(is_diamond):
        middle = float(np.clip(scale.show(rows[i].point), *ax.get_xlim()))
        corners = [drawn[0, i], middle, drawn[1, i], middle], y[i] + np.array([0, 0.45, 0, -0.45])
        face = "0.7" if rows[i].indented else _INK
        ax.fill(*corners, facecolor=face, edgecolor=_INK, linewidth=0.5, zorder=3, label="diamond")


def _styles(found: Findings) -> list[tuple[int, str, str]]:
    """Return each sign with its marker and its colour."""
    benefit = found.scale.benefit
    styles = (1, -1, 0), (*markers(benefit), "s"), (*colours(benefit), UNDECIDED)
    return list(zip(*styles, strict=True))


def _draw_markers(ax: "Axes", found: Findings, rows: list[Row], y: Floats, arrows: str) -> None:
    points, signs = found.scale.show(_numbers(rows, "point")), _numbers(rows, "sign")
    low = _numbers(rows, "low")
    # A finding stays in sight, at the arrow, even if its estimate is off the axis. So does a point
    # that has no interval to show where it went.
    points = np.where((signs != 0) | np.isnan(low), np.clip(points, *ax.get_xlim()), points)
    is_effect, area = np.array([x.kind == "effect" for x in rows]), 16 + 48 * _numbers(rows, "size")
    infinite = [_numbers(rows, "point") == x for x in (-np.inf, np.inf)]
    for sign, marker, colour in _styles(found):
        face, own = colour if sign else "white", signs == sign
        these = own & is_effect & np.isfinite(_numbers(rows, "point"))
        ax.scatter(
            points[these],
            y[these],
            area[these] * (0.7 if marker == "s" else 1.2),
            face,
            edgecolors=colour,
            zorder=3,
            clip_on=not sign,
            marker=marker,
            label=found.words.of(sign).label if sign else "undecided",
        )
        for end, beyond, arrow in zip(ax.get_xlim(), infinite, arrows, strict=True):
            if (at := y[own & beyond]).size:
                style: dict[str, Any] = {"color": colour, "markerfacecolor": face, "zorder": 3}
                ax.plot([end] * len(at), at, arrow, clip_on=False, label="infinite", **style)


def _draw_leans(ax: "Axes", found: Findings, rows: list[Row], y: Floats) -> None:
    """An arrow of fixed length, from no effect, stands for a direction without an estimate."""
    colour_of = {sign: colour for sign, _, colour in _styles(found)}
    start = share_of_axis(found, ax.get_xlim(), 0.0)
    for row, height in ((row, height) for row, height in zip(rows, y, strict=True) if row.lean):
        colour = colour_of[row.sign]
        face = colour if row.sign else "white"
        arrow = {"arrowstyle": "<|-", "edgecolor": colour, "facecolor": face}
        ax.annotate(
            "",
            (np.clip(start, *_ROOM[row.lean]), height),
            (_ARROW * row.lean, 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            arrowprops=arrow | {"shrinkA": 0, "shrinkB": 3, "mutation_scale": 12},
        )


def draw(
    ax: "Axes", found: Findings, rows: list[Row], y: Floats, heights: Floats, is_reversed: bool
) -> None:
    """Draw every row at ``y``. On a reversed axis, larger values lie to the left."""
    arrows = "><" if is_reversed else "<>"
    _draw_null(ax, found, rows, y)
    _draw_overall(ax, rows, y, heights, found.scale)
    _draw_intervals(ax, rows, y, found.scale, arrows)
    _draw_markers(ax, found, rows, y, arrows)
    _draw_leans(ax, found, rows, y)
    if is_reversed:
        ax.invert_xaxis()


def legend_handles(found: Findings, keys: list[str]) -> list[Any]:
    """``keys`` name the two signs."""
    from matplotlib.lines import Line2D

    handles = {
        sign: Line2D(
            [],
            [],
            linestyle="",
            marker=marker,
            color=colour,
            markerfacecolor=colour if sign else "white",
            label=word,
        )
        for (sign, marker, colour), word in zip(_styles(found), (*keys, "undecided"), strict=True)
    }
    order = (-1, 1, 0) if found.scale.benefit == "negative" else (1, -1, 0)
    return [handles[sign] for sign in order if sign in found.signs]

"""Plots of how many effects have each sign."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.report import escape
from dirinf_sm.report.figures.style import FONT, UNDECIDED, colours
from dirinf_sm.report.numbers import confidence, plural

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TEXT: dict[str, Any] = {"fontsize": FONT, "parse_math": False, "usetex": False}


def _whole_numbers(low: float, high: float) -> Floats:
    from matplotlib.ticker import MaxNLocator

    ticks = np.array(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]).tick_values(low, high))
    return ticks[(ticks >= low) & (ticks <= high) & (ticks % 1 == 0)]


def frame(ax: "Axes | None", title: str, xlabel: str, ylabel: str) -> "Axes":
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(6.4, 4.6), layout="constrained")
    ax.set_title(title, fontsize=FONT + 1, weight="bold", loc="left")
    ax.set_xlabel(escape.line(xlabel), **_TEXT)
    ax.set_ylabel(escape.line(ylabel), **_TEXT)
    ax.tick_params(labelsize=FONT)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_below(ax: "Axes", handles: list[Any] | None = None, columns: int = 2) -> None:
    """It stands under the axis, where it can hide no data."""
    from matplotlib.transforms import ScaledTranslation

    lowered = ax.transAxes + ScaledTranslation(0, -34 / 72, ax.figure.dpi_scale_trans)
    options: dict[str, Any] = {
        "bbox_to_anchor": (0, 0),
        "bbox_transform": lowered,
        "ncols": columns,
    }
    options |= {} if handles is None else {"handles": handles}
    legend = ax.legend(loc="upper left", frameon=False, fontsize=FONT, borderaxespad=0, **options)
    for text in legend.get_texts():
        text.set(text=escape.line(text.get_text()), **_TEXT)


def plot_top_k(
    table: pd.DataFrame,
    sides: tuple[str, str],
    unit: str,
    benefit: str | None,
    alpha: float,
    ax: "Axes | None",
) -> "Axes":
    """Draw one sign's bounds up from zero, and the other's down."""
    ax = frame(
        ax,
        f"Counts among the strongest effects (simultaneous {confidence(alpha)} bounds)",
        f"k, the number of {plural(unit)} with the strongest evidence",
        f"Number of {plural(unit)}",
    )
    edges = np.arange(len(table) + 1) + 0.5
    for side, word, colour, way in zip(
        ("positive", "nonpositive"), sides, colours(benefit), (1, -1), strict=True
    ):
        lower, upper = (way * table[f"{side}_{end}"].to_numpy() for end in ("lower", "upper"))
        ax.stairs(lower, edges, fill=True, color=colour, label=f"{word}: at least")
        ax.stairs(
            upper,
            edges,
            baseline=lower,
            fill=True,
            color=colour,
            alpha=0.18,
            label=f"{word}: at most",
        )
    ax.axhline(0, color="0.2", linewidth=0.8)
    reach = max(table["positive_upper"].max(), table["nonpositive_upper"].max())
    ticks = _whole_numbers(-reach, reach)
    ax.set_xticks(_whole_numbers(1, max(len(table), 1.4)))
    ax.set_yticks(ticks, [f"{abs(tick):,.0f}" for tick in ticks])
    ax.set(xlim=(edges[0], edges[-1]), ylim=(-1.03 * reach, 1.03 * reach))
    legend_below(ax)
    return ax


def plot_counts(
    pvalues: Floats,
    allowed: Mask,
    sides: tuple[str, str],
    unit: str,
    benefit: str | None,
    alpha: float,
    ax: "Axes | None",
) -> "Axes":
    """Draw each count's p-value, read from below for one sign and from above for the other."""
    n, counts = len(pvalues) - 1, np.arange(len(pvalues))
    ax = frame(
        ax,
        f"How many of the {n} {plural(unit)} lie on each side?",
        f"Number: {sides[0]}",
        "p-value of exactly that number",
    )
    size, (low, high) = 6 if n < 30 else 4, counts[allowed][[0, -1]]
    label = f"in the {confidence(alpha)} confidence set"
    ax.vlines(counts, 0, pvalues, color="0.8", linewidth=0.8)
    ax.plot(counts[allowed], pvalues[allowed], "o", color="0.1", markersize=size, label=label)
    ax.plot(
        counts[~allowed],
        pvalues[~allowed],
        "x",
        color=UNDECIDED,
        markersize=size,
        label="ruled out",
    )
    ax.axhline(alpha, color="0.3", linestyle=":", linewidth=0.9, label=f"alpha = {alpha:g}")
    up, down = colours(benefit)
    shade: dict[str, Any] = {"alpha": 0.18, "linewidth": 0}
    ax.axvspan(-0.5, low - 0.5, color=up, label=f"{sides[0]}: at least {low}", **shade)
    ax.axvspan(high + 0.5, n + 0.5, color=down, label=f"{sides[1]}: at least {n - high}", **shade)
    ticks = _whole_numbers(0, max(n, 0.4))
    ax.set(xticks=ticks, xlim=(-0.5, n + 0.5), ylim=(-0.03, 1.03), yticks=np.linspace(0, 1, 6))
    rest = partial(np.subtract, n)
    above = ax.secondary_xaxis("top", functions=(rest, rest))
    above.set_xticks(ticks)
    above.tick_params(labelsize=FONT)
    above.set_xlabel(escape.line(f"Number: {sides[1]}"), **_TEXT)
    legend_below(ax)
    return ax

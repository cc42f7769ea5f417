"""Plots of how many effects are positive."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Mask
from dirinf_sm.report.findings import Method
from dirinf_sm.report.numbers import confidence
from dirinf_sm.report.style import FONT, NEGATIVE, POSITIVE, UNDECIDED

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _frame(ax: "Axes | None", title: str, xlabel: str, ylabel: str) -> "Axes":
    from matplotlib.ticker import MaxNLocator

    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")
    # The pad leaves a strip for the legend, where it can hide no data.
    ax.set_title(title, fontsize=FONT + 1, weight="bold", loc="left", pad=24)
    ax.set_xlabel(xlabel, fontsize=FONT)
    ax.set_ylabel(ylabel, fontsize=FONT)
    ax.tick_params(labelsize=FONT)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _legend(ax: "Axes") -> None:
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        frameon=False,
        fontsize=FONT,
        borderaxespad=0.1,
    )


def plot_top_k(table: pd.DataFrame, method: Method, alpha: float, ax: "Axes | None") -> "Axes":
    from matplotlib.ticker import MaxNLocator

    ax = _frame(
        ax,
        f"Signs among the strongest effects (simultaneous {confidence(alpha)} bounds)",
        "k, the number of effects with the strongest evidence",
        "Number of effects",
    )
    k, lower, upper = (
        table[name].to_numpy() for name in ("size", "positive_lower", "positive_upper")
    )
    edges = np.arange(len(k) + 1) + 0.5
    ax.stairs(lower, edges, fill=True, color=POSITIVE, label="positive, at least")
    ax.stairs(upper, edges, baseline=lower, fill=True, color="0.88", label="undecided")
    ax.stairs(
        k,
        edges,
        baseline=upper,
        fill=True,
        facecolor=NEGATIVE,
        edgecolor="white",
        hatch="////",
        label=f"{method.other_side}, at least",
    )
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.03 * len(k)))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    _legend(ax)
    return ax


def plot_counts(pvalues: Floats, allowed: Mask, alpha: float, ax: "Axes | None") -> "Axes":
    counts = np.arange(len(pvalues))
    ax = _frame(
        ax,
        f"How many of the {counts[-1]} effects are positive?",
        "Number of positive effects",
        "p-value of exactly that number",
    )
    size = 6 if len(counts) <= 30 else 4
    ax.vlines(counts, 0, pvalues, color="0.8", linewidth=0.8)
    label = f"in the {confidence(alpha)} confidence set"
    ax.plot(counts[allowed], pvalues[allowed], "o", color=POSITIVE, markersize=size, label=label)
    ax.plot(
        counts[~allowed],
        pvalues[~allowed],
        "x",
        color=UNDECIDED,
        markersize=size,
        label="ruled out",
    )
    ax.axhline(alpha, color="0.3", linestyle=":", linewidth=0.9, label=f"alpha = {alpha:g}")
    ax.set_ylim(-0.03, 1.03)
    _legend(ax)
    return ax

"""The funnel plot: each estimate against its standard error, over contours of significance."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from dirinf_sm.errors import InputError
from dirinf_sm.report.figures import forest_panel
from dirinf_sm.report.figures.count_plots import frame, legend_below
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.tables.layout import axis_title
from dirinf_sm.report.words.naming import measure_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Two-sided p-values against no effect, from the outermost contour in, with their shades.
_CONTOURS = {0.01: "0.72", 0.05: "0.86", 0.1: "white"}
_OUTSIDE = "#deebf7"
_LEGEND = {"white": "p > 0.1", "0.86": "0.05 to 0.1", "0.72": "0.01 to 0.05", _OUTSIDE: "p < 0.01"}


def plot_funnel(found: Findings, ax: "Axes | None") -> "Axes":
    from matplotlib.patches import Patch

    effects, scale = found.effects, found.scale
    if not found.share_a_funnel:
        raise InputError(
            "A funnel plot needs one measure and one benefit, with an estimate for every effect. "
            "Pick such effects, and make a meta-analysis of those."
        )
    if effects.estimate is None or effects.se is None or not found.funnel_size:
        raise InputError(
            "A funnel plot needs estimates with standard errors, and these effects have none."
        )
    estimate, se = effects.estimate[found.has_an_error], effects.se[found.has_an_error]
    held = {"ratio": f" of the log {measure_of(scale)}", "correlation": " of Fisher's z"}.get(
        scale.shown_as, ""
    )
    ax = frame(ax, "", axis_title(scale), f"Standard error{held}")
    depth = np.linspace(0, 1.08 * se.max(), 50)
    reach = 1.1 * max(np.abs(estimate).max(), 2.6 * se.max())
    forest_panel.set_axis(ax, (float(scale.show(-reach)), float(scale.show(reach))), scale)
    ax.set(facecolor=_OUTSIDE, ylim=(depth[-1], 0))
    for pvalue, shade in _CONTOURS.items():
        edge = -special.ndtri(pvalue / 2) * depth
        ax.fill_betweenx(depth, scale.show(-edge), scale.show(edge), color=shade, linewidth=0)
    ax.axvline(float(scale.show(0.0)), color="0.3", linestyle=":", linewidth=0.9)
    handles: list[Any] = [
        Patch(facecolor=x, edgecolor="0.5", linewidth=0.5, label=label)
        for x, label in _LEGEND.items()
    ]
    if found.pooling is not None:
        pooled = float(scale.show(found.pooling.pooled.estimate))
        handles.append(
            ax.axvline(pooled, color="0.1", linestyle="--", linewidth=0.9, label="pooled estimate")
        )
    ax.scatter(scale.show(estimate), se, 16, "0.1", edgecolors="white", linewidths=0.4, zorder=3)
    legend_below(ax, handles, columns=3)
    return ax

"""The text of a forest plot, which stands outside its axes. Lengths are in points."""

from typing import TYPE_CHECKING, Any

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.report.figures.forest_grid import INDENT, Grid, is_bold
from dirinf_sm.report.figures.style import FONT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def write(
    ax: "Axes", text: str, at: tuple[float, float], shift: tuple[float, float], **style: Any
) -> None:
    """Write text at an offset in points, by default from a corner of the axes."""
    if text:
        options: dict[str, Any] = {"xycoords": "axes fraction", "fontsize": FONT} | LITERAL | style
        ax.annotate(text, at, shift, textcoords="offset points", annotation_clip=False, **options)


def write_rows(ax: "Axes", grid: Grid, page: Ints, y: Floats) -> None:
    from matplotlib.transforms import ScaledTranslation

    ax.set_yticks(y, [grid.labels[i] for i in page], ha="left", va="center", **LITERAL)
    ax.tick_params(labelsize=FONT)
    ax.tick_params(axis="y", length=0, pad=grid.left)
    indent = ScaledTranslation(INDENT / 72, 0, ax.figure.dpi_scale_trans)
    in_row = {"xycoords": ("axes fraction", "data"), "ha": "right", "va": "center"}
    for i, height, label in zip(page, y, ax.get_yticklabels(), strict=True):
        row = grid.rows[i]
        label.set_fontweight("bold" if is_bold(row) else "normal")
        label.set_color("0.3" if row.kind == "note" else "black")
        if row.indented:
            label.set_transform(label.get_transform() + indent)
        write(ax, grid.remarks[i], (1, height), (grid.remark_edge, 0), style="italic", **in_row)
        for column in grid.columns:
            heavy = row.kind == "overall" or (column.key == "adjusted" and row.sign != 0)
            text, weight = row.cells.get(column.key, ""), "bold" if heavy else "normal"
            write(ax, text, (column.side, height), (column.edge, 0), weight=weight, **in_row)
    write(ax, grid.heading, (0, 1), (-grid.left, 4), va="bottom", weight="bold")
    for column in grid.columns:
        at, shift = (column.side, 1), (column.edge, 4)
        write(ax, column.heading, at, shift, ha="right", va="bottom", weight="bold")


def place_legend(
    ax: "Axes", handles: list[Any], shift: tuple[float, float], columns: int, gap: float = 0.1
) -> None:
    from matplotlib.transforms import ScaledTranslation

    moved = ax.transAxes + ScaledTranslation(
        shift[0] / 72, shift[1] / 72, ax.figure.dpi_scale_trans
    )
    legend = ax.legend(
        handles=handles,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=moved,
        ncols=columns,
        frameon=False,
        fontsize=FONT,
        borderpad=0,
        borderaxespad=0,
        handletextpad=gap,
        columnspacing=0.8,
    )
    for text in legend.get_texts():
        text.set(**LITERAL)

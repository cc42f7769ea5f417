"""What users may change in a forest plot."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.records.labels import check_choice, listing
from dirinf_sm.records.scale import Scale
from dirinf_sm.report.tables.layout import Layout

# The names of the columns to the right of the plot, with their keys in a layout.
_RIGHT = {
    "weight": "weight",
    "estimate": "estimate",
    "pvalue": "p",
    "pvalue_adj": "adjusted",
    "interaction": "interaction",
}


@dataclass(frozen=True, kw_only=True)
class ForestOptions:
    sort: bool = False
    title: bool | str = True
    caption: bool | str = True
    columns: Any = None
    xlim: Any = None
    xlabel: str | None = None
    # A report's table has the p-values and the counts, so its figure need not.
    beside_a_table: bool = False

    def __post_init__(self) -> None:
        for name in ("title", "caption"):
            if not isinstance(value := getattr(self, name), bool | str):
                raise InputTypeError(f"{name} must be True, False or text; not {value!r}.")
        if not isinstance(self.xlabel, str | None):
            raise InputTypeError(f"xlabel must be text; not {self.xlabel!r}.")

    def chosen(self, layout: Layout) -> tuple[dict[str, str], dict[str, str]]:
        """Return key -> heading for the columns to the left of the plot, and to its right."""
        known = [x for x in _RIGHT if _RIGHT[x] in layout.right]
        if layout.left:
            known.insert(0, "arms")
        if self.columns is None:
            # An interval stands in for the raw p-value.
            names = [x for x in known if x != "pvalue" or "estimate" not in known]
            names = [x for x in names if not (self.beside_a_table and x.startswith("pvalue"))]
        else:
            names = list(self.columns) if np.ndim(self.columns) else [self.columns]
        for name in names:
            check_choice("column", name, ["arms", *_RIGHT])
            if name not in known:
                raise InputError(f"This result has no {name!r} column. It has {listing(known)}.")
        # Where measures or margins differ, no row can be read without its own.
        keys: list[str] = [key for key in ("measure", "margin") if key in layout.right]
        keys += [_RIGHT[name] for name in names if name != "arms"]
        return layout.left if "arms" in names else {}, {key: layout.right[key] for key in keys}

    def ends(self, scale: Scale, margins: Floats) -> tuple[float, float] | None:
        """Return the ends of the axis as they are printed, if they were given."""
        if self.xlim is None:
            return None
        try:
            low, high = map(float, self.xlim)
        except (TypeError, ValueError):
            low = high = np.nan
        is_ratio = scale.shown_as == "ratio"
        if not (0 if is_ratio else -np.inf) < low < high < np.inf:
            example = "above 0, such as (0.25, 4)" if is_ratio else "such as (-1, 1)"
            raise InputError(
                f"xlim must be two rising numbers as they are printed, {example}; not {self.xlim}."
            )
        for margin in margins[(margins < low) | (margins > high)][:1]:
            raise InputError(f"xlim leaves out the margin of {margin:g}. Widen it.")
        return low, high


def text_for(option: bool | str, default: str) -> str:
    return option if isinstance(option, str) else default if option else ""

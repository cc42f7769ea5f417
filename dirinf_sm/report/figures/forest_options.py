"""What users may change in a forest plot."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.records.labels import check_choice, listing, unknown
from dirinf_sm.records.scale import Scale
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.tables.layout import Layout

# The names of the columns to the right of the plot, with their keys in a layout.
_RIGHT = {
    "weight": "weight",
    "estimate": "estimate",
    "pvalue": "p",
    "pvalue_adj": "adjusted",
    "interaction": "interaction",
}

# The columns of an endpoint, by whether a table has the rest, and whether three stand across.
_BESIDE_OTHERS = {
    (False, False): ["arms", "estimate", "pvalue_adj", "interaction"],
    (False, True): ["arms", "estimate"],
    (True, False): ["arms", "estimate"],
    (True, True): ["estimate"],
}


@dataclass(frozen=True, kw_only=True)
class ForestOptions:
    sort: bool = False
    title: bool | str = True
    caption: bool | str = True
    columns: Any = None
    xlim: Any = None
    xlabel: Any = None
    # A report's table has the p-values and the counts, so its figure need not.
    beside_a_table: bool = False

    def __post_init__(self) -> None:
        for name in ("title", "caption"):
            if not isinstance(value := getattr(self, name), bool | str):
                raise InputTypeError(f"{name} must be True, False or text; not {value!r}.")
        for text in self.xlabel.values() if isinstance(self.xlabel, Mapping) else [self.xlabel]:
            if not isinstance(text, str | None):
                raise InputTypeError(f"xlabel must be text; not {text!r}.")

    def for_one_panel(self) -> "ForestOptions":
        for name in (x for x in ("xlim", "xlabel") if isinstance(getattr(self, x), Mapping)):
            raise InputTypeError(f"{name} may be a dict only where there are several endpoints.")
        return self

    def for_endpoint(self, found: Findings, number: int, across: int) -> "ForestOptions":
        """Take an endpoint's own axis, and fewer columns the more endpoints stand ``across``."""
        names = found.effects.labels.unique(0)
        own: dict[str, Any] = {}
        for option in ("xlim", "xlabel"):
            if isinstance(given := getattr(self, option), Mapping):
                for key in (x for x in given if x not in names):
                    raise unknown(f"endpoint for {option}", key, names)
                own[option] = given.get(names[number])
            elif given is not None and not found.scale.has_one_axis:
                raise InputError(
                    f"The endpoints have different scales. Give {option}= as a dict by endpoint."
                )
        if self.columns is None and across > 1:
            own["columns"] = _BESIDE_OTHERS[self.beside_a_table, across > 2]
        return replace(self, sort=False, **own)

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

"""One layout of rows and columns, for the forest plot and for the table beside it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.effects import null_of
from dirinf_sm.labels import label_text
from dirinf_sm.report import context, prose
from dirinf_sm.report.findings import Findings, Pooling, Section, Trial
from dirinf_sm.report.numbers import mean_and_sd, pvalue_text
from dirinf_sm.report.signs import sign_words

NOT_ESTIMABLE = "not estimable"


@dataclass(frozen=True, kw_only=True)
class Row:
    """``cells`` are by column key. Numbers are on the scale that effects are held on."""

    kind: Literal["heading", "effect", "overall", "prediction", "text"]
    label: str
    cells: Mapping[str, str] = field(default_factory=dict)
    indented: bool = False
    # What a heading says of its group.
    remark: str = ""
    point: float = np.nan
    low: float = np.nan
    high: float = np.nan
    null: float = np.nan
    sign: int = 0
    # The marker's relative area, from 0 to 1.
    size: float = 0.4


@dataclass(frozen=True)
class Layout:
    label_heading: str
    # Key -> heading, for the columns before and after the plot.
    left: dict[str, str]
    right: dict[str, str]
    rows: list[Row]
    axis_title: str


def _count(value: float) -> str:
    return f"{value:,.0f}" if np.isfinite(value) else ""


def _arm_cells(figures: Mapping[str, float], arm: str) -> dict[str, tuple[str, str]]:
    """Return key -> (what it holds, its text) for one arm."""
    total, events = (figures.get(f"{arm}_{name}") for name in ("total", "events"))
    cells = {}
    if total is not None:
        cells[arm] = ("n", _count(total))
    if total is not None and events is not None:
        cells[arm] = ("events/n", f"{_count(events)}/{_count(total)}".strip("/"))
    if (mean := figures.get(f"{arm}_mean")) is not None:
        text = mean_and_sd(mean, figures[f"{arm}_sd"]) if np.isfinite(mean) else ""
        cells[f"{arm} mean"] = ("mean (SD)", text)
    if (rate := figures.get(arm)) is not None:
        cells[f"{arm} rate"] = ("survival", f"{rate:.1%}" * bool(np.isfinite(rate)))
    return cells


def _left_cells(found: Findings, figures: Mapping[str, float]) -> dict[str, tuple[str, str]]:
    """Return key -> (heading, text) for the counts, means or rates of one row."""
    names = found.scale.arms
    if names is None or names == ("treatment", "control"):
        names = ("Treated", "Control")
    cells = {
        key: (f"{name}\n{what}", text)
        for arm, name in zip(("treated", "control"), names, strict=True)
        for key, (what, text) in _arm_cells(figures, arm).items()
    }
    return cells or ({"n": ("n", _count(figures["n"]))} if "n" in figures else {})


def _texts(cells: Mapping[str, tuple[str, str]]) -> dict[str, str]:
    return {key: text for key, (_, text) in cells.items()}


def _interval(write: Callable[[float], str], point: float, low: float, high: float) -> str:
    return f"{write(point)} [{write(low)}, {write(high)}]"


def _scores(found: Findings) -> Floats:
    """Stand z scores in for estimates. A p-value of 0 has none, and goes just past the others."""
    size = -special.ndtri(found.pvalue / 2)
    size = np.minimum(size, size[np.isfinite(size)].max(initial=3) * 1.15)
    nothing = np.full(len(size), np.nan)
    return np.array([np.where(found.effects.pvalues <= 0.5, size, -size), nothing, nothing])


class _EffectRows:
    def __init__(self, found: Findings) -> None:
        self.found, se, null = found, found.effects.se, null_of(found.effects)
        self.figures = _scores(found) if se is None else found.pointwise()
        self.write = None if se is None else context.estimate_format(found)
        self.null = np.zeros(len(found.labels)) if null is None else null
        self.sizes = np.full(len(found.labels), 0.4)
        if se is not None and not found.unusable.all():
            weights = 1 / se if found.pooling is None else found.pooling.weights
            self.sizes = weights / np.nanmax(weights)

    def row(self, i: int, label: object, indented: bool) -> Row:
        found, sign = self.found, int(self.found.signs[i])
        cells = _texts(_left_cells(found, {k: v[i] for k, v in found.display.columns.items()}))
        if found.unusable[i]:
            cells["estimate"] = NOT_ESTIMABLE
            return Row(kind="effect", label=label_text(label), cells=cells, indented=indented)
        point, low, high = self.figures[:, i]
        cells |= {"p": pvalue_text(found.pvalue[i]), "adjusted": pvalue_text(found.adjusted[i])}
        cells["sign"] = sign_words(found.scale, found.method, sign).label if sign else "undecided"
        if self.write is not None:
            cells["estimate"] = _interval(self.write, point, low, high)
        if found.pooling is not None:
            cells["weight"] = f"{found.pooling.weights[i]:.1%}"
        return Row(
            kind="effect",
            label=label_text(label),
            cells=cells,
            indented=indented,
            point=point,
            low=low,
            high=high,
            null=self.null[i],
            sign=sign,
            size=self.sizes[i],
        )


def _heading(found: Findings, section: Section) -> Row:
    cells = {}
    if found.trial is not None:
        by_title = {label_text(k): p for k, p in found.trial.interaction_pvalues.items()}
        cells["interaction"] = pvalue_text(p) if np.isfinite(p := by_title[section.title]) else "-"
    remark = "" if section.bounds is None else prose.group_bounds(found, section.bounds)
    return Row(kind="heading", label=section.title, cells=cells, remark=remark)


def _pooled_rows(found: Findings, pooling: Pooling) -> Iterator[Row]:
    pooled, write, used = (
        pooling.pooled,
        context.estimate_format(found),
        np.isfinite(pooling.weights),
    )
    totals = {
        name: float(values[used].sum())
        for name, values in found.display.columns.items()
        if name == "n" or name.endswith(("_total", "_events"))
    }
    cells = _texts(_left_cells(found, totals))
    cells |= {
        "weight": "100%",
        "estimate": _interval(write, pooled.estimate, pooled.low, pooled.high),
    }
    label = context.pooled_label(pooling)
    yield Row(
        kind="overall",
        label=label,
        cells=cells,
        point=pooled.estimate,
        low=pooled.low,
        high=pooled.high,
    )
    if context.has_prediction(pooling):
        low, high = pooled.prediction_low, pooled.prediction_high
        cells = {"estimate": f"[{write(low)}, {write(high)}]"}
        yield Row(kind="prediction", label="Prediction interval", cells=cells, low=low, high=high)
    yield Row(kind="text", label=f"Heterogeneity: {context.heterogeneity(pooling)}")


def _overall_rows(found: Findings, trial: Trial) -> Iterator[Row]:
    write = context.estimate_format(found)
    for arm, row in trial.overall.iterrows():
        cells = _texts(_left_cells(found, row.to_dict()))
        cells |= {
            "estimate": _interval(write, row.estimate, row.low, row.high),
            "p": pvalue_text(row.pvalue),
        }
        label = "Overall" + f", {label_text(arm)}" * (len(trial.overall) > 1)
        yield Row(
            kind="overall", label=label, cells=cells, point=row.estimate, low=row.low, high=row.high
        )


def _right_columns(found: Findings) -> dict[str, str]:
    columns = {} if found.pooling is None else {"weight": "Weight"}
    if found.effects.se is not None:
        # A long name stands under the axis, and would only widen the column.
        measure = found.scale.measure
        name = (
            measure
            if len(measure) <= 18
            else "Ratio"
            if found.scale.shown_as == "ratio"
            else "Estimate"
        )
        columns["estimate"] = f"{name}\n[{found.interval_level} CI]"
    columns |= {"p": "p", "adjusted": "Adj. p", "sign": "Sign"}
    return columns if found.trial is None else columns | {"interaction": "p for\ninteraction"}


def lay_out(found: Findings, shown: Ints | None = None, sort: bool = False) -> Layout:
    """Lay out all effects, or those ``shown``. Sorting keeps each under its heading."""
    effects, n = _EffectRows(found), len(found.labels)
    rows = []
    for section in found.sections or [Section("", np.arange(n), found.labels)]:
        places = np.arange(len(section.rows))
        if shown is not None:
            places = places[np.isin(section.rows, shown)]
        if sort:
            places = places[np.argsort(-effects.figures[0, section.rows[places]], kind="stable")]
        if found.sections and len(places):
            rows.append(_heading(found, section))
        rows += [
            effects.row(section.rows[j], section.labels[j], bool(found.sections)) for j in places
        ]
    if found.pooling is not None:
        rows += _pooled_rows(found, found.pooling)
    if found.trial is not None:
        rows += _overall_rows(found, found.trial)

    first = _left_cells(found, {name: values[0] for name, values in found.display.columns.items()})
    unit = "subgroup" if found.trial is not None else found.scale.unit
    title = found.scale.measure + " (log scale)" * (found.scale.shown_as == "ratio")
    return Layout(
        label_heading=(found.label_heading * (not found.sections))
        or unit.title() * (unit != "effect"),
        left={key: heading for key, (heading, _) in first.items()},
        right=_right_columns(found),
        rows=rows,
        axis_title="z score of the p-value" if found.effects.se is None else title,
    )

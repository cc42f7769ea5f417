"""One layout of rows and columns, for the forest plot and for the table beside it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.records.direction import UNNAMED_ARMS, comparison_words
from dirinf_sm.records.labels import capitalised, label_text
from dirinf_sm.records.measures import ShownAs
from dirinf_sm.records.scale import Scale
from dirinf_sm.records.sources import source_text
from dirinf_sm.report.findings import Findings, Pooling, Section, Trial
from dirinf_sm.report.numbers import confidence, fixed, mean_and_sd, pvalue_text, true_minus
from dirinf_sm.report.words import context, marks, prose
from dirinf_sm.report.words.naming import (
    LONGEST_HEADING,
    group_name,
    measure_of,
    of_outcome,
    row_unit,
)

NOT_ESTIMABLE = "not estimable"


@dataclass(frozen=True, kw_only=True)
class Row:
    """``cells`` are by column key. Numbers are on the scale that effects are held on."""

    # A "note" stands among the rows, and a "text" under them all.
    kind: Literal["heading", "effect", "overall", "prediction", "note", "text"]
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
    # The side of the axis to which a study points, if it has no place on it.
    lean: int = 0
    # The marker's relative area, from 0 to 1.
    size: float = 0.4
    # The overall effect of the row's comparison, in a trial.
    overall: float = np.nan
    # Whether it is the first row of a trial's arm, or of an endpoint.
    begins_a_block: bool = False


@dataclass(frozen=True)
class Layout:
    label_heading: str
    # Key -> heading, for the columns before and after the plot.
    left: dict[str, str]
    right: dict[str, str]
    rows: list[Row]
    axis_title: str


def _count(value: float) -> str:
    """A control arm that was split has fractions."""
    return f"{value:,.1f}".removesuffix(".0") if np.isfinite(value) else ""


def _as_heading(found: Findings, text: str) -> str:
    """Words that were chosen for a sentence get a capital in a paper's figure or table."""
    return capitalised(text) if found.scale.names.for_paper else text


def _heading_of_size(found: Findings) -> str:
    return "observations" if found.scale.counts_rows else "n"


def _size_cells(
    found: Findings, figures: Mapping[str, float], arm: str
) -> dict[str, tuple[str, str]]:
    n, cells = _heading_of_size(found), {}
    total, events, time = (figures.get(f"{arm}_{x}") for x in ("total", "events", "time"))
    if time is not None and events is not None:
        text = f"{_count(events)}/{_count(time)}" if np.isfinite(events + time) else ""
        cells[f"{arm} time"] = ("events/time", text)
        # Events may recur, so they are not set over the participants too.
        lacking = [np.isnan(found.columns[f"{arm}_{x}"]) for x in ("events", "time")]
        events = (
            None if (lacking[0] == lacking[1]).all() else np.nan if np.isfinite(time) else events
        )
    if total is None:
        return cells
    if events is None:
        return {arm: (n, _count(total))} | cells
    is_beside_means = f"{arm}_mean" in figures
    alone = _count(total) if is_beside_means or np.isnan(total) else f"{n} = {_count(total)}"
    text = f"{_count(events)}/{_count(total)}" if np.isfinite(events + total) else alone
    return {arm: (f"{n} or events/{n}" if is_beside_means else f"events/{n}", text)} | cells


def _arm_cells(
    found: Findings, figures: Mapping[str, float], arm: str
) -> dict[str, tuple[str, str]]:
    """Return key -> (what it holds, its text) for one arm."""
    cells = _size_cells(found, figures, arm)
    if (mean := figures.get(f"{arm}_mean")) is not None:
        sd = figures.get(f"{arm}_sd", np.nan)
        text = mean_and_sd(mean, sd, found.decimals_of_means) if np.isfinite(mean) else ""
        cells[f"{arm} mean"] = ("mean (SD)", text)
    if (ratio := figures.get(f"{arm}_ratio")) is not None:
        text = fixed(ratio, found.decimals_of_ratios, commas=True) if np.isfinite(ratio) else ""
        cells[f"{arm} ratio"] = ("ratio of sums", text)
    if (rate := figures.get(arm)) is not None:
        cells[f"{arm} rate"] = ("survival", f"{rate:.1%}" if np.isfinite(rate) else "")
    return cells


def _left_cells(found: Findings, figures: Mapping[str, float]) -> dict[str, tuple[str, str]]:
    """Return key -> (heading, text) for the counts, means or rates of one row."""
    names, n = found.scale.arms, _heading_of_size(found)
    if names is None or names == UNNAMED_ARMS:
        names = ("Treated", "Control")
    names = _as_heading(found, names[0]), _as_heading(found, names[1])
    cells = {
        key: (f"{name}\n{what}", text)
        for arm, name in zip(("treated", "control"), names, strict=True)
        for key, (what, text) in _arm_cells(found, figures, arm).items()
    }
    cells = cells or ({"n": (n, _count(figures["n"]))} if "n" in figures else {})
    if "effects" in figures and found.scale.names.for_paper:
        cells["effects"] = "No. of\neffects", _count(figures["effects"])
    return cells


def _texts(cells: Mapping[str, tuple[str, str]]) -> dict[str, str]:
    return {key: text for key, (_, text) in cells.items()}


def _limits(found: Findings, low: str, high: str) -> str:
    """A paper writes them as its text does. A terminal has less room."""
    return f"({low} to {high})" if found.scale.names.for_paper else f"[{low}, {high}]"


def _interval(
    found: Findings, write: Callable[[float], str], point: float, low: float, high: float
) -> str:
    """Counts can be tested against a margin where they have no interval, or no estimate."""
    if np.isnan(low):
        return "-" if np.isnan(point) else write(point)
    return f"{'-' if np.isnan(point) else write(point)} {_limits(found, write(low), write(high))}"


def _scores(found: Findings) -> Floats:
    """Stand z scores in for estimates. A p-value of 0 has none, and goes just past the others."""
    size = -special.ndtri(found.pvalue / 2)
    size = np.minimum(size, size[np.isfinite(size)].max(initial=3) * 1.15)
    nothing = np.full(len(size), np.nan)
    return np.array([np.where(found.effects.pvalues <= 0.5, size, -size), nothing, nothing])


class _EffectRows:
    def __init__(self, found: Findings) -> None:
        self.found, se, scale = found, found.effects.se, found.scale
        # What is written, and what is drawn: estimates on different scales cannot share an axis.
        self.estimates = None if se is None else found.pointwise()
        on_axis = self.estimates if scale.has_one_axis else None
        self.figures = _scores(found) if on_axis is None else on_axis
        self.margins = scale.show_each(found.facts.margin)
        kinds: list[ShownAs] = ["plain", "ratio", "correlation"]
        self.formats = [
            (context.estimate_format(found, kind), rows)
            for kind in kinds
            if se is not None and (rows := scale.is_shown_as(kind)).any()
        ]
        self.marks, self.sources = (
            marks.of_rows(found),
            found.facts.sources.by_set(source_text, object),
        )
        self.sizes = np.full(len(found.labels), 0.4)
        # The errors of different measures say nothing of which is the more precise.
        if se is not None and scale.has_one_measure and found.has_an_error.any():
            weights = np.where(found.only_counted, np.nan, 1 / se)
            weights = weights if found.pooling is None else found.pooling.weights
            self.sizes = np.nan_to_num(weights / np.nanmax(weights))

    def row(self, i: int, label: object, indented: bool) -> Row:
        found, sign = self.found, int(self.found.signs[i])
        cells = _texts(_left_cells(found, {k: v[i] for k, v in found.columns.items()}))
        if found.pooling is not None and np.isfinite(found.pooling.weights[i]):
            cells["weight"] = f"{found.pooling.weights[i]:.1%}"
        if self.estimates is not None and not found.only_counted[i]:
            cells["margin"] = true_minus(f"{self.margins[i]:g}")
        if not found.scale.has_one_measure:
            cells["measure"] = found.measures[i]
        if found.facts.sources.distinct:
            cells["source"] = self.sources[i]
        text = f"{label_text(label)} {self.marks[i]}" if self.marks[i] else label_text(label)
        if self.estimates is not None or found.unusable[i]:
            cells["estimate"] = self._estimate(i)
        row = Row(kind="effect", label=text, cells=cells, indented=indented)
        if found.unusable[i]:
            return row
        cells["p"] = pvalue_text(found.pvalue[i], found.alpha)
        cells["adjusted"] = pvalue_text(found.adjusted[i], found.alpha)
        cells["sign"] = found.words.of(sign).label if sign else "undecided"
        row = replace(row, sign=sign, null=found.plotted_null[i])
        if found.only_counted[i] and found.scale.has_one_axis:
            lean = np.sign(0.5 - found.effects.pvalues[i]) * (-1 if found.facts.reversed[i] else 1)
            return replace(row, lean=int(lean))
        point, low, high = self.figures[:, i]
        return replace(row, point=point, low=low, high=high, size=self.sizes[i])

    def _estimate(self, i: int) -> str:
        found = self.found
        if self.estimates is None or (found.unusable[i] and not found.only_counted[i]):
            return NOT_ESTIMABLE
        write = next(write for write, rows in self.formats if rows[i])
        text = _interval(found, write, *self.estimates[:, i])
        if not found.only_counted[i]:
            return text
        if np.isnan(self.estimates[0, i]):
            words = {"direction": "direction only", "not significant": "not significant"}
            return next((words[x] for x in found.facts.sources.of(i) if x in words), NOT_ESTIMABLE)
        if "not significant" in found.facts.sources.of(i):
            text += ", not significant"
        is_named = found.scale.of_other_measures[i] and found.scale.has_one_measure
        return f"{found.facts.estimands.of(i)[0].code} {text}" if is_named else text


def _heading(found: Findings, section: Section) -> Row:
    cells, pvalue = {}, section.interaction_pvalue
    if found.trial is not None:
        cells["interaction"] = pvalue_text(pvalue, found.alpha) if np.isfinite(pvalue) else "-"
    remark = "" if section.bounds is None else prose.group_bounds(found, section.bounds)
    title, names = label_text(section.title), found.scale.names
    if names.for_paper and section.column is not None:
        title = group_name(names.one(section.column), title)
    return Row(kind="heading", label=_as_heading(found, title), cells=cells, remark=remark)


def _diamond(found: Findings, label: str, cells: Mapping[str, str], figures: Any) -> Row:
    point, low, high = figures.estimate, figures.low, figures.high
    write = context.estimate_format(found)
    cells = {**cells, "estimate": _interval(found, write, point, low, high)}
    return Row(kind="overall", label=label, cells=cells, point=point, low=low, high=high)


def _with_level(found: Findings, label: str) -> str:
    """Pooled limits are at the result's level, though the column may have the studies' own."""
    level = confidence(found.alpha)
    return label if level == found.interval_level else f"{label}, at {level}"


def _pooled_row(found: Findings, pooling: Pooling, label: str, rows: Ints) -> Row:
    assert found.pooling is not None
    # A total is left out unless every study that has an estimate has its figures.
    rows = rows[~(found.is_infinite | found.only_counted)[rows]]
    unusable = found.unusable[rows]
    totals = {
        name: float(np.where(unusable, np.nan_to_num(values[rows]), values[rows]).sum())
        for name, values in found.columns.items()
        if name in ("n", "effects") or name.endswith(("_total", "_events", "_time"))
    }
    cells = _texts(_left_cells(found, totals))
    share = np.nansum(found.pooling.weights[rows])
    cells["weight"] = "100%" if pooling is found.pooling else f"{share:.1%}"
    # Beside a margin, the column of p-values is about that margin.
    if not found.words.margin and np.isfinite(pooling.pvalue):
        cells["p"] = pvalue_text(pooling.pvalue, found.alpha)
    return _diamond(found, _with_level(found, label), cells, pooling.pooled)


def _subtotal_rows(found: Findings, pooling: Pooling, rows: Ints) -> Iterator[Row]:
    yield replace(_pooled_row(found, pooling, "Subtotal", rows), indented=True)
    if pooling.q_df > 0:
        yield Row(kind="note", label=context.heterogeneity(pooling), indented=True)


def _pooled_rows(found: Findings, pooling: Pooling) -> Iterator[Row]:
    label = context.pooled_label(pooling, found.scale.names.for_paper)
    yield _pooled_row(found, pooling, label, found.order)
    if context.has_prediction(pooling):
        write = context.estimate_format(found)
        low, high = pooling.pooled.prediction_low, pooling.pooled.prediction_high
        cells = {"estimate": _limits(found, write(low), write(high))}
        yield Row(
            kind="prediction",
            label=_with_level(found, "Prediction interval"),
            cells=cells,
            low=low,
            high=high,
        )
    yield Row(kind="text", label=f"Heterogeneity: {context.heterogeneity(pooling)}.")
    for sentence in context.between_groups(found):
        yield Row(kind="text", label=sentence)


def _overall_label(found: Findings, trial: Trial, comparison: int) -> str:
    if len(trial.overall) == 1 or found.scale.arms is None:
        return "Overall"
    (estimand,), names = found.scale.estimands, found.scale.names
    arms = comparison_words(estimand.comparison.of_arm(trial.arms[comparison]), names).arms
    return _as_heading(found, " versus ".join(arms or ()) + (": overall" if found.sections else ""))


def _overall_row(found: Findings, trial: Trial, comparison: int) -> Row:
    figures = trial.overall.iloc[comparison]
    cells = _texts(_left_cells(found, figures.to_dict()))
    if not found.words.margin and np.isfinite(figures.pvalue):
        cells["p"] = pvalue_text(figures.pvalue, found.alpha)
    row = _diamond(found, _overall_label(found, trial, comparison), cells, figures)
    lost = {"estimate": NOT_ESTIMABLE} if np.isnan(figures.low) else {}
    return replace(row, cells={**row.cells, **lost}, begins_a_block=True)


def _section_rows(
    effects: _EffectRows, section: Section, shown: Ints | None, sort: bool
) -> list[Row]:
    found, places = effects.found, np.arange(len(section.rows))
    if shown is not None:
        places = places[np.isin(section.rows, shown)]
    if sort:
        places = places[np.argsort(-effects.figures[0, section.rows[places]], kind="stable")]
    rows = [effects.row(section.rows[j], section.labels[j], bool(found.sections)) for j in places]
    if not (rows and found.sections):
        return rows
    subtotal = (
        () if section.pooling is None else _subtotal_rows(found, section.pooling, section.rows)
    )
    return [_heading(found, section), *rows, *subtotal]


def _rows(found: Findings, shown: Ints | None, sort: bool) -> Iterator[Row]:
    effects = _EffectRows(found)
    if found.trial is None:
        for section in found.sections or [Section("", found.order, found.labels[found.order])]:
            yield from _section_rows(effects, section, shown, sort)
        yield from () if found.pooling is None else _pooled_rows(found, found.pooling)
        return
    if not found.sections:
        for i in range(len(found.labels)):
            yield effects.row(i, _overall_label(found, found.trial, i), indented=False)
        return
    # Each comparison leads with its overall effect, which its subgroups are to be read against.
    for comparison in range(len(found.trial.overall)):
        block = [_overall_row(found, found.trial, comparison)]
        for section in (x for x in found.sections if x.comparison == comparison):
            block += _section_rows(effects, section, shown, sort)
        yield from (replace(row, overall=block[0].point) for row in block)


def _right_columns(found: Findings) -> dict[str, str]:
    for_paper = found.scale.names.for_paper
    columns = {"source": "Source"} if len(found.facts.sources.distinct) > 1 else {}
    columns |= {} if found.pooling is None else {"weight": "Weight"}
    if not found.scale.has_one_measure:
        columns["measure"] = "Measure"
    if found.effects.se is not None:
        scale, name = found.scale, capitalised(_measure(found.scale))
        if len(name) > LONGEST_HEADING or not scale.has_one_measure:
            name = "Ratio" if scale.shown_as == "ratio" else "Estimate"
            if (
                scale.has_one_measure
                and scale.short_name(first := scale.estimands[0]) == first.code
            ):
                name = first.code
        level = f"{found.interval_level} CI"
        columns["estimate"] = f"{name}\n({level})" if for_paper else f"{name}\n[{level}]"
    if found.scale.has_own_margins:
        columns["margin"] = "Margin"
    is_worded = found.words.margin or found.scale.benefit or for_paper
    adjusted = "Adjusted\np" if for_paper else "Adj. p"
    columns |= {"p": "p", "adjusted": adjusted, "sign": "Finding" if is_worded else "Sign"}
    return columns | {"interaction": "p for\ninteraction"} if found.has_subgroups else columns


def _measure(scale: Scale) -> str:
    name = measure_of(scale) if scale.names.for_paper and scale.has_one_measure else scale.measure
    return "estimate" if name == "effect" else name


def axis_title(scale: Scale) -> str:
    if not scale.has_one_axis:
        return "z score of the p-value"
    title = capitalised(_measure(scale)) + of_outcome(scale)
    return f"{title} (log scale)" if scale.shown_as == "ratio" else title


def _names_speak_for_themselves(found: Findings) -> bool:
    """The name of a column such as "author" tells a reader nothing, unless the user chose it."""
    given = found.effects.labels
    return given.inferred_type == "string" and not found.scale.names.renames(given.name)


def lay_out(found: Findings, shown: Ints | None = None, sort: bool = False) -> Layout:
    """Lay out all effects, or those ``shown``. Sorting keeps each under its heading."""
    first = _left_cells(found, {name: values[0] for name, values in found.columns.items()})
    names = found.sections[0].labels.names if found.sections else found.labels.names
    heading = "" if found.sectioned else label_text(tuple(filter(None, names)))
    if found.scale.groups_recur and found.scale.arises_in != "study" and "level" not in names:
        heading = label_text(tuple(filter(None, names)))
    unit = row_unit(found)
    is_of_studies = found.is_review or unit == "study"
    if found.scale.names.for_paper and is_of_studies and _names_speak_for_themselves(found):
        heading, unit = "", "study" if unit == "effect" else unit
    return Layout(
        label_heading=_as_heading(found, heading) or ("" if unit == "effect" else unit.title()),
        left={key: heading for key, (heading, _) in first.items()},
        right=_right_columns(found),
        rows=list(_rows(found, shown, sort)),
        axis_title=axis_title(found.scale),
    )

"""Effects from an extraction sheet, with each study in the form that its paper gave."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.adapters.studies import routes
from dirinf_sm.adapters.studies.extraction import Extraction
from dirinf_sm.adapters.studies.impossible import refuse_impossible
from dirinf_sm.adapters.studies.of_arms import compare_arms
from dirinf_sm.adapters.studies.reported import compare_reported, read_reported
from dirinf_sm.adapters.studies.routes import Plan, figure
from dirinf_sm.adapters.study_summaries import margin_of, study_estimand, with_outcomes
from dirinf_sm.comparisons.arms import first_reason, reasons_where
from dirinf_sm.comparisons.two_arms import Compared, side_by_side, two_arm_effects
from dirinf_sm.errors import InputError, InputTypeError
from dirinf_sm.reading.columns import as_frame
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies import coded_cells
from dirinf_sm.reading.studies.gateway import read_studies
from dirinf_sm.reading.studies.headings import heading_notes
from dirinf_sm.reading.studies.keys import Column, columns_of
from dirinf_sm.reading.studies.sheet import read_sheet
from dirinf_sm.records.dependence import Joint
from dirinf_sm.records.each_effect import Exceptions
from dirinf_sm.records.effects import Effects
from dirinf_sm.records.estimand import WITHIN_ONE_ARM, Comparison, Estimand
from dirinf_sm.records.facts import Total
from dirinf_sm.records.measures import OF_MEANS, OF_STUDIES, is_ratio, read_measure
from dirinf_sm.records.notes import assumed
from dirinf_sm.records.shared import Shared
from dirinf_sm.records.wording.reasons import NOT_AT_THE_MARGIN


def _plan(measure: str, columns: list[Column], correlation: Any, merge_arms: Any) -> Plan:
    """Refuse keys and options that cannot go together."""
    treated, control, reported = (
        {key for x in columns if x.part == part for key in x.keys}
        for part in ("treated", "control", "reported")
    )
    if not isinstance(merge_arms, bool | np.bool_):
        raise InputTypeError(f"merge_arms must be True or False, not {merge_arms!r}.")
    if not (treated or reported) or (control and not treated):
        raise InputError(
            "Say which columns hold the figures: treated= and control= for the arms', as in "
            "{'events': 'deaths', 'n': 'patients'}, and reported= for an estimate or a p-value."
        )
    is_one_arm = not control and bool(treated - {"n"})
    baseline = {"baseline_mean", "baseline_sd"}
    has_baseline = not baseline.isdisjoint(treated | control)
    if is_one_arm and (measure not in OF_MEANS or "mean" not in treated):
        raise InputError(
            "With no control=, the effect is the change in one arm's mean, as 'MD', 'SMD' or "
            "'ROM'; events and quartiles cannot give that. Give control= too, or the key 'mean'."
        )
    if is_one_arm and merge_arms:
        raise InputError("merge_arms needs a control arm. Give control=, or leave it out.")
    if has_baseline and not baseline <= (treated if is_one_arm else treated & control):
        raise InputError(
            "A change needs both baseline_mean and baseline_sd, in each arm. Add them."
        )
    if has_baseline and correlation is None:
        raise InputError(
            "The SD of a change depends on the correlation of baseline and final values. Pass "
            "correlation=; one that is too low, such as 0.5 often is, keeps the signs safe."
        )
    if correlation is not None and not has_baseline:
        raise InputError(
            "correlation= is for baseline_mean and baseline_sd. Add them, or leave it out."
        )
    if measure == "ROM" and has_baseline != is_one_arm:
        raise InputError(
            "'ROM' divides one arm's final mean by the other's, or with no control= by its own "
            f"baseline mean. {'Leave out' if has_baseline else 'Add'} the baseline keys."
        )
    return Plan(measure, ("treated",) if is_one_arm else ("treated", "control"))


def _parse(rows: Rows, columns: list[Column], measure: str, arms: Comparison, decimal: Any) -> None:
    read_sheet(rows, columns, measure, {decimal} & {".", ","})
    rows.read_numbers("null")
    for key in (key for key in ("design_effect", "correlation") if key in rows):
        rows.columns[key] = coded_cells.numbers_or_blanks(rows.columns[key])
    if "reverse" in rows:
        rows.columns["reverse"] = coded_cells.yes_or_no(rows.columns["reverse"])
    refuse_impossible(rows, measure)
    headings = [(x.part, x.keys, x.values.name) for x in columns if len(x.forms) == 1]
    rows.notes += heading_notes(headings, None if "measure" in rows else measure, arms)


def _compare(sheet: Extraction, margin: Floats) -> tuple[Compared, dict[str, Any]]:
    """Return every row's comparison, and the facts of its interval and its table of counts."""
    rows, size, design_effect = sheet.rows, len(margin), sheet.design_effect
    # A margin means nothing on another measure, and a direction was tested against no effect.
    is_other = sheet.measures != OF_STUDIES.index(sheet.plan.measure)
    untestable = (margin != 0) & (is_other | sheet.on("direction"))
    # Reversed counts are those of the opposite event already.
    mirrored = sheet.is_reversed & ~sheet.on("counts")
    margin = np.where(untestable, 0, np.where(mirrored, -margin, margin))
    parts: list[tuple[Ints, Compared]] = []
    limits, level = np.full((size, 2), np.nan), np.full(size, np.nan)
    for route in routes.ALL:
        if not len(at := np.flatnonzero(sheet.on(route))):
            continue
        if route in routes.OF_ARMS:
            settings = margin, figure(rows, "correlation"), design_effect
            code = routes.measure_of_arms(route, sheet.plan.measure)
            parts += compare_arms(route, sheet.arms_for(route), at, code, *settings)
        else:
            given = read_reported(rows, route, at, sheet.measures[at], margin[at], len(sheet.arms))
            parts.append((at, compare_reported(route, given, margin[at], design_effect[at])))
            if route == "reported limits":
                limits[at], level[at] = given.limits, given.level
    limits[mirrored] = -limits[mirrored, ::-1]
    limits[design_effect > 1], level[design_effect > 1] = np.nan, np.nan
    found = side_by_side([(at, x.mirrored(mirrored[at])) for at, x in parts], size)
    if untestable.any():
        reasons = first_reason(found.reasons, reasons_where(untestable, NOT_AT_THE_MARGIN))
        found = replace(
            found, reasons=reasons, statistic=np.where(untestable, np.nan, found.statistic)
        )
    facts = {"limits": limits, "level": level}
    if (is_table := sheet.on("counts", "rates") & ~is_other).any():
        of_rates, arms = sheet.plan.measure == "IRR", sheet.arms_for("counts")
        counts = np.column_stack([y for x in arms for y in (x.events, x.time if of_rates else x.n)])
        table = np.where(is_table[:, None], counts / design_effect[:, None], np.nan)
        # A rate ratio is reversed by swapping the arms.
        table[mirrored] = table[mirrored][:, [2, 3, 0, 1]]
        facts |= {"table": table, "is_one_table": is_table}
    return replace(found, columns=sheet.columns), facts


def _with_own_measures(estimands: Shared[Estimand], sheet: Extraction) -> Shared[Estimand]:
    """Give the rows that are not of the review's measure their own."""
    review = sheet.plan.measure
    sets = [
        [x if code == review else replace(x, code=code, beside=review) for x in records]
        for records in estimands.sets
        for code in OF_STUDIES
    ]
    return Shared.coded(sets, estimands.codes * len(OF_STUDIES) + sheet.measures)


def from_studies(
    data: Any,
    measure: str,
    *,
    treated: Mapping[Any, Any] | None = None,
    control: Mapping[Any, Any] | None = None,
    reported: Mapping[Any, Any] | None = None,
    reverse: Any = None,
    design_effect: Any = None,
    correlation: Any = None,
    merge_arms: bool = False,
    labels: Any = None,
    arms: tuple[str, str] | None = None,
    outcome: str | None = None,
    null: Any = None,
    independent: bool = True,
    direction: str | None = None,
    missing: str = "raise",
) -> Effects:
    """Make effects from an extraction sheet, with each study in the form that its paper gave.

    Each row uses the best that it has: its arms' counts or means, then a reported estimate, then
    quartiles. A row with only a direction and a p-value, or of another measure, is counted in the
    signs and bounds but is not pooled. `Effects.to_frame` names each row's ``source``.

    Parameters
    ----------
    data : table
        A row for each study: pandas, polars or Arrow. Cells may be blank, or say "NR".
    measure : {"OR", "RR", "RD", "IRR", "HR", "MD", "SMD", "ROM"}
        The measure that is pooled.
    treated, control : dict, optional
        Key -> column. The keys are "n", "events", "time", "mean", "sd", "se", "lower" and "upper"
        (95% limits of the mean), "median", "q1", "q3", "baseline_mean" and "baseline_sd". A tuple
        of keys reads a cell that holds several: ("events", "n") for "12/100". With no
        ``control``, the effect is the change from baseline in one arm.
    reported : dict, optional
        The same, with the keys "estimate", "se", "lower", "upper", "pvalue", "sign" and "measure".
        Ratios are as printed, and their "se" is of the logarithm. P-values are two-sided, and may
        be "<0.01" or "NS". A sign says whether the outcome was higher or lower when treated.
    reverse : column name, array or dict, optional
        Yes or no: whether the row's scale runs the other way. A dict need name only those that do.
    design_effect : float, column name, array or dict, optional
        For cluster trials whose figures ignore the clusters. A blank is 1.
    correlation : float, column name, array or dict, optional
        Of baseline and final values. It is required with the baseline keys.
    merge_arms : bool, default False
        Merge the treated arms of rows that have one label and the same control arm.
    labels, arms, outcome, null, independent, direction : optional
        As in `from_counts`.
    missing : {"raise", "drop"}, default "raise"
        For rows whose cells give no effect. Dropped rows are named in the summary.

    Returns
    -------
    Effects
        Positive means a higher risk, rate or mean when treated. Ratios are held as logarithms.

    Examples
    --------
    >>> import dirinf_sm as di
    >>> sheet = {
    ...     "drug": ["12/100", "NR", "NR"],
    ...     "placebo": ["24/98", "NR", "NR"],
    ...     "RR": [None, "0.66 (0.49 to 0.90)", None],
    ...     "p": [None, None, "NS"],
    ... }
    >>> effects = di.from_studies(
    ...     sheet, "RR", treated={("events", "n"): "drug"}, control={("events", "n"): "placebo"},
    ...     reported={("estimate", "lower", "upper"): "RR", "pvalue": "p"},
    ... )
    >>> effects.to_frame()[["ratio", "source"]]
       ratio               source
    0   0.49               counts
    1   0.66  estimate and limits
    2    NaN      not significant
    """
    data, measure = as_frame(data), read_measure(measure, OF_STUDIES)
    columns = columns_of(data, {"treated": treated, "control": control, "reported": reported})
    plan = _plan(measure, columns, correlation, merge_arms)
    estimand = study_estimand(measure, arms, direction)
    if len(plan.arms) == 1 and arms is None:
        estimand = replace(estimand, comparison=WITHIN_ONE_ARM)
    settings = {"reverse": reverse, "design_effect": design_effect, "correlation": correlation}
    settings = {key: Exceptions(x) if isinstance(x, Mapping) else x for key, x in settings.items()}
    rows, origin = read_studies(
        settings | {"null": null},
        labels,
        data,
        missing=missing,
        parse=lambda rows: _parse(
            rows, columns, measure, estimand.comparison, data.attrs.get("decimal")
        ),
        complete=plan.choose,
        ratio=is_ratio(measure),
    )
    sheet = Extraction.of(plan, rows, origin)
    if merge_arms:
        sheet = sheet.merged(with_outcomes(estimand, outcome, rows.index, origin).codes)
    rows, origin, sources = sheet.rows, sheet.origin, sheet.sources
    margin = margin_of(rows, measure)
    found, facts = _compare(sheet, margin)
    notes = (
        *rows.notes,
        *assumed("assumed-correlation", sources["change"], figure(rows, "correlation")),
        *assumed("design-effects", sources["clusters"], sheet.design_effect),
    )
    participants = float(np.sum(found.columns.get("n", np.nan)))
    return two_arm_effects(
        rows.index,
        found,
        _with_own_measures(with_outcomes(estimand, outcome, rows.index, origin), sheet),
        notes,
        null=margin,
        joint=Joint(known=independent),
        total=Total(participants) if independent and np.isfinite(participants) else None,
        origin=origin,
        sources=Shared.where(len(margin), sources),
        **facts,
    )

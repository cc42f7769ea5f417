"""Hold what a paper reported against the figures of its own arms."""

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.adapters.published_intervals import last_digit
from dirinf_sm.adapters.studies.arms import Arm
from dirinf_sm.adapters.studies.of_arms import compare_arms
from dirinf_sm.adapters.studies.reported import held_estimates
from dirinf_sm.adapters.studies.routes import are_ratios, figure, measure_of_arms
from dirinf_sm.adapters.studies.slips import far_above, z_of_pvalues
from dirinf_sm.comparisons.two_arms import Compared
from dirinf_sm.reading.rows import Rows
from dirinf_sm.records.effects import normal_scores
from dirinf_sm.records.measures import OF_STUDIES


def _by_estimate(rows: Rows, at: Ints, measures: Ints, found: Compared, is_alike: bool) -> Mask:
    """``is_alike`` if the arms give the very measure that was reported."""
    part, own, se = rows.part(at, ["estimate", "sign"]), found.estimate, found.se
    printed, reported = figure(part, "estimate"), held_estimates(part, measures)
    rounding = last_digit(np.nan_to_num(printed)[None]) / 2
    rounding /= np.where(are_ratios(measures), printed, 1)
    gap = np.where(is_alike, np.abs(own - reported) - rounding, 0)
    lean = np.where(np.isnan(reported), figure(part, "sign"), reported)
    # Adjustment and rounding can take an estimate across no effect, if it lay close.
    return ((lean * own < 0) & (np.fmax(np.abs(own), gap) > se / 2)) | (gap > se)


def _by_pvalue(rows: Rows, at: Ints, found: Compared) -> Mask:
    """Adjustment can make a paper much surer than its arms, but hardly much less so."""
    z = np.abs(normal_scores(*found.tails)) / np.sqrt(np.fmax(figure(rows, "design_effect")[at], 1))
    lowest, highest = z_of_pvalues(rows, at)
    return np.isfinite(found.statistic) & (far_above(z, highest) | far_above(lowest, 1.5 * z + 1))


def _bare_difference(rows: Rows, arms: list[Arm], at: Ints) -> Floats:
    """Means with no SD, or medians with no quartiles, still point one way."""
    centres = [x.mean[at] for x in arms]
    if not np.isnan(baselines := np.array([x.baseline_mean[at] for x in arms])).all():
        centres = list(np.where(np.isnan(baselines).any(axis=0), centres, centres - baselines))
    if len(arms) == 1:
        has_both = ~np.isnan(baselines[0]) | ("treated_baseline_mean" not in rows)
        return np.where(has_both, centres[0], np.nan)
    of_means = centres[0] - centres[1]
    of_medians = figure(rows, "treated_median")[at] - figure(rows, "control_median")[at]
    return np.where(np.isnan(of_means), of_medians, of_means)


def contradicted(rows: Rows, arms: list[Arm], fits: dict[str, Mask], measures: Ints) -> Mask:
    """Each row is judged by the first route of ``fits`` that it has the cells for."""
    size = len(rows.index)
    left = ~np.all([np.isnan(figure(rows, x)) for x in ("estimate", "sign", "pvalue")], axis=0)
    wrong, settings = (
        np.zeros(size, bool),
        (np.zeros(size), figure(rows, "correlation"), np.ones(size)),
    )
    for route, fit in fits.items():
        for place in np.unique(measures[left & fit]):
            code = measure_of_arms(route, OF_STUDIES[place])
            # Changes in two arms, and differences in one, give no ratio.
            code = "MD" if code == "ROM" and (route == "change") == (len(arms) > 1) else code
            # Quartiles give too rough an estimate for more than its direction.
            is_alike = code == OF_STUDIES[place] and route != "quartiles"
            own = np.flatnonzero(left & fit & (measures == place))
            for at, found in compare_arms(route, arms, own, code, *settings):
                wrong[at] = _by_estimate(rows, at, measures[at], found, is_alike)
                wrong[at] |= _by_pvalue(rows, at, found)
        left &= ~fit
    part = rows.part(at := np.flatnonzero(left), ["estimate", "sign"])
    reported = held_estimates(part, measures[at])
    lean = np.where(np.isnan(reported), figure(part, "sign"), reported)
    wrong[at] = lean * _bare_difference(rows, arms, at) < 0
    return wrong

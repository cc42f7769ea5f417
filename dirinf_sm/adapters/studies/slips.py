"""Notice figures that are possible, but look like slips of extraction."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.adapters.published_intervals import last_digit
from dirinf_sm.adapters.studies.arms import SPREADS, Arm, sd_from_limits
from dirinf_sm.adapters.studies.reported import held_estimates, largest_pvalues
from dirinf_sm.adapters.studies.routes import are_ratios, figure, is_limit
from dirinf_sm.reading.rows import Rows
from dirinf_sm.records.notes import Notes, note, scoped
from dirinf_sm.records.scopes import Entries

# Two errors of one figure may differ by this factor, as z and t limits do in small studies.
_ALIKE = 1.4
# An SD stands out if it is this many times smaller or larger than is usual; and so many more
# times, if its unit is another.
_APART, _OTHER_UNIT = 2.5, 10
# So does a difference of this many SDs.
_HUGE = 1.5
# No larger z is "not significant".
_NOT_SIGNIFICANT = 2.1


def _unit(rows: Rows, keys: list[str], at: Ints) -> Floats:
    return last_digit(np.nan_to_num([figure(rows, key)[at] for key in keys]))


def _differ(first: Floats, second: Floats, rounding: Floats) -> Mask:
    return np.maximum(first, second) > _ALIKE * np.minimum(first, second) + rounding


def far_above(z: Floats, other: Floats) -> Mask:
    return z > _ALIKE * other + 1


def z_of_pvalues(rows: Rows, at: Ints) -> tuple[Floats, Floats]:
    """Return the least and the most that each reported p-value says of the size of z."""
    pvalue, limited = figure(rows, "pvalue")[at], is_limit(rows)[at]
    z = -special.ndtri(largest_pvalues(pvalue, limited) / 2)
    return z, np.select([limited, pvalue == 1], [np.inf, _NOT_SIGNIFICANT], z)


def _arm_disagrees(rows: Rows, arm: str) -> Mask:
    keys = [f"{arm}_{key}" for key in ("n", "mean", "sd", "se", "lower", "upper")]
    n, _, sd, se, low, high = (figure(rows, key) for key in keys)
    wrong = np.zeros(len(n), dtype=bool)
    at = np.flatnonzero(~np.isnan(n) & ~(np.isnan(sd + se) & np.isnan(high - low)))
    n, mean, sd, se, low, high = (figure(rows, key)[at] for key in keys)
    unit, root = _unit(rows, keys[1:], at), np.sqrt(n)
    sds = np.array([sd, se * root, sd_from_limits(rows, arm, at)])
    is_lopsided = np.abs(high + low - 2 * mean) > 0.2 * (high - low) + 2 * unit
    wrong[at] = is_lopsided | _differ(np.fmin.reduce(sds), np.fmax.reduce(sds), unit * root)
    return wrong


@np.errstate(invalid="ignore", divide="ignore")
def _report_disagrees(rows: Rows, measures: Ints) -> Mask:
    keys = ["estimate", "low", "high", "se", "pvalue"]
    estimate, low, _, se, pvalue = (figure(rows, key) for key in keys)
    wrong = held_estimates(rows, measures) * figure(rows, "sign") < 0
    at = np.flatnonzero(sum(np.isfinite(x).view(np.int8) for x in (low, se, pvalue)) > 1)
    printed, (se, pvalue) = np.array([figure(rows, x)[at] for x in keys[:3]]), (se[at], pvalue[at])
    ratio, unit = are_ratios(measures[at]), _unit(rows, keys[:3], at)
    estimate, low, high = np.where(ratio, np.log(printed), printed)
    unit = np.where(ratio, unit / np.fmin(printed[0], printed[1]), unit)
    level = np.nan_to_num(figure(rows, "reported level")[at], nan=0.95)
    of_limits = (high - low) / (2 * special.ndtri((1 + level) / 2))
    errors_differ = _differ(se, of_limits, unit + _unit(rows, ["se"], at) / 2)
    # The p-value is often from another test, so only a gross difference tells.
    se = np.where(np.isnan(of_limits), se, of_limits)
    least, most = ((np.abs(estimate) + x * unit) / (se - x * unit / 2).clip(0) for x in (-1, 1))
    lowest, highest = z_of_pvalues(rows, at)
    excludes_null = (pvalue == 1) & (least > highest)
    wrong[at] |= errors_differ | excludes_null | far_above(lowest, most) | far_above(least, highest)
    return wrong


def figure_notes(rows: Rows, measures: Ints) -> Notes:
    """Each row's figures must agree among themselves."""
    events, n = figure(rows, "treated_events"), figure(rows, "treated_n")
    arms = _arm_disagrees(rows, "treated") | _arm_disagrees(rows, "control")
    return (
        *note("contradicts-itself", _report_disagrees(rows, measures)),
        *note("spreads-disagree", arms),
        *note("events-like-percents", (np.abs(events - events.round()) > 0) & (n == n.round())),
    )


def one_arm_lacks_its_word(arms: list[Arm]) -> Mask:
    """Mark where one arm has an SE, and the other an SD that is like it."""
    marked = np.zeros(len(arms[0].n), dtype=bool)
    for first, second in zip(arms, arms[::-1], strict=True):
        is_mixed = (first.spread == SPREADS.index("se")) & (second.spread == SPREADS.index("sd"))
        marked |= is_mixed & (first.sd > _APART * second.sd)
    return marked


def changes_as_final_values(arms: list[Arm], among: Mask) -> Mask:
    """Mark where a mean is so far below a clearly positive baseline that it looks like a change."""
    if not among.any():
        return among
    is_positive = among & np.all([x.baseline_mean > 2 * x.baseline_sd for x in arms], axis=0)
    vanished = [
        x.baseline_mean - x.mean > np.maximum(3 * x.baseline_sd, 0.75 * x.baseline_mean)
        for x in arms
    ]
    return is_positive & (np.any([x.mean < 0 for x in arms], axis=0) | np.all(vanished, axis=0))


def not_standardised(rows: Rows, at: Ints, arms: list[Arm]) -> Mask:
    """An SMD's error follows from the sizes. ``at`` are the rows that reported one."""
    g, low, high, se = (figure(rows, key)[at] for key in ("estimate", "low", "high", "se"))
    (n1, m1), (n0, m0) = ((x.n[at], x.mean[at]) for x in (arms[0], arms[-1]))
    excess = np.where(np.isnan(high - low), se, (high - low) / 3.92)
    excess = excess / np.sqrt(1 / n1 + 1 / n0 + g**2 / (2 * (n1 + n0)))
    is_the_difference = np.isclose(g, m1 - m0) & (g != 0) & ~(np.abs(excess - 1) < 0.15)
    marked = np.zeros(len(rows.index), dtype=bool)
    marked[at] = is_the_difference | (excess > _APART)
    return marked


def _usual(at: Entries, values: Floats) -> Floats:
    return pd.Series(values).groupby(at.family).transform("median").to_numpy()


def _out_of_line(
    at: Entries, sd: Floats, odd: Floats, if_mended: Floats, mean: Floats, is_huge: Mask
) -> Mask:
    """Mark where the ``odd`` SD is far from the usual one, and would be near it ``if_mended``.

    Where scales may differ there is a ``mean``, against which the SDs must look the same way.
    """

    def stands_out(unit: Floats | float) -> Mask:
        usual = _usual(at, sd / unit) * unit
        far, near = (np.abs(np.log(x / usual)) for x in (odd, if_mended))
        return (far > np.log(_APART)) & (near < np.log(_APART))

    with np.errstate(invalid="ignore", divide="ignore"):
        by_mean = np.isnan(mean) | stands_out(mean)
        is_suspect = by_mean & (stands_out(1.0) | (is_huge & ~np.isnan(mean)))
    return is_suspect & (at.family_sum(np.ones(len(sd))) > 2)


def _in_another_unit(at: Entries, sd: Floats, root: Floats) -> Mask:
    """An SE that was taken for an SD would be nearer."""
    gap = np.abs(np.log(sd / _usual(at, sd)))
    return (gap > np.log(np.maximum(_OTHER_UNIT, _APART * root))) & (at.family_sum(sd > 0) > 2)


@np.errstate(invalid="ignore", divide="ignore")
def spread_notes(arms: list[Arm], used: Mask, measure: str) -> Notes:
    """An SE that is taken for an SD makes a study far too sure of itself."""
    if not used.any():
        return ()
    at_baseline = [
        x._replace(mean=x.baseline_mean, sd=x.baseline_sd, spread=0 * x.spread)
        for x in arms
        if not np.isnan(x.baseline_sd).all()
    ]
    at, samples = np.flatnonzero(used), arms + at_baseline
    means, sds, spreads = (
        np.array([getattr(x, name)[at] for x in samples]) for name in ("mean", "sd", "spread")
    )
    sd, root = np.sqrt(np.nanmean(sds**2, axis=0)), np.sqrt(arms[0].n[at] / 2 + arms[-1].n[at] / 2)
    mean = np.nan if measure == "MD" else np.nanmean(np.abs(means), axis=0)
    least = np.fmin.reduce(np.where(spreads == SPREADS.index("sd"), sds, np.inf))
    most = np.fmax.reduce(np.where(spreads == SPREADS.index("se"), sds, 0))
    is_huge = np.abs(means[0] - (means[1] if len(means) > 1 else 0)) > _HUGE * sd
    as_se = {"odd": least, "if_mended": least * root, "is_huge": is_huge}
    as_sd = {"odd": most, "if_mended": most / root, "is_huge": False}
    notes = (
        *scoped("sd-like-se", _out_of_line, sd > 0, sd=sd, mean=mean, **as_se),
        *scoped("se-like-sd", _out_of_line, sd > 0, sd=sd, mean=mean, **as_sd),
        *scoped("other-unit", _in_another_unit, (sd > 0) & (measure == "MD"), sd=sd, root=root),
    )
    return tuple(replace(x, rows=at[x.rows]) for x in notes)

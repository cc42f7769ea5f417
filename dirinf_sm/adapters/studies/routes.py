"""Which figures give each row its effect, and which cells a row lacks if none do."""

from collections.abc import Iterator
from functools import reduce
from operator import and_, or_
from typing import NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.errors import InputError
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies.coded_cells import places_of_measures
from dirinf_sm.records.labels import check_choice, in_series, quoted
from dirinf_sm.records.measures import OF_COUNTS, OF_MEANS, OF_STUDIES, is_ratio
from dirinf_sm.records.shared import constant

# A need is met by any one of its choices, each of which is some keys that must all be filled.
Need = tuple[tuple[str, ...], ...]
_SPREAD: Need = ("sd",), ("se",), ("lower", "upper")
_MEANS: tuple[Need, ...] = (("n",),), (("mean",),), _SPREAD
_OF_AN_ARM: dict[str, tuple[Need, ...]] = {
    "rates": ((("events",),), (("time",),)),
    "counts": ((("events",),), (("n",),)),
    "change": (*_MEANS, (("baseline_mean",),), (("baseline_sd",),)),
    "means": _MEANS,
    # One arm may have a real mean.
    "quartiles": ((("n",),), (("median", "q1", "q3"), *(("mean", *x) for x in _SPREAD))),
}
_AS_REPORTED: dict[str, tuple[Need, ...]] = {
    "reported limits": ((("estimate",),), (("low", "high"),)),
    "reported se": ((("estimate",),), (("se",),)),
    "reported p": ((("estimate",),), (("pvalue",),)),
    "means and p": (
        (("pvalue",),),
        *(((f"{arm}_{key}",),) for arm in ("treated", "control") for key in ("n", "mean")),
    ),
    "direction": ((("pvalue",),), (("sign",),)),
    "not significant": ((("pvalue",),),),
}
OF_ARMS, REPORTED = tuple(_OF_AN_ARM), tuple(_AS_REPORTED)
ALL = (*OF_ARMS, *REPORTED)
OF_AN_ESTIMATE = "reported limits", "reported se", "reported p"
# The measures that arms' figures give, of which the first is used beside any other.
_GIVE = {"rates": ("IRR",), "counts": ("RR", *OF_COUNTS), "quartiles": ("SMD", *OF_MEANS)}
_GIVE |= dict.fromkeys(["change", "means"], _GIVE["quartiles"])
_MOST_NAMED = 5
# Up to this, a p-value with no direction is worth asking the direction for.
_SIGNIFICANT = 0.05


def figure(rows: Rows, key: str) -> Floats:
    """A key that the sheet does not have is blank throughout."""
    return rows[key] if key in rows else constant(np.nan, len(rows.index))


def is_limit(rows: Rows) -> Mask:
    """Mark the p-values that are known only to be no larger. One of 0 has lost its decimals."""
    return (figure(rows, "is_limit") == 1) | (figure(rows, "pvalue") == 0)


def measure_of_arms(route: str, measure: str) -> str:
    return measure if measure in _GIVE[route] else _GIVE[route][0]


def are_ratios(measures: Ints) -> Mask:
    return np.array(list(map(is_ratio, OF_STUDIES)))[measures]


class Plan(NamedTuple):
    measure: str
    # ("treated", "control"), or ("treated",) for a change within one arm.
    arms: tuple[str, ...]

    def needs(self, route: str, rows: Rows) -> tuple[Need, ...] | None:
        """Return None if the route is closed to every row."""
        if route in _AS_REPORTED:
            return _AS_REPORTED[route]
        # One arm's mean is a change only if the sheet has no baseline to take it from.
        own = "change" if "treated_baseline_mean" in rows else "means"
        if len(self.arms) == 1 and route != own:
            return None
        return tuple(
            tuple(tuple(f"{arm}_{key}" for key in keys) for keys in need)
            for arm in self.arms
            for need in _OF_AN_ARM[route]
        )

    def fitting(self, rows: Rows) -> dict[str, Mask]:
        """Mark the rows that have every cell of each route."""
        size = len(rows.index)
        filled = {k: ~np.isnan(rows[k]) for k, x in rows.columns.items() if x.dtype == float}
        fits = {}
        for route in ALL:
            needs = self.needs(route, rows)
            fits[route] = np.full(size, needs is not None)
            for need in needs or ():
                choices = [[filled[k] for k in x] for x in need if filled.keys() >= set(x)]
                fits[route] &= reduce(or_, (reduce(and_, x) for x in choices), False)
        no_effect = are_ratios(places_of_measures(rows, self.measure))
        tells = figure(rows, "pvalue") < 1
        fits["reported p"] &= tells & (figure(rows, "estimate") != no_effect)
        fits["direction"] &= tells
        fits["not significant"] &= figure(rows, "pvalue") > _SIGNIFICANT
        has_means = fits["means and p"] & self._have_means_alone(rows)
        differ = figure(rows, "treated_mean") != figure(rows, "control_mean")
        fits["means and p"] = has_means & tells & differ
        if self.measure == "SMD":
            # Equal means give 0 in any unit. A limit on p gives only a limit on the size.
            fits["direction"] |= fits["means and p"]
            fits["means and p"] &= ~is_limit(rows)
            fits["means and p"] |= has_means & ~differ & fits["not significant"]
        return fits

    def _have_means_alone(self, rows: Rows) -> Mask:
        """Beside an estimate or a baseline, a p-value may be of something else than the means."""
        m1, m0 = figure(rows, "treated_mean"), figure(rows, "control_mean")
        others = "estimate", "treated_baseline_mean", "control_baseline_mean"
        is_plain = reduce(and_, (np.isnan(rows[key]) for key in others if key in rows), True)
        suits = np.minimum(m1, m0) > 0 if self.measure == "ROM" else self.measure in OF_MEANS
        has_df = figure(rows, "treated_n") + figure(rows, "control_n") > 3
        return is_plain & suits & has_df

    def best_first(self, rows: Rows) -> Iterator[tuple[str, Mask]]:
        """What gives the review's measure comes before what can only be counted."""
        fits = self.fitting(rows)
        is_own = places_of_measures(rows, self.measure) == OF_STUDIES.index(self.measure)
        own = [x for x in OF_ARMS if self.measure in _GIVE[x]]
        yield from ((x, fits[x]) for x in own if x != "quartiles")
        yield from ((x, fits[x] & is_own) for x in OF_AN_ESTIMATE)
        yield from ((x, fits[x]) for x in (*own, "means and p", *OF_AN_ESTIMATE, *ALL))

    def choose(self, rows: Rows, missing: str) -> None:
        """Add the column "route", a place in `ALL`. Refuse or drop the rows that have none."""
        check_choice("missing= option", missing, ["raise", "drop"])
        chosen, left = np.full(len(rows.index), -1), np.ones(len(rows.index), dtype=bool)
        for route, fits in self.best_first(rows):
            chosen[np.flatnonzero(left & fits)] = ALL.index(route)
            left &= ~fits
        rows.columns["route"] = pd.Series(chosen, rows.index)
        if left.any():
            at = np.flatnonzero(left)
            lacking = [self._lacking(rows, i) for i in at[: 10 * _MOST_NAMED]]
            if missing == "raise":
                raise _refusal(rows, at, lacking)
            headings = (_heading(rows, need[0][0]) for needs in lacking for need in needs)
            blank = (x.name for x in rows.columns.values() if x.iloc[at].isna().all())
            rows.drop(
                left, list(dict.fromkeys(headings)) or list(dict.fromkeys(filter(None, blank)))
            )
        rows.drop_missing(missing, ["null"])

    def _lacking(self, rows: Rows, i: int) -> list[Need]:
        """Return the needs that a row does not meet, on the route of which it has the most."""

        def is_filled(key: str) -> bool:
            return not np.isnan(figure(rows, key)[i])

        ranked = []
        for route in ("means", "direction", *OF_ARMS, *OF_AN_ESTIMATE):
            needs = self.needs(route, rows) or ()
            used = {key for need in needs for keys in need for key in keys if is_filled(key)}
            # Of each need, the choices that are begun; or else those that the sheet has.
            unmet = [
                [x for x in need if any(map(is_filled, x))]
                or [x for x in need if all(key in rows for key in x)]
                or need
                for need in needs
                if not any(all(map(is_filled, keys)) for keys in need)
            ]
            lacks = [tuple(tuple(k for k in x if not is_filled(k)) for x in need) for need in unmet]
            if lacks and (figures := [x for x in used if not x.endswith("_n")]):
                absent = sum(key not in rows for need in lacks for key in need[0])
                ranked.append(((-len(figures), absent, len(lacks)), lacks))
        return min(ranked, key=lambda x: x[0])[1] if ranked else []


def _heading(rows: Rows, key: str) -> str:
    return str(rows.columns[key].name) if key in rows else _in_words(key)


def _in_words(key: str) -> str:
    if key.startswith(("treated", "control")):
        return key.replace("_", " ", 1)
    return f"reported { {'low': 'lower', 'high': 'upper'}.get(key, key) }"


def _cell(rows: Rows, key: str) -> str:
    where = f"column {quoted(rows.columns[key].name)}" if key in rows else "no column has that key"
    return f"{_in_words(key)} ({where})"


def _refusal(rows: Rows, at: Ints, lacking: list[list[Need]]) -> InputError:
    sentences = []
    for i, needs in zip(at[:_MOST_NAMED], lacking, strict=False):
        cells = in_series(
            " or ".join(" and ".join(_cell(rows, key) for key in keys) for keys in need)
            for need in needs
        )
        what = f"lacks {cells}" if needs else "has no figures that give an effect"
        sentences.append(f"Row {quoted(rows.index[i])} {what}.")
    if len(at) > _MOST_NAMED:
        sentences.append(f"{len(at) - _MOST_NAMED} more rows lack cells.")
    return InputError(
        f"{' '.join(sentences)} Fill in the cells; or give a reported sign and p-value, which "
        "count a study without pooling it; or pass missing='drop'."
    )

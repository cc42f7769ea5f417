"""An extraction sheet once it is read: each row with its route, its arms and its settings."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.adapters.studies import routes, slips
from dirinf_sm.adapters.studies.arms import SPREADS, Arm, read_arms
from dirinf_sm.adapters.studies.contradictions import contradicted
from dirinf_sm.adapters.studies.impossible import refuse
from dirinf_sm.adapters.studies.routes import Plan, figure
from dirinf_sm.reading.rows import Rows
from dirinf_sm.reading.studies.coded_cells import places_of_measures
from dirinf_sm.reading.studies.gateway import control_keys, merge_studies
from dirinf_sm.records.measures import MEASURES, OF_STUDIES
from dirinf_sm.records.notes import Notes, note
from dirinf_sm.records.origin import Origin
from dirinf_sm.records.shared import constant

_OF_MEANS = "change", "means", "quartiles"
_KINDS = {"event": "events", "amount": "means"}
# What the rows of one study's arms must share to be merged.
_SETTINGS = "reverse", "null", "design_effect", "correlation"


@dataclass(frozen=True, eq=False)
class Extraction:
    plan: Plan
    rows: Rows
    origin: Origin
    arms: list[Arm]
    is_merged: Mask

    @classmethod
    def of(cls, plan: Plan, rows: Rows, origin: Origin) -> "Extraction":
        """Also refuse what a row's route cannot use, and note what looks like a slip."""
        fits, is_merged = plan.fitting(rows), constant(False, len(rows.index))
        has_means = fits["means"] | fits["change"] | fits["quartiles"]
        for arm in plan.arms:
            problem = "an arm with a spread has at least 2 participants. Correct the row."
            refuse(rows, f"{arm}_n", has_means & (figure(rows, f"{arm}_n") < 2), problem)
        problem = "this row has baseline figures, so it needs a correlation. Fill it in."
        refuse(rows, "correlation", fits["change"] & np.isnan(figure(rows, "correlation")), problem)
        arms = read_arms(rows, np.flatnonzero(fits["quartiles"] & ~fits["means"]))[: len(plan.arms)]
        sheet = cls(plan, rows, origin, list(arms), is_merged)
        rows.notes += sheet._slips(fits)
        return sheet

    @cached_property
    def _route(self) -> Ints:
        return self.rows["route"].astype(np.intp)

    def on(self, *names: str) -> Mask:
        """Mark the rows that take one of these routes."""
        return np.array([x in names for x in routes.ALL]).take(self._route)

    @cached_property
    def reported_measures(self) -> Ints:
        return places_of_measures(self.rows, self.plan.measure)

    @cached_property
    def measures(self) -> Ints:
        """Each row's place in `OF_STUDIES`. A direction alone counts as of the review's measure."""
        own = self.plan.measure
        codes = [routes.measure_of_arms(x, own) if x in routes.OF_ARMS else own for x in routes.ALL]
        by_route = np.array(list(map(OF_STUDIES.index, codes)))[self._route]
        has_estimate = self.on(*routes.REPORTED) & ~self.on("direction")
        has_estimate &= ~np.isnan(figure(self.rows, "estimate"))
        return np.where(has_estimate, self.reported_measures, by_route)

    @cached_property
    def design_effect(self) -> Floats:
        return np.fmax(figure(self.rows, "design_effect"), 1)

    @cached_property
    def is_reversed(self) -> Mask:
        return figure(self.rows, "reverse") == 1

    def _slips(self, fits: dict[str, Mask]) -> Notes:
        rows, arms, measure = self.rows, self.arms, self.plan.measure
        has_baseline = np.any([~np.isnan(x.baseline_mean) for x in arms], axis=0)
        is_reported = self.on(*routes.OF_AN_ESTIMATE)
        is_risk_ratio = is_reported & (self.measures == OF_STUDIES.index("RR")) & (measure == "RR")
        smds = np.flatnonzero(is_reported & (self.measures == OF_STUDIES.index("SMD")))
        ours = _KINDS[MEASURES[measure].of]
        (theirs,) = set(_KINDS.values()) - {ours}
        is_unlike = np.array([_KINDS[MEASURES[x].of] != ours for x in OF_STUDIES])[self.measures]
        is_unlike &= ~self.on("not significant")
        # The route that a row takes has the first say.
        by_arms = {x: fits[x] for x in sorted(routes.OF_ARMS, key=lambda x: not self.on(x).any())}
        return (
            *note("other-kind-of-outcome", is_unlike, theirs=theirs, ours=ours),
            *note("contradicts-arms", contradicted(rows, arms, by_arms, self.reported_measures)),
            *slips.figure_notes(rows, self.reported_measures),
            *slips.spread_notes(arms, self.on(*_OF_MEANS), measure),
            *note("se-in-one-arm", slips.one_arm_lacks_its_word(arms) & self.on(*_OF_MEANS)),
            *note("change-as-final", slips.changes_as_final_values(arms, self.on("change"))),
            *note("not-standardised", slips.not_standardised(rows, smds, arms)),
            *note("baseline-unused", has_baseline & self.on("means", "quartiles")),
            *note("inverted-risk-ratio", is_risk_ratio & self.is_reversed),
        )

    def merged(self, outcomes: Ints) -> "Extraction":
        """Merge the treated arms of rows that have one label, control arm and outcome."""
        rows, given, each = self.rows, self.origin.labels, np.arange(len(outcomes))
        if given is None:
            return self
        # Real means can be merged with those that come from quartiles.
        kind = np.where(self.on("quartiles"), routes.ALL.index("means"), rows["route"])
        keys: dict[str, Any] = {key: figure(rows, key) for key in _SETTINGS} | {
            "label": pd.factorize(given.to_flat_index())[0],
            "control": control_keys(rows)[0],
            "outcome": outcomes,
            "kind": np.where(self.on(*routes.OF_ARMS), kind, -1 - each),
        }
        keys["design_effect"] = self.design_effect
        group = pd.DataFrame(keys).groupby(list(keys), sort=False, dropna=False).ngroup().to_numpy()
        (treated, control), first = self.arms, np.unique(group, return_index=True)[1]
        twice = pd.DataFrame(np.column_stack([group, *treated])).duplicated().to_numpy()
        rows.notes += note("identical-arms", twice)
        route = rows.columns["route"].groupby(group).max().to_numpy()
        rows, origin = merge_studies(rows, self.origin, group)
        rows.columns["route"] = pd.Series(route, rows.index)
        arms = [treated.merged(group), control.picked(first)]
        return replace(self, rows=rows, origin=origin, arms=arms, is_merged=np.bincount(group) > 1)

    @cached_property
    def _arms_of_the_event(self) -> list[Arm]:
        """Reversed counts are of the opposite event. Its risk ratio is not the inverse."""
        opposite = self.is_reversed & ~self.on("rates")
        if not opposite.any():
            return self.arms
        return [x._replace(events=np.where(opposite, x.n - x.events, x.events)) for x in self.arms]

    def arms_for(self, route: str) -> list[Arm]:
        return self._arms_of_the_event if route == "counts" else self.arms

    @property
    def sources(self) -> dict[str, Mask]:
        """Mark the rows of each key of `records.sources`."""
        spread = np.max([x.spread for x in self.arms], axis=0)
        return {
            **{x: self.on(x) for x in ("counts", "rates", *routes.REPORTED, "change")},
            **{x: self.on(*_OF_MEANS) & (spread == i) for i, x in enumerate(SPREADS)},
            "paired": self.on(*_OF_MEANS) & (len(self.arms) == 1),
            "merged": self.is_merged,
            "clusters": (self.design_effect > 1) & ~self.on("not significant"),
            "reversed": self.is_reversed,
        }

    @property
    def columns(self) -> dict[str, Floats]:
        """Each arm's figures as its route used them, but before any design effect."""
        arms, is_change = self._arms_of_the_event, self.on("change")
        columns = {"n": sum((x.n for x in arms[1:]), arms[0].n)}
        if len(arms) == 1 and "treated_baseline_mean" in self.rows:
            arms = [arms[0], arms[0]._replace(mean=arms[0].baseline_mean, sd=arms[0].baseline_sd)]
        elif is_change.any():
            arms = [
                x._replace(
                    mean=np.where(is_change, x.mean - x.baseline_mean, x.mean),
                    sd=np.where(is_change, x.change_sd, x.sd),
                )
                for x in arms
            ]
        for name, x in zip(("treated", "control"), arms, strict=False):
            if f"{name}_events" in self.rows:
                has_events = self.on("rates") | (x.events <= x.n)
                columns[f"{name}_events"] = np.where(has_events, x.events, np.nan)
                columns[f"{name}_time"] = np.where(self.on("rates"), x.time, np.nan)
            columns |= {f"{name}_mean": x.mean, f"{name}_sd": x.sd, f"{name}_total": x.n}
        return {name: x for name, x in columns.items() if not np.isnan(x).all()}

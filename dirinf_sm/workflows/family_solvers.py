"""Analyse many families: all at once wherever the procedure allows, else one by one."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.adapters.families import Families
from dirinf_sm.calls import call_with
from dirinf_sm.engine import many_families
from dirinf_sm.engine.closure import settle
from dirinf_sm.engine.inference import condition
from dirinf_sm.errors import DirinfError
from dirinf_sm.procedures.local_tests import Combiner, choose
from dirinf_sm.progress import with_progress
from dirinf_sm.records.dependence import UNKNOWN, Joint
from dirinf_sm.records.effects import Effects, bare, joint_of, make_effects, take, wald_effects
from dirinf_sm.records.estimand import Estimand
from dirinf_sm.records.labels import quoted
from dirinf_sm.report.findings import Method
from dirinf_sm.results import Result, family_row, inference_of, method_of
from dirinf_sm.workflows.front_door import infer


def _call() -> str:
    return call_with("across") or "infer_by"


class Solver(Protocol):
    """Families that are not ``selected`` show nothing."""

    def family_pvalues(self) -> Floats:
        """Test all the effects of each family."""

    def by_family(self, alpha: float, selected: Mask) -> dict[str, Any]:
        """Return the columns of `Result.to_series`."""

    def by_effect(self, alpha: float, selected: Mask) -> tuple[Floats, Any]:
        """Return each effect's adjusted p-value and sign."""


class Together:
    """Families whose effects are independent, or share one variance if ``pooled``."""

    def __init__(
        self, families: Families, procedure: str, combine: Combiner, pooled: bool = False
    ) -> None:
        self.family, self.partition = families.family, procedure == "partition"
        self.x, self.lean = condition(*families.tails, 0.5)
        # A stand-in for the largest family checks the options, and names the method as infer would.
        rows = np.flatnonzero(self.family == np.bincount(self.family).argmax())
        df = (
            np.inf
            if families.df is None
            else np.nan_to_num(families.df[rows], nan=1, posinf=np.inf)
        )
        ones, estimand = np.ones(len(rows)), Estimand("estimate")
        stand_in = wald_effects(
            pd.RangeIndex(len(rows)),
            ones,
            ones,
            estimand,
            df=df,
            joint=Joint(shared_variance=pooled),
        )
        self.test = choose(stand_in, combine, _call(), assume=False).test
        self.method: Method = method_of(infer(stand_in, procedure=procedure, combine=combine))

    def family_pvalues(self) -> Floats:
        return many_families.family_pvalues(self.test, self.x, self.family)

    def by_family(self, alpha: float, selected: Mask) -> dict[str, Any]:
        counts, rows = np.zeros((len(selected), 4), dtype=np.int64), selected[self.family]
        if selected.any():
            family = (np.cumsum(selected) - 1)[self.family[rows]]
            counts[selected] = many_families.solve_families(
                self.test, self.x[rows], self.lean[rows], family, alpha, self.partition
            )
        return family_row(np.bincount(self.family), counts.T, self.method, alpha)

    def by_effect(self, alpha: float, selected: Mask) -> tuple[Floats, Any]:
        adjusted = settle(many_families.adjusted_within(self.test, self.x, self.family), alpha)
        decided = (adjusted <= alpha) & selected[self.family]
        return adjusted, self.method.sign_words(np.where(self.lean, 1, -1) * decided)


class AnyDependence:
    """Families of unknown dependence: Holm on both one-sided tests, or Bonferroni partitioning.

    Either way a bound only counts the effects that are named.
    """

    def __init__(self, families: Families, procedure: str) -> None:
        self.family, self.lean = families.family, families.tails[0] <= 0.5
        stand_in = make_effects(
            pd.RangeIndex(1), (np.ones(1), np.zeros(1)), Estimand("estimate"), joint=UNKNOWN
        )
        self.method = method_of(infer(stand_in, procedure=procedure))
        self.near, self.partition = np.minimum(*families.tails), procedure == "partition"
        self.size = np.bincount(self.family)

    def family_pvalues(self) -> Floats:
        smallest = np.ones(len(self.size))
        np.minimum.at(smallest, self.family, self.near)
        return np.minimum(1, 2 * self.size * smallest)

    def _decide(self, alpha: float, selected: Mask) -> tuple[Floats, Mask]:
        if self.partition:
            adjusted = np.minimum(1, self.size[self.family] * self.near)
        else:
            adjusted = many_families.holm_2n_within(self.near, self.family)
        adjusted = settle(adjusted, alpha)
        return adjusted, (adjusted <= alpha) & selected[self.family]

    def by_family(self, alpha: float, selected: Mask) -> dict[str, Any]:
        decided = self._decide(alpha, selected)[1]
        up, down = (
            np.bincount(self.family[decided & side], minlength=len(self.size))
            for side in (self.lean, ~self.lean)
        )
        return family_row(self.size, (up, down, up, down), self.method, alpha)

    def by_effect(self, alpha: float, selected: Mask) -> tuple[Floats, Any]:
        adjusted, decided = self._decide(alpha, selected)
        return adjusted, self.method.sign_words(np.where(self.lean, 1, -1) * decided)


class OneByOne:
    """Each family goes through `infer`, so that the dependence guard sees it."""

    def __init__(
        self,
        effects: Effects,
        families: Families,
        procedure: str,
        combine: Combiner,
        progress: bool,
    ) -> None:
        self.effects, self.names, self.family = bare(effects), families.names, families.family
        self.procedure, self.combine, self.progress = procedure, combine, progress
        order = np.argsort(self.family, kind="stable")
        self.rows = np.split(order, np.cumsum(np.bincount(self.family))[:-1])

    def _results(self, alpha: float, procedure: str) -> Iterator[Result]:
        for i in with_progress(range(len(self.rows)), _call(), "families", self.progress):
            try:
                family = take(self.effects, self.rows[i])
                result = infer(family, alpha=alpha, procedure=procedure, combine=self.combine)
                inference_of(result).progress = False
                yield result
            except DirinfError as error:
                raise type(error)(f"In family {quoted(self.names[i])}: {error}") from None

    def family_pvalues(self) -> Floats:
        return np.array([r.intersection_pvalue(None) for r in self._results(0.05, "auto")])

    def by_family(self, alpha: float, selected: Mask) -> dict[str, Any]:
        rows = []
        for result, chosen in zip(self._results(alpha, self.procedure), selected, strict=True):
            nothing = family_row(len(result.effects), (0, 0, 0, 0), method_of(result), alpha)
            rows.append(result.to_series().to_dict() if chosen else nothing)
        return {name: [row[name] for row in rows] for name in rows[0]}

    def by_effect(self, alpha: float, selected: Mask) -> tuple[Floats, Any]:
        adjusted, signs = np.empty(len(self.family)), np.empty(len(self.family), dtype=object)
        for result, rows in zip(self._results(alpha, self.procedure), self.rows, strict=True):
            frame = result.summary_frame()
            adjusted[rows], signs[rows] = frame["pvalue_adj"], frame["sign"]
        return adjusted, np.where(selected[self.family], signs, "undecided")


class InTwoParts:
    """Hands the families that are ``chosen`` to one solver, and the others to another."""

    def __init__(self, family: Ints, chosen: Mask, first: Solver, second: Solver) -> None:
        self.family, self.parts = family, ((chosen, first), (~chosen, second))

    def _merged(self, pieces: list[Any], of_effects: bool = False) -> Any:
        places = [
            np.flatnonzero(mask[self.family] if of_effects else mask) for mask, _ in self.parts
        ]
        spread = [
            np.broadcast_to(np.array(x, object if isinstance(x, str) else None), len(at))
            for x, at in zip(pieces, places, strict=True)
        ]
        return np.concatenate(spread)[np.argsort(np.concatenate(places))]

    def family_pvalues(self) -> Floats:
        return self._merged([solver.family_pvalues() for _, solver in self.parts])

    def by_family(self, alpha: float, selected: Mask) -> dict[str, Any]:
        tables = [solver.by_family(alpha, selected[mask]) for mask, solver in self.parts]
        return {name: self._merged([table[name] for table in tables]) for name in tables[0]}

    def by_effect(self, alpha: float, selected: Mask) -> tuple[Floats, Any]:
        found = [solver.by_effect(alpha, selected[mask]) for mask, solver in self.parts]
        adjusted, signs = (self._merged(list(x), of_effects=True) for x in zip(*found, strict=True))
        return adjusted, signs


def solver_for(
    effects: Effects, families: Families, procedure: str, combine: Combiner, progress: bool
) -> Solver:
    """Choose what gives each family the answer that `infer` would."""
    joint = joint_of(effects)
    apart = joint.uncorrelated_within(families.family)
    if apart.all() and combine != "max-t" and (not joint.shared_variance or combine in (None, "f")):
        return Together(families, procedure, combine, joint.shared_variance)
    if joint.known or combine is not None or procedure == "dct":
        return OneByOne(effects, families, procedure, combine, progress)
    if not apart.any():
        return AnyDependence(families, procedure)
    first = Together(families.only(apart), procedure, combine, joint.shared_variance)
    return InTwoParts(
        families.family, apart, first, AnyDependence(families.only(~apart), procedure)
    )

"""Test each arm of one subgroup by its score, with the other arms' effects left free."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.cautions.basis import Dispersion
from dirinf_sm.cautions.judge import cautions_of
from dirinf_sm.errors import InputError, NotEstimableError
from dirinf_sm.models.design import conditioned
from dirinf_sm.models.estimation import Estimates
from dirinf_sm.models.reader import Model, quietly
from dirinf_sm.models.refits.refitter import Refitter, Subgroup
from dirinf_sm.models.sandwich import ONE_CLUSTER, summed_within
from dirinf_sm.models.scores.laws import near_tail
from dirinf_sm.models.scores.record import NullModel, Score, Tested
from dirinf_sm.models.scores.support import basis_of
from dirinf_sm.records.effects import normal_scores
from dirinf_sm.records.notes import Notes
from dirinf_sm.records.wording.reasons import INFINITE, NO_VARIANCE, SEPARATION

# In events. Less is what an optimiser leaves where the other terms explain every outcome.
_NO_INFORMATION = 1e-7
# How far from no effect a limit is looked for, on the scale of the link.
_REACHES = 1, 2, 4, 8, 16
# An estimate is infinite if the score points away from no effect even so far out.
_FAR_OUT, _ROUNDING = 10, 1e-5


class Scored(NamedTuple):
    """The test of one arm."""

    # Why there is none; "" if there is.
    reason: str
    right: float = 0.5
    left: float = 0.5
    # The confidence limits of an infinite estimate, one of which is infinite too.
    limits: tuple[float, float] = (np.nan, np.nan)
    # An entry for each cluster of the whole trial, or else for each patient.
    influence: Floats | None = None
    cautions: Notes = ()
    # A difference can be estimated even where it has no error, as with all against none.
    difference: float = np.nan


def why_not_scored(model: Model) -> str:
    """Return "" if the model has a score test."""
    if model.profile.null_model is None:
        return model.fit.model
    return "errors that are clustered in two ways" if len(model.fit.errors.clusters) > 1 else ""


class Scorer:
    def __init__(self, refitter: Refitter, alpha: float) -> None:
        model = refitter.model
        if why := why_not_scored(model):
            raise InputError(
                f"There is no score test for {why}. There is one for linear, generalised linear "
                "and Cox models and for GEE, with at most one way of clustering. Use one of those, "
                "or leave out test='score'."
            )
        assert model.profile.null_model is not None
        self.refitter, self.fit, self.alpha = refitter, model.fit, alpha
        self.null: NullModel = model.profile.null_model(model.source, model.fit)
        self.has_clusters = refitter.clusters is not None
        self.test = "cluster score" if self.has_clusters else "robust score"
        if self.null.trusts_its_variance:
            self.test = "model score"

    def _columns(self, rows: Ints, kept: Ints) -> Floats:
        has_baseline = self.refitter.model.profile.strata is not None
        return conditioned(self.refitter.design[np.ix_(rows, kept)], has_baseline)[0]

    def _check(self, score: Score, others: Floats, tested: Floats) -> None:
        informed = np.bincount(score.units, score.weights) > 0
        if self.has_clusters and informed.sum() < 3:
            reason = ONE_CLUSTER if len(informed) == 1 else "too few clusters"
            raise NotEstimableError("There are too few clusters.", reason)
        spare = score.copies[score.weights > 0].sum() - others.shape[1]
        if not self.null.trusts_its_variance and spare < 2:
            raise NotEstimableError("There are too few rows.", "too few rows")
        least = _NO_INFORMATION * (np.ptp(tested) * self.fit.one_event) ** 2
        if not score.information > (least if self.fit.can_separate else 0):
            raise NotEstimableError("The score has no variance.", SEPARATION)

    def _tail(self, score: Score) -> float:
        tail = np.nan
        if score.information > 0:
            tail = near_tail(score, self.null.trusts_its_variance, self.has_clusters)
        if np.isnan(tail):
            raise NotEstimableError("The score has no variance.", NO_VARIANCE)
        return tail

    def _limit(self, at: Callable[[float], Score], side: float, unit: float) -> tuple[float, float]:
        """Find the margin at which the test just rejects, for an estimate infinite on ``side``."""
        from scipy.optimize import brentq

        def excess(distance: float) -> float:
            """How far the tail is above its level, so far from no effect towards the other side."""
            score = at(-side * distance * unit)
            tail = self._tail(score) if side * score.terms.sum() > 0 else 0.5
            return float(np.log(max(tail, 1e-300) / (self.alpha / 2)))

        with suppress(NotEstimableError):
            # Separation in other terms can spoil an estimate that is itself finite.
            if side * at(side * _FAR_OUT * unit).terms.sum() < -_ROUNDING:
                return np.nan, np.nan
        # The search ends at the nearest distance that is known to be rejected, if there is one.
        distance, near = np.inf, 0.0
        with suppress(NotEstimableError):
            is_rejected = excess(near) < 0
            for far in np.array(_REACHES) * (-1 if is_rejected else 1):
                distance = near if is_rejected else np.inf
                if (excess(far) < 0) != is_rejected:
                    distance = brentq(excess, near, far, xtol=1e-7)
                    break
                near = far
        limit = -side * unit * distance
        return (limit, np.inf) if side > 0 else (-np.inf, limit)

    def _sides(self, rows: Ints, tested: Floats) -> Mask:
        treatment = self.refitter.treatment
        if treatment.arm is None:
            return np.array([tested > tested.mean(), tested <= tested.mean()])
        return np.array([tested == 1, treatment.arm[rows] == treatment.control])

    def _dispersion(self, subgroup: Subgroup, found: Estimates) -> Dispersion | None:
        """A model that takes the variance from the mean is no safer under the score test."""
        if not self.null.trusts_its_variance or self.fit.outcome.dispersion is None:
            return None
        for spread in () if found.basis is None else found.basis.spreads:
            if isinstance(spread, Dispersion):
                return Dispersion(spread.ratio, spread.noise)
        with suppress(NotEstimableError):
            return self.null.dispersion(subgroup.rows, self._columns(subgroup.rows, subgroup.kept))
        return None

    def _one_arm(self, subgroup: Subgroup, found: Estimates, number: int, margin: float) -> Scored:
        rows, column = subgroup.rows, self.refitter.own[number]
        others = self._columns(rows, subgroup.kept[subgroup.kept != column])
        tested = self.refitter.design[rows, column]
        sides = self._sides(rows, tested)

        def score_at(margin: float) -> Score:
            return self.null.score(rows, others, Tested(tested, margin, sides[0] | sides[1]))

        score = score_at(margin)
        self._check(score, others, tested)
        side, tail = np.sign(score.terms.sum()), self._tail(score)
        # Another working correlation, or rounding, may set the two apart. Then no sign is given.
        if found.reasons[number] == "" and side * (found.estimate[number] - margin) <= 0:
            tail = 0.5
        tails = (tail, 1 - tail) if side > 0 else (1 - tail, tail)
        limits = np.nan, np.nan
        if found.reasons[number] in INFINITE and side:
            unit = self.fit.one_event / np.ptp(tested)
            limits = self._limit(score_at, side, unit)
        moves = np.zeros((self.fit.n_rows, 1))
        copies = 1.0 if self.has_clusters else np.maximum(score.copies, 1)
        moves[rows, 0] = score.influence / np.sqrt(copies)
        spread = self._dispersion(subgroup, found)
        basis = basis_of(self.test, score, sides, self.fit.outcome, rows, spread)
        cautions = cautions_of(basis, normal_scores(*np.array(tails)[:, None]))
        influence = summed_within(moves, self.refitter.clusters)[:, 0]
        return Scored("", *tails, limits, influence, cautions, score.difference)

    def within(self, subgroup: Subgroup, found: Estimates, margins: Floats) -> list[Scored]:
        """``found`` are the model's own estimates there."""
        tests = list(map(Scored, subgroup.impossible))
        for number in np.flatnonzero(subgroup.impossible == "").tolist():
            try:
                with quietly():
                    tests[number] = self._one_arm(subgroup, found, number, margins[number])
            except NotEstimableError as error:
                tests[number] = Scored(error.reason)
        return tests

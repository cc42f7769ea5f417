"""Linear and generalised linear models, and GEE, without the treatment.

The libraries' own fits fail on separation and at the ends of a mean's range, which is just where
the score test is wanted. Fisher scoring here only needs the means to settle, not the coefficients.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.cautions.basis import Dispersion
from dirinf_sm.comparisons.moments import coarse_step, leaves_the_scale
from dirinf_sm.errors import NotEstimableError
from dirinf_sm.models.scores.record import Law, Score, Tested, absorbed, share, units_of, whitener
from dirinf_sm.models.scores.risks import Risks, with_law_of_risks
from dirinf_sm.records.wording.reasons import NO_EVENTS

# Multiplies columns by the inverse of the working correlation.
Solve = Callable[[Floats], Floats]
_MAX_STEPS, _SETTLED, _NEARLY_SETTLED = 200, 1e-12, 1e-4
# How near the end of its range a mean may come, where its variance vanishes.
_EDGE = 1e-10


class _Means(NamedTuple):
    mean: Floats
    # The signed root of each row's information, and its Pearson residual.
    root: Floats
    pearson: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class LinkedModel:
    y: Floats
    link: Any
    # The variance of an outcome of weight 1, but for the dispersion; and the range of its mean.
    variance: Callable[[Floats], Floats]
    ends: tuple[float, float]
    offset: Floats
    # A row's weight is the product of these three. The last says nothing of its variance.
    copies: Floats
    precision: Floats
    sampling: Floats
    # The law that the errors take for granted; None if they rest on the residuals.
    family: Literal["binomial", "poisson"] | None
    is_identity: bool
    # Whether each row is one patient's yes or no, or that of identical ones.
    is_yes_or_no: bool
    clusters: Ints | None = None
    # Returns the solver for some rows; None if the working correlation is independence.
    working: Callable[[Ints], Solve] | None = None

    @property
    def trusts_its_variance(self) -> bool:
        return self.family is not None

    def _taken(self, rows: Ints) -> "LinkedModel":
        names = "y", "offset", "copies", "precision", "sampling"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    @property
    def _weights(self) -> Floats:
        return self.copies * self.precision * self.sampling

    def _inside(self, mean: Floats) -> Floats:
        edge = _EDGE * min(1.0, float(np.abs(self.y).max()))
        return np.clip(mean, self.ends[0] + edge, self.ends[1] - edge)

    def _at(self, linear: Floats) -> _Means:
        mean = self.link.inverse(linear)
        scale = np.sqrt(self._weights / self.variance(self._inside(mean)))
        if not self.is_identity and (mean < self.ends[0]).any():
            # An inverse link has passed its pole.
            scale = np.nan * scale
        return _Means(mean, scale * self.link.inverse_deriv(linear), scale * (self.y - mean))

    def _fitted(self, design: Floats, offset: Floats, solve: Solve) -> _Means:
        level = self.link(self._inside(np.average(self.y, weights=self._weights, keepdims=True)))
        linear = offset + design @ np.linalg.lstsq(design, level - offset)[0]
        at, gain = self._at(linear), np.nan
        # Residuals vanish under separation, so they measure the gain only if nothing else can.
        has_a_scale = self.family is not None or self.is_yes_or_no
        for _ in range(_MAX_STEPS):
            if not np.isfinite(at.root + at.pearson).all():
                break
            columns = at.root[:, None] * design
            solved = solve(columns)
            to_unit = whitener(solved.T @ columns)
            pull = at.pearson @ solved @ to_unit
            gain = float(pull @ pull / (1 if has_a_scale else np.mean(at.pearson**2)))
            if not gain > _SETTLED:
                return at
            step = design @ (to_unit @ pull)
            for _ in range(50):
                trial = self._at(linear + step)
                # A step is halved until the likelihood, at its end, does not fall steeply.
                slope = solve((trial.root * step)[:, None])[:, 0] @ trial.pearson
                if slope > -0.5 * solve((at.root * step)[:, None])[:, 0] @ at.pearson:
                    break
                step = step / 2
            linear, at = linear + step, trial
        if gain < _NEARLY_SETTLED and np.isfinite(at.root + at.pearson).all():
            return at
        raise NotEstimableError("The null fit did not converge.", "the fit did not converge")

    def _own_law(self, at: _Means, spread: Floats, leverage: Floats) -> Law:
        """A row's term is ``spread`` times a standardised binomial or Poisson count."""
        mean, patients = self._inside(at.mean), self._weights
        slope = 1 - 2 * mean if self.family == "binomial" else 1
        skewness = slope * share(np.ones(len(mean)), np.sqrt(patients * self.variance(mean)))
        # Given the events in each stratum, that makes a binomial variance exact. Poisson's is.
        room = 1 - share(leverage, patients) if self.family == "binomial" else np.ones(len(mean))
        return Law(share(spread**2, room.clip(0.1)).sum(), (spread**2 * spread * skewness).sum())

    def score(self, rows: Ints, others: Floats, tested: Tested) -> Score:
        own, units, shift = self._taken(rows), units_of(self.clusters, rows), tested.shift
        seen = own.y[tested.is_compared & (own._weights > 0)]
        if np.ptp(seen) == 0 and (self.family is None or seen[0] in self.ends):
            is_events = np.isfinite(self.ends[0]) or seen[0] in (0, 1)
            reason = NO_EVENTS if is_events else "the outcome does not vary"
            raise NotEstimableError("The outcome does not vary.", reason)
        solve = np.asarray if self.working is None else self.working(rows)
        at = own._fitted(others, own.offset + shift, solve)
        columns, column = at.root[:, None] * others, at.root * tested.column
        basis = columns @ whitener(solve(columns).T @ columns)
        left = column - basis @ (solve(basis).T @ column)
        # The weight of each Pearson residual in the score.
        b = solve(left[:, None])[:, 0]
        terms, information, of_rows = b * at.pearson, float(b @ left), (basis**2).sum(axis=1)
        # A row that adds several patients up hides how they differ.
        is_grouped = self.family is not None and self.precision.max() > 1
        reach: Any = np.ptp(shift) * np.sign(tested.margin) if self.is_identity else 0.0
        is_off = reach and leaves_the_scale(reach, np.array(coarse_step(seen) > 0), seen.min())
        score = Score(
            terms=terms,
            information=information,
            a=share(b * at.root, at.root**2),
            residuals=at.root * at.pearson,
            weights=at.root**2,
            variances=at.root**2 * own.sampling,
            copies=own.copies,
            units=units,
            leverage=share(absorbed(units, b[:, None] * basis), np.bincount(units, b * left)),
            law=None if self.family is None else own._own_law(at, b, of_rows),
            influence=b if is_grouped else terms,
            leaves_the_scale=bool(is_off),
            difference=tested.margin + terms.sum() / information if self.is_identity else np.nan,
        )
        if self.family is not None or not self.is_yes_or_no:
            return score
        scale = np.sqrt(own._weights / self.variance(own._inside(at.mean)))
        risks = Risks(own.y, at.mean, share(at.root * scale, scale**2), b * scale, own._weights)
        link = None if self.ends == (0, 1) else self.link
        return with_law_of_risks(score, risks, tested, link, of_rows)

    def dispersion(self, rows: Ints, design: Floats) -> Dispersion | None:
        own = self._taken(rows)
        at = own._fitted(design, own.offset, np.asarray)
        varies = at.root**2 > 1e-6
        df = own.copies[varies].sum() - np.linalg.matrix_rank(design[varies]) if varies.any() else 0
        if df <= 0:
            return None
        rarity = 1 / np.mean((own.y * own.precision)[varies]) if self.family == "poisson" else 0
        return Dispersion((at.pearson[varies] ** 2).sum() / df, (2 + rarity) / df)

"""The hybrid local test: the better of Fisher's and Sidak's p-values, calibrated exactly."""

from functools import cached_property

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from dirinf_sm._typing import Floats, Ints, Mask
from dirinf_sm.engine.class_counts import ClassCountClosure
from dirinf_sm.engine.closure import Closure, Keeper, LocalTest, joined_sets, with_stronger_effects
from dirinf_sm.engine.monotone import falling_row_maxima
from dirinf_sm.engine.rank_tests import Sidak
from dirinf_sm.engine.sum_closure import for_every_size, highest_weight, running_totals
from dirinf_sm.engine.sum_tests import Fisher
from dirinf_sm.errors import InputError

_FISHER, _SIDAK = Fisher(), Sidak()
MAX_ADJUSTED = 250_000
_DIRECT, _DEGREE = 128, 40


def _limits(size: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Return c and d: a set's better p-value exceeds u if every x > c and its total < d."""
    return _SIDAK.threshold(size, u), special.gammainccinv(size, u)


def _chance(size: Floats, u: Floats, c: Floats, d: Floats) -> Floats:
    """Return P(some x <= c or total >= d), by inclusion and exclusion over the x <= c.

    p = u + sum over k >= 1 of (-1)^(k+1) C(m, k) c^k P(m, d + k log c).
    """
    p, rows = u.copy(), np.flatnonzero((c > 0) & (u < 1) & (size > 1))
    log_c, weight, k = np.log(c[rows]), -np.ones(len(rows)), 0
    while len(rows):
        k += 1
        weight *= -(size[rows] - k + 1) / k * c[rows]
        term = weight * special.gammainc(size[rows], np.maximum(d[rows] + k * log_c, 0))
        p[rows] += term
        matters = np.abs(term) > 1e-17 * u[rows]
        rows, log_c, weight = rows[matters], log_c[matters], weight[matters]
    return np.clip(p, u, _ceiling(u))


def _ceiling(u: Floats) -> Floats:
    """The hybrid p-value lies between u and this, which is 1 - (1 - u)^2."""
    return u * (2 - u)


class Candidates:
    """Sets, given by their size, Fisher's total and smallest value; calibrated only on demand."""

    def __init__(self, size: Ints, total: Floats, smallest: Floats) -> None:
        self.size, self.total = size.astype(float), total
        self.fisher = _FISHER.tail(size, total)
        self.u = np.minimum(self.fisher, _SIDAK.correct(smallest, size))

    def pvalues(self, wanted: Mask | slice = slice(None)) -> Floats:
        size, u, d = self.size[wanted], self.u[wanted], self.total[wanted].copy()
        # Where Fisher's p-value is the better one, its quantile is the total itself.
        other = u < self.fisher[wanted]
        d[other] = special.gammainccinv(size[other], u[other])
        return _chance(size, u, _SIDAK.threshold(size, u), d)

    def contending(self, contest: Ints, floor: Floats | float = 0.0) -> Floats:
        """Return each p-value, or a bound where it cannot win its contest or pass ``floor``."""
        values, best = _ceiling(self.u), np.zeros(contest.max() + 1)
        np.maximum.at(best, contest, self.u)
        # The set with the best u nearly always wins. At one u the p-value grows with the size,
        # so only a larger set can beat it.
        likeliest = (self.u == best[contest]) & (values > floor)
        values[likeliest] = self.pvalues(likeliest)
        size = np.zeros(len(best))
        np.maximum.at(best, contest[likeliest], values[likeliest])
        np.maximum.at(size, contest[likeliest], self.size[likeliest])
        smaller = self.size <= size[contest]
        values[smaller] = np.minimum(values[smaller], best[contest[smaller]])
        rivals = ~smaller & (values > np.maximum(floor, best[contest]))
        values[rivals] = self.pvalues(rivals)
        return values


def _solve_levels(size: Floats, alpha: float) -> Floats:
    """Find the u that gives p = alpha. p / u hardly varies, so secants need few steps."""

    def gap(u: Floats) -> Floats:
        return _chance(size, u, *_limits(size, u)) - alpha

    before, u = np.full(len(size), alpha / 2), np.full(len(size), 0.7 * alpha)
    gap_before = gap(before)
    for _ in range(30):
        now = gap(u)
        moving = (np.abs(now) > 1e-13 * alpha) & (now != gap_before)
        if not moving.any():
            break
        step = np.divide(now * (u - before), now - gap_before, np.zeros(len(u)), where=moving)
        before, gap_before, u = u, now, np.clip(u - step, alpha / 2, alpha)
    return u


def thresholds(n: int, alpha: float) -> tuple[Floats, Floats]:
    """Return c and d at which the test rejects, for sizes 0..n."""
    direct = _solve_levels(np.arange(1.0, min(n, _DIRECT) + 1), alpha)
    curve = None
    if n > _DIRECT:
        # From here on u is so smooth in log(size) that a polynomial gives it to rounding error.
        span = np.log([_DIRECT, 2 * n + 1024])
        curve = Chebyshev.interpolate(lambda t: _solve_levels(np.exp(t), alpha), _DEGREE, span)

    def level(size: Floats) -> Floats:
        u = direct.take(size.astype(np.intp) - 1, mode="clip")
        if curve is not None:
            u[size > _DIRECT] = curve(np.log(size[size > _DIRECT]))
        return u

    return (
        for_every_size(lambda size: _SIDAK.threshold(size, level(size)), n),
        for_every_size(lambda size: special.gammainccinv(size, level(size)), n),
    )


class Hybrid(LocalTest):
    def scores(self, x: Floats) -> Floats:
        return _FISHER.scores(x)

    def candidates(self, size: Ints, total: Floats, strongest: Floats) -> Candidates:
        return Candidates(size, total, np.exp(-strongest))

    def combine(self, scores: Floats, member: Mask) -> Floats:
        inside, size = np.where(member, scores, 0.0), np.maximum(member.sum(axis=-1), 1)
        return self.candidates(size, inside.sum(axis=-1), inside.max(axis=-1, initial=0)).pvalues()

    def keeper(self, n: int, alpha: float) -> Keeper:
        c, d = thresholds(n, alpha)
        limit = _FISHER.scores(c)

        def kept(scores: Floats, member: Mask) -> Mask:
            inside, size = np.where(member, scores, 0.0), member.sum(axis=-1)
            return (inside.sum(axis=-1) < d[size]) & (inside.max(axis=-1) < limit[size])

        return kept

    def adjusted_by_row(self, x: Floats) -> Floats:
        rank, size, totals = joined_sets(self.scores(x))
        sets = Candidates(np.tile(size, len(x)), totals.ravel(), x[:, rank].ravel())
        effect = (np.arange(0, x.size, x.shape[1])[:, None] + rank).ravel()
        # What a stronger effect reaches, a weaker one reaches too, so less needs calibrating.
        starts = np.flatnonzero(np.tile(size, len(x)) == 1)
        floor = with_stronger_effects(np.maximum.reduceat(sets.u, starts).reshape(x.shape))
        values = sets.contending(effect, np.nextafter(floor, -1).ravel()[effect])
        return with_stronger_effects(np.maximum.reduceat(values, starts).reshape(x.shape))

    def weakest_pvalues(self, x: Floats) -> Floats:
        return Candidates(np.arange(1, len(x) + 1), np.cumsum(self.scores(x)), x).pvalues()

    def closure(self, x: Floats) -> Closure:
        return HybridClosure(self, x)


class _Class:
    """The members of one weight class, weakest first."""

    def __init__(self, scores: Floats, members: Mask) -> None:
        self.totals = running_totals(scores.compress(members))
        # How many of the class are among the weakest 0, 1, 2, ... of all.
        self.among = np.concatenate([[0], np.cumsum(members)])


def _cheapest_split(
    plus: _Class, minus: _Class, free: _Class, sizes: Ints, allowed: Ints, weight: int
) -> Floats:
    """Return the least total at exactly ``weight``, of sets from the weakest ``allowed``.

    With b of ``minus`` there are b + weight of ``plus``, and ``free`` fills up. The total is
    convex in b, so bisection on its slope finds the best b within the limits.
    """
    rest = sizes - weight
    low = np.maximum(0, -((free.among[allowed] - rest) // 2))
    high = np.minimum(np.minimum(minus.among[allowed], plus.among[allowed] - weight), rest // 2)
    least, rows = np.full(len(sizes), np.inf), np.flatnonzero(low <= high)
    low, high, rest = low[rows], high[rows], rest[rows]

    def total(b: Ints) -> Floats:
        return plus.totals[b + weight] + minus.totals[b] + free.totals[rest - 2 * b]

    while (low < high).any():
        middle = (low + high) // 2
        falling = total(np.minimum(middle + 1, high)) < total(middle)
        low, high = np.where(falling, middle + 1, low), np.where(falling, high, middle)
    least[rows] = total(low)
    return least


class HybridClosure(ClassCountClosure):
    """A sum test in which a set of size m may draw only on the effects with x > c[m]."""

    def __init__(self, test: LocalTest, x: Floats) -> None:
        super().__init__(test, x)
        self._in_play: dict[float, tuple[Ints, Ints, Floats]] = {}

    @cached_property
    def totals(self) -> Floats:
        return running_totals(self.scores)

    def _kept_sizes(self, alpha: float) -> tuple[Ints, Ints, Floats]:
        """Return the sizes that have a kept set; and by size, how many effects may join, and d."""
        if alpha not in self._in_play:
            c, d = thresholds(len(self.x), alpha)
            sizes = np.flatnonzero((self.totals[1:] < d[1:]) & (self.x > c[1:])) + 1
            allowed = np.searchsorted(-self.x, -c[: sizes.max(initial=0) + 1])
            self._in_play[alpha] = sizes, allowed, d
        return self._in_play[alpha]

    def heaviest(self, plus: Mask, minus: Mask, alpha: float) -> int:
        kept_sizes, allowed, d = self._kept_sizes(alpha)
        in_plus = plus[self.order]
        ups, others = _Class(self.scores, in_plus), _Class(self.scores, ~in_plus)

        def reaching_alone(sizes: Ints, weight: int) -> Ints:
            a = np.maximum(ups.among[sizes], weight)
            total = ups.totals.take(a, mode="clip") + others.totals.take(sizes - a, mode="clip")
            return sizes[(a <= np.minimum(sizes, ups.among[allowed[sizes]])) & (total < d[sizes])]

        if not minus.any():
            return highest_weight(reaching_alone, kept_sizes, len(ups.totals) - 1)
        in_minus = minus[self.order]
        downs, free = _Class(self.scores, in_minus), _Class(self.scores, ~(in_plus | in_minus))

        def reaching(sizes: Ints, weight: int) -> Ints:
            # A swap toward the weakest set costs nothing, and takes at most 2 off the weight.
            sizes = reaching_alone(sizes, weight)
            found = ups.among[sizes] - downs.among[sizes] >= weight
            for exact in (weight, weight + 1):
                found |= _cheapest_split(ups, downs, free, sizes, allowed[sizes], exact) < d[sizes]
            return sizes[found]

        return highest_weight(reaching, kept_sizes, len(ups.totals) - 1)

    def _with_weakest(self, rank: Ints, others: Ints) -> Candidates:
        """An effect with the weakest ``others``; the weakest ones alone, if those include it."""
        last = np.maximum(rank, others)
        return Candidates(others + 1, self.totals[others] + self.scores[last], self.x[last])

    def adjusted(self) -> Floats:
        if len(self.x) > MAX_ADJUSTED:
            raise InputError(
                f"The hybrid test's adjusted p-values for {len(self.x):,} effects would take "
                f"minutes (the limit is {MAX_ADJUSTED:,}). Use bounds(), which has no limit, or "
                "plan on infer with combine='msimes'."
            )

        def values(rank: Ints, others: Ints, floor: Floats) -> Floats:
            return self._with_weakest(rank, others).contending(rank, floor)

        return self.unsort(falling_row_maxima(values, len(self.x), len(self.x)))

    def covering(self, subset: Mask) -> float:
        inside = subset[self.order]
        totals = self.scores[inside].sum() + running_totals(self.scores[~inside])
        smallest = np.minimum(self.x[inside][-1], np.concatenate([[1.0], self.x[~inside]]))
        sets = Candidates(inside.sum() + np.arange(len(totals)), totals, smallest)
        return float(sets.contending(np.zeros(len(totals), dtype=np.intp)).max())

"""The procedures as the paper defines them, over all 2^n sets, sharing no code with the package."""

from itertools import product

import numpy as np
from hypothesis import strategies as st
from scipy import special

import dirinf_sm as di

DF = 7


def fisher(x):
    return 0.0 if min(x) == 0 else special.chdtrc(2 * len(x), -2 * np.log(x).sum())


def simes(x):
    return min(len(x) * p / rank for rank, p in enumerate(sorted(x), 1))


def msimes(x):
    if len(x) <= 2:
        return simes(x)
    return min(1, simes(x) / len(x) * 2 * (sum(p > 0.5 for p in x) + 1))


def alrt(x):
    return special.chdtrc(len(x), (special.ndtri(x / 2) ** 2).sum())


def f(x):
    return (
        0.0 if min(x) == 0 else special.fdtrc(len(x), DF, (special.stdtrit(DF, x / 2) ** 2).mean())
    )


def bonferroni(x):
    return min(1, len(x) * min(x))


def sidak(x):
    return 1 - (1 - min(x)) ** len(x)


def hybrid(x):
    m = len(x)
    u = min(fisher(x), sidak(x) if min(x) > 1e-4 else -np.expm1(m * np.log1p(-min(x))))
    if m == 1 or u in (0, 1):
        return u
    c, d, k = -np.expm1(np.log1p(-u) / m), special.gammainccinv(m, u), np.arange(1, m + 1)
    inside = special.gammainc(m, np.maximum(d + k * np.log(c), 0))
    return u + ((-1.0) ** (k + 1) * special.comb(m, k) * c**k) @ inside


def twice_the_mean(x):
    return min(1, 2 * np.mean(x))


NAMED = {test.__name__: test for test in (fisher, hybrid, simes, msimes, alrt, bonferroni, sidak)}
COMBINERS = [*NAMED, twice_the_mean]


def definition(combine):
    return f if combine == "f" else NAMED.get(combine, combine)


def conditional(p, threshold=0.5):
    threshold = np.broadcast_to(threshold, len(p))
    lean = np.array([a <= t and t > 0 for a, t in zip(p, threshold, strict=True)])
    x = [a / t if up else (1 - a) / (1 - t) for a, t, up in zip(p, threshold, lean, strict=True)]
    return np.array(x), lean


def rejects(pvalue, alpha):
    """A p-value that equals alpha but for rounding is a rejection."""
    return np.asarray(pvalue) <= alpha * (1 + 1e-10)


class Enumeration:
    """Every set of wrong signs, with its p-value."""

    def __init__(self, lean, pvalue):
        self.lean = lean
        self.sets = np.array(list(product([False, True], repeat=len(lean))))
        self.pvalues = np.array([pvalue(wrong) for wrong in self.sets])

    @classmethod
    def adaptive(cls, p, test, threshold=0.5):
        x, lean = conditional(p, threshold)
        return cls(lean, lambda wrong: test(x[wrong]) if wrong.any() else 1.0)

    def kept(self, alpha):
        return self.sets[~rejects(self.pvalues, alpha) | ~self.sets.any(axis=1)]

    def covering(self, subset):
        return self.pvalues[self.sets[:, subset].all(axis=1)].max() if subset.any() else 1.0

    def adjusted(self):
        return np.array([self.covering(one) for one in np.eye(len(self.lean), dtype=bool)])

    def dct_bounds(self, subset, alpha):
        sides = subset & self.lean, subset & ~self.lean
        return tuple(int((side & ~self.kept(alpha)).sum(axis=1).min()) for side in sides)

    def confidence_set(self, subset, alpha):
        return sorted(set(((self.kept(alpha) ^ self.lean) & subset).sum(axis=1).tolist()))

    def count_pvalues(self, subset):
        counts = ((self.sets ^ self.lean) & subset).sum(axis=1)
        return [self.pvalues[counts == v].max() for v in range(subset.sum() + 1)]


def assert_close(actual, expected, atol=1e-12):
    np.testing.assert_allclose(actual, expected, rtol=1e-8, atol=atol)


def assert_decisions(result, truth, subset, other_side):
    frame = result.summary_frame()
    assert_close(frame["pvalue_adj"], truth.adjusted())
    decided = rejects(truth.adjusted(), result.alpha)
    signs = np.where(decided, np.where(truth.lean, "positive", other_side), "undecided")
    assert frame["sign"].tolist() == signs.tolist()
    assert (frame["pvalue_adj"] <= result.alpha).tolist() == decided.tolist()
    assert_close(result.intersection_pvalue(subset), truth.covering(subset))


def assert_closed_testing(result, truth, subset):
    assert_decisions(result, truth, subset, "negative")
    for members in (subset, subset | True):
        size, (up, down) = members.sum(), truth.dct_bounds(members, result.alpha)
        assert result.bounds(members) == (
            size,
            (up, size - down),
            (down, size - up),
            (down, size - up),
        )


def assert_partitioning(result, truth, subset):
    assert_decisions(result, truth, subset, "non-positive")
    for members in (subset, subset | True):
        size, allowed = members.sum(), truth.confidence_set(members, result.alpha)
        low, high = allowed[0], allowed[-1]
        assert result.bounds(members) == (
            size,
            (low, high),
            (0, size - low),
            (size - high, size - low),
        )
        assert result.confidence_set(members) == allowed
        assert_close(result.count_pvalues(members), truth.count_pvalues(members))


_small = st.floats(1e-5, 0.12) | st.sampled_from([0.0025, 0.005, 0.0125, 0.025, 0.05, 0.1, 0.25])
_pvalue = st.one_of(
    _small, _small.map(lambda p: 1 - p), st.floats(1e-5, 1 - 1e-5), st.sampled_from([0, 0.5, 1])
)
alphas = st.sampled_from([0.001, 0.01, 0.05, 0.1, 0.2, 0.5]) | st.floats(0.001, 0.5)


@st.composite
def families(draw, largest=8):
    """Right-tail p-values with ties and edge values, and a subset of them."""
    n = draw(st.integers(1, largest))
    pool = draw(st.lists(_pvalue, min_size=n, max_size=n))
    p = [pool[draw(st.integers(0, n - 1))] if draw(st.integers(0, 3)) == 3 else x for x in pool]
    return np.array(p, dtype=float), np.array(draw(st.lists(st.booleans(), min_size=n, max_size=n)))


def effects_for(p, combine):
    """Return effects with about these p-values, and their exact p-values."""
    if combine != "f":
        return di.from_pvalues(p), p
    t = np.where(p == 0.5, 0, -special.stdtrit(DF, np.clip(p, 1e-5, 1 - 1e-5)))
    return di.from_estimates(t, 1.0, df=DF, pooled=True), special.stdtr(DF, -t)

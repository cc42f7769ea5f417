"""From a score to its tails. docs/methods.md gives the reasons for each law."""

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats
from dirinf_sm.comparisons.skew import pearson3_tail
from dirinf_sm.models.scores.record import Law, Score, share


def _by_own_variances(score: Score, has_clusters: bool) -> float:
    """Return the tail where each unit gives its own variance, shrunk as it is by its leverage."""
    copies = 1.0 if has_clusters else np.maximum(score.copies, 1)
    totals, room = np.bincount(score.units, score.terms), 1 - score.leverage / copies
    squares = share(totals**2 / copies, np.where(room > 1e-8, room, 0))
    if not squares.any():
        return 0.5
    z, shares = abs(totals.sum()) / np.sqrt(squares.sum()), squares / squares.sum()
    # With few units z is seldom near 0. This beta law has the kurtosis that flipping signs gives.
    size = max(3 / (shares**2 / copies).sum() - 2, 1 + 1e-9)
    of_few = special.betainc((size - 1) / 2, 0.5, max(1 - z**2 / size, 0)) / 2
    return float(max(special.ndtr(-z), of_few))


def _pooled(score: Score, has_clusters: bool) -> Law:
    """All units lend their spread and skew to each, as they would if the arms were shuffled.

    A small arm whose outcomes happen to be alike has too small a variance of its own.
    """
    a, r, w, v = score.a, score.residuals, score.weights, score.variances
    copies = np.maximum(score.copies, 1)

    def by_unit(values: Floats) -> Floats:
        return np.bincount(score.units, values).astype(float)

    def over_pairs(values: Floats) -> float:
        """Add up the products of different patients' values within each cluster."""
        return float((by_unit(values) ** 2).sum() - (values**2 / copies).sum())

    cubed = v * np.sqrt(v / copies)
    of_rows, skew = r / copies @ r / v.sum() * (a**2 @ v), (r / copies) ** 2 @ r / cubed.sum()
    if not (has_clusters and over_pairs(w) > 1e-9 * (w @ w)):
        return Law(of_rows, skew * (a**2 * a @ cubed))
    # A cluster's rows share an effect, whose variance shows in the products of their residuals.
    between = max(over_pairs(r), 0) / over_pairs(w)
    mean, totals = share(by_unit(w * a), by_unit(w)), by_unit(r)
    # Each total's variance, and so the shape that it lends to the others.
    of_totals = by_unit(v) * (r / copies @ r / v.sum())
    of_totals = (of_totals + between * (by_unit(w) ** 2 - by_unit(w**2 / copies)).clip(0)) ** 1.5
    return Law(
        of_rows + between * over_pairs(w * a),
        skew * ((a - mean[score.units]) ** 3 @ cubed)
        + (totals**3).sum() / of_totals.sum() * (mean**3 @ of_totals),
    )


def _corrected(law: Law, score: Score, has_clusters: bool) -> Law:
    """Residuals are smaller than errors, by the units' mean leverage."""
    copies = 1.0 if has_clusters else np.maximum(score.copies, 1)
    own = np.bincount(score.units, score.weights)
    room = 1 - np.average(np.minimum(score.leverage / copies, 1), weights=own)
    room = max(room, 1 / len(own))
    return Law(law.variance / room, law.third / room**3)


def _near_tail(total: float, law: Law) -> float:
    """Return the chance of a score as far out on its own side, up to 1/2."""
    if law.variance <= 0:
        return 0.0
    z, skewness = abs(total) / np.sqrt(law.variance), np.sign(total) * law.third / law.variance**1.5
    # Pearson's law ends abruptly on its short side. A count of 0 lies only half way to that end.
    skewness = max(skewness, -1 / max(z, 1e-9))
    tail, side = pearson3_tail(np.array([z, 0]), np.array(skewness))
    # Procedures divide a tail by 1/2 for its side, but the long side is less likely than that.
    return min(float(tail) / min(2 * side, 1), 0.5)


def _of_the_model(law: Law, score: Score, has_clusters: bool) -> Law:
    """Clusters change the spread of the model's own law, and leave its shape."""
    if not has_clusters:
        return law
    by_cluster = _corrected(_pooled(score, True), score, True).variance
    ratio = max(by_cluster, 0) / _pooled(score, False).variance
    return Law(law.variance * ratio + score.unseen, law.third * ratio**1.5)


def near_tail(score: Score, trusts_its_variance: bool, has_clusters: bool) -> float:
    """Where the residuals must show the spread, both ways of taking it must agree."""
    if score.law is None:
        law = _corrected(_pooled(score, has_clusters), score, has_clusters)
    else:
        law = _of_the_model(score.law, score, has_clusters)
    tail = _near_tail(score.terms.sum(), law)
    return tail if trusts_its_variance else np.maximum(tail, _by_own_variances(score, has_clusters))

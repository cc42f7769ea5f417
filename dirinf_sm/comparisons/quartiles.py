"""Compare two arms from their medians and quartiles."""

from typing import NamedTuple

import numpy as np
from scipy import special

from dirinf_sm._typing import Floats
from dirinf_sm.cautions.basis import Summaries
from dirinf_sm.comparisons.means import Means, against_sds, compare_means, means_against, pooled_sd
from dirinf_sm.comparisons.two_arms import Compared

_P = np.array([0.25, 0.5, 0.75])
# The covariance of a uniform sample's quartiles, times its size; and the normal density at each.
_COVARIANCE = np.minimum.outer(_P, _P) - np.outer(_P, _P)
_DENSITY = np.exp(-(special.ndtri(_P) ** 2) / 2) / np.sqrt(2 * np.pi)
# The most by which one half of the box may be taken to be longer than the other.
_LOPSIDED = 3
# An SD from quartiles is as precise as a true one from this share of the sample.
_EFFICIENCY = 0.37


class Quartiles(NamedTuple):
    q1: Floats
    median: Floats
    q3: Floats
    total: Floats

    @property
    def weights(self) -> Floats:
        """Those of Luo et al. (2018), a row for each quartile."""
        w = 0.7 + 0.39 / self.total
        return np.array([w / 2, 1 - w, w / 2])

    def as_means(self) -> Means:
        """With the SD of Wan et al. (2014)."""
        q1, median, q3, n = self
        sd = (q3 - q1) / (2 * special.ndtri((0.75 * n - 0.125) / (n + 0.25)))
        return Means((self.weights * [q1, median, q3]).sum(axis=0), sd, n)

    @np.errstate(invalid="ignore", divide="ignore")
    def sd_for_test(self, sd: Floats, step: Floats) -> Floats:
        """Return the SD of values whose true mean would be as noisy as this estimate of one.

        Quartiles lie on the ``step``s of their scale, however large the sample.
        """
        q1, median, q3, n = self
        lean = np.nan_to_num((q3 - median) / (median - q1), nan=1).clip(1 / _LOPSIDED, _LOPSIDED)
        weights = self.weights
        g = weights * [1 / lean, np.ones(len(n)), lean] / _DENSITY[:, None]
        of_sampling = sd**2 * (g * (_COVARIANCE @ g)).sum(axis=0)
        return np.sqrt(of_sampling + n * (weights**2).sum(axis=0) * step**2 / 12)


def compare_quartiles(
    treated: Means, control: Means, for_test: tuple[Floats, Floats], measure: str, margin: Floats
) -> Compared:
    """Estimate as if the means and SDs were real, and test with the SDs ``for_test``."""
    found = compare_means(treated, control, measure)
    noisy = treated._replace(sd=for_test[0]), control._replace(sd=for_test[1])
    test = compare_means(*noisy, "ROM" if measure == "ROM" else "MD", found.reasons)
    if measure == "SMD":
        df = _EFFICIENCY * (treated.total + control.total - 2)
        test = against_sds(test, pooled_sd(treated, control), df, margin)
    else:
        test = means_against(test, *noisy, margin)
    everywhere = np.ones(len(margin), dtype=bool)
    found = found.with_test(everywhere, {"quartiles": True}, test.statistic, test.df, test.tails)
    # A margin on a ratio changes which spreads are compared.
    factor = np.exp(margin) if measure == "ROM" else 1.0
    means, sds = (np.array([x, factor * y]) for x, y in zip(treated[:2], control[:2], strict=True))
    shape = Summaries(means, sds, from_quartiles=np.array(for_test) != [treated.sd, control.sd])
    return found.resting_on(shape=shape, standardised=test.basis.standardised)

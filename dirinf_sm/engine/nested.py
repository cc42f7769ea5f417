"""Lower bounds along a growing sequence of subsets."""

import numpy as np

from dirinf_sm._typing import Ints
from dirinf_sm.engine.inference import Inference


def nested_lower_bounds(inference: Inference, ranking: Ints, alpha: float) -> Ints:
    """Return both lower bounds for the first 1, 2, ... effects of ``ranking``.

    Each added effect raises a bound by 0 or 1, so a stretch that is flat or climbs
    at every step is filled in from its ends.
    """
    bounds = np.zeros((len(ranking) + 1, 2), dtype=np.intp)

    def solve(k: int) -> None:
        subset = np.zeros(len(inference.lean), dtype=bool)
        subset[ranking[:k]] = True
        bounds[k] = inference.lower_bounds(subset, alpha)

    solve(len(ranking))
    stretches = [(0, len(ranking))]
    while stretches:
        start, stop = stretches.pop()
        slope, rest = np.divmod(bounds[stop] - bounds[start], stop - start)
        if rest.any():
            solve(middle := (start + stop) // 2)
            stretches += [(start, middle), (middle, stop)]
        else:
            bounds[start:stop] = bounds[start] + np.outer(np.arange(stop - start), slope)
    return bounds[1:]

"""Robust covariances from each row's influence on the estimates."""

from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Floats, Ints
from dirinf_sm.errors import InputError

ONE_CLUSTER = "its rows are all in one cluster"


def cluster_codes(groups: Any) -> Ints:
    codes = pd.factorize(np.asarray(groups))[0]
    if (codes < 0).any():
        raise InputError("Some rows of this fit have no cluster. Fill them in, and refit.")
    return codes


def summed_within(influence: Floats, clusters: Ints | None) -> Floats:
    if clusters is None:
        return influence
    return np.column_stack([np.bincount(clusters, column) for column in influence.T])


def sandwich(influence: Floats, clusters: Ints | None = None) -> Floats:
    totals = summed_within(influence, clusters)
    return totals.T @ totals


def inverse(information: Floats) -> Floats:
    """Invert an information matrix, whatever the units of its columns; NaN if it is singular."""
    size = np.sqrt(np.abs(np.diag(information)))
    size[size == 0] = 1
    try:
        return np.linalg.inv(information / size / size[:, None]) / size / size[:, None]
    except np.linalg.LinAlgError:
        return np.full(information.shape, np.nan)

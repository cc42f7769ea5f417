"""Adjusted p-values of the stepwise procedures, from each effect's smaller tail."""

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.engine.rank_tests import Bonferroni


def _holm(pvalues: Floats) -> Floats:
    return Bonferroni().closure(pvalues).adjusted()


def step_up(pvalues: Floats) -> Floats:
    from scipy.stats import false_discovery_control

    return np.atleast_1d(false_discovery_control(pvalues))


def holm(near: Floats) -> Floats:
    return _holm(2 * near)


def holm_2n(near: Floats) -> Floats:
    return _holm(np.concatenate([near, 1 - near]))[: len(near)]


def guo_romano(near: Floats) -> Floats:
    # p <= alpha / (k + alpha) exactly when k p / (1 - p) <= alpha.
    return _holm(near / (1 - near))


def benjamini_hochberg(near: Floats) -> Floats:
    return step_up(2 * near)


def guo_romano_fdr(near: Floats) -> Floats:
    return step_up(near)

"""A trial's tests of interaction, which stand outside the guarantee."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dirinf_sm._typing import Ints
from dirinf_sm.engine.pooling import homogeneity_pvalue, welch_pvalue
from dirinf_sm.models.refits.by_factors import FactorEffects
from dirinf_sm.records.effects import not_estimable
from dirinf_sm.report.findings import InteractionTest, Section, sections_of

# With so many degrees of freedom in each level, Cochran's Q may take the variances as known.
_AS_IF_KNOWN = 60


def _interaction(found: FactorEffects, factor: Any, rows: Ints) -> tuple[float, InteractionTest]:
    assert found.effects.estimate is not None and found.effects.se is not None
    rows = rows[~not_estimable(found.effects)[rows]]
    estimate, cov = found.effects.estimate[rows], found.cov[np.ix_(rows, rows)]
    if np.isnan(found.effects.se[rows]).any():
        # Leaving out the most extreme level would hide the very difference that is asked about.
        return np.nan, "Cochran"
    (level, arm), df = np.divmod(rows, len(found.overall)), found.variance_df[rows]
    # Levels of one factor are correlated only if they share clusters.
    are_linked = (np.abs(cov[level[:, None] != level]) > 1e-9 * cov.max(initial=0)).any()
    if not (are_linked or np.isnan(cov).any()) and (df < _AS_IF_KNOWN).any():
        return welch_pvalue(estimate, cov, arm, level, df), "Welch"
    pvalue = homogeneity_pvalue(estimate, cov, arm, found.cov_df[factor])
    return pvalue, "shared clusters" if are_linked else "Cochran"


def interaction_pvalues(found: FactorEffects) -> pd.Series:
    pvalues = {x.title: _interaction(found, x.title, x.rows)[0] for x in sections_of(found.effects)}
    return pd.Series(pvalues, name="pvalue", dtype=float).rename_axis("factor")


def sections_by_factor(found: FactorEffects) -> tuple[Section, ...]:
    """Return a section for each factor in each comparison."""
    sections, arms = [], len(found.overall)
    for arm, factor in product(range(arms), sections_of(found.effects)):
        rows, levels = factor.rows[arm::arms], factor.labels.get_level_values(0)[arm::arms]
        pvalue, test = _interaction(found, factor.title, rows)
        sections.append(
            Section(
                factor.title,
                rows,
                levels,
                comparison=arm,
                interaction_pvalue=pvalue,
                interaction_test=test,
            )
        )
    return tuple(sections)

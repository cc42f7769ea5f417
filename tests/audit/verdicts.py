"""Whether an analysis says anything untrue, and which cautions it carries.

``truth`` is the sign of each effect less its margin.
"""

import numpy as np

import dirinf_sm as di
from dirinf_sm.engine.closure import cutoff
from dirinf_sm.engine.inference import condition
from dirinf_sm.engine.many_families import family_pvalues, holm_2n_within
from dirinf_sm.procedures.local_tests import choose
from dirinf_sm.records.effects import notes_in_force, tails_of
from dirinf_sm.workflows.simulation import any_error

ALPHA = 0.05
# The default of infer, that of the workflows, and partitioning.
ANALYSES = {
    "default": {},
    "hybrid": {"combine": "hybrid"},
    "partition": {"procedure": "partition"},
}
# Max-t integrates too slowly to be repeated on more effects.
_MOST_FOR_MAX_T = 8


def is_wrong(result, truth):
    """Any wrong sign, wrong bound on any subset, or false rejection of an intersection."""
    if any_error(result, truth):
        return True
    if result.procedure not in ("dct", "closed-f") or result.effects.dependence == "correlated":
        return False
    wrong_way = np.where(result.effects.pvalues <= 0.5, truth <= 0, truth >= 0)
    return bool(wrong_way.any() and result.intersection_pvalue(wrong_way) <= result.alpha)


def _any(family, marks):
    return np.bincount(family, marks) > 0


def _rejects(test, x, family, members):
    """Test each family's members together."""
    rejected = np.zeros(family.max() + 1, dtype=bool)
    if members.any():
        present, codes = np.unique(family[members], return_inverse=True)
        rejected[present] = family_pvalues(test, x[members], codes) <= cutoff(ALPHA)
    return rejected


def _correlated_errors(effects, truth):
    wrong = [False, is_wrong(di.infer(effects, combine="hybrid"), truth), False]
    right, left = tails_of(effects)
    # An adjusted p-value is never under the raw one, which spares most integrals.
    at_risk = ((right <= ALPHA / 2) & (truth <= 0)) | ((left <= ALPHA / 2) & (truth >= 0))
    if len(effects) <= _MOST_FOR_MAX_T and at_risk.any():
        wrong[0] = is_wrong(di.infer(effects), truth)
    return np.array(wrong)[:, None]


def errors(effects, family, truth):
    """Return a row for each analysis, and a column for each family.

    Nothing untrue can be said unless the set of effects that lean the wrong way is rejected, so
    that counts as an error.
    """
    if effects.dependence == "correlated":
        return _correlated_errors(effects, truth)
    x, lean = condition(*tails_of(effects), 0.5)
    # To partitioning, zero is on the negative side.
    astray, on_other_side = np.where(lean, truth <= 0, truth >= 0), lean == (truth <= 0)
    if effects.dependence == "unknown":
        holm = _any(family, astray & (holm_2n_within(x / 2, family) <= ALPHA))
        bonferroni = _any(family, on_other_side & (x / 2 * np.bincount(family)[family] <= ALPHA))
        return np.array([holm, holm, bonferroni])
    default = choose(effects, None, "infer", assume=False).test
    is_pooled = effects.dependence == "pooled"
    hybrid = default if is_pooled else choose(effects, "hybrid", "infer", assume=False).test
    sets = (default, astray), (hybrid, astray), (default, on_other_side)
    return np.array([_rejects(test, x, family, members) for test, members in sets])


def cautions(effects, family):
    """Return, by each caution's id, where it shows: the same rows and columns as in `errors`."""
    shown = {}
    for found in notes_in_force(effects, family):
        if found.kind == "caution":
            marks = shown.setdefault(found.id, np.zeros((len(ANALYSES), family.max() + 1), bool))
            first = -1 if found.wording.partitioning_only else 0
            marks[first:, slice(None) if found.rows is None else family[found.rows]] = True
    return shown

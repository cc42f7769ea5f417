"""The dependence guard: no procedure runs outside its assumption unasked."""

from typing import Any

import numpy as np

from dirinf_sm.calls import takes
from dirinf_sm.errors import DependenceError, InputError, InputTypeError
from dirinf_sm.records.bounds import check_alpha
from dirinf_sm.records.effects import Effects, is_independent, joint_of
from dirinf_sm.records.names import Names
from dirinf_sm.records.notes import Listed, Notes, in_words, note
from dirinf_sm.records.wording.analyses import BREACHES


def check_call(effects: Any, alpha: Any) -> float:
    """Check the two arguments of every procedure, and return alpha."""
    if not isinstance(effects, Effects):
        raise InputTypeError(
            f"A procedure takes Effects, not {type(effects).__name__}. Make them with an adapter "
            "such as from_results(fit), from_estimates(estimate, se) or from_pvalues(p)."
        )
    return check_alpha(alpha)


def is_uncorrelated(effects: Effects) -> bool:
    return effects.dependence in ("independent", "pooled")


def _breach(effects: Effects) -> tuple[str, dict[str, Any]]:
    """Return the id of the caution on how the effects depend, and its details."""
    if effects.dependence == "unknown":
        return "assumed-though-unknown", {}
    if effects.dependence == "pooled" and effects.df is not None:
        return "assumed-though-pooled", {"df": float(effects.df[0])}
    assert effects.corr is not None
    size = np.abs(np.triu(effects.corr, 1))
    i, j = np.unravel_index(size.argmax(), size.shape)
    first, second = (Listed.of(effects.labels[[k]]) for k in (i, j))
    return "assumed-though-correlated", {"first": first, "second": second, "r": effects.corr[i, j]}


def instead(advice: str) -> str:
    """A workflow makes its own effects, or more than a result, so only its options will help."""
    if takes("assume_independent"):
        return advice
    return "Leave out combine= and procedure=, to get a test that suits them."


def _valid_call(effects: Effects, remedy: str) -> str:
    valid = {
        "pooled": "closed_f(effects), which infer(effects) runs,",
        "correlated": "infer(effects), which runs step-down max-t, or with combine='hybrid',",
        "unknown": "infer(effects), which runs Holm on both one-sided tests of each,",
    }
    return instead(f"Use {remedy or valid[effects.dependence]} instead.")


def _override_or_refuse(effects: Effects, what: str, assume: bool, remedy: str) -> Notes:
    id, details = _breach(effects)
    if assume:
        return note(id, **details)
    advice = _valid_call(effects, remedy)
    if takes("assume_independent"):
        advice += " assume_independent=True overrides this check and forfeits the guarantee."
    cause = BREACHES[id].format(**in_words(details.items(), Names()))
    raise DependenceError(f"{what} needs independent effects, but {cause}. {advice}")


def _correlation_notes(effects: Effects) -> Notes:
    if effects.corr is None:
        return ()
    largest = np.abs(np.triu(effects.corr, 1)).max()
    return note("slight-correlation", largest=max(0.01, np.ceil(100 * largest - 1e-9) / 100))


def require_independent(effects: Effects, what: str, assume: bool, remedy: str = "") -> Notes:
    """Raise unless the effects count as independent; return notes on any leeway used."""
    if not is_independent(effects):
        return _override_or_refuse(effects, what, assume, remedy)
    notes = _correlation_notes(effects)
    if effects.dependence == "pooled" and effects.df is not None and len(effects) > 1:
        notes += note("variance-as-known", df=float(effects.df[0]))
    return notes


def require_shared_variance(
    effects: Effects, what: str, assume: bool, remedy: str = ""
) -> tuple[float, Notes]:
    """Raise unless the F test is valid; return its degrees of freedom, and notes."""
    notes = (
        _correlation_notes(effects)
        if is_uncorrelated(effects)
        else _override_or_refuse(effects, what, assume, remedy)
    )
    if effects.df is None:
        raise InputError(
            "The F test needs t statistics and their degrees of freedom, and these effects "
            "are p-values only. "
            + instead("Use dct(effects, combine='alrt'), or from_estimates(..., df=, pooled=True).")
        )
    df = float(effects.df[0])
    own_variances = np.isfinite(df) and not joint_of(effects).shared_variance and len(effects) > 1
    if (effects.df != df).any() or (own_variances and is_uncorrelated(effects)):
        raise DependenceError(
            "The F test needs one shared variance estimate, but each of these effects has its "
            "own. "
            + instead("Use infer(effects), or from_estimates(..., pooled=True) if it is shared.")
        )
    return df, notes

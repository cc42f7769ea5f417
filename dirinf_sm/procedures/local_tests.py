"""Choose a local test by name, and hold it to its assumption."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.engine.class_counts import CallableTest
from dirinf_sm.engine.closure import LocalTest
from dirinf_sm.engine.hybrid import Hybrid
from dirinf_sm.engine.modified_simes import ModifiedSimes
from dirinf_sm.engine.rank_tests import Bonferroni, Sidak, Simes
from dirinf_sm.engine.sum_tests import AdaptiveLRT, Fisher, FTest
from dirinf_sm.errors import InputError
from dirinf_sm.procedures import guard
from dirinf_sm.records.effects import Effects, joint_of, not_estimable
from dirinf_sm.records.labels import check_choice
from dirinf_sm.records.notes import Notes, note
from dirinf_sm.report.findings import Assumption

Combiner = str | Callable[[Floats], Any] | None

MAX_CALLABLE = 100
NAMED: dict[str, tuple[LocalTest, str]] = {
    "fisher": (Fisher(), "Fisher's combination test"),
    "hybrid": (Hybrid(), "the hybrid of Fisher's and Sidak's tests"),
    "simes": (Simes(), "the Simes test"),
    "msimes": (ModifiedSimes(), "the modified Simes test"),
    "alrt": (AdaptiveLRT(), "the adaptive likelihood ratio test"),
    "bonferroni": (Bonferroni(), "the Bonferroni test"),
    "sidak": (Sidak(), "the Sidak test"),
}


@dataclass(frozen=True)
class Choice:
    key: str
    test: LocalTest
    name: str
    assumption: Assumption = "independence"
    notes: Notes = ()


def _checked(function: Callable[[Floats], Any], size: int) -> CallableTest:
    """Probe a user's combiner, since the shortcuts are wrong unless it is well behaved."""
    if size > MAX_CALLABLE:
        raise InputError(
            f"A callable combiner on {size:,} effects would take minutes (the limit is "
            f"{MAX_CALLABLE}). Use a named one: {', '.join(NAMED)}."
        )
    test, rng = CallableTest(function), np.random.default_rng(0)
    for length in sorted({1, min(2, size), min(3, size), size}) * 3:
        x = rng.uniform(0.01, 0.9, length) ** 2
        pvalue, raised = test.call(x), x.copy()
        raised[rng.integers(length)] += 0.15
        if not np.isclose(test.call(np.roll(x, 1)), pvalue, rtol=1e-6, atol=0):
            raise InputError(
                "The combining function must be symmetric, but its value depends on the order "
                "of the p-values. Remove any weights."
            )
        if test.call(raised) < pvalue * (1 - 1e-9):
            raise InputError(
                "The combining function must be monotone, but it fell when a p-value rose. "
                "Return the combined p-value, not a statistic."
            )
    return test


def choose(
    effects: Effects, combine: Combiner, what: str, assume: bool, remedy: str = ""
) -> Choice:
    """Return a local test for p-values conditional on their signs."""
    if combine is None:
        combine = "f" if joint_of(effects).shared_variance else "fisher"
    if combine == "f":
        df, notes = guard.require_shared_variance(effects, what, assume, remedy)
        if np.isinf(df):
            return Choice(
                "f", AdaptiveLRT(), "the F test at infinite degrees of freedom", notes=notes
            )
        return Choice(
            "f",
            FTest(df),
            f"the F test on {df:g} error degrees of freedom",
            "shared variance",
            notes,
        )
    if callable(combine):
        notes = guard.require_independent(effects, what, assume, remedy)
        notes += note("own-combiner")
        name = "a user-supplied combining function"
        return Choice("callable", _checked(combine, len(effects)), name, notes=notes)
    check_choice("combiner", combine, [*NAMED, "f"])
    test, name = NAMED[combine]
    return Choice(
        combine,
        test,
        name,
        notes=guard.require_independent(effects, f"{what} with {name}", assume, remedy),
    )


def choose_unconditional(effects: Effects, combine: Combiner, what: str, assume: bool) -> Choice:
    """Return a local test for plain one-sided p-values."""
    if combine == "bonferroni":
        return Choice("bonferroni", *NAMED["bonferroni"], "nothing")
    if combine == "f":
        raise InputError(
            "The F test conditions on the observed signs. Use adaptive=True, or "
            "combine='bonferroni'."
        )
    if combine == "msimes" and not_estimable(effects).any():
        raise InputError(
            "Without conditioning, the modified Simes test reads effects that are not estimable "
            "as evidence. Use adaptive=True, or another combiner."
        )
    return choose(effects, combine, what, assume, remedy="combine='bonferroni'")

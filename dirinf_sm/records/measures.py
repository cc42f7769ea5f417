"""The table of measures. Nothing else knows what a measure is called, or how it is shown."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from dirinf_sm._typing import Floats
from dirinf_sm.errors import InputError
from dirinf_sm.records.labels import listing, quoted, unknown

ShownAs = Literal["plain", "ratio", "correlation"]


@dataclass(frozen=True)
class Measure:
    """In the words, {outcome} and {detail} are those of the estimand."""

    code: str
    name: str
    # What a larger value means; "" where that is just a larger value.
    larger: str = ""
    # What a fit's coefficients move, or what the numbers are if there is no ``larger``.
    quantity: str = ""
    # Ratios are held as logarithms and correlations as Fisher's z, so no effect is held as 0.
    shown_as: ShownAs = "plain"
    # What kind of outcome it is of, and -1 if a larger value means less of that outcome.
    of: Literal["event", "amount", "unknown"] = "amount"
    sense: int = 1
    # The size that no value reaches, unless it is a ratio.
    limit: float = np.inf
    has_estimates: bool = True
    # Whether its size depends on the outcome's unit, or on when that was measured.
    has_units: bool = False
    # For a paper, where the name would not read within a sentence.
    in_a_sentence: str = ""

    @property
    def no_effect(self) -> float:
        return float(show(0.0, self.shown_as))


_ODDS, _RISK = "higher odds of {outcome}", "a higher risk of {outcome}"
_MEAN, _QUANTILE = "a higher mean {outcome}", "{detail} quantile of {outcome}"
_LATER, _ON_LINK = "a later category of {outcome}", " on the {detail} link scale"
_TABLE = (
    Measure("OR", "odds ratio", _ODDS, "log odds of {outcome}", "ratio", "event"),
    Measure("RR", "risk ratio", _RISK, "log risk of {outcome}", "ratio", "event"),
    Measure("RD", "risk difference", _RISK, "risk of {outcome}", of="event", limit=1),
    Measure(
        "IRR", "rate ratio", "a higher rate of {outcome}", "log rate of {outcome}", "ratio", "event"
    ),
    Measure(
        "HR",
        "hazard ratio",
        "a higher hazard {of} {outcome}",
        "log hazard of {outcome}",
        "ratio",
        "event",
    ),
    Measure(
        "TR",
        "time ratio",
        "a longer time {to} {outcome}",
        "log time to {outcome}",
        "ratio",
        "event",
        sense=-1,
    ),
    Measure("MD", "mean difference", _MEAN, "mean {outcome}", has_units=True),
    Measure("SMD", "standardised mean difference", _MEAN),
    Measure("ROM", "ratio of means", _MEAN, "log mean {outcome}", "ratio"),
    Measure("slope", "slope", _MEAN, has_units=True),
    Measure("r", "correlation", "", "correlation{of_outcome}", "correlation", "unknown", limit=1),
    Measure(
        "survival",
        "difference in survival{at}, arcsine scale",
        "better survival{free_of_outcome}",
        has_units=True,
        in_a_sentence="arcsine difference in survival",
        of="event",
        sense=-1,
    ),
    Measure(
        "mean",
        "mean {outcome}",
        "",
        "mean {outcome} of each group",
        has_units=True,
        in_a_sentence="mean",
    ),
    Measure(
        "contrast", "contrast of mean {outcome}", _MEAN, has_units=True, in_a_sentence="contrast"
    ),
    # What only fitted models give.
    Measure(
        "transformed",
        "mean difference in {outcome}",
        _MEAN,
        "mean {outcome}",
        has_units=True,
        in_a_sentence="mean difference",
    ),
    Measure("geometric", "ratio of geometric means", _MEAN, shown_as="ratio"),
    Measure("exponential", "exponentiated estimate", _MEAN, shown_as="ratio"),
    Measure(
        "quantile",
        "difference in {detail} quantiles",
        f"a higher {_QUANTILE}",
        _QUANTILE,
        has_units=True,
    ),
    Measure("quantile ratio", "ratio of quantiles", f"a higher {_QUANTILE}", shown_as="ratio"),
    Measure(
        "quantile exponential", "exponentiated estimate", f"a higher {_QUANTILE}", shown_as="ratio"
    ),
    Measure("ordinal OR", "odds ratio", _LATER, "latent scale of {outcome}", "ratio"),
    Measure("latent", "difference on a latent scale", _LATER, "latent scale of {outcome}"),
    Measure(
        "multinomial OR",
        "odds ratio",
        "higher odds of that category of {outcome}",
        "log odds of each category of {outcome}",
        "ratio",
    ),
    Measure("linked mean", f"difference{_ON_LINK}", _MEAN, f"mean {{outcome}}{_ON_LINK}"),
    Measure(
        "inverted mean",
        f"difference{_ON_LINK}",
        "a lower mean {outcome}",
        f"mean {{outcome}}{_ON_LINK}",
        sense=-1,
    ),
    Measure(
        "linked risk", f"difference{_ON_LINK}", _RISK, f"risk of {{outcome}}{_ON_LINK}", of="event"
    ),
    Measure(
        "inverted risk",
        f"difference{_ON_LINK}",
        "a lower risk of {outcome}",
        f"risk of {{outcome}}{_ON_LINK}",
        of="event",
        sense=-1,
    ),
    Measure(
        "zeros",
        "effect on excess zeros",
        "a higher chance of an excess zero",
        "inflate_ terms on the link scale of an excess zero",
        sense=-1,
    ),
    Measure(
        "nuisance",
        "nuisance parameter",
        "a larger nuisance parameter",
        "nuisance parameters as the fit reports them",
        of="unknown",
    ),
    # Where the user has not said what was estimated.
    Measure(
        "estimate",
        "estimate",
        "",
        "the estimates as given{of_outcome}",
        of="unknown",
        has_units=True,
    ),
    Measure("ratio", "ratio", "", "the ratios as given{of_outcome}", "ratio", "unknown"),
    *(
        Measure(code, name, larger, of="unknown", has_estimates=False)
        for code, name, larger in (
            ("right tail", "right-tail p-values", "a small p-value, negative one near 1"),
            ("signed p", "two-sided p-values with signs", "the sign given as positive"),
            ("p of a ratio", "two-sided p-values with ratios", "a ratio above 1"),
        )
    ),
)
MEASURES = {measure.code: measure for measure in _TABLE}
# The codes that users may ask for, by what they give.
OF_COUNTS, OF_MEANS = ("OR", "RR", "RD"), ("MD", "SMD", "ROM")
OF_STUDIES = (*OF_COUNTS, "IRR", "HR", *OF_MEANS)
PUBLISHED = (*OF_COUNTS, "IRR", "HR", "TR", *OF_MEANS, "slope")


def show(held: Any, shown_as: ShownAs) -> Floats:
    """Turn values as they are held into what readers see."""
    with np.errstate(over="ignore"):
        if shown_as == "ratio":
            return np.exp(held)
    return np.tanh(held) if shown_as == "correlation" else np.asarray(held)


def is_ratio(code: str) -> bool:
    return MEASURES[code].shown_as == "ratio"


def read_measure(measure: Any, choices: tuple[str, ...]) -> str:
    """Return the code that the user means, in whatever case it was typed."""
    spelt = {code.upper(): code for code in PUBLISHED}
    code = spelt.get(measure.strip().upper()) if isinstance(measure, str) else None
    if code is None:
        raise unknown("measure", measure, choices)
    if code not in choices:
        # It is no slip of the pen, and the nearest spelling would be another measure.
        ratio = " and ratio=True" if is_ratio(code) else ""
        raise InputError(
            f"The {MEASURES[code].name} cannot be computed from these figures, which give "
            f"{listing(choices)}. Compute each estimate with its error, and give them to "
            f"from_estimates with measure={quoted(code)}{ratio}."
        )
    return code


def held_margin(printed: Floats | None, size: int, measure: Measure) -> Floats:
    """Turn margins as they are printed into the scale of the estimates. None is no effect."""
    if printed is None:
        return np.zeros(size)
    low, high, wanted = -measure.limit, measure.limit, "that is finite"
    if measure.shown_as == "ratio":
        low, wanted = 0, "above 0, as it is printed: 1.3, not its logarithm"
    elif measure.shown_as == "correlation":
        wanted = "between -1 and 1"
    elif high == 1:
        wanted = "between -1 and 1: 0.05 for 5 percentage points"
    for value in printed[~((printed > low) & (printed < high))][:1]:
        raise InputError(f"null is {value:g}, which is impossible. Give a margin {wanted}.")
    if measure.shown_as == "ratio":
        return np.log(printed)
    return np.arctanh(printed) if measure.shown_as == "correlation" else printed

"""How effects were estimated and tested, in words."""

from collections.abc import Iterable

from dirinf_sm.records.estimand import Fitting
from dirinf_sm.records.labels import either
from dirinf_sm.records.names import Names
from dirinf_sm.records.scale import Scale
from dirinf_sm.report.words.references import Citations

_MOST_TERMS, _MOST_FITS = 25, 3
# By key: the test, its sources, and what follows those.
_TESTS: dict[str, tuple[str, tuple[str, ...], str]] = {
    "mid-p": ("the exact mid-p test", ("Lancaster, 1961",), ""),
    "mid-p at a margin": (
        "the exact mid-p test at the margin's odds ratio",
        ("Lancaster, 1961",),
        "",
    ),
    "score": ("the score test", ("Miettinen and Nurminen, 1985",), ", corrected for skewness"),
    "welch": (
        "Welch's t test",
        ("Welch, 1947",),
        ", on no more degrees of freedom than equal variances give",
    ),
    "non-central t": (
        "Welch's statistic",
        ("Welch, 1947",),
        ", referred to the non-central t distribution",
    ),
    "paired t": ("the paired t test", (), ""),
    "mcnemar": ("McNemar's exact mid-p test", ("Fagerland, Lydersen and Laake, 2013",), ""),
    "tango": ("Tango's score test for pairs", ("Tango, 1998",), ", corrected for skewness"),
    "paired ratio score": (
        "the score test for pairs",
        ("Nam and Blackwelder, 2002",),
        ", corrected for skewness",
    ),
    "partly paired": (
        "a t test whose error allows for the participants who are in both arms",
        (),
        "",
    ),
    "hc2": (
        "t tests with HC2 errors on Bell and McCaffrey's degrees of freedom",
        ("Bell and McCaffrey, 2002",),
        "",
    ),
    "correlation t": ("the t test of a correlation", (), ""),
    "exact correlation": ("the exact distribution of a correlation in normal pairs", (), ""),
    "wald": ("the estimate over its error", (), ""),
    "given": ("the tests that were reported", (), ""),
}
# The tests that must agree with those, where they apply.
_ALSO = {
    "shuffling": "a shuffling test where the outcome is skewed or has few values",
    "own df": "one on Satterthwaite's degrees of freedom where the spreads differ",
    "own kurtosis": "one that allows for the SD's own error where the outcome is not normal",
    "risks at the margin": "the score test for a yes or no",
    "unpaired": "the test that ignores pairs where theirs is rough",
}


def has_own_tests(scale: Scale) -> bool:
    """Whether any sign is from something other than the estimate over its error."""
    return bool(set(scale.facts.tests.distinct) - {"given"})


def sign_tests(scale: Scale, cite: Citations, beside_intervals: bool = True) -> list[str]:
    if not has_own_tests(scale):
        return []
    facts = scale.facts
    used, has_own = set(facts.tests.distinct), facts.tests.by_set(bool)
    if (~has_own & ~facts.reasons.by_set(bool)).any():
        used.add("wald")
    tests = (
        cite(name, *sources) + end for key, (name, sources, end) in _TESTS.items() if key in used
    )
    text = ", or ".join(tests)
    if also := [words for key, words in _ALSO.items() if key in used]:
        text += f" (confirmed by {', and by '.join(also)})"
    if "combined" in used:
        text += ", combined within each study as normal scores"
    is_normal = has_own & (facts.interval_df == float("inf"))
    if beside_intervals and scale.is_estimated and is_normal.any():
        which = "the" if is_normal[has_own].all() else "some"
        text += (
            f", while {which} intervals are the conventional normal ones, so an interval and its "
            "p-value can disagree"
        )
    return [f"The p-values are from {text}."]


def _listed(names: Iterable[str]) -> str:
    *first, last = names
    if len(first) >= _MOST_TERMS:
        first, last = first[:_MOST_TERMS], f"{len(first) + 1 - _MOST_TERMS} more"
    return f"{', '.join(first)} and {last}" if first else last


def _model(fit: Fitting, names: Names, cite: Citations) -> str:
    words = cite(fit.model, *fit.sources)
    if fit.refitted:
        words += ", refitted within each subgroup"
    if fit.adjusted_for:
        words += f", adjusted for {', '.join(map(names.one, fit.adjusted_for))}"
    return words


def model(scale: Scale, cite: Citations) -> str:
    """Name the models; "" if there is none."""
    facts = scale.facts
    models = either(_model(fit, scale.names, cite) for fit in facts.fits.distinct)
    is_for_all = (facts.fits.by_set(bool) | facts.reasons.by_set(bool)).all()
    return f"{models}, in some of the rows" if models and not is_for_all else models


def _described(fit: Fitting, names: Names) -> str:
    parts = [f"The model was fitted with {fit.library}"]
    if fit.endpoint is not None:
        event = "" if fit.event is None else f", with the event {names.one(fit.event)}"
        parts.append(f"its endpoint was {names.one(fit.endpoint)}{event}")
    terms = [":".join(map(names.one, term)) for term in fit.terms]
    if terms:
        parts.append(f"its {'terms were' if len(terms) > 1 else 'term was'} {_listed(terms)}")
    if fit.strata is not None:
        by = f" by {_listed(map(names.one, fit.strata))}" if fit.strata else ""
        parts.append(f"it was stratified{by}")
    return f"{'; '.join(parts)}."


def fitted(scale: Scale) -> list[str]:
    """Describe the first few distinct fits of the user's."""
    fits = (fit for fit in scale.facts.fits.distinct if fit.library)
    return list(dict.fromkeys(_described(fit, scale.names) for fit in fits))[:_MOST_FITS]

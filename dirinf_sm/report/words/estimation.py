"""How effects were estimated and tested, in words."""

from dirinf_sm.records.estimand import Fitting
from dirinf_sm.records.labels import either, in_series
from dirinf_sm.records.names import Names
from dirinf_sm.records.scale import Scale
from dirinf_sm.report.words.references import Citations

_SKEWNESS = "Score tests were corrected for skewness."
_SMALL_SAMPLES = "Score tests were corrected for small samples and for skewness."
_OF_MODELS = "model score", "robust score", "cluster score"
# By key: the test, its sources, and a sentence on how it departs from them.
_TESTS: dict[str, tuple[str, tuple[str, ...], str]] = {
    "mid-p": ("the exact mid-p test", ("Lancaster, 1961",), ""),
    "mid-p at a margin": ("the exact mid-p test at the margin", ("Lancaster, 1961",), ""),
    "score": ("the score test", ("Miettinen and Nurminen, 1985",), _SKEWNESS),
    "mid-p of rates": ("the exact mid-p test of two Poisson rates", ("Lancaster, 1961",), ""),
    "score of rates": ("the score test of two Poisson rates", (), _SKEWNESS),
    "quartiles": (
        "Welch's t test",
        ("Welch, 1947",),
        "For means from quartiles, the test allowed for their greater variance.",
    ),
    "welch": (
        "Welch's t test",
        ("Welch, 1947",),
        "Degrees of freedom were capped at Welch's value for equal sample variances.",
    ),
    "non-central t": ("the non-central t distribution of Welch's statistic", ("Welch, 1947",), ""),
    "paired t": ("the paired t test", (), ""),
    "mcnemar": ("McNemar's exact mid-p test", ("Fagerland et al., 2013",), ""),
    "tango": ("Tango's score test for pairs", ("Tango, 1998",), _SKEWNESS),
    "paired ratio score": ("the score test for pairs", ("Nam and Blackwelder, 2002",), _SKEWNESS),
    "partly paired": ("a t test for partly paired data", (), ""),
    "hc2": (
        "a t test with HC2 standard errors and adjusted degrees of freedom",
        ("Bell and McCaffrey, 2002",),
        "",
    ),
    "correlation t": ("the t test of a correlation", (), ""),
    "exact correlation": ("the exact distribution of a correlation in normal data", (), ""),
    "model score": ("the score test", ("Rao, 1948",), _SMALL_SAMPLES),
    "robust score": ("the score test with a robust variance", ("Boos, 1992",), _SMALL_SAMPLES),
    "cluster score": ("the score test, summed by cluster", ("Boos, 1992",), _SMALL_SAMPLES),
    "wald": ("the Wald test", (), ""),
    "reported t": ("a t test of the reported estimate", (), ""),
    "given": ("the test that was reported", (), ""),
}
# The tests that must agree with those, where they apply.
_ALSO = {
    "shuffling": ("the outcome was skewed or had few values", "an approximate permutation test"),
    "own df": ("the spread varied", "a t test on Satterthwaite's degrees of freedom"),
    "own kurtosis": ("the outcome was not normal", "a test that allows for its kurtosis"),
    "unequal arms": ("small arms were unequal", "Welch's test at the margin"),
    "risks at the margin": ("the outcome was binary", "the score test"),
    "steps": ("the outcome had few values", "the same test with a continuity correction"),
    "ratio of sums": ("the outcome was a ratio of sums", "the delta method"),
    "delta at the margin": ("an adjusted ratio had a margin", "the delta method"),
    "unpaired": ("the paired test was unreliable", "the unpaired test"),
}


def has_own_tests(scale: Scale) -> bool:
    """Whether any sign is from something other than the estimate over its error."""
    return bool(set(scale.facts.tests.distinct) - {"given"})


def has_scores_of_models(scale: Scale) -> bool:
    return not set(scale.facts.tests.distinct).isdisjoint(_OF_MODELS)


def intervals_may_disagree(scale: Scale) -> bool:
    """Whether some interval is the conventional one, beside a better test."""
    facts = scale.facts
    is_normal = facts.tests.by_set(bool) & (facts.interval_df == float("inf"))
    is_other = bool(is_normal.any()) or has_scores_of_models(scale)
    return has_own_tests(scale) and scale.is_estimated and is_other


def sign_tests(scale: Scale, unit: str, cite: Citations) -> list[str]:
    if not has_own_tests(scale):
        return []
    facts = scale.facts
    used = set(facts.tests.distinct)
    if (~facts.tests.by_set(bool) & ~facts.reasons.by_set(bool)).any():
        used.add("wald")
    tests = [entry for key, entry in _TESTS.items() if key in used]
    names = in_series(dict.fromkeys(cite(name, *sources) for name, sources, _ in tests), last="or")
    sentences = [f"The p-value of each {unit} came from {names}."]
    if "ratio of sums" in used:
        sentences.append(
            "For a ratio of sums, the test was of each numerator less its denominator times the "
            "ratio in both arms together"
            + (
                ", over its arm's mean denominator where those differed."
                if "rescaled" in used
                else "."
            )
        )
    sentences += dict.fromkeys(departure for *_, departure in tests if departure)
    for i, (where, test) in enumerate(words for key, words in _ALSO.items() if key in used):
        how = "did the same with" if i else "took the larger of that p-value and one from"
        sentences.append(f"Where {where}, we {how} {test}.")
    if "combined" in used:
        sentences.append("Within a study, p-values were combined as normal scores.")
    return sentences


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

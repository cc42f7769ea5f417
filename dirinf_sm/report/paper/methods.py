"""The second half of the methods: pooling, tests, the procedure and the software."""

import numpy as np

from dirinf_sm._version import __version__
from dirinf_sm.records.labels import in_series
from dirinf_sm.report.findings import Findings, Pooling
from dirinf_sm.report.numbers import confidence, percent, plural, true_minus
from dirinf_sm.report.paper import notes
from dirinf_sm.report.words import estimation, margin_words
from dirinf_sm.report.words.naming import PLACES, measure_of, row_unit, unit_of
from dirinf_sm.report.words.references import LOCAL_TEST_SOURCES, Citations

_METHOD = "Heller and Solari, 2023"
_RANDOM = "a random-effects model, with"
_POOLS = {
    "reml": (f"{_RANDOM} restricted maximum likelihood", "Viechtbauer, 2005"),
    "pm": (f"{_RANDOM} the Paule-Mandel estimator", "Paule and Mandel, 1982"),
    "dl": (f"{_RANDOM} the method of moments", "DerSimonian and Laird, 1986"),
    "fixed": ("a fixed-effect model, with inverse-variance weights",),
    "mh": ("a fixed-effect model, with Mantel-Haenszel weights", "Mantel and Haenszel, 1959"),
}


def grouping(found: Findings) -> str:
    """Name what a review's groups are of."""
    column = found.sections[0].column if found.sections else None
    return "group" if column is None else found.scale.names.one(column)


def _pooling(found: Findings, pooling: Pooling, cite: Citations) -> list[str]:
    method, has_groups = cite(*_POOLS[pooling.method]), any(x.pooling for x in found.sections)
    if pooling.knapp_hartung:
        method += f" and the adjustment of {cite.by_name('Knapp and Hartung, 2003')}"
    if pooling.method == "mh" and any(x.id in ("zero-cell", "zero-events") for x in found.notes):
        method += " and no continuity correction"
    scale = " on Fisher's z scale" if found.scale.shown_as == "correlation" else ""
    where = f", overall and by {grouping(found)}" if has_groups else ""
    sentences = [f"We pooled the estimates{scale}{where}{',' if where else ''} in {method}."]
    spread = [f"described heterogeneity by {cite('I²', 'Higgins and Thompson, 2002')}"]
    if not np.isnan(found.between_groups_pvalue):
        errors = ", without that adjustment" if pooling.knapp_hartung else ""
        test = f"the Q test of {cite.by_name('Cochran, 1954')}{errors}"
        spread.append(f"tested for differences by {grouping(found)} with {test}")
    return [*sentences, f"We {' and '.join(spread)}."]


def _against(found: Findings) -> str:
    scale, shows = found.scale, margin_words.what_it_shows(found)
    before, after = {
        margin_words.NON_INFERIORITY: ("non-inferiority ", ""),
        margin_words.IMPORTANT_BENEFIT: ("", " for an important benefit"),
        "": ("", ""),
    }[shows]
    against = f"a {before}margin of {found.words.margin}{after}"
    if scale.has_own_margins:
        against = f"its own {before}margin{after}"
        if scale.has_one_axis:
            low, high = (true_minus(f"{x:g}") for x in (found.margins.min(), found.margins.max()))
            against += f", which ranged from {low} to {high}"
    return against


def margin(found: Findings) -> list[str]:
    if not found.words.margin:
        return []
    scale, against, level = found.scale, _against(found), margin_words.one_sided_level(found)
    if found.endpoints:
        return [
            *(
                f"For {x.in_a_sentence}, each {measure_of(x.found.scale)} was tested against "
                f"{_against(x.found)}."
                for x in found.endpoints
                if x.found.words.margin
            ),
            *margin_words.without_a_margin(found),
            f"The one-sided level was {level} before adjustment for multiplicity.",
        ]
    if found.interaction_statistic is not None:
        return [f"Each {measure_of(scale)} was taken relative to {against}."]
    return [
        f"Each {measure_of(scale)} was tested against {against}, at a one-sided level of "
        f"{level} before adjustment for multiplicity."
    ]


def _task(found: Findings) -> str:
    units, words = plural(unit_of(found)), found.words
    if found.interaction_statistic is not None:
        where = "on both sides of the margin" if words.margin else "in both directions"
        return f"to test for effects {where}"
    sides = "have an effect in each direction"
    if unit_of(found) not in PLACES:
        sides = "point in each direction"
    if words.margin:
        sides = "lie on each side of the margin"
    elif words.favour_arms:
        # Without strictness, one side is only that an arm is not favoured.
        sides = "favour each arm" if found.method.strict else f"do and do not {words.up.many}"
    if side := found.method.only_side:
        sides = words.of(side).many
        if unit_of(found) in PLACES and not words.favour_arms:
            sides = f"have an effect that {words.of(side).one}"
    if found.bounds is None:
        return f"to find which {units} {sides}"
    return f"to find how many {units}{', and which,' if found.decides_effects else ''} {sides}"


def _is_correlated_hybrid(found: Findings) -> bool:
    return found.method.combine == "hybrid" and found.method.assumption == "known correlation"


def set_test(found: Findings, cite: Citations) -> str:
    method, units = found.method, plural(unit_of(found))
    sources = LOCAL_TEST_SOURCES.get(method.combine or "", ())
    if _is_correlated_hybrid(found):
        weighted_sum = cite("a weighted sum of its statistics", "O'Brien, 1984")
        return f"Every set of {units} was tested by {weighted_sum} together with Bonferroni's test."
    if method.combine == "hybrid":
        authors = " and ".join(map(cite.by_name, sources))
        return f"For every set of {units}, p-values were combined by the methods of {authors}."
    return f"Every set of {units} was tested by {cite(method.test, *sources)}."


def dependence(found: Findings, cite: Citations) -> list[str]:
    match found.method.assumption:
        case "nothing":
            return ["The procedure is valid whatever the dependence between the estimates."]
        case "shared variance":
            return ["The tests assume uncorrelated normal estimates with a common error variance."]
        case "known correlation" if found.arm_names is not None:
            shared = ["the correlation between endpoints"] if len(found.endpoints) > 1 else []
            shared += ["the overlap between subgroups"] if found.has_subgroups else []
            source = cite(" and ".join(shared) or "their correlation", "Pipper et al., 2012")
            control = " and for the shared control" if len(found.arm_names) > 1 else ""
            return [f"The tests allowed for {source}{control}."]
        case "known correlation" if found.effects.corr is not None:
            return ["The tests allowed for the estimated correlation between the effects."]
    if (unit_of(found) in ("study", "effect") and not found.endpoints) or len(found.labels) == 1:
        return []
    return [f"The {plural(unit_of(found))} were taken as independent."]


def sign_tests(found: Findings, cite: Citations) -> list[str]:
    if found.facts.tests.distinct:
        return estimation.sign_tests(found.scale, unit_of(found), cite)
    is_t = np.isfinite(found.effects.df if found.effects.df is not None else np.inf)
    test = "a t test" if is_t.all() else "a Wald or t test" if is_t.any() else "a Wald test"
    return [f"The p-value of each {unit_of(found)} came from {test}."]


def _procedure(found: Findings, cite: Citations) -> list[str]:
    method, unit = found.method, unit_of(found)
    used = f"used {cite(method.name, *method.sources)} {_task(found)}."
    sentences = [f"We {used}"]
    if found.pooling_of_several is not None:
        sentences = [f"Because pooling can hide differences between {plural(unit)}, we also {used}"]
    sentences = margin(found) + sentences + sign_tests(found, cite)
    if method.only_side:
        sentences.append("The other direction was not tested.")
    if method.test:
        sentences.append(set_test(found, cite))
    return sentences + dependence(found, cite)


def _confidence(found: Findings) -> list[str]:
    if found.interaction_statistic is not None:
        return []
    if found.bounds is None:
        return [
            "The false discovery rate, the expected share of wrong directions among those "
            f"declared, was controlled at {percent(found.alpha)}."
        ]
    if found.method.is_screened:
        return [f"The level within each family was {percent(found.alpha)}."]
    what = "both counts"
    if found.decides_effects:
        what = f"all counts and identifications of {plural(row_unit(found))}"
        what += ", on all endpoints," if found.has_subgroups and len(found.endpoints) > 1 else ""
    return [
        f"The familywise error rate was set at {percent(found.alpha)}, so {what} hold "
        f"simultaneously with {confidence(found.alpha)} confidence."
    ]


def _tests_of_interaction(found: Findings, cite: Citations) -> str:
    sections = [x for own in found.trials for x in own.sections]
    used, tests = {x.interaction_test for x in sections if not np.isnan(x.interaction_pvalue)}, []
    if "Cochran" in used:
        tests.append(f"the Q test of {cite.by_name('Cochran, 1954')}")
    if "Welch" in used:
        where = " for factors with small subgroups" if tests else ""
        tests.append(f"the F test of {cite.by_name('Welch, 1951')}{where}")
    if "shared clusters" in used:
        tests.append(
            "a Wald test of equal effects that allows for the clusters that subgroups share"
        )
    return ", or by ".join(tests)


def _beside_score_tests(found: Findings) -> list[str]:
    if not estimation.has_scores_of_models(found.scale):
        return []
    sentences = ["Estimates and their limits are the models' own, and can disagree with the tests."]
    if np.isfinite(found.pointwise()[1:, found.is_infinite]).any():
        sentences.append("An estimate at the end of its scale got its limit from the score test.")
    return sentences


def _unadjusted(found: Findings, cite: Citations) -> list[str]:
    if found.effects.se is None or not found.decides_effects:
        return []
    said = _beside_score_tests(found)
    if tests := _tests_of_interaction(found, cite):
        return [
            *said,
            f"Treatment-by-subgroup interaction was assessed by {tests}.",
            "Confidence intervals (CIs), overall tests and tests of interaction are not adjusted "
            "for multiplicity.",
        ]
    overall = " and overall tests" if found.has_subgroups else ""
    sentence = f"Confidence intervals (CIs){overall} are not adjusted for multiplicity"
    if estimation.intervals_may_disagree(found.scale) and not said:
        units = plural(unit_of(found))
        sentence += f"; those of single {units} are approximate, and can disagree with the p-values"
    return [*said, f"{sentence}."]


def software(found: Findings, cite: Citations) -> str:
    libraries = dict.fromkeys(x.library for x in found.facts.fits.distinct if x.library)
    used = in_series([*libraries, f"dirinf_sm {__version__}"])
    if _is_correlated_hybrid(found):
        used += f", which extends the method of {cite.by_name(_METHOD)} to correlated effects"
    elif _METHOD not in found.method.sources:
        used += f", which is based on {cite.by_name(_METHOD)}"
    return f"Analyses used {used}."


def _funnel(found: Findings, cite: Citations) -> list[str]:
    if not found.has_a_funnel:
        return []
    if found.egger_pvalue is None or np.isnan(found.egger_pvalue):
        return ["We drew a funnel plot, but did not test its asymmetry."]
    test = f"the regression test of {cite.by_name('Egger et al., 1997')}"
    return [f"We drew a funnel plot, and assessed its asymmetry by {test}."]


def synthesis(found: Findings, cite: Citations) -> list[str]:
    pooled = found.pooling_of_several
    return ([] if pooled is None else _pooling(found, pooled, cite)) + _funnel(found, cite)


def inference(found: Findings, cite: Citations) -> list[str]:
    return [
        *_procedure(found, cite),
        *notes.sentences(found, "procedure"),
        *_confidence(found),
        *_unadjusted(found, cite),
        software(found, cite),
    ]

"""What the studies' papers gave, and how that was converted. Each conversion is counted."""

import numpy as np

from dirinf_sm._typing import Mask
from dirinf_sm.records.labels import in_series
from dirinf_sm.records.sources import BY_A_PVALUE, SOURCES
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.numbers import counted
from dirinf_sm.report.paper import notes
from dirinf_sm.report.words.naming import all_of, measure_name, measure_of, unit_of
from dirinf_sm.report.words.references import Citations

_HANDBOOK = "Higgins et al., 2019"
_FROM = {
    "counts": "events and totals",
    "rates": "events and time at risk",
    "sd": "means and standard deviations",
    "se": "means and standard errors",
    "limits": "means and their confidence limits",
    "quartiles": "medians and quartiles",
    "reported limits": "a reported estimate and its confidence limits",
    "reported se": "a reported estimate and its standard error",
    "reported p": "a reported estimate and its p-value",
    "means and p": "means and a p-value",
    "direction": "a direction and a p-value alone",
    "not significant": "a statement that the result was not significant",
}
_MOST_IN_A_SENTENCE = 4


def _how_many(found: Findings, rows: Mask) -> str:
    count, unit = int(rows.sum()), unit_of(found)
    return all_of(count, unit) if rows.all() else counted(count, unit)


def _routes(found: Findings, having: dict[str, Mask]) -> list[str]:
    clauses = [
        f"{x} in {_how_many(found, having[key])}" for key, x in _FROM.items() if key in having
    ]
    parts = np.array_split(clauses, -(-len(clauses) // _MOST_IN_A_SENTENCE)) if clauses else []
    opening, known = "The data came", found.facts.sources.by_set(bool)
    if known.any() and not known.all():
        opening = f"For {notes.parts(found, np.flatnonzero(known))}, the data came"
    openings = opening, "They also came", "The rest came"
    return [
        f"{opening} {in_series(f'from {x}' for x in part)}."
        for opening, part in zip(openings, parts, strict=False)
    ]


def _standardised(found: Findings, having: dict[str, Mask], cite: Citations) -> list[str]:
    """Say which SD is the unit."""
    rows = found.facts.estimands.holds(lambda x: x.code == "SMD")
    nothing = np.zeros(len(rows), dtype=bool)
    rows &= np.any(
        [having.get(x, nothing) for x in ("sd", "se", "limits", "quartiles", "means and p")], axis=0
    )
    is_change, is_paired = (having.get(x, nothing) for x in ("change", "paired"))
    at_baseline = "the standard deviation at baseline"
    sentences = {
        ("Standardised differences were computed as Hedges' g", "Hedges, 1981"): ~is_change
        & ~is_paired,
        (f"Differences in change were standardised by {at_baseline}", "Morris, 2008"): is_change
        & ~is_paired,
        (f"Changes were standardised by {at_baseline}", "Becker, 1988"): is_change & is_paired,
        ("Changes were standardised by their own standard deviation",): ~is_change & is_paired,
    }
    return [f"{cite(*words)}." for words, own in sentences.items() if (rows & own).any()]


def _conversions(found: Findings, having: dict[str, Mask], cite: Citations) -> list[str]:
    def where(key: str) -> str:
        return f"In {_how_many(found, having[key])}"

    sentences = []
    if spreads := [
        x for key, x in (("se", "standard errors"), ("limits", "limits")) if key in having
    ]:
        words = f"Standard deviations were derived from the {' or '.join(spreads)} of means"
        sentences.append(cite(words, _HANDBOOK))
    if "quartiles" in having:
        mean, sd = map(cite.by_name, ("Luo et al., 2018", "Wan et al., 2014"))
        sentences.append(
            f"From quartiles, means were estimated as by {mean} and standard deviations as by {sd}"
        )
    if given := [
        x for key, x in (("reported limits", "limits"), ("reported p", "p-values")) if key in having
    ]:
        words = f"Standard errors were derived from reported {' or '.join(given)}"
        sources = [_HANDBOOK, *(["Altman and Bland, 2011"] if "reported p" in having else [])]
        sentences.append(cite(words, *sources))
    if "means and p" in having:
        words = "Where means had no spread, it was derived from the p-value of their difference"
        sentences.append(cite(words, _HANDBOOK))
    if having.keys() & set(BY_A_PVALUE):
        sentences.append("Tests took a reported p-value at the largest value that rounds to it")
    if "change" in having:
        words = "the change was computed from baseline and final values"
        sentences.append(f"{where('change')}, {cite(words, _HANDBOOK)}")
    if "merged" in having:
        words = "treated arms that shared a control were merged"
        sentences.append(f"{where('merged')}, {cite(words, _HANDBOOK)}")
    if "clusters" in having:
        words = "we allowed for clustering by a design effect"
        sentences.append(f"{where('clusters')}, {cite(words, 'Rao and Scott, 1992')}")
    if "reversed" in having:
        sentences.append(f"{where('reversed')}, the scale ran the other way and was reversed")
    return [f"{x}." for x in sentences]


def _other_measures(found: Findings) -> list[str]:
    if not (rows := found.scale.of_other_measures).any():
        return []
    own = (x for x in found.facts.estimands.distinct if x.beside)
    names = in_series(dict.fromkeys(f"the {measure_name(found.scale, x)}" for x in own), last="or")
    return [
        f"In {_how_many(found, rows)}, the measure was {names}, and only its direction was used."
    ]


def describe(found: Findings, cite: Citations) -> list[str]:
    sources = found.facts.sources
    having = {key: sources.holds(key.__eq__) for key in SOURCES if key in sources.distinct}
    return [
        *_routes(found, having),
        *_standardised(found, having, cite),
        *_conversions(found, having, cite),
        *_other_measures(found),
    ]


def counted_but_not_pooled(found: Findings) -> list[str]:
    if found.pooling_of_several is None or not found.only_counted.any():
        return []
    rows, unit = np.flatnonzero(found.only_counted), unit_of(found)
    pooled = int(np.isfinite(found.pooling_of_several.weights).sum())
    return [
        f"No {measure_of(found.scale)} could be pooled from {notes.some_rows(found, rows)}.",
        f"The counts that follow are of {all_of(len(found.labels), unit)}, and not only of the "
        f"{pooled:,} that were pooled.",
    ]

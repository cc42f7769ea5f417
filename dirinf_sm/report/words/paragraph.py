"""A methods paragraph and a results paragraph for a manuscript."""

from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._version import __version__
from dirinf_sm.records.effects import Effects, facts_of
from dirinf_sm.records.notes import written
from dirinf_sm.records.scale import Scale
from dirinf_sm.report.findings import Findings, Method
from dirinf_sm.report.numbers import counted, true_minus
from dirinf_sm.report.signs import words_for
from dirinf_sm.report.words import context, estimation, margin_words, prose
from dirinf_sm.report.words.references import LOCAL_TEST_SOURCES, Citations

_HYBRID = (
    "The hybrid test is this software's addition to that method: it takes the smaller of the two "
    "tests' p-values, and refers it to its exact null distribution."
)


class Paragraphs(NamedTuple):
    methods: str
    # Sentence by sentence, the headline first.
    results: tuple[str, ...]
    references: tuple[str, ...]
    has_caution: bool

    def __str__(self) -> str:
        heading = "References" if len(self.references) > 1 else "Reference"
        return f"{self.methods}\n\n{' '.join(self.results)} {heading}: {' '.join(self.references)}"


def _versions() -> str:
    libraries = []
    for name in ("numpy", "scipy", "statsmodels"):
        try:
            libraries.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            continue
    return f"dirinf_sm {__version__} ({', '.join(libraries)})"


def _family(effects: Effects, unit: str) -> str:
    total = facts_of(effects).total
    family = counted(len(effects), unit)
    if unit != "effect":
        family = f"the {'effect' if len(effects) == 1 else 'effects'} in {family}"
    return family if total is None else f"{family}, from {total.number:,.0f} {total.counted}"


def compose(
    method: Method,
    effects: Effects,
    labels: pd.Index,
    scale: Scale,
    methods: list[str],
    results: list[str],
    cite: Citations,
) -> Paragraphs:
    """Wrap the methods in the procedure, its notes and the software, and list their sources."""
    local = () if method.explanation else LOCAL_TEST_SOURCES.get(method.combine or "", ())
    words, family = words_for(scale, method.strict), _family(effects, scale.unit)
    margin = f"a margin of {words.margin}"
    if scale.has_own_margins:
        margin, margins = "their own margins", scale.show(scale.facts.margin)
        if scale.has_one_axis:
            low, high = (true_minus(f"{x:g}") for x in (margins.min(), margins.max()))
            margin += f", from {low} to {high}"
    task = f"tested {family} ({words.direction}) against {margin},"
    if not words.margin:
        task = f"assessed the signs of {family} ({words.direction})"
    procedure, model = cite(method.name, *method.sources, *local), estimation.model(scale, cite)
    notes, paper = method.notes_for_readers(effects), cite.bare("Heller and Solari, 2023")
    sentences = [
        f"We {task} using {procedure}, assuming {method.assumption}.",
        method.explanation or (_HYBRID if method.combine == "hybrid" else ""),
        f"Effects were estimated by {model}." if model else "",
        *estimation.fitted(scale),
        *methods,
        *written(notes, labels, scale.names, for_paper=True),
        f"The analysis used {_versions()}, which implements {paper}.",
    ]
    has_caution = any(note.kind == "caution" for note in notes)
    return Paragraphs(
        " ".join(filter(None, sentences)), tuple(results), cite.references, has_caution
    )


def _by_section(found: Findings) -> list[str]:
    """Give the bounds of the groups or factors that have any, unless the headline covers all."""
    groups = [
        f"{context.section_title(found, x)}, {prose.group_bounds(found, x.bounds)}"
        for x in found.sections
        if x.bounds and x.bounds.positive.lower + x.bounds.nonpositive.lower
    ]
    if not groups or max(prose.lower_bounds(found)) == len(found.labels):
        return []
    return [f"By {'factor' if found.trial else 'group'}: {'; '.join(groups)}."]


def paragraphs(found: Findings) -> Paragraphs:
    cite = Citations()
    methods = [
        *estimation.sign_tests(found.scale, cite),
        *margin_words.methods(found),
        f"Under this procedure, {prose.guarantee(found)}.",
        *context.methods(found, cite),
    ]
    results = [" ".join(prose.headline(found)), *prose.lead(found, most=20)]
    if found.conjunction is None and any(prose.lower_bounds(found)) and not np.any(found.signs):
        results.append(f"No individual {found.scale.unit} was identified.")
    results += [*_by_section(found), *prose.remarks(found), *context.results(found)]
    results += [*context.group_results(found), *context.interaction_results(found)]
    results += context.remarks(found)
    return compose(found.method, found.effects, found.labels, found.scale, methods, results, cite)

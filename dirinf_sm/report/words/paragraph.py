"""A methods paragraph and a results paragraph for a manuscript."""

from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

import numpy as np
import pandas as pd

from dirinf_sm._version import __version__
from dirinf_sm.records.effects import Effects, display_of, null_of
from dirinf_sm.records.notes import written
from dirinf_sm.records.scale import Scale
from dirinf_sm.report.findings import Findings, Method
from dirinf_sm.report.numbers import counted, true_minus
from dirinf_sm.report.signs import OWN_MARGIN, words_for
from dirinf_sm.report.words import context, margin_words, prose
from dirinf_sm.report.words.references import LOCAL_TEST_SOURCES, cited_in

_HYBRID = (
    "The hybrid test is this software's addition to that method: it takes the smaller of the two "
    "tests' p-values, and refers it to its exact null distribution."
)


class Paragraphs(NamedTuple):
    methods: str
    # Sentence by sentence, the headline first.
    results: tuple[str, ...]
    references: tuple[str, ...]

    def __str__(self) -> str:
        heading = "Reference" + "s" * (len(self.references) > 1)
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
    display = display_of(effects)
    family = counted(len(effects), unit)
    if unit != "effect":
        family = f"the {'effect' if len(effects) == 1 else 'effects'} in {family}"
    return (
        family
        if display.total is None
        else f"{family}, from {display.total:,.0f} {display.counted}"
    )


def compose(
    method: Method,
    effects: Effects,
    labels: pd.Index,
    scale: Scale,
    methods: list[str],
    results: list[str],
) -> Paragraphs:
    """Wrap the methods in the procedure, its notes and the software, and list their sources."""
    local = None if method.explanation else LOCAL_TEST_SOURCES.get(method.combine or "")
    sources = method.source if local is None else f"{method.source}; {local}"
    words, family = words_for(effects, scale, method.strict), _family(effects, scale.unit)
    margin = f"a margin of {words.margin}"
    if words.margin == OWN_MARGIN:
        margins = scale.show(null_of(effects))
        margin = true_minus(f"their own margins, from {margins.min():g} to {margins.max():g}")
    task = f"tested {family} ({words.direction}) against {margin},"
    if not words.margin:
        task = f"assessed the signs of {family} ({words.direction})"
    opening = [
        f"We {task} using {method.name} ({sources}), assuming {method.assumption}.",
        method.explanation or _HYBRID * (method.combine == "hybrid"),
        f"Effects were estimated by {scale.model}." * (scale.model is not None),
        scale.fitted,
        *methods,
    ]
    # "Check:" notes speak to the analyst, not to the paper's reader.
    notes = written((n for n in method.notes_for_readers(effects) if n.kind != "check"), labels)
    software = f"The analysis used {_versions()}, which implements Heller and Solari, 2023."
    text = " ".join(filter(None, [*opening, *notes, software]))
    # A study's label may read like a citation, so notes and results are not searched.
    return Paragraphs(text, tuple(results), cited_in(" ".join([*opening, software])))


def _by_section(found: Findings) -> list[str]:
    """Give the bounds of the groups or factors that have any, unless the headline covers all."""
    groups = [
        f"{context.section_title(found, x)}, {prose.group_bounds(found, x.bounds)}"
        for x in found.sections
        if x.bounds and x.bounds.positive.lower + x.bounds.nonpositive.lower
    ]
    return [f"By {'factor' if found.trial else 'group'}: {'; '.join(groups)}."] * bool(
        groups and max(prose.lower_bounds(found)) < len(found.labels)
    )


def paragraphs(found: Findings) -> Paragraphs:
    methods = [
        *prose.sign_tests(found),
        *margin_words.methods(found),
        f"Under this procedure, {prose.guarantee(found)}.",
        *context.methods(found),
    ]
    results = prose.lead(found, most=20)
    if found.conjunction is None and any(prose.lower_bounds(found)) and not np.any(found.signs):
        results.append(f"No individual {found.scale.unit} was identified.")
    results += [*_by_section(found), *prose.remarks(found), *context.results(found)]
    results += [*context.group_results(found), *context.interaction_results(found)]
    results += context.remarks(found)
    return compose(found.method, found.effects, found.labels, found.scale, methods, results)

"""A methods-and-results paragraph for a manuscript."""

from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

import numpy as np

from dirinf_sm._version import __version__
from dirinf_sm.effects import Effects, display_of, scale_of
from dirinf_sm.notes import written
from dirinf_sm.report import context, prose
from dirinf_sm.report.findings import Findings, Method
from dirinf_sm.report.numbers import counted
from dirinf_sm.report.references import LOCAL_TEST_SOURCES, cited_in

_HYBRID = (
    "The hybrid test is this software's addition to that method: it takes the smaller of the two "
    "tests' p-values, and refers it to its exact null distribution."
)


class Paragraph(NamedTuple):
    text: str
    references: tuple[str, ...]

    def __str__(self) -> str:
        heading = "Reference" + "s" * (len(self.references) > 1)
        return f"{self.text} {heading}: {' '.join(self.references)}"


def _versions() -> str:
    libraries = []
    for name in ("numpy", "scipy", "statsmodels"):
        try:
            libraries.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            continue
    return f"dirinf_sm {__version__} ({', '.join(libraries)})"


def _family(effects: Effects) -> str:
    unit, display = scale_of(effects).unit, display_of(effects)
    family = counted(len(effects), unit)
    if unit != "effect":
        family = f"the {'effect' if len(effects) == 1 else 'effects'} in {family}"
    return (
        family
        if display.total is None
        else f"{family}, from {display.total:,.0f} {display.counted}"
    )


def compose(method: Method, effects: Effects, methods: list[str], body: list[str]) -> Paragraph:
    """Wrap results in their method, notes, software and references."""
    scale, local = scale_of(effects), LOCAL_TEST_SOURCES.get(method.combine or "")
    sources = method.source if local is None else f"{method.source}; {local}"
    opening = [
        f"We assessed the signs of {_family(effects)} ({scale.direction}) using {method.name} "
        f"({sources}), assuming {method.assumption}.",
        *[_HYBRID] * (method.combine == "hybrid"),
        *[f"Effects were estimated by {scale.model}."] * (scale.model is not None),
        *methods,
    ]
    # "Check:" notes speak to the analyst, not to the paper's reader.
    notes = written((n for n in method.notes_on(effects) if n.kind != "check"), effects.labels)
    software = f"The analysis used {_versions()}, which implements Heller and Solari, 2023."
    text = " ".join([*opening, *body, *notes, software])
    # A study's label may read like a citation, so the results are not searched.
    return Paragraph(text, cited_in(" ".join([*opening, scale.sign_test or "", software])))


def paragraph(found: Findings) -> Paragraph:
    body = [f"Under this procedure, {prose.guarantee(found)}.", *prose.lead(found, most=20)]
    if found.conjunction is None and any(prose.lower_bounds(found)) and not np.any(found.signs):
        body.append(f"No individual {found.scale.unit} was identified.")
    groups = [
        f"{s.title}, {prose.group_bounds(found, s.bounds)}" for s in found.sections if s.bounds
    ]
    body += [f"By group: {'; '.join(groups)}."] * bool(groups)
    body += [*context.results(found), *context.interaction_results(found)]
    body += [*context.remarks(found), *prose.remarks(found)]
    return compose(found.method, found.effects, context.methods(found), body)

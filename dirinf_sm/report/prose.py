"""The finding in words."""

from importlib.metadata import PackageNotFoundError, version

import numpy as np

from dirinf_sm._version import __version__
from dirinf_sm.labels import in_prose, label_text
from dirinf_sm.report.findings import Findings, Method
from dirinf_sm.report.numbers import confidence, counted, percent, pvalue_clause

_CITATION = "Heller R, Solari A (2023). Simultaneous directional inference. arXiv:2301.01653."


def _verb(count: int) -> str:
    return "is" if count == 1 else "are"


def _lower_bounds(found: Findings) -> tuple[int, int]:
    if found.bounds is None:
        return int((found.signs > 0).sum()), int((found.signs < 0).sum())
    return found.bounds.positive.lower, found.bounds.nonpositive.lower


def headline(found: Findings) -> str:
    """State how many effects have each sign."""
    up, down = _lower_bounds(found)
    other, effects = found.method.other_side, counted(len(found.labels), "effect")
    if found.bounds is None:
        return (
            f"At a false discovery rate of {percent(found.alpha)}, {up} of {effects} "
            f"{_verb(up)} declared positive and {down} {other}."
        )
    level = confidence(found.alpha)
    if up and down:
        return (
            f"With {level} confidence, at least {up} of {effects} {_verb(up)} positive "
            f"and at least {down} {_verb(down)} {other}."
        )
    if up or down:
        shown, unshown = ("positive", other) if up else (other, "positive")
        return (
            f"With {level} confidence, at least {up + down} of {effects} "
            f"{_verb(up + down)} {shown}. Whether any is {unshown} is undecided."
        )
    which = "the effect" if len(found.labels) == 1 else f"any of the {effects}"
    return (
        f"At {level} confidence, the data do not establish the sign of {which}. "
        "This does not mean that there is no effect."
    )


def named(found: Findings, most: int) -> list[str]:
    """State which effects have a decided sign."""
    sentences = []
    for sign, word in ((1, "positive"), (-1, found.method.other_side)):
        labels = found.labels[found.signs == sign]
        if len(labels):
            names = "; ".join(map(label_text, labels[:most]))
            rest = f"; and {len(labels) - most} more" if len(labels) > most else ""
            heading = f" ({found.label_heading})" if found.label_heading else ""
            verb = "Declared" if found.bounds is None else "Identified as"
            sentences.append(f"{verb} {word}{heading}: {names}{rest}.")
    return sentences


def interaction_sentence(pvalue: float, alpha: float) -> str:
    verdict = "evidence" if pvalue <= alpha else "no significant evidence"
    return (
        f"There is {verdict} of a qualitative interaction, that is, of effects in both "
        f"directions ({pvalue_clause(pvalue)}, level {percent(alpha)})."
    )


def lead(found: Findings, most: int) -> list[str]:
    sentences = [headline(found), *named(found, most)]
    if found.interaction_pvalue is not None:
        sentences.append(interaction_sentence(found.interaction_pvalue, found.alpha))
    return sentences


def guarantee(found: Findings) -> str:
    if found.bounds is None:
        return (
            f"the expected share of wrong signs among those declared is at most "
            f"{percent(found.alpha)}; these counts are not confidence bounds"
        )
    level = confidence(found.alpha)
    if found.conjunction is not None:
        return f"both bounds hold together with {level} confidence, for the whole family only"
    return (
        f"all signs and bounds hold together with {level} confidence, "
        "for any subset, even one chosen after seeing the data"
    )


def remarks(found: Findings) -> list[str]:
    """Explain what a reader could misread in this result."""
    sentences = []
    up, down = _lower_bounds(found)
    unnamed = up > (found.signs > 0).sum() or down > (found.signs < 0).sum()
    if unnamed and found.conjunction is None:
        sentences.append(
            "The bounds count more effects than are identified, because evidence pooled "
            "over several effects can show that some have a sign without showing which."
        )
    if not found.method.strict:
        sentences.append("This procedure cannot tell a negative effect from a zero one.")
    return sentences


def advice(found: Findings) -> list[str]:
    """Tell the analyst why Fisher's test passed over an effect that is plain to see."""
    plain = found.pvalue * len(found.pvalue) <= found.alpha / 10
    passed_over = found.labels[plain & found.lean_is_tested & (found.signs == 0)]
    if found.method.combine != "fisher" or found.method.procedure not in ("dct", "partition"):
        return []
    return [
        f"Strong as the evidence on {in_prose(passed_over, 4)} is, no sign is given. Fisher's test "
        "judges each effect together with the weakest ones, which dilute it: it counts well and "
        "names few. The hybrid test (combine='hybrid') names more, but switching to it after "
        "seeing this result would void the guarantee. Choose it when you plan the next analysis."
    ] * bool(len(passed_over))


def _versions() -> str:
    libraries = []
    for name in ("numpy", "scipy", "statsmodels"):
        try:
            libraries.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            continue
    return f"dirinf_sm {__version__} ({', '.join(libraries)})"


def compose(
    method: Method, size: int, direction: str, body: list[str], notes: tuple[str, ...]
) -> str:
    """Wrap results in their method, notes, software and citation."""
    return " ".join(
        [
            f"We assessed the signs of {counted(size, 'effect')} ({direction}) using "
            f"{method.name} ({method.source}), assuming {method.assumption}.",
            *body,
            # "Check:" notes speak to the analyst, not to the paper's reader.
            *(note for note in notes if not note.startswith("Check:")),
            f"The analysis used {_versions()}. Reference: {_CITATION}",
        ]
    )


def paragraph(found: Findings) -> str:
    body = [f"Under this procedure, {guarantee(found)}.", *lead(found, most=20)]
    if found.conjunction is None and any(_lower_bounds(found)) and not np.any(found.signs):
        body.append("No individual effect was identified.")
    return compose(
        found.method, len(found.labels), found.direction, body + remarks(found), found.notes
    )

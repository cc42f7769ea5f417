"""What a margin shows, and at what level it was tested."""

import numpy as np

from dirinf_sm.records.labels import in_series
from dirinf_sm.report.findings import Findings
from dirinf_sm.report.numbers import percent
from dirinf_sm.report.signs import has_no_arms

NON_INFERIORITY, IMPORTANT_BENEFIT = "non-inferiority", "an important benefit"
_PLAN = (
    "The margin belongs in the analysis plan: trying several and reporting one voids the guarantee."
)


def good_sign(found: Findings) -> int:
    return {"positive": 1, "negative": -1, None: 0}[found.scale.benefit]


def what_it_shows(found: Findings) -> str:
    """Name what the good side of every margin shows; "" if that has no name, or varies.

    Both names need two arms, and an effect that is shown to be past the margin and not at it.
    """
    good, turn = good_sign(found), np.where(found.facts.reversed, -1, 1)
    sides = np.sign(found.facts.margin) * turn * good
    has_arms = all(
        x.comparison.kind in ("arms", "none") and not has_no_arms(x) for x in found.scale.estimands
    )
    if np.ptp(sides) or not has_arms or (good < 0 and not found.method.strict):
        return ""
    return {-1: NON_INFERIORITY, 0: "", 1: IMPORTANT_BENEFIT}[int(sides[0])]


def one_sided_level(found: Findings) -> str:
    """Before adjustment for multiplicity."""
    if found.method.halves_alpha:
        return percent(found.alpha / 2)
    return f"at most {percent(found.alpha)}"


def _meaning(found: Findings) -> list[str]:
    if not (shows := what_it_shows(found)):
        return []
    arms, effect = found.scale.arms, f"an effect {found.words.of(good_sign(found)).label}"
    of_treated, to_control = (f" of {arms[0]}", f" to {arms[1]}") if arms else ("", "")
    if shows == NON_INFERIORITY:
        return [
            f"The margin is on the side of harm, so {effect} shows non-inferiority{of_treated}"
            f"{to_control}, which need not be a benefit."
        ]
    return [
        f"The margin is on the side of benefit, so {effect} shows an important benefit"
        f"{of_treated}; one on the other side need not be a harm."
    ]


def without_a_margin(found: Findings) -> list[str]:
    """Where only some endpoints have one, "the margin" of the others is no effect."""
    plain = [x.in_a_sentence for x in found.endpoints if not x.found.words.margin]
    if not (plain and found.words.margin):
        return []
    return [f"No margin was set for {in_series(plain)}, where any benefit counts as better."]


def explained(found: Findings) -> list[str]:
    if not found.words.margin:
        return []
    return [
        f"Each side of the margin was tested at a one-sided level of {one_sided_level(found)}, "
        "before adjustment for multiplicity.",
        *_meaning(found),
        *without_a_margin(found),
    ]


def advice(found: Findings) -> list[str]:
    return [_PLAN] if found.words.margin else []

"""What readers must be told of a margin: what it shows, its level, and that it was planned."""

import numpy as np

from dirinf_sm.report.findings import Findings
from dirinf_sm.report.numbers import percent

_PLAN = (
    "The margin belongs in the analysis plan: trying several and reporting one voids the guarantee."
)


def good_sign(found: Findings) -> int:
    return {"positive": 1, "negative": -1, None: 0}[found.scale.benefit]


def _side(found: Findings) -> int:
    """Return 1 if every margin is on the side of benefit, -1 if on that of harm, or else 0."""
    turn = np.where(found.facts.reversed, -1, 1)
    sides = np.sign(found.facts.margin) * turn * good_sign(found)
    return 0 if np.ptp(sides) else int(sides[0])


def what_it_shows(found: Findings) -> str:
    """Name what the good side of the margin shows; "" if that is unknown, or varies."""
    return {-1: "non-inferiority", 0: "", 1: "an important benefit"}[_side(found)]


def _meaning(found: Findings) -> list[str]:
    if not (good := good_sign(found)):
        return []
    arms = found.scale.arms
    of_treated, to_control = (f" of {arms[0]}", f" to {arms[1]}") if arms else ("", "")
    effect, side = f"an effect {found.words.of(good).label}", _side(found)
    if side < 0:
        return [
            f"The margin is on the side of harm, so {effect} shows non-inferiority{of_treated}"
            f"{to_control}, which need not be a benefit."
        ]
    if side > 0:
        return [
            f"The margin is on the side of benefit, so {effect} shows an important benefit"
            f"{of_treated}; one on the other side need not be a harm."
        ]
    return [
        f"Where its margin is on the side of harm, {effect} shows non-inferiority{of_treated}, "
        "and where it is on the side of benefit, an important benefit."
    ]


def methods(found: Findings) -> list[str]:
    if not found.words.margin:
        return []
    level = percent(found.alpha / 2)
    if not found.method.halves_alpha:
        level = f"at most {percent(found.alpha)}"
    return [
        f"Each side of the margin was tested at a one-sided level of {level}, before adjustment "
        "for multiplicity.",
        *_meaning(found),
    ]


def advice(found: Findings) -> list[str]:
    return [_PLAN] if found.words.margin else []

"""One entry of the table of notes."""

from dataclasses import KW_ONLY, dataclass
from functools import partial
from string import Formatter
from typing import Literal

# A caution says that the error rate may exceed alpha. A check asks the analyst about a possible
# slip; it can be dismissed, and stays out of a paper.
Kind = Literal["remark", "caution", "check"]
# Where a paper says it: two places in its methods, two that open its results, and two that close
# them. A limitation "of claims" is given only if a sign or a count is claimed.
Place = Literal["methods", "procedure", "left out", "not tested", "of claims", "of estimates"]


@dataclass(frozen=True)
class Wording:
    """In each text, {rows} stands for the note's effects, and other slots for its details.

    {parts} is the same, but names whole parts or factors by their headings. For a paper there are
    also {them}, {alpha}, {units} such as "studies", {records} for the rows of a table, {which}
    for the studies that were dropped, and {in_each} for a count that holds in each part of a join.
    """

    kind: Kind
    text: str
    # What the analyst can do about it.
    advice: str = ""
    _: KW_ONLY
    # One plain sentence for a paper's reader; None if it tells them nothing.
    paper: str | None
    place: Place
    # An option that the advice names. {call} is then the user's call that has it, or ``otherwise``.
    option: str | None = None
    otherwise: str = ""
    # Whether it is left out of results that closed testing gives.
    partitioning_only: bool = False
    # False if a list of the effects that it concerns would only mislead, or is needless.
    names_rows: bool = True
    # What the score test does about it, which is said where that test could have been chosen.
    by_score: str = ""
    # Whether it says that the effects are only some of those that the data gave.
    is_of_a_part: bool = False


def places_its_rows(text: str) -> bool:
    """Whether a note's text has a slot for its effects."""
    return not {slot for _, slot, _, _ in Formatter().parse(text)}.isdisjoint({"rows", "parts"})


remark = partial(Wording, "remark", place="methods")
caution = partial(Wording, "caution", place="of claims")
check = partial(Wording, "check", paper=None, place="methods")

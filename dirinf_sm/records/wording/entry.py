"""One entry of the table of notes."""

from dataclasses import dataclass
from functools import partial
from string import Formatter
from typing import Literal

# A caution says that the error rate may exceed alpha. A check asks the analyst about a possible
# slip; it can be dismissed, and stays out of a paper.
Kind = Literal["remark", "caution", "check"]


@dataclass(frozen=True)
class Wording:
    """In each text, {rows} stands for the note's effects, and other slots for its details.

    {parts} is the same, but names whole parts or factors by their headings.
    """

    kind: Kind
    text: str
    # What the analyst can do about it. A paper's reader does not see it.
    advice: str = ""
    # For a paper, where ``text`` will not do.
    paper: str = ""
    # An option that the advice names. {call} is then the user's call that has it, or ``otherwise``.
    option: str | None = None
    otherwise: str = ""
    # Whether it is left out of results that closed testing gives.
    partitioning_only: bool = False
    # False if a list of the effects that it concerns would only mislead, or is needless.
    names_rows: bool = True

    @property
    def has_its_rows(self) -> bool:
        slots = {slot for _, slot, _, _ in Formatter().parse(self.text)}
        return not slots.isdisjoint({"rows", "parts"})


remark, caution, check = (partial(Wording, kind) for kind in ("remark", "caution", "check"))

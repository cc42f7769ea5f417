"""The words for each sign: plain, as the arm that it favours, or as a side of a margin."""

import re
from typing import NamedTuple

import numpy as np

from dirinf_sm.records.effects import Effects, null_of
from dirinf_sm.records.scale import Scale
from dirinf_sm.report.numbers import true_minus

OWN_MARGIN = "the margin"


class SignWords(NamedTuple):
    """One sign in each place of a sentence."""

    # In a table or legend: "negative", "favours tamoxifen", "below 1.3".
    label: str
    # After one effect, after several, and after "identified as".
    one: str
    many: str
    identified: str


class Words(NamedTuple):
    up: SignWords
    down: SignWords
    # As it is printed, such as "1.3" or "the margin"; "" if signs are tested against no effect.
    margin: str
    direction: str

    def of(self, sign: int) -> SignWords:
        return self.up if sign > 0 else self.down


def _favoured(scale: Scale, sign: int) -> str | None:
    """Return the arm that a sign is good for, if that is known."""
    if scale.benefit is None:
        return None
    treated, control = scale.arms or ("treatment", "control")
    return treated if (sign > 0) == (scale.benefit == "positive") else control


def _adjective(word: str) -> SignWords:
    return SignWords(word, f"is {word}", f"are {word}", word)


def _favours(arm: str | None) -> SignWords:
    return SignWords(f"favours {arm}", f"favours {arm}", f"favour {arm}", f"favouring {arm}")


def words_for(effects: Effects, scale: Scale, strict: bool) -> Words:
    null = null_of(effects)
    if null is not None and null.any():
        margin = OWN_MARGIN if np.ptp(null) > 0 else true_minus(f"{scale.show(null[0]):g}")
        below = f"below {margin}" if strict else f"at or below {margin}"
        direction = re.sub(
            r"; positive means above [^,;]*(, where)?", lambda x: ";" * bool(x[1]), scale.direction
        )
        return Words(_adjective(f"above {margin}"), _adjective(below), margin, direction)
    if scale.benefit is None:
        down = _adjective("negative" if strict else "zero or negative")
        return Words(_adjective("positive"), down, "", scale.direction)
    if scale.shown_as == "correlation":
        # A correlation has no arms to favour.
        up, other = ("favourable", "unfavourable")[:: 1 if scale.benefit == "positive" else -1]
        down = _adjective(other if strict else f"not {up}")
        return Words(_adjective(up), down, "", scale.direction)
    arm, down = _favoured(scale, 1), _favours(_favoured(scale, -1))
    if not strict:
        # "Zero or negative" is no evidence for either arm, only against one.
        denial = f"does not favour {arm}"
        down = SignWords(denial, denial, f"do not favour {arm}", f"not favouring {arm}")
    return Words(_favours(arm), down, "", scale.direction)

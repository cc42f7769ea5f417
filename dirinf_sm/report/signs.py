"""The words for each sign: plain, as the arm that it favours, or as a side of a margin."""

from typing import NamedTuple

from dirinf_sm.records.direction import UNNAMED_ARMS
from dirinf_sm.records.scale import Scale
from dirinf_sm.report.numbers import true_minus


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
    treated, control = scale.arms or map(scale.names.one, UNNAMED_ARMS)
    return treated if (sign > 0) == (scale.benefit == "positive") else control


def _adjective(word: str) -> SignWords:
    return SignWords(word, f"is {word}", f"are {word}", word)


def _favours(arm: str | None) -> SignWords:
    return SignWords(f"favours {arm}", f"favours {arm}", f"favour {arm}", f"favouring {arm}")


def _at_a_margin(scale: Scale, strict: bool) -> Words:
    common = scale.common_margin
    margin = "the margin" if common is None else true_minus(f"{common:g}")
    up, down = f"above {margin}", f"below {margin}" if strict else f"at or below {margin}"
    if scale.is_turned:
        up, down = f"better than {margin}", f"{'worse' if strict else 'no better'} than {margin}"
    return Words(_adjective(up), _adjective(down), margin, scale.direction(with_margin=False))


def words_for(scale: Scale, strict: bool, plain: bool = False) -> Words:
    """``plain`` asks for the signs themselves, though the benefit is known."""
    if scale.has_margin:
        return _at_a_margin(scale, strict)
    direction = scale.direction()
    if scale.benefit is None or plain:
        down = _adjective("negative" if strict else "zero or negative")
        return Words(_adjective("positive"), down, "", direction)
    if scale.shown_as == "correlation":
        # A correlation has no arms to favour.
        up, other = ("favourable", "unfavourable")[:: 1 if scale.benefit == "positive" else -1]
        down = _adjective(other if strict else f"not {up}")
        return Words(_adjective(up), down, "", direction)
    arm, down = _favoured(scale, 1), _favours(_favoured(scale, -1))
    if not strict:
        # "Zero or negative" is no evidence for either arm, only against one.
        denial = f"does not favour {arm}"
        down = SignWords(denial, denial, f"do not favour {arm}", f"not favouring {arm}")
    return Words(_favours(arm), down, "", direction)

"""The words for each sign: plain, as the arm that it favours, or as a side of a margin."""

from typing import NamedTuple

from dirinf_sm.records.direction import UNNAMED_ARMS
from dirinf_sm.records.estimand import WITHIN_ONE_ARM, Estimand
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
    # The first two in the past tense, and what follows "was shown".
    was: str
    were: str
    to_be: str


class Words(NamedTuple):
    up: SignWords
    down: SignWords
    # As it is printed, such as "1.3" or "the margin"; "" if signs are tested against no effect.
    margin: str
    direction: str
    # Whether the words name the arm that is favoured.
    favour_arms: bool = False

    def of(self, sign: int) -> SignWords:
        return self.up if sign > 0 else self.down


def _adjective(word: str) -> SignWords:
    return SignWords(
        word, f"is {word}", f"are {word}", word, f"was {word}", f"were {word}", f"to be {word}"
    )


def _favours(arm: str) -> SignWords:
    forms = "favours", "favours", "favour", "favouring", "favoured", "favoured", "to favour"
    return SignWords(*(f"{form} {arm}" for form in forms))


def _does_not_favour(arm: str) -> SignWords:
    now, past = "does not favour", "did not favour"
    forms = now, now, "do not favour", "not favouring", past, past, "not to favour"
    return SignWords(*(f"{form} {arm}" for form in forms))


def _sides_of(value: str, strict: bool) -> tuple[SignWords, SignWords]:
    below = "below" if strict else "at or below"
    return _adjective(f"above {value}"), _adjective(f"{below} {value}")


def _at_a_margin(scale: Scale, strict: bool) -> Words:
    common = scale.common_margin
    margin = "the margin" if common is None else true_minus(f"{common:g}")
    up, down = _sides_of(margin, strict)
    if scale.facts.reversed.all() and common is not None:
        above = "above" if strict else "at or above"
        up, down = _adjective(f"below {margin}"), _adjective(f"{above} {margin}")
    elif scale.is_turned:
        up = _adjective(f"better than {margin}")
        down = _adjective(f"{'worse' if strict else 'no better'} than {margin}")
    return Words(up, down, margin, scale.direction(with_margin=False))


def has_no_arms(estimand: Estimand) -> bool:
    compared = estimand.comparison
    is_of_weights = compared.kind in ("coefficients", "contrasts")
    return estimand.code in ("r", "mean") or is_of_weights or compared == WITHIN_ONE_ARM


def words_for(scale: Scale, strict: bool, plain: bool = False, over: bool = False) -> Words:
    """``plain`` asks for the signs, though the benefit is known; ``over`` for both arms' names."""
    if scale.has_margin:
        return _at_a_margin(scale, strict)
    direction = scale.direction()
    # "Does not favour control" is too crooked for a paper, which says what a benefit is anyway.
    plain |= scale.names.for_paper and not (strict or scale.is_turned or scale.of_endpoints)
    if scale.benefit is None or plain:
        if scale.names.for_paper and scale.shown_as == "ratio" and not scale.is_turned:
            edge = "the null value" if scale.of_other_measures.any() else "1"
            return Words(*_sides_of(edge, strict), "", direction)
        down = _adjective("negative" if strict else "zero or negative")
        return Words(_adjective("positive"), down, "", direction)
    way = 1 if scale.benefit == "positive" else -1
    if all(map(has_no_arms, scale.estimands)):
        up, other = ("favourable", "unfavourable")[::way]
        return Words(_adjective(up), _adjective(other if strict else f"not {up}"), "", direction)
    above, below = (scale.arms or tuple(map(scale.names.one, UNNAMED_ARMS)))[::way]
    if over:
        above, below = f"{above} over {below}", f"{below} over {above}"
    # "Zero or negative" is no evidence for either arm, only against one.
    down = _favours(below) if strict else _does_not_favour(above)
    return Words(
        _favours(above),
        down,
        "",
        direction,
        favour_arms=all(x.comparison.kind in ("arms", "none") for x in scale.estimands),
    )

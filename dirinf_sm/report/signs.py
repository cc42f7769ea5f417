"""The words for each sign: plain, or as the arm that it favours."""

from typing import NamedTuple

from dirinf_sm.report.findings import Method
from dirinf_sm.scale import Scale


class SignWords(NamedTuple):
    """One sign in each place of a sentence."""

    # In a table or legend: "negative", "favours tamoxifen".
    label: str
    # After one effect, after several, and after "identified as".
    one: str
    many: str
    identified: str


def favoured(scale: Scale, sign: int) -> str | None:
    """Return the arm that a sign is good for, if that is known."""
    if scale.benefit is None:
        return None
    treated, control = scale.arms or ("treatment", "control")
    return treated if (sign > 0) == (scale.benefit == "positive") else control


def sign_words(scale: Scale, method: Method, sign: int) -> SignWords:
    if scale.benefit is None:
        word = "positive" if sign > 0 else method.other_side
        return SignWords(word, f"is {word}", f"are {word}", word)
    if sign > 0 or method.strict:
        arm = favoured(scale, sign)
        return SignWords(f"favours {arm}", f"favours {arm}", f"favour {arm}", f"favouring {arm}")
    # "Zero or negative" is no evidence for either arm, only against one.
    arm = favoured(scale, 1)
    denial = f"does not favour {arm}"
    return SignWords(denial, denial, f"do not favour {arm}", f"not favouring {arm}")

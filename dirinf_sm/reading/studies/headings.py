"""What the headings of an extraction sheet give away: a level, or a column under the wrong key."""

import re
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from dirinf_sm.errors import InputError
from dirinf_sm.reading import cells
from dirinf_sm.records.estimand import Comparison
from dirinf_sm.records.labels import listing
from dirinf_sm.records.measures import MEASURES, OF_STUDIES, is_ratio
from dirinf_sm.records.notes import Name, Notes, note

_FIGURE = r"(?<![\d.,])(\d\d?(?:[.,]\d+)?)(?!\d)"
_OF_LIMITS = (
    r"(?<![a-z])(?:c\.?i|cri|cl|[lu]c[il]|ll|ul|ic|ki|lo|hi|low|high|lower|upper|conf\w*|interval"
    r"|limits?)(?![a-z])"
)
# In "Week 96 lower CI" the number is no level, so one needs its percent sign or must be part of a
# name, as in "ci90_lower".
_LEVELS = (
    rf"{_FIGURE} ?%[ -]?(?:(?:(?:two|2)-sided|wald|exact) )?{_OF_LIMITS}",
    rf"{_OF_LIMITS}[ ,:(]*{_FIGURE} ?%",
    rf"^{_FIGURE} ?%$",
    rf"{_OF_LIMITS}[_.]?(\d\d)(?:$|[)\]]|[_. ]{_OF_LIMITS})",
    rf"(?:^|[(\[])(\d\d)_{_OF_LIMITS}",
    rf"(?<!\d)(\d\d){_OF_LIMITS}",
)
_ONE_SIDED = r"(one|1)[ -](sided|tailed)"
_PERCENTS = r"percent(age)?( points?)?|pp|pct|per 100(?![\d,. ]*\d)"
# No interval is at a lower level.
_LEAST = 80


class Misreading(NamedTuple):
    """What a column is read as, the words that suggest something else, and what that is."""

    key: str
    words: str
    other: str


_BY_KEY = {
    "sd": Misreading("an SD", r"sem?|std\.? ?err(or)?|standard errors?", "a standard error"),
    "se": Misreading("a standard error", r"sd|std\.? ?dev|standard deviations?", "an SD"),
    "q1": Misreading("a quartile", r"(?<!quartile )range|min(imum)?|ci", "a range or a limit"),
    "lower": Misreading("a confidence limit", r"iqr|range|quartiles?", "a quartile or a range"),
    "mean": Misreading("a mean", "median", "a median"),
    "events": Misreading("a count", r"^[^/(]*%[^/]*$|percent(age)?", "a percent"),
    "pvalue": Misreading("two-sided", _ONE_SIDED, "one-sided p-values"),
    "sign": Misreading(
        "higher or lower when treated", r"favou?r\w*|better|benefit\w*", "which arm did better"
    ),
}
_OF_A_CONTROL = "control|ctrl|placebo|comparator"


def _numbers(pattern: str, text: str) -> set[float]:
    return {float(x.replace(",", ".")) for x in re.findall(pattern, text)}


def stated_level(headings: list[Hashable]) -> tuple[float, list[Hashable]]:
    """Return the level in the headings of some limits, such as "Lower 90% CL"; NaN if none.

    Also return the headings that have a percent which may be another level.
    """
    stated, percents = set(), {}
    for heading in headings:
        text = re.sub(r"(?<=\d) ?per ?cent", "%", cells.plain(str(heading)))
        own = set().union(*(_numbers(pattern, text) for pattern in _LEVELS))
        percents[heading] = {x for x in _numbers(f"{_FIGURE} ?%", text) - own if x >= _LEAST}
        # Each of two one-sided limits leaves out its own tail.
        stated |= {2 * x - 100 for x in own} if _suggests(text, _ONE_SIDED) else own
    # R heads limits by their tails, as "2.5 %" and "97.5 %".
    if len(stated) == 2 and sum(stated) == 100:
        stated = {max(stated) - min(stated)}
    stated = {x for x in stated if x >= _LEAST}
    if len(stated) > 1:
        raise InputError(f"The headings {listing(headings)} state different levels. Correct one.")
    doubtful = [heading for heading, own in percents.items() if own - (stated or {95})]
    return stated.pop() / 100 if stated else np.nan, doubtful


def _suggests(heading: Hashable, words: str) -> bool:
    return bool(re.search(rf"(?<![a-z])(?:{words})(?![a-z])", str(heading).casefold()))


def says_percent(heading: Hashable) -> bool:
    """Whether it has a percent sign other than that of a level."""
    text = re.sub(r"\d ?%", "", str(heading))
    return "%" in text or _suggests(text, _PERCENTS)


def _other_measures(heading: Hashable, measure: str) -> Iterable[Misreading]:
    """Within a heading "or" is a word, so there a code must be in capitals."""
    own, text = f"the {MEASURES[measure].name}", str(heading)
    codes = [
        x for x in OF_STUDIES if re.search(rf"(?<![A-Za-z])a?{x}(?![A-Za-z])|^(?i:a?{x})\b", text)
    ]
    named = [x for x in OF_STUDIES if _suggests(heading, f"(?<!sed )(?<!zed ){MEASURES[x].name}")]
    if (found := codes + named) and measure not in found:
        yield Misreading(own, ".*", f"the {MEASURES[found[0]].name}")
    elif measure == "RD":
        yield Misreading(
            "a proportion", r"per (1[,. ]?000|10[,. ]?000|100[,. ]?000|thousand)", "a rate"
        )
    elif is_ratio(measure):
        yield Misreading(f"{own} as it is printed", r"(log|ln)[a-z]{0,3}", "its logarithm")
    else:
        yield Misreading(own, "ratio", "a ratio")


def _swapped_arms(columns: list[tuple[str, list[str], Hashable]], arms: Comparison) -> Notes:
    """The control's name should be over its own columns, if anywhere."""
    words = _OF_A_CONTROL if arms.control is None else re.escape(str(arms.control).casefold())
    has_control = any(part == "control" for part, _, _ in columns)
    if not has_control or (arms.treated is not None and _suggests(arms.treated, words)):
        return ()
    treated, control = (
        [heading for part, _, heading in columns if part == arm and _suggests(heading, words)]
        for arm in ("treated", "control")
    )
    if control or not treated:
        return ()
    return note(
        "heading-disagrees", column=Name(treated[0]), key="the treated arm's", other="the control's"
    )


def heading_notes(
    columns: list[tuple[str, list[str], Hashable]], measure: str | None, arms: Comparison
) -> Notes:
    """Each column comes as its part, its keys and its heading. ``measure`` is None if rows say."""
    notes = _swapped_arms(columns, arms)
    for _, keys, heading in columns:
        rules = [_BY_KEY[key] for key in keys if key in _BY_KEY]
        if keys[0] == "estimate" and measure is not None:
            rules += _other_measures(heading, measure)
        for key, words, other in rules:
            is_other = _suggests(heading, words)
            notes += note("heading-disagrees", is_other, column=Name(heading), key=key, other=other)
    return notes

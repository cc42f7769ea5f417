"""Read cells as reviewers type them: "12/100", "5.1 ± 1.2", "6 [4, 10]", "<0.001" or "NR"."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dirinf_sm.reading import cells
from dirinf_sm.reading.studies.interval_text import BETWEEN, LEVEL
from dirinf_sm.reading.studies.names import PLACEHOLDER

Keys = tuple[str, ...]
_NUMBER = r"[+-]?(?:\d+(?:[.,']\d+| \d{3}(?!\d))*|[.,]\d+)(?:e[+-]?\d+)?"
_WITHOUT_COMMAS = r"[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?"
_GAP = r"n\.?[ra]\.?|n/a|not reported|\?"
_OPEN, _CLOSE = r" ?[(\[] ?", r" ?[)\]]"
_WORD = rf"(?:(?P<word>sd|sem?|iqr|range|ci|{LEVEL}) ?[:,=]? ?)?"
_PERCENT = rf"{_OPEN}(?P<percent>{_NUMBER}) ?%"
_NOT_SIGNIFICANT = re.compile(r"n\.? ?s\.?|no[tn][ -]?sig(\.|nificant)?")
_PVALUE = re.compile(rf"(?:p ?)?(?P<side>[<≤>≥]=?|=)? ?(?P<a>{_NUMBER})")
_SIZES = "n", "events"
COUNTED = (*_SIZES, "time")
# The keys of which a word in a cell may be true.
_WORDS = {"sd": ("sd", "baseline_sd"), "se": ("se",), "sem": ("se",), "iqr": ("q1",), "range": ()}


def _forms(number: str) -> dict[str, list[re.Pattern[str]]]:
    a, b, c = (f"(?P<{name}>{number}|{_GAP})" for name in "abc")
    forms = {
        "fraction": [f"{a} ?(?:/|of|out of) ?{b}(?:{_PERCENT}?{_CLOSE})?", a + _PERCENT + _CLOSE],
        "pair": [f"{a} ?± ?{b}(?: {_WORD})?", f"{a}{_OPEN}{_WORD}±? ?{b}{_CLOSE}"],
        "range": [rf"[(\[]? ?{_WORD}{a}{BETWEEN}{b} ?[)\]]?"],
        "triple": [
            f"{a}{_OPEN}{_WORD}{b}{BETWEEN}{c}{_CLOSE}",
            f"{a}[,;] (?=[a-z]|\\d\\d ?%){_WORD}{b}{BETWEEN}{c}",
            f"{a}{_OPEN}{_WORD}(?:{_GAP}){_CLOSE}",
        ],
    }
    return {name: list(map(re.compile, patterns)) for name, patterns in forms.items()}


_FORMS = _forms(_NUMBER), _forms(_WITHOUT_COMMAS)
_ONE = re.compile(rf"(?:n ?= ?)?(?P<a>{_NUMBER})")
_WITH_PERCENT = re.compile(rf"(?P<a>{_NUMBER}){_PERCENT}{_CLOSE}")
_AS_A_UNIT = re.compile(r"(?<=\d) ?%(?! ?(?:ci|cri|conf))")
# The keys that one cell may hold, with its form and an example.
SEVERAL: dict[Keys, tuple[str, str]] = {
    ("events", "n"): ("fraction", "12/100"),
    ("events", "time"): ("fraction", "12/850.5"),
    ("mean", "sd"): ("pair", "5.1 (1.2)"),
    ("mean", "se"): ("pair", "5.1 (0.3)"),
    ("baseline_mean", "baseline_sd"): ("pair", "5.1 (1.2)"),
    ("estimate", "se"): ("pair", "0.41 (0.12)"),
    ("lower", "upper"): ("range", "4.5 to 5.7"),
    ("q1", "q3"): ("range", "4 to 10"),
    ("median", "q1", "q3"): ("triple", "6 [4, 10]"),
    ("mean", "lower", "upper"): ("triple", "5.1 (4.5 to 5.7)"),
    ("estimate", "lower", "upper"): ("triple", "0.66 (0.49 to 0.90)"),
}


def as_plain(text: str) -> str:
    """Also even out spaces and the signs for "plus or minus", and drop a footnote's mark."""
    text = " ".join(cells.plain(text).split()).rstrip("*†‡§ ")
    text = re.sub(r"\+ ?/? ?-", "±", text)
    text = re.sub(r" ?percentage points?", "%", text)
    text = re.sub(r"\bci (\d\d(?:[.,]\d+)? ?%)(?=[:,]? [-+]?\d\S*(?: to |-|[;,] ))", r"\1 ci", text)
    text = re.sub(r"\b(\d\d),(\d+ ?% ?ci)", r"\1.\2", text)
    return re.sub(r"([(\[] ?|to |[,;] )- (?=\d)", r"\1-", text)


def is_blank(text: str) -> bool:
    """ "None", "nil" and "no" may well mean no events, so they are left to be refused."""
    if text in ("none", "nil", "no", "ns"):
        return False
    return text in cells.MISSING_WORDS or bool(PLACEHOLDER.fullmatch(text))


def says_nothing(text: str) -> bool:
    """Unlike "NR" or "unclear", which say that there is something and that it is not known."""
    return text in cells.MISSING_WORDS or not text.strip("-")


class Split(NamedTuple):
    """A cell's numbers by key, still as text."""

    figures: dict[str, str]
    # The percent that follows a count, and the level that an interval states.
    percent: str | None = None
    level: str | None = None
    # Whether its numbers had a percent sign.
    in_percent: bool = False


def _with_its_word(keys: Keys, word: str | None) -> Keys:
    """A cell that calls its figure an SD or an SE knows better than its column."""
    if word is None or any(key in keys for key in _WORDS.get(word, ("lower",))):
        return keys
    if keys[0] == "mean" and len(keys) == 2 and word in ("sd", "se", "sem"):
        return "mean", word[:2]
    if keys[0] == "baseline_mean" and word in ("se", "sem"):
        return "baseline_mean", "baseline_se"
    return ()


def _readings(text: str, keys: Keys) -> Iterable[Split]:
    for forms in _FORMS:
        for pattern in forms[SEVERAL[keys][0]]:
            if not (found := pattern.fullmatch(text)):
                continue
            parts = found.groupdict()
            # A comma with no space after it parts numbers only if none of them has a comma.
            if parts.get("bare_comma") and text.count(",") > 1:
                continue
            own = _with_its_word(keys, parts.get("word"))
            figures = {
                key: x
                for key, name in zip(own, "abc", strict=False)
                if (x := parts.get(name)) and not is_blank(x)
            }
            if own and all(map(cells.looks_numeric, figures.values())):
                yield Split(figures, parts.get("percent"), parts.get("level"))


def split_cell(text: str, wanted: list[Keys]) -> Split:
    """Find which of its column's forms a plain cell has. A ValueError says why it has none."""
    if is_blank(text):
        return Split({})
    is_of_counts = any(key in _SIZES for keys in wanted for key in keys)
    if not is_of_counts and (bare := _AS_A_UNIT.sub("", text)) != text:
        return split_cell(bare, wanted)._replace(in_percent=True)
    if ("events",) in wanted and (found := _WITH_PERCENT.fullmatch(text)):
        return Split({"events": found["a"]}, found["percent"])
    if found := _ONE.fullmatch(text):
        alone = {keys[0] for keys in wanted if len(keys) == 1} or {keys[0] for keys in wanted}
        if len(alone) > 1:
            raise ValueError(
                f"one number could be its {' or its '.join(sorted(alone))}. Complete the cell, or "
                "give each form a column of its own."
            )
        return Split({alone.pop(): found["a"]})
    several = [keys for keys in wanted if len(keys) > 1]
    readings = [x for keys in several for x in _readings(text, keys)]
    if len(readings) > 1 and {("mean",), ("median",)} <= {tuple(x.figures) for x in readings}:
        raise ValueError("it could be a mean or a median. Write '(SD NR)' or '(IQR NR)' after it.")
    if any(x.figures.keys() != readings[0].figures.keys() for x in readings):
        raise ValueError(
            "it can be read as more than one of its column's forms. Put a space after a comma "
            "that parts two numbers, or give each form a column of its own."
        )
    if readings:
        return readings[0]
    raise ValueError(_why_not(text, several))


def _why_not(text: str, several: list[Keys]) -> str:
    if re.match(r"\d{4}-\d\d-\d\d|\d+-[a-z]{3}\b|[a-z]{3}-\d+", text):
        return "a spreadsheet has turned it into a date. Format the cell as text, and retype it."
    if "range" in text:
        return "a range gives no sound SD. Leave the cell empty, and give a sign and a p-value."
    if several:
        forms = " or ".join(f"{', '.join(x)} as in '{SEVERAL[x][1]}'" for x in several)
        return f"it does not hold {forms}. Correct the cell, or leave it empty."
    if text.endswith("%"):
        return "a percent is not accepted. Give the count."
    return (
        "it is not one number. Correct the cell or leave it empty; a cell that holds several "
        "takes a tuple of keys, such as ('mean', 'sd')."
    )


def split_pvalue(text: str) -> tuple[Split, bool]:
    """Also return whether it is only an upper limit. One that has none, as "NS", counts as 1."""
    text = re.sub(r"^p ?= ?", "", text)
    if _NOT_SIGNIFICANT.fullmatch(text):
        return Split({"pvalue": "1"}), False
    if is_blank(text):
        return Split({}), False
    if not (found := _PVALUE.fullmatch(text)):
        raise ValueError("it is not a p-value such as 0.03, '<0.001' or 'NS'. Correct the cell.")
    side = (found["side"] or "=")[0]
    return Split({"pvalue": "1" if side in ">≥" else found["a"]}), side in "<≤"


def read_number(text: str, key: str, marks: set[str], certain: set[str]) -> float:
    """``marks`` are the decimal marks that the cells around use; one of its own is ``certain``."""
    if not cells.looks_numeric(text):
        raise ValueError("it is not a number. Correct the cell, or leave it empty.")
    if not cells.could_be_either(text):
        return cells.parse_number(text, marks)
    mark, marks = "," if "," in text else ".", certain or marks
    # A count is seldom a fraction. Any other cell may have been pasted with another notation.
    if mark not in (marks or {"."}) and (certain or key in COUNTED):
        return float(text.replace(mark, ""))
    is_decimal = marks == {mark} if marks else mark == "." and key != "time"
    if is_decimal and key not in _SIZES:
        return float(text.replace(",", "."))
    raise ValueError(
        f"the mark in {text} could be a decimal or a thousands separator. Write thousands without "
        "one, and a fraction with more or fewer than three decimals; or give read_table its "
        "decimal=."
    )


def percent_disagrees(percent: str, events: float, n: float) -> bool:
    half_a_unit = 0.5 * 10.0 ** -len(re.split("[.,]", f"{percent}.")[1])
    with np.errstate(all="ignore"):
        gap = np.abs(100 * np.divide(events, n) - float(percent.replace(",", ".")))
    # Some papers cut digits off, and do not round.
    return bool(gap > 2 * half_a_unit)

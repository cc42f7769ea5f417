"""Turn a text file's bytes into text."""

import codecs
import re
import unicodedata
from itertools import pairwise

from dirinf_sm.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = (
    "áàâãçéêíóôõúü",
    "àâæçéèêëîïôœùûüÿ",
    "äöüßé",
    "åäöæøéü",
    "áéíóúñü",
    "àèéìòùï",
    "áðéíóúýþæö",
)
_CENTRAL = ("áäčďéěíĺľňóôŕřšťúůýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ", "äöüßé")
# Each code page with the alphabets that are written in it. The first is by far the commonest.
_CODE_PAGES = {
    "cp1252": (*_WESTERN, "šžáíéý"),
    "cp1250": _CENTRAL,
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
}
_SIGNS = "\u00a0\u2013\u2014\u2018\u2019\u201c\u201d…±°µ²³·×£€§®™†‡≤≥"
_BROKEN = "\N{REPLACEMENT CHARACTER}"
_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f](?:[A-Za-z]|[^\x00-\x7f])*")


def _reads_as_words(text: str, alphabets: tuple[str, ...]) -> bool:
    """Whether every word that is not plain ASCII could be a word of one language."""
    for found in set(_WORD.findall(text)):
        if re.search(f"[A-Za-z][{_SIGNS[7:]}\u201c\u201d\u2018][a-zß-ÿ]", found):
            return False
        for word in re.split(f"[{_SIGNS}]", found):
            special = [char for char in word.lower() if not char.isascii()]
            if not special:
                continue
            mixed_case = not word.isupper() and any(
                after.isupper() and not (before + after).isascii()
                for before, after in pairwise(word)
            )
            if mixed_case or len(special) > 1 + len(word) // 2:
                return False
            if not any(set(special) <= set(alphabet) for alphabet in alphabets):
                return False
    return True


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeError:
        return None


def _sample(text: str) -> str:
    found = _WORD.search(text)
    return repr(found[0][:30] if found else "")


def _legacy(content: bytes) -> tuple[str, str]:
    """No mark names a code page, so one is taken only if it gives likely words."""
    readings = {
        name: text
        for name, alphabets in _CODE_PAGES.items()
        if (text := _decoded(content, name)) is not None and _reads_as_words(text, alphabets)
    }
    distinct = {text: name for name, text in reversed(readings.items())}
    if "cp1252" in readings or len(distinct) == 1:
        name, text = next(iter(readings.items()))
        others = [f"{_sample(t)} in {n}" for t, n in distinct.items() if t != text]
        if name == "cp1252" and not others:
            return text, ""
        rivals = f" It could also be {' or '.join(others)}." if others else ""
        return text, (
            f"The file is not UTF-8, and was read as {name}, which gives {_sample(text)}.{rivals} "
            "If the labels look wrong, pass encoding=."
        )
    from charset_normalizer import from_bytes

    if not readings:
        guesses = list(from_bytes(content[:100_000]))[:3]
        readings = {guess.encoding: str(guess) for guess in guesses}
    options = "; ".join(f"{name!r} gives {_sample(text)}" for name, text in readings.items())
    choices = f" ({options})" if options else ""
    raise InputError(
        "The file is not UTF-8, and does not say which code page it is in. Save it as UTF-8, or "
        f"pass encoding={choices}."
    )


def _line_of(text: str, char: str) -> int:
    return len(text[: text.index(char) + 1].splitlines())


def _marked_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = (content[start:2000:2].count(0) for start in (0, 1))
    if max(even, odd) > len(content[:2000]) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """Return the text, and a warning if the encoding had to be assumed."""
    encoding, doubt = encoding or _marked_encoding(content), ""
    try:
        text = _decoded(content, encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Give one such as 'cp1252'.") from None
    if text is None and encoding is not None:
        raise InputError(
            f"The file is not valid {encoding}. Save it again, or pass another encoding=."
        )
    lenient = content.decode("utf-8", "replace") if text is None else text
    if "\0" in lenient.rstrip("\0"):
        raise InputError(
            f"Line {_line_of(lenient, chr(0))} holds a zero byte, so this is damaged, or is no "
            "text file or Excel workbook. Save the table again as CSV or .xlsx."
        )
    if text is None:
        # Text in a code page is seldom valid UTF-8 by chance.
        broken = lenient.count(_BROKEN)
        if sum(not char.isascii() for char in lenient) >= 2 * broken:
            raise InputError(
                f"Line {_line_of(lenient, _BROKEN)} is damaged: it is not UTF-8, as other text in "
                "the file is. Correct it, or pass encoding=."
            )
        text, doubt = _legacy(content)
    # Old programs end a file with Ctrl-Z.
    return unicodedata.normalize("NFC", text).lstrip("\ufeff").rstrip("\x1a\0"), doubt

"""Pieces of a user's formula, and a library's names for coefficients, in a paper's words."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_FUNCTIONS = {
    **dict.fromkeys(["I", "C", "center"], "{}"),
    **dict.fromkeys(["standardize", "scale"], "standardised {}"),
    **dict.fromkeys(["bs", "cr", "cc"], "a spline of {}"),
    **{name: f"{name} {{}}" for name in ("log", "log2", "log10")},
    "log1p": "log (1 + {})",
    "sqrt": "square-root {}",
    "poly": "a polynomial in {}",
}
_CODINGS = {"Diff": "difference", "Sum": "sum", "Helmert": "Helmert", "Poly": "polynomial"}
_CODED = re.compile(r"[\w)]\[.*\](?:$|:)|(?:^|:)(?:[CI]|np\.\w+)\(.*\)")
# Colons part the factors, except within a level's brackets.
_FACTOR = re.compile(r"(?:[^:\[]|\[.*?\](?=$|[:,)]))+")
_CATEGORICAL = re.compile(r"C\(([^,()]+)(?:, *(?:contr\.)?(\w+).*)?\)(?:\.(\w+))?")


def code_in_words(code: str, columns: Sequence[str]) -> str:
    """Leave out what only Python needs. Arithmetic stays, since it can turn a sign."""
    code = re.sub(r"\b(?:np|numpy|math)\.", "", code).replace(" ** ", "^").replace("**", "^")
    code = re.sub(r"""\bQ\((["'])(.*?)\1\)""", r"\2", code)
    call = re.fullmatch(r"(\w+)\(([^(),]*)(?:,[^()]*)?\)", code)
    if call and call[1] in _FUNCTIONS:
        is_one_name = call[2] in columns or call[1] == "I"
        return _FUNCTIONS[call[1]].format(call[2] if is_one_name else f"({call[2]})")
    return code[2:-1] if code.startswith("I(") and code.endswith(")") else code


class Factor(NamedTuple):
    """One factor of a coefficient's name."""

    code: str
    columns: tuple[str, ...]
    level: str
    # Words with slots for the {name} and the {level}.
    words: str


def _factor(text: str) -> Factor:
    code, bracket, level = text.removesuffix("]").partition("[")
    categorical = _CATEGORICAL.fullmatch(code)
    code, coding, degree = categorical.groups("") if categorical else (code, "", "")
    words = "{name} = {level}" if bracket else "{name}"
    if coding.title() in _CODINGS:
        # Such a coefficient is not that of one level against a reference.
        words = _CODINGS[coding.title()] + " contrast {level} of {name}"
    elif bracket and code.startswith(("bs(", "cr(", "cc(")):
        words = "basis term {level} of {name}"
    columns = tuple(re.findall(r"(?<![\w.])[^\W\d]\w*(?![\w.(=])", code))
    return Factor(code, columns, level.removeprefix("T.") or degree, words)


def factors_of(coefficient: str) -> list[Factor]:
    """Take "C(arm)[T.drug]:age" apart. A plain name has none."""
    return list(map(_factor, _FACTOR.findall(coefficient))) if _CODED.search(coefficient) else []

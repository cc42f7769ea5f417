"""Keep users' text literal in each output format."""

import html as _html
import re
import unicodedata

_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    # After a row break, these would be read as its arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\N{MINUS SIGN}": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≠": r"$\neq$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    "²": r"$^2$",
}
# pdfLaTeX reads accented Latin letters, but not Greek ones.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
for _letter in _GREEK:
    _name = unicodedata.name(_letter).split()[-1].lower().replace("lamda", "lambda")
    _LATEX[_letter] = f"$\\{_name.title() if _letter.isupper() else _name}$"
_LATEX_TABLE = str.maketrans(_LATEX)


def line(text: str) -> str:
    """Keep text on one line, so that it cannot break a table."""
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029\ud800-\udfff\ufffe\uffff]+", " ", text)


def html(text: str) -> str:
    # A notebook's MathJax cannot pair dollar signs that sit in separate elements.
    return _html.escape(line(text)).replace("$", "<span>$</span>")


def latex(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", line(text).translate(_LATEX_TABLE))


def markdown(text: str) -> str:
    marked = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", line(text))
    return _html.escape(marked, quote=False)


def spreadsheet(text: str) -> str:
    """Stop a spreadsheet from running text as a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + text if risky else text

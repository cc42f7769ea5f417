"""Read the Python code of one factor in a formula."""

import ast
from collections.abc import Hashable
from dataclasses import dataclass

from dirinf_sm.records.names import Computed


@dataclass(frozen=True)
class Expression:
    variables: frozenset[str]
    # The code inside any C() or I(), which is what a categorical factor's levels are values of.
    subject: str
    # The column, if the factor is that column itself, however quoted or coded.
    column: str | None = None
    # The function applied last, such as "log".
    function: str | None = None


def as_name(code: str, expression: Expression) -> Hashable:
    """Hold a factor's or an outcome's code so that `rename` can reach the columns in it."""
    return (
        code if code == expression.column else Computed(code, tuple(sorted(expression.variables)))
    )


def _without_backticks(code: str) -> str:
    """Write formulaic's `any name` as patsy's Q("any name"), which is valid Python."""
    written, quote, start = "", "", 0
    for i, char in enumerate(code):
        if not quote and char in "'\"`":
            quote, start = char, i
        elif not quote:
            written += char
        elif char == quote and code[i - 1] != "\\":
            written += f"Q({code[start + 1 : i]!r})" if quote == "`" else code[start : i + 1]
            quote = ""
    return written


def _function(node: ast.AST) -> str | None:
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "id", None) or getattr(node.func, "attr", None)


def _column(node: ast.AST) -> str | None:
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Call) and _function(node) == "Q" and node.args:
        return str(node.args[0].value) if isinstance(node.args[0], ast.Constant) else None
    return None


def _variables(node: ast.AST) -> set[str]:
    if (name := _column(node)) is not None:
        return {name}
    parts = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        # A function may share its name with a column, and so may a coding, as in C(x, Sum).
        parts = list(node.args[:1]) if node.func.id == "C" else parts[1:]
    return set().union(*map(_variables, parts))


def plain_column(name: str) -> Expression:
    return Expression(frozenset([name]), name, name)


def read_expression(code: str) -> Expression:
    try:
        node = ast.parse(_without_backticks(code).strip(), mode="eval").body
    except SyntaxError:
        return plain_column(code)
    while isinstance(node, ast.Call) and _function(node) in ("C", "I") and node.args:
        node = node.args[0]
    if (name := _column(node)) is not None:
        return plain_column(name)
    return Expression(frozenset(_variables(node)), ast.unparse(node), function=_function(node))

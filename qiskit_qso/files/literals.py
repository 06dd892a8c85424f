"""Lists, dictionaries, strings and numbers, as JSON or as Python prints them, with their lines.

The text is parsed, and never run.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from qiskit_qso.errors import QSOError
from qiskit_qso.files.text import STRING, without_comments
from qiskit_qso.limits import MAX_BRACKET_DEPTH

_REAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
NUMBER = rf"[+-]?{_REAL}(?:j|[+-]{_REAL}j)?"
"""A real or complex number, as `complex` reads it."""

_TOKEN = re.compile(
    rf"""(?P<blank>\s+)|(?P<string>{STRING})|(?P<number>{NUMBER}(?![\w.+-]))
    |(?P<open>[\[{{]|(?:(?:np\.)?(?:array|str_|(?:u?int|float|complex)\d+))?\()
    |(?P<mark>[\]}}),:])|(?P<other>[^\s,]+)""".replace("\n    ", "")
)
_CLOSING = {"[": "]", "{": "}", "(": ")"}


class Literal(NamedTuple):
    """A string, a complex number, a list of literals or a dictionary of them; and its line."""

    value: Any
    line: int


class LineError(QSOError):
    """Something is wrong on one line of a file. The caller adds the file's name."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def parse_literals(text: str) -> list[Literal]:
    """The literals that follow each other in a text, with or without commas between them."""
    tokens = _tokens(without_comments(text))
    return [_literal(token, tokens, 0) for token in tokens if token.text not in (",", "")]


def _tokens(text: str) -> Iterator[_Token]:
    line = 1
    for match in _TOKEN.finditer(text):
        if match.lastgroup != "blank":
            yield _Token(match.lastgroup or "", match[0], line)
        line += match[0].count("\n")
    yield _Token("end", "", line)


def _literal(first: _Token, tokens: Iterator[_Token], depth: int) -> Literal:
    if first.kind in ("string", "number"):
        return Literal(
            first.text[1:-1] if first.kind == "string" else complex(first.text), first.line
        )
    if first.kind != "open":
        raise _unexpected(first, "a number, a string or a bracket")
    if depth > MAX_BRACKET_DEPTH:
        raise LineError(first.line, "the brackets are nested too deeply")
    closing, items, members = _CLOSING[first.text[-1]], [], {}
    while (token := next(tokens)).text != closing:
        items.append(item := _literal(token, tokens, depth + 1))
        if closing == "}":
            if not isinstance(item.value, str) or item.value in members:
                raise LineError(item.line, "each key must be a string, and stand only once")
            if (token := next(tokens)).text != ":":
                raise _unexpected(token, "':'")
            members[item.value] = _literal(next(tokens), tokens, depth + 1)
        if (token := next(tokens)).text == closing:
            if closing == ")" and len(items) == 1:
                return item
            break
        if token.text != ",":
            raise _unexpected(token, f"',' or '{closing}'")
    return Literal(members if closing == "}" else items, first.line)


def _unexpected(token: _Token, wanted: str) -> LineError:
    found = f"'{token.text[:40]}'" if token.text else "the end of the file"
    return LineError(token.line, f"expected {wanted}, not {found}")

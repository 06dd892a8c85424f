"""The statements of an OpenQASM 3 program as syntax trees, parsed once for each shape.

The reference parser takes milliseconds a gate, and most statements differ only in their numbers.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import redirect_stderr
from copy import copy
from typing import Any

import openqasm3
from openqasm3 import ast

_BORDER = re.compile("[;{}]")
_ELSE = re.compile(r"\s*else\b")
_REPORTED = re.compile(r"line (\d+):\d+ (.*)")

_DIGITS = "[0-9]+(?:_[0-9]+)*"
_WHOLE = f"0[xX][0-9a-fA-F_]+|0o[0-7_]+|0[bB][01_]+|{_DIGITS}"
_REAL = rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][+-]?{_DIGITS})?"
_NUMBER = re.compile(rf"(?<![\w.$])(?:({_WHOLE})|{_REAL})(?![\w.])")
"""Every spelling of a literal. One that was missed could pass for a place in a template."""

_Builder = Callable[[Sequence[str]], Any]
"""Makes a part of a tree from a statement's numbers."""


class ParseError(Exception):
    """The arguments are a line of some text, from one or None, and what is wrong there."""


def split_statements(text: str) -> Iterator[tuple[int, str]]:
    """The offset and text of each outermost statement. In doubt, several stay together."""
    depth = start = last_end = 0
    for border in _BORDER.finditer(text):
        depth += {"{": 1, "}": -1}.get(border[0], 0)
        # A brace may also close a set of indices, which never ends in a statement.
        is_end = border[0] == ";" or (
            border[0] == "}" and not text[last_end : border.start()].strip()
        )
        if is_end:
            last_end = border.end()
        if is_end and depth <= 0 and not _ELSE.match(text, last_end):
            yield _trimmed(text, start, last_end)
            start = last_end
    if text[start:].strip():
        yield _trimmed(text, start, len(text))


def _trimmed(text: str, start: int, end: int) -> tuple[int, str]:
    statement = text[start:end].lstrip()
    return end - len(statement), statement.rstrip()


class StatementParser:
    """Parses a shape's first statement as it stands, and fills a template for the later ones."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._templates: dict[str, _Builder | None] = {}

    def parse(self, statement: str) -> list[ast.Statement]:
        """The trees of some statements."""
        numbers: list[str] = []

        def numbered(match: re.Match[str]) -> str:
            numbers.append(match[0])
            return f"{len(numbers) - 1}" if match[1] else f"{len(numbers) - 1}.0"

        shape = _NUMBER.sub(numbered, statement)
        if shape in self._seen and shape not in self._templates:
            self._templates[shape] = _template(shape, len(numbers))
        self._seen.add(shape)
        template = self._templates.get(shape)
        return template(numbers) if template else _parse(statement)


def _parse(statement: str) -> list[Any]:
    # The parser says what is wrong only on standard error.
    with redirect_stderr(io.StringIO()) as complaints:
        try:
            return list(openqasm3.parse(statement).statements)
        except openqasm3.parser.QASM3ParsingError as error:
            if reported := _REPORTED.match(complaints.getvalue()):
                raise ParseError(int(reported[1]), f"bad syntax: {reported[2]}") from None
            raise ParseError(
                1, f"bad syntax in '{statement.splitlines()[0][:60]}': {error}"
            ) from None


def _template(shape: str, num_numbers: int) -> _Builder | None:
    """In a shape each number is its own place. None unless those are just the tree's literals."""
    places: list[float] = []

    def builder(node: Any) -> _Builder:
        if isinstance(node, ast.IntegerLiteral | ast.FloatLiteral):
            places.append(node.value)
            kind = _integer if isinstance(node, ast.IntegerLiteral) else float
            place = int(node.value)
            return lambda numbers: _like(node, {"value": kind(numbers[place])})
        found = len(places)
        if isinstance(node, list):
            items = [builder(item) for item in node]
            if len(places) > found:
                return lambda numbers: [item(numbers) for item in items]
        elif isinstance(node, ast.QASMNode):
            parts = {name: builder(part) for name, part in vars(node).items()}
            if len(places) > found:
                return lambda numbers: _like(node, {n: part(numbers) for n, part in parts.items()})
        return lambda _: node

    try:
        template = builder(_parse(shape))
    except ParseError:
        return None
    return template if sorted(places) == list(range(num_numbers)) else None


def _integer(literal: str) -> int:
    return int(literal, 0 if literal[1:2].isalpha() else 10)


def _like(node: Any, changes: dict[str, Any]) -> Any:
    twin = copy(node)
    vars(twin).update(changes)
    return twin

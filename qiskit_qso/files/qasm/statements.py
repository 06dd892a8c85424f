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

from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.classical.work import charge
from qiskit_qso.limits import MAX_EXPRESSION_CHARACTERS

_BORDER = re.compile("[;{}]")
_ELSE = re.compile(r"\s*else\b")
_PRAGMA = re.compile(r"#?pragma\b(.*);")
_REPORTED = re.compile(r"(?:line |L)(\d+):C?\d+:? (.*)")
_COMPOUND_MEASUREMENT = re.compile(r"((?:[-+*/%&|^~]|<<|>>)=)\s*measure\b")
"""The reference parser takes these, and drops the operator."""


_DIGITS = "[0-9]+(?:_[0-9]+)*"
_WHOLE = f"0[xX][0-9a-fA-F_]+|0o[0-7_]+|0[bB][01_]+|{_DIGITS}"
_REAL = rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][+-]?{_DIGITS})?"
_NUMBER = re.compile(rf"(?<![\w.$])(?:({_WHOLE})|{_REAL})(?![\w.])")
"""Every spelling of a literal. One that was missed could pass for a place in a template."""

_Builder = Callable[[Sequence[str]], Any]
"""Makes a part of a tree from a statement's numbers."""


class ParseError(Exception):
    """A fault in a program. Its arguments are the line, from one or None, and the cause."""


_CONSTRUCTS = {
    ast.CalibrationDefinition: "defcal",
    ast.CalibrationGrammarDeclaration: "defcalgrammar",
    ast.CalibrationStatement: "cal",
    ast.DurationOf: "durationof",
    ast.EndStatement: "end",
    ast.ExternDeclaration: "extern",
    ast.StretchType: "stretch",
}


def unsupported(node: ast.QASMNode) -> QSOError:
    """Make the error that refuses a construct, named by its keyword or else by its text."""
    construct = _CONSTRUCTS.get(type(node)) or openqasm3.dumps(node).strip()[:60]
    return QSOError(f"'{construct}' is not supported")


def nodes_of(tree: Any) -> Iterator[ast.QASMNode]:
    """Every node of a tree, or of a list of trees."""
    if isinstance(tree, ast.QASMNode):
        charge(5)
        yield tree
        tree = list(vars(tree).values())
    if isinstance(tree, list | tuple):
        for part in tree:
            yield from nodes_of(part)


def parse_program(text: str) -> Iterator[tuple[int, ast.Statement]]:
    """Yield each outermost statement, after the line that its tree's lines count from."""
    parser, line, done = StatementParser(), 1, 0
    for offset, statement in split_statements(text):
        line, done = line + text.count("\n", done, offset), offset
        try:
            trees = parser.parse(statement)
        except ParseError as error:
            raise ParseError(line + error.args[0] - 1, error.args[1]) from None
        except ValueError:
            raise ParseError(line, "a number is malformed, or has too many digits") from None
        except RecursionError:
            raise ParseError(line, "an expression or a block is nested too deeply") from None
        for tree in trees:
            yield line, tree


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
            yield _trim(text, start, last_end)
            start = last_end
    if text[start:].strip():
        yield _trim(text, start, len(text))


def _trim(text: str, start: int, end: int) -> tuple[int, str]:
    statement = text[start:end].lstrip()
    return end - len(statement), statement.rstrip()


class StatementParser:
    """Parses a shape's first statement as it stands, and fills a template for the later ones."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._templates: dict[str, _Builder | None] = {}

    def parse(self, statement: str) -> list[ast.Statement]:
        """The trees of some statements."""
        if pragma := _PRAGMA.fullmatch(statement):
            return [ast.Pragma(pragma[1].strip())]
        if len(statement) > MAX_EXPRESSION_CHARACTERS:
            _require_short_expressions(statement)
        numbers: list[str] = []

        def numbered(match: re.Match[str]) -> str:
            numbers.append(match[0])
            return f"{len(numbers) - 1}" if match[1] else f"{len(numbers) - 1}.0"

        shape = _NUMBER.sub(numbered, statement)
        if shape in self._seen and shape not in self._templates:
            self._templates[shape] = _make_template(shape, len(numbers))
        self._seen.add(shape)
        template = self._templates.get(shape)
        return template(numbers) if template else _parse(statement)


def _require_short_expressions(statement: str) -> None:
    for part in re.finditer(r"[^\s,;{}][^,;{}]*", statement):
        if len("".join(part[0].split())) > MAX_EXPRESSION_CHARACTERS:
            line = statement.count("\n", 0, part.start()) + 1
            raise ParseError(
                line, f"an expression has over {MAX_EXPRESSION_CHARACTERS:,} characters"
            )


def _parse(statement: str) -> list[Any]:
    if compound := _COMPOUND_MEASUREMENT.search(statement):
        line = statement.count("\n", 0, compound.start()) + 1
        raise ParseError(
            line, f"'{compound[1]} measure' is not supported; measure into a bit first"
        )
    # The parser says what is wrong only on standard error.
    with redirect_stderr(io.StringIO()) as complaints:
        try:
            return list(openqasm3.parse(statement).statements)
        except openqasm3.parser.QASM3ParsingError as error:
            reported = _REPORTED.match(complaints.getvalue()) or _REPORTED.match(str(error))
            line, cause = (int(reported[1]), reported[2]) if reported else (1, str(error))
            quoted = statement.split("\n")[line - 1].strip()[:60]
            raise ParseError(line, f"bad syntax in '{quoted}': {cause}") from None


def _make_template(shape: str, num_numbers: int) -> _Builder | None:
    """Parse a shape whose numbers are their own indices; None unless they are its literals."""
    places: list[float] = []

    def builder(node: Any) -> _Builder:
        if isinstance(node, ast.IntegerLiteral | ast.FloatLiteral):
            places.append(node.value)
            kind = _integer if isinstance(node, ast.IntegerLiteral) else float
            place = int(node.value)
            return lambda numbers: _copy_with(node, {"value": kind(numbers[place])})
        found = len(places)
        if isinstance(node, list):
            items = [builder(item) for item in node]
            if len(places) > found:
                return lambda numbers: [item(numbers) for item in items]
        elif isinstance(node, ast.QASMNode):
            parts = {name: builder(part) for name, part in vars(node).items()}
            if len(places) > found:
                return lambda numbers: _copy_with(
                    node, {n: part(numbers) for n, part in parts.items()}
                )
        return lambda _: node

    try:
        template = builder(_parse(shape))
    except ParseError:
        return None
    return template if sorted(places) == list(range(num_numbers)) else None


def _integer(literal: str) -> int:
    return int(literal, 0 if literal[1:2].isalpha() else 10)


def _copy_with(node: Any, changes: dict[str, Any]) -> Any:
    twin = copy(node)
    vars(twin).update(changes)
    return twin

"""Counts as JSON, or as Python prints them. The text is parsed, and never run."""

from __future__ import annotations

import ast
import re
import warnings
from contextlib import suppress
from typing import Any

from qiskit_qso.errors import QSOError
from qiskit_qso.files.text import (
    NotJSONError,
    decode_text,
    parse_json,
    unique_keys,
    without_comments,
)
from qiskit_qso.limits import MAX_PYTHON_CHARACTERS

_MAPPINGS = ("Counter", "Counts", "OrderedDict", "defaultdict", "dict")
_SCALARS = re.compile(r"u?int(8|16|32|64)|float(32|64)|str_|array|tensor")
"""The types that NumPy and PennyLane print around one number or string."""

_DEFAULT_FACTORY = re.compile(r"(?<=defaultdict\()(?:<class '\w+'>|None),")
_INDENT = re.compile(r"^[ \t]+", re.MULTILINE)


def parse_counts(data: bytes, name: str) -> Any:
    """One dictionary of counts, or a list of them. Several that follow each other are a list."""
    with suppress(NotJSONError):
        return parse_json(data, name)
    text = _INDENT.sub("", _DEFAULT_FACTORY.sub("", without_comments(decode_text(data))))
    with suppress(NotJSONError):
        return parse_json((text if '"' in text else text.replace("'", '"')).encode(), name)
    if len(text) > MAX_PYTHON_CHARACTERS:
        raise _refusal(name, 1, "at this size it must be a plain dictionary, or a list of them")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            lines = ast.parse(text).body
        found = [_value(line.value if isinstance(line, ast.Expr) else line, name) for line in lines]
    except SyntaxError as error:
        raise _refusal(name, error.lineno or 1, error.msg) from None
    except (MemoryError, RecursionError, ValueError):
        raise _refusal(name, 1, "it is nested too deeply, or is no text") from None
    if not found:
        raise QSOError(f"{name} holds no counts")
    return found if len(found) > 1 else found[0]


def _value(node: ast.expr | ast.stmt, name: str) -> Any:
    match node:
        case ast.Constant(value=str() | int() | float() as constant):
            return constant
        case ast.UnaryOp(ast.USub(), ast.Constant(value=int() | float() as number)):
            return -number
        case ast.List(elements) | ast.Tuple(elements):
            return [_value(element, name) for element in elements]
        case ast.Dict(keys, values) if all(keys):
            return _mapping(list(zip(filter(None, keys), values, strict=True)), name)
        case ast.Call(ast.Name(kind) | ast.Attribute(ast.Name(), kind), [ast.Constant() as scalar]):
            if _SCALARS.fullmatch(kind):
                return _value(scalar, name)
        case ast.Call(ast.Name(kind), arguments, []) if kind in _MAPPINGS:
            match arguments:
                case []:
                    return {}
                case [ast.Dict() as members]:
                    return _value(members, name)
                case [ast.List(items)] if kind == "OrderedDict":
                    return _mapping([_pair(item, name) for item in items], name)
    raise _refusal(name, node.lineno, f"'{ast.unparse(node)[:40]}' is no plain value")


def _pair(node: ast.expr, name: str) -> tuple[ast.expr, ast.expr]:
    if not isinstance(node, ast.Tuple) or len(node.elts) != 2:
        raise _refusal(name, node.lineno, "expected a pair of an outcome and its count")
    return node.elts[0], node.elts[1]


def _mapping(pairs: list[tuple[ast.expr, ast.expr]], name: str) -> dict[str, Any]:
    return unique_keys([(_outcome(key, name), _value(count, name)) for key, count in pairs], name)


def _outcome(node: ast.expr, name: str) -> str:
    """Read a key as an outcome. It may be a number, as from `get_int_counts`."""
    key = _value(node, name)
    if type(key) not in (str, int):
        raise _refusal(name, node.lineno, f"the key {ast.unparse(node)[:40]} is no outcome")
    return key if isinstance(key, str) else hex(key)


def _refusal(name: str, line: int, cause: str) -> QSOError:
    return QSOError(
        f"{name}: line {line}: not valid JSON, nor counts as Python prints them: {cause}"
    )

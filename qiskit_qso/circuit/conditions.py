"""Conditions on classical bits."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "BIT_AND": operator.and_,
    "BIT_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "LOGIC_AND": operator.and_,
    "LOGIC_OR": operator.or_,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
}


def bits_read(condition: Any) -> list[Clbit]:
    """The bits that a condition depends on."""
    sources = (
        [condition[0]]
        if isinstance(condition, tuple)
        else [v.var for v in expr.iter_vars(condition)]
    )
    bits = (
        [source] if isinstance(source, Clbit) else source
        for source in sources
        if isinstance(source, Clbit | ClassicalRegister)
    )
    return list(dict.fromkeys(bit for group in bits for bit in group))


def holds(condition: Any, values: Mapping[Clbit, int]) -> bool | None:
    """Whether a condition holds; None if it needs another bit, or has a form that is not known."""
    try:
        return bool(_value(condition, values))
    except LookupError:
        return None


def _value(node: Any, values: Mapping[Clbit, int]) -> int:
    if isinstance(node, tuple):
        return _value(node[0], values) == int(node[1])
    if isinstance(node, Clbit):
        return values[node]
    if isinstance(node, ClassicalRegister):
        return sum(values[bit] << place for place, bit in enumerate(node))
    if not isinstance(getattr(node, "type", None), types.Bool | types.Uint):
        raise LookupError(node)
    if isinstance(node, expr.Var):
        return _value(node.var, values)
    if isinstance(node, expr.Value):
        return int(node.value)
    if isinstance(node, expr.Index):
        return _value(node.target, values) >> _value(node.index, values) & 1
    if isinstance(node, expr.Binary):
        return int(_BINARY[node.op.name](_value(node.left, values), _value(node.right, values)))
    operand = _value(node.operand, values)
    if isinstance(node, expr.Unary) and node.op.name not in ("BIT_NOT", "LOGIC_NOT"):
        raise LookupError(node)
    if isinstance(node.type, types.Bool):
        return bool(operand) != isinstance(node, expr.Unary)
    return (~operand if isinstance(node, expr.Unary) else operand) % 2**node.type.width

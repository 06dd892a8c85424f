"""The unary and binary operators. Integers divide as in C99, towards zero."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import floor
from typing import Any

from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.qasm.classical import logic
from qiskit_qso.qasm.classical.casts import angle_of
from qiskit_qso.qasm.classical.logic import BITWISE, COMPARISONS
from qiskit_qso.qasm.classical.values import (
    Angle,
    Duration,
    Symbolic,
    Table,
    Value,
    Word,
    clbits_of,
    from_bit,
    integer,
    kind_of,
    number,
    tabulated,
    truth,
    word,
)

_MAX_INTEGER_BITS = 4096
"""Far past any machine's integers. It stops a tower of powers before that fills the memory."""

_PROMOTED_WIDTH = 32
"""C99 promotes a narrower unsigned integer to `int`, whereas Qiskit lets it wrap round."""

_MIRRORED = {"==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}


def unary(symbol: str, value: Value) -> Value:
    """The value of `-`, `~` or `!`."""
    if symbol == "!" or (symbol == "~" and isinstance(value, bool)):
        return from_bit(logic.negated(truth(value)))
    if symbol == "-":
        return -value if isinstance(value, int | float | complex) else binary("*", value, -1)
    if isinstance(value, Word) and not value.is_integer:
        return Word(tuple(map(logic.negated, value.bits)))
    return tabulated(lambda x: ~integer(x, "the operand of '~'"), value)


def binary(symbol: str, left: Value, right: Value) -> Value:
    """The value of any binary operator but `&&` and `||`."""
    kinds = {type(left), type(right)}
    try:
        if kinds <= {int, float}:
            return _on_numbers(symbol, left, right)
        if Duration in kinds:
            return _on_durations(symbol, left, right)
        if Symbolic in kinds:
            return _on_symbols(symbol, left, right)
        if Angle in kinds:
            return _on_angles(symbol, left, right)
        if Word in kinds:
            return _on_words(symbol, left, right)
        return tabulated(partial(_on_numbers, symbol), left, right)
    except TypeError:
        raise QSOError(f"'{symbol}' does not take {kind_of(left)} and {kind_of(right)}") from None


def _quotient(left: Any, right: Any) -> Any:
    if not (isinstance(left, int) and isinstance(right, int)):
        return left / right
    return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)


def _remainder(left: Any, right: Any) -> Any:
    return abs(left) % abs(right) * (-1 if left < 0 else 1)


_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _quotient,
    "%": _remainder,
    "**": operator.pow,
    "<<": operator.lshift,
    ">>": operator.rshift,
    **BITWISE,
    **COMPARISONS,
}


def _on_numbers(symbol: str, left: Any, right: Any) -> Any:
    if symbol in ("*", "**", "<<") and isinstance(left, int) and isinstance(right, int):
        length = left.bit_length()
        least = {"*": length + right.bit_length(), "**": (length - 1) * right, "<<": right}
        if least[symbol] > _MAX_INTEGER_BITS:
            raise TooLargeError(f"an integer has over {_MAX_INTEGER_BITS:,} bits")
    return _ARITHMETIC[symbol](left, right)


def _on_symbols(symbol: str, left: Value, right: Value) -> Value:
    symbols = [each for each in (left, right) if isinstance(each, Symbolic)]
    first, second = (
        each.expression if isinstance(each, Symbolic) else number(each) for each in (left, right)
    )
    are_integers = all(each.is_integer for each in symbols) and not any(
        isinstance(each, float | complex) for each in (first, second)
    )
    if symbol in ("+", "-", "*") or (symbol in ("/", "**") and not are_integers):
        indices = frozenset().union(*(each.indices for each in symbols))
        return Symbolic(_ARITHMETIC[symbol](first, second), are_integers, indices)
    role = f"an operand of '{symbol}'"
    return _on_numbers(symbol, number(left, role), number(right, role))


def _on_words(symbol: str, left: Value, right: Value) -> Value:
    """Bit by bit where that is possible, so that registers may have any width."""
    if symbol in _MIRRORED and (not isinstance(left, Word) or _is_constant_first(left, right)):
        symbol, left, right = _MIRRORED[symbol], right, left
    if symbol in COMPARISONS and isinstance(right, int):
        return from_bit(logic.compared_with_number(symbol, left.bits, int(right)))
    if symbol in COMPARISONS and isinstance(right, Word):
        if not clbits_of(right):
            return _on_words(symbol, left, number(right))
        return from_bit(logic.compared(symbol, left.bits, right.bits))
    if symbol in BITWISE and not any(map(_may_be_negative, (left, right))):
        return _bitwise(symbol, left, right)
    if symbol in ("<<", ">>") and isinstance(left, Word) and not left.is_integer:
        return _shifted(symbol, left, right)
    result = tabulated(partial(_on_numbers, symbol), left, right)
    words = [each for each in (left, right) if isinstance(each, Word) and not each.is_integer]
    width = max((len(each.bits) for each in words if clbits_of(each)), default=0)
    return _within_width(symbol, result, width) if width > 1 else result


def _is_constant_first(left: Value, right: Value) -> bool:
    return isinstance(right, Word) and bool(clbits_of(right)) and not clbits_of(left)


def _may_be_negative(value: Value) -> bool:
    return not isinstance(value, Word) and not (isinstance(value, int) and value >= 0)


def _bitwise(symbol: str, left: Value, right: Value) -> Word:
    both = left, right
    width = max(len(each.bits) if isinstance(each, Word) else each.bit_length() for each in both)
    pairs = zip(word(left, width).bits, word(right, width).bits, strict=True)
    is_integer = any(isinstance(each, Word) and each.is_integer for each in both)
    return Word(tuple(logic.combined(symbol, *pair) for pair in pairs), is_integer)


def _shifted(symbol: str, bits: Word, distance: Value) -> Word:
    width = len(bits.bits)
    if width == 1 and symbol == "<<":
        raise QSOError("'<<' shifts a single bit off its end; cast the bit to int first")
    if clbits_of(distance):
        return word(tabulated(partial(_on_numbers, symbol), bits, distance), width)
    if (places := min(integer(distance, "a shift"), width)) < 0:
        raise QSOError(f"a shift cannot be {places}")
    moved = (False,) * places + bits.bits if symbol == "<<" else bits.bits[places:]
    return word(Word(moved), width)


def _within_width(symbol: str, result: Value, width: int) -> Value:
    """The result of arithmetic on a register, unless tools differ on how it overflows."""
    rows = result.rows if isinstance(result, Table) else (result,)
    if not any(isinstance(row, int) and not 0 <= row < 2**width for row in rows):
        return result
    if width < _PROMOTED_WIDTH:
        raise QSOError(f"'{symbol}' can overflow its {width} bits; cast them to int first")
    return word(result, width)


def _on_angles(symbol: str, left: Value, right: Value) -> Value:
    if isinstance(left, Angle) and isinstance(right, Angle):
        if symbol in ("+", "-"):
            width = max(left.width, right.width) if left.width and right.width else None
            return angle_of(_ARITHMETIC[symbol](left.turns, right.turns), width)
        if symbol == "/":
            return floor(left.turns / right.turns)
    angle, other = (left, right) if isinstance(left, Angle) else (right, left)
    if isinstance(other, int | Word):
        factor = integer(other, "a factor of an angle")
        if symbol == "*" or (symbol == "<<" and angle is left):
            return angle_of(angle.turns * _on_numbers(symbol, 1, factor), angle.width)
        if symbol in ("/", ">>") and angle is left:
            turns = angle.turns / (factor if symbol == "/" else _on_numbers("<<", 1, factor))
            steps = 2 ** (angle.width or 0)
            return angle_of(floor(turns * steps) / steps if angle.width else turns, angle.width)
    return _on_numbers(symbol, number(left), number(right))


def _on_durations(symbol: str, left: Value, right: Value) -> Value:
    if not isinstance(left, Duration) and symbol == "*":
        left, right = right, left
    if not isinstance(left, Duration):
        raise TypeError
    if not isinstance(right, Duration):
        if symbol not in ("*", "/"):
            raise TypeError
        return replace(left, amount=_ARITHMETIC[symbol](left.amount, float(number(right))))
    amount = right.amount
    if left.unit != right.unit:
        if "dt" in (left.unit, right.unit):
            raise QSOError("durations in dt and in seconds cannot be combined")
        amount = amount * _NANOSECONDS[right.unit] / _NANOSECONDS[left.unit]
    if symbol in ("+", "-"):
        return replace(left, amount=_ARITHMETIC[symbol](left.amount, amount))
    if symbol != "/" and symbol not in COMPARISONS:
        raise TypeError
    return _ARITHMETIC[symbol](left.amount, amount)

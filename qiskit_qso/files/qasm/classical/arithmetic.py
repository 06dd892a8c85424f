"""Arithmetic on known numbers, by C99's usual arithmetic conversions with an `int` of rank 32.

Python's own numbers stand for `bool`, `int`, `float` and `complex`. The others carry their type.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from math import fmod, isinf
from typing import Any, NamedTuple

import numpy as np

from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.files.qasm.classical.logic import BITWISE, COMPARISONS
from qiskit_qso.limits import MAX_INTEGER_BITS

INT_RANK = 32
"""An integer of fewer bits is promoted to `int` in arithmetic."""

NARROW_FLOATS: dict[int | None, type] = {16: np.float16, 32: np.float32}


class Type(NamedTuple):
    """A scalar type by its keyword and stated width, or an array of such with some shape."""

    keyword: str
    width: int | None = None
    shape: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"{self.keyword}[{self.width}]" if self.width else self.keyword


INT, UINT, FLOAT, BITS = Type("int"), Type("uint"), Type("float"), Type("bit")


class Integer(int):
    """An integer with its type. If it has overflowed, only its lowest bits may be used."""

    type: Type


class Float(float):
    """A float of 16 or 32 bits."""

    type: Type


def type_of(value: Any) -> Type:
    """Give the type of a real number."""
    return getattr(value, "type", INT if isinstance(value, int) else FLOAT)


def with_type(value: Any, kind: Type) -> Any:
    """Give a number a type. A narrow float is rounded, and a `uint` of stated width wraps."""
    result: Integer | Float
    if kind.keyword != "float":
        if kind == INT:
            return int(value)
        wraps = kind.keyword == "uint" and kind.width
        result = Integer(value % (1 << (kind.width or 0)) if wraps else value)
    elif kind.width in NARROW_FLOATS:
        with np.errstate(over="ignore"):
            result = Float(NARROW_FLOATS[kind.width](float(value)))
        if isinf(result):
            raise QSOError(f"a number overflows {kind}")
    else:
        return float(value)
    result.type = kind
    return result


def require_in_range(value: Any) -> Any:
    """Return a number, or refuse it if it has overflowed in a way on which machines differ."""
    if type(value) is Integer:
        keyword, width, _ = value.type
        magnitude = ~value if value < 0 else int(value)
        is_long = width is not None and magnitude.bit_length() + (keyword == "int") > width
        if is_long or (value < 0 and keyword != "int"):
            remedy = "a wider int" if keyword == "int" else "int"
            raise QSOError(f"arithmetic can overflow its {value.type}; cast to {remedy} first")
    return value


def common_type(*integers: int) -> Type:
    """Give the type to which the operands of an integer operation are converted."""

    def rank(value: int) -> tuple[int, bool, int, Type]:
        keyword, width, _ = kind = type_of(value)
        if kind == INT or (width and width < (2 if keyword == "bit" else INT_RANK)):
            length = value.bit_length()
            return INT_RANK if length < INT_RANK else max(length, 2 * INT_RANK), False, 0, INT
        return max(width or 0, INT_RANK), keyword == "uint", width or 0, kind

    return max(map(rank, integers))[-1]


def calculate(symbol: str, left: Any, right: Any) -> Any:
    """Apply a binary operator to two numbers."""
    try:
        if isinstance(left, int) and isinstance(right, int):
            return _on_integers(symbol, left, right)
        return _on_floats(symbol, require_in_range(left), require_in_range(right))
    except ZeroDivisionError:
        raise QSOError(f"'{symbol}' divides by zero") from None
    except OverflowError:
        raise QSOError(f"'{symbol}' overflows a float") from None


def _on_integers(symbol: str, left: int, right: int) -> Any:
    kind = INT
    if Integer in (type(left), type(right)):
        is_uneven = symbol in ("**", "<<", ">>")
        kind = common_type(left) if is_uneven else common_type(left, right)
        if symbol in ("==", "!=") and kind == UINT and abs(left - right) < 1 << INT_RANK:
            # Numbers so close are equal modulo 2ⁿ only if they are equal, whatever the width n.
            return OPERATORS[symbol](left, right)
        # The lowest bits of these results depend only on the lowest bits of the operands.
        is_modular = symbol in ("+", "-", "*", *BITWISE)
        for each in (left, right):
            if not is_modular or type_of(each) != kind:
                require_in_range(each)
        if kind.keyword == "uint" and not (is_modular or is_uneven):
            left, right = (
                require_in_range(with_type(left, kind)),
                require_in_range(with_type(right, kind)),
            )
    if symbol in ("<<", ">>") and (right < 0 or (left < 0 and symbol == ">>")):
        raise QSOError(f"'{symbol}' is not defined for a negative operand")
    length = left.bit_length()
    least = {"*": length + right.bit_length(), "**": max(length - 1, 0) * right, "<<": right}
    if least.get(symbol, 0) > MAX_INTEGER_BITS:
        raise TooLargeError(f"an integer has over {MAX_INTEGER_BITS:,} bits")
    result = OPERATORS[symbol](left, right)
    return with_type(result, kind) if type(result) is int else result


def _on_floats(symbol: str, left: Any, right: Any) -> Any:
    is_complex = isinstance(left, complex) or isinstance(right, complex)
    if symbol in ("<<", ">>", *BITWISE) or (is_complex and symbol in ("%", "<", "<=", ">", ">=")):
        raise QSOError(f"'{symbol}' does not take a {'complex number' if is_complex else 'float'}")
    if is_complex:
        return OPERATORS[symbol](left, right)
    floats = (type_of(each) for each in (left, right) if isinstance(each, float))
    kind = FLOAT if float in (type(left), type(right)) else max(floats)
    if symbol == "%" and (isinf(left) or not right):
        raise QSOError("'%' needs a finite number, and a divisor other than zero")
    result = OPERATORS[symbol](with_type(left, kind), with_type(right, kind))
    if isinstance(result, complex):
        raise QSOError(f"a fractional power or a root of {left} is not real")
    return result if isinstance(result, bool) else with_type(result, kind)


def _quotient(left: Any, right: Any) -> Any:
    if not (isinstance(left, int) and isinstance(right, int)):
        return left / right
    return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)


def _remainder(left: Any, right: Any) -> Any:
    return left - right * _quotient(left, right) if isinstance(left, int) else fmod(left, right)


OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": _quotient, "%": _remainder},
    **{"**": operator.pow, "<<": operator.lshift, ">>": operator.rshift, **BITWISE, **COMPARISONS},
}

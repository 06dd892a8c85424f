"""The unary and binary operators on parameters, bits, angles and durations."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import product

from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.classical import arithmetic, logic, values
from qiskit_qso.files.qasm.classical.arithmetic import (
    BITS,
    INT,
    OPERATORS,
    Type,
    calculate,
    require_in_range,
)
from qiskit_qso.files.qasm.classical.casts import cast
from qiskit_qso.files.qasm.classical.logic import BITWISE, COMPARISONS
from qiskit_qso.files.qasm.classical.values import Angle, Duration, Symbolic, Value, Word, clbits_of
from qiskit_qso.files.qasm.classical.work import charge

_MIRRORED = {"==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}


def unary(symbol: str, value: Value) -> Value:
    """Apply `-`, `~` or `!`."""
    if symbol == "!" or (symbol == "~" and isinstance(value, bool)):
        return values.from_bit(logic.negate(values.truth(value)))
    if symbol == "-":
        return -value if type(value) in (int, float, complex) else binary("*", value, -1)
    if isinstance(value, Word) and value.is_fixed:
        return replace(value, bits=tuple(map(logic.negate, value.bits)))
    if isinstance(value, float | complex | Angle | Duration):
        raise QSOError(f"'~' does not take {values.kind_of(value)}")
    return binary("^", value, -1)


def binary(symbol: str, left: Value, right: Value) -> Value:
    """Apply any binary operator but `&&` and `||`."""
    if symbol not in OPERATORS:
        raise QSOError(f"the operator '{symbol}=' is not defined")
    if isinstance(left, int | float) and isinstance(right, int | float):
        return calculate(symbol, left, right)
    if Duration in (kinds := {type(left), type(right)}):
        return _on_durations(symbol, left, right)
    if Symbolic in kinds:
        return _on_symbols(symbol, left, right)
    if Angle in kinds:
        return _on_angles(symbol, left, right)
    if Word in kinds and (result := _bit_by_bit(symbol, left, right)) is not None:
        return result
    return values.tabulate(partial(calculate, symbol), left, right, may_overflow=True)


def _mismatch(symbol: str, left: Value, right: Value) -> QSOError:
    return QSOError(f"'{symbol}' does not take {values.kind_of(left)} and {values.kind_of(right)}")


def _on_symbols(symbol: str, left: Value, right: Value) -> Value:
    role, both = f"an operand of '{symbol}'", (left, right)
    symbols = [each for each in both if isinstance(each, Symbolic)]
    indices = frozenset().union(*(each.indices for each in symbols))
    with values.unrolling_on_refusal(indices):
        first, second = (values.symbolic(each, role) for each in both)
    are_integers = first.is_integer and second.is_integer
    is_real = symbol in ("+", "-", "*") or (symbol in ("/", "**") and not are_integers)
    # A multiple of an angle wraps round, which Qiskit's expressions cannot.
    if not is_real or (symbols[0].is_integer and Angle in map(type, both)):
        return calculate(symbol, values.number(left, role), values.number(right, role))
    size = first.size + second.size
    charge(20 + size // 4)
    # Interval arithmetic shows whether any iteration of a loop could overflow or divide by zero.
    corners = list(product(first.bounds, second.bounds))
    with values.unrolling_on_refusal(indices):
        if symbol == "/" and second.may_be_zero:
            raise QSOError("'/' divides by zero")
        results = [require_in_range(calculate(symbol, *corner)) for corner in corners]
        if symbol == "**" and indices and min(first.bounds, default=0) <= 0:
            is_polynomial = second.is_integer and not second.indices and second.bounds[0] >= 0
            is_evaluated = all(each.follows_indices for each in symbols)
            if is_evaluated and not is_polynomial and (second.indices or not corners):
                raise QSOError("the power may not be defined")
            results += [calculate(symbol, 0.0, each) for each in second.bounds]
        if are_integers and results != [OPERATORS[symbol](*corner) for corner in corners]:
            raise QSOError(f"'{symbol}' wraps round")
    bounds = (min(results), max(results)) if corners else ()
    return Symbolic(OPERATORS[symbol](first.expression, second.expression), bounds, indices, size)


def _bit_by_bit(symbol: str, left: Value, right: Value) -> Value | None:
    """Apply an operator without a table of outcomes, if possible, so that any width will do."""
    if symbol in ("<<", ">>"):
        return _shift(symbol, left, right) if isinstance(left, Word) and left.is_fixed else None
    if not all(isinstance(each, Word | int) for each in (left, right)):
        return None
    is_negative = any(isinstance(each, int) and each < 0 for each in (left, right))
    if is_negative and (symbol in BITWISE or _common_type(left, right).keyword == "uint"):
        return None
    if symbol in BITWISE:
        return _bitwise(symbol, left, right)
    if symbol not in COMPARISONS or not clbits_of((left, right)):
        return None
    if not clbits_of(left):
        symbol, left, right = _MIRRORED[symbol], right, left
    if clbits_of(right):
        return values.from_bit(logic.compare(symbol, left.bits, right.bits))
    return values.from_bit(
        logic.compare_with_number(symbol, left.bits, values.integer(right, "an operand"))
    )


def _common_type(*operands: Value) -> Type:
    return arithmetic.common_type(
        *(arithmetic.with_type(0, x.numeric_type()) if isinstance(x, Word) else x for x in operands)
    )


def _bitwise(symbol: str, left: Value, right: Value) -> Word | None:
    both = left, right
    words = [each for each in both if isinstance(each, Word)]
    width = max(
        len(x.bits) if isinstance(x, Word) else require_in_range(x).bit_length() for x in both
    )
    kind = _common_type(left, right)
    if all(isinstance(each, bool) or getattr(each, "type", None) == BITS for each in both):
        if any(len(each.bits) != width for each in words):
            raise _mismatch(symbol, left, right)
        kind = BITS
    elif len(words) == 1 and not words[0].is_fixed and not clbits_of(words[0]):
        return None
    elif kind.keyword == "uint" and kind.width:
        width = kind.width
    elif all(each.is_fixed for each in words):
        kind = Type("uint", width)
    elif kind.keyword == "bit":
        kind = INT
    pairs = zip(values.word(left, width).bits, values.word(right, width).bits, strict=True)
    return Word(tuple(logic.combine(symbol, *pair) for pair in pairs), kind)


def _shift(symbol: str, value: Word, distance: Value) -> Word:
    width = len(value.bits)
    if width == 1 and symbol == "<<":
        raise QSOError("'<<' shifts a single bit off its end; cast the bit to int first")
    if clbits_of(distance):
        moved = values.tabulate(lambda x, by: calculate(symbol, int(x), by), value, distance)
        return values.word(moved, width, value.type)
    if (places := min(values.integer(distance, "a shift"), width)) < 0:
        raise QSOError(f"'{symbol}' is not defined for a negative operand")
    bits = (False,) * places + value.bits if symbol == "<<" else value.bits[places:]
    return values.word(Word(bits), width, value.type)


def _on_angles(symbol: str, left: Value, right: Value) -> Value:
    """Apply an operator to angles as bit patterns; beside a float, an angle is its radians."""
    angle, other = (left, right) if isinstance(left, Angle) else (right, left)
    if not isinstance(other, Angle):
        other = values.number(other)
    charge(angle.places // 8)
    if symbol in ("+", "-") and other == 0 and isinstance(other, int):
        other = replace(angle, steps=0)
    if isinstance(other, Angle) and symbol in ("+", "-", "/", *COMPARISONS):
        width = max(angle, other, key=lambda each: each.places).width
        first, second = (cast(each, Type("angle", width)) for each in (left, right))
        result = calculate(symbol, first.steps, second.steps)
        if symbol in ("+", "-"):
            return Angle(result % (1 << first.places), width)
        return cast(result, Type("uint", width)) if symbol == "/" else result
    is_scaled = symbol == "*" or (symbol in ("/", "<<", ">>") and angle is left)
    if isinstance(other, int) and is_scaled and (other >= 0 or symbol == "*"):
        steps = calculate(symbol, angle.steps, int(other))
        return replace(angle, steps=steps % (1 << angle.places))
    if isinstance(other, int | Angle) and symbol not in ("**", *COMPARISONS):
        raise _mismatch(symbol, left, right)
    result = calculate(symbol, values.number(left), values.number(right))
    if symbol in COMPARISONS:
        rounded = cast(values.real(other, "an angle"), Type("angle", angle.width))
        if result != _on_angles(symbol, *(x if x is angle else rounded for x in (left, right))):
            raise QSOError(f"'{symbol}' differs for angles and for floats here; cast one side")
    return result


def _on_durations(symbol: str, left: Value, right: Value) -> Value:
    if not isinstance(left, Duration) and symbol == "*":
        left, right = right, left
    if not isinstance(right, Duration | Angle) and symbol in ("*", "/"):
        factor = values.real(right, "a factor of a duration")
        return replace(left, amount=calculate(symbol, left.amount, factor))
    if type(left) is not type(right) or symbol not in ("+", "-", "/", *COMPARISONS):
        raise _mismatch(symbol, left, right)
    amount = right.amount
    if left.unit != right.unit:
        if "dt" in (left.unit, right.unit):
            raise QSOError("durations in dt and in seconds cannot be combined")
        amount = amount * _NANOSECONDS[right.unit] / _NANOSECONDS[left.unit]
    result = calculate(symbol, left.amount, amount)
    return replace(left, amount=result) if symbol in ("+", "-") else result

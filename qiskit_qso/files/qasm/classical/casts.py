"""The conversion of a value to a classical type, by the specification's table of casts."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import fmod, tau

from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.classical import arithmetic, values
from qiskit_qso.files.qasm.classical.arithmetic import BITS, INT, NARROW_FLOATS, Type, with_type
from qiskit_qso.files.qasm.classical.values import (
    Angle,
    Duration,
    OutcomeTable,
    Symbolic,
    Value,
    Word,
    real,
)
from qiskit_qso.files.qasm.classical.work import charge
from qiskit_qso.tolerances import UNROUNDED_INPUT_BITS


def initial_value(kind: Type) -> Value:
    """Give what a variable holds until it is assigned. Bits are zero, as in a circuit."""
    if kind.shape:
        return (initial_value(kind._replace(shape=kind.shape[1:])),) * kind.shape[0]
    if kind.keyword == "bit":
        return values.word(0, kind.width or 1)
    return values.Unknown("has no value yet")


def cast(value: Value, kind: Type) -> Value:
    """Convert a value to a type. Integers wrap round, and floats are truncated to them."""
    charge(3)
    if type(value) is int and kind == INT:
        return value
    if kind.shape:
        if not isinstance(value, tuple) or len(value) != kind.shape[0]:
            raise QSOError(f"expected an array of {kind.shape[0]} elements")
        return tuple(cast(each, kind._replace(shape=kind.shape[1:])) for each in value)
    is_bits = isinstance(value, Word) and value.type == BITS
    # Measured bits may stand for a bool, and Qiskit's exporter casts them to floats.
    is_string = is_bits and not values.clbits_of(value)
    match kind.keyword, value:
        case "bool", _:
            return values.from_bit(values.truth(value))
        case "bit", Angle() if value.width == (kind.width or 1):
            return values.word(value.steps, value.places)
        case "bit", int() | Word() | OutcomeTable() | Symbolic():
            return _to_bits(value, kind.width or 1)
        case "int" | "uint", int() | float() | Word() | OutcomeTable() | Symbolic():
            return _to_integer(value, kind)
        case "float" | "angle", Symbolic() if not value.indices:
            if kind.width and kind.width < UNROUNDED_INPUT_BITS and kind != value.declared:
                raise QSOError(f"rounding an input to {kind} is not supported")
            return value
        case "float", Symbolic() if kind.width not in NARROW_FLOATS:
            return value.as_real()
        case "float", _ if not is_string:
            return values.tabulate(lambda x: with_type(real(x, "a value for a float"), kind), value)
        case "angle", Angle():
            return _to_angle(value.steps, 1 << value.places, kind.width)
        case "angle", Word() if is_bits and len(value.bits) == kind.width:
            return Angle(values.integer(value, "an angle"), kind.width)
        case "angle", _ if isinstance(value, float | Symbolic | OutcomeTable) or value == 0:
            if isinstance(found := values.number(value, "an angle"), int) and found:
                raise QSOError(f"an integer cannot be cast to {kind}")
            turns = fmod(real(found, "an angle"), tau) / tau
            return _to_angle(*turns.as_integer_ratio(), kind.width)
        case "complex", _ if not is_string:
            found, part = values.number(value), Type("float", kind.width)
            return complex(*(cast(each, part) for each in (found.real, found.imag)))
        case "duration", Duration():
            return value
    raise QSOError(f"{values.kind_of(value)} cannot be cast to {kind}")


def _to_angle(numerator: int, denominator: int, width: int | None) -> Angle:
    """Round a fraction of a turn to the nearest angle, with ties to even."""
    places = Angle(0, width).places
    charge(places // 8)
    steps, rest = divmod(numerator << places, denominator)
    return Angle((steps + (2 * rest + steps % 2 > denominator)) % (1 << places), width)


def _to_bits(value: Value, width: int) -> Word:
    if isinstance(value, bool):
        fits = width == 1
    elif isinstance(value, Word):
        is_resized = value.type == BITS and len(value.bits) != width
        fits = not is_resized and all(bit is False for bit in value.bits[width:])
    else:
        fits = values.tabulate(lambda x: -(1 << width - 1) <= x < 1 << width, value) is True
    if not fits:
        raise QSOError(f"{values.kind_of(value)} does not fit bit[{width}]")
    return values.word(value, width)


def _to_integer(value: Value, kind: Type) -> Value:
    if isinstance(value, Symbolic) and value.is_integer and kind == INT:
        return replace(value, bounds=tuple(map(int, value.bounds)))
    is_sized_uint = kind.keyword == "uint" and kind.width
    if not isinstance(value, Word):
        value = values.tabulate(partial(_wrap_integer, kind), value, may_overflow=True)
    elif not is_sized_uint:
        if kind.width is None or len(value.bits) < kind.width:
            return Word(value.bits, kind)
        value = values.tabulate(partial(_wrap_integer, kind), value)
    return values.word(value, kind.width or 0, kind) if is_sized_uint else value


def _wrap_integer(kind: Type, value: float) -> int:
    if isinstance(value, float):
        whole = int(real(value, "a value for an integer"))
        if kind.width and _wrap_integer(kind, whole) != whole:
            raise QSOError(f"{value} does not fit {kind}")
        value = whole
    elif (width := arithmetic.type_of(value).width) and (kind.width is None or kind.width > width):
        arithmetic.require_in_range(value)
    if kind.keyword == "int" and kind.width:
        half = 1 << kind.width - 1
        value = (value + half) % (2 * half) - half
    if value < 0 and kind.keyword == "uint" and not kind.width:
        raise QSOError("a uint of no stated width cannot be negative")
    return with_type(value, kind)

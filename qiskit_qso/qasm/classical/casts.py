"""The classical types, and how a value is converted to each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from math import prod, tau

import numpy as np

from qiskit_qso.errors import QSOError
from qiskit_qso.qasm.classical.values import (
    Angle,
    Duration,
    Symbolic,
    Unknown,
    Value,
    Word,
    from_bit,
    kind_of,
    number,
    tabulated,
    truth,
    word,
)

_NARROW_FLOATS: dict[int, type] = {16: np.float16, 32: np.float32}
_MANTISSA = 53
"""An angle of more bits than a float has is taken as exact."""


@dataclass(frozen=True)
class Type:
    """A scalar type by its keyword and stated width, or an array of such with some shape."""

    keyword: str
    width: int | None = None
    shape: tuple[int, ...] = ()

    @property
    def element(self) -> Type:
        """The type of what one index selects from an array."""
        return replace(self, shape=self.shape[1:])

    @property
    def size(self) -> int:
        """The number of scalars."""
        return prod(self.shape)


def initial_value(kind: Type) -> Value:
    """What a variable holds until it is assigned. Bits are zero, as in a circuit."""
    if kind.shape:
        return (initial_value(kind.element),) * kind.shape[0]
    return word(0, kind.width or 1) if kind.keyword == "bit" else Unknown("has no value yet")


def cast(value: Value, kind: Type) -> Value:
    """A value as one of some type. Integers wrap round, and floats are truncated to them."""
    if kind.shape:
        if not isinstance(value, tuple) or len(value) != kind.shape[0]:
            raise QSOError(f"expected an array of {kind.shape[0]} elements")
        return tuple(cast(each, kind.element) for each in value)
    match kind.keyword:
        case "bool":
            return from_bit(truth(value))
        case "bit":
            return _bits(value, kind.width or 1)
        case "int" | "uint":
            return _integer(value, kind)
        case "float" | "angle" if isinstance(value, Symbolic) and not value.indices:
            return value
        case "float" if isinstance(value, Symbolic) and kind.width not in _NARROW_FLOATS:
            return replace(value, is_integer=False)
        case "float":
            return tabulated(lambda x: float(_NARROW_FLOATS.get(kind.width or 0, float)(x)), value)
        case "angle":
            return _angle(value, kind.width)
        case "complex":
            return complex(number(value))
        case "duration" if isinstance(value, Duration):
            return value
    raise QSOError(f"{kind_of(value)} cannot be cast to {kind.keyword}")


def angle_of(turns: float, width: int | None) -> Angle:
    """The nearest angle of some width."""
    if width is not None and width < _MANTISSA:
        turns = round(turns * 2**width) / 2**width
    return Angle(turns % 1, width)


def _angle(value: Value, width: int | None) -> Angle:
    if isinstance(value, Word):
        return angle_of(number(value, "an angle") / 2 ** len(value.bits), width)
    return angle_of(value.turns if isinstance(value, Angle) else number(value) / tau, width)


def _bits(value: Value, width: int) -> Word:
    if isinstance(value, Angle) and value.width == width:
        return word(round(value.turns * 2**width), width)
    if isinstance(value, Word):
        fits = all(bit is False for bit in value.bits[width:])
    else:
        fits = tabulated(lambda x: -(2 ** (width - 1)) <= x < 2**width, value) is True
    if not fits:
        raise QSOError(f"the value does not fit in bit[{width}]")
    return word(value, width)


def _integer(value: Value, kind: Type) -> Value:
    if isinstance(value, Symbolic) and value.is_integer and kind == Type("int"):
        return value
    if kind.keyword == "uint" and kind.width:
        return word(value if isinstance(value, Word) else tabulated(int, value), kind.width)
    if isinstance(value, Word) and (kind.width is None or len(value.bits) < kind.width):
        return Word(value.bits, is_integer=True)
    return tabulated(partial(_wrapped, kind), value)


def _wrapped(kind: Type, value: float) -> int:
    if kind.width is not None:
        half = 2 ** (kind.width - 1)
        return (int(value) + half) % (2 * half) - half
    if kind.keyword == "uint" and int(value) < 0:
        raise QSOError(f"a uint of no stated width cannot hold {value}")
    return int(value)

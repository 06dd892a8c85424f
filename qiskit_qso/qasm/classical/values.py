"""The values of expressions, beside Python's own numbers and tuples for arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import tau
from typing import Any

from qiskit.circuit import Parameter, ParameterExpression

from qiskit_qso.errors import QSOError
from qiskit_qso.qasm.classical import logic
from qiskit_qso.qasm.classical.logic import Bit

Value = Any
"""A number, a tuple of values, or an instance of a class of this module."""

_MAX_TABLE_BITS = 12
"""Arithmetic on measured bits is done for each of their outcomes: some 10 ms at this width."""


@dataclass(frozen=True)
class Qubits:
    """A qubit or an array of them, by their indices in the circuit."""

    indices: Sequence[int]


@dataclass(frozen=True)
class Word:
    """A bit, an array of bits or a `uint` of stated width.

    Attributes:
        bits: Least significant first.
        is_integer: Whether it was cast to a wider integer, so that nothing is shifted off its end.
    """

    bits: tuple[Bit, ...]
    is_integer: bool = False


@dataclass(frozen=True)
class Table:
    """A number that depends on measured bits. The first clbit is the lowest bit of a row."""

    clbits: tuple[int, ...]
    rows: tuple[Any, ...]


@dataclass(frozen=True)
class Angle:
    """A fraction of a turn in [0, 1), which has so many binary places if a width is stated."""

    turns: float
    width: int | None


@dataclass(frozen=True)
class Duration:
    """A time in `dt`, or in seconds with a prefix."""

    amount: float
    unit: str


@dataclass(frozen=True)
class Symbolic:
    """A number that depends on inputs, or on the indices of loops that are not unrolled."""

    expression: ParameterExpression
    is_integer: bool = False
    indices: frozenset[Parameter] = frozenset()


@dataclass(frozen=True)
class Unknown:
    """What a variable holds if it must not be read, and the reason."""

    reason: str


class MustUnrollError(Exception):
    """The loops with these indices cannot stay loops."""

    def __init__(self, indices: frozenset[Parameter]) -> None:
        super().__init__()
        self.indices = indices


_KINDS = {
    Qubits: "a qubit",
    Word: "bits",
    Table: "a number",
    Angle: "an angle",
    Duration: "a duration",
    Symbolic: "a parameter",
    tuple: "an array",
    bool: "a bool",
    int: "an integer",
    float: "a float",
    complex: "a complex number",
}


def kind_of(value: Value) -> str:
    """What a message calls a value."""
    return _KINDS.get(type(value), "no value")


def clbits_of(value: Value) -> frozenset[int]:
    """The classical bits that a value depends on."""
    if isinstance(value, Word):
        return logic.clbits_of(value.bits)
    if isinstance(value, tuple):
        return frozenset().union(*map(clbits_of, value))
    return frozenset(value.clbits if isinstance(value, Table) else ())


def number(value: Value, role: str = "an operand") -> Any:
    """Python's number for a value that must be known at compile time."""
    if isinstance(value, int | float | complex):
        return value
    if isinstance(value, Symbolic):
        if value.indices:
            raise MustUnrollError(value.indices)
        raise QSOError(f"{role} depends on an input, which is not supported")
    if clbits_of(value):
        raise QSOError(f"{role} depends on a measurement, which is not supported")
    if isinstance(value, Word):
        return logic.unsigned(value.bits, {})
    if isinstance(value, Angle):
        return value.turns * tau
    raise QSOError(f"{role} must be a number, not {kind_of(value)}")


def integer(value: Value, role: str) -> int:
    """The same for an integer."""
    if not isinstance(found := number(value, role), int):
        raise QSOError(f"{role} must be an integer, not {found}")
    return int(found)


def truth(value: Value) -> Bit:
    """Whether a value is not zero."""
    if isinstance(value, Word):
        return logic.compared_with_number("!=", value.bits, 0)
    if isinstance(value, Table):
        return logic.from_truth_table(value.clbits, [bool(row) for row in value.rows])
    return bool(number(value, "a condition"))


def from_bit(bit: Bit) -> Value:
    """The value of a truth."""
    return bit if isinstance(bit, bool) else Word((bit,))


def word(value: Value, width: int) -> Word:
    """The lowest bits of an integer, in two's complement."""
    if isinstance(value, Word):
        return Word(value.bits[:width] + (False,) * (width - len(value.bits)))
    if isinstance(value, Table):
        rows = [logic.bits_of(integer(row, "a value for bits"), width) for row in value.rows]
        columns = zip(*rows, strict=True)
        return Word(tuple(logic.from_truth_table(value.clbits, column) for column in columns))
    return Word(logic.bits_of(integer(value, "a value for bits"), width))


def tabulated(function: Callable[..., Any], *operands: Value) -> Value:
    """A function of numbers, applied for every outcome of the bits that the operands depend on."""
    clbits = tuple(sorted(clbits_of(operands)))
    if not clbits:
        return function(*map(number, operands))
    if len(clbits) > _MAX_TABLE_BITS:
        raise QSOError(f"arithmetic on over {_MAX_TABLE_BITS} measured bits is not supported")
    outcomes = (
        dict(zip(clbits, logic.bits_of(row, len(clbits)), strict=True))
        for row in range(2 ** len(clbits))
    )
    rows = tuple(function(*(_at(each, outcome) for each in operands)) for outcome in outcomes)
    if all(isinstance(row, bool) for row in rows):
        return from_bit(logic.from_truth_table(clbits, rows))
    return Table(clbits, rows) if len(set(rows)) > 1 else rows[0]


def selected(condition: Bit, if_true: Value, if_false: Value) -> Value:
    """One of two values of a variable, as a condition selects at run time."""
    both = if_true, if_false
    if if_true == if_false:
        return if_true
    if all(isinstance(each, bool) or _is_plain_word(each) for each in both):
        first, second = (each.bits if isinstance(each, Word) else (each,) for each in both)
        pairs = zip(first, second, strict=True)
        return Word(tuple(logic.multiplexed(condition, *pair) for pair in pairs))
    if all(isinstance(each, int | float | Word | Table) for each in both):
        return tabulated(lambda holds, a, b: a if holds else b, from_bit(condition), *both)
    return Unknown("is set under a condition on measured bits")


def _is_plain_word(value: Value) -> bool:
    return isinstance(value, Word) and not value.is_integer


def _at(value: Value, outcome: Mapping[int, bool]) -> Any:
    if isinstance(value, Word):
        return logic.unsigned(value.bits, outcome)
    if isinstance(value, Table):
        return value.rows[sum(outcome[bit] << place for place, bit in enumerate(value.clbits))]
    return number(value)

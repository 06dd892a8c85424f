"""The values of expressions, beside Python's own numbers and tuples for arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import tau
from sys import float_info
from typing import Any

from qiskit.circuit import Parameter

from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.classical import logic
from qiskit_qso.files.qasm.classical.arithmetic import (
    BITS,
    INT_RANK,
    Type,
    require_in_range,
    type_of,
    with_type,
)
from qiskit_qso.files.qasm.classical.logic import Bit
from qiskit_qso.files.qasm.classical.work import charge
from qiskit_qso.limits import MAX_TABLE_BITS

Value = Any
"""A number, a tuple of values, or an instance of a class of this module."""


@dataclass(frozen=True)
class Qubits:
    """A qubit or an array of them, by their indices in the circuit."""

    indices: Sequence[int]


@dataclass(frozen=True)
class Word:
    """Bits, least significant first, or an integer that they spell and that is not negative."""

    bits: tuple[Bit, ...]
    type: Type = BITS

    @property
    def is_fixed(self) -> bool:
        """Whether it is bits or a `uint` of stated width, so that a shift drops bits."""
        return self.type in (BITS, Type("uint", len(self.bits)))

    def numeric_type(self) -> Type:
        """Give its type in arithmetic. Qiskit wraps a narrow register, which C99 would promote."""
        width = len(self.bits)
        if self.type == BITS or (self.is_fixed and clbits_of(self)):
            return Type("bit" if width < INT_RANK else "uint", width)
        return self.type


@dataclass(frozen=True)
class OutcomeTable:
    """A number that depends on measured bits. The first clbit is the lowest bit of a row."""

    clbits: tuple[int, ...]
    rows: tuple[Any, ...]


@dataclass(frozen=True)
class Angle:
    """A fixed-point fraction of a turn. It has 64 binary places if no width is stated."""

    steps: int
    width: int | None

    @property
    def places(self) -> int:
        """The number of its bits."""
        return self.width or 64


@dataclass(frozen=True)
class Duration:
    """A time in `dt`, or in seconds with a prefix."""

    amount: float
    unit: str


@dataclass(frozen=True)
class Symbolic:
    """A number that depends on inputs, or on the indices of loops that are not unrolled.

    Attributes:
        expression: Qiskit's expression for it.
        bounds: Its least and greatest values with their types, if those are known.
        indices: The indices that it depends on.
        size: The number of its terms.
        declared: The type of an input that stands alone.
    """

    expression: Any
    bounds: tuple[Any, ...] = ()
    indices: frozenset[Parameter] = frozenset()
    size: int = 1
    declared: Type | None = None

    @property
    def is_integer(self) -> bool:
        """Whether it has an integer type."""
        return bool(self.bounds) and isinstance(self.bounds[0], int)

    @property
    def follows_indices(self) -> bool:
        """Whether it depends on indices alone, so that unrolling their loops would evaluate it."""
        return bool(self.indices) and self.indices.issuperset(self.expression.parameters)

    @property
    def may_be_zero(self) -> bool:
        """Whether it is zero, or may be in some iteration of a loop."""
        return self.bounds[0] <= 0 <= self.bounds[-1] if self.bounds else self.follows_indices

    def as_real(self) -> Symbolic:
        """Convert it to a float."""
        return replace(self, bounds=tuple(real(each, "a number") for each in self.bounds))


@dataclass(frozen=True)
class Unknown:
    """What a variable holds if it must not be read, and the reason."""

    reason: str


class MustUnrollError(Exception):
    """The loops whose indices are in its argument cannot stay loops."""


@contextmanager
def unrolling_on_refusal(indices: frozenset[Parameter]) -> Iterator[None]:
    """Have loops unrolled if a bound on their values is refused, since it may not be reached."""
    try:
        yield
    except QSOError:
        if indices:
            raise MustUnrollError(indices) from None
        raise


_KINDS = {
    Qubits: "a qubit",
    OutcomeTable: "a number",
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
    if isinstance(value, Word):
        return f"bit[{len(value.bits)}]" if value.type == BITS else str(value.type)
    return next((name for kind, name in _KINDS.items() if isinstance(value, kind)), "no value")


def clbits_of(value: Value) -> frozenset[int]:
    """The classical bits that a value depends on."""
    if isinstance(value, Word):
        return logic.clbits_of(value.bits)
    if isinstance(value, tuple):
        charge(len(value))
        return frozenset().union(*map(clbits_of, value))
    return frozenset(value.clbits if isinstance(value, OutcomeTable) else ())


def number(value: Value, role: str = "an operand") -> Any:
    """Python's number for a value that must be known at compile time."""
    if isinstance(value, int | float | complex):
        return require_in_range(value)
    if isinstance(value, Symbolic):
        if value.indices:
            raise MustUnrollError(value.indices)
        raise QSOError(f"{role} depends on an input, which is not supported")
    if clbits_of(value):
        raise QSOError(f"{role} depends on a measurement, which is not supported")
    if isinstance(value, Word):
        return with_type(logic.unsigned_value(value.bits, {}), value.numeric_type())
    if isinstance(value, Angle):
        return value.steps / (1 << value.places) * tau
    raise QSOError(f"{role} must be a number, not {kind_of(value)}")


def integer(value: Value, role: str) -> int:
    """Give the integer for a value that must be known at compile time."""
    if not isinstance(found := number(value, role), int):
        raise QSOError(f"{role} must be an integer, not {found}")
    return int(found)


def real(value: Value, role: str) -> float:
    """Give the finite float for a value that must be known at compile time."""
    if (found := number(value, role)).imag:
        raise QSOError(f"{role} must be real, not {found}")
    if not abs(found.real) <= float_info.max:
        raise QSOError(f"{role} is not finite: it overflows a float")
    return float(found.real)


def symbolic(value: Value, role: str) -> Symbolic:
    """Give a real operand of Qiskit's expressions in the form of one."""
    if isinstance(value, Symbolic):
        return value
    plain, found = real(value, role), number(value)
    return Symbolic(int(found), (found,)) if isinstance(found, int) else Symbolic(plain, (plain,))


def truth(value: Value) -> Bit:
    """Whether a value is not zero."""
    if isinstance(value, Word):
        return logic.compare_with_number("!=", value.bits, 0)
    if isinstance(value, OutcomeTable):
        return logic.from_truth_table(
            value.clbits, [bool(require_in_range(row)) for row in value.rows]
        )
    return bool(number(value, "a condition"))


def from_bit(bit: Bit) -> Value:
    """Wrap a truth value, known or measured, as the value of an expression."""
    return bit if isinstance(bit, bool) else Word((bit,))


def word(value: Value, width: int, kind: Type = BITS) -> Word:
    """Give the lowest bits of an integer, in two's complement."""
    charge(width // 8)
    if isinstance(value, Word):
        return Word(value.bits[:width] + (False,) * (width - len(value.bits)), kind)
    if not isinstance(value, OutcomeTable):
        return Word(logic.bits_of(integer(value, "a value for bits"), width), kind)
    rows = [integer(row, "a value for bits") for row in value.rows]
    length = min(width, 1 + max(row.bit_length() for row in rows))
    columns = zip(*(logic.bits_of(row, length) for row in rows), strict=True)
    bits = tuple(logic.from_truth_table(value.clbits, column) for column in columns)
    return Word(bits + bits[-1:] * (width - length), kind)


def bit_pattern(value: Value) -> Word | None:
    """Give the bits of a register or of an integer of stated width; None for any other value."""
    if isinstance(value, Word) and value.is_fixed:
        return value
    kind = type_of(value.rows[0] if isinstance(value, OutcomeTable) else value)
    return word(value, kind.width, kind) if kind.width and kind.keyword != "float" else None


def tabulate(function: Callable[..., Any], *operands: Value, may_overflow: bool = False) -> Value:
    """Apply a function of numbers for every outcome of the bits that the operands depend on."""
    clbits = tuple(sorted(clbits_of(operands)))
    if len(clbits) > MAX_TABLE_BITS:
        raise QSOError(f"arithmetic on over {MAX_TABLE_BITS} measured bits is not supported")
    charge(10 << len(clbits))
    columns = [_column(each, clbits) for each in operands]
    rows = tuple(map(function, *(x if may_overflow else map(require_in_range, x) for x in columns)))
    if all(isinstance(row, bool) for row in rows):
        return from_bit(logic.from_truth_table(clbits, rows))
    return OutcomeTable(clbits, rows) if len(set(rows)) > 1 else rows[0]


def select_value(condition: Bit, if_true: Value, if_false: Value) -> Value:
    """Select one of two values of a variable by a condition that is known at run time."""
    both = if_true, if_false
    if if_true == if_false:
        return if_true
    if all(isinstance(each, bool) or (isinstance(each, Word) and each.is_fixed) for each in both):
        first, second = (each.bits if isinstance(each, Word) else (each,) for each in both)
        pairs = zip(first, second, strict=True)
        bits = tuple(logic.multiplex(condition, *pair) for pair in pairs)
        return Word(bits, getattr(if_true, "type", BITS))
    if all(isinstance(each, int | float | Word | OutcomeTable) for each in both):
        return tabulate(lambda holds, a, b: a if holds else b, from_bit(condition), *both)
    return Unknown("is set under a condition on measured bits")


def _column(value: Value, clbits: Sequence[int]) -> list[Any]:
    """Give a value's number for each outcome of some bits."""
    rows = range(1 << len(clbits))
    if not (clbits and clbits_of(value)):
        return [value if isinstance(value, int) else number(value)] * len(rows)
    outcomes = (dict(zip(clbits, logic.bits_of(row, len(clbits)), strict=True)) for row in rows)
    if isinstance(value, Word):
        kind = value.numeric_type()
        return [with_type(logic.unsigned_value(value.bits, outcome), kind) for outcome in outcomes]
    places = list(enumerate(value.clbits))
    return [value.rows[sum(each[bit] << place for place, bit in places)] for each in outcomes]

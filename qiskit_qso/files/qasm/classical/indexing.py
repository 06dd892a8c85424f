"""Elements and slices of qubits, bits and arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from qiskit_qso.errors import QSOError
from qiskit_qso.files.qasm.classical import values
from qiskit_qso.files.qasm.classical.arithmetic import Type
from qiskit_qso.files.qasm.classical.casts import cast
from qiskit_qso.files.qasm.classical.values import (
    OutcomeTable,
    Qubits,
    Symbolic,
    Unknown,
    Value,
    Word,
    kind_of,
)
from qiskit_qso.files.qasm.classical.work import charge
from qiskit_qso.limits import MAX_WIDTH


@dataclass(frozen=True)
class Span:
    """A range that includes both its ends. In a slice, either may be left open."""

    start: int | None
    step: int
    end: int | None

    def between(self, start: int, end: int) -> range:
        """The integers from one to another, in the span's steps."""
        return range(start, end + (1 if self.step > 0 else -1), self.step)


Index = Value
"""An integer, a `Span`, or a tuple of integers."""


def select_item(collection: Value, index: Index) -> Value:
    """Return what an index selects. A negative one counts from the end."""
    if isinstance(collection, Qubits):
        return Qubits(_pick(collection.indices, index))
    if isinstance(collection, tuple):
        picked = _pick(collection, index)
        if isinstance(index, Span | tuple):
            return picked
        if isinstance(picked[0], Unknown):
            raise QSOError(f"this element of the array {picked[0].reason}")
        return picked[0]
    is_single = not isinstance(index, Span | tuple)
    if pattern := values.bit_pattern(collection):
        if is_single and values.clbits_of(index):
            return values.tabulate(partial(_bit_of, len(pattern.bits)), Word(pattern.bits), index)
        return Word(_pick(pattern.bits, index))
    if isinstance(collection, int | Word | OutcomeTable | Symbolic) and is_single:
        return values.tabulate(partial(_bit_of, None), collection, index)
    raise QSOError(f"this index into {kind_of(collection)} is not supported")


def with_item(whole: Value, kind: Type, indices: Sequence[Index], value: Value) -> Value:
    """A variable's value with the part replaced that some indices select in turn."""
    if not indices:
        return cast(value, kind)
    index, *inner = indices
    if isinstance(whole, tuple) and not isinstance(index, Span | tuple):
        (place,) = _positions(len(whole), index)
        element = with_item(whole[place], kind._replace(shape=kind.shape[1:]), inner, value)
        charge(len(whole) // 50)
        return (*whole[:place], element, *whole[place + 1 :])
    if not isinstance(whole, Word) or not whole.is_fixed or inner:
        raise QSOError(f"assignment to this part of {kind_of(whole)} is not supported")
    places = require_distinct(_positions(len(whole.bits), index))
    charge(len(whole.bits) // 4)
    changes = dict(zip(places, cast(value, Type("bit", len(places))).bits, strict=True))
    return Word(tuple(changes.get(place, bit) for place, bit in enumerate(whole.bits)), whole.type)


def require_distinct(places: Sequence[int]) -> Sequence[int]:
    """Return the places of an alias or of an assignment's target, unless one stands twice."""
    charge(len(places) // 8)
    if len(set(places)) < len(places):
        raise QSOError("the same bit or qubit is named twice")
    return places


def concatenate(left: Value, right: Value) -> Value:
    """Join qubits, bits or arrays, as `++` does."""
    charge((length := length_of(left) + length_of(right)) // 16)
    if length > MAX_WIDTH:
        raise QSOError(f"'++' gives over {MAX_WIDTH:,} elements")
    if isinstance(left, Qubits) and isinstance(right, Qubits):
        return Qubits((*left.indices, *right.indices))
    if isinstance(left, Word) and isinstance(right, Word):
        return Word(left.bits + right.bits)
    if isinstance(left, tuple) and isinstance(right, tuple):
        return left + right
    raise QSOError(f"'++' does not take {kind_of(left)} and {kind_of(right)}")


def length_of(collection: Value) -> int:
    """The number of elements, bits or qubits."""
    if isinstance(collection, Qubits | Word):
        return len(collection.bits if isinstance(collection, Word) else collection.indices)
    if not isinstance(collection, tuple):
        raise QSOError(f"expected qubits, bits or an array, not {kind_of(collection)}")
    return len(collection)


def _pick(elements: Sequence[Any], index: Index) -> tuple[Any, ...]:
    charge(len(places := _positions(len(elements), index)) // 8)
    return tuple(elements[place] for place in places)


def _positions(length: int, index: Index) -> Sequence[int]:
    places: Sequence[int]
    if isinstance(index, Span):
        first, last = (0, -1) if index.step > 0 else (-1, 0)
        start = _position(length, first if index.start is None else index.start)
        end = last if index.end is None else index.end
        places = index.between(start, end + length if end < 0 else end)
        if places and not 0 <= places[-1] < length:
            raise QSOError(f"the slice's end is out of range, for a size of {length}")
    else:
        places = [_position(length, x) for x in (index if isinstance(index, tuple) else [index])]
    if not places:
        raise QSOError("the slice is empty; one that counts down needs a step, as in [2:-1:0]")
    return places


def _position(length: int, index: Value) -> int:
    place = values.integer(index, "an index")
    if not -length <= place < length:
        raise QSOError(f"index out of range: {place}, for a size of {length}")
    return place % length


def _bit_of(width: int | None, bits: Any, index: Any) -> bool:
    if width is None and values.integer(index, "an index") < 0:
        raise QSOError("an integer of no stated width has no last bit to count from")
    place = _position(width, index) if width else index
    return bool(values.integer(bits, "what is indexed") >> place & 1)

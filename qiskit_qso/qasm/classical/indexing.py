"""Elements and slices of qubits, bits and arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from qiskit_qso.errors import QSOError
from qiskit_qso.limits import MAX_WIDTH
from qiskit_qso.qasm.classical.casts import Type, cast
from qiskit_qso.qasm.classical.values import (
    Qubits,
    Symbolic,
    Table,
    Unknown,
    Value,
    Word,
    clbits_of,
    integer,
    kind_of,
    tabulated,
)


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


def item(collection: Value, index: Index) -> Value:
    """What an index selects. A negative one counts from the end."""
    if isinstance(collection, Qubits):
        return Qubits(_picked(collection.indices, index))
    if isinstance(collection, tuple):
        picked = _picked(collection, index)
        if isinstance(index, Span | tuple):
            return picked
        if isinstance(picked[0], Unknown):
            raise QSOError(f"this element of the array {picked[0].reason}")
        return picked[0]
    if isinstance(collection, Word) and not collection.is_integer:
        if clbits_of(index) and not isinstance(index, tuple):
            return tabulated(partial(_bit_of, len(collection.bits)), collection, index)
        return Word(_picked(collection.bits, index))
    if isinstance(collection, int | Word | Table | Symbolic) and not isinstance(index, Span):
        return tabulated(lambda x, place: bool(integer(x, "it") >> place & 1), collection, index)
    raise QSOError(f"this index into {kind_of(collection)} is not supported")


def with_item(whole: Value, kind: Type, indices: Sequence[Index], value: Value) -> Value:
    """A variable's value with the part replaced that some indices select in turn."""
    if not indices:
        return cast(value, kind)
    index, *inner = indices
    if isinstance(whole, tuple) and not isinstance(index, Span | tuple):
        (place,) = _positions(len(whole), index)
        element = with_item(whole[place], kind.element, inner, value)
        return (*whole[:place], element, *whole[place + 1 :])
    if not isinstance(whole, Word) or whole.is_integer or inner:
        raise QSOError(f"assignment to this part of {kind_of(whole)} is not supported")
    places = _positions(len(whole.bits), index)
    changes = dict(zip(places, cast(value, Type("bit", len(places))).bits, strict=True))
    return Word(tuple(changes.get(place, bit) for place, bit in enumerate(whole.bits)))


def concatenated(left: Value, right: Value) -> Value:
    """The value of `++`."""
    if length_of(left) + length_of(right) > MAX_WIDTH:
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


def _picked(elements: Sequence[Any], index: Index) -> tuple[Any, ...]:
    return tuple(elements[place] for place in _positions(len(elements), index))


def _positions(length: int, index: Index) -> Sequence[int]:
    if isinstance(index, tuple):
        return [_position(length, each) for each in index]
    if not isinstance(index, Span):
        return [_position(length, index)]
    first, last = (0, -1) if index.step > 0 else (-1, 0)
    ends = first if index.start is None else index.start, last if index.end is None else index.end
    start, end = (each + length if each < 0 else each for each in ends)
    # As in Python, a slice stops where the array does.
    if index.step > 0:
        return index.between(max(start, 0), min(end, length - 1))
    return index.between(min(start, length - 1), max(end, 0))


def _position(length: int, index: Value) -> int:
    place = integer(index, "an index")
    if not -length <= place < length:
        raise QSOError(f"index out of range: {place}, for a size of {length}")
    return place % length


def _bit_of(width: int, bits: int, index: int) -> bool:
    return bool(bits >> _position(width, index) & 1)

"""Arithmetic on Pauli strings of any width, each held as the integers of a `PauliString`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from operator import or_

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.tuning import SPARSE_BITS_RATIO


def hermitian(x: int, z: int, negative: int = 0) -> PauliString:
    """The product of the letters X, Y and Z that the bits spell, perhaps negated."""
    return x, z, ((x & z).bit_count() + 2 * negative) & 3


def is_negative(pauli: PauliString) -> bool:
    """Whether a Hermitian string is minus the product of its letters."""
    return bool((pauli[2] - (pauli[0] & pauli[1]).bit_count()) & 2)


def multiply(left: PauliString, right: PauliString, turns: int = 0) -> PauliString:
    """The product, times i to the power `turns`."""
    phase = left[2] + right[2] + turns + 2 * (left[1] & right[0]).bit_count()
    return left[0] ^ right[0], left[1] ^ right[1], phase & 3


def anticommute(left: PauliString, right: PauliString) -> int:
    """Return one if two strings anticommute, and else zero."""
    return ((left[0] & right[1]) ^ (left[1] & right[0])).bit_count() & 1


def weight(pauli: PauliString) -> int:
    """Count the qubits that a string acts on."""
    return (pauli[0] | pauli[1]).bit_count()


def letters(pauli: PauliString) -> str:
    """Spell a string's X, Y and Z, from the lowest qubit that it acts on to the highest."""
    x, z, _ = pauli
    return "".join(" XZY"[(x >> qubit & 1) + 2 * (z >> qubit & 1)] for qubit in bits(x | z))


def from_letters(label: str, qubits: Iterable[int]) -> PauliString:
    """The string with one of I, X, Y and Z on each of some qubits."""
    pairs = list(zip(label, qubits, strict=True))
    x, z = (mask_of(qubit for letter, qubit in pairs if letter in side) for side in ("XY", "YZ"))
    return hermitian(x, z)


def support(strings: Iterable[PauliString]) -> int:
    """The mask of the qubits that any of some strings acts on."""
    return reduce(or_, (x | z for x, z, _ in strings), 0)


def pairs_on(qubits: Iterable[int]) -> list[PauliString]:
    """X and then Z of each qubit."""
    return [pauli for qubit in qubits for pauli in ((1 << qubit, 0, 0), (0, 1 << qubit, 0))]


def substitute(string: PauliString, pairs: Sequence[PauliString]) -> PauliString:
    """A string with X and Z of its qubit j replaced by pairs[2j] and pairs[2j + 1]."""
    result = (0, 0, string[2])
    for side in (0, 1):
        for bit in bits(string[side]):
            result = multiply(result, pairs[2 * bit + side])
    return result


def bits(mask: int) -> Iterator[int]:
    """The positions of the ones, lowest first."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def mask_of(positions: Iterable[int]) -> int:
    """The number with ones at distinct positions."""
    return sum(1 << position for position in positions)


def to_masks(rows: Array) -> list[int]:
    """Each row of a boolean matrix as a number."""
    packed = np.packbits(rows, axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in packed]


def from_masks(masks: Sequence[int], width: int) -> Array:
    """Numbers as the rows of a boolean matrix."""
    size = -(-width // 8)
    packed = np.frombuffer(b"".join(mask.to_bytes(size, "little") for mask in masks), np.uint8)
    rows = packed.reshape(len(masks), size)
    return np.unpackbits(rows, axis=1, count=width, bitorder="little").view(bool)


def transpose_bits(rows: Sequence[int], width: int) -> list[int]:
    """The columns of a bit matrix."""
    if (
        SPARSE_BITS_RATIO * sum(row.bit_count() for row in rows)
        > len(rows) * width + SPARSE_BITS_RATIO**2
    ):
        return to_masks(np.ascontiguousarray(from_masks(rows, width).T))
    columns = [0] * width
    for index, row in enumerate(rows):
        for column in bits(row):
            columns[column] |= 1 << index
    return columns


def kernel(strings: Iterable[PauliString], keys: Iterable[int]) -> list[PauliString]:
    """Generators of the products of commuting strings whose keys cancel over GF(2)."""
    pivots: dict[int, tuple[int, PauliString]] = {}
    found = []
    for string, key in zip(strings, keys, strict=True):
        while key and (pivot := pivots.get(key.bit_length())):
            key, string = key ^ pivot[0], multiply(string, pivot[1])
        if key:
            pivots[key.bit_length()] = key, string
        else:
            found.append(string)
    return found


def dependencies(strings: Sequence[PauliString]) -> tuple[list[int], list[tuple[int, bool]]]:
    """Pick independent ones among commuting Hermitian strings, the earliest first.

    Returns:
        Their indices, and for each string a mask over them and whether it is minus their product.
    """
    shift = max((string[0].bit_length() for string in strings), default=0)
    pivots: dict[int, tuple[PauliString, int]] = {}
    chosen: list[int] = []
    expansions = []
    for index, string in enumerate(strings):
        used = 0
        while (top := (string[0] | string[1] << shift).bit_length()) in pivots:
            string, used = multiply(string, pivots[top][0]), used ^ pivots[top][1]
        if top:
            pivots[top] = string, used | 1 << len(chosen)
            expansions.append((1 << len(chosen), False))
            chosen.append(index)
        else:
            expansions.append((used, is_negative(string)))
    return chosen, expansions


def lighten_generators(strings: Sequence[PauliString]) -> list[PauliString]:
    """Generators of the same group, lightest first, of which no product of two is lighter.

    Signs are kept where the strings commute.
    """
    strings, changed = sorted(strings, key=weight), True
    while changed:
        changed = False
        for index in reversed(range(len(strings))):
            x, z, _ = string = strings[index]
            if weight(string) == 1:
                continue
            weights = [((x ^ other[0]) | (z ^ other[1])).bit_count() for other in strings]
            weights[index] = weight(string)
            if (least := min(weights)) < weights[index]:
                partner = strings[weights.index(least)]
                strings[index] = multiply(string, partner, anticommute(string, partner))
                changed = True
        strings.sort(key=weight)
    return strings


def place_string(string: PauliString, qubits: Sequence[int] | Mapping[int, int]) -> PauliString:
    """A string with each bit j moved to qubits[j]."""
    x, z = (mask_of(qubits[bit] for bit in bits(side)) for side in string[:2])
    return x, z, string[2]

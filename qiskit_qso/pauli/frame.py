"""A Clifford that grows gate by gate, held as the images of each qubit's X and Z."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.strings import bits, multiply, weight

_Factors = tuple[tuple[int, int], ...]
"""A product of generators, each as its side (0 for X, 1 for Z) and its qubit."""

LocalClifford = tuple[tuple[int, int, _Factors, int], ...]
"""A gate's tableau: each generator that changes, and the factors and power of i of its image."""


class CliffordFrame:
    """The images U† P U of each qubit's X and Z, for a Clifford U.

    The images act on *virtual* qubits. A gate costs a few products, whatever the width.

    Attributes:
        products: Roughly how many have gone into wide strings, and into rewriting the images.
    """

    def __init__(self, num_qubits: int) -> None:
        self.qubits, self.products = range(num_qubits), 0
        self.xs: list[PauliString] = [(1 << qubit, 0, 0) for qubit in self.qubits]
        self.zs: list[PauliString] = [(0, bit, 0) for bit, _, _ in self.xs]

    def image(self, string: PauliString, qubits: Sequence[int] | None = None) -> PauliString:
        """The image of a string; if `qubits` is given, its bit j stands for qubits[j]."""
        if qubits is not None:
            return self._product(_factors(string[0], string[1]), string[2], qubits)
        self.products += weight(string)
        return self._product(_factors.__wrapped__(string[0], string[1]), string[2], self.qubits)

    def apply(self, gate: LocalClifford, qubits: Sequence[int]) -> None:
        """Follow U by a Clifford gate."""
        images = [self._product(factors, phase, qubits) for _, _, factors, phase in gate]
        for (side, bit, _, _), image in zip(gate, images, strict=False):
            (self.zs if side else self.xs)[qubits[bit]] = image

    def as_local(self) -> LocalClifford:
        """U as a gate for `apply`."""
        return tuple(
            (side, bit, _factors(x, z), phase)
            for side, images in enumerate((self.xs, self.zs))
            for bit, (x, z, phase) in enumerate(images)
            if phase or _factors(x, z) != ((side, bit),)
        )

    def turn(self, axis: PauliString, qubits: Sequence[int], quarters: int) -> None:
        """Follow U by a rotation of some quarter turns about a string on `qubits`."""
        factor = self.image(axis, qubits) if quarters & 1 else (0, 0, 0)
        for side, bit in _factors(axis[0], axis[1]):
            images = self.xs if side else self.zs
            images[qubits[bit]] = multiply(factor, images[qubits[bit]], quarters)

    def control(self, first: PauliString, second: PauliString, qubits: Sequence[int]) -> None:
        """Follow U by a sign flip where two commuting strings on `qubits` are both −1."""
        factors = self.image(second, qubits), self.image(first, qubits)
        for side, bit in _factors(first[0] | second[0], first[1] | second[1]):
            images = self.xs if side else self.zs
            hits = first[side] >> bit & 1, second[side] >> bit & 1
            images[qubits[bit]] = controlled_image(images[qubits[bit]], hits, factors)

    def _product(self, factors: _Factors, phase: int, qubits: Sequence[int]) -> PauliString:
        x = z = 0
        for side, bit in factors:
            next_x, next_z, turns = (self.zs if side else self.xs)[qubits[bit]]
            phase += turns + 2 * (z & next_x).bit_count()
            x ^= next_x
            z ^= next_z
        return x, z, phase & 3


def controlled_image(
    image: PauliString, hits: tuple[int, int], factors: tuple[PauliString, PauliString]
) -> PauliString:
    """Conjugate by a controlled flip: a string that anticommutes with one side gains the other."""
    if hits[0]:
        image = multiply(image, factors[0], 2 * hits[1])
    return multiply(image, factors[1]) if hits[1] else image


@lru_cache(4096)
def _factors(x: int, z: int) -> _Factors:
    return (*((0, bit) for bit in bits(x)), *((1, bit) for bit in bits(z)))

"""A group of Pauli strings, such as stabilizers, as a set of coordinates in a Clifford frame."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from copy import copy

from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.frame import CliffordFrame, controlled_image
from qiskit_qso.pauli.strings import (
    anticommute,
    bits,
    hermitian,
    is_negative,
    kernel,
    multiply,
    transpose_bits,
)


class PauliGroup(CliffordFrame):
    """The group of all strings on some virtual qubits, and of Z on some others.

    That makes it one test on masks whether a string is in the group, or commutes with it. As a
    stabilizer group it has only central qubits, and each of their Z has the value +1.

    Attributes:
        inside: The virtual qubits with both X and Z in the group.
        central: Those with Z alone.
    """

    def __init__(self, num_qubits: int, generators: Iterable[PauliString] = ()) -> None:
        super().__init__(num_qubits)
        self.inside = self.central = 0
        for generator in generators:
            self.add(self.image(generator))

    def copy(self) -> PauliGroup:
        """An independent group."""
        twin = copy(self)
        twin.xs, twin.zs = self.xs.copy(), self.zs.copy()
        return twin

    @property
    def is_everything(self) -> bool:
        """Whether it holds every string."""
        return self.inside.bit_count() == len(self.qubits)

    def sees(self, image: PauliString) -> bool:
        """Whether some element anticommutes with a string."""
        return bool(image[0] & (self.inside | self.central) or image[1] & self.inside)

    def touches(self, qubit: int) -> bool:
        """Whether some element acts on a qubit."""
        x, z, inside = self.xs[qubit], self.zs[qubit], self.inside
        return bool((x[0] | z[0]) & (inside | self.central) or (x[1] | z[1]) & inside)

    def sees_every_letter(self, qubit: int) -> bool:
        """Whether each of X, Y and Z of a qubit anticommutes with some element."""
        (xx, xz, _), (zx, zz, _), inside = self.xs[qubit], self.zs[qubit], self.inside
        members = inside | self.central
        x, z = (xx & members, xz & inside), (zx & members, zz & inside)
        return x != z and x != (0, 0) != z

    def covers(self, qubit: int) -> bool:
        """Whether both X and Z of a qubit are in the group."""
        x, z, inside = self.xs[qubit], self.zs[qubit], self.inside
        return not ((x[0] | z[0]) & ~inside or (x[1] | z[1]) & ~(inside | self.central))

    def has_local_element(self, qubit: int) -> bool:
        """For a stabilizer group: whether X, Y or Z of a qubit is in it, up to sign."""
        (xx, xz, _), (zx, zz, _), others = self.xs[qubit], self.zs[qubit], ~self.central
        return not (
            (xx or xz & others) and (zx or zz & others) and (xx != zx or (xz ^ zz) & others)
        )

    def quotient(self, image: PauliString) -> PauliString:
        """A string without its factors in the group. For stabilizers the sign is kept."""
        return image[0] & ~self.inside, image[1] & ~(self.inside | self.central), image[2]

    def add(self, image: PauliString) -> bool:
        """Add a string, and say whether it was new. A stabilizer must commute with the others."""
        x, z, phase = self.quotient(image)
        if not x | z:
            return False
        if x & self.central:
            self.inside |= self._pair_up(x, z)
        else:
            self._centralize(hermitian(x, z) if self.inside else (x, z, phase))
        return True

    def restrict(self, image: PauliString) -> None:
        """Keep the elements that commute with a string."""
        x, z = image[0] & (self.inside | self.central), image[1] & self.inside
        if x & self.central:
            self._pair_up(x, z)
        elif x | z:
            self._centralize(hermitian(x, z))

    def generators(self) -> list[PauliString]:
        """Independent generators on the real qubits, without signs."""
        return self._real(self.inside, self.inside | self.central)

    def stabilizers(self) -> list[PauliString]:
        """Return the generators, with the signs that give them the value +1."""
        return [
            hermitian(x, z, is_negative(self.image((x, z, k)))) for x, z, k in self.generators()
        ]

    def commutant(self) -> list[PauliString]:
        """Independent generators of all strings that commute with the group."""
        others = (1 << len(self.qubits)) - 1 & ~self.inside
        return self._real(others & ~self.central, others)

    def stabilizers_among(self, strings: Sequence[PauliString]) -> list[PauliString]:
        """Generators of those products of commuting strings that are stabilizers, sign included."""
        rests = [self.quotient(self.image(string)) for string in strings]
        members = kernel(strings, [x << len(self.qubits) | z for x, z, _ in rests])
        return kernel(members, [is_negative(self.image(member)) for member in members])

    def _real(self, x_mask: int, z_mask: int) -> list[PauliString]:
        """The strings whose images are X on some virtual qubits, and Z on some."""
        strings = []
        for mask, side in ((x_mask, 1), (z_mask, 0)):
            xs = transpose_bits([image[side] & mask for image in self.zs], mask.bit_length())
            zs = transpose_bits([image[side] & mask for image in self.xs], mask.bit_length())
            strings += [hermitian(xs[bit], zs[bit]) for bit in bits(mask)]
        self.products += len(self.qubits)
        return strings

    def _pair_up(self, x: int, z: int) -> int:
        """Make a string the X of a central qubit, which stops being central."""
        pivot = x & self.central & -(x & self.central)
        if x ^ pivot or z:
            self._rebase_by_control((0, pivot, 0), hermitian(x ^ pivot, z))
        self.central ^= pivot
        return pivot

    def _centralize(self, string: PauliString) -> None:
        """Make a string on qubits that are not central the Z of one of them, which then is."""
        x, z, phase = string
        pivot = x & -x or z & -z
        if x:
            self._rebase_by_exchange(string, (0, pivot, 0))
        elif z ^ pivot or phase:
            self._rebase_by_control((pivot, 0, 0), (0, z ^ pivot, phase))
        self.central |= pivot
        self.inside &= ~pivot

    def _rebase_by_control(self, first: PauliString, second: PauliString) -> None:
        self._rebase(
            first, second, lambda image, hits: controlled_image(image, hits, (second, first))
        )

    def _rebase_by_exchange(self, first: PauliString, second: PauliString) -> None:
        """Conjugate by (first + second) / √2."""
        both = multiply(first, second)
        factors = {(0, 1): both, (1, 0): multiply(second, first), (1, 1): (0, 0, 2)}
        self._rebase(first, second, lambda image, hits: multiply(image, factors[hits]))

    def _rebase(
        self,
        first: PauliString,
        second: PauliString,
        change: Callable[[PauliString, tuple[int, int]], PauliString],
    ) -> None:
        self.products += len(self.qubits) // 2
        x_mask, z_mask = first[0] | second[0], first[1] | second[1]
        for images in (self.xs, self.zs):
            for qubit, image in enumerate(images):
                if image[0] & z_mask or image[1] & x_mask:
                    hits = anticommute(image, first), anticommute(image, second)
                    if hits != (0, 0):
                        images[qubit] = change(image, hits)

"""A tableau of Pauli strings, and the Clifford gates that gather them onto few qubits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_, xor

from qiskit_qso.circuit.cancellation import INVERSES
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.pauli.strings import bits, hermitian, is_negative, mask_of, support, transpose_bits
from qiskit_qso.tuning import PIVOTS_TRIED

CliffordGate = tuple[str, tuple[int, ...]]
"""A standard Clifford gate's name, and its qubits."""


TABLEAU_GATES = frozenset(("x", "z", "h", "s", "sdg", "sx", "sxdg", "cx"))
"""The gates that a tableau can apply."""

_TURNS_TO_Z = {(1, 0): "h", (1, 1): "sx"}
_TURNS_TO_X = {(0, 1): "h", (1, 1): "sdg"}


def inverse(gates: Sequence[CliffordGate]) -> list[CliffordGate]:
    """The gates that undo some gates."""
    return [(INVERSES.get(name, name), qubits) for name, qubits in reversed(gates)]


class Tableau:
    """Hermitian strings held by qubit, so that a gate conjugates all of them at once.

    Attributes:
        gates: What has been applied.
    """

    def __init__(self, strings: Sequence[PauliString]) -> None:
        self._size = len(strings)
        used = support(strings)
        self._xs, self._zs = (_columns([s[side] for s in strings], used) for side in (0, 1))
        self._signs = mask_of(index for index, string in enumerate(strings) if is_negative(string))
        self.gates: list[CliffordGate] = []

    def row(self, index: int) -> PauliString:
        """One string."""
        x, z = (
            mask_of(q for q, c in side.items() if c >> index & 1) for side in (self._xs, self._zs)
        )
        return hermitian(x, z, self._signs >> index & 1)

    def rows(self, order: Sequence[int] | None = None) -> list[PauliString]:
        """Every string; if `order` is given, on those qubits alone, renumbered in that order."""
        order = range(max(self._xs, default=-1) + 1) if order is None else order
        xs, zs = (
            transpose_bits([s.get(q, 0) for q in order], self._size) for s in (self._xs, self._zs)
        )
        negative = set(bits(self._signs))
        return [hermitian(x, z, i in negative) for i, (x, z) in enumerate(zip(xs, zs, strict=True))]

    def anticommuting(self, string: PauliString) -> int:
        """The mask of the rows that anticommute with a string."""
        columns = [self._zs.get(qubit, 0) for qubit in bits(string[0])]
        return reduce(xor, columns + [self._xs.get(qubit, 0) for qubit in bits(string[1])], 0)

    def apply(self, name: str, *qubits: int) -> None:
        """Take every string P to G P G†, for G among `TABLEAU_GATES`."""
        self.gates.append((name, qubits))
        first, last = qubits[0], qubits[-1]
        x, z = self._xs.setdefault(first, 0), self._zs.setdefault(first, 0)
        if name == "cx":
            target_x, target_z = self._xs.setdefault(last, 0), self._zs.setdefault(last, 0)
            self._signs ^= x & target_z & ~(target_x ^ z)
            self._xs[last], self._zs[first] = target_x ^ x, z ^ target_z
        elif name == "h":
            self._signs ^= x & z
            self._xs[first], self._zs[first] = z, x
        elif name in ("s", "sdg"):
            self._signs ^= x & (z if name == "s" else ~z)
            self._zs[first] = z ^ x
        elif name in ("sx", "sxdg"):
            self._signs ^= z & (~x if name == "sx" else x)
            self._xs[first] = x ^ z
        else:
            self._signs ^= z if name == "x" else x

    def gather(
        self, indices: Iterable[int], *, gently: bool = False
    ) -> tuple[list[int], list[int]]:
        """Make the group of some rows that of all strings on a few qubits, and of Z on some more.

        Args:
            indices: The rows.
            gently: Whether to keep the other rows as light as possible, and in their own letters.

        Returns:
            The qubits with both X and Z in the group, and those with Z alone.
        """
        paired = single = 0
        for index in indices:
            x, z, _ = self.row(index)
            x, z = x & ~paired, z & ~(paired | single)
            if x & single:
                pivot = next(bits(x & single))
                self._into_x(x, z, pivot, gently)
                paired, single = paired | 1 << pivot, single ^ 1 << pivot
            elif x | z:
                pivot, twisted = (
                    self._gentlest(x, z) if gently else ((x | z).bit_length() - 1, False)
                )
                self._into_z(x, z, pivot, gently, twisted)
                single |= 1 << pivot
        return list(bits(paired)), list(bits(single))

    def diagonalize(self) -> None:
        """Turn commuting rows into products of Z, with no CX gate where letters alone will do."""
        while True:
            for qubit, x in self._xs.items():
                if x and self._zs[qubit] in (0, x):
                    self.apply("sx" if self._zs[qubit] else "h", qubit)
            pending = reduce(or_, self._xs.values(), 0)
            if not pending:
                return
            index = min(bits(pending), key=lambda i: sum(x >> i & 1 for x in self._xs.values()))
            pivot, *others = bits(self.row(index)[0])
            for qubit in others:
                self.apply("cx", pivot, qubit)
            self.apply("sx" if self._zs[pivot] >> index & 1 else "h", pivot)

    def make_z(self, index: int, free: int, wanted: int | None = None) -> int:
        """Turn a row into +Z on one of the `free` qubits, and give that qubit.

        The Z of every other qubit stays as it is, provided that the row commutes with it.
        """
        x, z, _ = self.row(index)
        pivot = ((x | z) & free).bit_length() - 1
        if wanted is not None and not (x | z) >> wanted & 1:
            self._turn(_TURNS_TO_Z, x, z, [pivot])
            self.apply("cx", wanted, pivot)
            x, z, _ = self.row(index)
        pivot = pivot if wanted is None else wanted
        self._into_z(x, z, pivot)
        if self._signs >> index & 1:
            self.apply("x", pivot)
        return pivot

    def make_pair(self, index: int, wanted: int | None = None) -> int:
        """Turn two anticommuting rows into +X and +Z of one qubit, and give that qubit."""
        qubit = self.make_z(index + 1, -1, wanted)
        x, z, _ = self.row(index)
        self._into_x(x, z, qubit)
        if self._signs >> index & 1:
            self.apply("z", qubit)
        return qubit

    def _into_z(
        self, x: int, z: int, pivot: int, gently: bool = False, twisted: bool = False
    ) -> None:
        others = [qubit for qubit in bits(x | z) if qubit != pivot]
        self._turn(_TURNS_TO_Z, x, z, [pivot])
        if twisted:
            self.apply("s", pivot)
        self._fan(self._turn(_TURNS_TO_Z, x, z, others), [(q, pivot) for q in others], gently)

    def _into_x(self, x: int, z: int, pivot: int, gently: bool = False) -> None:
        """Turn a string into X of the pivot, and leave the pivot's Z alone."""
        others = [qubit for qubit in bits(x | z) if qubit != pivot]
        self._turn(_TURNS_TO_X, x, z, [pivot])
        self._fan(self._turn(_TURNS_TO_X, x, z, others), [(pivot, q) for q in others], gently)

    def _turn(
        self, turns: dict[tuple[int, int], str], x: int, z: int, qubits: list[int]
    ) -> list[CliffordGate]:
        start = len(self.gates)
        for qubit in qubits:
            if name := turns.get((x >> qubit & 1, z >> qubit & 1)):
                self.apply(name, qubit)
        return self.gates[start:]

    def _fan(
        self, turns: list[CliffordGate], links: list[tuple[int, int]], turn_back: bool
    ) -> None:
        for link in links:
            self.apply("cx", *link)
        for name, qubits in inverse(turns) if turn_back else ():
            self.apply(name, *qubits)

    def _gentlest(self, x: int, z: int) -> tuple[int, bool]:
        """The pivot, and the choice of X or Y on it, that leaves the fewest letters elsewhere.

        The rows that anticommute with that letter get multiplied by the rest of the string.
        """
        qubits, choices = list(bits(x | z)), []
        for qubit in qubits:
            column_x, column_z = self._xs[qubit], self._zs[qubit]
            letter = x >> qubit & 1, z >> qubit & 1
            if letter == (1, 0):
                column_x, column_z = column_z, column_x
            elif letter == (1, 1):
                column_x ^= column_z
            choices += [(column_z, qubit, False), (column_x ^ column_z, qubit, True)]

        def letters_left(choice: tuple[int, int, bool]) -> int:
            moved, pivot, _ = choice
            return sum(
                (
                    (self._xs[q] ^ moved * (x >> q & 1)) | (self._zs[q] ^ moved * (z >> q & 1))
                ).bit_count()
                for q in qubits
                if q != pivot
            )

        choices.sort(key=lambda choice: (choice[0].bit_count(), choice[2]))
        return min(choices[:PIVOTS_TRIED], key=letters_left)[1:]


def _columns(rows: list[int], used: int) -> dict[int, int]:
    if len(rows) * used.bit_count() < used.bit_length():
        return {q: mask_of(i for i, row in enumerate(rows) if row >> q & 1) for q in bits(used)}
    columns = transpose_bits(rows, used.bit_length())
    return {qubit: columns[qubit] for qubit in bits(used)}

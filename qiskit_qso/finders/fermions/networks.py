"""A Gaussian unitary, given by its matrix in SO(2n), taken apart into matchgates on a line.

Qubit q has rows and columns 2q and 2q + 1. Each matchgate clears one 2×2 block of the matrix, as a
Givens rotation clears one entry, so the particle number need not be conserved.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from math import atan2, pi

import numpy as np

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.finders.fermions.covariance import orthogonal_matrix
from qiskit_qso.finders.fermions.matchgates import (
    Disentangler,
    Matchgate,
    Turn,
    local_matrix,
    mode_rotations,
)
from qiskit_qso.tolerances import NEGLIGIBLE_MODE_AMPLITUDE


def brickwork(matrix: Array) -> Disentangler:
    """Undo a unitary by at most n(n − 1)/2 matchgates, in n layers.

    The diagonals are cleared from a corner inwards, in turn from the right and from the left
    (Clements et al., arXiv:1603.08788). The corner with more empty diagonals takes fewer gates.
    """
    count = len(matrix) // 2
    rows, columns = np.nonzero(abs(matrix) > NEGLIGIBLE_MODE_AMPLITUDE)
    offsets = rows // 2 - columns // 2
    if offsets.max() > -offsets.min():
        return Disentangler(_inverse(brickwork(matrix.T).gates), [False] * count)
    matrix = matrix.copy()
    left, right = _Elimination(matrix), _Elimination(matrix.T)
    for diagonal in range(count - 1):
        for step in range(diagonal + 1):
            if diagonal % 2:
                left.move_up(count - 2 - diagonal + step, step)
            else:
                right.move_down(diagonal - step, count - 1 - step)
    left.clear_phases(range(count))
    return Disentangler([*left.gates, *_inverse(right.gates)], [False] * count)


def split_off(matrix: Array, frozen: Collection[int]) -> tuple[Disentangler, Array]:
    """Write a unitary as V·W, where W leaves the modes of some qubits alone.

    V is one chain of at most n − 1 matchgates for each of those qubits.

    Returns:
        The gates that undo V, and the matrix of W.
    """
    count, rest = len(matrix) // 2, _Elimination(matrix.copy())
    line = range(count)
    while line and (line[0] in frozen or line[-1] in frozen):
        end = line[0] if line[0] in frozen else line[-1]
        rest.gather(end, end, line)
        line = line[1:] if end == line[0] else line[:-1]
    # Each later chain passes the modes that are done, and so moves them one place to the left.
    inner, done = [qubit for qubit in line if qubit in frozen], list[int]()
    for index, qubit in enumerate(inner):
        place = qubit + len(inner) - 1 - index
        rest.gather(qubit, place, line, done)
        done = [*(each - 1 for each in done), place]
    rest.clear_phases(frozen)
    modes = [mode for qubit in frozen for mode in (2 * qubit, 2 * qubit + 1)]
    rest.matrix[modes], rest.matrix[:, modes], rest.matrix[modes, modes] = 0, 0, 1
    return Disentangler(rest.gates, [False] * count), rest.matrix


def distance_left(found: Disentangler, matrix: Array, rest: Array | None = None) -> float:
    """Measure how far some gates leave a unitary's matrix from the identity, or from another."""
    undone = orthogonal_matrix(mode_rotations(found.gates), len(matrix) + 1)[1:, 1:] @ matrix
    return float(np.linalg.norm(undone - (np.eye(len(matrix)) if rest is None else rest)))


def reduced_length(bonds: Iterable[int], num_qubits: int) -> int:
    """Count the matchgates that generic ones on some bonds can be merged into.

    Matchgates obey the braid relations, so that is the number of comparators of the same network
    that would swap, on a sorted list.
    """
    order, length = list(range(num_qubits)), 0
    for bond in bonds:
        if order[bond] < order[bond + 1]:
            order[bond : bond + 2], length = (order[bond + 1], order[bond]), length + 1
    return length


def _inverse(gates: Sequence[Matchgate | Turn]) -> list[Matchgate | Turn]:
    return [undoing for gate in reversed(gates) for undoing in gate.inverse()]


class _Elimination:
    """Applies gates to the rows of a matrix, in place, and lists them."""

    def __init__(self, matrix: Array) -> None:
        self.matrix, self.gates = matrix, list[Matchgate | Turn]()

    def move_up(self, bond: int, column: int) -> None:
        """Clear the second qubit of a bond of the modes that start on the qubit `column`."""
        if abs((plane := self._plane(bond, column))[2:]).max() > NEGLIGIBLE_MODE_AMPLITUDE:
            self._apply(Matchgate.moving(plane, bond))

    def move_down(self, bond: int, column: int) -> None:
        """Clear the first qubit of a bond of the modes that start on the qubit `column`."""
        if abs((plane := self._plane(bond, column))[:2]).max() > NEGLIGIBLE_MODE_AMPLITUDE:
            self._apply(Matchgate.moving(plane, bond, onto_second=True))

    def gather(self, column: int, place: int, line: range, done: Sequence[int] = ()) -> None:
        """Sweep a qubit's modes onto one place from both ends, swapping with the places `done`."""
        for bond in range(line[0], place):
            if bond + 1 in done:
                self._apply(Matchgate.swap(bond))
            else:
                self.move_down(bond, column)
        for bond in reversed(range(place, line[-1])):
            self.move_up(bond, column)

    def clear_phases(self, qubits: Collection[int]) -> None:
        """Turn the diagonal blocks of some qubits, which hold all their modes, to the identity."""
        bonds = range(len(self.matrix) // 2 - 1)
        # A half turn about XX hands a reflection on, until it meets another or a qubit to stay on.
        for bond, qubit in [*((b, b) for b in bonds), *((b, b + 1) for b in reversed(bonds))]:
            if qubit in qubits and np.linalg.det(self._plane(qubit, qubit)[:2]) < 0:
                self._apply(Matchgate(bond, xx=pi))
        for qubit in qubits:
            cos, sin = self._plane(qubit, qubit)[:2, 0]
            self.gates.append(turn := Turn(qubit, -atan2(sin, cos)))
            rows = self.matrix[2 * qubit : 2 * qubit + 2]
            rows[:] = local_matrix(turn)[1:, 1:] @ rows

    def _plane(self, bond: int, column: int) -> Array:
        return self.matrix[2 * bond : 2 * bond + 4, 2 * column : 2 * column + 2]

    def _apply(self, gate: Matchgate) -> None:
        rows = self.matrix[2 * gate.qubit : 2 * gate.qubit + 4]
        rows[:] = local_matrix(gate) @ rows
        self.gates.append(gate)

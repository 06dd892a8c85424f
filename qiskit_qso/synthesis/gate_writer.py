"""Writing a circuit of CX and U gates, up to a global phase, with nothing approximated."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.synthesis import OneQubitEulerDecomposer

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.writer import write_circuit
from qiskit_qso.tolerances import NEGLIGIBLE_ANGLE

HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)

_EULER = OneQubitEulerDecomposer("U")


def rotation(axis: str, angle: float) -> Array:
    """exp(−i angle σ / 2) for the axis "x", "y" or "z"."""
    cos, sin = np.cos(angle / 2), np.sin(angle / 2)
    if axis == "z":
        return np.array([[cos - 1j * sin, 0], [0, cos + 1j * sin]])
    return np.array(
        [[cos, -sin], [sin, cos]] if axis == "y" else [[cos, -1j * sin], [-1j * sin, cos]]
    )


class GateWriter:
    """A circuit under construction, in which each run of one-qubit gates becomes one U gate."""

    def __init__(self, num_qubits: int) -> None:
        self._num_qubits, self._gates = num_qubits, list[Op]()
        self._pending: dict[int, Array] = {}

    def single(self, matrix: Array, qubit: int) -> None:
        """Apply a one-qubit unitary."""
        earlier = self._pending.get(qubit)
        self._pending[qubit] = matrix if earlier is None else matrix @ earlier

    def cx(self, control: int, target: int) -> None:
        """Apply a CX gate."""
        self._flush([control, target])
        self._gates.append(Op("cx", (control, target)))

    def cz(self, control: int, target: int) -> None:
        """Apply a CZ gate."""
        self.single(HADAMARD, target)
        self.cx(control, target)
        self.single(HADAMARD, target)

    def operations(self) -> list[Op]:
        """The gates."""
        self._flush(list(self._pending))
        return self._gates

    def finish(self) -> QuantumCircuit:
        """The circuit."""
        return write_circuit(self.operations(), self._num_qubits)

    def _flush(self, qubits: Sequence[int]) -> None:
        for qubit in qubits:
            matrix = self._pending.pop(qubit, None)
            if matrix is None:
                continue
            if abs(matrix[0, 1]) + abs(matrix[0, 0] - matrix[1, 1]) > NEGLIGIBLE_ANGLE:
                self._gates.append(Op("u", (qubit,), tuple(_EULER.angles(matrix.astype(complex)))))

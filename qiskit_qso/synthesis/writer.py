"""Writing a circuit of CX and U gates, up to a global phase, with nothing approximated."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Bit, IfElseOp
from qiskit.synthesis import OneQubitEulerDecomposer

from qiskit_qso.algebra.matrices import Array

NEGLIGIBLE_ANGLE = 5e-14
"""A rotation this small is the rounding of a decomposition, and is left out."""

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


class Writer:
    """A circuit under construction, in which each run of one-qubit gates becomes one U gate."""

    def __init__(self, num_qubits: int) -> None:
        self._circuit = QuantumCircuit(num_qubits)
        self._pending: dict[int, Array] = {}

    def single(self, matrix: Array, qubit: int) -> None:
        """Apply a one-qubit unitary."""
        earlier = self._pending.get(qubit)
        self._pending[qubit] = matrix if earlier is None else matrix @ earlier

    def cx(self, control: int, target: int) -> None:
        """Apply a CX gate."""
        self._flush([control, target])
        self._circuit.cx(control, target)

    def cz(self, control: int, target: int) -> None:
        """Apply a CZ gate."""
        self.single(HADAMARD, target)
        self.cx(control, target)
        self.single(HADAMARD, target)

    def finish(self) -> QuantumCircuit:
        """The circuit."""
        self._flush(list(self._pending))
        return self._circuit

    def _flush(self, qubits: Sequence[int]) -> None:
        for qubit in qubits:
            matrix = self._pending.pop(qubit, None)
            if matrix is None:
                continue
            if abs(matrix[0, 1]) + abs(matrix[0, 0] - matrix[1, 1]) > NEGLIGIBLE_ANGLE:
                self._circuit.u(*_EULER.angles(matrix.astype(complex)), qubit)


def append_piece(circuit: QuantumCircuit, piece: QuantumCircuit, qubits: Sequence[int]) -> None:
    """Put a piece on the first of some qubits, and on the circuit's last classical bits."""
    clbits = range(circuit.num_clbits - piece.num_clbits, circuit.num_clbits)
    if "if_else" not in piece.count_ops():
        circuit.compose(piece, qubits[: piece.num_qubits], clbits, inplace=True)
        return
    wires = [circuit.qubits[qubit] for qubit in qubits[: piece.num_qubits]]
    _copy_into(circuit, piece, [*wires, *(circuit.clbits[bit] for bit in clbits)])


def _copy_into(circuit: QuantumCircuit, piece: QuantumCircuit, wires: Sequence[Bit]) -> None:
    """`compose` would leave nested blocks on their old bits, with conditions on the new ones."""
    place = dict(zip([*piece.qubits, *piece.clbits], wires, strict=True))
    for step in piece.data:
        qubits, clbits = [place[bit] for bit in step.qubits], [place[bit] for bit in step.clbits]
        operation = step.operation
        if step.name == "if_else":
            blocks = [QuantumCircuit(qubits, clbits) for _ in operation.blocks]
            for block, body in zip(blocks, operation.blocks, strict=True):
                _copy_into(block, body, [*qubits, *clbits])
            bit, value = operation.condition
            operation = IfElseOp((place[bit], value), *blocks)
        circuit.append(operation, qubits, clbits, copy=False)


def joined(
    parts: Sequence[tuple[QuantumCircuit, Sequence[int]]], num_qubits: int
) -> QuantumCircuit:
    """Pieces one after another, each on its own qubits of a system, and on shared ancillas."""
    ancillas = max(piece.num_qubits - len(qubits) for piece, qubits in parts)
    circuit = QuantumCircuit(num_qubits + ancillas, max(piece.num_clbits for piece, _ in parts))
    for piece, qubits in parts:
        append_piece(circuit, piece, [*qubits, *range(num_qubits, circuit.num_qubits)])
    return circuit


def on_new_qubits(original: QuantumCircuit, num_qubits: int) -> QuantumCircuit:
    """An empty circuit with the original's classical bits, and one quantum register."""
    name = "q"
    while any(register.name == name for register in original.cregs):
        name += "_"
    return QuantumCircuit(QuantumRegister(num_qubits, name), original.clbits, *original.cregs)

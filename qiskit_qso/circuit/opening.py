"""Gates written out in CX gates, of which a pass may then drop the first or the last."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit_qso.circuit.blocks import two_qubit_blocks, with_replacements
from qiskit_qso.circuit.definitions import definition_of
from qiskit_qso.circuit.operations import PAULI_ROTATION, STANDARD, Op, cx_count, cx_estimate
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.circuit.rotations import without_pauli_rotations

_SYMMETRIC = frozenset(("rxx", "ryy", "rzz", "cp", "cu1"))


def openable_gates(operations: Sequence[Op]) -> list[int]:
    """List the places of the gates that take several CX gates, and merge with no other."""
    merging = {
        position
        for block in two_qubit_blocks(operations)
        if block.cx_count > cx_count(operations[block.positions[0]].name)
        for position in block.positions
    }
    return [
        position
        for position, op in enumerate(operations)
        if len(op.qubits) > 1 and (op.name in STANDARD or op.name == PAULI_ROTATION)
        if position not in merging and cx_estimate(op) > 1
    ]


def first_entangling_gates(operations: Sequence[Op]) -> dict[int, int]:
    """Give each qubit the place of the first gate that joins it to another."""
    joint = [(at, op) for at, op in enumerate(operations) if len(op.qubits) > 1]
    return {qubit: at for at, op in reversed(joint) for qubit in op.qubits}


def with_gates_opened(operations: Sequence[Op], positions: Sequence[int]) -> Sequence[Op]:
    """Write some gates out. A symmetric one targets a fresh qubit, whose state may be known."""
    first, opened = first_entangling_gates(operations), {}
    for position in positions:
        gate = operations[position]
        if gate.name in _SYMMETRIC and first[gate.qubits[1]] < position == first[gate.qubits[0]]:
            gate = gate._replace(qubits=gate.qubits[::-1])
        opened[position] = _in_cx_gates(gate)
    return with_replacements(operations, opened)


def _in_cx_gates(gate: Op) -> list[Op]:
    if gate.name == PAULI_ROTATION or cx_estimate(gate) <= 1:
        return without_pauli_rotations([gate])
    body = read_operations(definition_of(gate.instruction))
    return [each for part in body for each in _in_cx_gates(part.on(gate.qubits))]

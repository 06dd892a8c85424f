"""Gates written out in CX gates, of which a pass may then drop the first or the last."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qiskit_qso.circuit.blocks import two_qubit_blocks, with_replacements
from qiskit_qso.circuit.definitions import definition_of
from qiskit_qso.circuit.operations import PAULI_ROTATION, STANDARD, Op, cx_count
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.circuit.rotations import ROTATION_AXES, without_pauli_rotations

_SYMMETRIC = frozenset(("rxx", "ryy", "rzz", "cp", "cu1"))


def first_gates(operations: Sequence[Op]) -> dict[int, int]:
    """Give each qubit the place of the first gate that joins it to another."""
    return _last_seen(reversed([*enumerate(operations)]))


def last_gates(operations: Sequence[Op]) -> dict[int, int]:
    """Give each qubit the place of the last gate that joins it to another."""
    return _last_seen(enumerate(operations))


def with_gates_opened(operations: Sequence[Op], positions: Iterable[int]) -> Sequence[Op]:
    """Write out those of some gates that take several CX gates, and merge with no other.

    A symmetric one targets a fresh qubit, whose state may be known.
    """
    if not (wanted := {at for at in positions if _has_several_cx(operations[at])}):
        return operations
    for block in two_qubit_blocks(operations):
        if block.cx_count > cx_count(operations[block.positions[0]].name):
            wanted.difference_update(block.positions)
    first, opened = first_gates(operations), {}
    for position in wanted:
        gate = operations[position]
        if gate.name in _SYMMETRIC and first[gate.qubits[1]] < position == first[gate.qubits[0]]:
            gate = gate._replace(qubits=gate.qubits[::-1])
        opened[position] = _in_cx_gates(gate)
    return with_replacements(operations, opened)


def _last_seen(numbered: Iterable[tuple[int, Op]]) -> dict[int, int]:
    return {qubit: at for at, op in numbered if len(op.qubits) > 1 for qubit in op.qubits}


def _has_several_cx(gate: Op) -> bool:
    return gate.name == PAULI_ROTATION or (gate.name in STANDARD and cx_count(gate.name) > 1)


def _in_cx_gates(gate: Op) -> list[Op]:
    if len(letters := ROTATION_AXES.get(gate.name, "")) == 2:
        # A ladder is Qiskit's definition too, and is far quicker to make.
        gate = Op(PAULI_ROTATION, gate.qubits[::-1], (*gate.params, letters[::-1]))
    if cx_count(gate.name) < 2:
        return without_pauli_rotations([gate])
    body = read_operations(definition_of(gate.instruction))
    return [each for part in body for each in _in_cx_gates(part.on(gate.qubits))]

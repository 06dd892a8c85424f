"""A circuit's own operations as standard gates, with each channel dilated on shared ancillas."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import MCPhaseGate, MCXGate
from scipy.linalg import schur

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.limits import SYNTHESIS_ACCURACY
from qiskit_qso.model.operations import STANDARD, Operation
from qiskit_qso.model.tensors import unitary_of
from qiskit_qso.synthesis.choice import Options
from qiskit_qso.synthesis.cost import all_to_all, two_qubit_gates
from qiskit_qso.synthesis.pieces import piece_for
from qiskit_qso.synthesis.target import Target
from qiskit_qso.synthesis.writer import NEGLIGIBLE_ANGLE, append_piece

_CHECKED_WIDTH = 8
"""Qiskit's own gates for a controlled unitary are used up to this width, where a check is quick."""


def standard_gates(
    operations: Sequence[Operation], num_qubits: int, options: Options
) -> QuantumCircuit:
    """The operations on the first qubits; any others are ancillas, which end reset."""
    made: dict[Hashable, QuantumCircuit] = {}
    pieces: list[QuantumCircuit | None] = []
    for operation in operations:
        key = _identity_of(operation)
        if key is not None and key not in made:
            made[key] = _piece_for_operation(operation, options)
        pieces.append(None if key is None else made[key])
    pairs = list(zip(operations, pieces, strict=True))
    ancillas = max((p.num_qubits - len(o.qubits) for o, p in pairs if p is not None), default=0)
    measures = any(operation.name == "measure" for operation in operations)
    clbits = max([int(measures), *(piece.num_clbits for piece in made.values())])
    circuit = QuantumCircuit(num_qubits + ancillas, clbits)
    for operation, piece in pairs:
        if piece is None:
            gate = operation.instruction
            circuit.append(gate, operation.qubits, range(gate.num_clbits))
        else:
            wires = [*operation.qubits, *range(num_qubits, circuit.num_qubits)]
            append_piece(circuit, piece, wires)
    return _lowered(circuit)


def _identity_of(operation: Operation) -> Hashable | None:
    """What tells an operation that must be synthesised from others; None if Qiskit can lower it."""
    if operation.name in STANDARD or isinstance(operation.controlled, MCXGate | MCPhaseGate):
        return None
    if operation.parameters:
        return None
    kraus, values = operation.controlled_form()
    return kraus.shape, kraus.tobytes(), values


def _piece_for_operation(operation: Operation, options: Options) -> QuantumCircuit:
    kraus, values = operation.controlled_form()
    if not values:
        return piece_for(Target.of(kraus), options)
    width = len(operation.qubits)
    exact = _controlled(kraus[0], values, options)
    if width > _CHECKED_WIDTH:
        return exact
    alone = operation._replace(qubits=tuple(range(width)))
    qiskits = QuantumCircuit(width)
    qiskits.append(alone.instruction, alone.qubits)
    qiskits = _lowered(qiskits)
    is_right = Target.of(unitary_of([alone], width)[None]).error(qiskits) <= SYNTHESIS_ACCURACY
    return qiskits if is_right and two_qubit_gates(qiskits) <= two_qubit_gates(exact) else exact


def _controlled(unitary: Array, values: tuple[int, ...], options: Options) -> QuantumCircuit:
    """A controlled unitary as one controlled phase for each of its eigenvectors."""
    triangle, vectors = schur(unitary, output="complex")
    static = replace(options, dynamic=False, native=False)
    turn = piece_for(Target.of(dagger(vectors)[None]), static)
    circuit = QuantumCircuit(len(values) + turn.num_qubits)
    targets = range(len(values), circuit.num_qubits)
    circuit.compose(turn, targets, inplace=True)
    for level, phase in enumerate(np.angle(np.diagonal(triangle))):
        if abs(phase) > NEGLIGIBLE_ANGLE:
            wanted = [*values, *(level >> bit & 1 for bit in range(len(targets)))]
            flips = QuantumCircuit(circuit.num_qubits)
            for qubit in np.flatnonzero(np.logical_not(wanted)):
                flips.x(qubit)
            circuit.compose(flips, inplace=True)
            circuit.mcp(phase, circuit.qubits[:-1], circuit.qubits[-1])
            circuit.compose(flips, inplace=True)
    return _lowered(circuit.compose(turn.inverse(), targets))


def _lowered(circuit: QuantumCircuit) -> QuantumCircuit:
    """Leave it to Qiskit to write multi-controlled X and phase gates, borrowing idle qubits."""
    if set(circuit.count_ops()) <= {*STANDARD, "if_else", "kraus", "unitary"}:
        return circuit
    target = all_to_all(circuit, also=["unitary"])
    return transpile(circuit, target=target, optimization_level=0, qubits_initially_zero=False)

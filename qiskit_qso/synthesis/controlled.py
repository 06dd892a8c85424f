"""Gates with any number of controls, in standard gates."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ControlledGate
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.circuit.library import MCPhaseGate
from qiskit.transpiler.passes import HighLevelSynthesis
from scipy.linalg import schur

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.circuit.operations import STANDARD, Op
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.circuit.simulation.tensors import unitary_of
from qiskit_qso.circuit.writer import write_circuit
from qiskit_qso.cost.gates import two_qubit_gates
from qiskit_qso.cost.lowering import STANDARD_GATES
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.pieces import synthesize_piece
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tolerances import MAX_CHECKED_WIDTH, NEGLIGIBLE_ANGLE, SYNTHESIS_ACCURACY


def qiskits_gates(gate: ControlledGate, num_qubits: int) -> list[Op]:
    """Qiskit's synthesis of a gate on the first qubits. It may borrow the others, in any state."""
    circuit = QuantumCircuit(num_qubits)
    circuit.append(deepcopy(gate), range(gate.num_qubits))
    synthesis = HighLevelSynthesis(
        equivalence_library=SessionEquivalenceLibrary,
        basis_gates=[*STANDARD_GATES, "unitary"],
        qubits_initially_zero=False,
    )
    gates = []
    for operation in read_operations(synthesis(circuit)):
        if operation.name in STANDARD:
            gates.append(operation)
            continue
        kraus, values = operation.controlled_form()
        assert not values
        piece = synthesize_piece(Specification.of(kraus), SynthesisOptions(fit=False))
        gates += [each.on(operation.qubits) for each in read_operations(piece)]
    return gates


def controlled_circuit(operation: Op, options: SynthesisOptions) -> QuantumCircuit:
    """An exact circuit for a controlled gate with bound angles: Qiskit's, if it is no costlier."""
    (unitary,), values = operation.controlled_form()
    width = len(operation.qubits)
    exact = write_circuit(_by_eigenvectors(unitary, values, options), width)
    if width > MAX_CHECKED_WIDTH:
        return exact
    qiskits = write_circuit(qiskits_gates(operation.controlled, width), width)
    wanted = unitary_of([operation._replace(qubits=tuple(range(width)))], width)
    is_right = Specification.of(wanted[None]).error(qiskits) <= SYNTHESIS_ACCURACY
    return qiskits if is_right and two_qubit_gates(qiskits) <= two_qubit_gates(exact) else exact


def _by_eigenvectors(
    unitary: Array, values: tuple[int, ...], options: SynthesisOptions
) -> list[Op]:
    """A controlled unitary as one controlled phase for each of its eigenvectors."""
    triangle, vectors = schur(unitary, output="complex")
    static = replace(options, dynamic=False, allow_aer_instructions=False)
    turn = synthesize_piece(Specification.of(dagger(vectors)[None]), static)
    width = len(values) + turn.num_qubits
    targets = range(len(values), width)
    gates = [gate.on(targets) for gate in read_operations(turn)]
    for level, phase in enumerate(np.angle(np.diagonal(triangle)).tolist()):
        if abs(phase) > NEGLIGIBLE_ANGLE:
            wanted = [*values, *(level >> bit & 1 for bit in range(len(targets)))]
            flips = [Op("x", (qubit,)) for qubit, value in enumerate(wanted) if not value]
            gates += [*flips, *qiskits_gates(MCPhaseGate(phase, width - 1), width), *flips]
    return gates + [gate.on(targets) for gate in read_operations(turn.inverse())]

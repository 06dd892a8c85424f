"""Operations in the instructions that one of Aer's methods has."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Instruction
from qiskit.circuit.library import MCPhaseGate, MCXGate

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.aer import aer_names
from qiskit_qso.circuit.operations import STANDARD, Op
from qiskit_qso.circuit.simulation.tensors import unitary_of
from qiskit_qso.tuning import AER_MATRIX_WIDTH


def aer_circuit(operations: Iterable[Op], num_qubits: int, method: str) -> QuantumCircuit:
    """Write operations for one of Aer's methods. A measurement becomes its dephasing channel."""
    circuit, native = QuantumCircuit(num_qubits), aer_names(method)
    made: dict[Hashable, tuple[Op, Instruction | QuantumCircuit]] = {}
    for operation in with_closed_controls(operations):
        gate = operation.controlled
        key = (gate.name, gate.num_qubits) if type(gate) is MCXGate else id(operation)
        if key not in made:
            made[key] = operation, _translate(operation, native)
        translation = made[key][1]
        if isinstance(translation, QuantumCircuit):
            circuit.compose(translation, operation.qubits, inplace=True, copy=False)
        else:
            circuit.append(translation, operation.qubits, copy=False)
    return circuit


def with_closed_controls(operations: Iterable[Op]) -> Iterator[Op]:
    """Write each multi-controlled X, Z or phase in the form that Aer has, between X gates."""
    for operation in operations:
        gate = operation.controlled
        if gate is None or gate.base_gate.name not in ("x", "z", "p") or gate.num_ctrl_qubits < 3:
            yield operation
            continue
        controls = operation.qubits[:-1]
        flips = [Op("x", (q,)) for bit, q in enumerate(controls) if not gate.ctrl_state >> bit & 1]
        is_x, angle = gate.base_gate.name == "x", (gate.params or [np.pi])[0]
        closed = MCXGate(len(controls)) if is_x else MCPhaseGate(angle, len(controls))
        yield from (*flips, operation._replace(controlled=closed), *flips)


def state_setter(state: Array) -> Instruction:
    """Aer's instruction that sets a vector or a density matrix, without its slow, strict check."""
    name = "set_statevector" if state.ndim == 1 else "set_density_matrix"
    data = np.ascontiguousarray(state, dtype=complex)
    return Instruction(name, qubits_for(len(state)), 0, [data])


def _translate(operation: Op, native: frozenset[str]) -> Instruction | QuantumCircuit:
    width = len(operation.qubits)
    if operation.name in native and operation.name != "measure":
        return operation.instruction
    if operation.kraus is not None:
        return Op.from_kraus(operation.kraus, operation.qubits).instruction
    gate = operation.controlled
    if type(gate) in (MCXGate, MCPhaseGate) and gate.name in native:
        return gate
    alone = operation._replace(qubits=tuple(range(width)))
    if width <= AER_MATRIX_WIDTH:
        return Op.from_kraus(unitary_of([alone], width)[None], alone.qubits).instruction
    circuit = QuantumCircuit(width)
    circuit.append(gate, circuit.qubits)
    basis = [name for name in STANDARD if name in native]
    return transpile(circuit, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)

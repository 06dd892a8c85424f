"""Operations in the instructions that one of Aer's methods has."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Instruction
from qiskit_aer import AerSimulator

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.errors import QSOError
from qiskit_qso.model.checks import qubits_for
from qiskit_qso.model.operations import STANDARD, Operation
from qiskit_qso.model.tensors import unitary_of

_MATRIX_WIDTH = 5
"""A gate that the method lacks is given as a matrix up to this width, and is lowered above it."""

_PHASE_GATES = {"x": "mcx", "p": "mcphase"}


def aer_circuit(operations: Iterable[Operation], num_qubits: int, method: str) -> QuantumCircuit:
    """The operations for a method. A measurement becomes the dephasing that it amounts to."""
    circuit, native = QuantumCircuit(num_qubits), _native_gates(method)
    made: dict[int, tuple[Operation, Instruction | QuantumCircuit]] = {}
    for operation in operations:
        if id(operation) not in made:
            made[id(operation)] = operation, _translate(operation, native)
        translation = made[id(operation)][1]
        if isinstance(translation, QuantumCircuit):
            circuit.compose(translation, operation.qubits, inplace=True, copy=False)
        else:
            circuit.append(translation, operation.qubits, copy=False)
    return circuit


def run_on_aer(circuits: Any, method: str, **options: Any) -> Any:
    """Aer's result, without two optimisations that can silently give wrong values.

    Truncating idle qubits spoils values saved on part of the qubits, and fusion gets some diagonal
    gates wrong (qiskit-aer issue 2245).
    """
    simulator = AerSimulator(method=method, enable_truncation=False, fusion_enable=False, **options)
    result = simulator.run(circuits).result()
    if not result.success:
        raise QSOError(f"Aer's {method} method failed: {' '.join(result.status.split())}")
    return result


def state_setter(state: Array) -> Instruction:
    """Aer's instruction that sets a vector or a density matrix, without its slow, strict check."""
    name = "set_statevector" if state.ndim == 1 else "set_density_matrix"
    data = np.ascontiguousarray(state, dtype=complex)
    return Instruction(name, qubits_for(len(state)), 0, [data])


@cache
def _native_gates(method: str) -> frozenset[str]:
    return frozenset(AerSimulator(method=method).operation_names) | {"reset"}


def _translate(operation: Operation, native: frozenset[str]) -> Instruction | QuantumCircuit:
    width = len(operation.qubits)
    if operation.name in native and operation.name != "measure":
        return operation.instruction
    if operation.kraus is not None:
        return Operation.from_kraus(operation.kraus, operation.qubits).instruction
    gate = operation.controlled
    if gate and _PHASE_GATES.get(gate.base_gate.name) in native:
        return _between_flips(operation)
    alone = operation._replace(qubits=tuple(range(width)))
    if width <= _MATRIX_WIDTH:
        return Operation.from_kraus(unitary_of([alone], width)[None], alone.qubits).instruction
    circuit = QuantumCircuit(width)
    circuit.append(gate, circuit.qubits)
    basis = [name for name in STANDARD if name in native]
    return transpile(circuit, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)


def _between_flips(operation: Operation) -> QuantumCircuit:
    """A multi-controlled X or phase, with its open controls turned into closed ones."""
    gate, flips = operation.controlled, QuantumCircuit(len(operation.qubits))
    *controls, target = range(flips.num_qubits)
    for control in controls:
        if not gate.ctrl_state >> control & 1:
            flips.x(control)
    circuit = flips.copy()
    if gate.base_gate.name == "x":
        circuit.mcx(controls, target)
    else:
        circuit.mcp(*gate.params, controls, target)
    return circuit.compose(flips)

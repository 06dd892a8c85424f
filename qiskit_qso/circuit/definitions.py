"""What an instruction is made of. It is known by its type, since users may give any name."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import copy, deepcopy
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import (
    BoxOp,
    CircuitInstruction,
    ControlledGate,
    Delay,
    ForLoopOp,
    Gate,
    Instruction,
    Measure,
    ParameterExpression,
    Reset,
)
from qiskit.circuit.library import (
    Isometry,
    PauliEvolutionGate,
    StatePreparation,
    UCGate,
    UnitaryGate,
)
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler.passes import HighLevelSynthesis
from qiskit_aer.noise.errors.base_quantum_error import QuantumChannelInstruction
from scipy.linalg import block_diag

from qiskit_qso.algebra.matrices import Array, complete_to_unitary, nearest_isometry
from qiskit_qso.circuit.operations import STANDARD
from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.limits import MAX_ENTRIES
from qiskit_qso.tolerances import DEFAULT_TOL, MAX_CHECKED_WIDTH


@contextmanager
def refusing_bad_definitions(name: str) -> Iterator[None]:
    """Turn a failure to build a gate's definition, which Qiskit does lazily, into a `QSOError`."""
    try:
        yield
    except RecursionError:
        raise TooLargeError(f"{name} nests its gate definitions too deeply") from None
    except QiskitError as error:
        raise QSOError(f"a gate of {name} has no valid definition: {error.message}") from None


def is_elementary(instruction: Any) -> bool:
    """Whether an instruction, other than a standard gate, is taken whole and not by its parts."""
    if isinstance(instruction, Reset | Measure):
        # A device's own kinds of reset and measurement are subclasses, with other names.
        return instruction.name in STANDARD
    return (
        isinstance(instruction, UnitaryGate)
        or is_channel(instruction)
        or _is_plainly_controlled(instruction)
    )


def is_channel(instruction: Any) -> bool:
    """Whether an instruction is what a `Kraus` or an Aer `QuantumError` becomes in a circuit."""
    if type(instruction) is Instruction and instruction.name == "kraus":
        return bool(instruction.params) and instruction.definition is None
    return isinstance(instruction, QuantumChannelInstruction)


def definition_of(instruction: Any) -> QuantumCircuit | None:
    """Qiskit's definition of an instruction; None if it has none, or none until it is bound.

    Qiskit caches a definition in its gate, and keeps it when the gate changes. So a copy is asked.
    """
    try:
        if isinstance(instruction, PauliEvolutionGate):
            return instruction.synthesis.synthesize(instruction)
        return copy(instruction).definition if isinstance(instruction, Instruction) else None
    except (ArithmeticError, IndexError, TypeError, ValueError, QiskitError) as error:
        if any(isinstance(p, ParameterExpression) and p.parameters for p in instruction.params):
            return None
        if isinstance(error, IndexError | TypeError):
            raise QSOError(f"'{instruction.name}', or a gate in it, lacks its angles") from None
        cause = getattr(error, "message", error)
        raise QSOError(f"'{instruction.name}' has no valid definition: {cause}") from None


def body_of(instruction: Any) -> QuantumCircuit | None:
    """The parts of a composite instruction; None for an opaque one, a loop or a branching."""
    if isinstance(instruction, BoxOp):
        return instruction.body
    if isinstance(instruction, StatePreparation):
        return _checked_preparation(instruction)
    if (columns := _given_columns(instruction)) is not None:
        return _checked_definition(instruction, columns)
    body = definition_of(instruction)
    return _synthesize(instruction) if body is None else body


def operation_of(instruction: CircuitInstruction) -> Any:
    """An instruction's operation. That of a delay loses its label when the circuit is copied."""
    operation = instruction.operation
    if isinstance(operation, Delay) and operation.label != instruction.label:
        operation = Delay(operation.duration, operation.unit)
        operation.label = instruction.label
    return operation


def exactly_unitary(gate: UnitaryGate) -> UnitaryGate:
    """The gate of the nearest unitary matrix. Qiskit accepts a rounded one, but cannot lower it."""
    return UnitaryGate(nearest_isometry(gate.params[0]), gate.label, check_input=False)


def iterations(loop: ForLoopOp) -> Iterator[QuantumCircuit]:
    """The body of a loop for each of its indices."""
    indices, variable, body = loop.params
    varies = uses_its_index(loop)
    for index in indices:
        yield body.assign_parameters({variable: index}) if varies else body


def uses_its_index(loop: ForLoopOp) -> bool:
    """Whether a loop's gates depend on its index. Its global phase does not count."""
    _, variable, body = loop.params
    if variable not in body.parameters:
        return False
    gates = with_instructions(body, body.data)
    gates.global_phase = 0
    return variable in gates.parameters


def with_instructions(
    circuit: QuantumCircuit, instructions: Iterable[CircuitInstruction]
) -> QuantumCircuit:
    """A circuit on the same bits, which holds these very instructions."""
    result = circuit.copy_empty_like()
    for instruction in instructions:
        result.append(instruction, copy=False)
    return result


def circuit_with(operation: Any) -> QuantumCircuit:
    """A circuit of one instruction."""
    circuit = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    circuit.append(operation, circuit.qubits, circuit.clbits)
    return circuit


def _is_plainly_controlled(gate: Any) -> bool:
    """Whether a gate is its base gate under controls, with no ancilla and no phase of its own."""
    if not isinstance(gate, ControlledGate):
        return False
    base = gate.base_gate
    is_standard = base.name in STANDARD and STANDARD[base.name].base_class is base.base_class
    return (
        gate.num_qubits == gate.num_ctrl_qubits + base.num_qubits
        and (isinstance(base, UnitaryGate) or is_standard)
        # A controlled `cu` reports `u` as its base, which lacks the fourth angle.
        and len(gate.params) < 4
    )


def _synthesize(operation: Any) -> QuantumCircuit | None:
    """Gates for a Clifford, an annotated operation and the like; None for anything else."""
    is_opaque = type(operation) in (Gate, Instruction) or hasattr(operation, "blocks")
    if is_opaque or operation.num_clbits or not operation.num_qubits:
        return None
    try:
        gates = HighLevelSynthesis(qubits_initially_zero=False)(circuit_with(deepcopy(operation)))
    except (QiskitError, TypeError):
        return None
    return None if operation.name in gates.count_ops() else gates


def _given_columns(gate: Any) -> Array | None:
    """The first columns of a gate's matrix, where the user gave them and Qiskit derives gates."""
    if not isinstance(gate, Isometry | UCGate) or gate.num_qubits > MAX_CHECKED_WIDTH:
        return None
    if isinstance(gate, Isometry):
        return None if gate.num_ancillas_zero or gate.num_ancillas_dirty else gate.params[0]
    if gate.up_to_diagonal:
        return None
    # The gate lists no matrices for the controls on which they do not depend.
    is_simplified, kept = gate.simp_contr
    controls = range(1, gate.num_qubits)
    used = sorted(gate.num_qubits - at for at in kept) if is_simplified else controls
    values = np.arange(2 ** len(controls))
    choices = sum(((values >> q - 1 & 1) << at for at, q in enumerate(used)), 0 * values)
    return block_diag(*(gate.params[choice] for choice in choices))


def _checked_definition(gate: Any, columns: Array) -> QuantumCircuit:
    """The gate's definition or, where Qiskit rounds that or gets it wrong, its matrix."""
    columns = nearest_isometry(columns.reshape(len(columns), -1))
    with suppress(QSOError):
        if (body := definition_of(gate)) is not None:
            found = Operator(body.copy()).data[:, : columns.shape[1]]
            phase = np.vdot(columns, found) / columns.shape[1]
            if abs(found - phase * columns).max() <= DEFAULT_TOL:
                return body
    return circuit_with(UnitaryGate(complete_to_unitary(columns)))


def _checked_preparation(gate: StatePreparation) -> QuantumCircuit | None:
    """The gate's definition or, where Qiskit gets that wrong, a reflection that is right."""
    if len(gate.params) != 2**gate.num_qubits or 4**gate.num_qubits > MAX_ENTRIES:
        return definition_of(gate)
    inverse = gate.name.endswith("_dg")
    vector = np.array(gate.params, dtype=complex)
    vector /= np.linalg.norm(vector)
    with suppress(QiskitError, ValueError):
        body = copy(gate).definition
        prepared = Statevector(body.inverse() if inverse else body).data
        if np.linalg.norm(prepared - vector * np.vdot(vector, prepared)) <= DEFAULT_TOL:
            return body
    body = circuit_with(UnitaryGate(complete_to_unitary(vector[:, None])))
    return body.inverse() if inverse else body

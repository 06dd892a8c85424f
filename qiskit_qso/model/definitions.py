"""What an instruction is made of."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import BoxOp, CircuitInstruction, ControlledGate, ForLoopOp, Measure, Reset
from qiskit.circuit.library import StatePreparation, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Statevector
from qiskit.transpiler.passes import HighLevelSynthesis

from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.limits import DEFAULT_TOL, MAX_ENTRIES
from qiskit_qso.model.operations import STANDARD


@contextmanager
def refusing_bad_definitions(name: str) -> Iterator[None]:
    """The definitions in a circuit are built only when they are asked for, and can fail then."""
    try:
        yield
    except RecursionError:
        raise TooLargeError(f"{name} nests its gate definitions too deeply") from None
    except QiskitError as error:
        raise QSOError(f"a gate of {name} has no valid definition: {error.message}") from None


def is_elementary(instruction: Any) -> bool:
    """Whether an instruction, other than a standard gate, is taken whole and not by its parts."""
    return (
        isinstance(instruction, Reset | Measure | UnitaryGate)
        or instruction.name == "quantum_channel"
        or (instruction.name == "kraus" and bool(instruction.params))
        or _is_plainly_controlled(instruction)
    )


def definition_of(instruction: Any) -> QuantumCircuit | None:
    """Qiskit's definition of an instruction, if it has one. Building that evaluates its angles."""
    try:
        return getattr(instruction, "definition", None)
    except (IndexError, TypeError):
        raise QSOError(f"'{instruction.name}', or a gate in it, lacks its angles") from None
    except (ArithmeticError, ValueError, QiskitError) as error:
        cause = getattr(error, "message", error)
        raise QSOError(f"'{instruction.name}' has no valid definition: {cause}") from None


def body_of(instruction: Any) -> QuantumCircuit | None:
    """The parts of a composite instruction; None for an opaque one, a loop or a branching."""
    if isinstance(instruction, BoxOp):
        return instruction.body
    if isinstance(instruction, StatePreparation):
        return _checked_preparation(instruction)
    body = definition_of(instruction)
    return _synthesized(instruction) if body is None else body


def iterations(loop: ForLoopOp) -> Iterator[QuantumCircuit]:
    """The body of a loop for each of its indices."""
    indices, variable, body = loop.params
    varies = uses_its_index(loop)
    for index in indices:
        yield body.assign_parameters({variable: index}) if varies else body


def uses_its_index(loop: ForLoopOp) -> bool:
    """Not counting the global phase, in which Qiskit's OpenQASM 3 loader mentions every index."""
    _, variable, body = loop.params
    if variable not in body.parameters:
        return False
    gates = with_steps(body, body.data)
    gates.global_phase = 0
    return variable in gates.parameters


def with_steps(circuit: QuantumCircuit, steps: Iterable[CircuitInstruction]) -> QuantumCircuit:
    """A circuit on the same bits, which holds these very instructions."""
    result = circuit.copy_empty_like()
    for step in steps:
        result.append(step, copy=False)
    return result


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


def _synthesized(operation: Any) -> QuantumCircuit | None:
    """Gates for a Clifford, an annotated operation and the like; None for anything else."""
    if operation.num_clbits or not operation.num_qubits or hasattr(operation, "blocks"):
        return None
    alone = QuantumCircuit(operation.num_qubits)
    alone.append(operation, alone.qubits)
    try:
        gates = HighLevelSynthesis(qubits_initially_zero=False)(alone)
    except QiskitError:
        return None
    return None if operation.name in gates.count_ops() else gates


def _checked_preparation(gate: StatePreparation) -> QuantumCircuit:
    """The gate's definition or, where Qiskit gets that wrong, a reflection that is right."""
    if len(gate.params) != 2**gate.num_qubits or 4**gate.num_qubits > MAX_ENTRIES:
        return gate.definition
    inverse = gate.name.endswith("_dg")
    vector = np.array(gate.params, dtype=complex)
    vector /= np.linalg.norm(vector)
    try:
        prepared = Statevector(gate.definition.inverse() if inverse else gate.definition).data
        if np.linalg.norm(prepared - vector * np.vdot(vector, prepared)) <= DEFAULT_TOL:
            return gate.definition
    except (QiskitError, ValueError):
        pass
    body = QuantumCircuit(gate.num_qubits)
    body.unitary(np.linalg.qr(vector[:, None], mode="complete")[0], body.qubits)
    return body.inverse() if inverse else body

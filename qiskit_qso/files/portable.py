"""A circuit in instructions that files can hold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate, Instruction

from qiskit_qso.circuit.definitions import (
    body_of,
    circuit_with,
    is_elementary,
    refusing_bad_definitions,
    with_instructions,
)
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.circuit.size import require_within_limits
from qiskit_qso.errors import QSOError
from qiskit_qso.files.aer_instructions import is_aer_instruction
from qiskit_qso.files.qpy import qpy_bytes
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.gates import standard_gates


def to_portable(circuit: QuantumCircuit) -> QuantumCircuit:
    """Rewrite a circuit exactly in standard gates, with its channels as `kraus` instructions.

    Control flow and opaque instructions stay.
    """
    require_within_limits(circuit)
    with refusing_bad_definitions("the circuit"):
        return _rewrite(circuit)


def as_qpy(circuit: QuantumCircuit) -> bytes:
    """Serialise a circuit as QPY that loads again: as it is if possible, or else in its parts."""
    if data := qpy_bytes(circuit) or qpy_bytes(to_portable(circuit)):
        return data
    for instruction in circuit.data:
        single = with_instructions(circuit, [instruction])
        if not (instruction.is_standard_gate() or qpy_bytes(to_portable(single))):
            raise QSOError(f"the circuit cannot be stored: QPY does not hold '{instruction.name}'")
    raise QSOError("the circuit cannot be stored: QPY does not load it again as it was")


def _rewrite(circuit: QuantumCircuit) -> QuantumCircuit:
    result = circuit.copy_empty_like()
    _add_instructions(result, circuit, {bit: bit for bit in (*circuit.qubits, *circuit.clbits)})
    return result


def _add_instructions(
    result: QuantumCircuit, circuit: QuantumCircuit, place: Mapping[Any, Any]
) -> None:
    for instruction in circuit.data:
        qubits = [place[bit] for bit in instruction.qubits]
        clbits = [place[bit] for bit in instruction.clbits]
        if instruction.is_control_flow():
            blocks = [_rewrite(block) for block in instruction.operation.blocks]
            operation = (
                instruction.operation.replace_blocks(blocks) if blocks else instruction.operation
            )
            result.append(operation, qubits, clbits, copy=False)
        elif (body := _decompose(instruction)) is None:
            result.append(_without_own_class(instruction.operation), qubits, clbits, copy=False)
        else:
            if instruction.clbits and body.has_control_flow_op():
                raise QSOError(
                    f"'{instruction.name}' has control flow in its definition; decompose it"
                )
            wires = zip([*body.qubits, *body.clbits], [*qubits, *clbits], strict=True)
            _add_instructions(result, body, dict(wires))


def _without_own_class(operation: Any) -> Any:
    """An opaque instruction of a user's class as a plain one: a file keeps no more of it."""
    is_own = isinstance(operation, Instruction) and not is_aer_instruction(operation)
    if not is_own or operation.base_class.__module__.startswith("qiskit."):
        return operation
    name, params, label = operation.name, operation.params, operation.label
    if isinstance(operation, Gate):
        return Gate(name, operation.num_qubits, params, label)
    return Instruction(name, operation.num_qubits, operation.num_clbits, params, label)


def _decompose(instruction: CircuitInstruction) -> QuantumCircuit | None:
    if instruction.is_standard_gate():
        return None
    if not is_elementary(instruction.operation):
        return body_of(instruction.operation)
    (operation,), width = (
        read_operations(circuit_with(instruction.operation)),
        len(instruction.qubits),
    )
    if operation.is_unitary:
        return standard_gates([operation], width, SynthesisOptions(fit=False))
    if instruction.name != "quantum_channel":
        return None
    channel = QuantumCircuit(width)
    channel.append(operation.instruction, channel.qubits)
    return channel

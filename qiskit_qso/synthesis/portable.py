"""A circuit in instructions that files can hold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from qiskit_qso.errors import QSOError
from qiskit_qso.files.qpy import qpy_bytes
from qiskit_qso.model.definitions import body_of, is_elementary, refusing_bad_definitions
from qiskit_qso.model.extent import require_within_limits
from qiskit_qso.model.unrolling import Unroller
from qiskit_qso.synthesis.choice import Options
from qiskit_qso.synthesis.gates import standard_gates


def portable(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same circuit in standard gates, with nothing approximated, and channels as `kraus`.

    Control flow and opaque instructions stay.
    """
    require_within_limits(circuit)
    with refusing_bad_definitions("the circuit"):
        return _rewritten(circuit)


def as_qpy(circuit: QuantumCircuit) -> bytes:
    """A QPY file that loads again: of the circuit itself if possible, or else of its parts."""
    if data := qpy_bytes(circuit) or qpy_bytes(portable(circuit)):
        return data
    bare = circuit.copy_empty_like()
    cause = "one of its instructions" if qpy_bytes(bare) else "its metadata, which must be JSON"
    raise QSOError(f"the circuit cannot be stored: QPY does not hold {cause}")


def _rewritten(circuit: QuantumCircuit) -> QuantumCircuit:
    result = circuit.copy_empty_like()
    _add_steps(result, circuit, {bit: bit for bit in (*circuit.qubits, *circuit.clbits)})
    return result


def _add_steps(result: QuantumCircuit, circuit: QuantumCircuit, place: Mapping[Any, Any]) -> None:
    for step in circuit.data:
        qubits, clbits = [place[bit] for bit in step.qubits], [place[bit] for bit in step.clbits]
        if step.is_control_flow():
            blocks = [_rewritten(block) for block in step.operation.blocks]
            operation = step.operation.replace_blocks(blocks) if blocks else step.operation
            result.append(operation, qubits, clbits, copy=False)
        elif (body := _parts(step)) is None:
            result.append(step.replace(qubits=qubits, clbits=clbits), copy=False)
        else:
            if step.clbits and body.has_control_flow_op():
                raise QSOError(f"'{step.name}' has control flow in its definition; decompose it")
            wires = zip([*body.qubits, *body.clbits], [*qubits, *clbits], strict=True)
            _add_steps(result, body, dict(wires))


def _parts(step: CircuitInstruction) -> QuantumCircuit | None:
    if step.is_standard_gate():
        return None
    if not is_elementary(step.operation):
        return body_of(step.operation)
    unroller, width = Unroller("the circuit", None), len(step.qubits)
    unroller.add_step(step, tuple(range(width)))
    (operation,) = unroller.operations
    if operation.is_unitary:
        return standard_gates([operation], width, Options(fit=False))
    if step.name != "quantum_channel":
        return None
    channel = QuantumCircuit(width)
    channel.append(operation.instruction, channel.qubits)
    return channel

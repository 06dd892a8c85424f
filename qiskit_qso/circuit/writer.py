"""The one writer of circuits: from operations to Qiskit's instructions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, Clbit, Qubit

from qiskit_qso.circuit.operations import STANDARD, Op, Verbatim, standard_instruction
from qiskit_qso.circuit.program import ClassicalBits
from qiskit_qso.circuit.rotations import without_pauli_rotations


def write_circuit(
    operations: Sequence[Op], num_qubits: int, clbits: ClassicalBits | None = None
) -> QuantumCircuit:
    """Write operations as a circuit on one quantum register and the given classical bits."""
    clbits, name = clbits or ClassicalBits(), "q"
    while any(register.name == name for register in clbits.registers):
        name += "_"
    register = QuantumRegister(num_qubits, name)
    return _circuit(operations, list(register), clbits.bits, [register, *clbits.registers])


def _circuit(
    operations: Sequence[Op],
    qubits: Sequence[Qubit],
    clbits: Sequence[Clbit],
    registers: Sequence[Any],
) -> QuantumCircuit:
    instructions = _instructions(without_pauli_rotations(operations), qubits, clbits)
    circuit = QuantumCircuit.from_instructions(instructions, qubits=qubits, clbits=clbits)
    for register in registers:
        circuit.add_register(register)
    return circuit


def _instructions(
    operations: Sequence[Op], qubits: Sequence[Qubit], clbits: Sequence[Clbit]
) -> Iterator[CircuitInstruction]:
    for operation in operations:
        on = [qubits[qubit] for qubit in operation.qubits]
        if operation.name in STANDARD and operation.is_unitary and not operation.params:
            yield standard_instruction(operation.name).replace(qubits=on)
            continue
        verbatim, bits = operation.verbatim, [clbits[bit] for bit in operation.clbits]
        is_edited = verbatim is not None and verbatim.is_edited
        instruction = (
            _replace_blocks(verbatim, on) if verbatim and is_edited else operation.instruction
        )
        yield CircuitInstruction(instruction, on, bits)


def _replace_blocks(verbatim: Verbatim, qubits: Sequence[Qubit]) -> Any:
    """Control flow with new blocks. They keep their classical bits, which conditions name."""
    pairs = zip(verbatim.blocks, verbatim.instruction.blocks, strict=True)
    blocks = [_circuit(operations, qubits, old.clbits, old.cregs) for operations, old in pairs]
    return verbatim.instruction.replace_blocks(blocks)

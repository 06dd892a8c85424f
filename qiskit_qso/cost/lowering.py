"""A circuit in standard gates, for counting them as Qiskit would write them.

Qiskit's transpiler knows an instruction by its name, so it is shown only Qiskit's own gates.
"""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from functools import cache
from itertools import groupby
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    CircuitInstruction,
    Gate,
    Instruction,
    Measure,
    Reset,
    Store,
)
from qiskit.circuit.library import HamiltonianGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager

from qiskit_qso.circuit.definitions import body_of, definition_of, exactly_unitary
from qiskit_qso.circuit.operations import STANDARD
from qiskit_qso.errors import UnsupportedError

STANDARD_GATES = tuple(
    name for name, gate in STANDARD.items() if isinstance(gate, Gate) and gate.num_qubits
)

_OPAQUE = "opaque"
"""The name of what stands in for a delay, a channel, or an instruction without a definition."""

_LIBRARY_MODULES = ("qiskit.circuit.library.", "qiskit.quantum_info.")


def lowered(circuit: QuantumCircuit) -> QuantumCircuit:
    """A circuit of the same cost, which is not meant to be run. The original is left alone.

    It holds standard gates, measurements, resets, barriers, stores, control flow, and stand-ins
    for whatever has no gates.

    Raises:
        QSOError: If a gate has no valid definition.
    """
    try:
        return _synthesized(_inlined(circuit), starts_at_zero=True)
    except (QiskitError, ValueError) as error:
        raise UnsupportedError(f"Qiskit cannot write the circuit's gates out: {error}") from None


def _inlined(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit with the user's own instructions replaced by their definitions."""
    if all(map(_is_basic, circuit.data)):
        return circuit
    result = circuit.copy_empty_like()
    for instruction in circuit.data:
        if _is_basic(instruction):
            result.append(instruction, copy=False)
            continue
        replacement = _replacement(instruction)
        if isinstance(replacement, QuantumCircuit):
            result.compose(replacement, instruction.qubits, instruction.clbits, inplace=True)
        else:
            result.append(replacement, instruction.qubits, instruction.clbits, copy=False)
    return result


def _replacement(instruction: CircuitInstruction) -> Any:
    """An operation or a circuit. Definitions are cached, so only a copy is asked for one."""
    operation = instruction.operation
    if instruction.is_control_flow():
        return operation.replace_blocks([_inlined(block) for block in operation.blocks])
    if instruction.is_directive():
        return Barrier(operation.num_qubits) if not operation.num_clbits else _stand_in(operation)
    if isinstance(operation, HamiltonianGate) and operation.is_parameterized():
        return _stand_in(operation)
    # Offered every standard gate, the transpiler writes a two-qubit matrix with twice the CX gates.
    is_two_qubit_matrix = isinstance(operation, UnitaryGate) and operation.num_qubits == 2
    if _is_from_library(operation) and not is_two_qubit_matrix:
        return _copied(operation)
    find_body = definition_of if isinstance(operation, Instruction) else body_of
    if (body := find_body(_copied(operation))) is None:
        return _stand_in(operation)
    return BoxOp(_inlined(body)) if body.has_control_flow_op() else _inlined(body)


def _synthesized(circuit: QuantumCircuit, *, starts_at_zero: bool) -> QuantumCircuit:
    """The circuit with the gates of Qiskit's library written out, between its control flow."""
    if not any(map(_may_need_synthesis, circuit.data)):
        return circuit
    result = circuit.copy_empty_like()
    instructions: Iterable[CircuitInstruction]
    for is_classical, run in groupby(circuit.data, _is_classical):
        if is_classical:
            instructions = map(_with_synthesized_blocks, run)
        else:
            instructions = _synthesized_run(list(run), circuit, starts_at_zero)
        for instruction in instructions:
            result.append(instruction, copy=False)
        starts_at_zero = False
    return result


def _synthesized_run(
    instructions: list[CircuitInstruction], circuit: QuantumCircuit, starts_at_zero: bool
) -> Iterable[CircuitInstruction]:
    """Any of the circuit's qubits may serve as an ancilla. Of its bits only those in use go in."""
    if not any(map(_may_need_synthesis, instructions)):
        return instructions
    run = QuantumCircuit.from_instructions(instructions, qubits=circuit.qubits)
    return list(_pass_manager(starts_at_zero).run(run).data)


def _with_synthesized_blocks(instruction: CircuitInstruction) -> CircuitInstruction:
    if not _may_need_synthesis(instruction):
        return instruction
    blocks = [_synthesized(block, starts_at_zero=False) for block in instruction.operation.blocks]
    return instruction.replace(operation=instruction.operation.replace_blocks(blocks))


def _pass_manager(starts_at_zero: bool) -> PassManager:
    return generate_preset_pass_manager(0, target=_target(), qubits_initially_zero=starts_at_zero)


@cache
def _target() -> Target:
    target = Target.from_configuration([*STANDARD_GATES, "measure", "reset"])
    target.add_instruction(Instruction, name=_OPAQUE)
    return target


def _is_basic(instruction: CircuitInstruction) -> bool:
    if instruction.is_standard_gate():
        return True
    if instruction.is_control_flow():
        return all(_is_basic(each) for block in instruction.operation.blocks for each in block.data)
    return _class_of(instruction.operation) in (Measure, Reset, Barrier, Store)


def _is_classical(instruction: CircuitInstruction) -> bool:
    return not instruction.is_standard_gate() and (
        instruction.is_control_flow() or isinstance(instruction.operation, Store)
    )


def _may_need_synthesis(instruction: CircuitInstruction) -> bool:
    return not _is_basic(instruction) and instruction.name != _OPAQUE


def _is_from_library(operation: Any) -> bool:
    while isinstance(operation, AnnotatedOperation):
        operation = operation.base_op
    return _class_of(operation).__module__.startswith(_LIBRARY_MODULES)


def _class_of(operation: Any) -> type[Any]:
    return getattr(operation, "base_class", type(operation))


def _copied(operation: Any) -> Any:
    if isinstance(operation, AnnotatedOperation):
        return AnnotatedOperation(_copied(operation.base_op), operation.modifiers)
    return exactly_unitary(operation) if isinstance(operation, UnitaryGate) else copy(operation)


def _stand_in(operation: Any) -> Instruction:
    return Instruction(_OPAQUE, operation.num_qubits, operation.num_clbits, [])

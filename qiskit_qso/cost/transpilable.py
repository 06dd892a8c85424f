"""A circuit without what would mislead Qiskit's transpiler, or slow it down for nothing."""

from __future__ import annotations

from copy import copy
from functools import cache
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    CircuitInstruction,
    Gate,
    IfElseOp,
    Instruction,
    Measure,
    Reset,
    get_control_flow_name_mapping,
)
from qiskit.circuit.library import UnitaryGate
from qiskit.transpiler.passes.synthesis.plugin import HighLevelSynthesisPluginManager

from qiskit_qso.circuit.control_flow import with_each_instruction
from qiskit_qso.circuit.definitions import exactly_unitary, with_instructions
from qiskit_qso.circuit.operations import STANDARD


def without_local_branchings(circuit: QuantumCircuit) -> QuantumCircuit:
    """Put a barrier for each `if_else` of one-qubit gates: it has as few, and transpiles faster."""

    def is_local(operation: Any) -> bool:
        return isinstance(operation, IfElseOp) and all(
            each.is_standard_gate() and len(each.qubits) == 1
            for block in operation.blocks
            for each in block.data
        )

    def replaced(each: CircuitInstruction) -> CircuitInstruction:
        if each.is_control_flow() and each.qubits and is_local(each.operation):
            return CircuitInstruction(Barrier(len(each.qubits)), each.qubits)
        return each

    if not circuit.has_control_flow_op():
        return circuit
    return with_instructions(circuit, map(replaced, circuit.data))


def transpilable(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit without what would mislead the transpiler, in its blocks and definitions too.

    The transpiler goes by names, so a user's own gate with a standard name gets another. It also
    fails on a matrix that is unitary only up to rounding, and on control flow in a definition.
    It caches definitions in the gates that it is given, so it gets copies.
    """
    known: dict[int, tuple[Any, Any]] = {}

    def of_circuit(circuit: QuantumCircuit) -> QuantumCircuit:
        is_plain = all(
            each.is_standard_gate() or isinstance(each.operation, Measure | Reset)
            for each in circuit.data
        )
        return circuit if is_plain else with_each_instruction(circuit, of_instruction)

    def of_instruction(instruction: CircuitInstruction) -> CircuitInstruction:
        if instruction.is_standard_gate() or instruction.is_control_flow():
            return instruction
        return instruction.replace(operation=of_operation(instruction.operation))

    def of_operation(operation: Any) -> Any:
        if isinstance(operation, AnnotatedOperation):
            return AnnotatedOperation(of_operation(operation.base_op), operation.modifiers)
        if isinstance(operation, UnitaryGate):
            return exactly_unitary(operation)
        if type(operation) not in (Gate, Instruction):
            return copy(operation)
        if operation.definition is not None and operation.definition.has_control_flow_op():
            return BoxOp(of_circuit(operation.definition))
        if id(operation) not in known:
            own = copy(operation)
            own.name = f"own_{own.name}" if own.name in _taken_names() else own.name
            if own.definition is not None:
                own.definition = of_circuit(own.definition)
            # The operation is held, so that no other object can take its id.
            known[id(operation)] = operation, own
        return known[id(operation)][1]

    return of_circuit(circuit)


@cache
def _taken_names() -> frozenset[str]:
    """The names to which the transpiler gives a meaning of its own."""
    synthesized = HighLevelSynthesisPluginManager().plugins_by_op
    others = "unitary", "barrier", "store"
    return frozenset({*STANDARD, *get_control_flow_name_mapping(), *synthesized, *others})

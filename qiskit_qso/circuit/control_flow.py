"""Circuits with control flow, rewritten block by block."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import (
    BoxOp,
    BreakLoopOp,
    CircuitInstruction,
    Clbit,
    ContinueLoopOp,
    ForLoopOp,
    IfElseOp,
    Measure,
    Store,
    SwitchCaseOp,
    WhileLoopOp,
)
from qiskit.circuit.classical import expr
from qiskit.transpiler.passes import UnrollForLoops

from qiskit_qso.circuit.conditions import bits_read
from qiskit_qso.circuit.definitions import definition_of, with_instructions
from qiskit_qso.errors import UnsupportedError


def with_each_instruction(
    circuit: QuantumCircuit, change: Callable[[CircuitInstruction], CircuitInstruction]
) -> QuantumCircuit:
    """The circuit with each instruction changed, in its blocks too."""

    def changed(instruction: CircuitInstruction) -> CircuitInstruction:
        if instruction.is_control_flow() and instruction.operation.blocks:
            blocks = [
                with_each_instruction(block, change) for block in instruction.operation.blocks
            ]
            instruction = instruction.replace(
                operation=instruction.operation.replace_blocks(blocks)
            )
        return change(instruction)

    return with_instructions(circuit, map(changed, circuit.data))


def without_for_loops(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit with its loops unrolled, but for those that may end early."""
    if not _has_for_loop(circuit):
        return circuit
    return UnrollForLoops()(with_each_instruction(circuit, _with_else))


def _has_for_loop(circuit: QuantumCircuit) -> bool:
    operations = (each.operation for each in circuit.data if each.is_control_flow())
    return circuit.has_control_flow_op() and any(
        isinstance(operation, ForLoopOp) or any(map(_has_for_loop, operation.blocks))
        for operation in operations
    )


def _with_else(instruction: CircuitInstruction) -> CircuitInstruction:
    """Give an `if` an empty `else`, without which Qiskit cannot unroll a loop around it."""
    if not isinstance(instruction.operation, IfElseOp) or len(instruction.operation.blocks) == 2:
        return instruction
    (body,) = instruction.operation.blocks
    nothing = body.copy_empty_like(vars_mode="captures")
    return instruction.replace(operation=instruction.operation.replace_blocks([body, nothing]))


def can_inline(instruction: CircuitInstruction) -> bool:
    """Whether the conditions inside an instruction's blocks name the bits outside them."""
    return all(
        tuple(block.clbits) == instruction.clbits or not block.has_control_flow_op()
        for block in instruction.operation.blocks
    )


def exits_early(body: QuantumCircuit) -> bool:
    """Whether the body of a loop holds a `break_loop` or `continue_loop` of that loop."""
    operations = (
        instruction.operation for instruction in body.data if not instruction.is_standard_gate()
    )
    return any(
        isinstance(operation, BreakLoopOp | ContinueLoopOp)
        or (
            isinstance(operation, IfElseOp | SwitchCaseOp)
            and any(map(exits_early, operation.blocks))
        )
        for operation in operations
    )


def has_stores(circuit: QuantumCircuit) -> bool:
    """Whether a circuit, or a block in it, assigns to a classical variable or to its bits."""
    return any(
        any(map(has_stores, each.operation.blocks))
        if each.is_control_flow()
        else each.name == "store" and isinstance(each.operation, Store)
        for each in circuit.data
    )


def has_conditional_stores(circuit: QuantumCircuit) -> bool:
    """Whether a `store` stands in a block that may be skipped, or left early."""
    return any(
        has_conditional_stores(block) if _always_runs(each.operation) else has_stores(block)
        for each in circuit.data
        if each.is_control_flow()
        for block in each.operation.blocks
    )


def _always_runs(operation: Any) -> bool:
    is_loop = isinstance(operation, ForLoopOp)
    return not exits_early(operation.blocks[0]) if is_loop else isinstance(operation, BoxOp)


def with_listed_bits(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit with each condition's bits among the `clbits` of its instruction.

    Control flow that was built without Qiskit's `with` blocks may leave them out.

    Raises:
        UnsupportedError: If bits are used in a way that no instruction could list.
    """
    stores = circuit.get_instructions("store") if "store" in circuit.count_ops() else ()
    assigns = any(isinstance(each.operation, Store) for each in stores)
    if circuit.num_vars or circuit.num_stretches or assigns:
        raise UnsupportedError("classical variables and stores are not understood")
    if circuit.num_clbits:
        _require_plain_definitions(circuit)
    if not circuit.has_control_flow_op():
        return circuit
    listed = (
        _list_condition_bits(each, circuit) if each.is_control_flow() else each
        for each in circuit.data
    )
    return with_instructions(circuit, listed)


def _list_condition_bits(
    instruction: CircuitInstruction, circuit: QuantumCircuit
) -> CircuitInstruction:
    if not (blocks := [with_listed_bits(block) for block in instruction.operation.blocks]):
        return instruction
    unlisted = [
        bit for bit in _condition_bits(instruction.operation) if bit not in instruction.clbits
    ]
    if unlisted:
        if not set(unlisted) <= set(circuit.clbits):
            raise UnsupportedError("a condition reads a bit from outside its block")
        blocks = [block.copy() for block in blocks]
        for block in blocks:
            # An anonymous bit could equal one that came from another process.
            spare = ClassicalRegister(block.num_clbits + len(unlisted), "unlisted")
            pairs = zip(unlisted, spare, strict=False)
            block.add_bits([other if bit in block.clbits else bit for bit, other in pairs])
    operation = instruction.operation.replace_blocks(blocks)
    return CircuitInstruction(operation, instruction.qubits, [*instruction.clbits, *unlisted])


def _condition_bits(operation: Any) -> list[Clbit]:
    if isinstance(operation, SwitchCaseOp):
        return bits_read(expr.lift(operation.target))
    return bits_read(operation.condition) if isinstance(operation, IfElseOp | WhileLoopOp) else []


def _require_plain_definitions(circuit: QuantumCircuit) -> None:
    for instruction in circuit.data:
        if (
            instruction.clbits
            and not instruction.is_control_flow()
            and not isinstance(instruction.operation, Measure)
        ):
            body = definition_of(instruction.operation)
            if body is not None and with_listed_bits(body).has_control_flow_op():
                raise UnsupportedError(f"'{instruction.name}' has control flow in its definition")

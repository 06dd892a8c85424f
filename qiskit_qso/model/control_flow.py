"""Circuits with control flow, rewritten block by block."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit
from qiskit.circuit.classical import expr
from qiskit.transpiler.passes import UnrollForLoops

from qiskit_qso.errors import UnsupportedError
from qiskit_qso.model.conditions import bits_read
from qiskit_qso.model.definitions import with_steps


def with_each_step(
    circuit: QuantumCircuit, change: Callable[[CircuitInstruction], CircuitInstruction]
) -> QuantumCircuit:
    """The circuit with each instruction changed, in its blocks too."""

    def changed(step: CircuitInstruction) -> CircuitInstruction:
        if step.is_control_flow() and step.operation.blocks:
            blocks = [with_each_step(block, change) for block in step.operation.blocks]
            step = step.replace(operation=step.operation.replace_blocks(blocks))
        return change(step)

    return with_steps(circuit, map(changed, circuit.data))


def without_for_loops(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit with its loops unrolled, but for those that may end early."""
    if not circuit.has_control_flow_op():
        return circuit
    return UnrollForLoops()(with_each_step(circuit, _with_else))


def _with_else(step: CircuitInstruction) -> CircuitInstruction:
    """Qiskit's pass fails on a loop that holds an `if` without an `else`."""
    if step.name != "if_else" or len(step.operation.blocks) == 2:
        return step
    (body,) = step.operation.blocks
    nothing = body.copy_empty_like(vars_mode="captures")
    return step.replace(operation=step.operation.replace_blocks([body, nothing]))


def with_listed_bits(circuit: QuantumCircuit) -> QuantumCircuit:
    """The same circuit. Built without Qiskit's `with` blocks, a condition may read unlisted bits.

    Raises:
        UnsupportedError: If bits are used in a way that no instruction could list.
    """
    counts = circuit.count_ops()
    if circuit.num_vars or circuit.num_stretches or "store" in counts:
        raise UnsupportedError("classical variables and stores are not understood")
    if circuit.num_clbits:
        _require_plain_definitions(circuit)
    if not circuit.has_control_flow_op():
        return circuit
    listed = circuit.copy_empty_like()
    for step in circuit.data:
        listed.append(_listed(step, circuit) if step.is_control_flow() else step, copy=False)
    return listed


def _listed(step: CircuitInstruction, circuit: QuantumCircuit) -> CircuitInstruction:
    if not (blocks := [with_listed_bits(block) for block in step.operation.blocks]):
        return step
    unlisted = [bit for bit in _condition_bits(step.operation) if bit not in step.clbits]
    if unlisted:
        if not set(unlisted) <= set(circuit.clbits):
            raise UnsupportedError("a condition reads a bit from outside its block")
        blocks = [block.copy() for block in blocks]
        for block in blocks:
            block.add_bits([Clbit() if bit in block.clbits else bit for bit in unlisted])
    operation = step.operation.replace_blocks(blocks)
    return CircuitInstruction(operation, step.qubits, [*step.clbits, *unlisted])


def _condition_bits(operation: Any) -> list[Clbit]:
    if operation.name == "switch_case":
        return bits_read(expr.lift(operation.target))
    return bits_read(operation.condition) if operation.name in ("if_else", "while_loop") else []


def _require_plain_definitions(circuit: QuantumCircuit) -> None:
    for step in circuit.data:
        if step.clbits and step.name != "measure" and not step.is_control_flow():
            body = step.operation.definition
            if body is not None and with_listed_bits(body).has_control_flow_op():
                raise UnsupportedError(f"'{step.name}' has control flow in its definition")

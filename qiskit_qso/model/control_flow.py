"""Control flow in a form in which each instruction lists all the bits that it uses."""

from __future__ import annotations

from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit
from qiskit.circuit.classical import expr

from qiskit_qso.errors import UnsupportedError
from qiskit_qso.model.conditions import bits_read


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

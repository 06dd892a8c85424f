"""The barriers that fence gates off, as opposed to those that only precede final measurements."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from qiskit.circuit import Barrier

from qiskit_qso.circuit.operations import Op, nested

_PASSIVE = ("barrier", "delay")


def count_barriers(operations: Iterable[Op]) -> int:
    """Count the barriers among some operations, and inside their blocks."""
    return sum(op.name == "barrier" for op in nested(op for op in operations if op.verbatim))


def without_idle_barriers(operations: Sequence[Op]) -> Sequence[Op]:
    """Drop each barrier that only final measurements follow, and take unused qubits off the rest.

    `measure_all` puts the first kind into nearly every circuit, and a transpiler the second.
    """
    if not any(op.name == "barrier" for op in operations):
        return operations
    used = {qubit for op in operations if op.name not in _PASSIVE for qubit in op.qubits}
    kept, fenced, read = list[Op](), set[int](), set[int]()
    for op in reversed(operations):
        if op.name == "barrier":
            if fenced.isdisjoint(op.qubits):
                continue
            op = _on_qubits(op, tuple(qubit for qubit in op.qubits if qubit in used))
        is_final = op.name == "delay" or (op.name == "measure" and read.isdisjoint(op.clbits))
        if not is_final:
            fenced.update(op.qubits)
            read.update(op.clbits)
        kept.append(op)
    return kept[::-1]


def _on_qubits(barrier: Op, qubits: tuple[int, ...]) -> Op:
    assert barrier.verbatim
    instruction = Barrier(len(qubits), barrier.verbatim.instruction.label)
    return barrier._replace(
        qubits=qubits, verbatim=replace(barrier.verbatim, instruction=instruction)
    )

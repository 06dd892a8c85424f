"""Two-qubit gates in the costliest run of a circuit."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Container, Hashable

from qiskit import QuantumCircuit
from qiskit.circuit import ForLoopOp, Instruction

from qiskit_qso.circuit.operations import STANDARD, cx_count
from qiskit_qso.circuit.size import num_iterations
from qiskit_qso.cost.exclusion import Branching, exclusive_branches


def two_qubit_gates(circuit: QuantumCircuit, native: Container[str] = ()) -> int:
    """CX gates in the costliest run of a circuit of standard gates.

    Conditions that exclude each other count as one branching. A `for` loop runs to its end, and a
    `while` loop counts once. A two-qubit gate that is `native` counts as one.
    """
    total = sum(count * gate_count(name, native) for name, count in circuit.count_ops().items())
    if not circuit.has_control_flow_op():
        return total
    branches = exclusive_branches(circuit)
    branchings: dict[Branching, Counter[Hashable]] = defaultdict(Counter)
    for index, instruction in enumerate(circuit.data):
        if not instruction.is_control_flow():
            continue
        gates = max(
            (two_qubit_gates(block, native) for block in instruction.operation.blocks), default=0
        )
        if index in branches:
            branching, guard = branches[index]
            branchings[branching][guard] += gates
        else:
            total += repeats_of(instruction.operation) * gates
    return total + sum(max(by_guard.values()) for by_guard in branchings.values())


def gate_count(name: str, native: Container[str]) -> int:
    """Count the two-qubit gates in one standard gate; none in any other instruction."""
    count = cx_count(name)
    return 1 if count and name in native and STANDARD[name].num_qubits == 2 else count


def repeats_of(operation: Instruction) -> int:
    """How often control flow runs its block, as far as that is known beforehand."""
    return num_iterations(operation.params[0]) if isinstance(operation, ForLoopOp) else 1

"""Move the Clifford gates that end a circuit into its observables, or into decoding."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from qiskit_qso.circuit.opening import last_gates, with_gates_opened
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.pauli.decomposition import Decomposer, Decomposition
from qiskit_qso.pauli.frame import CliffordFrame
from qiskit_qso.tuning import MIN_OPENED_SHARE


def absorb_final_cliffords(program: Program, context: Context) -> Iterator[Candidate]:
    """Absorb those that permute basis states, which is free for samples; and then all.

    The last CX gate of a rotation counts too, if that is a qubit's last gate.
    """
    gates, operations = program.cx_total, program.operations
    tries = [(_permutes_basis_states, program), (is_clifford, program)]
    if MIN_OPENED_SHARE * gates <= program.num_qubits * context.effort:
        opened = with_gates_opened(operations, last_gates(operations).values())
        tries += [(is_clifford, replace(program, operations=opened))] * (opened is not operations)
    for is_absorbed, spelled in tries:
        shorter = without_final_gates(is_absorbed, spelled, context.decomposer)
        if shorter.cx_total < gates:
            gates = shorter.cx_total
            yield Candidate.of(shorter)


def without_final_gates(
    is_absorbed: Callable[[Decomposition], bool], program: Program, decomposer: Decomposer
) -> Program:
    """Conjugate a static program's strings by the Cliffords of some kind that end it."""
    operations, blocked = program.operations, set[int]()
    start, kept, absorbed = len(operations), list[Op](), list[Op]()
    while start and len(blocked) < program.num_qubits:
        start -= 1
        operation = operations[start]
        if blocked.isdisjoint(operation.qubits) and is_absorbed(decomposer.of(operation)):
            absorbed.append(operation)
        else:
            kept.append(operation)
            blocked.update(operation.qubits)
    if not absorbed:
        return program
    frame = CliffordFrame(program.num_qubits)
    for operation in reversed(absorbed):
        frame.apply(decomposer.of(operation).clifford or (), operation.qubits)
    strings = list(map(frame.image, program.strings))
    return replace(program, operations=[*operations[:start], *kept[::-1]], strings=strings)


def is_clifford(gate: Decomposition) -> bool:
    """Whether a gate maps Pauli strings to Pauli strings."""
    return gate.clifford is not None


def _permutes_basis_states(gate: Decomposition) -> bool:
    return is_clifford(gate) and all(
        sum(bool(x) for x, _, _ in phase.strings) <= (phase.quarters == 2)
        for phase in gate.phases or ()
    )

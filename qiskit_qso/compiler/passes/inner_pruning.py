"""Write gates out in CX gates, and drop those of them that act trivially on the state."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from qiskit_qso.circuit.opening import first_gates, with_gates_opened
from qiskit_qso.circuit.operations import cx_count
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.pauli.pruning import all_zeros
from qiskit_qso.pauli.stabilizers import propagate_forward
from qiskit_qso.tuning import ALL_OPENED_GATES, MIN_OPENED_SHARE


def prune_inside_gates(program: Program, context: Context) -> Iterator[Candidate]:
    """Prune inside every gate of a short program, and each qubit's first gate of a long one.

    An RZZ gate on a qubit in |+⟩, for one, needs only the second of its CX gates.
    """
    operations, gates = program.operations, program.cx_total
    if (
        context.wants_fewest_qubits
        or MIN_OPENED_SHARE * gates > program.num_qubits * context.effort
    ):
        return
    is_short = gates <= ALL_OPENED_GATES * context.effort
    positions = range(len(operations)) if is_short else first_gates(operations).values()
    if (opened := with_gates_opened(operations, positions)) is operations:
        return
    propagator, width = context.propagator(), program.num_qubits
    known = propagator.group(width, all_zeros(width))
    pruned = replace(program, operations=propagate_forward(opened, known, propagator))
    if pruned.cx_total < gates:
        # On a device with a gate such as RZZ, the ones that were written out in vain cost more.
        has_only_cx = all(cx_count(name) < 2 for name in context.device.native_gates)
        yield Candidate.of(pruned, replaces=has_only_cx)

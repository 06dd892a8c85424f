"""Remove a qubit for each Z2 symmetry that the initial state, the gates and the outputs share."""

from __future__ import annotations

from collections.abc import Iterator

from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.reframing import is_worth_reframing
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.pruning import keeps_stabilizers, prune_program
from qiskit_qso.pauli.tapering import taper_program
from qiskit_qso.tuning import ALWAYS_TAPERED_SIZE, QUBITS_PER_SYMMETRY, TAPERING_ROUNDS


def taper(program: Program, context: Context) -> Iterator[Candidate]:
    """The program as rotations about Pauli strings on fewer qubits, with no Clifford gates."""
    propagator = context.propagator()
    if not _is_worth_tapering(program, context, propagator):
        return
    size = None
    for _ in range(TAPERING_ROUNDS):
        program = prune_program(unpruned := taper_program(program, propagator), propagator)
        if size is not None and size <= (program.num_qubits, program.cx_total):
            return
        size = program.num_qubits, program.cx_total
        yield Candidate.of(program)
        parts = map(context.decomposer.of, program.operations)
        if program is unpruned and all(each.phases and not each.clifford for each in parts):
            return


def _is_worth_tapering(program: Program, context: Context, propagator: Propagator) -> bool:
    if not program.is_unitary or is_worth_reframing(program, context):
        return True
    is_short = len(program.operations) <= ALWAYS_TAPERED_SIZE * context.effort
    has_projectors = any(term.projectors for terms in program.observables or () for term in terms)
    one_will_do = is_short or has_projectors or context.wants_fewest_qubits
    least = 1 if one_will_do else max(1, program.num_qubits // QUBITS_PER_SYMMETRY)
    return keeps_stabilizers(program, least, propagator)

"""Move measurements to the end, so that the passes for static circuits apply."""

from __future__ import annotations

from collections.abc import Iterator

from qiskit_qso.circuit.deferral import deferred, without_final_misreadings
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.pauli.pruning import pruned, without_idle_qubits


def defer_measurements(program: Program, context: Context) -> Iterator[Candidate]:
    """The program with its classical bits read from its final state.

    Where every measurement was terminal already, nothing is lost. Otherwise the records take
    ancillas, which later passes may or may not win back.
    """
    if program.is_static:
        return
    program, maps = without_final_misreadings(program)
    if (static := deferred(program)) is None:
        return
    measurements = sum(bool(operation.clbits) for operation in program.operations)
    if len(static.operations) + measurements == len(program.operations):
        yield Candidate.of(without_idle_qubits(static), maps=maps, replaces=True)
    else:
        yield Candidate.of(pruned(static, context.propagator()), "deferred measurement", maps=maps)

"""Drop the gates outside the outputs' light cone, and those that act trivially on the state."""

from __future__ import annotations

from collections.abc import Iterator

from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.pauli.pruning import prune_program


def prune(program: Program, context: Context) -> Iterator[Candidate]:
    """The program's own gates and qubits, less those that cannot change its outputs."""
    if (smaller := prune_program(program, context.propagator())) is not program:
        yield Candidate.of(smaller, replaces=True)

"""Move measurements to the end, so that the passes for static circuits apply."""

from __future__ import annotations

from collections.abc import Iterator

from qiskit_qso.circuit.deferral import deferred
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context


def measures_midway(program: Program) -> bool:
    """Whether measurements alone keep a program from being static."""
    return not program.is_static and not any(op.verbatim for op in program.operations)


def defer_measurements(program: Program, context: Context) -> Iterator[Candidate]:
    """Record each outcome on an ancilla, which later passes may or may not win back."""
    if static := deferred(program):
        yield Candidate.of(static)

"""Shorten Pauli strings by conserved parities of known value, on the circuit's own qubits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.finders.forms import with_ladders_lifted
from qiskit_qso.pauli.parities import is_long_rotation, shorten_rotations
from qiskit_qso.pauli.pruning import all_zeros
from qiskit_qso.tuning import SLIGHT_GAIN


def use_known_parities(program: Program, context: Context) -> Iterator[Candidate]:
    """Multiply long strings by stabilizers. Unlike tapering, that leaves all short ones alone."""
    propagator, width = context.propagator(), program.num_qubits
    lifted = with_ladders_lifted(program, propagator)
    if any(map(is_long_rotation, lifted.operations)):
        known = propagator.group(width, all_zeros(width))
        shorter = replace(
            lifted, operations=shorten_rotations(lifted.operations, known, propagator)
        )
        if shorter.cx_total < (1 - SLIGHT_GAIN) * program.cx_total:
            yield Candidate.of(shorter)

"""Drop the gates outside the outputs' light cone, and those that act trivially on the state."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from qiskit_qso.circuit.opening import first_entangling_gates, openable_gates, with_gates_opened
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.final_cliffords import absorb_final_cliffords
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.pauli.pruning import prune_program
from qiskit_qso.tuning import ALL_OPENED_GATES, MIN_OPENED_SHARE


def prune(program: Program, context: Context) -> Iterator[Candidate]:
    """Keep the program's own gates and qubits, less those that cannot change its outputs."""
    if (smaller := prune_program(program, context.propagator())) is not program:
        yield Candidate.of(smaller, replaces=True)
    if not context.wants_fewest_qubits:
        yield from _prune_inside_gates(smaller, context)


def _prune_inside_gates(program: Program, context: Context) -> Iterator[Candidate]:
    """Write gates out, and prune their CX gates. In a long program, only each qubit's outer ones.

    What is left of a gate no longer shows what it commutes with, so no pass takes the result.
    """
    operations = program.operations
    outer = set(first_entangling_gates(operations).values())
    outer |= {len(operations) - 1 - at for at in first_entangling_gates(operations[::-1]).values()}
    is_short = program.cx_total <= ALL_OPENED_GATES * context.effort
    if not (is_short or len(outer) * context.effort >= MIN_OPENED_SHARE * program.cx_total):
        return
    if not (positions := [at for at in openable_gates(operations) if is_short or at in outer]):
        return
    opened = replace(program, operations=with_gates_opened(operations, positions))
    pruned = prune_program(opened, context.propagator())
    if pruned.cx_total < program.cx_total:
        yield Candidate.of(pruned, is_final=True)
    if pruned.is_static:
        yield from (
            replace(each, is_final=True) for each in absorb_final_cliffords(pruned, context)
        )

"""The list of passes, and the loop that runs them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import inf

from qiskit_qso.compiler.passes.basis_sector import restrict_to_basis_states
from qiskit_qso.compiler.passes.controlled_register import reduce_controlled_register
from qiskit_qso.compiler.passes.deferred_measurement import defer_measurements
from qiskit_qso.compiler.passes.early_measurement import measure_controls_early
from qiskit_qso.compiler.passes.final_cliffords import absorb_final_cliffords
from qiskit_qso.compiler.passes.free_fermions import compress_free_fermions
from qiskit_qso.compiler.passes.interface import Candidate, Context, Pass
from qiskit_qso.compiler.passes.pauli_network import resynthesize_pauli_network
from qiskit_qso.compiler.passes.pruning import prune
from qiskit_qso.compiler.passes.qubit_reuse import reuse_qubits
from qiskit_qso.compiler.passes.repeated_step import reduce_repeated_step
from qiskit_qso.compiler.passes.symmetric_subspace import restrict_to_invariant_subspace
from qiskit_qso.compiler.passes.tapering import taper
from qiskit_qso.errors import TooLargeError, UnboundError, UnsupportedError
from qiskit_qso.progress import with_progress

PASSES: list[Pass] = [
    compress_free_fermions,
    reduce_repeated_step,
    reduce_controlled_register,
    restrict_to_invariant_subspace,
    restrict_to_basis_states,
    prune,
    compress_free_fermions,
    restrict_to_invariant_subspace,
    restrict_to_basis_states,
    defer_measurements,
    taper,
    resynthesize_pauli_network,
    absorb_final_cliffords,
    measure_controls_early,
    reuse_qubits,
]
"""In the order in which they run. Each gets the results of those before it.

Those that look for a structure come before pruning, since a gate that goes can break the structure.
Where a pass stands again, it runs only at the widths that it has not seen.
"""

REFUSALS = TooLargeError, UnboundError, UnsupportedError
"""What stops one attempt, and leaves only a reason for the report."""

_FAR_BEHIND = 10
"""A long program is given up once another has this many times fewer gates."""

_LONG, _LONG_IF_SAMPLED = 500, 10_000
"""In operations. The transpiler pass may be unable to decode the other, so samples wait longer."""


def run_passes(start: Candidate, context: Context, reasons: list[str]) -> list[Candidate]:
    """Every rewrite that the passes make of one. `reasons` gains why any stopped short."""
    rewrites = [replace(start, replaces=True)]
    ruled_out, seen = set[tuple[Candidate, Pass]](), set[tuple[int, Pass]]()
    for run in with_progress(PASSES, "passes"):
        parents = [each for each in _promising(rewrites, context) if (each, run) not in ruled_out]
        parents = [each for each in parents if (each.program.num_qubits, run) not in seen]
        for parent in parents:
            seen.add((parent.program.num_qubits, run))
            with noting_refusals(reasons):
                for child in run(parent.program, context):
                    ruled_out.update((parent, later) for later in child.rules_out)
                    if child.replaces:
                        rewrites[rewrites.index(parent)] = parent.then(child)
                        break
                    rewrites.append(parent.then(child))
    return rewrites


@contextmanager
def noting_refusals(reasons: list[str]) -> Iterator[None]:
    """Turn a refusal into a reason."""
    try:
        yield
    except REFUSALS as refusal:
        reasons.append(str(refusal))


def _promising(rewrites: Sequence[Candidate], context: Context) -> list[Candidate]:
    """The user's own gates, whose structure may suit a pass, and the Pareto front of the others."""
    own, front = rewrites[0], list[Candidate]()
    for rewrite in sorted(rewrites, key=_size):
        rivals = (each for each in front if each.program.is_static >= rewrite.program.is_static)
        if all(rewrite.program.cx_total < rival.program.cx_total for rival in rivals):
            front.append(rewrite)
    fitting = (each.program for each in rewrites if each.program.num_qubits <= context.max_qubits)
    fewest = min((program.cx_total for program in fitting), default=inf)
    longest = _LONG_IF_SAMPLED if own.program.observables is None else _LONG
    is_lost = len(own.program.operations) > longest and own.program.cx_total > _FAR_BEHIND * fewest
    return front if own in front or is_lost else [own, *front]


def _size(rewrite: Candidate) -> tuple[int, int]:
    return rewrite.program.num_qubits, rewrite.program.cx_total

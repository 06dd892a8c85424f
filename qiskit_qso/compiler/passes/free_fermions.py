"""Prepare the state of a circuit's free fermions directly, or keep only their covariance."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from qiskit_qso.budget import Meter
from qiskit_qso.circuit.deferral import deferred
from qiskit_qso.circuit.operations import cx_total
from qiskit_qso.circuit.program import IDENTITY, Program
from qiskit_qso.compiler.passes.final_cliffords import is_clifford, without_final_gates
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.measurement import with_measurements
from qiskit_qso.finders.fermions.gaussian_state import conserved_stabilizers
from qiskit_qso.finders.fermions.head import Head, gaussian_head, without_opening_cliffords
from qiskit_qso.finders.fermions.jordan_wigner import LineEmbedding, embeddings
from qiskit_qso.finders.fermions.mode_register import (
    ModeRegister,
    paired_state_gates,
)
from qiskit_qso.finders.fermions.modes import Modes, modes_on_zeros
from qiskit_qso.finders.fermions.preparation import prepare_gaussian_state
from qiskit_qso.pauli.observables import (
    Terms,
    expand_observables,
    factor_observables,
    projector_terms,
    terms_of,
)
from qiskit_qso.pauli.strings import hermitian, is_negative, mask_of
from qiskit_qso.pauli.tableau import Tableau
from qiskit_qso.synthesis.peephole import consolidated_cx_count
from qiskit_qso.tuning import MATCHGATE_RATIO


def compress_free_fermions(program: Program, context: Context) -> Iterator[Candidate]:
    """Rewrite a program's Gaussian head as matchgates on a line, or on log₂ of its modes."""
    if program.has_long_loop:
        return
    has_register = context.wants_fewest_qubits and program.observables is not None
    head = gaussian_head(
        program.operations, program.num_qubits, context.propagator(), unbound=has_register
    )
    if head is None or not head.rotations:
        return
    if has_register and not head.tail and (narrow := _on_mode_register(program, head, context)):
        yield narrow
    elif head.modes is not None and head.is_bound:
        yield from _as_matchgates(program, head, head.modes, context)


def _as_matchgates(
    program: Program, head: Head, modes: Modes, context: Context
) -> Iterator[Candidate]:
    gates = cx_total(head.operations)
    if gates < MATCHGATE_RATIO * len(modes) ** 2:
        gates = consolidated_cx_count(head.operations)
    if gates <= len(modes) // 2:
        return
    Meter("dense", context.budget).require(len(modes) ** 3, 64 * len(modes) ** 2)
    covariance = head.covariance(modes)
    is_whole = all(op.name == "measure" for op in head.tail)
    gates += cx_total(head.tail)
    head, choices = _closest_embeddings(head, modes, context)
    ends = [
        (embedding, _after_preparation(program, head, embedding, context)) for embedding in choices
    ]
    for embedding, rest in sorted(ends, key=lambda end: _cx_count(end[1])):
        prepared = prepare_gaussian_state(covariance, embedding, gates - _cx_count(rest) - 1)
        if prepared is None:
            continue
        result = replace(rest, operations=[*prepared, *rest.operations])
        yield Candidate.of(result, easy_because="free fermions" if is_whole else "")
        gates = cx_total(prepared) + _cx_count(rest)


def _closest_embeddings(
    head: Head, modes: Modes, context: Context
) -> tuple[Head, list[LineEmbedding]]:
    """Find the embeddings after the head's Clifford, or after less of it if that is cheaper."""

    def cost(option: tuple[Head, list[LineEmbedding]]) -> int:
        return min(cx_total(each.clifford) for each in option[1]) + cx_total(option[0].tail)

    couplings = set(map(mask_of, {op.qubits for op in head.operations}))
    whole = head, list(embeddings(modes, head.frame, couplings))
    if cost(whole) == cx_total(head.tail):
        return whole
    shorter = without_opening_cliffords(head, context.propagator())
    return min(whole, (shorter, list(embeddings(modes, shorter.frame, couplings))), key=cost)


def _after_preparation(
    program: Program, head: Head, embedding: LineEmbedding, context: Context
) -> Program:
    """Join the embedding's Clifford and the tail. The outputs absorb its CX gates if they can."""
    rest = replace(program, operations=[*embedding.clifford, *head.tail])
    cliffords = (op.name == "measure" or is_clifford(context.decomposer.of(op)) for op in head.tail)
    if rest.cx_total and all(cliffords):
        static = deferred(rest)
        if static and static.is_unitary and static.num_qubits == rest.num_qubits:
            return without_final_gates(is_clifford, static, context.decomposer)
    return rest


def _cx_count(program: Program) -> int:
    """Count its CX gates, with those that it takes to sample its strings."""
    return with_measurements(program).program.cx_total


def _on_mode_register(program: Program, head: Head, context: Context) -> Candidate | None:
    """Keep only the covariance, which is all that quadratic observables see of any state."""
    if projector_terms(program) > context.budget.pauli_work:
        return None
    sums = _sums_at_start(program, head)
    observed = list({string: None for terms in sums for string, _ in terms if string != IDENTITY})
    if not (
        observed and (found := modes_on_zeros(list(dict.fromkeys([*head.strings, *observed]))))
    ):
        return None
    modes = min(found, key=len)
    register = ModeRegister.of_observed(modes, observed)
    if (width := register.num_qubits) >= program.num_qubits:
        return None
    Meter("dense", context.budget).require(memory=64 * 4**width)
    gates = [*paired_state_gates(width), *register.gates(head.rotations)]
    strings, observables = factor_observables(list(map(register.observable, sums)))
    narrow = Program(gates, width, strings, observables)
    return Candidate.of(narrow, easy_because="free fermions")


def _sums_at_start(program: Program, head: Head) -> list[Terms]:
    """Move the observables before the head's Clifford. A constant term becomes the identity.

    A term that flips a conserved stabilizer is zero, and is left out.
    """
    symmetries = Tableau(conserved_stabilizers(head.strings, program.num_qubits))
    rotations, sums = Tableau(head.strings), []
    for observable in expand_observables(program, program.num_qubits):
        terms: Terms = []
        for string, coefficient in terms_of(observable):
            x, z, _ = image = head.frame.image(string)
            if rotations.anticommuting(image) and not symmetries.anticommuting(image):
                terms.append((hermitian(x, z), -coefficient if is_negative(image) else coefficient))
            elif not (x or rotations.anticommuting(image)):
                terms.append((IDENTITY, -coefficient if is_negative(image) else coefficient))
        sums.append(terms)
    return sums

"""Prepare the state of a circuit's free fermions directly, or keep only their covariance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from qiskit_qso.budget import Meter
from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.deferral import deferred
from qiskit_qso.circuit.operations import cx_total
from qiskit_qso.circuit.program import PauliString, Program
from qiskit_qso.compiler.passes.final_cliffords import is_clifford, without_final_gates
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.measurement import with_measurements
from qiskit_qso.finders.fermions.gaussian_state import conserved_stabilizers
from qiskit_qso.finders.fermions.head import Head, gaussian_head, without_opening_cliffords
from qiskit_qso.finders.fermions.jordan_wigner import Layout, layouts
from qiskit_qso.finders.fermions.line_graph import Edge
from qiskit_qso.finders.fermions.mode_register import (
    paired_state_gates,
    register_gates,
    register_observable,
)
from qiskit_qso.finders.fermions.modes import Modes, modes_on_zeros
from qiskit_qso.finders.fermions.preparation import prepare_gaussian_state
from qiskit_qso.pauli.observables import expanded, factored, projector_terms, terms_of
from qiskit_qso.pauli.pruning import without_idle_qubits
from qiskit_qso.pauli.strings import hermitian, is_negative, mask_of
from qiskit_qso.pauli.tableau import Tableau
from qiskit_qso.synthesis.peephole import consolidated_cx_count

_METHOD = "free fermions"

_CLEARLY_MORE = 0.5
"""CX gates over N², for N modes, from which a head surely loses to the N²/8 of its matchgates."""

_WORK_PER_CUBE = 10
"""Multiplications to take a state of N modes apart, over N³."""


def compress_free_fermions(program: Program, context: Context) -> Iterator[Candidate]:
    """The program with its Gaussian head as matchgates on a line, or on log₂ of its modes."""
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
    if gates < _CLEARLY_MORE * len(modes) ** 2:
        gates = consolidated_cx_count(head.operations)
    if gates <= len(modes) // 2:
        return
    Meter("dense", context.budget).require(_WORK_PER_CUBE * len(modes) ** 3, 64 * len(modes) ** 2)
    covariance = head.covariance(modes)
    is_whole = all(op.name == "measure" for op in head.tail)
    gates += cx_total(head.tail)
    head, choices = _closest_layouts(head, modes, context)
    ends = [(layout, _after_preparation(program, head, layout, context)) for layout in choices]
    for layout, rest in sorted(ends, key=lambda end: _cx_count(end[1])):
        prepared = prepare_gaussian_state(covariance, layout, gates - _cx_count(rest) - 1)
        if prepared is None:
            continue
        result = replace(rest, operations=[*prepared, *rest.operations])
        yield Candidate.of(
            without_idle_qubits(result) if result.is_static else result,
            _METHOD,
            easy_because="free fermions" if is_whole else "",
        )
        gates = cx_total(prepared) + _cx_count(rest)


def _closest_layouts(head: Head, modes: Modes, context: Context) -> tuple[Head, list[Layout]]:
    """The layouts after the head's Clifford, or after less of it if that saves CX gates."""

    def cost(option: tuple[Head, list[Layout]]) -> int:
        return min(cx_total(each.clifford) for each in option[1]) + cx_total(option[0].tail)

    couplings = set(map(mask_of, {op.qubits for op in head.operations}))
    whole = head, list(layouts(modes, head.frame, couplings))
    if cost(whole) == cx_total(head.tail):
        return whole
    shorter = without_opening_cliffords(head, context.propagator())
    return min(whole, (shorter, list(layouts(modes, shorter.frame, couplings))), key=cost)


def _after_preparation(program: Program, head: Head, layout: Layout, context: Context) -> Program:
    """The layout's Clifford and the tail. Where the outputs can absorb its CX gates, they do."""
    rest = replace(program, operations=[*layout.clifford, *head.tail])
    cliffords = (op.name == "measure" or is_clifford(context.decomposer.of(op)) for op in head.tail)
    if rest.cx_total and all(cliffords):
        static = deferred(rest)
        if static and static.is_unitary and static.num_qubits == rest.num_qubits:
            return without_final_gates(is_clifford, static, context.decomposer)
    return rest


def _cx_count(program: Program) -> int:
    """Its CX gates, with those that it takes to sample its strings."""
    return with_measurements(program).program.cx_total


def _on_mode_register(program: Program, head: Head, context: Context) -> Candidate | None:
    """For quadratic observables the state need not be Gaussian: its covariance is all they see."""
    if projector_terms(program) > context.budget.pauli_work:
        return None
    sums = _sums_at_start(program, head)
    observed = list({string: None for terms in sums for string, _ in terms if string})
    if not (
        observed and (found := modes_on_zeros(list(dict.fromkeys([*head.strings, *observed]))))
    ):
        return None
    modes = min(found, key=len)
    levels, planes = _levels(modes, observed), modes.planes()
    width = qubits_for(max(levels.values()) // 2 * 2 + 2)
    if width >= program.num_qubits:
        return None
    Meter("dense", context.budget).require(memory=64 * 4**width)

    def plane(string: PauliString) -> Edge:
        return levels[planes[string][0]], levels[planes[string][1]]

    rotations = [(*plane(s), angle) for s, angle in head.rotations if planes[s][0] in levels]
    gates = [*paired_state_gates(width), *register_gates(rotations, width)]
    strings, observables = factored(
        [register_observable([(s and plane(s), c) for s, c in terms], width) for terms in sums]
    )
    narrow = Program(gates, width, strings, observables)
    return Candidate.of(narrow, _METHOD, easy_because="free fermions")


def _sums_at_start(program: Program, head: Head) -> list[list[tuple[PauliString | None, complex]]]:
    """The observables before the head's Clifford, with None for a term that is constant.

    A term that flips a conserved stabilizer is zero, and is left out.
    """
    symmetries = Tableau(conserved_stabilizers(head.strings, program.num_qubits))
    rotations, sums = Tableau(head.strings), []
    for observable in expanded(program, program.num_qubits):
        terms: list[tuple[PauliString | None, complex]] = []
        for string, coefficient in terms_of(observable):
            x, z, _ = image = head.frame.image(string)
            if rotations.anticommuting(image) and not symmetries.anticommuting(image):
                terms.append((hermitian(x, z), -coefficient if is_negative(image) else coefficient))
            elif not (x or rotations.anticommuting(image)):
                terms.append((None, -coefficient if is_negative(image) else coefficient))
        sums.append(terms)
    return sums


def _levels(modes: Modes, observed: Sequence[PauliString]) -> dict[int, int]:
    """A level for each mode of an observed component: 2k and 2k + 1 for a pair, or 2k alone."""
    roots = {modes.roots[modes.edges[string][0]] for string in observed}
    paired = [mode for pair in modes.pairs() for mode in pair if modes.roots[mode] in roots]
    levels = {mode: level for level, mode in enumerate(paired)}
    lone = [m for m, root in enumerate(modes.roots) if root in roots and m not in levels]
    return levels | {mode: len(paired) + 2 * index for index, mode in enumerate(lone)}

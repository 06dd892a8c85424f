"""Lay out a circuit's rotations afresh, in a Clifford frame that moves on and is never undone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from qiskit_qso.circuit.program import PauliString, Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.reframing import is_worth_reframing
from qiskit_qso.cost.error import ExpectedError
from qiskit_qso.cost.schedule import Span
from qiskit_qso.pauli.decomposition import PauliPhase
from qiskit_qso.pauli.pruning import prune_program
from qiskit_qso.pauli.rotation_form import rotation_form_of, strings_of
from qiskit_qso.pauli.strings import dependencies
from qiskit_qso.pauli.tableau import CliffordGate
from qiskit_qso.synthesis.networks.gates import (
    Schedule,
    as_rotations,
    network_gates,
    rustiq_schedule,
    schedule_of,
)
from qiskit_qso.synthesis.networks.known_state import merged_on_zeros
from qiskit_qso.synthesis.networks.last_frame import weight_reducing_moves
from qiskit_qso.synthesis.networks.moves import MAX_SEARCH_QUBITS, Moves
from qiskit_qso.synthesis.networks.search import search_moves
from qiskit_qso.synthesis.peephole import consolidated_cx_count
from qiskit_qso.tuning import (
    GATES_PER_ROTATION,
    LONG_SHOT_BEAM,
    LONG_SHOT_CHUNK,
    LONG_SHOT_MOVE_WORK,
    MAX_EXPANDED_STRINGS,
    MAX_ROUTING_FACTOR,
    MAX_RUSTIQ_ROTATIONS,
    MOVE_WORK,
    NETWORK_ABORT_RATIO,
    NETWORK_BEAM,
    NETWORK_CHUNK,
    WORK_PER_GROUPED_TERM,
    WORK_PER_TRIED_MOVE,
)


def resynthesize_pauli_network(program: Program, context: Context) -> Iterator[Candidate]:
    """Lay the program out as a Pauli network: by a beam search, and by Qiskit's Rustiq."""
    if not (program.cx_total and is_worth_reframing(program, context)):
        return
    width = program.num_qubits
    elements, outputs = rotation_form_of(program, context.propagator())
    phases = [
        e for e in elements if isinstance(e, PauliPhase) and len(e.strings) <= MAX_EXPANDED_STRINGS
    ]
    flips = [(x, 0, 0) for x, _, _ in (*strings_of(elements), *outputs)]
    # A network keeps every qubit, so it would spend gates on any that a symmetry makes redundant.
    if len(phases) < len(elements) or len(dependencies(flips)[0]) < width:
        return
    rotations = merged_on_zeros(as_rotations(phases, context.decomposer), context.decomposer)
    strings = [rotation.strings[0] for rotation in rotations]
    tree = context.device.compact_tree(width) if width <= MAX_SEARCH_QUBITS else None
    for coupling in dict.fromkeys([None, tree]) if rotations else ():
        moves = Moves(width, coupling)
        if not (schedules := list(_schedules(strings, moves, program, context))):
            # A network on the coupling would only be longer.
            return
        for schedule in sorted(schedules, key=_cx_count):
            if found := network_gates(rotations, outputs, schedule):
                laid_out = replace(program, operations=found[0], strings=found[1])
                laid_out = prune_program(laid_out, context.propagator())
                if laid_out.num_qubits == width <= MAX_SEARCH_QUBITS:
                    laid_out = _with_fewer_settings(laid_out, moves, context)
                yield Candidate.of(laid_out, fits_coupling=coupling is not None)
                # For samples, the gates that diagonalise the last frame may change the order.
                if program.observables is not None:
                    break


def _schedules(
    strings: Sequence[PauliString], moves: Moves, program: Program, context: Context
) -> Iterator[Schedule]:
    """Yield the schedules that could win, of those that the budget allows."""
    is_long_shot = min(program.cx_total, context.written_gates) <= GATES_PER_ROTATION * len(strings)
    gates = program.cx_total * (1 if context.device.is_ideal else MAX_ROUTING_FACTOR)
    if is_long_shot and context.device.is_ideal:
        gates = consolidated_cx_count(program.operations) - 1
    slack = 1 if is_long_shot and context.effort <= 1 else NETWORK_ABORT_RATIO
    if program.num_qubits <= MAX_SEARCH_QUBITS:
        beam, chunk = (
            (LONG_SHOT_BEAM, LONG_SHOT_CHUNK) if is_long_shot else (NETWORK_BEAM, NETWORK_CHUNK)
        )
        beam, share = round(beam * min(context.effort, 100)), 0.0
        work = (LONG_SHOT_MOVE_WORK if is_long_shot else MOVE_WORK) * moves.relative_time
        most = min(NETWORK_ABORT_RATIO * gates, context.budget.pauli_work / work)
        for sequence, share in search_moves(strings, moves, beam, chunk, most):
            if not _could_win(schedule := schedule_of(sequence), slack * share, gates, context):
                break
            if share == 1:
                yield schedule
        # On a long shot a second search seldom does better, so it waits for a larger budget.
        if slack == 1 and (program.observables is not None or share < 1):
            return
    if moves.tree or len(strings) ** 3 > MAX_RUSTIQ_ROTATIONS**3 * context.effort:
        return
    schedule = rustiq_schedule(strings, program.num_qubits)
    if _could_win(schedule, NETWORK_ABORT_RATIO, gates, context):
        yield schedule


def _could_win(schedule: Schedule, factor: float, gates: int, context: Context) -> bool:
    """Whether a schedule is within a factor of some gates and, only then, of the original's cost.

    Finding that cost takes a transpile, which most programs are thus spared.
    """
    spans = [Span(item[1], 1) for item in schedule if _is_cx(item)]
    if len(spans) > factor * gates:
        return False
    cost = ExpectedError(len(spans), context.device.rates.waiting(spans, len(spans)))
    return context.wants_fewest_qubits or cost.is_within(context.original_cost(), factor)


def _is_cx(item: CliffordGate | int) -> TypeGuard[CliffordGate]:
    return not isinstance(item, int) and item[0] == "cx"


def _cx_count(schedule: Schedule) -> int:
    return sum(map(_is_cx, schedule))


def _with_fewer_settings(program: Program, moves: Moves, context: Context) -> Program:
    """Append Cliffords that lighten the observables, if that lowers gates times settings."""
    meter = context.propagator().meter
    work = WORK_PER_GROUPED_TERM * len(program.strings) + WORK_PER_TRIED_MOVE * len(moves.listed)
    if context.wants_fewest_qubits or work > meter.left:
        return program
    best, least = program, program.cx_total * context.shots_factor(program)
    if least <= program.cx_total:
        return program
    rng = np.random.default_rng(context.synthesis.seed)
    for path in weight_reducing_moves(program.strings, moves, rng):
        if program.cx_total + len(path) >= least or work > meter.left:
            break
        meter.spend(work)
        found = network_gates([], program.strings, schedule_of([*path]))
        assert found
        turned = replace(program, operations=[*program.operations, *found[0]], strings=found[1])
        if (cost := (program.cx_total + len(path)) * context.shots_factor(turned)) < least:
            best, least = turned, cost
    return best

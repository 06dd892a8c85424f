"""Lay out a circuit's rotations afresh, in a Clifford frame that moves on and is never undone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qiskit_qso.circuit.program import PauliString, Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.pauli.decomposition import PauliPhase
from qiskit_qso.pauli.pruning import pruned
from qiskit_qso.pauli.rotation_form import commute_cliffords_to_end, strings_of
from qiskit_qso.pauli.strings import dependencies
from qiskit_qso.synthesis.networks.gates import (
    MOST_STRINGS,
    Schedule,
    as_rotations,
    network_gates,
    rustiq_schedule,
    schedule_of,
)
from qiskit_qso.synthesis.networks.known_state import merged_on_zeros
from qiskit_qso.synthesis.networks.last_frame import lightening_moves
from qiskit_qso.synthesis.networks.moves import MAX_SEARCH_QUBITS, Moves, Tree
from qiskit_qso.synthesis.networks.search import search_layout

_MOST_WORK = 2e5
"""Rotations times qubits, past which a search takes many seconds."""

_MANY_GATES = 2.5
"""CX gates for each rotation, past which a network is likely to win: it needs about two."""

_LONG_SHOT_WORK, _LONG_SHOT_ROTATIONS = 2e4, 1500
"""The limits for a circuit with fewer gates than that."""

_BEAM, _LONG_SHOT_BEAM = 16, 4
"""The width of the search."""

_CLOSE = 1.25
"""A network with more than this many times the program's gates is not worth pruning."""

_ROUTED = 4
"""Routing may multiply a circuit's gates by this, which a network on the coupling is spared."""

_RUSTIQ_ROTATIONS = 600
"""Up to this many, Qiskit's synthesis takes a fraction of a second."""


def resynthesize_pauli_network(program: Program, context: Context) -> Iterator[Candidate]:
    """The program as a Pauli network: by the beam search, and by Qiskit's Rustiq synthesis."""
    if not (program.is_unitary and program.cx_total and is_worth_resynthesizing(program, context)):
        return
    width, propagator = program.num_qubits, context.propagator()
    elements, clifford = commute_cliffords_to_end(program.operations, width, propagator)
    outputs = list(map(clifford.image, program.strings))
    phases = [e for e in elements if isinstance(e, PauliPhase) and len(e.strings) <= MOST_STRINGS]
    flips = [(x, 0, 0) for x, _, _ in strings_of(elements) + outputs]
    # A program that can still be tapered is laid out once it has been.
    if len(phases) < len(elements) or len(dependencies(flips)[0]) < width:
        return
    if not (
        rotations := merged_on_zeros(as_rotations(phases, context.decomposer), context.decomposer)
    ):
        return
    tree = context.device.compact_tree(width) if width <= MAX_SEARCH_QUBITS else None
    for coupling in dict.fromkeys([None, tree]):
        moves, most = Moves(width, coupling), program.cx_total * (_ROUTED if coupling else 1)
        schedules = _schedules(
            [each.strings[0] for each in rotations], moves, coupling, program, context
        )
        for schedule in sorted(map(list, schedules), key=_cx_count):
            if _cx_count(schedule) <= _CLOSE * most and (
                found := network_gates(rotations, outputs, schedule)
            ):
                laid_out = pruned(
                    replace(program, operations=found[0], strings=found[1]), propagator
                )
                if laid_out.num_qubits == width <= MAX_SEARCH_QUBITS:
                    laid_out = _with_fewer_settings(laid_out, moves, context)
                yield Candidate.of(laid_out, "Pauli network", fits_coupling=coupling is not None)
                # For samples, the gates that diagonalise the last frame may change the order.
                if program.observables is not None:
                    break


def _cx_count(schedule: Schedule) -> int:
    return sum(not isinstance(item, int) and item[0] == "cx" for item in schedule)


def _with_fewer_settings(program: Program, moves: Moves, context: Context) -> Program:
    """The program with last Cliffords added, if they lower its gates times its settings."""
    best, factor = program, context.shots_factor(program)
    least = program.cx_total * factor
    if factor == 1 or context.wants_fewest_qubits:
        return program
    for path in lightening_moves(
        program.strings, moves, np.random.default_rng(context.synthesis.seed)
    ):
        if program.cx_total + len(path) >= least:
            break
        found = network_gates([], program.strings, schedule_of([*path]))
        assert found
        turned = replace(program, operations=[*program.operations, *found[0]], strings=found[1])
        if (cost := (program.cx_total + len(path)) * context.shots_factor(turned)) < least:
            best, least = turned, cost
    return best


def is_worth_resynthesizing(program: Program, context: Context) -> bool:
    """Whether a program has few enough rotations, for its width and for what they cost now."""
    width, rotations = max(program.num_qubits, 1), 0
    for operation in program.operations:
        if (parts := context.decomposer.of(operation)).clifford is None:
            phases = (phase for phase in parts.phases or () if not phase.is_clifford)
            rotations += sum(2 ** min(len(phase.strings), MOST_STRINGS) - 1 for phase in phases)
            if rotations * width > _MOST_WORK * context.effort:
                return False
    most = min(_LONG_SHOT_ROTATIONS, _LONG_SHOT_WORK / width) * context.effort
    return rotations <= most or program.cx_total > _MANY_GATES * rotations


def _schedules(
    strings: Sequence[PauliString],
    moves: Moves,
    coupling: Tree | None,
    program: Program,
    context: Context,
) -> Iterator[Schedule]:
    width, gates = program.num_qubits, program.cx_total
    if width <= MAX_SEARCH_QUBITS:
        is_long_shot = gates <= _MANY_GATES * len(strings)
        beam = round((_LONG_SHOT_BEAM if is_long_shot else _BEAM) * min(context.effort, 100))
        if layout := search_layout(strings, moves, beam, gates * (_ROUTED if coupling else 1)):
            yield schedule_of(layout)
            # On a long shot a second search seldom does better, so it waits for a larger budget.
            if is_long_shot and program.observables is not None and context.effort <= 1:
                return
    if coupling is None and len(strings) ** 3 <= _RUSTIQ_ROTATIONS**3 * context.effort:
        yield rustiq_schedule(strings, width)

"""Lay out a circuit's rotations afresh, in a Clifford frame that moves on and is never undone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from qiskit_qso.circuit.program import PauliString, Program
from qiskit_qso.passes.rewrite import Context, Rewrite
from qiskit_qso.pauli.decomposition import PauliPhase
from qiskit_qso.pauli.network import strings_of, to_network
from qiskit_qso.pauli.network_gates import (
    MOST_STRINGS,
    Schedule,
    as_rotations,
    network_gates,
    rustiq_schedule,
    schedule_of,
)
from qiskit_qso.pauli.network_search import MAX_SEARCH_QUBITS, search_layout
from qiskit_qso.pauli.pruning import pruned
from qiskit_qso.pauli.strings import dependencies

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

_RUSTIQ_ROTATIONS = 600
"""Up to this many, Qiskit's synthesis takes a fraction of a second."""


def resynthesize_pauli_network(program: Program, context: Context) -> Iterator[Rewrite]:
    """The program as a Pauli network: by the beam search, and by Qiskit's Rustiq synthesis."""
    if not (program.is_unitary and program.cx_total and is_worth_resynthesizing(program, context)):
        return
    width, propagator = program.num_qubits, context.propagator()
    elements, clifford = to_network(program.operations, width, propagator)
    outputs = list(map(clifford.image, program.strings))
    phases = [e for e in elements if isinstance(e, PauliPhase) and len(e.strings) <= MOST_STRINGS]
    flips = [(x, 0, 0) for x, _, _ in strings_of(elements) + outputs]
    # A program that can still be tapered is laid out once it has been.
    if len(phases) < len(elements) or len(dependencies(flips)[0]) < width:
        return
    if not (rotations := as_rotations(phases, context.decomposer)):
        return
    schedules = [
        list(each) for each in _schedules([r.strings[0] for r in rotations], program, context)
    ]
    for schedule in sorted(schedules, key=_cx_count):
        if _cx_count(schedule) <= _CLOSE * program.cx_total and (
            found := network_gates(rotations, outputs, schedule)
        ):
            laid_out = replace(program, operations=found[0], strings=found[1])
            yield Rewrite.of(pruned(laid_out, propagator), "Pauli network")
            return


def _cx_count(schedule: Schedule) -> int:
    return sum(not isinstance(item, int) and item[0] == "cx" for item in schedule)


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
    strings: Sequence[PauliString], program: Program, context: Context
) -> Iterator[Schedule]:
    width, gates = program.num_qubits, program.cx_total
    if width <= MAX_SEARCH_QUBITS:
        beam = _BEAM if gates > _MANY_GATES * len(strings) else _LONG_SHOT_BEAM
        if layout := search_layout(strings, width, round(beam * min(context.effort, 100)), gates):
            yield schedule_of(layout)
    if len(strings) ** 3 <= _RUSTIQ_ROTATIONS**3 * context.effort:
        yield rustiq_schedule(strings, width)

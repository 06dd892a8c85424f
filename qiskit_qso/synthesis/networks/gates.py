"""The gates of a Pauli network, from a schedule that is checked on the way."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import takewhile
from math import pi

from qiskit.synthesis import synth_pauli_network_rustiq

from qiskit_qso.circuit.cancellation import without_inverse_pairs
from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.circuit.rotations import pauli_rotation
from qiskit_qso.pauli.decomposition import Decomposer, PauliPhase
from qiskit_qso.pauli.gates import phase_gates
from qiskit_qso.pauli.rotation_form import expand_phase, merge_rotations
from qiskit_qso.pauli.strings import anticommute, bits, is_negative, letters
from qiskit_qso.pauli.tableau import TABLEAU_GATES, CliffordGate, Tableau
from qiskit_qso.synthesis.networks.moves import Move
from qiskit_qso.synthesis.networks.search import MoveSequence

Schedule = list[CliffordGate | int]
"""Clifford gates, and between them the numbers of the rotations that then act on one qubit."""


def as_rotations(phases: Iterable[PauliPhase], decomposer: Decomposer) -> list[PauliPhase]:
    """Phases on one string each, from the product of the projectors (1 − P) / 2."""
    rotations = [
        decomposer.phase((string,), phase.angle * share)
        for phase in phases
        for string, share in expand_phase(phase.strings)
    ]
    return [each for each in merge_rotations(rotations, decomposer) if isinstance(each, PauliPhase)]


def schedule_of(sequence: MoveSequence) -> Schedule:
    """Write each move of a sequence as a CX gate between one-qubit gates."""
    return [
        each for item in sequence for each in ([item] if isinstance(item, int) else _gates_of(item))
    ]


@lru_cache(16_384)
def _gates_of(move: Move) -> Schedule:
    return [(gate.name, gate.qubits) for gate in phase_gates(PauliPhase(move, pi, 2))]


def rustiq_schedule(strings: Sequence[PauliString], num_qubits: int) -> Schedule:
    """Schedule by Qiskit's Rustiq synthesis, in time cubic in the number of rotations."""
    # Each angle is its rotation's number, by which it is known again.
    terms = [(letters(s), list(bits(s[0] | s[1])), number) for number, s in enumerate(strings, 1)]
    circuit = synth_pauli_network_rustiq(num_qubits, terms, upto_clifford=True, upto_phase=True)
    return [
        round(abs(gate.params[0])) - 1 if gate.params else (gate.name, gate.qubits)
        for gate in read_operations(circuit)
    ]


def network_gates(
    rotations: Sequence[PauliPhase], outputs: Sequence[PauliString], schedule: Schedule
) -> tuple[list[Op], list[PauliString]] | None:
    """The gates, and the outputs in the last frame; None if the schedule is wrong."""
    strings = [rotation.strings[0] for rotation in rotations]
    tableau, gates, waiting = Tableau([*strings, *outputs]), list[Op](), dict(enumerate(strings))
    for item in schedule:
        if not isinstance(item, int):
            if item[0] not in TABLEAU_GATES:
                return None
            tableau.apply(item[0], *item[1])
            gates.append(Op(*item))
            continue
        if item not in waiting or not _may_go_first(item, waiting):
            return None
        x, z, _ = string = tableau.row(item)
        angle = -rotations[item].angle if is_negative(string) else rotations[item].angle
        gates.append(pauli_rotation(letters(string), list(bits(x | z)), angle))
        del waiting[item]
    return None if waiting else (without_inverse_pairs(gates), tableau.rows()[len(strings) :])


def _may_go_first(index: int, waiting: dict[int, PauliString]) -> bool:
    earlier = takewhile(lambda other: other != index, waiting)
    return not any(anticommute(waiting[other], waiting[index]) for other in earlier)
